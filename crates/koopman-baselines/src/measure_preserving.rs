//! Measure-preserving EDMD.

use koopman_core::{Edmd, Matrix, Operator, Result};

/// The isometry of the samples' inner product that is nearest to EDMD: its unitary polar factor.
/// Every eigenvalue lies on the unit circle.
pub fn mpedmd(edmd: &Edmd) -> Result<Operator> {
    let svd = edmd.step().svd()?;
    let triangle = edmd.whiten(&Matrix::identity(edmd.rank()));
    Operator::new(
        edmd,
        &edmd.unscale(&edmd.unwhiten(&(&svd.u * &svd.v.adjoint()))),
        &edmd.unscale_map(&triangle),
    )
}
