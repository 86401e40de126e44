//! How far apart eigenvalues are.

use koopman_core::C64;

/// The name of the figure that bounds the error of log λ.
pub(crate) const UNCERTAINTY: &str = "uncertainty";

/// The distance between two eigenvalues in their logarithms.
pub(crate) fn log_distance(a: C64, b: C64) -> f64 {
    (a / b).ln().norm()
}

/// The index of the value nearest to `target` among those that are `free`.
pub(crate) fn nearest(values: &[C64], target: C64, free: impl Fn(usize) -> bool) -> Option<usize> {
    (0..values.len()).filter(|&i| free(i)).min_by(|&a, &b| {
        (values[a] - target).norm_sqr().total_cmp(&(values[b] - target).norm_sqr())
    })
}
