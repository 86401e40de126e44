//! The harmonic model with autoregressive noise: x(t) = c + Σ aₖ·exp(sₖt) + n(t).
//!
//! The rates sₖ are those of the fit. The amplitudes aₖ are fitted to the rows that a forecast goes on
//! from, by generalized least squares with a normal prior, so the same model serves another trajectory.
//! See Stoica and Moses, *Spectral Analysis of Signals*, chapter 4.

use super::autoregression::{Autoregression, squares};
use super::normal_form::Oscillation;
use super::wandering::Wandering;
use crate::whitener::{Whitener, stretches};
use crate::{C64, Matrix};

/// In another trajectory, an amplitude is expected to be within this many times the fitted one.
const LEEWAY: f64 = 3.0;

/// One exponential. In a real record its conjugate is another.
#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    /// log λ, with no growth if it is sustained.
    pub rate: C64,
    /// The standard error of that.
    pub error: f64,
    /// Its amplitude in each channel of the record's end: at the first row of that, or at the last
    /// if it grows. They may be unknown.
    pub amplitudes: Option<Vec<C64>>,
    /// Their standard error, as a share.
    pub doubt: f64,
    /// Its greatest size in each channel.
    pub sizes: Vec<f64>,
}

impl Line {
    /// Its conjugate.
    pub fn conjugate(&self) -> Self {
        let amplitudes =
            self.amplitudes.as_ref().map(|values| values.iter().map(C64::conj).collect());
        Self { rate: self.rate.conj(), amplitudes, ..self.clone() }
    }
}

/// How a record goes on.
#[derive(Clone, Debug, PartialEq)]
pub struct Harmonic {
    /// The lines.
    pub lines: Vec<Line>,
    /// For each channel, the filter that whitens what they leave, and the size of its output.
    pub whiteners: Vec<(Whitener, f64)>,
    /// The prediction of what they leave.
    pub noise: Autoregression,
    /// The times of the record's last rows, in steps up to 0, if they are uneven.
    pub times: Option<Vec<f64>>,
    /// The lines whose size or phase wanders, if there are any.
    pub wandering: Option<Wandering>,
    /// The nonlinear oscillators, if there are any.
    pub oscillation: Option<Oscillation>,
}

impl Harmonic {
    /// Counts time in this share of its step. Its noise must have no memory, unless the share is 1.
    pub fn shorten_step(&mut self, share: f64) {
        for line in &mut self.lines {
            (line.rate, line.error) = (line.rate * share, line.error * share);
        }
        self.times.iter_mut().flatten().for_each(|time| *time /= share);
        self.wandering.iter_mut().for_each(|lines| lines.shorten_step(share));
    }
}

/// The rows that a forecast goes on from.
pub(super) struct History<'a> {
    harmonic: &'a Harmonic,
    /// The rows, without the wandering lines and the nonlinear oscillators.
    values: Matrix,
    wandering: Wandering,
    pub oscillation: Option<Oscillation>,
    /// Whether they are the end of the fitted record.
    is_fitted: bool,
    times: Vec<f64>,
}

impl<'a> History<'a> {
    pub fn new(harmonic: &'a Harmonic, values: &Matrix, is_fitted: bool) -> Self {
        let even =
            || (0..values.rows()).map(|row| (row + 1) as f64 - values.rows() as f64).collect();
        let times = harmonic.times.clone().filter(|_| is_fitted).unwrap_or_else(even);
        let oscillation = harmonic.oscillation.as_ref().map(|fitted| match is_fitted {
            true => fitted.clone(),
            false => fitted.along(values, &harmonic.whiteners),
        });
        let values = &oscillation.as_ref().map_or(values.clone(), |it| values - &it.past(&times));
        let wandering = match &harmonic.wandering {
            Some(wandering) if is_fitted => wandering.clone(),
            Some(wandering) => wandering.along(values),
            None => {
                Wandering { lines: Vec::new(), past: Matrix::zeros(values.rows(), values.cols()) }
            }
        };
        Self {
            harmonic,
            values: values - &wandering.past,
            wandering,
            oscillation,
            is_fitted,
            times,
        }
    }

    /// The constant and each line at some times. With `slopes`, then each line's derivative by its rate.
    fn basis(&self, times: &[f64], slopes: bool) -> Matrix {
        let lines = &self.harmonic.lines;
        let entry = |row: usize, column: usize| {
            let Some(k) = column.checked_sub(1) else { return C64::ONE };
            let rate = lines[k % lines.len()].rate;
            let age = times[row] - if rate.re > 0.0 { 0.0 } else { self.times[0] };
            let middle = if rate.re == 0.0 { -self.times[0] / 2.0 } else { 0.0 };
            (rate * age).exp() * if k < lines.len() { 1.0 } else { age - middle }
        };
        Matrix::from_complex_fn(times.len(), 1 + lines.len() * (1 + usize::from(slopes)), entry)
    }

    /// What is expected of each coefficient but the constant, and how far it may be from that.
    fn prior(&self, channel: usize, slopes: bool) -> Vec<(C64, f64)> {
        let known = |line: &Line| {
            line.amplitudes.as_ref().filter(|_| self.is_fitted).map(|values| values[channel])
        };
        let size =
            |line: &Line| known(line).map_or(line.sizes[channel], |amplitude| amplitude.norm());
        let of_amplitude = |line: &Line| match known(line) {
            Some(amplitude) => (amplitude, line.doubt * size(line)),
            None => (C64::ZERO, LEEWAY * size(line)),
        };
        let of_slope = |line: &Line| (C64::ZERO, line.error * size(line));
        let lines = &self.harmonic.lines;
        lines
            .iter()
            .map(of_amplitude)
            .chain(lines.iter().filter(|_| slopes).map(of_slope))
            .collect()
    }

    /// A channel's coefficients, and a matrix whose columns are independent sources of their error.
    fn posterior(&self, basis: &Matrix, channel: usize) -> (Matrix, Matrix) {
        let size = basis.cols();
        let prior = self.prior(channel, size > 1 + self.harmonic.lines.len());
        let (whitener, noise) = &self.harmonic.whiteners[channel];
        // The unknowns are the departures from the prior, in units of its spread.
        let means =
            Matrix::from_complex_fn(
                size,
                1,
                |k, _| if k == 0 { C64::ZERO } else { prior[k - 1].0 },
            );
        let spreads: Vec<f64> =
            std::iter::once(*noise).chain(prior.iter().map(|entry| entry.1)).collect();
        let left = &self.values.col(channel) - &(basis * &means);
        let system = Matrix::hstack(&[&basis.scale_cols(&spreads), &left]).scaled(noise.recip());
        let stretches = stretches(&self.values.finite_rows());
        let whitened = |column: &[C64]| whitener.whiten_complex(column, &stretches);
        let white = system.complex_values().chunks(system.rows()).flat_map(whitened).collect();
        let white = Matrix::from_complex(system.rows(), size + 1, white);
        let known = Matrix::identity(size + 1).select_rows(1..size);
        let triangle = Matrix::vstack(&[&white, &known]).triangle().select_rows(0..size);
        let root = triangle.select_cols(0..size);
        let departures = root.solve_upper(&triangle.col(size)).scale_rows(&spreads);
        (&means + &departures, root.solve_upper(&Matrix::identity(size)).scale_rows(&spreads))
    }

    fn posteriors(&self, basis: &Matrix) -> Vec<(Matrix, Matrix)> {
        (0..self.values.cols()).map(|channel| self.posterior(basis, channel)).collect()
    }

    /// The future of `values` whose lines are `basis` times `coefficients`.
    fn future(&self, values: &Matrix, basis: &[Matrix; 2], coefficients: &Matrix) -> Matrix {
        let [past, future] = basis;
        let recent = values.rows() - past.rows()..values.rows();
        let noise = &values.select_rows(recent) - &(past * coefficients);
        &(future * coefficients) + &self.harmonic.noise.continued(&noise, future.rows())
    }

    /// The basis over the rows that the noise's prediction needs, and over the future.
    fn spans(&self, steps: usize, slopes: bool) -> [Matrix; 2] {
        let order = self.harmonic.noise.order();
        let first =
            super::forecast::last_window_end(&self.values, order).map_or(0, |end| end - order);
        let future: Vec<f64> = (1..=steps).map(|step| step as f64).collect();
        [self.basis(&self.times[first..], slopes), self.basis(&future, slopes)]
    }

    pub fn forecast(&self, steps: usize) -> Matrix {
        let posteriors = self.posteriors(&self.basis(&self.times, false));
        let coefficients = Matrix::hstack(&posteriors.iter().map(|fit| &fit.0).collect::<Vec<_>>());
        let [wandering, _] = self.wandering.future(steps, !self.values.is_complex());
        let future =
            &self.future(&self.values, &self.spans(steps, false), &coefficients) + &wandering;
        let times: Vec<f64> = (1..=steps).map(|step| step as f64).collect();
        self.oscillation.iter().fold(future, |sum, it| &sum + &it.share(&times, |_| true))
    }

    /// The variance of each future value, from the noise to come and from the errors of the lines.
    pub fn variances(&self, steps: usize) -> Matrix {
        let posteriors = self.posteriors(&self.basis(&self.times, true));
        let spans = self.spans(steps, true);
        let gaps = self.values.scaled(0.0);
        let [_, wandering] = self.wandering.future(steps, !self.values.is_complex());
        let mut variances = &self.harmonic.noise.variances(steps) + &wandering;
        for source in 0..spans[0].cols() {
            let error = |k: usize, channel: usize| posteriors[channel].1.get(k, source);
            let errors = Matrix::from_complex_fn(spans[0].cols(), posteriors.len(), error);
            variances = &variances + &squares(&self.future(&gaps, &spans, &errors));
        }
        self.oscillation.iter().fold(variances, |sum, it| &sum + &it.variances(steps))
    }
}
