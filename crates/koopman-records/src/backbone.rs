//! A rate that changes with the size of the motion, as a nonlinear oscillator's does.
//!
//! An eigenvalue is the same in every trajectory. So the strongest rate is fitted in each on its own,
//! and the large ones are compared with the small ones.

use crate::lines::{Effort, Fit, Lines};
use crate::mode::Mode;
use crate::periodogram::Periodogram;
use crate::record::{BESIDE, LINE_ROWS, Record, Run, SHORT_RECORD};
use koopman_core::C64;
use koopman_estimation::{SURE, beyond_scatter, jackknife};
use rayon::prelude::*;

/// This many trajectories are compared.
const RUNS: std::ops::RangeInclusive<usize> = 6..=256;
/// The largest quarter must have this many times the power of the smallest.
const CONTRAST: f64 = 1.3;

/// The strongest rate in one trajectory, and its mean square there.
#[derive(Clone, Copy)]
struct Sample {
    rate: C64,
    power: f64,
}

fn peak(record: &Record) -> C64 {
    let periodogram = Periodogram::plain(record);
    C64::new(0.0, periodogram.frequency(periodogram.top()))
}

impl Sample {
    fn of(record: &Record, run: &Run, start: C64) -> Option<Self> {
        let head = record.with_runs(vec![run.clone()]).head(SHORT_RECORD);
        let head = Some(head).filter(|head| head.count() >= LINE_ROWS / 2)?;
        let other = Some(peak(&head.centered()))
            .filter(|&other| other.im * start.im > 0.0 && head.separation(start, other) < BESIDE);
        let fits = std::iter::once(start)
            .chain(other)
            .map(|rate| Fit::afresh(&head, vec![rate], Effort::RATES));
        let fit = fits.min_by(|a, b| a.at.cost.total_cmp(&b.at.cost))?;
        let sample = Self { rate: fit.rates()[0], power: fit.share(&[0]).centered().mean_square() };
        (sample.power > 0.0).then_some(sample)
    }

    /// The mean of some, each weighted by its power as a joint fit would.
    fn mean(samples: &[Self]) -> Self {
        let total: f64 = samples.iter().map(|sample| sample.power).sum();
        Self {
            rate: samples.iter().map(|sample| sample.rate * sample.power).sum::<C64>() / total,
            power: samples.iter().map(|sample| sample.power * sample.power).sum::<f64>() / total,
        }
    }

    /// How far their mean rate is from that at no power, by a straight line.
    fn shift(samples: &[Self]) -> C64 {
        let mean = Self::mean(samples);
        let lever = |sample: &Self| sample.power * (sample.power - mean.power);
        let slope =
            samples.iter().map(|sample| lever(sample) * (sample.rate - mean.rate)).sum::<C64>();
        slope * mean.power / samples.iter().map(|sample| lever(sample) * sample.power).sum::<f64>()
    }
}

pub(crate) struct Backbone {
    rate: C64,
    /// How far that is from the rate of a small motion, beyond its scatter.
    shift: f64,
}

impl Backbone {
    pub fn find(lines: &Lines) -> Option<Self> {
        if lines.channels.record.runs.len() < *RUNS.start() {
            return None;
        }
        let (fit, record) = (&lines.fit, &lines.channels.record);
        let (rates, is_trusted) = (fit.rates(), |k: usize| lines.modes[k].is_trusted());
        let powers: Vec<f64> = (0..rates.len()).map(|k| fit.share(&[k]).mean_square()).collect();
        let strongest = (0..rates.len()).max_by(|&a, &b| powers[a].total_cmp(&powers[b]));
        let strongest = strongest.filter(|&k| powers[k] > fit.at.residual.mean_square());
        let start = strongest.map_or_else(|| peak(&fit.at.residual), |k| rates[k]);
        let beside: Vec<usize> =
            (0..rates.len()).filter(|&k| record.separation(start, rates[k]) < BESIDE).collect();
        let is_lone = beside.len() == 1 && strongest.is_some_and(is_trusted);
        let rest = fit.residual_with(&beside);
        let runs = rest.runs.par_iter().take(*RUNS.end());
        let samples = runs.filter_map(|run| Sample::of(&rest, run, start)).collect();
        // A lone trusted line has its shift for an error beyond one standard error. Anything else must be sure of it.
        Self::of(samples, if is_lone { 1.0 } else { SURE.reach(1.0) })
    }

    fn of(mut samples: Vec<Sample>, scatter: f64) -> Option<Self> {
        samples.sort_by(|a, b| a.power.total_cmp(&b.power));
        let quartile = |which: usize| samples[which * samples.len() / 4].power;
        if !RUNS.contains(&samples.len()) || quartile(3) < CONTRAST * quartile(1) {
            return None;
        }
        let without = |k: usize| Sample::shift(&[&samples[..k], &samples[k + 1..]].concat());
        let chance =
            scatter * jackknife(&(0..samples.len()).map(without).collect::<Vec<_>>()).total();
        let shift = beyond_scatter(Sample::shift(&samples).norm(), chance);
        (shift > 0.0).then(|| Self { rate: Sample::mean(&samples).rate, shift })
    }

    /// Widens the errors of the rate, and of its harmonics.
    pub fn widen(&self, modes: &mut [Mode]) {
        for mode in modes.iter_mut().filter(|mode| mode.is_approximate()) {
            let ratio = if self.rate.im == 0.0 {
                mode.rate().re / self.rate.re
            } else {
                mode.rate().im / self.rate.im
            };
            let order = ratio.abs().round().max(1.0);
            let miss = (mode.rate().im.abs() - order * self.rate.im.abs()).abs();
            let width = mode.error().total() + (order * self.rate.re).abs();
            if miss > SURE.reach(order * self.shift + width) {
                continue;
            }
            mode.estimate
                .widen(order * self.shift, "between the large trajectories and the small ones");
        }
    }
}
