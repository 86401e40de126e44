//! A fitted model: all that is needed to use a spectrum once the data is gone.

mod autoregression;
mod clock;
mod course;
mod forced;
mod forecast;
mod interval;
mod predictor;
mod recurrence;
mod saved;
mod state_space;

pub use autoregression::Autoregression;
pub use clock::{Clock, TimeScale};
pub use course::{Course, Line};
pub use forced::Plant;
pub use forecast::Forecast;
pub use interval::Interval;
pub use predictor::Predictor;
pub use recurrence::{Recurrence, Terms};
pub use state_space::StateSpace;

use crate::{Dictionary, Edmd, Matrix, Observables, Result, Spectrum};
use forced::Forcing;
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
    forcing: Option<Forcing>,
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
            forcing: None,
        }
    }
}

/// The error of the least-squares step on new pairs, which the fit's own errors add to.
fn innovation(edmd: &Edmd) -> Matrix {
    let next = edmd.signals()[2].select_cols(0..edmd.dictionary().channels());
    let (pairs, fitted) = (edmd.factor().pairs() as f64, edmd.rank() as f64);
    let inflation = (pairs + fitted) / (pairs - fitted).max(1.0);
    next.select_rows(edmd.rank()..next.rows())
        .triangle()
        .scaled(inflation.sqrt() / edmd.root_weight())
}

impl Model {
    /// The model with a spectrum of some operator of this fit.
    pub fn new(edmd: &Edmd, spectrum: Spectrum, clock: Clock) -> Self {
        let (tail, window) = (edmd.factor().tail(), edmd.dictionary().window());
        let first = forecast::last_window_end(tail, window).map_or(tail.rows(), |end| end - window);
        let (dictionary, kept) = (edmd.dictionary(), first..tail.rows());
        let is_linear = dictionary.is_linear() && !dictionary.has_input_products();
        let is_liftable = !dictionary.has_input_products() && window == 1;
        let step = || edmd.apply(&Matrix::identity(dictionary.size()));
        let forcing = edmd.gains().map(|gains| Forcing {
            tail: edmd.factor().input_tail.as_ref().map(|own| own.select_rows(kept.clone())),
            gains: gains.state.select_cols(0..dictionary.channels()),
            lifted: (is_liftable && !is_linear)
                .then(|| Matrix::vstack(&[&step(), &gains.observables])),
            plant: None,
        });
        Self {
            dictionary: dictionary.clone(),
            spectrum,
            predictor: edmd.predictor().select_cols(0..dictionary.channels()),
            tail: tail.select_rows(kept),
            clock,
            pairs: edmd.gains().map_or(edmd.factor().pairs(), |gains| gains.pairs),
            innovation: is_linear.then(|| innovation(edmd)),
            course: None,
            forcing,
        }
    }

    /// The model of a record with inputs. The spectrum's coefficients are on the plant's state and 1, the
    /// rows of `innovation` are the sources of its noise, and `tail` is the end of the record.
    #[doc(hidden)]
    pub fn of_plant(
        dictionary: Dictionary,
        spectrum: Spectrum,
        (plant, innovation): (Plant, Matrix),
        tail: &crate::Snapshots,
        clock: Clock,
        pairs: usize,
    ) -> Self {
        let none = || Matrix::zeros(0, 0);
        let innovation = plant.nonlinear.is_none().then_some(innovation);
        let forcing = Forcing {
            tail: tail.inputs().cloned(),
            gains: none(),
            lifted: None,
            plant: Some(plant),
        };
        Self {
            dictionary,
            spectrum,
            predictor: none(),
            tail: tail.states().clone(),
            clock,
            pairs,
            innovation,
            course: None,
            forcing: Some(forcing),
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

    /// Gives its compression the [patterns](crate::Compression::with_patterns) of this fit.
    #[doc(hidden)]
    pub fn set_patterns(&mut self, fit: &Matrix) {
        self.dictionary.set_patterns(fit);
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
    /// close to the sum of each mode times its eigenfunction, but for the part of its mean that
    /// any principal components miss.
    pub fn modes(&self) -> Matrix {
        let modes = self.spectrum.modes();
        self.dictionary
            .compression()
            .map_or_else(|| modes.clone(), |c| c.expand_directions(&modes.transpose()).transpose())
    }

    /// The eigenfunctions at states: a row for each state, or for each whole window of delays,
    /// and a column for each eigenvalue. Those of a record with inputs take a record, whose rows hold
    /// the states and then the inputs.
    pub fn eigenfunctions(&self, states: &Matrix) -> Result<Matrix> {
        if let Some(plant) = self.plant() {
            let ones = Matrix::from_fn(states.rows(), 1, |_, _| 1.0);
            let states = Matrix::hstack(&[&plant.states(&self.reduced(states)?), &ones]);
            return Ok(&states * self.spectrum.coefficients());
        }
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
            forcing: from.forcing,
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
            forcing: from.forcing,
        }
    }
}
