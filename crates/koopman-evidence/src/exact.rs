//! Eigenpairs that hold to rounding, with whole invariant subspaces for repeated eigenvalues.

use koopman_core::{C64, Edmd, EdmdPairs, KnownPair, Matrix, Result, Status};
use koopman_estimation::{Estimate, ROUNDING_RESIDUAL};
use koopman_linalg::{InvariantSubspace, RankPolicy, Schur};
use std::collections::HashSet;

/// Eigenvalues this near to 1, and functions this near to the constant, are those of the constant.
const CONSTANT: f64 = 1e-6;
/// Smaller eigenvalues cannot be told from the kernel.
const SMALLEST: f64 = 1e-7;
/// Rounding splits a Jordan block of up to eight rows by less than this share of its eigenvalue.
const WIDEST_CLUSTER: f64 = 0.03;
/// A pair is refined if its bound is above this and a false one lies within `TWIN` of its rate.
const WORTH_REFINING: f64 = 1e-11;
const TWIN: f64 = 1e-3;
/// Peeling a Jordan block amplifies its rounding, by less than this.
const NILPOTENT_SLACK: f64 = 1e3;

/// Whether there are more distinct samples than the fit needs, so that a residual means something.
pub(crate) fn is_overdetermined(edmd: &Edmd) -> bool {
    let (states, next) = edmd.factor().witness();
    let distinct = |rows: &Matrix| -> HashSet<Vec<[u64; 2]>> {
        let bits = |i, j| [rows.get(i, j).re.to_bits(), rows.get(i, j).im.to_bits()];
        let mut seen = HashSet::new();
        (0..rows.rows()).any(|i| {
            seen.insert((0..rows.cols()).map(|j| bits(i, j)).collect()) && seen.len() > edmd.rank()
        });
        seen
    };
    let seen = distinct(states);
    // A few states, repeated, are enough only if the map keeps to them: a periodic orbit.
    edmd.factor().pairs() > edmd.rank()
        && (seen.len() > edmd.rank() || distinct(next).is_subset(&seen))
}

/// The constant, and the eigenpairs of EDMD that hold on the samples to rounding.
///
/// Eigenvalues that rounding cannot tell apart come as their mean, with a basis of generalized
/// eigenfunctions.
pub fn exact_pairs(edmd: &Edmd) -> Result<Vec<KnownPair>> {
    let mut found = Vec::new();
    if is_overdetermined(edmd) {
        let (pairs, step) = (edmd.eigenpairs()?, edmd.step());
        let rounding = |i: usize| f64::EPSILON * pairs.values[i].norm().max(1.0);
        let errors: Vec<f64> = (0..edmd.rank())
            .map(|i| pairs.residuals[i].max(rounding(i)) * pairs.conditions[i])
            .collect();
        let mut schur = None;
        for cluster in clusters(pairs, &errors) {
            if cluster.len() > 1 {
                let schur = match &schur {
                    Some(schur) => schur,
                    None => schur.insert(Schur::new(&step)?),
                };
                let values: Vec<C64> = cluster.iter().map(|&i| pairs.values[i]).collect();
                if let Some(whole) = repeated(edmd, schur, &values)? {
                    found.extend(whole);
                    continue;
                }
            }
            for i in cluster {
                let (mut value, mut vector) = (pairs.values[i], pairs.vectors.col(i).narrowed());
                let (mut residual, mut condition) = (pairs.residuals[i], pairs.conditions[i]);
                if errors[i] > WORTH_REFINING && has_false_twin(pairs, i) {
                    (value, vector, condition) = refined(edmd, value, &vector);
                    residual = edmd.residuals(&[value], &vector)[0];
                }
                let bound = residual.max(rounding(i)) * condition;
                found.extend(
                    exact(value, residual, condition, bound)
                        .map(|estimate| estimate.known_pair(value, vector, residual)),
                );
            }
        }
    }
    add_constant(edmd, &mut found)?;
    Ok(found)
}

/// The estimate of a pair with this bound on its error, if it is exact.
fn exact(value: C64, residual: f64, condition: f64, bound: f64) -> Option<Estimate> {
    let estimate =
        Estimate::to_rounding(value, bound, "its eigenfunction holds at every sample, to rounding");
    let is_exact = residual < ROUNDING_RESIDUAL && estimate.status() == Status::Exact;
    is_exact.then(|| estimate.with("residual", residual).with("condition", condition))
}

/// Whether a pair that is not exact happens to have almost the same eigenvalue.
fn has_false_twin(pairs: &EdmdPairs, i: usize) -> bool {
    let near =
        |j: usize| (pairs.values[j] - pairs.values[i]).norm() < TWIN * pairs.values[i].ln().norm();
    (0..pairs.values.len()).any(|j| pairs.residuals[j] >= ROUNDING_RESIDUAL && near(j))
}

/// One Gauss–Newton step on Qv = λPv, with the condition number of λ in that problem.
///
/// A false twin makes EDMD's square problem ill conditioned. The rectangular one also sees the
/// part of the image outside the dictionary, which tells the two apart.
fn refined(edmd: &Edmd, value: C64, vector: &Matrix) -> (C64, Matrix, f64) {
    let (pencil, others) = (
        Matrix::vstack(&[&edmd.step(), &edmd.leak()]).shifted(value),
        vector.span_and_complement().1,
    );
    let padded = Matrix::vstack(&[vector, &Matrix::zeros(pencil.rows() - vector.rows(), 1)]);
    let (n, r) = (
        vector.rows(),
        Matrix::hstack(&[&(&pencil * &others), &padded, &(&pencil * vector)]).triangle(),
    );
    let change = r.select_rows(0..n).select_cols(0..n).solve_upper(&r.select_rows(0..n).col(n));
    let vector = (vector - &(&others * &change.select_rows(0..n - 1))).normalized();
    (value + change.get(n - 1, 0), vector, r.get(n - 1, n - 1).norm().recip())
}

/// The pairs with a residual at rounding level, grouped where their error discs overlap.
fn clusters(pairs: &EdmdPairs, errors: &[f64]) -> Vec<Vec<usize>> {
    let values = &pairs.values;
    let touches = |i: usize, j: usize| {
        (values[i] - values[j]).norm()
            <= (100.0 * errors[i].min(errors[j])).min(WIDEST_CLUSTER * values[i].norm())
    };
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for i in (0..values.len())
        .filter(|&i| pairs.residuals[i] < ROUNDING_RESIDUAL && values[i].norm() > SMALLEST)
    {
        let joined: Vec<Vec<usize>> =
            groups.extract_if(.., |group| group.iter().any(|&j| touches(i, j))).collect();
        groups.push(joined.into_iter().flatten().chain([i]).collect());
    }
    groups
}

/// A basis for a cluster's invariant subspace, if it is exact and has a single eigenvalue.
fn repeated(edmd: &Edmd, schur: &Schur, values: &[C64]) -> Result<Option<Vec<KnownPair>>> {
    let mut mean = values.iter().sum::<C64>() / values.len() as f64;
    let real =
        !edmd.scaled_q().is_complex() && values.iter().any(|value| value.im * mean.im <= 0.0);
    mean.im = if real { 0.0 } else { mean.im };
    let InvariantSubspace { basis, condition, .. } = schur.subspace_near(mean, values.len());
    let mut rest = if real { basis.real_span()? } else { basis };
    let residual = (&edmd.leak() * &rest).norm();
    let bound = residual.max(f64::EPSILON) * condition;
    let Some(estimate) = exact(mean, residual, condition, bound) else { return Ok(None) };
    // Less its one eigenvalue the block is nilpotent, and its null spaces peel off order by order.
    let (shifted, mut found) = (edmd.step().shifted(mean), Vec::new());
    for order in 1..=values.len() {
        let block = &rest.adjoint() * &(&shifted * &rest);
        let null = block.null_space(RankPolicy::Absolute(NILPOTENT_SLACK * bound), 0)?.basis;
        let (functions, others) = null.span_and_complement();
        let pair = |j| {
            let mut pair = estimate.known_pair(mean, &rest * &functions.col(j), residual);
            pair.order = order;
            pair
        };
        found.extend((0..functions.cols()).map(pair));
        rest = &rest * &others;
        if functions.cols() == 0 {
            break;
        }
    }
    Ok((rest.cols() == 0).then_some(found))
}

/// The constant as an eigenpair, if the dictionary spans it. It is one whatever the samples.
pub fn constant_pair(edmd: &Edmd) -> Option<KnownPair> {
    let support = "the constant function is an eigenfunction of every system";
    Some(Estimate::to_rounding(C64::ONE, 0.0, support).known_pair(C64::ONE, edmd.constant()?, 0.0))
}

fn add_constant(edmd: &Edmd, found: &mut Vec<KnownPair>) -> Result<()> {
    let Some(constant) = constant_pair(edmd) else { return Ok(()) };
    let ones: Vec<KnownPair> =
        found.extract_if(.., |pair| (pair.value - 1.0).norm() < CONSTANT).collect();
    if ones.len() > 1
        && constant.vector.project_out(&KnownPair::span(&ones, edmd)?).norm() < CONSTANT
    {
        // A mean that rounding alone keeps from 1 is 1.
        for mut pair in ones {
            pair.value =
                if (pair.value - 1.0).norm() < ROUNDING_RESIDUAL { C64::ONE } else { pair.value };
            found.push(pair);
        }
        return Ok(());
    }
    found.extend(
        ones.into_iter()
            .filter(|pair| pair.vector.project_out(&constant.vector).norm() > CONSTANT.sqrt()),
    );
    found.push(constant);
    Ok(())
}
