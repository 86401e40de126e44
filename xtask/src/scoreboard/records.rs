//! Problems with delays: records with known lines, and records with none.

use super::{Case, Problem, problem};
use koopman::{C64, Matrix, Snapshots};
use koopman_systems::records::{band_limited_noise, filtered_noise, lines};
use koopman_systems::{Flow, Map, Sampler, System, VanDerPol};
use std::f64::consts::TAU;

/// Lines as (decay per step, period in steps or 0, amplitude). Each seed moves the periods a little.
fn signal(
    name: &str,
    parts: &'static [(f64, f64, f64)],
    rows: usize,
    channels: usize,
    noise: f64,
) -> Problem {
    problem(name, move |sampler| {
        let stretch = sampler.uniform(0.95, 1.05);
        let line = |&(decay, period, amplitude): &(f64, f64, f64)| {
            (
                C64::new(-decay, if period > 0.0 { stretch * TAU / period } else { 0.0 }).exp(),
                amplitude,
            )
        };
        let parts: Vec<(C64, f64)> = parts.iter().map(line).collect();
        let clean = lines(sampler, &parts, rows, channels);
        Case::new(
            Snapshots::trajectory(sampler.noisy(&clean, noise)),
            parts.iter().flat_map(|part| [part.0, part.0.conj()]).collect(),
        )
    })
}

fn lineless(
    name: &str,
    delays: Option<usize>,
    record: impl Fn(&mut Sampler) -> Matrix + Sync + 'static,
) -> Problem {
    problem(format!("no line: {name}"), move |sampler| {
        let mut case = Case::new(Snapshots::trajectory(record(sampler)), Vec::new());
        case.options.delays = delays;
        case
    })
}

fn noise(name: &str, poles: &'static [f64], rows: usize, channels: usize) -> Problem {
    lineless(name, None, move |sampler| filtered_noise(sampler, poles, rows, channels))
}

/// A trajectory once its first rows have passed.
fn settled(sampler: &mut Sampler, system: &dyn System, rows: usize) -> Matrix {
    let start = sampler.states(&system.region(), 1);
    Sampler::trajectory(system, &start.complex_values(), rows + 300).select_rows(300..rows + 300)
}

fn oscillator(name: &str, start: f64, channels: usize, noise: f64) -> Problem {
    problem(name, move |sampler| {
        let system = VanDerPol::new(0.2);
        let states =
            Sampler::trajectory(&system, &[start.into(), sampler.uniform(-0.1, 0.1).into()], 1000)
                .select_cols(0..channels);
        Case::new(Snapshots::trajectory(sampler.noisy(&states, noise)), system.reference(30))
    })
}

pub fn problems() -> Vec<Problem> {
    let curve = |shape: fn(f64) -> f64, noise: f64| {
        move |sampler: &mut Sampler| {
            let pace = sampler.uniform(0.005, 0.03);
            sampler.noisy(&Matrix::from_fn(600, 1, |k, _| shape(k as f64 * pace)), noise)
        }
    };
    vec![
        signal(
            "clean tones, 40 rows",
            &[(0.0, 9.0, 1.0), (0.0, 4.0, 0.5), (0.01, 20.0, 1.0)],
            40,
            1,
            0.0,
        ),
        signal("tone of amplitude 2 in unit noise", &[(0.0, 25.0, 2.0)], 2000, 1, 1.0),
        signal(
            "three tones, three channels",
            &[(0.0, 40.0, 1.0), (0.0, 17.0, 0.5), (0.0, 6.0, 0.3)],
            1000,
            3,
            0.1,
        ),
        signal("two cycles, nearly clean", &[(0.0, 100.0, 1.0)], 200, 2, 1e-6),
        signal("a tone below the floor", &[(0.0, 30.0, 1.0), (0.0, 11.0, 1e-4)], 1000, 1, 1e-8),
        signal("a weak harmonic", &[(0.0, 30.0, 1.0), (0.0, 10.0, 1e-3)], 1000, 1, 1e-5),
        signal("ringdown", &[(0.004, 30.0, 1.0)], 1000, 1, 0.01),
        signal("ringdown in strong noise", &[(0.004, 30.0, 1.0)], 1000, 1, 0.1),
        signal("fast ringdown", &[(0.05, 20.0, 1.0)], 400, 1, 1e-3),
        signal(
            "two ringdowns, four channels",
            &[(0.003, 50.0, 1.0), (0.006, 21.0, 1.0)],
            1000,
            4,
            0.02,
        ),
        signal("plain decay", &[(0.01, 0.0, 1.0)], 600, 1, 1e-3),
        signal("plain decay, noisier", &[(0.01, 0.0, 1.0)], 600, 1, 2e-2),
        signal("two decays, three channels", &[(0.005, 0.0, 1.0), (0.03, 0.0, 1.0)], 800, 3, 1e-3),
        signal("5,000 samples to a cycle", &[(0.0, 5000.0, 1.0)], 40_000, 1, 0.2),
        signal("a slow tone and a fast one", &[(0.0, 1500.0, 1.0), (0.0, 7.0, 0.1)], 9000, 1, 0.05),
        signal("wide field, two tones", &[(0.0, 20.0, 1.0), (0.0, 7.0, 0.5)], 200, 500, 0.3),
        signal("wide field, ringdown", &[(0.02, 15.0, 1.0)], 200, 300, 0.01),
        signal("40 channels of 30 steps", &[(0.0, 6.0, 1.0)], 30, 40, 0.1),
        oscillator("record of a limit cycle", 2.0, 1, 1e-3),
        oscillator("record of a transient onto a cycle", 0.1, 2, 0.0),
        noise("white", &[], 1000, 1),
        noise("white, 40 rows", &[], 40, 1),
        noise("white, 20 by 20", &[], 20, 20),
        noise("AR(1)", &[0.9], 1000, 1),
        noise("AR(1), five channels", &[0.97], 500, 5),
        noise("AR(1), wide", &[0.7], 200, 400),
        noise("low-passed", &[0.9; 6], 1000, 1),
        noise("low-passed, 40 rows", &[0.7; 4], 40, 1),
        noise("low-passed, 30 channels", &[0.8; 3], 200, 30),
        noise("low-passed, 12 channels", &[0.9; 4], 300, 12),
        noise("low-passed, 60 channels", &[0.95; 4], 500, 60),
        noise("random walk", &[1.0], 1000, 1),
        noise("random walk, 40 rows", &[1.0], 40, 2),
        noise("random walk, wide", &[1.0], 200, 400),
        noise("twice summed", &[1.0, 1.0], 1000, 1),
        noise("twice summed, three channels", &[1.0, 1.0], 200, 3),
        lineless("band-limited", None, |sampler| band_limited_noise(sampler, 0.05, 1000)),
        lineless("band-limited, 100 rows", None, |sampler| band_limited_noise(sampler, 0.1, 100)),
        lineless("band-limited, 4 delays", Some(4), |sampler| {
            band_limited_noise(sampler, 0.02, 1000)
        }),
        lineless("low-passed, 2 delays", Some(2), |sampler| {
            filtered_noise(sampler, &[0.95; 4], 1000, 1)
        }),
        lineless("white, 200 delays", Some(200), |sampler| filtered_noise(sampler, &[], 820, 1)),
        noise("thrice summed", &[1.0; 3], 300, 2),
        noise("high-passed", &[-0.9; 3], 600, 1),
        lineless("white, then ten times louder", None, |sampler| {
            let gains: Vec<f64> = (0..800).map(|k| if k < 400 { 1.0 } else { 10.0 }).collect();
            filtered_noise(sampler, &[], 800, 1).scale_rows(&gains)
        }),
        lineless("a sigmoid", None, curve(|t| (t - 2.0).atan(), 1e-5)),
        lineless("Lorenz", None, |sampler| settled(sampler, &Flow::lorenz(0.3), 1000)),
        lineless("logistic map", None, |sampler| settled(sampler, &Map::logistic(), 1000)),
        lineless("Hénon map", None, |sampler| settled(sampler, &Map::henon(), 1000)),
        lineless("power-law decay", None, curve(|t| 1.0 / (1.0 + t), 0.0)),
        lineless("power-law decay in noise", None, curve(|t| 1.0 / (1.0 + t), 1e-3)),
        lineless("a pulse", None, curve(|t| (-(t - 2.0).powi(2)).exp(), 1e-4)),
        lineless("a chirp", None, curve(|t| (4.0 * t + t * t).sin(), 1e-2)),
    ]
}
