//! A polynomial fit of the map itself, apart from any dictionary.
//!
//! It gives a second route to the eigenvalues, through the multipliers of its fixed points, and
//! an estimate of the noise: the residual that higher degrees no longer lower.

use crate::equilibrium::{self, Equilibrium};
use crate::polynomial_map::{DEPENDENT, Standardized, Step};
use koopman_core::{Dictionary, Matrix, Result, Spectrum};
use koopman_linalg::{Block, StreamingQr, median};

const MOST_DEGREE: usize = 15;
const MOST_POLYNOMIALS: usize = 230;
/// A residual below this share of the spread of the states is rounding.
const ROUNDING: f64 = 1e-14;

/// What a polynomial fit of the map shows.
#[derive(Clone, Debug, Default)]
pub struct MapFit {
    equilibria: Vec<Equilibrium>,
    /// The scatter about the best fit, as a share of the spread of the states.
    scatter: Option<f64>,
    /// The RMS spread of the states, where that scatter looks like noise.
    noisy_spread: Option<f64>,
}

impl MapFit {
    /// Fits the map from `states` to `next`. With too few pairs it shows nothing.
    pub fn new(states: &Matrix, next: &Matrix) -> Result<Self> {
        let Some(frame) = Standardized::of(states) else { return Ok(Self::default()) };
        let (x, y) = (frame.apply(states), frame.apply(next));
        let (samples, variables) = (x.rows(), x.cols());
        let most =
            Dictionary::degree_within(variables, (samples / 3).min(MOST_POLYNOMIALS), MOST_DEGREE);
        let (polynomials, moves) = (frame.polynomials(most)?, &y - &x);
        let (size, mut qr) =
            (polynomials.size(), StreamingQr::new(polynomials.size() + variables, false));
        for start in (0..samples).step_by(Block::ROWS) {
            let rows = start..samples.min(start + Block::ROWS);
            qr.push(&Matrix::hstack(&[
                &polynomials.evaluate(&x.select_rows(rows.clone()))?,
                &moves.select_rows(rows),
            ]));
        }
        let r = qr.into_triangle();
        let targets = r.select_cols(size..r.cols());
        let count = |degree| Dictionary::polynomial_count(variables, degree);
        let leading = |size: usize| r.select_cols(0..size).select_rows(0..size);
        let inverse = leading(size).normalized().solve_upper(&Matrix::identity(size)).col_norms();
        let most = Dictionary::degree_within(
            variables,
            inverse.iter().take_while(|&&norm| norm * DEPENDENT < 1.0).count(),
            most,
        );
        if most < 3 || !r.is_finite() {
            return Ok(Self::default());
        }
        let scatter = |degree| {
            let unexplained = targets.select_rows(count(degree)..r.rows()).norm();
            (unexplained / (((samples - count(degree)) * variables) as f64).sqrt())
                .max(f64::EPSILON)
        };
        let step = |degree| -> Result<Step> {
            let triangle = leading(count(degree));
            let coefficients = triangle.solve_upper(&targets.select_rows(0..count(degree)));
            Ok(Step {
                dictionary: frame.polynomials(degree)?,
                triangle,
                coefficients,
                scatter: scatter(degree),
                samples,
            })
        };
        // Schwarz's criterion picks the degree. Its rival is two away, since a symmetry can void one.
        let cost = |degree| {
            2.0 * samples as f64 * scatter(degree).max(ROUNDING).ln()
                + count(degree) as f64 * (samples as f64).ln()
        };
        let best = (1..=most).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(most);
        let rival = if best + 2 <= most || best < 3 { (best + 2).min(most) } else { best - 2 };
        let fit = step(best)?;
        let spread = x.norm() / ((samples * variables) as f64).sqrt();
        let levels_off = scatter(rival.min(best)) < 1.5 * scatter(rival.max(best));
        let noisy = levels_off
            && fit.scatter > ROUNDING
            && is_even(&(&moves - &(&fit.dictionary.evaluate(&x)? * &fit.coefficients)));
        let radius = (frame.radius.iter().map(|r| r * r).sum::<f64>() / variables as f64).sqrt();
        Ok(Self {
            equilibria: equilibrium::find(&fit, &step(rival)?, &frame, states, (&x, &y))?,
            scatter: Some(fit.scatter / spread),
            noisy_spread: noisy.then_some(spread * radius),
        })
    }

    /// The fixed points, nearest to the middle of the samples first.
    pub fn equilibria(&self) -> &[Equilibrium] {
        &self.equilibria
    }

    /// An upper bound on the noise, as a share of the spread of the states.
    pub fn noise_bound(&self) -> Option<f64> {
        self.scatter
    }

    /// The standard deviation of noise that is alike in both states of a pair, if some shows.
    pub fn noise(&self) -> Option<f64> {
        Some(self.scatter? * self.noisy_spread? / 2f64.sqrt())
    }

    /// Trusts the eigenvalues that are products of up to `order` multipliers of a fixed point.
    pub fn confirm(&self, spectrum: &mut Spectrum, order: usize, noisy: bool) {
        self.equilibria.iter().for_each(|equilibrium| equilibrium.confirm(spectrum, order, noisy));
    }
}

/// Whether a residual is spread over the samples as noise is, and not heaped at a discontinuity.
fn is_even(residual: &Matrix) -> bool {
    let sizes = residual.transpose().col_norms();
    median(&sizes) * (sizes.len() as f64).sqrt() > 0.55 * residual.norm()
}
