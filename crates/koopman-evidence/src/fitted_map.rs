//! The polynomial fit of a map, kept to be iterated.

use crate::polynomial_map::{Standardized, Step};
use koopman_core::{Dictionary, Matrix, Result};
use koopman_estimation::{DIFFERENCE, STRETCHES, scrambled_sign};
use serde::{Deserialize, Serialize};
use std::panic::{RefUnwindSafe, UnwindSafe};

/// x⁺ = x + g(x)ᵀW, for states in the frame of the samples.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Polynomial {
    dictionary: Dictionary,
    coefficients: Matrix,
}

// Its dictionary holds no function of a caller's, which alone a panic could leave half changed.
impl UnwindSafe for Polynomial {}
impl RefUnwindSafe for Polynomial {}

impl Polynomial {
    pub fn of(step: &Step) -> Self {
        Self { dictionary: step.dictionary.clone(), coefficients: step.coefficients.clone() }
    }

    pub fn is_linear(&self) -> bool {
        self.dictionary.is_linear()
    }

    /// The state after each row.
    pub fn advance(&self, states: &Matrix) -> Result<Matrix> {
        Ok(states + &(&self.dictionary.evaluate_compressed(states)? * &self.coefficients))
    }

    /// The states after each step, from one step on.
    pub fn orbits(&self, starts: Matrix) -> impl Iterator<Item = Result<Matrix>> {
        let (mut states, mut block) = (starts, None);
        std::iter::repeat_with(move || {
            let terms = self.dictionary.lift_through(&states, &mut block)?;
            states = &states + &(&terms * &self.coefficients);
            Ok(states.clone())
        })
    }

    /// The derivatives of the next states by each variable in turn.
    pub fn slopes(&self, states: &Matrix) -> Result<Vec<Matrix>> {
        let by_variable = |j: usize| {
            let nudge = Matrix::identity(states.cols()).select_rows([j]).scaled(DIFFERENCE);
            let (after, before) = (states.minus_row(&nudge.scaled(-1.0)), states.minus_row(&nudge));
            Ok((&self.advance(&after)? - &self.advance(&before)?).scaled(0.5 / DIFFERENCE))
        };
        (0..states.cols()).map(by_variable).collect()
    }

    fn with(&self, coefficients: Matrix) -> Self {
        Self { dictionary: self.dictionary.clone(), coefficients }
    }

    /// The fit without the bias of noise that is alike in both states, by simulation and extrapolation: as much
    /// noise again gives as much bias again. See Cook and Stefanski, *Simulation-extrapolation estimation in
    /// parametric measurement error models* (1994).
    pub fn unbiased(&self, states: &Matrix, next: &Matrix) -> Result<Self> {
        let scale = (2.0 * states.rows() as f64).sqrt().recip();
        let sizes = (next - &self.advance(states)?).scaled(scale).col_norms();
        let noise =
            Matrix::from_fn(states.rows(), states.cols(), |i, j| sizes[j] * scrambled_sign(i, j));
        let noisier = Matrix::vstack(&[&(states + &noise), &(states - &noise)]);
        let moves = &Matrix::vstack(&[next, next]) - &noisier;
        let worse = self.dictionary.evaluate_compressed(&noisier)?.least_squares(&moves);
        Ok(self.with(&self.coefficients.scaled(2.0) - &worse))
    }

    /// The fits without each stretch of the samples.
    pub fn jackknifed(&self, states: &Matrix, next: &Matrix) -> Result<Vec<Self>> {
        let values = self.dictionary.evaluate_compressed(states)?;
        let (triangle, rows) = (values.triangle(), states.rows());
        let basis = values.divide_upper(&triangle);
        let residual = (next - states).project_out(&basis);
        let without = |stretch: usize| {
            let rows = || stretch * rows / STRETCHES..(stretch + 1) * rows / STRETCHES;
            let own = basis.select_rows(rows());
            let others = &Matrix::identity(own.cols()) - &own.gram();
            let pull = others.solve(&own.adjoint_times(&residual.select_rows(rows())));
            self.with(&self.coefficients - &triangle.solve_upper(&pull))
        };
        Ok((0..STRETCHES).map(without).collect())
    }
}

/// The fits of a map of real states, at the degree that suits it and at another.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FittedMap {
    pub frame: Standardized,
    pub best: Polynomial,
    pub rival: Polynomial,
    /// The share of their difference that is the better one's error.
    pub share: f64,
}

#[test]
fn extrapolation_undoes_the_shrinking_of_a_slope() {
    let state = |i: usize| if i % 4 < 2 { 1.0 } else { -1.0 };
    let seen = Matrix::from_fn(4000, 1, |i, _| state(i) + 0.1 * scrambled_sign(i / 4, 7));
    let next = Matrix::from_fn(4000, 1, |i, _| state(i) + 0.1 * scrambled_sign(i / 4, 8));
    let dictionary = Dictionary::monomials(1, 1).unwrap();
    let coefficients = dictionary.evaluate(&seen).unwrap().least_squares(&(&next - &seen));
    let plain = Polynomial { dictionary, coefficients };
    let slope = |fit: &Polynomial| fit.slopes(&seen).unwrap()[0].get(0, 0).re;
    assert!((slope(&plain) - 1.0 / 1.01).abs() < 1e-3);
    assert!((slope(&plain.unbiased(&seen, &next).unwrap()) - 1.0).abs() < 1e-3);
}
