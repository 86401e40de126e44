//! What finite samples can show: identifiability, and convergence as they grow.

use super::Defect;
use crate::{Chain, Level, Projection};
use koopman_core::{
    Dictionary, Edmd, Error, Matrix, RankPolicy, Result, SnapshotFactor, Snapshots,
};

/// Whether samples tell apart all the functions in the dictionary and its image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identifiability {
    /// The rank of \[P Q\].
    pub rank: usize,
    /// Pairs beyond that rank. With none, the samples may hide dimensions.
    pub spare_pairs: usize,
    /// Dimensions that the reference samples show and these do not.
    pub hidden: usize,
}

impl Identifiability {
    /// Whether no dimension is hidden, nor could be for lack of pairs.
    pub fn holds(&self) -> bool {
        self.spare_pairs > 0 && self.hidden == 0
    }
}

/// Measures identifiability, against a richer sample of the same dictionary if there is one.
pub fn identifiability(
    factor: &SnapshotFactor,
    reference: Option<&SnapshotFactor>,
) -> Result<Identifiability> {
    let rank = |factor: &SnapshotFactor| -> Result<usize> {
        Ok(Matrix::hstack(&[&factor.p(), &factor.q()])
            .normalized()
            .null_space(RankPolicy::Auto, factor.pairs())?
            .cut
            .rank())
    };
    let (seen, richer) = (rank(factor)?, reference.map(rank).transpose()?);
    Ok(Identifiability {
        rank: seen,
        spare_pairs: factor.pairs().saturating_sub(seen),
        hidden: richer.unwrap_or(seen).saturating_sub(seen),
    })
}

/// The distance of one level, from the first rows of some samples, to the same from all of them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Convergence {
    /// The number of pairs used.
    pub pairs: usize,
    /// The level; 0 is EDMD.
    pub level: usize,
    /// The distance between the coordinate projectors.
    pub projector: Defect,
    /// The relative distance between the operators, in the norm of all the samples.
    pub operator: Defect,
}

/// Measures convergence at every level, on nested samples: the first `sizes[k]` rows.
pub fn convergence(
    dictionary: &Dictionary,
    snapshots: &Snapshots,
    sizes: &[usize],
    projection: &dyn Projection,
) -> Result<Vec<Convergence>> {
    let chain = |snapshots: &Snapshots| {
        Chain::new(&Edmd::new(&SnapshotFactor::new(dictionary, snapshots)?)?, RankPolicy::Auto)
    };
    let projector = |level: &Level<'_>| {
        let w = level.preimage().orthonormal();
        &w * &w.adjoint()
    };
    let limit = chain(snapshots)?;
    let edmd = limit.level(0).edmd();
    let basis = edmd.unscale(&edmd.unwhiten(&Matrix::identity(edmd.rank())));
    let action = |level: &Level<'_>| -> Result<Matrix> {
        Ok(&edmd.factor().p() * &(&level.operator(projection)?.matrix() * &basis))
    };
    let mut found = Vec::new();
    for &size in sizes {
        if size > snapshots.rows() {
            return Err(Error::setting(
                "a sample size",
                size,
                format!("there are {} rows", snapshots.rows()),
            ));
        }
        let partial = chain(&snapshots.head(size))?;
        for level in 0..limit.dimensions().len() {
            let (reached, target) = (partial.level(level), limit.level(level));
            let expected = action(&target)?;
            found.push(Convergence {
                pairs: reached.edmd().factor().pairs(),
                level,
                projector: Defect((&projector(&reached) - &projector(&target)).spectral_norm()?),
                operator: Defect::relative(&(&action(&reached)? - &expected), expected.norm()),
            });
        }
    }
    Ok(found)
}
