//! A fitted model: all that is needed to use a spectrum once the data is gone.

mod autoregression;
mod clock;
mod dead_time;
mod dynamics;
mod forced;
mod forecast;
mod harmonic;
mod innovations;
mod interval;
mod lifted;
mod narx;
mod normal_form;
mod oscillating;
mod program;
mod saved;
mod state_space;
mod wandering;

pub use autoregression::Autoregression;
pub use clock::{Clock, TimeScale, TimeUnit};
pub use dead_time::delayed;
pub use dynamics::{Dynamics, Simulate};
pub use forecast::{Forecast, RECENT_ROWS};
pub use harmonic::{Harmonic, Line};
pub use innovations::InnovationsForm;
pub use interval::Interval;
pub use lifted::LiftedModel;
pub use narx::{Narx, Terms};
pub use normal_form::{
    LatticePoint, NormalForm, Orbit, Oscillation, RateTerm, States, Term, Waves,
};
pub use program::Program;
pub use state_space::StateSpace;
pub use wandering::{Wandering, WanderingLine};

use crate::{Dictionary, Edmd, Matrix, Observables, Result, Spectrum};
use dynamics::{Forcing, Lifted};
use saved::SavedModel;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Without inputs, a model keeps the step of at most this many observables.
const MOST_UNFORCED: usize = 512;

/// A spectrum with its dictionary, its clock and the end of its record.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "SavedModel", into = "SavedModel")]
pub struct Model {
    dictionary: Dictionary,
    spectrum: Spectrum,
    dynamics: Dynamics,
    tail: Matrix,
    /// The inputs at the rows of the tail, where there are any and they are known.
    input_tail: Option<Matrix>,
    dead_times: Vec<usize>,
    clock: Clock,
    pairs: usize,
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
        let is_liftable =
            window == 1 && (edmd.gains().is_some() || dictionary.size() <= MOST_UNFORCED);
        let of_inputs = edmd
            .gains()
            .map_or(Matrix::zeros(0, dictionary.size()), |gains| gains.observables.clone());
        let step = || edmd.apply(&Matrix::identity(dictionary.size()));
        let forcing = edmd
            .gains()
            .map(|gains| Forcing { gains: gains.state.select_cols(0..dictionary.channels()) });
        Self {
            dictionary: dictionary.clone(),
            spectrum,
            dynamics: Dynamics::Lifted(Lifted {
                predictor: edmd.predictor().select_cols(0..dictionary.channels()),
                innovation: is_linear.then(|| innovation(edmd)),
                observables: is_liftable.then(|| Matrix::vstack(&[&step(), &of_inputs])),
                forcing,
            }),
            input_tail: edmd
                .factor()
                .input_tail
                .as_ref()
                .map(|inputs| inputs.select_rows(kept.clone())),
            tail: tail.select_rows(kept),
            dead_times: Vec::new(),
            clock,
            pairs: edmd.gains().map_or(edmd.factor().pairs(), |gains| gains.pairs),
        }
    }

    /// The model of a record or a plant, which goes on from `tail`. A plant's spectrum has its coefficients
    /// on the plant's state and 1.
    #[doc(hidden)]
    pub fn of_dynamics(
        dictionary: Dictionary,
        spectrum: Spectrum,
        dynamics: Dynamics,
        tail: &crate::Snapshots,
        clock: Clock,
        pairs: usize,
    ) -> Self {
        let (tail, input_tail) = (tail.states().clone(), tail.inputs().cloned());
        Self {
            dictionary,
            spectrum,
            dynamics,
            tail,
            input_tail,
            dead_times: Vec::new(),
            clock,
            pairs,
        }
    }

    /// What makes its forecasts.
    #[doc(hidden)]
    pub fn dynamics(&self) -> &Dynamics {
        &self.dynamics
    }

    /// The dictionary.
    pub fn dictionary(&self) -> &Dictionary {
        &self.dictionary
    }

    /// Gives a deserialised model its custom observables back.
    pub fn bind(&mut self, observables: &Arc<dyn Observables>) {
        self.dictionary.bind(observables);
    }

    /// Gives its compression the offset and the patterns that are the rows of this fit.
    #[doc(hidden)]
    pub fn set_patterns(&mut self, fit: &Matrix) {
        self.dictionary.change_compression(|basis| basis.with_patterns(fit));
    }

    /// Says that its compression was made of the variables times these factors.
    #[doc(hidden)]
    pub fn set_scales(&mut self, scales: &[f64]) {
        self.dictionary.change_compression(|basis| basis.with_scales(scales));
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
        matches!(self.dynamics, Dynamics::Harmonic { .. })
    }

    /// The time axis.
    pub fn clock(&self) -> Clock {
        self.clock
    }

    /// Names what the plain numbers of that clock count, if a unit is given.
    #[doc(hidden)]
    pub fn set_time_unit(&mut self, unit: Option<TimeUnit>) {
        self.clock = self.clock.counting(unit.or(self.clock.time_unit()));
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
    /// the states and then the inputs. They are given outside their [regions](crate::Eigenpair::region) too.
    pub fn eigenfunctions(&self, states: &Matrix) -> Result<Matrix> {
        if let Some(plant) = self.dynamics.plant() {
            let ones = Matrix::from_fn(states.rows(), 1, |_, _| 1.0);
            let states =
                Matrix::hstack(&[&plant.states_along(&self.felt(&self.reduced(states)?)), &ones]);
            return Ok(&states * self.spectrum.coefficients());
        }
        if let Some(run) = self.oscillating(states)? {
            let first = states.rows().min(self.dictionary.window() - 1);
            return Ok(run.eigenfunctions()?.select_rows(first..states.rows()));
        }
        Ok(&self.dictionary.evaluate(states)? * self.spectrum.coefficients())
    }
}
