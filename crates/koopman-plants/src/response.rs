//! The dead time and the steady gains of each input, with their errors.

use koopman_core::internal::InnovationsForm;
use koopman_core::{C64, Matrix};
use serde::{Deserialize, Serialize};

/// How a plant answers one input.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Response {
    /// In steps, beyond the one in which an input acts.
    pub dead_time: usize,
    /// Its standard error.
    pub dead_time_error: f64,
    /// What each output settles at for a unit step, as a row; and independent sources of the error of that, a row
    /// each. A plant that does not settle has none.
    pub gains: Option<[Matrix; 2]>,
}

/// D + C·(I − A)⁻¹·B, with a row for each input.
pub(crate) fn steady_gains(system: &InnovationsForm) -> Matrix {
    (&system.direct - &(&system.output * &system.a().shifted(C64::ONE).solve(&system.b())))
        .transpose()
}

/// The standard error of a dead time, from the deviances at some others. It is a whole number of steps, which alone
/// leaves it the error of a rounding.
pub(crate) fn profile_error(best: usize, deviances: &[(usize, f64)]) -> f64 {
    let least = deviances.iter().map(|entry| entry.1).fold(f64::INFINITY, f64::min);
    let (mut weights, mut squares) = (f64::MIN_POSITIVE, 0.0);
    for &(steps, deviance) in deviances.iter().filter(|entry| entry.1.is_finite()) {
        let weight = ((least - deviance) / 2.0).exp();
        weights += weight;
        squares += weight * (steps.abs_diff(best) as f64).powi(2);
    }
    (squares / weights + 1.0 / 12.0).sqrt()
}
