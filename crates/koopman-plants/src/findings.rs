//! From a record to its plant.

use crate::excitation::{self, LAGS};
use crate::likelihood::{Problem, errors, innovation};
use crate::nonlinear::{self, Form, Wishes};
use crate::poles::{self, Pole};
use crate::runs::{Runs, stacked};
use crate::scaling::{Scaling, moments};
use crate::subspace::Windows;
use crate::{free_run, order};
use koopman_core::internal::{Plant, Predictor, Recurrence};
use koopman_core::{
    C64, Clock, Dictionary, Eigenpair, Error, Matrix, Message, Model, Notice, Result, Setting,
    Snapshots, Spectrum,
};

/// The last rows are held out, one in this many.
const HELD_OUT: usize = 4;
/// A nonlinear model is chosen on at most this many rows.
const CHOICE_ROWS: usize = 40_000;
/// It gives the forecasts if its free run has less than this share of the linear one's error.
const BETTER: f64 = 0.98;
/// This share of the shift that the nonlinear terms take out of a pole may be left in it.
const UNCOMPENSATED: f64 = 0.1;
/// Shorter runs say nothing beyond their own first state.
const SHORTEST_RUN: usize = 6;

/// A linear model of some runs.
struct Linear {
    predictor: Predictor,
    /// The same, fitted without the rows that are held out.
    unseeing: Predictor,
    poles: Vec<Pole>,
    /// What its errors and its order cost, for comparing it with another model of the same outputs.
    cost: f64,
    is_exact: bool,
}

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
}

fn too_short(runs: &Runs) -> Error {
    let problem = format!(
        "{} rows, in runs of about {}, are too few to show a plant, or its outputs do not vary; give more rows, or if the columns are its whole state, pass ",
        runs.rows(),
        runs.usual_length()
    );
    Error::Inputs(Message::from(problem).then(Setting::named("dict").to("poly:1")))
}

/// The rows that are fitted, and those that are held out.
fn parted(runs: &Runs) -> [Runs; 2] {
    let first = runs.rows() - runs.rows() / HELD_OUT;
    [runs.within(0..first), runs.within(first..runs.rows())]
}

impl Linear {
    /// The first `inputs` are the plant's own, and `direct` reach their own row.
    fn of(runs: &Runs, inputs: usize, direct: &[usize]) -> Result<Self> {
        let scaling = Scaling::of(runs)?;
        let scaled = scaling.apply(runs);
        let windows = Windows::of(&order::searched(&scaled)).ok_or_else(|| too_short(runs))?;
        let problem = Problem { runs: &scaled, direct };
        let choice = order::choose(problem, &windows)?.ok_or_else(|| too_short(runs))?;
        let unseeing = || {
            let [seen, _] = parted(&scaled);
            let problem = Problem { runs: &seen, direct };
            problem.weigh(choice.best.predictor.clone()).map(|fit| problem.climb(fit, 8, 0.5))
        };
        let (poles, unseeing) =
            rayon::join(|| poles::of_choice(problem, &choice, inputs), unseeing);
        Ok(Self {
            predictor: scaling.undo(&choice.best.predictor, runs, direct),
            unseeing: scaling.undo(
                &unseeing.as_ref().unwrap_or(&choice.best).predictor,
                runs,
                direct,
            ),
            poles: poles?,
            cost: order::cost(&choice.best, &scaled),
            is_exact: choice.best.innovation.norm() < 1e-10,
        })
    }

    /// The model for small motions about a recurrence's centre, beside this one for all of them.
    fn small_motions(
        self,
        recurrence: &Recurrence,
        runs: &Runs,
        direct: &[usize],
        in_loop: bool,
    ) -> Self {
        let (inputs, width) = (runs.inputs(), runs.width());
        let direct: Vec<usize> = direct.iter().copied().chain(inputs..width).collect();
        let fit = |simulated: bool| {
            let extended = nonlinear::with_nonlinear_part(recurrence, runs, simulated);
            let is_sound = extended.rows() > 0 && extended.parts.iter().all(Matrix::is_finite);
            is_sound.then(|| Self::of(&extended, inputs, &direct).ok()).flatten()
        };
        let (measured, simulated) =
            rayon::join(|| fit(false), || (!in_loop).then(|| fit(true)).flatten());
        let mut fits: Vec<Self> = measured.into_iter().chain(simulated).collect();
        fits.sort_by(|a, b| b.cost.total_cmp(&a.cost));
        let Some(mut best) = fits.pop() else { return self };
        for pole in best.poles.iter_mut().filter(|_| !best.is_exact) {
            let distance = |other: &Self| pole.twin(&other.poles).map_or(0.0, |twin| twin.1);
            let other = fits.first().map_or(0.0, distance);
            pole.movement = pole.movement.max(other / 2.0).max(UNCOMPENSATED * distance(&self));
        }
        best.predictor.gain = best.predictor.gain.select_cols(0..width);
        best.predictor.direct = best.predictor.direct.select_cols(0..inputs);
        best
    }

    /// The poles with their eigenfunctions and modes, as the runs excite them.
    fn spectrum(&self, runs: &Runs, doubt: Option<&str>) -> Result<Spectrum> {
        let own = &self.predictor;
        let eigen = own.a().eigen()?;
        let parts = order::searched(runs);
        let states = stacked(&parts.map(0, |part| errors(own, part).1).parts);
        let outputs = stacked(&parts.parts).select_cols(0..runs.outputs);
        let (left, push) = (eigen.inverse(), &own.correction() * &own.offset);
        let centered = |columns: &Matrix| columns.minus_row(&columns.col_means());
        let functions = centered(&(&states * &left.transpose()));
        let sizes = functions.scaled((states.rows() as f64).sqrt().recip()).col_norms();
        let overlaps =
            (&centered(&outputs).normalized().adjoint() * &functions.normalized()).col_norms();
        let modes = (&own.output * &eigen.vectors).scale_cols(&sizes);
        let rest = |j: usize| {
            let rest = (&left.select_rows([j]) * &push).get(0, 0) / (eigen.values[j] - 1.0);
            if rest.is_finite() { rest } else { C64::ZERO }
        };
        let constants = Matrix::from_complex_fn(1, own.order(), |_, j| rest(j));
        let coefficients = Matrix::vstack(&[&left.transpose(), &constants])
            .scale_cols(&koopman_linalg::inverse_norms(&sizes));
        let amplitudes = modes.col_norms();
        let pair = |j: usize| -> Option<(usize, Eigenpair)> {
            let distance = |pole: &&Pole| (pole.value - eigen.values[j]).norm();
            let pole = self.poles.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
            let mut pair = pole.judged(doubt);
            pair.energy = overlaps[j].powi(2) / runs.outputs as f64;
            pair.amplitude = amplitudes[j] * if pole.value.im == 0.0 { 1.0 } else { 2.0 };
            let course = functions.col(j);
            let moved = &course.select_rows(1..course.rows())
                - &course.select_rows(0..course.rows() - 1).rotate_cols(&[pole.value]);
            pair.residual = moved.norm() / course.norm();
            let is_sound =
                [pair.energy, pair.amplitude, pair.residual].iter().all(|own| own.is_finite());
            (!pole.is_delay() && is_sound && coefficients.col(j).is_finite()).then_some((j, pair))
        };
        let (kept, pairs): (Vec<usize>, Vec<Eigenpair>) = (0..own.order()).filter_map(pair).unzip();
        Ok(Spectrum::sorted(
            pairs,
            &coefficients.select_cols(kept.clone()),
            &modes.select_cols(kept),
            true,
        ))
    }
}

/// How the inputs and the outputs are joined.
#[derive(Clone, Copy)]
struct Wiring {
    in_loop: bool,
    has_direct_path: bool,
}

impl Wiring {
    fn of(runs: &Runs) -> Result<Self> {
        let scaled = Scaling::of(runs)?.apply(runs);
        let windows = Some(&scaled)
            .filter(|own| own.outputs > 0)
            .and_then(|own| Windows::of(&order::searched(own)));
        let windows = windows.ok_or_else(|| too_short(runs))?;
        let in_loop = windows.has_feedback();
        Ok(Self { in_loop, has_direct_path: windows.has_direct_path(in_loop) })
    }

    fn note(self) -> Option<Notice> {
        match self {
            Self { has_direct_path: true, .. } => Some(Notice::new(
                "direct-path",
                "the inputs reach the outputs of their own row. If a controller makes them from those outputs, with nothing added, these are the poles of its inverse",
            )),
            Self { in_loop: true, .. } => Some(Notice::new(
                "closed-loop",
                "past outputs help to predict the inputs, as in a closed loop. The poles are the plant's own, but it is taken to have no direct path, which cannot be told from feedback",
            )),
            _ => None,
        }
    }

    /// A recurrence of some form. In a loop the inputs carry the noise, and a free run would fit that.
    fn fit(self, form: Form, runs: &Runs, center: Option<&[f64]>) -> Recurrence {
        let recurrence = form.fit(runs, center);
        if self.in_loop { recurrence } else { free_run::refined(recurrence, runs) }
    }
}

impl Findings {
    /// Finds the plant of a real record that is in memory. `names` are those of its inputs.
    pub fn new(record: &Snapshots, names: &[String], wishes: Wishes) -> Result<Self> {
        let mut runs = Runs::of(record);
        runs.parts.retain(|part| part.rows() >= SHORTEST_RUN);
        if runs.parts.is_empty() || runs.inputs() == 0 || runs.parts[0].is_complex() {
            return Err(too_short(&runs));
        }
        let richness = excitation::richness(&runs)?;
        excitation::check_richness(richness, names)?;
        let wiring = Wiring::of(&runs)?;
        let direct: Vec<usize> = (0..runs.inputs()).filter(|_| wiring.has_direct_path).collect();
        let mut linear = Linear::of(&runs, runs.inputs(), &direct)?;
        let (mut notes, mut chosen) = (Vec::from_iter(wiring.note()), Vec::new());

        let [seen, held] = parted(&runs);
        let mut unseeing = Plant { linear: linear.unseeing.clone(), nonlinear: None };
        let mut recurrence = None;
        let is_wished = wishes.degree > Some(1) || wishes.embed.is_some();
        let is_needed = |probe: &Form| {
            is_wished
                || !linear.is_exact
                    && nonlinear::is_needed(&linear.predictor, &order::searched(&runs), *probe)
        };
        let probe = Form::probe(&runs, wiring.has_direct_path).filter(|_| wishes.degree != Some(1));
        if let Some(probe) = probe.filter(is_needed) {
            let sample = [&seen.within(0..CHOICE_ROWS), &held.within(0..CHOICE_ROWS / HELD_OUT)];
            let best =
                nonlinear::best_form(&linear.predictor, sample, wishes, wiring.has_direct_path);
            let form = best.unwrap_or(probe);
            let rival =
                Plant { nonlinear: Some(wiring.fit(form, &seen, None)), ..unseeing.clone() };
            let rest = rival.nonlinear.as_ref().and_then(|own| nonlinear::rest(own, runs.outputs));
            let whole = wiring.fit(form, &runs, rest.as_deref());
            linear = linear.small_motions(&whole, &runs, &direct, wiring.in_loop);
            let place = if rest.is_some() { "its rest" } else { "the mean of the record" };
            notes.push(Notice::new(
                "nonlinear",
                format!(
                    "the plant is nonlinear, so its poles are those of small motions about {place}"
                ),
            ));
            let spreads = moments(&stacked(&runs.parts)).1;
            let [ours, theirs] =
                [&rival, &unseeing].map(|plant| nonlinear::score(plant, &held, &spreads));
            if best.is_some() && (ours < BETTER * theirs || wishes.degree.is_some()) {
                let degree = format!("poly:{}", form.degree);
                chosen.extend(
                    wishes
                        .delays
                        .is_none()
                        .then(|| Setting::named("delays").to(form.delays).into()),
                );
                chosen.extend(
                    wishes.embed.is_none().then(|| Setting::named("embed").to(form.embed).into()),
                );
                chosen.extend(
                    wishes.degree.is_none().then(|| Setting::named("dict").to(degree).into()),
                );
                (unseeing, recurrence) = (rival, Some(whole));
            }
        }
        let mut warnings = Vec::new();
        if is_wished && wishes.degree > Some(1) && recurrence.is_none() {
            let why = "the nonlinear model that was asked for is too large for these rows, or does not stay bounded in a free run; the linear one is used";
            warnings.push(Notice::new("linear-instead", why));
        }
        let order = linear.predictor.order();
        let is_weak =
            richness.is_some_and(|richness| richness < LAGS / 2 && richness <= 2 * order + 1);
        let doubt = is_weak.then_some("the inputs excite too little to fix a model of this order");
        warnings.extend(doubt.map(|doubt| {
            Notice::new(
                "weak-input",
                format!("{doubt}: they hold only a few frequencies; use noise, steps or a sweep"),
            )
        }));
        let misses = stacked(&runs.map(0, |part| errors(&linear.predictor, part).0).parts);
        let parameters =
            order * (runs.parts.len() + 2 * (runs.outputs + runs.width())) / runs.outputs;
        let free_run = free_run::errors(&unseeing, &held);
        let free_run =
            (free_run.iter().map(|own| own * own).sum::<f64>() / runs.outputs as f64).sqrt();
        let spread =
            moments(&stacked(&runs.parts)).1[..runs.outputs].iter().copied().fold(0.0, f64::max);
        Ok(Self {
            spectrum: linear.spectrum(&runs, doubt)?,
            innovation: innovation(&misses, runs.rows() as f64 - parameters as f64),
            plant: Plant { linear: linear.predictor, nonlinear: recurrence },
            pairs: runs.rows() - runs.parts.len(),
            chosen,
            notes,
            warnings,
            free_run_error: Some(free_run).filter(|&error| error < 10.0 * spread),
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
