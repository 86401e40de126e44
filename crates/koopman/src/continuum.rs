//! The continuous part of a record's spectrum.

use crate::Analysis;
use koopman_core::Matrix;

/// The power spectral density of what a record's trusted lines and its trend leave. Modes that
/// noise drives are its peaks.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Continuum {
    /// The middle of each band, in cycles per unit of time. A real record has no negative ones.
    pub frequencies: Vec<f64>,
    /// The width of each. The densities times these sum to the variance.
    pub widths: Vec<f64>,
    /// The mean density in each band, with a column for each variable. A field that was compressed
    /// has one column: the sum over its principal components.
    pub densities: Matrix,
    /// The share of the variance that it holds, averaged as energies are.
    pub share: f64,
    /// The number of rows that it was estimated from.
    pub rows: usize,
}

impl Analysis {
    /// The continuous spectrum of a record without inputs.
    pub fn continuum(&self) -> Option<Continuum> {
        let portrait = self.portrait()?;
        let (powers, dt) = (portrait.content.powers.as_ref()?, portrait.dt);
        let densities = match self.model.dictionary().compression() {
            Some(_) => &powers.continuous * &powers.weights,
            None => powers.continuous.clone(),
        };
        let bands = || powers.edges().map(|edges| edges.map(|edge| edge / dt));
        Some(Continuum {
            frequencies: bands().map(|[low, high]| (low + high) / 2.0).collect(),
            widths: bands().map(|[low, high]| high - low).collect(),
            densities: densities.scaled(dt),
            share: powers.share,
            rows: portrait.content.rows,
        })
    }
}
