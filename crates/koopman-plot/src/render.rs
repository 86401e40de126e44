//! Draws one panel.

use crate::axis::{Axis, LETTER, Scale};
use crate::image::{self, Palette, SHADES, shade_of};
use crate::panel::{Panel, Series, Shading};
use crate::style::{Stroke, area, line, text};
use crate::{Grid, Point};

/// Room around the axes: left, top, right and bottom.
pub(crate) const MARGINS: [f64; 4] = [66.0, 30.0, 20.0, 46.0];
pub(crate) const COLOR_BAR: f64 = 62.0;
/// An axis has room for a tick in each so many pixels, within these counts.
const TICK_PIXELS: [f64; 2] = [70.0, 32.0];
const TICKS: [[usize; 2]; 2] = [[6, 12], [4, 6]];
/// Words start this far to the right of their point, and are this high.
const WORD_GAP: f64 = 7.0;
const WORD_HEIGHT: f64 = 12.0;

struct Frame {
    size: Point,
    scales: [Scale; 2],
}

fn upright(at: Point, content: &str) -> String {
    text(at, "middle", &format!(r#"transform="rotate(-90 {:.1} {:.1})""#, at[0], at[1]), content)
}

impl Frame {
    /// A point on the page. One far outside the axes is brought nearer, where it is still clipped.
    fn place(&self, [x, y]: Point) -> Point {
        [
            self.scales[0].share(x).clamp(-9.0, 9.0) * self.size[0],
            (1.0 - self.scales[1].share(y)).clamp(-9.0, 9.0) * self.size[1],
        ]
    }

    fn path(&self, points: &[Point]) -> String {
        let placed: Vec<Point> = points.iter().map(|&point| self.place(point)).collect();
        let piece = |run: &[Point]| {
            run.iter()
                .enumerate()
                .map(|(k, [x, y])| format!("{}{x:.1} {y:.1}", if k == 0 { 'M' } else { 'L' }))
                .collect::<String>()
        };
        placed.split(|point| point[0].is_nan() || point[1].is_nan()).map(piece).collect()
    }

    fn series(&self, series: &Series) -> String {
        let path = || series.paths.iter().map(|points| self.path(points)).collect::<String>();
        let inside = |point: &Point| self.holds(point);
        let marks = series.paths.iter().flatten().map(|&point| self.place(point)).filter(inside);
        match series.stroke {
            Stroke::Marks(marker) => marker.draw(series.color, marks),
            Stroke::Line { width, dashed } => line(&path(), series.color.hex(), width, dashed),
            Stroke::Area => area(&path(), series.color),
            Stroke::Both(marker) => {
                line(&path(), series.color.hex(), 1.4, false) + &marker.draw(series.color, marks)
            }
        }
    }

    fn holds(&self, point: &Point) -> bool {
        (0..2).all(|k| (-1.0..self.size[k] + 1.0).contains(&point[k]))
    }

    fn cells(&self, grid: &Grid, bar: &Scale, palette: Palette) -> String {
        let [left, top] = self.place([grid.x[0], grid.y[1]]);
        let [right, bottom] = self.place([grid.x[1], grid.y[0]]);
        format!(
            r#"<image width="1" height="1" transform="matrix({:.1} 0 0 {:.1} {left:.1} {top:.1})" preserveAspectRatio="none" style="image-rendering:pixelated" href="{}"/>"#,
            right - left,
            bottom - top,
            image::data_url(grid, bar, palette).unwrap_or_default()
        )
    }

    /// The left and the right end of some words beside a point, and their height on the page.
    fn reach_of(&self, point: Point, words: &str) -> [f64; 3] {
        let ([x, y], length) = (self.place(point), LETTER * words.chars().count() as f64);
        let fits = x + WORD_GAP + length < self.size[0];
        let left = if fits { x + WORD_GAP } else { x - WORD_GAP - length };
        [left, left + length, y]
    }

    fn words(&self, (point, words): &(Point, String)) -> String {
        let [left, _, y] = self.reach_of(*point, words);
        let halo = r#"font-size="11" stroke="white" stroke-width="3" paint-order="stroke""#;
        text([left, y + 4.0], "start", halo, words)
    }

    fn pointer(&self, &(point, key): &(Point, usize)) -> Option<String> {
        let [x, y] = Some(self.place(point)).filter(|spot| self.holds(spot))?;
        Some(format!(
            r#"<circle class="mark k{key}" tabindex="0" cx="{x:.1}" cy="{y:.1}" r="7" fill="transparent"/>"#
        ))
    }

    fn ticks(&self, axis: usize) -> Vec<(f64, String)> {
        let room = (self.size[axis] / TICK_PIXELS[axis]) as usize;
        self.scales[axis].ticks(room.clamp(TICKS[axis][0], TICKS[axis][1]))
    }

    fn curves(&self, curves: &[Vec<(Point, f64)>], bar: &Scale) -> String {
        let mut paths = vec![String::new(); SHADES];
        for curve in curves {
            curve.windows(2).for_each(|pair| {
                paths[shade_of(bar, pair[0].1)] += &self.path(&[pair[0].0, pair[1].0])
            });
            let ([x, y], [from_x, from_y]) =
                (self.place(curve[curve.len() / 2].0), self.place(curve[curve.len() / 2 - 1].0));
            for turn in [-0.45, 0.45] {
                let (sine, cosine) = ((from_y - y).atan2(from_x - x) + turn).sin_cos();
                paths[shade_of(bar, curve[curve.len() / 2].1)] +=
                    &format!("M{x:.1} {y:.1}l{:.1} {:.1}", 6.0 * cosine, 6.0 * sine);
            }
        }
        paths
            .iter()
            .enumerate()
            .map(|(k, path)| line(path, &Palette::Rising.hex(k), 1.0, false))
            .collect()
    }

    fn color_bar(&self, axis: &Axis, bar: &Scale, palette: Palette) -> String {
        let (left, height) = (self.size[0] + 10.0, self.size[1]);
        let band = |k: usize| {
            let top = height * (1.0 - (k + 1) as f64 / SHADES as f64);
            format!(
                r#"<rect x="{left}" y="{top:.1}" width="10" height="{:.1}" fill="{}"/>"#,
                height / SHADES as f64 + 0.5,
                palette.hex(k)
            )
        };
        let tick = |(share, label): (f64, String)| {
            text([left + 14.0, height * (1.0 - share) + 4.0], "start", r#"font-size="11""#, &label)
        };
        (0..SHADES)
            .map(band)
            .chain(bar.ticks(TICKS[1][usize::from(height > 150.0)]).into_iter().map(tick))
            .collect::<String>()
            + &upright([left + 60.0, height / 2.0], &axis.label)
    }

    fn axes(&self, panel: &Panel) -> String {
        let [width, height] = self.size;
        let (mut out, mut marks, mut widest) =
            (String::new(), format!("M0 0H{width}V{height}H0z"), 0);
        for (share, label) in self.ticks(0) {
            marks += &format!("M{:.1} {height}v4", share * width);
            out += &text([share * width, height + 17.0], "middle", r#"font-size="11""#, &label);
        }
        for (share, label) in self.ticks(1) {
            marks += &format!("M0 {:.1}h-4", (1.0 - share) * height);
            out += &text([-7.0, (1.0 - share) * height + 4.0], "end", r#"font-size="11""#, &label);
            widest = widest.max(label.chars().count());
        }
        out + &line(&marks, "#333333", 0.9, false)
            + &text([width / 2.0, height + 35.0], "middle", "", &panel.axes[0].label)
            + &upright(
                [(-16.0 - LETTER * widest as f64).max(11.0 - MARGINS[0]), height / 2.0],
                &panel.axes[1].label,
            )
            + &text([width / 2.0, -10.0], "middle", r#"font-weight="bold""#, &panel.title)
    }
}

impl Panel {
    /// Its axes with their ranges settled, for this size.
    pub(crate) fn scales(&self, size: Point) -> [Scale; 2] {
        let points = || self.series.iter().flat_map(|series| series.paths.iter().flatten());
        let mut scales = [0, 1].map(|k| self.axes[k].scale(points().map(|point| point[k])));
        if self.equal {
            let unit = [0, 1].map(|k| (scales[k].high - scales[k].low).abs() / size[k]);
            (0..2).for_each(|k| scales[k].widen_to(unit[0].max(unit[1]) * size[k]));
        }
        scales
    }

    /// Its words that lie within the axes and cover no earlier ones.
    pub(crate) fn legible_words(&self, size: Point) -> Vec<&(Point, String)> {
        let frame = Frame { size, scales: self.scales(size) };
        let mut taken: Vec<[f64; 3]> = Vec::new();
        let is_legible = |(point, words): &&(Point, String)| {
            let [left, right, y] = frame.reach_of(*point, words);
            let covers = |other: &[f64; 3]| {
                left < other[1] + WORD_GAP
                    && other[0] < right + WORD_GAP
                    && (y - other[2]).abs() < WORD_HEIGHT
            };
            let is_free = frame.holds(&frame.place(*point)) && !taken.iter().any(covers);
            taken.extend(is_free.then_some([left, right, y]));
            is_free
        };
        self.words.iter().filter(is_legible).collect()
    }
}

/// A panel whose axes have this size, with their top left corner at the origin.
pub(crate) fn panel(panel: &Panel, size: Point) -> String {
    let frame = Frame { size, scales: panel.scales(size) };
    let (shaded, bar) = match &panel.shading {
        None => (String::new(), String::new()),
        Some((Shading::Cells(grid, palette), axis)) => {
            let bar = axis.scale(grid.values.iter().copied());
            (frame.cells(grid, &bar, *palette), frame.color_bar(axis, &bar, *palette))
        }
        Some((Shading::Curves(curves), axis)) => {
            let bar = axis.scale(curves.iter().flatten().map(|point| point.1));
            (frame.curves(curves, &bar), frame.color_bar(axis, &bar, Palette::Rising))
        }
    };
    let drawn: String = panel.series.iter().map(|series| frame.series(series)).collect();
    let words: String =
        panel.legible_words(size).into_iter().map(|text| frame.words(text)).collect();
    // The first pointers are drawn last, so that they win where several overlap.
    let pointers: String =
        panel.pointers.iter().rev().filter_map(|mark| frame.pointer(mark)).collect();
    // A nested svg element clips what it holds.
    format!(
        r#"<svg width="{}" height="{}">{shaded}{drawn}</svg>{bar}{}{words}{pointers}"#,
        size[0],
        size[1],
        frame.axes(panel)
    )
}
