//! Forecasts: the least-squares step from the observables to the next state, repeated.
//!
//! The state is lifted afresh at every step. On an invariant dictionary that is the linear
//! evolution of the modes; on any other it avoids the drift of the lifted state off the manifold
//! of true states.

use super::harmonic::History;
use super::{Dynamics, Model};
use crate::{C64, Error, Matrix, Notice, Result, memory};

/// A mode matters to a forecast once it has grown by this factor.
const NOTICEABLE_GROWTH: f64 = 1.05;
/// A forecast is held in memory, so it has at most this many numbers.
const MAX_VALUES: usize = 1 << 27;
/// A number of a forecast is held as a complex one, and copied once.
const BYTES_PER_VALUE: f64 = 32.0;

/// The amplitudes of lines are fitted to at most this many rows.
pub const RECENT_ROWS: usize = 1 << 14;

/// Future states.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Forecast {
    /// The time of each state.
    pub times: Vec<f64>,
    /// The states, a row each, in the original variables.
    pub states: Matrix,
    /// What limits its worth.
    pub warnings: Vec<Notice>,
}

/// The row after the last `window` consecutive rows without a gap.
pub(super) fn last_window_end(states: &Matrix, window: usize) -> Option<usize> {
    let finite = states.finite_rows();
    (window..=states.rows()).rev().find(|&end| finite[end - window..end].iter().all(|&ok| ok))
}

impl Model {
    /// The `steps` states after the end of the fitted record.
    pub fn forecast(&self, steps: usize) -> Result<Forecast> {
        self.run(None, self.clock.end, steps)
    }

    /// The `steps` states after the last row of `history`, which is at time `end`.
    pub fn forecast_from(&self, history: &Matrix, end: f64, steps: usize) -> Result<Forecast> {
        self.check_unforced()?;
        Error::check_count("variables in the states", history.cols(), self.dictionary.variables())?;
        self.run(Some(history), end, steps)
    }

    /// The state one step after each row of `states`. With delays, the rows are a trajectory,
    /// and the result starts at the first whole window. With inputs, each row holds the states and
    /// then the inputs, and the last row's inputs are held for one more.
    pub fn predict(&self, states: &Matrix) -> Result<Matrix> {
        if self.has_inputs() {
            return Ok(self.expand(self.forced_predictions(&self.reduced(states)?)?));
        }
        if let Some(run) = self.oscillating(states)? {
            return Ok(self.expand(run.predictions()?));
        }
        Ok(self.expand(self.step(&self.dictionary.evaluate(states)?)))
    }

    pub(super) fn step(&self, observables: &Matrix) -> Matrix {
        let next = self.dynamics.step(observables);
        if self.tail.is_complex() { next } else { next.re() }
    }

    fn expand(&self, coordinates: Matrix) -> Matrix {
        self.dictionary.compression().map(|c| c.expand(&coordinates)).unwrap_or(coordinates)
    }

    /// The last rows of another record, in the model's coordinates.
    pub(super) fn recent(&self, history: &Matrix) -> Matrix {
        let window = self.dictionary.window();
        let end = last_window_end(history, window).unwrap_or(history.rows());
        let rows = end.saturating_sub(RECENT_ROWS.max(window))..history.rows();
        self.dictionary.compress(&history.select_rows(rows)).into_owned()
    }

    /// An error if so long a forecast would not fit in memory.
    #[doc(hidden)]
    pub fn check_length(&self, steps: usize) -> Result<()> {
        let most = MAX_VALUES / self.dictionary.variables();
        if steps > most {
            return Err(Error::setting(
                "the number of steps",
                steps,
                format!("at most {most} fit in memory for this model"),
            ));
        }
        let values = (steps * self.dictionary.variables()) as f64;
        memory::check(BYTES_PER_VALUE * values, || format!("a forecast of {steps} steps"))
    }

    /// The forecast of these rows, in the model's coordinates, which come after the time `end`.
    pub(super) fn timed(&self, future: Matrix, end: f64) -> Result<Forecast> {
        if let Some(row) = future.finite_rows().iter().position(|ok| !ok) {
            return Err(Error::Diverged(row + 1));
        }
        Ok(Forecast {
            times: (1..=future.rows()).map(|k| end + k as f64 * self.clock.dt).collect(),
            warnings: self.growth_warning(future.rows()).into_iter().collect(),
            states: self.expand(future),
        })
    }

    fn run(&self, history: Option<&Matrix>, end: f64, steps: usize) -> Result<Forecast> {
        self.check_unforced()?;
        self.check_length(steps)?;
        let recent = history.map(|history| self.recent(history));
        let rows = recent.as_ref().unwrap_or(&self.tail);
        let mut warning = None;
        let future = match &self.dynamics {
            Dynamics::Harmonic { lines: harmonic, .. } => {
                // An oscillator's state shows within a cycle.
                let cycle =
                    harmonic.oscillation.as_ref().map_or(usize::MAX, |it| it.form.window() / 2);
                let needed =
                    if history.is_some() { self.dictionary.window().min(cycle) } else { 1 };
                if rows.finite_rows().iter().filter(|&&ok| ok).count() < needed {
                    return Err(Error::NoHistory(needed));
                }
                let past = History::new(harmonic, rows, history.is_none());
                warning = past.oscillation.as_ref().and_then(|it| it.warning(steps));
                let future = past.forecast(steps);
                if rows.is_complex() || self.tail.is_complex() { future } else { future.re() }
            }
            _ => self.stepped(rows, &Matrix::zeros(steps, 0))?,
        };
        let mut forecast = self.timed(future, end)?;
        forecast.warnings.extend(warning);
        Ok(forecast)
    }

    /// The least-squares step, repeated for each row of `inputs`. The history has a column for each too.
    pub(super) fn stepped(&self, history: &Matrix, inputs: &Matrix) -> Result<Matrix> {
        let (window, variables) = (self.dictionary.window(), self.dictionary.channels());
        let start = last_window_end(history, window).ok_or(Error::NoHistory(window))?;
        let mut recent = history.select_rows(start - window..start);
        let mut values: Vec<C64> = Vec::new();
        for row in start..history.rows() + inputs.rows() {
            let step = row.checked_sub(history.rows());
            let input = step.map_or(Matrix::zeros(1, 0), |step| inputs.select_rows([step]));
            // Gaps between the last whole window and the end are bridged by the model itself.
            let next = match step.is_none().then(|| history.select_rows([row])) {
                Some(observed) if observed.is_finite() => observed,
                _ => self.forced_step(&recent, &input)?,
            };
            if !next.is_finite() {
                return Err(Error::Diverged(step.map_or(0, |step| step + 1)));
            }
            values.extend(next.complex_values().iter().filter(|_| step.is_some()));
            recent = Matrix::vstack(&[
                &recent.select_rows(1..window),
                &Matrix::hstack(&[&next, &input]),
            ]);
        }
        Ok(Matrix::from_complex(variables, inputs.rows(), values).narrowed().transpose())
    }

    fn growth_warning(&self, steps: usize) -> Option<Notice> {
        let doubtful = self.spectrum.eigenpairs().iter().filter(|pair| !pair.is_trusted());
        let is_forecast = |pair: &&crate::Eigenpair| match &self.dynamics {
            Dynamics::Lifted(_) => true,
            Dynamics::Harmonic { lines: harmonic, .. } => {
                harmonic.lines.iter().any(|line| (line.rate.exp() - pair.value).norm() < 1e-12)
            }
            Dynamics::Innovations { system, .. } => system.has_pole(pair.value),
            Dynamics::Narx { .. } => false,
        };
        let doubtful = doubtful.filter(is_forecast);
        let growths: Vec<f64> = doubtful
            .map(|pair| pair.value.norm().powf(steps as f64))
            .filter(|&g| g > NOTICEABLE_GROWTH)
            .collect();
        let fastest = growths.iter().copied().reduce(f64::max)?;
        let fastest =
            if fastest < 1e3 { format!("{fastest:.1}") } else { format!("{fastest:.0e}") };
        let message = format!(
            "the forecast rests on {} unverified growing mode(s), the fastest growing {fastest} times over these {steps} steps; believe only its start",
            growths.len()
        );
        Some(Notice::new("unverified-growth", message))
    }
}
