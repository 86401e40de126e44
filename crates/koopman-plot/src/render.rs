//! Draws one panel.

use crate::axis::{Axis, Scale};
use crate::panel::{Panel, Series, Shading};
use crate::style::{Stroke, line, text};
use crate::{Grid, Point};

/// Room around the axes: left, top, right and bottom.
pub(crate) const MARGINS: [f64; 4] = [66.0, 30.0, 20.0, 46.0];
pub(crate) const COLOR_BAR: f64 = 62.0;
const SHADES: usize = 64;

struct Frame {
    size: Point,
    scales: [Scale; 2],
}

fn shade(index: usize) -> String {
    format!("#{:x}", colorous::VIRIDIS.eval_rational(index, SHADES))
}

fn shade_of(bar: &Scale, value: f64) -> usize {
    ((bar.share(value) * SHADES as f64) as usize).min(SHADES - 1)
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
        let inside = |point: &Point| (0..2).all(|k| (-1.0..self.size[k] + 1.0).contains(&point[k]));
        let marks = series.paths.iter().flatten().map(|&point| self.place(point)).filter(inside);
        match series.stroke {
            Stroke::Marks(marker) => marker.draw(series.color, marks),
            Stroke::Line { width, dashed } => line(&path(), series.color.hex(), width, dashed),
            Stroke::Both(marker) => {
                line(&path(), series.color.hex(), 1.4, false) + &marker.draw(series.color, marks)
            }
        }
    }

    fn cells(&self, grid: &Grid, bar: &Scale) -> String {
        let mut paths = vec![String::new(); SHADES];
        for (k, &value) in grid.values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            let (i, j) = ((k % grid.size[0]) as f64, (k / grid.size[0]) as f64);
            let ([x, y], [to_x, to_y]) =
                (self.place(grid.at(i, j)), self.place(grid.at(i + 1.0, j + 1.0)));
            paths[shade_of(bar, value)] += &format!("M{x:.1} {y:.1}H{to_x:.1}V{to_y:.1}H{x:.1}z");
        }
        let filled = paths.iter().enumerate().filter(|(_, path)| !path.is_empty());
        filled
            .map(|(k, path)| {
                format!(
                    r#"<path d="{path}" fill="{0}" stroke="{0}" stroke-width="0.5"/>"#,
                    shade(k)
                )
            })
            .collect()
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
        paths.iter().enumerate().map(|(k, path)| line(path, &shade(k), 1.0, false)).collect()
    }

    fn color_bar(&self, axis: &Axis, bar: &Scale) -> String {
        let (left, height) = (self.size[0] + 10.0, self.size[1]);
        let band = |k: usize| {
            let top = height * (1.0 - (k + 1) as f64 / SHADES as f64);
            format!(
                r#"<rect x="{left}" y="{top:.1}" width="10" height="{:.1}" fill="{}"/>"#,
                height / SHADES as f64 + 0.5,
                shade(k)
            )
        };
        let tick = |(share, label): (f64, String)| {
            text([left + 14.0, height * (1.0 - share) + 4.0], "start", r#"font-size="11""#, &label)
        };
        (0..SHADES).map(band).chain(bar.ticks().into_iter().map(tick)).collect::<String>()
            + &upright([left + 60.0, height / 2.0], &axis.label)
    }

    fn axes(&self, panel: &Panel) -> String {
        let [width, height] = self.size;
        let (mut out, mut marks, mut widest) =
            (String::new(), format!("M0 0H{width}V{height}H0z"), 0);
        for (share, label) in self.scales[0].ticks() {
            marks += &format!("M{:.1} {height}v4", share * width);
            out += &text([share * width, height + 17.0], "middle", r#"font-size="11""#, &label);
        }
        for (share, label) in self.scales[1].ticks() {
            marks += &format!("M0 {:.1}h-4", (1.0 - share) * height);
            out += &text([-7.0, (1.0 - share) * height + 4.0], "end", r#"font-size="11""#, &label);
            widest = widest.max(label.chars().count());
        }
        out + &line(&marks, "#333333", 0.9, false)
            + &text([width / 2.0, height + 35.0], "middle", "", &panel.axes[0].label)
            + &upright(
                [(-16.0 - 6.2 * widest as f64).max(11.0 - MARGINS[0]), height / 2.0],
                &panel.axes[1].label,
            )
            + &text([width / 2.0, -10.0], "middle", r#"font-weight="bold""#, &panel.title)
    }
}

/// A panel whose axes have this size, with their top left corner at the origin.
pub(crate) fn panel(panel: &Panel, size: Point) -> String {
    let points = || panel.series.iter().flat_map(|series| series.paths.iter().flatten());
    let mut scales = [0, 1].map(|k| panel.axes[k].scale(points().map(|point| point[k])));
    if panel.equal {
        let unit = [0, 1].map(|k| (scales[k].high - scales[k].low).abs() / size[k]);
        (0..2).for_each(|k| scales[k].widen_to(unit[0].max(unit[1]) * size[k]));
    }
    let frame = Frame { size, scales };
    let (shaded, bar) = match &panel.shading {
        None => (String::new(), String::new()),
        Some((Shading::Cells(grid), axis)) => {
            let bar = axis.scale(grid.values.iter().copied());
            (frame.cells(grid, &bar), frame.color_bar(axis, &bar))
        }
        Some((Shading::Curves(curves), axis)) => {
            let bar = axis.scale(curves.iter().flatten().map(|point| point.1));
            (frame.curves(curves, &bar), frame.color_bar(axis, &bar))
        }
    };
    let drawn: String = panel.series.iter().map(|series| frame.series(series)).collect();
    // A nested svg element clips what it holds.
    format!(
        r#"<svg width="{}" height="{}">{shaded}{drawn}</svg>{bar}{}"#,
        size[0],
        size[1],
        frame.axes(panel)
    )
}
