//! The maximum-likelihood fit of a normal form to whole trajectories.
//!
//! The weights of the map and each trajectory's level are linear, and are projected out. The rate terms and each
//! trajectory's first state are found by Levenberg–Marquardt steps, with Kaufman's Jacobian.
//!
//! The weights can make up for a change of all the sizes by one factor, or of all the phases by one angle. So each
//! step is held to leave a mean of each as it is.

use crate::record::Record;
use crate::signal::Signal;
use koopman_core::Matrix;
use koopman_core::internal::{NormalForm, Orbit, RateTerm, States, Term, Waves, Whitener};
use koopman_estimation::{GRAM_RIDGE, LeastSquares, levenberg_marquardt};
use koopman_linalg::{Cholesky, Gram, dot};
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::ops::Range;

/// Rows are worked this many at a time, which keeps them in the cache. The noise filter starts up in each block.
const BLOCK: usize = 2048;
/// A descent has at most this many steps, and ends when one gains less than this in −2 log likelihood.
const STEPS: usize = 20;
const CONVERGED: f64 = 0.05;
/// A trajectory's sizes are looked at in this many places.
const PLACES: usize = 128;

/// A record with its noise.
#[derive(Clone)]
pub(super) struct Problem {
    pub record: Record,
    pub noises: Vec<Whitener>,
    /// For each mode, the channel in which its fundamental is exactly proportional to its size.
    pub gauges: Vec<Option<usize>>,
    /// For each mode, whether its rate is held constant.
    pub is_held: Vec<bool>,
    /// The χ² beyond chance of the modes' departures from the form, and the factor by which that raises a variance.
    pub misfit: f64,
    pub inflation: f64,
}

/// A normal form, with its state at the start of each trajectory.
#[derive(Clone, Debug)]
pub(super) struct Fit {
    pub form: NormalForm,
    pub states: Vec<Vec<f64>>,
    /// The terms that each channel has.
    pub used: Vec<BTreeSet<Term>>,
    /// The mean square of each channel's whitened residual.
    pub powers: Vec<f64>,
}

/// The normal equations of some columns and a last one, once the first `count` are fitted to the others.
pub(super) fn eliminated(gram: &Matrix, count: usize) -> Matrix {
    let size = gram.rows();
    let overlaps = Cholesky::new(&gram.block(0..count, 0..count), GRAM_RIDGE)
        .whiten(&gram.block(0..count, count..size));
    &gram.block(count..size, count..size) - &overlaps.gram()
}

/// Adds a matrix, times a factor, to some rows and columns of a square one.
fn add_at(sums: &mut [f64], size: usize, places: &[usize], factor: f64, part: &Matrix) {
    for (j, &column) in places.iter().enumerate() {
        for (i, &row) in places.iter().enumerate() {
            sums[column * size + row] += factor * part.get(i, j).re;
        }
    }
}

impl Fit {
    /// The same with other terms in each channel. Those that it had keep their weights.
    pub fn with_terms(&self, used: Vec<BTreeSet<Term>>) -> Self {
        let terms: Vec<Term> =
            used.iter().flatten().cloned().collect::<BTreeSet<_>>().into_iter().collect();
        let weight = |row: usize, j: usize| {
            let place = self.form.terms.binary_search(&terms[row / 2]).ok();
            let place = place.filter(|_| used[j].contains(&terms[row / 2]));
            place.map_or(0.0, |place| self.form.weights.get(2 * place + row % 2, j).re)
        };
        let weights = Matrix::from_fn(2 * terms.len(), used.len(), weight);
        Self { form: NormalForm { terms, weights, ..self.form.clone() }, used, ..self.clone() }
    }

    pub fn with_rates(&self, rates: Vec<RateTerm>) -> Self {
        Self { form: NormalForm { rates, ..self.form.clone() }, ..self.clone() }
    }

    /// The rows of the weights that a channel has.
    pub fn rows_of(&self, channel: usize) -> Vec<usize> {
        let places = (0..self.form.terms.len())
            .filter(|&k| self.used[channel].contains(&self.form.terms[k]));
        places.flat_map(|k| [2 * k, 2 * k + 1]).collect()
    }

    /// The same after a step in all the states, and then in any rate terms.
    pub fn stepped(&self, step: &[f64]) -> Self {
        let (mut next, variables) = (self.clone(), 2 * self.form.modes);
        for (state, step) in next.states.iter_mut().zip(step.chunks(variables)) {
            *state = self.form.stepped(state, step);
        }
        let of_rates = &step[variables * self.states.len()..];
        next.form.rates.iter_mut().zip(of_rates).for_each(|(term, step)| term.coefficient += step);
        next
    }
}

impl Problem {
    fn orbit(&self, fit: &Fit, run: usize, has_derivatives: bool) -> Orbit {
        fit.form.orbit(&fit.states[run], self.record.runs[run].timing.span(), has_derivatives)
    }

    fn places(&self, run: usize) -> Vec<f64> {
        (0..=PLACES)
            .map(|k| self.record.runs[run].timing.span() * k as f64 / PLACES as f64)
            .collect()
    }

    /// Times through a trajectory, and the states there.
    pub fn outline(&self, fit: &Fit, run: usize) -> (Vec<f64>, States) {
        let times = self.places(run);
        let states = self.orbit(fit, run, false).states(&times);
        (times, states)
    }

    /// The results of a task on each block of a trajectory, from its rows, their times, the orbit and its waves.
    pub fn each_block<T: Send>(
        &self,
        fit: &Fit,
        run: usize,
        has_derivatives: bool,
        task: impl Fn(Range<usize>, &[f64], &Orbit, &Waves<'_>) -> T + Sync,
    ) -> Vec<T> {
        let (timing, orbit) =
            (&self.record.runs[run].timing, self.orbit(fit, run, has_derivatives));
        let length = timing.rows().div_ceil(timing.rows().div_ceil(BLOCK));
        let of_block = |first: usize| {
            let rows = first..timing.rows().min(first + length);
            let times: Vec<f64> = rows.clone().map(|row| timing.time(row)).collect();
            task(rows, &times, &orbit, &fit.form.waves(orbit.states(&times)))
        };
        (0..timing.rows()).into_par_iter().step_by(length).map(of_block).collect()
    }

    /// A record like its own, with some values in each channel that are a function of the waves.
    pub fn record_of(
        &self,
        fit: &Fit,
        values: impl Fn(&Waves<'_>, usize) -> Vec<f64> + Sync,
    ) -> Record {
        let channels = || 0..self.record.channels;
        let of_run = |run: usize| {
            let blocks: Vec<Vec<Vec<f64>>> = self.each_block(fit, run, false, |_, _, _, waves| {
                channels().map(|j| values(waves, j)).collect()
            });
            let signal = |j: usize| {
                Signal::new([blocks.iter().flat_map(|block| &block[j]).copied().collect()])
            };
            self.record.runs[run].with_channels(channels().map(signal).collect())
        };
        self.record.with_runs((0..self.record.runs.len()).map(of_run).collect())
    }

    /// What a fit makes up of the record, through its gaps too.
    pub fn wave(&self, fit: &Fit) -> Record {
        self.record_of(fit, |waves, j| waves.signal(j))
    }

    /// What it leaves, about each trajectory's level.
    pub fn residual(&self, fit: &Fit) -> Record {
        let mut rest = self.record.clone();
        rest.add(-1.0, &self.wave(fit));
        rest.centered()
    }

    pub fn whitened(&self, record: &Record) -> Record {
        record.map(|j, timing, signal| signal.whitened(&self.noises[j], timing))
    }

    /// For each channel of a trajectory, the inner products of its whitened terms, any derivatives and its
    /// residual, each less its level.
    fn products(&self, fit: &Fit, run: usize, has_derivatives: bool) -> Vec<Matrix> {
        let (timing, channels) = (&self.record.runs[run].timing, &self.record.runs[run].channels);
        let of_block = |rows: Range<usize>, times: &[f64], orbit: &Orbit, waves: &Waves<'_>| {
            let (segments, ones) = (timing.part(rows.clone()).segments, vec![1.0; rows.len()]);
            let of_channel = |j: usize| {
                let mut last = if has_derivatives {
                    orbit.derivatives(times, &waves.slopes(j))
                } else {
                    Vec::new()
                };
                let measured = &channels[j].planes[0][rows.clone()];
                last.push(measured.iter().zip(waves.signal(j)).map(|(x, fit)| x - fit).collect());
                let terms = fit.rows_of(j).into_iter().map(|row| &waves.columns[row]);
                let columns = std::iter::once(&ones).chain(terms).chain(&last);
                if self.noises[j].order() == 0 && timing.count() == timing.rows() {
                    return Gram::of(&columns.map(Vec::as_slice).collect::<Vec<_>>());
                }
                let white: Vec<Vec<f64>> =
                    columns.map(|column| self.noises[j].whiten(column, &segments)).collect();
                Gram::of(&white.iter().map(Vec::as_slice).collect::<Vec<_>>())
            };
            (0..channels.len()).map(of_channel).collect::<Vec<Matrix>>()
        };
        let blocks = self.each_block(fit, run, has_derivatives, of_block);
        let sum =
            |j: usize| blocks[1..].iter().fold(blocks[0][j].clone(), |sum, block| &sum + &block[j]);
        (0..channels.len()).map(|j| eliminated(&sum(j), 1)).collect()
    }

    fn all_products(&self, fit: &Fit, has_derivatives: bool) -> Vec<Vec<Matrix>> {
        (0..fit.states.len())
            .into_par_iter()
            .map(|run| self.products(fit, run, has_derivatives))
            .collect()
    }

    /// For each channel, the inner products of its terms and then its residual, over all the trajectories.
    pub fn term_products(&self, fit: &Fit) -> Vec<Matrix> {
        let runs = self.all_products(fit, false);
        let sum = |j: usize| runs[1..].iter().fold(runs[0][j].clone(), |sum, run| &sum + &run[j]);
        (0..self.record.channels).map(sum).collect()
    }

    /// The fit with the best weights, from its [products](Self::term_products).
    pub fn weighed(&self, mut fit: Fit, products: &[Matrix]) -> Fit {
        fit.powers.clear();
        for (j, gram) in products.iter().enumerate() {
            let last = gram.rows() - 1;
            let normal = Cholesky::new(&gram.block(0..last, 0..last), GRAM_RIDGE);
            let explained = normal.whiten(&gram.block(0..last, last..last + 1));
            let change = normal.unwhiten(&explained);
            for (k, row) in fit.rows_of(j).into_iter().enumerate() {
                fit.form.weights.set(row, j, fit.form.weights.get(row, j) + change.get(k, 0));
            }
            let left = (gram.get(last, last).re - explained.norm().powi(2)).abs();
            fit.powers.push(left / (self.record.count() as f64 - last as f64).max(1.0));
        }
        fit
    }

    pub fn projected(&self, fit: Fit) -> Fit {
        let products = self.term_products(&fit);
        self.weighed(fit, &products)
    }

    /// The gradients of the means that a step must leave, by all the states and then the rate terms.
    fn gauge_gradients(&self, fit: &Fit) -> Vec<Vec<f64>> {
        let (modes, rates) = (fit.form.modes, fit.form.rates.len());
        let first_rate = 2 * modes * fit.states.len();
        let mut gradients = vec![vec![0.0; first_rate + rates]; 2 * modes];
        for run in 0..fit.states.len() {
            let (times, orbit) = (self.places(run), self.orbit(fit, run, true));
            let sizes = orbit.states(&times).sizes;
            for (variable, gradient) in gradients.iter_mut().enumerate() {
                let is_on_cycle = variable >= modes && fit.form.is_distance(variable - modes);
                let power = if is_on_cycle { 0 } else { 1 + i32::from(variable >= modes) };
                let weights: Vec<f64> =
                    sizes[variable % modes].iter().map(|size| size.powi(power)).collect();
                let places = (first_rate..first_rate + rates).chain(2 * modes * run..);
                for (place, column) in places.zip(orbit.derivatives_of(variable, &times)) {
                    gradient[place] += dot(&column, &weights);
                }
            }
        }
        gradients
    }

    /// The normal equations in units of the noise: those of all the states, the rate terms, and last the residual.
    pub fn normal(&self, fit: &Fit) -> Matrix {
        let (variables, runs) = (2 * fit.form.modes, self.all_products(fit, true));
        let first_rate = variables * runs.len();
        let size = first_rate + fit.form.rates.len() + 1;
        let (mut normal, mut curvatures) = (Matrix::zeros(size, size), vec![0.0; size]);
        for (j, power) in fit.powers.iter().enumerate() {
            let weights = fit.rows_of(j).len();
            let all = weights + size;
            let mut sums = vec![0.0; all * all];
            for (run, products) in runs.iter().enumerate() {
                let own = weights + variables * run..weights + variables * (run + 1);
                let places: Vec<usize> = (0..weights)
                    .chain(weights + first_rate..all - 1)
                    .chain(own)
                    .chain([all - 1])
                    .collect();
                add_at(&mut sums, all, &places, power.recip(), &products[j]);
            }
            (0..size).for_each(|k| curvatures[k] += sums[(weights + k) * (all + 1)]);
            normal = &normal + &eliminated(&Matrix::from_real(all, all, sums), weights);
        }
        for mut gradient in self.gauge_gradients(fit) {
            let seen = gradient.iter().zip(&curvatures).filter(|entry| *entry.1 > 0.0);
            let spread: f64 = seen.map(|(slope, curvature)| slope * slope / curvature).sum();
            gradient.push(0.0);
            if spread > 0.0 {
                normal =
                    &normal + &Matrix::from_real(1, size, gradient).gram().scaled(spread.recip());
            }
        }
        normal
    }

    /// The best fit from one on, with its terms held.
    pub fn descended(&self, fit: Fit) -> Fit {
        levenberg_marquardt(self, self.projected(fit), STEPS, CONVERGED * self.inflation)
    }

    /// The same fit, with each mode's size in units of its greatest.
    pub fn rescaled(&self, mut fit: Fit) -> Fit {
        let outlines: Vec<States> =
            (0..fit.states.len()).map(|run| self.outline(&fit, run).1).collect();
        let greatest = |k: usize| {
            outlines.iter().flat_map(|run| &run.sizes[k]).fold(0.0, |a: f64, b| a.max(b.abs()))
        };
        let units: Vec<f64> = (0..fit.form.modes)
            .map(greatest)
            .map(|size| if size > 0.0 { size } else { 1.0 })
            .collect();
        let factor = |powers: &[i32]| -> f64 {
            units.iter().zip(powers).map(|(unit, &power)| unit.powi(power)).product()
        };
        fit.form.rates.iter_mut().for_each(|term| term.coefficient *= factor(&term.powers));
        let factors: Vec<f64> =
            fit.form.terms.iter().flat_map(|term| [factor(&term.powers); 2]).collect();
        fit.form.weights = fit.form.weights.scale_rows(&factors);
        for state in &mut fit.states {
            state.iter_mut().zip(&units).for_each(|(size, unit)| *size /= unit);
        }
        fit
    }
}

impl LeastSquares for Problem {
    type Point = Fit;
    /// The normal matrix and the gradient.
    type Linearization = (Matrix, Matrix);
    const DAMPINGS: (&'static [f64], usize) =
        (&[GRAM_RIDGE, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0], 0);

    fn cost(&self, fit: &Fit) -> f64 {
        self.record.count() as f64 * fit.powers.iter().map(|power| power.ln()).sum::<f64>()
    }

    fn linearize(&self, fit: &Fit, least_gain: f64) -> Option<(Matrix, Matrix)> {
        let whole = self.normal(fit);
        let last = whole.rows() - 1;
        let (normal, gradient) =
            (whole.block(0..last, 0..last), whole.block(0..last, last..last + 1));
        let gain = Cholesky::new(&normal, GRAM_RIDGE).whiten(&gradient).norm().powi(2);
        (gain > least_gain).then_some((normal, gradient))
    }

    fn step(&self, fit: &Fit, (normal, gradient): &(Matrix, Matrix), damping: f64) -> Option<Fit> {
        let step = Cholesky::new(normal, damping).solve(gradient);
        Some(self.projected(fit.stepped(step.real_values().filter(|_| step.is_finite())?)))
    }
}
