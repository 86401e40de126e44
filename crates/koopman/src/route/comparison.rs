//! The methods that Filtered EDMD is compared with.

use super::outcome::Outcome;
use crate::analysis::Procedure;
use crate::{Method, Options, Result, Tolerance};
use koopman_baselines::{fb, mpedmd, resdmd, rfb, ssd, tls, tssd};
use koopman_core::Edmd;

/// The spectrum of a comparison method, not yet judged.
pub(super) fn outcome(edmd: &Edmd, options: &Options) -> Result<Outcome> {
    let tolerance = match options.tolerance {
        Tolerance::Value(value) => Some(value),
        Tolerance::Cutoff(_) => options.method.default_tolerance(),
    };
    let operator = match (options.method, tolerance) {
        (Method::Ssd, Some(tolerance)) => ssd(edmd, tolerance),
        (Method::Tssd, Some(tolerance)) => tssd(edmd, tolerance),
        (Method::Rfb, Some(tolerance)) => rfb(edmd, tolerance),
        (Method::Resdmd, Some(tolerance)) => resdmd(edmd, tolerance),
        (Method::Tls, _) => tls(edmd),
        (Method::Fb, _) => fb(edmd),
        _ => mpedmd(edmd),
    };
    let procedure = Procedure { tolerance, ..Procedure::of(options.method) };
    Ok(Outcome::new(operator?.spectrum()?, procedure))
}
