//! Noise that is predicted linearly from its own past.

use crate::{C64, Matrix};

/// The next row of some channels, from the rows before it.
#[derive(Clone, Debug, PartialEq)]
pub struct Autoregression {
    /// A column for each channel, and a row for each channel of each earlier row, the latest first.
    pub coefficients: Matrix,
    /// Its rows are independent sources of the error of one step.
    pub innovation: Matrix,
}

impl Autoregression {
    fn channels(&self) -> usize {
        self.coefficients.cols()
    }

    /// The number of earlier rows that it looks at.
    pub fn order(&self) -> usize {
        self.coefficients.rows() / self.channels()
    }

    /// The `steps` rows after `history`. It bridges gaps itself, and takes rows before the first as 0.
    pub(super) fn continued(&self, history: &Matrix, steps: usize) -> Matrix {
        let (channels, length) = (self.channels(), self.coefficients.rows());
        let coefficients = self.coefficients.complex_values();
        let finite = history.finite_rows();
        // Rows are written from the end backward, so that the past is a slice in the right order.
        let total = history.rows() + steps;
        let mut values = vec![C64::ZERO; total * channels + length];
        for row in 0..total {
            let (current, past) = values[(total - 1 - row) * channels..].split_at_mut(channels);
            for (channel, value) in current.iter_mut().enumerate() {
                let weights = &coefficients[channel * length..(channel + 1) * length];
                *value = match finite.get(row) {
                    Some(true) => history.get(row, channel),
                    _ => weights.iter().zip(&*past).map(|(weight, earlier)| weight * earlier).sum(),
                };
            }
        }
        Matrix::from_complex_fn(steps, channels, |step, j| {
            values[(steps - 1 - step) * channels + j]
        })
    }

    /// The variance that future noise adds to each of `steps` rows.
    pub(super) fn variances(&self, steps: usize) -> Matrix {
        let response = |source: usize| {
            let first = self.innovation.select_rows([source]);
            squares(&Matrix::vstack(&[&first, &self.continued(&first, steps)]))
        };
        let mut sums = (1..self.innovation.rows()).fold(response(0), |sum, k| &sum + &response(k));
        for channel in 0..sums.cols() {
            for step in 1..steps {
                sums.set(step, channel, sums.get(step, channel) + sums.get(step - 1, channel));
            }
        }
        sums.select_rows(0..steps)
    }
}

/// The squared modulus of each entry.
pub(super) fn squares(values: &Matrix) -> Matrix {
    Matrix::from_fn(values.rows(), values.cols(), |i, j| values.get(i, j).norm_sqr())
}
