//! Puts what the tests found onto the eigenvalues of a spectrum.

use koopman_core::{KnownPair, RateError, Spectrum, Status};
use koopman_estimation::{Estimate, Objection, nearest, trusted_share};

/// A method's own rounding may put it this far from an exact value.
const SAME_TO_ROUNDING: f64 = 1e-7;

/// Gives the evidence of known pairs to the same eigenvalues in a spectrum that was computed
/// without them, such as that of a comparison method.
pub fn transfer(known: &[KnownPair], spectrum: &mut Spectrum) {
    let values = spectrum.values();
    for pair in known.iter().filter(|pair| pair.evidence.status.is_trusted()) {
        let Some(i) = nearest(&values, pair.value, |i| !spectrum.eigenpairs()[i].is_trusted())
        else {
            return;
        };
        let mut estimate = Estimate::behind(pair.value, &pair.evidence, pair.error, pair.kind);
        let allowed = match pair.evidence.status {
            Status::Exact => estimate.scatter.growth.max(SAME_TO_ROUNDING),
            _ => trusted_share(pair.kind) * estimate.rate.norm(),
        };
        // A value that misses a known one has that miss for an error too.
        let miss = (values[i] / pair.value).ln();
        estimate.add_sensitivity(RateError::new(miss.re, miss.im), "with the method");
        let target = &mut spectrum.eigenpairs_mut()[i];
        if estimate.is_trusted()
            && miss.norm() <= allowed
            && target.residual <= 3.0 * pair.residual + allowed
        {
            estimate.judge(target);
        }
    }
}

/// Gives a reason to each eigenvalue of a spectrum of pairs that no test has trusted.
pub fn explain_rest(spectrum: &mut Spectrum, has_equilibrium: bool) {
    let objection = if has_equilibrium { Objection::Unconfirmed } else { Objection::NoEquilibrium };
    for pair in spectrum.eigenpairs_mut().iter_mut().filter(|pair| pair.error().is_none()) {
        Estimate::unbounded(pair.value, objection).with("residual", pair.residual).judge(pair);
    }
}
