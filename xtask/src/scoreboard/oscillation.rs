//! An oscillation with any course of its size and frequency, and the ways in which a record of it is spoilt.

use super::case::{Case, Sought};
use koopman::{C64, Matrix, Snapshots};
use koopman_systems::Sampler;
use koopman_systems::records::filtered_noise;
use std::f64::consts::{PI, TAU};

/// A forecast is scored over this many rows.
pub const AHEAD: usize = 200;

/// The values of a record, with the rows that follow it, and what is true of them.
pub struct Oscillation {
    pub values: Vec<f64>,
    /// The true rates. The first `due` of them should each be trusted once.
    pub rates: Vec<C64>,
    pub due: usize,
}

/// A size and an angular frequency for each row, and a variance that the phase gains in each.
pub struct Course {
    pub sizes: Vec<f64>,
    pub frequencies: Vec<f64>,
    pub diffusion: f64,
}

/// A random walk from 0, with steps of this size.
pub fn walk(sampler: &mut Sampler, rows: usize, step: f64) -> Vec<f64> {
    (0..rows)
        .scan(0.0, |sum, _| Some(std::mem::replace(sum, *sum + step * sampler.normal())))
        .collect()
}

/// Stationary noise of unit size that forgets itself in this many rows. It is `smooth` or rough.
pub fn wander(sampler: &mut Sampler, rows: usize, memory: f64, smooth: bool) -> Vec<f64> {
    let poles = vec![(-1.0 / memory).exp(); if smooth { 3 } else { 1 }];
    let lead = (10.0 * memory) as usize;
    let noise = filtered_noise(sampler, &poles, rows + lead, 1).select_rows(lead..rows + lead);
    let noise = noise.minus_row(&noise.col_means());
    noise.scaled((rows as f64).sqrt() / noise.norm()).real_values().unwrap_or_default().to_vec()
}

impl Course {
    /// A steady line near this frequency, for a record of this many rows.
    pub fn near(sampler: &mut Sampler, frequency: f64, rows: usize) -> Self {
        let frequency = frequency * sampler.uniform(0.9, 1.1);
        Self {
            sizes: vec![1.0; rows + AHEAD],
            frequencies: vec![frequency; rows + AHEAD],
            diffusion: 0.0,
        }
    }

    /// With its size times a function of the row.
    pub fn sized(mut self, factor: impl Fn(usize) -> f64) -> Self {
        self.sizes.iter_mut().enumerate().for_each(|(row, size)| *size *= factor(row));
        self
    }

    /// With its frequency larger by a share that is a function of the row.
    pub fn tuned(mut self, share: impl Fn(usize) -> f64) -> Self {
        self.frequencies
            .iter_mut()
            .enumerate()
            .for_each(|(row, frequency)| *frequency *= 1.0 + share(row));
        self
    }

    /// With steps of this size in its phase.
    pub fn diffusing(self, step: f64) -> Self {
        Self { diffusion: step * step / 2.0, ..self }
    }

    /// Its oscillation, where a cycle has this shape and this many harmonics. The true frequency is the mean one.
    pub fn shaped(
        &self,
        sampler: &mut Sampler,
        harmonics: usize,
        shape: impl Fn(f64) -> f64,
    ) -> Oscillation {
        let rows = self.sizes.len();
        let mut phase = sampler.uniform(0.0, TAU);
        let mut value = |row: usize| {
            phase += self.frequencies[row] + (2.0 * self.diffusion).sqrt() * sampler.normal();
            self.sizes[row] * shape(phase)
        };
        let mean = self.frequencies[..rows - AHEAD].iter().sum::<f64>() / (rows - AHEAD) as f64;
        let rates = (1..=harmonics)
            .map(|k| k as f64)
            .map(|k| C64::new(-k * k * self.diffusion, k * mean))
            .collect();
        Oscillation { values: (0..rows).map(&mut value).collect(), rates, due: 1 }
    }

    pub fn cosine(&self, sampler: &mut Sampler) -> Oscillation {
        self.shaped(sampler, 1, f64::cos)
    }

    /// The same, where the growth of any row is a true one too.
    pub fn decay(&self, sampler: &mut Sampler) -> Oscillation {
        let mut decay = self.cosine(sampler);
        let rate = |row: usize| {
            C64::new((self.sizes[row + 1] / self.sizes[row]).ln(), self.frequencies[row])
        };
        decay.rates.extend((0..self.sizes.len() - AHEAD).step_by(10).map(rate));
        decay
    }
}

impl Oscillation {
    /// Modes that are struck at these rows, with these strengths.
    pub fn struck(rates: &[C64], blows: &[(usize, f64)], rows: usize) -> Self {
        let ringing =
            |age: usize| rates.iter().map(|rate| (rate * age as f64).exp().im).sum::<f64>();
        let value = |row: usize| {
            blows
                .iter()
                .filter_map(|&(at, strength)| Some(strength * ringing(row.checked_sub(at)?)))
                .sum()
        };
        Self {
            values: (0..rows + AHEAD).map(value).collect(),
            rates: rates.to_vec(),
            due: rates.len(),
        }
    }

    pub fn plus(mut self, other: Self) -> Self {
        self.values.iter_mut().zip(other.values).for_each(|(sum, value)| *sum += value);
        self.rates.splice(self.due..self.due, other.rates);
        Self { due: self.due + other.due, ..self }
    }

    /// With no rate that has to be trusted.
    pub fn undue(self) -> Self {
        Self { due: 0, ..self }
    }

    /// With a function of each row and its value in place of the value.
    pub fn map(mut self, mut change: impl FnMut(usize, f64) -> f64) -> Self {
        self.values.iter_mut().enumerate().for_each(|(row, value)| *value = change(row, *value));
        self
    }

    pub fn noisy(self, sampler: &mut Sampler, size: f64) -> Self {
        self.map(|_, value| value + size * sampler.normal())
    }

    /// Through a filter with no delay: a windowed sinc that passes the angular frequencies between two.
    pub fn filtered(self, [low, high]: [f64; 2], reach: usize) -> Self {
        let tap = |lag: usize| match lag as f64 {
            0.0 => (high - low) / PI,
            lag => {
                ((high * lag).sin() - (low * lag).sin()) / (PI * lag)
                    * (PI / 2.0 * lag / reach as f64).cos().powi(2)
            }
        };
        let (taps, values): (Vec<f64>, _) = ((0..=reach).map(tap).collect(), self.values.clone());
        let near = |row: usize| row.saturating_sub(reach)..values.len().min(row + reach + 1);
        self.map(|row, _| near(row).map(|other| taps[row.abs_diff(other)] * values[other]).sum())
    }

    /// The case of these columns, which have its rates. Its last rows are the future.
    pub fn seen_as(&self, whole: &Matrix) -> Case {
        let rows = whole.rows() - AHEAD;
        let truth = self.rates.iter().flat_map(|rate| [rate.exp(), rate.conj().exp()]).collect();
        Case {
            sought: self.rates[..self.due].iter().map(|&rate| Sought::roughly(rate)).collect(),
            future: Some(whole.select_rows(rows..whole.rows())).filter(Matrix::is_finite),
            ..Case::new(Snapshots::trajectory(whole.select_rows(0..rows)), truth)
        }
    }

    pub fn column(&self) -> Matrix {
        Matrix::from_real(self.values.len(), 1, self.values.clone())
    }

    pub fn case(&self) -> Case {
        self.seen_as(&self.column())
    }
}
