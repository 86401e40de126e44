//! Weights along a trajectory. See Harris, *On the use of windows for harmonic analysis* (1978).

use crate::signal::Signal;
use crate::timing::Timing;
use crate::wave::Wave;
use koopman_linalg::{C64, exponentiate};
use std::f64::consts::{FRAC_PI_2, TAU};

/// Tukey's window tapers this share at each end, so that distant power does not leak in.
pub(crate) const TAPERED: f64 = 0.1;

/// The real part of a sum of waves, at each row.
fn sum_of(rates: &[C64], amplitudes: &[C64], timing: &Timing) -> Vec<f64> {
    let waves: Vec<Wave> = rates.iter().map(|&rate| Wave::new(rate, timing)).collect();
    let mut sum = Signal::zeros(timing.rows(), true);
    Wave::add_all(&waves, amplitudes, &mut sum);
    std::sync::Arc::unwrap_or_clone(sum.planes.remove(0))
}

/// An exponential with this growth, which is 1 where it is largest.
pub(crate) fn envelope(growth: f64, timing: &Timing) -> Vec<f64> {
    sum_of(&[growth.into()], &[C64::ONE], timing)
}

/// The window of four cosines that leaks less than 1e-9 of a line's power.
pub(crate) fn blackman_harris(timing: &Timing) -> Vec<f64> {
    let rates = [0.0, 1.0, 2.0, 3.0].map(|k| C64::new(0.0, k * TAU / (timing.span() + 1.0)));
    let sizes = [0.35875, -0.48829, 0.14128, -0.01168];
    // Each row stands for the middle of its step.
    sum_of(&rates, &[0, 1, 2, 3].map(|k| sizes[k] * (rates[k] / 2.0).exp()), timing)
}

/// Tukey's window over a span, at the rising time of each of some rows: 1, but for this `share` at each end.
pub(crate) fn tukey_at(
    rows: usize,
    time: impl Fn(usize) -> f64,
    span: f64,
    share: f64,
) -> Vec<f64> {
    let width = share * (span + 1.0);
    let rise = taper((0..rows).map(&time), width);
    let fall = taper((0..rows).rev().map(|row| span - time(row)), width);
    let mut weights = vec![1.0; rows];
    weights.iter_mut().zip(rise).for_each(|(weight, factor)| *weight *= factor);
    weights.iter_mut().rev().zip(fall).for_each(|(weight, factor)| *weight *= factor);
    weights
}

/// One end of that window, sin² over a quarter turn, at the first of some rising distances that are within its width.
fn taper(distances: impl Iterator<Item = f64>, width: f64) -> impl Iterator<Item = f64> {
    let scale = FRAC_PI_2 / width;
    let angles = distances.map(|distance| scale * (distance + 0.5).max(0.0));
    let mut sines = Vec::from_iter(angles.take_while(|&angle| angle < FRAC_PI_2));
    exponentiate(&mut vec![0.0; sines.len()], &mut sines);
    sines.into_iter().map(|sine| sine * sine)
}

/// The window at each row of a trajectory.
pub(crate) fn tukey(timing: &Timing, share: f64) -> Vec<f64> {
    tukey_at(timing.rows(), |row| timing.time(row), timing.span(), share)
}

#[test]
fn the_windows_have_their_known_means() {
    let timing = Timing::even(1000);
    let mean = |weights: Vec<f64>| weights.iter().sum::<f64>() / 1000.0;
    assert!((mean(blackman_harris(&timing)) - 0.35875).abs() < 1e-12);
    assert!((blackman_harris(&timing)[3] - blackman_harris(&timing)[996]).abs() < 1e-12);
    assert!((mean(tukey(&timing, 0.2)) - 0.8).abs() < 1e-12);
    assert!((envelope(0.003, &timing)[0] - (-2.997f64).exp()).abs() < 1e-12);
}
