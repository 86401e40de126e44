//! Records with modes that noise keeps up.

use super::case::{Case, Problem, Shape, Sought, problem};
use koopman::{C64, Matrix, Snapshots};
use koopman_systems::records::driven;

/// A forecast is scored over this many rows.
const AHEAD: usize = 200;

/// Modes as (damping ratio, angular frequency), mixed into channels with white sensor noise. A
/// ratio of 1 is a plain relaxation. A `tone` is a sustained line beside them.
fn kind(
    name: &str,
    modes: &'static [(f64, f64)],
    rows: usize,
    channels: usize,
    noise: f64,
    tone: Option<f64>,
) -> Problem {
    problem(name, move |sampler| {
        let stretch = sampler.uniform(0.95, 1.05);
        let rate = |&(ratio, size): &(f64, f64)| {
            stretch * size * C64::new(-ratio, (1.0 - ratio * ratio).sqrt())
        };
        let rates: Vec<C64> = modes.iter().map(rate).collect();
        let mut sources: Vec<Matrix> =
            rates.iter().map(|&rate| driven(sampler, rate, rows + AHEAD)).collect();
        sources.extend(
            tone.map(|tone| Matrix::from_fn(rows + AHEAD, 1, |t, _| (tone * t as f64).cos())),
        );
        let mixing = Matrix::from_fn(sources.len(), channels, |_, _| {
            if channels == 1 { 1.0 } else { sampler.normal() }
        });
        let whole =
            sampler.noisy(&(&Matrix::hstack(&sources.iter().collect::<Vec<_>>()) * &mixing), noise);

        let sought = |&rate: &C64| Sought {
            rate,
            bound: (-2.0 * rate.re / rows as f64).sqrt(),
            driven: true,
        };
        let shape = |(k, &rate): (usize, &C64)| {
            let entries = mixing.select_rows([k]).complex_values().into_owned();
            Shape { rate, entries, origin: 0.0, bounds: None }
        };
        let all = rates.iter().copied().chain(tone.map(|tone| C64::new(0.0, tone)));
        let truth = all.flat_map(|rate| [rate.exp(), rate.conj().exp()]).collect();
        Case {
            sought: rates.iter().map(sought).collect(),
            shapes: rates.iter().enumerate().map(shape).collect(),
            future: Some(whole.select_rows(rows..rows + AHEAD)),
            ..Case::new(Snapshots::trajectory(whole.select_rows(0..rows)), truth)
        }
    })
}

pub fn problems() -> Vec<Problem> {
    let frame = &[(0.01, 0.2), (0.015, 0.55), (0.02, 0.9), (0.01, 1.4), (0.02, 2.0)];
    vec![
        kind("resonance, 1% damping", &[(0.01, 0.69)], 20_000, 1, 0.0, None),
        kind("resonance in sensor noise", &[(0.02, 0.4)], 10_000, 1, 1.0, None),
        kind("resonance, 10% damping", &[(0.1, 0.8)], 5000, 1, 0.1, None),
        kind("resonance, 1,500 rows", &[(0.03, 1.0)], 1500, 1, 0.1, None),
        kind("sharp resonance", &[(0.002, 1.0)], 20_000, 1, 0.1, None),
        kind("slow resonance", &[(0.03, 0.02)], 100_000, 1, 0.3, None),
        kind("slow and fast resonances", &[(0.02, 0.03), (0.02, 1.2)], 60_000, 1, 0.1, None),
        kind(
            "three resonances, one channel",
            &[(0.02, 0.3), (0.02, 0.8), (0.01, 1.7)],
            20_000,
            1,
            0.2,
            None,
        ),
        kind(
            "close resonances, three channels",
            &[(0.01, 0.5), (0.01, 0.52)],
            20_000,
            3,
            0.2,
            None,
        ),
        kind("five resonances, four channels", frame, 20_000, 4, 0.3, None),
        kind("three resonances, eight channels", &frame[..3], 3000, 8, 0.2, None),
        kind("resonance beside a tone", &[(0.02, 0.5)], 10_000, 1, 0.1, Some(0.8)),
        kind("relaxation", &[(1.0, 0.2)], 50_000, 1, 0.0, None),
        kind("relaxation in sensor noise", &[(1.0, 0.05)], 100_000, 1, 0.3, None),
    ]
}
