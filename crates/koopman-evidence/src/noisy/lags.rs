//! A driven rate, checked across lags.
//!
//! With ψ the left eigenfunction, λ = ⟨ψ(earlier), φ(next)⟩ / ⟨ψ(earlier), φ(now)⟩ however much earlier
//! that is. A true eigenpair gives the same value at each lag. What a poor dictionary, a hidden
//! variable or the measurement's noise adds fades with the lag, so the value settles at the true one.

use super::estimate::scatter_between;
use super::ladder::Candidate;
use koopman_core::{C64, Edmd, Matrix, RateError, Result};
use koopman_estimation::{STRETCHES, SURE, beyond_scatter, isotropic_error, jackknife};

/// The lags reach one time constant, over which about half of a bias fades.
const UNSEEN: f64 = 2.0;
/// A mode that is gone within fewer sightings cannot be seen to settle.
const FEWEST_SIGHTINGS: usize = 4;
/// The functions along the paths are held in memory, up to this many values.
const MOST_VALUES: usize = 1 << 23;

/// The rate at one lag.
struct Sighting {
    rate: C64,
    shifts: Vec<C64>,
}

/// Both eigenfunctions along the paths.
struct Series<'a> {
    right: &'a [C64],
    left: &'a [C64],
    /// For each row, the length of its path so far.
    runs: &'a [usize],
}

impl Series<'_> {
    /// None if the paths are too short for the lag.
    fn at(&self, lag: usize) -> Option<Sighting> {
        let ends: Vec<usize> =
            (0..self.runs.len()).filter(|&row| self.runs[row] > lag + 1).collect();
        if 4 * ends.len() < self.runs.len() || ends.len() < STRETCHES {
            return None;
        }
        let sums = |ends: &[usize]| {
            let with = |back: usize| {
                let term = |&end: &usize| self.left[end - 1 - lag].conj() * self.right[end - back];
                ends.iter().map(term).sum::<C64>()
            };
            [with(0), with(1)]
        };
        let parts: Vec<[C64; 2]> = ends.chunks(ends.len().div_ceil(STRETCHES)).map(sums).collect();
        let [next, now] = [0, 1].map(|k| parts.iter().map(|part| part[k]).sum::<C64>());
        let shift = |part: &[C64; 2]| ((next - part[0]) / (now - part[1]) * now / next).ln();
        Some(Sighting { rate: (next / now).ln(), shifts: parts.iter().map(shift).collect() })
    }
}

/// How far the later sightings are from the first.
fn movement(sightings: &[Sighting]) -> f64 {
    let first = &sightings[0];
    let distance = |later: &Sighting| {
        let scatter = scatter_between(&first.shifts, &later.shifts);
        beyond_scatter((later.rate - first.rate).norm(), SURE.reach(scatter))
    };
    UNSEEN * sightings[1..].iter().map(distance).fold(0.0, f64::max)
}

/// The candidate with its movement across lags or, if that is better known, at a later lag.
fn checked(mut guess: Candidate, series: &Series<'_>, share: f64) -> Candidate {
    let longest = guess.pair.mean.norm().ln().abs().recip().max(2.0);
    let lags = std::iter::once(0).chain((0..).map(|k| 1 << k));
    let lags = lags.take_while(|&lag| lag as f64 <= longest);
    let mut sightings: Vec<Sighting> = lags.map_while(|lag| series.at(lag)).collect();
    if sightings.is_empty() {
        return guess;
    }
    sightings[0].rate += share * guess.pair.gap;
    guess.movement = guess.movement.hypot(movement(&sightings));
    let later = |k: usize| {
        let mut later = guess.clone();
        let value = sightings[k].rate.exp();
        let value = if guess.pair.mean.im == 0.0 { value.re.into() } else { value };
        let error = jackknife(&sightings[k].shifts);
        later.pair.mean = value;
        later.scatter = if value.im == 0.0 { isotropic_error(value, error.growth) } else { error };
        later.gap = RateError::new(0.0, 0.0);
        // A value that had to move to get here has not stopped just where chance begins to hide it.
        let step = (sightings[k + 1].rate - sightings[k].rate).norm();
        later.movement = movement(&sightings[k..]).max(UNSEEN * step);
        later
    };
    let others = (1..sightings.len().saturating_sub(1)).map(later);
    let can_settle = guess.pair.block == 1 && sightings.len() >= FEWEST_SIGHTINGS;
    let best = others.filter(|_| can_settle).min_by(|a, b| a.doubt().total_cmp(&b.doubt()));
    best.filter(|best| best.doubt() < guess.doubt() && guess.movement > guess.scatter.total())
        .unwrap_or(guess)
}

/// Checks the driven candidates on the paths. Those beyond the memory for that are dropped.
pub(super) fn check(
    edmd: &Edmd,
    paths: &Matrix,
    share: f64,
    candidates: Vec<Candidate>,
) -> Result<Vec<Candidate>> {
    let (mut driven, mut all): (Vec<_>, Vec<_>) =
        candidates.into_iter().partition(|guess| guess.is_driven);
    driven.truncate(MOST_VALUES / (2 * paths.rows()));
    if driven.is_empty() {
        return Ok(all);
    }
    let runs = koopman_core::Snapshots::trajectory(paths.clone()).runs();
    // A gap is not shown to the dictionary. The state after it stands in, and is never used.
    let states = paths.select_rows((0..runs.len()).map(|row| row + usize::from(runs[row] == 0)));
    let functions = driven.iter().flat_map(|guess| [&guess.pair.vector, &guess.pair.left]);
    let values = edmd.values_at(&states, &Matrix::hstack(&functions.collect::<Vec<_>>()))?;
    for (k, guess) in driven.into_iter().enumerate() {
        let (right, left) = (values.col(2 * k), values.col(2 * k + 1));
        let series =
            Series { right: &right.complex_values(), left: &left.complex_values(), runs: &runs };
        all.push(checked(guess, &series, share));
    }
    Ok(all)
}
