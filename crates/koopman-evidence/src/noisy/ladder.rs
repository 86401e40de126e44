//! Each eigenvalue from the smallest dictionary that holds its eigenfunction.
//!
//! A larger dictionary scatters more, and a smaller one is biased. So the nested dictionaries are
//! climbed as a ladder, and an estimate's movement is how far the rungs above it disagree.

use super::estimate::{Corrected, estimates, scatter_between};
use super::moments::Moments;
use super::noise::{Basis, Noise};
use crate::reset_test::{Misfit, ResetTest};
use crate::sigma_points::SigmaPoints;
use koopman_core::{Dictionary, Kind, Matrix, RateError, Result};
use koopman_estimation::{
    CERTAIN, Estimate, LIKELY, beyond_scatter, isotropic_error, log_distance, trusted_share,
};
use rayon::prelude::*;

/// A movement of this share of its scatter could well be hiding in it; and of the second, where
/// chance is allowed for.
const HIDDEN: [f64; 2] = [0.4, 0.7];
/// A driven rate is no surer than this share of it, times the share of its variance that a step loses.
const UNCHECKED: f64 = 0.015;
/// A mode is driven if noise makes up for this share of the variance that a step loses.
const DRIVE: f64 = 0.1;
/// Probes reach this degree where the dictionary is not of polynomials.
const PROBE_DEGREE: usize = 8;
/// An eigenfunction's zero may lie this many of its standard deviations from its mean. Beyond that
/// the eigenvalue is extrapolated from a patch, and its error grows with the distance.
const PATCH: f64 = 2.0;
/// A function has settled if larger dictionaries change it by less than this.
const SETTLED: f64 = 0.03;
/// Functions are one if the part of one outside the other is below this: at any value, and at
/// values that chance could part.
const SAME: [f64; 2] = [0.3, 0.7];

/// An estimate with its error.
#[derive(Clone)]
pub(super) struct Candidate {
    pub pair: Corrected,
    pub rung: usize,
    pub is_driven: bool,
    pub scatter: RateError,
    /// What the unknown source of the noise adds.
    pub gap: RateError,
    pub movement: f64,
    /// Whether its residual is noise alone.
    pub is_within_rung: bool,
}

impl Candidate {
    pub fn estimate(&self) -> Estimate {
        let support = match (self.pair.block, self.is_driven) {
            (1, true) => "a mode that noise keeps up".to_owned(),
            (1, false) => "its residual is noise".to_owned(),
            (count, _) => format!(
                "the mean of {count} eigenvalues that noise splits as it does a repeated one"
            ),
        };
        let mut estimate = Estimate::new(self.pair.mean.ln(), self.scatter, support);
        estimate.kind = self.is_driven.then_some(Kind::Driven);
        let moves = match self.gap.total() > self.movement {
            true => "with the source of the noise, which is open,",
            false => "with the size of the dictionary, or the lag,",
        };
        estimate
            .add_sensitivity(self.gap.and(isotropic_error(self.pair.mean, self.movement)), moves);
        estimate
    }

    pub fn error(&self) -> RateError {
        self.estimate().error()
    }

    pub fn doubt(&self) -> f64 {
        self.estimate().doubt()
    }
}

pub(super) struct Ladder<'a> {
    moments: &'a Moments,
    noise: Option<&'a Noise>,
    share: f64,
    rungs: Vec<Vec<Corrected>>,
    /// The degree of each rung, if they are polynomials.
    degrees: Option<Vec<usize>>,
}

impl<'a> Ladder<'a> {
    /// At most `most` rungs.
    pub fn new(moments: &'a Moments, noise: Option<&'a Noise>, most: usize) -> Result<Self> {
        let share = noise.map_or(0.0, |noise| noise.share);
        let mut sizes = moments.rungs(share)?;
        sizes.truncate(most);
        let share = moments.bearable(sizes.first().copied().unwrap_or(0), share)?;
        let rungs = sizes.par_iter().map(|&size| estimates(moments, size, share));
        let (dictionary, variables) =
            (moments.edmd.dictionary(), moments.edmd.factor().witness().0.cols());
        let degree = |&size: &usize| {
            let reaches = |&order: &usize| {
                moments.size_of(Dictionary::polynomial_count(variables, order)) >= size
            };
            (1..).find(reaches).unwrap_or(1)
        };
        let degrees = (dictionary.is_polynomial() || dictionary.is_linear())
            .then(|| sizes.iter().map(degree).collect());
        Ok(Self { moments, noise, share, rungs: rungs.collect::<Result<_>>()?, degrees })
    }

    pub fn is_linear(&self, rung: usize) -> bool {
        self.degrees.as_ref().is_some_and(|degrees| degrees[rung] == 1)
    }

    /// The estimates of the first rung.
    pub fn lowest(&self) -> &[Corrected] {
        self.rungs.first().map_or(&[], Vec::as_slice)
    }

    /// The distance to an estimate's twin on each of some rungs, with the scatter of that.
    fn differences(&self, pair: &Corrected, rungs: std::ops::Range<usize>) -> Vec<[f64; 2]> {
        let twins = self.rungs[rungs].iter().filter_map(|rung| pair.twin(rung));
        // The mean of a block cannot be compared with one of its parts.
        let twins = twins.filter(|twin| pair.block == 1 || twin.block == pair.block);
        let difference = |twin: &Corrected| {
            [log_distance(pair.mean, twin.mean), scatter_between(&pair.shifts, &twin.shifts)]
        };
        twins.map(difference).collect()
    }

    /// Whether an eigenfunction is all but the same two rungs up. In a continuous spectrum each
    /// rung narrows it further.
    fn has_settled(&self, pair: &Corrected, rung: usize) -> bool {
        let twin = self.rungs.get(rung + 2).and_then(|all| pair.twin(all));
        twin.is_some_and(|twin| twin.vector.project_out(&pair.vector).norm() < SETTLED)
    }

    /// The movement of an estimate whose eigenfunction the rung must hold; none if it does not.
    ///
    /// Two rungs up are asked, as a symmetry can void one. A system may well be exactly linear, so
    /// there chance is allowed for. That a flow is exactly of some higher degree is not to be expected.
    pub fn free_movement(&self, pair: &Corrected, rung: usize) -> Option<f64> {
        let top = self.rungs.len();
        if rung + 2 >= top && rung > 0 {
            return None;
        }
        let mut movement: f64 = 0.0;
        for [distance, scatter] in self.differences(pair, rung + 1..top.min(rung + 3)) {
            if distance > CERTAIN.reach(scatter) && !self.has_settled(pair, rung) {
                return None;
            }
            movement = movement.max(match self.is_linear(rung) {
                true => {
                    let hidden = (HIDDEN[1] * scatter).min(LIKELY.reach(pair.scatter().total()));
                    beyond_scatter(distance, LIKELY.reach(scatter)).max(hidden)
                }
                false => distance.max(HIDDEN[0] * scatter),
            });
        }
        Some(movement)
    }

    /// No dictionary holds a diffusion's eigenfunction, but the value converges as they grow.
    fn driven_movement(&self, pair: &Corrected, rung: usize) -> f64 {
        let top = self.rungs.len();
        let first = if rung + 2 < top || rung == 0 { rung + 1 } else { rung.saturating_sub(2) };
        let differences = self.differences(pair, first..top).into_iter();
        let seen =
            differences.map(|[distance, scatter]| beyond_scatter(distance, LIKELY.reach(scatter)));
        // A fast mode converges slowly, and is gone too soon for lags to check it.
        let unseen = UNCHECKED * pair.mean.ln().norm() * (1.0 - pair.mean.norm_sqr());
        seen.fold(0.0, f64::max).hypot(unseen)
    }

    fn gap(&self, pair: &Corrected, is_driven: bool) -> RateError {
        let Some(noise) = self.noise else {
            // Noise in the first states shrinks an eigenvalue by about half its squared residual.
            return RateError::new(pair.left.norm() * pair.residual.powi(2) / 2.0, 0.0);
        };
        let angle = if pair.mean.im == 0.0 { 0.0 } else { pair.gap.im.abs() };
        let whole = RateError::new(pair.gap.re.abs(), angle);
        // A noisy measurement of an undamped wave is stationary too. Where that can be allowed for, it is.
        let is_slight = whole.total() < trusted_share(None) * pair.mean.ln().norm();
        let is_open = noise.basis == Basis::Stationary && (is_slight || !is_driven);
        whole.scaled(if is_open { 1.0 } else { noise.doubt })
    }

    fn candidate(&self, pair: &Corrected, rung: usize, constant: Option<&Matrix>) -> Candidate {
        let mut scatter = pair.scatter();
        let loss = 1.0 - pair.mean.norm_sqr();
        let is_driven = self.noise.is_some_and(|noise| noise.is_dynamic)
            && loss > 2.0 * LIKELY.reach(scatter.growth)
            && pair.residual.powi(2) > DRIVE * loss;
        if let Some(constant) = constant.filter(|_| !is_driven) {
            let spread = pair.vector.project_out(constant).norm();
            scatter = scatter.scaled((PATCH * spread).recip().max(1.0));
        }
        let gap = self.gap(pair, is_driven);
        let is_stationary = self.noise.is_some_and(|noise| noise.basis == Basis::Stationary);
        Candidate {
            pair: if is_driven && is_stationary {
                pair.balanced(self.moments)
            } else {
                pair.clone()
            },
            rung,
            is_driven,
            scatter,
            gap,
            movement: 0.0,
            is_within_rung: true,
        }
    }

    /// What probes beyond its rung explain of each candidate's residual.
    fn misfits(&self, candidates: &[Candidate]) -> Result<Vec<Option<Misfit>>> {
        let edmd = &self.moments.edmd;
        let (states, next) = edmd.factor().witness();
        let degrees = |guess: &Candidate| match &self.degrees {
            Some(degrees) => degrees[guess.rung] + 1..=degrees[guess.rung] + 2,
            None => 1..=PROBE_DEGREE,
        };
        let highest = candidates.iter().map(|guess| *degrees(guess).end()).max();
        let sigma_points = self.noise.filter(|_| self.share > 0.0);
        let sigma_points = sigma_points.map(|noise| SigmaPoints::new(states, &noise.sizes));
        let probes =
            |degree| ResetTest::new(states, degree, 2 * edmd.rank(), sigma_points.as_ref());
        let Some(probes) = highest.map(probes).transpose()?.flatten() else {
            return Ok(vec![None; candidates.len()]);
        };
        let vectors: Vec<&Matrix> = candidates.iter().map(|guess| &guess.pair.vector).collect();
        let values: Vec<_> = candidates.iter().map(|guess| -guess.pair.value).collect();
        let functions = Matrix::hstack(&vectors);
        let first_part =
            |states: &Matrix| Ok(edmd.values_at(states, &functions)?.rotate_cols(&values));
        let residuals = &edmd.values_at(next, &functions)? + &first_part(states)?;
        let response = sigma_points
            .as_ref()
            .map(|sigma_points| sigma_points.response(first_part))
            .transpose()?;
        let misfit = |(j, guess): (usize, &Candidate)| {
            let response = response.as_ref().map(|all| all.col(j).scaled(self.share).narrowed());
            probes.misfit(&residuals.col(j).narrowed(), response.as_ref(), degrees(guess))
        };
        Ok(candidates.iter().enumerate().map(misfit).collect())
    }

    /// The best estimate of each eigenfunction outside the span `known`, of those that could be
    /// trusted, are linear, or are the slowest that noise drives. In a real fit, each stands for its conjugate too.
    pub fn candidates(&self, known: &Matrix) -> Result<Vec<Candidate>> {
        let (real, constant) = (!self.moments.step.is_complex(), self.moments.edmd.constant());
        let mut hopeful = Vec::new();
        for (rung, all) in self.rungs.iter().enumerate() {
            let is_fresh = |pair: &&Corrected| {
                pair.vector.project_out(known).norm() > 1e-3 && !(real && pair.value.im < 0.0)
            };
            let slowest =
                all.iter().filter(is_fresh).map(|pair| pair.mean.norm()).fold(0.0, f64::max);
            for pair in all.iter().filter(is_fresh) {
                let mut candidate = self.candidate(pair, rung, constant.as_ref());
                let doubt = candidate.doubt();
                // A diffusion's slowest rate is the one that is asked for, however few its hops.
                let is_wanted =
                    self.is_linear(rung) || candidate.is_driven && pair.mean.norm() == slowest;
                if !(doubt < 1.0 || is_wanted && doubt.is_finite()) {
                    continue;
                }
                let movement = match candidate.is_driven {
                    true => Some(self.driven_movement(pair, rung)),
                    false => self.free_movement(pair, rung),
                };
                candidate.movement = movement.unwrap_or(f64::NAN);
                hopeful.extend(candidate.movement.is_finite().then_some(candidate));
            }
        }
        let misfits = self.misfits(&hopeful)?;
        let tested = |(mut guess, misfit): (Candidate, Option<Misfit>)| match misfit? {
            Misfit { is_systematic: false, .. } => Some(guess),
            // The bias of a driven rate is of second order: about the systematic share of its residual.
            Misfit { share, .. } if guess.is_driven => {
                guess.is_within_rung = false;
                guess.movement = guess.movement.max(2.0 * share * guess.pair.mean.ln().norm());
                Some(guess)
            }
            Misfit { share, .. } if self.has_settled(&guess.pair, guess.rung) => {
                let systematic = guess.pair.residual * share.sqrt();
                guess.is_within_rung = false;
                guess.movement = guess.movement.max(systematic * guess.pair.left.norm());
                Some(guess)
            }
            _ => None,
        };
        Ok(once_each(hopeful.into_iter().zip(misfits).filter_map(tested).collect()))
    }
}

/// The best of the candidates that several rungs have for one eigenfunction.
fn once_each(mut candidates: Vec<Candidate>) -> Vec<Candidate> {
    // A higher rung must be clearly better, or the luckiest would always win.
    let cost = |guess: &Candidate| guess.doubt() * 1.05f64.powi(guess.rung as i32);
    candidates.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
    let mut kept: Vec<Candidate> = Vec::new();
    for guess in candidates {
        let is_close = |other: &Candidate| {
            let reach = CERTAIN.reach(guess.error().total().hypot(other.error().total()));
            log_distance(guess.pair.mean, other.pair.mean) < reach
        };
        let outside = |others: Vec<&Matrix>| match others.is_empty() {
            true => 1.0,
            false => guess.pair.vector.project_out(&Matrix::hstack(&others).orthonormal()).norm(),
        };
        let others = || kept.iter().filter(|other| other.rung != guess.rung);
        let close = others().filter(|other| is_close(other)).map(|other| &other.pair.vector);
        let is_repeat = outside(close.collect()) < SAME[1]
            || others().any(|other| outside(vec![&other.pair.vector]) < SAME[0]);
        if !is_repeat {
            kept.push(guess);
        }
    }
    kept
}
