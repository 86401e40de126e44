//! Sums, products, scalings and norms.

use crate::scalar::{Scalar, both, each};
use crate::{C64, Matrix, inverse_norms};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use std::ops::{Add, Mul, Sub};

fn product<T: Scalar>(a: MatRef<'_, T>, b: MatRef<'_, T>) -> Matrix {
    crate::stop::check();
    let (rows, cols) = (a.nrows(), b.ncols());
    let mut values = vec![T::default(); rows * cols];
    let out = MatMut::from_column_major_slice_mut(&mut values, rows, cols);
    faer::linalg::matmul::matmul(out, Accum::Replace, a, b, T::of(1.0, 0.0), Par::Seq);
    Matrix::new(rows, cols, values)
}

/// AᴴA. Only one half is multiplied out.
fn gram<T: Scalar>(a: MatRef<'_, T>) -> Matrix {
    use BlockStructure::{Rectangular, TriangularLower};
    let mut lower = Mat::<T>::zeros(a.ncols(), a.ncols());
    let (one, replace) = (T::of(1.0, 0.0), Accum::Replace);
    triangular::matmul(
        &mut lower,
        TriangularLower,
        replace,
        a.adjoint(),
        Rectangular,
        a,
        Rectangular,
        one,
        Par::Seq,
    );
    Matrix::build(
        a.ncols(),
        a.ncols(),
        |i, j| if i >= j { lower[(i, j)] } else { lower[(j, i)].conj() },
    )
}

/// The norm of a column. The plain sum serves a short one, unless its squares may have left the range of doubles.
fn norm<T: Scalar>(column: faer::ColRef<'_, T>) -> f64 {
    let plain = (column.nrows() <= 16).then(|| column.iter().map(|x| x.square()).sum::<f64>());
    plain.filter(|sum| (1e-280..1e280).contains(sum)).map_or_else(|| column.norm_l2(), f64::sqrt)
}

/// Whether all are finite. Each chunk is tested whole, which vectorises.
fn are_finite<T: Scalar>(values: &[T]) -> bool {
    values.chunks(256).all(|chunk| chunk.iter().fold(true, |all, x| all & x.is_finite()))
}

impl Mul for &Matrix {
    type Output = Matrix;

    fn mul(self, other: &Matrix) -> Matrix {
        assert_eq!(self.cols(), other.rows(), "inner dimensions differ");
        if !self.is_complex() && other.is_complex() {
            return Matrix::from_parts(&(self * &other.re()), &(self * &other.im()));
        }
        if self.is_complex() && !other.is_complex() {
            // With a row for each part of each row, one real product gives both.
            let parts = self.complex_values().iter().flat_map(|z| [z.re, z.im]).collect();
            let product = &Matrix::from_real(2 * self.rows(), self.cols(), parts) * other;
            let pairs = product.real_values().unwrap_or_default().as_chunks().0.iter();
            let values = pairs.map(|&[re, im]| C64::new(re, im)).collect();
            return Matrix::from_complex(self.rows(), other.cols(), values);
        }
        both!(self, other, (a, b) => product(self.view(a), other.view(b)))
    }
}

impl Add for &Matrix {
    type Output = Matrix;

    fn add(self, other: &Matrix) -> Matrix {
        self.add_multiple(1.0, other)
    }
}

impl Sub for &Matrix {
    type Output = Matrix;

    fn sub(self, other: &Matrix) -> Matrix {
        self.add_multiple(-1.0, other)
    }
}

impl Matrix {
    fn add_multiple(&self, factor: f64, other: &Self) -> Self {
        assert_eq!((self.rows(), self.cols()), (other.rows(), other.cols()), "shapes differ");
        both!(self, other, (a, b) => {
            Self::new(self.rows(), self.cols(), a.iter().zip(b).map(|(x, y)| x + y * factor).collect())
        })
    }

    pub(crate) fn from_parts(re: &Self, im: &Self) -> Self {
        Self::build(re.rows(), re.cols(), |i, j| C64::new(re.get(i, j).re, im.get(i, j).re))
    }

    /// The inner products of its columns, AᴴA.
    pub fn gram(&self) -> Self {
        each!(self, v => gram(self.view(v)))
    }

    /// AᴴB, without a copy of A.
    pub fn adjoint_times(&self, other: &Self) -> Self {
        assert_eq!(self.rows(), other.rows(), "heights differ");
        match (self.real_values(), other.real_values()) {
            (Some(a), Some(b)) => product(self.view(a).transpose(), other.view(b)),
            (Some(_), None) => {
                Self::from_parts(&self.adjoint_times(&other.re()), &self.adjoint_times(&other.im()))
            }
            // AᴴB is the conjugate of Aᵀ·conj(B), and B is usually the smaller.
            (None, _) => {
                let other = &other.conj();
                both!(self, other, (a, b) => product(self.view(a).transpose(), other.view(b)))
                    .conj()
            }
        }
    }

    /// Every entry times `factor`.
    pub fn scaled(&self, factor: f64) -> Self {
        self.scale_cols(&vec![factor; self.cols()])
    }

    /// Row `i` times `factors[i]`.
    pub fn scale_rows(&self, factors: &[f64]) -> Self {
        each!(self, v => Self::build(self.rows(), self.cols(), |i, j| v[j * self.rows() + i] * factors[i]))
    }

    /// Column `j` times `factors[j]`.
    pub fn scale_cols(&self, factors: &[f64]) -> Self {
        each!(self, v => Self::build(self.rows(), self.cols(), |i, j| v[j * self.rows() + i] * factors[j]))
    }

    /// Column `j` times the complex `factors[j]`.
    pub fn rotate_cols(&self, factors: &[C64]) -> Self {
        Self::build(self.rows(), self.cols(), |i, j| self.get(i, j) * factors[j])
    }

    /// The matrix less `shift` times the identity.
    pub fn shifted(&self, shift: C64) -> Self {
        let mut shifted = self.clone();
        for i in 0..self.rows().min(self.cols()) {
            shifted.set(i, i, self.get(i, i) - shift);
        }
        shifted
    }

    /// The Frobenius norm.
    pub fn norm(&self) -> f64 {
        each!(self, v => self.view(v).norm_l2())
    }

    /// The Euclidean norm of each column.
    pub fn col_norms(&self) -> Vec<f64> {
        each!(self, v => self.view(v).col_iter().map(norm).collect())
    }

    /// The matrix with each nonzero column scaled to unit norm.
    pub fn normalized(&self) -> Self {
        self.scale_cols(&inverse_norms(&self.col_norms()))
    }

    /// The mean of each column, as a row.
    pub fn col_means(&self) -> Self {
        let share = 1.0 / self.rows().max(1) as f64;
        &Self::from_fn(1, self.rows(), |_, _| share) * self
    }

    /// The matrix with `row` taken from each of its rows.
    pub fn minus_row(&self, row: &Self) -> Self {
        both!(self, row, (a, b) => Self::build(self.rows(), self.cols(), |i, j| a[j * self.rows() + i] - b[j]))
    }

    /// The part of each column that is orthogonal to the orthonormal columns of `basis`.
    pub fn project_out(&self, basis: &Self) -> Self {
        self - &(basis * &(&basis.adjoint() * self))
    }

    /// Whether no entry is NaN or infinite.
    pub fn is_finite(&self) -> bool {
        each!(self, v => are_finite(v))
    }

    /// For each row, whether none of its entries is NaN or infinite.
    pub fn finite_rows(&self) -> Vec<bool> {
        let mut finite = vec![true; self.rows()];
        if self.is_finite() {
            return finite;
        }
        each!(self, v => for column in v.chunks(self.rows().max(1)) {
            finite.iter_mut().zip(column).for_each(|(ok, x)| *ok &= x.is_finite());
        });
        finite
    }
}
