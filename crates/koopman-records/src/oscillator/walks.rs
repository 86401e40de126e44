//! The test of a normal form: whether the size and the phase of each mode keep to it.
//!
//! The whitened residual is demodulated along each mode, in blocks. A [local linear trend](LocalLinearTrend) is
//! fitted to those departures, and its walks enlarge the errors. The same trend fitted to the whole log size and
//! phase is a track, and a parabola in time is a rate that ages. Both compete with the form.

use super::fit::{Fit, Problem};
use crate::change::Trend;
use koopman_core::C64;
use koopman_estimation::{LIFE, LIKELY, LocalLinearTrend, Reading, SURE, Series};
use std::f64::consts::{PI, TAU};

/// A mode's life is cut into at most this many blocks, each of at least a cycle.
const MOST_BLOCKS: f64 = 48.0;
/// The rate terms are read from the slowest waves of a life, which have about this many half periods in it.
const HALF_PERIODS: f64 = 2.0;

/// A block shows a mode if its log size is known to within this much.
pub(super) const KNOWN: f64 = 0.25;

/// A mode's log size or its phase, in each block of each trajectory.
#[derive(Clone, Debug)]
pub(super) struct Course {
    /// The form's values.
    pub levels: Vec<Vec<f64>>,
    /// The record's departures from those.
    pub departures: Vec<Series>,
    pub trend: LocalLinearTrend,
}

/// How one mode keeps to the form.
#[derive(Clone, Debug)]
pub(super) struct Walks {
    /// The steps to a block.
    pub block: f64,
    /// Those of its log size, and of its phase.
    pub courses: [Course; 2],
}

impl Course {
    /// The record's own values, less a parabola in time with this curvature.
    fn whole(&self, curvature: f64) -> Vec<Series> {
        let of_run = |(levels, departures): (&Vec<f64>, &Series)| {
            let level = |k: usize| levels[k] - curvature * (k * k) as f64;
            let reading = |(k, reading): (usize, &Reading)| Reading {
                value: level(k) + reading.value,
                ..*reading
            };
            Series {
                start: [level(0), level(1) - level(0)],
                readings: departures.readings.iter().enumerate().map(reading).collect(),
            }
        };
        self.levels.iter().zip(&self.departures).map(of_run).collect()
    }

    /// What the form takes from the description length of the better of its rivals, before its own terms' price.
    fn gain(&self) -> f64 {
        let price = SURE.chi_square(1);
        let length = |trend: LocalLinearTrend, series: &[Series]| {
            trend.cost(series) + price * trend.walks() as f64
        };
        let whole = self.whole(0.0);
        let of_track = length(LocalLinearTrend::fit(&whole, SURE), &whole);
        let of_parabola = |curvature: f64| length(self.trend, &self.whole(curvature));
        let [before, here, after] = [-1.0, 0.0, 1.0].map(|side| of_parabola(side / MOST_BLOCKS));
        let best = (before - after) / (2.0 * (before - 2.0 * here + after)) / MOST_BLOCKS;
        of_track.min(of_parabola(best) + 2.0 * LIKELY.chi_square(1))
            - length(self.trend, &self.departures)
    }

    /// The power of its walks over that of the noise, in the slow waves that the rates are read from.
    fn excess(&self) -> f64 {
        let of_run = |series: &Series| {
            let count = series.readings.len() as f64;
            let weight: f64 = series.readings.iter().map(|reading| reading.weight).sum();
            let wavenumber = PI * HALF_PERIODS / count;
            let power = self.trend.level_walk / wavenumber.powi(2)
                + self.trend.slope_walk / wavenumber.powi(4);
            [power * weight * weight / count, weight]
        };
        let [power, weight] =
            self.departures.iter().map(of_run).fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
        if weight > 0.0 { power / weight } else { 0.0 }
    }

    fn readings(&self) -> impl Iterator<Item = &Reading> {
        self.departures
            .iter()
            .flat_map(|series| &series.readings)
            .filter(|reading| reading.weight > 0.0)
    }

    /// The χ² of the departures, beyond what noise is likely to give.
    fn misfit(&self) -> f64 {
        let squares: f64 =
            self.readings().map(|reading| reading.weight * reading.value.powi(2)).sum();
        (squares - LIKELY.chi_square(self.readings().count())).max(0.0)
    }

    /// The RMS departure, beyond the noise.
    fn spread(&self) -> f64 {
        (self.misfit() / self.readings().map(|reading| reading.weight).sum::<f64>()).sqrt()
    }
}

impl Walks {
    /// Those of each mode of a fit, with no walk fitted yet.
    pub fn of(problem: &Problem, fit: &Fit) -> Vec<Self> {
        let (white, runs) = (problem.whitened(&problem.residual(fit)), &problem.record.runs);
        let outlines: Vec<_> = (0..runs.len()).map(|run| problem.outline(fit, run)).collect();
        let of_mode = |mode: usize| {
            let is_distance = fit.form.is_distance(mode);
            let life = |run: usize| {
                let (times, states) = &outlines[run];
                let last = states.sizes[mode]
                    .iter()
                    .rposition(|&size| is_distance || size > (-LIFE).exp());
                last.map_or(0.0, |place| times[place])
            };
            let cycle = TAU / fit.form.rate(mode, &fit.form.alone(mode, 0.5)).im.abs();
            let block = ((0..runs.len()).map(life).fold(0.0, f64::max) / MOST_BLOCKS).max(cycle);
            let course = |is_phase: bool| {
                let factor = |term: &koopman_core::internal::Term| match is_phase {
                    true => C64::I * f64::from(term.harmonic[mode]),
                    false if is_distance => f64::from(term.harmonic[mode] != 0).into(),
                    false => f64::from(term.powers[mode]).into(),
                };
                let slopes = problem.whitened(
                    &problem.record_of(fit, |waves, j| waves.sum(j, |_, term| factor(term))),
                );
                let of_run = |run: usize| {
                    let (count, timing) =
                        (((life(run) / block) as usize).max(2), &runs[run].timing);
                    let edge = |k: usize| timing.rows_within(k as f64 * block, f64::INFINITY).start;
                    let sums = |k: usize| {
                        let pairs = || {
                            slopes.runs[run]
                                .channels
                                .iter()
                                .zip(&white.runs[run].channels)
                                .zip(&fit.powers)
                        };
                        let sum = |of_residual: bool| -> f64 {
                            let product = |((slope, residual), power): (
                                (&crate::signal::Signal, _),
                                &f64,
                            )| {
                                slope
                                    .inner(
                                        if of_residual { residual } else { slope },
                                        edge(k)..edge(k + 1),
                                    )
                                    .re
                                    / power
                            };
                            pairs().map(product).sum()
                        };
                        [sum(true), sum(false)]
                    };
                    let times: Vec<f64> = (0..count).map(|k| (k as f64 + 0.5) * block).collect();
                    let states =
                        fit.form.orbit(&fit.states[run], times[count - 1], false).states(&times);
                    let log =
                        |size: &f64| if is_distance { 0.0 } else { size.max(f64::EPSILON).ln() };
                    let levels = if is_phase {
                        states.phases[mode].clone()
                    } else {
                        states.sizes[mode].iter().map(log).collect()
                    };
                    (
                        levels,
                        Trend::about(&vec![0.0; count], &(0..count).map(sums).collect::<Vec<_>>()),
                    )
                };
                let (levels, departures): (Vec<Vec<f64>>, Vec<Series>) =
                    (0..runs.len()).map(of_run).unzip();
                Course { trend: LocalLinearTrend::default(), levels, departures }
            };
            Self { block, courses: [false, true].map(course) }
        };
        (0..fit.form.modes).map(of_mode).collect()
    }

    pub fn fit_trends(&mut self) {
        self.courses
            .iter_mut()
            .for_each(|course| course.trend = LocalLinearTrend::fit(&course.departures, SURE));
    }

    pub fn misfit(&self) -> f64 {
        self.courses.iter().map(Course::misfit).sum()
    }

    /// The factor by which they raise the variance of the rates. A misfit that is no walk is spread over the same slow waves.
    pub fn inflation(&self) -> f64 {
        let of_course =
            |course: &Course| course.excess().max(course.misfit() / (2.0 * HALF_PERIODS).powi(2));
        1.0 + self.courses.iter().map(of_course).fold(0.0, f64::max)
    }

    /// What the form takes from the description length of its rivals, before the price of its terms.
    pub fn gain(&self) -> f64 {
        self.courses.iter().map(Course::gain).sum()
    }

    /// The least size that a block shows. The greatest is 1.
    pub fn least_size(&self) -> f64 {
        let course = &self.courses[0];
        let readings = course.departures.iter().flat_map(|series| &series.readings);
        let shown = course
            .levels
            .iter()
            .flatten()
            .zip(readings)
            .filter(|entry| entry.1.weight * KNOWN * KNOWN > 1.0);
        shown.map(|entry| *entry.0).fold(0.0, f64::min).exp()
    }

    /// The RMS departure of the mode's logarithm from the form.
    pub fn spread(&self) -> f64 {
        self.courses[0].spread().hypot(self.courses[1].spread())
    }

    /// The variances that the level and the slope of one course gain in a step.
    pub fn for_step(&self, course: usize) -> [f64; 2] {
        let LocalLinearTrend { level_walk, slope_walk } = self.courses[course].trend;
        [level_walk / self.block, slope_walk / self.block.powi(3)]
    }
}
