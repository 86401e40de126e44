//! Channels that were never measured: counters, and set points that are ramped or stepped.

use crate::record::Record;

/// Such a channel bends at no more than this share of its rows.
const BENT: f64 = 0.02;
/// A value that is written with six digits is rounded by less than this share of the largest.
const ROUNDING: f64 = 1e-5;

/// Whether a channel is made of a few straight pieces, and has no noise.
fn is_counter(record: &Record, channel: usize) -> bool {
    let stretches = || {
        record.runs.iter().flat_map(|run| {
            let values = &run.channels[channel].planes[0];
            run.timing.segments.iter().map(|rows| &values[rows.clone()])
        })
    };
    let largest = stretches().flatten().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    // A smooth signal bends little in one step, but then it does over many.
    let bends = |lag: usize| {
        let is_bent = |x: &&[f64]| (x[0] - 2.0 * x[lag] + x[2 * lag]).abs() > ROUNDING * largest;
        let most = (BENT * (record.count() * lag) as f64).min(record.count() as f64 / 2.0);
        let windows = stretches().flat_map(|values| values.windows(2 * lag + 1));
        (windows.filter(is_bent).nth(most as usize)).is_some()
    };
    let varies = |values: &[f64]| {
        values.iter().any(|value| (value - values[0]).abs() > largest * ROUNDING / BENT)
    };
    !bends(1) && !bends(record.count().isqrt() / 2 + 1) && stretches().any(varies)
}

/// The counters of a record, if it has other channels too.
pub(super) fn find(record: &Record) -> Vec<usize> {
    let is_plain = record.real && record.is_even() && BENT * record.span() > 1.0;
    let channels = (0..record.channels).filter(|_| is_plain && record.channels > 1);
    let counters: Vec<usize> = channels.filter(|&j| is_counter(record, j)).collect();
    if counters.len() < record.channels { counters } else { Vec::new() }
}
