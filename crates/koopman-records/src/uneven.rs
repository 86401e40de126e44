//! Records whose rows are not one step apart.

use crate::lines::Lines;
use crate::periodogram::Periodogram;
use crate::record::{Record, Run};
use crate::signal::Signal;
use crate::timing::Timing;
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
/// What a line must gain, in choosing between two readings of the times.
const PRICE: f64 = 35.0;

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
fn snapped(record: &Record) -> Option<Record> {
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
            let phases = |run: &Run| {
                (0..run.timing.rows())
                    .map(|row| koopman_core::C64::cis(frequency * run.timing.time(row)))
                    .sum::<koopman_core::C64>()
                    .norm()
            };
            ones.runs.iter().map(phases).sum::<f64>()
                / ones.runs.iter().map(|run| run.timing.rows()).sum::<usize>() as f64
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

/// The lines of a record, and the record that they are of. Stamps that jitter about a grid may be
/// the true times, or only a rough clock's: the better fit decides.
pub(crate) fn lines(record: Record) -> (Record, Option<Lines>) {
    let cost = |record: &Record, lines: &Option<Lines>| {
        let Some(lines) = lines else { return f64::INFINITY };
        let left = lines.fit.at.residual.mixed(&lines.channels.back);
        let misfit: f64 = lines.channels.kept.iter().map(|&j| left.energy(j).ln()).sum();
        (record.count() * record.planes()) as f64 * misfit + PRICE * lines.fit.rates().len() as f64
    };
    let own = Lines::find(&record);
    let Some(grid) = snapped(&record) else { return (record, own) };
    let other = Lines::find(&grid);
    if cost(&grid, &other) < cost(&record, &own) { (grid, other) } else { (record, own) }
}
