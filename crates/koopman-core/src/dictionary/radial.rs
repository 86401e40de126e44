//! Gaussian radial basis functions on centres spread over a sample of states.

use crate::{C64, Error, Matrix, Result};
use koopman_linalg::Columns;
use serde::{Deserialize, Serialize};

/// The width of a bump, in distances between neighbouring centres: smooth, yet well conditioned.
const OVERLAP: f64 = 1.5;
/// The same for a kernel, whose first half of the landmarks must serve too.
const SMOOTH_OVERLAP: f64 = 2.5;
/// One state in this many is too far out for a landmark.
const OUTERMOST: usize = 100;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Gaussians {
    centers: Matrix,
    /// For each variable, the inverse of the width along it.
    sharpness: Vec<f64>,
}

fn squared_distance(a: &Matrix, i: usize, b: &Matrix, j: usize, scales: &[f64]) -> f64 {
    scales
        .iter()
        .enumerate()
        .map(|(k, scale)| ((a.get(i, k) - b.get(j, k)) * scale).norm_sqr())
        .sum()
}

/// The inverse norm of each column, or 0 for one that is constant.
fn inverse_scales(centered: &Matrix) -> Vec<f64> {
    centered.col_norms().iter().map(|&norm| if norm > 0.0 { norm.recip() } else { 0.0 }).collect()
}

impl Gaussians {
    /// Takes each centre as the sample farthest from those before it, in standardised variables.
    pub fn spread_over(sample: &Matrix, count: usize) -> Result<Self> {
        let scales = inverse_scales(&sample.minus_row(&sample.col_means()));
        let mut nearest = vec![f64::INFINITY; sample.rows()];
        let (mut chosen, mut spacing) = (Vec::new(), 0.0);
        while chosen.len() < count {
            let Some(next) = (0..sample.rows())
                .filter(|&i| nearest[i] > 0.0)
                .max_by(|&a, &b| nearest[a].total_cmp(&nearest[b]))
            else {
                let expected = format!(
                    "the sample that centres are drawn from has {} distinct states",
                    chosen.len()
                );
                return Err(Error::setting("the number of radial functions", count, expected));
            };
            spacing =
                if chosen.is_empty() { (sample.rows() as f64).recip() } else { nearest[next] }
                    .sqrt();
            chosen.push(next);
            for (i, distance) in nearest.iter_mut().enumerate() {
                *distance = distance.min(squared_distance(sample, i, sample, next, &scales));
            }
        }
        Ok(Self {
            centers: sample.select_rows(chosen),
            sharpness: scales.iter().map(|s| s / (OVERLAP * spacing)).collect(),
        })
    }

    /// Smooth bumps of a width in standard deviations, on landmarks that leave out the sample's
    /// outermost states. Without a width, they span `SMOOTH_OVERLAP` spacings.
    pub fn on_landmarks(sample: &Matrix, count: usize, width: Option<f64>) -> Result<Self> {
        let centered = sample.minus_row(&sample.col_means());
        let scales = inverse_scales(&centered);
        let distances = centered.scale_cols(&scales).transpose().col_norms();
        let mut order: Vec<usize> = (0..sample.rows()).collect();
        order.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
        order.truncate(sample.rows() - sample.rows() / OUTERMOST);
        let mut bumps = Self::spread_over(&sample.select_rows(order), count)?;
        bumps.sharpness = match width {
            Some(width) => {
                scales.iter().map(|scale| scale * (sample.rows() as f64).sqrt() / width).collect()
            }
            None => bumps.sharpness.iter().map(|width| width * OVERLAP / SMOOTH_OVERLAP).collect(),
        };
        Ok(bumps)
    }

    pub fn count(&self) -> usize {
        self.centers.rows()
    }

    /// Writes all but the constant.
    pub fn lift(&self, states: &Matrix, out: &mut Columns<'_>) {
        for j in 0..self.count() {
            out.fill(1 + j, |i| {
                C64::from(
                    (-0.5 * squared_distance(states, i, &self.centers, j, &self.sharpness)).exp(),
                )
            });
        }
    }
}
