//! The operations on long real vectors that filters and correlations are made of.

use crate::instructions::instructions;
use crate::tiles;
use pulp::Simd;
use std::array::from_fn;

/// Sums that are kept apart, so that no addition waits for the one before.
const CHAINS: usize = 4;

struct Dot<'a>(&'a [f64], &'a [f64]);

impl pulp::WithSimd for Dot<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (left, _) = S::as_simd_f64s(self.0);
        let (right, _) = S::as_simd_f64s(self.1);
        let (left, _) = left.as_chunks::<CHAINS>();
        let (right, _) = right.as_chunks::<CHAINS>();
        let mut sums = [simd.splat_f64s(0.0); CHAINS];
        for (x, y) in left.iter().zip(right) {
            for k in 0..CHAINS {
                sums[k] = simd.mul_add_e_f64s(x[k], y[k], sums[k]);
            }
        }
        let halves = [simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3])];
        let done = size_of_val(left) / size_of::<f64>();
        let rest: f64 = self.0[done..].iter().zip(&self.1[done..]).map(|(x, y)| x * y).sum();
        simd.reduce_sum_f64s(simd.add_f64s(halves[0], halves[1])) + rest
    }
}

/// The inner product, over the length of the shorter vector.
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let length = left.len().min(right.len());
    instructions().dispatch(Dot(&left[..length], &right[..length]))
}

/// The sum of some values.
pub fn sum(values: &[f64]) -> f64 {
    values.chunks(1024).map(|chunk| dot(chunk, &[1.0; 1024])).sum()
}

/// Adds `factor` times `source` to `target`, over the length of the shorter.
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    instructions().dispatch(
        #[inline(always)]
        || target.iter_mut().zip(source).for_each(|(sum, x)| *sum += factor * x),
    );
}

/// Runs a plain loop with the widest vectors that the processor has.
#[inline(always)]
pub fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    instructions().dispatch(work)
}

struct Dots<'a> {
    sums: &'a mut [f64],
    lefts: &'a [&'a [f64]],
    rights: &'a [&'a [f64]],
}

impl Dots<'_> {
    /// In tiles of `L` by `R` products. One that overhangs repeats the last vector.
    #[inline(always)]
    fn run<S: Simd, const L: usize, const R: usize>(self, simd: S) {
        let Self { sums, lefts, rights } = self;
        let length = lefts[0].len();
        let done = length - S::as_simd_f64s(lefts[0]).1.len();
        for first_right in (0..rights.len()).step_by(R) {
            let right: [&[f64]; R] = from_fn(|k| rights[(first_right + k).min(rights.len() - 1)]);
            for first_left in (0..lefts.len()).step_by(L) {
                let left: [&[f64]; L] = from_fn(|k| lefts[(first_left + k).min(lefts.len() - 1)]);
                let mut v: [&[S::f64s]; L] = [&[]; L];
                let mut b: [&[S::f64s]; R] = [&[]; R];
                (0..L).for_each(|k| v[k] = S::as_simd_f64s(&left[k][..done]).0);
                (0..R).for_each(|k| b[k] = S::as_simd_f64s(&right[k][..done]).0);
                let tile = tiles::dots::<S, L, R>(simd, v, b);
                for r in 0..R.min(rights.len() - first_right) {
                    for l in 0..L.min(lefts.len() - first_left) {
                        let rest: f64 = (done..length).map(|i| left[l][i] * right[r][i]).sum();
                        sums[(first_right + r) * lefts.len() + first_left + l] += tile[r][l] + rest;
                    }
                }
            }
        }
    }
}

impl pulp::WithSimd for Dots<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.lefts.len() {
            0 => {}
            1 => self.run::<S, 1, 8>(simd),
            2 => self.run::<S, 2, 4>(simd),
            _ if S::REGISTER_COUNT >= 32 && self.rights.len() > 2 => self.run::<S, 4, 4>(simd),
            _ => self.run::<S, 4, 2>(simd),
        }
    }
}

/// Adds the inner product of left vector i with right vector j to `sums[j · lefts.len() + i]`. The left
/// ones have one length, and the right ones at least that.
pub fn add_dots(sums: &mut [f64], lefts: &[&[f64]], rights: &[&[f64]]) {
    instructions().dispatch(Dots { sums, lefts, rights });
}

struct Sum<'a> {
    target: &'a mut [f64],
    terms: &'a [(f64, &'a [f64])],
}

impl pulp::WithSimd for Sum<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        /// This many vectors of the target stay in registers while all the terms are added.
        const HELD: usize = 8;
        let size = HELD * size_of::<S::f64s>() / size_of::<f64>();
        let tiles = S::as_mut_simd_f64s(self.target).0.as_chunks_mut::<HELD>().0;
        let done = tiles.len() * size;
        for (k, tile) in tiles.iter_mut().enumerate() {
            let mut sums = *tile;
            for &(factor, source) in self.terms {
                let lanes = &S::as_simd_f64s(&source[k * size..][..size]).0[..HELD];
                for d in 0..HELD {
                    sums[d] = simd.mul_add_e_f64s(simd.splat_f64s(factor), lanes[d], sums[d]);
                }
            }
            *tile = sums;
        }
        for &(factor, source) in self.terms {
            self.target[done..]
                .iter_mut()
                .zip(&source[done..])
                .for_each(|(sum, x)| *sum += factor * x);
        }
    }
}

/// Adds to `target` each of some vectors times its factor. They are at least as long.
pub fn add_sum(target: &mut [f64], terms: &[(f64, &[f64])]) {
    instructions().dispatch(Sum { target, terms });
}

#[test]
fn the_tiles_give_the_plain_sums() {
    let values: Vec<f64> = (0..200).map(|k| f64::from(k * k % 17) - 8.0).collect();
    let shifted: Vec<&[f64]> = (0..11).map(|lag| &values[lag..lag + 151]).collect();
    for count in 1..7 {
        let mut sums = vec![1.0; count * 11];
        add_dots(&mut sums, &shifted[..count], &shifted);
        assert!(
            (0..sums.len()).all(|k| sums[k] == 1.0 + dot(shifted[k % count], shifted[k / count]))
        );
    }
    let mut target = values[..151].to_vec();
    add_sum(&mut target, &[(2.0, shifted[1]), (-3.0, shifted[5])]);
    assert!((0..151).all(|i| target[i] == values[i] + 2.0 * values[i + 1] - 3.0 * values[i + 5]));
}
