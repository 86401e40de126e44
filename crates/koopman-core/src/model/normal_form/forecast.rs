//! How a normal form goes on from a trajectory, and with what error.
//!
//! The errors of its rates and its state are carried forward by the delta method. Where the record's size or phase
//! also took a random walk about the form, that walk adds its variance q·t + r·t³/3.

use super::state_fit::StateFit;
use super::{LatticePoint, NormalForm, States, Waves};
use crate::whitener::Whitener;
use crate::{Matrix, Notice};
use koopman_linalg::Cholesky;

/// A size is beyond those that were fitted if it is this many times the largest.
const BEYOND: f64 = 1.1;
/// A trajectory is near a cycle if the form leaves at most this many times the noise of it.
const NEAR: f64 = 1.3;
/// Rows are worked this many at a time.
const BLOCK: usize = 4096;

/// A normal form, with its state in one trajectory.
#[derive(Clone, Debug, PartialEq)]
pub struct Oscillation {
    /// The form.
    pub form: NormalForm,
    /// Its state, at the first row that it holds for.
    pub state: Vec<f64>,
    /// The steps from that row to the trajectory's last.
    pub age: f64,
    /// Its columns are independent sources of error in the rate terms and then the state.
    pub sources: Matrix,
    /// For each mode's log size, and then each phase: the variances that its level and its slope gain in a step.
    pub walks: Vec<[f64; 2]>,
    /// The eigenvalues that it accounts for.
    pub lattice: Vec<LatticePoint>,
}

impl Oscillation {
    /// The same form in another trajectory, whose channels have these noises.
    pub fn along(&self, values: &Matrix, noises: &[(Whitener, f64)]) -> Self {
        let (form, rates) = (&self.form, self.form.rates.len());
        let mut first = form.onset(values);
        loop {
            let fit =
                StateFit { form, noises, values: values.select_rows(first..values.rows()).re() };
            let state = fit.state();
            let system = fit.system(&state);
            let count = fit.values.finite_rows().iter().filter(|&&ok| ok).count() * values.cols();
            let misfit = system.col(form.parameters()).norm() / (count as f64).sqrt();
            // The series about a cycle holds only near it.
            let later = first + (form.window() / 8).max(first / 4).max(1);
            let is_far = form.is_about_cycle && (state[0].abs() > BEYOND || misfit > NEAR);
            if is_far && later + form.window() < values.rows() {
                first = later;
                continue;
            }
            let of_state = system.select_cols(rates..form.parameters());
            let normal = Cholesky::new(&of_state.gram(), 0.0);
            // The state makes up for what it can of an error in the rates.
            let of_rates = self.sources.select_rows(0..rates);
            let response = normal.solve(&of_state.adjoint_times(&system.select_cols(0..rates)));
            let shared = Matrix::vstack(&[&of_rates, &(&response * &of_rates).scaled(-1.0)]);
            let of_noise = normal.inverse_root().scaled(misfit.max(1.0));
            let of_noise = Matrix::vstack(&[&Matrix::zeros(rates, state.len()), &of_noise]);
            let (age, sources) =
                (fit.values.rows() as f64 - 1.0, Matrix::hstack(&[&shared, &of_noise]));
            return Self { state, age, sources, ..self.clone() };
        }
    }

    /// The states at some rising times, in steps from the last row. They are NaN before the form holds, unless
    /// the motion grew from rest.
    pub(super) fn states(&self, times: &[f64]) -> States {
        let ages: Vec<f64> = times.iter().map(|time| time + self.age).collect();
        let (before, after) = ages.split_at(ages.partition_point(|&age| age < -0.5));
        let after: Vec<f64> = after.iter().map(|age| age.max(0.0)).collect();
        let reaching =
            |end: Option<&f64>| self.form.orbit(&self.state, *end.unwrap_or(&0.0), false);
        let (mut all, later) =
            (reaching(before.first()).states(before), reaching(after.last()).states(&after));
        let has_grown = self.form.rate(0, &self.state[..self.form.modes]).re > 0.0;
        let pairs =
            all.sizes.iter_mut().zip(later.sizes).chain(all.phases.iter_mut().zip(later.phases));
        for (values, later) in pairs {
            if !has_grown {
                values.fill(f64::NAN);
            }
            values.extend(later);
        }
        all
    }

    /// What some of its terms make up at those times, with a column for each channel.
    pub fn share(&self, times: &[f64], is_chosen: impl Fn(usize) -> bool) -> Matrix {
        let of_block = |times: &[f64]| self.form.waves(self.states(times)).share(&is_chosen);
        let mut blocks: Vec<Matrix> = times.chunks(16 * BLOCK).map(of_block).collect();
        blocks.push(Matrix::zeros(0, self.form.weights.cols()));
        Matrix::vstack(&Vec::from_iter(&blocks))
    }

    /// What it makes up of the rows that a forecast goes on from. Once friction has stopped it, it rests off its
    /// centre, so the rows before that say nothing of the level and are NaN.
    pub(in crate::model) fn past(&self, times: &[f64]) -> Matrix {
        let (past, sizes) = (self.share(times, |_| true), self.states(times).sizes);
        let stop =
            sizes[0].iter().position(|&size| size == 0.0).filter(|_| self.form.has_friction(0));
        let first = stop.map_or(0, |row| (row + self.form.window()).min((row + times.len()) / 2));
        let weights: Vec<f64> =
            (0..times.len()).map(|row| if row < first { f64::NAN } else { 1.0 }).collect();
        past.scale_rows(&weights)
    }

    /// The variance that the walks add to a channel, some steps after the last row.
    fn of_walks(&self, waves: &Waves<'_>, slopes: &[Vec<f64>], row: usize, steps: f64) -> f64 {
        let of_variable = |(i, [level, slope]): (usize, &[f64; 2])| {
            // The fit holds the walk near 0 over the record, where it has about a sixth of its free variance.
            let time = steps + self.age / 6.0;
            let variance = level * time + slope * time.powi(3) / 3.0;
            let by_log = slopes[i][row] * waves.states.sizes.get(i).map_or(1.0, |sizes| sizes[row]);
            by_log * by_log * variance.min(1.0)
        };
        self.walks.iter().enumerate().map(of_variable).sum()
    }

    /// The variance of each of some future values.
    pub(in crate::model) fn variances(&self, steps: usize) -> Matrix {
        let orbit = self.form.orbit(&self.state, self.age + steps as f64, true);
        let ages: Vec<f64> = (1..=steps).map(|step| self.age + step as f64).collect();
        let mut channels = vec![Vec::new(); self.form.weights.cols()];
        for ages in ages.chunks(BLOCK) {
            let waves = self.form.waves(orbit.states(ages));
            for (j, variances) in channels.iter_mut().enumerate() {
                let slopes = waves.slopes(j);
                let derivatives = orbit.derivatives(ages, &slopes).concat();
                let derivatives =
                    Matrix::from_real(ages.len(), self.form.parameters(), derivatives);
                let errors = (&derivatives * &self.sources).transpose().col_norms();
                let of_walks =
                    |row: usize| self.of_walks(&waves, &slopes, row, ages[row] - self.age);
                variances.extend((0..ages.len()).map(|row| errors[row].powi(2) + of_walks(row)));
            }
        }
        Matrix::from_real(steps, channels.len(), channels.concat())
    }

    /// A warning if a forecast of so many steps has sizes beyond those that were fitted.
    pub(in crate::model) fn warning(&self, steps: usize) -> Option<Notice> {
        let sizes = self.states(&[0.0, steps as f64]).sizes.concat();
        let largest = sizes.into_iter().map(f64::abs).fold(0.0, f64::max);
        let message = format!(
            "the oscillation reaches {largest:.1} times the largest size that was fitted, where its rates are not known"
        );
        (largest > BEYOND).then(|| Notice::new("beyond-backbone", message))
    }
}
