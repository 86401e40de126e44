//! Principal angles between a dictionary's span and its image.

use crate::subspace::range;
use koopman_core::{Edmd, Matrix, Result};

/// How far a dictionary is from invariant.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PrincipalAngles {
    /// The sines of the angles, smallest first. Small ones are accurate to rounding.
    pub sines: Vec<f64>,
    /// Dictionary coefficients of the principal functions, orthonormal on the samples.
    pub functions: Matrix,
}

/// The sines, rising, by which the span of `u` leaves that of `v`, and their vectors in the
/// coordinates of `u`. Both have orthonormal columns.
pub(crate) fn between(u: &Matrix, v: &Matrix) -> Result<(Vec<f64>, Matrix)> {
    let (sines, vectors) = u.project_out(v).right_singular()?;
    Ok((
        sines.iter().rev().map(|sine| sine.min(1.0)).collect(),
        vectors.select_cols((0..sines.len()).rev()),
    ))
}

/// The principal angles between the ranges of P and Q.
pub fn principal_angles(edmd: &Edmd) -> Result<PrincipalAngles> {
    let whitened = Matrix::from_fn(edmd.scaled_q().rows(), edmd.rank(), |i, j| f64::from(i == j));
    let (sines, vectors) = between(&whitened, &range(edmd.scaled_q()))?;
    Ok(PrincipalAngles { sines, functions: edmd.unscale(&edmd.unwhiten(&vectors)) })
}
