//! How the two canonical projectors relate to each other, to EDMD and to reduced operators.

use super::{Defect, span};
use crate::{Level, Projection};
use koopman_core::{Error, Matrix, Result};

/// Whether the coordinate and L²(μ) projectors onto a level coincide. They do when the Gram
/// matrix of the images commutes with the coordinate projector; this is their commutator.
pub fn coincidence(level: &Level<'_>) -> Defect {
    let (q, w) = (level.edmd().factor().q(), level.preimage().orthonormal());
    // The Gram matrix is the subject here, and no rank is decided on it.
    let (gram, projector) = (&q.adjoint() * &q, &w * &w.adjoint());
    Defect::relative(&(&(&gram * &projector) - &(&projector * &gram)), gram.norm())
}

/// Whether a filtered operator is EDMD followed by the orthogonal projection onto the level, as
/// the L²(μ) operator always is.
pub fn projected_edmd(level: &Level<'_>, projection: &dyn Projection) -> Result<Defect> {
    let p = level.edmd().factor().p();
    let unfiltered = &p * &level.edmd().operator().matrix();
    let projected = &unfiltered - &unfiltered.project_out(&span(&(&p * level.basis()))?);
    Ok(Defect::relative(
        &(&(&p * &level.operator(projection)?.matrix()) - &projected),
        unfiltered.norm(),
    ))
}

/// Whether the filtered operator equals its restriction to the level, extended by zero on the
/// functions `complement`. It does when it sends them all to zero.
pub fn zero_extension(
    level: &Level<'_>,
    projection: &dyn Projection,
    complement: &Matrix,
) -> Result<Defect> {
    let p = level.edmd().factor().p();
    Error::check_count("coefficients of a function", complement.rows(), p.cols())?;
    Ok(Defect::relative(
        &(&p * &(&level.operator(projection)?.matrix() * complement)),
        (&p * complement).norm(),
    ))
}
