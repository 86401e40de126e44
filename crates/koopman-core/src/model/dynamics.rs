//! The kinds of dynamics that a model can have. Each makes its own forecasts.

use super::{Harmonic, InnovationsForm, Narx};
use crate::{Error, Matrix, Result};

/// How a model goes from one step to the next.
#[derive(Clone, Debug, PartialEq)]
pub enum Dynamics {
    /// x⁺ = g(x)ᵀW, for the observables g of a dictionary.
    Lifted(Lifted),
    /// A constant and lines, plus noise.
    Harmonic {
        /// Those, which give the forecasts.
        lines: Harmonic,
        /// W for the one step from a window of delays, which is all that `predict` is given.
        predictor: Matrix,
    },
    /// A linear plant.
    Innovations {
        /// Its matrices.
        system: InnovationsForm,
        /// Its rows are independent sources of the innovations.
        noise: Matrix,
    },
    /// A nonlinear plant.
    Narx {
        /// Its polynomial.
        narx: Narx,
        /// Its linear model near its rest, which has the poles.
        small_motions: InnovationsForm,
    },
}

/// The least-squares step from the observables to the next state.
#[derive(Clone, Debug, PartialEq)]
pub struct Lifted {
    /// W.
    pub(super) predictor: Matrix,
    /// Its rows are independent sources of the error of one step, if that step is linear.
    pub(super) innovation: Option<Matrix>,
    /// The step of all the observables, with a row more for each column of the drive.
    pub(super) observables: Option<Matrix>,
    pub(super) forcing: Option<Forcing>,
}

/// What inputs add to a lifted step.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Forcing {
    /// What each column of the dictionary's drive adds to the next state.
    pub gains: Matrix,
}

impl Dynamics {
    /// The linear model of a plant; of a nonlinear one, that for small motions.
    pub fn plant(&self) -> Option<&InnovationsForm> {
        match self {
            Self::Innovations { system, .. } | Self::Narx { small_motions: system, .. } => {
                Some(system)
            }
            Self::Lifted(_) | Self::Harmonic { .. } => None,
        }
    }

    /// The next state after each row of observables, with no input. A plant has no such step.
    pub(super) fn step(&self, observables: &Matrix) -> Matrix {
        match self {
            Self::Lifted(Lifted { predictor, .. }) | Self::Harmonic { predictor, .. } => {
                observables * predictor
            }
            Self::Innovations { .. } | Self::Narx { .. } => {
                unreachable!("a plant steps by its state")
            }
        }
    }

    pub(super) fn forcing(&self) -> Option<&Forcing> {
        if let Self::Lifted(lifted) = self { lifted.forcing.as_ref() } else { None }
    }
}

/// A plant that can run by itself under given inputs.
pub trait Simulate: Sync {
    /// The outputs under some inputs, after rows of earlier outputs and inputs.
    fn simulate_after(&self, signals: &Matrix, inputs: &Matrix) -> Result<Matrix>;
}

/// The last rows without a gap, if they reach the end and there are at least `least`.
pub(super) fn last_run(signals: &Matrix, least: usize) -> Result<Matrix> {
    let length = signals.finite_rows().into_iter().rev().take_while(|&ok| ok).count();
    if length < least.max(1) {
        return Err(Error::NoHistory(least.max(1)));
    }
    Ok(signals.select_rows(signals.rows() - length..signals.rows()))
}

impl InnovationsForm {
    /// The state at the row after some signals.
    pub(super) fn state_after(&self, signals: &Matrix) -> Result<Matrix> {
        let end =
            1 + signals.finite_rows().iter().rposition(|&ok| ok).ok_or(Error::NoHistory(1))?;
        let least = self.order().div_ceil(self.outputs());
        let states = self.fitted_states(&last_run(&signals.select_rows(0..end), least)?);
        // Rows at the end that lack their outputs are bridged by the model itself.
        let rest = signals.select_rows(end..signals.rows());
        if !rest.select_cols(self.outputs()..rest.cols()).is_finite() {
            return Err(Error::NoHistory(least));
        }
        let start = states.select_rows([states.rows() - 1]).transpose();
        Ok(self.states(&rest, &start).select_rows([rest.rows()]).transpose())
    }

    /// The state at each row; NaN at a gap.
    pub(super) fn states_along(&self, signals: &Matrix) -> Matrix {
        let finite = signals.finite_rows();
        let (mut parts, mut start) = (vec![Matrix::zeros(0, self.order())], 0);
        for run in finite.chunk_by(|a, b| a == b) {
            let rows = signals.select_rows(start..start + run.len());
            parts.push(match run[0] {
                true => self.fitted_states(&rows).select_rows(0..run.len()),
                false => Matrix::from_fn(run.len(), self.order(), |_, _| f64::NAN),
            });
            start += run.len();
        }
        Matrix::vstack(&parts.iter().collect::<Vec<_>>())
    }
}

impl Simulate for InnovationsForm {
    fn simulate_after(&self, signals: &Matrix, inputs: &Matrix) -> Result<Matrix> {
        Ok(self.simulate(inputs, &self.state_after(signals)?))
    }
}

impl Simulate for Narx {
    fn simulate_after(&self, signals: &Matrix, inputs: &Matrix) -> Result<Matrix> {
        let run = last_run(signals, self.window())?;
        Ok(self.simulate(&run.select_rows(run.rows() - self.window()..run.rows()), inputs))
    }
}
