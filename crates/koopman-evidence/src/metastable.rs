//! The metastable sets of a diffusion, by Perron cluster analysis.
//!
//! With m sets, the constant and the m − 1 slowest eigenfunctions are nearly constant on each, so the states lie in a simplex of
//! their values. The memberships are the barycentric coordinates in it. See Deuflhard and Weber, *Robust Perron cluster
//! analysis in conformation dynamics* (2005). A fitted eigenfunction is wild at rare states, so here a vertex is
//! the median of its set, and not its furthest state.

use crate::polynomial_map::Bounds;
use koopman_core::{Dictionary, Edmd, Matrix, Region, Result, Snapshots, Spectrum};
use koopman_estimation::PATIENCE;
use koopman_linalg::median;
use serde::{Deserialize, Serialize};

const MOST_SETS: usize = 8;
/// The next rate is this many times the fastest between the sets. Within one well, it is at most twice the last.
const GAP: f64 = 2.5;
/// The greatest membership of a state is at least this on average.
const CRISP: f64 = 0.8;
/// One state in this many is too far out to be a first vertex.
const OUTERMOST: usize = 50;
/// A state whose coordinates are this far outside 0 to 1 is like none that was seen.
const ALIEN: f64 = 1.0;
/// Timescales are taken at lags that double, up to this many.
const LAGS: u32 = 12;

/// Some metastable sets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Metastable {
    /// The dictionary coefficients of the barycentric coordinates, a column for each set.
    coefficients: Matrix,
    bounds: Bounds,
    /// The median state of each set, a row each.
    pub centers: Matrix,
    /// For trajectories, some lags with the implied timescales of the sets at each, in steps.
    pub timescales: Vec<(usize, Vec<f64>)>,
}

fn medians(rows: &Matrix) -> Matrix {
    Matrix::from_fn(1, rows.cols(), |_, j| {
        median(rows.col(j).re().real_values().unwrap_or_default())
    })
}

/// The median of the rows that are nearest to each vertex, for each of some matrices.
fn centers(points: &Matrix, vertices: &Matrix, of: &Matrix) -> Option<Matrix> {
    let nearest = Region::new(vertices.clone(), vec![1.0; points.cols()]).nearest(points);
    let center = |set: usize| {
        let members = of.select_rows((0..of.rows()).filter(|&row| nearest[row].0 == set));
        (members.rows() > 0).then(|| medians(&members))
    };
    let centers: Vec<Matrix> = (0..vertices.rows()).map(center).collect::<Option<_>>()?;
    Some(Matrix::vstack(&Vec::from_iter(&centers)))
}

/// The vertices of the simplex that some points fill. Each starts far from those before it.
fn vertices(points: &Matrix) -> Option<Matrix> {
    let far_from = |known: Matrix| {
        let distances = Region::new(known, vec![1.0; points.cols()]).nearest(points);
        let mut rows: Vec<usize> = (0..points.rows()).collect();
        rows.sort_by(|&a, &b| distances[b].1.total_cmp(&distances[a].1));
        points.select_rows([rows[rows.len() / OUTERMOST]])
    };
    let mut vertices = far_from(medians(points));
    for _ in 0..points.cols() {
        vertices = Matrix::vstack(&[&vertices, &far_from(vertices.clone())]);
    }
    (0..2 * PATIENCE).try_fold(vertices, |vertices, _| centers(points, &vertices, points))
}

fn with_ones(rows: &Matrix) -> Matrix {
    Matrix::hstack(&[&Matrix::from_fn(rows.rows(), 1, |_, _| 1.0), rows])
}

impl Metastable {
    /// The most sets that the spectrum of a diffusion shows, if there are several.
    pub fn find(edmd: &Edmd, spectrum: &Spectrum) -> Option<Self> {
        let (pairs, one) = (spectrum.eigenpairs(), edmd.constant()?);
        let rate = |j: usize| -pairs[j].value.norm().ln();
        let mut slow: Vec<usize> = (0..pairs.len())
            .filter(|&j| (pairs[j].value - 1.0).norm() > f64::EPSILON.sqrt())
            .collect();
        slow.sort_by(|&a, &b| rate(a).total_cmp(&rate(b)));
        let is_hop = |&&j: &&usize| pairs[j].value.im == 0.0 && (0.0..1.0).contains(&rate(j));
        let hops = slow.iter().take_while(is_hop).count().min(MOST_SETS - 1);
        let has_gap = |&count: &usize| {
            slow.get(count).is_none_or(|&next| rate(next) > GAP * rate(slow[count - 1]))
        };
        let (states, one) = (edmd.factor().witness().0, edmd.unscale(&edmd.unwhiten(&one)));
        let observables =
            Some(edmd.factor().witness_values().ok()?.0).filter(|values| !values.is_complex())?;
        let one = one.scaled((&observables * &one).get(0, 0).re.recip());
        let with = |count: usize| {
            let functions = spectrum.coefficients().select_cols(slow[..count].iter().copied()).re();
            let points = &observables * &functions;
            let vertices = vertices(&points)?;
            let middles = centers(&points, &vertices, states)?;
            let mut order: Vec<usize> = (0..=count).collect();
            order.sort_by(|&a, &b| middles.get(a, 0).re.total_cmp(&middles.get(b, 0).re));
            let barycentric =
                with_ones(&vertices.select_rows(order.clone())).solve(&Matrix::identity(count + 1));
            let coefficients = &Matrix::hstack(&[&one, &functions]) * &barycentric;
            let sets = Self {
                coefficients,
                bounds: Bounds::of(states),
                centers: middles.select_rows(order),
                timescales: Vec::new(),
            };
            let memberships = sets.of_observables(&observables);
            let greatest =
                |i: usize| (0..=count).map(|set| memberships.get(i, set).re).fold(0.0, f64::max);
            ((0..states.rows()).map(greatest).sum::<f64>() > CRISP * states.rows() as f64)
                .then_some(sets)
        };
        let mut sets = (1..=hops).rev().filter(has_gap).find_map(with)?;
        sets.timescales = edmd
            .factor()
            .paths()
            .and_then(|paths| sets.implied_timescales(edmd.dictionary(), paths))
            .unwrap_or_default();
        Some(sets)
    }

    fn of_observables(&self, observables: &Matrix) -> Matrix {
        let coordinates = observables * &self.coefficients;
        let clipped = |i: usize, set: usize| match coordinates.get(i, set).re {
            value if (-ALIEN..1.0 + ALIEN).contains(&value) => value.clamp(0.0, 1.0),
            _ => f64::NAN,
        };
        let clipped = Matrix::from_fn(coordinates.rows(), coordinates.cols(), clipped);
        let inverse =
            |i: usize| (0..clipped.cols()).map(|set| clipped.get(i, set).re).sum::<f64>().recip();
        clipped.scale_rows(&(0..clipped.rows()).map(inverse).collect::<Vec<_>>())
    }

    /// The share of each state in each set. Those of a state that is unlike the samples are NaN.
    pub fn memberships(&self, dictionary: &Dictionary, states: &Matrix) -> Result<Matrix> {
        let memberships = self.of_observables(&dictionary.evaluate_compressed(states)?);
        Ok(self.bounds.masked(states, &memberships))
    }

    /// −τ / log λ for the operator on the memberships at each lag τ. They are level if the sets have no memory.
    fn implied_timescales(
        &self,
        dictionary: &Dictionary,
        paths: &Matrix,
    ) -> Option<Vec<(usize, Vec<f64>)>> {
        let runs = Snapshots::trajectory(paths.clone()).runs();
        let values = self.memberships(dictionary, paths).ok()?;
        let is_placed = values.finite_rows();
        let at_lag = |lag: usize| {
            let ends: Vec<usize> = (0..runs.len())
                .filter(|&row| runs[row] > lag && is_placed[row] && is_placed[row - lag])
                .collect();
            (4 * ends.len() > runs.len()).then_some(())?;
            let step = values
                .select_rows(ends.iter().map(|end| end - lag))
                .least_squares(&values.select_rows(ends));
            let mut sizes: Vec<f64> =
                step.eigen().ok()?.values.iter().map(|value| value.norm()).collect();
            sizes.sort_by(|a, b| b.total_cmp(a));
            let times: Vec<f64> = sizes[1..].iter().map(|size| -(lag as f64) / size.ln()).collect();
            (times.iter().all(|time| time.is_finite()) && times[0] > lag as f64)
                .then_some((lag, times))
        };
        Some((0..LAGS).map_while(|power| at_lag(1 << power)).collect())
    }
}

#[test]
fn the_vertices_of_three_clusters_ignore_a_stray() {
    let corners = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]];
    let points = Matrix::from_fn(300, 2, |i, j| {
        if i == 7 { 9.0 } else { corners[i % 3][j] + 0.01 * (i as f64).sin() }
    });
    let found = Region::new(vertices(&points).unwrap(), vec![0.01; 2]);
    assert_eq!(found.contains(&Matrix::from_rows(&corners)), [true; 3]);
}
