//! Eigenpairs of snapshot pairs that hold nearly, though not to rounding.

use crate::exact::is_overdetermined;
use crate::map_fit::MapFit;
use crate::noisy::Noisy;
use koopman_core::{Edmd, KnownPair, Matrix, Result};
use koopman_estimation::{Estimate, isotropic_error};

/// A systematic residual may hide a spectrum that is continuous, about which the bound says too little.
/// So the bound is enlarged by this factor, unless the function has settled.
const UNSETTLED: f64 = 20.0;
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

/// The eigenpairs of EDMD, beside the `known` ones, whose whole residual is too small to move them. With
/// the residual r and the condition number κ, Bauer and Fike's bound on the error of λ is κ·r.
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
        let vector = pairs.vectors.col(i).narrowed();
        let extrapolation = condition * (condition / PATCH_CONDITION).max(1.0);
        let unsettled = if has_settled(edmd, &vector) { 1.0 } else { UNSETTLED };
        let bound = condition * residual * extrapolation * unsettled / value.norm().min(1.0);
        let error = isotropic_error(value, bound * value.ln().norm().max(1.0));
        let estimate = Estimate::new(value.ln(), error, "its residual is too small to move it")
            .with("residual", pairs.residuals[i])
            .with("condition", condition);
        (fresh[i] > 1e-3 && estimate.is_trusted())
            .then(|| estimate.known_pair(value, vector, pairs.residuals[i]))
    };
    Ok((0..rank).filter_map(close).collect())
}
