//! The paper's route: observables of single states, from pairs or from trajectories.
//!
//! On noisy data the chain's cutoff has to rise to the noise, and no one multiple of it is best.
//! A few are tried, and the one is kept whose spectrum the evidence bears out most. That cannot
//! breed false trust: the evidence bounds each error in a way that the cutoff has no part in.

use super::outcome::{Outcome, doubt_if_overfitted};
use super::{comparison, filtered, horizon, notices};
use crate::{Analysis, Method, Options, Result, Survey, Tolerance};
use koopman_core::{C64, Edmd, Kind, KnownPair, RankPolicy, Spectrum};
use koopman_evidence::internal::{
    Metastable, Noisy, PhaseSpace, Terms, close_pairs, complete, sharpened,
};
use koopman_evidence::{self as evidence, MapFit};
use koopman_pkoa::Chain;
use rayon::prelude::*;

/// Lattice points are sought to this order when the dictionary has no degree of its own.
const ORDER: usize = 10;

/// The standard deviation of the noise in the states, by how it is known.
#[derive(Clone, Copy)]
enum Noise {
    Absent,
    Given(f64),
    /// That of the input's digits.
    Rounding(f64),
    /// The scatter about a fit of the map.
    Estimated(f64),
}

impl Noise {
    fn of(edmd: &Edmd, exact: &[KnownPair], map: &MapFit, options: &Options) -> Self {
        if let Some(given) = options.noise {
            return if given > 0.0 { Self::Given(given) } else { Self::Absent };
        }
        // An exact eigenfunction beside the constant shows that the data has no noise.
        if exact.len() > usize::from(edmd.constant().is_some()) {
            return Self::Absent;
        }
        let rounding = evidence::rounding_noise(edmd.factor().witness().1).unwrap_or(0.0);
        match map.noise() {
            Some(estimate) if estimate > 2.0 * rounding => Self::Estimated(estimate),
            _ if rounding > 0.0 => Self::Rounding(rounding),
            _ => Self::Absent,
        }
    }

    fn size(self) -> Option<f64> {
        match self {
            Self::Absent => None,
            Self::Given(size) | Self::Rounding(size) | Self::Estimated(size) => Some(size),
        }
    }
}

/// EDMD, and what the data says of eigenvalues whatever the method.
pub(super) struct StateFit<'a> {
    survey: &'a Survey,
    edmd: Edmd,
    exact: Vec<KnownPair>,
    noisy: Noisy,
    /// The pairs whose residual is systematic, but very small.
    close: Vec<KnownPair>,
    noise: Noise,
    /// The chain at the automatic cutoff with only the constant locked.
    plain_chain: Option<Chain>,
    map: MapFit,
}

/// The chain of clean data whose only exact eigenfunction is the constant. That is the usual
/// case, so it is computed while the eigenproblem that tells is still being solved.
fn plain_chain(edmd: &Edmd, options: &Options) -> Option<Chain> {
    let is_default = options.method == Method::Filtered
        && !options.literal
        && options.tolerance == Tolerance::default();
    let constant = evidence::constant_pair(edmd).filter(|_| is_default)?;
    Chain::locking(edmd, RankPolicy::Auto, vec![constant]).ok()
}

impl<'a> StateFit<'a> {
    pub fn new(survey: &'a Survey, options: &Options) -> Result<Self> {
        let edmd = Edmd::new(survey.factor())?;
        let (states, next) = edmd.factor().witness();
        let tests = || rayon::join(|| evidence::exact_pairs(&edmd), || MapFit::new(states, next));
        let (plain_chain, (exact, map)) = rayon::join(|| plain_chain(&edmd, options), tests);
        let (exact, map) = (exact?, map?);
        let noise = Noise::of(&edmd, &exact, &map, options);
        let noisy = Noisy::new(&edmd, &exact, &map, options.noise)?;
        let close = close_pairs(&edmd, &[&exact[..], &noisy.pairs].concat())?;
        Ok(Self { survey, edmd, exact, noisy, close, noise, plain_chain, map })
    }

    pub fn analyze(&self, options: &Options) -> Result<Analysis> {
        let (outcome, space) = rayon::join(|| self.outcome(options), || self.phase_space());
        let (mut outcome, space, noise) = (outcome?, space?, self.noise.size());
        if options.leaves_method_open() {
            let is_noisy = matches!(self.noise, Noise::Given(_) | Noise::Estimated(_));
            outcome.spectrum = sharpened(
                &self.edmd,
                outcome.spectrum,
                &self.noisy.equilibria,
                space.as_ref(),
                self.order(),
                is_noisy,
            )?;
        }
        evidence::explain_rest(&mut outcome.spectrum, !self.noisy.equilibria.is_empty());
        doubt_if_overfitted(&self.survey.plan, &mut outcome.spectrum);
        let mut notes = notices::of_fit(&self.edmd);
        notes.extend(self.noisy.note().filter(|_| !matches!(self.noise, Noise::Rounding(_))));
        notes.extend(notices::short_step(&self.edmd, noise, &outcome.spectrum));
        let metastable =
            self.has_driven().then(|| Metastable::find(&self.edmd, &outcome.spectrum)).flatten();
        let analysis = outcome.into_analysis(self.survey, &self.edmd, noise, notes);
        let forced = space.as_ref().filter(|_| !analysis.input_names().is_empty());
        let is_open = !options.names_observables();
        let tuned = forced
            .and_then(|space| horizon::tuned(&analysis.model, self.edmd.factor(), space, is_open));
        Ok(Analysis { phase_space: space, metastable, tuned, ..analysis })
    }

    /// The fitted map and its attractors, unless noise drives the states.
    fn phase_space(&self) -> Result<Option<PhaseSpace>> {
        if self.has_driven() || self.edmd.dictionary().embed() > 1 {
            return Ok(None);
        }
        let pairs = self.edmd.factor().witness();
        Ok(PhaseSpace::explore(
            &self.map,
            &self.noisy.equilibria,
            pairs,
            !self.noisy.is_stochastic(),
        )?)
    }

    fn outcome(&self, options: &Options) -> Result<Outcome> {
        let all = [&self.exact[..], &self.noisy.pairs, &self.close];
        let is_open = options.leaves_method_open();
        Ok(match options.method {
            Method::Filtered if options.literal => {
                let chain = Chain::literal(&self.edmd, self.cutoffs(options)[0])?;
                self.judged(filtered::outcome(&chain, options)?, &all, false)?
            }
            // No subspace of a diffusion's dictionary is invariant sample by sample.
            Method::Filtered if is_open && self.has_driven() => {
                let mut outcome = self.unfiltered(all[..2].concat(), Method::Filtered)?;
                outcome.procedure.projector = Some(filtered::projector(&self.edmd, options));
                self.judged(outcome, &all[2..], true)?
            }
            Method::Filtered => self.best_filtered(options)?,
            Method::Edmd => {
                self.judged(self.unfiltered(self.exact.clone(), Method::Edmd)?, &all[1..], false)?
            }
            _ => self.judged(comparison::outcome(&self.edmd, options)?, &all, false)?,
        })
    }

    fn order(&self) -> usize {
        self.edmd.dictionary().degree().unwrap_or(ORDER)
    }

    fn has_driven(&self) -> bool {
        self.noisy.pairs.iter().any(|pair| pair.kind == Some(Kind::Driven))
    }

    fn unfiltered(&self, known: Vec<KnownPair>, method: Method) -> Result<Outcome> {
        let spectrum = self.edmd.operator().with_known(known).spectrum()?;
        Ok(Outcome::unfiltered(spectrum, method, &self.edmd))
    }

    /// Sets the evidence of the eigenvalues that did not come with theirs. Where the method is
    /// `open`, the multipliers of equilibria may sharpen its values and add to them.
    fn judged(&self, mut outcome: Outcome, known: &[&[KnownPair]], open: bool) -> Result<Outcome> {
        for pairs in known {
            evidence::transfer(pairs, &mut outcome.spectrum);
        }
        let terms = Terms { order: self.order(), noisy: self.noise.size().is_some(), open };
        complete(&self.noisy.equilibria, &self.edmd, &mut outcome.spectrum, terms);
        Ok(outcome)
    }

    /// The cutoffs to try. Only an equilibrium can tell several apart.
    fn cutoffs(&self, options: &Options) -> Vec<RankPolicy> {
        if let Some(given) = filtered::given_cutoff(options) {
            return vec![given];
        }
        let mut cutoffs = filtered::raised_cutoffs(&self.edmd, self.noise.size(), options);
        cutoffs.push(RankPolicy::Auto);
        match self.noise {
            _ if !self.noisy.equilibria.is_empty() => cutoffs,
            Noise::Given(_) | Noise::Rounding(_) => vec![cutoffs[0]],
            Noise::Estimated(_) | Noise::Absent => vec![RankPolicy::Auto],
        }
    }

    /// The chain at one cutoff. Locking a pair with a systematic residual disturbs the rest of
    /// the chain, so those are locked only on request.
    fn attempt(&self, options: &Options, policy: RankPolicy, lock_close: bool) -> Result<Outcome> {
        let close = &self.close[..];
        let (also_locked, loose) = if lock_close { (close, &[][..]) } else { (&[][..], close) };
        let locked = [&self.exact, &self.noisy.pairs, also_locked].concat();
        let chain = match &self.plain_chain {
            Some(chain) if policy == RankPolicy::Auto && locked.len() == 1 => chain.clone(),
            _ => Chain::locking(&self.edmd, policy, locked)?,
        };
        self.judged(filtered::outcome(&chain, options)?, &[loose], options.leaves_method_open())
    }

    /// More trusted eigenvalues are better, and then a smaller distance from the multipliers.
    fn merit(&self, spectrum: &Spectrum) -> (usize, f64) {
        let values = spectrum.values();
        let miss = |multiplier: &C64| {
            values.iter().map(|value| (value - multiplier).norm()).fold(1.0, f64::min)
        };
        let nearest = self.noisy.equilibria.first();
        let distance = nearest.map_or(0.0, |found| found.multipliers.iter().map(miss).sum());
        (spectrum.trusted().count(), -distance)
    }

    fn best_filtered(&self, options: &Options) -> Result<Outcome> {
        let mut trials = Vec::new();
        for policy in self.cutoffs(options) {
            trials.push((policy, false));
            if !self.close.is_empty() {
                trials.push((policy, true));
            }
        }
        let attempts = trials
            .par_iter()
            .map(|&(policy, lock_close)| self.attempt(options, policy, lock_close));
        let mut outcomes: Vec<Outcome> = attempts.collect::<Result<_>>()?;
        let mut best = outcomes.remove(0);
        for outcome in outcomes {
            if self.merit(&outcome.spectrum) > self.merit(&best.spectrum) {
                best = outcome;
            }
        }
        Ok(best)
    }
}
