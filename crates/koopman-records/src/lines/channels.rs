//! Channels whose noise is uncorrelated, so that no evidence counts twice.

use super::fit::Fit;

use crate::record::Record;

use koopman_linalg::{C64, Matrix, inverse_norms};

/// A channel that the others give to this share of its size is no channel of its own.
const DEPENDENT: f64 = 1e-12;

/// A record in channels of its own, and the way back to those that it was given in.
#[derive(Clone, Debug)]
pub(crate) struct Channels {
    pub record: Record,
    /// The given channels that are independent.
    pub kept: Vec<usize>,
    /// The sum of squares of each given channel about its mean.
    pub energies: Vec<f64>,
    /// The given record times this is the record.
    pub forth: Matrix,
    /// The record times this is the given one, but for a constant.
    pub back: Matrix,
}

impl Channels {
    /// The channels that vary independently, each at unit variance; none if none varies.
    pub fn independent(given: &Record) -> Option<Self> {
        let sizes: Vec<f64> = (0..given.channels).map(|j| given.energy(j).sqrt()).collect();
        let triangle = given.centered().triangle();
        let kept = triangle.scale_cols(&inverse_norms(&sizes)).independent_by_pivoting(DEPENDENT);
        kept.first()?;
        let columns = triangle.select_cols(kept.iter().copied());
        let root = (given.count() as f64).sqrt();
        let scales: Vec<f64> = columns.col_norms().iter().map(|size| root / size).collect();
        let mixing =
            Matrix::identity(given.channels).select_cols(kept.iter().copied()).scale_cols(&scales);
        let energies = triangle.col_norms().iter().map(|size| size * size).collect();
        let back = columns.scale_cols(&scales).least_squares(&triangle);
        Some(Self { record: given.mixed(&mixing), kept, energies, forth: mixing, back })
    }

    /// Amplitudes in these channels, as a row in the given ones.
    pub fn given(&self, amplitudes: Vec<C64>) -> Matrix {
        &Matrix::from_complex(1, amplitudes.len(), amplitudes) * &self.back
    }

    /// The same, with a white floor under what a fit leaves.
    pub fn with_floor(&self, fit: &Fit) -> Self {
        Self { record: self.record.dithered(&fit.at.residual), ..self.clone() }
    }

    /// The principal components of the innovations that a fit leaves. Those of the residual itself
    /// would turn smooth noise into waves.
    pub fn rotated(&self, fit: &Fit) -> Option<(Self, f64)> {
        let channels = self.record.channels;
        let identity = Matrix::identity(channels);
        let scales: Vec<f64> = fit.at.powers.iter().map(|power| power.sqrt().recip()).collect();
        let residual = fit.at.residual.mixed(&identity.scale_cols(&scales));
        let noise = crate::burg::whitener(&residual, 0..channels, 0.0, 0.0);
        let innovations = residual.map(|_, timing, signal| signal.whitened(&noise, timing));
        let (_, axes) = innovations.triangle().right_singular().ok()?;
        let back = &axes.adjoint().scale_cols(&inverse_norms(&scales)) * &self.back;
        let mixing = axes.scale_rows(&scales);
        let (record, forth) = (self.record.mixed(&mixing), &self.forth * &mixing);
        let rotated = Self { record, forth, back, ..self.clone() };
        // What the change of units takes from the cost, and what the rotation's angles must gain.
        let values = (self.record.count() * self.record.planes()) as f64;
        let units: f64 = fit.at.powers.iter().map(|power| values * power.ln()).sum();
        let angles = (channels * (channels - 1) * self.record.planes() / 2) as f64;
        Some((rotated, units + angles * values.ln()))
    }
}
