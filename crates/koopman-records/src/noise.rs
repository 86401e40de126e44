//! Stationary noise of unknown colour, as an autoregression by Burg's method.

use crate::lagged::add_lagged;
use crate::record::Record;
use koopman_core::internal::Whitener;
use koopman_linalg::{dot, vectorized};
use std::ops::Range;

const MOST_ORDER: usize = 80;
const ROWS_PER_ORDER: usize = 4;
/// The search for the order ends this far past twice the best so far.
const PATIENCE: usize = 24;
/// More rows would not improve the filter.
const MOST_ROWS: usize = 1 << 17;
/// A stretch this many times as long as the highest order is summed through its correlations.
const LONG: usize = 8;
/// Those serve while the errors keep this share of the size of the terms that they are summed from.
const PRECISE: f64 = 1e-7;

/// The errors of forward and backward prediction over some values, at the order reached so far.
struct Errors {
    forward: Vec<f64>,
    backward: Vec<f64>,
}

impl Errors {
    fn of(values: &[f64]) -> Self {
        Self { forward: values.to_vec(), backward: values.to_vec() }
    }

    /// The sum of their products and that of their squares, over some rows from `order` on.
    fn sums(&self, order: usize, rows: Range<usize>) -> [f64; 2] {
        let (forward, backward) =
            (&self.forward[rows.clone()], &self.backward[rows.start - order..rows.end - order]);
        [dot(forward, backward), dot(forward, forward) + dot(backward, backward)]
    }

    fn reflect(&mut self, order: usize, reflection: f64) {
        let pairs = self.forward[order..].iter_mut().zip(&mut self.backward);
        vectorized(
            #[inline(always)]
            || pairs.for_each(|(f, b)| (*f, *b) = (*f + reflection * *b, *b + reflection * *f)),
        );
    }
}

fn stretches(record: &Record, channels: Range<usize>) -> Vec<&[f64]> {
    let mut all = Vec::new();
    for channel in channels {
        let mut left = MOST_ROWS;
        for run in &record.runs {
            for segment in &run.timing.segments {
                let rows = segment.start..segment.end.min(segment.start + left);
                left -= rows.len();
                let planes = run.channels[channel].planes.iter().filter(|_| !rows.is_empty());
                all.extend(planes.map(|plane| &plane[rows.clone()]));
            }
        }
    }
    all
}

/// The sums of products in some long stretches, at the first few lags.
fn correlations(stretches: &[&[f64]], lags: usize) -> Vec<f64> {
    let mut sums = vec![0.0; lags];
    for values in stretches {
        let common = values.len() - lags;
        add_lagged(&mut sums, &[&values[..common]], &[values]);
        for (lag, sum) in sums.iter_mut().enumerate() {
            *sum += dot(&values[common..], &values[common + lag..]);
        }
    }
    sums
}

/// Burg's recursion.
///
/// If a long stretch had zeros on both sides, the sums of its errors would follow from its correlations.
/// So it carries only the errors at its two ends, which are taken from those sums.
struct Lattice<'a> {
    short: Vec<Errors>,
    long: Vec<&'a [f64]>,
    /// For each long one, those of its last `most` values, as many zeros, and its first.
    ends: Vec<Errors>,
    correlations: Vec<f64>,
    most: usize,
    /// The filter so far, from the tap of the current row back.
    taps: Vec<f64>,
}

impl<'a> Lattice<'a> {
    /// For orders up to `most`. Stretches longer than `shortest` count as long.
    fn new(stretches: &[&'a [f64]], most: usize, shortest: usize) -> Self {
        let (long, short): (Vec<&[f64]>, Vec<&[f64]>) =
            stretches.iter().partition(|own| own.len() > shortest);
        let ends = |own: &&[f64]| {
            Errors::of(&[&own[own.len() - most..], &vec![0.0; most], &own[..most]].concat())
        };
        let (short, ends) =
            (short.into_iter().map(Errors::of).collect(), long.iter().map(ends).collect());
        Self {
            short,
            correlations: correlations(&long, most + 1),
            long,
            ends,
            most,
            taps: vec![1.0],
        }
    }

    /// The sums of the long stretches for the next order; none if rounding would spoil them.
    fn long_sums(&self) -> Option<[f64; 2]> {
        let order = self.taps.len();
        if self.long.is_empty() {
            return Some([0.0; 2]);
        }
        let (taps, correlations) = (&self.taps, &self.correlations);
        let mirrored: Vec<f64> =
            correlations[1..=order].iter().rev().chain(&correlations[..=order]).copied().collect();
        let with_lag = |lag: usize| dot(taps, &mirrored[order - lag..]);
        let cross: f64 = (0..order).map(|k| taps[k] * with_lag(order - k)).sum();
        let energy: f64 = (0..order).map(|k| 2.0 * taps[k] * with_lag(k)).sum();
        let ends = self.ends.iter().map(|own| own.sums(order, self.most..2 * self.most + order));
        let sums = ends.fold([cross, energy], |sums, own| [sums[0] - own[0], sums[1] - own[1]]);
        (sums[1] > PRECISE * correlations[0] * dot(taps, taps)).then_some(sums)
    }

    /// The reflection coefficient of the next order, and the number of values that it rests on. `floor`
    /// is the power of white noise that is taken to be added.
    fn reflect(&mut self, floor: f64) -> Option<(f64, usize)> {
        let order = self.taps.len();
        self.short.retain(|errors| errors.forward.len() > order);
        let short = self.short.iter().map(|own| own.sums(order, order..own.forward.len()));
        let short = short.fold([0.0; 2], |sums, own| [sums[0] + own[0], sums[1] + own[1]]);
        let long = self.long_sums()?;
        let lengths = self
            .short
            .iter()
            .map(|own| own.forward.len())
            .chain(self.long.iter().map(|own| own.len()));
        let count: usize = lengths.map(|length| length - order).sum();
        let energy = short[1] + long[1] + 2.0 * floor * count as f64 + f64::MIN_POSITIVE;
        let reflection = (-2.0 * (short[0] + long[0]) / energy).clamp(-1.0 + 1e-12, 1.0 - 1e-12);
        self.short
            .iter_mut()
            .chain(&mut self.ends)
            .for_each(|errors| errors.reflect(order, reflection));
        self.taps.push(0.0);
        self.taps =
            self.taps.iter().zip(self.taps.iter().rev()).map(|(a, b)| a + reflection * b).collect();
        Some((reflection, count))
    }

    /// The coefficients up to the order that BIC picks, among this many values.
    fn reflections(mut self, values: usize, floor: f64, correlation: f64) -> Option<Vec<f64>> {
        let mut reflections = Vec::new();
        let (mut cost, mut least, mut best) = (0.0, 0.0, 0);
        while reflections.len() < self.most.min(2 * best + PATIENCE) {
            let (reflection, count) = self.reflect(floor)?;
            if count < values / ROWS_PER_ORDER {
                break;
            }
            reflections.push(reflection);
            cost += count as f64 * ((-reflection * reflection).ln_1p() + correlation.powi(2))
                + (values as f64).ln();
            if cost < least {
                (least, best) = (cost, reflections.len());
            }
        }
        reflections.truncate(best);
        Some(reflections)
    }
}

/// The filter that whitens these channels together, to the order that BIC picks. Powers below
/// `floor` are rounding.
pub(crate) fn whitener(record: &Record, channels: Range<usize>, floor: f64) -> Whitener {
    whitener_of_residual(record, channels, floor, 0.0)
}

/// The same for what a fit leaves. Amplitudes that are fitted anew to each short trajectory carve
/// holes in its spectrum, and give it a false `correlation` that is no colour of the noise.
pub(crate) fn whitener_of_residual(
    record: &Record,
    channels: Range<usize>,
    floor: f64,
    correlation: f64,
) -> Whitener {
    let stretches = stretches(record, channels);
    let values: usize = stretches.iter().map(|own| own.len()).sum();
    let most = MOST_ORDER.min(record.count() / ROWS_PER_ORDER);
    let with = |shortest: usize| {
        Lattice::new(&stretches, most, shortest).reflections(values, floor, correlation)
    };
    Whitener::from(with(LONG * MOST_ORDER).or_else(|| with(usize::MAX)).unwrap_or_default())
}

#[test]
fn correlations_give_the_same_filter_as_the_errors() {
    let values: Vec<f64> =
        (0..3000).map(|k| (0.3 * f64::from(k)).cos() + 0.1 * f64::from(k * k).sin()).collect();
    let stretches = [&values[..1000], &values[1000..1100], &values[1100..]];
    let [quick, plain] = [500, usize::MAX].map(|shortest| {
        Lattice::new(&stretches, 40, shortest).reflections(3000, 0.0, 0.0).unwrap()
    });
    assert!(quick.len() > 8 && quick.len() == plain.len());
    assert!(quick.iter().zip(plain).all(|(a, b)| (a - b).abs() < 1e-10));
}
