//! Eigenpairs of snapshot pairs that hold up to noise.
//!
//! A residual has a random part, which averages out of the eigenvalue, and a systematic part,
//! which does not. The systematic part is a function of the state, so it is measured by how much
//! of the residual polynomials explain beyond chance. They are taken at the midpoints of the
//! pairs, whose noise is uncorrelated with that of the step.

use crate::distance::UNCERTAINTY;
use crate::exact::is_overdetermined;
use crate::polynomial_map::{DEPENDENT, Standardized};
use koopman_core::{Dictionary, Edmd, Evidence, KnownPair, Matrix, Result, Status};

/// The error allowed to a pair whose residual is noise, as a share of |log λ|. The estimate is
/// about four standard deviations.
const NOISY_SHARE: f64 = 0.02;
/// The error allowed to a pair whose residual is systematic.
const SYSTEMATIC_SHARE: f64 = 1e-3;
/// A larger condition number means that the eigenvalue is extrapolated from a small patch of
/// states, where the error grows with its square.
const PATCH_CONDITION: f64 = 3.0;
/// Standard deviations by which the explained share may exceed chance.
const DEVIATIONS: f64 = 4.0;
/// No observable of use turns noise in the states into a residual this many times larger.
const AMPLIFICATION: f64 = 1e3;
const MOST_PROBES: usize = 200;

/// The eigenpairs of EDMD whose residual bounds their error, though not to rounding.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Approximate {
    /// Those whose residual is noise.
    pub noisy: Vec<KnownPair>,
    /// Those whose residual is an error of the dictionary, but a very small one.
    pub close: Vec<KnownPair>,
}

/// Finds the approximate pairs beside the `exact` ones. `noise` is an upper bound on the noise in
/// the states, as a share of their spread, where one is known.
pub fn approximate_pairs(
    edmd: &Edmd,
    exact: &[KnownPair],
    noise: Option<f64>,
) -> Result<Approximate> {
    let mut found = Approximate::default();
    let (samples, rank) = (edmd.factor().pairs(), edmd.rank());
    if samples < 2 * rank + 8 || !is_overdetermined(edmd) {
        return Ok(found);
    }
    let (pairs, exact) = (edmd.eigenpairs()?, KnownPair::span(exact, edmd)?);
    let residual = |i: usize| {
        pairs.residuals[i].max(f64::EPSILON) * (samples as f64 / (samples - rank) as f64).sqrt()
    };
    let rate = |i: usize| pairs.values[i].ln().norm().min(1.0) * pairs.values[i].norm().min(1.0);
    // Noise in the first state also shrinks an eigenvalue, by the square of the residual.
    let error = |i: usize, systematic: f64| {
        let condition = pairs.conditions[i];
        condition
            * residual(i)
            * (systematic * (condition / PATCH_CONDITION).max(1.0) + residual(i))
    };
    let fresh = pairs.vectors.project_out(&exact).col_norms();
    let least = (samples.min(4096) as f64).sqrt().recip();
    let hopeful: Vec<usize> =
        (0..rank).filter(|&i| fresh[i] > 1e-3 && error(i, least) < NOISY_SHARE * rate(i)).collect();
    let tested: Vec<usize> = hopeful
        .iter()
        .copied()
        .filter(|&i| noise.is_none_or(|noise| residual(i) < AMPLIFICATION * noise))
        .collect();
    let shares = systematic_shares(edmd, &tested)?;
    for i in hopeful {
        let share = tested.iter().position(|&j| j == i).and_then(|k| shares[k]);
        let (list, reason, error) = match share {
            Some(share) if error(i, share) < NOISY_SHARE * rate(i) => (
                &mut found.noisy,
                "its residual is noise, and too small to move it",
                error(i, share),
            ),
            _ if error(i, pairs.conditions[i]) < SYSTEMATIC_SHARE * rate(i) => {
                (&mut found.close, "its residual is too small to move it", error(i, 1.0))
            }
            _ => continue,
        };
        let evidence = Evidence::new(Status::Approximate, reason)
            .with("residual", pairs.residuals[i])
            .with("condition", pairs.conditions[i])
            .with("systematic_share", share.unwrap_or(1.0))
            .with(UNCERTAINTY, error);
        list.push(KnownPair::new(
            pairs.values[i],
            pairs.vectors.col(i).narrowed(),
            1,
            pairs.residuals[i],
            evidence,
        ));
    }
    Ok(found)
}

/// For each of these pairs whose residual passes for noise, the largest share of it that could
/// still be systematic.
fn systematic_shares(edmd: &Edmd, indices: &[usize]) -> Result<Vec<Option<f64>>> {
    let (states, next) = edmd.factor().witness();
    let wanted =
        edmd.dictionary().degree().unwrap_or(if edmd.rank() > states.cols() + 1 { 6 } else { 1 })
            + 2;
    let budget = (states.rows() / 4).min(MOST_PROBES.max(2 * edmd.rank()));
    let degree = Dictionary::degree_within(states.cols(), budget, wanted);
    if indices.is_empty() || degree < edmd.dictionary().degree().map_or(2, |own| own + 1) {
        return Ok(vec![None; indices.len()]);
    }
    let midpoints = (states + next).scaled(0.5);
    let Some(frame) = Standardized::of(&midpoints) else { return Ok(vec![None; indices.len()]) };
    let probes = frame.polynomials(degree)?.evaluate(&frame.apply(&midpoints))?.normalized();
    let triangle = probes.triangle();
    let kept = triangle.independent_in_order(DEPENDENT);
    let probes = probes
        .select_cols(kept.iter().copied())
        .divide_upper(&triangle.select_cols(kept).triangle());
    let leverage = probes.transpose().col_norms();

    let (pairs, (p, q)) = (edmd.eigenpairs()?, edmd.factor().witness_values()?);
    let functions =
        edmd.unscale(&edmd.unwhiten(&pairs.vectors.select_cols(indices.iter().copied())));
    let values: Vec<_> = indices.iter().map(|&i| pairs.values[i]).collect();
    let residuals: Matrix =
        (&(&q * &functions) - &(&p * &functions).rotate_cols(&values)).normalized();
    let (explained, chance) =
        ((&probes.adjoint() * &residuals).col_norms(), residuals.scale_rows(&leverage).col_norms());
    let slack = DEVIATIONS * (2.0 / probes.cols() as f64).sqrt();
    let share = |(explained, chance): (&f64, f64)| {
        let (excess, margin) = (explained * explained - chance * chance, slack * chance * chance);
        (excess < margin).then(|| (excess.max(0.0) + margin / 2.0).sqrt())
    };
    Ok(explained.iter().zip(chance).map(share).collect())
}
