//! The leading singular vectors of a matrix, from a good guess at them.

use crate::{Cholesky, Matrix, Result};

/// The guess is multiplied this many times between two checks, of which there are at most the second.
const STEPS: usize = 3;
const CHECKS: usize = 6;
/// The vectors have settled when their residual is below this share of the least wanted square.
const SETTLED: f64 = 1e-5;
/// Iterating pays only for a guess with at most one in this many of the columns.
const NARROW: usize = 3;

impl Matrix {
    /// At least the first `count` of [`Self::right_singular_by_gram`], by subspace iteration from a `guess`
    /// with a few more columns. Where that is slow to settle, all are worked out.
    #[doc(hidden)]
    pub fn leading_right_singular(&self, guess: &Self, count: usize) -> Result<(Vec<f64>, Self)> {
        let pays = NARROW * guess.cols() <= self.cols();
        let found = pays.then(|| self.iterated(guess, count)).flatten();
        found.map_or_else(|| self.right_singular_by_gram(), Ok)
    }

    fn iterated(&self, guess: &Self, count: usize) -> Option<(Vec<f64>, Self)> {
        let gram = self.gram();
        let orthonormal =
            |vectors: &Self| vectors.divide_upper(Cholesky::new(&vectors.gram(), 0.0).triangle());
        let mut basis = guess.clone();
        for _ in 0..CHECKS {
            basis = (0..STEPS).fold(basis, |vectors, _| orthonormal(&(&gram * &vectors)));
            basis = orthonormal(&basis);
            let (values, turn) = (self * &basis).right_singular_by_gram().ok()?;
            basis = &basis * &turn;
            let squares: Vec<f64> = values[..count].iter().map(|value| value * value).collect();
            let wanted = basis.select_cols(0..count);
            let residual = &(&gram * &wanted) - &wanted.scale_cols(&squares);
            if residual.norm() < SETTLED * squares.last()? {
                return Some((values, basis));
            }
        }
        None
    }
}

#[test]
fn a_rough_guess_settles_on_the_leading_vectors() {
    let axes =
        Matrix::from_fn(40, 40, |i, j| ((i * i + 7 * i * j + j) as f64).sin()).svd().unwrap().u;
    let values: Vec<f64> = (0..40).map(|k| 0.8f64.powi(k)).collect();
    let matrix = axes.scale_cols(&values).transpose();
    let guess =
        &axes.select_cols(0..9) + &Matrix::from_fn(40, 9, |i, j| 0.02 * ((i * j) as f64).cos());
    let (found, vectors) = matrix.iterated(&guess, 4).unwrap();
    assert!((0..4).all(|k| (found[k] - values[k]).abs() < 1e-9));
    assert!(vectors.select_cols(0..4).project_out(&axes.select_cols(0..4)).norm() < 1e-4);
}
