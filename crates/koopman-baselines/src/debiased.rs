//! Two fits that noise in the measurement does not bias, as it does least squares.

use koopman_core::{Edmd, Matrix, Operator, Result};

/// The operator that acts so on whitened coordinates.
pub(crate) fn from_whitened(edmd: &Edmd, step: &Matrix) -> Result<Operator> {
    let triangle = edmd.whiten(&Matrix::identity(edmd.rank()));
    Operator::new(edmd, &edmd.unscale(&edmd.unwhiten(step)), &edmd.unscale_map(&triangle))
}

/// The unitary matrix nearest to a square one.
pub(crate) fn polar_factor(matrix: &Matrix) -> Result<Matrix> {
    let svd = matrix.svd()?;
    Ok(&svd.u * &svd.v.adjoint())
}

/// Total least squares: the operator that holds after the least change to both P and Q. It takes
/// each observable but the constant to have the same noise, in its own units.
pub fn tls(edmd: &Edmd) -> Result<Operator> {
    let (p, q) = (edmd.scaled_p(), edmd.scaled_q());
    let constant = edmd.constant().unwrap_or_else(|| Matrix::zeros(edmd.rank(), 0));
    let below = Matrix::zeros(p.rows() - constant.rows(), constant.cols());
    let constant = Matrix::vstack(&[&constant, &below]);
    let both = Matrix::hstack(&[&p.scale_cols(edmd.norms()), &q.scale_cols(edmd.norms())]);
    let leading =
        both.project_out(&constant).svd()?.u.select_cols(0..edmd.rank() - constant.cols());
    let kept = Matrix::hstack(&[&constant, &leading]).adjoint();
    let images = &kept * &Matrix::vstack(&[&edmd.step(), &edmd.leak()]);
    from_whitened(edmd, &kept.select_cols(0..edmd.rank()).solve(&images))
}

/// Forward-backward DMD: the geometric mean of the forward fit F and the inverse of the backward
/// fit B, whose biases are opposite. It is taken as F(BF)^(−1/2), which has no branch to choose.
pub fn fb(edmd: &Edmd) -> Result<Operator> {
    let images = Matrix::vstack(&[&edmd.step(), &edmd.leak()]);
    let basis = images.svd()?.u;
    let turn = polar_factor(&basis.select_rows(0..edmd.rank()))?;
    from_whitened(edmd, &(&turn * &(&basis.adjoint() * &images)))
}
