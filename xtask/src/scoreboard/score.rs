//! What one analysis got right and wrong.

use super::case::{Case, Plant, Shape, Sought};
use koopman::core::internal::Dynamics;
use koopman::{Analysis, C64, Eigenpair, Kind, Rows};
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

/// The counts of [`Score::plants`] for one plant.
fn judged(plant: Plant, analysis: &Analysis) -> [usize; 4] {
    let is_false = |code: &str| {
        ["nonlinear", "weak-input"].contains(&code) || code == "closed-loop" && !plant.is_in_loop
    };
    let has_alarm =
        analysis.notes().iter().chain(analysis.warnings()).any(|notice| is_false(&notice.code));
    let has_dead_time = analysis
        .responses()
        .iter()
        .any(|found| (found.dead_time - plant.dead_time as f64).abs() <= 1.0);
    let poles = analysis.spectrum().eigenpairs().iter().filter(|pair| !is_constant(pair.value));
    [true, has_alarm, has_dead_time, poles.count() == plant.order].map(usize::from)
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
    /// The draws in which an oscillation is trusted as growing, though no true one grows.
    pub grown: usize,
    /// The greatest relative error of a true value.
    pub worst: f64,
    pub due: usize,
    /// Those that were due and trusted once, and their errors over their bounds.
    pub found: usize,
    pub over_bound: Rms,
    pub over_stated: Rms,
    /// The errors of amplitudes and of phases, over their bounds and over their stated errors.
    pub sizes_over_bound: [Rms; 2],
    pub sizes_over_stated: [Rms; 2],
    /// Those of the ratios between a mode's channels, over their stated errors.
    pub shapes_over_stated: Rms,
    /// Future values within their intervals, and all of them.
    pub held: [usize; 2],
    /// The linear plants; and those with a false note, with their dead time to a step, and with their own order.
    pub plants: [usize; 4],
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
        let grows = |value: C64| value.im != 0.0 && value.norm() > 1.0 + ROUNDING;
        let is_called =
            trusted.iter().any(|pair| pair.kind == Some(Kind::Transient) && grows(pair.value));
        score.grown = usize::from(is_called && !truth.iter().any(|&value| grows(value)));
        let found: Vec<C64> = trusted.iter().map(|pair| pair.rate(analysis.dt())).collect();
        score.count_sought(case, &found);
        case.shapes.iter().for_each(|shape| score.count_shape(shape, analysis));
        score.count_held(case, analysis)?;
        score.plants = case.plant.map(|plant| judged(plant, analysis)).unwrap_or_default();
        Ok((score, faults))
    }

    /// A rate is found if exactly one trusted value is near it, and nearer to it than to another.
    fn count_sought(&mut self, case: &Case, found: &[C64]) {
        let sought = &case.sought;
        let is_due = |mode: &&Sought| {
            mode.bound.is_nan() || mode.bound < DUE[usize::from(mode.driven)] * mode.rate.norm()
        };
        for mode in sought.iter().filter(is_due) {
            let reach = if mode.bound.is_nan() {
                DUE[1] * mode.rate.norm()
            } else {
                10.0 * mode.bound + ROUNDING
            };
            let is_own = |rate: &&C64| {
                let distance = (*rate - mode.rate).norm();
                let others =
                    sought.iter().map(|other| other.rate).chain(case.neighbours.iter().copied());
                let is_nearest = others.into_iter().all(|other| (*rate - other).norm() >= distance);
                is_nearest && distance < reach
            };
            self.due += 1;
            if let [rate] = found.iter().filter(is_own).collect::<Vec<_>>()[..] {
                self.found += 1;
                if !mode.bound.is_nan() {
                    self.over_bound.push((rate - mode.rate).norm() / mode.bound.max(ROUNDING));
                }
            }
        }
    }

    /// Scores the shape of the trusted mode that has a true one's rate, if one has.
    fn count_shape(&mut self, truth: &Shape, analysis: &Analysis) {
        let (modes, pairs) = (analysis.modes(Rows::Trusted), analysis.spectrum().eigenpairs());
        let is_it = |&place: &usize| {
            let reach = ERRORS * pairs[place].error().map_or(0.0, |error| error.total());
            (pairs[place].rate(analysis.dt()) - truth.rate).norm() < reach
        };
        let Some(row) = modes.places.iter().position(is_it) else { return };
        let (place, found) = (modes.places[row], modes.shapes.select_rows([row]));
        let strongest = analysis.largest_variables(place)[0];
        let stated = analysis.mode_errors(Rows::Trusted).ratios;
        for j in (0..found.cols()).filter(|&j| j != strongest) {
            let miss = found.get(0, j) / found.get(0, strongest)
                - truth.entries[j] / truth.entries[strongest];
            self.shapes_over_stated.push(miss.norm() / stated.get(row, j).re);
        }
        let (Some((of_amplitude, of_phases)), Some(time)) = (&truth.bounds, modes.time) else {
            return;
        };
        let factor = (truth.rate * (time - truth.origin)).exp();
        let amplitude =
            truth.entries.iter().map(|entry| (entry * factor).norm()).fold(0.0, f64::hypot);
        let miss = pairs[place].amplitude - amplitude;
        self.sizes_over_bound[0].push(miss / of_amplitude);
        self.sizes_over_stated[0].push(miss / pairs[place].amplitude_error.unwrap_or(0.0));
        if let Some(phase) = analysis.phase(place) {
            let miss = (C64::cis(phase.angle) / (truth.entries[phase.variable] * factor)).arg();
            self.sizes_over_bound[1].push(miss / of_phases[phase.variable]);
            self.sizes_over_stated[1].push(miss / phase.error);
        }
    }

    fn count_held(&mut self, case: &Case, analysis: &Analysis) -> anyhow::Result<()> {
        let model = analysis.model();
        let is_linear =
            matches!(model.dynamics(), Dynamics::Harmonic { .. } | Dynamics::Innovations { .. });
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
            sum.grown += score.grown;
            sum.due += score.due;
            sum.found += score.found;
            sum.over_bound.merge(score.over_bound);
            sum.over_stated.merge(score.over_stated);
            for k in 0..2 {
                sum.sizes_over_bound[k].merge(score.sizes_over_bound[k]);
                sum.sizes_over_stated[k].merge(score.sizes_over_stated[k]);
            }
            sum.shapes_over_stated.merge(score.shapes_over_stated);
            sum.plants = [0, 1, 2, 3].map(|k| sum.plants[k] + score.plants[k]);
            sum.held = [0, 1].map(|k| sum.held[k] + score.held[k]);
        }
        sum
    }
}
