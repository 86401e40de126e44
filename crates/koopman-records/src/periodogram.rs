//! Power by frequency, summed over trajectories and channels.

use crate::record::Record;
use crate::timing::Timing;
use koopman_linalg::C64;
use rustfft::FftPlanner;
use std::cell::RefCell;
use std::f64::consts::{PI, TAU};

/// Frequencies are tried at least this many times as densely as the record resolves them.
const OVERSAMPLING: f64 = 3.0;
/// Uneven times are moved to a grid this many times as fine as their band needs.
const FINENESS: f64 = 3.0;

thread_local! {
    static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new());
}

pub(crate) struct Periodogram {
    /// From the lowest frequency up. White noise of unit power gives 1 for each signal.
    pub powers: Vec<f64>,
    lowest: f64,
    spacing: f64,
}

impl Periodogram {
    /// That of the rows at which `window` gives a weight, which must be within `duration` of the
    /// first of them.
    pub fn new(
        record: &Record,
        duration: f64,
        window: impl Fn(&Timing) -> (usize, Vec<f64>),
    ) -> Self {
        Self::over(record, OVERSAMPLING * (duration + 1.0), window)
    }

    /// That of the whole record, at no more frequencies than it resolves.
    pub fn coarse(record: &Record, window: impl Fn(&Timing) -> (usize, Vec<f64>)) -> Self {
        Self::over(record, record.span() + 1.0, window)
    }

    /// With the rows padded to this duration.
    fn over(record: &Record, duration: f64, window: impl Fn(&Timing) -> (usize, Vec<f64>)) -> Self {
        let cell = if record.is_even() { 1.0 } else { PI / record.band / FINENESS };
        let size = ((duration / cell) as usize).max(2).next_power_of_two();
        let transform = PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(size));
        let mut powers = vec![0.0; size];
        let mut values = vec![C64::ZERO; size];
        for run in &record.runs {
            let (first, weights) = window(&run.timing);
            let filled = run.timing.count() as f64 / run.timing.rows() as f64;
            let scale = (filled * koopman_linalg::dot(&weights, &weights)).max(1e-300).recip();
            for signal in &run.channels {
                values.fill(C64::ZERO);
                for (row, weight) in (first..).zip(&weights) {
                    let place = (run.timing.time(row) - run.timing.time(first)) / cell + 0.5;
                    values[place as usize % size] += weight * signal.at(row);
                }
                transform.process(&mut values);
                powers.iter_mut().zip(&values).for_each(|(sum, z)| *sum += scale * z.norm_sqr());
            }
        }
        let spacing = TAU / (size as f64 * cell);
        let reach = ((record.band / spacing + 0.5) as usize).min(size / 2);
        let negative = if record.real { 0 } else { reach - 1 };
        powers.rotate_right(negative);
        powers.truncate(negative + reach + 1);
        Self { powers, lowest: -(negative as f64) * spacing, spacing }
    }

    /// With the same weight for every row.
    pub fn plain(record: &Record) -> Self {
        Self::new(record, record.span(), |timing| (0, vec![1.0; timing.rows()]))
    }

    /// With Blackman and Harris's taper, which leaks less than 1e-9 of a line's power.
    pub fn tapered(record: &Record) -> Self {
        let window = |timing: &Timing| {
            let weight = |row: usize| taper((timing.time(row) + 0.5) / (timing.span() + 1.0));
            (0, (0..timing.rows()).map(weight).collect())
        };
        Self::new(record, record.span(), window)
    }

    pub fn frequency(&self, bin: usize) -> f64 {
        self.lowest + bin as f64 * self.spacing
    }

    /// The number of bins that a width in frequency spans, and at least 1.
    pub fn bins(&self, width: f64) -> usize {
        ((width / self.spacing) as usize).max(1)
    }

    /// The bins above both of their neighbours that `accept` takes, the highest first.
    pub fn peaks(&self, accept: impl Fn(usize) -> bool) -> Vec<usize> {
        let powers = &self.powers;
        let is_peak = |bin: usize| {
            powers[bin] > powers[bin.saturating_sub(1)]
                && powers.get(bin + 1).is_none_or(|next| powers[bin] >= *next)
        };
        let mut peaks: Vec<usize> =
            (0..powers.len()).filter(|&bin| is_peak(bin) && accept(bin)).collect();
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
            .max_by(|&a, &b| self.powers[a].total_cmp(&self.powers[b]))
            .unwrap_or(0)
    }
}

/// Blackman and Harris's window, at a place from 0 to 1.
pub(crate) fn taper(place: f64) -> f64 {
    let c = (TAU * place).cos();
    0.35875 - 0.48829 * c + 0.14128 * (2.0 * c * c - 1.0) - 0.01168 * c * (4.0 * c * c - 3.0)
}

/// Tukey's window at a place from 0 to 1: it is 1 but for this `share` at each end.
pub(crate) fn edge_taper(place: f64, share: f64) -> f64 {
    let edge = place.min(1.0 - place) / share;
    if edge < 1.0 { (PI * edge / 2.0).sin().powi(2) } else { 1.0 }
}
