//! The search for the normal form that serves a record best: its terms, its rates and its noise in turn.

use super::fit::{Fit, Problem};
use super::rates::{Alternative, Regression, nonlinear_modes, with_candidates};
use super::start::Start;
use super::terms::Ladder;
use super::walks::Walks;
use crate::burg::{DEEPEST, whitener};
use crate::change::QUIET;
use crate::lines::Channels;
use crate::record::LINE_ROWS;
use koopman_core::Matrix;
use koopman_core::internal::{RateTerm, Whitener};
use koopman_estimation::{GRAM_RIDGE, LeastSquares, PATIENCE, SURE};
use koopman_linalg::Cholesky;
use std::collections::BTreeSet;
use std::f64::consts::{PI, TAU};

/// The terms and the rates are chosen at most this many times with one noise.
const MOST_ROUNDS: usize = 8;
/// The noise has at most this order. Its finer structure near a mode counts as that mode's misfit.
const NOISE_ORDER: usize = 8;

/// A form is obeyed if the departures from it raise the variances by less than this factor.
const OBEYED: f64 = 2.0;

/// The rate terms of a fit and their candidates, linearised.
struct Linearized {
    /// The triangular factor of the normal equations.
    triangle: Matrix,
    regression: Regression,
    /// Which terms the fit has.
    fitted: Vec<bool>,
}

impl Linearized {
    fn new(problem: &Problem, fit: &Fit) -> Self {
        let terms = with_candidates(&fit.form.rates, &problem.is_held);
        let normal = problem.normal(&fit.with_rates(terms.clone()));
        let triangle = Cholesky::new(&normal, GRAM_RIDGE).triangle().clone();
        let of_rates = triangle.rows() - terms.len() - 1..triangle.rows();
        let fitted = (0..terms.len()).map(|k| k < fit.form.rates.len()).collect();
        let regression = Regression {
            triangle: triangle.block(of_rates.clone(), of_rates),
            terms,
            misfit: problem.misfit,
        };
        Self { triangle, regression, fitted }
    }

    /// The step in the states that serves best with other coefficients.
    fn step_of_states(&self, terms: &[RateTerm]) -> Matrix {
        let (before, size) = (&self.regression.terms, self.triangle.rows());
        let states = size - terms.len() - 1;
        let change =
            |k: usize, _| terms.get(k).map_or(1.0, |term| before[k].coefficient - term.coefficient);
        let left = &self.triangle.block(0..states, states..size)
            * &Matrix::from_fn(size - states, 1, change);
        self.triangle.block(0..states, 0..states).solve_upper(&left)
    }

    /// The fit with only some of the terms, and the states that then serve best.
    fn fit_of(&self, fit: &Fit, kept: &[bool]) -> Fit {
        let mut terms = self.regression.solve(kept).0;
        let step = self.step_of_states(&terms);
        let mut kept = kept.iter();
        terms.retain(|_| kept.next() == Some(&true));
        fit.with_rates(terms).stepped(step.real_values().unwrap_or_default())
    }
}

/// A normal form that has been fitted and tested.
#[derive(Clone)]
pub(super) struct Found {
    pub problem: Problem,
    /// The way from the problem's channels back to those that the record was given in.
    pub back: Matrix,
    pub fit: Fit,
    pub walks: Vec<Walks>,
    /// The rates of other fits that serve about as well.
    pub rivals: Vec<Alternative>,
    /// What the terms of the map add to the description length.
    pub price_of_terms: f64,
}

/// How well the rates of a fit are known.
pub(super) struct Uncertainty {
    /// Its columns are independent sources of error: in all the states, and then in the rate terms.
    pub sources: Matrix,
    pub alternatives: Vec<Alternative>,
    /// The fit's rate terms and then their candidates, and the sources of error if all those were fitted. Beyond the
    /// sizes that were seen, a term may matter that did not show.
    pub all_terms: Vec<RateTerm>,
    pub all_sources: Matrix,
    /// The terms that pass their tests.
    pub chosen: Vec<RateTerm>,
    /// For each mode, whether dry friction would serve about as well.
    pub allows_friction: Vec<bool>,
}

impl Found {
    /// The fit of the fundamentals alone from a start, in white noise.
    pub fn rough(channels: &Channels, start: Start) -> Self {
        let (record, Start { form, states, gauges, is_held, .. }) =
            (channels.record.clone(), start);
        let ladder = Ladder::new(&form, &gauges);
        let fundamentals = (0..form.modes).map(|k| ladder.lowest(form.fundamental(k))).collect();
        let fit = Fit { form, states, used: Vec::new(), powers: Vec::new() };
        let fit = fit.with_terms(vec![fundamentals; record.channels]);
        let problem = Problem {
            noises: vec![Whitener::default(); record.channels],
            record,
            gauges,
            is_held,
            misfit: 0.0,
            inflation: 1.0,
        };
        let fit = problem.projected(fit);
        Self {
            problem,
            back: channels.back.clone(),
            fit,
            walks: Vec::new(),
            rivals: Vec::new(),
            price_of_terms: 0.0,
        }
    }

    /// Leaves out the rows from the last half cycle before friction stops the first mode, which then rests off its centre.
    fn leave_out_stop(&mut self) {
        let form = &self.fit.form;
        let is_friction = |term: &&RateTerm| term.mode == 0 && term.is_friction();
        let Some(friction) = form.rates.iter().find(is_friction) else { return };
        let last = -friction.coefficient * PI / form.rate(0, &form.alone(0, 0.0)).im;
        for (run, state) in self.problem.record.runs.iter_mut().zip(&self.fit.states) {
            let times: Vec<f64> = (0..run.timing.rows()).map(|row| run.timing.time(row)).collect();
            let sizes = form.orbit(state, run.timing.span(), false).states(&times).sizes;
            let part = sizes[0].iter().position(|&size| size < last).filter(|&end| end > LINE_ROWS);
            *run = part.and_then(|end| run.part(0..end)).unwrap_or_else(|| run.clone());
        }
    }

    /// Frees a mode's size from its channel if the others are fitted far better. They then share a size in which the
    /// rates are simpler, as when that channel saturates early.
    fn release_gauges(&mut self) {
        let Fit { form, powers, .. } = &self.fit;
        for (mode, gauge) in self.problem.gauges.iter_mut().enumerate() {
            let amplitudes = form.amplitudes(&form.fundamental(mode), &form.alone(mode, 1.0));
            let clarity = |j: usize| amplitudes[j].norm_sqr() / powers[j];
            let best = (0..powers.len()).map(clarity).fold(0.0, f64::max);
            gauge.take_if(|&mut own| clarity(own) < QUIET.powi(3) * best);
        }
    }

    /// Measures how the modes depart from the form.
    fn measure_misfit(&mut self, has_trends: bool) {
        self.walks = Walks::of(&self.problem, &self.fit);
        self.walks.iter_mut().filter(|_| has_trends).for_each(Walks::fit_trends);
        let nonlinear: Vec<&Walks> = self.nonlinear().into_iter().map(|k| &self.walks[k]).collect();
        self.problem.misfit = nonlinear.iter().map(|walks| walks.misfit()).sum();
        self.problem.inflation =
            nonlinear.iter().map(|walks| walks.inflation()).fold(1.0, f64::max);
    }

    /// Chooses the rate terms anew, and says whether they have changed.
    fn choose_rates(&mut self) -> bool {
        let (problem, fit) = (&self.problem, &self.fit);
        let linear = Linearized::new(problem, fit);
        let kept = linear.regression.enriched(&linear.regression.chosen(linear.fitted.clone()));
        if kept == linear.fitted {
            return false;
        }
        let next = problem.descended(linear.fit_of(fit, &kept));
        // A large step may leave the reach of the linearisation, and lose the count of cycles.
        let promised = linear.regression.solve(&kept).1 - linear.regression.solve(&linear.fitted).1;
        let most = promised.max(0.0) * 2.0 + SURE.chi_square(2) * problem.inflation;
        let is_sound = problem.cost(&next) - problem.cost(fit) < most;
        if is_sound {
            self.fit = next;
        }
        is_sound
    }

    /// Chooses the terms and the rates until they stay, with the noise held.
    pub fn choose(&mut self, rounds: usize) {
        for round in 0..rounds {
            self.leave_out_stop();
            self.release_gauges();
            let cost = self.problem.cost(&self.fit);
            let (fit, price) =
                self.problem.with_best_terms(&self.problem.rescaled(self.fit.clone()));
            (self.fit, self.price_of_terms) = (self.problem.descended(fit), price);
            let misfit = self.problem.misfit;
            self.measure_misfit(false);
            if round > 0 && self.is_entangled() && self.problem.misfit > misfit / 2.0 {
                break;
            }
            let has_changed = self.choose_rates();
            let gain = cost - self.problem.cost(&self.fit);
            if gain.abs() < SURE.chi_square(2) * self.problem.inflation && !has_changed
                || !gain.is_finite()
            {
                break;
            }
        }
    }

    /// Mixes the channels so that their noise is uncorrelated, if it is not.
    fn decorrelate(&mut self) -> bool {
        let (problem, channels) = (&mut self.problem, self.fit.powers.len());
        let triangle = problem.whitened(&problem.residual(&self.fit)).triangle().normalized();
        let volume: f64 = (0..channels).map(|j| triangle.get(j, j).norm_sqr().ln()).sum();
        let gain = -(problem.record.count() as f64) * volume;
        if !(SURE.chi_square(channels * (channels - 1) / 2)..f64::INFINITY).contains(&gain) {
            return false;
        }
        let sizes: Vec<f64> = self.fit.powers.iter().map(|power| power.sqrt()).collect();
        let triangle = triangle.scale_cols(&sizes);
        problem.record = problem.record.mixed(&triangle.solve_upper(&Matrix::identity(channels)));
        self.back = &triangle * &self.back;
        let all: BTreeSet<_> = self.fit.form.terms.iter().cloned().collect();
        self.fit.form.weights = self.fit.form.weights.divide_upper(&triangle);
        self.fit = problem.projected(self.fit.with_terms(vec![all; channels]));
        true
    }

    /// Fits the colour of the noise, and says whether that has changed enough to choose again.
    fn fit_noise(&mut self) -> bool {
        let rest = self.problem.residual(&self.fit);
        let noise = |j: usize| {
            let mut reflections = Vec::from(whitener(
                &rest,
                j..j + 1,
                DEEPEST * rest.energy(j) / rest.count() as f64,
                0.0,
            ));
            reflections.truncate(NOISE_ORDER);
            Whitener::from(reflections)
        };
        let (noises, cost) =
            ((0..rest.channels).map(noise).collect::<Vec<_>>(), self.problem.cost(&self.fit));
        if noises.iter().chain(&self.problem.noises).any(|noise| noise.order() > 0) {
            self.problem.noises = noises;
            self.fit = self.problem.descended(self.fit.clone());
        }
        cost - self.problem.cost(&self.fit) > SURE.chi_square(2) * self.problem.inflation
    }

    /// The best form that can be reached from it; none if that is linear.
    pub fn settled(mut self) -> Option<Self> {
        self.choose(MOST_ROUNDS);
        if self.nonlinear().is_empty() || !self.fit.powers.iter().all(|power| power.is_finite()) {
            return None;
        }
        if self.fit_noise() | self.decorrelate() {
            self.measure_misfit(false);
            self.choose(PATIENCE);
            self.fit_noise();
        }
        self.fit = self.problem.rescaled(self.fit);
        self.measure_misfit(true);
        (!self.nonlinear().is_empty() && !self.is_entangled()).then_some(self)
    }

    /// Whether its modes keep to the form, as far as the noise shows.
    pub fn is_obeyed(&self) -> bool {
        self.problem.inflation < OBEYED
    }

    /// Whether it has several nonlinear modes, and is not obeyed. Each size is then a clock by which the other
    /// modes can follow any misfit.
    fn is_entangled(&self) -> bool {
        self.nonlinear().len() > 1 && !self.is_obeyed()
    }

    /// Whether its terms could trace any smooth curve. Over c cycles the band around one harmonic holds only c complex
    /// numbers, so as many terms of a mode's fundamental leave nothing to test.
    pub fn is_saturated(&self) -> bool {
        let form = &self.fit.form;
        let duration: f64 = self.problem.record.runs.iter().map(|run| run.timing.span()).sum();
        self.nonlinear().into_iter().any(|mode| {
            let cycles = duration * form.rate(mode, &form.alone(mode, 0.5)).im.abs() / TAU;
            let terms = form.terms.iter().filter(|term| term.harmonic == form.fundamental(mode));
            terms.count() as f64 >= cycles
        })
    }

    /// The modes that are no plain lines.
    pub fn nonlinear(&self) -> Vec<usize> {
        nonlinear_modes(&self.fit.form)
    }

    pub fn uncertainty(&self) -> Uncertainty {
        let Linearized { triangle, regression, fitted } = Linearized::new(&self.problem, &self.fit);
        let sources = |size: usize| {
            let inverse = triangle.block(0..size, 0..size).solve_upper(&Matrix::identity(size));
            inverse.scaled(self.problem.inflation.sqrt())
        };
        let chosen = regression.chosen(fitted.clone());
        Uncertainty {
            sources: sources(triangle.rows() - 1 - (fitted.len() - self.fit.form.rates.len())),
            all_terms: regression.terms.clone(),
            all_sources: sources(triangle.rows() - 1),
            alternatives: regression.alternatives(&fitted, self.problem.inflation),
            allows_friction: (0..self.fit.form.modes)
                .map(|k| regression.allows_friction(&chosen, k))
                .collect(),
            chosen: regression
                .terms
                .iter()
                .zip(chosen)
                .filter(|entry| entry.1)
                .map(|entry| entry.0.clone())
                .collect(),
        }
    }

    /// What its nonlinear modes add to the description length of what they leave, where a line must gain `threshold`.
    pub fn price(&self, uncertainty: &Uncertainty, threshold: f64) -> f64 {
        let (modes, nonlinear) = (self.fit.form.modes, self.nonlinear());
        let errors = uncertainty.sources.transpose().col_norms();
        let (of_states, of_rates) = errors.split_at(errors.len() - self.fit.form.rates.len());
        // As for a line, each number costs the precision that it is known to beyond that threshold.
        let precision =
            |scale: f64, error: f64| (2.0 * (scale / error).powi(2) / threshold).max(1.0).ln();
        let of_state = |(k, &error): (usize, &f64)| {
            f64::from(nonlinear.contains(&(k % modes))) * precision(1.0, error)
        };
        let of_rate = |(term, &error): (&RateTerm, &f64)| {
            let width =
                self.fit.form.rate(term.mode, &self.fit.form.alone(term.mode, 1.0)).re.abs();
            f64::from(nonlinear.contains(&term.mode))
                * (1.0 + precision(width + 1.0 / self.problem.record.span(), error))
        };
        let choices = uncertainty.chosen.iter().filter(|term| !term.is_constant()).count();
        self.price_of_terms
            + of_states.iter().enumerate().skip(2 * modes).map(of_state).sum::<f64>()
            + self.fit.form.rates.iter().zip(of_rates).map(of_rate).sum::<f64>()
            + threshold * nonlinear.len() as f64
            + SURE.chi_square(1) * choices as f64
    }
}
