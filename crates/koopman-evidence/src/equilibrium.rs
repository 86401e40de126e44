//! Fixed points of the fitted map, and their multipliers.

use crate::polynomial_map::{Standardized, Step};
use koopman_core::{C64, Matrix, RateError, Result};
use koopman_estimation::{
    CERTAIN, DIFFERENCE, Newton, ROUNDING_RESIDUAL, central_differences, log_distance, nearest,
    trusted_share,
};
use koopman_linalg::median;

/// A multiplier that is less certain than this share of its rate is dropped.
const VAGUE_SHARE: f64 = 0.1;
/// A fixed point that repels this strongly, in a region that the map folds back onto itself,
/// is the mark of chaos. Its eigenfunctions describe nothing beyond the next step or two.
const FOLDING: f64 = 1.5;
/// Newton's method is not followed farther than this many radii of the samples.
const REACH: f64 = 4.0;
const STARTS: usize = 12;
/// Samples lie near a point if one is within this share of their RMS distance from it, or within
/// `SPACINGS` of their distances from each other, which is all that many variables allow.
const NEAR: f64 = 0.25;
const SPACINGS: f64 = 1.5;
/// A fit is taken to be this many times less sure than its smaller residual would make it.
const CONVERGENCE: f64 = 3.0;

/// A fixed point of the map.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Equilibrium {
    /// Where it is.
    pub state: Vec<C64>,
    /// The eigenvalues of the map's Jacobian there, less any at 0.
    pub multipliers: Vec<C64>,
    /// A bound on the error of the logarithm of each.
    pub uncertainties: Vec<f64>,
    /// Their standard errors, where noise was measured. The uncertainties are then the totals.
    pub(crate) errors: Option<Vec<RateError>>,
    /// Whether samples lie near it.
    pub(crate) sampled: bool,
    /// Whether a multiplier may lie on the unit circle.
    neutral: bool,
}

impl Step {
    /// The share of its difference from a rival that is its own error. Where the rival is far worse, that is small.
    pub(crate) fn share_of_difference(&self, rival: &Self) -> f64 {
        (CONVERGENCE * self.scatter / rival.scatter).min(1.0)
    }

    /// The distinct points at which the step is zero that Newton's method finds from these.
    fn roots(&self, starts: Vec<Matrix>) -> Result<Vec<Matrix>> {
        let differences = &vec![DIFFERENCE; self.coefficients.cols()];
        let newton = Newton { differences, lengths: [1e-9, 0.5] };
        let mut roots: Vec<Matrix> = Vec::new();
        for start in starts {
            let root = newton.solve(&start, |states| {
                Ok(&self.dictionary.evaluate(states)? * &self.coefficients)
            })?;
            let is_new = roots.iter().all(|other| (other - &root.point).norm() >= 1e-3);
            roots.extend(
                (root.has_converged && root.point.norm() < REACH && is_new).then_some(root.point),
            );
        }
        Ok(roots)
    }

    /// The multipliers at a point, and the statistical error of each.
    fn multipliers(&self, point: &Matrix) -> Result<(Vec<C64>, Vec<f64>)> {
        let (_, gradient) =
            central_differences(point, &vec![DIFFERENCE; point.cols()], |states| {
                self.dictionary.evaluate(states)
            })?;
        let eigen = (&gradient * &self.coefficients).shifted(C64::from(-1.0)).eigen()?;
        let error = self.scatter * gradient.divide_upper(&self.triangle).norm();
        // Noise in the first states also flattens the fit, by an amount that does not average out.
        let error = (2.0 * error + error * error * self.samples as f64).max(ROUNDING_RESIDUAL);
        // A defective multiplier moves by the root of a perturbation, however large its condition.
        let moved =
            |condition: f64| (condition * error).min(error.powf(1.0 / eigen.values.len() as f64));
        let errors = eigen.inverse().transpose().col_norms().into_iter().map(moved).collect();
        Ok((eigen.values, errors))
    }
}

pub(crate) fn is_sampled(point: &Matrix, x: &Matrix) -> bool {
    let distances = |point: &Matrix| x.minus_row(point).transpose().col_norms();
    let least =
        |all: Vec<f64>| all.into_iter().filter(|&gap| gap > 0.0).fold(f64::INFINITY, f64::min);
    let spacing = || {
        let of_row = |row: usize| least(distances(&x.select_rows([row])));
        median(&Vec::from_iter((0..x.rows().min(STARTS)).map(of_row)))
    };
    let typical = x.minus_row(point).norm() / (x.rows() as f64).sqrt();
    let nearest = least(distances(point));
    nearest < NEAR * typical || nearest < SPACINGS * spacing()
}

fn is_vague(multiplier: C64, uncertainty: f64) -> bool {
    uncertainty.is_nan() || uncertainty >= VAGUE_SHARE * multiplier.ln().norm().min(1.0)
}

fn may_be_neutral(multiplier: C64, error: f64) -> bool {
    multiplier.norm().ln().abs() < CERTAIN.reach(error)
}

/// The fixed points that two fits of different degree have, with the multipliers that they agree on.
pub(crate) fn find(
    fit: &Step,
    rival: &Step,
    frame: &Standardized,
    states: &Matrix,
    (x, y): (&Matrix, &Matrix),
) -> Result<Vec<Equilibrium>> {
    let speeds = (y - x).transpose().col_norms();
    let mut slowest: Vec<usize> = (0..x.rows()).collect();
    slowest.sort_by(|&a, &b| speeds[a].total_cmp(&speeds[b]));
    let starts =
        (0..STARTS).map(|k| x.select_rows([slowest[k * k * (x.rows() - 1) / (STARTS * STARTS)]]));
    let mut roots =
        fit.roots(std::iter::once(Matrix::zeros(1, x.cols())).chain(starts).collect())?;
    roots.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
    let folded = y.complex_values().iter().all(|z| z.norm() < 1.1);
    let mut found = Vec::new();
    for root in roots {
        let Some(again) = rival.roots(vec![root.clone()])?.pop() else { continue };
        let ((values, errors), (others, other_errors)) =
            (fit.multipliers(&root)?, rival.multipliers(&again)?);
        let gain = fit.share_of_difference(rival);
        let uncertainty = |i: usize| {
            let j = nearest(&others, values[i], |_| true).unwrap_or(i);
            let difference = (values[i] - others[j]).norm() + other_errors[j];
            ((gain * difference).max(errors[i]) + fit.unchecked) / values[i].norm()
        };
        let kept: Vec<usize> =
            (0..values.len()).filter(|&i| !is_vague(values[i], uncertainty(i))).collect();
        if folded && values.iter().any(|value| value.norm() > FOLDING) {
            continue;
        }
        let mut state = states.col_means().complex_values().into_owned();
        for (k, &j) in frame.variables.iter().enumerate() {
            state[j] += root.get(0, k) * frame.radius[k];
        }
        found.push(Equilibrium {
            state,
            multipliers: kept.iter().map(|&i| values[i]).collect(),
            neutral: kept.iter().any(|&i| may_be_neutral(values[i], uncertainty(i))),
            uncertainties: kept.into_iter().map(uncertainty).collect(),
            errors: None,
            sampled: is_sampled(&root, x),
        });
    }
    Ok(found)
}

impl Equilibrium {
    pub(crate) fn row(&self) -> Matrix {
        Matrix::from_complex(1, self.state.len(), self.state.clone()).narrowed()
    }

    /// Whether it has each multiplier of another, as the wells of a symmetric system do.
    pub(crate) fn has_multipliers_of(&self, other: &Self) -> bool {
        let has = |&wanted: &C64| {
            let reach = trusted_share(None) * wanted.ln().norm();
            self.multipliers.iter().any(|&value| log_distance(value, wanted) <= reach)
        };
        other.multipliers.iter().all(has)
    }

    /// Whether its multipliers are eigenvalues of the sampled dynamics. Those of a point far from
    /// the samples are not known to be. Around a centre, each orbit has a frequency of its own.
    pub(crate) fn confirms(&self) -> bool {
        self.sampled && !self.neutral
    }

    /// The same equilibrium, as a fit in noise finds it.
    pub(crate) fn with_errors(&self, point: &Matrix, values: &[C64], errors: &[RateError]) -> Self {
        let all = values.iter().copied().zip(errors.iter().copied());
        let (multipliers, errors): (Vec<C64>, Vec<RateError>) =
            all.filter(|(value, error)| !is_vague(*value, error.total())).unzip();
        let is_neutral = |(&value, error): (&C64, &RateError)| may_be_neutral(value, error.growth);
        Self {
            state: point.complex_values().into_owned(),
            neutral: multipliers.iter().zip(&errors).any(is_neutral),
            multipliers,
            uncertainties: errors.iter().map(|error| error.total()).collect(),
            errors: Some(errors),
            sampled: self.sampled,
        }
    }
}
