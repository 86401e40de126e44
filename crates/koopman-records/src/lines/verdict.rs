//! The errors and the status of each rate of a fit.

use super::aliases;
use super::channels::Channels;
use super::fit::Fit;
use super::local_snr::{LocalSnr, excess};
use super::movement::movements;
use super::variable_projection::CLEAN;
use crate::mode::Mode;
use crate::record::{BESIDE, Record};
use crate::wave::origin;
use koopman_core::Kind;
use koopman_estimation::{Estimate, LIFE, Objection};
use koopman_linalg::{C64, Matrix};
use rayon::prelude::*;

/// Beyond this entanglement the errors no longer mean what they say, for an oscillation and for a
/// plain rate: any smooth curve is a sum of such exponentials.
const ENTANGLED: [f64; 2] = [2e3, 2e2];
/// Shares above this many times the energy of the whole record cancel each other. Two may well
/// do so, as a rise and a fall.
const CANCELLING: f64 = 2.0;
/// If the noise model predicts a residual to this share of its power, that residual may be a
/// smooth misfit. The scatter is then also taken from the residual as it is.
const SMOOTH: f64 = 1e-6;
/// Rates that part by less than this over their life may be one repeated rate that rounding split.
const UNPARTED: f64 = 1e-2;
/// A rate is in a crowd if this many, itself among them, are beside it and have this share of its size.
const CROWD: usize = 4;
const RIVAL: f64 = 0.3;

/// A fit with the record that it is of.
pub(super) struct Judge<'a> {
    pub given: &'a Record,
    pub channels: &'a Channels,
    pub fit: &'a Fit,
}

impl Judge<'_> {
    /// The share of the given channels' variance that a rate makes up, on average.
    fn energy(&self, place: usize) -> f64 {
        let share = self.fit.share(&[place]).centered().mixed(&self.channels.back);
        let of_channel = |&j: &usize| share.energy(j) / self.channels.energies[j];
        self.channels.kept.iter().map(of_channel).sum::<f64>() / self.channels.kept.len() as f64
    }

    /// A rate's size in each given channel, as a row, at the start of each trajectory.
    fn shapes(&self, place: usize) -> Vec<Matrix> {
        let rate = self.fit.rates()[place];
        let runs = &self.channels.record.runs;
        let at_start = |run: usize| {
            let factor = (-rate * origin(rate, &runs[run].timing)).exp();
            self.channels
                .given(self.fit.amplitudes(place, run).iter().map(|a| a * factor).collect())
        };
        (0..runs.len()).map(at_start).collect()
    }

    /// The trajectory in which a rate starts largest.
    pub fn loudest_run(&self, place: usize) -> usize {
        let sizes: Vec<f64> = self.shapes(place).iter().map(Matrix::norm).collect();
        (0..sizes.len()).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b])).unwrap_or(0)
    }

    /// A rate's shape at the start. Of several trajectories, it has the direction of the largest and the RMS size.
    pub fn shape(&self, place: usize) -> Vec<C64> {
        let shapes = self.shapes(place);
        let largest = &shapes[self.loudest_run(place)];
        let mean_square =
            shapes.iter().map(|shape| shape.norm().powi(2)).sum::<f64>() / shapes.len() as f64;
        largest
            .scaled(mean_square.sqrt() / largest.norm().max(f64::MIN_POSITIVE))
            .complex_values()
            .to_vec()
    }

    pub fn mode(&self, place: usize, estimate: Estimate) -> Mode {
        let copies = self.fit.basis.places[place].len();
        let mut mode = Mode::new(
            estimate,
            self.shape(place),
            self.energy(place).min(1.0) / copies as f64,
            copies == 2,
        );
        mode.classify(self.given.span());
        mode
    }

    /// Whether some channel is fitted to rounding.
    pub fn is_clean(&self) -> bool {
        let record = &self.channels.record;
        let floors = &self.fit.weighted.floors;
        (0..record.channels)
            .any(|j| self.fit.at.residual.energy(j) < CLEAN * floors[j] * record.count() as f64)
    }

    /// The rates that cancel each other, with those beside them. Channels count in units of their
    /// noise, since a faint one may well be the small difference of true modes.
    pub fn cancelling(&self) -> Vec<usize> {
        let rates = self.fit.rates();
        let in_noise = |record: &Record| {
            let (record, powers) = (record.centered(), self.fit.at.powers.iter().enumerate());
            powers.map(|(j, power)| record.energy(j) / power).sum::<f64>()
        };
        let most = CANCELLING * in_noise(&self.channels.record);
        let large: Vec<usize> =
            (0..rates.len()).filter(|&k| in_noise(&self.fit.share(&[k])) > most).collect();
        let is_beside = |a: C64, b: C64| self.given.separation(a, b) < BESIDE;
        let is_involved = |&k: &usize| {
            large.len() > 2 && large.iter().any(|&other| is_beside(rates[k], rates[other]))
        };
        (0..rates.len()).filter(is_involved).collect()
    }

    /// The rates that do not stand out, once `returned` and each that does not are noise again.
    pub fn below_local_snr(&self, returned: &[usize]) -> Vec<usize> {
        let mut all = returned.to_vec();
        loop {
            let rest = self.fit.residual_with(&all);
            let sinks =
                |k: &usize| !all.contains(k) && !LocalSnr::of(self.fit, *k, &rest).stands(self.fit);
            let more: Vec<usize> =
                (0..self.fit.rates().len()).into_par_iter().filter(sinks).collect();
            if more.is_empty() {
                return all.split_off(returned.len());
            }
            all.extend(more);
        }
    }

    /// A mode for each rate. A transient must also stand out from the rates that are not trusted,
    /// trends apart, or it may be only the last and weakest of several that trace a curve.
    pub fn modes(&self) -> Vec<Mode> {
        let mut modes = self.each_alone();
        self.doubt_crowds(&mut modes);
        let is_doubtful = |&k: &usize| {
            !modes[k].is_trusted() && modes[k].rate().norm() * self.given.span() > LIFE
        };
        let mut doubtful: Vec<usize> = (0..modes.len()).filter(is_doubtful).collect();
        while !doubtful.is_empty() {
            let rest = self.fit.residual_with(&doubtful);
            let is_open =
                |&k: &usize| modes[k].is_approximate() && modes[k].kind() == Kind::Transient;
            let sinks = |&k: &usize| !LocalSnr::of(self.fit, k, &rest).stands(self.fit);
            let Some(place) = (0..modes.len()).filter(is_open).find(sinks) else { break };
            modes[place].estimate.object(Objection::LowLocalSnr);
            doubtful.push(place);
        }
        modes
    }

    /// Rates that fill a band of coloured noise can trace any curve in it, and may well be doing so.
    fn doubt_crowds(&self, modes: &mut [Mode]) {
        if !self.fit.is_coloured() {
            return;
        }
        let reach = BESIDE * std::f64::consts::TAU / self.given.span();
        let is_crowded = |mode: &Mode| {
            let is_rival = |other: &&Mode| {
                (other.rate() - mode.rate()).norm() < reach
                    && other.amplitude() > RIVAL * mode.amplitude()
            };
            mode.is_approximate() && modes.iter().filter(is_rival).count() >= CROWD
        };
        let crowded: Vec<usize> = (0..modes.len()).filter(|&k| is_crowded(&modes[k])).collect();
        crowded.into_iter().for_each(|k| modes[k].estimate.object(Objection::Crowded));
    }

    fn each_alone(&self) -> Vec<Mode> {
        let (record, fit) = (&self.channels.record, self.fit);
        let white = fit.whitened(&fit.at.residual);
        let scatters = fit.errors();
        let movements = movements(record, fit);
        let aliases = aliases::is_sparse(record).then(|| aliases::movements(record, fit));
        let variance_inflations = fit.variance_inflations();
        let is_clean = self.is_clean();
        let power = |j: usize| fit.at.residual.energy(j) / record.count() as f64;
        let is_smooth = (0..record.channels).any(|j| fit.at.powers[j] < SMOOTH * power(j));
        let judged = |place: usize| {
            let rate = fit.rates()[place];
            let scatter = scatters[place].scaled(excess(fit, place, &white));
            let life = record.span().min(2.0 / rate.re.abs());
            let scatter = match is_smooth {
                true => scatter.at_least(LocalSnr::of(fit, place, &fit.at.residual).error(life)),
                false => scatter,
            };
            let alias = aliases.as_ref().map_or(0.0, |aliases| aliases[place]);
            let support = if is_clean {
                "the record is a sum of lines to rounding"
            } else {
                "it stands out of the noise"
            };
            let mut estimate = Estimate::new(rate, scatter, support)
                .with("entanglement", variance_inflations[place]);
            estimate.widen(movements[place], "between the early and the late part of its life");
            estimate.widen(
                alias.max(split(fit.rates(), place, life)),
                "to another rate that fits as well",
            );
            // Rounding need not average out, so it counts as if it all pulled one way.
            let bound = estimate.error().total() * (record.count() as f64).sqrt();
            estimate.rounding = is_clean.then(|| bound / rate.norm());
            let mut mode = self.mode(place, estimate);
            let decay_changes = mode.is_brief(self.given.span())
                && movements[place] > scatter.total().max(rate.re.abs() / 3.0);
            let tests = [
                (alias > 0.0, Objection::Aliased),
                (decay_changes, Objection::DecayChanges),
                (
                    variance_inflations[place] > ENTANGLED[usize::from(rate.im == 0.0)],
                    Objection::Collinear,
                ),
            ];
            if !mode.is_exact() {
                mode.estimate
                    .objections
                    .extend(tests.into_iter().filter(|test| test.0).map(|test| test.1));
            }
            mode
        };
        record.each(0..scatters.len(), judged)
    }
}

/// The distance to the farthest rate, or conjugate, that one of this life may have been split from.
fn split(rates: &[C64], place: usize, life: f64) -> f64 {
    let all = rates.iter().flat_map(|rate| [*rate, rate.conj()]);
    let distances = all.map(|other| (other - rates[place]).norm());
    distances.filter(|distance| distance * life < UNPARTED).fold(0.0, f64::max)
}

/// The rates that are a fit of something else, each with the reason.
pub(super) fn fallen(judge: &Judge<'_>) -> Vec<(usize, Objection)> {
    let cancelling = judge.cancelling();
    let below_local_snr = judge.below_local_snr(&cancelling);
    let cancelling = cancelling.into_iter().map(|place| (place, Objection::Cancels));
    cancelling
        .chain(below_local_snr.into_iter().map(|place| (place, Objection::LowLocalSnr)))
        .collect()
}
