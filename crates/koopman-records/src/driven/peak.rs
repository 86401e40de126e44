//! Whether a pole is a peak of the spectrum. One that stands in for an edge or a plateau is not.

use crate::periodogram::Periodogram;
use crate::record::{Record, Run};
use crate::signal::Signal;
use crate::tapers::{TAPERED, tukey};
use crate::timing::Timing;
use koopman_estimation::LIKELY;
use koopman_linalg::{C64, Matrix};
use std::f64::consts::{PI, TAU};

/// The peak is taken to be at least this many resolved frequencies wide on each side.
const NARROWEST: f64 = 6.0;
/// Its flanks are from the first to the second of these many widths away. A lone resonance is
/// nine times as high as those.
const FLANK: [f64; 2] = [2.0, 5.0];
/// It must exceed each flank by this factor, and by more than chance would on either side.
const LEAST_RATIO: f64 = 1.3;
/// The edge of a filled stop band is rounded like a flank, so there a peak needs about half of its height.
const FILLED_RATIO: f64 = 4.0;

/// The spectrum of one combination of channels.
fn spectrum(record: &Record, weights: &Matrix) -> Periodogram {
    let combined = |run: &Run| {
        let mut sum = Signal::zeros(run.timing.rows(), false);
        run.channels
            .iter()
            .enumerate()
            .for_each(|(j, signal)| sum.add(weights.get(j, 0), signal, 0));
        run.with_channels(vec![sum])
    };
    let combined =
        Record { real: false, ..record.with_runs(record.runs.iter().map(combined).collect()) };
    let window = |timing: &Timing| (0, tukey(timing, TAPERED));
    Periodogram::coarse(&combined, window)
}

/// `weights` pick the pole out of the channels. A flank that holds one of the `others` is passed.
pub(super) fn is_peak(
    record: &Record,
    weights: &Matrix,
    rate: C64,
    others: &[C64],
    is_filled: bool,
) -> bool {
    let least = if is_filled { FILLED_RATIO } else { LEAST_RATIO };
    let spectrum = spectrum(record, weights);
    let resolution = TAU / record.count() as f64;
    let width = rate.re.abs().max((NARROWEST * resolution).min(rate.im.abs() / 3.0));
    // Short trajectories blur it.
    let width = width.max(PI / record.span());
    let top = spectrum.mean(rate.im - width, rate.im + width).unwrap_or(0.0);
    let falls = |side: f64| {
        // Where the band ends before the flank does, the flank moves in.
        let room = if record.real && side < 0.0 { rate.im } else { PI - side * rate.im };
        let ends = [(FLANK[0] * width).min(0.6 * room), (FLANK[1] * width).min(room)];
        let ends = ends.map(|distance| rate.im + side * distance);
        let (low, high) = (ends[0].min(ends[1]), ends[0].max(ends[1]));
        let is_beside =
            |other: &C64| (0.0..=(FLANK[1] + 1.0) * width).contains(&(side * (other.im - rate.im)));
        let Some(flank) = spectrum.mean(low, high).filter(|_| record.real || high - low > width)
        else {
            return true;
        };
        let chance = (resolution / (2.0 * width) + resolution / (high - low)).sqrt();
        others.iter().any(is_beside)
            || top > flank * least.max(LIKELY.among(2.0).reach(chance).exp())
    };
    falls(-1.0) && falls(1.0)
}
