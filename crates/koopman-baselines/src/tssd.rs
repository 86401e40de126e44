//! Tunable symmetric subspace decomposition.

use crate::angles::between;
use crate::peeling::{Rule, peel};
use crate::ssd::trailing;
use crate::subspace::{check_tolerance, range, reduced};
use koopman_core::{Edmd, Matrix, Operator, Result};

/// The authors' null rule: trailing singular values that sum to this share of the total.
const NULL_SHARE: f64 = 1e-10;

/// EDMD on a subspace whose principal angles with its image all have a sine of at most `epsilon`.
pub fn tssd(edmd: &Edmd, epsilon: f64) -> Result<Operator> {
    check_tolerance(epsilon)?;
    from(edmd, epsilon, peel(edmd, Rule::BothWays, epsilon, epsilon).basis)
}

/// The same, from a subspace on the way.
pub(crate) fn from(edmd: &Edmd, epsilon: f64, mut basis: Matrix) -> Result<Operator> {
    let (p, q) = (edmd.factor().p(), edmd.factor().q());
    while basis.cols() > 0 {
        let (u, v) = (range(&(&p * &basis)), range(&(&q * &basis)));
        // UUᴴ − VVᴴ has the eigenvalues ±sin θ on the plane of each pair of principal vectors.
        // Taking the planes from the angles keeps small sines accurate.
        let (sines, vectors) = between(&u, &v)?;
        let close = sines.partition_point(|&sine| sine <= epsilon);
        if close == sines.len() {
            break;
        }
        let near = &u * &vectors.select_cols(0..close);
        let tilted = (0..close).filter(|&j| sines[j] > NULL_SHARE / 100.0);
        let allowed = range(&Matrix::hstack(&[&near, &near.select_cols(tilted).project_out(&v)]));
        let size = basis.cols();
        for samples in [&p, &q] {
            basis = &basis * &inside(&(samples * &basis), &allowed)?;
        }
        if basis.cols() == size {
            // The null rule saw no angle, but there is one: drop the worst direction.
            basis = &basis
                * &(&(&p * &basis).adjoint() * &(&u * &vectors.col(sines.len() - 1)))
                    .span_and_complement()
                    .1;
        }
    }
    reduced(edmd, &basis)
}

/// Orthonormal coefficients of the combinations of `samples` that lie in the span of `allowed`.
fn inside(samples: &Matrix, allowed: &Matrix) -> Result<Matrix> {
    let (size, qr) = (samples.cols(), samples.pivoted_qr());
    if size == 0 {
        return Ok(Matrix::zeros(0, 0));
    }
    // The null rule is applied to orthonormal bases, so that it does not depend on units.
    let (values, vectors) = Matrix::hstack(&[&qr.q, allowed]).right_singular()?;
    let nullity = trailing(values, NULL_SHARE).min(size);
    let kept = vectors.select_cols(vectors.cols() - nullity..vectors.cols()).select_rows(0..size);
    let dropped = &qr.q * &kept.span_and_complement().1;
    Ok((&samples.adjoint() * &dropped).span_and_complement().1)
}
