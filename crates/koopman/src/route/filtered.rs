//! Filtered EDMD: the cutoff of the chain, its level and its projector.

use super::outcome::Outcome;
use crate::analysis::Procedure;
use crate::{LevelChoice, Method, Options, Result, Tolerance};
use koopman_core::{Edmd, Notice, RankPolicy};
use koopman_pkoa::{Chain, Projector};

/// The multiples of the relative noise that serve as cutoffs, the likeliest first.
const NOISE_MULTIPLES: [f64; 4] = [3.0, 10.0, 1.0, 30.0];
/// Below this, noise is no more than the rounding that the automatic cutoff allows for.
const LEAST_NOISE: f64 = 1e-13;
/// Above this, a cutoff at the noise would leave nothing of the chain.
const MOST_NOISE: f64 = 0.1;

/// The cutoff that the user set, if any.
pub(super) fn given_cutoff(options: &Options) -> Option<RankPolicy> {
    match options.tolerance {
        Tolerance::Cutoff(policy) if policy != RankPolicy::Auto => Some(policy),
        _ => None,
    }
}

/// Cutoffs that rise to noise of this standard deviation, the likeliest first.
pub(super) fn raised_cutoffs(
    edmd: &Edmd,
    noise: Option<f64>,
    options: &Options,
) -> Vec<RankPolicy> {
    let sizes = edmd.state_rms();
    let size = (sizes.iter().map(|x| x * x).sum::<f64>() / sizes.len() as f64).sqrt();
    match noise.map(|noise| noise / size) {
        Some(share) if (LEAST_NOISE..MOST_NOISE).contains(&share) && !options.literal => {
            NOISE_MULTIPLES.map(|multiple| RankPolicy::Absolute(multiple * share)).to_vec()
        }
        _ => Vec::new(),
    }
}

pub(super) fn projector(edmd: &Edmd, options: &Options) -> Projector {
    match options.projector {
        Some(projector) => projector,
        None if options.literal => Projector::Coordinate,
        None => Projector::default_for(edmd.dictionary()),
    }
}

/// The spectrum at the level of a chain that the options ask for, not yet judged.
pub(super) fn outcome(chain: &Chain, options: &Options) -> Result<Outcome> {
    let edmd = chain.core().edmd();
    let dimensions = chain.dimensions();
    let constants = usize::from(edmd.constant().is_some());
    let first_is_bare = dimensions.get(1).is_some_and(|&first| first <= constants);
    let level = match options.level {
        LevelChoice::Number(number) => chain.level(number),
        LevelChoice::Core => chain.core(),
        LevelChoice::Auto if first_is_bare => chain.level(0),
        LevelChoice::Auto => chain.level(1),
    };
    let projector = projector(edmd, options);
    let procedure = Procedure {
        projector: Some(projector),
        level: Some(level.index()),
        chain: dimensions,
        cuts: chain.cuts().to_vec(),
        ..Procedure::of(Method::Filtered)
    };
    let mut outcome = Outcome::new(level.operator(&projector)?.spectrum()?, procedure);
    if first_is_bare && options.level == LevelChoice::Auto {
        let why = "level 1 holds nothing but the constant, if that, so this is level 0: plain EDMD, with its statuses";
        outcome.notes.push(Notice::new("level-0", why));
    }
    outcome.warnings.extend(chain.identifiability());
    Ok(outcome)
}
