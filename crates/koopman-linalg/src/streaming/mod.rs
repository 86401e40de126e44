//! The triangular factor of a matrix that arrives a block of rows at a time.

mod block;
mod cover;
mod kernel;
mod products;

pub use block::{Block, Columns};
pub use products::Products;

use crate::Matrix;
use crate::scalar::Storage;
use std::ops::Range;

/// A parallel job is cut into at most this many parts.
const PARTS: usize = 16;
/// So that merging costs little, rows are cut in two only beyond the first of these many rows a column,
/// and further only beyond the second.
const ROWS_PER_COLUMN: [usize; 2] = [8, 64];
/// A smaller part is not worth a thread.
const FEWEST_ROWS: usize = 1024;

fn longest_part(rows: usize, cols: usize) -> usize {
    let [halved, cut] = ROWS_PER_COLUMN.map(|each| each * cols);
    rows.div_ceil(2).min(cut).max(halved).max(rows.div_ceil(PARTS)).max(FEWEST_ROWS)
}

/// What `leaf` makes of parts of the rows that are at most so long, merged in a binary tree.
fn tree<T: Send, E: Send>(
    rows: Range<usize>,
    longest: usize,
    leaf: &(impl Fn(Range<usize>) -> Result<T, E> + Sync),
    merge: &(impl Fn(&mut T, T) + Sync),
) -> Result<T, E> {
    if rows.len() <= longest {
        return leaf(rows);
    }
    let middle = rows.start + rows.len() / 2;
    let half = |rows| tree(rows, longest, leaf, merge);
    let (first, second) = rayon::join(|| half(rows.start..middle), || half(middle..rows.end));
    let mut first = first?;
    merge(&mut first, second?);
    Ok(first)
}

/// Fills a block with each few of some rows in turn, and hands it on.
fn each_block<E>(
    rows: Range<usize>,
    block: &mut Block,
    fill: &impl Fn(Range<usize>, &mut Block) -> Result<(), E>,
    mut take: impl FnMut(&mut Block),
) -> Result<(), E> {
    for start in rows.clone().step_by(Block::ROWS) {
        let range = start..rows.end.min(start + Block::ROWS);
        block.resize(range.len());
        fill(range, block)?;
        take(block);
    }
    Ok(())
}

/// The R of A = QR, updated as rows of A arrive.
///
/// It never forms AᴴA and flushes no small column, so singular values are right down to
/// rounding. Entries must lie between about 1e-140 and 1e140 in size: smaller ones count as
/// zero, and larger ones leave R not finite.
#[derive(Clone, Debug)]
pub struct StreamingQr {
    r: Matrix,
}

impl StreamingQr {
    /// The factor of no rows.
    pub fn new(cols: usize, complex: bool) -> Self {
        let r = Matrix::zeros(cols, cols);
        Self { r: if complex { r.to_complex() } else { r } }
    }

    /// Takes up again from a square upper triangular factor.
    pub fn resume(triangle: Matrix) -> Self {
        assert_eq!(triangle.rows(), triangle.cols(), "the factor must be square");
        Self { r: triangle }
    }

    /// Factors `rows` rows on all threads. `fill` writes the rows of a range into a block.
    ///
    /// The work is cut and merged in an order that depends only on the shape, so the result has
    /// the same bits on any number of threads.
    pub fn from_blocks<E: Send>(
        rows: usize,
        cols: usize,
        complex: bool,
        fill: &(impl Fn(Range<usize>, &mut Block) -> Result<(), E> + Sync),
    ) -> Result<Self, E> {
        let leaf = |rows: Range<usize>| {
            let (mut qr, mut block) = (Self::new(cols, complex), Block::new(cols, complex));
            each_block(rows, &mut block, fill, |block| qr.fold(block, 0))?;
            Ok(qr)
        };
        tree(0..rows, longest_part(rows, cols), &leaf, &|qr, later| qr.merge(&later))
    }

    /// Adds rows, on the calling thread.
    pub fn push(&mut self, rows: &Matrix) {
        self.absorb(rows, false);
    }

    /// Adds the rows of a block that is like its own, and spoils them.
    #[doc(hidden)]
    pub fn push_block(&mut self, block: &mut Block) {
        assert_eq!(block.cols(), self.r.cols(), "widths differ");
        self.fold(block, 0);
    }

    /// Adds the rows that another factor stands for.
    pub fn merge(&mut self, other: &Self) {
        self.absorb(&other.r, true);
    }

    fn absorb(&mut self, rows: &Matrix, triangular: bool) {
        assert_eq!(rows.cols(), self.r.cols(), "widths differ");
        if rows.is_complex() && !self.r.is_complex() {
            self.r = self.r.to_complex();
        }
        let mut block = Block::new(self.r.cols(), self.r.is_complex());
        let height = if triangular { Block::ROWS / 2 } else { Block::ROWS };
        for start in (0..rows.rows()).step_by(height) {
            let first = if triangular { start } else { 0 };
            block.resize(height.min(rows.rows() - start));
            let mut columns = block.columns(0..rows.cols());
            (first..rows.cols()).for_each(|j| columns.copy(j, rows, j, start));
            self.fold(&mut block, first);
        }
    }

    /// Folds in a block whose columns before `first` are taken as zero.
    fn fold(&mut self, block: &mut Block, first: usize) {
        match &mut self.r.storage {
            Storage::Real(r) => kernel::fold(r, block, first),
            Storage::Complex(r) => kernel::fold(r, block, first),
        }
    }

    /// The square upper triangular factor.
    pub fn triangle(&self) -> &Matrix {
        &self.r
    }

    /// Gives up the factor.
    pub fn into_triangle(self) -> Matrix {
        self.r
    }
}
