//! A polynomial NARX model: y(k) = p(y(k−1), y(k−2), …, u(k), u(k−1), …).
//!
//! See Billings, *Nonlinear System Identification*, chapter 2.

use super::Program;
use crate::Matrix;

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
        let mut values = signals.re().transpose().real_values().unwrap_or_default().to_vec();
        for row in values.chunks_exact_mut(width) {
            for ((value, center), spread) in row.iter_mut().zip(&self.centers).zip(&self.spreads) {
                *value = (*value - center) / spread;
            }
        }
        values
    }

    /// Replaces the outputs of scaled signals with its own, from the row `first` on. After one that is not finite,
    /// all are NaN.
    pub fn run(&self, scaled: &mut [f64], first: usize) {
        let (width, outputs) = (self.centers.len(), self.coefficients.cols());
        let (mut program, mut is_bounded) = (Program::new(self), true);
        for row in first..scaled.len() / width {
            if is_bounded {
                program.evaluate(scaled, row);
            }
            for (j, output) in scaled[row * width..][..outputs].iter_mut().enumerate() {
                *output = if is_bounded { program.output(j) } else { f64::NAN };
                is_bounded &= output.is_finite();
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
