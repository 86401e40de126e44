//! The chain's structure. Subspaces are given by dictionary coefficients, a function to a column.

use super::{Defect, landing_in, outside};
use crate::evidence::exact_pairs;
use koopman_core::{Edmd, Error, KnownPair, Matrix, Result};

fn samples(edmd: &Edmd, basis: &Matrix) -> Result<(Matrix, Matrix)> {
    Error::check_count("coefficients of a function", basis.rows(), edmd.dictionary().size())?;
    Ok((&edmd.factor().p() * basis, &edmd.factor().q() * basis))
}

/// Whether one subspace lies in another.
pub fn containment(edmd: &Edmd, inner: &Matrix, outer: &Matrix) -> Result<Defect> {
    outside(&samples(edmd, inner)?.0, &samples(edmd, outer)?.0)
}

/// Whether each subspace lies in the one before it, and in that one's image.
pub fn nesting(edmd: &Edmd, levels: &[&Matrix]) -> Result<Defect> {
    levels.windows(2).try_fold(Defect(0.0), |worst, pair| {
        let ((outer, image), (inner, _)) = (samples(edmd, pair[0])?, samples(edmd, pair[1])?);
        Ok(worst.max(outside(&inner, &outer)?).max(outside(&inner, &image)?))
    })
}

/// Whether a subspace equals its own image.
pub fn invariance(edmd: &Edmd, basis: &Matrix) -> Result<Defect> {
    let (space, image) = samples(edmd, basis)?;
    Ok(outside(&image, &space)?.max(outside(&space, &image)?))
}

/// Whether a subspace is the largest invariant one: invariant, and holding every exact
/// eigenfunction, generalized ones included.
pub fn maximal_invariance(edmd: &Edmd, basis: &Matrix) -> Result<Defect> {
    let exact = edmd.unscale(&edmd.unwhiten(&KnownPair::span(&exact_pairs(edmd)?, edmd)?));
    Ok(invariance(edmd, basis)?.max(containment(edmd, &exact, basis)?))
}

/// Whether `preimage` spans all the functions whose images lie in the span of `basis`, and no other.
pub fn preimage_maximality(edmd: &Edmd, basis: &Matrix, preimage: &Matrix) -> Result<Defect> {
    let whole = landing_in(&edmd.factor().q(), &samples(edmd, basis)?.0)?;
    Ok(containment(edmd, &whole, preimage)?.max(containment(edmd, preimage, &whole)?))
}
