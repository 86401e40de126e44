//! Maps in discrete time.

use crate::{System, lattice};
use koopman_core::C64;

/// A map in `N` real variables, with the multipliers of its fixed point.
#[derive(Clone, Debug)]
pub struct Map<const N: usize> {
    map: fn([f64; N]) -> [f64; N],
    region: [(f64, f64); N],
    multipliers: Vec<f64>,
}

impl<const N: usize> Map<N> {
    /// A map on a box. With no multipliers, only the constant is a known eigenfunction.
    pub fn new(
        map: fn([f64; N]) -> [f64; N],
        region: [(f64, f64); N],
        multipliers: &[f64],
    ) -> Self {
        Self { map, region, multipliers: multipliers.to_vec() }
    }
}

impl Map<1> {
    /// x → x² on \[0, 1\]: the paper's Example 1.
    pub fn square() -> Self {
        Self::new(|[x]| [x * x], [(0.0, 1.0)], &[])
    }

    /// x → 2x mod 1, which is mixing.
    pub fn doubling() -> Self {
        Self::new(|[x]| [(2.0 * x).fract()], [(0.0, 1.0)], &[])
    }

    /// x → 4x(1 − x), which is mixing.
    pub fn logistic() -> Self {
        Self::new(|[x]| [4.0 * x * (1.0 - x)], [(0.0, 1.0)], &[])
    }

    /// x → 1.7x(1 − x), around its stable fixed point at 7/17.
    pub fn stable_logistic() -> Self {
        Self::new(|[x]| [1.7 * x * (1.0 - x)], [(0.3, 0.5)], &[0.3])
    }
}

impl Map<2> {
    /// A Jordan block with the eigenvalue 0.9.
    pub fn jordan() -> Self {
        Self::new(|[x, y]| [0.9 * x + y, 0.9 * y], [(-1.0, 1.0); 2], &[0.9])
    }

    /// (x, y) → (0.8x, x²), which forgets y.
    pub fn forgetful() -> Self {
        Self::new(|[x, _]| [0.8 * x, x * x], [(-1.0, 1.0); 2], &[0.8])
    }

    /// (x, y) → (0.9x, 0.5y + x²), which has a slow manifold.
    pub fn slow_manifold() -> Self {
        Self::new(|[x, y]| [0.9 * x, 0.5 * y + x * x], [(-1.0, 1.0); 2], &[0.9, 0.5])
    }

    /// Arnold's cat map, which is mixing.
    pub fn cat() -> Self {
        Self::new(|[x, y]| [(2.0 * x + y).fract(), (x + y).fract()], [(0.0, 1.0); 2], &[])
    }

    /// Hénon's map at its classical parameters.
    pub fn henon() -> Self {
        Self::new(|[x, y]| [1.0 - 1.4 * x * x + y, 0.3 * x], [(-0.3, 0.3), (-0.1, 0.1)], &[])
    }
}

impl<const N: usize> System for Map<N> {
    fn region(&self) -> Vec<(f64, f64)> {
        self.region.to_vec()
    }

    fn step(&self, state: &[C64]) -> Vec<C64> {
        (self.map)(std::array::from_fn(|k| state[k].re)).map(C64::from).to_vec()
    }

    fn reference(&self, order: usize) -> Vec<C64> {
        lattice(&self.multipliers.iter().map(C64::from).collect::<Vec<_>>(), order)
    }
}
