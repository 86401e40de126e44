//! Times that repeat or come in no order: a sample of observations, or else a log whose clock is at fault.

use super::course::{MOSTLY, rising_share};
use koopman_estimation::SURE;
use koopman_linalg::{dot, median};

/// A step is the usual one if it is within this share of the median.
const USUAL: f64 = 0.4;
/// Replicates are tested for a memory of this many times.
const LAGS: usize = 4;

/// Whether numbers rise about as often as they fall, and forget the one before.
pub(crate) fn is_shuffled(values: &[f64]) -> bool {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let centered: Vec<f64> = values.iter().map(|value| value - mean).collect();
    values.len() > 2
        && (1.0 - MOSTLY..MOSTLY).contains(&rising_share(values))
        && 2.0 * dot(&centered[1..], &centered[..values.len() - 1]) < dot(&centered, &centered)
}

/// Whether the rows that share a time differ by noise alone. If a clock's stamps are only too coarse, the change
/// from the first to the last of them follows the signal, and fails Ljung and Box's test of independence.
fn are_replicates(times: &[&[usize]], values: &[f64]) -> bool {
    let repeated = times.iter().filter(|rows| rows.len() > 1);
    let changes = repeated.map(|rows| values[rows[rows.len() - 1]] - values[rows[0]]);
    let changes: Vec<f64> = changes.filter(|change| change.is_finite()).collect();
    let (count, energy) = (changes.len(), dot(&changes, &changes));
    let term = |lag: usize| {
        (dot(&changes[lag..], &changes[..count - lag]) / energy).powi(2) / (count - lag) as f64
    };
    let statistic = || (count * (count + 2)) as f64 * (1..=LAGS).map(term).sum::<f64>();
    count > 2 * LAGS && (energy == 0.0 || statistic() < SURE.chi_square(LAGS))
}

/// The rows in the order of their times. Those of one time keep theirs, and those with none come last.
pub(crate) fn in_order(stamps: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..stamps.len()).collect();
    order.sort_by(|&a, &b| {
        stamps[a].is_nan().cmp(&stamps[b].is_nan()).then(stamps[a].total_cmp(&stamps[b]))
    });
    order
}

/// Whether stamps that do not always rise are those of separate observations, which may be sorted. A log that
/// keeps a step is not: there a repeat or a step back is a slip of the clock, or the start of another run.
/// `channels` are the values in the rows.
pub(crate) fn is_sample(stamps: &[f64], channels: &[Vec<f64>]) -> bool {
    let timed: Vec<f64> = stamps.iter().copied().filter(|stamp| stamp.is_finite()).collect();
    let falls = || timed.windows(2).filter(|pair| pair[1] < pair[0]);
    if 2 * falls().filter(|pair| pair[1] == timed[0]).count() > falls().count() {
        return false;
    }
    if is_shuffled(&timed) {
        return true;
    }
    let rows: Vec<usize> = (0..stamps.len()).collect();
    let times: Vec<&[usize]> = rows.chunk_by(|&a, &b| stamps[a] == stamps[b]).collect();
    let steps: Vec<f64> =
        timed.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0).collect();
    let middle = median(&steps);
    let usual = steps.iter().filter(|&step| (step / middle - 1.0).abs() < USUAL).count();
    if (usual as f64) < MOSTLY * steps.len() as f64 {
        return true;
    }
    let repeated = times.iter().filter(|rows| rows.len() > 1).count();
    timed.is_sorted()
        && 2 * repeated > times.len()
        && channels.iter().all(|values| are_replicates(&times, values))
}
