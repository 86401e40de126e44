//! Measure-preserving EDMD.

use crate::debiased::{from_whitened, polar_factor};
use koopman_core::{Edmd, Operator, Result};

/// The isometry of the samples' inner product that is nearest to EDMD: its unitary polar factor.
/// Every eigenvalue lies on the unit circle.
pub fn mpedmd(edmd: &Edmd) -> Result<Operator> {
    from_whitened(edmd, &polar_factor(&edmd.step())?)
}
