//! The linear model of some runs, and its spectrum.

use crate::likelihood::{Problem, errors};
use crate::nonlinear;
use crate::order::{self, Search};
use crate::poles::{self, Pole};
use crate::runs::{Runs, stacked};
use crate::scaling::Scaling;
use crate::subspace::Windows;
use koopman_core::internal::{Predictor, Recurrence};
use koopman_core::{C64, Eigenpair, Matrix, Result, Spectrum};

/// At most this share of the shift that the nonlinear terms take out of a pole is left in it.
const UNCOMPENSATED: f64 = 0.25;

pub(crate) struct Linear {
    pub predictor: Predictor,
    /// The same, fitted without the rows that are held out.
    pub unseeing: Predictor,
    poles: Vec<Pole>,
    /// What its errors and its order cost, for comparing it with another model of the same outputs.
    cost: f64,
    is_exact: bool,
    /// Whether it predicts as well as a long predictor does.
    pub is_adequate: bool,
}

/// A linear model whose order has been searched for, but which is not yet fitted to all the rows.
pub(crate) struct Draft<'a> {
    scaling: Scaling,
    search: Search,
    /// The inputs that reach their own row.
    direct: &'a [usize],
}

fn nearest(poles: &[Pole], value: C64) -> Option<&Pole> {
    poles.iter().min_by(|a, b| (a.value - value).norm().total_cmp(&(b.value - value).norm()))
}

/// The predictor with the poles that grow idly reflected in the unit circle, so that a free run stays bounded.
fn tamed(predictor: &Predictor, poles: &[Pole]) -> Result<Predictor> {
    if !poles.iter().any(Pole::grows_idly) {
        return Ok(predictor.clone());
    }
    let eigen = predictor.a().eigen()?;
    let shift = |&value: &C64| match value.norm() > 1.0
        && nearest(poles, value).is_some_and(Pole::grows_idly)
    {
        true => value / value.norm_sqr() - value,
        false => C64::ZERO,
    };
    let shifts: Vec<C64> = eigen.values.iter().map(shift).collect();
    let transition =
        &predictor.transition + &(&eigen.vectors.rotate_cols(&shifts) * &eigen.inverse()).re();
    let forgets =
        transition.eigen().is_ok_and(|own| own.values.iter().all(|value| value.norm() < 1.0));
    Ok(if forgets { Predictor { transition, ..predictor.clone() } } else { predictor.clone() })
}

impl<'a> Draft<'a> {
    pub fn of(runs: &Runs, direct: &'a [usize]) -> Result<Self> {
        let scaling = Scaling::of(runs)?;
        let scaled = scaling.apply(&order::searched(runs));
        let windows = Windows::of(&scaled).ok_or_else(|| runs.too_short())?;
        let search = Search::of(Problem { runs: &scaled, direct }, &windows)?;
        Ok(Self { scaling, search: search.ok_or_else(|| runs.too_short())?, direct })
    }

    /// The predictor so far, unless it is exact.
    pub fn inexact(&self, runs: &Runs) -> Option<Predictor> {
        let best = self.search.best();
        (!best.is_exact()).then(|| self.scaling.undo(&best.predictor, runs, self.direct))
    }

    /// The model of some runs, whose first `inputs` are the plant's own.
    pub fn finish(&self, runs: &Runs, inputs: usize) -> Result<Linear> {
        let (scaled, direct) = (self.scaling.apply(runs), self.direct);
        let problem = Problem { runs: &scaled, direct };
        let choice = self.search.choose(problem).ok_or_else(|| runs.too_short())?;
        let unseeing = || {
            let [seen, _] = scaled.parted();
            let problem = Problem { runs: &seen, direct };
            problem.weigh(choice.best.predictor.clone()).map(|fit| problem.climb(fit, 8, 0.5))
        };
        let (poles, unseeing) =
            rayon::join(|| poles::of_choice(problem, &choice, inputs), unseeing);
        let unseeing = unseeing.as_ref().unwrap_or(&choice.best);
        let poles = poles?;
        Ok(Linear {
            predictor: self.scaling.undo(&tamed(&choice.best.predictor, &poles)?, runs, direct),
            unseeing: self.scaling.undo(&tamed(&unseeing.predictor, &poles)?, runs, direct),
            poles,
            cost: order::cost(&choice.best, &scaled),
            is_exact: choice.best.is_exact(),
            is_adequate: choice.lack == 0.0,
        })
    }
}

impl Linear {
    /// The model for small motions about a recurrence's centre, beside this one for all of them.
    /// The recurrence leaves the share `left` of the error of this one's free run.
    pub fn small_motions(
        self,
        (recurrence, left): (&Recurrence, f64),
        runs: &Runs,
        direct: &[usize],
        in_loop: bool,
    ) -> Self {
        let (inputs, width) = (runs.inputs(), runs.width());
        let direct: Vec<usize> = direct.iter().copied().chain(inputs..width).collect();
        let fit = |simulated: bool| {
            let extended = nonlinear::with_nonlinear_part(recurrence, runs, simulated);
            if extended.rows() == 0 || !extended.parts.iter().all(Matrix::is_finite) {
                return None;
            }
            Draft::of(&extended, &direct).ok()?.finish(&extended, inputs).ok()
        };
        let (measured, simulated) =
            rayon::join(|| fit(false), || (!in_loop).then(|| fit(true)).flatten());
        let mut fits: Vec<Self> = measured.into_iter().chain(simulated).collect();
        fits.sort_by(|a, b| b.cost.total_cmp(&a.cost));
        let Some(mut best) = fits.pop() else { return self };
        for pole in best.poles.iter_mut().filter(|_| !best.is_exact) {
            let distance = |other: &Self| pole.twin(&other.poles).map_or(0.0, |twin| twin.1);
            let other = fits.first().map_or(0.0, distance);
            pole.movement =
                pole.movement.max(other / 2.0).max(left.min(UNCOMPENSATED) * distance(&self));
        }
        best.predictor.gain = best.predictor.gain.select_cols(0..width);
        best.predictor.direct = best.predictor.direct.select_cols(0..inputs);
        best
    }

    /// The poles with their eigenfunctions and modes, as the runs excite them.
    pub fn spectrum(&self, runs: &Runs, doubt: Option<&str>) -> Result<Spectrum> {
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
            let pole = nearest(&self.poles, eigen.values[j])?;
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
