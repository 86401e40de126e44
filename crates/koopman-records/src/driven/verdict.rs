//! The errors and the status of a pole.

use super::noise::Noise;
use super::peak::is_peak;
use super::view::Pole;
use crate::mode::Mode;
use crate::record::Record;
use koopman_core::internal::ShapeErrors;
use koopman_core::{C64, Kind, Matrix, RateError};
use koopman_estimation::{Estimate, LIKELY, Objection, beyond_scatter};
use std::f64::consts::PI;

/// A pole that stands in for something else wanders by more than this share of its damping, and
/// than the Cramér–Rao bound makes likely.
const STAYS: f64 = 0.25;
/// A mode this many times its eigenfunction's covariance with the record is cancelled by others.
const CANCELLED: f64 = 3.0;
/// A neighbour with less damping than this ratio may fill the flank of a peak.
pub(super) const SHARP: f64 = 0.05;
/// A driven mode would decay by at least this many e-foldings over a trajectory.
const LEAST_FOLDINGS: f64 = 0.5;

/// A pole from `rows` rows of the record, seen at one step in `stride`.
fn judged(pole: &Pole, stride: f64, rows: f64, noise: &Noise) -> Mode {
    let rate = pole.rate / stride;
    let paired = noise.record.real && pole.rate.im != 0.0 && pole.rate.im != PI;
    // No estimate is better than the bound, whatever the jackknife says.
    let bound = (2.0 * (rate.re.abs() + 1.0 / rows) / rows).sqrt();
    let scatter = pole.scatter.scaled(1.0 / stride);
    let scatter = match noise.record.real && !paired {
        true => RateError::new(scatter.growth.max(bound), 0.0),
        false => scatter.at_least(bound / 2f64.sqrt()),
    };
    let shift = pole.shift / stride;
    let mut estimate = Estimate::new(rate, scatter, "a mode that noise keeps up");
    estimate.kind = Some(Kind::Driven);
    estimate
        .widen(beyond_scatter(shift, LIKELY.reach(scatter.total())), "with the size of the model");
    if shift.max(scatter.total()) > (STAYS * rate.re.abs()).max(LIKELY.reach(bound)) {
        estimate.object(Objection::Wanders);
    }
    if pole.mode.norm() * pole.rate.re.exp() > CANCELLED * pole.covariance.norm() {
        estimate.object(Objection::Cancels);
    }
    if -rate.re * rows / (noise.record.runs.len() as f64) < LEAST_FOLDINGS {
        estimate.object(Objection::NoDecay);
    }
    let shape = &pole.mode * &noise.back;
    let energy = noise.energy(&pole.covariance);
    let mut mode = Mode::new(estimate, shape.complex_values().to_vec(), energy, paired);
    mode.shape_errors = shape_errors(&shape, &(&pole.modes_left_out * &noise.back));
    mode
}

/// The errors of a shape by the jackknife, from its estimates with each stretch left out. Those have phases of
/// their own, so each is first turned to agree with it.
fn shape_errors(shape: &Matrix, left_out: &Matrix) -> Option<ShapeErrors> {
    let overlaps = left_out * &shape.adjoint();
    let turns: Vec<C64> = overlaps.complex_values().iter().map(|z| C64::cis(-z.arg())).collect();
    let aligned = left_out.transpose().rotate_cols(&turns).transpose();
    let count = aligned.rows() as f64;
    let sources = aligned.minus_row(&aligned.col_means()).scaled(((count - 1.0) / count).sqrt());
    sources.is_finite().then_some(ShapeErrors { sources, has_phase: false })
}

/// A mode for each pole of one view. `level` is the record at that view's sampling rate.
pub(super) fn modes(
    poles: &[Pole],
    level: &Record,
    stride: f64,
    rows: f64,
    noise: &Noise,
) -> Vec<Mode> {
    let mut modes: Vec<Mode> = poles.iter().map(|pole| judged(pole, stride, rows, noise)).collect();
    let oscillates = |k: usize| modes[k].paired || !level.real;
    let trusted: Vec<usize> =
        (0..modes.len()).filter(|&k| modes[k].is_trusted() && oscillates(k)).collect();
    let is_sharp = |rate: &C64| -rate.re < SHARP * rate.im.abs();
    let is_flat = |&k: &usize| {
        let others = trusted.iter().filter(|&&other| other != k).map(|&other| poles[other].rate);
        let others: Vec<C64> = others.filter(is_sharp).collect();
        !is_peak(level, &poles[k].mode.adjoint(), poles[k].rate, &others, noise.is_filled)
    };
    let flat = level.each(&trusted, is_flat);
    for (&k, _) in trusted.iter().zip(flat).filter(|entry| entry.1) {
        modes[k].estimate.object(Objection::NoPeak);
    }
    modes
}
