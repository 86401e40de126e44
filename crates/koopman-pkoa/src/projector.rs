//! Projections of the Koopman image onto a level of the chain.

use crate::Level;
use koopman_core::{Dictionary, Error, Matrix, Operator, Result};
use std::str::FromStr;

/// The RMS that `graded` stretches each variable to: each degree then counts a tenth of the last.
const GRADED_RMS: f64 = 10.0;

/// A projection onto a level. A closure with the signature of [`Projection::factors`] is one.
pub trait Projection {
    /// The filtered operator on dictionary coefficients, as a product of two matrices: one whose
    /// columns span the level, and one that gives the coordinates in them of a projected image.
    fn factors(&self, level: &Level<'_>) -> Result<(Matrix, Matrix)>;
}

impl<F: Fn(&Level<'_>) -> Result<(Matrix, Matrix)>> Projection for F {
    fn factors(&self, level: &Level<'_>) -> Result<(Matrix, Matrix)> {
        self(level)
    }
}

impl Level<'_> {
    /// The Koopman step followed by a projection onto this level. Level 0 gives EDMD.
    pub fn operator(&self, projection: &dyn Projection) -> Result<Operator> {
        let operator = if self.index() == 0 {
            self.edmd().operator()
        } else {
            let (range, coordinates) = projection.factors(self)?;
            Operator::new(self.edmd(), &range, &coordinates)?
        };
        Ok(operator.with_known(self.locked().to_vec()))
    }
}

/// The built-in projections.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Projector {
    /// K·WWᴴ, with W orthonormal in the dictionary's own coefficients. It does not depend on the
    /// sampling measure, but does depend on the units of the state.
    Coordinate,
    /// C(PC)⁺Q: orthogonal in the inner product of the samples.
    L2,
    /// `Coordinate` in the coefficients that polynomials would have with each variable stretched
    /// to RMS 10. It discards high degrees first, whatever the units.
    Graded,
}

impl Projector {
    /// `Graded` for a dictionary with monomials, else `Coordinate`.
    pub fn default_for(dictionary: &Dictionary) -> Self {
        if dictionary.has_monomials() { Self::Graded } else { Self::Coordinate }
    }

    /// The name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Coordinate => "coordinate",
            Self::L2 => "l2",
            Self::Graded => "graded",
        }
    }
}

impl FromStr for Projector {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = [Self::Coordinate, Self::L2, Self::Graded]
            .into_iter()
            .find(|projector| projector.name() == text);
        found.ok_or_else(|| {
            Error::setting(
                "the projector",
                format!("`{text}`"),
                "write auto, coordinate, l2 or graded",
            )
        })
    }
}

impl Projection for Projector {
    fn factors(&self, level: &Level<'_>) -> Result<(Matrix, Matrix)> {
        let (edmd, preimage) = (level.edmd(), level.preimage());
        let weights: Vec<f64> = match self {
            Self::L2 => {
                let samples = edmd.whiten(&edmd.scale(level.basis()));
                let image = edmd.scaled_q().select_rows(0..edmd.rank());
                return Ok((
                    level.basis().clone(),
                    edmd.unscale_map(&samples.least_squares(&image)),
                ));
            }
            Self::Coordinate => vec![1.0; preimage.rows()],
            Self::Graded => {
                let shrink = |&rms: &f64| if rms > 0.0 { rms / GRADED_RMS } else { 1.0 };
                edmd.dictionary()
                    .stretched(&edmd.state_rms().iter().map(shrink).collect::<Vec<_>>())
            }
        };
        let metric = Matrix::identity(weights.len()).scale_rows(&weights);
        Ok((edmd.apply(preimage), preimage.scale_rows(&weights).least_squares(&metric)))
    }
}
