//! Weights along a trajectory. See Harris, *On the use of windows for harmonic analysis* (1978).

use crate::signal::Signal;
use crate::timing::Timing;
use crate::wave::Wave;
use koopman_linalg::{C64, exponentiate};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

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

/// The distance from a time to the nearer end of a span, in units of this share of the span.
fn from_end(time: f64, span: f64, share: f64) -> f64 {
    (time.min(span - time) + 0.5) / (share * (span + 1.0))
}

/// Tukey's window over a span, at one time: 1, but for this `share` at each end.
pub(crate) fn tukey_at(time: f64, span: f64, share: f64) -> f64 {
    let from_end = from_end(time, span, share);
    if from_end < 1.0 { (FRAC_PI_2 * from_end.max(0.0)).sin().powi(2) } else { 1.0 }
}

/// The same at each row.
pub(crate) fn tukey(timing: &Timing, share: f64) -> Vec<f64> {
    let span = timing.span();
    // Within the ends, it is sin² of half of this angle.
    let angle = |row: usize| PI * from_end(timing.time(row), span, share);
    let is_flat = |row: usize| angle(row) >= PI;
    let first = (0..timing.rows()).find(|&row| is_flat(row)).unwrap_or(timing.rows());
    let last = (first..timing.rows()).rfind(|&row| is_flat(row)).map_or(first, |row| row + 1);
    let mut weights = vec![1.0; timing.rows()];
    for rows in [0..first, last..timing.rows()] {
        let mut sines: Vec<f64> = rows.clone().map(|row| angle(row) / 2.0).collect();
        exponentiate(&mut vec![0.0; rows.len()], &mut sines);
        weights[rows].iter_mut().zip(sines).for_each(|(weight, sine)| *weight = sine * sine);
    }
    weights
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
