//! A normal form in the channels of its record: its eigenvalues, its wave, and how it goes on.

use super::backbone::{self, Backbone, Oscillator};
use super::fit::{Fit, Problem};
use super::search::{Found, Uncertainty};
use super::verdict::Judge;
use crate::change::QUIET;
use crate::mode::Mode;
use crate::record::{BESIDE, Record, Run};
use koopman_core::internal::{LatticePoint, NormalForm, Oscillation, Whitener};
use koopman_core::{C64, Kind, Model};
use koopman_estimation::{Estimate, PATIENCE};
use std::f64::consts::TAU;

/// The nonlinear oscillators of a record.
#[derive(Clone, Debug)]
pub(crate) struct Oscillators {
    /// Their eigenvalues.
    pub modes: Vec<Mode>,
    /// The form as it starts in the last trajectory, with no age yet.
    pub oscillation: Oscillation,
    /// The rows of the record that the form holds for, and what it makes up of those.
    pub record: Record,
    pub wave: Record,
    /// Whether a mode is seen to grow from far below its cycle.
    pub shows_onset: bool,
    backbones: Vec<Backbone>,
    spreads: Vec<f64>,
    /// The rates of the plain lines that were fitted beside them.
    lines: Vec<C64>,
    /// The least and the greatest angular frequency of each harmonic, with their widths.
    bands: Vec<[f64; 2]>,
}

/// The rows of a trajectory that a part of it was fitted to, and those after friction has stopped it.
fn held_rows(given: &Run, fitted: &Run, period: f64) -> Option<Run> {
    let first = fitted.first_row - given.first_row;
    let end = first + fitted.timing.rows();
    given.filtered(|row| (first..end).contains(&row) || row as f64 > end as f64 + 1.5 * period)
}

/// Adds to a wave the offset at which friction has left it, from the row `stop` on.
fn add_rest(wave: &mut Run, given: &Run, stop: usize) {
    let usable = given.timing.usable();
    for (wave, given) in wave.channels.iter_mut().zip(&given.channels) {
        let mean = |rows: std::ops::Range<usize>| {
            let rows = || rows.clone().filter(|&row| usable[row]);
            rows().map(|row| (given.at(row) - wave.at(row)).re).sum::<f64>() / rows().count() as f64
        };
        let offset = mean(stop..usable.len()) - mean(0..stop);
        wave.planes_mut().flat_map(|plane| &mut plane[stop..]).for_each(|value| *value += offset);
    }
}

/// The frequencies that each harmonic passes through, and some beyond the highest that were fitted.
fn bands(judge: &Judge<'_>) -> Vec<[f64; 2]> {
    let (form, span) = (judge.form(), judge.found.problem.record.span());
    let mut ranges = vec![[0.0; 2]; form.modes];
    let mut harmonics: Vec<Vec<i32>> =
        form.terms.iter().map(|term| term.harmonic.clone()).collect();
    harmonics.push(vec![0; form.modes]);
    for it in &judge.behaviours {
        let sizes = [it.least, (it.least + 1.0) / 2.0, 1.0]
            .map(|size| form.rate(it.mode, &form.alone(it.mode, size)));
        let width = sizes[1].re.abs() + BESIDE * TAU / span;
        let frequencies = || sizes.iter().map(|rate| rate.im);
        ranges[it.mode] = [
            frequencies().fold(f64::MAX, f64::min) - width,
            frequencies().fold(0.0, f64::max) + width,
        ];
        let highest =
            harmonics.iter().map(|harmonic| harmonic[it.mode]).max().unwrap_or(1) + PATIENCE as i32;
        harmonics.extend(
            (2..=highest).map(|m| form.fundamental(it.mode).iter().map(|unit| unit * m).collect()),
        );
    }
    let band = |harmonic: &Vec<i32>| {
        let ends = |(&m, range): (&i32, &[f64; 2])| range.map(|end| f64::from(m) * end);
        let [low, high] = harmonic
            .iter()
            .zip(&ranges)
            .map(ends)
            .fold([0.0; 2], |sum, [a, b]| [sum[0] + a.min(b), sum[1] + a.max(b)]);
        if high < 0.0 { [-high, -low] } else { [low, high] }
    };
    harmonics.iter().map(band).collect()
}

/// The mode of a lattice point, which makes up this share of the variance.
fn mode(fit: &Fit, point: &LatticePoint, estimate: Estimate, share: f64, span: f64) -> Mode {
    let (form, modes) = (&fit.form, fit.form.modes);
    let size = |state: &&Vec<f64>| -> f64 {
        (0..modes).map(|k| state[k].abs().powi(point.term.powers[k])).product()
    };
    let mut state = fit
        .states
        .iter()
        .max_by(|a, b| size(a).total_cmp(&size(b)))
        .unwrap_or(&fit.states[0])
        .clone();
    // A sustained harmonic has its size on the cycle, and the phase that it would have had there from the start.
    let is_sustained = estimate.kind == Some(Kind::Sustained);
    let duration = if is_sustained { span } else { 0.0 };
    state = form.advanced(&state, duration);
    let sizes = if is_sustained { &point.centre } else { &state[..modes] };
    let opposite: Vec<i32> = point.term.harmonic.iter().map(|m| -m).collect();
    let phase: f64 = point
        .term
        .harmonic
        .iter()
        .zip(&state[modes..])
        .map(|(&m, phase)| f64::from(m) * phase)
        .sum();
    let turn = C64::cis(phase - point.rate.im * duration) / 2.0;
    let both = form
        .amplitudes(&point.term.harmonic, sizes)
        .into_iter()
        .zip(form.amplitudes(&opposite, sizes));
    let paired = point.rate.im != 0.0;
    let energy = share.clamp(0.0, 1.0) / (1.0 + f64::from(paired));
    let mut mode = Mode::new(
        estimate,
        both.map(|(own, opposite)| (own + opposite.conj()) * turn).collect(),
        energy,
        paired,
    );
    (mode.is_fitted, mode.is_steady) = (false, false);
    mode.lattice = Some(point.centre.iter().position(|&size| size != 0.0).map_or(0, |k| k + 1));
    mode
}

impl Oscillators {
    /// Those of a form, in the record that it was given. Shares are of the variance of its `varying` channels.
    pub(super) fn new(
        found: &Found,
        uncertainty: &Uncertainty,
        given: &Record,
        varying: &[usize],
    ) -> Option<Self> {
        let (judge, nonlinear) = (Judge::new(found, uncertainty), found.nonlinear());
        let (modes, rates) = (found.fit.form.modes, found.fit.form.rates.len());
        let is_nonlinear = |row: usize| {
            let term = &found.fit.form.terms[row / 2];
            f64::from(nonlinear.iter().any(|&k| term.involves(k)))
        };
        let weights = &found.fit.form.weights * &found.back;
        let weights =
            weights.scale_rows(&(0..weights.rows()).map(is_nonlinear).collect::<Vec<_>>());
        let form = NormalForm { weights, ..found.fit.form.clone() };
        let used = vec![form.terms.iter().cloned().collect(); given.channels];
        let fit = Fit { form, used, ..found.fit.clone() };

        let period = TAU / fit.form.rate(0, &fit.form.alone(0, 0.5)).im;
        let fitted = &found.problem.record.runs;
        let runs =
            given.runs.iter().zip(fitted).map(|(given, fitted)| held_rows(given, fitted, period));
        let record = given.with_runs(runs.collect::<Option<_>>()?);
        let problem = Problem {
            record,
            noises: vec![Whitener::default(); given.channels],
            ..found.problem.clone()
        };
        let mut wave = problem.wave(&fit);
        for ((wave, given), fitted) in wave.runs.iter_mut().zip(&problem.record.runs).zip(fitted) {
            if given.timing.rows() > fitted.timing.rows() {
                add_rest(wave, given, fitted.timing.rows());
            }
        }

        let (products, centered) = (problem.term_products(&fit), problem.record.centered());
        let share = |point: &LatticePoint| {
            let rows = || point.signal.iter().flat_map(|term| [2 * term, 2 * term + 1]);
            let of_channel = |&j: &usize| {
                let weights = fit.form.weights.col(j).select_rows(rows());
                weights
                    .adjoint_times(
                        &(&products[j].select_rows(rows()).select_cols(rows()) * &weights),
                    )
                    .get(0, 0)
                    .re
                    / centered.energy(j)
            };
            if point.signal.is_empty() {
                0.0
            } else {
                varying.iter().map(of_channel).sum::<f64>() / varying.len() as f64
            }
        };
        let (lattice, estimates): (Vec<LatticePoint>, Vec<Estimate>) =
            judge.lattice().into_iter().unzip();
        let of_point =
            |(point, estimate)| mode(&fit, point, estimate, share(point), problem.record.span());

        let first_rate = uncertainty.sources.rows() - rates;
        let last_state = first_rate - 2 * modes..first_rate;
        let errors = &uncertainty.sources.transpose().col_norms()[first_rate..];
        let sources = &uncertainty.all_sources;
        let sources =
            sources.select_rows((first_rate..sources.rows()).chain(last_state)).transpose();
        let walks = [0, 1].map(|course| {
            found.walks.iter().map(|walks| walks.for_step(course)).collect::<Vec<_>>()
        });
        let plain = (0..modes).filter(|k| !nonlinear.contains(k));
        let is_sound = sources.is_finite() && fit.form.weights.is_finite() && !lattice.is_empty();
        is_sound.then(|| Self {
            modes: lattice.iter().zip(estimates).map(of_point).collect(),
            backbones: judge
                .behaviours
                .iter()
                .map(|it| Backbone::new(&judge, it, errors))
                .collect(),
            spreads: (0..given.channels).map(|j| centered.energy(j).sqrt()).collect(),
            lines: plain.map(|k| fit.form.rate(k, &vec![0.0; modes])).collect(),
            bands: bands(&judge),
            shows_onset: judge
                .behaviours
                .iter()
                .any(|it| it.cycle.is_some_and(|size| it.least < QUIET * QUIET * size)),
            oscillation: Oscillation {
                form: fit.with_rates(uncertainty.all_terms.clone()).form,
                state: fit.states[fit.states.len() - 1].clone(),
                age: 0.0,
                sources: sources.triangle().transpose(),
                walks: walks.concat(),
                lattice: lattice.clone(),
            },
            record: problem.record.clone(),
            wave,
        })
    }

    /// Their share of the variance.
    pub fn share(&self) -> f64 {
        self.modes.iter().map(Mode::share).sum()
    }

    /// Whether a mode of what they leave may be their misfit: it is faint, and where a harmonic of theirs could be.
    pub fn dwarf(&self, mode: &Mode) -> bool {
        let rate = mode.rate();
        let is_line = self.lines.iter().any(|&line| self.record.separation(line, rate) < 1.0);
        let is_within = |[low, high]: &[f64; 2]| {
            let band = low - rate.re.abs()..=high + rate.re.abs();
            // Even times fold a harmonic back where it passes half the sampling rate.
            let alias = |frequency: f64| band.start() + (frequency - band.start()).rem_euclid(TAU);
            let aliases = [rate.im, -rate.im].map(alias);
            band.contains(&rate.im)
                || self.record.is_even() && aliases.iter().any(|alias| band.contains(alias))
        };
        !is_line && mode.share() < QUIET * QUIET * self.share() && self.bands.iter().any(is_within)
    }

    /// Whether they have all but died out by the end of the last trajectory.
    pub fn have_ended(&self) -> bool {
        let Oscillation { form, state, .. } = &self.oscillation;
        let end = form.advanced(state, self.record.runs[self.record.runs.len() - 1].timing.span());
        let is_gone = |mode: &Mode| mode.kind() == Kind::Transient;
        self.modes.iter().all(is_gone) && end[0] < QUIET.powi(4)
    }

    /// What is told of each, in the units of a model that has their eigenvalues.
    pub fn told(&self, model: &Model) -> Vec<Oscillator> {
        backbone::oscillators(&self.backbones, &self.oscillation.form, &self.spreads, model)
    }
}
