//! From a record to its plant.

use crate::dead_time::{self, Delayed};
use crate::excitation::{self, LAGS};
use crate::faults::{self, Fault};
use crate::feedback::Feedback;
use crate::linear::Linear;
use crate::measured::Measured;
use crate::narx::{self, Form, Wishes};
use crate::prediction_error::{errors, innovation};
use crate::response::Response;
use crate::runs::{HELD_OUT, Runs, SHORTEST_RUN, stacked};
use crate::scaling::moments;
use crate::transient::Test;
use crate::{force_window, free_run, order};
use koopman_core::internal::{Dynamics, Narx, Simulate};
use koopman_core::{
    Clock, Dictionary, Matrix, Message, Model, Notice, Result, Setting, Snapshots, Spectrum,
};
use koopman_estimation::{ENOUGH_ROWS, Objection, PATIENCE};
use std::collections::BTreeSet;

/// It gives the forecasts if its free run has less than this share of the linear one's error.
const BETTER: f64 = 0.98;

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
    /// One for each input.
    #[doc(hidden)]
    pub responses: Vec<Response>,
    #[doc(hidden)]
    pub measured: Option<Measured>,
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
            "the plant is nonlinear, as a linear one would seem in 1 record of 100,000, so its poles are those of small motions about {place}"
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
    let why = "no order that was tried accounts for the record; if the plant is sampled very fast, use fewer rows, and if its dead time is over 400 steps, shift the inputs";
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
    let misses = stacked(&runs.map(0, |part| errors(&linear.predictor, part)).parts);
    let parameters =
        linear.predictor.order() * (runs.parts.len() + 2 * (runs.outputs + runs.width()));
    innovation(&misses, runs.rows() as f64 - (parameters / runs.outputs) as f64)
}

/// The plant's dead times and the draft of its model, once the faults are out of the runs; and those faults.
fn without_faults(runs: &mut Runs) -> Result<(Delayed, Vec<Fault>)> {
    let (mut found, mut faults) = (Delayed::find(runs)?, Vec::new());
    for _ in 0..PATIENCE {
        let (felt, skipped) = (found.runs(runs), dead_time::skipped(&found.dead_times));
        let Some(predictor) = found.draft.inexact(&order::searched(&felt)) else { break };
        let before = (runs.clone(), faults.clone());
        if !faults::mend(runs, &felt, skipped, &predictor, &mut faults) {
            break;
        }
        if narx::explains_faults(
            &predictor,
            [&felt, &found.runs(runs)],
            found.paths[1].has_direct_path,
        ) {
            (*runs, faults) = before;
            break;
        }
        found = Delayed::find(runs)?;
    }
    // What is left of a shift gets a slow pole, which then hides it. The model without that pole measures it better.
    let (felt, mut other) = (found.runs(runs), runs.clone());
    if let Some(simpler) =
        found.draft.simpler(&order::searched(&felt)).filter(|_| faults.iter().any(|it| it.is_shift))
    {
        faults::mend(
            &mut other,
            &felt,
            dead_time::skipped(&found.dead_times),
            &simpler,
            &mut faults.clone(),
        );
        let again = Delayed::find(&other)?;
        if again.draft.order() < found.draft.order() {
            (*runs, found) = (other, again);
        }
    }
    Ok((found, faults))
}

/// The notes on the faults in the runs of a record, which start at these rows.
fn fault_notes(
    faults: &[Fault],
    firsts: &[usize],
    record: &Snapshots,
) -> impl Iterator<Item = Notice> {
    let rows = |are_shifts: bool| {
        let alike = faults.iter().filter(|fault| fault.is_shift == are_shifts);
        let rows: BTreeSet<usize> = alike.map(|fault| firsts[fault.run] + fault.row).collect();
        Vec::from_iter(rows)
    };
    let (spikes, shifts) = (rows(false), rows(true));
    let of_spikes = format!(
        "{} outlier(s) of the outputs are left out: {}",
        spikes.len(),
        record.places(&spikes)
    );
    let of_shifts = format!(
        "the level of an output shifts {} time(s), which is taken out; forecasts are at its last level: {}",
        shifts.len(),
        record.places(&shifts)
    );
    let of_spikes = (!spikes.is_empty())
        .then(|| Notice::new("outliers", of_spikes).of_rows(spikes.len() as u64));
    of_spikes
        .into_iter()
        .chain((!shifts.is_empty()).then(|| Notice::new("level-shifts", of_shifts)))
}

impl Findings {
    /// Finds the plant of a real record that is in memory. `names` are those of its inputs.
    pub fn new(record: &Snapshots, names: &[String], wishes: Wishes) -> Result<Self> {
        let (given, firsts) = Runs::of(record, SHORTEST_RUN);
        if given.parts.is_empty() || given.inputs() == 0 || given.parts[0].is_complex() {
            return Err(given.too_short());
        }
        let runs = force_window::windowed(&given);
        let test = Test::of(&given).filter(|_| wishes == Wishes::default());
        let of_test = test.as_ref().and_then(|test| Self::of_test(test, &runs, record));
        let by_prediction = || Self::by_prediction(runs, &firsts, record, names, wishes);
        let trusted = |found: &Self| found.spectrum.trusted().count();
        match of_test {
            // The rise of a step tells of its poles too, and only the predictions use that.
            Some(found) if test.is_some_and(|test| test.is_step()) => Ok(by_prediction()
                .ok()
                .filter(|other| trusted(other) > trusted(&found))
                .unwrap_or(found)),
            Some(found) => Ok(found),
            None => by_prediction(),
        }
    }

    /// From the free decays of a hammer or step test.
    fn of_test(test: &Test<'_>, runs: &Runs, record: &Snapshots) -> Option<Self> {
        let [seen, _] = runs.parted();
        let (whole, unseeing) = rayon::join(|| test.plant(), || Test::of(&seen)?.plant());
        let (linear, response, note) = whole?;
        let felt = runs.delayed(&[response.dead_time], 0);
        let unseeing = unseeing
            .map(|(it, response, _)| (it.predictor, runs.delayed(&[response.dead_time], 0)));
        let free_run_error =
            unseeing.as_ref().and_then(|(plant, felt)| free_run_error(plant, felt));
        let how = "the input rests between its blows or steps, so the poles are those of the free decays after them";
        Some(Self {
            spectrum: linear.spectrum(&felt, None).ok()?,
            dynamics: Dynamics::Innovations {
                noise: noise(&linear, &felt),
                system: linear.predictor,
            },
            pairs: runs.rows() - runs.parts.len(),
            chosen: Vec::new(),
            notes: std::iter::once(Notice::new("transient-test", how)).chain(note).collect(),
            warnings: Vec::new(),
            free_run_error,
            held_out: free_run_error
                .and(unseeing)
                .and_then(|(plant, felt)| HeldOut::new(&plant, &felt, record)),
            responses: vec![response],
            measured: Measured::of(&felt),
        })
    }

    /// By the likelihood of the one-step predictions. The runs start at the rows `firsts` of the record.
    fn by_prediction(
        mut runs: Runs,
        firsts: &[usize],
        record: &Snapshots,
        names: &[String],
        wishes: Wishes,
    ) -> Result<Self> {
        let excitation_order = excitation::excitation_order(&runs)?;
        excitation::check_excitation(excitation_order, names)?;
        let (delayed, faults) = without_faults(&mut runs)?;
        let (runs, [stepping, running]) = (delayed.runs(&runs), delayed.paths);
        let direct: Vec<usize> = (0..runs.inputs()).filter(|_| stepping.has_direct_path).collect();
        let (draft, first) = (&delayed.draft, order::searched(&runs));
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
        let fit_linear = || {
            let runs = if probe.is_some() { &first } else { &runs };
            let linear = draft.finish(runs, runs.inputs())?;
            Ok::<_, koopman_core::Error>((draft.unseeing(&linear, runs), linear))
        };
        let fit_nonlinear = || probe.map(|probe| Nonlinear::of(&runs, probe, wishes, running));
        let (linear, nonlinear) = rayon::join(fit_linear, fit_nonlinear);
        let (unseeing, mut linear) = linear?;
        let (mut notes, mut chosen) = (Vec::from_iter(stepping.note()), Vec::new());
        notes.extend(fault_notes(&faults, firsts, record));

        let mut unseeing: Box<dyn Simulate> = Box::new(unseeing);
        let mut model = None;
        if let Some(found) = nonlinear {
            notes.push(found.note());
            let rival = Box::new(found.unseeing.clone()) as Box<dyn Simulate>;
            let (spreads, [_, held]) = (moments(&stacked(&runs.parts)).1, runs.parted());
            let [ours, theirs] =
                [&rival, &unseeing].map(|model| narx::score(&**model, &held, &spreads));
            let narx = (&found.whole, found.form, [ours, theirs]);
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
        let response = |j: usize| Response {
            dead_time: delayed.dead_times[j],
            dead_time_error: delayed.errors[j],
            gains: linear.gains(j),
        };
        Ok(Self {
            responses: (0..runs.inputs()).map(response).collect(),
            measured: Measured::of(&runs),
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
        .with_dead_times(self.responses.iter().map(|response| response.dead_time).collect())
    }
}
