//! Forecasts under inputs.

use super::dynamics::last_run;
use super::{Dynamics, Forecast, Interval, Model, Simulate};
use crate::{Error, Matrix, Notice, Result, Setting, message};

fn refusal(message: crate::Message) -> Error {
    Error::Inputs(message)
}

impl Model {
    pub(super) fn has_inputs(&self) -> bool {
        !self.dictionary.input_names().is_empty() || self.dynamics.plant().is_some()
    }

    /// An error if the model has inputs, as the caller has none to give it.
    pub(super) fn check_unforced(&self) -> Result<()> {
        if !self.has_inputs() {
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
    pub fn last_signals(&self) -> Matrix {
        let none = Matrix::zeros(self.tail.rows(), self.dictionary.input_names().len());
        Matrix::hstack(&[&self.tail, self.input_tail.as_ref().unwrap_or(&none)])
    }

    /// The least-squares step after a window of signals, to a row that has the inputs `next`.
    pub(super) fn forced_step(&self, window: &Matrix, next: &Matrix) -> Result<Matrix> {
        let channels = self.dictionary.channels();
        let states = window.select_cols(0..channels);
        let unforced = self.step(&self.dictionary.evaluate_compressed(&states)?);
        let Some(forcing) = self.dynamics.forcing() else { return Ok(unforced) };
        let inputs = Matrix::vstack(&[&window.select_cols(channels..window.cols()), next]);
        let embedded = self.dictionary.embedded(&states);
        let added =
            &self.dictionary.drive(&embedded, &inputs, &[window.rows()], 0)? * &forcing.gains;
        Ok(&unforced + &if self.tail.is_complex() { added } else { added.re() })
    }

    /// The row after each whole window of signals.
    pub(super) fn forced_predictions(&self, signals: &Matrix) -> Result<Matrix> {
        let (rows, channels) = (signals.rows(), self.dictionary.channels());
        let held = signals.select_rows((0..rows).chain(rows.checked_sub(1)));
        if let Some(plant) = self.dynamics.plant() {
            let held = self.felt(&held);
            let all = plant.predictions(&held, &plant.states_along(&held));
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

    fn check_future(&self, inputs: &Matrix) -> Result<()> {
        if !self.has_inputs() {
            let lead = "the model has no inputs; fit it again with ";
            return Err(refusal(message![
                lead,
                Setting::named("inputs"),
                ", or drop ",
                Setting::named("under")
            ]));
        }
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
        self.check_length(inputs.rows())
    }

    /// A history and the future inputs, as the plant feels them after its dead times.
    fn arriving(&self, signals: Matrix, inputs: &Matrix) -> Result<(Matrix, Matrix)> {
        let longest = self.dead_times.iter().copied().max().unwrap_or(0);
        if longest == 0 {
            return Ok((signals, inputs.clone()));
        }
        let (rows, outputs) = (signals.rows(), signals.cols() - inputs.cols());
        let future = Matrix::hstack(&[&Matrix::zeros(inputs.rows(), outputs), inputs]);
        let felt = self.felt(&Matrix::vstack(&[&signals, &future]));
        let inputs = felt.block(rows..felt.rows(), outputs..felt.cols());
        if rows <= longest || !inputs.is_finite() {
            return Err(Error::NoHistory(
                longest + self.dynamics.plant().map_or(1, |plant| plant.order()),
            ));
        }
        Ok((felt.select_rows(0..rows), inputs))
    }

    /// The states under future `inputs`, whose row i is at the time of the forecast's row i. They
    /// go on from the fitted record, or from a history and the time of its end. Its rows hold the
    /// states and then the inputs.
    pub fn forecast_under(
        &self,
        history: Option<(&Matrix, f64)>,
        inputs: &Matrix,
    ) -> Result<Forecast> {
        self.check_future(inputs)?;
        let (signals, end) = match history {
            Some((rows, end)) => (self.reduced(rows)?, end),
            None => (self.last_signals(), self.clock.end),
        };
        let (signals, inputs) = &self.arriving(signals, inputs)?;
        let future = match &self.dynamics {
            Dynamics::Innovations { system, .. } => system.simulate_after(signals, inputs)?,
            Dynamics::Narx { narx, .. } => narx.simulate_after(signals, inputs)?,
            _ => self.stepped(&last_run(signals, self.dictionary.window())?, inputs)?,
        };
        let mut forecast = self.timed(future, end)?;
        if history.is_none() && self.input_tail.is_none() {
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
        let variances = self.variances(None, inputs.rows())?;
        Ok(Interval::around(&forecast.states, &variances))
    }
}
