//! The parts of a polynomial fit of a map: its frame, and its step at one degree.

use koopman_core::{Dictionary, Family, Matrix, Result};

/// A degree is beyond the samples once its polynomials are this close to dependent.
pub(crate) const DEPENDENT: f64 = 1e-9;

/// The variables that vary independently, mapped into \[−1, 1\].
#[derive(Clone, Debug)]
pub(crate) struct Standardized {
    pub variables: Vec<usize>,
    pub center: Matrix,
    pub radius: Vec<f64>,
}

impl Standardized {
    pub fn of(states: &Matrix) -> Option<Self> {
        let with_one = Matrix::hstack(&[&Matrix::from_fn(states.rows(), 1, |_, _| 1.0), states]);
        let independent = with_one.normalized().triangle().independent_in_order(1e-13);
        let variables: Vec<usize> =
            independent.into_iter().filter_map(|j| j.checked_sub(1)).collect();
        let states = states.select_cols(variables.iter().copied());
        let center = states.col_means();
        let reach = |j: usize| {
            (0..states.rows())
                .map(|i| (states.get(i, j) - center.get(0, j)).norm_sqr())
                .fold(0.0, f64::max)
                .sqrt()
        };
        let radius = (0..variables.len()).map(reach).collect();
        (!variables.is_empty()).then_some(Self { variables, center, radius })
    }

    pub fn apply(&self, states: &Matrix) -> Matrix {
        let inverse: Vec<f64> = self.radius.iter().map(|r| r.recip()).collect();
        states
            .select_cols(self.variables.iter().copied())
            .minus_row(&self.center)
            .scale_cols(&inverse)
    }

    pub fn polynomials(&self, degree: usize) -> Result<Dictionary> {
        Dictionary::builder(self.variables.len()).polynomials(Family::Legendre, degree)?.build()
    }
}

/// The least-squares polynomial of one degree for the step from a state to the next.
pub(crate) struct Step {
    pub dictionary: Dictionary,
    pub triangle: Matrix,
    pub coefficients: Matrix,
    /// The standard deviation of one entry of the residual.
    pub scatter: f64,
    pub samples: usize,
    /// What terms that no fit could try may add to the error of a multiplier.
    pub unchecked: f64,
}
