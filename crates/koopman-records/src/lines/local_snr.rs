//! The local signal-to-noise test, or cell-averaging CFAR, which does not rest on the noise model.
//!
//! A rate's power is divided by the mean power of what is left at 8 frequencies on each side, during its
//! own life and in its own channels. Both ratios must exceed what noise reaches with a given probability.
//! See Richards, *Fundamentals of Radar Signal Processing*, chapter 6.

use super::fit::Fit;
use crate::record::{LINE_ROWS, Record, Run};
use crate::signal::Signal;
use crate::tapers::{TAPERED, envelope, tukey_at};
use crate::timing::Timing;
use crate::wave::{Wave, origin};
use koopman_estimation::{CERTAIN, Confidence, LIFE, LIKELY, SURE};
use koopman_linalg::{C64, dot, median, sum};
use std::f64::consts::{PI, TAU};
use std::ops::Range;

/// The frequencies that are looked at on each side.
const NEIGHBOURS: usize = 8;
/// A weaker line nearby is not the floor, so powers count up to this many times their median.
const CLIPPED: f64 = 4.0;

/// A long life is summed into at least this many nodes, which are within these numbers of rows apart.
const NODES: usize = 2048;
const STRIDES: [usize; 2] = [32, 256];
/// Their triangles let about 1e-9 of a distant power through. That is nothing in a record that has at
/// most this many times the power of its whitened noise.
const MOST_CONTRAST: f64 = 1e4;

/// The rows of a rate's life, with a weight for each. Only frequencies very near to the rate's are looked
/// at, so a long life is shifted down by that frequency, and has nodes in place of its rows.
struct Life {
    rows: Range<usize>,
    frequency: f64,
    /// The rows from node to node, and the timing of those.
    stride: usize,
    timing: Timing,
    weights: Vec<f64>,
    /// What the window sums to of the rate itself at unit size, and of its own weights.
    height: f64,
    energy: f64,
    /// The distance between frequencies that the window tells apart.
    spacing: f64,
}

impl Life {
    /// `may_thin` is asked only of a long life.
    fn of(rate: C64, timing: &Timing, may_thin: impl Fn() -> bool) -> Self {
        let life = (LIFE / rate.re.abs()).max(NEIGHBOURS as f64).min(timing.span());
        let origin = origin(rate, timing);
        let rows = timing.rows_within(origin - life, origin + life);
        let is_plain = timing.uneven.is_none() && timing.is_uniform();
        let stride = (rows.len() / NODES / STRIDES[0] * STRIDES[0]).min(STRIDES[1]);
        let stride = if stride > 0 && is_plain && may_thin() { stride } else { 1 };
        let lived = timing.part(rows.clone());
        let nodes =
            if stride > 1 { Timing::even(rows.len().div_ceil(stride) + 1) } else { lived.clone() };
        let age = |node: usize| nodes.time(node) * stride as f64;
        let beyond = (rate.re.max(0.0) * (age(nodes.rows() - 1) - lived.span())).exp();
        let mut envelope = envelope(rate.re * stride as f64, &nodes);
        envelope.iter_mut().for_each(|size| *size *= beyond);
        // Where pauses cut the rows into short segments, all frequencies leak, and a taper would only cost rows.
        let is_broken =
            timing.uneven.is_some() && timing.segments.len() * LINE_ROWS > timing.count();
        let mut weights = match is_broken {
            true => vec![1.0; nodes.rows()],
            false => tukey_at(nodes.rows(), age, lived.span(), TAPERED),
        };
        weights.iter_mut().zip(&envelope).for_each(|(weight, size)| *weight *= size);

        let mut counted = lived.counts(stride, weights.len());
        let informed = nodes.informed(&weights, 0);
        counted
            .iter_mut()
            .zip(&*nodes.informed(&informed, 0))
            .for_each(|(count, weight)| *count *= weight);
        let (height, energy) = (dot(&counted, &envelope), dot(&counted, &weights));
        let density = lived.information() / (life + 1.0);
        let spacing = TAU * density * energy / sum(&counted).powi(2);
        let weights = nodes.matched(&weights, 0).into_owned();
        Self { rows, frequency: rate.im, stride, timing: nodes, weights, height, energy, spacing }
    }

    /// The windowed combination of a trajectory's channels.
    fn view(&self, run: &Run, direction: &[C64]) -> Signal {
        let real = run.channels[0].is_real() && direction.len() == 1 && self.stride == 1;
        let mut view = Signal::zeros(self.weights.len(), real);
        for (signal, &weight) in run.channels.iter().zip(direction) {
            if self.stride > 1 {
                let nodes =
                    Wave::demodulated(self.frequency, signal, self.rows.clone(), self.stride);
                view.add(weight, &nodes, 0);
            } else {
                view.add(if real { weight.norm().into() } else { weight }, signal, self.rows.start);
            }
        }
        view.weigh(&self.weights);
        view
    }

    /// The powers of a view on one side of the rate. Where the band ends, they are fewer.
    fn side(&self, view: &Signal, side: f64, record: &Record) -> Vec<f64> {
        let all = (1..=NEIGHBOURS).map(|k| self.frequency + side * self.spacing * k as f64);
        let is_within = |(k, other): &(usize, f64)| {
            let mirrored = *other <= 0.0 || (*other >= PI && self.timing.uneven.is_none());
            *k < 2 || !record.real || !mirrored
        };
        let shift = if self.stride > 1 { self.frequency } else { 0.0 };
        let wave = |(_, other): (usize, f64)| {
            Wave::new(C64::new(0.0, (other - shift) * self.stride as f64), &self.timing)
        };
        let waves: Vec<Wave> = all.enumerate().filter(is_within).map(wave).collect();
        Wave::sums_of::<1>(&waves, view).into_iter().map(|[sum]| sum.norm_sqr()).collect()
    }
}

/// Whether no channel of a trajectory is far above the whitened noise of a fit.
fn has_low_contrast(run: &Run, fit: &Fit) -> bool {
    let most = MOST_CONTRAST * run.timing.count() as f64;
    run.channels.iter().zip(&fit.at.powers).all(|(signal, power)| signal.energy() < most * power)
}

fn floor_of(powers: &[f64]) -> f64 {
    let most = CLIPPED * median(powers);
    powers.iter().map(|power| power.min(most)).sum::<f64>() / powers.len() as f64
}

/// The factor by which each channel's noise filter turns a rate into unit noise.
fn responses(fit: &Fit, rate: C64) -> Vec<C64> {
    let at = C64::new(0.0, rate.im);
    let response = |j: usize| fit.noises()[j].response(at)[0] / fit.at.powers[j].sqrt();
    (0..fit.noises().len()).map(response).collect()
}

/// The unit vector that picks a rate out of the whitened channels, and the rate's size along it.
fn direction(fit: &Fit, rate: usize, run: usize, responses: &[C64]) -> (Vec<C64>, f64) {
    let shape: Vec<C64> =
        fit.amplitudes(rate, run).iter().zip(responses).map(|(a, r)| a * r).collect();
    let size = shape.iter().map(C64::norm_sqr).sum::<f64>().sqrt().max(1e-300);
    (shape.iter().map(|entry| entry.conj() / size).collect(), size)
}

/// How far a rate is above the rest of the record, on its two sides.
pub(super) struct LocalSnr {
    /// Its power over each side's floor, and the number of frequencies in that floor.
    sides: [(f64, usize); 2],
}

impl LocalSnr {
    pub fn of(fit: &Fit, rate: usize, rest: &Record) -> Self {
        let value = fit.rates()[rate];
        let responses = responses(fit, value);
        let mut height = 0.0;
        let mut floors = [(0.0, 0); 2];
        for (index, run) in rest.runs.iter().enumerate() {
            let life = Life::of(value, &run.timing, || has_low_contrast(run, fit));
            let (unit, size) = direction(fit, rate, index, &responses);
            let weights: Vec<C64> = unit.iter().zip(&responses).map(|(u, r)| u * r).collect();
            let view = life.view(run, &weights);
            height += (size * life.height).powi(2);
            for (floor, side) in floors.iter_mut().zip([-1.0, 1.0]) {
                let powers = life.side(&view, side, rest);
                *floor =
                    (floor.0 + floor_of(&powers) / rest.runs.len() as f64, floor.1 + powers.len());
            }
        }
        // Each further amplitude that was fitted has added its own noise to the height.
        let fitted = (rest.runs.len() * rest.channels - 1) as f64;
        Self { sides: floors.map(|(floor, count)| (height / floor - fitted, count)) }
    }

    /// Whether noise would reach it on either side only so rarely.
    pub fn is_beyond(&self, confidence: Confidence) -> bool {
        self.sides.iter().all(|&(ratio, count)| ratio > confidence.power_ratio(count))
    }

    /// The error of a lone line that is this far above white noise, and lives for `life` steps.
    pub fn error(&self, life: f64) -> f64 {
        (12.0 / self.sides[0].0.min(self.sides[1].0).max(1.0)).sqrt() / life
    }

    /// Whether it stands out. Where the noise has a colour, this test has to catch what the model
    /// of that colour misses, and is stricter. Noise that only the rows of a burst share has none.
    pub fn stands(&self, fit: &Fit) -> bool {
        let is_in_bursts = fit.at.residual.runs.iter().all(|run| run.timing.is_in_bursts);
        self.is_beyond(if fit.is_coloured() && !is_in_bursts { CERTAIN } else { SURE })
    }
}

/// The factor by which a rate's scatter exceeds what the noise model says, if the whitened
/// residual is clearly raised around it.
pub(super) fn excess(fit: &Fit, rate: usize, white: &Record) -> f64 {
    let value = fit.rates()[rate];
    let responses = responses(fit, value);
    let (mut level, mut total) = (0.0, 0.0);
    for (index, run) in white.runs.iter().enumerate() {
        let life = Life::of(value, &run.timing, || true);
        let (unit, size) = direction(fit, rate, index, &responses);
        let view = life.view(run, &unit);
        let powers = [-1.0, 1.0].map(|side| life.side(&view, side, white)).concat();
        level += size * size * powers.iter().sum::<f64>() / powers.len() as f64;
        total += size * size * life.energy;
    }
    let degrees = 4 * NEIGHBOURS;
    let raised = LIKELY.among(NEIGHBOURS as f64).chi_square(degrees) / degrees as f64;
    if level > raised * total { (level / total).sqrt() } else { 1.0 }
}

#[test]
fn nodes_give_the_powers_of_the_rows() {
    let value = |k: usize, j: usize| match k {
        30_000..31_111 => f64::NAN,
        _ => ((k * k + j) as f64).sin() + (0.7 * k as f64).cos(),
    };
    let record = Record::new(&koopman_linalg::Matrix::from_fn(100_003, 2, value), &[], None);
    let (run, direction) = (&record.runs[0], [C64::new(0.6, 0.3), C64::I]);
    for rate in [C64::new(0.0, 0.4), C64::new(-5e-5, 2.0), C64::new(5e-5, 1.0)] {
        let [quick, plain] = [true, false].map(|thins| Life::of(rate, &run.timing, || thins));
        assert!(quick.stride > 1 && plain.stride == 1);
        assert!((quick.height / plain.height - 1.0).abs() < 1e-4);
        let [quick, plain] =
            [quick, plain].map(|life| life.side(&life.view(run, &direction), -1.0, &record));
        assert!(quick.iter().zip(&plain).all(|(a, b)| (a - b).abs() < 1e-3 * (b + median(&plain))));
    }
}
