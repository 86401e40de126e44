//! Systems with inputs: linear plants in open and closed loop, and nonlinear ones.

use super::case::{Case, Plant, Problem, Sought, problem};
use koopman::{C64, Matrix, Snapshots};
use koopman_systems::{Drive, Forced, Sampler};
use std::f64::consts::TAU;

const ROWS: usize = 4000;
/// So many rows after the record score the intervals.
const FUTURE: usize = 100;

type Mode = (C64, C64);

/// A plant of this order: resonances in bands of their own, and a plain lag if the order is odd.
/// Under white noise, each mode adds about as much to the output.
fn modes(sampler: &mut Sampler, order: usize) -> Vec<Mode> {
    let pairs = order / 2;
    let mut mode = |k: usize| {
        let angle =
            0.1 + 1.9 * ((k as f64 + sampler.uniform(0.2, 0.8)) / pairs.max(2) as f64).powi(2);
        let (rate, phase) = match k < pairs {
            true => {
                (C64::new(-sampler.uniform(0.02, 0.15), 1.0) * angle, sampler.uniform(0.0, TAU))
            }
            false => (C64::from(-sampler.uniform(0.03, 0.3)), 0.0),
        };
        let size = sampler.uniform(0.5, 1.0) * (1.0 - (2.0 * rate.re).exp()).sqrt();
        (rate.exp(), C64::from_polar(size, phase))
    };
    (0..order.div_ceil(2)).map(&mut mode).collect()
}

/// Half the gain of feedback at which the loop turns unstable, or else 2.
fn loop_gain(modes: &[Mode]) -> f64 {
    let both =
        |&(value, weight): &Mode| [(value, weight / 2.0), (value.conj(), weight.conj() / 2.0)];
    let all: Vec<Mode> = modes.iter().flat_map(both).collect();
    let is_stable = |gain: &f64| {
        let entry = |i: usize, j: usize| all[i].0 * f64::from(i == j) - gain * all[j].1;
        let closed = Matrix::from_complex_fn(all.len(), all.len(), entry).eigen();
        closed.is_ok_and(|eigen| eigen.values.iter().all(|value| value.norm() < 1.0))
    };
    (0..60).map(|k| 4.0 * 0.9f64.powi(60 - k)).take_while(is_stable).last().unwrap_or(0.0) / 2.0
}

/// The Cramér–Rao bound of each mode's rate, with the residues, the first state and an offset unknown.
fn bounds(modes: &[Mode], inputs: &Matrix, noise: f64) -> Vec<f64> {
    let rows = inputs.rows();
    let filtered = |value: C64, signal: &[C64]| {
        let states =
            signal.iter().scan(C64::ZERO, |z, u| Some(std::mem::replace(z, value * *z + u)));
        states.collect::<Vec<C64>>()
    };
    let parts = |value: C64, column: Vec<C64>| {
        let units = [C64::ONE, C64::I].into_iter().take(if value.im == 0.0 { 1 } else { 2 });
        units.map(move |unit| column.iter().map(|z| (unit * z).re / noise).collect::<Vec<f64>>())
    };
    let (mut nuisances, mut slopes) = (vec![vec![1.0; rows]], Vec::new());
    for &(value, weight) in modes {
        let state = filtered(value, &inputs.complex_values());
        let slope = filtered(value, &state).iter().map(|z| z * value * weight).collect();
        nuisances.extend(parts(value, (0..rows).map(|t| value.powu(t as u32)).collect()));
        nuisances.extend(parts(value, state));
        slopes.extend(parts(value, slope));
    }
    let places = nuisances.len()..nuisances.len() + slopes.len();
    let triangle =
        Matrix::from_real(rows, places.end, [nuisances, slopes].concat().concat()).triangle();
    let root = triangle.select_rows(places.clone()).select_cols(places);
    let mut errors =
        root.solve_upper(&Matrix::identity(root.rows())).transpose().col_norms().into_iter();
    let bound = |mode: &Mode| {
        errors.by_ref().take(if mode.0.im == 0.0 { 1 } else { 2 }).fold(0.0, f64::hypot)
    };
    modes.iter().map(bound).collect()
}

fn rms(values: &Matrix) -> f64 {
    values.norm() / (values.rows() as f64).sqrt()
}

/// `share` is the noise's RMS over the clean output's.
fn linear(order: usize, (name, drive, in_loop): (&str, Drive, bool), share: f64) -> Problem {
    problem(format!("plant of order {order}, {name}, noise {share}"), move |sampler| {
        let modes = modes(sampler, order);
        let (plant, gain) = (Forced::modal(&modes), if in_loop { loop_gain(&modes) } else { 0.0 });
        let (rest, signal) = (vec![0.0; plant.variables()], drive.draw(sampler, ROWS + FUTURE));
        let noise = share * rms(plant.record(sampler, &rest, &signal, gain, 0.0).states());
        let all = plant.record(sampler, &rest, &signal, gain, noise);
        let mut case = Case::new(all.head(ROWS), plant.eigenvalues().to_vec());
        let inputs = case.snapshots.signals().col(1);
        let sought =
            |(mode, bound): (&Mode, f64)| Sought { rate: mode.0.ln(), bound, driven: false };
        case.sought =
            modes.iter().zip(bounds(&modes, &inputs, noise.max(1e-13))).map(sought).collect();
        case.plant = Some(Plant { dead_time: 0, order, is_in_loop: in_loop });
        case.future = (share > 0.0).then(|| all.signals().select_rows(ROWS..ROWS + FUTURE));
        case
    })
}

/// A plant of order 4 whose output also has a disturbance with poles of its own, which are not the plant's.
fn disturbed(name: &str, rate: C64, size: f64) -> Problem {
    problem(format!("plant of order 4, {name}"), move |sampler| {
        let plant = Forced::modal(&modes(sampler, 4));
        let signal = Drive::White.draw(sampler, ROWS);
        let record = plant.record(sampler, &[0.0; 4], &signal, 0.0, 0.05);
        let outputs =
            record.states() + &koopman_systems::records::driven(sampler, rate, ROWS).scaled(size);
        let signals = Matrix::hstack(&[&outputs, &record.signals().col(1)]);
        Case::new(Snapshots::trajectory(signals).split_inputs(1), plant.eigenvalues().to_vec())
    })
}

/// A plant with several inputs and outputs, and a direct path from the first of these to each output.
fn several(order: usize, [inputs, outputs]: [usize; 2], noise: f64) -> Problem {
    problem(
        format!("plant of order {order}, {inputs} in, {outputs} out, noise {noise}"),
        move |sampler| {
            let modes = modes(sampler, order);
            let signals = Matrix::from_fn(ROWS / 2, inputs, |_, _| sampler.normal());
            let mut mixtures = |rows, cols| {
                Matrix::from_complex_fn(rows, cols, |_, _| {
                    C64::new(sampler.normal(), sampler.normal())
                })
            };
            let mut states = &signals * &mixtures(inputs, modes.len());
            let sensors = mixtures(modes.len(), outputs)
                .scale_rows(&modes.iter().map(|mode| mode.1.norm()).collect::<Vec<_>>());
            for (k, &(value, _)) in modes.iter().enumerate() {
                let mut state = C64::ZERO;
                for row in 0..states.rows() {
                    let next = value * state
                        + if value.im == 0.0 {
                            states.get(row, k).re.into()
                        } else {
                            states.get(row, k)
                        };
                    states.set(row, k, std::mem::replace(&mut state, next));
                }
            }
            let clean = &(&states * &sensors).re() + &signals.select_cols(vec![0; outputs]);
            let record = Matrix::hstack(&[&sampler.noisy(&clean, noise), &signals]);
            Case::new(
                Snapshots::trajectory(record).split_inputs(inputs),
                Forced::modal(&modes).eigenvalues().to_vec(),
            )
        },
    )
}

fn pairs(name: &'static str, dictionary: &'static str, noise: f64) -> Problem {
    problem(
        format!("{name}, pairs, {dictionary}, noise {noise}").replace(", ,", ","),
        move |sampler| {
            let system = Forced::by_name(name).expect("it is built in");
            let truth = koopman_systems::lattice(system.eigenvalues(), 2);
            Case::new(system.pairs(sampler, 3000, noise), truth).with(dictionary)
        },
    )
}

fn record(name: &'static str, dictionary: &'static str, gain: f64, noise: f64) -> Problem {
    let title = format!("{name}, record, {dictionary}, feedback {gain}, noise {noise}");
    problem(title.replace(", ,", ","), move |sampler| {
        let system = Forced::by_name(name).expect("it is built in");
        let (start, signal) = (vec![0.8; system.variables()], Drive::Slow(0.5).draw(sampler, ROWS));
        let record = system.record(sampler, &start, &signal, gain, noise);
        Case::new(record, system.eigenvalues().to_vec()).with(dictionary)
    })
}

pub fn linear_plants() -> Vec<Problem> {
    let drives = [
        ("white input", Drive::White, false),
        ("slow input", Drive::Slow(0.95), false),
        ("held input", Drive::Held(10), false),
        ("closed loop", Drive::White, true),
    ];
    let mut problems = Vec::new();
    for drive in drives {
        for (order, share) in
            [(2, 0.3), (3, 0.01), (4, 0.1), (5, 0.0), (6, 0.3), (7, 0.03), (10, 0.01), (10, 0.3)]
        {
            problems.push(linear(order, drive, share));
        }
    }
    problems
}

pub fn others() -> Vec<Problem> {
    let mut problems = vec![
        disturbed("a drifting disturbance", C64::from(-0.005), 1.0),
        disturbed("a ringing disturbance", C64::new(-0.005, 0.55), 0.5),
        disturbed("a hum", C64::new(-1e-12, 0.55), 0.5),
        several(4, [1, 3], 0.3),
        several(7, [2, 2], 0.1),
        several(6, [3, 2], 0.0),
    ];
    for noise in [0.0, 0.01] {
        problems.extend([
            pairs("forced-manifold", "poly:2", noise),
            pairs("forced-manifold", "", noise),
            pairs("bilinear", "", noise),
            pairs("forced-duffing", "", noise),
            pairs("two-masses", "", noise),
            record("forced-duffing", "", 0.0, noise.max(1e-3)),
            record("forced-duffing", "poly:5", 0.0, noise),
            record("forced-manifold", "", 0.0, noise),
            record("bilinear", "", 0.0, noise),
            record("bilinear", "poly:2", 0.5, 10.0 * noise),
            record("two-masses", "", 0.1, noise),
        ]);
    }
    problems
}
