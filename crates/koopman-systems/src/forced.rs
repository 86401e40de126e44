//! Systems with one input, and the signals that drive them.

use crate::flows::integrate;
use crate::{Sampler, lattice};
use koopman_core::{C64, Matrix, Snapshots};
use std::sync::Arc;

type Step = dyn Fn(&[f64], f64) -> Vec<f64> + Send + Sync;

/// The kind of signal at an input. Each has about unit variance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Drive {
    /// A new normal number at each step.
    White,
    /// White noise through x ← pole·x + input.
    Slow(f64),
    /// A new normal number after each so many steps.
    Held(usize),
}

impl Drive {
    /// This many values.
    pub fn draw(self, sampler: &mut Sampler, rows: usize) -> Vec<f64> {
        let mut value = sampler.normal();
        let next = |row: usize| {
            value = match self {
                Self::White => sampler.normal(),
                Self::Slow(pole) => pole * value + (1.0 - pole * pole).sqrt() * sampler.normal(),
                Self::Held(steps) if row.is_multiple_of(steps) => sampler.normal(),
                Self::Held(_) => value,
            };
            value
        };
        (0..rows).map(next).collect()
    }
}

/// A real system whose input is held through each step.
#[derive(Clone)]
pub struct Forced {
    step: Arc<Step>,
    /// The outputs are a state, as a row, times this.
    sensors: Matrix,
    eigenvalues: Vec<C64>,
    dt: f64,
}

impl Forced {
    /// The names that [`Self::by_name`] knows.
    pub const NAMES: [&str; 4] = ["forced-manifold", "bilinear", "forced-duffing", "two-masses"];

    /// A built-in one.
    pub fn by_name(name: &str) -> Option<Self> {
        let all = [Self::manifold, Self::bilinear, Self::duffing, Self::two_masses];
        Self::NAMES.iter().position(|known| *known == name).map(|place| all[place]())
    }

    fn planar(
        step: impl Fn([f64; 2], f64) -> [f64; 2] + Send + Sync + 'static,
        generators: [C64; 2],
        dt: f64,
    ) -> Self {
        Self {
            step: Arc::new(move |x, u| step([x[0], x[1]], u).to_vec()),
            sensors: Matrix::identity(2),
            eigenvalues: lattice(&generators, 10),
            dt,
        }
    }

    /// x₁ → 0.9x₁ and x₂ → 0.5x₂ + 0.3x₁² + u.
    pub fn manifold() -> Self {
        let step = |[a, b]: [f64; 2], u: f64| [0.9 * a, 0.5 * b + 0.3 * a * a + u];
        Self::planar(step, [0.9.into(), 0.5.into()], 1.0)
    }

    /// x₁ → 0.8x₁ + 0.2x₂u and x₂ → 0.6x₂ + (1 − 0.1x₁)u.
    pub fn bilinear() -> Self {
        let step =
            |[a, b]: [f64; 2], u: f64| [0.8 * a + 0.2 * b * u, 0.6 * b + (1.0 - 0.1 * a) * u];
        Self::planar(step, [0.8.into(), 0.6.into()], 1.0)
    }

    /// x″ + 0.2x′ + x + 0.5x³ = u, at a step of 0.25.
    pub fn duffing() -> Self {
        let step = |state: [f64; 2], u: f64| {
            integrate(|[x, v]| [v, u - 0.2 * v - x - 0.5 * x * x * x], state, 0.25)
        };
        let value = (C64::new(-0.1, 0.99f64.sqrt()) * 0.25).exp();
        Self::planar(step, [value, value.conj()], 0.25)
    }

    /// Two unit masses in a row of three unit springs, each with a damper of 0.1 to the ground. The
    /// input pushes the first, the output is the place of the second, and the step is 0.25.
    pub fn two_masses() -> Self {
        let step = |x: &[f64], u: f64| {
            let field =
                |[a, b, v, w]: [f64; 4]| [v, w, u - 2.0 * a + b - 0.1 * v, a - 2.0 * b - 0.1 * w];
            integrate(field, [x[0], x[1], x[2], x[3]], 0.25).to_vec()
        };
        let value = |stiffness: f64| (C64::new(-0.05, (stiffness - 0.0025f64).sqrt()) * 0.25).exp();
        Self {
            step: Arc::new(step),
            sensors: Matrix::identity(4).col(1),
            eigenvalues: [value(1.0), value(3.0)]
                .iter()
                .flat_map(|rate| [*rate, rate.conj()])
                .collect(),
            dt: 0.25,
        }
    }

    /// A linear plant of modes z → λz + u, each given as (λ, r). Its output is the sum of Re(rz).
    pub fn modal(modes: &[(C64, C64)]) -> Self {
        let values: Vec<C64> = modes.iter().map(|mode| mode.0).collect();
        let conjugates = values.iter().filter(|rate| rate.im != 0.0).map(C64::conj);
        let eigenvalues = values.iter().copied().chain(conjugates).collect();
        let step = move |x: &[f64], u: f64| {
            let next = x.chunks(2).zip(&values).map(|(z, value)| value * C64::new(z[0], z[1]) + u);
            next.flat_map(|z| [z.re, z.im]).collect()
        };
        let weights: Vec<f64> = modes.iter().flat_map(|mode| [mode.1.re, -mode.1.im]).collect();
        let sensors = Matrix::from_real(weights.len(), 1, weights);
        Self { step: Arc::new(step), sensors, eigenvalues, dt: 1.0 }
    }

    /// The number of variables in its state.
    pub fn variables(&self) -> usize {
        self.sensors.rows()
    }

    /// The time that a step takes.
    pub fn dt(&self) -> f64 {
        self.dt
    }

    /// Known Koopman eigenvalues of the unforced system. Those of a linear plant are its poles.
    pub fn eigenvalues(&self) -> &[C64] {
        &self.eigenvalues
    }

    /// The state one step later.
    pub fn step(&self, state: &[f64], input: f64) -> Vec<f64> {
        (self.step)(state, input)
    }

    /// Pairs of whole states from the box of side 2 about the origin, under normal inputs. Both states
    /// get noise of this standard deviation.
    pub fn pairs(&self, sampler: &mut Sampler, count: usize, noise: f64) -> Snapshots {
        let states = sampler.states(&vec![(-1.0, 1.0); self.variables()], count);
        let inputs = Drive::White.draw(sampler, count);
        let step = |i: usize| {
            let state: Vec<f64> = (0..states.cols()).map(|j| states.get(i, j).re).collect();
            self.step(&state, inputs[i])
        };
        let next = Matrix::from_real(states.cols(), count, (0..count).flat_map(step).collect());
        let pairs = Snapshots::pairs(
            sampler.noisy(&states, noise),
            sampler.noisy(&next.transpose(), noise),
        );
        let driven = pairs.and_then(|pairs| pairs.with_inputs(Matrix::from_real(count, 1, inputs)));
        driven.expect("a step keeps the shape")
    }

    /// The outputs from the state `start`, with noise of this standard deviation. Each input is a value of
    /// `signal`, less `gain` times the first output as it was measured.
    pub fn record(
        &self,
        sampler: &mut Sampler,
        start: &[f64],
        signal: &[f64],
        gain: f64,
        noise: f64,
    ) -> Snapshots {
        let (mut state, mut values) = (start.to_vec(), Vec::new());
        for wanted in signal {
            let output = |j: usize| {
                let parts = state.iter().enumerate().map(|(i, x)| x * self.sensors.get(i, j).re);
                parts.sum::<f64>() + noise * sampler.normal()
            };
            let outputs: Vec<f64> = (0..self.sensors.cols()).map(output).collect();
            let input = wanted - gain * outputs[0];
            state = self.step(&state, input);
            values.extend(outputs.into_iter().chain([input]));
        }
        let signals = Matrix::from_real(self.sensors.cols() + 1, signal.len(), values);
        Snapshots::trajectory(signals.transpose()).split_inputs(1)
    }
}
