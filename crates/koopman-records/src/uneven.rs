//! Records whose rows are not one step apart.

use crate::periodogram::Periodogram;
use crate::record::{Record, Run};
use crate::signal::Signal;
use crate::timing::Timing;
use crate::wave::Wave;
use koopman_core::C64;
use std::f64::consts::PI;
use std::sync::Arc;

/// Times are a grid with jitter if none is this far from its place, in steps, and if they fill this
/// share of the places.
const JITTER: f64 = 0.4;
const FILLED: f64 = 0.5;
/// Other times are searched up to this many times half their usual rate, and over at most this many
/// resolved frequencies.
const MOST_RATES: f64 = 256.0;
const MOST_FREQUENCIES: f64 = 65_536.0;
/// A shift of frequency that leaves this share of a line's power in place cannot be seen.
const ALIASED: f64 = 0.98;

/// The even grid that a trajectory's times jitter about, if they do.
fn grid(timing: &Timing) -> Option<Vec<f64>> {
    let times = timing.uneven.as_ref()?;
    let mut places = vec![0.0];
    for pair in times.windows(2) {
        places.push(places[places.len() - 1] + (pair[1] - pair[0]).round().max(1.0));
    }
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let (middle, mean_time) = (mean(&places), mean(times));
    let centered: Vec<f64> = places.iter().map(|place| place - middle).collect();
    let step =
        koopman_linalg::dot(&centered, times) / koopman_linalg::dot(&centered, &centered).max(1.0);
    let grid: Vec<f64> = centered.iter().map(|place| mean_time + step * place).collect();
    let is_near = grid.iter().zip(times).all(|(place, time)| (place - time).abs() < JITTER);
    (is_near && times.len() as f64 > FILLED * places[places.len() - 1]).then_some(grid)
}

/// The record on the grid that its times jitter about, if they do.
pub(crate) fn snapped(record: &Record) -> Option<Record> {
    let run = |run: &Run| {
        let timing = Timing::new(&run.timing.usable(), Some(&grid(&run.timing)?));
        Some(Run { timing: Arc::new(timing), ..run.clone() })
    };
    Some(record.with_runs(record.runs.iter().map(run).collect::<Option<_>>()?))
}

/// Whether the rows of each stretch are about a step apart, so that windows of them make sense.
pub(crate) fn is_regular(record: &Record) -> bool {
    record.runs.iter().all(|run| run.timing.uneven.is_none() || grid(&run.timing).is_some())
}

/// The rows as if they were a step apart within each stretch.
pub(crate) fn as_even(record: &Record) -> Record {
    let run = |run: &Run| {
        let mut timing = (*run.timing).clone();
        timing.uneven = None;
        Run { timing: Arc::new(timing), ..run.clone() }
    };
    Record { band: PI, ..record.with_runs(record.runs.iter().map(run).collect()) }
}

/// The highest frequency to search: half the first at which the times repeat themselves.
pub(crate) fn band(record: &Record) -> f64 {
    if is_regular(record) {
        return PI;
    }
    let widest = PI * MOST_RATES.min(MOST_FREQUENCIES / record.span()).max(1.0);
    let ones = |run: &Run| run.with_channels(vec![Signal::new([vec![1.0; run.timing.rows()]])]);
    let ones = Record {
        band: 2.0 * widest,
        real: true,
        ..record.with_runs(record.runs.iter().map(ones).collect())
    };
    let window = Periodogram::plain(&ones);
    // The periodogram is only near the true height, which is then summed exactly.
    let is_alias = |&frequency: &f64| {
        let height = |frequency: f64| {
            let sum = |run: &Run| {
                let wave = Wave::new(C64::new(0.0, frequency), &run.timing);
                wave.sums_over(&run.channels[0], 0..run.timing.rows())[0].norm()
            };
            ones.runs.iter().map(sum).sum::<f64>() / ones.energy(0)
        };
        (-8..=8)
            .any(|k| height(frequency + f64::from(k) * window.frequency(1) / 8.0).powi(2) > ALIASED)
    };
    let tall = window
        .peaks(|bin| window.powers[bin] > 0.4 * window.powers[0] && window.frequency(bin) > PI);
    let first = tall
        .into_iter()
        .take(256)
        .map(|bin| window.frequency(bin))
        .filter(is_alias)
        .fold(f64::INFINITY, f64::min);
    widest.min(first / 2.0)
}
