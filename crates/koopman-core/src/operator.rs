//! A finite approximation of the Koopman operator, and the way to its nonzero eigenpairs.

use crate::{C64, Edmd, Eigenpair, Error, KnownPair, Matrix, RankPolicy, Result, Spectrum};
use koopman_linalg::Eigen;

/// Eigenvalues and singular values below this are zero: the paper's threshold.
const ZERO: f64 = 1e-10;
/// Rounding spreads a nilpotent block of up to 50 rows over a ring inside this radius.
const RING: f64 = 0.5;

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

impl Edmd {
    /// The unfiltered operator.
    pub fn operator(&self) -> Operator {
        Operator { edmd: self.clone(), factors: None, known: Vec::new() }
    }
}

impl Operator {
    /// The operator `range · coordinates` on dictionary coefficients.
    pub fn new(edmd: &Edmd, range: &Matrix, coordinates: &Matrix) -> Result<Self> {
        let size = edmd.dictionary().size();
        Error::check_count("rows of the operator's range", range.rows(), size)?;
        Error::check_count("columns of the operator's coordinates", coordinates.cols(), size)?;
        Error::check_count("rows of the operator's coordinates", coordinates.rows(), range.cols())?;
        Ok(Self {
            factors: Some((edmd.scale(range), edmd.scale_map(coordinates))),
            ..edmd.operator()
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
        let (values, vectors) = match &self.factors {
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
        let residuals = edmd.residuals(&values, &vectors);
        let mut candidates = Eigenpair::of_operator(&values, &residuals);
        candidates.extend(self.known.iter().map(Eigenpair::of_known));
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
        let mut candidates = Eigenpair::of_operator(&pairs.values, &pairs.residuals);
        let mut is_known = vec![false; candidates.len()];
        for pair in &self.known {
            let same = |&i: &usize| {
                (pairs.values[i] - pair.value).norm() < ZERO
                    && !is_known[i]
                    && pairs.vectors.col(i).project_out(&pair.vector).norm() < ZERO
            };
            match (0..candidates.len()).find(same) {
                Some(i) if pair.order == 1 => {
                    (candidates[i], is_known[i]) = (Eigenpair::of_known(pair), true)
                }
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
