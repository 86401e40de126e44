//! Records whose rows are not one step apart.

use crate::periodogram::Periodogram;
use crate::record::{EVERYWHERE, Record, Run};
use crate::signal::Signal;
use crate::timing::{BURST, Timing};
use crate::wave::Wave;
use koopman_core::C64;
use std::f64::consts::PI;

/// Times are a grid with jitter if none is this far from its place, in steps, and if they fill this
/// share of the places.
const JITTER: f64 = 0.4;
const FILLED: f64 = 0.5;
/// Other times are searched up to this many times half their usual rate, and over at most this many
/// resolved frequencies. Many rows may have more: up to the first number for each, within half that rate.
const MOST_RATES: f64 = 256.0;
const MOST_FREQUENCIES: f64 = 65_536.0;
/// A shift of frequency that leaves this share of a line's power in place cannot be seen.
const ALIASED: f64 = 0.98;
/// One that leaves this share is seen only in a strong line.
const NEARLY_ALIASED: f64 = 0.5;

/// The even grid that a trajectory's times jitter about, if they do.
fn grid(timing: &Timing) -> Option<Vec<f64>> {
    let times = timing.uneven.as_ref()?;
    if times.windows(2).any(|pair| pair[0] == pair[1]) {
        return None;
    }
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
        Some(run.with_timing(timing.like(&run.timing, 0)))
    };
    Some(record.with_runs(record.runs.iter().map(run).collect::<Option<_>>()?))
}

/// The record with noise that only the rows of one burst share, if many rows come in bursts.
pub(crate) fn in_bursts(record: &Record) -> Option<Record> {
    let followers = |run: &Run| {
        let times = run.timing.uneven.as_deref().unwrap_or_default();
        times.windows(2).filter(|pair| pair[1] - pair[0] < BURST).count()
    };
    let run = |run: &Run| run.with_timing((*run.timing).clone().in_bursts());
    // At random times, a share of about `BURST` are so close by chance.
    let are_many = record.runs.iter().map(followers).sum::<usize>() as f64
        > 2.0 * BURST * record.count() as f64;
    are_many.then(|| record.with_runs(record.runs.iter().map(run).collect()))
}

/// Whether the rows of each stretch are about a step apart, so that windows of them make sense.
pub(crate) fn is_regular(record: &Record) -> bool {
    record.runs.iter().all(|run| run.timing.uneven.is_none() || grid(&run.timing).is_some())
}

/// The rows as if they were alike, and a step apart within each stretch.
pub(crate) fn as_even(record: &Record) -> Record {
    let run = |run: &Run| {
        let mut timing = (*run.timing).clone();
        (timing.uneven, timing.weights, timing.labels) = (None, None, None);
        run.with_timing(timing)
    };
    Record { band: PI, ..record.with_runs(record.runs.iter().map(run).collect()) }
}

/// The highest frequency to search: half the first at which the times repeat themselves.
pub(crate) fn band(record: &Record) -> f64 {
    if is_regular(record) {
        return PI;
    }
    let for_rows = (MOST_RATES * record.count() as f64 / record.span()).min(1.0);
    let widest = PI * MOST_RATES.min(MOST_FREQUENCIES / record.span()).max(for_rows);
    widest.min(first_repeat(record, 2.0 * widest, ALIASED) / 2.0)
}

/// The record with its band cut at half the first frequency at which its times nearly repeat, as nights do, if
/// they do so within its band.
pub(crate) fn below_near_repeat(record: &Record) -> Option<Record> {
    let is_open = !is_regular(record) && record.sought == EVERYWHERE;
    let repeat = is_open.then(|| first_repeat(record, record.band, NEARLY_ALIASED))?;
    repeat.is_finite().then(|| Record { band: repeat / 2.0, ..record.clone() })
}

/// The first frequency, from half the usual rate up to the `highest`, by which a line can be shifted with this share
/// of its power left in place. It is infinite if there is none.
fn first_repeat(record: &Record, highest: f64, share: f64) -> f64 {
    let ones = |run: &Run| {
        let mut ones = Signal::new([vec![1.0; run.timing.rows()]]);
        ones.clear_gaps(&run.timing);
        run.with_channels(vec![ones])
    };
    let ones = record.with_runs(record.runs.iter().map(ones).collect());
    let ones = Record { band: highest, real: true, sought: EVERYWHERE, ..ones };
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
            .any(|k| height(frequency + f64::from(k) * window.frequency(1) / 8.0).powi(2) > share)
    };
    let is_tall = |bin: usize| {
        window.powers[bin] > 0.4 * share * window.powers[0] && window.frequency(bin) > PI
    };
    let tall = window.peaks(is_tall).into_iter().take(256).map(|bin| window.frequency(bin));
    tall.filter(is_alias).fold(f64::INFINITY, f64::min)
}
