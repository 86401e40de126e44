//! Decimation by two, behind a half-band filter.

use crate::record::{Record, Run};
use crate::signal::Signal;
use crate::tapers::blackman_harris;
use crate::timing::Timing;
use koopman_linalg::add_sum;
use std::f64::consts::PI;

/// The filter has this many taps on each side of its middle, an even number.
const REACH: usize = 60;
/// Below this share of the new band, the filter is flat and lets nothing alias.
pub(super) const CLEAR_BAND: f64 = 0.85;

/// A shorter record is not looked at.
pub(crate) const FEWEST_ROWS: usize = 1000;

fn taps() -> Vec<f64> {
    let tap = |(k, weight): (usize, f64)| {
        let offset = k as f64 - REACH as f64;
        weight * if k == REACH { 0.5 } else { (PI * offset / 2.0).sin() / (PI * offset) }
    };
    blackman_harris(&Timing::even(2 * REACH + 1)).into_iter().enumerate().map(tap).collect()
}

/// Every other value of a filtered stretch. But for the middle tap, only the odd ones are not 0.
fn filtered(values: &[f64], taps: &[f64]) -> Vec<f64> {
    let pairs = values.as_chunks::<2>().0;
    let [even, odd] = [0, 1].map(|which| pairs.iter().map(|pair| pair[which]).collect::<Vec<_>>());
    let odd_terms = taps[1..].iter().step_by(2).enumerate().map(|(k, &tap)| (tap, &odd[k..]));
    let terms: Vec<(f64, &[f64])> = odd_terms.chain([(taps[REACH], &even[REACH / 2..])]).collect();
    let mut half = vec![0.0; (values.len() - taps.len()) / 2 + 1];
    add_sum(&mut half, &terms);
    half
}

/// Each stretch without a gap becomes a trajectory, less the rows that the filter needs to start.
pub(crate) fn decimated(record: &Record) -> Record {
    let taps = taps();
    let mut runs = Vec::new();
    for run in &record.runs {
        for segment in run.timing.segments.iter().filter(|segment| segment.len() > taps.len()) {
            let half = |plane: &[f64]| filtered(&plane[segment.clone()], &taps);
            let channels: Vec<Signal> =
                run.channels.iter().map(|signal| signal.map(half)).collect();
            runs.push(Run::whole(channels));
        }
    }
    record.with_runs(runs)
}
