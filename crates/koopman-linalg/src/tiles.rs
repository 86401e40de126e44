//! The two register tiles that all the arithmetic of the streaming QR runs in. Both are real.

use pulp::Simd;

/// The rows of a block, and the doubles from one of its columns to the next. The extra cache line keeps
/// columns in different sets.
pub(crate) const BLOCK_ROWS: usize = 256;
pub(crate) const STRIDE: usize = BLOCK_ROWS + 8;
/// Real columns in a panel of reflectors.
pub(crate) const PANEL: usize = 8;
/// Vectors of rows that one tile updates.
const DEPTH: usize = 4;
/// Blocks are padded to a multiple of this many rows: `DEPTH` of the widest vectors.
pub(crate) const ROW_STEP: usize = 8 * DEPTH;

/// The inner products of `V` columns with `C` columns, as `[column of b][column of v]`.
#[inline(always)]
pub(crate) fn dots<S: Simd, const V: usize, const C: usize>(
    simd: S,
    v: [&[S::f64s]; V],
    b: [&[S::f64s]; C],
) -> [[f64; V]; C] {
    let length = v[0].len();
    assert!(v.iter().chain(&b).all(|column| column.len() == length));
    let mut sums = [[simd.splat_f64s(0.0); V]; C];
    for i in 0..length {
        for c in 0..C {
            for k in 0..V {
                sums[c][k] = simd.mul_add_e_f64s(v[k][i], b[c][i], sums[c][k]);
            }
        }
    }
    let mut out = [[0.0; V]; C];
    for c in 0..C {
        for k in 0..V {
            out[c][k] = simd.reduce_sum_f64s(sums[c][k]);
        }
    }
    // Or the compiler puts off these sums, and spills the next tile from the registers to keep this one.
    std::hint::black_box(out)
}

/// Takes from column `c` of `b` the sum of `w[k][c]` times column `k` of `v`, whose columns are a block's.
#[inline(always)]
pub(crate) fn subtract<S: Simd, const C: usize>(
    simd: S,
    v: &[f64],
    w: &[[f64; C]],
    b: [&mut [S::f64s]; C],
) {
    let (length, stride) = (b[0].len(), STRIDE * size_of::<f64>() / size_of::<S::f64s>());
    assert!(length <= stride && b.iter().all(|column| column.len() == length));
    let v = S::as_simd_f64s(v).0;
    for i in 0..length / DEPTH {
        let mut tile = [[simd.splat_f64s(0.0); DEPTH]; C];
        for c in 0..C {
            tile[c] = b[c].as_chunks().0[i];
        }
        for (column, weights) in v.chunks_exact(stride).zip(w) {
            let along: [S::f64s; DEPTH] = column.as_chunks().0[i];
            for c in 0..C {
                let weight = simd.splat_f64s(weights[c]);
                for d in 0..DEPTH {
                    tile[c][d] = simd.negate_mul_add_e_f64s(along[d], weight, tile[c][d]);
                }
            }
        }
        for c in 0..C {
            b[c].as_chunks_mut().0[i] = tile[c];
        }
    }
}
