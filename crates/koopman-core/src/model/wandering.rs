//! Forecasts of lines whose size and phase wander.
//!
//! Such a line goes on from its last amplitude A at its last rate s. If the error of its phase has the
//! variance V, its mean is A·exp(st − V/2), and the variance about that rises to the line's whole power.

use crate::{C64, Matrix};
use std::f64::consts::TAU;

/// In another trajectory, a line is fitted over the time in which its phase gains this variance.
const COHERENT: f64 = 0.1;
/// That time has at least this many cycles, and the frequency is sought this much more finely than it resolves.
const CYCLES: f64 = 4.0;
const OVERSAMPLING: f64 = 16.0;

/// One line. A real record has its real part.
#[derive(Clone, Debug, PartialEq)]
pub struct WanderingLine {
    /// log λ at the record's end.
    pub rate: C64,
    /// The least and the greatest angular frequency that it has had.
    pub range: [f64; 2],
    /// Its amplitude in each channel, at the last row.
    pub amplitudes: Vec<C64>,
    /// Rising numbers of steps ahead, each with the standard errors of the log size and of the phase.
    pub errors: Vec<[f64; 3]>,
}

/// The wandering lines of a record.
#[derive(Clone, Debug, PartialEq)]
pub struct Wandering {
    /// Those that last to its end.
    pub lines: Vec<WanderingLine>,
    /// What all of them make up of its last rows.
    pub past: Matrix,
}

impl WanderingLine {
    /// The variances of the log size and of the phase, some steps ahead.
    fn variances(&self, steps: f64) -> [f64; 2] {
        let later =
            self.errors.partition_point(|entry| entry[0] < steps).clamp(1, self.errors.len() - 1);
        let (before, after) = (self.errors[later - 1], self.errors[later]);
        let share = (steps - before[0]) / (after[0] - before[0]);
        [1, 2].map(|part| (before[part] + share * (after[part] - before[part])).powi(2))
    }

    /// The mean and the variance of a channel, some steps ahead.
    fn ahead(&self, steps: f64, channel: usize, real: bool) -> (C64, f64) {
        let [of_size, of_phase] = self.variances(steps);
        let wave = self.amplitudes[channel] * (self.rate * steps).exp();
        let (mean, square) =
            (wave * (-of_phase / 2.0).exp(), (wave * wave).re * (-2.0 * of_phase).exp());
        match real {
            true => (
                mean.re.into(),
                (1.0 + of_size) * (wave.norm_sqr() + square) / 2.0 - mean.re * mean.re,
            ),
            false => (mean, (1.0 + of_size) * wave.norm_sqr() - mean.norm_sqr()),
        }
    }

    /// The line that best fits some rows, and its values there. Gaps are passed over.
    fn fitted_to(&self, rows: &Matrix, real: bool) -> (Self, Matrix) {
        let waves = |rate: C64| {
            Matrix::from_complex_fn(rows.rows(), 1, |k, _| {
                (rate * (k as f64 + 1.0 - rows.rows() as f64)).exp()
            })
        };
        let finite: Vec<usize> = rows
            .finite_rows()
            .into_iter()
            .enumerate()
            .filter(|row| row.1)
            .map(|row| row.0)
            .collect();
        let values = rows.select_rows(finite.iter().copied());
        let values = values.minus_row(&values.col_means());
        let amplitudes = |rate: C64| {
            let waves = waves(rate).select_rows(finite.iter().copied());
            (&waves.adjoint() * &values)
                .scaled((1.0 + f64::from(real)) / waves.norm().powi(2).max(f64::MIN_POSITIVE))
        };
        let step = TAU / rows.rows() as f64 / OVERSAMPLING;
        let tried = (0..=((self.range[1] - self.range[0]) / step).ceil() as usize)
            .map(|k| self.range[0] + k as f64 * step);
        let fits = tried
            .map(|frequency| C64::new(self.rate.re, frequency.min(self.range[1])))
            .map(|rate| (rate, amplitudes(rate)));
        let (rate, amplitudes) =
            fits.max_by(|a, b| a.1.norm().total_cmp(&b.1.norm())).expect("a range has its start");
        let fitted = &waves(rate) * &amplitudes;
        let line =
            Self { rate, amplitudes: amplitudes.complex_values().into_owned(), ..self.clone() };
        (line, if real { fitted.re() } else { fitted })
    }

    /// The line at the end of another trajectory, and its values along that.
    fn followed(&self, values: &Matrix, real: bool) -> (Self, Matrix) {
        let coherent = (1..values.rows())
            .take_while(|&steps| self.variances(steps as f64)[1] < COHERENT)
            .count();
        let length = coherent.max((CYCLES * TAU / self.rate.im.abs()) as usize).max(1);
        let stretch =
            |end: usize| self.fitted_to(&values.select_rows(end.saturating_sub(length)..end), real);
        let stretches: Vec<(Self, Matrix)> =
            (1..=values.rows()).rev().step_by(length).map(stretch).collect();
        let mut last = stretches[0].0.clone();
        // The fit is of the stretch's middle, which is that much further from the future.
        last.errors.iter_mut().for_each(|entry| entry[0] -= length as f64);
        (
            last,
            Matrix::vstack(&stretches.iter().rev().map(|stretch| &stretch.1).collect::<Vec<_>>()),
        )
    }
}

impl Wandering {
    /// The same lines in another trajectory.
    pub fn along(&self, values: &Matrix) -> Self {
        let mut followed =
            Self { lines: Vec::new(), past: Matrix::zeros(values.rows(), values.cols()) };
        for line in self.lines.iter().filter(|_| values.rows() > 0) {
            let (line, past) = line.followed(&(values - &followed.past), !values.is_complex());
            followed.past = &followed.past + &past;
            followed.lines.push(line);
        }
        followed
    }

    /// The mean of their sum in each of some future rows, and its variance.
    pub(super) fn future(&self, steps: usize, real: bool) -> [Matrix; 2] {
        let parts = |row: usize, channel: usize| {
            self.lines.iter().map(move |line| line.ahead((row + 1) as f64, channel, real))
        };
        [
            Matrix::from_complex_fn(steps, self.past.cols(), |i, j| {
                parts(i, j).map(|part| part.0).sum()
            }),
            Matrix::from_fn(steps, self.past.cols(), |i, j| {
                parts(i, j).map(|part| part.1.max(0.0)).sum()
            }),
        ]
    }

    /// Counts time in this share of its step.
    pub(super) fn shorten_step(&mut self, share: f64) {
        for line in &mut self.lines {
            (line.rate, line.range) =
                (line.rate * share, line.range.map(|frequency| frequency * share));
            line.errors.iter_mut().for_each(|entry| entry[0] /= share);
        }
    }
}

#[test]
fn a_lost_phase_leaves_no_mean_and_the_whole_power() {
    let errors = vec![[0.0, 0.0, 0.0], [100.0, 0.0, 1.0]];
    let line = WanderingLine {
        rate: C64::new(0.0, 0.5),
        range: [0.4, 0.6],
        amplitudes: vec![2.0.into()],
        errors,
    };
    let ((near, little), (far, whole)) = (line.ahead(1.0, 0, true), line.ahead(1000.0, 0, true));
    // At first the variance is that of the phase times the square of the slope.
    assert!(
        (near.re - 2.0 * 0.5f64.cos()).abs() < 1e-3
            && (little / (0.02 * 0.5f64.sin()).powi(2) - 1.0).abs() < 1e-2
    );
    assert!(far.norm() < 1e-12 && (whole - 2.0).abs() < 1e-12);
}
