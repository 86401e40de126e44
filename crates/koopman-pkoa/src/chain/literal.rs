//! The paper's Algorithms 1 and 2, step for step, on observables as they are given.

use super::{Chain, Spaces};
use koopman_core::{Matrix, RankPolicy, Result};

pub(super) fn descend(chain: &mut Chain, policy: RankPolicy) -> Result<()> {
    let factor = chain.edmd.factor();
    let (p, q, samples) = (factor.p(), factor.q(), factor.pairs());
    let whole = chain.levels[0].basis.clone();
    // An orthonormal basis for the `left` part of the null vectors of [left right].
    let intersect = |left: &Matrix, right: &Matrix| -> Result<_> {
        let null = Matrix::hstack(&[left, right]).null_space(policy, samples)?;
        Ok((null.basis.select_rows(0..left.cols()).range(RankPolicy::Auto)?, null.cut))
    };
    let mut basis = whole.clone();
    while basis.cols() > 0 {
        let (kept, cut) = intersect(&(&p * &basis), &(&q * &basis))?;
        if chain.cuts.is_empty() {
            chain.joint_rank = cut.rank();
        }
        chain.cuts.push(cut);
        if kept.cols() == basis.cols() {
            break;
        }
        basis = &basis * &kept;
        let preimage = &whole * &intersect(&(&q * &whole), &(&p * &basis))?.0;
        chain.levels.push(Spaces { basis: basis.clone(), preimage });
    }
    Ok(())
}
