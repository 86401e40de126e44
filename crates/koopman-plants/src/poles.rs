//! The poles of a fit, with their errors, and which of them to believe.

use crate::order::Choice;
use crate::prediction_error::{Fit, PredictionError};
use crate::response::steady_gains;
use crate::runs::stacked;
use koopman_core::{C64, Kind, Matrix, RateError, Result};
use koopman_estimation::{CERTAIN, Estimate, Objection, SURE, beyond_scatter};
use rayon::prelude::*;

/// The error of an exact fit counts as a share of the rate, or of this if the rate is smaller.
const SLOWEST: f64 = 1e-4;
/// A pole that is gone to this share in a step only delays the input.
const DELAY: f64 = 1e-6;
/// A gain's derivative is taken over this share of a standard error.
const NUDGE: f64 = 1e-3;

/// A pole of one fit.
#[derive(Clone)]
pub(crate) struct Pole {
    pub value: C64,
    pub scatter: RateError,
    pub movement: f64,
    /// Its residue from the true inputs, over the error of that.
    reach: f64,
    is_clean: bool,
    /// What the free decay of a transient test says of it, which then stands for all of the above.
    of_decay: Option<Estimate>,
}

/// The poles of a fit whose first `inputs` are the plant's own.
fn of_fit(
    problem: PredictionError<'_>,
    fit: &Fit,
    sources: &[Matrix; 2],
    inputs: usize,
) -> Result<Vec<Pole>> {
    let system = &fit.predictor;
    let eigen = system.a().eigen()?;
    let (values, right, left) = (&eigen.values, &eigen.vectors, eigen.inverse());
    let (order, correction) = (system.order(), system.correction());
    let (seen, driven) = (&system.output * right, &left * &system.b().select_cols(0..inputs));
    let residue =
        |seen: &Matrix, driven: &Matrix, j: usize| &seen.col(j) * &driven.select_rows([j]);
    // The first-order changes of each pole's logarithm, and of its residue.
    let changes = |source: &Matrix| -> Vec<(C64, f64)> {
        let change = problem.change(fit, source);
        let through =
            |more: &Matrix, less: &Matrix| &(&change.correction() * more) + &(&correction * less);
        let a = &(&left * &(&change.transition + &through(&system.output, &change.output))) * right;
        let b = &change.gain.select_cols(system.outputs()..system.gain.cols())
            + &through(&system.direct, &change.direct);
        let turn = |i: usize, j: usize| {
            if i == j { C64::ZERO } else { a.get(i, j) / (values[j] - values[i]) }
        };
        let turn = Matrix::from_complex_fn(order, order, turn);
        let seen_anew = &(&change.output * right) + &(&seen * &turn);
        let driven_anew = &(&left * &b.select_cols(0..inputs)) - &(&turn * &driven);
        let size =
            |j: usize| (&residue(&seen_anew, &driven, j) + &residue(&seen, &driven_anew, j)).norm();
        (0..order).map(|j| (a.get(j, j) / values[j], size(j))).collect()
    };
    let errors = sources.each_ref().map(|sources| {
        let mut sums = vec![(RateError::new(0.0, 0.0), 0.0f64); order];
        for source in (0..sources.cols()).map(|k| changes(&sources.col(k))) {
            for (sum, (rate, residue)) in sums.iter_mut().zip(source) {
                *sum = (sum.0.and(RateError::new(rate.re, rate.im)), sum.1.hypot(residue));
            }
        }
        sums
    });
    let pole = |j: usize| {
        let [curved, scattered] = [errors[0][j], errors[1][j]];
        let angle = if values[j].im == 0.0 { 0.0 } else { curved.0.angle.max(scattered.0.angle) };
        Pole {
            value: values[j],
            scatter: RateError::new(curved.0.growth.max(scattered.0.growth), angle),
            movement: 0.0,
            reach: residue(&seen, &driven, j).norm() / curved.1.max(scattered.1),
            is_clean: fit.is_exact(),
            of_decay: None,
        }
    };
    Ok((0..order).map(pole).collect())
}

impl Pole {
    /// The pole of a free decay at this place in the plant, and its conjugate if it has one.
    pub fn of_decay(value: C64, estimate: Estimate) -> Vec<Self> {
        let pole = |value: C64, estimate: Estimate| {
            let (scatter, of_decay) = (estimate.error(), Some(estimate));
            Self { value, scatter, movement: 0.0, reach: 0.0, is_clean: false, of_decay }
        };
        let mut twin = estimate.clone();
        twin.rate = twin.rate.conj();
        let twin = (value.im != 0.0).then(|| pole(value.conj(), twin));
        std::iter::once(pole(value, estimate)).chain(twin).collect()
    }

    /// The eigenvalue to report.
    pub fn reported(&self) -> C64 {
        let measured = self.of_decay.as_ref().map_or(self.value, |estimate| estimate.rate.exp());
        if self.value.im == 0.0 { measured.re.into() } else { measured }
    }

    /// The nearest of some others, with the distance between their rates.
    pub fn twin<'a>(&self, others: &'a [Self]) -> Option<(&'a Self, f64)> {
        let distances = others.iter().map(|other| (other, (other.value / self.value).ln().norm()));
        distances.min_by(|a, b| a.1.total_cmp(&b.1))
    }

    fn shift(&self) -> RateError {
        RateError::new(self.movement, if self.value.im == 0.0 { 0.0 } else { self.movement })
    }

    pub fn error(&self) -> RateError {
        self.scatter.and(self.shift())
    }

    /// Whether it grows only by chance, or in a disturbance.
    pub fn grows_idly(&self) -> bool {
        let growth = self.value.norm().ln();
        growth > 0.0
            && !self.is_clean
            && (self.reach < CERTAIN.reach(1.0) || growth < SURE.reach(self.error().growth))
    }

    /// Its reach, where the form of the model adds as much to the error of the residue as to the pole's.
    fn sure_reach(&self) -> f64 {
        self.reach * (self.scatter.total() / self.error().total()).min(1.0)
    }

    pub fn is_delay(&self) -> bool {
        self.value.norm() < DELAY
    }

    pub fn estimate(&self) -> Estimate {
        if let Some(estimate) = &self.of_decay {
            return estimate.clone().with_parts();
        }
        let support = match self.is_clean {
            true => "the model holds at every sample, to rounding",
            false => "a pole that the inputs reach",
        };
        // A pole that nothing fixes still has an error to show.
        let shown = |error: RateError| RateError::new(error.growth.min(1e3), error.angle.min(1e3));
        let mut estimate = Estimate::new(self.value.ln(), shown(self.scatter), support);
        estimate.add_sensitivity(shown(self.shift()), "with the form of the model");
        estimate.rounding =
            self.is_clean.then(|| estimate.error().total() / estimate.rate.norm().max(SLOWEST));
        // The residues of a repeated pole are never known, but an exact fit has no pole to spare.
        if !self.is_clean && (self.sure_reach() <= CERTAIN.reach(1.0) || self.sure_reach().is_nan())
        {
            estimate.kind = Some(Kind::Driven);
            estimate.object(Objection::NotReached);
            estimate.kind = estimate.kind.filter(|_| !estimate.objections.is_empty());
        }
        estimate.with_parts().with("reach", self.sure_reach().min(f64::MAX))
    }
}

/// For each input, independent sources of the error of its steady gains, a row each. They are those of the larger
/// of the two errors of the parameters, and half of the distance to each rival's gains.
fn gain_sources(
    problem: PredictionError<'_>,
    choice: &Choice,
    sources: &[Matrix; 2],
    inputs: usize,
) -> Vec<Matrix> {
    let (fit, gains) = (&choice.best, steady_gains(&choice.best.predictor));
    // A change of the state's basis moves no gain, but is so large a source that its square would.
    let shift = |sources: &Matrix, k: usize| {
        let nudge = NUDGE / sources.col(k).norm().max(1.0);
        let [up, down] = [nudge, -nudge]
            .map(|share| steady_gains(&problem.moved(fit, &sources.col(k).scaled(share))));
        (&up - &down).scaled(0.5 / nudge)
    };
    let shifts = sources
        .each_ref()
        .map(|sources| Vec::from_iter((0..sources.cols()).map(|k| shift(sources, k))));
    let rivals = choice.rivals.iter().filter(|_| !fit.is_exact());
    let moves: Vec<Matrix> =
        rivals.map(|rival| (&steady_gains(&rival.predictor) - &gains).scaled(0.5)).collect();
    let of_input = |j: usize| {
        let [curved, scattered] = shifts.each_ref().map(|shifts| {
            stacked(&Vec::from_iter(
                shifts.iter().chain(&moves).map(|shift| shift.select_rows([j])),
            ))
            .triangle()
        });
        if curved.norm() > scattered.norm() { curved } else { scattered }
    };
    (0..inputs).map(of_input).collect()
}

/// The poles of the best fit, with their movement to those of its rivals; and the [errors of its gains](gain_sources).
pub(crate) fn of_choice(
    problem: PredictionError<'_>,
    choice: &Choice,
    inputs: usize,
) -> Result<(Vec<Pole>, Vec<Matrix>)> {
    let rivals = if choice.best.is_exact() { &[] } else { &choice.rivals[..] };
    let of_rival = |rival: &Fit| of_fit(problem, rival, &problem.sources(rival)?, inputs);
    let (sources, of_rivals) = rayon::join(
        || problem.sources(&choice.best),
        || rivals.par_iter().map(of_rival).collect::<Result<Vec<_>>>(),
    );
    let sources = sources?;
    let mut poles = of_fit(problem, &choice.best, &sources, inputs)?;
    for others in of_rivals? {
        for pole in &mut poles {
            let Some((twin, distance)) = pole.twin(&others) else { continue };
            // A larger model scatters more, and that much of the distance is chance.
            let chance = beyond_scatter(twin.scatter.total(), pole.scatter.total());
            let moved = beyond_scatter(distance, chance).max(distance / 2.0);
            pole.movement = pole.movement.max(moved);
        }
    }
    // What the fit leaves out could all lie along the direction that moves one pole.
    // So could rounding, which does not average out as noise does.
    let share = if choice.best.is_exact() { 1.0 } else { choice.lack.exp_m1() };
    let misfit = (share * problem.runs.rows() as f64).sqrt();
    for pole in &mut poles {
        pole.movement = pole.movement.max(misfit * pole.scatter.total());
    }
    Ok((poles, gain_sources(problem, choice, &sources, inputs)))
}
