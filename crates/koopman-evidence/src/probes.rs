//! Whether a residual is noise.
//!
//! Noise averages out of an eigenvalue, and a systematic residual does not. The systematic part is a
//! function of the state, so it is measured by how much of the residual some probes explain beyond chance.

use crate::polynomial_map::{DEPENDENT, Standardized};
use crate::shake::Shake;
use koopman_core::{Dictionary, Matrix, Result};

/// Standard deviations by which the explained share may exceed chance.
const DEVIATIONS: f64 = 4.0;
const MOST_PROBES: usize = 200;
const STATES_PER_PROBE: usize = 4;

/// What probes explain of a residual.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Misfit {
    /// The share of its variance, beyond chance.
    pub share: f64,
    pub is_systematic: bool,
}

/// Functions of the state that are orthonormal on some states, in order of degree.
pub(crate) struct Probes {
    values: Matrix,
    degrees: Vec<usize>,
    /// Their response to noise in the states, if there is any.
    response: Option<Matrix>,
}

/// A fixed sign for each pair of numbers, with no pattern.
fn sign(a: usize, b: usize) -> f64 {
    let mix = |bits: u64| (bits ^ (bits >> 29)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let hash = mix(mix(mix(a as u64 + 1) ^ b as u64));
    if hash >> 63 == 0 { 1.0 } else { -1.0 }
}

/// Stand-ins for the quadratics and cubics in many variables. The powers of one variable catch the
/// usual stiffening, the products with the squared norm whatever shifts a frequency with its
/// amplitude, and products of two mixtures a share of anything quadratic.
fn few_products(x: &Matrix, count: usize) -> Matrix {
    let singles = x.cols().min(count / 4);
    let mixtures = count - 3 * singles;
    let mixed = x * &Matrix::from_fn(x.cols(), 2 * mixtures, sign);
    let norms = x.transpose().col_norms();
    let entry = |i: usize, k: usize| match k.checked_sub(3 * singles) {
        Some(k) => mixed.get(i, 2 * k) * mixed.get(i, 2 * k + 1),
        None => match (k % 3, x.get(i, k / 3)) {
            (0, own) => own * own,
            (1, own) => own * own * own,
            (_, own) => own * norms[i] * norms[i],
        },
    };
    Matrix::from_complex_fn(x.rows(), count, entry).narrowed()
}

impl Probes {
    /// Polynomials up to `degree`, or as many as the states can bear. They may be at least `least` many.
    pub fn new(
        states: &Matrix,
        degree: usize,
        least: usize,
        shake: Option<&Shake>,
    ) -> Result<Option<Self>> {
        let Some(frame) = Standardized::of(states) else { return Ok(None) };
        let variables = frame.variables.len();
        let budget = (states.rows() / STATES_PER_PROBE).min(MOST_PROBES.max(least));
        let degree = Dictionary::degree_within(variables, budget, degree.max(3));
        let is_complete = degree >= 3;
        let own = if is_complete { degree } else { usize::from(2 * variables < states.rows()) };
        let polynomials = frame.polynomials(own)?;
        let evaluate = |states: &Matrix| {
            let x = frame.apply(states);
            let products = few_products(&x, if is_complete { 0 } else { budget });
            Ok(Matrix::hstack(&[&polynomials.evaluate(&x)?, &products]))
        };
        let raw = evaluate(states)?;
        let scales = koopman_linalg::inverse_norms(&raw.col_norms());
        let triangle = raw.scale_cols(&scales).triangle();
        let kept = triangle.independent_in_order(DEPENDENT);
        let triangle = triangle.select_cols(kept.iter().copied()).triangle();
        let orthonormal = |values: &Matrix| {
            values.scale_cols(&scales).select_cols(kept.iter().copied()).divide_upper(&triangle)
        };
        let degree_of = |&column: &usize| {
            (0..=own).find(|&d| column < Dictionary::polynomial_count(variables, d)).unwrap_or(3)
        };
        let response = shake.map(|shake| shake.response(evaluate)).transpose()?;
        Ok(Some(Self {
            values: orthonormal(&raw),
            degrees: kept.iter().map(degree_of).collect(),
            response: response.as_ref().map(orthonormal),
        }))
    }

    /// What the probes of these degrees explain of some columns, if there are any such probes.
    ///
    /// Noise in the states correlates with the probes too. `response` is that of the part of the
    /// residual that the first states give, and takes this out.
    pub fn misfit(
        &self,
        residual: &Matrix,
        response: Option<&Matrix>,
        degrees: std::ops::RangeInclusive<usize>,
    ) -> Option<Misfit> {
        let used = || (0..self.degrees.len()).filter(|&k| degrees.contains(&self.degrees[k]));
        let probes = self.values.select_cols(used());
        let mut overlaps = &residual.adjoint() * &probes;
        if let (Some(own), Some(response)) = (&self.response, response) {
            overlaps = &overlaps - &(&response.adjoint() * &own.select_cols(used()));
        }
        let chance = residual.scale_rows(&probes.transpose().col_norms()).norm().powi(2);
        let excess = overlaps.norm().powi(2) - chance;
        let margin = DEVIATIONS * (2.0 / probes.cols() as f64).sqrt() * chance;
        let share = excess.max(0.0) / residual.norm().powi(2);
        (probes.cols() > 0).then_some(Misfit { share, is_systematic: excess > margin })
    }
}
