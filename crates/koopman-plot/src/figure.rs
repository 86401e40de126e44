//! Panels in a grid, above their common legend.

use crate::panel::{Series, Shading};
use crate::render::{self, COLOR_BAR, MARGINS};
use crate::style::{Stroke, area, line, text};
use crate::{Panel, Point};

const LEGEND_ROW: f64 = 18.0;
/// The mean width of a letter in the legend.
const LETTER: f64 = 6.6;

/// A figure of one or more panels.
#[derive(Clone, Debug)]
#[must_use]
pub struct Figure {
    columns: usize,
    pub(crate) panels: Vec<Panel>,
    pub(crate) size: Point,
}

fn swatch(series: &Series, [x, y]: Point) -> String {
    let stroke = |width: f64, dashed| {
        line(&format!("M{x:.1} {y:.1}h20"), series.color.hex(), width.clamp(1.2, 8.0), dashed)
    };
    let mark = |marker: crate::Marker| marker.draw(series.color, std::iter::once([x + 10.0, y]));
    match series.stroke {
        Stroke::Marks(marker) => mark(marker),
        Stroke::Line { width, dashed } => stroke(width, dashed),
        Stroke::Both(marker) => stroke(1.4, false) + &mark(marker),
        Stroke::Area => area(&format!("M{x:.1} {:.1}h20v10h-20", y - 5.0), series.color),
    }
}

impl Figure {
    /// Lays panels out in rows of `columns`.
    pub fn new(columns: usize, panels: Vec<Panel>) -> Self {
        Self { columns: columns.max(1), panels, size: [250.0, 250.0] }
    }

    /// Sets the size of each panel's axes, in pixels.
    pub fn sized(self, width: f64, height: f64) -> Self {
        Self { size: [width, height], ..self }
    }

    /// The legend from `top` down, in centred rows, and its height.
    fn legend(&self, top: f64, width: f64) -> (String, f64) {
        let length = |series: &Series| 50.0 + LETTER * series.label.chars().count() as f64;
        let mut rows: Vec<Vec<&Series>> = Vec::new();
        for series in self.panels.iter().flat_map(|panel| &panel.series) {
            if series.label.is_empty()
                || rows.iter().flatten().any(|seen| seen.label == series.label)
            {
                continue;
            }
            match rows.last_mut().filter(|row| {
                row.iter().map(|&seen| length(seen)).sum::<f64>() + length(series) < width
            }) {
                Some(row) => row.push(series),
                None => rows.push(vec![series]),
            }
        }
        let mut out = String::new();
        for (k, row) in rows.iter().enumerate() {
            let (mut x, y) = (
                (width + 16.0 - row.iter().map(|&series| length(series)).sum::<f64>()) / 2.0,
                top + (k as f64 + 0.5) * LEGEND_ROW,
            );
            for series in row {
                out += &(swatch(series, [x, y])
                    + &text([x + 25.0, y + 4.0], "start", "", &series.label));
                x += length(series);
            }
        }
        (out, rows.len() as f64 * LEGEND_ROW + 6.0)
    }

    /// The figure as an SVG document.
    pub fn svg(&self) -> String {
        let bar = |column: usize| {
            self.panels
                .iter()
                .skip(column)
                .step_by(self.columns)
                .any(|panel| panel.shading.is_some())
        };
        let left = |column: usize| {
            (0..column)
                .map(|k| {
                    self.size[0] + MARGINS[0] + MARGINS[2] + if bar(k) { COLOR_BAR } else { 0.0 }
                })
                .sum::<f64>()
        };
        let row_height = self.size[1] + MARGINS[1] + MARGINS[3];
        let placed = |(k, panel): (usize, &Panel)| {
            let (x, y) = (
                left(k % self.columns) + MARGINS[0],
                (k / self.columns) as f64 * row_height + MARGINS[1],
            );
            format!(r#"<g transform="translate({x} {y})">{}</g>"#, render::panel(panel, self.size))
        };
        let body: String = self.panels.iter().enumerate().map(placed).collect();
        let (width, top) =
            (left(self.columns), self.panels.len().div_ceil(self.columns) as f64 * row_height);
        let (legend, legend_height) = self.legend(top, width);
        let height = top + legend_height;
        let titles: Vec<&str> = self.panels.iter().map(|panel| panel.title.as_str()).collect();
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" font-family="Helvetica, Arial, sans-serif" font-size="12.5"><title>{}</title><rect width="{width}" height="{height}" fill="white"/>{body}{legend}</svg>"#,
            crate::escape(&titles.join("; "))
        )
    }

    /// All that is drawn, as rows of panel title, series label, point and, for shading, value.
    pub fn data(&self) -> Vec<(&str, &str, Point, f64)> {
        let mut rows = Vec::new();
        for panel in &self.panels {
            let shaded = match &panel.shading {
                None => Vec::new(),
                Some((Shading::Cells(grid, _), _)) => {
                    grid.points().into_iter().zip(grid.values.iter().copied()).collect()
                }
                Some((Shading::Curves(curves), _)) => curves.concat(),
            };
            let bar = panel.shading.as_ref().map_or("", |shading| &shading.1.label);
            rows.extend(
                shaded.into_iter().map(|(point, value)| (&*panel.title, bar, point, value)),
            );
            for series in &panel.series {
                rows.extend(
                    series
                        .paths
                        .iter()
                        .flatten()
                        .map(|&point| (&*panel.title, &*series.label, point, f64::NAN)),
                );
            }
        }
        rows
    }
}
