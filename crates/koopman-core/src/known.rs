//! Eigenpairs that are known before an operator's spectrum is computed.

use crate::{C64, Edmd, Evidence, Kind, Matrix, RateError, Region, Result};

/// An eigenpair, or a generalized one, that is known before an operator's spectrum is computed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct KnownPair {
    /// The eigenvalue.
    pub value: C64,
    /// The function, in whitened coordinates.
    pub vector: Matrix,
    /// The least k for which (K − λ)ᵏ sends the function to zero.
    pub order: usize,
    /// The residual of the pair or, in a cluster, of its invariant subspace.
    pub residual: f64,
    /// Why it is believed.
    pub evidence: Evidence,
    /// Its standard errors, where they were measured.
    pub error: Option<RateError>,
    /// What keeps it up, where that is known.
    pub kind: Option<Kind>,
    /// As [`Eigenpair::lattice`](crate::Eigenpair::lattice).
    #[doc(hidden)]
    pub lattice: Option<usize>,
    /// Where its function holds, if that is not everywhere.
    pub region: Option<Region>,
}

impl KnownPair {
    /// A pair with its evidence.
    pub fn new(
        value: C64,
        vector: Matrix,
        order: usize,
        residual: f64,
        evidence: Evidence,
    ) -> Self {
        Self {
            value,
            vector,
            order,
            residual,
            evidence,
            error: None,
            kind: None,
            lattice: None,
            region: None,
        }
    }

    /// An orthonormal basis of the span of some pairs, in whitened coordinates. For a real fit
    /// it is real, and the pairs must include their conjugates.
    pub fn span(pairs: &[Self], edmd: &Edmd) -> Result<Matrix> {
        if pairs.is_empty() {
            return Ok(Matrix::zeros(edmd.rank(), 0));
        }
        let vectors = Matrix::hstack(&pairs.iter().map(|pair| &pair.vector).collect::<Vec<_>>());
        if edmd.scaled_q().is_complex() || !vectors.is_complex() {
            return Ok(vectors.orthonormal());
        }
        Ok(vectors.real_span()?)
    }
}
