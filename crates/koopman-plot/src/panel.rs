//! What goes on one pair of axes.

use crate::axis::{Axis, Ticks};
use crate::image::Palette;
use crate::style::Stroke;
use crate::{Color, Grid, Marker, Point};

#[derive(Clone, Debug)]
pub(crate) struct Series {
    pub label: String,
    pub stroke: Stroke,
    pub color: Color,
    pub paths: Vec<Vec<Point>>,
}

/// What a colour bar stands for.
#[derive(Clone, Debug)]
pub(crate) enum Shading {
    Cells(Grid, Palette),
    /// Curves with a value at each point.
    Curves(Vec<Vec<(Point, f64)>>),
}

/// A pair of axes and what is drawn on them, in the order of the calls. A series with an empty
/// label stays out of the legend.
#[derive(Clone, Debug)]
#[must_use]
pub struct Panel {
    pub(crate) title: String,
    pub(crate) axes: [Axis; 2],
    pub(crate) equal: bool,
    pub(crate) series: Vec<Series>,
    pub(crate) shading: Option<(Shading, Axis)>,
    /// Words beside points.
    pub(crate) words: Vec<(Point, String)>,
    /// Points that stand for a row of the page's table.
    pub(crate) pointers: Vec<(Point, usize)>,
}

impl Panel {
    /// Empty axes with a title and two labels.
    pub fn new(title: impl Into<String>, x: &str, y: &str) -> Self {
        let axis = |label: &str| Axis { label: label.to_owned(), ..Axis::default() };
        Self {
            title: title.into(),
            axes: [axis(x), axis(y)],
            equal: false,
            series: Vec::new(),
            shading: None,
            words: Vec::new(),
            pointers: Vec::new(),
        }
    }

    /// The complex plane of eigenvalues for one step, with the unit circle.
    pub fn spectrum(title: impl Into<String>) -> Self {
        let circle = (0..=720)
            .map(|k| f64::from(k) * std::f64::consts::TAU / 720.0)
            .map(|angle| [angle.cos(), angle.sin()]);
        Self::new(title, "Re λ", "Im λ").add(
            "unit circle",
            Stroke::Line { width: 0.8, dashed: true },
            Color::Grey,
            vec![circle.collect()],
        )
    }

    /// The complex plane of continuous-time rates.
    pub fn rates(title: impl Into<String>) -> Self {
        Self::new(title, "Re log λ / Δt", "Im log λ / Δt")
    }

    /// A matrix of positive entries on a logarithmic colour scale, row 1 at the top.
    pub fn matrix(
        title: impl Into<String>,
        size: [usize; 2],
        entry: impl Fn(usize, usize) -> f64,
        range: [f64; 2],
    ) -> Self {
        let [rows, cols] = size;
        let grid = Grid::new([0.5, cols as f64 + 0.5], [rows as f64 + 0.5, 0.5], [cols, rows]);
        let grid = grid.with((0..rows * cols).map(|k| entry(rows - 1 - k / cols, k % cols)));
        Self::new(title, "column", "row").whole_x().heat_map("modulus of entry", grid, range, true)
    }

    /// Fixes the ranges of both axes.
    pub fn window(mut self, x: [f64; 2], y: [f64; 2]) -> Self {
        self.axes[0].range = Some(x);
        self.y_range(y)
    }

    /// Fixes the range of the vertical axis.
    pub fn y_range(mut self, y: [f64; 2]) -> Self {
        self.axes[1].range = Some(y);
        self
    }

    /// Makes the horizontal axis logarithmic.
    pub fn log_x(mut self) -> Self {
        self.axes[0].log = true;
        self
    }

    /// Makes the vertical axis logarithmic.
    pub fn log_y(mut self) -> Self {
        self.axes[1].log = true;
        self
    }

    /// Keeps the horizontal ticks at whole numbers.
    pub fn whole_x(mut self) -> Self {
        self.axes[0].ticks = Ticks::Whole;
        self
    }

    /// The same for the vertical axis.
    #[doc(hidden)]
    pub fn whole_y(mut self) -> Self {
        self.axes[1].ticks = Ticks::Whole;
        self
    }

    /// Gives both axes the same scale.
    pub fn equal(self) -> Self {
        Self { equal: true, ..self }
    }

    fn add(mut self, label: &str, stroke: Stroke, color: Color, paths: Vec<Vec<Point>>) -> Self {
        if paths.iter().any(|path| !path.is_empty()) {
            self.series.push(Series { label: label.to_owned(), stroke, color, paths });
        }
        self
    }

    /// Adds separate points.
    pub fn points(
        self,
        label: &str,
        marker: Marker,
        color: Color,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        self.add(label, Stroke::Marks(marker), color, vec![points.into_iter().collect()])
    }

    /// Adds a curve. A point that is not finite breaks it.
    pub fn line(
        self,
        label: &str,
        color: Color,
        width: f64,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        self.add(
            label,
            Stroke::Line { width, dashed: false },
            color,
            vec![points.into_iter().collect()],
        )
    }

    /// Adds a dashed curve.
    pub fn dashes(
        self,
        label: &str,
        color: Color,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        self.add(
            label,
            Stroke::Line { width: 1.2, dashed: true },
            color,
            vec![points.into_iter().collect()],
        )
    }

    /// Adds a curve with a mark at each point, in the colour and shape of series `index`.
    pub fn curve(self, label: &str, index: usize, points: impl IntoIterator<Item = Point>) -> Self {
        self.add(
            label,
            Stroke::Both(Marker::nth(index)),
            Color::nth(index),
            vec![points.into_iter().collect()],
        )
    }

    /// Adds the level sets of values on grids, each grid with its own level.
    pub fn contours(
        self,
        label: &str,
        color: Color,
        levels: impl IntoIterator<Item = (Grid, f64)>,
    ) -> Self {
        let paths = levels.into_iter().flat_map(|(grid, level)| grid.contour(level)).collect();
        self.add(label, Stroke::Line { width: 0.9, dashed: false }, color, paths)
    }

    /// Colours the cells of a grid, with a colour bar over `range`.
    pub fn heat_map(self, label: &str, grid: Grid, range: [f64; 2], log: bool) -> Self {
        let bar = Axis { label: label.to_owned(), log, range: Some(range), ..Axis::default() };
        self.cells(grid, Palette::Rising, bar)
    }

    fn cells(self, grid: Grid, palette: Palette, bar: Axis) -> Self {
        let framed = self.window(grid.x, grid.y);
        Self { shading: Some((Shading::Cells(grid, palette), bar)), ..framed }
    }

    /// Draws the streamlines of a vector field, a cell of the grid apart, coloured by speed.
    pub fn streamlines(self, grid: &Grid, field: impl Fn(Point) -> Point) -> Self {
        let with_speed = |curve: Vec<Point>| {
            curve.into_iter().map(|point| (point, field(point)[0].hypot(field(point)[1]))).collect()
        };
        let curves = grid.streamlines(&field).into_iter().map(with_speed).collect();
        let bar = Axis { label: "speed".into(), ..Axis::default() };
        Self { shading: Some((Shading::Curves(curves), bar)), ..self.window(grid.x, grid.y) }
    }
}

/// What the report needs beyond that.
#[doc(hidden)]
impl Panel {
    /// Fixes the range of the horizontal axis.
    pub fn x_range(mut self, x: [f64; 2]) -> Self {
        self.axes[0].range = Some(x);
        self
    }

    /// Takes the horizontal axis as seconds since 1970.
    pub fn dates_x(mut self) -> Self {
        self.axes[0].ticks = Ticks::Dates;
        self
    }

    /// Names the places 1, 2, … of the horizontal axis.
    pub fn named_x(mut self, names: Vec<String>) -> Self {
        self.axes[0].ticks = Ticks::Names(names);
        self
    }

    /// Leaves the vertical axis without ticks.
    pub fn bare_y(mut self) -> Self {
        self.axes[1].ticks = Ticks::Names(Vec::new());
        self
    }

    /// Adds separate straight lines.
    pub fn segments(
        self,
        label: &str,
        color: Color,
        width: f64,
        ends: impl IntoIterator<Item = [Point; 2]>,
    ) -> Self {
        let paths = ends.into_iter().map(Vec::from).collect();
        self.add(label, Stroke::Line { width, dashed: false }, color, paths)
    }

    /// Adds a polygon in a pale colour.
    pub fn area(self, label: &str, color: Color, corners: Vec<Point>) -> Self {
        self.add(label, Stroke::Area, color, vec![corners])
    }

    /// Colours the cells of a grid from blue at `-reach` to red at `reach`.
    pub fn signed_map(self, grid: Grid, reach: f64) -> Self {
        self.cells(grid, Palette::Signed, Axis { range: Some([-reach, reach]), ..Axis::default() })
    }

    /// Writes words beside points. Those that would cover earlier ones are left out.
    pub fn words(mut self, words: impl IntoIterator<Item = (Point, String)>) -> Self {
        self.words.extend(words);
        self
    }

    /// Ties points to rows of [`Page::pointed_table`](crate::Page::pointed_table), by their keys.
    pub fn pointers(mut self, pointers: impl IntoIterator<Item = (Point, usize)>) -> Self {
        self.pointers.extend(pointers);
        self
    }
}
