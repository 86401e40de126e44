//! The poles of a fit, with their errors, and which of them to believe.

use crate::likelihood::{Fit, Problem};
use crate::order::Choice;
use koopman_core::internal::trusted_share;
use koopman_core::{C64, Eigenpair, Evidence, Kind, Matrix, RateError, Result, Status};

/// The inputs reach a pole if its residue is this many times its error.
const REACHED: f64 = 4.0;
/// A pole of an exact fit is exact if its error is below this share of its rate, or below the second.
const EXACT: [f64; 2] = [1e-6, 1e-10];
/// A pole grows if it does so by this many errors.
const SURE: f64 = 3.0;
/// A pole that is gone to this share in a step only delays the input.
const DELAY: f64 = 1e-6;

/// A pole of one fit.
#[derive(Clone)]
pub(crate) struct Pole {
    pub value: C64,
    pub scatter: RateError,
    pub movement: f64,
    /// Its residue from the true inputs, over the error of that.
    reach: f64,
    is_clean: bool,
}

/// The poles of a fit whose first `inputs` are the plant's own.
fn of_fit(problem: Problem<'_>, fit: &Fit, inputs: usize) -> Result<Vec<Pole>> {
    let own = &fit.predictor;
    let eigen = own.a().eigen()?;
    let (values, right, left) = (&eigen.values, &eigen.vectors, eigen.inverse());
    let (order, correction) = (own.order(), own.correction());
    let (seen, driven) = (&own.output * right, &left * &own.b().select_cols(0..inputs));
    let residue =
        |seen: &Matrix, driven: &Matrix, j: usize| &seen.col(j) * &driven.select_rows([j]);
    // The first-order changes of each pole's logarithm, and of its residue.
    let changes = |source: &Matrix| -> Vec<(C64, f64)> {
        let change = problem.change(fit, source);
        let through =
            |more: &Matrix, less: &Matrix| &(&change.correction() * more) + &(&correction * less);
        let a = &(&left * &(&change.transition + &through(&own.output, &change.output))) * right;
        let b = &change.gain.select_cols(own.outputs()..own.gain.cols())
            + &through(&own.direct, &change.direct);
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
    let errors = problem.slope(fit).sources()?.map(|sources| {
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
        }
    };
    Ok((0..order).map(pole).collect())
}

impl Pole {
    /// The nearest of some others, with the distance between their rates.
    pub fn twin<'a>(&self, others: &'a [Self]) -> Option<(&'a Self, f64)> {
        let distances = others.iter().map(|other| (other, (other.value / self.value).ln().norm()));
        distances.min_by(|a, b| a.1.total_cmp(&b.1))
    }

    pub fn error(&self) -> RateError {
        let angle = if self.value.im == 0.0 { 0.0 } else { self.movement };
        self.scatter.and(RateError::new(self.movement, angle))
    }

    /// Whether it grows only by chance, or in a disturbance.
    pub fn grows_idly(&self) -> bool {
        let growth = self.value.norm().ln();
        growth > 0.0
            && !self.is_clean
            && (self.reach < REACHED || growth < SURE * self.error().growth)
    }

    /// Its reach, where the form of the model adds as much to the error of the residue as to the pole's.
    fn sure_reach(&self) -> f64 {
        self.reach * (self.scatter.total() / self.error().total()).min(1.0)
    }

    pub fn is_delay(&self) -> bool {
        self.value.norm() < DELAY
    }

    /// The eigenpair with its evidence. `doubt` is a reason to trust none.
    pub fn judged(&self, doubt: Option<&str>) -> Eigenpair {
        let error = self.error();
        let lasting = (std::f64::consts::E * self.value.norm()).min(1.0);
        let share = error.total() / (self.value.ln().norm() * lasting);
        // The residues of a repeated pole are never known, but an exact fit has no pole to spare.
        let is_reached = self.is_clean || self.sure_reach() > REACHED;
        let (status, reason) = match doubt {
            Some(doubt) => (Status::Unverified, doubt),
            None if self.is_clean && (share < EXACT[0] || error.total() < EXACT[1]) => {
                (Status::Exact, "the model holds at every sample, to rounding")
            }
            None if share < trusted_share(false) && is_reached => (
                Status::Approximate,
                "a pole that the inputs reach, with an error below 2% of its rate",
            ),
            None if !is_reached && share < trusted_share(true) => (
                Status::Unverified,
                "the inputs are not seen to reach it, so it may belong to a disturbance",
            ),
            None if self.movement > self.scatter.total() => (
                Status::Unverified,
                "it moves with the form of the model by more than 2% of its rate",
            ),
            None => (Status::Unverified, "noise scatters it by more than 2% of its rate"),
        };
        let finite = |figure: f64| if figure.is_finite() { figure } else { f64::MAX };
        let evidence = Evidence::new(status, reason)
            .with("uncertainty", finite(error.total()))
            .with("scatter", finite(self.scatter.total()))
            .with("movement", finite(self.movement))
            .with("reach", finite(self.sure_reach()));
        let error = RateError::new(finite(error.growth).min(1e3), finite(error.angle).min(1e3));
        let mut pair = Eigenpair::measured(self.value + C64::ZERO, error, evidence);
        pair.kind = (!is_reached && !pair.is_trusted() && share < trusted_share(true))
            .then_some(Kind::Driven);
        pair
    }
}

/// The poles of the best fit, with their movement to those of its rivals.
pub(crate) fn of_choice(problem: Problem<'_>, choice: &Choice, inputs: usize) -> Result<Vec<Pole>> {
    let mut poles = of_fit(problem, &choice.best, inputs)?;
    for rival in choice.rivals.iter().filter(|_| !choice.best.is_exact()) {
        let others = of_fit(problem, rival, inputs)?;
        for pole in &mut poles {
            let Some((twin, distance)) = pole.twin(&others) else { continue };
            // A larger model scatters more, and that much of the distance is chance.
            let chance = (twin.scatter.total().powi(2) - pole.scatter.total().powi(2)).max(0.0);
            let moved = (distance * distance - chance.min(distance * distance * 0.75)).sqrt();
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
    Ok(poles)
}
