//! Whether a residual is noise, by Ramsey's RESET test.
//!
//! Noise averages out of an eigenvalue, and a systematic residual does not. The systematic part is a function
//! of the state. So the residual r is regressed on orthonormal polynomials Z, the probes, and ‖Zᴴr‖² is compared
//! with what chance gives. See Ramsey, *Tests for specification errors in classical linear least-squares
//! regression analysis* (1969).

use crate::polynomial_map::{DEPENDENT, Standardized};
use crate::sigma_points::SigmaPoints;
use koopman_core::{Dictionary, Matrix, Result};
use koopman_estimation::{CERTAIN, FEWEST_PER_PARAMETER, scrambled_sign};

/// Standard deviations by which the explained share may exceed chance.
const MOST_PROBES: usize = 200;

/// What probes explain of a residual.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Misfit {
    /// The share of its variance, beyond chance.
    pub share: f64,
    pub is_systematic: bool,
}

/// Functions of the state that are orthonormal on some states, in order of degree.
pub(crate) struct ResetTest {
    values: Matrix,
    degrees: Vec<usize>,
    /// Their response to noise in the states, if there is any.
    response: Option<Matrix>,
}

/// Stand-ins for the quadratics and cubics in many variables. The powers of one variable catch the
/// usual stiffening, the products with the squared norm whatever shifts a frequency with its
/// amplitude, and products of two mixtures a share of anything quadratic.
fn few_products(x: &Matrix, count: usize) -> Matrix {
    let singles = x.cols().min(count / 4);
    let mixtures = count - 3 * singles;
    let mixed = x * &Matrix::from_fn(x.cols(), 2 * mixtures, scrambled_sign);
    let norms = x.transpose().col_norms();
    let entry = |i: usize, k: usize| match k.checked_sub(3 * singles) {
        Some(k) => mixed.get(i, 2 * k) * mixed.get(i, 2 * k + 1),
        None => match (k % 3, x.get(i, k / 3)) {
            (0, value) => value * value,
            (1, value) => value * value * value,
            (_, value) => value * norms[i] * norms[i],
        },
    };
    Matrix::from_complex_fn(x.rows(), count, entry).narrowed()
}

impl ResetTest {
    /// Polynomials up to `degree`, or as many as the states can bear. They may be at least `least` many.
    pub fn new(
        states: &Matrix,
        degree: usize,
        least: usize,
        sigma_points: Option<&SigmaPoints>,
    ) -> Result<Option<Self>> {
        let Some(frame) = Standardized::of(states) else { return Ok(None) };
        let variables = frame.variables.len();
        let budget = (states.rows() / FEWEST_PER_PARAMETER).min(MOST_PROBES.max(least));
        let degree = Dictionary::degree_within(variables, budget, degree.max(3));
        let is_complete = degree >= 3;
        let highest = if is_complete { degree } else { usize::from(2 * variables < states.rows()) };
        let polynomials = frame.polynomials(highest)?;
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
            (0..=highest)
                .find(|&d| column < Dictionary::polynomial_count(variables, d))
                .unwrap_or(3)
        };
        let response =
            sigma_points.map(|sigma_points| sigma_points.response(evaluate)).transpose()?;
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
        if let (Some(of_probes), Some(response)) = (&self.response, response) {
            overlaps = &overlaps - &(&response.adjoint() * &of_probes.select_cols(used()));
        }
        let chance = residual.scale_rows(&probes.transpose().col_norms()).norm().powi(2);
        let excess = overlaps.norm().powi(2) - chance;
        let margin = CERTAIN.reach((2.0 / probes.cols() as f64).sqrt() * chance);
        let share = excess.max(0.0) / residual.norm().powi(2);
        (probes.cols() > 0).then_some(Misfit { share, is_systematic: excess > margin })
    }
}

#[test]
fn a_cubic_under_noise_is_found_and_noise_alone_is_not() {
    let states = Matrix::from_fn(2000, 1, |i, _| i as f64 / 1000.0 - 1.0);
    let test = ResetTest::new(&states, 3, 0, None).unwrap().unwrap();
    let misfit = |size: f64| {
        let residual = |i: usize, _| {
            scrambled_sign(i, 7)
                + size * (2.5 * states.get(i, 0).re.powi(3) - 1.5 * states.get(i, 0).re)
        };
        test.misfit(&Matrix::from_fn(2000, 1, residual), None, 2..=3).unwrap()
    };
    // Legendre's cubic has the mean square 1/7.
    assert!(misfit(1.0).is_systematic && (misfit(1.0).share - 1.0 / 8.0).abs() < 0.04);
    assert!(!misfit(0.0).is_systematic);
}
