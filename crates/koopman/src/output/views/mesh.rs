//! The scattered points of a mesh as a grid, so that they can be drawn as a map.

use koopman_core::{Axis, C64, Field};

/// The longer side of the grid has this many cells, and each looks at no more than so many points.
const CELLS: usize = 80;
const POINTS: usize = 8000;
/// A cell is empty if this many points are nearer to its own point than it is.
const NEIGHBOURS: usize = 8;

/// A grid over the two widest coordinates of a mesh.
pub(super) struct Grid {
    pub field: Field,
    /// The point of the mesh that each cell shows.
    nearest: Vec<Option<usize>>,
    points: usize,
}

/// The least coordinate along an axis, and the distance from there to the greatest.
fn start_and_width(axis: &Axis) -> [f64; 2] {
    let [low, high] = super::extent(axis.coordinates.iter().copied()).unwrap_or_default();
    [low, high - low]
}

impl Grid {
    pub fn of(field: &Field) -> Option<Self> {
        let is_position =
            |axis: &&Axis| !axis.coordinates.windows(2).all(|pair| pair[1] - pair[0] == 1.0);
        let width = |axis: &Axis| start_and_width(axis)[1];
        let positions: Vec<&Axis> = field.mesh().iter().filter(is_position).take(3).collect();
        let thinnest = positions.iter().copied().min_by(|a, b| width(a).total_cmp(&width(b)))?;
        let widest: Vec<&Axis> = positions
            .iter()
            .copied()
            .filter(|&axis| positions.len() < 3 || axis != thinnest)
            .collect();
        let &[x, y] = &widest[..] else { return None };
        let longest = width(x).max(width(y));
        let side = |axis: &Axis| {
            let [low, width] = start_and_width(axis);
            let cells = ((CELLS as f64 * width / longest) as usize).max(CELLS / 4);
            let middle = |k: usize| low + (k as f64 + 0.5) * width / cells as f64;
            Axis::new(&axis.name, cells, (0..cells).map(middle).collect())
        };
        let (across, up, points) = (side(x), side(y), x.coordinates.len());
        let some: Vec<usize> = (0..points).step_by(points.div_ceil(POINTS)).collect();
        let place = |k: usize| C64::new(x.coordinates[k], y.coordinates[k]);
        let nearest = |cell: usize| {
            let centre = C64::new(
                across.coordinates[cell % across.length],
                up.coordinates[cell / across.length],
            );
            let squared = |k: usize| (place(k) - centre).norm_sqr();
            let point = some.iter().copied().min_by(|&a, &b| squared(a).total_cmp(&squared(b)))?;
            let nearer = some
                .iter()
                .filter(|&&k| k != point && (place(k) - place(point)).norm_sqr() < squared(point));
            (nearer.take(NEIGHBOURS).count() < NEIGHBOURS).then_some(point)
        };
        let nearest = (0..across.length * up.length).map(nearest).collect();
        let axes = [&field.axes()[..field.axes().len() - 1], &[up, across]].concat();
        Some(Self { field: Field::new(axes, Vec::new()).ok()?, nearest, points })
    }

    /// The values of a snapshot, at the cells.
    pub fn values(&self, snapshot: &[C64]) -> Vec<C64> {
        let of_sheet = |sheet: &[C64]| {
            Vec::from_iter(
                self.nearest
                    .iter()
                    .map(|point| point.map_or(C64::new(f64::NAN, f64::NAN), |k| sheet[k])),
            )
        };
        snapshot.chunks(self.points).flat_map(of_sheet).collect()
    }
}
