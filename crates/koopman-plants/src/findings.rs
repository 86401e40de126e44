//! From a record to its plant.

use crate::excitation::{self, LAGS};
use crate::feedback::Feedback;
use crate::linear::{Draft, Linear};
use crate::narx::{self, Form, Wishes};
use crate::prediction_error::{errors, innovation};
use crate::runs::{HELD_OUT, Runs, stacked};
use crate::scaling::moments;
use crate::{free_run, order};
use koopman_core::internal::{Dynamics, Narx, Simulate};
use koopman_core::{
    Clock, Dictionary, Matrix, Message, Model, Notice, Result, Setting, Snapshots, Spectrum,
};
use koopman_estimation::{ENOUGH_ROWS, Objection};

/// It gives the forecasts if its free run has less than this share of the linear one's error.
const BETTER: f64 = 0.98;
/// Shorter runs say nothing beyond their own first state.
const SHORTEST_RUN: usize = 6;

/// What a record of inputs and outputs shows.
#[derive(Clone, Debug)]
pub struct Findings {
    dynamics: Dynamics,
    spectrum: Spectrum,
    pairs: usize,
    /// The settings that would repeat the choice of a nonlinear model.
    pub chosen: Vec<Message>,
    /// Things to know about the fit.
    pub notes: Vec<Notice>,
    /// Things that limit its worth.
    pub warnings: Vec<Notice>,
    /// The RMS error of a free run on the last quarter of the rows, of a fit that has not seen them.
    /// There is none if the plant does not stay bounded.
    pub free_run_error: Option<f64>,
    /// The last stretch of that run.
    #[doc(hidden)]
    pub held_out: Option<HeldOut>,
}

/// A free run on rows that the fit has not seen.
#[derive(Clone, Debug)]
pub struct HeldOut {
    /// The measured outputs, and what the run misses of them.
    pub outputs: [Matrix; 2],
    /// The rows of the record that come after it.
    pub later_rows: usize,
}

impl HeldOut {
    fn new(unseeing: &dyn Simulate, runs: &Runs, record: &Snapshots) -> Option<Self> {
        let outputs = free_run::missed(unseeing, runs.parted()[1].parts.last()?, runs.outputs)?;
        let later_rows = record.runs().iter().rev().position(|&length| length >= SHORTEST_RUN)?;
        Some(Self { outputs, later_rows })
    }
}

/// The nonlinear model of a record.
struct Nonlinear {
    form: Form,
    /// Whether it won a choice by free run, and is not just a probe for the poles.
    is_chosen: bool,
    /// The fit without the rows that are held out, and that with them.
    unseeing: Narx,
    whole: Narx,
    has_rest: bool,
}

impl Nonlinear {
    fn of(runs: &Runs, probe: Form, wishes: Wishes, paths: Feedback) -> Self {
        let [seen, held] = runs.parted();
        let sample = [&seen.within(0..ENOUGH_ROWS), &held.within(0..ENOUGH_ROWS / HELD_OUT)];
        let best = narx::best_form(sample, wishes, paths);
        let form = best.unwrap_or(probe);
        let first = form.fit(&seen, None);
        let rest = narx::rest(&first, runs.outputs);
        let (unseeing, whole) = rayon::join(
            || paths.refined(first, &seen),
            || paths.refined(form.fit(runs, rest.as_deref()), runs),
        );
        Self { form, is_chosen: best.is_some(), unseeing, whole, has_rest: rest.is_some() }
    }

    fn note(&self) -> Notice {
        let place = if self.has_rest { "its rest" } else { "the mean of the record" };
        let message = format!(
            "the plant is nonlinear, so its poles are those of small motions about {place}"
        );
        Notice::new("nonlinear", message)
    }

    /// The settings that the wishes left open.
    fn choices(&self, wishes: Wishes) -> Vec<Message> {
        let all = [
            (wishes.delays, Setting::named("delays").to(self.form.delays)),
            (wishes.embed, Setting::named("embed").to(self.form.embed)),
            (wishes.degree, Setting::named("dict").to(format!("poly:{}", self.form.degree))),
        ];
        all.into_iter().filter(|entry| entry.0.is_none()).map(|entry| entry.1.into()).collect()
    }
}

/// A reason to trust none of the poles of a model of this order.
fn weak_input(order: usize, excitation_order: Option<usize>) -> Option<Notice> {
    let why = "the inputs excite too little to fix a model of this order: they hold only a few frequencies; use noise, steps or a sweep";
    let is_weak = excitation_order.is_some_and(|excitation_order| {
        excitation_order < LAGS / 2 && excitation_order <= 2 * order + 1
    });
    is_weak.then(|| Notice::new("weak-input", why))
}

fn poor_fit(linear: &Linear, spectrum: &Spectrum) -> Option<Notice> {
    let why = "no order that was tried accounts for the record; if the plant has a long delay or is sampled very fast, shift the inputs or use fewer rows";
    (!linear.is_adequate && spectrum.trusted().count() == 0).then(|| Notice::new("poor-fit", why))
}

/// The RMS error of a free run on the rows that are held out, if it stays bounded.
fn free_run_error(unseeing: &dyn Simulate, runs: &Runs) -> Option<f64> {
    let errors = free_run::errors(unseeing, &runs.parted()[1]);
    let error =
        (errors.iter().map(|error| error * error).sum::<f64>() / runs.outputs as f64).sqrt();
    let spread =
        moments(&stacked(&runs.parts)).1[..runs.outputs].iter().copied().fold(0.0, f64::max);
    (error < 10.0 * spread).then_some(error)
}

/// The sources of the errors of a linear model's predictions.
fn noise(linear: &Linear, runs: &Runs) -> Matrix {
    let misses = stacked(&runs.map(0, |part| errors(&linear.predictor, part).0).parts);
    let parameters =
        linear.predictor.order() * (runs.parts.len() + 2 * (runs.outputs + runs.width()));
    innovation(&misses, runs.rows() as f64 - (parameters / runs.outputs) as f64)
}

impl Findings {
    /// Finds the plant of a real record that is in memory. `names` are those of its inputs.
    pub fn new(record: &Snapshots, names: &[String], wishes: Wishes) -> Result<Self> {
        let mut runs = Runs::of(record);
        runs.parts.retain(|part| part.rows() >= SHORTEST_RUN);
        if runs.parts.is_empty() || runs.inputs() == 0 || runs.parts[0].is_complex() {
            return Err(runs.too_short());
        }
        let excitation_order = excitation::excitation_order(&runs)?;
        excitation::check_excitation(excitation_order, names)?;
        let [stepping, running] = Feedback::of(&runs)?;
        let direct: Vec<usize> = (0..runs.inputs()).filter(|_| stepping.has_direct_path).collect();
        let (draft, first) = (Draft::of(&runs, &direct)?, order::searched(&runs));
        let is_needed = |probe: &Form| match wishes.degree {
            Some(degree) => degree > 1,
            None => {
                wishes.embed.is_some()
                    || draft
                        .inexact(&first)
                        .is_some_and(|linear| narx::is_needed(&linear, &first, *probe))
            }
        };
        let probe = Form::probe(&runs, running.has_direct_path).filter(is_needed);
        let mut linear =
            draft.finish(if probe.is_some() { &first } else { &runs }, runs.inputs())?;
        let (mut notes, mut chosen) = (Vec::from_iter(stepping.note()), Vec::new());

        let mut unseeing: Box<dyn Simulate> = Box::new(linear.unseeing.clone());
        let mut model = None;
        if let Some(found) = probe.map(|probe| Nonlinear::of(&runs, probe, wishes, running)) {
            notes.push(found.note());
            let rival = Box::new(found.unseeing.clone()) as Box<dyn Simulate>;
            let (spreads, [_, held]) = (moments(&stacked(&runs.parts)).1, runs.parted());
            let [ours, theirs] =
                [&rival, &unseeing].map(|model| narx::score(&**model, &held, &spreads));
            let narx = (&found.whole, [ours, theirs]);
            linear = linear.small_motions(narx, &runs, &direct, running.in_loop);
            if found.is_chosen && (ours < BETTER * theirs || wishes.degree.is_some()) {
                chosen = found.choices(wishes);
                (unseeing, model) = (rival, Some(found.whole));
            }
        }
        let doubt = weak_input(linear.predictor.order(), excitation_order);
        let spectrum = linear.spectrum(&runs, doubt.as_ref().map(|_| Objection::WeakInput))?;
        let why = "the nonlinear model that was asked for is too large for these rows, or does not stay bounded in a free run; the linear one is used";
        let is_denied = wishes.degree > Some(1) && model.is_none();
        let warnings = [
            is_denied.then(|| Notice::new("linear-instead", why)),
            doubt,
            poor_fit(&linear, &spectrum),
        ];
        let free_run_error = free_run_error(&*unseeing, &runs);
        Ok(Self {
            spectrum,
            dynamics: match model {
                Some(narx) => Dynamics::Narx { narx, small_motions: linear.predictor },
                None => {
                    Dynamics::Innovations { noise: noise(&linear, &runs), system: linear.predictor }
                }
            },
            pairs: runs.rows() - runs.parts.len(),
            chosen,
            notes,
            warnings: warnings.into_iter().flatten().collect(),
            free_run_error,
            held_out: free_run_error.and_then(|_| HeldOut::new(&*unseeing, &runs, record)),
        })
    }

    /// The poles, with their evidence.
    pub fn spectrum(&self) -> &Spectrum {
        &self.spectrum
    }

    /// The model, which goes on from `tail`. The dictionary names the signals, and holds any compression.
    pub fn model(&self, dictionary: Dictionary, tail: &Snapshots, clock: Clock) -> Model {
        Model::of_dynamics(
            dictionary,
            self.spectrum.clone(),
            self.dynamics.clone(),
            tail,
            clock,
            self.pairs,
        )
    }
}
