//! The lagged products of a batch of noise, at each sampling rate. Those of batches add up, so a
//! record of any length leaves a few of them.
//!
//! Each batch is tapered at its ends and taken as zero beyond. The products of its windows then
//! depend on the lag alone.

use super::decimation::{FEWEST_ROWS, decimated};
use super::view::Windows;
use crate::lagged::add_lagged;
use crate::record::Record;
use crate::tapers::{TAPERED, tukey};
use crate::timing::Timing;
use crate::windows::of_channels;
use koopman_estimation::{AMPLE_PER_PARAMETER, longest_past};
use koopman_linalg::{Matrix, dot};
use serde::{Deserialize, Serialize};

/// For one sampling rate.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Level {
    /// Entry (i, lag · channels + j) is Σ conj(xᵢ(t)) · xⱼ(t + lag).
    products: Matrix,
    rows: f64,
}

impl Level {
    fn of(record: &Record) -> Self {
        let (channels, length) = (record.channels, 2 * longest_past(record.channels));
        let planes = channels * record.planes();
        let mut products = vec![0.0; planes * planes * length];
        let mut rows = 0.0;
        for run in &record.runs {
            for segment in
                run.timing.segments.iter().filter(|rows| rows.len() >= AMPLE_PER_PARAMETER * length)
            {
                let weights = tukey(&Timing::even(segment.len()), TAPERED);
                let padded = |plane: &[f64]| -> Vec<f64> {
                    let tapered =
                        plane[segment.clone()].iter().zip(&weights).map(|(x, weight)| x * weight);
                    tapered.chain(std::iter::repeat_n(0.0, length)).collect()
                };
                let padded: Vec<Vec<f64>> = run.planes().map(padded).collect();
                let lefts: Vec<&[f64]> =
                    padded.iter().map(|plane| &plane[..segment.len()]).collect();
                add_lagged(
                    &mut products,
                    &lefts,
                    &padded.iter().map(Vec::as_slice).collect::<Vec<_>>(),
                );
                rows += dot(&weights, &weights);
            }
        }
        Self {
            products: of_channels(
                Matrix::from_real(planes, planes * length, products),
                record.real,
            ),
            rows,
        }
    }
}

/// The products of whole windows, from a level's. Their columns for one row are those for the row before,
/// moved down.
fn spread(products: Matrix) -> Matrix {
    let (channels, size) = (products.rows(), products.cols());
    let lags = (0..size).step_by(channels);
    let at = |first: usize| products.select_cols(first..first + channels);
    let earlier = lags.clone().rev().map(at);
    let later = lags.clone().skip(1).map(|first| at(first).adjoint());
    let blocks: Vec<Matrix> = earlier.chain(later).collect();
    let all = Matrix::vstack(&Vec::from_iter(&blocks));
    let columns: Vec<Matrix> =
        lags.rev().map(|first| all.select_rows(first..first + size)).collect();
    Matrix::hstack(&Vec::from_iter(&columns))
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Lags(Vec<Level>);

impl Lags {
    pub fn of(noise: Record) -> Self {
        let levels = std::iter::successors(Some(noise), |level| Some(decimated(level)));
        Self(
            levels
                .take_while(|level| level.count() >= FEWEST_ROWS)
                .map(|level| Level::of(&level))
                .collect(),
        )
    }

    pub fn merge(&mut self, other: Self) {
        for (depth, level) in other.0.into_iter().enumerate() {
            match self.0.get_mut(depth) {
                Some(total) => {
                    *total = Level {
                        products: &total.products + &level.products,
                        rows: total.rows + level.rows,
                    }
                }
                None => self.0.push(level),
            }
        }
    }

    /// The windows of each sampling rate at which the stretches hold more than `rows` of the record.
    pub fn windows(stretches: &[Self], rows: usize) -> Vec<Windows> {
        let at_depth = |depth: usize| {
            let levels: Vec<&Level> = stretches
                .iter()
                .map(|lags| lags.0.get(depth).filter(|level| level.rows > 0.0))
                .collect::<Option<_>>()?;
            let count = levels.iter().map(|level| level.rows).sum::<f64>() as usize;
            let windows = || {
                Windows::new(
                    levels.iter().map(|level| level.products.clone()).collect(),
                    spread,
                    count,
                    levels[0].products.rows(),
                )
            };
            (count << depth > rows).then(windows)
        };
        (0..).map_while(at_depth).collect()
    }
}
