//! Sines and cosines: of the state on a torus, and of its polar angle in the plane.

use crate::{C64, Matrix};
use koopman_linalg::Columns;

/// One of each pair ±k of nonzero integer vectors with no entry above `order`, low orders first.
pub(super) fn wave_vectors(variables: usize, order: usize) -> Vec<Vec<i32>> {
    let order = order as i32;
    let extend = |waves: Vec<Vec<i32>>, _| {
        waves
            .iter()
            .flat_map(|k| (-order..=order).map(move |last| [&k[..], &[last]].concat()))
            .collect()
    };
    let mut waves: Vec<Vec<i32>> = (0..variables).fold(vec![Vec::new()], extend);
    waves.retain(|k| k.iter().find(|&&entry| entry != 0).is_some_and(|&first| first > 0));
    waves.sort_by_key(|k| k.iter().map(|entry| entry.abs()).sum::<i32>());
    waves
}

/// Writes all but the constant.
pub(super) fn lift_fourier(waves: &[Vec<i32>], states: &Matrix, out: &mut Columns<'_>) {
    let phases =
        states * &Matrix::from_fn(states.cols(), waves.len(), |i, j| f64::from(waves[j][i]));
    for j in 0..waves.len() {
        let apply = |i, real: fn(f64) -> f64, complex: fn(C64) -> C64| match phases.get(i, j) {
            phase if phase.im == 0.0 => C64::from(real(phase.re)),
            phase => complex(phase),
        };
        out.fill(1 + 2 * j, |i| apply(i, f64::cos, C64::cos));
        out.fill(2 + 2 * j, |i| apply(i, f64::sin, C64::sin));
    }
}

pub(super) fn lift_angle(order: usize, states: &Matrix, out: &mut Columns<'_>) {
    let turn = |i| C64::cis(states.get(i, 1).re.atan2(states.get(i, 0).re));
    let turns: Vec<C64> = (0..states.rows()).map(turn).collect();
    let mut power = turns.clone();
    for k in 0..order {
        out.fill(2 * k, |i| C64::from(power[i].re));
        out.fill(2 * k + 1, |i| C64::from(power[i].im));
        power.iter_mut().zip(&turns).for_each(|(power, turn)| *power *= turn);
    }
}
