//! The points of a lattice of eigenvalues, as exponents of its generators.

use koopman_core::Dictionary;

/// The nonzero lists of exponents whose sum is at most `order`, low orders first. The order is
/// lowered, though not below 1, until there are at most `most` of them.
pub fn exponents(generators: usize, order: usize, most: usize) -> Vec<Vec<usize>> {
    let mut all = Vec::new();
    let mut shell = vec![vec![0; generators]];
    for _ in 0..Dictionary::degree_within(generators, most, order).max(1) {
        let raise = |powers: &Vec<usize>| {
            let (powers, last) = (powers.clone(), powers.iter().rposition(|&k| k > 0).unwrap_or(0));
            (last..generators).map(move |g| {
                powers.iter().enumerate().map(|(i, k)| k + usize::from(i == g)).collect()
            })
        };
        shell = shell.iter().flat_map(raise).collect();
        all.extend(shell.iter().cloned());
    }
    all
}
