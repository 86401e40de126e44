//! The rows that a compression was learnt from.
//!
//! Each has put its own noise into the axes, so it lies further along them than a later row with the same
//! signal. Left alone, that is a step in every amplitude where the learning stopped, which reads as a decay
//! or as false lines. Its size is that of Lee, Zou and Wright, *Convergence and prediction of principal
//! component scores in high-dimensional settings*.

use koopman_core::Matrix;

pub(super) struct Learnt {
    rows: Vec<usize>,
    variables: usize,
    /// The variance of the noise in one value.
    variance: f64,
}

impl Learnt {
    /// From the singular values of these rows, of which the first `rank` are kept.
    pub fn new(rows: Vec<usize>, variables: usize, values: &[f64], rank: usize) -> Self {
        let (short, long) = (rows.len().min(variables), rows.len().max(variables));
        let middle = values.get((rank + short) / 2).copied().unwrap_or(0.0);
        // The median square of noise's singular values, by Marchenko and Pastur's law.
        let variance = middle * middle / (long as f64 - short as f64 / 3.0);
        Self { rows, variables, variance }
    }

    /// The share of a component of this singular value that later rows will lack.
    fn share(&self, value: f64) -> f64 {
        let [column, row] = [self.rows.len(), self.variables].map(|own| own as f64 * self.variance);
        let above = (value * value - column - row).max(0.0);
        let signal = (above + (above * above - 4.0 * column * row).max(0.0).sqrt()) / 2.0;
        if row > 0.0 { row / (signal + row) } else { 0.0 }
    }

    /// How far the coordinates of the head exceed those of rows that were not seen before.
    pub fn excess(&self, coordinates: &Matrix) -> Matrix {
        let own = coordinates.select_rows(self.rows.iter().copied());
        let courses = own.minus_row(&own.col_means());
        let mut excess = Matrix::zeros(coordinates.rows(), coordinates.cols());
        for (j, value) in courses.col_norms().into_iter().enumerate() {
            let share = self.share(value);
            for (k, &row) in self.rows.iter().enumerate() {
                excess.set(row, j, share * courses.get(k, j));
            }
        }
        excess
    }
}
