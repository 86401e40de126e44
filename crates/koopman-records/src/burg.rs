//! Stationary noise of unknown colour, as an autoregression by Burg's method.
//!
//! With the forward and backward errors f and b of one order, the next reflection coefficient is
//! −2·Σfb / Σ(f² + b²). BIC picks the order. See Stoica and Moses, *Spectral Analysis of Signals*, section 3.9.

use crate::record::{Record, Run};
use crate::signal::Signal;
use koopman_core::internal::Whitener;
use koopman_estimation::{AMPLE_PER_PARAMETER, ENOUGH_ROWS, FEWEST_PER_PARAMETER, scrambled_sign};
use koopman_linalg::{dot, vectorized};
use std::ops::Range;
use std::sync::Arc;

pub(crate) const MOST_ORDER: usize = 80;
/// A model of noise is trusted down to this share of the noise's power. The stop band of a filter lies
/// far deeper, and to rely on it would magnify the filter's transients at the record's ends.
pub(crate) const DEEPEST: f64 = 1e-4;
/// The search for the order ends this far past twice the best so far, so that it finds an echo.
const FURTHER: usize = 24;
/// A stretch of more rows is long. Its lagged products serve while the errors have this share of their terms' sizes,
/// so that rounding changes a reflection coefficient by less than 1e-6.
const LONG: usize = 2048;
const RESOLVED: f64 = 1e-9;

impl Record {
    /// The same, with white noise added at the [`DEEPEST`] share of another record's power in each channel.
    pub fn dithered(&self, other: &Self) -> Self {
        let floor = |j: usize| DEEPEST * other.energy(j) / other.count() as f64;
        self.with_white_noise(&(0..self.channels).map(floor).collect::<Vec<_>>())
    }

    /// The same, with white noise of these powers added. It is the same noise each time.
    pub fn with_white_noise(&self, powers: &[f64]) -> Self {
        let of_signal = |first_row: usize, j: usize, signal: &Signal| {
            let size = powers[j].sqrt();
            let noisy = |(part, plane): (usize, &Arc<Vec<f64>>)| {
                (0..plane.len())
                    .map(|k| plane[k] + size * scrambled_sign(first_row + k, 2 * j + part))
                    .collect()
            };
            Signal::new(signal.planes.iter().enumerate().map(noisy))
        };
        let of_run = |run: &Run| {
            run.with_channels(
                run.channels
                    .iter()
                    .enumerate()
                    .map(|(j, signal)| of_signal(run.first_row, j, signal))
                    .collect(),
            )
        };
        let mut record = self.with_runs(self.runs.iter().map(of_run).collect());
        record.clear_gaps();
        record
    }
}

/// The errors of forward and backward prediction over a stretch, at the order reached so far.
struct Errors {
    forward: Vec<f64>,
    backward: Vec<f64>,
}

impl Errors {
    /// Σfb, Σ(f² + b²) and the number of terms, for this order.
    fn sums(&self, order: usize) -> [f64; 3] {
        let forward = &self.forward[order..];
        let backward = &self.backward[..forward.len()];
        let energy = dot(forward, forward) + dot(backward, backward);
        [dot(forward, backward), energy, forward.len() as f64]
    }

    fn reflect(&mut self, order: usize, reflection: f64) {
        let pairs = self.forward[order..].iter_mut().zip(&mut self.backward);
        vectorized(
            #[inline(always)]
            || pairs.for_each(|(f, b)| (*f, *b) = (*f + reflection * *b, *b + reflection * *f)),
        );
    }
}

/// The rows of some channels that are looked at, by stretch and plane.
fn stretches(record: &Record, channels: Range<usize>) -> Vec<Vec<f64>> {
    let (mut all, mut room) = (Vec::new(), ENOUGH_ROWS);
    for run in &record.runs {
        let planes = run.channels[channels.clone()].iter().flat_map(|signal| &signal.planes);
        let planes: Vec<_> = planes.map(|plane| run.timing.scaled(plane)).collect();
        for segment in &run.timing.segments {
            let rows = segment.start..segment.end.min(segment.start + room);
            room -= rows.len();
            all.extend(
                planes
                    .iter()
                    .filter(|_| !rows.is_empty())
                    .map(|plane| plane[rows.clone()].to_vec()),
            );
        }
    }
    all
}

/// What the middles of long stretches add to the sums of their two ends, joined. That follows from their lagged
/// products alone, which take a fifth of the work. See Vos, *A fast implementation of Burg's method* (2013).
#[derive(Default)]
struct Middles<'a> {
    /// Each stretch, and its ends.
    stretches: Vec<(&'a [f64], Vec<f64>)>,
    /// The products at each lag so far, less those of the ends.
    products: Vec<f64>,
}

impl<'a> Middles<'a> {
    /// Takes the middle of a stretch, and returns its ends.
    fn take(&mut self, values: &'a [f64]) -> Vec<f64> {
        let ends = [&values[..MOST_ORDER], &values[values.len() - MOST_ORDER..]].concat();
        self.stretches.push((values, ends.clone()));
        ends
    }

    /// The same as [`Errors::sums`], for the order after that of these taps; and the size of their terms, before those
    /// cancel.
    fn sums(&mut self, taps: &[f64]) -> ([f64; 3], f64) {
        let order = taps.len();
        if self.stretches.is_empty() {
            return ([0.0; 3], 0.0);
        }
        for lag in self.products.len()..=order {
            let product = |values: &[f64]| dot(values, &values[lag..]);
            self.products
                .push(self.stretches.iter().map(|(all, ends)| product(all) - product(ends)).sum());
        }
        // The products of the forward error with each earlier value.
        let both_ways =
            Vec::from_iter(self.products[1..].iter().rev().chain(&self.products).copied());
        let with_lag = |lag: usize| dot(taps, &both_ways[order - lag..]);
        let cross: f64 = (0..order).map(|k| taps[k] * with_lag(order - k)).sum();
        let energy: f64 = (0..order).map(|k| taps[k] * with_lag(k)).sum();
        let count: usize = self.stretches.iter().map(|(all, ends)| all.len() - ends.len()).sum();
        let whole = self.products[0].abs() * taps.iter().map(|tap| tap.abs()).sum::<f64>().powi(2);
        ([cross, 2.0 * energy, count as f64], whole)
    }
}

/// The filter that whitens these channels together. White noise of the power `floor` is taken to be added.
///
/// Amplitudes that are fitted anew to each short trajectory carve holes in the spectrum of a residual,
/// and give it a false `correlation` that is no colour of the noise.
pub(crate) fn whitener(
    record: &Record,
    channels: Range<usize>,
    floor: f64,
    correlation: f64,
) -> Whitener {
    // A filter as long as the trajectories would find the holes, and nothing else.
    let bearable = if correlation > 0.0 && record.runs.len() > 1 {
        record.span() as usize / AMPLE_PER_PARAMETER
    } else {
        MOST_ORDER
    };
    let most = MOST_ORDER.min(record.count() / FEWEST_PER_PARAMETER).min(bearable.max(1));
    let stretches = stretches(record, channels);
    let fitted = |long: usize| reflections(&stretches, long, most, floor, correlation);
    Whitener::from(fitted(LONG).or_else(|| fitted(usize::MAX)).unwrap_or_default())
}

/// The reflection coefficients up to the best order. Stretches of more than `long` rows go by their
/// [middles](Middles), and there are none if those cannot be resolved.
fn reflections(
    stretches: &[Vec<f64>],
    long: usize,
    most: usize,
    floor: f64,
    correlation: f64,
) -> Option<Vec<f64>> {
    let values = stretches.iter().map(Vec::len).sum::<usize>() as f64;
    let mut middles = Middles::default();
    let kept =
        stretches.iter().map(|all| if all.len() > long { middles.take(all) } else { all.clone() });
    let mut stretches =
        Vec::from_iter(kept.map(|forward| Errors { backward: forward.clone(), forward }));
    let (mut reflections, mut taps) = (Vec::new(), vec![1.0]);
    let (mut cost, mut least, mut best) = (0.0, 0.0, 0);
    for order in 1..=most {
        stretches.retain(|errors| errors.forward.len() > order);
        let sums = stretches.iter().map(|errors| errors.sums(order));
        let (of_middles, whole) = middles.sums(&taps);
        let [cross, energy, count] =
            sums.fold(of_middles, |total, sums| [0, 1, 2].map(|k| total[k] + sums[k]));
        if order > 2 * best + FURTHER || count * (FEWEST_PER_PARAMETER as f64) < values {
            break;
        }
        if energy < RESOLVED * whole {
            return None;
        }
        // The added noise passes through the filter too, so the filter cannot grow to magnify rounding.
        let added_cross: f64 = (1..order).map(|k| floor * count * taps[k] * taps[order - k]).sum();
        let energy = energy + 2.0 * floor * count * dot(&taps, &taps) + f64::MIN_POSITIVE;
        let reflection = (-2.0 * (cross + added_cross) / energy).clamp(-1.0 + 1e-12, 1.0 - 1e-12);
        stretches.iter_mut().for_each(|errors| errors.reflect(order, reflection));
        taps.push(0.0);
        taps = taps.iter().zip(taps.iter().rev()).map(|(a, b)| a + reflection * b).collect();
        reflections.push(reflection);
        cost += count * ((-reflection * reflection).ln_1p() + correlation.powi(2)) + values.ln();
        if cost < least {
            (least, best) = (cost, order);
        }
    }
    reflections.truncate(best);
    Some(reflections)
}

#[test]
fn an_autoregression_gives_its_own_filter() {
    // x(k) = 1.2·x(k − 1) − 0.5·x(k − 2) + white noise.
    let mut values = vec![0.0; 2];
    for k in 2..20_000 {
        values.push(1.2 * values[k - 1] - 0.5 * values[k - 2] + (k as f64).powi(2).sin());
    }
    let record = Record::new(&koopman_linalg::Matrix::from_real(20_000, 1, values), &[], None);
    let reflections = Vec::from(whitener(&record, 0..1, 0.0, 0.0));
    assert!(
        reflections.len() == 2
            && (reflections[0] + 0.8).abs() < 0.02
            && (reflections[1] - 0.5).abs() < 0.02
    );
}

#[test]
fn lagged_products_give_the_same_filter_unless_rounding_would_show() {
    let wave = |noise: f64| {
        let value = |k: u32| f64::from(k).sin() + noise * f64::from(k * k).sin();
        vec![(0..5000).map(value).collect(), (0..300).map(value).collect()]
    };
    let [quick, plain] =
        [LONG, usize::MAX].map(|long| reflections(&wave(0.1), long, MOST_ORDER, 0.0, 0.0).unwrap());
    assert!(quick.len() > 20 && quick.len() == plain.len());
    assert!(quick.iter().zip(&plain).all(|(a, b)| (a - b).abs() < 1e-9));
    assert!(reflections(&wave(1e-8), LONG, MOST_ORDER, 0.0, 0.0).is_none());
}
