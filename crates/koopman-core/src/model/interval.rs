//! Intervals around a forecast, for models that are linear in the state.

use super::Model;
use super::autoregression::Autoregression;
use super::course::History;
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
        Ok(Interval::around(&forecast.states, &self.free_variances(history, steps)?))
    }

    /// The interval around a forecast from the fitted record that is in the model's own coordinates.
    #[doc(hidden)]
    pub fn interval_around(&self, future: &Matrix) -> Result<Interval> {
        Ok(Interval::around(future, &self.free_variances(None, future.rows())?))
    }

    fn free_variances(&self, history: Option<&Matrix>, steps: usize) -> Result<Matrix> {
        let Some(course) = &self.course else { return self.variances(steps) };
        let recent = history.map(|rows| self.recent(rows));
        let rows = recent.as_ref().unwrap_or(&self.tail);
        Ok(History::new(course, rows, history.is_none()).variances(steps))
    }

    pub(super) fn check_uncompressed(&self) -> Result<()> {
        if self.dictionary.compression().is_none() {
            return Ok(());
        }
        Err(refusal(
            "the model holds nothing of the noise outside its principal components; choose fewer variables, so that it needs none",
        ))
    }

    /// The variances of a forecast by the least-squares step.
    pub(super) fn variances(&self, steps: usize) -> Result<Matrix> {
        if !self.dictionary.is_linear()
            || self.dictionary.has_input_products()
            || self.plant().is_some()
        {
            return Err(refusal(
                "it needs a model that is linear in the state, such as that of a record with no dictionary named",
            ));
        }
        let Some(innovation) = self.innovation.clone() else {
            return Err(refusal("this model was saved without its noise; fit it again"));
        };
        let (window, channels) = (self.dictionary.window(), self.tail.cols());
        let step =
            |past: Matrix| Ok::<_, Error>(self.step(&self.dictionary.evaluate_compressed(&past)?));
        let at_rest = step(Matrix::zeros(window, channels))?;
        let response = |k: usize| {
            let mut past = Matrix::zeros(window, channels);
            past.set(window - 1 - k / channels, k % channels, C64::ONE);
            Ok(&step(past)? - &at_rest)
        };
        let rows: Vec<Matrix> = (0..window * channels).map(response).collect::<Result<_>>()?;
        let coefficients = Matrix::vstack(&rows.iter().collect::<Vec<_>>());
        Ok(Autoregression { coefficients, innovation }.variances(steps))
    }
}
