//! The state of a known normal form in a new trajectory, by generalized least squares.
//!
//! A wrong count of cycles is a local minimum that no step leaves. So the first few cycles are fitted first, from a
//! linear guess, and then twice as many rows each time.

use super::NormalForm;
use crate::whitener::{Whitener, stretches};
use crate::{C64, Matrix};
use koopman_linalg::{Cholesky, LeastSquares, levenberg_marquardt};
use std::f64::consts::TAU;

/// The first fit spans this many periods of the slowest mode, or of the slowest beat.
const PERIODS: f64 = 1.5;
/// The motion has set in where a window has this share of the greatest RMS size.
const SET_IN: f64 = 0.2;
/// A fit has at most this many steps, and ends when one gains less than this in −2 log likelihood.
const STEPS: usize = 20;
const CONVERGED: f64 = 0.01;

/// A trajectory from some row on.
pub(super) struct StateFit<'a> {
    pub form: &'a NormalForm,
    /// For each channel, the filter that whitens its noise and the size of that filter's output.
    pub noises: &'a [(Whitener, f64)],
    pub values: Matrix,
}

impl NormalForm {
    /// A state after a step in each variable. A size stays positive, unless it is a distance from a cycle.
    pub fn stepped(&self, state: &[f64], step: &[f64]) -> Vec<f64> {
        let moved = |i: usize| match i < self.modes && !self.is_distance(i) {
            true => state[i] * (step[i] / state[i].max(f64::MIN_POSITIVE)).clamp(-2.0, 2.0).exp(),
            false => state[i] + step[i],
        };
        (0..state.len()).map(moved).collect()
    }

    /// The rows that part its modes from each other and from a level.
    pub(in crate::model) fn window(&self) -> usize {
        let frequency = |k: usize| self.rate(k, &self.alone(k, 0.5)).im.abs();
        let mut frequencies: Vec<f64> = (0..self.modes).map(frequency).chain([0.0]).collect();
        frequencies.sort_by(f64::total_cmp);
        let closest = frequencies.windows(2).map(|pair| pair[1] - pair[0]).fold(TAU, f64::min);
        ((PERIODS * TAU / closest) as usize).max(4 * self.modes + 2)
    }

    /// The first row of the first window that shows the motion.
    pub(super) fn onset(&self, values: &Matrix) -> usize {
        let (window, finite) = (self.window().min(values.rows()), values.finite_rows());
        let size = |first: usize| {
            let rows = values.select_rows((first..first + window).filter(|&row| finite[row]));
            rows.minus_row(&rows.col_means()).norm()
        };
        let sizes: Vec<f64> = (0..=values.rows() - window).step_by(window).map(size).collect();
        let largest = sizes.iter().copied().fold(0.0, f64::max);
        let first = sizes.iter().position(|&size| size >= SET_IN * largest).unwrap_or(0);
        // A blow may fall anywhere in that window.
        if first == 0 { 0 } else { ((first + 1) * window).min(values.rows() - window) }
    }
}

impl StateFit<'_> {
    /// Some columns of each channel, whitened, without their level, and one channel above the next.
    fn whitened(&self, columns: impl Fn(usize) -> Vec<Vec<f64>>) -> Matrix {
        let (rows, segments) = (self.values.rows(), stretches(&self.values.finite_rows()));
        let of_channel = |(j, (whitener, size)): (usize, &(Whitener, f64))| {
            let white = |columns: &[Vec<f64>]| {
                let values = columns.iter().flat_map(|column| whitener.whiten(column, &segments));
                Matrix::from_real(rows, columns.len(), values.collect())
            };
            let level = white(&[vec![1.0; rows]]).normalized();
            white(&columns(j)).project_out(&level).scaled(size.recip())
        };
        let parts: Vec<Matrix> = self.noises.iter().enumerate().map(of_channel).collect();
        Matrix::vstack(&Vec::from_iter(&parts))
    }

    fn measured(&self, channel: usize) -> impl Iterator<Item = f64> {
        (0..self.values.rows()).map(move |row| self.values.get(row, channel).re)
    }

    /// The whitened derivatives by each parameter, and then the whitened residual.
    pub fn system(&self, state: &[f64]) -> Matrix {
        let times: Vec<f64> = (0..self.values.rows()).map(|row| row as f64).collect();
        let orbit = self.form.orbit(state, times.len() as f64, true);
        let waves = self.form.waves(orbit.states(&times));
        self.whitened(|j| {
            let mut columns = orbit.derivatives(&times, &waves.slopes(j));
            columns.push(self.measured(j).zip(waves.signal(j)).map(|(x, fit)| x - fit).collect());
            columns
        })
    }

    /// The state whose fundamentals fit best, if the rates are those at some sizes.
    fn linear_guess(&self, sizes: &[f64]) -> Vec<f64> {
        let form = self.form;
        let of_mode = |k: usize| {
            let (size, rate) = (sizes[k], form.rate(k, sizes));
            match form.is_distance(k) {
                true => {
                    (form.amplitudes(&form.fundamental(k), &form.alone(k, 0.0)), C64::I * rate.im)
                }
                false => {
                    let amplitudes = form.amplitudes(&form.fundamental(k), sizes);
                    (amplitudes.iter().map(|amplitude| amplitude / size).collect(), rate)
                }
            }
        };
        let modes: Vec<(Vec<C64>, C64)> = (0..form.modes).map(of_mode).collect();
        let system = self.whitened(|j| {
            let column = |(shape, rate): &(Vec<C64>, C64), unit: C64| -> Vec<f64> {
                let value = |row: usize| (unit * shape[j] * (rate * row as f64).exp()).re;
                (0..self.values.rows()).map(value).collect()
            };
            let columns =
                modes.iter().flat_map(|mode| [column(mode, C64::ONE), column(mode, C64::I)]);
            columns.chain([self.measured(j).collect()]).collect()
        });
        let last = 2 * form.modes;
        let parts = system.select_cols(0..last).least_norm_solution(&system.col(last));
        let start = |k: usize| C64::new(parts.get(2 * k, 0).re, parts.get(2 * k + 1, 0).re);
        let size = |k: usize| match form.is_distance(k) {
            true => f64::EPSILON.sqrt(),
            false => start(k).norm().max(f64::EPSILON.sqrt()),
        };
        (0..form.modes).map(size).chain((0..form.modes).map(|k| start(k).arg())).collect()
    }

    fn head(&self, rows: usize) -> Self {
        Self { values: self.values.select_rows(0..rows.min(self.values.rows())), ..*self }
    }

    /// The best state at its first row.
    pub fn state(&self) -> Vec<f64> {
        let (mut rows, modes) = (self.form.window(), self.form.modes);
        let mut state = vec![0.5; modes];
        for _ in 0..2 {
            state = self.head(rows).linear_guess(&state[..modes]);
        }
        loop {
            let head = self.head(rows);
            let system = head.system(&state);
            state = levenberg_marquardt(&head, (state, system), STEPS, CONVERGED).0;
            if rows >= self.values.rows() {
                return state;
            }
            rows *= 2;
        }
    }
}

impl LeastSquares for StateFit<'_> {
    /// A state and its [system](Self::system).
    type Point = (Vec<f64>, Matrix);
    /// The normal matrix and the gradient.
    type Linearization = (Matrix, Matrix);
    const DAMPINGS: (&'static [f64], usize) = (&[1e-9, 1e-4, 1e-2, 1.0, 100.0], 0);

    fn cost(&self, (_, system): &Self::Point) -> f64 {
        system.rows() as f64 * 2.0 * system.col(system.cols() - 1).norm().ln()
    }

    fn linearize(&self, (_, system): &Self::Point, _: f64) -> Option<Self::Linearization> {
        let of_state = system.select_cols(self.form.rates.len()..self.form.parameters());
        Some((of_state.gram(), of_state.adjoint_times(&system.col(system.cols() - 1))))
    }

    fn step(
        &self,
        (state, _): &Self::Point,
        (normal, gradient): &Self::Linearization,
        damping: f64,
    ) -> Option<Self::Point> {
        let step = Cholesky::new(normal, damping).solve(gradient);
        let state = self.form.stepped(state, step.real_values().filter(|_| step.is_finite())?);
        let system = self.system(&state);
        Some((state, system))
    }
}

#[test]
fn a_state_is_found_again_from_its_signal() {
    let (form, start) = (super::stuart_landau(), [0.95, 2.5]);
    let times: Vec<f64> = (0..300).map(f64::from).collect();
    let values = form.waves(form.orbit(&start, 300.0, false).states(&times)).share(|_| true);
    let values = values.minus_row(&Matrix::from_rows(&[[3.0]]));
    let found = StateFit { form: &form, noises: &[(Whitener::default(), 1.0)], values }.state();
    assert!((found[0] - start[0]).abs() < 1e-6 && (found[1] - start[1]).abs() < 1e-6, "{found:?}");
}
