//! The paper's theory, measured on data.
//!
//! Each check returns a [`Defect`]: zero where the statement holds, and otherwise the sine of an
//! angle or a relative norm. A function is known here by its samples: a column in the rows of
//! [`SnapshotFactor::p`](koopman_core::SnapshotFactor::p) and its partner `q`.

mod admissibility;
mod geometry;
mod sampling;
mod structure;

pub use admissibility::{Admissibility, SampledProjection, factorization};
pub use geometry::{coincidence, projected_edmd, zero_extension};
pub use sampling::{Convergence, Identifiability, convergence, identifiability};
pub use structure::{containment, invariance, maximal_invariance, nesting, preimage_maximality};

use koopman_core::{Matrix, RankPolicy, Result};

/// Directions weaker than this, among columns of unit norm, are rounding.
const RANK: RankPolicy = RankPolicy::Relative(1e-11);

/// How far a statement is from holding.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Defect(f64);

impl Defect {
    /// The measured size.
    pub fn value(self) -> f64 {
        self.0
    }

    /// Whether it is below 1e-7, which leaves room for rounding in a poorly conditioned dictionary.
    pub fn holds(self) -> bool {
        self.0 < 1e-7
    }

    fn max(self, other: Self) -> Self {
        if other.0 > self.0 || other.0.is_nan() { other } else { self }
    }

    /// The norm of `error` as a share of `size`.
    fn relative(error: &Matrix, size: f64) -> Self {
        Self(error.norm() / size.max(f64::MIN_POSITIVE))
    }
}

/// An orthonormal basis of the span of some functions.
fn span(functions: &Matrix) -> Result<Matrix> {
    let norms = functions.col_norms();
    let floor = f64::EPSILON * 16.0 * norms.iter().copied().fold(0.0, f64::max);
    Ok(functions
        .select_cols((0..norms.len()).filter(|&j| norms[j] > floor))
        .normalized()
        .range(RANK)?)
}

/// The sine of the largest angle by which the span of `inner` leaves that of `outer`.
fn outside(inner: &Matrix, outer: &Matrix) -> Result<Defect> {
    Ok(Defect(span(inner)?.project_out(&span(outer)?).spectral_norm()?))
}

/// The coefficients of the combinations of `functions` that lie in the span of `target`.
fn landing_in(functions: &Matrix, target: &Matrix) -> Result<Matrix> {
    let scales = koopman_linalg::inverse_norms(&functions.col_norms());
    let stray = functions.scale_cols(&scales).project_out(&span(target)?);
    Ok(stray.null_space(RankPolicy::Absolute(1e-11), 0)?.basis.scale_rows(&scales))
}
