//! What one analysis got right and wrong.

use super::case::{Case, Sought};
use koopman::{Analysis, C64, Eigenpair};
use koopman_systems::distance_to;

/// Where there is no standard error to go by, a value is true within this share of its rate.
pub const SHARE: f64 = 0.02;
/// A value is false if no true one is within this many stated errors.
pub const ERRORS: f64 = 5.0;
/// Simulated data is no more accurate than this.
const ROUNDING: f64 = 1e-10;
/// A line is due if its bound is below this share of its rate, and a driven mode below the second.
const DUE: [f64; 2] = [0.01, 0.03];

pub fn is_constant(value: C64) -> bool {
    (value - 1.0).norm() <= 1e-9
}

/// The error of a value, as a share of its rate.
pub fn relative_error(value: C64, truth: &[C64]) -> f64 {
    distance_to(value, truth, 1.0) / value.ln().norm().min(1.0)
}

/// A root mean square.
#[derive(Clone, Copy, Default)]
pub struct Rms {
    squares: f64,
    pub count: usize,
}

impl Rms {
    fn push(&mut self, value: f64) {
        self.merge(Self { squares: value * value, count: 1 });
    }

    fn merge(&mut self, other: Self) {
        self.squares += other.squares;
        self.count += other.count;
    }

    pub fn value(self) -> Option<f64> {
        (self.count > 0).then(|| (self.squares / self.count as f64).sqrt())
    }
}

/// Counts of eigenvalues beside the constant, over one draw or many.
#[derive(Clone, Default)]
pub struct Score {
    pub draws: usize,
    pub right: usize,
    pub wrong: usize,
    /// The draws with a false value.
    pub spoilt: usize,
    /// The greatest relative error of a true value.
    pub worst: f64,
    pub due: usize,
    /// The errors of those that were due and trusted once, over their bounds.
    pub over_bound: Rms,
    pub over_stated: Rms,
    /// Future values within their intervals, and all of them.
    pub held: [usize; 2],
}

impl Score {
    /// The score of an analysis, and a line on each false value.
    pub fn of(case: &Case, analysis: &Analysis) -> anyhow::Result<(Self, Vec<String>)> {
        let mut score = Self { draws: 1, ..Self::default() };
        let mut faults = Vec::new();
        let truth: Vec<C64> =
            case.truth.iter().map(|value| (value.ln() * analysis.dt()).exp()).collect();
        let trusted: Vec<&Eigenpair> =
            analysis.spectrum().trusted().filter(|pair| !is_constant(pair.value)).collect();
        for pair in &trusted {
            let stated = pair.error().map_or(0.0, |error| error.total());
            let error = distance_to(pair.value, &truth, 1.0);
            if error >= ERRORS * stated + ROUNDING {
                faults.push(format!(
                    "log λ = {:.6}, {:?}, {:?}",
                    pair.value.ln(),
                    pair.kind,
                    pair.evidence
                ));
                continue;
            }
            score.right += 1;
            score.worst = score.worst.max(relative_error(pair.value, &truth));
            if stated > ROUNDING {
                score.over_stated.push(error / stated);
            }
        }
        (score.wrong, score.spoilt) = (faults.len(), usize::from(!faults.is_empty()));
        let found: Vec<C64> = trusted.iter().map(|pair| pair.rate(analysis.dt())).collect();
        score.count_sought(&case.sought, &found);
        score.count_held(case, analysis)?;
        Ok((score, faults))
    }

    /// A rate is found if exactly one trusted value is near it, and nearer to it than to another.
    fn count_sought(&mut self, sought: &[Sought], found: &[C64]) {
        for own in
            sought.iter().filter(|own| own.bound < DUE[usize::from(own.driven)] * own.rate.norm())
        {
            let is_own = |rate: &&C64| {
                let distance = (*rate - own.rate).norm();
                let is_nearest = sought.iter().all(|other| (*rate - other.rate).norm() >= distance);
                is_nearest && distance < 10.0 * own.bound + ROUNDING
            };
            self.due += 1;
            if let [rate] = found.iter().filter(is_own).collect::<Vec<_>>()[..] {
                self.over_bound.push((rate - own.rate).norm() / own.bound.max(ROUNDING));
            }
        }
    }

    fn count_held(&mut self, case: &Case, analysis: &Analysis) -> anyhow::Result<()> {
        let model = analysis.model();
        let is_linear =
            model.has_lines() || model.plant().is_some_and(|own| own.nonlinear.is_none());
        let has_interval = is_linear && model.dictionary().compression().is_none();
        let Some(future) = case.future.as_ref().filter(|_| has_interval) else {
            return Ok(());
        };
        let variables = model.dictionary().variables();
        let interval = match future.select_cols(variables..future.cols()) {
            inputs if inputs.cols() > 0 => analysis.interval_under(None, &inputs)?,
            _ => analysis.interval(None, future.rows())?,
        };
        let future = &future.select_cols(0..variables);
        let (above, below) = (future - &interval.low, &interval.high - future);
        for (above, below) in above.complex_values().iter().zip(below.complex_values().iter()) {
            self.held[0] += usize::from(above.re >= 0.0 && below.re >= 0.0);
            self.held[1] += 1;
        }
        Ok(())
    }

    pub fn sum<'a>(scores: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut sum = Self::default();
        for score in scores {
            sum.draws += score.draws;
            sum.right += score.right;
            sum.wrong += score.wrong;
            sum.spoilt += score.spoilt;
            sum.worst = sum.worst.max(score.worst);
            sum.due += score.due;
            sum.over_bound.merge(score.over_bound);
            sum.over_stated.merge(score.over_stated);
            sum.held = [0, 1].map(|k| sum.held[k] + score.held[k]);
        }
        sum
    }
}
