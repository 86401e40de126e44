//! What noise in the states does to functions of them, by sigma points: (f(x + δ) − f(x − δ))/2.
//!
//! See Julier and Uhlmann, *Unscented filtering and nonlinear estimation* (2004).

use koopman_core::{Matrix, Result};

/// Some states, each moved both ways by one standard deviation in every variable.
pub(crate) struct SigmaPoints {
    up: Matrix,
    down: Matrix,
}

impl SigmaPoints {
    /// The signs are Walsh's, so the variables are exactly uncorrelated over each [`Self::period`].
    pub fn new(states: &Matrix, sizes: &[f64]) -> Self {
        let shift = |i: usize, j: usize| match (i & (j + 1)).count_ones() % 2 {
            0 => sizes[j],
            _ => -sizes[j],
        };
        let shifts = Matrix::from_fn(states.rows(), states.cols(), shift);
        Self { up: states + &shifts, down: states - &shifts }
    }

    /// The same, with states repeated until they fill whole periods.
    pub fn balanced(states: &Matrix, sizes: &[f64]) -> Self {
        let rows = states.rows().next_multiple_of(Self::period(states.cols()));
        Self::new(&states.select_rows((0..rows).map(|row| row % states.rows())), sizes)
    }

    fn period(variables: usize) -> usize {
        (variables + 1).next_power_of_two()
    }

    /// Half the change in some functions, a row for each state. It is 0 where they are undefined.
    pub fn response(&self, functions: impl Fn(&Matrix) -> Result<Matrix>) -> Result<Matrix> {
        let change = (&functions(&self.up)? - &functions(&self.down)?).scaled(0.5);
        let (defined, rows) = (change.finite_rows(), change.rows());
        let padded = Matrix::vstack(&[&change, &Matrix::zeros(1, change.cols())]);
        Ok(padded.select_rows((0..rows).map(|row| if defined[row] { row } else { rows })))
    }
}

#[test]
fn a_linear_function_feels_the_variance_that_it_should() {
    let points = SigmaPoints::balanced(&Matrix::from_fn(5, 2, |i, j| (i + j) as f64), &[0.1, 0.3]);
    let response =
        points.response(|states| Ok(states * &Matrix::from_rows(&[[2.0], [-1.0]]))).unwrap();
    assert!((response.norm().powi(2) / response.rows() as f64 - (0.04 + 0.09)).abs() < 1e-14);
}
