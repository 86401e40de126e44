//! Seeded states, pairs, trajectories and noise.

use crate::System;
use koopman_core::{C64, Matrix, Snapshots};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

/// A source of random samples that the same seed repeats on every machine.
#[derive(Clone, Debug)]
pub struct Sampler(ChaCha8Rng);

impl Sampler {
    /// A sampler with this seed.
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    /// A number drawn uniformly from an interval.
    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.random::<f64>()
    }

    /// A standard normal number.
    pub fn normal(&mut self) -> f64 {
        self.0.sample(rand_distr::StandardNormal)
    }

    /// States drawn uniformly from a box, a row each. More of them extend fewer.
    pub fn states(&mut self, region: &[(f64, f64)], count: usize) -> Matrix {
        Matrix::from_fn(region.len(), count, |j, _| self.uniform(region[j].0, region[j].1))
            .transpose()
    }

    /// The values with normal noise of this standard deviation added to their real parts.
    pub fn noisy(&mut self, values: &Matrix, sigma: f64) -> Matrix {
        values
            + &Matrix::from_fn(values.cols(), values.rows(), |_, _| sigma * self.normal())
                .transpose()
    }

    /// Snapshot pairs from states drawn uniformly from the system's region.
    pub fn pairs(&mut self, system: &dyn System, count: usize) -> Snapshots {
        Self::pairs_from(system, self.states(&system.region(), count))
    }

    /// The same, with noise in both states of each pair.
    pub fn noisy_pairs(&mut self, system: &dyn System, count: usize, sigma: f64) -> Snapshots {
        let states = self.states(&system.region(), count);
        paired(self.noisy(&states, sigma), self.noisy(&Self::advance(system, &states), sigma))
    }

    /// Snapshot pairs that start at the given states.
    pub fn pairs_from(system: &dyn System, states: Matrix) -> Snapshots {
        let next = Self::advance(system, &states);
        paired(states, next)
    }

    /// Each row one step later.
    pub fn advance(system: &dyn System, states: &Matrix) -> Matrix {
        let step = |i: usize| {
            system.step(&(0..states.cols()).map(|j| states.get(i, j)).collect::<Vec<_>>())
        };
        let values: Vec<C64> = (0..states.rows()).into_par_iter().flat_map_iter(step).collect();
        Matrix::from_complex(states.cols(), states.rows(), values).narrowed().transpose()
    }

    /// A trajectory of `rows` states, the first of which is `start`.
    pub fn trajectory(system: &dyn System, start: &[C64], rows: usize) -> Matrix {
        let states = std::iter::successors(Some(start.to_vec()), |state| Some(system.step(state)));
        Matrix::from_complex(start.len(), rows, states.take(rows).flatten().collect())
            .narrowed()
            .transpose()
    }
}

fn paired(states: Matrix, next: Matrix) -> Snapshots {
    Snapshots::pairs(states, next).expect("a step keeps the shape")
}
