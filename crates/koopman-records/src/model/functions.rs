//! Eigenfunctions and the predictor, as linear functions of a window of delays.
//!
//! A window has the constant 1, and then each channel of each row, the latest row first. A line
//! makes a fixed pattern in it. Its eigenfunction measures how much of that pattern a window holds,
//! and is blind to the other lines. A driven mode's is the prediction of how much of its pattern
//! the future will hold.

use super::Member;
use super::harmonic::Fitted;
use koopman_core::{C64, Matrix};
use koopman_estimation::{FEWEST_PER_PARAMETER, GRAM_RIDGE, LIFE};
use koopman_linalg::{Cholesky, inverse_norms};
use std::collections::BTreeMap;

/// A level may be this many times the noise, which leaves it as good as free.
const FREE: f64 = 1e6;
/// Keeps the patterns of driven modes apart where they are nearly dependent.
const RIDGE: f64 = 1e-6;

pub(super) struct Functions<'a> {
    fitted: &'a Fitted,
    members: &'a [Member<'a>],
    delays: usize,
    /// The members that are lines with a pattern of their own.
    lines: Vec<usize>,
}

/// The F for which Pᵀ·F is nearest to the identity, under noise of these `spreads` in the rows.
fn measures(patterns: &Matrix, spreads: &[f64]) -> Matrix {
    let weights: Vec<f64> =
        inverse_norms(spreads).into_iter().cycle().take(patterns.rows()).collect();
    let weighted = patterns.conj().scale_rows(&weights);
    let root = Matrix::vstack(&[&weighted, &Matrix::identity(patterns.cols())]).triangle();
    root.solve_upper(&weighted.divide_upper(&root).adjoint()).adjoint().scale_rows(&weights)
}

impl<'a> Functions<'a> {
    pub fn new(fitted: &'a Fitted, members: &'a [Member<'a>], delays: usize) -> Self {
        let is_line =
            |&k: &usize| !members[k].mode.is_driven() && members[k].mode.lattice.is_none();
        let lines = (0..members.len()).filter(is_line).collect();
        Self { fitted, members, delays, lines }
    }

    fn channels(&self) -> usize {
        self.fitted.spreads.len()
    }

    /// The factor by which a line's pattern over `window` rows is scaled, so that it has the
    /// line's greatest size. It is given as a logarithm.
    fn log_scale(&self, member: &Member<'_>, window: usize) -> f64 {
        let growth = member.rate.re;
        growth * if growth < 0.0 { window - 1 } else { self.fitted.windows } as f64
    }

    /// The patterns of the lines and then of each channel's level, at these lags.
    fn patterns(&self, lags: std::ops::Range<isize>, window: usize) -> Matrix {
        let channels = self.channels();
        let entry = |row: usize, column: usize| {
            let (lag, channel) = (lags.start + (row / channels) as isize, row % channels);
            match self.lines.get(column).map(|&k| &self.members[k]) {
                Some(line) => {
                    line.shape[channel]
                        * (self.log_scale(line, window) - line.rate * lag as f64).exp()
                }
                None => C64::from(
                    f64::from(column - self.lines.len() == channel)
                        * FREE
                        * self.fitted.spreads[channel],
                ),
            }
        };
        Matrix::from_complex_fn(lags.len() * channels, self.lines.len() + channels, entry)
    }

    fn measures(&self, window: usize) -> Matrix {
        self.padded(&measures(&self.patterns(0..window as isize, window), &self.fitted.spreads))
    }

    /// Functions of the latest rows, as functions of the whole window.
    fn padded(&self, functions: &Matrix) -> Matrix {
        let missing = self.delays * self.channels() - functions.rows();
        Matrix::vstack(&[functions, &Matrix::zeros(missing, functions.cols())])
    }

    /// Functions of the departure from the level, as functions of the window with its constant.
    fn with_constant(&self, functions: &Matrix) -> Matrix {
        let level = Matrix::hstack(&vec![&self.fitted.level; self.delays]);
        Matrix::vstack(&[&(&level * functions).scaled(-1.0), functions])
    }

    /// Functions of the noise, made blind to the lines.
    fn blind(&self, functions: &Matrix, measures: &Matrix) -> Matrix {
        let patterns = self.patterns(0..self.delays as isize, self.delays);
        functions - &(measures * &(&patterns.transpose() * functions))
    }

    fn of_lines(&self) -> Vec<Matrix> {
        let least = FEWEST_PER_PARAMETER * (self.lines.len() / self.channels() + 1);
        let mut by_window = BTreeMap::new();
        let function = |(column, &k): (usize, &usize)| {
            let life = (LIFE / (-self.members[k].rate.re).max(1e-9)) as usize;
            let window = life.max(least).next_power_of_two().min(self.delays);
            let measures = by_window.entry(window).or_insert_with(|| self.measures(window));
            measures.col(column).scaled(self.log_scale(&self.members[k], window).exp())
        };
        self.lines.iter().enumerate().map(function).collect()
    }

    /// Those of the driven members, of RMS 1.
    fn of_driven(&self, driven: &[&Member<'_>]) -> Matrix {
        let (channels, products) = (self.channels(), &self.fitted.products);
        let length = products.rows() / channels;
        let (behind, ahead) = (length.div_ceil(2), length / 2);
        let pattern = |row: usize, k: usize| {
            driven[k].shape[row % channels] * (driven[k].rate * (row / channels + 1) as f64).exp()
        };
        let patterns = Matrix::from_complex_fn(ahead * channels, driven.len(), pattern);
        let spreads: Vec<f64> =
            self.fitted.spreads.iter().map(|spread| RIDGE.sqrt() * spread).collect();
        let past: Vec<usize> =
            (0..behind).rev().flat_map(|lag| lag * channels..(lag + 1) * channels).collect();
        let of_past = products.select_rows(past.iter().copied());
        let with_future = &of_past.select_cols(behind * channels..length * channels)
            * &measures(&patterns, &spreads);
        let cholesky = Cholesky::new(&of_past.select_cols(past), GRAM_RIDGE);
        let functions = cholesky.unwhiten(&cholesky.whiten(&with_future).normalized());
        let functions = self.padded(&functions.scaled((self.fitted.windows as f64).sqrt()));
        self.blind(&functions, &self.measures(self.delays))
    }

    /// A column for each member. That of a nonlinear oscillator is 0, as its eigenfunction is not linear.
    pub fn eigenfunctions(&self) -> Matrix {
        let mut columns = vec![Matrix::zeros(self.delays * self.channels(), 1); self.members.len()];
        for (&k, function) in self.lines.iter().zip(self.of_lines()) {
            columns[k] = function;
        }
        let places: Vec<usize> =
            (0..self.members.len()).filter(|&k| self.members[k].mode.is_driven()).collect();
        if !places.is_empty() {
            let functions =
                self.of_driven(&places.iter().map(|&k| &self.members[k]).collect::<Vec<_>>());
            places.iter().enumerate().for_each(|(column, &k)| columns[k] = functions.col(column));
        }
        columns.push(Matrix::zeros(self.delays * self.channels(), 0));
        self.with_constant(&Matrix::hstack(&Vec::from_iter(&columns)))
    }

    /// The next row: the lines that a window holds, a step on, and the prediction of what they leave.
    pub fn predictor(&self) -> Matrix {
        let measures = self.measures(self.delays);
        let of_lines = &measures * &self.patterns(-1..0, self.delays).transpose();
        let of_noise =
            self.blind(&self.padded(&self.fitted.harmonic.noise.coefficients), &measures);
        let level =
            Matrix::vstack(&[&self.fitted.level, &Matrix::zeros(of_lines.rows(), self.channels())]);
        let predictor = &self.with_constant(&(&of_lines + &of_noise)) + &level;
        if self.fitted.real { predictor.re() } else { predictor }
    }
}
