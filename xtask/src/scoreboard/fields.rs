//! Waves and decays in a field, in noise that is white, smooth in space, or red in time.

use super::bound::Truth;
use super::case::{Case, Problem, Sought, problem};
use koopman::{C64, Matrix, Snapshots};
use koopman_systems::Sampler;
use std::f64::consts::{PI, TAU};

/// Smooth noise is correlated over this share of the field.
const SMOOTHNESS: f64 = 0.04;

#[derive(Clone, Copy, PartialEq)]
enum Noise {
    White,
    Smooth,
    /// Each point has its own, with this pole.
    Red(f64),
}

impl Noise {
    fn draw(self, sampler: &mut Sampler, rows: usize, points: usize) -> Matrix {
        let mut white = Matrix::from_fn(rows, points, |_, _| sampler.normal());
        match self {
            Self::White => white,
            Self::Smooth => {
                let distance =
                    |i: usize, j: usize| i.abs_diff(j) as f64 / points as f64 / SMOOTHNESS;
                let kernel =
                    Matrix::from_fn(points, points, |i, j| (-distance(i, j).powi(2)).exp());
                &white * &kernel.normalized()
            }
            Self::Red(pole) => {
                for (row, j) in (1..rows).flat_map(|row| (0..points).map(move |j| (row, j))) {
                    let fresh = (1.0 - pole * pole).sqrt() * white.get(row, j);
                    white.set(row, j, pole * white.get(row - 1, j) + fresh);
                }
                white
            }
        }
    }
}

/// The k-th rate has k + 1 wavelengths in the field, or half-waves if it is a plain decay.
fn field(
    name: &str,
    rates: Vec<C64>,
    [rows, points]: [usize; 2],
    noise: Noise,
    size: f64,
) -> Problem {
    problem(format!("{name}, {points} points, {rows} rows, noise {size}"), move |sampler| {
        let phases: Vec<f64> = rates.iter().map(|_| sampler.uniform(0.0, TAU)).collect();
        let shape = |k: usize, j: usize| {
            let turns = ((k + 1) * j) as f64 / points as f64;
            match rates[k].im {
                0.0 => (PI * turns).sin().into(),
                _ => C64::from_polar(1.0, phases[k] - TAU * turns),
            }
        };
        let modes = Matrix::from_complex_fn(rates.len(), points, shape);
        let waves = Matrix::from_complex_fn(rows, rates.len(), |t, k| (rates[k] * t as f64).exp());
        let states = &(&waves * &modes).re() + &noise.draw(sampler, rows, points).scaled(size);
        let times: Vec<f64> = (0..rows).map(|row| row as f64).collect();
        let pole = if let Noise::Red(pole) = noise { pole } else { 0.0 };
        // A smooth noise is like a white one that has all its power in the field's few patterns.
        let gathered =
            if noise == Noise::Smooth { (2.5 * SMOOTHNESS * points as f64).sqrt() } else { 1.0 };
        let noise = size * gathered * (1.0 - pole * pole).sqrt();
        let bounds =
            Truth { rates: &rates, modes: &modes, times: &times, real: true, noise, pole }.bounds();
        let sought =
            rates.iter().zip(bounds).map(|(&rate, bound)| Sought { rate, bound, driven: false });
        let truth = rates.iter().flat_map(|rate| [rate.exp(), rate.conj().exp()]).collect();
        Case { sought: sought.collect(), ..Case::new(Snapshots::trajectory(states), truth) }
    })
}

pub fn problems() -> Vec<Problem> {
    let wave = || vec![C64::new(0.0, 0.2)];
    let three = || vec![C64::new(0.0, 0.21), C64::new(-0.005, 0.47), C64::new(0.002, 0.9)];
    let close = || vec![C64::new(0.0, 0.5), C64::new(-0.017, 0.525)];
    let heat = |count: usize| (1..=count).map(|n| C64::from(-0.0075 * (n * n) as f64)).collect();
    let plate = (1..=6).map(|n| C64::new(-0.004 * f64::from(n), 0.37 * f64::from(n).powf(1.1)));
    vec![
        field("a wave", wave(), [400, 200], Noise::White, 1.0),
        field("a wave", wave(), [30, 2000], Noise::White, 0.3),
        // It is longer than the head that its components are learnt from.
        field("a faint wave", wave(), [8000, 1000], Noise::White, 10.0),
        field("three waves", three(), [200, 1000], Noise::White, 0.5),
        field("two close waves", close(), [60, 200], Noise::White, 0.1),
        field("three heat modes", heat(3), [400, 200], Noise::White, 0.001),
        field("five heat modes", heat(5), [300, 500], Noise::White, 1e-5),
        field("six ringdowns", plate.collect(), [600, 300], Noise::White, 0.1),
        field("a wave in smooth noise", wave(), [400, 200], Noise::Smooth, 0.3),
        field("a wave in smooth noise", wave(), [400, 200], Noise::Smooth, 1.0),
        field("three waves in smooth noise", three(), [200, 500], Noise::Smooth, 0.3),
        field("a wave in red noise", wave(), [200, 400], Noise::Red(0.9), 0.3),
        field("a wave in faint red noise", wave(), [300, 100], Noise::Red(0.99), 0.03),
        field("smooth noise alone", Vec::new(), [400, 200], Noise::Smooth, 1.0),
        field("red noise alone", Vec::new(), [100, 1000], Noise::Red(0.97), 1.0),
    ]
}
