//! The saved form of a model. Its fields are the format, so they change only with its version.

use super::dynamics::{Forcing, Lifted};
use super::{
    Autoregression, Dynamics, Harmonic, InnovationsForm, LatticePoint, Line, Model, Narx,
    NormalForm, Oscillation, RateTerm, Term, Wandering, WanderingLine,
};
use crate::saved::saved;
use crate::whitener::Whitener;
use crate::{C64, Clock, Dictionary, Matrix, Spectrum};
use serde::{Deserialize, Serialize};

saved!(Line { rate: C64, error: f64, amplitudes: Option<Vec<C64>>, doubt: f64, sizes: Vec<f64> });
saved!(Autoregression { coefficients: Matrix, innovation: Matrix });
saved!(Harmonic { lines: Vec<Line>, whiteners: Vec<(Whitener, f64)>, noise: Autoregression, times: Option<Vec<f64>>, wandering: Option<Wandering>, oscillation: Option<Oscillation> });
saved!(Oscillation { form: NormalForm, state: Vec<f64>, age: f64, sources: Matrix, walks: Vec<[f64; 2]>, lattice: Vec<LatticePoint> });
saved!(NormalForm { modes: usize, is_about_cycle: bool, rates: Vec<RateTerm>, terms: Vec<Term>, weights: Matrix });
saved!(RateTerm { mode: usize, is_frequency: bool, powers: Vec<i32>, coefficient: f64 });
saved!(Term { harmonic: Vec<i32>, powers: Vec<i32> });
saved!(LatticePoint { rate: C64, centre: Vec<f64>, term: Term, signal: Vec<usize> });
saved!(Wandering { lines: Vec<WanderingLine>, past: Matrix });
saved!(WanderingLine { rate: C64, range: [f64; 2], amplitudes: Vec<C64>, errors: Vec<[f64; 3]> });
saved!(InnovationsForm {
    transition: Matrix,
    gain: Matrix,
    output: Matrix,
    direct: Matrix,
    offset: Matrix
});
saved!(Narx { centers: Vec<f64>, spreads: Vec<f64>, terms: Vec<Vec<(usize, usize)>>, coefficients: Matrix });

/// A record has a `course`, and a plant is inside its `forcing`. A matrix that either lacks is empty.
#[derive(Serialize, Deserialize)]
pub(super) struct SavedModel {
    dictionary: Dictionary,
    spectrum: Spectrum,
    predictor: Matrix,
    tail: Matrix,
    clock: Clock,
    pairs: usize,
    innovation: Option<Matrix>,
    course: Option<Harmonic>,
    forcing: Option<SavedForcing>,
    /// The step of the observables. Format 2 has it in `forcing`.
    observables: Option<Matrix>,
}

#[derive(Serialize, Deserialize)]
struct SavedForcing {
    tail: Option<Matrix>,
    gains: Matrix,
    #[serde(default, skip_serializing)]
    lifted: Option<Matrix>,
    plant: Option<SavedPlant>,
}

#[derive(Serialize, Deserialize)]
struct SavedPlant {
    linear: InnovationsForm,
    nonlinear: Option<Narx>,
    #[serde(default)]
    dead_times: Vec<usize>,
}

impl From<Model> for SavedModel {
    fn from(model: Model) -> Self {
        let Model { dictionary, spectrum, dynamics, tail, input_tail, dead_times, clock, pairs } =
            model;
        let empty = || Matrix::zeros(0, 0);
        let forced =
            |gains, plant| SavedForcing { tail: input_tail.clone(), gains, lifted: None, plant };
        let observables = if let Dynamics::Lifted(lifted) = &dynamics {
            lifted.observables.clone()
        } else {
            None
        };
        let plant = |linear, nonlinear| {
            Some(forced(empty(), Some(SavedPlant { linear, nonlinear, dead_times })))
        };
        let (predictor, innovation, course, forcing) = match dynamics {
            Dynamics::Lifted(Lifted { predictor, innovation, forcing, .. }) => {
                (predictor, innovation, None, forcing.map(|Forcing { gains }| forced(gains, None)))
            }
            Dynamics::Harmonic { lines, predictor } => (predictor, None, Some(lines), None),
            Dynamics::Innovations { system, noise } => {
                (empty(), Some(noise), None, plant(system, None))
            }
            Dynamics::Narx { narx, small_motions } => {
                (empty(), None, None, plant(small_motions, Some(narx)))
            }
        };
        Self {
            dictionary,
            spectrum,
            predictor,
            tail,
            clock,
            pairs,
            innovation,
            course,
            forcing,
            observables,
        }
    }
}

impl From<SavedModel> for Model {
    fn from(saved: SavedModel) -> Self {
        let SavedModel { dictionary, spectrum, predictor, tail, clock, pairs, .. } = saved;
        let (input_tail, forcing, lifted, plant) = match saved.forcing {
            Some(SavedForcing { tail, gains, lifted, plant }) => {
                (tail, Some(Forcing { gains }), lifted, plant)
            }
            None => (None, None, None, None),
        };
        let dead_times = plant.as_ref().map(|plant| plant.dead_times.clone()).unwrap_or_default();
        let dynamics = match (saved.course, plant) {
            (Some(lines), _) => Dynamics::Harmonic { lines, predictor },
            (_, Some(SavedPlant { linear, nonlinear: Some(narx), .. })) => {
                Dynamics::Narx { narx, small_motions: linear }
            }
            (_, Some(SavedPlant { linear, .. })) => {
                let noise = saved.innovation.unwrap_or_else(|| Matrix::zeros(0, linear.outputs()));
                Dynamics::Innovations { system: linear, noise }
            }
            (None, None) => Dynamics::Lifted(Lifted {
                predictor,
                innovation: saved.innovation,
                observables: saved.observables.or(lifted),
                forcing,
            }),
        };
        Self { dictionary, spectrum, dynamics, tail, input_tail, dead_times, clock, pairs }
    }
}
