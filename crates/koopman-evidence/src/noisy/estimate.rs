//! The eigenpairs of one dictionary without the bias of noise, and their scatter.

use super::moments::{Moments, Part, leading, padded};
use koopman_core::{C64, Matrix, RateError, Result};
use koopman_estimation::{CERTAIN, SURE, isotropic_error, jackknife};
use rayon::prelude::*;

/// Noise splits a Jordan block of k rows by k times the reach of each part's scatter, for k up to this.
const LARGEST_BLOCK: usize = 4;
/// The parts of a split block scatter at least this many times as much as their mean.
const OPPOSED: f64 = 5.0;

/// An eigenpair without the bias of noise.
#[derive(Clone)]
pub(super) struct Corrected {
    pub value: C64,
    /// The mean of the eigenvalues that noise has split it from, and their number.
    pub mean: C64,
    pub block: usize,
    /// The eigenfunction, of unit norm, and the left one, whose inner product with it is 1.
    pub vector: Matrix,
    pub left: Matrix,
    /// How log `mean` shifts as each stretch is left out.
    pub shifts: Vec<C64>,
    /// How it shifts from taking none of the noise as the measurement's, to taking all.
    pub gap: C64,
    pub residual: f64,
}

/// The diagonal of a product.
fn diagonal(left: &Matrix, right: &Matrix) -> Vec<C64> {
    let entry = |i: usize| (0..left.cols()).map(|k| left.get(i, k) * right.get(k, i)).sum();
    (0..left.rows()).map(entry).collect()
}

/// The scatter of the difference of two estimates from the same stretches.
pub(super) fn scatter_between(one: &[C64], other: &[C64]) -> f64 {
    jackknife(&one.iter().zip(other).map(|(a, b)| a - b).collect::<Vec<_>>()).total()
}

impl Corrected {
    pub fn scatter(&self) -> RateError {
        let error = jackknife(&self.shifts);
        if self.mean.im == 0.0 { RateError::new(error.growth, 0.0) } else { error }
    }

    /// The estimate with both states of each pair counted alike, if that scatters less. A stationary
    /// law allows it, but is never known exactly, so the scatter is left as it was.
    pub fn balanced(&self, moments: &Moments) -> Self {
        let excess = |part: &Part| {
            let change = &(&part.second - &part.first) * &self.vector;
            (&self.left.adjoint() * &change).get(0, 0) / 2.0
        };
        let excesses: Vec<C64> = moments.parts.iter().map(excess).collect();
        let whole: C64 = excesses.iter().sum();
        let shifts: Vec<C64> =
            self.shifts.iter().zip(&excesses).map(|(shift, excess)| shift + excess).collect();
        let is_better = self.block == 1
            && jackknife(&shifts).total() < self.scatter().total()
            && whole.norm() < SURE.reach(jackknife(&excesses).total());
        let factor = if self.mean.im == 0.0 { (1.0 + whole.re).into() } else { 1.0 + whole };
        Self { mean: if is_better { self.mean / factor } else { self.mean }, ..self.clone() }
    }

    /// Its counterpart among the eigenpairs of another dictionary: the one that each is most made of.
    pub fn twin<'a>(&self, others: &'a [Self]) -> Option<&'a Self> {
        let part = |of: &Self, other: &Self| (&other.left.adjoint() * &of.vector).norm();
        let likeness = |other: &Self| {
            let overlap = (&other.vector.adjoint() * &self.vector).norm();
            overlap * (part(self, other) * part(other, self)).min(1.0)
        };
        let scored = others.iter().map(|other| (likeness(other), other));
        scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
    }
}

/// Gives the eigenvalues of each Jordan block that noise has split their mean. They scatter
/// widely, but against each other.
fn join_blocks(estimates: &mut [Corrected], real: bool) {
    let scatters: Vec<f64> = estimates.iter().map(|pair| pair.scatter().total()).collect();
    for first in 0..estimates.len() {
        let distance = |j: usize| (estimates[j].value / estimates[first].value).ln().norm();
        let is_near = |&j: &usize| {
            let reach =
                2.0 * LARGEST_BLOCK as f64 * CERTAIN.reach(scatters[first].min(scatters[j]));
            estimates[j].block == 1 && distance(j) <= reach
        };
        let mut near: Vec<usize> = (0..estimates.len()).filter(is_near).collect();
        near.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        let block = |count: usize| {
            let members = &near[..count];
            let mean = members.iter().map(|&j| estimates[j].value).sum::<C64>() / count as f64;
            let shift = |s: usize| {
                let moves = members.iter().map(|&j| estimates[j].shifts[s] * estimates[j].value);
                moves.sum::<C64>() / (mean * count as f64)
            };
            let shifts: Vec<C64> = (0..estimates[first].shifts.len()).map(shift).collect();
            let scatter = jackknife(&shifts).total();
            let is_part = |&j: &usize| {
                let split = (estimates[j].value / mean).ln().norm();
                scatters[j] > OPPOSED * scatter && split < count as f64 * CERTAIN.reach(scatters[j])
            };
            members.iter().all(is_part).then_some((count, mean, shifts))
        };
        let Some((count, mut mean, shifts)) = (2..=near.len().min(LARGEST_BLOCK)).find_map(block)
        else {
            continue;
        };
        if real && near[..count].iter().any(|&j| estimates[j].value.im * mean.im <= 0.0) {
            mean.im = 0.0;
        }
        let gap = near[..count].iter().map(|&j| estimates[j].gap).sum::<C64>() / count as f64;
        for &j in &near[..count] {
            let member = &mut estimates[j];
            (member.mean, member.block, member.shifts, member.gap) =
                (mean, count, shifts.clone(), gap);
        }
    }
}

/// The eigenpairs of the first `size` functions, with this share of the noise taken out.
pub(super) fn estimates(moments: &Moments, size: usize, share: f64) -> Result<Vec<Corrected>> {
    let eigen = moments.images(&Matrix::identity(size), size, share, None).eigen()?;
    Ok(described(moments, &eigen.values, [&eigen.vectors, &eigen.inverse()], share))
}

/// The estimates of some eigenvalues, from their eigenvectors and their rows of the inverse of all of those.
pub(super) fn described(
    moments: &Moments,
    values: &[C64],
    [right, inverse]: [&Matrix; 2],
    share: f64,
) -> Vec<Corrected> {
    let (edmd, rank, size) = (&moments.edmd, moments.edmd.rank(), right.rows());
    let left_out = |part| diagonal(inverse, &moments.images(right, size, share, Some(part)));
    let left_out: Vec<Vec<C64>> = moments.parts.par_iter().map(left_out).collect();
    let biases = moments.gram(size, share).solve(&(&leading(&moments.noise, size) * right));
    let gaps = diagonal(inverse, &biases);
    let (vectors, lefts) = (padded(right, rank), padded(&inverse.adjoint(), rank));
    let residuals = edmd.residuals(values, &vectors);
    let estimate = |j: usize| {
        let (value, left) = (values[j], lefts.col(j).narrowed());
        let mut shifts: Vec<C64> = left_out.iter().map(|values| values[j] / value - 1.0).collect();
        if shifts.is_empty() {
            // Without stretches, the pairs are taken as independent.
            let free = (edmd.factor().pairs() - size) as f64;
            let error =
                isotropic_error(value, left.norm() * residuals[j] / free.sqrt() / value.norm());
            shifts = [1.0, -1.0].map(|sign| sign * C64::new(error.growth, error.angle)).to_vec();
        }
        let vector = vectors.col(j).narrowed();
        let (gap, residual) = (gaps[j], residuals[j]);
        Corrected { value, mean: value, block: 1, vector, left, shifts, gap, residual }
    };
    let mut all: Vec<Corrected> = (0..values.len()).map(estimate).collect();
    if !moments.parts.is_empty() {
        join_blocks(&mut all, !moments.step.is_complex());
    }
    all
}
