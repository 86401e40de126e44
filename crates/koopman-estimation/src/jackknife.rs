//! Standard errors by the block jackknife, and the part of a shift that they do not explain.
//!
//! If an estimate is sₖ with stretch k of n left out, its variance is (n − 1)/n · Σ(sₖ − s̄)². See Künsch,
//! *The jackknife and the bootstrap for general stationary observations* (1989).

use koopman_core::{C64, RateError};

/// The standard errors of a rate, from how far it shifts as each stretch of the data is left out.
pub fn jackknife(shifts: &[C64]) -> RateError {
    let count = shifts.len() as f64;
    let mean = shifts.iter().sum::<C64>() / count;
    let error = |part: fn(C64) -> f64| {
        let squares: f64 = shifts.iter().map(|shift| part(shift - mean).powi(2)).sum();
        (squares * (count - 1.0) / count).sqrt()
    };
    RateError::new(error(|z| z.re), error(|z| z.im))
}

/// The part of a shift that this much scatter does not explain: √(shift² − scatter²), or 0.
pub fn beyond_scatter(shift: f64, scatter: f64) -> f64 {
    if shift > scatter { (shift * shift - scatter * scatter).sqrt() } else { 0.0 }
}

#[test]
fn the_jackknife_of_a_mean_is_its_usual_error() {
    // These have the variance 10/3, and the sum 12.
    let without = [1.0, 2.0, 4.0, 5.0].map(|value| C64::from((12.0 - value) / 3.0));
    assert!((jackknife(&without).growth - (10.0f64 / 3.0 / 4.0).sqrt()).abs() < 1e-14);
}
