//! Flows given by a vector field, integrated to rounding.

use crate::{System, lattice};
use differential_equations::prelude::*;
use koopman_core::C64;

/// Over this time, one step of an eighth-order method is right to rounding at rates near 1.
const LONGEST_STEP: f64 = 0.0125;

/// The state after `time`, by DOP853 in equal steps, which keeps the result smooth in the state.
pub(crate) fn integrate<const N: usize>(
    field: impl Fn([f64; N]) -> [f64; N],
    state: [f64; N],
    time: f64,
) -> [f64; N] {
    let steps = (time / LONGEST_STEP).ceil().max(1.0);
    // Integrating the displacement keeps the rounding of the stages small beside the state.
    let rate = |_: f64, moved: &[f64; N], rate: &mut [f64; N]| {
        *rate = field(std::array::from_fn(|k| state[k] + moved[k]))
    };
    let method = ExplicitRungeKutta::dop853()
        .rtol(1e-3)
        .atol(1e-3)
        .h0(time / steps)
        .h_max(time / steps)
        .max_steps(usize::MAX);
    let solution = IVP::ode_from_fn(rate, 0.0, time, [0.0; N]).method(method).solve();
    let moved =
        solution.ok().and_then(|solution| solution.y.last().copied()).unwrap_or([f64::NAN; N]);
    std::array::from_fn(|k| state[k] + moved[k])
}

/// A flow in `N` real variables, with the generators of its known lattices.
#[derive(Clone, Debug)]
pub struct Flow<const N: usize> {
    field: fn([f64; N]) -> [f64; N],
    region: [(f64, f64); N],
    dt: f64,
    rates: Vec<Vec<C64>>,
}

/// The roots of s² − trace·s + determinant.
pub(crate) fn roots(trace: f64, determinant: f64) -> Vec<C64> {
    let half_gap = C64::from(trace * trace / 4.0 - determinant).sqrt();
    vec![trace / 2.0 + half_gap, trace / 2.0 - half_gap]
}

impl<const N: usize> Flow<N> {
    /// The flow of a vector field whose rates are at most about 1, sampled at this step.
    pub fn new(field: fn([f64; N]) -> [f64; N], region: [(f64, f64); N], dt: f64) -> Self {
        Self { field, region, dt, rates: Vec::new() }
    }

    /// Adds a known lattice by its generators in continuous time.
    pub fn with_rates(mut self, rates: Vec<C64>) -> Self {
        self.rates.push(rates);
        self
    }
}

impl Flow<2> {
    /// The linear spiral with rates −0.1 ± i.
    pub fn spiral(dt: f64) -> Self {
        Self::new(|[x, y]| [-0.1 * x - y, x - 0.1 * y], [(-1.0, 1.0); 2], dt)
            .with_rates(roots(-0.2, 1.01))
    }

    /// The damped Duffing oscillator x″ + 0.5x′ + x + x³ = 0.
    pub fn duffing(dt: f64) -> Self {
        Self::new(|[x, y]| [y, -0.5 * y - x - x * x * x], [(-1.0, 1.0); 2], dt)
            .with_rates(roots(-0.5, 1.0))
    }

    /// The double well x″ + 0.5x′ − x + x³ = 0, sampled around its equilibrium at (1, 0).
    pub fn double_well(dt: f64) -> Self {
        let flow = Self::new(|[x, y]| [y, -0.5 * y + x - x * x * x], [(0.5, 1.5), (-0.5, 0.5)], dt);
        flow.with_rates(roots(-0.5, 2.0)).with_rates(roots(-0.5, -1.0))
    }

    /// The damped pendulum x″ + 0.3x′ + sin x = 0.
    pub fn pendulum(dt: f64) -> Self {
        Self::new(|[x, y]| [y, -0.3 * y - x.sin()], [(-1.0, 1.0); 2], dt)
            .with_rates(roots(-0.3, 1.0))
    }

    /// The Hopf normal form z′ = (0.25 + i)z − |z|²z, with a limit cycle of radius 0.5.
    pub fn hopf(dt: f64) -> Self {
        let field =
            |[x, y]: [f64; 2]| [(0.25 - x * x - y * y) * x - y, x + (0.25 - x * x - y * y) * y];
        Self::new(field, [(-0.7, 0.7); 2], dt).with_rates(roots(0.5, 1.0625)).with_rates(vec![
            C64::I,
            -C64::I,
            C64::from(-0.5),
        ])
    }
}

impl Flow<3> {
    /// A spiral that drives a decaying third variable, which feeds back on it.
    pub fn spiral_3d(dt: f64) -> Self {
        let field =
            |[x, y, z]: [f64; 3]| [-0.2 * x - y + 0.3 * x * z, x - 0.2 * y, -0.7 * z + 0.5 * x * y];
        Self::new(field, [(-1.0, 1.0); 3], dt)
            .with_rates([roots(-0.4, 1.04), vec![C64::from(-0.7)]].concat())
    }

    /// Lorenz's chaotic flow at its classical parameters, slowed ten times.
    pub fn lorenz(dt: f64) -> Self {
        let field = |[x, y, z]: [f64; 3]| {
            [y - x, (x * (28.0 - z) - y) / 10.0, (x * y - 8.0 / 3.0 * z) / 10.0]
        };
        Self::new(field, [(-15.0, 15.0), (-20.0, 20.0), (5.0, 40.0)], dt)
    }
}

impl<const N: usize> System for Flow<N> {
    fn region(&self) -> Vec<(f64, f64)> {
        self.region.to_vec()
    }

    fn step(&self, state: &[C64]) -> Vec<C64> {
        integrate(self.field, std::array::from_fn(|k| state[k].re), self.dt).map(C64::from).to_vec()
    }

    fn dt(&self) -> f64 {
        self.dt
    }

    fn reference(&self, order: usize) -> Vec<C64> {
        let points = |rates: &Vec<C64>| {
            lattice(&rates.iter().map(|rate| (rate * self.dt).exp()).collect::<Vec<_>>(), order)
                .split_off(1)
        };
        std::iter::once(C64::from(1.0)).chain(self.rates.iter().flat_map(points)).collect()
    }
}
