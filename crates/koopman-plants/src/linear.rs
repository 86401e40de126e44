//! The linear model of some runs, and its spectrum.

use crate::narx;
use crate::order::{self, Search};
use crate::poles::{self, Pole};
use crate::prediction_error::{PredictionError, pole_shift};
use crate::response::steady_gains;
use crate::runs::{Runs, stacked};
use crate::scaling::Scaling;
use crate::subspace::Windows;
use koopman_core::internal::{InnovationsForm, Narx};
use koopman_core::{C64, Eigenpair, Matrix, Result, Spectrum};
use koopman_estimation::{Objection, SURE};

/// At most this share of the shift that the nonlinear terms take out of a pole is left in it.
const UNCOMPENSATED: f64 = 0.25;

/// No linear order accounts for a [misfit](narx::is_misfit), so white noise is added, this many times as large.
const COVER: f64 = 10.0;

pub(crate) struct Linear {
    pub predictor: InnovationsForm,
    /// The fit that it comes from, of the scaled signals; none for a transient test.
    scaled: Option<InnovationsForm>,
    poles: Vec<Pole>,
    /// For each input, independent sources of the error of its steady gains.
    gain_errors: Vec<Matrix>,
    is_exact: bool,
    /// Whether it predicts as well as a long predictor does.
    pub is_adequate: bool,
}

/// A linear model whose order has been searched for, but which is not yet fitted to all the rows.
#[derive(Clone)]
pub(crate) struct Draft {
    scaling: Scaling,
    search: Search,
    /// The inputs that reach their own row.
    direct: Vec<usize>,
}

fn nearest(poles: &[Pole], value: C64) -> Option<&Pole> {
    poles.iter().min_by(|a, b| (a.value - value).norm().total_cmp(&(b.value - value).norm()))
}

/// The distance in rate from the one of some poles that is nearest to a value, to the nearest of some others.
fn shift(value: C64, poles: &[C64], others: &[C64]) -> f64 {
    let nearest = |value: C64, poles: &[C64]| {
        poles.iter().copied().min_by(|a, b| (a - value).norm().total_cmp(&(b - value).norm()))
    };
    let distance = |pole: C64| Some((nearest(pole, others)? - pole).norm() / value.norm());
    nearest(value, poles).and_then(distance).unwrap_or(0.0)
}

/// The predictor with the poles that grow idly reflected in the unit circle, so that a free run stays bounded.
fn tamed(predictor: &InnovationsForm, poles: &[Pole]) -> InnovationsForm {
    let is_idle =
        |pole: C64| pole.norm() > 1.0 && nearest(poles, pole).is_some_and(Pole::grows_idly);
    let reflected = |pole: C64| if is_idle(pole) { pole / pole.norm_sqr() } else { pole };
    let forgets = |step: &Matrix| {
        step.eigen().is_ok_and(|eigen| eigen.values.iter().all(|pole| pole.norm() < 1.0))
    };
    let moved = pole_shift(predictor, reflected).map(|shift| &predictor.transition + &shift);
    let transition = moved.filter(forgets).unwrap_or_else(|| predictor.transition.clone());
    InnovationsForm { transition, ..predictor.clone() }
}

impl Draft {
    pub fn of(runs: &Runs, direct: Vec<usize>) -> Result<Self> {
        let scaling = Scaling::of(runs)?;
        let scaled = scaling.apply(&order::searched(runs));
        let windows = Windows::of(&scaled).ok_or_else(|| runs.too_short())?;
        let search = Search::of(PredictionError { runs: &scaled, direct: &direct }, &windows)?;
        Ok(Self { scaling, search: search.ok_or_else(|| runs.too_short())?, direct })
    }

    /// The predictor so far, unless it is exact.
    pub fn inexact(&self, runs: &Runs) -> Option<InnovationsForm> {
        let best = self.search.best();
        (!best.is_exact()).then(|| self.scaling.undo(&best.predictor, runs, &self.direct))
    }

    /// Its predictor of one order less.
    pub fn simpler(&self, runs: &Runs) -> Option<InnovationsForm> {
        Some(self.scaling.undo(&self.search.simpler()?.predictor, runs, &self.direct))
    }

    pub fn order(&self) -> usize {
        self.search.best().predictor.order()
    }

    /// The cost of its order, once its best fit has climbed on other runs like its own.
    pub fn cost_on(&self, runs: &Runs) -> f64 {
        let scaled = self.scaling.apply(runs);
        let problem = PredictionError { runs: &scaled, direct: &self.direct };
        let start = (scaled.rows() > 0)
            .then(|| problem.weigh(self.search.best().predictor.clone()))
            .flatten();
        start.map_or(f64::INFINITY, |fit| {
            order::cost(&problem.minimize(fit, order::SEARCH_STEPS, 0.1), &scaled)
        })
    }

    /// The same with its best order alone, which is quicker to finish and has no rivals to check it.
    fn unchecked(&self) -> Self {
        Self {
            scaling: self.scaling.clone(),
            search: self.search.best_alone(),
            direct: self.direct.clone(),
        }
    }

    /// The model of some runs, whose first `inputs` are the plant's own.
    pub fn finish(&self, runs: &Runs, inputs: usize) -> Result<Linear> {
        let (scaled, direct) = (self.scaling.apply(runs), &self.direct[..]);
        let problem = PredictionError { runs: &scaled, direct };
        let choice = self.search.choose(problem).ok_or_else(|| runs.too_short())?;
        let (poles, sources) = poles::of_choice(problem, &choice, inputs)?;
        let gain_errors = sources
            .iter()
            .enumerate()
            .map(|(j, it)| self.scaling.undo_gains(it, j, runs))
            .collect();
        Ok(Linear {
            predictor: self.scaling.undo(&tamed(&choice.best.predictor, &poles), runs, direct),
            poles,
            gain_errors,
            is_exact: choice.best.is_exact(),
            is_adequate: choice.lack == 0.0,
            scaled: Some(choice.best.predictor),
        })
    }

    /// The predictor of a model that it has finished on some runs, fitted again without the rows that are held out.
    pub fn unseeing(&self, linear: &Linear, runs: &Runs) -> InnovationsForm {
        let [seen, _] = self.scaling.apply(runs).parted();
        let problem = PredictionError { runs: &seen, direct: &self.direct };
        let Some(start) = linear.scaled.clone().and_then(|scaled| problem.weigh(scaled)) else {
            return linear.predictor.clone();
        };
        let fit = problem.minimize(start, 8, 0.5);
        self.scaling.undo(&tamed(&fit.predictor, &linear.poles), runs, &self.direct)
    }
}

impl Linear {
    /// The model of a transient test.
    pub fn of_test(predictor: InnovationsForm, poles: Vec<Pole>) -> Self {
        Self {
            predictor,
            scaled: None,
            poles,
            gain_errors: Vec::new(),
            is_exact: false,
            is_adequate: true,
        }
    }

    pub fn trusted(&self) -> usize {
        self.poles.iter().filter(|pole| !pole.is_delay() && pole.estimate().is_trusted()).count()
    }

    /// An input's steady gains and the sources of their error, if the plant settles.
    pub fn gains(&self, input: usize) -> Option<[Matrix; 2]> {
        let settles = self.poles.iter().all(|pole| {
            pole.value.norm() < 1.0
                && (pole.value - 1.0).norm() > SURE.reach(pole.error().total()).min(1e-3) + 1e-9
        });
        let figures =
            [steady_gains(&self.predictor).select_rows([input]), self.gain_errors[input].clone()];
        (settles && figures.iter().all(Matrix::is_finite)).then_some(figures)
    }

    /// The model for small motions about a recurrence's centre, beside this one for all of them.
    /// The `errors` are those of its free run and of this one's.
    pub fn small_motions(
        self,
        (model, form, errors): (&Narx, narx::Form, [f64; 2]),
        runs: &Runs,
        direct: &[usize],
        in_loop: bool,
    ) -> Self {
        let (inputs, width) = (runs.inputs(), runs.width());
        let direct: Vec<usize> = direct.iter().copied().chain(inputs..width).collect();

        let cover = COVER * errors[0] * f64::from(narx::is_misfit(errors[0]));
        let left = errors[0] / errors[1];
        let extended = |simulated: bool| {
            Some(narx::with_nonlinear_part(model, runs, simulated, cover))
                .filter(|runs| runs.rows() > 0 && runs.parts.iter().all(Matrix::is_finite))
        };
        let (simulated, measured) =
            rayon::join(|| (!in_loop).then(|| extended(true)).flatten(), || extended(false));
        let mut drafts: Vec<(Draft, Runs, f64)> = Vec::new();
        for runs in measured.into_iter().chain(simulated) {
            let searched = order::searched(&runs);
            // The two differ by the noise in their last inputs. Where that is slight, one search serves both.
            let shared = drafts.first().and_then(|(draft, _, first)| {
                let cost = draft.cost_on(&searched);
                let is_alike =
                    (cost - first).abs() < order::LACK * (searched.rows() * runs.outputs) as f64;
                is_alike.then(|| (draft.clone(), cost))
            });
            let own = || {
                let draft = Draft::of(&runs, direct.clone()).ok()?;
                let cost = draft.cost_on(&searched);
                Some((draft, cost))
            };
            let found = shared.or_else(own);
            drafts.extend(found.map(|(draft, cost)| (draft, runs, cost)));
        }
        drafts.sort_by(|a, b| a.2.total_cmp(&b.2));
        let Some((draft, extended, _)) = drafts.first() else { return self };
        let (best, other) = rayon::join(
            || draft.finish(extended, inputs),
            || {
                drafts
                    .get(1)
                    .and_then(|(draft, runs, _)| draft.unchecked().finish(runs, inputs).ok())
            },
        );
        let Ok(mut best) = best else { return self };
        let by_degree = narx::poles_by_degree(model, form, &order::searched(runs));
        for pole in best.poles.iter_mut().filter(|_| !best.is_exact) {
            if let Some([lower, higher]) = &by_degree {
                pole.movement = pole.movement.max(shift(pole.value, lower, higher));
            }
            let distance = |other: &Self| pole.twin(&other.poles).map_or(0.0, |twin| twin.1);
            let other = other.as_ref().map_or(0.0, distance);
            pole.movement =
                pole.movement.max(other / 2.0).max(left.min(UNCOMPENSATED) * distance(&self));
        }
        best.predictor.gain = best.predictor.gain.select_cols(0..width);
        best.predictor.direct = best.predictor.direct.select_cols(0..inputs);
        best
    }

    /// The poles with their eigenfunctions and modes, as the runs excite them.
    pub fn spectrum(&self, runs: &Runs, objection: Option<Objection>) -> Result<Spectrum> {
        let system = &self.predictor;
        let eigen = system.a().eigen()?;
        let parts = order::searched(runs);
        let states = stacked(
            &parts.map(0, |part| system.fitted_states(part).select_rows(0..part.rows())).parts,
        );
        let outputs = stacked(&parts.parts).select_cols(0..runs.outputs);
        let (left, push) = (eigen.inverse(), &system.correction() * &system.offset);
        let centered = |columns: &Matrix| columns.minus_row(&columns.col_means());
        let functions = centered(&(&states * &left.transpose()));
        let sizes = functions.scaled((states.rows() as f64).sqrt().recip()).col_norms();
        let overlaps =
            (&centered(&outputs).normalized().adjoint() * &functions.normalized()).col_norms();
        let modes = (&system.output * &eigen.vectors).scale_cols(&sizes);
        let rest = |j: usize| {
            let rest = (&left.select_rows([j]) * &push).get(0, 0) / (eigen.values[j] - 1.0);
            if rest.is_finite() { rest } else { C64::ZERO }
        };
        let constants = Matrix::from_complex_fn(1, system.order(), |_, j| rest(j));
        let coefficients = Matrix::vstack(&[&left.transpose(), &constants])
            .scale_cols(&koopman_linalg::inverse_norms(&sizes));
        let amplitudes = modes.col_norms();
        let pair = |j: usize| -> Option<(usize, Eigenpair)> {
            let pole = nearest(&self.poles, eigen.values[j])?;
            let mut estimate = pole.estimate();
            estimate.objections.splice(..0, objection);
            let mut pair = estimate.eigenpair(pole.reported());
            pair.energy = overlaps[j].powi(2) / runs.outputs as f64;
            pair.amplitude = amplitudes[j] * if pole.value.im == 0.0 { 1.0 } else { 2.0 };
            let course = functions.col(j);
            let moved = &course.select_rows(1..course.rows())
                - &course.select_rows(0..course.rows() - 1).rotate_cols(&[pole.value]);
            pair.residual = moved.norm() / course.norm();
            let is_sound = [pair.energy, pair.amplitude, pair.residual]
                .iter()
                .all(|figure| figure.is_finite());
            (!pole.is_delay() && is_sound && coefficients.col(j).is_finite()).then_some((j, pair))
        };
        let (kept, pairs): (Vec<usize>, Vec<Eigenpair>) =
            (0..system.order()).filter_map(pair).unzip();
        Ok(Spectrum::sorted(
            pairs,
            &coefficients.select_cols(kept.clone()),
            &modes.select_cols(kept),
            true,
        ))
    }
}
