//! A limit cycle of the fitted map f, by the parameterization method.
//!
//! The cycle is a curve K with f(K(θ)) = K(θ + ω), which Newton's method finds at evenly spaced phases. A Floquet
//! multiplier λ has a periodic gradient w with w(θ + ω)·Df(K(θ)) = λ·w(θ). See Haro and others, *The
//! Parameterization Method for Invariant Manifolds* (2016).

use crate::fitted_map::Polynomial;
use koopman_core::{C64, Matrix, RateError, Result};
use koopman_estimation::{CERTAIN, Estimate, jackknife};
use rayon::prelude::*;
use std::f64::consts::{PI, TAU};

/// A curve has one of these numbers of phases, which are odd. The first guess has this many harmonics.
const PHASES: [usize; 2] = [65, 129];
const FIRST_HARMONICS: usize = 7;
/// A cycle is kept as this many states.
const STATES: usize = 128;
/// Newton's method has at most this many steps, and ends with one this short.
const STEPS: usize = 12;
const CONVERGED: f64 = 1e-7;
/// Between its phases a curve should miss by less than the first share of a step, and must by less than the second.
const MISSES: [f64; 2] = [1e-4, 1e-2];

/// A curve at evenly spaced phases, a row each, and the phase that a step adds.
#[derive(Clone, Debug)]
struct Curve {
    points: Matrix,
    turn: f64,
}

/// The matrix that gives a trigonometric polynomial, or a derivative of it, at phases further on by `turn`.
fn shift(phases: usize, turn: f64, order: i32) -> Matrix {
    let factors = Vec::from_iter((1..=phases / 2).map(|k| 2.0 * (C64::I * k as f64).powi(order)));
    let kernel = |gap: usize| {
        let step = C64::cis(turn + TAU * gap as f64 / phases as f64);
        let waves = factors.iter().rev().fold(C64::ZERO, |sum, factor| (sum + factor) * step);
        (f64::from(order == 0) + waves.re) / phases as f64
    };
    let kernel = Vec::from_iter((0..phases).map(kernel)).repeat(2);
    Matrix::from_fn(phases, phases, |m, n| kernel[phases + m - n])
}

/// The matrix of so many rows and columns of blocks.
fn of_blocks(count: usize, block: impl Fn(usize, usize) -> Matrix) -> Matrix {
    let column = |j: usize| Vec::from_iter((0..count).map(|i| block(i, j)));
    let columns = Vec::from_iter((0..count).map(|j| Matrix::vstack(&Vec::from_iter(&column(j)))));
    Matrix::hstack(&Vec::from_iter(&columns))
}

/// 1, and the cosines and sines of some phases' multiples.
fn waves(phases: &[f64], harmonics: usize) -> Matrix {
    let wave =
        |i: usize, j: usize| (j.div_ceil(2) as f64 * phases[i] - (j % 2) as f64 * PI / 2.0).cos();
    Matrix::from_fn(phases.len(), 2 * harmonics + 1, wave)
}

fn even_phases(count: usize) -> Vec<f64> {
    (0..count).map(|m| TAU * m as f64 / count as f64).collect()
}

/// The columns of a real matrix, one below the next.
fn stacked(matrix: &Matrix) -> Matrix {
    Matrix::from_fn(matrix.rows() * matrix.cols(), 1, |k, _| {
        matrix.get(k % matrix.rows(), k / matrix.rows()).re
    })
}

fn unstacked(column: &Matrix, rows: usize) -> Matrix {
    Matrix::from_fn(rows, column.rows() / rows, |m, j| column.get(j * rows + m, 0).re)
}

impl Curve {
    /// The curve through some states of these phases.
    fn through(states: &Matrix, phases: &[f64], harmonics: usize, count: usize, turn: f64) -> Self {
        let weights = waves(phases, harmonics).least_norm_solution(states);
        Self { points: &waves(&even_phases(count), harmonics) * &weights, turn }
    }

    /// The guess from an orbit, whose angle in its principal plane must go round at least twice.
    fn of_orbit(orbit: &Matrix) -> Option<Self> {
        let centered = orbit.minus_row(&orbit.col_means());
        let plane = (&centered * &centered.triangle().right_singular().ok()?.1.select_cols(0..2))
            .normalized();
        let arm = |k: usize| C64::new(plane.get(k, 0).re, plane.get(k, 1).re);
        let mut angles = vec![0.0];
        (1..orbit.rows()).for_each(|k| angles.push(angles[k - 1] + (arm(k) / arm(k - 1)).arg()));
        let line = Matrix::from_fn(orbit.rows(), 2, |k, power| (k as f64).powi(power as i32));
        let turn =
            line.least_squares(&Matrix::from_real(orbit.rows(), 1, angles)).get(1, 0).re.abs();
        let phases: Vec<f64> = (0..orbit.rows()).map(|k| turn * k as f64).collect();
        (turn * orbit.rows() as f64 > 2.0 * TAU)
            .then(|| Self::through(orbit, &phases, FIRST_HARMONICS, PHASES[0], turn))
    }

    /// The cycle of a map near this curve, with the same origin of phase.
    fn solved(&self, map: &Polynomial) -> Option<Self> {
        let (mut curve, phases) = (self.clone(), self.points.rows());
        let size = phases * self.points.cols();
        let tangent = stacked(&(&shift(phases, 0.0, 1) * &self.points));
        for _ in 0..STEPS {
            let (onward, slopes) = (shift(phases, curve.turn, 0), map.slopes(&curve.points).ok()?);
            let by_turn = stacked(&(&shift(phases, curve.turn, 1) * &curve.points));
            // How variable i at each phase changes with variable j.
            let block = |i: usize, j: usize| {
                let mut block = onward.scaled(f64::from(i == j));
                (0..phases).for_each(|m| block.set(m, m, block.get(m, m) - slopes[j].get(m, i)));
                block
            };
            let jacobian = Matrix::vstack(&[
                &Matrix::hstack(&[&of_blocks(slopes.len(), block), &by_turn]),
                &Matrix::hstack(&[&tangent.transpose(), &Matrix::zeros(1, 1)]),
            ]);
            let miss = stacked(&(&map.advance(&curve.points).ok()? - &(&onward * &curve.points)));
            let step = jacobian.solve(&Matrix::vstack(&[&miss, &Matrix::zeros(1, 1)]));
            let length = step.norm() / (phases as f64).sqrt();
            (length < 1.0).then_some(())?;
            curve.points = &curve.points + &unstacked(&step.select_rows(0..size), phases);
            curve.turn += step.get(size, 0).re;
            if length < CONVERGED {
                return Some(curve);
            }
        }
        None
    }

    /// How far its points are from their middle.
    fn size(&self) -> f64 {
        self.points.minus_row(&self.points.col_means()).norm()
    }

    /// The phases of states that are evenly spaced along its length.
    fn evenly_along(&self) -> Vec<f64> {
        let phases = self.points.rows();
        let speeds = (&shift(phases, 0.0, 1) * &self.points).transpose().col_norms();
        let mut lengths = vec![0.0];
        (0..phases)
            .for_each(|m| lengths.push(lengths[m] + (speeds[m] + speeds[(m + 1) % phases]) / 2.0));
        let phase = |k: usize| {
            let length = lengths[phases] * k as f64 / STATES as f64;
            let m = lengths.partition_point(|&passed| passed <= length) - 1;
            TAU * (m as f64 + (length - lengths[m]) / (lengths[m + 1] - lengths[m])) / phases as f64
        };
        (0..STATES).map(phase).collect()
    }

    /// What it misses half way between its phases, as a share of a step.
    fn miss(&self, map: &Polynomial) -> Result<f64> {
        let phases = self.points.rows();
        let [now, next] = [0.0, self.turn]
            .map(|turn| &shift(phases, turn + PI / phases as f64, 0) * &self.points);
        Ok((&map.advance(&now)? - &next).norm() / (&next - &now).norm())
    }

    /// The operator that takes a stacked gradient w to w(θ + ω)·Df, and the mean of log |det Df|.
    fn transfer(&self, map: &Polynomial) -> Option<(Matrix, f64)> {
        let (phases, variables) = (self.points.rows(), self.points.cols());
        let (onward, slopes) = (shift(phases, self.turn, 0), map.slopes(&self.points).ok()?);
        let block = |i: usize, j: usize| {
            onward.scale_rows(&Vec::from_iter((0..phases).map(|m| slopes[i].get(m, j).re)))
        };
        let log_volume = |m: usize| {
            let triangle =
                Matrix::from_fn(variables, variables, |i, j| slopes[j].get(m, i).re).triangle();
            (0..variables).map(|j| triangle.get(j, j).norm().ln()).sum::<f64>()
        };
        Some((
            of_blocks(variables, block),
            (0..phases).map(log_volume).sum::<f64>() / phases as f64,
        ))
    }
}

/// An attracting cycle.
#[derive(Clone, Debug)]
pub(crate) struct Cycle {
    /// Some evenly spaced states along it, in the frame of the samples, and their phases.
    pub points: Matrix,
    pub phases: Vec<f64>,
    /// iω.
    pub frequency: Estimate,
    /// Each real Floquet exponent, with the gradient of its isostable function at those states.
    pub exponents: Vec<(Estimate, Matrix)>,
    /// The rate at which volumes near it shrink.
    pub contraction: f64,
}

/// The other fits that the errors come from.
pub(crate) struct Doubts<'a> {
    /// Those with a share of their shift that counts as error.
    pub rivals: Vec<(&'a Polynomial, f64)>,
    pub jackknifed: &'a [Polynomial],
}

/// The cycle of a map that an orbit is near, before its errors are known.
pub(crate) struct Loop(Curve, f64);

impl Loop {
    pub fn find(map: &Polynomial, orbit: &Matrix) -> Option<Self> {
        let mut curve = Curve::of_orbit(orbit)?.solved(map)?;
        if curve.miss(map).ok()? > MISSES[0] {
            let (points, phases) = (&curve.points, even_phases(PHASES[0]));
            curve = Curve::through(points, &phases, PHASES[0] / 2, PHASES[1], curve.turn)
                .solved(map)?;
        }
        let miss = curve.miss(map).ok()?;
        (miss < MISSES[1] && curve.turn > 0.0).then_some(Self(curve, miss))
    }

    pub fn points(&self) -> &Matrix {
        &self.0.points
    }

    /// Its rates with their errors, if it surely attracts.
    pub fn judged(self, map: &Polynomial, doubts: &Doubts<'_>) -> Option<Cycle> {
        let (Self(curve, miss), (transfer, _)) = (&self, self.0.transfer(map)?);
        let (eigen, phases) = (transfer.eigen().ok()?, curve.points.rows());
        // The other eigenvalues are these times exp(ikω). One that the phases do not resolve is rough.
        let derivative = shift(phases, 0.0, 1);
        let is_smooth = |&k: &usize| {
            let gradient = unstacked(&eigen.vectors.col(k), phases);
            let roughness = (&derivative * &gradient).norm() / gradient.norm();
            roughness < phases as f64 / 8.0
        };
        let smooth: Vec<usize> = (0..eigen.values.len()).filter(is_smooth).collect();
        // A negative or complex multiplier has no real eigenvalue, and repels all the same.
        if smooth.iter().any(|&k| eigen.values[k].norm().ln() > MISSES[1] * curve.turn) {
            return None;
        }
        let is_real = |&k: &usize| eigen.values[k].im == 0.0 && eigen.values[k].re > 0.0;
        let mut real: Vec<usize> = smooth.into_iter().filter(is_real).collect();
        real.sort_by(|&a, &b| eigen.values[b].re.total_cmp(&eigen.values[a].re));
        // The largest is 1, along the cycle.
        let real = &real[real.len().min(1)..real.len().min(curve.points.cols())];
        let (lefts, rights) = (
            eigen.inverse().select_rows(real.iter().copied()),
            eigen.vectors.select_cols(real.iter().copied()),
        );
        // iω, the log of the change in volume, and the exponents, to first order in a change of the map.
        let rates = |map: &Polynomial| -> Option<Vec<C64>> {
            // A fit without this cycle has its curve shrink to an equilibrium, and vouches for nothing.
            let other = curve.solved(map).filter(|other| other.size() > curve.size() / 2.0)?;
            let (transfer, log_volume) = other.transfer(map)?;
            let multipliers = &lefts * &(&transfer * &rights);
            let exponents = (0..real.len()).map(|k| multipliers.get(k, k).re.ln().into());
            Some([C64::I * other.turn, log_volume.into()].into_iter().chain(exponents).collect())
        };
        let own = rates(map)?;
        let rivals: Vec<Vec<C64>> =
            doubts.rivals.par_iter().map(|(map, _)| rates(map)).collect::<Option<_>>()?;
        let left_out: Vec<Vec<C64>> =
            doubts.jackknifed.par_iter().map(rates).collect::<Option<_>>()?;
        let estimate = |k: usize, what: &str| {
            let shifts: Vec<C64> = left_out.iter().map(|rates| rates[k] - own[k]).collect();
            let scatter =
                if shifts.is_empty() { RateError::new(0.0, 0.0) } else { jackknife(&shifts) };
            let support = format!(
                "the {what} of a limit cycle, on which fits of the map of different degrees agree"
            );
            let mut estimate = Estimate::new(own[k], scatter, support);
            let others = rivals
                .iter()
                .zip(&doubts.rivals)
                .map(|(rates, (_, share))| (rates[k] - own[k]) * share);
            for shift in others.chain([own[k] * miss.max(CONVERGED)]) {
                estimate
                    .add_sensitivity(RateError::new(shift.re, shift.im), "with the fit of the map");
            }
            estimate.with_parts()
        };
        let places = curve.evenly_along();
        let onto = &waves(&places, phases / 2)
            * &waves(&even_phases(phases), phases / 2).solve(&Matrix::identity(phases));
        let gradient = |k: usize| &onto * &unstacked(&rights.col(k), phases);
        let attracts = |k: usize| own[k].re < -CERTAIN.reach(estimate(k, "").error().growth);
        (attracts(1) && own[2..].iter().all(|rate| rate.re < 0.0)).then(|| Cycle {
            points: &onto * &curve.points,
            phases: places.clone(),
            frequency: estimate(0, "frequency"),
            exponents: (0..real.len())
                .map(|k| (estimate(2 + k, "Floquet exponent"), gradient(k)))
                .collect(),
            contraction: -own[1].re,
        })
    }
}

#[test]
fn a_shift_moves_a_wave_and_gives_its_slope() {
    let wave =
        |turn: f64| Matrix::from_fn(9, 1, |m, _| (3.0 * (TAU * m as f64 / 9.0 + turn)).sin());
    assert!((&(&shift(9, 0.4, 0) * &wave(0.0)) - &wave(0.4)).norm() < 1e-13);
    assert!((&(&shift(9, 0.4, 1) * &wave(0.0)) - &wave(0.4 + PI / 6.0).scaled(3.0)).norm() < 1e-12);
}
