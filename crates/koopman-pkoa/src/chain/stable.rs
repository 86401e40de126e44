//! The chain in floating point.
//!
//! It departs from the paper's Algorithm 1 in three ways. Ranks are decided on observables of
//! unit norm. The locked eigenfunctions are projected out first, so rounding cannot shed them.
//! And one null space of \[PC QC\] gives both the next level, in its top half, and the preimage,
//! in its bottom half, so their dimensions agree.

use super::{Chain, Spaces};
use koopman_core::{KnownPair, Matrix, RankPolicy, Result};

/// A null vector with a smaller top half may belong to the kernel of K.
const SUSPECT_TOP: f64 = 1e-2;

pub(super) fn descend(chain: &mut Chain, policy: RankPolicy, depth: usize) -> Result<()> {
    let edmd = chain.edmd.clone();
    let (samples, whitened) = (edmd.factor().pairs(), KnownPair::span(&chain.locked, &edmd)?);
    let (core, mut rest) = edmd.unwhiten(&whitened).normalized().span_and_complement();
    let (p, q) = (edmd.scaled_p(), edmd.scaled_q());
    let core_samples =
        Matrix::vstack(&[&whitened, &Matrix::zeros(p.rows() - whitened.rows(), whitened.cols())]);
    let (p, q) = (p.project_out(&core_samples), q.project_out(&core_samples));
    // The part of the kernel of K that earlier levels have left behind. Every preimage holds it.
    let mut kernel = Matrix::zeros(edmd.rank(), 0);
    while rest.cols() > 0 && chain.levels.len() <= depth {
        let (size, image) = (rest.cols(), &q * &rest);
        let null = Matrix::hstack(&[&(&p * &rest), &image]).null_space(policy, samples)?;
        let (top, bottom) =
            (null.basis.select_rows(0..size), null.basis.select_rows(size..2 * size));
        let top = top.svd()?;
        let killed = match top.values.last() {
            Some(&smallest) if smallest < SUSPECT_TOP || null.basis.cols() > size => {
                image.null_space(RankPolicy::Absolute(null.cut.cutoff), samples)?.basis
            }
            _ => Matrix::zeros(size, 0),
        };
        let dimension = null.basis.cols().saturating_sub(killed.cols()).min(size);
        if chain.cuts.is_empty() {
            chain.joint_rank = core.cols() + null.cut.rank();
        }
        chain.cuts.push(null.cut);
        if dimension == size {
            break;
        }
        let preimage = Matrix::hstack(&[&core, &(&rest * &bottom.orthonormal()), &kernel]);
        let preimage =
            if kernel.cols() > 0 { preimage.range(RankPolicy::Relative(1e-6))? } else { preimage };
        kernel = Matrix::hstack(&[&kernel, &(&rest * &killed)]);
        rest = &rest * &top.u.select_cols(0..dimension);
        chain.levels.push(Spaces {
            basis: edmd.unscale(&Matrix::hstack(&[&core, &rest])),
            preimage: edmd.unscale(&preimage),
        });
    }
    Ok(())
}
