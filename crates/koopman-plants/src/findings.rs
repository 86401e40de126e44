//! From a record to its plant.

use crate::excitation::{self, LAGS};
use crate::likelihood::{errors, innovation};
use crate::linear::{Draft, Linear};
use crate::nonlinear::{self, Form, Wishes};
use crate::runs::{HELD_OUT, Runs, stacked};
use crate::scaling::moments;
use crate::wiring::Wiring;
use crate::{free_run, order};
use koopman_core::internal::{Plant, Recurrence};
use koopman_core::{
    Clock, Dictionary, Matrix, Message, Model, Notice, Result, Setting, Snapshots, Spectrum,
};

/// A nonlinear model is chosen on at most this many rows.
const CHOICE_ROWS: usize = 40_000;
/// It gives the forecasts if its free run has less than this share of the linear one's error.
const BETTER: f64 = 0.98;
/// Shorter runs say nothing beyond their own first state.
const SHORTEST_RUN: usize = 6;

/// What a record of inputs and outputs shows.
#[derive(Clone, Debug)]
pub struct Findings {
    plant: Plant,
    innovation: Matrix,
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
    fn new(unseeing: &Plant, runs: &Runs, record: &Snapshots) -> Option<Self> {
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
    unseeing: Recurrence,
    whole: Recurrence,
    has_rest: bool,
}

impl Nonlinear {
    fn of(runs: &Runs, linear: &Linear, probe: Form, wishes: Wishes, wiring: Wiring) -> Self {
        let [seen, held] = runs.parted();
        let sample = [&seen.within(0..CHOICE_ROWS), &held.within(0..CHOICE_ROWS / HELD_OUT)];
        let best = nonlinear::best_form(&linear.predictor, sample, wishes, wiring);
        let form = best.unwrap_or(probe);
        let first = form.fit(&seen, None);
        let rest = nonlinear::rest(&first, runs.outputs);
        let (unseeing, whole) = rayon::join(
            || wiring.refined(first, &seen),
            || wiring.refined(form.fit(runs, rest.as_deref()), runs),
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
        all.into_iter().filter(|own| own.0.is_none()).map(|own| own.1.into()).collect()
    }
}

/// A reason to trust none of the poles of a model of this order.
fn weak_input(order: usize, richness: Option<usize>) -> Option<Notice> {
    let why = "the inputs excite too little to fix a model of this order: they hold only a few frequencies; use noise, steps or a sweep";
    let is_weak = richness.is_some_and(|richness| richness < LAGS / 2 && richness <= 2 * order + 1);
    is_weak.then(|| Notice::new("weak-input", why))
}

fn poor_fit(linear: &Linear, spectrum: &Spectrum) -> Option<Notice> {
    let why = "no order that was tried accounts for the record; if the plant has a long delay or is sampled very fast, shift the inputs or use fewer rows";
    (!linear.is_adequate && spectrum.trusted().count() == 0).then(|| Notice::new("poor-fit", why))
}

/// The RMS error of a free run on the rows that are held out, if it stays bounded.
fn free_run_error(unseeing: &Plant, runs: &Runs) -> Option<f64> {
    let errors = free_run::errors(unseeing, &runs.parted()[1]);
    let error = (errors.iter().map(|own| own * own).sum::<f64>() / runs.outputs as f64).sqrt();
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
        let richness = excitation::richness(&runs)?;
        excitation::check_richness(richness, names)?;
        let [stepping, running] = Wiring::of(&runs)?;
        let direct: Vec<usize> = (0..runs.inputs()).filter(|_| stepping.has_direct_path).collect();
        let (draft, first) = (Draft::of(&runs, &direct)?, order::searched(&runs));
        let is_needed = |probe: &Form| match wishes.degree {
            Some(degree) => degree > 1,
            None => {
                wishes.embed.is_some()
                    || draft
                        .inexact(&first)
                        .is_some_and(|own| nonlinear::is_needed(&own, &first, *probe))
            }
        };
        let probe = Form::probe(&runs, running.has_direct_path).filter(is_needed);
        let mut linear =
            draft.finish(if probe.is_some() { &first } else { &runs }, runs.inputs())?;
        let (mut notes, mut chosen) = (Vec::from_iter(stepping.note()), Vec::new());

        let mut unseeing = Plant { linear: linear.unseeing.clone(), nonlinear: None };
        let mut recurrence = None;
        if let Some(found) =
            probe.map(|probe| Nonlinear::of(&runs, &linear, probe, wishes, running))
        {
            notes.push(found.note());
            let rival = Plant { nonlinear: Some(found.unseeing.clone()), ..unseeing.clone() };
            let (spreads, [_, held]) = (moments(&stacked(&runs.parts)).1, runs.parted());
            let [ours, theirs] =
                [&rival, &unseeing].map(|own| nonlinear::score(own, &held, &spreads));
            linear = linear.small_motions(
                (&found.whole, ours / theirs),
                &runs,
                &direct,
                running.in_loop,
            );
            if found.is_chosen && (ours < BETTER * theirs || wishes.degree.is_some()) {
                chosen = found.choices(wishes);
                (unseeing, recurrence) = (rival, Some(found.whole));
            }
        }
        let doubt = weak_input(linear.predictor.order(), richness);
        let spectrum = linear.spectrum(&runs, doubt.as_ref().map(|own| own.message.as_str()))?;
        let why = "the nonlinear model that was asked for is too large for these rows, or does not stay bounded in a free run; the linear one is used";
        let is_denied = wishes.degree > Some(1) && recurrence.is_none();
        let warnings = [
            is_denied.then(|| Notice::new("linear-instead", why)),
            doubt,
            poor_fit(&linear, &spectrum),
        ];
        let free_run_error = free_run_error(&unseeing, &runs);
        Ok(Self {
            spectrum,
            innovation: noise(&linear, &runs),
            plant: Plant { linear: linear.predictor, nonlinear: recurrence },
            pairs: runs.rows() - runs.parts.len(),
            chosen,
            notes,
            warnings: warnings.into_iter().flatten().collect(),
            free_run_error,
            held_out: free_run_error.and_then(|_| HeldOut::new(&unseeing, &runs, record)),
        })
    }

    /// The poles, with their evidence.
    pub fn spectrum(&self) -> &Spectrum {
        &self.spectrum
    }

    /// The model, which goes on from `tail`. The dictionary names the signals, and holds any compression.
    pub fn model(&self, dictionary: Dictionary, tail: &Snapshots, clock: Clock) -> Model {
        let plant = (self.plant.clone(), self.innovation.clone());
        Model::of_plant(dictionary, self.spectrum.clone(), plant, tail, clock, self.pairs)
    }
}
