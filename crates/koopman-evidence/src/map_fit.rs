//! A polynomial fit of the map itself, apart from any dictionary.
//!
//! It gives a second route to the eigenvalues, through the multipliers of its fixed points, and
//! an estimate of the noise: the residual that higher degrees no longer lower.

use crate::confirm::{Terms, confirm};
use crate::equilibrium::{self, Equilibrium};
use crate::fitted_map::{FittedMap, Polynomial};
use crate::polynomial_map::{DEPENDENT, Standardized, Step};
use crate::reset_test::ResetTest;
use koopman_core::{Dictionary, Matrix, Result, Spectrum};
use koopman_estimation::FEWEST_PER_PARAMETER;
use koopman_linalg::{Block, StreamingQr, median};

const MOST_DEGREE: usize = 15;
const MOST_POLYNOMIALS: usize = 230;
/// A nonlinear map of many variables gets this many, if that brings it nearer to the cubics.
const MOST_CUBICS: usize = 1000;
/// A residual below this share of the spread of the states is rounding.
const ROUNDING: f64 = 1e-14;
/// A residual is noise only if two more degrees lower it by less than this factor.
const LEVELS_OFF: f64 = 1.5;
/// A cubic term that is not fitted shifts the slope by up to this many times what it leaves.
const HIDDEN_SLOPE: f64 = 3.0;
/// Residuals are compared with their neighbours' at this many states.
const COMPARED: usize = 128;

/// A fit is kept if it has at most this many variables, and leaves only noise or this share of the steps.
const MOST_KEPT: usize = 16;
const FAITHFUL: f64 = 0.1;

/// What a polynomial fit of the map shows.
#[derive(Clone, Debug, Default)]
pub struct MapFit {
    equilibria: Vec<Equilibrium>,
    /// The fixed points with no multiplier that is known. A fit that allows for noise may know more.
    pub(crate) vague: Vec<Equilibrium>,
    /// The scatter about the best fit, as a share of the spread of the states.
    scatter: Option<f64>,
    /// The RMS spread of the states, where that scatter looks like noise.
    noisy_spread: Option<f64>,
    /// The degree that suits the map, and the highest that the samples bear.
    degrees: [usize; 2],
    /// The fits themselves, if they can stand for the map.
    pub(crate) fitted: Option<FittedMap>,
}

/// The least-squares fits of the step from a state to the next, of each degree.
struct Fits<'a> {
    frame: &'a Standardized,
    /// The factor of the polynomials and the steps.
    r: Matrix,
    samples: usize,
    most: usize,
}

impl<'a> Fits<'a> {
    fn new(frame: &'a Standardized, x: &Matrix, moves: &Matrix, most: usize) -> Result<Self> {
        let (polynomials, samples) = (frame.polynomials(most)?, x.rows());
        let size = polynomials.size();
        let mut qr = StreamingQr::new(size + x.cols(), false);
        for start in (0..samples).step_by(Block::ROWS) {
            let rows = start..samples.min(start + Block::ROWS);
            let values = polynomials.evaluate(&x.select_rows(rows.clone()))?;
            qr.push(&Matrix::hstack(&[&values, &moves.select_rows(rows)]));
        }
        let mut fits = Self { frame, r: qr.into_triangle(), samples, most };
        let inverse = fits.triangle(most).normalized().solve_upper(&Matrix::identity(size));
        let independent = inverse.col_norms().into_iter().take_while(|norm| norm * DEPENDENT < 1.0);
        fits.most = Dictionary::degree_within(x.cols(), independent.count(), most);
        Ok(fits)
    }

    fn count(&self, degree: usize) -> usize {
        Dictionary::polynomial_count(self.frame.variables.len(), degree)
    }

    fn triangle(&self, degree: usize) -> Matrix {
        self.r.select_cols(0..self.count(degree)).select_rows(0..self.count(degree))
    }

    fn targets(&self) -> Matrix {
        self.r.select_cols(self.r.cols() - self.frame.variables.len()..self.r.cols())
    }

    fn scatter(&self, degree: usize) -> f64 {
        let unexplained = self.targets().select_rows(self.count(degree)..self.r.rows());
        let free = (self.samples - self.count(degree)) * unexplained.cols();
        (unexplained.norm() / (free as f64).sqrt()).max(f64::EPSILON)
    }

    fn step(&self, degree: usize) -> Result<Step> {
        let triangle = self.triangle(degree);
        let coefficients = triangle.solve_upper(&self.targets().select_rows(0..self.count(degree)));
        Ok(Step {
            dictionary: self.frame.polynomials(degree)?,
            triangle,
            coefficients,
            scatter: self.scatter(degree),
            samples: self.samples,
            unchecked: 0.0,
        })
    }

    /// The degree that Schwarz's criterion picks.
    fn best(&self) -> usize {
        let samples = self.samples as f64;
        let cost = |degree: &usize| {
            2.0 * samples * self.scatter(*degree).max(ROUNDING).ln()
                + self.count(*degree) as f64 * samples.ln()
        };
        (1..=self.most).min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(1)
    }

    /// A degree to compare one with. It is two away where it can be, since a symmetry can void one.
    fn rival(&self, degree: usize) -> usize {
        match degree {
            _ if degree + 2 <= self.most || degree < self.most.min(3) => {
                (degree + 2).min(self.most)
            }
            _ => degree.saturating_sub(2).max(1),
        }
    }
}

/// The share of a residual that quadratics and cubics are seen to explain.
fn explained(x: &Matrix, residual: &Matrix) -> Result<f64> {
    let misfit =
        ResetTest::new(x, 3, 0, None)?.and_then(|probes| probes.misfit(residual, None, 2..=3));
    Ok(misfit.map_or(1.0, |misfit| if misfit.is_systematic { misfit.share } else { 0.0 }))
}

/// Whether a residual is spread over the samples as noise is, and not heaped at a discontinuity.
fn is_even(residual: &Matrix) -> bool {
    let sizes = residual.transpose().col_norms();
    median(&sizes) * (sizes.len() as f64).sqrt() > 0.55 * residual.norm()
}

/// How far a residual differs between neighbouring states, over its size. Noise gives √2, and a
/// function of the state gives little.
fn roughness(x: &Matrix, residual: &Matrix) -> f64 {
    let (x, compared) = (x.transpose(), x.rows().min(COMPARED));
    let lengths = x.col_norms();
    let products = &x.adjoint() * &x.select_cols(0..compared);
    let neighbour = |row: usize| {
        let distance = |other: usize| lengths[other].powi(2) - 2.0 * products.get(other, row).re;
        let others =
            (0..x.cols()).filter(|&other| other != row).map(|other| (distance(other), other));
        others.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(row, |best| best.1)
    };
    let sampled = residual.select_rows(0..compared);
    let differences = &sampled - &residual.select_rows((0..compared).map(neighbour));
    median(&differences.transpose().col_norms()) / median(&sampled.transpose().col_norms())
}

/// Whether a residual looks like noise. Jumps between wells make it uneven, so enough samples may
/// show by their roughness alone that it is no function of the state.
fn is_random(x: &Matrix, residual: &Matrix) -> bool {
    match roughness(x, residual) {
        rough if rough > 1.1 && x.rows() >= 1000 => true,
        rough => rough > 0.7 && is_even(residual),
    }
}

impl MapFit {
    /// Fits the map from `states` to `next`. With too few pairs it shows nothing.
    pub fn new(states: &Matrix, next: &Matrix) -> Result<Self> {
        let Some(frame) = Standardized::of(states) else { return Ok(Self::default()) };
        let (x, y) = (frame.apply(states), frame.apply(next));
        let (samples, variables, moves) = (x.rows(), x.cols(), &y - &x);
        let within = |budget: usize, degree: usize| {
            Dictionary::degree_within(variables, budget.min(samples / FEWEST_PER_PARAMETER), degree)
        };
        let most = within(MOST_POLYNOMIALS.max(variables + 1), MOST_DEGREE);
        if most == 0 {
            return Ok(Self::default());
        }
        let mut fits = Fits::new(&frame, &x, &moves, most)?;
        if fits.most == 0 || !fits.r.is_finite() {
            return Ok(Self::default());
        }
        let residual_of = |step: &Step| {
            step.dictionary.evaluate(&x).map(|values| &moves - &(&values * &step.coefficients))
        };
        let is_cramped = most < 3 && within(MOST_CUBICS, 3) > most && fits.scatter(most) > ROUNDING;
        if is_cramped && explained(&x, &residual_of(&fits.step(1)?)?)? > 0.0 {
            fits = Fits::new(&frame, &x, &moves, within(MOST_CUBICS, 3))?;
        }

        let best = fits.best();
        let (mut fit, rival) = (fits.step(best)?, fits.rival(best));
        let residual = residual_of(&fit)?;
        let spread = x.norm() / ((samples * variables) as f64).sqrt();
        let levels_off = match fits.most {
            3.. => fits.scatter(rival.min(best)) < LEVELS_OFF * fits.scatter(rival.max(best)),
            _ => explained(&x, &residual)? < 1.0 - LEVELS_OFF.powi(-2),
        };
        if fits.most < 3 {
            fit.unchecked = HIDDEN_SLOPE * fit.scatter / spread;
        }
        let noisy = levels_off && fit.scatter > ROUNDING && is_random(&x, &residual);
        let radius = (frame.radius.iter().map(|r| r * r).sum::<f64>() / variables as f64).sqrt();
        let rival = fits.step(rival)?;
        let points = equilibrium::find(&fit, &rival, &frame, states, (&x, &y))?;
        let is_whole = variables == states.cols() && variables <= MOST_KEPT && !states.is_complex();
        let fitted =
            (is_whole && (noisy || residual.norm() < FAITHFUL * moves.norm())).then(|| FittedMap {
                frame: frame.clone(),
                best: Polynomial::of(&fit),
                rival: Polynomial::of(&rival),
                share: fit.share_of_difference(&rival),
            });
        let (vague, equilibria) =
            points.into_iter().partition(|point| point.multipliers.is_empty());
        Ok(Self {
            equilibria,
            vague,
            scatter: Some(fit.scatter / spread),
            noisy_spread: noisy.then_some(spread * radius),
            degrees: [best, fits.most],
            fitted,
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

    /// If noise shows, the degree that suits the map, and the highest that the samples bear.
    pub(crate) fn noisy_degrees(&self) -> Option<[usize; 2]> {
        self.noisy_spread.map(|_| self.degrees)
    }

    /// Whether the map is fitted so closely that no residual of an eigenfunction can be noise.
    pub(crate) fn is_clean(&self) -> bool {
        self.noisy_spread.is_none() && self.scatter.is_some_and(|scatter| scatter < 1e-12)
    }

    /// Whether a polynomial fits the map closely, and no linear one does.
    pub(crate) fn is_smooth_and_nonlinear(&self) -> bool {
        self.degrees[0] > 1 && self.scatter.is_some_and(|scatter| scatter < 1e-4)
    }

    /// Trusts the eigenvalues that are products of up to `order` multipliers of a fixed point.
    pub fn confirm(&self, spectrum: &mut Spectrum, order: usize, noisy: bool) {
        confirm(&self.equilibria, spectrum, Terms { order, noisy, open: false });
    }
}

#[test]
fn the_logistic_map_has_its_fixed_points_and_their_slopes() {
    let states = Matrix::from_fn(200, 1, |i, _| i as f64 / 200.0 - 0.2);
    let next =
        Matrix::from_fn(200, 1, |i, _| 1.4 * states.get(i, 0).re * (1.0 - states.get(i, 0).re));
    let fit = MapFit::new(&states, &next).unwrap();
    for (place, slope) in [(0.0, 1.4), (1.0 - 1.0 / 1.4, 0.6)] {
        let point =
            fit.equilibria().iter().find(|point| (point.state[0] - place).norm() < 1e-8).unwrap();
        assert!((point.multipliers[0] - slope).norm() < 1e-8);
    }
    assert_eq!(fit.noise(), None);
}
