//! Symmetric subspace decomposition.

use crate::peeling::{Rule, peel};
use crate::subspace::{check_tolerance, reduced};
use koopman_core::{Edmd, Matrix, Operator, RankPolicy, Result};

/// EDMD on the largest invariant subspace. The null vectors of \[PC QC\] are those whose squared
/// singular values sum to at most `tolerance`² of the total.
pub fn ssd(edmd: &Edmd, tolerance: f64) -> Result<Operator> {
    check_tolerance(tolerance)?;
    // A sine gives [PC QC] a singular value of at least half itself times the least of P.
    let (p, q) = (edmd.factor().p(), edmd.factor().q());
    let inverse = edmd.unscale(&edmd.unwhiten(&Matrix::identity(edmd.rank())));
    let clear = 2.0 * tolerance * p.norm().hypot(q.norm()) * inverse.spectral_norm()?;
    from(edmd, tolerance, peel(edmd, Rule::Open, tolerance, clear).basis)
}

/// The same, from a subspace on the way.
pub(crate) fn from(edmd: &Edmd, tolerance: f64, mut basis: Matrix) -> Result<Operator> {
    let (p, q) = (edmd.factor().p(), edmd.factor().q());
    while basis.cols() > 0 {
        let size = basis.cols();
        let (values, vectors) =
            Matrix::hstack(&[&(&p * &basis), &(&q * &basis)]).right_singular()?;
        let nullity = trailing(values.iter().map(|s| s * s).collect(), tolerance * tolerance);
        let top = vectors
            .select_cols(2 * size - nullity..2 * size)
            .select_rows(0..size)
            .range(RankPolicy::Auto)?;
        if top.cols() == size {
            break;
        }
        basis = &basis * &top;
    }
    reduced(edmd, &basis)
}

/// How many of the last values sum to at most `share` of them all.
pub(crate) fn trailing(values: Vec<f64>, share: f64) -> usize {
    let mut allowed = share * values.iter().sum::<f64>();
    let fits = |value: &&f64| {
        allowed -= **value;
        allowed >= 0.0
    };
    values.iter().rev().take_while(fits).count()
}
