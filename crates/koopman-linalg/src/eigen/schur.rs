//! The complex Schur form A = ZTZᴴ, by the single-shift QR iteration.
//!
//! Its use is the invariant subspace of a cluster of eigenvalues, which is well determined even
//! where the eigenvectors are not.

use super::pairs::Eigen;
use crate::{C64, Error, Matrix, Result};

/// QR steps allowed for one eigenvalue; three are usual.
const STEPS: usize = 120;

/// A unitary triangularisation of a square matrix.
#[derive(Clone, Debug)]
pub struct Schur {
    n: usize,
    t: Vec<C64>,
    z: Vec<C64>,
}

/// The invariant subspace that belongs to some eigenvalues.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InvariantSubspace {
    /// Orthonormal columns U that span it.
    pub basis: Matrix,
    /// The upper triangular B with AU = UB.
    pub block: Matrix,
    /// The norm of its spectral projector: the condition number of the mean eigenvalue.
    pub condition: f64,
}

impl Schur {
    /// Triangularises a square matrix.
    pub fn new(a: &Matrix) -> Result<Self> {
        let n = a.rows();
        if !a.is_finite() {
            return Err(Error::NotFinite("Schur form"));
        }
        let z = Matrix::identity(n).complex_values().into_owned();
        let mut form = Self { n, t: a.complex_values().into_owned(), z };
        for j in 0..n {
            (j + 1..n - 1).rev().for_each(|i| form.annihilate(i, j));
        }
        let negligible = f64::EPSILON * a.norm() / (n.max(1) as f64).sqrt();
        for last in (1..n).rev() {
            (0..STEPS)
                .find(|&step| form.step(last, step, negligible))
                .ok_or(Error::NoConvergence { name: "Schur form", rows: n, cols: n })?;
        }
        Ok(form)
    }

    fn at(&self, i: usize, j: usize) -> C64 {
        self.t[j * self.n + i]
    }

    /// The similarity, in coordinates i and i + 1, by the rotation that takes (a, b) to an axis.
    fn rotate(&mut self, i: usize, a: C64, b: C64) {
        let (n, length) = (self.n, a.norm().hypot(b.norm()));
        if b == C64::default() || length < f64::MIN_POSITIVE {
            return;
        }
        let (c, s) = (a / length, b / length);
        for column in self.t.chunks_exact_mut(n) {
            let (x, y) = (column[i], column[i + 1]);
            (column[i], column[i + 1]) = (c.conj() * x + s.conj() * y, c * y - s * x);
        }
        for matrix in [&mut self.t, &mut self.z] {
            let (left, right) = matrix[i * n..(i + 2) * n].split_at_mut(n);
            for (x, y) in left.iter_mut().zip(right) {
                (*x, *y) = (*x * c + *y * s, *y * c.conj() - *x * s.conj());
            }
        }
    }

    /// Makes entry (i + 1, j) zero against entry (i, j).
    fn annihilate(&mut self, i: usize, j: usize) {
        self.rotate(i, self.at(i, j), self.at(i + 1, j));
        self.t[j * self.n + i + 1] = C64::default();
    }

    /// One QR step on the block that ends at `last`; true once that eigenvalue has split off.
    fn step(&mut self, last: usize, step: usize, negligible: f64) -> bool {
        let first = (1..=last).rev().find(|&i| self.at(i, i - 1).norm() <= negligible).unwrap_or(0);
        if first > 0 {
            self.t[(first - 1) * self.n + first] = C64::default();
        }
        if first == last {
            return true;
        }
        let (corner, below) = (self.at(last, last), self.at(last, last - 1));
        let half = (self.at(last - 1, last - 1) - corner) / 2.0;
        let root = (half * half + self.at(last - 1, last) * below).sqrt();
        let wilkinson =
            if (half + root).norm() < (half - root).norm() { half + root } else { half - root };
        // An arbitrary shift now and then breaks the cycles of symmetric cases.
        let shift =
            corner + if step % 10 == 9 { C64::new(0.7, 0.4) * below.norm() } else { wilkinson };
        self.rotate(first, self.at(first, first) - shift, self.at(first + 1, first));
        (first + 1..last).for_each(|i| self.annihilate(i, i - 1));
        false
    }

    /// The invariant subspace of the `count` eigenvalues nearest to `center`.
    pub fn subspace_near(&self, center: C64, count: usize) -> InvariantSubspace {
        let (n, mut form) = (self.n, self.clone());
        for place in 0..count {
            let distance = |&i: &usize| (form.at(i, i) - center).norm();
            let nearest =
                (place..n).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(place);
            for i in (place..nearest).rev() {
                form.rotate(i, form.at(i, i + 1), form.at(i + 1, i + 1) - form.at(i, i));
                form.t[i * n + i + 1] = C64::default();
            }
        }
        // The projector is [I X], where T₁₁X − XT₂₂ = T₁₂.
        let mut x = vec![C64::default(); count * n];
        for j in count..n {
            for i in (0..count).rev() {
                let earlier: C64 = (count..j).map(|k| x[k * count + i] * form.at(k, j)).sum();
                let lower: C64 = (i + 1..count).map(|k| form.at(i, k) * x[j * count + k]).sum();
                x[j * count + i] =
                    (form.at(i, j) + earlier - lower) / (form.at(i, i) - form.at(j, j));
            }
        }
        let condition = Matrix::from_complex(count, n, x).norm().hypot(1.0);
        InvariantSubspace {
            basis: Matrix::from_complex(n, count, form.z[..n * count].to_vec()),
            block: Matrix::from_complex_fn(count, count, |i, j| form.at(i, j)),
            condition: if condition.is_nan() { f64::INFINITY } else { condition },
        }
    }

    /// Eigenvectors by back substitution. For a `real` matrix, rounding off the real axis is removed.
    pub(super) fn eigen(&self, real: bool) -> Eigen {
        let n = self.n;
        let floor = f64::EPSILON * Matrix::from_complex(n, n, self.t.clone()).norm();
        let mut x = vec![C64::default(); n * n];
        for (j, column) in x.chunks_exact_mut(n).enumerate() {
            column[j] = C64::from(1.0);
            for i in (0..j).rev() {
                let gap = self.at(j, j) - self.at(i, i);
                let sum: C64 = (i + 1..=j).map(|k| self.at(i, k) * column[k]).sum();
                column[i] = sum / if gap.norm() < floor { C64::from(floor) } else { gap };
                let size = column[i].norm();
                if size > 1.0 {
                    column.iter_mut().for_each(|entry| *entry /= size);
                }
            }
        }
        let tidy = |z: C64| if real && z.im.abs() <= 8.0 * floor { C64::from(z.re) } else { z };
        let vectors = &Matrix::from_complex(n, n, self.z.clone()) * &Matrix::from_complex(n, n, x);
        Eigen { values: (0..n).map(|i| tidy(self.at(i, i))).collect(), vectors }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cyclic_shift_has_the_roots_of_unity() {
        let a = Matrix::from_fn(9, 9, |i, j| f64::from((j + 1) % 9 == i));
        let Eigen { values, vectors } = Schur::new(&a).unwrap().eigen(true);
        assert!(values.iter().all(|z| (z.powu(9) - 1.0).norm() < 1e-13));
        assert!(values.iter().sum::<C64>().norm() < 1e-13);
        assert!((&(&a * &vectors) - &vectors.rotate_cols(&values)).norm() < 1e-13);
    }
}
