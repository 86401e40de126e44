//! Whether some numbers move as time does.

use super::timeline::Timeline;

/// Numbers are evidently time if this share of their steps are even, or rise.
pub(crate) const MOSTLY: f64 = 0.8;

pub(crate) fn rising_share(values: &[f64]) -> f64 {
    let rises = values.windows(2).filter(|pair| pair[1] > pair[0]).count();
    rises as f64 / (values.len().max(2) - 1) as f64
}

/// Whether most of the moves of some values are falls.
pub(crate) fn falls(values: &[f64]) -> bool {
    let count = |is: fn(&&[f64]) -> bool| values.windows(2).filter(is).count() as f64;
    let (falls, rises) = (count(|pair| pair[1] < pair[0]), count(|pair| pair[1] > pair[0]));
    falls > 0.0 && falls >= MOSTLY * (falls + rises)
}

/// The values in their order, or from the last to the first if they fall.
pub(crate) fn course(mut values: Vec<f64>) -> Vec<f64> {
    if falls(&values) {
        values.reverse();
    }
    values
}

/// Whether values rise at a steady mean rate, in steps that jump about: time stamps with jitter.
fn is_ragged(values: &[f64]) -> bool {
    let steps: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let turns = steps.windows(3).filter(|w| (w[1] - w[0]) * (w[2] - w[1]) <= 0.0).count();
    let is_steady = || {
        let middle = values[values.len() / 2];
        (0.5..2.0).contains(&((middle - values[0]) / (values[values.len() - 1] - middle)))
    };
    values.len() >= 12 && rising_share(values) == 1.0 && 3 * turns > steps.len() && is_steady()
}

/// Whether values rise in even steps, or with jitter about those. A smooth curve does neither.
pub(crate) fn keeps_pace(values: &[f64]) -> bool {
    Timeline::evenness(values) >= MOSTLY || is_ragged(values)
}
