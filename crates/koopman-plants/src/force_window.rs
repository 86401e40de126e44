//! Inputs that rest between a few blows or steps, and are measured with noise.
//!
//! The plant never felt that noise, and a fit would spend its order on ignoring it. So between its events such an input
//! is set to its level, as a modal tester's force window does.

use crate::runs::Runs;
use koopman_core::Matrix;
use koopman_estimation::{AMPLE_PER_PARAMETER, OVERWHELMING, SURE, normal_threshold};
use koopman_linalg::median;
use std::ops::Range;

/// Moves that are at most this many rows apart are one event.
const PAUSE: usize = 3;
/// A level may drift by this share of the largest event, as a force sensor's does.
const DRIFT: f64 = 0.1;

/// The rows in which an input is on the move.
pub(crate) struct Event {
    pub rows: Range<usize>,
    /// Whether it ends at another level than it began.
    pub is_step: bool,
}

/// An input as its events and the levels between them.
pub(crate) struct Windowed {
    pub events: Vec<Event>,
    pub values: Vec<f64>,
    /// Its level before the first row.
    pub rest: f64,
}

/// The rows at which a signal has moved by far more than its noise, in stretches.
fn moves(values: &[f64]) -> Vec<Range<usize>> {
    let changes: Vec<f64> = values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
    let noise = median(&changes) / normal_threshold(0.5);
    let largest = changes.iter().copied().fold(0.0, f64::max);
    // Noise that is rounded to a few levels has a median of 0.
    let [sure, faint] =
        [OVERWHELMING, SURE].map(|confidence| confidence.reach(noise).max(DRIFT * DRIFT * largest));
    let mut stretches: Vec<Range<usize>> = Vec::new();
    for row in (1..values.len()).filter(|&row| changes[row - 1] > faint) {
        match stretches.last_mut() {
            Some(last) if row < last.end + PAUSE => last.end = row + 1,
            _ => stretches.push(row..row + 1),
        }
    }
    stretches
        .retain(|rows| changes[rows.start - 1..rows.end - 1].iter().any(|&change| change > sure));
    stretches
}

impl Windowed {
    /// None unless the input rests in nearly all of its rows.
    pub fn of(measured: &[f64]) -> Option<Self> {
        let moves = moves(measured);
        let moving: usize = moves.iter().map(Range::len).sum();
        if moves.is_empty() || AMPLE_PER_PARAMETER * moving > measured.len() {
            return None;
        }
        let starts = std::iter::once(0).chain(moves.iter().map(|rows| rows.end - 1));
        let ends = moves.iter().map(|rows| rows.start).chain([measured.len()]);
        let rests: Vec<Range<usize>> = starts.zip(ends).map(|(start, end)| start..end).collect();
        let spread = |values: &[f64]| {
            let (low, high) = values
                .iter()
                .fold((f64::MAX, f64::MIN), |(low, high), &x| (x.min(low), x.max(high)));
            high - low
        };
        let size = spread(measured);
        let mut levels: Vec<f64> =
            rests.iter().map(|rows| median(&measured[rows.clone()])).collect();
        let near = |rows: Range<usize>| median(&measured[rows]);
        let stray = |rows: &Range<usize>| {
            let level = near(rows.clone());
            median(&Vec::from_iter(
                measured[rows.clone()].iter().map(|value| (value - level).abs()),
            ))
        };
        if rests.iter().any(|rows| stray(rows) > DRIFT * size / 2.0) {
            return None;
        }
        let (mut values, mut events) = (measured.to_vec(), Vec::new());
        // A record that is triggered by its blow starts within it.
        let is_triggered = rests[0].len() <= PAUSE
            && spread(&measured[..moves[0].end]) > 1.5 * (levels[1] - levels[0]).abs();
        for (k, rows) in moves.iter().enumerate() {
            let is_first = k == 0 && is_triggered;
            let rows = if is_first { 0 } else { rows.start }..rows.end - 1;
            let before = near(
                rests[k].end.saturating_sub(AMPLE_PER_PARAMETER).max(rests[k].start)..rests[k].end,
            );
            let after = near(rows.end..rests[k + 1].end.min(rows.end + AMPLE_PER_PARAMETER));
            let is_step = !is_first
                && (after - before).abs()
                    > DRIFT * spread(&measured[rows.start.max(1) - 1..=rows.end]);
            if !is_step {
                levels[k + 1] = if is_first { after } else { levels[k] };
                levels[k] = levels[k + 1];
                values[rows.clone()].iter_mut().for_each(|value| *value += levels[k] - after);
            }
            events.push(Event { rows, is_step });
        }
        for (rows, level) in rests.iter().zip(&levels).skip(usize::from(is_triggered)) {
            values[rows.clone()].fill(*level);
        }
        Some(Self { events, values, rest: levels[0] })
    }
}

/// The runs, with each input that rests between its events set to its levels there.
pub(crate) fn windowed(runs: &Runs) -> Runs {
    runs.map(runs.outputs, |part| {
        let mut values = part.real_values().unwrap_or_default().to_vec();
        for input in values.chunks_mut(part.rows()).skip(runs.outputs) {
            let is_noisy =
                2 * input.windows(2).filter(|pair| pair[0] != pair[1]).count() > input.len();
            if let Some(windowed) = is_noisy.then(|| Windowed::of(input)).flatten() {
                input.copy_from_slice(&windowed.values);
            }
        }
        Matrix::from_real(part.rows(), part.cols(), values)
    })
}

#[test]
fn a_noisy_blow_and_a_noisy_step_keep_only_their_events() {
    let noise = |k: usize| 1e-3 * ((k * k) as f64).sin();
    let blow = |k: usize| 2.0 + if (50..53).contains(&k) { 1.0 } else { 0.0 };
    let step = |k: usize| f64::from(k >= 1);
    for (signal, is_step) in [(&blow as &dyn Fn(usize) -> f64, false), (&step, true)] {
        let found = Windowed::of(&Vec::from_iter((0..500).map(|k| signal(k) + noise(k)))).unwrap();
        assert!(found.events.len() == 1 && found.events[0].is_step == is_step);
        assert!((0..500).all(|k| (found.values[k] - signal(k)).abs() < 3e-3));
        assert!(found.values[60..].iter().all(|&value| value == found.values[499]));
    }
    assert!(Windowed::of(&Vec::from_iter((0..500).map(noise))).is_none());
}
