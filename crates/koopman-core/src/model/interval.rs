//! Intervals around a forecast, for models that are linear in the state.

use super::autoregression::Autoregression;
use super::harmonic::History;
use super::{Dynamics, Model};
use crate::{C64, Error, Matrix, Result};

/// A normal number is within this many standard deviations of its mean 95 times in 100.
const REACH: f64 = 1.96;

/// Bounds that hold each future measured value 95 times in 100. Those of a complex value hold for
/// its real and its imaginary part.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Interval {
    /// The lower bounds, in the shape of the forecast.
    pub low: Matrix,
    /// The upper bounds.
    pub high: Matrix,
}

fn refusal(why: &str) -> Error {
    Error::setting("an interval", "asked for", why)
}

impl Interval {
    pub(super) fn around(states: &Matrix, variances: &Matrix) -> Self {
        let unit = if states.is_complex() { C64::new(1.0, 1.0) / 2f64.sqrt() } else { C64::ONE };
        let reach = |i: usize, j: usize| unit * REACH * variances.get(i, j).re.sqrt();
        let reach = Matrix::from_complex_fn(states.rows(), states.cols(), reach).narrowed();
        Self { low: states - &reach, high: states + &reach }
    }
}

impl Model {
    /// The interval around the forecast of `steps` states after `history`, or else after the
    /// fitted record.
    pub fn interval(&self, history: Option<&Matrix>, steps: usize) -> Result<Interval> {
        self.check_uncompressed()?;
        let forecast = match history {
            Some(history) => self.forecast_from(history, 0.0, steps)?,
            None => self.forecast(steps)?,
        };
        Ok(Interval::around(&forecast.states, &self.variances(history, steps)?))
    }

    /// The interval around a forecast from the fitted record that is in the model's own coordinates.
    #[doc(hidden)]
    pub fn interval_around(&self, future: &Matrix) -> Result<Interval> {
        Ok(Interval::around(future, &self.variances(None, future.rows())?))
    }

    /// The variance of each value of a forecast from `history`, or else from the fitted record.
    pub(super) fn variances(&self, history: Option<&Matrix>, steps: usize) -> Result<Matrix> {
        let is_linear = self.dictionary.is_linear() && !self.dictionary.has_input_products();
        match &self.dynamics {
            Dynamics::Harmonic { lines, .. } => {
                let recent = history.map(|rows| self.recent(rows));
                let rows = recent.as_ref().unwrap_or(&self.tail);
                Ok(History::new(lines, rows, history.is_none()).variances(steps))
            }
            Dynamics::Innovations { system, noise } => Ok(system.variances(noise, steps)),
            Dynamics::Lifted(lifted) if is_linear => {
                let unknown = || refusal("this model was saved without its noise; fit it again");
                Ok(self
                    .autoregression(lifted.innovation.clone().ok_or_else(unknown)?)?
                    .variances(steps))
            }
            Dynamics::Lifted(_) | Dynamics::Narx { .. } => Err(refusal(
                "it needs a model that is linear in the state, such as that of a record with no dictionary named",
            )),
        }
    }

    pub(super) fn check_uncompressed(&self) -> Result<()> {
        if self.dictionary.compression().is_none() {
            return Ok(());
        }
        Err(refusal(
            "the model holds nothing of the noise outside its principal components; choose fewer variables, so that it needs none",
        ))
    }

    /// The least-squares step of a linear dictionary, as an autoregression with this innovation.
    fn autoregression(&self, innovation: Matrix) -> Result<Autoregression> {
        let blocks = self.impulse_responses()?.1;
        let of_states = |block: &Matrix| block.select_cols(0..block.rows());
        let blocks: Vec<Matrix> = blocks[1..].iter().map(of_states).collect();
        let coefficients = Matrix::hstack(&Vec::from_iter(&blocks)).transpose();
        Ok(Autoregression { coefficients, innovation })
    }
}
