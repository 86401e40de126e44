//! The triangular factor from inner products, which take half the work of reflections.
//!
//! They lose the singular values below about 1e-7 of the largest. So they serve only where the factor
//! itself shows that it has none so small, as on noisy data.

use super::block::{Block, STRIDE};
use super::{StreamingQr, tree};
use crate::{Cholesky, Matrix};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, MatRef, Par};
use std::ops::Range;

/// With columns of unit norm, the factor's inverse is at most this large. Rounding then changes no square
/// of a singular value by more than about 1e-4 of itself, which is far below what sampling does.
const CONDITION: f64 = 1e6;

/// Whether the real factor of some columns can come from their inner products.
fn is_conditioned(triangle: &Matrix) -> bool {
    triangle.normalized().solve_upper(&Matrix::identity(triangle.cols())).norm() < CONDITION
}

fn add_products(sums: &mut Mat<f64>, block: &mut Block) {
    use BlockStructure::{Rectangular, TriangularLower};
    let (rows, cols) = (block.padded_rows(), block.cols());
    let own = MatRef::from_column_major_slice_with_stride(block.values(), rows, cols, STRIDE);
    triangular::matmul(
        sums,
        TriangularLower,
        Accum::Add,
        own.transpose(),
        Rectangular,
        own,
        Rectangular,
        1.0,
        Par::Seq,
    );
}

/// The columns that are no copies of earlier ones, and for each column the place of its own among those.
fn originals(cols: usize, copies: &[(usize, usize)]) -> (Vec<usize>, Vec<usize>) {
    let original = |j: usize| copies.iter().find(|own| own.0 == j).map_or(j, |own| own.1);
    let kept: Vec<usize> = (0..cols).filter(|&j| original(j) == j).collect();
    let places = (0..cols).map(|j| kept.partition_point(|&own| own < original(j))).collect();
    (kept, places)
}

impl StreamingQr {
    /// Whether more rows like its own could go to [`Self::from_products`].
    #[doc(hidden)]
    pub fn suits_products(&self, copies: &[(usize, usize)]) -> bool {
        let kept = originals(self.r.cols(), copies).0;
        !self.r.is_complex() && is_conditioned(&self.r.select_cols(kept).triangle())
    }

    /// The same as [`Self::from_blocks`] for real rows, or none if that would lose digits that matter. Each
    /// of the `copies` is a column with the earlier one that it repeats.
    #[doc(hidden)]
    pub fn from_products<E: Send>(
        rows: usize,
        cols: usize,
        copies: &[(usize, usize)],
        fill: &(impl Fn(Range<usize>, &mut Block) -> Result<(), E> + Sync),
    ) -> Result<Option<Self>, E> {
        let leaf = |rows: Range<usize>| {
            let (mut sums, mut block) = (Mat::zeros(cols, cols), Block::new(cols, false));
            super::each_block(rows, &mut block, fill, |block| add_products(&mut sums, block))?;
            Ok(sums)
        };
        let sums =
            tree(0..rows, super::longest_part(rows, cols), &leaf, &|sums, later| *sums += later)?;
        let (kept, places) = originals(cols, copies);
        let entry = |i: usize, j: usize| sums[(kept[i.max(j)], kept[i.min(j)])];
        let products = Matrix::from_fn(kept.len(), kept.len(), entry);
        let own = Cholesky::new(&products, 0.0);
        let is_sound =
            (0..kept.len()).all(|j| entry(j, j) > 1e-280) && is_conditioned(own.triangle());
        let mut triangle = Matrix::zeros(cols, cols);
        for (j, &place) in places.iter().enumerate() {
            (0..=place).for_each(|i| triangle.set(kept[i], j, own.triangle().get(i, place)));
        }
        Ok(is_sound.then(|| Self::resume(triangle)))
    }
}
