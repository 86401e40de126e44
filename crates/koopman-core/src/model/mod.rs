//! A fitted model: all that is needed to use a spectrum once the data is gone.

mod autoregression;
mod clock;
mod course;
mod forecast;
mod interval;
mod saved;

pub use autoregression::Autoregression;
pub use clock::{Clock, TimeScale};
pub use course::{Course, Line};
pub use forecast::Forecast;
pub use interval::Interval;

use crate::{Dictionary, Edmd, Matrix, Observables, Result, Spectrum};
use saved::SavedModel;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A spectrum with its dictionary, its clock and the end of its record.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "SavedModel", into = "SavedModel")]
pub struct Model {
    dictionary: Dictionary,
    spectrum: Spectrum,
    /// The next state as a combination of the observables.
    predictor: Matrix,
    tail: Matrix,
    clock: Clock,
    pairs: usize,
    /// Its rows are independent sources of the error of the predictor.
    innovation: Option<Matrix>,
    /// The lines and the noise of a record, which then give the forecasts.
    course: Option<Course>,
}

/// What the model of a record is made of.
#[allow(missing_docs)]
pub struct Parts {
    pub dictionary: Dictionary,
    pub spectrum: Spectrum,
    pub predictor: Matrix,
    pub tail: Matrix,
    pub clock: Clock,
    pub pairs: usize,
    pub course: Course,
}

impl From<Parts> for Model {
    fn from(parts: Parts) -> Self {
        let Parts { dictionary, spectrum, predictor, tail, clock, pairs, course } = parts;
        Self {
            dictionary,
            spectrum,
            predictor,
            tail,
            clock,
            pairs,
            innovation: None,
            course: Some(course),
        }
    }
}

/// The error of the least-squares step on new pairs, which the fit's own errors add to.
fn innovation(edmd: &Edmd) -> Matrix {
    let [one, _, next] = edmd.signals();
    let (pairs, fitted) = (edmd.factor().pairs() as f64, edmd.rank() as f64);
    let inflation = (pairs + fitted) / (pairs - fitted).max(1.0);
    next.select_rows(edmd.rank()..next.rows()).triangle().scaled(inflation.sqrt() / one.norm())
}

impl Model {
    /// The model with a spectrum of some operator of this fit.
    pub fn new(edmd: &Edmd, spectrum: Spectrum, clock: Clock) -> Self {
        let (tail, window) = (edmd.factor().tail(), edmd.dictionary().window());
        let first = forecast::last_window_end(tail, window).map_or(tail.rows(), |end| end - window);
        Self {
            dictionary: edmd.dictionary().clone(),
            spectrum,
            predictor: edmd.unscale(&edmd.unwhiten(&edmd.signals()[2].select_rows(0..edmd.rank()))),
            tail: tail.select_rows(first..tail.rows()),
            clock,
            pairs: edmd.factor().pairs(),
            innovation: edmd.dictionary().is_linear().then(|| innovation(edmd)),
            course: None,
        }
    }

    /// The dictionary.
    pub fn dictionary(&self) -> &Dictionary {
        &self.dictionary
    }

    /// Gives a deserialised model its custom observables back.
    pub fn bind(&mut self, observables: &Arc<dyn Observables>) {
        self.dictionary.bind(observables);
    }

    /// The spectrum.
    pub fn spectrum(&self) -> &Spectrum {
        &self.spectrum
    }

    /// The spectrum, for setting its evidence and labels.
    pub fn spectrum_mut(&mut self) -> &mut Spectrum {
        &mut self.spectrum
    }

    /// The last rows of the record, after any compression, which a forecast goes on from.
    pub fn tail(&self) -> &Matrix {
        &self.tail
    }

    /// Whether it is made of a record's lines and noise, and not of an operator on its dictionary.
    pub fn has_lines(&self) -> bool {
        self.course.is_some()
    }

    /// The time axis.
    pub fn clock(&self) -> Clock {
        self.clock
    }

    /// The number of snapshot pairs that it was fitted on.
    pub fn pairs(&self) -> usize {
        self.pairs
    }

    /// The Koopman modes in the original variables, a column for each eigenvalue. The state is
    /// close to the sum of each mode times its eigenfunction.
    pub fn modes(&self) -> Matrix {
        let modes = self.spectrum.modes();
        self.dictionary
            .compression()
            .map_or_else(|| modes.clone(), |c| c.expand_directions(&modes.transpose()).transpose())
    }

    /// The eigenfunctions at states: a row for each state, or for each whole window of delays,
    /// and a column for each eigenvalue.
    pub fn eigenfunctions(&self, states: &Matrix) -> Result<Matrix> {
        Ok(&self.dictionary.evaluate(states)? * self.spectrum.coefficients())
    }
}

impl From<Model> for SavedModel {
    fn from(from: Model) -> Self {
        Self {
            dictionary: from.dictionary,
            spectrum: from.spectrum,
            predictor: from.predictor,
            tail: from.tail,
            clock: from.clock,
            pairs: from.pairs,
            innovation: from.innovation,
            course: from.course,
        }
    }
}

impl From<SavedModel> for Model {
    fn from(from: SavedModel) -> Self {
        Self {
            dictionary: from.dictionary,
            spectrum: from.spectrum,
            predictor: from.predictor,
            tail: from.tail,
            clock: from.clock,
            pairs: from.pairs,
            innovation: from.innovation,
            course: from.course,
        }
    }
}
