//! The inner products of whitened exponentials u and of their derivatives (t − origin)·u.
//!
//! Past its start-up, a filter only scales an exponential, and products of exponentials have
//! geometric sums. So on even times the cost does not grow with the length of a stretch.

use crate::timing::Timing;
use crate::wave::origin;
use koopman_core::internal::Whitener;
use koopman_linalg::{C64, Matrix};
use std::ops::Range;

/// The closed form of a sum cancels unless its terms turn or decay this much from end to end.
const WELL_APART: f64 = 4.0;
/// Start-up rows are multiplied out in batches of this many.
const BATCH: usize = 2048;

/// Σ qⁱ, Σ i·qⁱ and Σ i²·qⁱ over i below `count`, by doubling.
fn sums_by_doubling(q: C64, count: usize) -> [C64; 3] {
    let mut sums = [C64::ZERO; 3];
    let mut power = C64::ONE;
    let mut n = 0.0;
    for bit in (0..=count.ilog2()).rev() {
        let [zeroth, first, second] = sums;
        sums[0] += power * zeroth;
        sums[1] += power * (first + n * zeroth);
        sums[2] += power * (second + 2.0 * n * first + n * n * zeroth);
        (power, n) = (power * power, 2.0 * n);
        if count >> bit & 1 == 1 {
            sums = [sums[0] + power, sums[1] + n * power, sums[2] + n * n * power];
            (power, n) = (power * q, n + 1.0);
        }
    }
    sums
}

/// The same sums. `whole` is q to the power of `count`.
fn geometric_sums(q: C64, whole: C64, count: usize) -> [C64; 3] {
    let last = count as f64 - 1.0;
    if (1.0 - q).norm_sqr() * last * last < WELL_APART * WELL_APART {
        return sums_by_doubling(q, count);
    }
    let inverse = (1.0 - q).inv();
    let zeroth = (1.0 - whole) * inverse;
    let first = (zeroth - 1.0 - last * whole) * inverse;
    [zeroth, first, (2.0 * first - zeroth + 1.0 - last * last * whole) * inverse]
}

/// Over steady rows i = 0, 1, …, a whitened wave is `size`·λⁱ and its derivative (`size`·i + `shift`)·λⁱ.
struct Steady {
    multiplier: C64,
    whole: C64,
    size: C64,
    shift: C64,
}

impl Steady {
    fn new(rate: C64, response: [C64; 2], timing: &Timing, rows: &Range<usize>) -> Self {
        let time = rows.start as f64 - origin(rate, timing);
        let first = (rate * time).exp();
        Self {
            multiplier: rate.exp(),
            whole: (rate * rows.len() as f64).exp(),
            size: response[0] * first,
            shift: (response[0] * time + response[1]) * first,
        }
    }
}

/// Adds the products over `count` steady rows to a matrix in column-major order.
fn add_steady(gram: &mut [C64], waves: &[Steady], count: usize) {
    let (m, size) = (waves.len(), 2 * waves.len());
    for (k, right) in waves.iter().enumerate() {
        for (j, left) in waves[..=k].iter().enumerate() {
            let q = left.multiplier.conj() * right.multiplier;
            let sums = geometric_sums(q, left.whole.conj() * right.whole, count);
            let with_wave = [0, 1].map(|power| right.size * sums[power]);
            let with_slope = [0, 1].map(|p| right.size * sums[p + 1] + right.shift * sums[p]);
            for (column, with) in [(k, with_wave), (m + k, with_slope)] {
                let of_wave = left.size.conj() * with[0];
                let of_slope = left.size.conj() * with[1] + left.shift.conj() * with[0];
                for (row, product) in [(j, of_wave), (m + j, of_slope)] {
                    gram[column * size + row] += product;
                    if j < k {
                        gram[row * size + column] += product.conj();
                    }
                }
            }
        }
    }
}

/// The whitened waves and then their derivatives, over the first rows of some stretches.
fn written_out(
    exponents: &[C64],
    noise: &Whitener,
    timing: &Timing,
    heads: &[Range<usize>],
) -> Matrix {
    let rows: Vec<usize> = heads.iter().cloned().flatten().collect();
    let mut done = 0;
    let packed = |head: &Range<usize>| {
        done += head.len();
        done - head.len()..done
    };
    let packed: Vec<Range<usize>> = heads.iter().map(packed).collect();
    let mut columns = [Vec::new(), Vec::new()];
    for (k, &rate) in exponents.iter().enumerate() {
        if k > 0 && rate == exponents[k - 1].conj() {
            for all in &mut columns {
                let twin: Vec<C64> = all[all.len() - rows.len()..].iter().map(C64::conj).collect();
                all.extend(twin);
            }
            continue;
        }
        let times: Vec<f64> = rows.iter().map(|&i| timing.time(i) - origin(rate, timing)).collect();
        let wave: Vec<C64> = times.iter().map(|time| (rate * time).exp()).collect();
        let slope: Vec<C64> = wave.iter().zip(&times).map(|(u, time)| u * time).collect();
        for (all, column) in columns.iter_mut().zip([wave, slope]) {
            all.extend(noise.whiten_complex(&column, &packed));
        }
    }
    Matrix::from_complex(rows.len(), 2 * exponents.len(), columns.concat())
}

/// The inner products of the m whitened waves and their m derivatives, in that order.
pub(super) fn gram(exponents: &[C64], noise: &Whitener, timing: &Timing) -> Matrix {
    let size = 2 * exponents.len();
    let start_up = if timing.uneven.is_some() { timing.rows() } else { noise.order() };
    let responses: Vec<[C64; 2]> = exponents.iter().map(|&rate| noise.response(rate)).collect();
    let mut steady = vec![C64::ZERO; size * size];
    let mut heads = Vec::new();
    for segment in &timing.segments {
        let rows = segment.end.min(segment.start + start_up)..segment.end;
        heads.extend((start_up > 0).then_some(segment.start..rows.start));
        if !rows.is_empty() {
            let wave = |(&rate, &response)| Steady::new(rate, response, timing, &rows);
            let waves: Vec<Steady> = exponents.iter().zip(&responses).map(wave).collect();
            add_steady(&mut steady, &waves, rows.len());
        }
    }
    let mut gram = Matrix::from_complex(size, size, steady);
    for batch in heads.chunks(BATCH.div_ceil(noise.order().max(1))) {
        let columns = written_out(exponents, noise, timing, batch);
        gram = &gram + &(&columns.adjoint() * &columns);
    }
    gram
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::Record;

    #[test]
    fn the_closed_form_is_the_sum() {
        let value = |k: usize| if k % 97 == 50 { f64::NAN } else { (k as f64).powf(1.3).sin() };
        let record = Record::new(&Matrix::from_fn(400, 1, |k, _| value(k)), &[], None);
        let noise = crate::noise::whitener(&record, 0..1, 1e-3);
        assert!(noise.order() > 1);
        let exponents = [(0.0, 0.0), (-0.2, 0.0), (1e-3, 0.7), (1e-3, -0.7), (0.0, 0.701)]
            .map(|(a, b)| C64::new(a, b));
        let timing = &record.runs[0].timing;
        let columns = written_out(&exponents, &noise, timing, &timing.segments);
        let scales = koopman_linalg::inverse_norms(&columns.col_norms());
        let difference = &gram(&exponents, &noise, timing) - &(&columns.adjoint() * &columns);
        assert!(difference.scale_cols(&scales).scale_rows(&scales).norm() < 1e-11);
    }
}
