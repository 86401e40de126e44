//! The inner products of whitened exponentials u and of their derivatives (t − origin)·u.
//!
//! Past its start-up, a filter only scales an exponential, and products of exponentials have
//! geometric sums. So on even times the cost does not grow with the length of a stretch. Where gaps
//! leave many short ones, each product is summed over all of them at once.

use crate::record::SHORT_RECORD;
use crate::signal::Signal;
use crate::timing::Timing;
use crate::wave::{Wave, origin};
use koopman_core::internal::Whitener;
use koopman_linalg::{C64, Matrix};
use std::collections::BTreeMap;
use std::ops::Range;

/// The closed form of a sum cancels unless its terms turn or decay this much from end to end.
const WELL_APART: f64 = 4.0;
/// The closed form of one stretch costs as much as a sum over this many rows.
const STRETCH_COST: usize = 64;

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

/// Adds to a matrix in column-major order the products of whitened waves and of their derivatives. Over
/// some rows i, wave k is `size`·uₖ(i) and its derivative (`size`·i + `shift`)·uₖ(i), by its `factors`.
/// `moments` gives Σ iᵖ·conj(uⱼ)·uₖ for p up to 2.
fn add_products(
    gram: &mut [C64],
    factors: &[[C64; 2]],
    mut moments: impl FnMut(usize, usize) -> [C64; 3],
) {
    let (m, width) = (factors.len(), 2 * factors.len());
    for (k, &[size, shift]) in factors.iter().enumerate() {
        for (j, left) in factors[..=k].iter().enumerate() {
            let sums = moments(j, k);
            let with_wave = [0, 1].map(|power| size * sums[power]);
            let with_slope = [0, 1].map(|p| size * sums[p + 1] + shift * sums[p]);
            for (column, with) in [(k, with_wave), (m + k, with_slope)] {
                let of_wave = left[0].conj() * with[0];
                let of_slope = left[0].conj() * with[1] + left[1].conj() * with[0];
                for (row, product) in [(j, of_wave), (m + j, of_slope)] {
                    gram[column * width + row] += product;
                    if j < k {
                        gram[row * width + column] += product.conj();
                    }
                }
            }
        }
    }
}

/// Some exponentials over the rows past the start-up of a filter.
struct Steady<'a> {
    exponents: &'a [C64],
    responses: Vec<[C64; 2]>,
    timing: &'a Timing,
}

impl Steady<'_> {
    /// The factors of a wave that is counted from a row, at which it has this value.
    fn factors(&self, k: usize, row: usize, value: C64) -> [C64; 2] {
        let time = row as f64 - origin(self.exponents[k], self.timing);
        let [gain, slope] = self.responses[k];
        [gain * value, (gain * time + slope) * value]
    }

    /// Adds the products over one stretch, in closed form.
    fn add_stretch(&self, gram: &mut [C64], rows: &Range<usize>) {
        let (mut factors, mut powers) = (Vec::new(), Vec::new());
        for (k, &rate) in self.exponents.iter().enumerate() {
            let first = (rate * (rows.start as f64 - origin(rate, self.timing))).exp();
            factors.push(self.factors(k, rows.start, first));
            powers.push([rate.exp(), (rate * rows.len() as f64).exp()]);
        }
        add_products(gram, &factors, |j, k| {
            let [q, whole] = [0, 1].map(|which| powers[j][which].conj() * powers[k][which]);
            geometric_sums(q, whole, rows.len())
        });
    }

    /// Adds those over many stretches. The product of two waves is a wave, and is summed against a signal
    /// that is 1 in the stretches.
    fn add_stretches(&self, gram: &mut [C64], stretches: &[Range<usize>]) {
        let (mut ones, mut times) = (vec![0.0; self.timing.rows()], vec![0.0; self.timing.rows()]);
        for row in stretches.iter().cloned().flatten() {
            (ones[row], times[row]) = (1.0, row as f64);
        }
        let signals = [ones, times].map(|plane| Signal::new([plane]));
        let summed = |rate: C64| {
            let wave = Wave::new(rate.conj(), self.timing);
            let [ones, times] =
                signals.each_ref().map(|signal| wave.sums_over(signal, 0..signal.rows()));
            [ones[0], times[0], times[1] + origin(rate, self.timing) * times[0]]
        };
        // Conjugate products have conjugate sums.
        let mut known: BTreeMap<[u64; 2], [C64; 3]> = BTreeMap::new();
        let at_origin = |rate: C64| rate * origin(rate, self.timing);
        let factors: Vec<[C64; 2]> =
            (0..self.exponents.len()).map(|k| self.factors(k, 0, C64::ONE)).collect();
        add_products(gram, &factors, |j, k| {
            let (left, right) = (self.exponents[j].conj(), self.exponents[k]);
            let rate = left + right;
            let upper = C64::new(rate.re, rate.im.abs());
            let sums = known
                .entry([upper.re, upper.im].map(f64::to_bits))
                .or_insert_with(|| summed(upper));
            let size = (at_origin(rate) - at_origin(left) - at_origin(right)).exp();
            sums.map(|sum| size * if rate.im < 0.0 { sum.conj() } else { sum })
        });
    }

    /// The products over some stretches.
    fn gram(&self, stretches: &[Range<usize>]) -> Matrix {
        let size = 2 * self.exponents.len();
        let mut gram = vec![C64::ZERO; size * size];
        if STRETCH_COST * stretches.len() > self.timing.rows() + SHORT_RECORD {
            self.add_stretches(&mut gram, stretches);
        } else {
            stretches.iter().for_each(|rows| self.add_stretch(&mut gram, rows));
        }
        Matrix::from_complex(size, size, gram)
    }
}

/// The values at all the `rows` that are no gaps, whitened with the weights and offsets of those.
fn whitened_in_place(
    values: &[C64],
    rows: &[usize],
    noise: &Whitener,
    timing: &Timing,
) -> Vec<C64> {
    let plane = |part: fn(&C64) -> f64| {
        let mut plane = vec![0.0; timing.rows()];
        rows.iter().zip(values).for_each(|(&row, value)| plane[row] = part(value));
        timing.whiten(noise, &plane)
    };
    let (re, im) = (plane(|z| z.re), plane(|z| z.im));
    rows.iter().map(|&row| C64::new(re[row], im[row])).collect()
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
            all.extend(match timing.is_uniform() {
                true => noise.whiten_complex(&column, &packed),
                false => whitened_in_place(&column, &rows, noise, timing),
            });
        }
    }
    Matrix::from_complex(rows.len(), 2 * exponents.len(), columns.concat())
}

/// The inner products of the m whitened waves and their m derivatives, in that order.
pub(super) fn gram(exponents: &[C64], noise: &Whitener, timing: &Timing) -> Matrix {
    if !timing.is_uniform() {
        return written_out(exponents, noise, timing, &timing.segments).gram();
    }
    let start_up = if timing.uneven.is_some() { timing.rows() } else { noise.order() };
    let (mut heads, mut stretches) = (Vec::new(), Vec::new());
    for segment in &timing.segments {
        let rows = segment.end.min(segment.start + start_up)..segment.end;
        heads.extend((start_up > 0).then_some(segment.start..rows.start));
        stretches.extend((!rows.is_empty()).then_some(rows));
    }
    let responses = exponents.iter().map(|&rate| noise.response(rate)).collect();
    let mut gram = Steady { exponents, responses, timing }.gram(&stretches);
    for batch in heads.chunks(SHORT_RECORD.div_ceil(noise.order().max(1))) {
        let columns = written_out(exponents, noise, timing, batch);
        gram = &gram + &columns.gram();
    }
    gram
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::Record;

    #[test]
    fn the_closed_form_is_the_sum() {
        is_the_sum(400, 97);
    }

    #[test]
    fn many_short_stretches_give_the_sum() {
        is_the_sum(12_000, 37);
    }

    fn is_the_sum(rows: usize, gap: usize) {
        let value = |k: usize| if k % gap == 30 { f64::NAN } else { (k as f64).powf(1.3).sin() };
        let record = Record::new(&Matrix::from_fn(rows, 1, |k, _| value(k)), &[], None);
        let noise = Whitener::from(vec![0.5, -0.3, 0.2]);
        let exponents = [(0.0, 0.0), (-0.2, 0.0), (1e-3, 0.7), (1e-3, -0.7), (0.0, 0.701)]
            .map(|(a, b)| C64::new(a, b));
        let timing = &record.runs[0].timing;
        let columns = written_out(&exponents, &noise, timing, &timing.segments);
        let scales = koopman_linalg::inverse_norms(&columns.col_norms());
        let difference = &gram(&exponents, &noise, timing) - &(&columns.adjoint() * &columns);
        assert!(difference.scale_cols(&scales).scale_rows(&scales).norm() < 1e-11);
    }
}
