//! Subspace identification: first models of each order, from the rows before and after each time.
//!
//! The state is the part of the past that predicts the future. There are two ways to that part. PBSID goes
//! through a long one-step predictor, and holds in closed loop. N4SID regresses the future outputs on the
//! past beside the future inputs, and holds without noise. See Van Overschee and De Moor, *Subspace
//! Identification for Linear Systems*; and Chiuso, *The role of vector autoregressive modeling in
//! predictor-based subspace identification* (2007).

use crate::runs::Runs;
use koopman_core::internal::InnovationsForm;
use koopman_core::{Matrix, Result};
use koopman_estimation::{CERTAIN, FEWEST_PER_PARAMETER, ROUNDING_RESIDUAL, longest_past};
use koopman_linalg::{Block, StreamingQr};

/// Outputs that tell this share of an input's surprise are fed back. Less may come from its own noise.
const FED_BACK: f64 = 0.01;
/// A fit that a direct path improves this many times is exact by it.
const DECISIVE: f64 = 1e4;
/// Riccati's equation is iterated this many times.
const RICCATI_STEPS: usize = 200;
/// Scaled signals are known no better than this.
pub(crate) const ROUNDING: f64 = 1e-14;

/// The triangular factor of windows of rows, about their means.
pub(crate) struct Windows {
    r: Matrix,
    times: usize,
    lags: usize,
    outputs: usize,
    width: usize,
}

/// What is left of `wanted` by least squares on `known`.
pub(crate) fn leftover(known: &Matrix, wanted: &Matrix) -> Matrix {
    wanted - &(known * &known.least_norm_solution(wanted))
}

/// The logarithm of the volume of some columns, each with a floor of `least`.
pub(crate) fn log_volume(columns: &Matrix, least: f64) -> f64 {
    let floor = Matrix::identity(columns.cols()).scaled(least);
    let r = Matrix::vstack(&[columns, &floor]).triangle();
    (0..r.cols()).map(|j| r.get(j, j).norm().ln()).sum()
}

fn covariance(columns: &Matrix) -> Matrix {
    (&columns.transpose() * columns)
        .shifted((-ROUNDING * ROUNDING - 1e-12 * columns.norm().powi(2)).into())
}

/// The gain that Kalman's filter settles at, for independent noises with these covariances.
fn kalman_gain(step: &Matrix, output: &Matrix, process: &Matrix, measurement: &Matrix) -> Matrix {
    let (mut spread, mut gain) = (process.clone(), Matrix::zeros(step.rows(), output.rows()));
    for _ in 0..RICCATI_STEPS {
        let seen = output * &spread;
        gain = (&(&seen * &output.transpose()) + measurement)
            .solve(&(&seen * &step.transpose()))
            .transpose();
        let closed = step - &(&gain * output);
        let added = process + &(&(&gain * measurement) * &gain.transpose());
        spread = &(&(&closed * &spread) * &closed.transpose()) + &added;
    }
    gain
}

impl Windows {
    /// None if the runs are too short.
    pub fn of(runs: &Runs) -> Option<Self> {
        let width = runs.width();
        let most = longest_past(width);
        let lags =
            most.min(runs.usual_length() / 3).min(runs.rows() / (2 * FEWEST_PER_PARAMETER * width));
        if lags < 2 {
            return None;
        }
        let (mut qr, mut times) = (StreamingQr::new(1 + 2 * lags * width, false), 0);
        for part in &runs.parts {
            let count = (part.rows() + 1).saturating_sub(2 * lags);
            for first in (0..count).step_by(Block::ROWS) {
                let rows = Block::ROWS.min(count - first);
                let shifted = |lag: usize| part.select_rows(first + lag..first + lag + rows);
                let ones = Matrix::from_fn(rows, 1, |_, _| 1.0);
                let columns: Vec<Matrix> =
                    std::iter::once(ones).chain((0..2 * lags).map(shifted)).collect();
                qr.push(&Matrix::hstack(&columns.iter().collect::<Vec<_>>()));
            }
            times += count;
        }
        let r = qr.into_triangle();
        let r = r.select_cols(1..r.cols()).select_rows(1..r.rows());
        (times > 2 * lags * width).then_some(Self { r, times, lags, outputs: runs.outputs, width })
    }

    /// The highest order that the past can hold.
    pub fn most_order(&self) -> usize {
        (self.lags - 1) * self.outputs
    }

    /// Some signals at some rows of the window. The present is row `lags`.
    fn columns(
        &self,
        rows: std::ops::Range<usize>,
        signals: impl Iterator<Item = usize> + Clone,
    ) -> Matrix {
        self.r.select_cols(rows.flat_map(|row| signals.clone().map(move |j| row * self.width + j)))
    }

    fn past(&self) -> Matrix {
        self.columns(0..self.lags, 0..self.width)
    }

    fn outputs_now(&self) -> Matrix {
        self.columns(self.lags..self.lags + 1, 0..self.outputs)
    }

    fn inputs_now(&self, inputs: &[usize]) -> Matrix {
        self.columns(self.lags..self.lags + 1, inputs.iter().map(|j| self.outputs + j))
    }

    /// How much the logarithm of the volume that is left of `wanted` falls, as `more` is known too.
    fn fall(&self, wanted: &Matrix, known: &Matrix, more: &Matrix) -> f64 {
        let least = 1e3 * ROUNDING * (self.times as f64).sqrt();
        let volume = |known: &Matrix| log_volume(&leftover(known, wanted), least);
        volume(known) - volume(&Matrix::hstack(&[known, more]))
    }

    fn is_shown(&self, fall: f64, parameters: usize) -> bool {
        2.0 * fall * (self.times - self.lags * self.width) as f64 > CERTAIN.chi_square(parameters)
    }

    /// A function that says by how much the variance of some errors exceeds that of the long predictor's, beyond
    /// chance, as a logarithm for each output. It takes their sources, a row each.
    pub fn lack(&self, direct: &[usize]) -> impl Fn(&Matrix) -> f64 + Sync {
        let known = Matrix::hstack(&[&self.past(), &self.inputs_now(direct)]);
        let free = (self.times - known.cols()) as f64;
        let long = leftover(&known, &self.outputs_now()).scaled(free.sqrt().recip());
        let (least, chance) =
            (log_volume(&long, ROUNDING_RESIDUAL), 8.0 * (known.cols() as f64).sqrt() / free);
        move |innovation| {
            2.0 * (log_volume(innovation, ROUNDING_RESIDUAL) - least) / self.outputs as f64 - chance
        }
    }

    /// If past outputs help to predict some inputs, the share of these that they account for.
    pub fn feedback(&self, inputs: &[usize]) -> Option<f64> {
        inputs.first()?;
        let own_past = self.columns(0..self.lags, self.outputs..self.width);
        let outputs = self.columns(0..self.lags, 0..self.outputs);
        let now = self.inputs_now(inputs);
        let fall = self.fall(&now, &own_past, &outputs);
        let told = &leftover(&own_past, &now) - &leftover(&self.past(), &now);
        let is_fed = fall > FED_BACK / 2.0 && self.is_shown(fall, outputs.cols() * inputs.len());
        is_fed.then(|| told.norm() / now.norm())
    }

    /// Whether the inputs reach their own row's outputs. Feedback would pass for that, so in a loop
    /// they must do so exactly.
    pub fn has_direct_path(&self, in_loop: bool) -> bool {
        let inputs: Vec<usize> = (0..self.width - self.outputs).collect();
        let fall = self.fall(&self.outputs_now(), &self.past(), &self.inputs_now(&inputs));
        if in_loop {
            fall > DECISIVE.ln()
        } else {
            self.is_shown(fall, self.outputs * inputs.len())
        }
    }

    /// The mixtures of the past that say most of the future, strongest first, by each of the two ways.
    pub fn states(&self, direct: &[usize]) -> Result<[Matrix; 2]> {
        let (past, values) = (self.past(), self.lags * self.width);
        let on_past = |inputs: Matrix, wanted: &Matrix| {
            Matrix::hstack(&[&past, &inputs]).least_norm_solution(wanted).select_rows(0..values)
        };
        let step = on_past(self.inputs_now(direct), &self.outputs_now());
        // What the past alone adds to the prediction of each later row.
        let ahead = Matrix::from_fn(values, self.lags * self.outputs, |i, j| {
            let row = i.checked_sub(j / self.outputs * self.width);
            row.map_or(0.0, |row| step.get(row, j % self.outputs).re)
        });
        let future = self.lags..2 * self.lags;
        let inputs = self.columns(future.clone(), self.outputs..self.width);
        let beside = on_past(inputs, &self.columns(future, 0..self.outputs));
        let strongest = |map: Matrix| {
            let (_, axes) = (&past * &map).right_singular()?;
            let mixtures = &map * &axes;
            let sizes = (&past * &mixtures).scaled((self.times as f64).sqrt().recip()).col_norms();
            Ok::<_, koopman_core::Error>(
                mixtures.scale_cols(&koopman_linalg::inverse_norms(&sizes)),
            )
        };
        Ok([strongest(ahead)?, strongest(beside)?])
    }

    /// The model whose state is these mixtures of the past.
    pub fn predictor(&self, mixtures: &Matrix, direct: &[usize]) -> InnovationsForm {
        let (order, inputs) = (mixtures.cols(), self.width - self.outputs);
        let state = &self.past() * mixtures;
        let next = &self.columns(1..self.lags + 1, 0..self.width) * mixtures;
        let (outputs, every): (_, Vec<usize>) = (self.outputs_now(), (0..inputs).collect());
        let seen = Matrix::hstack(&[&state, &self.inputs_now(direct)]);
        let observation = seen.least_norm_solution(&outputs);
        let surprise = &outputs - &(&seen * &observation);
        let observation = observation.transpose();
        let output = observation.select_cols(0..order);
        let direct = &observation.select_cols(order..seen.cols())
            * &Matrix::identity(inputs).select_rows(direct.iter().copied());

        let known = Matrix::hstack(&[&state, &self.inputs_now(&every), &surprise]);
        let solved = known.least_norm_solution(&next);
        let process = covariance(&(&next - &(&known * &solved)));
        let solved = solved.transpose();
        let (a, b) = (solved.select_cols(0..order), solved.select_cols(order..order + inputs));
        let first = solved.select_cols(order + inputs..known.cols());
        let step = &a - &(&first * &output);
        let correction = &first + &kalman_gain(&step, &output, &process, &covariance(&surprise));
        InnovationsForm {
            transition: &a - &(&correction * &output),
            gain: Matrix::hstack(&[&correction, &(&b - &(&correction * &direct))]),
            output,
            direct,
            offset: Matrix::zeros(self.outputs, 1),
        }
    }
}

#[test]
fn the_gain_of_a_random_walk_is_the_golden_section() {
    // With unit noises the Riccati equation is P = P/(P + 1) + 1, and the gain is P/(P + 1).
    let one = Matrix::identity(1);
    assert!(
        (kalman_gain(&one, &one, &one, &one).get(0, 0).re - (5f64.sqrt() - 1.0) / 2.0).abs()
            < 1e-12
    );
}
