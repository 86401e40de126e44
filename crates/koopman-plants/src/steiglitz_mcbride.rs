//! A first model by Steiglitz and McBride's iteration, which needs no past that tells the state apart.
//!
//! Under a sweep or a sum of sines the past predicts the future inputs too, and a subspace method takes
//! their generator for the plant. Here a model with no noise term is corrected by least squares, and
//! the corrected poles become those of the next.

use crate::prediction_error::{Fit, PredictionError, pole_shift};
use koopman_core::internal::InnovationsForm;
use koopman_core::{C64, Matrix};

const ROUNDS: usize = 6;
/// The first poles have angles between these, in equal ratios, and this damping.
const ANGLES: [f64; 2] = [0.03, 2.0];
const DAMPING: f64 = 0.2;
/// No pole is put nearer to the unit circle than one over this many times the rows.
const MEMORY: f64 = 2.0;

/// A model of this order with poles across the band, which no input reaches yet.
fn blank(order: usize, outputs: usize, inputs: usize) -> InnovationsForm {
    let pole = |block: usize| {
        let place = (block as f64 + 0.5) / order.div_ceil(2) as f64;
        (C64::new(-DAMPING, 1.0) * ANGLES[0] * (ANGLES[1] / ANGLES[0]).powf(place)).exp()
    };
    let entry = |i: usize, j: usize| match (i / 2 == j / 2, i == j) {
        (false, _) => 0.0,
        (true, true) => pole(i / 2).re,
        (true, false) => pole(i / 2).im * if i < j { 1.0 } else { -1.0 },
    };
    InnovationsForm {
        transition: Matrix::from_fn(order, order, entry),
        gain: Matrix::zeros(order, outputs + inputs),
        output: Matrix::from_fn(outputs, order, |i, j| ((i * (j + 1)) as f64).cos()),
        direct: Matrix::zeros(outputs, inputs),
        offset: Matrix::zeros(outputs, 1),
    }
}

/// The same plant without its noise term, and with any poles that do not decay reflected.
fn without_noise(predictor: &InnovationsForm, rows: usize) -> Option<InnovationsForm> {
    let limit = 1.0 - (MEMORY * rows as f64).recip();
    let reflected = |pole: C64| pole * (limit.min(pole.norm().recip()) / pole.norm()).min(1.0);
    let blind = Matrix::zeros(predictor.order(), predictor.outputs());
    Some(InnovationsForm {
        transition: &predictor.a() + &pole_shift(predictor, reflected)?,
        gain: Matrix::hstack(&[&blind, &predictor.b()]),
        ..predictor.clone()
    })
}

/// The best model of this order that the iteration meets.
pub(crate) fn steiglitz_mcbride(problem: PredictionError<'_>, order: usize) -> Option<Fit> {
    let runs = problem.runs;
    let next = |fit: &Fit| problem.weigh(without_noise(&problem.regressed(fit), runs.rows())?);
    let first = problem.weigh(blank(order, runs.outputs, runs.inputs()))?;
    let mut fits = vec![first];
    for _ in 0..ROUNDS {
        let Some(fit) = fits.last().and_then(next) else { break };
        fits.push(fit);
    }
    fits.into_iter().min_by(|a, b| a.deviance.total_cmp(&b.deviance))
}
