//! Records without a line or a resonance. The pole of a plain filter is a true eigenvalue, though.

use super::case::{Case, Problem, problem};
use koopman::{C64, Matrix, Snapshots};
use koopman_systems::records::{band_limited_noise, filtered_noise};
use koopman_systems::{Flow, Map, Sampler, System};
use std::f64::consts::TAU;

fn kind(name: &str, record: impl Fn(&mut Sampler) -> Matrix + Sync + 'static) -> Problem {
    problem(name, move |sampler| Case::new(Snapshots::trajectory(record(sampler)), Vec::new()))
}

/// The same problem, by delay EDMD.
fn with_delays(delays: usize, plain: Problem) -> Problem {
    problem(format!("{}, {delays} delays", plain.name), move |sampler| {
        let mut case = (plain.draw)(sampler);
        case.options.delays = Some(delays);
        case
    })
}

fn noise(name: &str, poles: &'static [f64], rows: usize, channels: usize) -> Problem {
    problem(name, move |sampler| {
        let record = Snapshots::trajectory(filtered_noise(sampler, poles, rows, channels));
        Case::new(record, poles.iter().map(|&pole| C64::from(pole)).collect())
    })
}

/// A trajectory once its first rows have passed.
fn settled(sampler: &mut Sampler, system: &dyn System, rows: usize) -> Matrix {
    let start = sampler.states(&system.region(), 1);
    Sampler::trajectory(system, &start.complex_values(), rows + 300).select_rows(300..rows + 300)
}

fn curve(name: &str, shape: fn(f64) -> f64, noise: f64) -> Problem {
    kind(name, move |sampler| {
        let pace = sampler.uniform(0.005, 0.03);
        sampler.noisy(&Matrix::from_fn(600, 1, |k, _| shape(k as f64 * pace)), noise)
    })
}

/// Noise with this power at each angular frequency, cut from a record twice as long, in white noise.
fn shaped(name: &str, power: fn(f64) -> f64, rows: usize, white: f64) -> Problem {
    kind(name, move |sampler| {
        let mut values = vec![0.0; rows];
        for frequency in (1..rows).map(|k| TAU * k as f64 / (2 * rows) as f64) {
            let mut wave = C64::new(sampler.normal(), sampler.normal())
                * (power(frequency) / rows as f64).sqrt();
            let turn = C64::cis(frequency);
            for value in values.iter_mut().take(if power(frequency) > 0.0 { rows } else { 0 }) {
                *value += wave.re;
                wave *= turn;
            }
        }
        sampler.noisy(&Matrix::from_real(rows, 1, values), white)
    })
}

fn moving_average(length: usize, rows: usize) -> Problem {
    kind(&format!("moving average of {length}"), move |sampler| {
        let white: Vec<f64> = (0..rows + length).map(|_| sampler.normal()).collect();
        Matrix::from_fn(rows, 1, |t, _| white[t..t + length].iter().sum())
    })
}

/// Independent values, each from the row and the sampler.
fn each(name: &str, rows: usize, value: fn(usize, &mut Sampler) -> f64) -> Problem {
    kind(name, move |sampler| Matrix::from_fn(rows, 1, |row, _| value(row, sampler)))
}

fn count(mean: f64, sampler: &mut Sampler) -> f64 {
    let waits = std::iter::repeat_with(|| -sampler.uniform(0.0, 1.0).ln());
    waits
        .scan(0.0, |time, wait| Some(std::mem::replace(time, *time + wait) + wait))
        .take_while(|&time| time < mean)
        .count() as f64
}

fn level_shifts(name: &str, shifts: usize) -> Problem {
    kind(name, move |sampler| {
        let steps: Vec<(f64, f64)> =
            (0..shifts).map(|_| (sampler.uniform(0.0, 1500.0), 3.0 * sampler.normal())).collect();
        let level = |row: usize, _| {
            steps.iter().filter(|step| step.0 < row as f64).map(|step| step.1).sum()
        };
        sampler.noisy(&Matrix::from_fn(1500, 1, level), 0.3)
    })
}

fn shared(name: &str, poles: &'static [f64], channels: usize) -> Problem {
    problem(name, move |sampler| {
        let loadings = Matrix::from_fn(1, channels, |_, _| sampler.uniform(0.5, 1.5));
        let common = &filtered_noise(sampler, poles, 1000, 1) * &loadings;
        let truth = poles.iter().map(|&pole| C64::from(pole)).collect();
        Case::new(Snapshots::trajectory(sampler.noisy(&common, 0.2)), truth)
    })
}

pub fn problems() -> Vec<Problem> {
    let band = |cutoff: f64, rows: usize| {
        move |sampler: &mut Sampler| band_limited_noise(sampler, cutoff, rows)
    };
    vec![
        noise("white", &[], 1000, 1),
        noise("white, 40 rows", &[], 40, 1),
        noise("white, 12 rows", &[], 12, 1),
        noise("white, 20 by 20", &[], 20, 20),
        noise("white, 12 channels of 60 rows", &[], 60, 12),
        noise("AR(1)", &[0.9], 1000, 1),
        noise("AR(1), five channels", &[0.97], 500, 5),
        noise("AR(1), wide", &[0.7], 200, 400),
        noise("low-passed", &[0.9; 6], 1000, 1),
        noise("low-passed, 10,000 rows", &[0.8; 4], 10_000, 1),
        noise("low-passed, 40 rows", &[0.7; 4], 40, 1),
        noise("low-passed, 30 channels", &[0.8; 3], 200, 30),
        noise("low-passed, 12 channels", &[0.9; 4], 300, 12),
        noise("low-passed, 60 channels", &[0.95; 4], 500, 60),
        noise("high-passed", &[-0.9; 3], 600, 1),
        noise("random walk", &[1.0], 1000, 1),
        noise("random walk, 40 rows", &[1.0], 40, 2),
        noise("random walk, wide", &[1.0], 200, 400),
        noise("twice summed", &[1.0, 1.0], 1000, 1),
        noise("twice summed, three channels", &[1.0, 1.0], 200, 3),
        noise("thrice summed", &[1.0; 3], 300, 2),
        shaped("pink", |w| 1.0 / w, 4000, 0.0),
        shaped("power law of 5/3", |w| w.powf(-5.0 / 3.0), 4000, 0.1),
        shaped("power law of 3", |w| w.powi(-3), 2000, 0.0),
        shaped("a band", |w| f64::from((0.5..0.7).contains(&w)), 3000, 0.001),
        shaped("a band in noise", |w| f64::from((1.0..1.5).contains(&w)), 10_000, 0.1),
        shaped("a sharp edge", |w| f64::from(w < 1.2), 5000, 0.01),
        kind("band-limited", band(0.05, 1000)),
        kind("band-limited, 100 rows", band(0.1, 100)),
        with_delays(4, kind("band-limited", band(0.02, 1000))),
        with_delays(2, noise("low-passed", &[0.95; 4], 1000, 1)),
        with_delays(200, noise("white", &[], 820, 1)),
        moving_average(3, 20_000),
        moving_average(10, 5000),
        moving_average(40, 20_000),
        each("heavy tails", 2000, |_, sampler| {
            sampler.normal() / sampler.normal().hypot(sampler.normal())
        }),
        each("Cauchy", 1000, |_, sampler| sampler.normal() / sampler.normal()),
        each("white, then ten times louder", 800, |row, sampler| {
            sampler.normal() * if row < 400 { 1.0 } else { 10.0 }
        }),
        each("a burst at the start", 2000, |row, sampler| {
            sampler.normal() * (1.0 + 20.0 * (-0.03 * row as f64).exp())
        }),
        each("bursts", 3000, |row, sampler| {
            sampler.normal() * if row % 700 < 40 { 10.0 } else { 1.0 }
        }),
        each("counts", 1000, |_, sampler| count(3.0, sampler)),
        each("rare counts", 2000, |_, sampler| count(0.03, sampler)),
        level_shifts("a level shift", 1),
        level_shifts("five level shifts", 5),
        shared("channels that share white noise", &[], 6),
        shared("channels that share red noise", &[0.95], 8),
        kind("Lorenz", |sampler| settled(sampler, &Flow::lorenz(0.3), 1000)),
        kind("Lorenz, 20,000 rows", |sampler| settled(sampler, &Flow::lorenz(0.3), 20_000).col(0)),
        kind("logistic map", |sampler| settled(sampler, &Map::logistic(), 1000)),
        kind("Hénon map", |sampler| settled(sampler, &Map::henon(), 1000)),
        curve("a sigmoid", |t| (t - 2.0).atan(), 1e-5),
        curve("power-law decay", |t| 1.0 / (1.0 + t), 0.0),
        curve("power-law decay in noise", |t| 1.0 / (1.0 + t), 1e-3),
        curve("power-law decay in strong noise", |t| 1.0 / (1.0 + t), 2e-2),
        curve("stretched decay", |t| (-t.sqrt()).exp(), 3e-3),
        curve("a logarithm", |t| t.ln_1p(), 1e-2),
        kind("clustered volatility", |sampler| {
            let moods = filtered_noise(sampler, &[0.98], 3000, 1);
            Matrix::from_fn(3000, 1, |row, _| {
                (0.15 * moods.get(row, 0).re).exp() * sampler.normal()
            })
        }),
        kind("echoes", |sampler| {
            let white: Vec<f64> = (0..5100).map(|_| sampler.normal()).collect();
            Matrix::from_fn(5000, 1, |row, _| {
                white[row] + 0.7 * white[row + 23] + 0.4 * white[row + 61]
            })
        }),
        curve("a pulse", |t| (-(t - 2.0).powi(2)).exp(), 1e-4),
        curve("a chirp", |t| (4.0 * t + t * t).sin(), 1e-2),
        curve("a fast chirp in noise", |t| (30.0 * t + t * t).sin(), 0.3),
    ]
}
