//! Puts what the tests found onto the eigenvalues of a spectrum.

use crate::distance::{UNCERTAINTY, nearest};
use crate::exact;
use koopman_core::internal::trusted_share;
use koopman_core::{Evidence, Kind, KnownPair, RateError, Spectrum, Status};

/// Gives the evidence of known pairs to the same eigenvalues in a spectrum that was computed
/// without them, such as that of a comparison method.
pub fn transfer(known: &[KnownPair], spectrum: &mut Spectrum) {
    let values = spectrum.values();
    for pair in known.iter().filter(|pair| pair.evidence.status.is_trusted()) {
        let Some(i) = nearest(&values, pair.value, |i| !spectrum.eigenpairs()[i].is_trusted())
        else {
            return;
        };
        // A value that misses a measured one has that miss for an error too.
        let miss = (values[i] / pair.value).ln();
        let error = pair.error.map(|error| error.and(RateError::new(miss.re, miss.im)));
        let (distance, allowed) = match error {
            Some(error) => {
                let share = trusted_share(pair.kind == Some(Kind::Driven));
                (error.total(), share * pair.value.ln().norm())
            }
            None => {
                let bound = pair.evidence.figures.get(UNCERTAINTY).map_or(0.0, |&bound| bound);
                (miss.norm(), bound.max(exact::BOUND / 10.0))
            }
        };
        let target = &mut spectrum.eigenpairs_mut()[i];
        if distance <= allowed && target.residual <= 3.0 * pair.residual + allowed {
            let uncertainty = error.map_or(f64::NAN, RateError::total);
            target.judge(pair.evidence.clone().with(UNCERTAINTY, uncertainty), error);
            target.kind = pair.kind;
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
    for pair in spectrum.eigenpairs_mut().iter_mut().filter(|pair| pair.error().is_none()) {
        let reason = format!("its residual does not bound its error, and {second}");
        pair.evidence = Evidence::new(Status::Unverified, reason).with("residual", pair.residual);
    }
}
