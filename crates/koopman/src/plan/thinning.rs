//! Whether a record is so slow beside its step that rows should be passed over.
//!
//! The delays span at most 500 steps, which is too little of a cycle of thousands. Thinning is
//! safe only while nothing stands out of the spectrum at the frequencies that it would alias.

use koopman_core::{C64, Snapshots};
use koopman_linalg::median;
use std::ops::Range;

/// A record is thinned to no fewer rows than this, which still gives it the longest horizon.
const FEWEST_ROWS: usize = 4000;
/// Only a record whose strongest frequency has more steps to a cycle is thinned.
const SLOW: usize = 250;
/// The fastest feature keeps at least this many steps to a cycle.
const STEPS_PER_CYCLE: usize = 16;
/// Powers are averaged over bands of this many bins, so noise never reaches `PROMINENT` times
/// the level of the octave below.
const BAND: usize = 32;
const PROMINENT: f64 = 3.0;
const MOST_CHANNELS: usize = 64;
/// A fast feature in this many first rows spares the transform of them all.
const GLANCE: usize = 1 << 15;

/// The periodogram of each channel less the line through its ends, with gaps bridged.
fn periodogram(head: &Snapshots, rows: Range<usize>, channel: usize) -> Vec<f64> {
    let mut values: Vec<C64> = rows.map(|row| head.states().get(row, channel)).collect();
    let mut last = values.iter().copied().find(|value| value.is_finite()).unwrap_or_default();
    values
        .iter_mut()
        .for_each(|value| if value.is_finite() { last = *value } else { *value = last });
    let (length, first) = (values.len(), values[0]);
    values
        .iter_mut()
        .enumerate()
        .for_each(|(k, value)| *value -= first + (last - first) * (k as f64 / (length - 1) as f64));
    let padded = length.next_power_of_two();
    values.resize(padded, C64::default());
    rustfft::FftPlanner::new().plan_fft_forward(padded).process(&mut values);
    (1..padded / 2).map(|k| values[k].norm_sqr() + values[padded - k].norm_sqr()).collect()
}

/// The greatest stride that some rows allow, if that is above 1, and whether they are slow.
fn allowed(head: &Snapshots, rows: Range<usize>) -> Option<(usize, bool)> {
    let (mut stride, mut slow) = (usize::MAX, false);
    for channel in 0..head.states().cols().min(MOST_CHANNELS) {
        let power = periodogram(head, rows.clone(), channel);
        let peak = (0..power.len()).max_by(|&a, &b| power[a].total_cmp(&power[b])).unwrap_or(0);
        let steps_per_cycle = |bin: usize| 2 * power.len() / (bin + 1);
        let stands_out = power[peak] > 30.0 * median(&power);
        slow |= stands_out && steps_per_cycle(peak) > SLOW;
        let bands: Vec<f64> = power.chunks_exact(BAND).map(|band| band.iter().sum()).collect();
        let prominent = |&band: &usize| {
            let below: Vec<f64> =
                bands[band / 2..band].iter().step_by(band / 32 + 1).copied().collect();
            bands[band] > (PROMINENT * median(&below)).max(1e-14 * power[peak])
        };
        let fastest = (1..bands.len())
            .rev()
            .find(prominent)
            .map_or(0, |band| (band + 1) * BAND)
            .max(if stands_out { peak } else { 0 });
        stride = stride.min(steps_per_cycle(fastest) / STEPS_PER_CYCLE);
        if stride <= 1 {
            return None;
        }
    }
    Some((stride, slow))
}

/// Use one row in this many.
pub(super) fn stride(head: &Snapshots) -> usize {
    let ends: Vec<usize> =
        std::iter::once(0).chain(head.starts().iter().copied()).chain([head.rows()]).collect();
    let rows =
        ends.windows(2).map(|pair| pair[0]..pair[1]).max_by_key(|rows| rows.len()).unwrap_or(0..0);
    let most = rows.len().div_ceil(FEWEST_ROWS);
    let is_soon_fast = || allowed(head, rows.start..rows.start + GLANCE).is_none();
    if most <= 1 || (rows.len() > 2 * GLANCE && is_soon_fast()) {
        return 1;
    }
    match allowed(head, rows) {
        Some((stride, true)) => stride.min(most),
        _ => 1,
    }
}
