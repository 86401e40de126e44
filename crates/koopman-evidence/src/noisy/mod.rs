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

use crate::distance::{UNCERTAINTY, nearest};
use crate::equilibrium::Equilibrium;
use crate::exact::is_overdetermined;
use crate::map_fit::MapFit;
use koopman_core::internal::trusted_share;
use koopman_core::{
    Dictionary, Edmd, Evidence, Family, Kind, KnownPair, Notice, Result, SnapshotFactor, Snapshots,
    Status,
};
use ladder::{Candidate, Ladder};
use moments::Moments;
use noise::{Basis, Map, Noise, Spread};

/// The map is fitted to at most this many degrees above the one that suits it, on this many rows.
const HEADROOM: usize = 4;
const MOST_ROWS: usize = 1 << 15;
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
    is_linear: bool,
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
    let samples = match factor.paths().filter(|paths| paths.rows() <= MOST_ROWS) {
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

fn reason(own: &Candidate) -> (Status, String) {
    let percent = 100.0 * trusted_share(own.is_driven);
    if own.doubt() < 1.0 {
        let what = match (own.estimate.block, own.is_driven) {
            (1, true) => "a mode that noise keeps up".to_owned(),
            (1, false) => "its residual is noise".to_owned(),
            (count, _) => format!(
                "the mean of {count} eigenvalues that noise splits as it does a repeated one"
            ),
        };
        return (
            Status::Approximate,
            format!("{what}, with an error below {percent}% of its rate"),
        );
    }
    let cause = match own.scatter.total().max(own.gap.total()) {
        largest if own.movement > largest => {
            "it moves with the size of the dictionary, or the lag,"
        }
        largest if own.gap.total() == largest => "the source of the noise leaves it open",
        _ => "noise scatters it",
    };
    (Status::Unverified, format!("{cause} by more than {percent}% of its rate"))
}

/// A candidate as a pair, and its conjugate if it stands for one.
fn known_pairs(own: &Candidate, real: bool) -> Vec<KnownPair> {
    let (estimate, (status, reason)) = (&own.estimate, reason(own));
    let evidence = Evidence::new(status, reason)
        .with("residual", estimate.residual)
        .with("condition", estimate.left.norm())
        .with("scatter", own.scatter.total())
        .with("gap", own.gap.total())
        .with("movement", own.movement)
        .with(UNCERTAINTY, own.error().total());
    let mut pair =
        KnownPair::new(estimate.mean, estimate.vector.clone(), 1, estimate.residual, evidence);
    pair.error = Some(own.error());
    pair.kind = own.is_driven.then_some(Kind::Driven);
    let mut conjugate = pair.clone();
    (conjugate.value, conjugate.vector) = (pair.value.conj(), pair.vector.conj());
    if real && estimate.value.im != 0.0 { vec![pair, conjugate] } else { vec![pair] }
}

/// Drops the linear candidates that the map's higher degrees move.
fn check_linear(candidates: &mut Vec<Candidate>, map: &Moments, noise: &Noise) -> Result<()> {
    let ladder = Ladder::new(map, Some(noise), 3)?;
    let values: Vec<_> = ladder.lowest().iter().map(|own| own.value).collect();
    candidates.retain_mut(|own| {
        // The mean of a block cannot be compared with one of its parts.
        let is_whole = |&twin: &usize| ladder.lowest()[twin].block >= own.estimate.block;
        let twin = nearest(&values, own.estimate.value, |_| true).filter(is_whole);
        let Some(twin) = twin else { return true };
        match ladder.free_movement(&ladder.lowest()[twin], 0) {
            Some(movement) => own.movement = own.movement.max(movement),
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
        let mut own = Moments::new(edmd);
        let (mut apart, variables) = (None, edmd.factor().witness().0.cols());
        if let Some([degree, most]) = map.noisy_degrees() {
            if !holds_map(&own, degree, most) {
                let fit = polynomial_fit(edmd.factor(), most.min(degree + HEADROOM))?;
                apart = Some(Moments::new(&fit));
            }
            found.equilibria.extend_from_slice(&map.vague);
            let spread = Spread::of(&own);
            let moments = apart.as_mut().unwrap_or(&mut own);
            let size = moments.size_of(Dictionary::polynomial_count(variables, degree));
            let noise = Noise::fit(Map { moments, size }, edmd.factor().paths(), spread, given)?;
            found.refine_equilibria(moments, &noise, size)?;
            found.is_conservative = degree > 1 && conserves(moments, &noise)?;
            found.noise = Some(noise);
        }
        let noise = found.noise.as_ref();
        if let (Some(noise), Some(_)) = (noise, &apart) {
            own.set_noise(&noise.sizes)?;
        }
        let ladder = Ladder::new(&own, noise, usize::MAX)?;
        let mut candidates = ladder.candidates(&KnownPair::span(exact, edmd)?)?;
        if let (Some(noise), Some(apart), true) = (noise, &apart, edmd.dictionary().is_linear()) {
            let (mut free, driven): (Vec<_>, Vec<_>) =
                candidates.into_iter().partition(|own| !own.is_driven);
            check_linear(&mut free, apart, noise)?;
            candidates = [free, driven].concat();
        }
        if let (Some(noise), Some(paths)) = (noise, edmd.factor().paths()) {
            candidates = lags::check(edmd, paths, noise.share, candidates)?;
        }
        let is_one_orbit = |own: &Candidate| {
            let log = own.estimate.mean.ln();
            found.is_conservative && log.re.abs() < trusted_share(false) * log.norm()
        };
        candidates
            .retain(|own| ladder.is_linear(own.rung) || own.doubt() < 1.0 && !is_one_orbit(own));
        let real = !own.step.is_complex();
        found.pairs = candidates.iter().flat_map(|own| known_pairs(own, real)).collect();
        found.is_linear = found.pairs.len() + exact.len() == edmd.rank()
            && candidates.iter().all(|own| ladder.is_linear(own.rung) && own.is_within_rung);
        Ok(found)
    }

    /// Whether the dictionary is linear, and the residual of all its eigenfunctions is noise.
    pub(crate) fn is_linear(&self) -> bool {
        self.is_linear
    }

    /// Fits the equilibria again in this noise, by maps of at least `size` functions.
    fn refine_equilibria(&mut self, moments: &Moments, noise: &Noise, size: usize) -> Result<()> {
        for equilibrium in self.equilibria.iter_mut().filter(|own| own.is_sampled()) {
            if let Some(refined) = multipliers::refined(equilibrium, moments, noise, size)? {
                *equilibrium = refined;
            }
        }
        self.equilibria.retain(|own| !own.multipliers.is_empty());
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
