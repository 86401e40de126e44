//! The two operations on long real vectors that filters and correlations are made of.

use pulp::Simd;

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
    pulp::Arch::new().dispatch(Dot(&left[..length], &right[..length]))
}

/// Adds `factor` times `source` to `target`, over the length of the shorter.
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || target.iter_mut().zip(source).for_each(|(sum, x)| *sum += factor * x),
    );
}
