//! Problems with known spectra.

use koopman::{C64, Options, Snapshots};
use koopman_systems::Sampler;

/// A rate that the data is known to hold, with the least error that any method can have.
#[derive(Clone, Copy)]
pub struct Sought {
    pub rate: C64,
    pub bound: f64,
    pub driven: bool,
}

impl Sought {
    /// A rate that should be trusted once, though no bound is known for it.
    pub fn roughly(rate: C64) -> Self {
        Self { rate, bound: f64::NAN, driven: false }
    }
}

/// The true mode of a rate.
pub struct Shape {
    pub rate: C64,
    /// A·exp(iφ) in each channel, at the time `origin`. That of a driven mode has any factor.
    pub entries: Vec<C64>,
    pub origin: f64,
    /// For a line, the least errors of its amplitude, and of its phase in each channel.
    pub bounds: Option<(f64, Vec<f64>)>,
}

/// What else is known of a linear plant with one input.
#[derive(Clone, Copy)]
pub struct Plant {
    pub dead_time: usize,
    pub order: usize,
    pub is_in_loop: bool,
}

/// One draw of a problem.
pub struct Case {
    pub snapshots: Snapshots,
    /// The true eigenvalues for one step.
    pub truth: Vec<C64>,
    pub sought: Vec<Sought>,
    pub shapes: Vec<Shape>,
    /// True rates near those, which need not be found.
    pub neighbours: Vec<C64>,
    /// The rows that follow the record, with any inputs last, if its forecast is to be scored.
    pub future: Option<koopman::Matrix>,
    pub plant: Option<Plant>,
    pub options: Options,
}

impl Case {
    pub fn new(snapshots: Snapshots, truth: Vec<C64>) -> Self {
        Self {
            snapshots,
            truth,
            sought: Vec::new(),
            shapes: Vec::new(),
            neighbours: Vec::new(),
            future: None,
            plant: None,
            options: Options::default(),
        }
    }

    pub fn with(mut self, dictionary: &str) -> Self {
        self.options.dictionary.extend((!dictionary.is_empty()).then(|| dictionary.to_owned()));
        self
    }
}

pub struct Problem {
    pub name: String,
    pub draw: Box<dyn Fn(&mut Sampler) -> Case + Sync>,
}

pub fn problem(
    name: impl Into<String>,
    draw: impl Fn(&mut Sampler) -> Case + Sync + 'static,
) -> Problem {
    Problem { name: name.into(), draw: Box::new(draw) }
}
