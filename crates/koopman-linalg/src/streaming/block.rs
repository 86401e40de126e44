//! The cache-sized buffer that rows are written into before they are folded into R.

use crate::scalar::Storage;
use crate::tiles::{PANEL, ROW_STEP, STRIDE};
use crate::{C64, Matrix, vectorized};
use std::ops::Range;

/// Up to [`Block::ROWS`] rows, stored by columns; a complex column is two real ones.
#[derive(Debug)]
pub struct Block {
    buffer: Vec<f64>,
    /// Where the first cache line of the buffer starts.
    start: usize,
    rows: usize,
    cols: usize,
    parts: usize,
}

impl Block {
    /// The most rows a block holds: a panel of this height stays in the first-level cache.
    pub const ROWS: usize = crate::tiles::BLOCK_ROWS;

    /// An empty block.
    pub fn new(cols: usize, complex: bool) -> Self {
        let parts = 1 + usize::from(complex);
        let buffer = vec![0.0; (cols * parts).next_multiple_of(PANEL) * STRIDE + 8];
        let start = buffer.as_ptr().align_offset(64).min(8);
        Self { buffer, start, rows: 0, cols, parts }
    }

    /// Sets the number of rows. Their entries are then to be written.
    pub fn resize(&mut self, rows: usize) {
        assert!(rows <= Self::ROWS, "too many rows for a block");
        self.rows = rows;
        let padded = self.padded_rows();
        if rows < padded {
            self.values()
                .chunks_exact_mut(STRIDE)
                .for_each(|column| column[rows..padded].fill(0.0));
        }
    }

    /// A range of columns, for writing.
    pub fn columns(&mut self, range: Range<usize>) -> Columns<'_> {
        let (rows, parts) = (self.rows, self.parts);
        let values = &mut self.values()[range.start * parts * STRIDE..range.end * parts * STRIDE];
        Columns { values, rows, parts }
    }

    /// Multiplies row `i` by `factors[i]`.
    pub fn scale_rows(&mut self, factors: &[f64]) {
        let used = self.cols * self.parts;
        for column in self.values().chunks_exact_mut(STRIDE).take(used) {
            column.iter_mut().zip(factors).for_each(|(x, factor)| *x *= factor);
        }
    }

    /// A copy of the rows.
    pub fn to_matrix(&self) -> Matrix {
        let part = |i: usize, k: usize| self.buffer[self.start + k * STRIDE + i];
        match self.parts {
            1 => Matrix::from_fn(self.rows, self.cols, part),
            _ => Matrix::from_complex_fn(self.rows, self.cols, |i, j| {
                C64::new(part(i, 2 * j), part(i, 2 * j + 1))
            }),
        }
    }

    pub(super) fn cols(&self) -> usize {
        self.cols
    }

    pub(super) fn padded_rows(&self) -> usize {
        self.rows.next_multiple_of(ROW_STEP)
    }

    pub(super) fn values(&mut self) -> &mut [f64] {
        let length = self.buffer.len() - 8;
        &mut self.buffer[self.start..][..length]
    }
}

/// Some columns of a [`Block`], numbered from 0. A real block drops imaginary parts.
#[derive(Debug)]
pub struct Columns<'a> {
    values: &'a mut [f64],
    rows: usize,
    parts: usize,
}

impl Columns<'_> {
    /// A range of these columns.
    pub fn range(&mut self, range: Range<usize>) -> Columns<'_> {
        let width = self.parts * STRIDE;
        Columns {
            values: &mut self.values[range.start * width..range.end * width],
            rows: self.rows,
            parts: self.parts,
        }
    }

    /// Writes a column from a function of the row.
    #[inline]
    pub fn fill(&mut self, col: usize, entry: impl Fn(usize) -> C64) {
        let (re, rest) = self.values[col * self.parts * STRIDE..].split_at_mut(STRIDE);
        let re = re[..self.rows].iter_mut().enumerate();
        match self.parts {
            1 => re.for_each(|(i, re)| *re = entry(i).re),
            _ => re.zip(rest).for_each(|((i, re), im)| C64 { re: *re, im: *im } = entry(i)),
        }
    }

    /// Writes the same real number all down a column.
    pub fn constant(&mut self, col: usize, value: f64) {
        self.fill(col, |_| C64::from(value));
    }

    /// Copies column `from` of `source`, starting at row `first_row`.
    pub fn copy(&mut self, col: usize, source: &Matrix, from: usize, first_row: usize) {
        let (start, rows) = (from * source.rows() + first_row, self.rows);
        match &source.storage {
            Storage::Real(v) if self.parts == 1 => {
                self.values[col * STRIDE..][..rows].copy_from_slice(&v[start..][..rows])
            }
            Storage::Real(v) => self.fill(col, |i| C64::from(v[start + i])),
            Storage::Complex(v) => self.fill(col, |i| v[start + i]),
        }
    }

    /// Writes the product of two earlier columns.
    pub fn product(&mut self, col: usize, left: usize, right: usize) {
        let (rows, width) = (self.rows, self.parts * STRIDE);
        let (earlier, target) = self.values.split_at_mut(col * width);
        let part = |col: usize, k: usize| &earlier[col * width + k * STRIDE..][..rows];
        let (re, rest) = target.split_at_mut(STRIDE);
        let (a, b, re) = (part(left, 0), part(right, 0), &mut re[..rows]);
        if self.parts == 1 {
            return vectorized(
                #[inline(always)]
                || {
                    for ((re, a), b) in re.iter_mut().zip(a).zip(b) {
                        *re = a * b;
                    }
                },
            );
        }
        let (a_im, b_im, im) = (part(left, 1), part(right, 1), &mut rest[..rows]);
        for i in 0..rows {
            (re[i], im[i]) = (a[i] * b[i] - a_im[i] * b_im[i], a[i] * b_im[i] + a_im[i] * b[i]);
        }
    }
}
