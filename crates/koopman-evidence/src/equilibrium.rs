//! Fixed points of the fitted map, and the eigenvalues that their multipliers confirm.
//!
//! Near a fixed point, every product of its multipliers is a Koopman eigenvalue. The chain and
//! the fit reach them by different routes, so an eigenvalue that both give is confirmed, and its
//! error is at most their distance plus the uncertainty of the multipliers.

use crate::distance::{UNCERTAINTY, log_distance, nearest};
use crate::lattice;
use crate::polynomial_map::{Standardized, Step};
use koopman_core::{C64, Evidence, Matrix, Result, Spectrum, Status};

/// The error allowed to a `confirmed` eigenvalue, as a share of its own rate or, if that is
/// smaller, of its slowest generator's.
const CONFIRMED_SHARE: f64 = 1e-3;
/// The same on noisy data, where the status is `approximate`: for a multiplier, and for a product
/// of several, since products lie closer together.
const NOISY_SHARE: f64 = 0.01;
const NOISY_PRODUCT_SHARE: f64 = 0.005;
/// A fixed point whose multipliers are less certain than this share of their rates is dropped.
const VAGUE_SHARE: f64 = 0.1;
/// A fixed point that repels this strongly, in a region that the map folds back onto itself,
/// is the mark of chaos. Its eigenfunctions describe nothing beyond the next step or two.
const FOLDING: f64 = 1.5;
/// Newton's method is not followed farther than this many radii of the samples.
const REACH: f64 = 4.0;
const STARTS: usize = 12;
const NEWTON_STEPS: usize = 25;
const DIFFERENCE: f64 = 1e-5;
const MOST_POINTS: usize = 20_000;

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
}

impl Step {
    /// The polynomials at each point, and their gradients there, a row for each variable.
    fn linearize(&self, points: &[Matrix]) -> Result<Vec<(Matrix, Matrix)>> {
        let d = self.coefficients.cols();
        let nudge =
            |k: usize, j: usize| DIFFERENCE * (f64::from(k == 1 + j) - f64::from(k == 1 + d + j));
        let stencil = Matrix::from_complex_fn(points.len() * (2 * d + 1), d, |i, j| {
            points[i / (2 * d + 1)].get(0, j) + nudge(i % (2 * d + 1), j)
        });
        let values = self.dictionary.evaluate(&stencil.narrowed())?;
        let at = |first: usize| {
            let rows = |from: usize| values.select_rows(from..from + d);
            (
                values.select_rows([first]),
                (&rows(first + 1) - &rows(first + 1 + d)).scaled(0.5 / DIFFERENCE),
            )
        };
        Ok((0..points.len()).map(|k| at(k * (2 * d + 1))).collect())
    }

    /// The distinct points at which the step is zero that Newton's method finds from these.
    fn roots(&self, mut moving: Vec<Matrix>) -> Result<Vec<Matrix>> {
        let mut roots: Vec<Matrix> = Vec::new();
        for _ in 0..NEWTON_STEPS {
            let local = self.linearize(&moving)?;
            for (point, (values, gradient)) in std::mem::take(&mut moving).iter().zip(local) {
                let change = (&gradient * &self.coefficients)
                    .transpose()
                    .solve(&(&values * &self.coefficients).transpose());
                let point = point - &change.transpose().scaled((0.5 / change.norm()).min(1.0));
                let known =
                    |others: &[Matrix]| others.iter().any(|other| (other - &point).norm() < 1e-3);
                if point.is_finite() && point.norm() < REACH && !known(&roots) && !known(&moving) {
                    if change.norm() < 1e-9 { &mut roots } else { &mut moving }.push(point);
                }
            }
        }
        Ok(roots)
    }

    /// The multipliers at a point, and the statistical error of each.
    fn multipliers(&self, point: &Matrix) -> Result<(Vec<C64>, Vec<f64>)> {
        let (_, gradient) = self.linearize(std::slice::from_ref(point))?.swap_remove(0);
        let eigen = (&gradient * &self.coefficients).shifted(C64::from(-1.0)).eigen()?;
        let error = self.scatter * gradient.divide_upper(&self.triangle).norm();
        // Noise in the first states also flattens the fit, by an amount that does not average out.
        let error = 2.0 * error + error * error * self.samples as f64;
        // A defective multiplier moves by the root of a perturbation, however large its condition.
        let moved =
            |condition: f64| (condition * error).min(error.powf(1.0 / eigen.values.len() as f64));
        let errors = eigen.inverse().transpose().col_norms().into_iter().map(moved).collect();
        Ok((eigen.values, errors))
    }
}

/// The fixed points on which two fits of different degree agree.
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
        let uncertainty = |i: usize| {
            let j = nearest(&others, values[i], |_| true).unwrap_or(i);
            ((values[i] - others[j]).norm() + errors[i].max(other_errors[j])) / values[i].norm()
        };
        let kept: Vec<usize> = (0..values.len())
            .filter(|&i| uncertainty(i) < VAGUE_SHARE * values[i].ln().norm().min(1.0))
            .collect();
        if kept.is_empty() || (folded && values.iter().any(|value| value.norm() > FOLDING)) {
            continue;
        }
        let mut state = states.col_means().complex_values().into_owned();
        for (k, &j) in frame.variables.iter().enumerate() {
            state[j] += root.get(0, k) * frame.radius[k];
        }
        found.push(Equilibrium {
            state,
            multipliers: kept.iter().map(|&i| values[i]).collect(),
            uncertainties: kept.into_iter().map(uncertainty).collect(),
        });
    }
    Ok(found)
}

impl Equilibrium {
    pub(crate) fn confirm(&self, spectrum: &mut Spectrum, order: usize, noisy: bool) {
        let values = spectrum.values();
        let place: Vec<String> = self
            .state
            .iter()
            .map(|z| if z.im == 0.0 { format!("{:.4}", z.re) } else { format!("{z:.4}") })
            .collect();
        let place = place.join(", ").replace("-0.0000", "0.0000");
        // Each point of the lattice accounts for one eigenvalue, the nearest.
        let mut claimed = vec![false; values.len()];
        for powers in lattice::exponents(self.multipliers.len(), order, MOST_POINTS) {
            let point: C64 =
                powers.iter().zip(&self.multipliers).map(|(&k, mu)| mu.powu(k as u32)).product();
            let Some(i) = nearest(&values, point, |i| !claimed[i]) else { return };
            let used = powers.iter().zip(&self.multipliers).filter(|(k, _)| **k > 0);
            let rate =
                used.map(|(_, mu)| mu.ln().norm()).fold(point.ln().norm().min(1.0), f64::min);
            let distance = log_distance(values[i], point);
            let error = distance
                + powers.iter().zip(&self.uncertainties).map(|(&k, u)| k as f64 * u).sum::<f64>();
            let allowed =
                if powers.iter().sum::<usize>() == 1 { NOISY_SHARE } else { NOISY_PRODUCT_SHARE };
            let (status, extent) = match error / rate {
                share if share < CONFIRMED_SHARE => (Status::Confirmed, ""),
                share if share < allowed && noisy => (Status::Approximate, ", up to the noise"),
                _ => continue,
            };
            claimed[i] = true;
            let pair = &mut spectrum.eigenpairs_mut()[i];
            if !pair.is_trusted() {
                let reason = format!(
                    "the multipliers of the equilibrium at ({place}), from a separate fit of the map, give it again{extent}"
                );
                pair.evidence = Evidence::new(status, reason)
                    .with("distance", distance)
                    .with(UNCERTAINTY, error);
            }
        }
    }
}
