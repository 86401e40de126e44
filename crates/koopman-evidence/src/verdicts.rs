//! Puts what the tests found onto the eigenvalues of a spectrum.

use crate::distance::{UNCERTAINTY, log_distance, nearest};
use crate::exact;
use koopman_core::{Evidence, KnownPair, Spectrum, Status};

/// Gives the evidence of known pairs to the same eigenvalues in a spectrum that was computed
/// without them, such as that of a comparison method.
pub fn transfer(known: &[KnownPair], spectrum: &mut Spectrum) {
    let values = spectrum.values();
    for pair in known {
        let Some(i) = nearest(&values, pair.value, |i| !spectrum.eigenpairs()[i].is_trusted())
        else {
            return;
        };
        let allowed =
            pair.evidence.figures.get(UNCERTAINTY).map_or(0.0, |&u| u).max(exact::BOUND / 10.0);
        let target = &mut spectrum.eigenpairs_mut()[i];
        if log_distance(values[i], pair.value) <= allowed
            && target.residual <= 3.0 * pair.residual + allowed
        {
            target.evidence = pair.evidence.clone();
        }
    }
}

/// Gives a reason to each eigenvalue of a spectrum of pairs that no test has trusted.
pub fn explain_rest(spectrum: &mut Spectrum, has_equilibrium: bool) {
    let second = if has_equilibrium {
        "no equilibrium's multipliers give it again"
    } else {
        "the data shows no equilibrium that could confirm it"
    };
    for pair in spectrum.eigenpairs_mut().iter_mut().filter(|pair| !pair.is_trusted()) {
        let reason = format!("its residual does not bound its error, and {second}");
        pair.evidence = Evidence::new(Status::Unverified, reason).with("residual", pair.residual);
    }
}
