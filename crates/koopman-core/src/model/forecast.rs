//! Forecasts: the least-squares step from the observables to the next state, repeated.
//!
//! The state is lifted afresh at every step. On an invariant dictionary that is the linear
//! evolution of the modes; on any other it avoids the drift of the lifted state off the manifold
//! of true states.

use super::Model;
use super::course::History;
use crate::{C64, Error, Matrix, Notice, Result, memory};

/// A mode matters to a forecast once it has grown by this factor.
const NOTICEABLE_GROWTH: f64 = 1.05;
/// A forecast is held in memory, so it has at most this many numbers.
const MAX_VALUES: usize = 1 << 27;
/// A number of a forecast is held as a complex one, and copied once.
const BYTES_PER_VALUE: f64 = 32.0;

/// The amplitudes of lines are fitted to at most this many rows.
const RECENT_ROWS: usize = 1 << 14;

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
        if self.forcing.is_some() {
            return Ok(self.expand(self.forced_predictions(&self.reduced(states)?)?));
        }
        Ok(self.expand(self.step(&self.dictionary.evaluate(states)?)))
    }

    pub(super) fn step(&self, observables: &Matrix) -> Matrix {
        let next = observables * &self.predictor;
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
    pub(super) fn timed(&self, future: Matrix, end: f64) -> Forecast {
        Forecast {
            times: (1..=future.rows()).map(|k| end + k as f64 * self.clock.dt).collect(),
            warnings: self.growth_warning(future.rows()).into_iter().collect(),
            states: self.expand(future),
        }
    }

    fn run(&self, history: Option<&Matrix>, end: f64, steps: usize) -> Result<Forecast> {
        self.check_unforced()?;
        self.check_length(steps)?;
        let recent = history.map(|history| self.recent(history));
        let rows = recent.as_ref().unwrap_or(&self.tail);
        let future = match &self.course {
            None => self.stepped(rows, steps)?,
            Some(course) => {
                let needed = if history.is_some() { self.dictionary.window() } else { 1 };
                if rows.finite_rows().iter().filter(|&&ok| ok).count() < needed {
                    return Err(Error::NoHistory(needed));
                }
                let future = History::new(course, rows, history.is_none()).forecast(steps);
                if let Some(row) = future.finite_rows().iter().position(|ok| !ok) {
                    return Err(Error::Diverged(row + 1));
                }
                if rows.is_complex() || self.tail.is_complex() { future } else { future.re() }
            }
        };
        Ok(self.timed(future, end))
    }

    /// The least-squares step, repeated.
    fn stepped(&self, history: &Matrix, steps: usize) -> Result<Matrix> {
        let (window, variables) = (self.dictionary.window(), history.cols());
        let start = last_window_end(history, window).ok_or(Error::NoHistory(window))?;
        let mut recent = history.select_rows(start - window..start);
        let mut values: Vec<C64> = Vec::with_capacity(steps * variables);
        for row in start..history.rows() + steps {
            // Gaps between the last whole window and the end are bridged by the model itself.
            let observed = (row < history.rows())
                .then(|| history.select_rows([row]))
                .filter(Matrix::is_finite);
            let next = match observed {
                Some(state) => state,
                None => self.step(&self.dictionary.evaluate_compressed(&recent)?),
            };
            if !next.is_finite() {
                return Err(Error::Diverged((row + 1).saturating_sub(history.rows())));
            }
            if row >= history.rows() {
                values.extend_from_slice(&next.complex_values());
            }
            recent = Matrix::vstack(&[&recent.select_rows(1..window), &next]);
        }
        Ok(Matrix::from_complex(variables, steps, values).narrowed().transpose())
    }

    fn growth_warning(&self, steps: usize) -> Option<Notice> {
        let doubtful = self.spectrum.eigenpairs().iter().filter(|pair| !pair.is_trusted());
        let is_forecast = |pair: &&crate::Eigenpair| {
            let is_own = |line: &super::Line| (line.rate.exp() - pair.value).norm() < 1e-12;
            let is_in_plant = |plant: &super::Plant| {
                plant.nonlinear.is_none() && plant.linear.has_pole(pair.value)
            };
            self.course.as_ref().is_none_or(|course| course.lines.iter().any(is_own))
                && self.plant().is_none_or(is_in_plant)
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
