//! A polynomial NARX model: y(k) = p(y(k−1), y(k−2), …, u(k), u(k−1), …).
//!
//! See Billings, *Nonlinear System Identification*, chapter 2.

use crate::Matrix;
use koopman_linalg::dot;

/// Products of earlier values. A factor is a lag and a column of the signals, outputs first.
pub type Terms = Vec<Vec<(usize, usize)>>;

/// Each row's outputs, from the rows before it and from its own inputs.
#[derive(Clone, Debug, PartialEq)]
pub struct Narx {
    /// What is taken from each signal, and what it is then divided by.
    pub centers: Vec<f64>,
    /// See `centers`.
    pub spreads: Vec<f64>,
    /// The terms, of the signals so scaled.
    pub terms: Terms,
    /// A row for each term, and a column for each output.
    pub coefficients: Matrix,
}

impl Narx {
    /// The number of earlier rows that it looks at.
    pub fn window(&self) -> usize {
        self.terms.iter().flatten().map(|factor| factor.0).max().unwrap_or(0)
    }

    /// Signals in its own units, a row in one piece.
    pub fn scaled(&self, signals: &Matrix) -> Vec<f64> {
        let width = signals.cols();
        let entry = |k: usize| {
            let j = k % width;
            (signals.get(k / width, j).re - self.centers[j]) / self.spreads[j]
        };
        (0..signals.rows() * width).map(entry).collect()
    }

    /// Writes the terms at a row of scaled signals.
    pub fn evaluate(&self, scaled: &[f64], row: usize, values: &mut [f64]) {
        let width = self.centers.len();
        for (value, term) in values.iter_mut().zip(&self.terms) {
            *value = term.iter().map(|&(lag, j)| scaled[(row - lag) * width + j]).product();
        }
    }

    /// Replaces the outputs of scaled signals with its own, from the row `first` on.
    pub fn run(&self, scaled: &mut [f64], first: usize) {
        let (width, mut values) = (self.centers.len(), vec![0.0; self.terms.len()]);
        let coefficients = self.coefficients.real_values().unwrap_or_default();
        for row in first..scaled.len() / width {
            self.evaluate(scaled, row, &mut values);
            for (j, weights) in coefficients.chunks(values.len()).enumerate() {
                scaled[row * width + j] = dot(weights, &values);
            }
        }
    }

    /// The outputs under some inputs, after a window of signals.
    pub fn simulate(&self, window: &Matrix, inputs: &Matrix) -> Matrix {
        let (outputs, width) = (self.coefficients.cols(), self.centers.len());
        let future = Matrix::hstack(&[&Matrix::zeros(inputs.rows(), outputs), inputs]);
        let mut scaled = self.scaled(&Matrix::vstack(&[window, &future]));
        self.run(&mut scaled, window.rows());
        let entry = |i: usize, j: usize| {
            self.centers[j] + self.spreads[j] * scaled[(window.rows() + i) * width + j]
        };
        Matrix::from_fn(inputs.rows(), outputs, entry)
    }
}
