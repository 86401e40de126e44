//! The multipliers of an equilibrium without the bias of noise, with their standard errors.

use super::moments::{Moments, Part, padded};
use super::noise::Noise;
use crate::equilibrium::Equilibrium;
use koopman_core::{C64, Matrix, RateError, Result};
use koopman_estimation::{DIFFERENCE, Newton, isotropic_error, jackknife, log_distance, nearest};

/// Two fits can agree by chance. So the movement is at least this share of the larger one's scatter.
const UNSEEN: f64 = 0.5;

/// The multipliers by the map of one degree.
struct Fit {
    point: Matrix,
    values: Vec<C64>,
    scatters: Vec<RateError>,
}

struct Refiner<'a> {
    moments: &'a Moments,
    noise: &'a Noise,
    /// The step of a difference in each variable.
    steps: Vec<f64>,
}

/// How the logarithm of each value shifts to the nearest of some others.
fn shifts(values: &[C64], others: &[C64]) -> Vec<C64> {
    let shift = |&value: &C64| {
        nearest(others, value, |_| true).map_or(f64::NAN.into(), |j| (others[j] / value).ln())
    };
    values.iter().map(shift).collect()
}

impl Refiner<'_> {
    /// The fixed point that Newton's method finds from `start`, and its multipliers.
    fn solve(
        &self,
        start: &Matrix,
        size: usize,
        share: f64,
        without: Option<&Part>,
    ) -> Result<(Matrix, Vec<C64>)> {
        let edmd = &self.moments.edmd;
        let map = self.moments.images(&edmd.whitened_state(), size, share, without);
        let map = padded(&map, edmd.rank());
        let least_step = self.steps.iter().copied().fold(0.0, f64::max) * DIFFERENCE.sqrt();
        let newton = Newton { differences: &self.steps, lengths: [least_step, f64::INFINITY] };
        let root = newton.solve(start, |states| Ok(&edmd.values_at(states, &map)? - states))?;
        let values = root.gradients.shifted(-C64::ONE).eigen().map(|eigen| eigen.values);
        Ok((root.point, values.unwrap_or_default()))
    }

    fn fit(&self, start: &Matrix, size: usize) -> Result<Fit> {
        let (point, values) = self.solve(start, size, self.noise.share, None)?;
        let without =
            |part| Ok(shifts(&values, &self.solve(&point, size, self.noise.share, Some(part))?.1));
        let left_out: Vec<Vec<C64>> =
            self.moments.parts.iter().map(without).collect::<Result<_>>()?;
        // Noise in the dynamics shifts the eigenvalues about as far as the gap between the fits.
        let doubt = if self.noise.is_dynamic { 1.0 } else { self.noise.doubt };
        let other = self.moments.bearable(size, f64::from(self.noise.share < 0.5))?;
        let gaps = shifts(&values, &self.solve(&point, size, other, None)?.1);
        let scatter = |j: usize| {
            let gap = gaps[j] * doubt / (other - self.noise.share).abs();
            let of_value: Vec<C64> = left_out.iter().map(|all| all[j]).collect();
            jackknife(&of_value).and(RateError::new(gap.re, gap.im))
        };
        let scatters = (0..values.len()).map(scatter).collect();
        Ok(Fit { point, values, scatters })
    }
}

/// The errors of the first fit's multipliers, with their movement to the fits that follow it.
fn errors(fits: &[Fit]) -> Vec<RateError> {
    let error = |(&value, &scatter): (&C64, &RateError)| {
        let movement = |other: &Fit| {
            let twin = nearest(&other.values, value, |_| true)?;
            Some(log_distance(value, other.values[twin]).max(UNSEEN * other.scatters[twin].total()))
        };
        let movements = fits[1..].iter().map(|other| movement(other).unwrap_or(f64::INFINITY));
        let error = scatter.and(isotropic_error(value, movements.fold(0.0, f64::max)));
        if value.im == 0.0 { isotropic_error(value, error.total()) } else { error }
    };
    fits[0].values.iter().zip(&fits[0].scatters).map(error).collect()
}

/// The equilibrium by the polynomials, of at least `least` functions, that know it best. There is
/// none if no larger ones can check them.
pub(super) fn refined(
    rough: &Equilibrium,
    moments: &Moments,
    noise: &Noise,
    least: usize,
) -> Result<Option<Equilibrium>> {
    let states = moments.edmd.factor().witness().0;
    let spreads =
        states.minus_row(&states.col_means()).scaled((states.rows() as f64).sqrt().recip());
    // The fit is the true map sharpened by the noise. A difference of this step smooths it back.
    let step = |(size, spread): (&f64, f64)| {
        (size * (3.0 * noise.share).sqrt()).max(DIFFERENCE * spread).max(f64::MIN_POSITIVE.sqrt())
    };
    let steps = noise.sizes.iter().zip(spreads.col_norms()).map(step).collect();
    let refiner = Refiner { moments, noise, steps };
    let start = rough.row();
    let sizes = moments.rungs(noise.share)?.into_iter().filter(|&size| size >= least).take(7);
    let fits: Vec<Fit> = sizes.map(|size| refiner.fit(&start, size)).collect::<Result<_>>()?;
    let worst = |fits: &[Fit]| {
        let shares = errors(fits).into_iter().zip(&fits[0].values);
        shares.map(|(error, value)| (error.total() / value.ln().norm()).min(1.0).ln()).sum::<f64>()
    };
    let best = fits.windows(3).min_by(|a, b| worst(a).total_cmp(&worst(b)));
    Ok(best.map(|fits| rough.with_errors(&fits[0].point, &fits[0].values, &errors(fits))))
}
