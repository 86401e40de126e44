//! The result of an eigenproblem.

use crate::{C64, Matrix};

/// Eigenvalues and right eigenvectors.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Eigen {
    /// The eigenvalues, in no particular order.
    pub values: Vec<C64>,
    /// A column of unit norm for each eigenvalue.
    pub vectors: Matrix,
}

impl Eigen {
    /// The inverse of the matrix of eigenvectors. The norms of its rows are the condition numbers
    /// of the eigenvalues. It is not finite if the eigenvectors are dependent.
    pub fn inverse(&self) -> Matrix {
        let (v, n) = (&self.vectors, self.values.len());
        // Where each vector is real or beside its conjugate, a real inverse does the work.
        let mut signs = vec![0.0; n];
        for j in 0..n {
            if signs[j] != 0.0 || (0..n).all(|i| v.get(i, j).im == 0.0) {
                continue;
            }
            if j + 1 == n || (0..n).any(|i| v.get(i, j + 1) != v.get(i, j).conj()) {
                return v.solve(&Matrix::identity(n));
            }
            (signs[j], signs[j + 1]) = (1.0, -1.0);
        }
        let packed =
            Matrix::from_fn(
                n,
                n,
                |i, j| if signs[j] < 0.0 { v.get(i, j - 1).im } else { v.get(i, j).re },
            );
        let inverse = packed.solve(&Matrix::identity(n));
        Matrix::from_complex_fn(n, n, |i, j| {
            let first = i - usize::from(signs[i] < 0.0);
            if signs[i] == 0.0 {
                inverse.get(i, j)
            } else {
                C64::new(inverse.get(first, j).re, -signs[i] * inverse.get(first + 1, j).re) / 2.0
            }
        })
    }
}
