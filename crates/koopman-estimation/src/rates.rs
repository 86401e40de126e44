//! Distances between eigenvalues.

use koopman_core::{C64, RateError};

/// The distance between two eigenvalues in their logarithms.
pub fn log_distance(a: C64, b: C64) -> f64 {
    (a / b).ln().norm()
}

/// The index of the value nearest to `target` among those that are `free`.
pub fn nearest(values: &[C64], target: C64, free: impl Fn(usize) -> bool) -> Option<usize> {
    let distance = |i: usize| (values[i] - target).norm_sqr();
    (0..values.len()).filter(|&i| free(i)).min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
}

/// A distance in no known direction, as errors of the rate of this eigenvalue.
pub fn isotropic_error(value: C64, distance: f64) -> RateError {
    match value.im == 0.0 {
        true => RateError::new(distance, 0.0),
        false => RateError::new(distance, distance).scaled(0.5f64.sqrt()),
    }
}
