//! The inner products of whitened exponentials u and of their derivatives (t − origin)·u.
//!
//! On even times their cost does not grow with the length of a stretch, and hardly with the number of stretches:
//!
//! - Past its start-up, a filter only scales an exponential. The products of two then change by one factor q from row to
//!   row, and their sum from row a up to row b telescopes: Σ qᵗ = (qᵇ − qᵃ)/(q − 1).
//! - The start-up of each stretch is that of the first, times the wave at its first row.

use super::real_form::RealForm;
use crate::timing::Timing;
use crate::wave::{exponentials, origin};
use koopman_core::internal::Whitener;
use koopman_linalg::{C64, Matrix};
use std::ops::{Add, Mul, Range, Sub};

/// A telescoped sum cancels unless its terms turn or decay this much from end to end.
const WELL_APART: f64 = 4.0;
/// A table has at most about this many rows.
const BATCH: usize = 2048;
/// Start-ups are written out if they have fewer rows in all, beyond those of one.
const FEW_ROWS: usize = 64;
/// After this many e-foldings no filter can bring a wave back, and its square would underflow.
const VANISHED: f64 = 345.0;

/// A wave at one row, and its derivative by the rate.
type Value = [C64; 2];

/// The products of two waves. Entry \[a]\[b] has derivative a of the left one, conjugated, and derivative b of the right.
#[derive(Clone, Copy, Default)]
struct Products([[C64; 2]; 2]);

impl Products {
    #[inline(always)]
    fn new(entry: impl Fn(usize, usize) -> C64) -> Self {
        Self([[entry(0, 0), entry(0, 1)], [entry(1, 0), entry(1, 1)]])
    }

    #[inline(always)]
    fn of(left: Value, right: Value) -> Self {
        Self::new(|a, b| left[a].conj() * right[b])
    }

    /// Those of plain exponentials, from Σ qᵗ, Σ t·qᵗ and Σ t²·qᵗ.
    fn of_moments([zeroth, first, second]: [C64; 3]) -> Self {
        Self([[zeroth, first], [first, second]])
    }

    /// 1/(q − 1), with its derivatives by log q.
    fn telescope(q: C64) -> Self {
        let inverse = (q - 1.0).inv();
        let slope = -inverse * (1.0 + inverse);
        Self::of_moments([inverse, slope, -slope * (1.0 + 2.0 * inverse)])
    }
}

impl Add for Products {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(|a, b| self.0[a][b] + other.0[a][b])
    }
}

impl Sub for Products {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::new(|a, b| self.0[a][b] - other.0[a][b])
    }
}

/// Those of waves that each have two factors, by the product rule.
impl Mul for Products {
    type Output = Self;

    #[inline(always)]
    fn mul(self, Self(y): Self) -> Self {
        let x = self.0;
        let both = x[1][1] * y[0][0] + x[1][0] * y[0][1] + x[0][1] * y[1][0] + x[0][0] * y[1][1];
        Self([
            [x[0][0] * y[0][0], x[0][1] * y[0][0] + x[0][0] * y[0][1]],
            [x[1][0] * y[0][0] + x[0][0] * y[1][0], both],
        ])
    }
}

/// Σ qⁱ, Σ i·qⁱ and Σ i²·qⁱ over i below `count`, by doubling.
fn geometric_sums(q: C64, count: usize) -> [C64; 3] {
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

/// The real and imaginary parts of a wave over some rows, and then those of its derivative.
type Planes = [Vec<f64>; 4];

fn planes_of(values: impl IntoIterator<Item = Value>) -> Planes {
    let parts = values.into_iter().map(|[wave, slope]| (wave.re, wave.im, slope.re, slope.im));
    let (re, im, slope_re, slope_im) = parts.collect();
    [re, im, slope_re, slope_im]
}

fn values_of([re, im, slope_re, slope_im]: &Planes) -> impl Iterator<Item = Value> {
    (0..re.len()).map(|i| [C64::new(re[i], im[i]), C64::new(slope_re[i], slope_im[i])])
}

/// The product of two factors of a wave.
fn times(left: Value, right: Value) -> Value {
    [left[0] * right[0], left[0] * right[1] + left[1] * right[0]]
}

/// Some waves and their derivatives over some rows. A wave that follows its conjugate shares its planes.
struct Table {
    /// For each wave, the first of its columns and the sign of its imaginary part.
    places: Vec<(usize, f64)>,
    rows: usize,
    planes: Matrix,
    /// The products of the planes; or else, if there is only one row, the value of each wave.
    gram: Vec<f64>,
    only: Vec<Value>,
}

impl Table {
    fn new(exponents: &[C64], rows: usize, planes: impl Fn(C64) -> Planes) -> Self {
        let (mut places, mut values, mut cols) = (Vec::<(usize, f64)>::new(), Vec::new(), 0);
        for (k, &rate) in exponents.iter().enumerate() {
            if k > 0 && rate == exponents[k - 1].conj() {
                places.push((places[k - 1].0, -places[k - 1].1));
                continue;
            }
            places.push((cols, 1.0));
            values.reserve(2 * (exponents.len() + 1 - k) * rows);
            planes(rate).iter().for_each(|plane| values.extend_from_slice(plane));
            cols += 4;
        }
        let planes = Matrix::from_real(rows, cols, values);
        let mut table = Self { places, rows, planes, gram: Vec::new(), only: Vec::new() };
        match rows {
            1 => table.only = (0..exponents.len()).map(|k| table.value(k, 0)).collect(),
            _ => table.gram = table.planes.gram().real_values().unwrap_or_default().to_vec(),
        }
        table
    }

    #[inline(always)]
    fn value(&self, k: usize, row: usize) -> Value {
        let ((column, sign), planes) = (self.places[k], self.planes.real_values());
        let part = |offset: usize| planes.unwrap_or_default()[(column + offset) * self.rows + row];
        [C64::new(part(0), sign * part(1)), C64::new(part(2), sign * part(3))]
    }

    /// The products of two waves, summed over the rows.
    #[inline(always)]
    fn products(&self, j: usize, k: usize) -> Products {
        if self.rows == 1 {
            return Products::of(self.only[j], self.only[k]);
        }
        let ((left, left_sign), (right, right_sign)) = (self.places[j], self.places[k]);
        let column = |b: usize| &self.gram[(right + b) * self.planes.cols() + left..][..4];
        let columns = [column(0), column(1), column(2), column(3)];
        Products::new(
            #[inline(always)]
            |a, b| {
                let of = |i: usize, l: usize| columns[2 * b + l][2 * a + i];
                C64::new(
                    of(0, 0) + left_sign * right_sign * of(1, 1),
                    right_sign * of(0, 1) - left_sign * of(1, 0),
                )
            },
        )
    }
}

/// Some waves over one timing and behind one filter.
struct Whitened<'a> {
    exponents: &'a [C64],
    noise: &'a Whitener,
    timing: &'a Timing,
}

/// The rows of some stretches that are past the start-up.
struct Steady {
    /// The waves at the first row of each, and at the row after its last.
    firsts: Table,
    ends: Table,
    /// Their lengths, which rise.
    lengths: Vec<usize>,
    /// The factor of each wave from one row to the next.
    steps: Vec<C64>,
    /// Where |q − 1| is less, the rounding of all their ends would show in a telescoped sum.
    least_apart: f64,
}

impl Steady {
    #[inline(always)]
    fn products(&self, j: usize, k: usize) -> Products {
        let q = self.steps[j].conj() * self.steps[k];
        if (q - 1.0).norm_sqr() > self.least_apart * self.least_apart {
            return (self.ends.products(j, k) - self.firsts.products(j, k))
                * Products::telescope(q);
        }
        self.one_by_one(j, k, q)
    }

    /// The same for waves that are close, whose products change by the factor q.
    fn one_by_one(&self, j: usize, k: usize, q: C64) -> Products {
        let at_first =
            |row: usize| Products::of(self.firsts.value(j, row), self.firsts.value(k, row));
        let (mut sum, mut done) = (Products::default(), 0);
        for alike in self.lengths.chunk_by(usize::eq) {
            let firsts =
                (done..done + alike.len()).map(at_first).fold(Products::default(), Add::add);
            sum = sum + firsts * Products::of_moments(geometric_sums(q, alike[0]));
            done += alike.len();
        }
        sum
    }
}

impl Whitened<'_> {
    /// A wave at some rows, before the filter.
    fn raw(&self, rate: C64, rows: &[usize]) -> Planes {
        let origin = origin(rate, self.timing);
        let times = Vec::from_iter(rows.iter().map(|&row| self.timing.time(row) - origin));
        let [re, im] = exponentials(rate, &times, VANISHED);
        let timed = |part: &[f64]| part.iter().zip(&times).map(|(u, time)| u * time).collect();
        let (slope_re, slope_im) = (timed(&re), timed(&im));
        [re, im, slope_re, slope_im]
    }

    /// The waves at some rows that are past the start-up.
    fn scaled(&self, rows: &[usize]) -> Table {
        Table::new(self.exponents, rows.len(), |rate| {
            let response = self.noise.response(rate);
            planes_of(values_of(&self.raw(rate, rows)).map(|wave| times(wave, response)))
        })
    }

    fn steady(&self, mut stretches: Vec<Range<usize>>) -> Steady {
        stretches.sort_by_key(Range::len);
        let lengths = Vec::from_iter(stretches.iter().map(Range::len));
        let count = lengths.iter().sum::<usize>() as f64;
        Steady {
            firsts: self.scaled(&Vec::from_iter(stretches.iter().map(|rows| rows.start))),
            ends: self.scaled(&Vec::from_iter(stretches.iter().map(|rows| rows.end))),
            steps: self.exponents.iter().map(|rate| rate.exp()).collect(),
            least_apart: WELL_APART * (lengths.len() as f64).sqrt() / count,
            lengths,
        }
    }

    /// The waves over some start-ups, one after another.
    fn written_out(&self, start_ups: &[Range<usize>]) -> Table {
        let firsts = Vec::from_iter(start_ups.iter().map(|rows| rows.start));
        let rows = start_ups.iter().map(Range::len).sum();
        Table::new(self.exponents, rows, |rate| {
            let (shape, mut values) =
                (Vec::from_iter(self.noise.start_up(rate)), Vec::with_capacity(rows));
            for (first, rows) in values_of(&self.raw(rate, &firsts)).zip(start_ups) {
                values.extend(shape[..rows.len()].iter().map(|&factor| times(first, factor)));
            }
            planes_of(values)
        })
    }

    /// The two factors of whole start-ups: that of a wave which starts at 1, and the waves at their first rows.
    fn factors(&self, start_ups: &[Range<usize>]) -> [Table; 2] {
        let firsts = Vec::from_iter(start_ups.iter().map(|rows| rows.start));
        [
            Table::new(self.exponents, self.noise.order(), |rate| {
                planes_of(self.noise.start_up(rate))
            }),
            Table::new(self.exponents, firsts.len(), |rate| self.raw(rate, &firsts)),
        ]
    }

    /// The products over some stretches that have no closed form. `whiten` is for a plane of all their rows.
    fn summed(
        &self,
        stretches: &[Range<usize>],
        whiten: impl Fn(Vec<f64>) -> Vec<f64>,
        form: &RealForm,
    ) -> Matrix {
        let rows = Vec::from_iter(stretches.iter().cloned().flatten());
        let table =
            Table::new(self.exponents, rows.len(), |rate| self.raw(rate, &rows).map(&whiten));
        form.gram(|j, k| table.products(j, k).0)
    }

    /// The products over some stretches of uneven times.
    fn uneven(&self, stretches: &[Range<usize>], form: &RealForm) -> Matrix {
        let ends = stretches
            .iter()
            .scan(0, |end, rows| Some(std::mem::replace(end, *end + rows.len())..*end));
        let packed = Vec::from_iter(ends);
        if self.noise.order() == 0 {
            return self.summed(stretches, |plane| plane, form);
        }
        let whiten = self.noise.over(&packed);
        self.summed(stretches, |plane| whiten(&plane), form)
    }

    /// The products over some stretches of even times.
    fn even(&self, stretches: &[Range<usize>], form: &RealForm) -> Matrix {
        let order = self.noise.order();
        let start_ups = stretches.iter().map(|rows| rows.start..rows.end.min(rows.start + order));
        let (mut whole, mut others): (Vec<_>, Vec<_>) =
            start_ups.filter(|rows| !rows.is_empty()).partition(|rows| rows.len() == order);
        if whole.len().saturating_sub(1) * order.saturating_sub(1) < FEW_ROWS {
            others.append(&mut whole);
        }
        let rests = stretches.iter().map(|rows| rows.start + order..rows.end);
        let rests = Vec::from_iter(rests.filter(|rest| !rest.is_empty()));
        let steady = (!rests.is_empty()).then(|| self.steady(rests));
        let start_ups = (!whole.is_empty()).then(|| self.factors(&whole));
        let written = (!others.is_empty()).then(|| self.written_out(&others));
        form.gram(|j, k| {
            let mut sum = steady.as_ref().map(|steady| steady.products(j, k)).unwrap_or_default();
            if let Some([shapes, firsts]) = &start_ups {
                sum = sum + shapes.products(j, k) * firsts.products(j, k);
            }
            written.as_ref().map_or(sum, |table| sum + table.products(j, k)).0
        })
    }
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

/// The inner products of the m whitened waves and their m derivatives, in that order and in their real form.
pub(super) fn gram(
    exponents: &[C64],
    form: &RealForm,
    noise: &Whitener,
    timing: &Timing,
) -> Matrix {
    let waves = Whitened { exponents, noise, timing };
    if !timing.is_uniform() {
        let all = 0..timing.rows();
        return waves.summed(&[all], |plane| timing.whiten(noise, &plane), form);
    }
    let is_even = timing.uneven.is_none();
    let written =
        |rows: &Range<usize>| if is_even && rows.len() >= noise.order() { 1 } else { rows.len() };
    let rows: usize = timing.segments.iter().map(written).sum();
    let batch = (BATCH * timing.segments.len()).div_ceil(rows.max(1));
    total(&timing.segments, batch, &|stretches| match is_even {
        true => waves.even(stretches, form),
        false => waves.uneven(stretches, form),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lines::basis::Basis;
    use crate::record::Record;

    #[test]
    fn the_closed_form_is_the_sum() {
        is_the_sum(400, 1000);
        is_the_sum(400, 97);
    }

    #[test]
    fn many_short_stretches_give_the_sum() {
        is_the_sum(12_000, 37);
        is_the_sum(30_000, 6);
        is_the_sum(2000, 3);
    }

    fn is_the_sum(rows: usize, gap: usize) {
        let is_gap = |k: usize| k % gap == 500 % gap || gap < rows && k % 301 == 300;
        let value = |k: usize| if is_gap(k) { f64::NAN } else { (k as f64).powf(1.3).sin() };
        let mut record = Record::new(&Matrix::from_fn(rows, 1, |k, _| value(k)), &[], None);
        let noise = Whitener::from(vec![0.5, -0.3, 0.2]);
        let rates = [(-0.2, 0.0), (1e-3, 0.7), (0.0, 0.701), (0.0, 0.7011), (-1e-4, 2.0)];
        for is_real in [true, false] {
            record.real = is_real;
            let basis = Basis::new(rates.map(|(re, im)| C64::new(re, im)).to_vec(), &record);
            let (timing, m) = (&record.runs[0].timing, basis.exponents.len());
            let column = |j: usize| {
                let (rate, power) = (basis.exponents[j % m], (j / m) as i32);
                let times = (0..timing.rows()).map(|row| row as f64 - origin(rate, timing));
                let values = Vec::from_iter(times.map(|t| t.powi(power) * (rate * t).exp()));
                noise.whiten_complex(&values, &timing.segments)
            };
            let form = RealForm::new(&basis, is_real);
            let [waves, slopes] = [0..m, m..2 * m].map(|places| {
                let columns = places.flat_map(column).collect();
                &Matrix::from_complex(timing.rows(), m, columns)
                    * &form.by_exponent(&Matrix::identity(m))
            });
            let columns = Matrix::hstack(&[&waves, &slopes]);
            let scales = koopman_linalg::inverse_norms(&columns.col_norms());
            let difference = &gram(&basis.exponents, &form, &noise, timing) - &columns.gram();
            assert!(difference.scale_cols(&scales).scale_rows(&scales).norm() < 1e-11);
        }
    }
}
