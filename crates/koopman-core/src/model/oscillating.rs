//! A model with nonlinear oscillators, along a trajectory.
//!
//! No linear function of a window gives an oscillator's state, so that is fitted to the whole trajectory. The
//! model's linear functions then see what the oscillators leave.

use super::{Dynamics, Harmonic, Model, Oscillation};
use crate::{Error, Matrix, Result};

/// A trajectory, parted into its oscillators and the rest.
pub struct Oscillating<'a> {
    model: &'a Model,
    /// The oscillators, with their state in it.
    pub oscillation: Oscillation,
    /// The time of each row, in steps up to 0.
    pub times: Vec<f64>,
    /// What they leave, in the original variables.
    pub rest: Matrix,
}

impl Model {
    /// The nonlinear oscillators of its record, if there are any.
    #[doc(hidden)]
    pub fn oscillation(&self) -> Option<&Oscillation> {
        let Dynamics::Harmonic { lines, .. } = &self.dynamics else { return None };
        lines.oscillation.as_ref()
    }

    /// Those along another trajectory.
    #[doc(hidden)]
    pub fn oscillating(&self, states: &Matrix) -> Result<Option<Oscillating<'_>>> {
        let Dynamics::Harmonic {
            lines: Harmonic { oscillation: Some(fitted), whiteners, .. }, ..
        } = &self.dynamics
        else {
            return Ok(None);
        };
        Error::check_count("variables in the states", states.cols(), self.dictionary.variables())?;
        if !states.finite_rows().contains(&true) {
            return Err(Error::NoHistory(self.dictionary.window()));
        }
        let oscillation = fitted.along(&self.dictionary.compress(states), whiteners);
        let times: Vec<f64> =
            (1..=states.rows()).map(|row| row as f64 - states.rows() as f64).collect();
        let wave = oscillation.share(&times, |_| true);
        let wave = self
            .dictionary
            .compression()
            .map(|basis| basis.expand_directions(&wave))
            .unwrap_or(wave);
        Ok(Some(Oscillating { model: self, oscillation, times, rest: states - &wave }))
    }
}

impl Oscillating<'_> {
    /// The eigenfunctions at each row. Those of the other modes are NaN until a window of delays is whole.
    pub fn eigenfunctions(&self) -> Result<Matrix> {
        let (model, rows) = (self.model, self.times.len());
        let of_windows = match rows < model.dictionary.window() {
            true => Matrix::zeros(0, model.spectrum.eigenpairs().len()),
            false => &model.dictionary.evaluate(&self.rest)? * model.spectrum.coefficients(),
        };
        let unknown = Matrix::from_fn(rows - of_windows.rows(), 1, |_, _| f64::NAN);
        let column =
            |(j, pair): (usize, &crate::Eigenpair)| match self.oscillation.point_of(pair.value) {
                Some((point, is_conjugate)) => {
                    let values = Matrix::from_complex(
                        rows,
                        1,
                        self.oscillation.eigenfunction(point, &self.times),
                    );
                    if is_conjugate { values.conj() } else { values }
                }
                None => Matrix::vstack(&[&unknown, &of_windows.col(j)]),
            };
        let columns: Vec<Matrix> =
            model.spectrum.eigenpairs().iter().enumerate().map(column).collect();
        Ok(Matrix::hstack(&Vec::from_iter(&columns)))
    }

    /// The row after each whole window, in the model's coordinates.
    pub(super) fn predictions(&self) -> Result<Matrix> {
        let of_rest = self.model.step(&self.model.dictionary.evaluate(&self.rest)?);
        let ends = &self.times[self.times.len() - of_rest.rows()..];
        let next: Vec<f64> = ends.iter().map(|time| time + 1.0).collect();
        Ok(&of_rest + &self.oscillation.share(&next, |_| true))
    }
}
