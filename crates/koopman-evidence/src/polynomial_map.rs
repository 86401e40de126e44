//! The parts of a polynomial fit of a map: its frame, and its step at one degree.

use koopman_core::{Dictionary, Family, Matrix, Result};
use serde::{Deserialize, Serialize};

/// A degree is beyond the samples once its polynomials are this close to dependent.
pub(crate) const DEPENDENT: f64 = 1e-9;

/// The variables that vary independently, mapped into \[−1, 1\].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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

    /// The way back, if all the variables vary independently.
    pub fn undo(&self, states: &Matrix) -> Matrix {
        states.scale_cols(&self.radius).minus_row(&self.center.scaled(-1.0))
    }

    pub fn polynomials(&self, degree: usize) -> Result<Dictionary> {
        Dictionary::builder(self.variables.len()).polynomials(Family::Legendre, degree)?.build()
    }
}

/// The least and the greatest sample of each variable, with a margin.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bounds(Vec<[f64; 2]>);

impl Bounds {
    /// The margin, as a share of the range.
    const MARGIN: f64 = 0.05;

    pub fn of(states: &Matrix) -> Self {
        let of_variable = |j: usize| {
            let values = || (0..states.rows()).map(|i| states.get(i, j).re);
            let (low, high) =
                (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
            [low - Self::MARGIN * (high - low), high + Self::MARGIN * (high - low)]
        };
        Self((0..states.cols()).map(of_variable).collect())
    }

    pub fn contain(&self, states: &Matrix) -> Vec<bool> {
        let holds = |i: usize| {
            self.0
                .iter()
                .enumerate()
                .all(|(j, [low, high])| (*low..=*high).contains(&states.get(i, j).re))
        };
        (0..states.rows()).map(holds).collect()
    }

    /// Some values with a row for each state, made NaN where that state is outside.
    pub fn masked(&self, states: &Matrix, values: &Matrix) -> Matrix {
        let weight = |is_inside: bool| if is_inside { 1.0 } else { f64::NAN };
        values.scale_rows(&self.contain(states).into_iter().map(weight).collect::<Vec<_>>())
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
