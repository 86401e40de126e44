//! What the lines leave of a record.

use crate::record::Record;
use koopman_core::Matrix;

#[derive(Clone)]
pub(crate) struct Noise {
    /// Those of the fit's `channels` that hold more than rounding, each about its mean.
    pub record: Record,
    pub channels: Vec<usize>,
    /// From these channels to the given ones.
    pub back: Matrix,
    /// The variance of each given channel, with its lines.
    pub variances: Vec<f64>,
    /// Whether a stop band of it has been filled.
    pub is_filled: bool,
}

impl Noise {
    /// The squared correlation with the given channels, on average, of a function of RMS 1 that
    /// has this covariance with ours.
    pub fn energy(&self, covariance: &Matrix) -> f64 {
        let covariances = (covariance * &self.back).col_norms();
        let varying =
            covariances.iter().zip(&self.variances).filter(|(_, variance)| **variance > 0.0);
        let shares: Vec<f64> = varying.map(|(size, variance)| size * size / variance).collect();
        (shares.iter().sum::<f64>() / shares.len() as f64).min(1.0)
    }
}
