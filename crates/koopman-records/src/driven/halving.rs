//! A record at half its sampling rate, behind a filter.

use crate::periodogram::taper;
use crate::record::{Record, Run};
use crate::signal::Signal;
use koopman_linalg::dot;
use std::f64::consts::PI;

/// The filter has this many taps on each side of its middle.
const REACH: usize = 60;
/// Below this share of the new band, the filter is flat and lets nothing alias.
pub(super) const CLEAR_BAND: f64 = 0.85;

/// A shorter record is not looked at.
pub(crate) const FEWEST_ROWS: usize = 1000;

fn taps() -> Vec<f64> {
    let tap = |k: usize| {
        let offset = k as f64 - REACH as f64;
        let ideal = if k == REACH { 0.5 } else { (PI * offset / 2.0).sin() / (PI * offset) };
        ideal * taper((k as f64 + 0.5) / (2 * REACH + 1) as f64)
    };
    (0..=2 * REACH).map(tap).collect()
}

/// Each stretch without a gap becomes a trajectory, less the rows that the filter needs to start.
pub(crate) fn halved(record: &Record) -> Record {
    let taps = taps();
    let mut runs = Vec::new();
    for run in &record.runs {
        for segment in run.timing.segments.iter().filter(|segment| segment.len() > taps.len()) {
            let filtered = |plane: &[f64]| {
                let windows = plane[segment.clone()].windows(taps.len()).step_by(2);
                windows.map(|window| dot(&taps, window)).collect()
            };
            let channels: Vec<Signal> =
                run.channels.iter().map(|signal| signal.map(filtered)).collect();
            runs.push(Run::whole(channels));
        }
    }
    record.with_runs(runs)
}
