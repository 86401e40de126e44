//! Conditions C1 to C4, the preservation of eigenpairs, and which matrices a projection can give.

use super::{Defect, RANK, landing_in, outside, span};
use crate::{Level, Projection, evidence::exact_pairs};
use koopman_core::{Edmd, Error, Matrix, Result};

/// A map on functions, given by what it does to a set that spans its domain.
#[derive(Clone, Debug)]
pub struct SampledProjection {
    domain: Matrix,
    images: Matrix,
}

/// The defects of a projection in the paper's conditions.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Admissibility {
    /// C1: it is a well-defined linear map, and its own square.
    pub idempotence: Defect,
    /// C2: its range lies in the dictionary's span.
    pub range: Defect,
    /// C3: its domain holds the images of the dictionary.
    pub domain: Defect,
    /// C4: its range holds every invariant subspace of the dictionary.
    pub invariant_content: Defect,
    /// What follows from them: the projected operator keeps every exact eigenpair.
    pub preservation: Defect,
}

impl Admissibility {
    /// Whether C1 to C4 all hold.
    pub fn holds(&self) -> bool {
        [self.idempotence, self.range, self.domain, self.invariant_content]
            .iter()
            .all(|defect| defect.holds())
    }
}

impl SampledProjection {
    /// The map that sends each column of `domain` to the same column of `images`.
    pub fn new(domain: &Matrix, images: &Matrix) -> Result<Self> {
        Error::check_count("images", images.cols(), domain.cols())?;
        Error::check_count("rows of the images", images.rows(), domain.rows())?;
        let scales = koopman_linalg::inverse_norms(&domain.col_norms());
        Ok(Self { domain: domain.scale_cols(&scales), images: images.scale_cols(&scales) })
    }

    /// The oblique projection onto the span of `range` whose error is orthogonal to `tests`.
    pub fn oblique(range: &Matrix, tests: &Matrix) -> Result<Self> {
        Error::check_count("rows of the test functions", tests.rows(), range.rows())?;
        let images = &(range * &(&tests.adjoint() * range).pseudoinverse(RANK)?) * &tests.adjoint();
        Self::new(&Matrix::identity(range.rows()), &images)
    }

    /// The projection behind the filtered operator of a level.
    pub fn of(level: &Level<'_>, projection: &dyn Projection) -> Result<Self> {
        let factor = level.edmd().factor();
        let (images, fixed) =
            (&factor.p() * &level.operator(projection)?.matrix(), &factor.p() * level.basis());
        Self::new(&Matrix::hstack(&[&factor.q(), &fixed]), &Matrix::hstack(&[&images, &fixed]))
    }

    /// Measures C1 to C4 on the dictionary of a fit.
    pub fn admissibility(&self, edmd: &Edmd) -> Result<Admissibility> {
        let (p, q) = (edmd.factor().p(), edmd.factor().q());
        Error::check_count("rows of the projection", self.domain.rows(), p.rows())?;
        let map = &self.images * &self.domain.pseudoinverse(RANK)?;
        let size = self.images.norm();
        let linear = Defect::relative(&(&(&map * &self.domain) - &self.images), size);
        let (mut invariant_content, mut preservation) = (Defect(0.0), Defect(0.0));
        for pair in exact_pairs(edmd)? {
            let function = edmd.unscale(&edmd.unwhiten(&pair.vector));
            let image = &q * &function;
            invariant_content = invariant_content.max(outside(&(&p * &function), &self.images)?);
            preservation =
                preservation.max(Defect::relative(&(&(&map * &image) - &image), image.norm()));
        }
        Ok(Admissibility {
            idempotence: linear
                .max(Defect::relative(&(&(&map * &self.images) - &self.images), size)),
            range: outside(&self.images, &p)?,
            domain: Defect::relative(&q.normalized().project_out(&span(&self.domain)?), 1.0),
            invariant_content,
            preservation,
        })
    }
}

/// Whether a matrix on dictionary coefficients is the Koopman step followed by a projection onto
/// the matrix's range: it must agree with the step wherever the step lands in that range.
pub fn factorization(edmd: &Edmd, matrix: &Matrix) -> Result<Defect> {
    let (p, q) = (edmd.factor().p(), edmd.factor().q());
    Error::check_count("rows of the matrix", matrix.rows(), p.cols())?;
    Error::check_count("columns of the matrix", matrix.cols(), p.cols())?;
    let images = &p * matrix;
    let landing = landing_in(&q, &images)?;
    Ok(Defect::relative(&(&(&images - &q) * &landing), (&p * &landing).norm()))
}
