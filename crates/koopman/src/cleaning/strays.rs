//! Pairs that are faults of the measurement.
//!
//! A stray lies far outside the other states, and far off the map that those follow. A jump to a place where other
//! states are may be the system's own, as between two wells, and so it stays.

use koopman_core::{Dictionary, Matrix};
use koopman_estimation::{AMPLE_PER_PARAMETER, GRAM_RIDGE};
use koopman_linalg::Cholesky;

/// The others are judged by about this many rows, and by no fewer than that.
const SAMPLE: usize = 2048;
const FEWEST_ROWS: usize = 100;
/// This share of the values at each end does not count in a variable's range.
const TAIL: f64 = 0.02;
/// The map misses a stray by this many times its worst miss among the others.
const FAR: f64 = 4.0;
/// A map is cubic for up to the first number of variables, and linear up to the second.
const MOST_VARIABLES: [usize; 2] = [6, 64];

/// The rows with a value that is outside its variable's range by more than half of that.
fn outside(states: &Matrix) -> Vec<usize> {
    let mut rows = Vec::new();
    for values in states.real_values().unwrap_or_default().chunks(states.rows()) {
        let sampled = values.iter().copied().step_by((4 * values.len()).div_ceil(SAMPLE));
        let mut sample: Vec<f64> = sampled.filter(|value| value.is_finite()).collect();
        sample.sort_unstable_by(f64::total_cmp);
        let tail = (TAIL * sample.len() as f64) as usize;
        let (Some(&low), Some(&high)) = (sample.get(tail), sample.iter().nth_back(tail)) else {
            continue;
        };
        let is_far = |value: f64| (value - (low + high) / 2.0).abs() > high - low;
        if values.iter().fold(false, |any, &value| any | is_far(value)) {
            rows.extend(
                (0..values.len()).filter(|&row| is_far(values[row]) && values[row].is_finite()),
            );
        }
    }
    rows
}

/// The worst miss of a polynomial map among the `usual` pairs, and its misses of the `suspects` in units of what is
/// to be expected there.
fn misses(degree: usize, usual: [&Matrix; 2], suspects: [&Matrix; 2]) -> Option<(f64, Vec<f64>)> {
    let dictionary = Dictionary::monomials(usual[0].cols(), degree).ok()?;
    (usual[0].rows() > AMPLE_PER_PARAMETER * dictionary.size()).then_some(())?;
    let (terms, at_suspects) =
        (dictionary.evaluate(usual[0]).ok()?, dictionary.evaluate(suspects[0]).ok()?);
    let map = terms.least_norm_solution(usual[1]);
    let sizes = |missed: Matrix| missed.transpose().col_norms();
    let worst = sizes(usual[1] - &(&terms * &map)).into_iter().fold(1e-6, f64::max);
    let leverages =
        Cholesky::new(&terms.gram(), GRAM_RIDGE).whiten(&at_suspects.transpose()).col_norms();
    let missed = sizes(suspects[1] - &(&at_suspects * &map));
    Some((
        worst,
        missed
            .iter()
            .zip(leverages)
            .map(|(miss, leverage)| miss / worst / leverage.hypot(1.0))
            .collect(),
    ))
}

/// The rows of the strays, rising.
pub(super) fn find(states: &Matrix, next: &Matrix) -> Vec<usize> {
    let (rows, variables) = (states.rows(), states.cols());
    if rows < FEWEST_ROWS
        || variables > MOST_VARIABLES[1]
        || states.is_complex()
        || next.is_complex()
    {
        return Vec::new();
    }
    let mut suspects = [outside(states), outside(next)].concat();
    suspects.sort_unstable();
    suspects.dedup();
    if suspects.is_empty() {
        return suspects;
    }
    let is_whole =
        |row: &usize| (0..variables).all(|j| (states.get(*row, j) + next.get(*row, j)).is_finite());
    let is_usual = |row: &usize| suspects.binary_search(row).is_err() && is_whole(row);
    let usual: Vec<usize> = (0..rows).step_by(rows.div_ceil(SAMPLE)).filter(is_usual).collect();
    let standard = |all: &Matrix| {
        let sample = all.select_rows(usual.iter().copied());
        let mean = sample.col_means();
        let spreads =
            sample.minus_row(&mean).scaled((usual.len() as f64).sqrt().recip()).col_norms();
        let units = koopman_linalg::inverse_norms(&spreads);
        [sample, all.select_rows(suspects.iter().copied())]
            .map(|part| part.minus_row(&mean).scale_cols(&units))
    };
    let ([x, stray_x], [y, stray_y]) = (standard(states), standard(next));
    let by_degree = |degree: usize| misses(degree, [&x, &y], [&stray_x, &stray_y]);
    let Some(linear) = by_degree(1) else { return Vec::new() };
    let cubic = (variables <= MOST_VARIABLES[0]).then(|| by_degree(3)).flatten();
    let (_, misses) = cubic.filter(|cubic| 1.5 * cubic.0 < linear.0).unwrap_or(linear);
    let strays: Vec<usize> =
        suspects.iter().zip(misses).filter(|entry| entry.1 > FAR).map(|entry| *entry.0).collect();
    // Where many are so far off, the map is at fault.
    if strays.len() as f64 <= TAIL * rows as f64 { strays } else { Vec::new() }
}
