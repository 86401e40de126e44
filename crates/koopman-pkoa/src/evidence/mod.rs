//! Which eigenvalues to believe.
//!
//! One principle runs through every test: an eigenvalue is trusted when the data bounds its
//! error to a small share of its own rate |log λ|, so that no unit of time or state matters.
//! There are three ways to such a bound:
//!
//! | Way | Status | Where |
//! |---|---|---|
//! | The eigenfunction holds on all the samples: residual times condition number | `exact`, `approximate` | [`exact_pairs`], [`approximate_pairs`] |
//! | A separate fit of the map has a fixed point whose multipliers give the eigenvalue again | `confirmed`, `approximate` | [`MapFit`] |
//! | In a record with delays, the eigenvalue is sharp and stays put when noise is added | `approximate` | [`judge_record`] |

mod approximate;
mod equilibrium;
mod exact;
mod labels;
mod lattice;
mod map_fit;
mod record;
mod rounding;

pub use approximate::{Approximate, approximate_pairs};
pub use equilibrium::Equilibrium;
pub use exact::{constant_pair, exact_pairs};
pub use labels::{Generator, label};
pub use map_fit::MapFit;
pub use record::{horizon, judge_record, record_reference};
pub use rounding::rounding_noise;

use koopman_core::{C64, Evidence, KnownPair, Spectrum, Status};

/// The name of the figure that bounds the error of log λ.
const UNCERTAINTY: &str = "uncertainty";

/// The distance between two eigenvalues in their logarithms.
fn log_distance(a: C64, b: C64) -> f64 {
    (a / b).ln().norm()
}

/// The index of the value nearest to `target` among those that are `free`.
fn nearest(values: &[C64], target: C64, free: impl Fn(usize) -> bool) -> Option<usize> {
    (0..values.len()).filter(|&i| free(i)).min_by(|&a, &b| {
        (values[a] - target).norm_sqr().total_cmp(&(values[b] - target).norm_sqr())
    })
}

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
