//! Lattices of eigenvalues, and distances to them.

use koopman_core::C64;

/// The products of at most `order` generators, with 1 first.
pub fn lattice(generators: &[C64], order: usize) -> Vec<C64> {
    let Some((first, rest)) = generators.split_first() else { return vec![C64::from(1.0)] };
    (0..=order)
        .flat_map(|k| {
            lattice(rest, order - k).into_iter().map(move |point| point * first.powu(k as u32))
        })
        .collect()
}

/// The distance in continuous time, |log(λ/μ)| / dt, from a value to the nearest of some others.
pub fn distance_to(value: C64, others: &[C64], dt: f64) -> f64 {
    others.iter().map(|other| (value / other).ln().norm() / dt).fold(f64::INFINITY, f64::min)
}

/// How many reference points have a computed eigenvalue within `tolerance` in continuous time.
pub fn count_found(reference: &[C64], computed: &[C64], dt: f64, tolerance: f64) -> usize {
    reference.iter().filter(|&&point| distance_to(point, computed, dt) < tolerance).count()
}

/// Eigenvalues as sorted lines of text, rounded to this many decimals, for snapshot tests.
pub fn listing(values: &[C64], decimals: usize) -> String {
    let scale = 10f64.powi(decimals as i32);
    let mut rounded: Vec<[i64; 2]> =
        values.iter().map(|z| [z.re, z.im].map(|part| (part * scale).round() as i64)).collect();
    rounded.sort_unstable();
    rounded
        .iter()
        .map(|&[re, im]| {
            format!("{:+.decimals$} {:+.decimals$}i\n", re as f64 / scale, im as f64 / scale)
        })
        .collect()
}
