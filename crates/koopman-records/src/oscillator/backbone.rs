//! What is told of each nonlinear oscillator: its frequency and its damping against its amplitude.

use super::verdict::{Behaviour, Judge};
use super::walks::{KNOWN, Walks};
use koopman_core::internal::NormalForm;
use koopman_core::{C64, Matrix, Model, RateError};
use koopman_estimation::Reading;
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// A backbone has this many points. Each trajectory gives at most the second number of measured ones.
const POINTS: usize = 50;
const MEASURED: usize = 16;
/// Amplitudes are those of the first channel that has this share of the largest, in units of each one's spread.
const PLAIN: f64 = 0.5;

/// An oscillator's rate at one amplitude, with standard errors.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BackbonePoint {
    /// The amplitude of its fundamental.
    pub amplitude: f64,
    /// In cycles per unit of time.
    pub frequency: f64,
    /// Its error.
    pub frequency_error: f64,
    /// −a/|a + iω|, where the amplitude grows at the rate a. It is negative where that is so.
    pub damping_ratio: f64,
    /// Its error.
    pub damping_ratio_error: f64,
}

/// One term of a growth rate, or of an angular frequency.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Coefficient {
    /// The power of each oscillator's size.
    pub powers: Vec<i32>,
    /// Its factor, per unit of time.
    pub value: f64,
    /// Its standard error. Those of neighbouring powers are strongly correlated.
    pub error: f64,
}

/// A mode whose rate depends on its size r: r′ = r·a(r) and θ′ = ω(r). For small motions, r is its amplitude.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Oscillator {
    /// The place in the spectrum of its equilibrium's eigenvalue. Dry friction leaves none.
    pub eigenvalue: Option<usize>,
    /// The place of its limit cycle's frequency, if it has a cycle.
    pub cycle: Option<usize>,
    /// The place of that cycle's Floquet exponent.
    pub floquet_exponent: Option<usize>,
    /// The amplitude of that cycle.
    pub cycle_amplitude: Option<f64>,
    /// Whether dry friction brings it to a stop.
    pub has_dry_friction: bool,
    /// The channel that its amplitudes are in. Those of a field are its norm.
    pub channel: Option<usize>,
    /// The terms of a.
    pub growth: Vec<Coefficient>,
    /// The terms of ω.
    pub angular_frequency: Vec<Coefficient>,
    /// Its rate by itself, from the least amplitude that was seen to the greatest.
    pub backbone: Vec<BackbonePoint>,
    /// Its rate over short stretches of the record.
    pub measured: Vec<BackbonePoint>,
}

/// A size, with the rate there and its errors.
type Sample = (f64, C64, RateError);

/// An oscillator in the record's own terms: steps, radians and the sizes of its form.
#[derive(Clone, Debug)]
pub(super) struct Backbone {
    mode: usize,
    cycle: Option<f64>,
    /// The rates of its equilibrium, its cycle and that cycle's exponent.
    rates: [Option<C64>; 3],
    /// The error of each of the form's rate terms.
    errors: Vec<f64>,
    curve: Vec<Sample>,
    measured: Vec<Sample>,
}

/// The slope of some readings from one to the next, and its error.
fn slope(readings: &[Reading]) -> [f64; 2] {
    let sum = |of: &dyn Fn(f64, f64) -> f64| -> f64 {
        readings
            .iter()
            .enumerate()
            .map(|(k, reading)| reading.weight * of(k as f64, reading.value))
            .sum()
    };
    let middle = sum(&|place, _| place) / sum(&|_, _| 1.0);
    let spread = sum(&|place, _| (place - middle).powi(2));
    [sum(&|place, value| (place - middle) * value) / spread, spread.sqrt().recip()]
}

/// The rate in each stretch: the form's, plus the slope of the record's departure from the form.
fn measured(form: &NormalForm, mode: usize, walks: &Walks) -> Vec<Sample> {
    let [sizes, phases] = &walks.courses;
    let mut samples = Vec::new();
    for (run, levels) in sizes.levels.iter().enumerate().take(MEASURED) {
        let length = levels.len().div_ceil(MEASURED).max(2);
        for first in (0..=levels.len() - length).step_by(length) {
            let blocks = first..first + length;
            let [growth, turn] = [sizes, phases]
                .map(|course| slope(&course.departures[run].readings[blocks.clone()]));
            let size = (levels[blocks].iter().sum::<f64>() / length as f64).exp();
            let rate = form.rate(mode, &form.alone(mode, size))
                + C64::new(growth[0], turn[0]) / walks.block;
            let error = RateError::new(growth[1], turn[1]).scaled(walks.block.recip());
            samples.extend((growth[1] < KNOWN / length as f64).then_some((size, rate, error)));
        }
    }
    samples
}

impl Backbone {
    pub fn new(judge: &Judge<'_>, behaviour: &Behaviour, errors: &[f64]) -> Self {
        let (form, &Behaviour { mode, least, cycle, .. }) = (judge.form(), behaviour);
        let rates = judge.principal(behaviour).map(|point| point.map(|point| point.1));
        let sample = |k: usize| {
            let size = least + (1.0 - least) * k as f64 / (POINTS - 1) as f64;
            judge.rate_at(mode, size).map(|estimate| (size, estimate.rate, estimate.error()))
        };
        // The form about a cycle knows the rate on the cycle alone.
        let (curve, measured) = match form.is_distance(mode) {
            true => (
                rates[1].iter().map(|cycle| (0.0, cycle.rate, cycle.error())).collect(),
                Vec::new(),
            ),
            false => (
                (0..POINTS).filter_map(sample).collect(),
                measured(form, mode, &judge.found.walks[mode]),
            ),
        };
        let rates = rates.map(|estimate| estimate.map(|estimate| estimate.rate));
        Self { mode, cycle, rates, errors: errors.to_vec(), curve, measured }
    }
}

/// The oscillators of a model, whose form is in its channels. `spreads` are those channels' standard deviations.
pub(super) fn oscillators(
    backbones: &[Backbone],
    form: &NormalForm,
    spreads: &[f64],
    model: &Model,
) -> Vec<Oscillator> {
    let (dt, compression) = (model.clock().dt, model.dictionary().compression());
    let amplitudes =
        |mode: usize, size: f64| form.amplitudes(&form.fundamental(mode), &form.alone(mode, size));
    let channel = |backbone: &Backbone| {
        let largest =
            amplitudes(backbone.mode, backbone.curve.last().map_or(1.0, |sample| sample.0));
        let shares = || largest.iter().zip(spreads).map(|(size, spread)| size.norm() / spread);
        let most = shares().fold(0.0, f64::max);
        shares().position(|share| share >= PLAIN * most).filter(|_| compression.is_none())
    };
    let amplitude = |backbone: &Backbone, size: f64| {
        let row = Matrix::from_complex(1, spreads.len(), amplitudes(backbone.mode, size));
        channel(backbone).map_or_else(|| row.norm(), |j| row.get(0, j).norm())
    };
    let unit = |backbone: &Backbone| match form.is_distance(backbone.mode) {
        true => 1.0,
        false => amplitude(backbone, f64::EPSILON) / f64::EPSILON,
    };
    let oscillator = |backbone: &Backbone| {
        let place = |rate: Option<C64>| {
            let value = rate?.exp();
            model
                .spectrum()
                .eigenpairs()
                .iter()
                .position(|pair| (pair.value - value).norm() < 1e-12)
        };
        let point = |&(size, rate, error): &Sample| BackbonePoint {
            amplitude: amplitude(backbone, size),
            frequency: rate.im / TAU / dt,
            frequency_error: error.angle / TAU / dt,
            damping_ratio: 0.0 - rate.re / rate.norm(),
            damping_ratio_error: error.growth / rate.norm(),
        };
        let coefficients = |is_frequency: bool| {
            let terms = form.rates.iter().zip(&backbone.errors);
            let terms = terms.filter(|(term, _)| {
                (term.mode, term.is_frequency) == (backbone.mode, is_frequency)
            });
            let coefficient = |(term, error): (&koopman_core::internal::RateTerm, &f64)| {
                let powers: Vec<i32> =
                    backbones.iter().map(|other| term.powers[other.mode]).collect();
                let scale: f64 = backbones
                    .iter()
                    .zip(&powers)
                    .map(|(other, &power)| unit(other).powi(power))
                    .product();
                Coefficient {
                    powers,
                    value: term.coefficient / scale / dt,
                    error: error / scale / dt,
                }
            };
            let mut coefficients: Vec<Coefficient> = terms.map(coefficient).collect();
            coefficients.sort_by_key(|coefficient| coefficient.powers.iter().sum::<i32>());
            coefficients
        };
        let has_dry_friction = form.has_friction(backbone.mode);
        Oscillator {
            eigenvalue: place(backbone.rates[0]).filter(|_| !has_dry_friction),
            cycle: place(backbone.rates[1]),
            floquet_exponent: place(backbone.rates[2]),
            cycle_amplitude: backbone.cycle.map(|size| amplitude(backbone, size)),
            has_dry_friction,
            channel: channel(backbone),
            growth: coefficients(false),
            angular_frequency: coefficients(true),
            backbone: backbone.curve.iter().map(point).collect(),
            measured: backbone.measured.iter().map(point).collect(),
        }
    };
    backbones.iter().map(oscillator).collect()
}
