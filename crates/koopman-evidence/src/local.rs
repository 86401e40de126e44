//! The eigenfunction of a multiplier, which may hold only near its equilibrium.

use crate::polynomial_map::Standardized;
use koopman_core::{C64, Edmd, Matrix, Result};
use koopman_estimation::FEWEST_PER_PARAMETER;

/// It is fitted on this share of the samples, the nearest, or on as many as its functions need.
const NEAREST: usize = 4;
/// A function that is this many times larger away from the equilibrium than near it is held back.
const FAR: f64 = 30.0;

/// The function of the dictionary that best obeys φ(next) = λφ(state) near a fixed point, in
/// whitened coordinates and of unit norm. The dictionary must hold polynomials.
pub(crate) fn local_function(edmd: &Edmd, point: &[C64], value: C64) -> Result<Option<Matrix>> {
    let (states, next) = edmd.factor().witness();
    let Some(frame) = Standardized::of(states) else { return Ok(None) };
    let point = Matrix::from_complex(1, point.len(), point.to_vec()).narrowed();
    let offsets = frame.apply(states).minus_row(&frame.apply(&point));
    let distances = offsets.transpose().col_norms();
    let mut rows: Vec<usize> = (0..states.rows()).collect();
    rows.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
    rows.truncate((rows.len() / NEAREST).max(FEWEST_PER_PARAMETER * edmd.rank()));
    let near = |all: &Matrix| all.select_rows(rows.iter().copied());

    // The linear part comes first: the mixture of the offsets that a step best multiplies by λ.
    let (before, after) =
        (near(&offsets), frame.apply(&near(next)).minus_row(&frame.apply(&point)));
    let eigen = before.least_squares(&after).eigen()?;
    let Some(j) = koopman_estimation::nearest(&eigen.values, value, |_| true) else {
        return Ok(None);
    };
    let linear = &before * &eigen.vectors.col(j);
    let linear = if value.im == 0.0 && !states.is_complex() { linear.re() } else { linear };

    // Then the function whose overlap with that is fixed, that is 0 at the point, and whose residual is least.
    let all = Matrix::identity(edmd.rank());
    let scale = (rows.len() as f64).sqrt().recip();
    let (p, q) = (edmd.values_at(&near(states), &all)?, edmd.values_at(&near(next), &all)?);
    let residual = (&q - &p.rotate_cols(&vec![value; all.cols()])).scaled(scale).narrowed();
    let ridge = all.scaled(value.ln().norm().min(1.0) / (FAR * FAR));
    let root = Matrix::vstack(&[&residual, &edmd.values_at(&point, &all)?, &ridge]).triangle();
    let overlaps = (&linear.adjoint() * &p).divide_upper(&root);
    let function = root.solve_upper(&overlaps.adjoint()).normalized().narrowed();
    Ok(function.is_finite().then_some(function))
}
