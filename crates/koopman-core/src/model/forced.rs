//! Forecasts under inputs.

use super::forecast::{Forecast, last_window_end};
use super::{Interval, Model, Predictor, Recurrence};
use crate::{C64, Error, Matrix, Notice, Result, Setting, message};
use serde::{Deserialize, Serialize};

/// The model of a record with inputs, which then gives the forecasts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plant {
    /// The linear model; of a nonlinear plant, that for small motions.
    pub linear: Predictor,
    /// The nonlinear one, where it runs free with a smaller error.
    pub nonlinear: Option<Recurrence>,
}

/// What a model has of its inputs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Forcing {
    /// The inputs at the rows of the tail, where they are known.
    pub tail: Option<Matrix>,
    /// What each column of the dictionary's drive adds to the next state.
    pub gains: Matrix,
    /// The step of all the observables, with a row more for each input, where that is linear.
    pub lifted: Option<Matrix>,
    pub plant: Option<Plant>,
}

fn refusal(message: crate::Message) -> Error {
    Error::Inputs(message)
}

/// The last rows without a gap, if they reach the end and there are at least `least`.
fn last_run(signals: &Matrix, least: usize) -> Result<Matrix> {
    let length = signals.finite_rows().into_iter().rev().take_while(|&ok| ok).count();
    if length < least.max(1) {
        return Err(Error::NoHistory(least.max(1)));
    }
    Ok(signals.select_rows(signals.rows() - length..signals.rows()))
}

impl Plant {
    /// The state of the linear model at the row after some signals.
    pub(super) fn state_after(&self, signals: &Matrix) -> Result<Matrix> {
        let end = last_window_end(signals, 1).ok_or(Error::NoHistory(1))?;
        let least = self.linear.order().div_ceil(self.linear.outputs());
        let states = self.linear.fitted_states(&last_run(&signals.select_rows(0..end), least)?);
        // Rows at the end that lack their outputs are bridged by the model itself.
        let rest = signals.select_rows(end..signals.rows());
        if !rest.select_cols(self.linear.outputs()..rest.cols()).is_finite() {
            return Err(Error::NoHistory(least));
        }
        let start = states.select_rows([states.rows() - 1]).transpose();
        Ok(self.linear.states(&rest, &start).select_rows([rest.rows()]).transpose())
    }

    /// The outputs under some inputs, after some signals.
    pub fn simulate(&self, signals: &Matrix, inputs: &Matrix) -> Result<Matrix> {
        let Some(nonlinear) = &self.nonlinear else {
            return Ok(self.linear.simulate(inputs, &self.state_after(signals)?));
        };
        let run = last_run(signals, nonlinear.window())?;
        Ok(nonlinear
            .simulate(&run.select_rows(run.rows() - nonlinear.window()..run.rows()), inputs))
    }

    /// The linear model's state at each row; NaN at a gap.
    pub fn states(&self, signals: &Matrix) -> Matrix {
        let finite = signals.finite_rows();
        let (mut parts, mut start) = (vec![Matrix::zeros(0, self.linear.order())], 0);
        for run in finite.chunk_by(|a, b| a == b) {
            let rows = signals.select_rows(start..start + run.len());
            parts.push(match run[0] {
                true => self.linear.fitted_states(&rows).select_rows(0..run.len()),
                false => Matrix::from_fn(run.len(), self.linear.order(), |_, _| f64::NAN),
            });
            start += run.len();
        }
        Matrix::vstack(&parts.iter().collect::<Vec<_>>())
    }
}

impl Model {
    /// The model of a record with inputs, if this is one.
    #[doc(hidden)]
    pub fn plant(&self) -> Option<&Plant> {
        self.forcing.as_ref()?.plant.as_ref()
    }

    /// An error if the model has inputs, as the caller has none to give it.
    pub(super) fn check_unforced(&self) -> Result<()> {
        if self.forcing.is_none() {
            return Ok(());
        }
        let names = self.dictionary.input_names().join(", ");
        let lead = format!(
            "the model is driven by {names}, so a forecast needs the future inputs; give them with "
        );
        Err(refusal(message![lead, Setting::named("under")]))
    }

    /// Rows of states and then inputs, with the states in the model's coordinates.
    pub(super) fn reduced(&self, signals: &Matrix) -> Result<Matrix> {
        let variables = self.dictionary.variables();
        let width = variables + self.dictionary.input_names().len();
        Error::check_count("states and then inputs, in each row", signals.cols(), width)?;
        let states = self.dictionary.compress(&signals.select_cols(0..variables)).into_owned();
        Ok(Matrix::hstack(&[&states, &signals.select_cols(variables..width)]))
    }

    /// The end of the fitted record, with its inputs. The last of some pairs has none, and gets 0.
    #[doc(hidden)]
    pub fn last_signals(&self) -> Matrix {
        let none = Matrix::zeros(self.tail.rows(), self.dictionary.input_names().len());
        let inputs = self.forcing.as_ref().and_then(|forcing| forcing.tail.as_ref());
        Matrix::hstack(&[&self.tail, inputs.unwrap_or(&none)])
    }

    /// The least-squares step after a window of signals, to a row that has the inputs `next`.
    pub(super) fn forced_step(&self, window: &Matrix, next: &Matrix) -> Result<Matrix> {
        let channels = self.dictionary.channels();
        let states = window.select_cols(0..channels);
        let own = self.step(&self.dictionary.evaluate_compressed(&states)?);
        let Some(forcing) = &self.forcing else { return Ok(own) };
        let inputs = Matrix::vstack(&[&window.select_cols(channels..window.cols()), next]);
        let embedded = self.dictionary.embedded(&states);
        let added =
            &self.dictionary.drive(&embedded, &inputs, &[window.rows()], 0)? * &forcing.gains;
        Ok(&own + &if self.tail.is_complex() { added } else { added.re() })
    }

    /// The row after each whole window of signals.
    pub(super) fn forced_predictions(&self, signals: &Matrix) -> Result<Matrix> {
        let (rows, channels) = (signals.rows(), self.dictionary.channels());
        let held = signals.select_rows((0..rows).chain(rows.checked_sub(1)));
        if let Some(plant) = self.plant() {
            let all = plant.linear.predictions(&held, &plant.states(&held));
            return Ok(all.select_rows(1..held.rows()));
        }
        let window = self.dictionary.window();
        let inputs = held.select_cols(channels..held.cols());
        let step = |end: usize| {
            self.forced_step(&signals.select_rows(end - window..end), &inputs.select_rows([end]))
        };
        let mut steps: Vec<Matrix> = (window..=rows).map(step).collect::<Result<_>>()?;
        steps.push(Matrix::zeros(0, channels));
        Ok(Matrix::vstack(&steps.iter().collect::<Vec<_>>()))
    }

    /// That step, repeated.
    fn forced_steps(&self, signals: &Matrix, inputs: &Matrix) -> Result<Matrix> {
        let window = self.dictionary.window();
        let run = last_run(signals, window)?;
        let mut recent = run.select_rows(run.rows() - window..run.rows());
        let mut values: Vec<C64> = Vec::new();
        for step in 0..inputs.rows() {
            let input = inputs.select_rows([step]);
            let next = self.forced_step(&recent, &input)?;
            if !next.is_finite() {
                return Err(Error::Diverged(step + 1));
            }
            values.extend_from_slice(&next.complex_values());
            recent = Matrix::vstack(&[
                &recent.select_rows(1..window),
                &Matrix::hstack(&[&next, &input]),
            ]);
        }
        Ok(Matrix::from_complex(self.dictionary.channels(), inputs.rows(), values)
            .narrowed()
            .transpose())
    }

    fn check_future(&self, inputs: &Matrix) -> Result<&Forcing> {
        let Some(forcing) = &self.forcing else {
            let lead = "the model has no inputs; fit it again with ";
            return Err(refusal(message![
                lead,
                Setting::named("inputs"),
                ", or drop ",
                Setting::named("under")
            ]));
        };
        let names = self.dictionary.input_names();
        Error::check_count(
            &format!("future inputs ({})", names.join(", ")),
            inputs.cols(),
            names.len(),
        )?;
        if let Some(row) = inputs.finite_rows().iter().position(|ok| !ok) {
            let problem =
                format!("row {} of the future inputs lacks a finite value; fill it in", row + 1);
            return Err(refusal(problem.into()));
        }
        self.check_length(inputs.rows()).map(|()| forcing)
    }

    /// The states under future `inputs`, whose row i is at the time of the forecast's row i. They
    /// go on from the fitted record, or from a history and the time of its end. Its rows hold the
    /// states and then the inputs.
    pub fn forecast_under(
        &self,
        history: Option<(&Matrix, f64)>,
        inputs: &Matrix,
    ) -> Result<Forecast> {
        let forcing = self.check_future(inputs)?;
        let (signals, end) = match history {
            Some((rows, end)) => (self.reduced(rows)?, end),
            None => (self.last_signals(), self.clock.end),
        };
        let future = match &forcing.plant {
            Some(plant) => plant.simulate(&signals, inputs)?,
            None => self.forced_steps(&signals, inputs)?,
        };
        if let Some(row) = future.finite_rows().iter().position(|ok| !ok) {
            return Err(Error::Diverged(row + 1));
        }
        let mut forecast = self.timed(future, end);
        if history.is_none() && forcing.tail.is_none() {
            let lead = "pairs do not say what input acts on their last state, so it is taken as 0; give a state and its input with ";
            forecast
                .warnings
                .push(Notice::advising("first-input", message![lead, Setting::named("from")]));
        }
        Ok(forecast)
    }

    /// The 95% interval around [`Self::forecast_under`], for a model that is linear.
    pub fn interval_under(&self, history: Option<&Matrix>, inputs: &Matrix) -> Result<Interval> {
        self.check_uncompressed()?;
        let forecast = self.forecast_under(history.map(|rows| (rows, 0.0)), inputs)?;
        let variances = match (self.plant(), &self.innovation) {
            (Some(Plant { linear, nonlinear: None }), Some(innovation)) => {
                linear.variances(innovation, inputs.rows())
            }
            _ => self.variances(inputs.rows())?,
        };
        Ok(Interval::around(&forecast.states, &variances))
    }
}
