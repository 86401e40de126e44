//! One channel and its fit, thinned for drawing.

use crate::record::Run;
use koopman_core::Matrix;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// A long curve keeps its lowest and its highest point in each of this many bins.
const BINS: usize = 450;
/// A close look spans this many periods, within these numbers of rows.
const CLOSE_PERIODS: f64 = 12.0;
const CLOSE_ROWS: [usize; 2] = [60, 20_000];

/// Each curve has a row for each point: the steps since its first, and the real part of the value.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trace {
    /// The channel that it is of.
    pub channel: usize,
    /// The record, the fit, and what that leaves.
    pub whole: [Matrix; 3],
    /// The record and the fit over the first rows, if the whole is too long to show their shape.
    pub close: Option<[Matrix; 2]>,
}

/// The lowest and the highest of some rows, in their order; the first if none has a value.
fn extremes(values: &[f64], rows: Range<usize>) -> [usize; 2] {
    let (mut lowest, mut highest) = ((f64::INFINITY, rows.start), (f64::NEG_INFINITY, rows.start));
    for (row, &value) in rows.clone().zip(&values[rows]) {
        if value < lowest.0 {
            lowest = (value, row);
        }
        if value > highest.0 {
            highest = (value, row);
        }
    }
    [lowest.1.min(highest.1), lowest.1.max(highest.1)]
}

fn curve(values: &[f64], time: &impl Fn(usize) -> f64) -> Matrix {
    let width = if values.len() > 2 * BINS { values.len().div_ceil(BINS) } else { 1 };
    let bins = (0..values.len()).step_by(width).map(|row| row..values.len().min(row + width));
    let mut rows: Vec<usize> = bins.flat_map(|rows| extremes(values, rows)).collect();
    rows.dedup();
    Matrix::from_fn(rows.len(), 2, |i, j| if j == 0 { time(rows[i]) } else { values[rows[i]] })
}

impl Trace {
    /// That of some values, with NaN at the gaps, and of what a fit leaves of them. `period` is that
    /// of the oscillation to show closely, in rows.
    pub fn new(
        channel: usize,
        [values, rest]: [&[f64]; 2],
        time: impl Fn(usize) -> f64,
        period: Option<f64>,
    ) -> Self {
        let fit: Vec<f64> = values.iter().zip(rest).map(|(value, rest)| value - rest).collect();
        let close = period.map_or(BINS, |period| (CLOSE_PERIODS * period) as usize);
        let close = Some(close.clamp(CLOSE_ROWS[0], CLOSE_ROWS[1]));
        let close = close.filter(|&rows| 3 * rows < values.len());
        Self {
            channel,
            whole: [values, &fit, rest].map(|series| curve(series, &time)),
            close: close.map(|rows| [values, &fit].map(|series| curve(&series[..rows], &time))),
        }
    }

    pub(super) fn of_run(given: &Run, rest: &Run, channel: usize, period: Option<f64>) -> Self {
        let usable = given.timing.usable();
        let with_gaps = |run: &Run| -> Vec<f64> {
            let values = run.channels[channel].planes[0].iter().zip(&usable);
            values.map(|(&value, &ok)| if ok { value } else { f64::NAN }).collect()
        };
        let time = |row: usize| given.timing.time(row);
        Self::new(channel, [&with_gaps(given), &with_gaps(rest)], time, period)
    }
}
