//! A fitted model: all that is needed to use a spectrum once the data is gone.

mod clock;
mod forecast;
mod saved;

pub use clock::{Clock, TimeScale};
pub use forecast::Forecast;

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
        }
    }
}
