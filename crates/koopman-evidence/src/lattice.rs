//! The points of a lattice of eigenvalues, as exponents of its generators.

use koopman_core::{Dictionary, internal::monomials};

/// The nonzero lists of exponents whose sum is at most `order`, low orders first. The order is
/// lowered, though not below 1, until there are at most `most` of them.
pub fn exponents(generators: usize, order: usize, most: usize) -> Vec<Vec<usize>> {
    let products = monomials(generators, Dictionary::degree_within(generators, most, order).max(1));
    let count =
        |factors: &Vec<usize>, g: usize| factors.iter().filter(|&&factor| factor == g).count();
    products[1..]
        .iter()
        .map(|factors| (0..generators).map(|g| count(factors, g)).collect())
        .collect()
}

#[test]
fn the_points_come_by_order() {
    assert_eq!(exponents(2, 2, 100), [[1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]);
    assert_eq!(exponents(3, 9, 10).len(), 9);
}
