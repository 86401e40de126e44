//! The errors and the status of each rate of a fit.

use super::aliases;
use super::channels::Channels;
use super::fit::Fit;
use super::local::{Prominence, excess};
use super::movement::movements;
use crate::mode::{Mode, verdict};
use crate::record::Record;
use crate::wave::origin;
use koopman_core::{Evidence, Kind, RateError, Status};
use koopman_linalg::{C64, Matrix};
use rayon::prelude::*;

/// Beyond this entanglement the errors no longer mean what they say, for an oscillation and for a
/// plain rate: any smooth curve is a sum of such exponentials.
const ENTANGLED: [f64; 2] = [2e3, 2e2];
/// Shares above this many times the energy of the whole record cancel each other. Two may well
/// do so, as a rise and a fall.
const CANCELLING: f64 = 2.0;
/// Rates within this many resolved frequencies of those that cancel are part of the same fit.
const INVOLVED: f64 = 4.0;
/// If the noise model predicts a residual to this share of its power, that residual may be a
/// smooth misfit. The scatter is then also taken from the residual as it is.
const SMOOTH: f64 = 1e-6;
/// Rates that part by less than this over their life may be one repeated rate that rounding split.
const UNPARTED: f64 = 1e-2;
/// A rate is in a crowd if this many, itself among them, are within this many resolved frequencies
/// of it and have this share of its size.
const CROWD: usize = 4;
const CROWD_REACH: f64 = 5.0;
const RIVAL: f64 = 0.3;
/// A rate is brief if it decays or grows by more than this many e-foldings over the record.
const BRIEF: f64 = 4.0;
/// A rate is a trend if it turns or decays by less than this over the record.
const TREND: f64 = 3.0;
/// A channel is fitted to rounding if its residual is within this many times the floor's power.
const CLEAN: f64 = 1e4;
/// A rate is then exact if even a residual that all pulled one way would move it less than this share.
const EXACT: f64 = 1e-6;

pub(super) const CANCELS: &str =
    "it is one of several that cancel each other, which are a fit of something else";
pub(super) const SINKS: &str = "it does not stand out from the frequencies beside it";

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

    /// A rate's size in each given channel at the start. Of several trajectories, it has the
    /// direction of the largest and the RMS size.
    fn shape(&self, place: usize) -> Vec<C64> {
        let rate = self.fit.rates()[place];
        let runs = &self.channels.record.runs;
        let at_start = |run: usize| {
            let factor = (-rate * origin(rate, &runs[run].timing)).exp();
            let amplitudes: Vec<C64> =
                self.fit.amplitudes(place, run).iter().map(|a| a * factor).collect();
            &Matrix::from_complex(1, amplitudes.len(), amplitudes) * &self.channels.back
        };
        let shapes: Vec<Matrix> = (0..runs.len()).map(at_start).collect();
        let largest =
            shapes.iter().max_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or(&shapes[0]);
        let mean_square =
            shapes.iter().map(|shape| shape.norm().powi(2)).sum::<f64>() / runs.len() as f64;
        largest
            .scaled(mean_square.sqrt() / largest.norm().max(f64::MIN_POSITIVE))
            .complex_values()
            .to_vec()
    }

    /// Whether a rate dies out or rises up within the record, whatever its error.
    fn is_brief(&self, rate: C64) -> bool {
        rate.re.abs() * self.given.span() > BRIEF
    }

    pub fn kind(&self, rate: C64, errors: RateError) -> Kind {
        if rate.im == 0.0 || self.is_brief(rate) {
            Kind::Transient
        } else {
            Kind::of_free(rate.re, errors.growth)
        }
    }

    pub fn mode(&self, place: usize, errors: RateError, evidence: Evidence) -> Mode {
        let rate = self.fit.rates()[place];
        let copies = self.fit.basis.places[place].len();
        let kind = self.kind(rate, errors);
        let energy = self.energy(place).min(1.0) / copies as f64;
        Mode { rate, errors, kind, evidence, shape: self.shape(place), energy, paired: copies == 2 }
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
        let is_beside = |a: C64, b: C64| {
            let resolution = std::f64::consts::TAU / self.given.span() + a.re.abs().max(b.re.abs());
            (a.im - b.im).abs() < INVOLVED * resolution
        };
        let is_involved = |&k: &usize| {
            large.len() > 2 && large.iter().any(|&other| is_beside(rates[k], rates[other]))
        };
        (0..rates.len()).filter(is_involved).collect()
    }

    /// The rates that do not stand out, once `returned` and each that does not are noise again.
    pub fn sunken(&self, returned: &[usize]) -> Vec<usize> {
        let mut all = returned.to_vec();
        loop {
            let rest = self.fit.residual_with(&all);
            let sinks = |k: &usize| {
                !all.contains(k) && !Prominence::of(self.fit, *k, &rest).stands(self.fit)
            };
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
        let is_doubtful =
            |&k: &usize| !modes[k].is_trusted() && modes[k].rate.norm() * self.given.span() > TREND;
        let mut doubtful: Vec<usize> = (0..modes.len()).filter(is_doubtful).collect();
        while !doubtful.is_empty() {
            let rest = self.fit.residual_with(&doubtful);
            let is_open = |&k: &usize| {
                modes[k].evidence.status == Status::Approximate && modes[k].kind == Kind::Transient
            };
            let sinks = |&k: &usize| !Prominence::of(self.fit, k, &rest).stands(self.fit);
            let Some(place) = (0..modes.len()).filter(is_open).find(sinks) else { break };
            modes[place].doubt(SINKS);
            doubtful.push(place);
        }
        modes
    }

    /// Rates that fill a band of coloured noise can trace any curve in it, and may well be doing so.
    fn doubt_crowds(&self, modes: &mut [Mode]) {
        if self.fit.noises().iter().all(|noise| noise.order() == 0) {
            return;
        }
        let reach = CROWD_REACH * std::f64::consts::TAU / self.given.span();
        let is_crowded = |mode: &Mode| {
            let is_rival = |other: &&Mode| {
                (other.rate - mode.rate).norm() < reach
                    && other.amplitude() > RIVAL * mode.amplitude()
            };
            mode.evidence.status == Status::Approximate
                && modes.iter().filter(is_rival).count() >= CROWD
        };
        let crowded: Vec<bool> = modes.iter().map(is_crowded).collect();
        for (mode, _) in modes.iter_mut().zip(crowded).filter(|own| own.1) {
            mode.doubt("it is one of so many in its band that they could trace any noise there");
        }
    }

    fn each_alone(&self) -> Vec<Mode> {
        let (record, fit) = (&self.channels.record, self.fit);
        let white = fit.whitened(&fit.at.residual);
        let scatters = fit.errors();
        let movements = movements(record, fit);
        let aliases = aliases::is_sparse(record).then(|| aliases::movements(record, fit));
        let entanglements = fit.entanglements();
        let is_clean = self.is_clean();
        let power = |j: usize| fit.at.residual.energy(j) / record.count() as f64;
        let is_smooth = (0..record.channels).any(|j| fit.at.powers[j] < SMOOTH * power(j));
        let judged = |place: usize| {
            let rate = fit.rates()[place];
            let scatter = scatters[place].scaled(excess(fit, place, &white));
            let life = record.span().min(2.0 / rate.re.abs());
            let scatter = match is_smooth {
                true => scatter.at_least(Prominence::of(fit, place, &fit.at.residual).error(life)),
                false => scatter,
            };
            let alias = aliases.as_ref().map_or(0.0, |aliases| aliases[place]);
            let errors =
                scatter.at_least(movements[place].max(alias).max(split(fit.rates(), place, life)));
            let evidence = if is_clean
                && errors.total() * (record.count() as f64).sqrt() < EXACT * rate.norm()
            {
                Evidence::new(Status::Exact, "the record is a sum of lines to rounding")
            } else if alias > 0.0 {
                Evidence::new(
                    Status::Unverified,
                    "at these times, another frequency fits nearly as well",
                )
            } else if self.is_brief(rate)
                && movements[place] > scatter.total().max(rate.re.abs() / 3.0)
            {
                Evidence::new(
                    Status::Unverified,
                    "it is brief, and its decay changes over its life",
                )
            } else if entanglements[place] > ENTANGLED[usize::from(rate.im == 0.0)] {
                Evidence::new(Status::Unverified, "other rates, or a trend, can stand in for it")
            } else {
                verdict(rate, errors, movements[place] > scatter.total(), false)
            };
            let evidence = evidence
                .with("uncertainty", errors.total())
                .with("scatter", scatter.total())
                .with("movement", movements[place])
                .with("entanglement", entanglements[place]);
            self.mode(place, errors, evidence)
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
