//! The matrix type: construction, access and rearrangement.

use crate::C64;
use crate::scalar::{Scalar, Storage, each};
use faer::{MatMut, MatRef};
use std::borrow::Cow;
use std::ops::Range;

/// A dense matrix, stored by columns, that is either real or complex.
///
/// An operation on real matrices gives a real one; a complex operand makes the result complex.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix {
    rows: usize,
    cols: usize,
    pub(crate) storage: Storage,
}

impl Matrix {
    pub(crate) fn new<T: Scalar>(rows: usize, cols: usize, values: Vec<T>) -> Self {
        assert_eq!(values.len(), rows * cols, "values must fill the matrix");
        Self { rows, cols, storage: T::store(values) }
    }

    #[inline]
    fn collect<T>(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> T) -> Vec<T> {
        let mut values = Vec::with_capacity(rows * cols);
        for j in 0..cols {
            values.extend((0..rows).map(|i| entry(i, j)));
        }
        values
    }

    pub(crate) fn build<T: Scalar>(
        rows: usize,
        cols: usize,
        entry: impl FnMut(usize, usize) -> T,
    ) -> Self {
        Self::new(rows, cols, Self::collect(rows, cols, entry))
    }

    /// A real matrix of zeros.
    pub fn zeros(rows: usize, cols: usize) -> Self {
        Self::new(rows, cols, vec![0.0; rows * cols])
    }

    /// The real identity matrix.
    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| f64::from(i == j))
    }

    /// A real matrix from a function of row and column, called column by column.
    pub fn from_fn(rows: usize, cols: usize, entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self::build(rows, cols, entry)
    }

    /// A complex matrix from a function of row and column, called column by column.
    pub fn from_complex_fn(
        rows: usize,
        cols: usize,
        entry: impl FnMut(usize, usize) -> C64,
    ) -> Self {
        Self::build(rows, cols, entry)
    }

    /// A real matrix from its columns laid end to end.
    pub fn from_real(rows: usize, cols: usize, values: Vec<f64>) -> Self {
        Self::new(rows, cols, values)
    }

    /// A complex matrix from its columns laid end to end.
    pub fn from_complex(rows: usize, cols: usize, values: Vec<C64>) -> Self {
        Self::new(rows, cols, values)
    }

    /// A real matrix from rows of equal length.
    pub fn from_rows<R: AsRef<[f64]>>(rows: &[R]) -> Self {
        let cols = rows.first().map_or(0, |row| row.as_ref().len());
        Self::from_fn(rows.len(), cols, |i, j| rows[i].as_ref()[j])
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    #[inline]
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// Whether the entries are stored as complex numbers.
    #[inline]
    pub fn is_complex(&self) -> bool {
        matches!(self.storage, Storage::Complex(_))
    }

    /// One entry.
    #[inline]
    pub fn get(&self, row: usize, col: usize) -> C64 {
        assert!(row < self.rows, "row out of range");
        each!(self, values => C64::from(values[col * self.rows + row]))
    }

    /// Sets one entry. A value off the real axis makes the matrix complex.
    pub fn set(&mut self, row: usize, col: usize, value: C64) {
        assert!(row < self.rows, "row out of range");
        if value.im != 0.0 && !self.is_complex() {
            *self = self.to_complex();
        }
        match &mut self.storage {
            Storage::Real(values) => values[col * self.rows + row] = value.re,
            Storage::Complex(values) => values[col * self.rows + row] = value,
        }
    }

    /// The columns end to end, if the matrix is real.
    #[inline]
    pub fn real_values(&self) -> Option<&[f64]> {
        match &self.storage {
            Storage::Real(values) => Some(values),
            Storage::Complex(_) => None,
        }
    }

    /// The columns end to end, as complex numbers.
    pub fn complex_values(&self) -> Cow<'_, [C64]> {
        match &self.storage {
            Storage::Real(values) => values.iter().map(C64::from).collect(),
            Storage::Complex(values) => Cow::Borrowed(values),
        }
    }

    /// The same entries, stored as complex numbers.
    pub fn to_complex(&self) -> Self {
        Self::new(self.rows, self.cols, self.complex_values().into_owned())
    }

    /// The same entries, stored as real numbers if none has an imaginary part.
    pub fn narrowed(self) -> Self {
        match &self.storage {
            Storage::Complex(values) if values.iter().all(|z| z.im == 0.0) => self.re(),
            _ => self,
        }
    }

    /// The real part.
    pub fn re(&self) -> Self {
        each!(self, v => Self::new(self.rows, self.cols, v.iter().map(|&z| C64::from(z).re).collect()))
    }

    /// The imaginary part.
    pub fn im(&self) -> Self {
        each!(self, v => Self::new(self.rows, self.cols, v.iter().map(|&z| C64::from(z).im).collect()))
    }

    /// The transpose, not conjugated.
    pub fn transpose(&self) -> Self {
        if self.rows == 1 || self.cols == 1 {
            return Self { rows: self.cols, cols: self.rows, storage: self.storage.clone() };
        }
        each!(self, v => Self::build(self.cols, self.rows, |i, j| v[i * self.rows + j]))
    }

    /// The complex conjugate.
    pub fn conj(&self) -> Self {
        match &self.storage {
            Storage::Real(_) => self.clone(),
            Storage::Complex(v) => {
                Self::new(self.rows, self.cols, v.iter().map(C64::conj).collect())
            }
        }
    }

    /// The conjugate transpose.
    pub fn adjoint(&self) -> Self {
        if self.is_complex() { self.transpose().conj() } else { self.transpose() }
    }

    /// The given rows, in the given order.
    pub fn select_rows(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        self.gather_rows(&rows.into_iter().collect::<Vec<_>>())
    }

    fn gather_rows(&self, rows: &[usize]) -> Self {
        assert!(rows.iter().fold(true, |all, &i| all & (i < self.rows)), "row out of range");
        let is_run =
            rows.iter().enumerate().fold(true, |all, (k, &row)| all & (row == rows[0] + k));
        match rows.first().filter(|_| is_run) {
            Some(&first) => self.block(first..first + rows.len(), 0..self.cols),
            None => {
                each!(self, v => Self::build(rows.len(), self.cols, |i, j| v[j * self.rows + rows[i]]))
            }
        }
    }

    /// Some consecutive rows of some consecutive columns.
    pub fn block(&self, rows: Range<usize>, cols: Range<usize>) -> Self {
        assert!(rows.end <= self.rows, "row out of range");
        each!(self, v => {
            let mut values = Vec::with_capacity(rows.len() * cols.len());
            cols.clone().for_each(|j| values.extend_from_slice(&v[j * self.rows..][rows.clone()]));
            Self::new(rows.len(), cols.len(), values)
        })
    }

    /// The given columns, in the given order.
    pub fn select_cols(&self, cols: impl IntoIterator<Item = usize>) -> Self {
        self.gather_cols(&cols.into_iter().collect::<Vec<_>>())
    }

    fn gather_cols(&self, cols: &[usize]) -> Self {
        each!(self, v => {
            let mut values = Vec::with_capacity(self.rows * cols.len());
            for run in cols.chunk_by(|a, b| a + 1 == *b) {
                values.extend_from_slice(&v[run[0] * self.rows..][..run.len() * self.rows]);
            }
            Self::new(self.rows, cols.len(), values)
        })
    }

    /// One column.
    pub fn col(&self, col: usize) -> Self {
        self.gather_cols(&[col])
    }

    /// Matrices of equal height side by side.
    pub fn hstack(parts: &[&Self]) -> Self {
        let rows = parts.first().map_or(0, |part| part.rows);
        assert!(parts.iter().all(|part| part.rows == rows), "heights differ");
        let cols = parts.iter().map(|part| part.cols).sum();
        match parts.iter().map(|part| part.real_values()).collect::<Option<Vec<_>>>() {
            Some(real) => Self::new(rows, cols, real.concat()),
            None => {
                let complex: Vec<_> = parts.iter().map(|part| part.complex_values()).collect();
                Self::new(rows, cols, complex.concat())
            }
        }
    }

    /// Matrices of equal width, one above the other.
    pub fn vstack(parts: &[&Self]) -> Self {
        fn join<T: Scalar>(parts: &[&Matrix], values: &[impl AsRef<[T]>]) -> Matrix {
            let cols = parts.first().map_or(0, |part| part.cols);
            assert!(parts.iter().all(|part| part.cols == cols), "widths differ");
            let rows = parts.iter().map(|part| part.rows).sum();
            let mut joined = Vec::with_capacity(rows * cols);
            for j in 0..cols {
                for (part, v) in parts.iter().zip(values) {
                    match &v.as_ref()[j * part.rows..][..part.rows] {
                        [only] => joined.push(*only),
                        column => joined.extend_from_slice(column),
                    }
                }
            }
            Matrix::new(rows, cols, joined)
        }
        match parts.iter().map(|part| part.real_values()).collect::<Option<Vec<_>>>() {
            Some(real) => join::<f64>(parts, &real),
            None => join::<C64>(
                parts,
                &parts.iter().map(|part| part.complex_values()).collect::<Vec<_>>(),
            ),
        }
    }

    pub(crate) fn view<'a, T>(&self, values: &'a [T]) -> MatRef<'a, T> {
        MatRef::from_column_major_slice(values, self.rows, self.cols)
    }

    pub(crate) fn view_mut<'a, T>(&self, values: &'a mut [T]) -> MatMut<'a, T> {
        MatMut::from_column_major_slice_mut(values, self.rows, self.cols)
    }

    pub(crate) fn from_view<T: Scalar>(view: MatRef<'_, T>) -> Self {
        Self::build(view.nrows(), view.ncols(), |i, j| view[(i, j)])
    }
}
