//! The triangular factor from inner products, which take half the work of reflections, or less.
//!
//! They lose the singular values below about 1e-7 of the largest. So they serve only where the factor
//! itself shows that it has none so small, as on noisy data.

use super::block::Block;
use super::cover::{Cover, Place, TILE, TILE_SIZE};
use super::kernel::read;
use super::{StreamingQr, tree};
use crate::instructions::instructions;
use crate::tiles::{STRIDE, dots};
use crate::{Cholesky, Matrix, add_scaled};
use pulp::Simd;
use std::ops::Range;

/// With columns of unit norm, the factor's inverse is at most this large. Rounding then changes no square
/// of a singular value by more than about 1e-4 of itself, which is far below what sampling does.
const CONDITION: f64 = 1e6;

/// Whether the real factor of some columns can come from their inner products.
fn is_conditioned(triangle: &Matrix) -> bool {
    triangle.normalized().solve_upper(&Matrix::identity(triangle.cols())).norm() < CONDITION
}

/// The way to the factor of some real columns by their inner products.
#[derive(Debug)]
pub struct Products {
    /// The columns that are no copies of earlier ones, and for each column the place of its own among those.
    originals: Vec<usize>,
    places: Vec<usize>,
    cover: Cover,
}

impl Products {
    /// For columns that are each the product of some factors, which are given by number.
    pub fn new(factors: &[Vec<usize>]) -> Self {
        let first_like = |j: usize| (0..j).find(|&i| factors[i] == factors[j]).unwrap_or(j);
        let firsts: Vec<usize> = (0..factors.len()).map(first_like).collect();
        let originals: Vec<usize> = (0..factors.len()).filter(|&j| firsts[j] == j).collect();
        let place = |first: &usize| originals.partition_point(|original| original < first);
        let places = firsts.iter().map(place).collect();
        Self { originals, places, cover: Cover::new(factors) }
    }

    /// Whether more rows like those of a factor could go to [`Self::factor`].
    pub fn suit(&self, qr: &StreamingQr) -> bool {
        let columns = || qr.r.select_cols(self.originals.iter().copied()).triangle();
        !qr.r.is_complex() && is_conditioned(&columns())
    }

    /// The same as [`StreamingQr::from_blocks`], or none if that would lose digits that matter.
    pub fn factor<E: Send>(
        &self,
        rows: usize,
        fill: &(impl Fn(Range<usize>, &mut Block) -> Result<(), E> + Sync),
    ) -> Result<Option<StreamingQr>, E> {
        let cols = self.places.len();
        let leaf = |rows: Range<usize>| {
            let mut sums = vec![0.0; self.cover.tiles.len() * TILE_SIZE];
            let add = |block: &mut Block| {
                instructions().dispatch(Add { tiles: &self.cover.tiles, sums: &mut sums, block });
            };
            super::each_block(rows, &mut Block::new(cols, false), fill, add)?;
            Ok(sums)
        };
        let merge = |sums: &mut Vec<f64>, later: Vec<f64>| add_scaled(sums, 1.0, &later);
        let sums = tree(0..rows, super::longest_part(rows, cols), &leaf, &merge)?;
        Ok(self.triangle(&self.of_originals(&sums)).map(StreamingQr::resume))
    }

    /// The products of the original columns, from the sums of the tiles.
    fn of_originals(&self, sums: &[f64]) -> Matrix {
        let kept = &self.originals;
        Matrix::from_fn(kept.len(), kept.len(), |i, j| self.cover.product(sums, [kept[i], kept[j]]))
    }

    /// The factor of all the columns from those products, if it is sound.
    fn triangle(&self, products: &Matrix) -> Option<Matrix> {
        let factor = Cholesky::new(products, 0.0);
        let is_sound = (0..products.cols()).all(|j| products.get(j, j).re > 1e-280)
            && is_conditioned(factor.triangle());
        let mut triangle = Matrix::zeros(self.places.len(), self.places.len());
        for (j, &place) in self.places.iter().enumerate() {
            (0..=place)
                .for_each(|i| triangle.set(self.originals[i], j, factor.triangle().get(i, place)));
        }
        is_sound.then_some(triangle)
    }
}

/// Adds the products of a block to the sums of each tile.
struct Add<'a> {
    tiles: &'a [Place],
    sums: &'a mut [f64],
    block: &'a mut Block,
}

impl pulp::WithSimd for Add<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let rows = self.block.padded_rows();
        let values = &*self.block.values();
        for (&[top, left], sums) in self.tiles.iter().zip(self.sums.chunks_exact_mut(TILE_SIZE)) {
            let lefts = read::<S, { TILE[0] }>(&values[top * STRIDE..], rows);
            let rights = read::<S, { TILE[1] }>(&values[left * STRIDE..], rows);
            let tile = dots(simd, lefts, rights);
            for (sum, addend) in sums.iter_mut().zip(tile.as_flattened()) {
                *sum += addend;
            }
        }
    }
}

#[test]
fn shared_products_give_the_factor_of_monomials() {
    let powers: Vec<[usize; 2]> = (0..5)
        .flat_map(|degree| (0..=degree).map(move |k| [k, degree - k]))
        .chain([[0, 0]])
        .collect();
    let factors: Vec<Vec<usize>> =
        powers.iter().map(|&[a, b]| [vec![0; a], vec![1; b]].concat()).collect();
    let monomial = |i: usize, j: usize| {
        let state = [(i as f64).sin(), (0.3 * i as f64).cos()];
        state[0].powi(powers[j][0] as i32) * state[1].powi(powers[j][1] as i32)
    };
    let rows = Matrix::from_fn(3001, powers.len(), monomial);
    let fill = |range: Range<usize>, block: &mut Block| {
        let mut columns = block.columns(0..rows.cols());
        (0..rows.cols()).for_each(|j| columns.copy(j, &rows, j, range.start));
        Ok::<(), ()>(())
    };
    let products = Products::new(&factors);
    let triangle = products.factor(rows.rows(), &fill).unwrap().unwrap().into_triangle();
    assert!((&triangle.gram() - &rows.gram()).norm() < 1e-13 * rows.gram().norm());
}
