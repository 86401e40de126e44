//! Eigenpairs of snapshot pairs that hold nearly, though not to rounding.

use crate::distance::UNCERTAINTY;
use crate::exact::is_overdetermined;
use crate::map_fit::MapFit;
use crate::noisy::Noisy;
use koopman_core::internal::trusted_share;
use koopman_core::{Edmd, Evidence, KnownPair, Matrix, Result, Status};

/// A systematic residual does not average out, and may hide a spectrum that is continuous. So the
/// error that it allows must be below this share of |log λ|, unless the function has settled.
const SYSTEMATIC_SHARE: f64 = 1e-3;
/// It has if the two highest degrees hold less than this share of it. In a continuous spectrum each
/// degree narrows it further.
const SETTLED: f64 = 0.01;
/// A larger condition number means that the eigenvalue is extrapolated from a small patch of
/// states, where the error grows with its square.
const PATCH_CONDITION: f64 = 3.0;

/// The eigenpairs whose residual bounds their error, though not to rounding.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Approximate {
    /// Those whose residual is noise.
    pub noisy: Vec<KnownPair>,
    /// Those whose residual is an error of the dictionary, but a very small one.
    pub close: Vec<KnownPair>,
}

/// Finds the approximate pairs beside the `exact` ones. The noise is measured on the samples, so
/// a bound on it is not needed, and is not used.
pub fn approximate_pairs(
    edmd: &Edmd,
    exact: &[KnownPair],
    _noise: Option<f64>,
) -> Result<Approximate> {
    let (states, next) = edmd.factor().witness();
    let mut noisy = Noisy::new(edmd, exact, &MapFit::new(states, next)?, None)?.pairs;
    noisy.retain(|pair| pair.evidence.status.is_trusted());
    let close = close_pairs(edmd, &[exact, &noisy].concat())?;
    Ok(Approximate { noisy, close })
}

/// Whether a function of unit norm, in whitened coordinates, has little need of the highest degrees.
fn has_settled(edmd: &Edmd, vector: &Matrix) -> bool {
    let lower = edmd.dictionary().nested_sizes().into_iter().nth_back(2);
    let Some(lower) = lower.filter(|_| edmd.dictionary().is_polynomial()) else { return false };
    let size = edmd.kept().partition_point(|&j| j < lower);
    size < edmd.rank() && vector.select_rows(size..edmd.rank()).norm() < SETTLED
}

/// The eigenpairs of EDMD, beside the `known` ones, whose whole residual is too small to move them.
pub fn close_pairs(edmd: &Edmd, known: &[KnownPair]) -> Result<Vec<KnownPair>> {
    let (samples, rank) = (edmd.factor().pairs(), edmd.rank());
    if samples < 2 * rank + 8 || !is_overdetermined(edmd) {
        return Ok(Vec::new());
    }
    let pairs = edmd.eigenpairs()?;
    let fresh = pairs.vectors.project_out(&KnownPair::span(known, edmd)?).col_norms();
    let unfitted = (samples as f64 / (samples - rank) as f64).sqrt();
    let close = |i: usize| {
        let (value, condition) = (pairs.values[i], pairs.conditions[i]);
        let residual = pairs.residuals[i].max(f64::EPSILON) * unfitted;
        let error = condition * residual * (condition / PATCH_CONDITION).max(1.0);
        let rate = value.ln().norm().min(1.0) * value.norm().min(1.0);
        let evidence = Evidence::new(Status::Approximate, "its residual is too small to move it")
            .with("residual", pairs.residuals[i])
            .with("condition", condition)
            .with(UNCERTAINTY, error);
        let vector = pairs.vectors.col(i).narrowed();
        let share =
            if has_settled(edmd, &vector) { trusted_share(false) } else { SYSTEMATIC_SHARE };
        let is_close = fresh[i] > 1e-3 && condition * error < share * rate;
        is_close.then(|| KnownPair::new(value, vector, 1, pairs.residuals[i], evidence))
    };
    Ok((0..rank).filter_map(close).collect())
}
