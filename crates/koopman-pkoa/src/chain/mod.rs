//! The forward-intersection chain, with every level kept.

mod literal;
mod stable;

use koopman_core::{Edmd, KnownPair, Matrix, Notice, RankPolicy, Result};
use koopman_linalg::Cut;

/// A level's subspace and its preimage, in dictionary coefficients.
#[derive(Clone, Debug)]
struct Spaces {
    basis: Matrix,
    preimage: Matrix,
}

/// The nested subspaces S₀ ⊃ S₁ ⊃ … of a dictionary's span, where Sⱼ₊₁ = Sⱼ ∩ KSⱼ.
#[derive(Clone, Debug)]
pub struct Chain {
    edmd: Edmd,
    locked: Vec<KnownPair>,
    levels: Vec<Spaces>,
    cuts: Vec<Cut>,
    /// The rank of \[P Q\].
    joint_rank: usize,
}

impl Chain {
    /// The chain in the form that survives rounding, with the `exact` eigenpairs locked into it.
    pub fn new(edmd: &Edmd, policy: RankPolicy) -> Result<Self> {
        Self::locking(edmd, policy, koopman_evidence::exact_pairs(edmd)?)
    }

    /// The same, with the caller's choice of EDMD eigenpairs in every level.
    pub fn locking(edmd: &Edmd, policy: RankPolicy, locked: Vec<KnownPair>) -> Result<Self> {
        Self::to_depth(edmd, policy, locked, usize::MAX)
    }

    /// The same, but only as far as level `depth`, which [`Self::core`] then gives. With delays,
    /// the whole chain has a level for each of them.
    pub fn to_depth(
        edmd: &Edmd,
        policy: RankPolicy,
        locked: Vec<KnownPair>,
        depth: usize,
    ) -> Result<Self> {
        let mut chain = Self::start(edmd, locked);
        stable::descend(&mut chain, policy, depth)?;
        Ok(chain)
    }

    /// The paper's Algorithms 1 and 2 as printed. Each level amplifies the rounding of the one
    /// before, so true eigenvalues can be lost: this form is for reproduction and for tests.
    pub fn literal(edmd: &Edmd, policy: RankPolicy) -> Result<Self> {
        let mut chain = Self::start(edmd, Vec::new());
        literal::descend(&mut chain, policy)?;
        Ok(chain)
    }

    fn start(edmd: &Edmd, locked: Vec<KnownPair>) -> Self {
        let basis = edmd.kept_basis();
        let levels = vec![Spaces { preimage: basis.clone(), basis }];
        Self { edmd: edmd.clone(), locked, levels, cuts: Vec::new(), joint_rank: edmd.rank() }
    }

    /// The dimension of each level from 0, without repeating the last.
    pub fn dimensions(&self) -> Vec<usize> {
        self.levels.iter().map(|level| level.basis.cols()).collect()
    }

    /// The rank decision that led from each level to the next.
    pub fn cuts(&self) -> &[Cut] {
        &self.cuts
    }

    /// The eigenpairs that belong to every level.
    pub fn locked(&self) -> &[KnownPair] {
        &self.locked
    }

    /// A level. The chain is constant from its end on, so a larger index gives the last level.
    pub fn level(&self, index: usize) -> Level<'_> {
        Level { chain: self, index: index.min(self.levels.len() - 1) }
    }

    /// The last level: the largest invariant subspace of the dictionary's span.
    pub fn core(&self) -> Level<'_> {
        self.level(usize::MAX)
    }

    /// A warning if the samples are too few to identify the chain.
    pub fn identifiability(&self) -> Option<Notice> {
        let (pairs, size) = (self.edmd.factor().pairs(), self.edmd.dictionary().size());
        let residuals = if pairs <= self.edmd.rank() {
            " Every residual is zero and proves nothing."
        } else {
            ""
        };
        let message = format!(
            "the {pairs} pairs do not identify the chain: the {size} observables and their images span all of them.{residuals} {} pairs are always enough; or use a smaller dictionary",
            2 * size + 1
        );
        (self.joint_rank >= pairs).then(|| Notice::new("too-few-samples", message))
    }
}

/// One subspace of a [`Chain`].
#[derive(Clone, Copy, Debug)]
pub struct Level<'a> {
    chain: &'a Chain,
    index: usize,
}

impl<'a> Level<'a> {
    /// Its place in the chain, from 0.
    pub fn index(&self) -> usize {
        self.index
    }

    /// Dictionary coefficients of functions that span it, a column each: the paper's Cᵀ.
    pub fn basis(&self) -> &'a Matrix {
        &self.chain.levels[self.index].basis
    }

    /// Dictionary coefficients that span the functions whose images lie in it: the paper's W.
    /// At level 0, which is not filtered, it is the whole dictionary.
    pub fn preimage(&self) -> &'a Matrix {
        &self.chain.levels[self.index].preimage
    }

    /// The fit that the chain was built on.
    pub fn edmd(&self) -> &'a Edmd {
        &self.chain.edmd
    }

    pub(crate) fn locked(&self) -> &'a [KnownPair] {
        &self.chain.locked
    }
}
