//! The measured power spectrum of a record, and its continuous part.

use super::{Parts, bands::bands, continuum};
use crate::bridges::bridged;
use crate::periodogram::Periodogram;
use crate::record::{Record, Run};
use crate::tapers::{TAPERED, tukey};
use crate::{burg, uneven};
use koopman_core::Matrix;
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// Densities are in variance per cycle per step. Those of a real record have no negative frequencies,
/// and hold their power too.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Powers {
    bands: Matrix,
    /// The density of the record in each band, summed over the channels by their weights.
    pub measured: Matrix,
    /// The density of what the lines leave, with a column for each channel.
    pub continuous: Matrix,
    /// The weight of each channel, as a column. It is 1 where they have one unit.
    pub weights: Matrix,
    /// The share of the variance that the lines leave.
    pub share: f64,
}

/// What the lines leave, with its short gaps filled.
fn without_short_gaps(rest: &Record) -> Record {
    if rest.runs.iter().all(|run| run.timing.segments.len() == 1) {
        return rest.clone();
    }
    let whiteners: Vec<_> =
        (0..rest.channels).map(|j| burg::whitener(rest, j..j + 1, 0.0, 0.0)).collect();
    bridged(rest, &whiteners)
}

/// A record about its mean, with this share of each end tapered and its power kept.
fn tapered(record: &Record, share: f64) -> Record {
    let gain = (1.0 - 1.25 * share).sqrt().recip();
    let of_run = |run: &Run| {
        let weights = tukey(&run.timing, share);
        let tapered = |plane: &[f64]| {
            let mean = koopman_linalg::sum(plane) / plane.len() as f64;
            plane
                .iter()
                .zip(&weights)
                .map(|(value, weight)| (value - mean) * weight * gain)
                .collect()
        };
        run.with_channels(run.channels.iter().map(|signal| signal.map(tapered)).collect())
    };
    record.with_runs(record.runs.iter().map(of_run).collect())
}

/// The record's periodogram. The lines go on through its gaps, which would else smear them. Those that
/// last get Hann's taper, which leaks little, and those that fade get none, which would remove them.
fn periodogram(parts: &Parts<'_>, rest: &Record, weights: &[f64]) -> Periodogram {
    let mut sum = tapered(rest, TAPERED);
    sum.add(1.0, &tapered(&parts.lasting, 0.5));
    sum.add(1.0, &parts.fading);
    let roots: Vec<f64> =
        weights.iter().map(|weight| (weight / sum.runs.len() as f64).sqrt()).collect();
    for (signal, root) in sum.runs.iter_mut().flat_map(|run| run.channels.iter_mut().zip(&roots)) {
        signal.planes_mut().flatten().for_each(|value| *value *= root);
    }
    Periodogram::coarse(&sum, |timing| (0, vec![1.0; timing.rows()]))
}

impl Powers {
    /// The edges of each band, in cycles per step.
    pub fn edges(&self) -> impl Iterator<Item = [f64; 2]> {
        (0..self.bands.rows()).map(|band| [0, 1].map(|side| self.bands.get(band, side).re))
    }

    /// The continuous part in each band, summed over the channels as the measured density is.
    pub fn pooled(&self) -> Vec<f64> {
        (&self.continuous * &self.weights).real_values().unwrap_or_default().to_vec()
    }

    pub(super) fn new(parts: &Parts<'_>, variances: &[f64], one_unit: bool) -> Option<Self> {
        let varying = variances.iter().filter(|&&size| size > 0.0).count();
        let weight = |&variance: &f64| match variance {
            0.0 => 0.0,
            _ if one_unit || varying == 1 => 1.0,
            _ => (variance * varying as f64).recip(),
        };
        let weights: Vec<f64> = variances.iter().map(weight).collect();
        let left: Vec<f64> =
            (0..weights.len()).map(|j| parts.rest.energy(j) / parts.rest.count() as f64).collect();
        let share = koopman_linalg::dot(&weights, &left) / koopman_linalg::dot(&weights, variances);

        let is_regular = uneven::is_regular(parts.given);
        let rest = if is_regular { without_short_gaps(&parts.rest) } else { parts.rest.clone() };
        let periodogram = periodogram(parts, &rest, &weights);
        let bands = bands(&periodogram, rest.real);
        // Rows at irregular times spread their noise over the whole band that they can resolve.
        let sides = if rest.real { 2.0 } else { 1.0 } * std::f64::consts::PI / rest.band;
        let mean = |&[low, high]: &[f64; 2]| periodogram.mean(low, high + 1e-9 * (high - low));
        let measured = bands.iter().map(|band| sides * mean(band).unwrap_or(f64::NAN)).collect();
        (share.is_finite() && !bands.is_empty()).then(|| Self {
            bands: Matrix::from_rows(&bands).scaled(TAU.recip()),
            measured: Matrix::from_real(bands.len(), 1, measured),
            continuous: continuum::powers(&uneven::as_even(&rest), &bands, is_regular)
                .scaled(sides),
            weights: Matrix::from_real(weights.len(), 1, weights),
            share: share.min(1.0),
        })
    }
}
