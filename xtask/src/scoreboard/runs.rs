//! Many short trajectories of nonlinear oscillators, with noise in their measurement.

use super::case::{Case, Problem, problem};
use koopman::{C64, Matrix, Snapshots};
use koopman_systems::{Flow, Sampler, System};

type Field = fn([f64; 2]) -> [f64; 2];

/// The oscillator of unit frequency with this damping. Without any, its spectrum is continuous.
fn oscillator(field: Field, damping: f64) -> Flow<2> {
    let flow = Flow::new(field, [(-1.2, 1.2); 2], 0.25);
    let rate = C64::new(-damping / 2.0, (1.0 - damping * damping / 4.0).sqrt());
    if damping > 0.0 { flow.with_rates(vec![rate, rate.conj()]) } else { flow }
}

fn runs(
    name: &str,
    system: Flow<2>,
    [count, steps]: [usize; 2],
    noise: f64,
    seen: usize,
) -> Problem {
    let remark = if seen == 1 { ", one variable seen" } else { "" };
    problem(format!("{name}, {count} runs of {steps}, noise {noise:e}{remark}"), move |sampler| {
        let mut run = |_| {
            let start = sampler.states(&system.region(), 1).complex_values().into_owned();
            let states = Sampler::trajectory(&system, &start, steps + 1);
            sampler.noisy(&states.select_cols(0..seen), noise)
        };
        let parts: Vec<Matrix> = (0..count).map(&mut run).collect();
        Case::new(Snapshots::trajectories(&parts).expect("the widths agree"), system.reference(12))
    })
}

pub fn problems() -> Vec<Problem> {
    let node = Flow::new(|[x, y]| [-0.3 * x - x * x * x, x * x - y], [(-1.0, 1.0); 2], 0.1);
    let harmonic = Flow::new(|[x, y]| [y, -x], [(-1.0, 1.0); 2], 0.25);
    let systems = [
        ("damped pendulum", oscillator(|[x, y]| [y, -x.sin() - 0.1 * y], 0.1)),
        ("undamped pendulum", oscillator(|[x, y]| [y, -x.sin()], 0.0)),
        ("hardening spring", oscillator(|[x, y]| [y, -x - 0.5 * x * x * x - 0.2 * y], 0.2)),
        ("undamped hardening spring", oscillator(|[x, y]| [y, -x - 0.5 * x * x * x], 0.0)),
        (
            "faintly hardening spring",
            oscillator(|[x, y]| [y, -x - 0.01 * x * x * x - 0.1 * y], 0.1),
        ),
        ("linear spring", oscillator(|[x, y]| [y, -x - 0.1 * y], 0.1)),
        ("undamped linear spring", harmonic.with_rates(vec![C64::I, -C64::I])),
        ("cubic node", node.with_rates(vec![C64::from(-0.3), C64::from(-1.0)])),
    ];
    let mut problems = Vec::new();
    for (name, system) in systems {
        for (shape, noise) in [
            ([100, 10], 1e-4),
            ([200, 10], 1e-2),
            ([100, 20], 1e-2),
            ([40, 50], 1e-3),
            ([20, 100], 1e-4),
            ([10, 200], 1e-2),
        ] {
            problems.push(runs(name, system.clone(), shape, noise, 2));
        }
        problems.push(runs(name, system, [30, 40], 1e-2, 1));
    }
    problems
}
