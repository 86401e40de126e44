//! Recursive forward-backward EDMD.
//!
//! The eigenvalues of the consistency matrix I − (PC)⁺(QC)(QC)⁺(PC) are the squared sines of the
//! principal angles. Taking the sines themselves is equivalent, and accurate below 1e-8.

use crate::angles::between;
use crate::peeling::{Rule, peel};
use crate::subspace::{check_tolerance, range, reduced};
use koopman_core::{Edmd, Matrix, Operator, Result};

/// The nested subspaces of RFB-EDMD. They do not depend on the tolerance, so one serves a sweep.
#[derive(Clone, Debug)]
pub struct RfbSequence {
    edmd: Edmd,
    /// The largest sine of each subspace so far, and the direction that the next one lacks.
    steps: Vec<(f64, Matrix)>,
    /// What is left after those steps.
    basis: Matrix,
}

impl RfbSequence {
    /// Starts at the whole dictionary. Subspaces that are costly are computed as tolerances ask for them.
    pub fn new(edmd: &Edmd) -> Self {
        let peeled = peel(edmd, Rule::Widest, 1.0, 0.0);
        let steps = peeled.sines.iter().enumerate().map(|(k, &sine)| (sine, peeled.removed.col(k)));
        Self { steps: steps.collect(), basis: peeled.basis, ..Self::plain(edmd) }
    }

    /// The same without the shortcut for delays.
    pub(crate) fn plain(edmd: &Edmd) -> Self {
        Self { edmd: edmd.clone(), steps: Vec::new(), basis: edmd.kept_basis() }
    }

    /// EDMD on the first subspace whose largest sine is at most `epsilon`.
    pub fn at(&mut self, epsilon: f64) -> Result<Operator> {
        check_tolerance(epsilon)?;
        let (p, q) = (self.edmd.factor().p(), self.edmd.factor().q());
        while self.basis.cols() > 0 && self.steps.iter().all(|step| step.0 > epsilon) {
            let samples = &p * &self.basis;
            let u = samples.orthonormal();
            let (sines, vectors) = between(&u, &range(&(&q * &self.basis)))?;
            let worst = sines.len() - 1;
            let (dropped, kept) =
                (&samples.adjoint() * &(&u * &vectors.col(worst))).span_and_complement();
            self.steps.push((sines[worst], &self.basis * &dropped));
            self.basis = &self.basis * &kept;
        }
        let kept = self.steps.iter().skip_while(|step| step.0 > epsilon).map(|step| &step.1);
        reduced(&self.edmd, &Matrix::hstack(&kept.chain([&self.basis]).collect::<Vec<_>>()))
    }
}

/// RFB-EDMD at one tolerance.
pub fn rfb(edmd: &Edmd, epsilon: f64) -> Result<Operator> {
    RfbSequence::new(edmd).at(epsilon)
}
