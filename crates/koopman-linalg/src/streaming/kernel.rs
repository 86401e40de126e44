//! Folds a block B into a triangle R by Householder reflections on [R; B], as LAPACK's `tpqrt`.
//!
//! The reflector of column k is I − γuuᴴ, where u is `head` in row k of R and column k of B
//! below it. A panel of reflectors is built one by one and then applied at once to the columns
//! on its right, a few at a time, so that each is read from the second-level cache only once.
//!
//! A complex column is two real ones, and a complex multiple is a 2 x 2 block of real ones, so
//! real and complex data share the tiles.

use super::block::Block;
use crate::instructions::instructions;
use crate::scalar::Scalar;
use crate::tiles::{PANEL, STRIDE, dots, subtract};
use pulp::Simd;
use std::array::from_fn;
use std::hint::black_box;

/// A panel is applied to this many real columns at a time.
const GROUP: usize = 4;
/// A column with a smaller squared norm counts as zero: its reflector would overflow.
const UNDERFLOW: f64 = 1e-290;

pub(super) fn fold<T: Scalar>(r: &mut [T], block: &mut Block, first: usize) {
    instructions().dispatch(Fold { r, block, first });
}

struct Fold<'a, T> {
    r: &'a mut [T],
    block: &'a mut Block,
    first: usize,
}

impl<T: Scalar> pulp::WithSimd for Fold<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match (S::REGISTER_COUNT >= 32, T::PARTS) {
            (true, 1) => self.run::<S, 1, 4>(simd),
            (true, _) => self.run::<S, 2, 4>(simd),
            (false, 1) => self.run::<S, 1, 2>(simd),
            (false, _) => self.run::<S, 2, 2>(simd),
        }
    }
}

/// The scalars of a panel of reflectors.
struct Panel<T> {
    head: [T; PANEL],
    gamma: [f64; PANEL],
    /// `gram[k][j]` is vₖᴴvⱼ, for j < k.
    gram: [[T; PANEL]; PANEL],
}

/// vᴴb from the real inner products of the parts of scalar column `k` with those of b.
#[inline(always)]
fn inner<T: Scalar>(b: &[[f64; PANEL]], k: usize) -> T {
    match T::PARTS {
        1 => T::of(b[0][k], 0.0),
        _ => T::of(b[0][2 * k] + b[1][2 * k + 1], b[1][2 * k] - b[0][2 * k + 1]),
    }
}

/// Writes the real multiples by which scalar column `k` is taken `w` times from scalar column `c`.
#[inline(always)]
fn spread<T: Scalar, const C: usize>(out: &mut [[f64; C]], k: usize, c: usize, w: T) {
    let (k, c) = (T::PARTS * k, T::PARTS * c);
    out[k][c] = w.re();
    if T::PARTS == 2 {
        (out[k + 1][c], out[k][c + 1], out[k + 1][c + 1]) = (-w.im(), w.im(), w.re());
    }
}

#[inline(always)]
pub(super) fn read<S: Simd, const N: usize>(values: &[f64], rows: usize) -> [&[S::f64s]; N] {
    let mut columns: [&[S::f64s]; N] = [&[]; N];
    for (k, column) in columns.iter_mut().enumerate() {
        *column = S::as_simd_f64s(&values[k * STRIDE..][..rows]).0;
    }
    columns
}

#[inline(always)]
fn write<S: Simd, const N: usize>(values: &mut [f64], rows: usize) -> [&mut [S::f64s]; N] {
    let mut columns: [&mut [S::f64s]; N] = from_fn(|_| Default::default());
    for (column, values) in columns.iter_mut().zip(values[..N * STRIDE].chunks_exact_mut(STRIDE)) {
        *column = S::as_mut_simd_f64s(&mut values[..rows]).0;
    }
    columns
}

impl<T: Scalar> Fold<'_, T> {
    /// `P` is the number of parts of a scalar, and `C` the real columns in a tile.
    #[inline(always)]
    fn run<S: Simd, const P: usize, const C: usize>(self, simd: S) {
        let (n, rows, width) = (self.block.cols(), self.block.padded_rows(), PANEL / P);
        let values = self.block.values();
        for start in (self.first..n).step_by(width) {
            let (v, rest) = values[start * P * STRIDE..].split_at_mut(PANEL * STRIDE);
            let panel = Panel::build::<S, P>(
                simd,
                &mut self.r[start * n + start..],
                n,
                width.min(n - start),
                v,
                rows,
            );
            let groups = rest.chunks_exact_mut(GROUP * STRIDE);
            for (group, j) in groups.zip((start + width..n).step_by(GROUP / P)) {
                let products = products::<S, C>(simd, v, group, rows);
                let columns = (GROUP / P).min(n - j);
                let w = panel.apply(&mut self.r[j * n + start..], n, columns, &products);
                for (tile, b) in group.chunks_exact_mut(C * STRIDE).enumerate() {
                    let weights: [[f64; C]; PANEL] = from_fn(|k| from_fn(|c| w[k][tile * C + c]));
                    // A loop of known length would be unrolled, and its tile spilt from the registers.
                    subtract(simd, v, black_box(&weights[..]), write::<S, C>(b, rows));
                }
            }
        }
    }
}

/// The real inner products of each column of a group with each of a panel.
#[inline(always)]
fn products<S: Simd, const C: usize>(
    simd: S,
    panel: &[f64],
    group: &[f64],
    rows: usize,
) -> [[f64; PANEL]; GROUP] {
    let mut all = [[0.0; PANEL]; GROUP];
    for (group, b) in all.chunks_exact_mut(C).zip(group.chunks_exact(C * STRIDE)) {
        for first in [0, 4] {
            let v = read::<S, 4>(&panel[first * STRIDE..], rows);
            let tile = dots::<S, 4, C>(simd, v, read::<S, C>(b, rows));
            for c in 0..C {
                group[c][first..first + 4].copy_from_slice(&tile[c]);
            }
        }
    }
    all
}

impl<T: Scalar> Panel<T> {
    /// Reduces `width` columns of the block. `r` starts at their diagonal and has stride `n`.
    #[inline(always)]
    fn build<S: Simd, const P: usize>(
        simd: S,
        r: &mut [T],
        n: usize,
        width: usize,
        v: &mut [f64],
        rows: usize,
    ) -> Self {
        let zero = T::default();
        let mut panel =
            Self { head: [zero; PANEL], gamma: [0.0; PANEL], gram: [[zero; PANEL]; PANEL] };
        for k in 0..width {
            let products = dots::<S, PANEL, P>(
                simd,
                read::<S, PANEL>(v, rows),
                read::<S, P>(&v[k * P * STRIDE..], rows),
            );
            for j in 0..PANEL / P {
                panel.gram[k][j] = inner::<T>(&products, j).conj();
            }
            let (tail, diagonal) = (panel.gram[k][k].re(), r[k * n + k]);
            if tail < UNDERFLOW {
                continue;
            }
            let (size, norm) = (diagonal.abs(), (diagonal.square() + tail).sqrt());
            let phase = if size > 0.0 { diagonal.times(1.0 / size) } else { T::of(1.0, 0.0) };
            let (head, gamma) = (phase.times(size + norm), 1.0 / (norm * (norm + size)));
            (panel.head[k], panel.gamma[k], r[k * n + k]) = (head, gamma, phase.times(-norm));
            let (done, later) = v.split_at_mut((k + 1) * P * STRIDE);
            for (j, b) in (k + 1..width).zip(later.chunks_exact_mut(P * STRIDE)) {
                let weight = (head.conj() * r[j * n + k] + panel.gram[k][j]).times(gamma);
                r[j * n + k] -= head * weight;
                let mut w = [[0.0; P]; P];
                spread(&mut w, 0, 0, weight);
                subtract(simd, &done[k * P * STRIDE..], &w, write::<S, P>(b, rows));
            }
        }
        panel
    }

    /// Applies the panel to some columns' entries in the triangle, which start `r` and are `n` apart.
    /// Gives the multiples of the reflectors that their entries in the block lose.
    #[inline(always)]
    fn apply(
        &self,
        r: &mut [T],
        n: usize,
        columns: usize,
        products: &[[f64; PANEL]; GROUP],
    ) -> [[f64; GROUP]; PANEL] {
        let (width, all) = (PANEL / T::PARTS, GROUP / T::PARTS);
        let mut sums = [[T::default(); GROUP]; PANEL];
        for c in 0..columns {
            for (k, &entry) in r[c * n..][..width].iter().enumerate() {
                sums[k][c] = self.head[k].conj() * entry + inner::<T>(&products[c * T::PARTS..], k);
            }
        }
        // Each step waits for the one before, so the columns take it together.
        let mut w = [[0.0; GROUP]; PANEL];
        for k in 0..width {
            let mut column = sums[k];
            for (&gram, earlier) in self.gram[k].iter().zip(&sums[..k]) {
                for c in 0..all {
                    column[c] -= gram * earlier[c];
                }
            }
            for c in 0..all {
                sums[k][c] = column[c].times(self.gamma[k]);
                spread(&mut w, k, c, sums[k][c]);
            }
        }
        for c in 0..columns {
            for (k, entry) in r[c * n..][..width].iter_mut().enumerate() {
                *entry -= self.head[k] * sums[k][c];
            }
        }
        w
    }
}
