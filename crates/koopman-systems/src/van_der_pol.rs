//! The Van der Pol oscillator of the paper.

use crate::{System, flows::integrate, lattice};
use koopman_core::{C64, Dictionary, Matrix, Result};
use std::f64::consts::TAU;

const MU: f64 = 0.3;

/// x₁′ = x₂, x₂′ = 0.3(1 − x₁²)x₂ − x₁: an unstable focus inside a limit cycle.
#[derive(Clone, Copy, Debug)]
pub struct VanDerPol {
    dt: f64,
}

impl Default for VanDerPol {
    fn default() -> Self {
        Self::new(0.01)
    }
}

impl VanDerPol {
    /// The angular frequency ω of the limit cycle.
    pub const FREQUENCY: f64 = 0.994_419_844_392_1;
    /// The Floquet exponent σ of the limit cycle.
    pub const FLOQUET: f64 = -0.301_681_502_395_6;

    /// The flow at this step. The paper's is 0.01.
    pub fn new(dt: f64) -> Self {
        Self { dt }
    }

    /// The vector field.
    pub fn field([x, y]: [f64; 2]) -> [f64; 2] {
        [y, MU * (1.0 - x * x) * y - x]
    }

    /// The paper's dictionary: monomials to degree 15, and 15 harmonics of the polar angle.
    pub fn dictionary() -> Result<Dictionary> {
        Dictionary::builder(2).spec("poly:15")?.spec("angle:15")?.build()
    }

    /// λ₊ = exp(α₊·dt), the multiplier of the equilibrium with positive frequency.
    pub fn principal(&self) -> C64 {
        (C64::new(MU, (4.0 - MU * MU).sqrt()) * self.dt / 2.0).exp()
    }

    /// The equilibrium's lattice, pα₊ + qα₋ with p + q at most `order`, for one step.
    pub fn equilibrium_lattice(&self, order: usize) -> Vec<C64> {
        lattice(&[self.principal(), self.principal().conj()], order)
    }

    /// The limit cycle's lattice, ikω + lσ with |k| and l at most `order`, for one step.
    pub fn cycle_lattice(&self, order: usize) -> Vec<C64> {
        let order = order as i32;
        let point = |k: i32, l: i32| {
            (C64::new(f64::from(l) * Self::FLOQUET, f64::from(k) * Self::FREQUENCY) * self.dt).exp()
        };
        (0..=order).flat_map(|l| (-order..=order).map(move |k| point(k, l))).collect()
    }

    /// States on the limit cycle, evenly spaced in time over one period.
    pub fn cycle(count: usize) -> Matrix {
        let advance = |state: &[f64; 2]| {
            Some(integrate(Self::field, *state, TAU / Self::FREQUENCY / count as f64))
        };
        let settled = integrate(Self::field, [2.0, 0.0], 120.0);
        Matrix::from_rows(
            &std::iter::successors(Some(settled), advance).take(count).collect::<Vec<_>>(),
        )
    }
}

impl System for VanDerPol {
    fn region(&self) -> Vec<(f64, f64)> {
        vec![(-2.0, 2.0); 2]
    }

    fn step(&self, state: &[C64]) -> Vec<C64> {
        integrate(Self::field, [state[0].re, state[1].re], self.dt).map(C64::from).to_vec()
    }

    fn dt(&self) -> f64 {
        self.dt
    }

    fn reference(&self, order: usize) -> Vec<C64> {
        [
            self.equilibrium_lattice(order),
            self.cycle_lattice(order).into_iter().filter(|&z| z != C64::from(1.0)).collect(),
        ]
        .concat()
    }
}
