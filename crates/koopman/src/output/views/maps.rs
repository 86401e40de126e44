//! The modes of a field with two axes or more, as maps.

use super::{extent, short};
use koopman_core::{Axis, C64, Field};
use koopman_plot::{Figure, Grid, Panel};

/// A map is this many pixels wide and at most this high, and has at most so many cells to a side.
const WIDTH: f64 = 235.0;
const HEIGHTS: [f64; 2] = [90.0, 235.0];
const CELLS: usize = 160;
/// A field of this many sheets shows them all. One of more shows the middle one.
const ALL_SHEETS: usize = 2;

/// One axis of a map, evenly divided.
struct Side {
    label: String,
    range: [f64; 2],
    /// For each cell, the number of points before the nearest one.
    offsets: Vec<usize>,
}

impl Side {
    /// `stride` is the number of points to a step along the axis.
    fn new(axis: &Axis, stride: usize, unnamed: &str) -> Self {
        let at = |i: usize| axis.coordinates.get(i).copied().unwrap_or(i as f64);
        let is_monotonic =
            (2..axis.length).all(|i| (at(i) - at(i - 1)) * (at(1) - at(0)) > 0.0) && at(1) != at(0);
        let at = |i: usize| if is_monotonic { at(i) } else { i as f64 };
        let [low, high] = extent((0..axis.length).map(at)).unwrap_or([0.0, 1.0]);
        let half = (high - low) / (axis.length - 1) as f64 / 2.0;
        let (range, cells) = ([low - half, high + half], axis.length.min(CELLS));
        let nearest = |cell: usize| {
            let middle = range[0] + (range[1] - range[0]) * (cell as f64 + 0.5) / cells as f64;
            let distance = |i: &usize| (at(*i) - middle).abs();
            stride
                * (0..axis.length).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0)
        };
        let label = if axis.name.is_empty() { unnamed.to_owned() } else { short(&axis.name) };
        Self { label, range, offsets: (0..cells).map(nearest).collect() }
    }

    fn length(&self) -> f64 {
        self.range[1] - self.range[0]
    }
}

/// A field as sheets over its last two axes.
pub(super) struct Sheets {
    across: Side,
    up: Side,
    /// The number of sheets, and of points in each.
    count: usize,
    points: usize,
    is_masked: bool,
}

impl Sheets {
    pub fn of(field: &Field) -> Option<Self> {
        let mut long = field.axes().iter().rev().filter(|axis| axis.length > 1);
        let (last, before) = (long.next()?, long.next()?);
        let mut sides = [Side::new(last, 1, "column"), Side::new(before, last.length, "row")];
        if ["x", "lon", "longitude"].contains(&before.name.to_lowercase().as_str()) {
            sides.reverse();
        }
        let ([across, up], points) = (sides, last.length * before.length);
        let is_masked = field.places().len() < field.points();
        Some(Self { across, up, count: field.points() / points, points, is_masked })
    }

    fn shown(&self) -> std::ops::Range<usize> {
        if self.count <= ALL_SHEETS { 0..self.count } else { self.count / 2..self.count / 2 + 1 }
    }

    pub fn text(&self) -> String {
        let masked = if self.is_masked { " Grey points are masked." } else { "" };
        match self.count {
            1 => masked.to_owned(),
            count if count <= ALL_SHEETS => {
                format!("{masked} The number in brackets is the layer of the field.")
            }
            count => format!("{masked} The field has {count} layers, and the middle one is shown."),
        }
    }

    /// With a `reach`, the colours are those of values of either sign up to that.
    fn map(&self, title: String, values: Vec<f64>, reach: Option<f64>) -> Figure {
        let [low, high] = extent(values.iter().copied()).unwrap_or([0.0, 1.0]);
        let size = [self.across.offsets.len(), self.up.offsets.len()];
        let grid = Grid::new(self.across.range, self.up.range, size).with(values);
        let panel = Panel::new(title, &self.across.label, &self.up.label);
        let panel = match reach {
            Some(reach) => panel.signed_map(grid, reach),
            None => panel.heat_map("", grid, [low, high], false),
        };
        let height =
            (WIDTH * self.up.length() / self.across.length()).clamp(HEIGHTS[0], HEIGHTS[1]);
        Figure::new(1, vec![panel]).sized(WIDTH, height.round())
    }

    /// The maps of a mode that has a value at each point.
    pub fn figures(&self, caption: &str, shape: &[C64], oscillates: bool) -> Vec<Figure> {
        let of_sheet = |sheet: usize| {
            let point = |row: usize, column: usize| shape[sheet * self.points + row + column];
            let row =
                |&row: &usize| self.across.offsets.iter().map(move |&column| point(row, column));
            let cells: Vec<C64> = self.up.offsets.iter().flat_map(row).collect();
            let part = |of: fn(C64) -> f64| cells.iter().copied().map(of).collect::<Vec<f64>>();
            let title = if self.count > 1 {
                format!("{caption} [{}]", sheet + 1)
            } else {
                caption.to_owned()
            };
            let changes_sign = extent(part(|z| z.re)).is_some_and(|[low, high]| low * high < 0.0);
            let reach = extent(part(C64::norm))
                .map(|range| range[1])
                .filter(|_| oscillates || changes_sign);
            let mut maps = vec![self.map(title, part(|z| z.re), reach)];
            if oscillates {
                maps.push(self.map("a quarter period later".into(), part(|z| -z.im), reach));
                maps.push(self.map("its amplitude".into(), part(C64::norm), None));
            }
            maps
        };
        self.shown().flat_map(of_sheet).collect()
    }
}
