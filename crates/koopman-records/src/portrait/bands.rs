//! Bands of frequency that widen as it rises, so that few of them cover many decades.

use crate::periodogram::Periodogram;

/// A band is this share of its frequency wide, or one bin of the periodogram.
const SHARE: f64 = 0.008;

/// The edges of bands that hold whole bins, from the lowest frequency up. The bin at 0 has none, as
/// the mean was taken from it.
pub(super) fn bands(periodogram: &Periodogram, real: bool) -> Vec<[f64; 2]> {
    let spacing = periodogram.frequency(1) - periodogram.frequency(0);
    let highest = (periodogram.frequency(periodogram.powers.len() - 1) / spacing).round();
    let mut positive = Vec::new();
    let mut bin = 1.0;
    while bin <= highest {
        let next = (bin + (SHARE * bin).floor().max(1.0)).min(highest + 1.0);
        positive.push([bin, next].map(|edge| (edge - 0.5).min(highest) * spacing));
        bin = next;
    }
    let negative = positive.iter().rev().filter(|_| !real).map(|[low, high]| [-high, -low]);
    negative.chain(positive.iter().copied()).collect()
}
