//! The Kronecker flow on the torus.

use crate::{System, lattice};
use koopman_core::{C64, Dictionary, Result};
use std::f64::consts::{SQRT_2, TAU};

/// The flow (θ₁, θ₂)′ = (1, √2). Angles are not wrapped, so the step is smooth.
#[derive(Clone, Copy, Debug)]
pub struct Kronecker {
    dt: f64,
}

impl Default for Kronecker {
    fn default() -> Self {
        Self::new(0.2)
    }
}

impl Kronecker {
    /// The wave vectors of the ten eigenfunctions in [`Self::OBSERVABLES`].
    const WAVES: [(f64, f64); 10] = [
        (0., 0.),
        (1., 0.),
        (-1., 0.),
        (0., 1.),
        (0., -1.),
        (1., 1.),
        (1., -1.),
        (2., 0.),
        (0., 2.),
        (2., 1.),
    ];

    /// Ten eigenfunctions, then eight observables that are not invariant.
    pub const OBSERVABLES: [&str; 18] = [
        "1",
        "exp(i*x1)",
        "exp(-i*x1)",
        "exp(i*x2)",
        "exp(-i*x2)",
        "exp(i*(x1+x2))",
        "exp(i*(x1-x2))",
        "exp(2*i*x1)",
        "exp(2*i*x2)",
        "exp(i*(2*x1+x2))",
        "exp(cos(x1))",
        "exp(sin(x2))",
        "1/(2+cos(x1+x2))",
        "1/(2+sin(x1-x2))",
        "abs(sin(x1))",
        "abs(cos(x2))",
        "tanh(2*cos(x1)*sin(x2))",
        "cos(3*sin(x1)+2*cos(x2))",
    ];

    /// The flow at this step. The paper's is 0.2.
    pub fn new(dt: f64) -> Self {
        Self { dt }
    }

    /// The dictionary of [`Self::OBSERVABLES`].
    pub fn dictionary() -> Result<Dictionary> {
        Self::OBSERVABLES
            .iter()
            .try_fold(Dictionary::builder(2), |builder, text| builder.formula(text))?
            .build()
    }

    /// The eigenvalues of its ten eigenfunctions.
    pub fn eigenvalues(&self) -> Vec<C64> {
        Self::WAVES.iter().map(|(k, l)| C64::cis((k + l * SQRT_2) * self.dt)).collect()
    }
}

impl System for Kronecker {
    fn region(&self) -> Vec<(f64, f64)> {
        vec![(0.0, TAU); 2]
    }

    fn step(&self, state: &[C64]) -> Vec<C64> {
        vec![state[0] + self.dt, state[1] + SQRT_2 * self.dt]
    }

    fn dt(&self) -> f64 {
        self.dt
    }

    fn reference(&self, order: usize) -> Vec<C64> {
        lattice(&[1.0, -1.0, SQRT_2, -SQRT_2].map(|rate| C64::cis(rate * self.dt)), order)
    }
}
