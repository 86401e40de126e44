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

    /// The columns of the real parameters of the rates in one channel, when a sustained line is known to have no
    /// growth, and the lines of a `series` to be the multiples of the first.
    fn tied_columns(&self, channel: usize, series: bool) -> Vec<Vec<f64>> {
        let mut all: Vec<Vec<f64>> = Vec::new();
        for (k, &rate) in self.rates.iter().enumerate() {
            let mut columns = self.columns(rate, |t| self.modes.get(k, channel) * t);
            columns.drain(..usize::from(rate.re == 0.0));
            match all.first_mut().filter(|_| series) {
                Some(first) => {
                    let multiple = rate.im / self.rates[0].im;
                    first.iter_mut().zip(&columns[0]).for_each(|(sum, x)| *sum += multiple * x);
                }
                None => all.extend(columns),
            }
        }
        all
    }

    /// For each line, the least errors of its amplitude over all channels, and of its phase in each at the time 0.
    pub fn size_bounds(&self, series: bool) -> Vec<(f64, Vec<f64>)> {
        let channels = self.modes.cols();
        // The parameters of a line in a channel are its log size and its phase.
        let of_channel = |j: usize| {
            let lines = self
                .rates
                .iter()
                .enumerate()
                .flat_map(|(k, &rate)| self.columns(rate, |_| self.modes.get(k, j)));
            lines.chain(self.columns(C64::ZERO, |_| C64::ONE)).collect::<Vec<_>>()
        };
        let matrix = |columns: Vec<Vec<f64>>| {
            Matrix::from_real(columns[0].len(), columns.len(), columns.concat())
        };
        let width = of_channel(0).len();
        let rows = |j: usize| {
            let (sizes, rates) = (matrix(of_channel(j)), matrix(self.tied_columns(j, series)));
            let blank = |count: usize| Matrix::zeros(sizes.rows(), count * width);
            Matrix::hstack(&[&blank(j), &sizes, &blank(channels - 1 - j), &rates]).triangle()
        };
        let root =
            Matrix::vstack(&Vec::from_iter(&Vec::from_iter((0..channels).map(rows)))).triangle();
        let sources = root.solve_upper(&Matrix::identity(root.rows()));
        let bounds = |k: usize| {
            let first: usize = self.rates[..k].iter().map(|&rate| self.parts(rate)).sum();
            let of_part =
                |part: usize| sources.select_rows((0..channels).map(|j| j * width + first + part));
            let norm = self.modes.select_rows([k]).norm();
            let slopes =
                Matrix::from_fn(1, channels, |_, j| self.modes.get(k, j).norm_sqr() / norm);
            ((&slopes * &of_part(0)).norm(), of_part(1).transpose().col_norms())
        };
        (0..self.rates.len()).map(bounds).collect()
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
