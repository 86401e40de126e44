//! The inner products of whitened exponentials u and of their derivatives (t − origin)·u.
//!
//! Past its start-up, a filter only scales an exponential, and products of exponentials have
//! geometric sums. So on even times the cost does not grow with the length of a stretch. Where gaps
//! leave many short ones, the rows between them are taken from the closed form of the whole.

use crate::timing::Timing;
use crate::wave::{exponentials, origin};
use koopman_core::internal::Whitener;
use koopman_linalg::{C64, Matrix};
use std::ops::Range;

/// The closed form of a sum cancels unless its terms turn or decay this much from end to end.
const WELL_APART: f64 = 4.0;
/// The closed form of one stretch costs as much as a sum over this many rows.
const STRETCH_COST: usize = 64;
/// Waves are written out over about this many rows at a time.
const BATCH: usize = 2048;
/// After this many e-foldings no filter can bring a wave back, and its square would underflow.
const VANISHED: f64 = 345.0;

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

    /// The products over some rows, one by one.
    fn summed(&self, rows: &[usize]) -> Matrix {
        let of_batch = |rows: &[usize]| {
            products(self.exponents, |k| {
                let ([gain, shift], planes) =
                    (self.responses[k], raw(self.exponents[k], self.timing, rows));
                let wave = |i: usize| C64::new(planes[0][i], planes[1][i]);
                let slope =
                    |i: usize| gain * C64::new(planes[2][i], planes[3][i]) + shift * wave(i);
                let (re, im) =
                    (0..rows.len()).map(|i| gain * wave(i)).map(|z| (z.re, z.im)).unzip();
                let (slope_re, slope_im) = (0..rows.len()).map(slope).map(|z| (z.re, z.im)).unzip();
                [re, im, slope_re, slope_im]
            })
        };
        total(rows, BATCH, &of_batch)
    }

    /// The products over some stretches, each in closed form.
    fn closed(&self, stretches: &[Range<usize>]) -> Matrix {
        let size = 2 * self.exponents.len();
        let mut gram = vec![C64::ZERO; size * size];
        stretches.iter().for_each(|rows| self.add_stretch(&mut gram, rows));
        Matrix::from_complex(size, size, gram)
    }

    /// The same, in the cheapest of three ways.
    fn gram(&self, stretches: &[Range<usize>]) -> Matrix {
        let [first, .., last] = stretches else { return self.closed(stretches) };
        let (whole, within) =
            (first.start..last.end, stretches.iter().map(Range::len).sum::<usize>());
        let between = whole.len() - within;
        if STRETCH_COST * stretches.len() < within.min(between) + BATCH / 2 {
            self.closed(stretches)
        } else if within < between {
            self.summed(&Vec::from_iter(stretches.iter().cloned().flatten()))
        } else {
            let between = stretches.windows(2).flat_map(|pair| pair[0].end..pair[1].start);
            &self.closed(&[whole]) - &self.summed(&Vec::from_iter(between))
        }
    }
}

/// The real and imaginary parts of a wave over some rows, and then those of its derivative.
type Planes = [Vec<f64>; 4];

/// Those before any filter.
fn raw(rate: C64, timing: &Timing, rows: &[usize]) -> Planes {
    let origin = origin(rate, timing);
    let times: Vec<f64> = rows.iter().map(|&row| timing.time(row) - origin).collect();
    let [re, im] = exponentials(rate, &times, VANISHED);
    let [slope_re, slope_im] =
        [&re, &im].map(|part| part.iter().zip(&times).map(|(u, time)| u * time).collect());
    [re, im, slope_re, slope_im]
}

/// The products of some waves and their derivatives, from the `planes` of each. A wave that follows its conjugate has
/// the same planes, so in real arithmetic a real record costs a quarter as much.
fn products(exponents: &[C64], planes: impl Fn(usize) -> Planes) -> Matrix {
    // For each wave, the first of its columns and the sign of its imaginary part.
    let (mut places, mut values, mut cols) = (Vec::<(usize, f64)>::new(), Vec::new(), 0);
    for (k, rate) in exponents.iter().enumerate() {
        if k > 0 && *rate == exponents[k - 1].conj() {
            places.push((places[k - 1].0, -places[k - 1].1));
            continue;
        }
        places.push((cols, 1.0));
        let planes = planes(k);
        values.reserve(2 * (exponents.len() + 1 - k) * planes[0].len());
        planes.iter().for_each(|plane| values.extend_from_slice(plane));
        cols += planes.len();
    }
    let real = Matrix::from_real(values.len() / cols, cols, values).gram();
    let real = real.real_values().unwrap_or_default();
    let slopes = places.iter().map(|&(column, sign)| (column + 2, sign));
    let places: Vec<(usize, f64)> = places.iter().copied().chain(slopes).collect();
    Matrix::from_complex_fn(places.len(), places.len(), |j, k| {
        let ((left, left_sign), (right, right_sign)) = (places[j], places[k]);
        let of = |a: usize, b: usize| real[(right + b) * cols + left + a];
        C64::new(
            of(0, 0) + left_sign * right_sign * of(1, 1),
            right_sign * of(0, 1) - left_sign * of(1, 0),
        )
    })
}

/// The sum of what `term` makes of batches of some items, on all threads and in a fixed order.
fn total<T: Sync>(items: &[T], batch: usize, term: &(impl Fn(&[T]) -> Matrix + Sync)) -> Matrix {
    if items.len() <= batch {
        return term(items);
    }
    let (first, later) = items.split_at(items.len() / 2);
    let (first, later) = rayon::join(|| total(first, batch, term), || total(later, batch, term));
    &first + &later
}

/// The products of the whitened waves over the first rows of some stretches, which are written out.
fn written_out(
    exponents: &[C64],
    noise: &Whitener,
    timing: &Timing,
    heads: &[Range<usize>],
) -> Matrix {
    let (mut rows, mut packed) = (Vec::new(), Vec::new());
    for head in heads {
        packed.push(rows.len()..rows.len() + head.len());
        rows.extend(head.clone());
    }
    let whitened = |plane: Vec<f64>| match noise.order() {
        0 => plane,
        _ => noise.whiten(&plane, &packed),
    };
    products(exponents, |k| raw(exponents[k], timing, &rows).map(whitened))
}

/// The inner products of the m whitened waves and their m derivatives, in that order.
pub(super) fn gram(exponents: &[C64], noise: &Whitener, timing: &Timing) -> Matrix {
    if !timing.is_uniform() {
        let rows = Vec::from_iter(0..timing.rows());
        let whitened = |plane: Vec<f64>| timing.whiten(noise, &plane);
        return products(exponents, |k| raw(exponents[k], timing, &rows).map(whitened));
    }
    let start_up = if timing.uneven.is_some() { timing.rows() } else { noise.order() };
    let (mut heads, mut stretches) = (Vec::new(), Vec::new());
    for segment in &timing.segments {
        let rows = segment.end.min(segment.start + start_up)..segment.end;
        heads.extend((start_up > 0).then_some(segment.start..rows.start));
        stretches.extend((!rows.is_empty()).then_some(rows));
    }
    let responses = exponents.iter().map(|&rate| noise.response(rate)).collect();
    let steady = || Steady { exponents, responses, timing }.gram(&stretches);
    let Some(rows) = heads.iter().map(Range::len).reduce(|a, b| a + b) else { return steady() };
    let batch = (BATCH * heads.len()).div_ceil(rows);
    let of_heads = total(&heads, batch, &|heads| written_out(exponents, noise, timing, heads));
    if stretches.is_empty() { of_heads } else { &steady() + &of_heads }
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
        is_the_sum(2000, 6);
    }

    fn is_the_sum(rows: usize, gap: usize) {
        let value =
            |k: usize| if k % gap == 30 % gap { f64::NAN } else { (k as f64).powf(1.3).sin() };
        let record = Record::new(&Matrix::from_fn(rows, 1, |k, _| value(k)), &[], None);
        let noise = Whitener::from(vec![0.5, -0.3, 0.2]);
        let exponents = [(0.0, 0.0), (-0.2, 0.0), (1e-3, 0.7), (1e-3, -0.7), (0.0, 0.701)]
            .map(|(a, b)| C64::new(a, b));
        let timing = &record.runs[0].timing;
        let column = |j: usize| {
            let (rate, power) = (exponents[j % 5], j as i32 / 5);
            let times = (0..timing.rows()).map(|row| row as f64 - origin(rate, timing));
            let values = Vec::from_iter(times.map(|time| time.powi(power) * (rate * time).exp()));
            noise.whiten_complex(&values, &timing.segments)
        };
        let columns = Matrix::from_complex(timing.rows(), 10, (0..10).flat_map(column).collect());
        let scales = koopman_linalg::inverse_norms(&columns.col_norms());
        let difference = &gram(&exponents, &noise, timing) - &(&columns.adjoint() * &columns);
        assert!(difference.scale_cols(&scales).scale_rows(&scales).norm() < 1e-11);
    }
}
