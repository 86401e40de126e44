//! The Cramér–Rao bound of lines in known noise, from the model's Jacobian written out in full.

use koopman::{C64, Matrix};

/// A record's true lines, as the columns of `waves` times the rows of `modes`.
pub struct Truth<'a> {
    pub rates: &'a [C64],
    pub modes: &'a Matrix,
    pub times: &'a [f64],
    pub real: bool,
    /// The noise is white of this size, through x ← pole·x + input.
    pub noise: f64,
    pub pole: f64,
}

impl Truth<'_> {
    /// The whitened real numbers of a column.
    fn whitened(&self, values: &[C64]) -> Vec<f64> {
        let white = |k: usize| match k {
            0 => values[0] * (1.0 - self.pole * self.pole).sqrt() / self.noise,
            _ => (values[k] - self.pole * values[k - 1]) / self.noise,
        };
        let imaginary = (0..values.len()).filter(|_| !self.real).map(|k| white(k).im);
        (0..values.len()).map(|k| white(k).re).chain(imaginary).collect()
    }

    /// The columns for the real and, where it is free, the imaginary part of a factor on a wave.
    fn columns(&self, rate: C64, shape: impl Fn(f64) -> C64) -> Vec<Vec<f64>> {
        let column = |unit: &C64| {
            let values: Vec<C64> =
                self.times.iter().map(|&t| unit * shape(t) * (rate * t).exp()).collect();
            self.whitened(&values)
        };
        [C64::ONE, C64::I][..self.parts(rate)].iter().map(column).collect()
    }

    fn parts(&self, rate: C64) -> usize {
        if self.real && rate.im == 0.0 { 1 } else { 2 }
    }

    /// A factor of what one channel tells of the rates, once its constant and amplitudes are fitted.
    fn information(&self, channel: usize) -> Matrix {
        let rates = std::iter::once(&C64::ZERO).chain(self.rates);
        let mut columns: Vec<Vec<f64>> =
            rates.flat_map(|&rate| self.columns(rate, |_| C64::ONE)).collect();
        let nuisances = columns.len();
        for (k, &rate) in self.rates.iter().enumerate() {
            columns.extend(self.columns(rate, |t| self.modes.get(k, channel) * t));
        }
        let triangle =
            Matrix::from_real(columns[0].len(), columns.len(), columns.concat()).triangle();
        triangle.select_rows(nuisances..columns.len()).select_cols(nuisances..columns.len())
    }

    /// The least RMS error of each rate.
    pub fn bounds(&self) -> Vec<f64> {
        let factors: Vec<Matrix> = (0..self.modes.cols()).map(|j| self.information(j)).collect();
        let root = Matrix::vstack(&factors.iter().collect::<Vec<_>>()).triangle();
        let mut errors =
            root.solve_upper(&Matrix::identity(root.rows())).transpose().col_norms().into_iter();
        let bound = |&rate: &C64| errors.by_ref().take(self.parts(rate)).fold(0.0, f64::hypot);
        self.rates.iter().map(bound).collect()
    }
}
