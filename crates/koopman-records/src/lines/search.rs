//! Which rates belong in the model.
//!
//! The search starts from too many, prunes, and then adds from the residual. Adding one at a time
//! from nothing stalls: the noise model hides a line until its neighbours are in the model too.

use super::basis::is_paired;
use super::bursts::burst_gain;
use super::candidates::{PENCIL_ROWS, Whitened, additions, clear_peaks, pencil, tall_peaks};
use super::fit::{Effort, Fit, work};
use super::local::Prominence;
use super::projection::Weighted;
use crate::chance::chi_square;
use crate::record::Record;
use crate::uneven;
use koopman_core::internal::Whitener;
use koopman_linalg::C64;
use rayon::prelude::*;
use std::f64::consts::{PI, TAU};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// The best of all candidates passes by chance in this share of records.
const CHANCE: f64 = 1e-3;
/// There are about this many independent candidates to a resolved frequency.
const CANDIDATES_PER_FREQUENCY: f64 = 10.0;
/// A plain rate has no frequency to search, and about this many.
const PLAIN_CANDIDATES: f64 = 10.0;
/// Against a burst of noise, lines pay this share of their prices: where they crowd, they were
/// not picked from the whole band.
const CROWDED_SHARE: f64 = 0.7;
/// A line towers if noise would reach its height with this probability.
pub(super) const TOWERING: f64 = 1e-12;
/// It must also have this many cycles, and be this many errors from any other.
const TOWERING_CYCLES: f64 = 8.0;
const RESOLVED: f64 = 10.0;
/// Rates further away than this many resolved frequencies add nothing to its floor.
const NEIGHBOURHOOD: f64 = 32.0;
const MOST_RATES: usize = 128;
/// Each exponent needs this many rows of each trajectory.
const ROWS_PER_EXPONENT: f64 = 3.0;
/// Rates are tried from the most doubtful on, until this many in a row have stayed.
const PASSES_IN_A_ROW: usize = 4;
/// A model with more than this many rates, one of them this entangled, has stopped finding lines
/// and begun to trace a curve.
const SATURATED_RATES: usize = 8;
const SATURATED: f64 = 1e5;
/// The search adds to the model at most this many times.
const MOST_ADDITIONS: usize = 16;
/// In a longer record a line cannot hide in the noise model, so only a rate that shows this
/// share of its price is tried.
const SHORT_RECORD: usize = 1 << 13;
const PROMISING: f64 = 0.7;
/// A rate is brief if it decays by this many e-foldings within a short record.
const BRIEF: f64 = 4.0;

/// After fits of this much work in all, counted for one step each, nothing more is tried. Real
/// records hold ever fainter structure, and a search that ran to its end would take minutes.
const BUDGET: u64 = 150_000_000;

pub(super) struct Search<'a> {
    record: &'a Record,
    /// What an oscillation and a plain rate must gain in −2 log likelihood.
    prices: [f64; 2],
    /// Whether the noise gets a colour.
    coloured: bool,
    /// The work so far.
    spent: AtomicU64,
}

fn is_near(a: C64, b: C64, record: &Record) -> bool {
    (a.im - b.im).abs() < TAU / record.span() + a.re.abs().max(b.re.abs())
}

fn without(rates: &[C64], place: usize) -> Vec<C64> {
    [&rates[..place], &rates[place + 1..]].concat()
}

impl<'a> Search<'a> {
    pub fn new(record: &'a Record) -> Self {
        let signals = record.channels * record.runs.len();
        let candidates = CANDIDATES_PER_FREQUENCY * record.span() * record.band / PI;
        let oscillation = chi_square(2 * signals, CHANCE / candidates);
        let prices = [oscillation, chi_square(signals, CHANCE / PLAIN_CANDIDATES)];
        Self { record, prices, coloured: true, spent: AtomicU64::new(0) }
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

    fn price(&self, rate: C64) -> f64 {
        self.prices[usize::from(self.record.real && !is_paired(rate, self.record))]
    }

    fn prices_of(&self, fit: &Fit) -> f64 {
        fit.rates().iter().map(|&rate| self.price(rate)).sum()
    }

    /// −2 log likelihood plus the cost of stating all that was fitted. The least is the best.
    pub fn length(&self, fit: &Fit) -> f64 {
        let record = self.record;
        let of_noise = |noise: &Whitener| {
            let first = 0..noise.order();
            let whole = std::slice::from_ref(&first);
            noise.order() as f64 * ((record.count() * record.planes()) as f64).ln()
                + noise.start_up_cost(whole)
        };
        let prices = fit.noises().iter().map(of_noise).sum::<f64>() + self.prices_of(fit);
        fit.at.cost + prices * fit.shrinkage().sqrt() + fit.precision_cost(self.prices[0])
    }

    /// As many of the rates as the rows can bear.
    pub fn bearable(&self, mut rates: Vec<C64>) -> Vec<C64> {
        let record = self.record;
        let mut room = (record.count() / record.runs.len()) as f64 / ROWS_PER_EXPONENT;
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
        let is_resolved = |other: &C64| (other - rate).norm() > RESOLVED * error;
        let rest = || {
            let near = |k: &usize| {
                *k != place
                    && (fit.rates()[*k].im - rate.im).abs()
                        < NEIGHBOURHOOD * (TAU / span + rate.re.abs())
            };
            fit.residual_with(&(0..fit.rates().len()).filter(near).collect::<Vec<_>>())
        };
        rate.im.abs() * span.min(4.0 / rate.re.abs()) > TAU * TOWERING_CYCLES
            && without(fit.rates(), place).iter().all(is_resolved)
            && Prominence::of(fit, place, &rest()).is_beyond(TOWERING)
    }

    fn towering(&self, fit: &Fit) -> Vec<C64> {
        let errors = fit.errors();
        let towering = |k: usize| self.towers(fit, k, errors[k].total()).then(|| fit.rates()[k]);
        self.record.each(0..errors.len(), towering).into_iter().flatten().collect()
    }

    /// Drops the rates that fall short of their price even with all else held. Of those that
    /// could stand in for each other, one goes at a time.
    fn without_idle(&self, mut fit: Fit) -> Fit {
        loop {
            let (rates, gains) = (fit.rates(), fit.gains());
            let mut idle: Vec<usize> =
                (0..rates.len()).filter(|&k| gains[k] < self.price(rates[k])).collect();
            idle.sort_by(|&a, &b| gains[a].total_cmp(&gains[b]));
            let mut dropped: Vec<C64> = Vec::new();
            for rate in idle.into_iter().map(|k| rates[k]) {
                if !dropped.iter().any(|&other| is_near(rate, other, self.record)) {
                    dropped.push(rate);
                }
            }
            // In a long record, the noise model does not change enough to lift a rate that is sunk.
            if self.record.count() > SHORT_RECORD {
                let sinks = |&k: &usize| !Prominence::of(&fit, k, &fit.at.residual).stands(&fit);
                dropped
                    .par_extend((0..rates.len()).into_par_iter().filter(sinks).map(|k| rates[k]));
            }
            if dropped.is_empty() {
                return fit;
            }
            let kept = rates.iter().copied().filter(|rate| !dropped.contains(rate)).collect();
            fit = self.fit(kept, &fit.weighted, Effort::TRIAL);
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
            if is_near(rate, plain, self.record) && !is_paired(plain, self.record) {
                models.push([without(rates, place), vec![plain]].concat());
            }
        }
        models
    }

    fn best_of(&self, models: Vec<Vec<C64>>, fit: &Fit, weighted: &Arc<Weighted>) -> Option<Fit> {
        let trial = |rates: Vec<C64>| self.fit(rates, weighted, Effort::TRIAL);
        let trials = self.record.each(models, trial);
        let best = trials.into_iter().min_by(|a, b| self.length(a).total_cmp(&self.length(b)));
        best.filter(|best| self.length(best) < self.length(fit))
    }

    /// Drops each rate that the model is better without, once the others and the noise have moved.
    fn pruned(&self, mut fit: Fit) -> Fit {
        let mut passed: Vec<C64> = Vec::new();
        let mut in_a_row = 0;
        while in_a_row < PASSES_IN_A_ROW && !self.is_spent() {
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
                    passed.retain(|&other| !is_near(rate, other, self.record));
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

    /// The fit with several more sustained lines, if the residual shows any.
    fn with_peaks(&self, fit: &Fit, white: &Whitened, tall: Vec<C64>) -> Option<Fit> {
        let mut rates = fit.rates().to_vec();
        let whole = uneven::is_regular(self.record)
            && 10 * self.record.count() > 9 * self.record.span() as usize;
        let peaks = if whole { clear_peaks(white, self.prices[0]) } else { Vec::new() };
        for peak in tall.into_iter().chain(peaks) {
            if !rates.iter().any(|&rate| (rate - peak).norm() < TAU / self.record.span()) {
                rates.push(peak);
            }
        }
        let rates = Some(self.bearable(rates))
            .filter(|rates| rates.len() > fit.rates().len() && self.may_gain(fit, rates))?;
        let more = self.settled(self.fit(rates, &fit.weighted, Effort::TRIAL));
        let is_better = || {
            self.length(&more) < self.length(fit)
                || self.towering(&more).len() > self.towering(fit).len()
        };
        (more.rates().len() > fit.rates().len() && is_better()).then_some(more)
    }

    /// The fit with the one more rate that serves it best, if any does.
    fn with_one_more(&self, fit: &Fit, white: &Whitened) -> Option<Fit> {
        let is_promising = |(rate, gain): &(C64, f64)| {
            self.record.count() <= SHORT_RECORD || *gain > PROMISING * self.price(*rate)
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
            let has_colour = fit.noises().iter().any(|noise| noise.order() > 0);
            let last =
                models.last().filter(|_| has_colour && self.record.count() <= SHORT_RECORD)?;
            self.best_of(vec![last.clone()], fit, &Arc::new(Weighted::unfiltered(self.record)))
        };
        let more = self.best_of(models.clone(), fit, &fit.weighted).or_else(from_white)?;
        let stands = || Prominence::of(&more, fit.rates().len(), &more.at.residual).stands(&more);
        (!self.coloured || stands()).then_some(more)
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

    /// Whether any rate that is added to a fit may be worth its price. In a long record, one that is
    /// sunk where it starts is not.
    fn may_gain(&self, fit: &Fit, rates: &[C64]) -> bool {
        if self.record.count() <= 2 * SHORT_RECORD || !self.coloured {
            return true;
        }
        let glance = Fit::of(&fit.weighted, rates.to_vec(), Effort::AMPLITUDES);
        let gains = glance.gains();
        let is_promising = |k: usize| {
            gains[k] > PROMISING * self.price(rates[k])
                && Prominence::of(&glance, k, &glance.at.residual).stands(&glance)
        };
        (fit.rates().len()..rates.len()).into_par_iter().any(is_promising)
    }

    /// A fit of too many rates.
    pub fn start(&self) -> Fit {
        let is_regular = uneven::is_regular(self.record);
        let mut poles = if is_regular { pencil(&uneven::as_even(self.record)) } else { Vec::new() };
        let (mut rates, seen) = (Vec::new(), self.record.span().min(PENCIL_ROWS as f64));
        for peak in tall_peaks(self.record) {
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
        let is_brief = |rate: &C64| -rate.re * SHORT_RECORD as f64 > BRIEF;
        if self.record.span() < (2 * SHORT_RECORD) as f64 || !rates.iter().any(is_brief) {
            return rates;
        }
        let head = self.record.part(|timing| 0..SHORT_RECORD.min(timing.rows()));
        let fit = Fit::afresh(&head, rates.clone(), Effort::GLANCE);
        let stays = |&k: &usize| {
            !is_brief(&rates[k]) || Prominence::of(&fit, k, &fit.at.residual).stands(&fit)
        };
        (0..rates.len()).filter(stays).map(|k| rates[k]).collect()
    }

    /// The fit without the rates that fail to serve it, one by one or all together.
    pub fn settled(&self, fit: Fit) -> Fit {
        let fit = self.or_bare(self.without_idle(fit));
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
            let relief = (1.0 - CROWDED_SHARE) * self.prices_of(fit);
            self.length(fit) - relief - burst_gain(&fit.whitened(&fit.at.residual))
        };
        let white = Fit::afresh(self.record, bare.rates().to_vec(), Effort::AMPLITUDES);
        let is_burst = in_a_burst(&bare).min(in_a_burst(&white)) < in_a_burst(&fit);
        if is_burst || self.length(&bare) < self.length(&fit) { bare } else { fit }
    }

    /// The best fit that can be reached from a start.
    pub fn complete(&self, start: Fit) -> Fit {
        let mut fit = self.settled(start);
        let mut peaks_are_left = true;
        let settled = fit.rates().len();
        for _ in (0..MOST_ADDITIONS).take_while(|_| !self.is_spent()) {
            let tall = || peaks_are_left.then(|| tall_peaks(&fit.at.residual));
            let (white, tall) = self.record.both(|| Whitened::of(&fit), tall);
            let several = tall.and_then(|tall| self.with_peaks(&fit, &white, tall));
            peaks_are_left = several.is_some();
            let Some(more) = several.or_else(|| self.with_one_more(&fit, &white)) else { break };
            if more.entanglements().iter().any(|&own| own > SATURATED)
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
