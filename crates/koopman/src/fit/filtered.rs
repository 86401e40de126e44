//! Filtered EDMD with its automatic cutoff and level.
//!
//! On noisy data the cutoff has to rise to the noise, and no one multiple of it is best. A few are
//! tried, and the one is kept whose spectrum the evidence bears out most. That cannot breed false
//! trust: the evidence bounds each eigenvalue's error by a route that the cutoff has no part in.

use super::{Grounds, Outcome};
use crate::{LevelChoice, Method, Options, Result, Tolerance};
use koopman_core::{C64, Edmd, KnownPair, Notice, RankPolicy};
use koopman_pkoa::{Chain, Projector, evidence};
use rayon::prelude::*;

/// The multiples of the relative noise that are tried as cutoffs, the likeliest first.
const NOISE_MULTIPLES: [f64; 4] = [3.0, 10.0, 1.0, 30.0];
/// Below this, noise is no more than the rounding that the automatic cutoff allows for.
const LEAST_NOISE: f64 = 1e-13;

/// The chain as it is on clean data whose only exact eigenfunction is the constant. That is the
/// usual case, so it is computed while the eigenproblem that tells is still being solved.
pub(super) fn guess(edmd: &Edmd, options: &Options) -> Option<Chain> {
    let usual = options.method == Method::Filtered
        && !options.literal
        && options.tolerance == Tolerance::default();
    let constant =
        evidence::constant_pair(edmd).filter(|_| usual && edmd.dictionary().delays().is_none())?;
    Chain::locking(edmd, RankPolicy::Auto, vec![constant]).ok()
}

impl Grounds<'_> {
    fn cutoffs(&self, options: &Options) -> Vec<RankPolicy> {
        let rms = self.edmd.state_rms();
        let rms = (rms.iter().map(|x| x * x).sum::<f64>() / rms.len() as f64).sqrt();
        let noise = self
            .noise
            .map(|noise| noise / rms)
            .filter(|noise| (LEAST_NOISE..0.1).contains(noise) && !options.literal);
        let raised = NOISE_MULTIPLES
            .iter()
            .filter_map(|multiple| Some(RankPolicy::Absolute(multiple * noise?)));
        match options.tolerance {
            Tolerance::Cutoff(policy) if policy != RankPolicy::Auto => vec![policy],
            _ if !self.map.equilibria().is_empty() => raised.chain([RankPolicy::Auto]).collect(),
            _ if self.noise_is_known && noise.is_some() => raised.take(1).collect(),
            _ => vec![RankPolicy::Auto],
        }
    }

    /// The chain at one cutoff, with the pairs that are `locked` in it and those that are `loose`.
    fn attempt(
        &self,
        options: &Options,
        policy: RankPolicy,
        locked: Vec<KnownPair>,
        loose: &[&[KnownPair]],
    ) -> Result<Outcome> {
        let depth = match options.level {
            LevelChoice::Number(level) if self.reference.is_some() => level,
            _ => usize::MAX,
        };
        let chain = match &self.guess {
            _ if options.literal => Chain::literal(&self.edmd, policy)?,
            Some(guess) if policy == RankPolicy::Auto && locked.len() == 1 => guess.clone(),
            _ => Chain::to_depth(&self.edmd, policy, locked, depth)?,
        };
        let dimensions = chain.dimensions();
        let bare = dimensions
            .get(1)
            .is_some_and(|&first| first <= usize::from(self.edmd.constant().is_some()));
        let level = match options.level {
            LevelChoice::Number(number) => chain.level(number),
            LevelChoice::Core => chain.core(),
            LevelChoice::Auto => chain.level(usize::from(!bare)),
        };
        let projector = self.projector(options);
        let why = "level 1 holds nothing but the constant, if that, so this is level 0: plain EDMD, with its statuses";
        Ok(Outcome {
            projector: Some(projector.name()),
            level: Some(level.index()),
            chain: dimensions,
            cuts: chain.cuts().to_vec(),
            notes: (bare && options.level == LevelChoice::Auto)
                .then(|| Notice::new("level-0", why))
                .into_iter()
                .collect(),
            warnings: chain.identifiability().into_iter().collect(),
            ..Outcome::plain(self.judge(level.operator(&projector)?.spectrum()?, loose)?)
        })
    }

    fn projector(&self, options: &Options) -> Projector {
        options.projector.unwrap_or(if options.literal {
            Projector::Coordinate
        } else {
            Projector::default_for(self.edmd.dictionary())
        })
    }

    /// More trusted eigenvalues are better, and then a smaller distance from the multipliers.
    fn merit(&self, outcome: &Outcome) -> (usize, f64) {
        let values = outcome.spectrum.values();
        let miss = |multiplier: &C64| {
            values.iter().map(|value| (value - multiplier).norm()).fold(1.0, f64::min)
        };
        (
            outcome.spectrum.trusted().count(),
            -self
                .map
                .equilibria()
                .iter()
                .take(1)
                .flat_map(|found| &found.multipliers)
                .map(miss)
                .sum::<f64>(),
        )
    }

    pub(super) fn filtered(&self, options: &Options) -> Result<Outcome> {
        if self.reference.is_some()
            && matches!(options.level, LevelChoice::Auto | LevelChoice::Number(0))
        {
            return Ok(Outcome {
                projector: Some(self.projector(options).name()),
                ..self.unfiltered()?
            });
        }
        let (exact, noisy, close) =
            (&self.exact[..], &self.approximate.noisy[..], &self.approximate.close[..]);
        if options.literal {
            return self.attempt(
                options,
                self.cutoffs(options)[0],
                Vec::new(),
                &[exact, noisy, close],
            );
        }
        // Locking a pair with a systematic residual disturbs the rest of the chain, so both ways are tried.
        let ways = 1 + usize::from(!close.is_empty());
        let trials: Vec<(RankPolicy, usize)> = self
            .cutoffs(options)
            .into_iter()
            .flat_map(|policy| (0..ways).map(move |way| (policy, way)))
            .collect();
        let attempt = |&(policy, way): &(RankPolicy, usize)| match way {
            0 => self.attempt(options, policy, [exact, noisy].concat(), &[close]),
            _ => self.attempt(options, policy, [exact, noisy, close].concat(), &[]),
        };
        let mut outcomes: Vec<Outcome> = trials.par_iter().map(attempt).collect::<Result<_>>()?;
        let best = (1..outcomes.len()).fold(0, |best, k| {
            if self.merit(&outcomes[k]) > self.merit(&outcomes[best]) { k } else { best }
        });
        Ok(outcomes.swap_remove(best))
    }
}
