//! The weights of rows with stated errors, or from several instruments.
//!
//! Stated errors are often too small, so row i gets the variance
//!
//! ```text
//! vᵢ = s²·σᵢ² + j²
//! ```
//!
//! with its stated error σᵢ, and an extra scatter j for each label. Both j and s maximise the likelihood of the
//! residual, but s stays 1 unless the residual rules that out. Astronomers call j the jitter: see Baluev,
//! *Accounting for velocity jitter in planet search surveys* (2009).

use crate::lines::Lines;
use crate::record::{Record, Run};
use koopman_core::internal::Whitener;
use koopman_core::{Notice, Snapshots};
use koopman_estimation::{AMPLE_PER_PARAMETER, SURE};
use std::collections::BTreeMap;

/// The likelihood's fixed point is iterated this many times.
const ITERATIONS: usize = 100;
/// A label has a scatter of its own from this many rows on. Smaller ones share one.
const FEWEST_ROWS: usize = 2 * AMPLE_PER_PARAMETER;
/// No variance is below this share of the mean, or a few rows would count for all.
const LEAST_SHARE: f64 = 1e-6;

/// The variances of the rows of some samples.
#[derive(Clone)]
pub(crate) struct Scatter {
    /// For each row: its stated variance, or 0; the number of its label; and that of its scatter.
    stated: Vec<f64>,
    labels: Vec<usize>,
    groups: Vec<usize>,
    /// s², and each j².
    scale: f64,
    extra: Vec<f64>,
}

/// A row that the fit used: its place, its squared residual, and the share of its noise that is left in that.
struct Residual {
    row: usize,
    square: f64,
    freedom: f64,
}

impl Scatter {
    /// The stated errors alone; none if all rows are alike.
    pub fn stated(samples: &Snapshots) -> Option<Self> {
        if !samples.has_unlike_rows() {
            return None;
        }
        let rows = 0..samples.rows();
        let variance = |row: usize| samples.errors().map_or(0.0, |errors| errors[row].powi(2));
        let mut numbers = BTreeMap::new();
        let label = |row: usize| {
            let next = numbers.len();
            *numbers.entry(samples.offsets().map(|labels| labels[row])).or_insert(next)
        };
        let labels: Vec<usize> = rows.clone().map(label).collect();
        let counts = counts(labels.iter().copied());
        let large: Vec<usize> = (0..counts.len()).filter(|&k| counts[k] >= FEWEST_ROWS).collect();
        let group = |label: &usize| large.binary_search(label).unwrap_or(large.len());
        let (groups, extra) =
            (labels.iter().map(group).collect(), f64::from(samples.errors().is_none()));
        let stated = rows.map(variance).collect();
        Some(Self { stated, labels, groups, scale: 1.0, extra: vec![extra; large.len() + 1] })
    }

    fn variance(&self, row: usize) -> f64 {
        self.scale * self.stated[row] + self.extra[self.groups[row]]
    }

    /// The record with these weights and labels, and with each label near the level of its last row's.
    pub fn applied(&self, record: &Record) -> Record {
        let places = || record.runs.iter().flat_map(places);
        // With a geometric mean of 1, the weights add nothing to the likelihood.
        let logs: f64 = places().map(|row| self.variance(row).ln()).sum();
        let typical = (logs / record.count() as f64).exp();
        let has_labels = self.labels.iter().any(|&label| label > 0);
        let of_run = |run: &Run| {
            let rows = run.first_row..run.first_row + run.timing.rows();
            let labels = has_labels.then(|| self.labels[rows.clone()].to_vec());
            let mut timing = (*run.timing).clone().labelled(labels);
            let mut weights: Vec<f64> =
                rows.map(|row| (typical / self.variance(row)).sqrt()).collect();
            timing.clear_gaps(&mut weights);
            timing.weights = Some(weights);
            run.with_timing(timing)
        };
        record.with_runs(record.runs.iter().map(of_run).collect())
    }

    fn residuals(&self, lines: &Lines) -> Vec<Residual> {
        let rest = lines.fit.at.residual.mixed(&lines.channels.back);
        let counts = counts(rest.runs.iter().flat_map(places).map(|row| self.labels[row]));
        let shrinkage = lines.fit.shrinkage() * (1.0 - counts.len() as f64 / rest.count() as f64);
        let mut all = Vec::new();
        for run in &rest.runs {
            for row in places(run) {
                let squares =
                    run.channels.iter().map(|signal| signal.at(row - run.first_row).norm_sqr());
                let square = squares.sum::<f64>() / (rest.channels * rest.planes()) as f64;
                let freedom = (1.0 - 1.0 / counts[self.labels[row]] as f64) / shrinkage.max(1.0);
                all.push(Residual { row, square, freedom });
            }
        }
        all
    }

    /// −2 log likelihood.
    fn cost(&self, residuals: &[Residual]) -> f64 {
        let term = |it: &Residual| {
            it.square / self.variance(it.row) + it.freedom * self.variance(it.row).ln()
        };
        residuals.iter().map(term).sum()
    }

    /// The best scatters, and the best scale if that is free. At the maximum, each parameter θ of the variances
    /// has Σ (r²/v²)·∂v/∂θ = Σ (1/v)·∂v/∂θ, so it is multiplied by the ratio of those sums.
    fn likeliest(&self, residuals: &[Residual], frees_scale: bool) -> Self {
        let mean = residuals.iter().map(|it| it.square).sum::<f64>() / residuals.len() as f64;
        let least = if self.stated.iter().any(|&it| it > 0.0) { 0.0 } else { LEAST_SHARE * mean };
        let mut fit = Self { scale: 1.0, extra: vec![mean; self.extra.len()], ..self.clone() };
        for _ in 0..ITERATIONS {
            let (mut of_scale, mut of_extra) = ([0.0; 2], vec![[0.0; 2]; fit.extra.len()]);
            for it in residuals {
                let precision = fit.variance(it.row).recip();
                for (side, term) in [it.square * precision, it.freedom].into_iter().enumerate() {
                    of_scale[side] += term * precision * fit.stated[it.row];
                    of_extra[fit.groups[it.row]][side] += term * precision;
                }
            }
            let ratio =
                |[seen, expected]: [f64; 2]| if expected > 0.0 { seen / expected } else { 1.0 };
            fit.scale *= if frees_scale { ratio(of_scale) } else { 1.0 };
            for (extra, sums) in fit.extra.iter_mut().zip(of_extra) {
                *extra = (*extra * ratio(sums)).max(least);
            }
        }
        fit
    }

    /// That which suits what some lines leave, and what it gains over this one in −2 log likelihood. A fit has a
    /// scale of its own, so only unlike weights count as a gain.
    pub fn refitted(&self, lines: &Lines) -> (Self, f64) {
        let residuals = self.residuals(lines);
        let [held, free] = [false, true].map(|frees| self.likeliest(&residuals, frees));
        let is_scaled = held.cost(&residuals) - free.cost(&residuals) > SURE.chi_square(1);
        let best = if is_scaled { free } else { held };
        let at_best_scale = |scatter: &Self| {
            let (mut squares, mut logs, mut count) = (0.0, 0.0, 0.0);
            for it in &residuals {
                squares += it.square / scatter.variance(it.row);
                logs += it.freedom * scatter.variance(it.row).ln();
                count += it.freedom;
            }
            count * squares.ln() + logs
        };
        let gain = at_best_scale(self) - at_best_scale(&best);
        (best, gain)
    }

    /// The note on the extra scatter of samples with stated errors.
    pub fn note(&self, samples: &Snapshots) -> Option<Notice> {
        samples.errors()?;
        let mut figures = Vec::new();
        for (group, extra) in self.extra.iter().enumerate() {
            let Some(first) = self.groups.iter().position(|&other| other == group) else {
                continue;
            };
            // Below a hundredth of the stated error it is only on its way to 0.
            let scatter = if *extra > 1e-4 * self.stated[first] { extra.sqrt() } else { 0.0 };
            figures.push((crate::notes::rounded(scatter, 2), first));
        }
        let named = |&(scatter, first): &(f64, usize)| match figures.len() {
            1 => scatter.to_string(),
            _ => format!("{scatter} for the label in row {}", samples.number(first)),
        };
        let scale = match self.scale {
            1.0 => String::new(),
            scale => format!(" times {}", crate::notes::rounded(scale.sqrt(), 2)),
        };
        let listed =
            crate::notes::listed(figures.len() as u64, &Vec::from_iter(figures.iter().map(named)));
        let message = format!(
            "the rows are weighed by their stated errors{scale}, with an extra scatter of {listed}"
        );
        Some(Notice::new("extra-scatter", message))
    }
}

/// The places among the samples of a trajectory's rows that are no gaps.
fn places(run: &Run) -> impl Iterator<Item = usize> {
    run.timing.segments.iter().cloned().flatten().map(|row| run.first_row + row)
}

/// How often each number comes.
fn counts(numbers: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut counts = Vec::new();
    for number in numbers {
        counts.resize(counts.len().max(number + 1), 0);
        counts[number] += 1;
    }
    counts
}

/// The offsets of the labels in a record, at each row, with its noise taken as white. The last row has none.
pub(crate) fn offsets(record: &Record) -> Record {
    record.map(|_, timing, signal| {
        let mut levelled = signal.centered(timing);
        let last = timing.labels.as_ref().zip(timing.segments.last());
        let Some((labels, last)) = last else { return signal.scaled(0.0) };
        let is_last = |row: usize| f64::from(labels[row] == labels[last.start]);
        let window =
            timing.matched(&Vec::from_iter((0..timing.rows()).map(is_last)), 0).into_owned();
        for plane in levelled.planes_mut() {
            let level = koopman_linalg::dot(plane, &window) / koopman_linalg::sum(&window);
            plane.iter_mut().for_each(|value| *value -= level);
            let before = plane.clone();
            timing.level(&Whitener::default(), plane);
            plane.iter_mut().zip(before).for_each(|(value, before)| *value = before - *value);
        }
        levelled
    })
}
