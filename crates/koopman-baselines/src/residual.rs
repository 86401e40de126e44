//! Residual DMD.

use crate::subspace::check_tolerance;
use koopman_core::{C64, Edmd, Matrix, Operator, RankPolicy, Result};
use rayon::prelude::*;

/// The operator of the EDMD eigenpairs whose residual is at most `epsilon`: EDMD followed by the
/// spectral projection onto them.
pub fn resdmd(edmd: &Edmd, epsilon: f64) -> Result<Operator> {
    check_tolerance(epsilon)?;
    let pairs = edmd.eigenpairs()?;
    let (kept, dropped): (Vec<usize>, Vec<usize>) =
        (0..edmd.rank()).partition(|&i| pairs.residuals[i] <= epsilon);
    let span = |indices: Vec<usize>| -> Result<Matrix> {
        let vectors = pairs.vectors.select_cols(indices);
        Ok(if edmd.scaled_q().is_complex() {
            vectors.orthonormal()
        } else {
            vectors.real_span()?
        })
    };
    let (range, tests) = (span(kept)?, span(dropped)?.span_and_complement().1.adjoint());
    let coordinates = &(&tests * &range).pseudoinverse(RankPolicy::Auto)? * &tests;
    let image = &range * &(&range.adjoint() * &(&edmd.step() * &range));
    let triangle = edmd.whiten(&Matrix::identity(edmd.rank()));
    Operator::new(
        edmd,
        &edmd.unscale(&edmd.unwhiten(&image)),
        &edmd.unscale_map(&(&coordinates * &triangle)),
    )
}

/// At each point z, the least residual ‖Qv − zPv‖ / ‖Pv‖ of any function in the dictionary. Its
/// sublevel sets are the pseudospectra.
pub fn pseudospectrum(edmd: &Edmd, points: &[C64]) -> Result<Vec<f64>> {
    let image = Matrix::vstack(&[&edmd.step(), &edmd.leak().triangle()]);
    points
        .par_iter()
        .map(|&z| Ok(image.shifted(z).singular_values()?.last().copied().unwrap_or(0.0)))
        .collect()
}
