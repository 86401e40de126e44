//! What the subspace methods share: they shrink an orthonormal C, and then fit EDMD on PC and QC.

use koopman_core::{Edmd, Error, Matrix, Operator, RankPolicy, Result};

pub(crate) fn check_tolerance(tolerance: f64) -> Result<()> {
    if tolerance >= 0.0 && tolerance.is_finite() {
        Ok(())
    } else {
        Err(Error::setting("the tolerance", tolerance, "give a number from 0 up"))
    }
}

/// An orthonormal basis of the range of samples that may be dependent.
pub(crate) fn range(samples: &Matrix) -> Matrix {
    let qr = samples.normalized().pivoted_qr();
    let cutoff = RankPolicy::Auto.cutoff(1.0, samples.rows(), samples.cols());
    qr.q.select_cols((0..qr.r.rows()).take_while(|&i| qr.r.get(i, i).norm() > cutoff))
}

/// EDMD on the span of the orthonormal `basis`, lifted back as C·Kᵣ·Cᴴ.
pub(crate) fn reduced(edmd: &Edmd, basis: &Matrix) -> Result<Operator> {
    let small = (&edmd.factor().p() * basis).least_squares(&(&edmd.factor().q() * basis));
    Operator::new(edmd, &(basis * &small), &basis.adjoint())
}
