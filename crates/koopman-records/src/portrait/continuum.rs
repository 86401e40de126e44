//! The density of the continuous spectrum, from autoregressions of what the lines leave.
//!
//! An autoregression resolves only what its memory spans. So low frequencies get another, of the
//! record at a lower sampling rate, and so on down.

use crate::burg::MOST_ORDER;
use crate::driven::{FEWEST_ROWS, decimated};
use crate::record::{Record, Run};
use crate::{autoregression, windows};
use koopman_estimation::{AMPLE_PER_PARAMETER, ENOUGH_ROWS};
use koopman_linalg::{C64, Matrix};
use rayon::prelude::*;
use std::f64::consts::PI;

/// Each level has the sampling rate of the one before, halved this many times.
const HALVINGS: i32 = 3;
/// A level takes over from the one before between these shares of its band.
const HANDOVER: [f64; 2] = [0.8, 0.4];
/// The mean over a band is taken at this many frequencies.
const POINTS: usize = 4;

/// The autoregression of one channel at one sampling rate.
struct Level {
    /// The rows of the record to its step.
    stride: f64,
    coefficients: Vec<C64>,
    innovation: f64,
}

impl Level {
    fn new(record: &Record, stride: f64, most_order: usize) -> Self {
        let head = record.head(ENOUGH_ROWS);
        let length =
            windows::longest(&head, most_order.min(head.count() / AMPLE_PER_PARAMETER) + 1);
        let (products, count) = (windows::products(&head, length), windows::count(&head, length));
        let [coefficients, innovation] = autoregression::predictor(&products, 1, count);
        // The whole record gives the size, and its head the colour.
        let size =
            Some(record.mean_square() / head.mean_square()).filter(|ratio| ratio.is_finite());
        let innovation = innovation.norm().powi(2) * size.unwrap_or(1.0);
        Self { stride, coefficients: coefficients.complex_values().into_owned(), innovation }
    }

    /// White noise of unit power has 1.
    fn power(&self, frequency: f64) -> f64 {
        let back = C64::cis(-frequency * self.stride);
        let predicted =
            self.coefficients.iter().rev().fold(C64::ZERO, |sum, tap| (sum + tap) * back);
        self.stride * self.innovation / (1.0 - predicted).norm_sqr().max(1e-30)
    }

    /// How far it has taken over at a frequency, from 0 to 1.
    fn weight(&self, frequency: f64) -> f64 {
        let share = frequency.abs() * self.stride / PI;
        ((HANDOVER[0] - share) / (HANDOVER[0] - HANDOVER[1])).clamp(0.0, 1.0)
    }
}

fn levels(channel: Record, has_memory: bool) -> Vec<Level> {
    if !has_memory {
        return vec![Level::new(&channel, 1.0, 0)];
    }
    let slower = |(record, stride): &(Record, f64)| {
        let record = (1..HALVINGS).fold(decimated(record), |half, _| decimated(&half));
        (2 * record.count() >= FEWEST_ROWS).then(|| (record, stride * 2f64.powi(HALVINGS)))
    };
    let records = std::iter::successors(Some((channel, 1.0)), slower);
    records.map(|(record, stride)| Level::new(&record, stride, MOST_ORDER)).collect()
}

fn power(levels: &[Level], frequency: f64) -> f64 {
    let blend = |power: f64, level: &Level| match level.weight(frequency) {
        0.0 => power,
        weight => power + weight * (level.power(frequency) - power),
    };
    levels[1..].iter().fold(levels[0].power(frequency), blend)
}

/// The mean power in each band and each channel. Noise without `memory` is taken as white.
pub(super) fn powers(noise: &Record, bands: &[[f64; 2]], has_memory: bool) -> Matrix {
    let of_channel = |j: usize| -> Vec<f64> {
        let alone = |run: &Run| run.with_channels(vec![run.channels[j].clone()]);
        let levels = levels(noise.with_runs(noise.runs.iter().map(alone).collect()), has_memory);
        let mean = |&[low, high]: &[f64; 2]| {
            let at = |k: usize| low + (high - low) * (k as f64 + 0.5) / POINTS as f64;
            (0..POINTS).map(|k| power(&levels, at(k))).sum::<f64>() / POINTS as f64
        };
        bands.iter().map(mean).map(|value| if value.is_finite() { value } else { 0.0 }).collect()
    };
    let columns: Vec<Vec<f64>> = (0..noise.channels).into_par_iter().map(of_channel).collect();
    Matrix::from_real(bands.len(), noise.channels, columns.concat())
}
