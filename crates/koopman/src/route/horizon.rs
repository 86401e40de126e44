//! The lifted model that predicts best over many steps.
//!
//! EDMD's operator K is the best for one step, but its powers can drift far from the states, and more so at a high degree.
//! So the fitted map gives the future of states among the samples, and W(k) is the least-squares fit of the observables to step k of that.
//! Each degree is tried with K, and with the A that minimises Σ‖A·W(k) − W(k + 1)‖² + ε‖A − K‖². The best predictor of the futures is kept.

use koopman_core::{Dictionary, LiftedModel, Matrix, Model, SnapshotFactor, Snapshots};
use koopman_estimation::{DIFFERENCE, scrambled_sign};
use koopman_evidence::internal::PhaseSpace;
use koopman_linalg::Cholesky;
use std::collections::BTreeMap;
use std::f64::consts::TAU;

/// This many states are followed, for a turn, within these numbers of steps. A is fitted to the first half of that.
const SAMPLES: usize = 2048;
const STEPS: [usize; 2] = [16, 400];
/// The samples are sorted into cells, this many to their radius.
const CELLS: f64 = 12.0;
/// ε, as a share of Σ‖W(k)‖².
const RIDGE: f64 = 1e-3;
/// EDMD's own model is kept if it misses less than this share of the squares.
const ROUNDING: f64 = 1e-10;

/// The futures of the samples, in an orthonormal basis of the observables.
struct Futures {
    /// W(k), from k = 0.
    fits: Vec<Matrix>,
    /// The sum of the squares of all the futures.
    squares: f64,
}

/// The orbits of those states that stay where the map is known, with a matrix for each step.
fn orbits(space: &PhaseSpace, states: Matrix) -> Vec<Matrix> {
    let moved = space.advance(&states).map_or(f64::NAN, |next| (&next - &states).norm());
    let to_turn = TAU * states.minus_row(&states.col_means()).norm() / moved;
    let steps = std::iter::successors(Some(states), |states| space.advance(states).ok());
    let steps: Vec<Matrix> = steps.take((to_turn as usize).clamp(STEPS[0], STEPS[1])).collect();
    let mut stays = vec![true; SAMPLES];
    steps.iter().for_each(|states| {
        stays.iter_mut().zip(space.reaches(states)).for_each(|(stays, is_near)| *stays &= is_near)
    });
    steps.iter().map(|states| states.select_rows((0..SAMPLES).filter(|&row| stays[row]))).collect()
}

impl Futures {
    fn new(orbits: &[Matrix], radii: &[f64], basis: &Matrix) -> Self {
        let (mean, inverse) =
            (orbits[0].col_means(), Vec::from_iter(radii.iter().map(|radius| radius.recip())));
        let mut all = Self { fits: Vec::new(), squares: 0.0 };
        for future in orbits.iter().map(|states| states.minus_row(&mean).scale_cols(&inverse)) {
            all.squares += future.norm().powi(2);
            all.fits.push(basis.adjoint_times(&future));
        }
        all
    }

    /// What the powers of an operator on the first observables miss, as a share of the squares.
    fn error(&self, operator: &Matrix) -> f64 {
        let leading = |fit: &Matrix| fit.select_rows(0..operator.rows());
        let predictions =
            std::iter::successors(Some(leading(&self.fits[0])), |now| Some(operator * now));
        let gain = |(fit, predicted): (Matrix, Matrix)| {
            fit.norm().powi(2) - (&fit - &predicted).norm().powi(2)
        };
        1.0 - self.fits.iter().map(leading).zip(predictions).map(gain).sum::<f64>() / self.squares
    }

    fn corrected(&self, operator: &Matrix) -> Matrix {
        let half = self.fits.len() / 2;
        let [now, next] = [0, 1].map(|k| {
            Matrix::hstack(&Vec::from_iter(&self.fits[k..half + k])).select_rows(0..operator.rows())
        });
        let normal = now.transpose().gram().shifted((-RIDGE * now.norm().powi(2)).into());
        let misses = &next - &(operator * &now);
        operator + &Cholesky::new(&normal, 0.0).solve(&(&now * &misses.transpose())).transpose()
    }
}

/// States that are spread evenly over the cells that hold samples. Trajectories crowd on their attractor, but a
/// controller needs all the states that they pass.
fn spread_evenly(samples: &Matrix, radii: &[f64]) -> Matrix {
    let widths: Vec<f64> = radii.iter().map(|radius| radius / CELLS).collect();
    let cell = |&row: &usize| {
        (0..samples.cols()).map(|j| (samples.get(row, j).re / widths[j]).floor() as i64).collect()
    };
    let cells: BTreeMap<Vec<i64>, usize> =
        (0..samples.rows()).map(|row| (cell(&row), row)).collect();
    let rows: Vec<usize> = cells.into_values().collect();
    let rows = (0..SAMPLES).map(|k| rows[k * rows.len() / SAMPLES]);
    // Each moves by up to half a cell, by binary digits that have no pattern.
    let shift = |k: usize, j: usize| {
        (0..8).map(|digit| scrambled_sign(k, 8 * j + digit) / f64::from(4 << digit)).sum()
    };
    &samples.select_rows(rows)
        + &Matrix::from_fn(SAMPLES, samples.cols(), shift).scale_cols(&widths)
}

/// The derivative of the next observables by one input, at some states.
fn response(model: &Model, [states, next]: [&Matrix; 2], input: usize) -> Option<Matrix> {
    let (dictionary, inputs) = (model.dictionary(), model.dictionary().input_names().len());
    let under = |size: f64| {
        model
            .predict(&Matrix::hstack(&[
                states,
                &Matrix::from_fn(states.rows(), inputs, |_, j| size * f64::from(j == input)),
            ]))
            .ok()
    };
    let push = &under(1.0)? - &under(0.0)?;
    let nudge = DIFFERENCE * next.minus_row(&next.col_means()).norm() / push.norm();
    let [more, less] =
        [nudge, -nudge].map(|size| dictionary.evaluate(&(next + &push.scaled(size))).ok());
    Some((&more? - &less?).scaled(0.5 / nudge))
}

/// A better lifted model of polynomials than EDMD's own, if there is one. It has a lower degree only if that `is_open`.
pub(super) fn tuned(
    model: &Model,
    factor: &SnapshotFactor,
    space: &PhaseSpace,
    is_open: bool,
) -> Option<LiftedModel> {
    let (dictionary, mut lifted) = (model.dictionary(), model.lifted().ok()?);
    let is_plain = dictionary.is_polynomial() && dictionary.compression().is_none();
    // The paths have the first states of the runs, which are few among the rest.
    let paths = factor.paths().map(|paths| Snapshots::trajectory(paths.clone()).complete_states());
    let samples = &Matrix::vstack(&paths.iter().chain([factor.witness().0]).collect::<Vec<_>>());
    let orbits = is_plain.then(|| orbits(space, spread_evenly(samples, space.radii())))?;
    let [states, next, ..] = &orbits[..] else { return None };
    let values =
        dictionary.evaluate(states).ok().filter(|values| values.rows() > 2 * values.cols())?;
    let triangle = values.triangle();
    let basis = values.divide_upper(&triangle);
    let futures = Futures::new(&orbits, space.radii(), &basis);
    // In that basis, the operator of a lower degree is a leading block.
    let projected = |images: &Matrix| basis.adjoint_times(images).divide_upper(&triangle);
    let step = projected(&dictionary.evaluate(next).ok()?);
    let highest = dictionary.degree()?;
    let trials = |degree: usize| {
        let size = Dictionary::polynomial_count(states.cols(), degree);
        let operator = step.block(0..size, 0..size);
        [futures.corrected(&operator), operator]
            .map(|operator| (futures.error(&operator), operator, degree))
    };
    let trials = (if is_open { 1 } else { highest }..=highest)
        .flat_map(trials)
        .filter(|trial| trial.0.is_finite());
    let (error, operator, degree) = trials.min_by(|a, b| a.0.total_cmp(&b.0))?;
    let of_edmd = futures.error(&projected(&(&values * &lifted.a.transpose())));
    if error > of_edmd || of_edmd < ROUNDING {
        return None;
    }

    let size = operator.rows();
    let leading = triangle.block(0..size, 0..size);
    let back = |operator: &Matrix| {
        leading.solve_upper(&(&operator.block(0..size, 0..size) * &leading)).transpose()
    };
    let mut gains = Vec::new();
    for (input, products) in lifted.n.iter_mut().enumerate() {
        let response = response(model, [states, next], input)?;
        let whole = back(&projected(&response));
        let is_bilinear = dictionary.has_input_products();
        // The first observable is the constant.
        gains.push(if is_bilinear {
            whole.col(0)
        } else {
            response.col_means().transpose().select_rows(0..size)
        });
        *products = whole
            .scale_cols(&(0..size).map(|k| f64::from(is_bilinear && k > 0)).collect::<Vec<_>>());
    }
    (lifted.a, lifted.b) = (back(&operator), Matrix::hstack(&Vec::from_iter(&gains)));
    (lifted.c, lifted.dictionary) = (lifted.c.select_cols(0..size), dictionary.lowered(degree));
    (lifted.a.is_finite() && lifted.b.is_finite()).then_some(lifted)
}
