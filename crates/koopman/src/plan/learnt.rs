//! The rows that a compression was learnt from.
//!
//! Each has put its own noise into the axes, so it lies further along them than another row with the same
//! signal. Left alone, that is a step in every amplitude where the learning stopped, which reads as a decay
//! or as false lines. In pairs it parts the first states from the second, which reads as a decay too. Its
//! size is that of Lee, Zou and Wright, *Convergence and prediction of principal component scores in
//! high-dimensional settings*.

use koopman_core::{C64, Matrix};
use serde::{Deserialize, Serialize};

/// A row is a learnt one if its coordinates are within this share of their spread from that one's.
const SAME: f64 = 1e-7;

/// The white noise in some rows.
pub(super) struct Floor {
    pub rows: Vec<usize>,
    variables: usize,
    /// Its variance in one value.
    variance: f64,
}

impl Floor {
    /// From the singular values of these rows, of which the first `rank` are kept.
    pub fn new(rows: Vec<usize>, variables: usize, values: &[f64], rank: usize) -> Self {
        let (short, long) = (rows.len().min(variables), rows.len().max(variables));
        let middle = values.get((rank + short) / 2).copied().unwrap_or(0.0);
        // The median square of noise's singular values, by Marchenko and Pastur's law.
        let variance = middle * middle / (long as f64 - short as f64 / 3.0);
        Self { rows, variables, variance }
    }

    /// The share of a component of this singular value that other rows will lack.
    fn share(&self, value: f64) -> f64 {
        let [column, row] =
            [self.rows.len(), self.variables].map(|count| count as f64 * self.variance);
        let above = (value * value - column - row).max(0.0);
        let signal = (above + (above * above - 4.0 * column * row).max(0.0).sqrt()) / 2.0;
        if row > 0.0 { row / (signal + row) } else { 0.0 }
    }
}

/// It knows the rows by their coordinates, so the data may be cut up, thinned or repeated in any way.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Learnt {
    /// Their mean coordinates, and the share of each that is excess, as rows.
    mean: Matrix,
    shares: Matrix,
    /// The [`mark`] of each, rising, as a column; and how near another must be to be the same.
    marks: Matrix,
    reach: f64,
}

/// The first and the last coordinate of a row, as one number.
fn mark(coordinates: &Matrix, row: usize) -> C64 {
    let [first, last] = [0, coordinates.cols() - 1].map(|j| coordinates.get(row, j));
    C64::new(first.re + first.im, last.re - last.im)
}

impl Learnt {
    /// From the coordinates of the head.
    pub(super) fn new(floor: &Floor, head: &Matrix) -> Self {
        let learnt = head.select_rows(floor.rows.iter().copied());
        let mean = learnt.col_means();
        let values = learnt.minus_row(&mean).col_norms();
        let shares = Matrix::from_fn(1, values.len(), |_, j| floor.share(values[j]));
        let mut marks: Vec<C64> = (0..learnt.rows()).map(|row| mark(&learnt, row)).collect();
        marks.sort_by(|a, b| a.re.total_cmp(&b.re));
        let reach = SAME * values[0] / (learnt.rows() as f64).sqrt();
        Self { mean, shares, marks: Matrix::from_complex(learnt.rows(), 1, marks), reach }
    }

    /// The coordinates of some rows, as they would be if none had been learnt from.
    pub fn without_excess(&self, mut coordinates: Matrix) -> Matrix {
        let marks = self.marks.complex_values();
        for row in 0..coordinates.rows() {
            let marked = mark(&coordinates, row);
            let later = &marks[marks.partition_point(|other| other.re < marked.re - self.reach)..];
            let mut near = later.iter().take_while(|other| other.re <= marked.re + self.reach);
            if !near.any(|other| (other.im - marked.im).abs() <= self.reach) {
                continue;
            }
            for j in 0..coordinates.cols() {
                let value = coordinates.get(row, j);
                coordinates.set(
                    row,
                    j,
                    value - self.shares.get(0, j) * (value - self.mean.get(0, j)),
                );
            }
        }
        coordinates
    }
}
