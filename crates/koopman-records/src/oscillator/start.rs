//! The first guess of a normal form, from the envelopes.
//!
//! With z the analytic signal, log z(t) = log z(0) + Σ c·∫rᵖ dt is linear in the coefficients c. That counts the
//! cycles rightly, which no later step could mend.

use super::envelope::{Curve, Envelopes};
use super::rates::{Regression, term, with_candidates};
use koopman_core::internal::{NormalForm, RateTerm, stretches};
use koopman_core::{C64, Matrix};
use koopman_estimation::LIFE;
use std::f64::consts::TAU;
use std::ops::Range;

/// The filter distorts an envelope by about this share of its greatest size, whatever the noise.
const DISTORTION: f64 = 0.02;

/// A normal form without its map to the channels, and its state at the start of each trajectory.
pub(super) struct Start {
    pub form: NormalForm,
    pub states: Vec<Vec<f64>>,
    /// The channel that each mode is taken from.
    pub gauges: Vec<Option<usize>>,
    /// Whether each has a constant rate, as its size is not seen to change or is a distance from a cycle.
    pub is_held: Vec<bool>,
    /// The correlation of each mode with its envelope.
    pub coherences: Vec<f64>,
}

/// A curve's size at each place. Where it is not covered, that is taken from the places on each side.
fn sizes(curve: &Curve) -> Vec<f64> {
    let known: Vec<usize> = (0..curve.values.len()).filter(|&k| curve.is_covered[k]).collect();
    let size = |k: usize| {
        let later = known.partition_point(|&place| place < k);
        let before = *known.get(later.saturating_sub(1))?;
        let after = known.get(later).copied().unwrap_or(before);
        let share =
            if after > before { (k - before) as f64 / (after - before) as f64 } else { 0.0 };
        Some((1.0 - share) * curve.values[before].norm() + share * curve.values[after].norm())
    };
    (0..curve.values.len()).map(|k| size(k).unwrap_or(0.0).max((-2.0 * LIFE).exp())).collect()
}

/// A stretch that shows a mode, as rows of a regression.
struct Stretch {
    run: usize,
    /// The weighted rows about their mean: the integral of each term, and then the log size or the phase.
    rows: Matrix,
    /// That mean.
    mean: Matrix,
    weight: f64,
}

struct Guess<'a> {
    envelopes: &'a Envelopes,
    /// By mode, and then by trajectory.
    sizes: Vec<Vec<Vec<f64>>>,
    is_about_cycle: bool,
    is_held: Vec<bool>,
}

impl Guess<'_> {
    /// The integral of a term over a trajectory, by the trapezoidal rule.
    fn integral(&self, term: &RateTerm, run: usize) -> Vec<f64> {
        let value = |k: usize| -> f64 {
            self.sizes
                .iter()
                .zip(&term.powers)
                .map(|(sizes, &power)| sizes[run][k].powi(power))
                .product()
        };
        let values: Vec<f64> = (0..self.sizes[0][run].len()).map(value).collect();
        let mut sums = vec![0.0];
        for pair in values.windows(2) {
            sums.push(
                sums[sums.len() - 1] + self.envelopes.stride as f64 * (pair[0] + pair[1]) / 2.0,
            );
        }
        sums
    }

    fn stretches(&self, terms: &[RateTerm], run: usize) -> Vec<Stretch> {
        let (mode, is_frequency) = (terms[0].mode, terms[0].is_frequency);
        let (curve, band) =
            (&self.envelopes.modes[mode].curves[run], self.envelopes.modes[mode].band);
        let integrals: Vec<Vec<f64>> = terms.iter().map(|term| self.integral(term, run)).collect();
        let turn = (band.low + band.high) / 2.0 * self.envelopes.stride as f64;
        let stretch = |places: Range<usize>| {
            let mut phase = curve.values[places.start].arg() - turn;
            let target = |value: &C64| {
                phase = value.arg() + TAU * ((phase + turn - value.arg()) / TAU).round();
                if is_frequency { phase } else { value.norm().ln() }
            };
            let targets: Vec<f64> = curve.values[places.clone()].iter().map(target).collect();
            let entry = |i: usize, j: usize| {
                integrals.get(j).map_or(targets[i], |sums| sums[places.start + i])
            };
            let rows = Matrix::from_fn(places.len(), terms.len() + 1, entry);
            let sizes = &self.sizes[mode][run][places.clone()];
            let weight: f64 = sizes.iter().map(|size| size * size).sum();
            let mean =
                &Matrix::from_fn(1, sizes.len(), |_, k| sizes[k] * sizes[k] / weight) * &rows;
            Stretch { run, rows: rows.minus_row(&mean).scale_rows(sizes), mean, weight }
        };
        // A cycle is guessed from the second half of each trajectory.
        let first = if self.is_about_cycle && mode == 0 { curve.values.len() / 2 } else { 0 };
        let is_used: Vec<bool> =
            (0..curve.values.len()).map(|k| k >= first && curve.is_shown[k]).collect();
        stretches(&is_used).into_iter().map(stretch).collect()
    }

    /// The terms of one rate, and the log size or the phase at the start of each trajectory that shows the mode.
    fn rate(&self, mode: usize, is_frequency: bool) -> Option<(Vec<RateTerm>, Vec<Option<f64>>)> {
        let (runs, held) = (self.sizes[mode].len(), &self.is_held);
        let mut terms =
            with_candidates(&[term(mode, is_frequency, vec![0; self.sizes.len()])], held);
        for _ in 0..2 {
            let is_own = |term: &&RateTerm| term.powers.iter().sum::<i32>() == term.powers[mode];
            let own: Vec<RateTerm> = terms.iter().filter(is_own).cloned().collect();
            let higher = with_candidates(&own, held).split_off(own.len());
            terms.extend(
                higher.iter().filter(is_own).filter(|term| term.powers[mode] % 2 == 0).cloned(),
            );
        }
        let stretches: Vec<Stretch> =
            (0..runs).flat_map(|run| self.stretches(&terms, run)).collect();
        stretches.first()?;
        let rows =
            Matrix::vstack(&stretches.iter().map(|stretch| &stretch.rows).collect::<Vec<_>>());
        let (triangle, last) = (rows.triangle(), terms.len());
        let band = self.envelopes.modes[mode].band;
        let independent =
            (rows.rows() * self.envelopes.stride) as f64 * (band.high - band.low) / TAU;
        let misfit = triangle.get(last, last).norm_sqr() + rows.rows() as f64 * DISTORTION.powi(2);
        let regression = Regression {
            triangle: triangle.scaled((independent / misfit).sqrt()),
            terms,
            misfit: 0.0,
        };
        let chosen =
            regression.chosen(regression.terms.iter().map(RateTerm::is_constant).collect());
        let (mut terms, cost) = regression.solve(&chosen);
        let start = |run: usize| {
            let of_run = stretches.iter().filter(|stretch| stretch.run == run);
            let mean = &of_run.max_by(|a, b| a.weight.total_cmp(&b.weight))?.mean;
            Some(
                mean.get(0, last).re
                    - (0..last).map(|k| terms[k].coefficient * mean.get(0, k).re).sum::<f64>(),
            )
        };
        let starts = (0..runs).map(start).collect();
        terms.retain(|term| term.is_constant() || term.coefficient != 0.0);
        cost.is_finite().then_some((terms, starts))
    }
}

impl Start {
    /// The guess about an equilibrium, or about a cycle with no distance from it. Only the first `free` modes
    /// whose sizes change may be nonlinear.
    pub fn new(envelopes: &Envelopes, is_about_cycle: bool, free: usize) -> Option<Self> {
        let (modes, runs) = (envelopes.modes.len(), envelopes.modes[0].curves.len());
        let sizes =
            envelopes.modes.iter().map(|mode| mode.curves.iter().map(sizes).collect()).collect();
        let changes = |&k: &usize| {
            !(is_about_cycle && k == 0) && (modes == 1 || !envelopes.modes[k].is_steady())
        };
        let free: Vec<usize> = (0..modes).filter(changes).take(free).collect();
        let guess = Guess {
            envelopes,
            sizes,
            is_about_cycle,
            is_held: (0..modes).map(|k| !free.contains(&k)).collect(),
        };
        let (mut rates, mut states) = (Vec::new(), vec![vec![0.0; 2 * modes]; runs]);
        for mode in 0..modes {
            let (mut growth, log_sizes) = guess.rate(mode, false)?;
            let (frequency, phases) = guess.rate(mode, true)?;
            for (run, state) in states.iter_mut().enumerate() {
                state[mode] = log_sizes[run].unwrap_or(-2.0 * LIFE).exp();
                state[modes + mode] = phases[run].unwrap_or(0.0);
            }
            if is_about_cycle && mode == 0 {
                growth[0].coefficient = 0.0;
                states.iter_mut().for_each(|state| state[0] = 0.0);
            }
            rates.extend(growth.into_iter().chain(frequency));
        }
        let form = NormalForm {
            modes,
            is_about_cycle,
            rates,
            terms: Vec::new(),
            weights: Matrix::zeros(0, 0),
        };
        let gauges = envelopes.modes.iter().map(|mode| Some(mode.channel)).collect();
        let mut start =
            Self { form, states, gauges, is_held: guess.is_held, coherences: Vec::new() };
        start.align(envelopes);
        Some(start)
    }

    /// Turns each trajectory's phases to those of the envelopes, and measures how well they then agree.
    fn align(&mut self, envelopes: &Envelopes) {
        let modes = self.form.modes;
        let mut sums = vec![[0.0; 3]; modes];
        for (run, state) in self.states.iter_mut().enumerate() {
            let places = envelopes.modes[0].curves[run].values.len();
            let times: Vec<f64> = (0..places).map(|k| (k * envelopes.stride) as f64).collect();
            let path = self.form.orbit(state, times[places - 1], false).states(&times);
            for (mode, [overlaps, own, theirs]) in sums.iter_mut().enumerate() {
                let (curve, mut overlap) = (&envelopes.modes[mode].curves[run], C64::ZERO);
                let is_distance = self.form.is_distance(mode);
                for k in curve.shown().filter(|&k| !is_distance || 2 * k >= places) {
                    let size = if is_distance { 1.0 } else { path.sizes[mode][k] };
                    overlap += curve.values[k] * C64::from_polar(size, -path.phases[mode][k]);
                    (*own, *theirs) = (*own + size * size, *theirs + curve.values[k].norm_sqr());
                }
                state[modes + mode] += overlap.arg();
                *overlaps += overlap.norm();
            }
        }
        self.coherences =
            sums.iter().map(|[overlaps, own, theirs]| overlaps / (own * theirs).sqrt()).collect();
    }
}
