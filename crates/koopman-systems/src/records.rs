//! Synthetic measurements: sums of known lines, and noise that has none.

use crate::Sampler;
use koopman_core::{C64, Matrix};
use std::f64::consts::TAU;

/// Steps that a filter runs before its output is kept.
const WARM_UP: usize = 500;

/// A real record that is a sum of lines, each given as (λ, amplitude). A channel has its own
/// phase for each line and, after the first, its own share of the amplitude.
pub fn lines(sampler: &mut Sampler, lines: &[(C64, f64)], rows: usize, channels: usize) -> Matrix {
    let mut mode = |line: usize, channel: usize| {
        let (value, amplitude) = lines[line];
        let share = if channel == 0 { 1.0 } else { sampler.uniform(0.3, 1.0) };
        C64::from_polar(
            amplitude * share,
            if value.im == 0.0 { 0.0 } else { sampler.uniform(0.0, TAU) },
        )
    };
    let modes = Matrix::from_complex_fn(lines.len(), channels, &mut mode);
    (&Matrix::from_complex_fn(rows, lines.len(), |t, line| (lines[line].0.ln() * t as f64).exp())
        * &modes)
        .re()
}

/// White noise through first-order filters x ← pole·x + input, one after another. No pole gives
/// white noise, a pole at 1 a random walk, and several poles near 1 a steep low pass.
pub fn filtered_noise(
    sampler: &mut Sampler,
    poles: &[f64],
    rows: usize,
    channels: usize,
) -> Matrix {
    let mut values = Vec::with_capacity(rows * channels);
    for _ in 0..channels {
        let mut states = vec![0.0; poles.len()];
        let mut next = || {
            states.iter_mut().zip(poles).fold(sampler.normal(), |input, (state, pole)| {
                *state = pole * *state + input;
                *state
            })
        };
        let warm_up = if poles.contains(&1.0) { 0 } else { WARM_UP };
        values.extend(std::iter::repeat_with(&mut next).skip(warm_up).take(rows));
    }
    Matrix::from_real(rows, channels, values)
}

/// White noise with nothing left above `cutoff` cycles a step: a windowed-sinc low pass.
pub fn band_limited_noise(sampler: &mut Sampler, cutoff: f64, rows: usize) -> Matrix {
    let half = (4.0 / cutoff) as usize;
    let tap = |k: usize| {
        let offset = k as f64 - half as f64 + 0.5;
        (TAU * cutoff * offset).sin() / offset * (-18.0 * (offset / half as f64).powi(2)).exp()
    };
    let taps: Vec<f64> = (0..2 * half).map(tap).collect();
    let white: Vec<f64> = (0..rows + taps.len()).map(|_| sampler.normal()).collect();
    Matrix::from_fn(rows, 1, |t, _| taps.iter().zip(&white[t..]).map(|(tap, x)| tap * x).sum())
}

/// A resonance with this rate for one step that white noise keeps up, at unit variance. A real
/// rate gives a plain relaxation.
pub fn driven(sampler: &mut Sampler, rate: C64, rows: usize) -> Matrix {
    let pole = rate.exp();
    let drive = (1.0 - pole.norm_sqr()).sqrt();
    let mut state = C64::new(sampler.normal(), sampler.normal());
    let next = |_, _| {
        state = pole * state + drive * C64::new(sampler.normal(), sampler.normal());
        state.re
    };
    Matrix::from_fn(rows, 1, next)
}
