//! The eigenvalues of noisy pairs and trajectories, with standard errors.
//!
//! A polynomial fit of the map gives the size of the noise, and tells where it is. With its bias
//! taken out, there are two ways to an eigenvalue: an eigenfunction that the dictionary holds, or
//! the multipliers of an equilibrium. Each has a scatter, from leaving out stretches of the data, and
//! a movement, from changing the size of the fit or the lag.

mod estimate;
mod ladder;
mod lags;
mod moments;
mod multipliers;
mod noise;
pub(crate) mod window;

use crate::equilibrium::Equilibrium;
use crate::exact::is_overdetermined;
use crate::map_fit::MapFit;
use crate::sigma_points::SigmaPoints;
use koopman_core::{
    Dictionary, Edmd, Family, KnownPair, Matrix, Notice, Result, SnapshotFactor, Snapshots,
};
use koopman_estimation::{ENOUGH_ROWS, nearest, trusted_share};
use ladder::{Candidate, Ladder};
use moments::Moments;
use noise::{Basis, Map, Noise, Spread};

/// The map is fitted to at most this many degrees above the one that suits it.
const HEADROOM: usize = 4;
/// The noise that one function feels may be this many times that of all the variables on average.
const UNEVEN_NOISE: f64 = 4.0;
/// A function is conserved if its rate is below this share of the state's.
const CONSERVED: f64 = 0.005;

/// What noisy samples say of eigenvalues, whatever the method.
#[derive(Clone, Debug, Default)]
pub struct Noisy {
    /// The eigenpairs whose residual is noise. Those of linear functions are here even if their
    /// error is too large to trust.
    pub pairs: Vec<KnownPair>,
    /// The equilibria, with the best errors that are to be had.
    pub equilibria: Vec<Equilibrium>,
    noise: Option<Noise>,
    /// Whether the dictionary is linear, and the residual of all its eigenfunctions is noise.
    pub(crate) is_linear: bool,
    /// Whether a nonlinear map conserves something, so that each orbit has frequencies of its own.
    pub(crate) is_conservative: bool,
}

/// Whether some quartic beside the constant is all but unchanged by a step.
fn conserves(map: &Moments, noise: &Noise) -> Result<bool> {
    let quartics = Dictionary::polynomial_count(noise.sizes.len(), 4);
    let rates = |size: usize| -> Result<Vec<f64>> {
        Ok(map.values(size, noise.share)?.iter().map(|value| value.ln().norm()).collect())
    };
    let fastest = rates(map.linear_size())?.into_iter().fold(0.0, f64::max).min(1.0);
    let all = rates(map.size_of(quartics))?;
    Ok(!noise.is_dynamic && all.iter().filter(|&&rate| rate < CONSERVED * fastest).count() > 1)
}

/// Polynomials on the samples that a factor keeps.
fn polynomial_fit(factor: &SnapshotFactor, degree: usize) -> Result<Edmd> {
    let (states, next) = factor.witness();
    let center: Vec<f64> = states.col_means().complex_values().iter().map(|z| z.re).collect();
    let builder = Dictionary::builder(states.cols()).center(&center)?;
    let dictionary = builder.polynomials(Family::Monomial, degree)?.build()?;
    let samples = match factor.paths().filter(|paths| paths.rows() <= ENOUGH_ROWS) {
        Some(paths) => Snapshots::trajectory(paths.clone()),
        None => Snapshots::pairs(states.clone(), next.clone())?,
    };
    Edmd::new(&SnapshotFactor::new(&dictionary, &samples)?)
}

/// Whether a fit's own polynomials can stand for the map, and be checked by two degrees more.
fn holds_map(moments: &Moments, degree: usize, most: usize) -> bool {
    let dictionary = moments.edmd.dictionary();
    dictionary.is_polynomial()
        && dictionary.degree() >= Some(most.min(degree + 2))
        && (!moments.parts.is_empty() || dictionary.degree() >= Some(most))
}

/// A candidate as a pair, and its conjugate if it stands for one.
fn known_pairs(candidate: &Candidate, real: bool) -> Vec<KnownPair> {
    let corrected = &candidate.pair;
    let estimate = candidate
        .estimate()
        .with("residual", corrected.residual)
        .with("condition", corrected.left.norm())
        .with("scatter", candidate.scatter.total())
        .with("gap", candidate.gap.total())
        .with("movement", candidate.movement);
    let pair = estimate.known_pair(corrected.mean, corrected.vector.clone(), corrected.residual);
    let mut conjugate = pair.clone();
    (conjugate.value, conjugate.vector) = (pair.value.conj(), pair.vector.conj());
    if real && corrected.value.im != 0.0 { vec![pair, conjugate] } else { vec![pair] }
}

/// Whether noise could leave the residual of a function. The scatter about the fit of the map bounds
/// that noise. A larger residual is what the dictionary lacks, and does not average out.
fn could_be_noise(edmd: &Edmd, map: &MapFit, function: &Matrix, residual: f64) -> Result<bool> {
    let Some(share) = map.noise_bound() else { return Ok(true) };
    let states = edmd.factor().witness().0;
    let root_count = (states.rows() as f64).sqrt();
    let sizes = states.minus_row(&states.col_means()).scaled(share / root_count).col_norms();
    let response =
        SigmaPoints::new(states, &sizes).response(|states| edmd.values_at(states, function))?;
    Ok(residual * edmd.values_at(states, function)?.norm() < UNEVEN_NOISE * response.norm())
}

/// Drops the linear candidates that the map's higher degrees move.
fn check_linear(candidates: &mut Vec<Candidate>, map: &Moments, noise: &Noise) -> Result<()> {
    let ladder = Ladder::new(map, Some(noise), 3)?;
    let values: Vec<_> = ladder.lowest().iter().map(|pair| pair.value).collect();
    candidates.retain_mut(|guess| {
        // The mean of a block cannot be compared with one of its parts.
        let is_whole = |&twin: &usize| ladder.lowest()[twin].block >= guess.pair.block;
        let twin = nearest(&values, guess.pair.value, |_| true).filter(is_whole);
        let Some(twin) = twin else { return true };
        match ladder.free_movement(&ladder.lowest()[twin], 0) {
            Some(movement) => guess.movement = guess.movement.max(movement),
            None => return false,
        }
        true
    });
    Ok(())
}

impl Noisy {
    pub(crate) fn of_clean(map: &MapFit) -> Self {
        Self { equilibria: map.equilibria().to_vec(), ..Self::default() }
    }

    /// Weighs a fit beside its `exact` pairs. `given` is the standard deviation of the
    /// measurement's noise, where the user states it.
    pub fn new(edmd: &Edmd, exact: &[KnownPair], map: &MapFit, given: Option<f64>) -> Result<Self> {
        let mut found = Self::of_clean(map);
        if !is_overdetermined(edmd) || exact.len() >= edmd.rank() || map.is_clean() {
            return Ok(found);
        }
        // The two states of an embedding's pair share their noise, which no test here allows for.
        if edmd.dictionary().embed() > 1 {
            return Ok(if map.noisy_degrees().is_some() { Self::default() } else { found });
        }
        let mut of_fit = Moments::new(edmd);
        let (mut apart, variables) = (None, edmd.factor().witness().0.cols());
        if let Some([degree, most]) = map.noisy_degrees() {
            if !holds_map(&of_fit, degree, most) {
                let fit = polynomial_fit(edmd.factor(), most.min(degree + HEADROOM))?;
                apart = Some(Moments::new(&fit));
            }
            found.equilibria.extend_from_slice(&map.vague);
            let spread = Spread::of(&of_fit);
            let moments = apart.as_mut().unwrap_or(&mut of_fit);
            let size = moments.size_of(Dictionary::polynomial_count(variables, degree));
            let noise = Noise::fit(Map { moments, size }, edmd.factor().paths(), spread, given)?;
            found.refine_equilibria(moments, &noise, size)?;
            found.is_conservative = degree > 1 && conserves(moments, &noise)?;
            found.noise = Some(noise);
        }
        let noise = found.noise.as_ref();
        if let (Some(noise), Some(_)) = (noise, &apart) {
            of_fit.set_noise(&noise.sizes)?;
        }
        let ladder = Ladder::new(&of_fit, noise, usize::MAX)?;
        let mut candidates = ladder.candidates(&KnownPair::span(exact, edmd)?)?;
        if let (Some(noise), Some(apart), true) = (noise, &apart, edmd.dictionary().is_linear()) {
            let (mut free, driven): (Vec<_>, Vec<_>) =
                candidates.into_iter().partition(|guess| !guess.is_driven);
            check_linear(&mut free, apart, noise)?;
            candidates = [free, driven].concat();
        }
        if let (Some(noise), Some(paths)) = (noise, edmd.factor().paths()) {
            candidates = lags::check(edmd, paths, noise.share, candidates)?;
        }
        let is_one_orbit = |guess: &Candidate| {
            let log = guess.pair.mean.ln();
            found.is_conservative && log.re.abs() < trusted_share(None) * log.norm()
        };
        let holds = |guess: &Candidate| {
            let rests_on_noise = guess.is_within_rung && !guess.is_driven;
            let is_noise = || could_be_noise(edmd, map, &guess.pair.vector, guess.pair.residual);
            (guess.doubt() < 1.0 || guess.is_driven)
                && (!rests_on_noise || is_noise().unwrap_or(false))
        };
        candidates
            .retain(|guess| ladder.is_linear(guess.rung) || !is_one_orbit(guess) && holds(guess));
        let real = !of_fit.step.is_complex();
        found.pairs = candidates.iter().flat_map(|guess| known_pairs(guess, real)).collect();
        found.is_linear = found.pairs.len() + exact.len() == edmd.rank()
            && candidates.iter().all(|guess| ladder.is_linear(guess.rung) && guess.is_within_rung);
        Ok(found)
    }

    /// Fits the equilibria again in this noise, by maps of at least `size` functions.
    fn refine_equilibria(&mut self, moments: &Moments, noise: &Noise, size: usize) -> Result<()> {
        for equilibrium in self.equilibria.iter_mut().filter(|point| point.sampled) {
            if let Some(refined) = multipliers::refined(equilibrium, moments, noise, size)? {
                *equilibrium = refined;
            }
        }
        self.equilibria.retain(|point| !point.multipliers.is_empty());
        Ok(())
    }

    /// Whether the dynamics is known to have noise of its own.
    pub fn is_stochastic(&self) -> bool {
        self.noise.as_ref().is_some_and(|noise| noise.is_dynamic)
    }

    /// Whether consecutive steps show that the noise is all in the measurement, and so that the
    /// variables are the whole state.
    pub(crate) fn has_whole_state(&self) -> bool {
        self.noise
            .as_ref()
            .is_some_and(|noise| noise.basis == Basis::Instrument && !noise.is_dynamic)
    }

    /// Where the noise was taken to be, if there is any.
    pub fn note(&self) -> Option<Notice> {
        self.noise.as_ref().map(Noise::note)
    }
}
