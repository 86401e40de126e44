//! Diffusions in one variable, whose eigenvalues are found on a grid.

use crate::Sampler;
use koopman_core::{C64, Matrix};

/// The step of Euler and Maruyama's scheme, whose chain is the system.
const TICK: f64 = 0.01;
/// The grid has this many points to the standard deviation of one tick, out to `REACH` on each side.
const FINENESS: f64 = 2.0;
const REACH: f64 = 3.0;

/// dx = drift(x) dt + noise dW, for a drift that keeps x within ±3.
#[derive(Clone, Copy, Debug)]
pub struct Diffusion {
    drift: fn(f64) -> f64,
    noise: f64,
    ticks: usize,
}

impl Diffusion {
    /// The diffusion, sampled at a step that is rounded to a multiple of 0.01.
    pub fn new(drift: fn(f64) -> f64, noise: f64, dt: f64) -> Self {
        Self { drift, noise, ticks: (dt / TICK).round().max(1.0) as usize }
    }

    /// The one with the drift x − x³, whose wells are at ±1.
    pub fn double_well(noise: f64, dt: f64) -> Self {
        Self::new(|x| x - x * x * x, noise, dt)
    }

    /// A state one step after `x`.
    pub fn step(&self, sampler: &mut Sampler, x: f64) -> f64 {
        let spread = self.noise * TICK.sqrt();
        (0..self.ticks).fold(x, |x, _| x + (self.drift)(x) * TICK + spread * sampler.normal())
    }

    /// A trajectory from 1.
    pub fn record(&self, sampler: &mut Sampler, rows: usize) -> Matrix {
        let mut x = 1.0;
        Matrix::from_fn(rows, 1, |_, _| {
            x = self.step(sampler, x);
            x
        })
    }

    /// The eigenvalues for one step, the slowest first after the constant's.
    pub fn eigenvalues(&self) -> Vec<C64> {
        let spread = self.noise * TICK.sqrt();
        let points = (2.0 * REACH * FINENESS / spread) as usize;
        let at = |k: usize| REACH * (2.0 * k as f64 / (points - 1) as f64 - 1.0);
        let density = |to: usize, from: usize| {
            let mean = at(from) + (self.drift)(at(from)) * TICK;
            (-0.5 * ((at(to) - mean) / spread).powi(2)).exp()
        };
        let kernel = Matrix::from_fn(points, points, density);
        let totals = kernel.col_means().complex_values().into_owned();
        let scales: Vec<f64> =
            totals.iter().map(|mean| (mean.re * points as f64).recip()).collect();
        let mut values =
            kernel.scale_cols(&scales).eigen().map(|eigen| eigen.values).unwrap_or_default();
        values.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
        values.iter().take(24).map(|value| value.powu(self.ticks as u32)).collect()
    }
}
