//! Scalar and vector fields: values on a grid, their contours, and streamlines.

use crate::Point;

/// Values at the centres of the cells of a rectangle.
#[derive(Clone, Debug)]
pub struct Grid {
    pub(crate) x: [f64; 2],
    pub(crate) y: [f64; 2],
    pub(crate) size: [usize; 2],
    pub(crate) values: Vec<f64>,
}

impl Grid {
    /// A grid of `size` cells across and up, with NaN in each.
    pub fn new(x: [f64; 2], y: [f64; 2], size: [usize; 2]) -> Self {
        Self { x, y, size, values: vec![f64::NAN; size[0] * size[1]] }
    }

    /// The centres of the cells, row by row.
    pub fn points(&self) -> Vec<Point> {
        (0..self.values.len())
            .map(|k| self.at((k % self.size[0]) as f64 + 0.5, (k / self.size[0]) as f64 + 0.5))
            .collect()
    }

    /// The same grid with a value for each of [`Self::points`].
    pub fn with(&self, values: impl IntoIterator<Item = f64>) -> Self {
        Self {
            values: values
                .into_iter()
                .chain(std::iter::repeat(f64::NAN))
                .take(self.values.len())
                .collect(),
            ..self.clone()
        }
    }

    /// The point this many cells across and up.
    pub(crate) fn at(&self, across: f64, up: f64) -> Point {
        let along = |[from, to]: [f64; 2], share: f64| from + (to - from) * share;
        [along(self.x, across / self.size[0] as f64), along(self.y, up / self.size[1] as f64)]
    }

    /// The segments of a level set, by marching squares. A cell with a NaN at a corner has none.
    pub(crate) fn contour(&self, level: f64) -> Vec<Vec<Point>> {
        let mut segments = Vec::new();
        for (i, j) in (1..self.size[1]).flat_map(|j| (1..self.size[0]).map(move |i| (i, j))) {
            let corners = [(i - 1, j - 1), (i, j - 1), (i, j), (i - 1, j)]
                .map(|(i, j)| (i as f64, j as f64, self.values[j * self.size[0] + i] - level));
            let crossing = |k: usize| {
                let ((x, y, a), (to_x, to_y, b)) = (corners[k], corners[(k + 1) % 4]);
                let share = a / (a - b);
                ((a < 0.0) != (b < 0.0))
                    .then(|| self.at(x + share * (to_x - x) + 0.5, y + share * (to_y - y) + 0.5))
            };
            if corners.iter().all(|corner| corner.2.is_finite()) {
                segments.extend(
                    (0..4)
                        .filter_map(crossing)
                        .collect::<Vec<_>>()
                        .chunks_exact(2)
                        .map(<[Point]>::to_vec),
                );
            }
        }
        segments
    }

    /// Curves along a vector field, no two through the same cell.
    pub(crate) fn streamlines(&self, field: &dyn Fn(Point) -> Point) -> Vec<Vec<Point>> {
        let step = (self.x[1] - self.x[0]).abs() / self.size[0] as f64 / 3.0;
        let cell = |[x, y]: Point| {
            let (across, up) = (
                (x - self.x[0]) / (self.x[1] - self.x[0]),
                (y - self.y[0]) / (self.y[1] - self.y[0]),
            );
            let inside = (0.0..1.0).contains(&across) && (0.0..1.0).contains(&up);
            inside.then(|| {
                (up * self.size[1] as f64) as usize * self.size[0]
                    + (across * self.size[0] as f64) as usize
            })
        };
        let (mut taken, mut curves) = (vec![false; self.values.len()], Vec::new());
        for seed in self.points() {
            let mut visited: Vec<usize> = Vec::new();
            let mut trace = |direction: f64| {
                let advance = |from: Point, along: Point, length: f64| {
                    let [u, v] = field(along);
                    [from[0] + length * u / u.hypot(v), from[1] + length * v / u.hypot(v)]
                };
                let (mut curve, mut point, mut current) = (Vec::new(), seed, cell(seed));
                while let Some(here) = cell(point).filter(|&here| {
                    !taken[here]
                        && (current == Some(here) || !visited.contains(&here))
                        && curve.len() < 2000
                }) {
                    visited.push(here);
                    curve.push(point);
                    (point, current) = (
                        advance(
                            point,
                            advance(point, point, direction * step / 2.0),
                            direction * step,
                        ),
                        Some(here),
                    );
                }
                curve
            };
            let curve: Vec<Point> =
                trace(-1.0).into_iter().skip(1).rev().chain(trace(1.0)).collect();
            if curve.len() > 15 {
                visited.into_iter().for_each(|cell| taken[cell] = true);
                curves.push(curve);
            }
        }
        curves
    }
}
