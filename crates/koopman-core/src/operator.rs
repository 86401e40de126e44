//! A finite approximation of the Koopman operator, and the way to its nonzero eigenpairs.

use crate::spectrum::Candidate;
use crate::{C64, Edmd, Error, Evidence, Kind, Matrix, RankPolicy, RateError, Result, Spectrum};
use koopman_linalg::Eigen;

/// Eigenvalues and singular values below this are zero: the paper's threshold.
const ZERO: f64 = 1e-10;
/// Rounding spreads a nilpotent block of up to 50 rows over a ring inside this radius.
const RING: f64 = 0.5;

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
        Self { value, vector, order, residual, evidence, error: None, kind: None }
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

/// A linear map on the dictionary's span, held as a product L·Z through its range.
///
/// Its nonzero eigenvalues are those of the smaller matrix Z·L.
#[derive(Clone, Debug)]
pub struct Operator {
    edmd: Edmd,
    /// L and Z for scaled coefficients; none for EDMD itself.
    factors: Option<(Matrix, Matrix)>,
    known: Vec<KnownPair>,
}

impl Operator {
    pub(crate) fn unfiltered(edmd: &Edmd) -> Self {
        Self { edmd: edmd.clone(), factors: None, known: Vec::new() }
    }

    /// The operator `range · coordinates` on dictionary coefficients.
    pub fn new(edmd: &Edmd, range: &Matrix, coordinates: &Matrix) -> Result<Self> {
        let size = edmd.dictionary().size();
        Error::check_count("rows of the operator's range", range.rows(), size)?;
        Error::check_count("columns of the operator's coordinates", coordinates.cols(), size)?;
        Error::check_count("rows of the operator's coordinates", coordinates.rows(), range.cols())?;
        Ok(Self {
            factors: Some((edmd.scale(range), edmd.scale_map(coordinates))),
            ..Self::unfiltered(edmd)
        })
    }

    /// Declares eigenpairs that the operator has by construction. They appear in its spectrum as
    /// given, untouched by the rounding of the eigenproblem for the rest.
    pub fn with_known(self, known: Vec<KnownPair>) -> Self {
        Self { known, ..self }
    }

    /// The fit that it comes from.
    pub fn edmd(&self) -> &Edmd {
        &self.edmd
    }

    /// The matrix that acts on dictionary coefficients: the transpose of the paper's A.
    pub fn matrix(&self) -> Matrix {
        match &self.factors {
            Some((range, coordinates)) => {
                &self.edmd.unscale(range) * &self.edmd.unscale_map(coordinates)
            }
            None => self.edmd.apply(&Matrix::identity(self.edmd.dictionary().size())),
        }
    }

    /// The nonzero eigenvalues, with their eigenfunctions and modes.
    pub fn spectrum(&self) -> Result<Spectrum> {
        let (edmd, known) = (&self.edmd, KnownPair::span(&self.known, &self.edmd)?);
        let rest = match &self.factors {
            None => match self.reuse_edmd()? {
                Some(spectrum) => return Ok(spectrum),
                None => other_eigenpairs(&edmd.step(), &known)?,
            },
            Some((range, coordinates)) => {
                let (values, vectors) = other_eigenpairs(
                    &(coordinates * range),
                    &(coordinates * &edmd.unwhiten(&known)),
                )?;
                (values, edmd.whiten(&(range * &vectors)))
            }
        };
        let (values, vectors) = rest;
        let residuals = edmd.residuals(&values, &vectors);
        let mut candidates: Vec<Candidate> = values
            .iter()
            .zip(residuals)
            .map(|(&value, residual)| Candidate::new(value, residual))
            .collect();
        candidates.extend(self.known.iter().map(Candidate::from));
        let vectors: Vec<&Matrix> =
            std::iter::once(&vectors).chain(self.known.iter().map(|pair| &pair.vector)).collect();
        Ok(Spectrum::new(edmd, candidates, &Matrix::hstack(&vectors).normalized(), None))
    }

    /// The spectrum from the eigenpairs that EDMD already has, if none of them needs deflating.
    fn reuse_edmd(&self) -> Result<Option<Spectrum>> {
        let pairs = self.edmd.eigenpairs()?;
        let near_zero = |(value, condition): (&C64, &f64)| {
            value.norm() < RING && value.norm() < ZERO * condition
        };
        if pairs.values.iter().zip(&pairs.conditions).any(near_zero) {
            return Ok(None);
        }
        let mut candidates: Vec<Candidate> = pairs
            .values
            .iter()
            .zip(&pairs.residuals)
            .map(|(&value, &r)| Candidate::new(value, r))
            .collect();
        for pair in &self.known {
            let same = |&i: &usize| {
                (pairs.values[i] - pair.value).norm() < ZERO
                    && candidates[i].evidence.is_none()
                    && pairs.vectors.col(i).project_out(&pair.vector).norm() < ZERO
            };
            match (0..candidates.len()).find(same) {
                Some(i) if pair.order == 1 => candidates[i] = pair.into(),
                _ => return Ok(None),
            }
        }
        Ok(Some(Spectrum::new(&self.edmd, candidates, &pairs.vectors, Some(&pairs.inverse))))
    }
}

/// The nonzero eigenpairs of `matrix` outside its invariant subspace `known`.
fn other_eigenpairs(matrix: &Matrix, known: &Matrix) -> Result<(Vec<C64>, Matrix)> {
    let (inside, outside) = known.span_and_complement();
    let (values, vectors) = nonzero_eigenpairs(&(&outside.adjoint() * &(matrix * &outside)))?;
    let vectors = &outside * &vectors;
    // The matrix is block triangular in this basis; back substitution gives the part inside.
    let block = &inside.adjoint() * &(matrix * &inside);
    let coupling = &inside.adjoint() * &(matrix * &vectors);
    let solve = |(j, &value): (usize, &C64)| {
        let part = block.shifted(value).solve(&coupling.col(j));
        if part.is_finite() { part } else { Matrix::zeros(block.rows(), 1) }
    };
    let parts: Vec<Matrix> = std::iter::once(Matrix::zeros(block.rows(), 0))
        .chain(values.iter().enumerate().map(solve))
        .collect();
    Ok((values, &vectors - &(&inside * &Matrix::hstack(&parts.iter().collect::<Vec<_>>()))))
}

/// Eigenpairs after the nilpotent part is deflated, which rounding would show as a ring.
fn nonzero_eigenpairs(matrix: &Matrix) -> Result<(Vec<C64>, Matrix)> {
    let Eigen { values, vectors, .. } = matrix.eigen()?;
    if values.iter().all(|value| value.norm() > RING) {
        return Ok((values, vectors));
    }
    // The ranges of the powers shrink to the invariant subspace of the nonzero eigenvalues.
    let (mut basis, mut block) = (Matrix::identity(matrix.rows()), matrix.clone());
    let policy = RankPolicy::Absolute(ZERO.max(1e-14 * matrix.norm()));
    loop {
        let range = block.range(policy)?;
        if range.cols() == block.cols() {
            break;
        }
        (basis, block) = (&basis * &range, &range.adjoint() * &(&block * &range));
    }
    if basis.cols() == matrix.cols() {
        return Ok((values, vectors));
    }
    let Eigen { values, vectors, .. } = block.eigen()?;
    Ok((values, &basis * &vectors))
}
