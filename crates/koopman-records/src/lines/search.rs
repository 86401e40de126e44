//! Which rates belong in the model, by minimum description length (MDL):
//!
//! ```text
//! L = −2 log likelihood + Σ likelihood-ratio thresholds + AR order · log N + Σ log(precision)
//! ```
//!
//! See Rissanen, *Modeling by shortest data description* (1978). The search starts from too many rates,
//! prunes, and then adds from the residual. Adding one at a time from nothing stalls: the noise model
//! hides a line until its neighbours are in the model too.

use super::aliases::is_sparse;
use super::basis::is_paired;
use super::bursts::burst_gain;
use super::candidates::{Whitened, additions, clear_peaks, esprit, tall_peaks};
use super::fit::{Effort, Fit, work};
use super::local_snr::LocalSnr;
use super::variable_projection::Weighted;
use crate::record::{Record, SHORT_RECORD};
use crate::{families, uneven};
use koopman_core::internal::Whitener;
use koopman_estimation::{FEWEST_PER_PARAMETER, LIFE, OVERWHELMING, PATIENCE, SURE};
use koopman_linalg::C64;
use rayon::prelude::*;
use std::f64::consts::{PI, TAU};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// There are about this many independent candidates to a resolved frequency, and as many plain rates.
const CANDIDATES_PER_FREQUENCY: f64 = 10.0;
/// Against a burst of noise, lines pay this share of their thresholds: where they crowd, they were
/// not picked from the whole band.
const CROWDED_SHARE: f64 = 0.7;
/// A line towers if it overwhelms its floor, is overwhelmingly far from any other, and has this many cycles.
const TOWERING_CYCLES: f64 = 8.0;
/// Rates further away than this many resolved frequencies add nothing to its floor.
const NEIGHBOURHOOD: f64 = 32.0;
const MOST_RATES: usize = 128;
/// A comb has at least this many rates.
const COMB: usize = 16;
/// One with more than this many is a waveform with sharp edges, and is not searched for decays.
pub(super) const MOST_SMOOTH: usize = 2 * COMB;
/// A model with more than this many rates, one of them this entangled, has stopped finding lines
/// and begun to trace a curve.
const SATURATED_RATES: usize = 8;
const SATURATED: f64 = 1e5;
/// The search adds to the model at most this many times.
const MOST_ADDITIONS: usize = 16;
/// In a long record, only a rate that shows this share of its threshold is tried.
const PROMISING: f64 = 0.7;

/// After fits of this much work in all, counted for one step each, nothing more is tried. Real
/// records hold ever fainter structure, and a search that ran to its end would take minutes.
const BUDGET: u64 = 150_000_000;

pub(crate) struct Search<'a> {
    record: &'a Record,
    /// What an oscillation and a plain rate must gain in −2 log likelihood.
    thresholds: [f64; 2],
    /// Whether the noise gets a colour.
    coloured: bool,
    is_sparse: bool,
    /// The work so far.
    spent: AtomicU64,
}

fn without(rates: &[C64], place: usize) -> Vec<C64> {
    [&rates[..place], &rates[place + 1..]].concat()
}

impl<'a> Search<'a> {
    pub fn new(record: &'a Record) -> Self {
        let signals = record.channels * record.runs.len();
        let width = record.band.min(record.sought[1] - record.sought[0]);
        let candidates = CANDIDATES_PER_FREQUENCY * (record.span() * width / PI).max(1.0 / PI);
        let thresholds = [
            SURE.among(candidates).chi_square(2 * signals),
            SURE.among(CANDIDATES_PER_FREQUENCY).chi_square(signals.next_multiple_of(2)),
        ];
        Self {
            record,
            thresholds,
            coloured: true,
            is_sparse: is_sparse(record),
            spent: AtomicU64::new(0),
        }
    }

    /// The search by plain least squares.
    pub fn in_white_noise(record: &'a Record) -> Self {
        Self { coloured: false, ..Self::new(record) }
    }

    fn is_spent(&self) -> bool {
        self.spent.load(Ordering::Relaxed) > BUDGET
    }

    fn fit(&self, rates: Vec<C64>, weighted: &Arc<Weighted>, effort: Effort) -> Fit {
        self.spent.fetch_add(work(self.record, rates.len()) as u64, Ordering::Relaxed);
        Fit::of(weighted, rates, if self.coloured { effort } else { Effort::RATES })
    }

    fn afresh(&self, rates: Vec<C64>, effort: Effort) -> Fit {
        self.fit(rates, &Arc::new(Weighted::unfiltered(self.record)), effort)
    }

    fn threshold(&self, rate: C64) -> f64 {
        self.thresholds[usize::from(self.record.real && !is_paired(rate, self.record))]
    }

    /// What an oscillation must gain in −2 log likelihood.
    pub fn threshold_of_line(&self) -> f64 {
        self.thresholds[0]
    }

    pub fn thresholds_of(&self, fit: &Fit) -> f64 {
        let each: f64 = fit.rates().iter().map(|&rate| self.threshold(rate)).sum();
        // At sparse times lines are judged together, and k of them can be named in any of k! orders.
        let orders: f64 = (1..=fit.rates().len()).map(|k| 2.0 * (k as f64).ln()).sum();
        if self.is_sparse { each - orders } else { each }
    }

    /// −2 log likelihood plus the cost of stating all that was fitted. The least is the best.
    pub fn description_length(&self, fit: &Fit) -> f64 {
        let record = self.record;
        let of_noise = |noise: &Whitener| {
            let first = 0..noise.order();
            let whole = std::slice::from_ref(&first);
            noise.order() as f64 * ((record.count() * record.planes()) as f64).ln()
                + noise.start_up_cost(whole)
        };
        let misfit = fit.at.cost;
        // A fit that uses up many of the rows makes chance gains larger, and the thresholds rise with them.
        let choices = (fit.noises().iter().map(of_noise).sum::<f64>() + self.thresholds_of(fit))
            * fit.shrinkage().sqrt();
        let digits = fit.precision_cost(self.thresholds[0]);
        misfit + choices + digits
    }

    /// As many of the rates as the rows can bear.
    pub fn bearable(&self, mut rates: Vec<C64>) -> Vec<C64> {
        let record = self.record;
        let mut room = (record.count() / record.runs.len()) as f64 / FEWEST_PER_PARAMETER as f64;
        room -= record.known.len() as f64;
        rates.retain(|&rate| {
            room -= if is_paired(rate, record) { 2.0 } else { 1.0 };
            room >= 0.0
        });
        // The work grows with the channels, and with the cube of the rates.
        rates.truncate((MOST_RATES as f64 / (record.channels as f64).cbrt()) as usize);
        rates
    }

    /// A noise model can put a pole on a strong line at little cost, so the likelihood cannot
    /// judge such a line. Nor need it, if the line towers over the whole rest of the record.
    fn towers(&self, fit: &Fit, place: usize, error: f64) -> bool {
        let (rate, span) = (fit.rates()[place], self.record.span());
        let is_resolved = |other: &C64| (other - rate).norm() > OVERWHELMING.reach(error);
        let rest = || {
            let near = |&k: &usize| {
                k != place && self.record.separation(fit.rates()[k], rate) < NEIGHBOURHOOD
            };
            fit.residual_with(&(0..fit.rates().len()).filter(near).collect::<Vec<_>>())
        };
        rate.im.abs() * span.min(LIFE / rate.re.abs()) > TAU * TOWERING_CYCLES
            && without(fit.rates(), place).iter().all(is_resolved)
            && LocalSnr::of(fit, place, &rest()).is_beyond(OVERWHELMING)
    }

    fn towering(&self, fit: &Fit) -> Vec<C64> {
        let errors = fit.errors();
        let towering = |k: usize| self.towers(fit, k, errors[k].total()).then(|| fit.rates()[k]);
        self.record.each(0..errors.len(), towering).into_iter().flatten().collect()
    }

    /// Drops the rates that fall short of their threshold even with all else held. Of those that
    /// could stand in for each other, one goes at a time.
    fn without_idle(&self, mut fit: Fit) -> Fit {
        loop {
            let (rates, gains) = (fit.rates(), fit.gains());
            let mut idle: Vec<usize> =
                (0..rates.len()).filter(|&k| gains[k] < self.threshold(rates[k])).collect();
            idle.sort_by(|&a, &b| gains[a].total_cmp(&gains[b]));
            let mut dropped: Vec<C64> = Vec::new();
            for rate in idle.into_iter().map(|k| rates[k]) {
                if !dropped.iter().any(|&other| self.record.separation(rate, other) < 1.0) {
                    dropped.push(rate);
                }
            }
            // In a long record a refit would not change the local SNR test, so those that fail it go now.
            if self.record.count() > SHORT_RECORD {
                let sinks = |&k: &usize| !LocalSnr::of(&fit, k, &fit.at.residual).stands(&fit);
                dropped
                    .par_extend((0..rates.len()).into_par_iter().filter(sinks).map(|k| rates[k]));
            }
            if dropped.is_empty() {
                return fit;
            }
            let kept = rates.iter().copied().filter(|rate| !dropped.contains(rate)).collect();
            let effort = if fit.rates().len() > MOST_SMOOTH && self.is_comb(&fit) {
                Effort::LIGHT
            } else {
                Effort::TRIAL
            };
            fit = self.fit(kept, &fit.weighted, effort);
            if self.is_spent() {
                return fit;
            }
        }
    }

    /// The models with one rate less, or with a plain rate for an oscillation that hardly turns.
    fn simpler(&self, rates: &[C64], place: usize) -> Vec<Vec<C64>> {
        let rate = rates[place];
        let mut models = vec![without(rates, place)];
        for edge in [0.0, PI].into_iter().filter(|_| is_paired(rate, self.record)) {
            let plain = C64::new(rate.re, edge);
            if self.record.separation(rate, plain) < 1.0 && !is_paired(plain, self.record) {
                models.push([without(rates, place), vec![plain]].concat());
            }
        }
        models
    }

    fn best_of(&self, models: Vec<Vec<C64>>, fit: &Fit, weighted: &Arc<Weighted>) -> Option<Fit> {
        let trial = |rates: Vec<C64>| self.fit(rates, weighted, Effort::TRIAL);
        let trials = self.record.each(models, trial);
        let best = trials
            .into_iter()
            .min_by(|a, b| self.description_length(a).total_cmp(&self.description_length(b)));
        best.filter(|best| self.description_length(best) < self.description_length(fit))
    }

    /// Drops each rate that the model is better without, once the others and the noise have moved.
    fn pruned(&self, mut fit: Fit) -> Fit {
        let mut passed: Vec<C64> = Vec::new();
        let mut in_a_row = 0;
        while in_a_row < PATIENCE && !self.is_spent() {
            let (rates, errors) = (fit.rates(), fit.errors());
            let doubt = |k: usize| errors[k].total() / rates[k].norm();
            let is_open = |&k: &usize| {
                !passed.iter().any(|other| (other - rates[k]).norm() <= errors[k].total())
            };
            let Some(place) =
                (0..rates.len()).filter(is_open).max_by(|&a, &b| doubt(a).total_cmp(&doubt(b)))
            else {
                return fit;
            };
            let rate = rates[place];
            let towers = self.towers(&fit, place, errors[place].total());
            match (!towers)
                .then(|| self.best_of(self.simpler(rates, place), &fit, &fit.weighted))
                .flatten()
            {
                Some(simpler) => {
                    passed.retain(|&other| self.record.separation(rate, other) >= 1.0);
                    (fit, in_a_row) = (self.without_idle(simpler), 0);
                }
                None => {
                    passed.push(rate);
                    in_a_row += usize::from(!towers);
                }
            }
        }
        fit
    }

    /// The rates of a fit, and the sustained lines that its residual shows.
    fn and_peaks(&self, fit: &Fit, white: &Whitened, tall: Vec<C64>) -> Vec<C64> {
        let mut rates = fit.rates().to_vec();
        let whole = uneven::is_regular(self.record)
            && 10 * self.record.count() > 9 * self.record.span() as usize;
        let peaks = if whole { clear_peaks(white, self.thresholds[0]) } else { Vec::new() };
        for peak in tall.into_iter().chain(peaks) {
            if !rates.iter().any(|&rate| (rate - peak).norm() < TAU / self.record.span()) {
                rates.push(peak);
            }
        }
        self.bearable(rates)
    }

    /// The fit with those lines, if they serve it.
    fn with_peaks(&self, fit: &Fit, white: &Whitened, tall: Vec<C64>) -> Option<Fit> {
        let rates = Some(self.and_peaks(fit, white, tall))
            .filter(|rates| rates.len() > fit.rates().len() && self.may_gain(fit, rates))?;
        let more = self.settled(self.fit(rates, &fit.weighted, Effort::TRIAL));
        let is_better = || {
            self.description_length(&more) < self.description_length(fit)
                || self.towering(&more).len() > self.towering(fit).len()
        };
        (more.rates().len() > fit.rates().len() && is_better()).then_some(more)
    }

    /// The fit with the one more rate that serves it best, if any does.
    fn with_one_more(&self, fit: &Fit, white: &Whitened) -> Option<Fit> {
        let is_promising = |(rate, gain): &(C64, f64)| {
            self.record.count() <= SHORT_RECORD || *gain > PROMISING * self.threshold(*rate)
        };
        let model = |(rate, _): (C64, f64)| self.bearable([fit.rates(), &[rate]].concat());
        let models = additions(fit, white, self.record.count() <= SHORT_RECORD)
            .into_iter()
            .filter(is_promising)
            .map(model);
        let models: Vec<Vec<C64>> = models
            .filter(|rates| rates.len() > fit.rates().len() && self.may_gain(fit, rates))
            .collect();
        // A filter that has a notch on the missing line can keep the fit from reaching it.
        let from_white = || {
            let last = models
                .last()
                .filter(|_| fit.is_coloured() && self.record.count() <= SHORT_RECORD)?;
            self.best_of(vec![last.clone()], fit, &Arc::new(Weighted::unfiltered(self.record)))
        };
        let more = self.best_of(models.clone(), fit, &fit.weighted).or_else(from_white)?;
        let stands = || LocalSnr::of(&more, fit.rates().len(), &more.at.residual).stands(&more);
        (!self.coloured || stands()).then_some(more)
    }

    /// The fit with the two highest peaks of the residual in turn, if they serve it together. At sparse times each
    /// line leaks into all frequencies, so two faint ones can hide each other.
    fn with_two_more(&self, fit: &Fit, white: &Whitened) -> Option<Fit> {
        let with_highest = |fit: &Fit, white: &Whitened| {
            let (rate, gain) = white.highest();
            let rates = self.bearable([fit.rates(), &[rate]].concat());
            let is_promising = gain > PROMISING * PROMISING * self.threshold(rate)
                && rates.len() > fit.rates().len();
            is_promising.then(|| self.fit(rates, &fit.weighted, Effort::TRIAL))
        };
        let one = self.is_sparse.then(|| with_highest(fit, white))??;
        let two = with_highest(&one, &Whitened::of(&one))?;
        (self.description_length(&two) < self.description_length(fit)).then_some(two)
    }

    /// Models of ever more rates, from none.
    pub fn ladder(&self) -> impl Iterator<Item = Fit> {
        let next = |fit: &Fit| {
            if self.is_spent() {
                return None;
            }
            self.with_one_more(fit, &Whitened::of(fit))
                .map(|more| self.pruned(self.without_idle(more)))
        };
        std::iter::successors(Some(self.afresh(Vec::new(), Effort::TRIAL)), next)
            .take(MOST_ADDITIONS)
    }

    /// Whether one rate alone leaves less of the record than another does.
    fn explains_more(&self, one: C64, other: C64) -> bool {
        let cost = |rate: C64| Fit::afresh(self.record, vec![rate], Effort::AMPLITUDES).at.cost;
        let (one, other) = self.record.both(|| cost(one), || cost(other));
        one < other
    }

    /// Whether any rate that is added to a fit may be worth its threshold. In a long record, one that is
    /// sunk where it starts is not.
    fn may_gain(&self, fit: &Fit, rates: &[C64]) -> bool {
        if self.record.count() <= 2 * SHORT_RECORD || !self.coloured {
            return true;
        }
        let glance = Fit::of(&fit.weighted, rates.to_vec(), Effort::AMPLITUDES);
        let gains = glance.gains();
        let is_promising = |k: usize| {
            // Noise alone gains 1 for each real amplitude.
            let parts = if self.threshold(rates[k]) == self.thresholds[0] { 2 } else { 1 };
            let by_chance = (parts * (self.record.channels * self.record.runs.len() - 1)) as f64;
            gains[k] - by_chance > PROMISING * (self.threshold(rates[k]) - by_chance)
                && LocalSnr::of(&glance, k, &glance.at.residual).stands(&glance)
        };
        (fit.rates().len()..rates.len()).into_par_iter().any(is_promising)
    }

    /// A fit of too many rates.
    pub fn start(&self) -> Fit {
        let unknown = match self.record.known.is_empty() {
            true => self.record.clone(),
            false => Fit::afresh(self.record, Vec::new(), Effort::AMPLITUDES).at.residual,
        };
        let is_regular = uneven::is_regular(self.record);
        let mut poles = if is_regular { esprit(&uneven::as_even(&unknown)) } else { Vec::new() };
        let (mut rates, seen) = (Vec::new(), self.record.span().min(SHORT_RECORD as f64));
        for peak in tall_peaks(&unknown) {
            let is_twin = |pole: &mut C64| (pole.im - peak.im).abs() < TAU / seen + pole.re.abs();
            let twins: Vec<C64> = poles.extract_if(.., is_twin).collect();
            // A peak knows a lone line's frequency better. Poles know a decay, or a second line.
            match twins[..] {
                [] => rates.push(peak),
                [only] if only.re.abs() * self.record.span() < TAU => rates.push(peak),
                [only] if seen < self.record.span() && self.explains_more(peak, only) => {
                    rates.push(peak)
                }
                _ => rates.extend(twins),
            }
        }
        rates.extend(poles);
        self.afresh(self.screened(self.bearable(rates)), Effort::TRIAL)
    }

    /// The rates without the brief ones that are sunk in the first rows. In a long record it would cost
    /// many passes over all of it to learn that.
    fn screened(&self, rates: Vec<C64>) -> Vec<C64> {
        let is_brief = |rate: &C64| -rate.re * SHORT_RECORD as f64 > LIFE;
        if self.record.span() < (2 * SHORT_RECORD) as f64 || !rates.iter().any(is_brief) {
            return rates;
        }
        let head = self.record.part(|timing| 0..SHORT_RECORD.min(timing.rows()));
        let fit = Fit::afresh(&head, rates.clone(), Effort::TRIAL);
        let stays = |&k: &usize| {
            !is_brief(&rates[k]) || LocalSnr::of(&fit, k, &fit.at.residual).stands(&fit)
        };
        (0..rates.len()).filter(stays).map(|k| rates[k]).collect()
    }

    /// The places of a fit's rates that are the harmonics of one period, and its fundamental.
    fn harmonics(&self, fit: &Fit) -> (Vec<usize>, f64) {
        let size = |k: usize| fit.amplitudes(k, 0).iter().map(C64::norm_sqr).sum::<f64>();
        let lasts = |rate: &C64| rate.im != 0.0 && rate.re.abs() * self.record.span() < 1.0;
        let lines =
            fit.rates().iter().zip(fit.errors()).enumerate().filter(|(_, (rate, _))| lasts(rate));
        families::harmonics(
            lines.map(|(k, (rate, error))| (k, [rate.im, error.angle, size(k)])),
            self.record,
        )
    }

    /// The places of a fit's harmonics, if it is a comb: many rates, of which most are harmonics. That vouches for them,
    /// so they need no trials one by one.
    pub fn comb(&self, fit: &Fit) -> Option<Vec<usize>> {
        let count = Some(fit.rates().len()).filter(|&count| count >= COMB && self.coloured)?;
        Some(self.harmonics(fit).0).filter(|places| 2 * places.len() > count)
    }

    pub fn is_comb(&self, fit: &Fit) -> bool {
        self.comb(fit).is_some()
    }

    /// The harmonics of a fit's series, up to twice as far as it goes. At uneven times they leak into each other, and
    /// the residual would show them only one by one.
    fn next_harmonics(&self, fit: &Fit) -> Vec<C64> {
        let is_open = !uneven::is_regular(self.record) && fit.rates().len() >= COMB / 2;
        let (places, fundamental) = if is_open { self.harmonics(fit) } else { Default::default() };
        let highest = fit.rates().iter().map(|rate| rate.im).fold(0.0, f64::max);
        let end = (2.0 * highest).min(self.record.band).min(self.record.sought[1]);
        let angles = (1..=2 * MOST_RATES).map(|order| order as f64 * fundamental);
        let wanted =
            |angle: &f64| places.len() >= COMB / 2 && (self.record.sought[0]..end).contains(angle);
        angles.filter(wanted).map(|angle| C64::new(0.0, angle)).collect()
    }

    /// A comb, with all the peaks that its residual shows.
    fn combed(&self, mut fit: Fit) -> Fit {
        for _ in 0..PATIENCE {
            let peaks = [tall_peaks(&fit.at.residual), self.next_harmonics(&fit)].concat();
            let rates = self.and_peaks(&fit, &Whitened::of(&fit), peaks);
            let count = fit.rates().len();
            if rates.len() > count {
                fit = self.without_idle(Fit::of(&fit.weighted, rates, Effort::LIGHT));
            }
            if fit.rates().len() < count + PATIENCE {
                break;
            }
        }
        fit
    }

    /// The fit without the rates that fail to serve it, one by one or all together.
    pub fn settled(&self, fit: Fit) -> Fit {
        let fit = self.without_idle(fit);
        if self.is_comb(&fit) {
            return fit;
        }
        let fit = self.or_bare(fit);
        let count = fit.rates().len();
        let fit = self.pruned(fit);
        if fit.rates().len() < count { self.or_bare(fit) } else { fit }
    }

    /// The fit, or else its towering lines alone, if noise explains the rest better. That noise
    /// may also be a burst at one end of the record.
    fn or_bare(&self, fit: Fit) -> Fit {
        let towering = self.towering(&fit);
        if towering.len() == fit.rates().len() {
            return fit;
        }
        let bare = self.afresh(towering, Effort::FULL);
        let in_a_burst = |fit: &Fit| {
            let relief = (1.0 - CROWDED_SHARE) * self.thresholds_of(fit);
            self.description_length(fit) - relief - burst_gain(&fit.whitened(&fit.at.residual))
        };
        let white = Fit::afresh(self.record, bare.rates().to_vec(), Effort::AMPLITUDES);
        let is_burst = in_a_burst(&bare).min(in_a_burst(&white)) < in_a_burst(&fit);
        if is_burst || self.description_length(&bare) < self.description_length(&fit) {
            bare
        } else {
            fit
        }
    }

    /// The best fit that can be reached from a start.
    pub fn complete(&self, start: Fit) -> Fit {
        let mut fit = self.settled(start);
        let (mut is_combed, mut peaks_are_left) = (false, true);
        let settled = fit.rates().len();
        for _ in 0..MOST_ADDITIONS {
            if !is_combed && (self.is_comb(&fit) || !self.next_harmonics(&fit).is_empty()) {
                (fit, is_combed) = (self.combed(fit), true);
                if fit.rates().len() > MOST_SMOOTH {
                    return fit;
                }
            }
            if self.is_spent() {
                break;
            }
            let tall = || peaks_are_left.then(|| tall_peaks(&fit.at.residual));
            let (white, tall) = self.record.both(|| Whitened::of(&fit), tall);
            let several = tall.and_then(|tall| self.with_peaks(&fit, &white, tall));
            peaks_are_left = several.is_some();
            let more = several.or_else(|| self.with_one_more(&fit, &white));
            let Some(more) = more.or_else(|| self.with_two_more(&fit, &white)) else { break };
            if more.variance_inflations().iter().any(|&factor| factor > SATURATED)
                && more.rates().len() > SATURATED_RATES
            {
                break;
            }
            fit = more;
        }
        let fit = self.fit(fit.basis.rates, &fit.weighted, Effort::FULL);
        if fit.rates().len() > settled { self.settled(fit) } else { fit }
    }
}
