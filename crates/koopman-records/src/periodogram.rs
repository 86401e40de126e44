//! Power by frequency, summed over trajectories and channels.

use crate::record::Record;
use crate::tapers::blackman_harris;
use crate::timing::Timing;
use crate::transform::add_powers;
use koopman_estimation::ENOUGH_ROWS;
use std::f64::consts::{PI, TAU};

/// Frequencies are tried at least this many times as densely as the record resolves them. Uneven
/// times are moved to a grid that is as many times finer than their band needs.
const OVERSAMPLING: f64 = 3.0;

pub(crate) struct Periodogram {
    /// From the lowest frequency up. White noise of unit power gives 1 for each signal.
    pub powers: Vec<f64>,
    lowest: f64,
    spacing: f64,
    /// Its peaks and its top are between these frequencies.
    sought: [f64; 2],
}

/// The duration that some rows are padded to. Many rows get only the `least` factor that their peaks need.
fn padded(duration: f64, least: f64) -> f64 {
    (duration + 1.0) * if duration > ENOUGH_ROWS as f64 / 2.0 { least } else { OVERSAMPLING }
}

/// Puts weighted values on a grid of zeros. Uneven `times` go to their nearest cell.
fn lay_out(grid: &mut [f64], values: &[f64], weights: &[f64], times: Option<&[f64]>, cell: f64) {
    let weighted = values.iter().zip(weights).map(|(value, weight)| value * weight);
    if times.is_none() && cell == 1.0 && weights.len() <= grid.len() {
        let (rows, padding) = grid.split_at_mut(weights.len());
        rows.iter_mut().zip(weighted).for_each(|(cell, value)| *cell = value);
        return padding.fill(0.0);
    }
    grid.fill(0.0);
    for (row, value) in weighted.enumerate() {
        let time = times.map_or(row as f64, |times| times[row] - times[0]);
        grid[(time / cell + 0.5) as usize % grid.len()] += value;
    }
}

impl Periodogram {
    /// That of a window which fades, or is tapered, so that a peak is wider than its `duration` resolves.
    /// `window` gives the first row and a weight for each, within that duration of the first.
    pub fn windowed(
        record: &Record,
        duration: f64,
        window: impl Fn(&Timing) -> (usize, Vec<f64>),
    ) -> Self {
        Self::over(record, padded(duration, 1.0), window)
    }

    /// That of the whole record, at no more frequencies than it resolves.
    pub fn coarse(record: &Record, window: impl Fn(&Timing) -> (usize, Vec<f64>)) -> Self {
        Self::over(record, record.span() + 1.0, window)
    }

    /// With the rows padded to this duration.
    fn over(record: &Record, duration: f64, window: impl Fn(&Timing) -> (usize, Vec<f64>)) -> Self {
        let cell = if record.is_even() { 1.0 } else { PI / record.band / OVERSAMPLING };
        let size = ((duration / cell) as usize).max(2).next_power_of_two();
        let mut powers = vec![0.0; if record.real { size / 2 + 1 } else { size }];
        let mut planes: Vec<Vec<f64>> = (0..record.planes()).map(|_| vec![0.0; size]).collect();
        for run in &record.runs {
            let (first, weights) = window(&run.timing);
            let filled = run.timing.count() as f64 / run.timing.rows() as f64;
            let informed = run.timing.informed(&weights, first);
            let scale = (filled * koopman_linalg::dot(&informed, &informed)).max(1e-300).recip();
            let weights = run.timing.matched(&weights, first);
            for signal in &run.channels {
                for (plane, source) in planes.iter_mut().zip(&signal.planes) {
                    lay_out(
                        plane,
                        &source[first..],
                        &weights,
                        run.timing.uneven.as_ref().map(|times| &times[first..]),
                        cell,
                    );
                }
                add_powers(&mut powers, scale, &mut planes);
            }
        }
        let spacing = TAU / (size as f64 * cell);
        let reach = ((record.band / spacing + 0.5) as usize).min(size / 2);
        let negative = if record.real { 0 } else { reach - 1 };
        powers.rotate_right(negative);
        powers.truncate(negative + reach + 1);
        Self { powers, lowest: -(negative as f64) * spacing, spacing, sought: record.sought }
    }

    /// With the same weight for every row.
    pub fn plain(record: &Record) -> Self {
        Self::over(record, padded(record.span(), 2.0), |timing| (0, vec![1.0; timing.rows()]))
    }

    /// With Blackman and Harris's taper, which leaks less than 1e-9 of a line's power.
    pub fn tapered(record: &Record) -> Self {
        Self::windowed(record, record.span(), |timing| (0, blackman_harris(timing)))
    }

    /// The frequency of the peak at a bin, by a parabola through the logarithms around it.
    pub fn summit(&self, bin: usize) -> f64 {
        let Some(&[before, top, after]) = self.powers.get(bin.wrapping_sub(1)..bin + 2) else {
            return self.frequency(bin);
        };
        let shift = (after / before).ln() / (top / before * top / after).ln() / 2.0;
        self.frequency(bin) + if shift.abs() <= 0.5 { shift * self.spacing } else { 0.0 }
    }

    pub fn frequency(&self, bin: usize) -> f64 {
        self.lowest + bin as f64 * self.spacing
    }

    /// The number of bins that a width in frequency spans, and at least 1.
    pub fn bins(&self, width: f64) -> usize {
        ((width / self.spacing) as usize).max(1)
    }

    fn is_sought(&self, bin: usize) -> bool {
        (self.sought[0]..=self.sought[1]).contains(&self.frequency(bin))
    }

    /// The bins above both of their neighbours that `accept` takes, the highest first.
    pub fn peaks(&self, accept: impl Fn(usize) -> bool) -> Vec<usize> {
        let powers = &self.powers;
        let is_peak = |bin: usize| {
            powers[bin] > powers[bin.saturating_sub(1)]
                && powers.get(bin + 1).is_none_or(|next| powers[bin] >= *next)
        };
        let mut peaks: Vec<usize> = (0..powers.len())
            .filter(|&bin| accept(bin) && is_peak(bin) && self.is_sought(bin))
            .collect();
        peaks.sort_by(|&a, &b| powers[b].total_cmp(&powers[a]));
        peaks
    }

    /// The mean power between two frequencies, if any bin is there.
    pub fn mean(&self, low: f64, high: f64) -> Option<f64> {
        let bin = |frequency: f64| {
            (((frequency - self.lowest) / self.spacing).ceil() as usize).min(self.powers.len())
        };
        let powers = self.powers.get(bin(low)..bin(high)).filter(|powers| !powers.is_empty())?;
        Some(powers.iter().sum::<f64>() / powers.len() as f64)
    }

    /// The highest bin.
    pub fn top(&self) -> usize {
        (0..self.powers.len())
            .filter(|&bin| self.is_sought(bin))
            .max_by(|&a, &b| self.powers[a].total_cmp(&self.powers[b]))
            .unwrap_or(0)
    }
}
