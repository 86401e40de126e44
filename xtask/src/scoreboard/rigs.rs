//! Rigs and fields as they are really measured: with dead times, blows, faults, holes and many sensors.

use super::case::{Case, Plant, Problem, Sought, problem};
use koopman::{C64, Matrix, Snapshots};
use koopman_systems::records::driven;
use koopman_systems::{Drive, Sampler};
use std::f64::consts::{PI, TAU};

/// A case in which each of these rates is to be found.
fn seeking(snapshots: Snapshots, rates: &[C64]) -> Case {
    let truth = rates.iter().flat_map(|rate| [rate.exp(), rate.conj().exp()]).collect();
    Case {
        sought: rates.iter().copied().map(Sought::roughly).collect(),
        ..Case::new(snapshots, truth)
    }
}

/// What a plant at rest makes of an input. It has a mode for each rate, and this dead time.
fn response(rates: &[C64], dead_time: usize, input: &Matrix) -> Matrix {
    let mut states = vec![C64::ZERO; rates.len()];
    let part = |(state, rate): (&C64, &C64)| {
        if rate.im == 0.0 { -rate.re * state.re } else { 0.2 * state.im }
    };
    let mut step = |row: usize| {
        let output = states.iter().zip(rates).map(part).sum();
        let arrived = row.checked_sub(dead_time).map_or(C64::ZERO, |row| input.get(row, 0));
        states
            .iter_mut()
            .zip(rates)
            .for_each(|(state, rate)| *state = rate.exp() * *state + arrived);
        output
    };
    Matrix::from_real(input.rows(), 1, (0..input.rows()).map(&mut step).collect())
}

fn tested(output: &Matrix, input: &Matrix, rates: &[C64], dead_time: usize) -> Case {
    let order = rates.iter().map(|rate| 1 + usize::from(rate.im != 0.0)).sum();
    let record = Snapshots::trajectory(Matrix::hstack(&[output, input])).split_inputs(1);
    Case { plant: Some(Plant { dead_time, order, is_in_loop: false }), ..seeking(record, rates) }
}

fn lag(sampler: &mut Sampler) -> C64 {
    (-sampler.uniform(0.04, 0.1)).into()
}

fn resonance(sampler: &mut Sampler, ratio: f64, frequency: f64) -> C64 {
    C64::new(-ratio, 1.0) * frequency * sampler.uniform(0.9, 1.1)
}

fn delayed(name: &str, drive: Drive, has_resonance: bool, longest: f64) -> Problem {
    problem(format!("dead time up to {longest}, {name}"), move |sampler| {
        let mut rates = vec![lag(sampler)];
        rates.extend(has_resonance.then(|| resonance(sampler, 0.05, 0.5)));
        let (dead_time, input) =
            (sampler.uniform(0.0, longest) as usize, drive.draw(sampler, 3000));
        let input = Matrix::from_real(input.len(), 1, input);
        tested(
            &sampler.noisy(&response(&rates, dead_time, &input), 0.02),
            &input,
            &rates,
            dead_time,
        )
    })
}

fn step(row: usize) -> Problem {
    problem(format!("a step at row {row}"), move |sampler| {
        let (rates, input) = ([lag(sampler)], Matrix::from_fn(300, 1, |k, _| f64::from(k >= row)));
        // A step at the first row shows only as a rise, so the input has nothing to add.
        let output = sampler.noisy(&response(&rates, 0, &input), 0.01);
        if row == 0 {
            seeking(Snapshots::trajectory(output), &rates)
        } else {
            tested(&output, &input, &rates, 0)
        }
    })
}

fn hammer(sampler: &mut Sampler) -> Case {
    let rates = [(0.01, 0.1), (0.008, 0.27), (0.005, 0.6)]
        .map(|(ratio, size)| resonance(sampler, ratio, size));
    let force = Matrix::from_fn(4096, 1, |k, _| {
        if (50..55).contains(&k) { (PI * (k as f64 - 49.5) / 5.0).sin() } else { 0.0 }
    });
    tested(
        &sampler.noisy(&response(&rates, 0, &force), 1e-3),
        &sampler.noisy(&force, 1e-3),
        &rates,
        0,
    )
}

fn faulty(name: &str, fault: Column) -> Problem {
    problem(format!("a plant with {name}"), move |sampler| {
        let rates = [lag(sampler), resonance(sampler, 0.05, 0.5)];
        let input = Matrix::from_fn(4000, 1, |_, _| sampler.normal());
        let output = &response(&rates, 0, &input) + &Matrix::from_fn(4000, 1, |k, _| fault(k));
        tested(&sampler.noisy(&output, 0.02), &input, &rates, 0)
    })
}

/// The value of a column at each row.
type Column = fn(usize) -> f64;

/// Three driven modes on some sensors, with one more column of its own.
fn sensors(count: usize, extra: Option<(&str, Column)>) -> Problem {
    let (beside, column) = extra.unzip();
    problem(
        format!("three driven modes on {count} sensors{}", beside.unwrap_or("")),
        move |sampler| {
            let rates = [0.3, 0.7, 1.3].map(|size| resonance(sampler, 0.02, size));
            let sources = rates.map(|rate| driven(sampler, rate, 3000));
            let mixing = Matrix::from_fn(3, count, |_, _| sampler.normal());
            let states = sampler.noisy(&(&Matrix::hstack(&sources.each_ref()) * &mixing), 0.2);
            let extra = Matrix::from_fn(3000, usize::from(column.is_some()), |k, _| {
                column.map_or(0.0, |value| value(k))
            });
            let sought = rates.map(|rate| Sought {
                rate,
                bound: (-2.0 * rate.re / 3000.0).sqrt(),
                driven: true,
            });
            Case {
                sought: sought.to_vec(),
                ..seeking(Snapshots::trajectory(Matrix::hstack(&[&states, &extra])), &rates)
            }
        },
    )
}

/// A line of this size on one pattern, among 250 red ones of size 1/n.
fn weather(size: f64) -> Problem {
    problem(format!("a line of {size} in a broad field"), move |sampler| {
        let (rate, pole) =
            (C64::new(0.0, TAU / sampler.uniform(10.0, 14.0)), C64::from(0.9f64.ln()));
        let mut courses = vec![Matrix::from_fn(800, 1, |k, _| size * (rate.im * k as f64).sin())];
        courses.extend((1..=250).map(|n| driven(sampler, pole, 800).scaled(1.0 / f64::from(n))));
        let patterns = Matrix::from_fn(600, 251, |_, _| sampler.normal()).orthonormal().transpose();
        let field = Snapshots::trajectory(&Matrix::hstack(&Vec::from_iter(&courses)) * &patterns);
        let mut case = seeking(field, if size > 0.0 { std::slice::from_ref(&rate) } else { &[] });
        case.truth.push(pole.exp());
        case
    })
}

fn strays(sampler: &mut Sampler) -> Case {
    let rate = C64::new(-0.05, sampler.uniform(0.3, 0.5));
    let (value, states) = (rate.exp(), Matrix::from_fn(2000, 2, |_, _| sampler.uniform(-1.0, 1.0)));
    let next = &states * &Matrix::from_rows(&[[value.re, value.im], [-value.im, value.re]]);
    let mut with_strays = |clean: &Matrix, first: usize| {
        let faults = Matrix::from_fn(2000, 2, |k, _| {
            if k % 500 == first { 5.0 * sampler.normal().signum() } else { 0.0 }
        });
        sampler.noisy(&(clean + &faults), 0.01)
    };
    let pairs = Snapshots::pairs(with_strays(&states, 100), with_strays(&next, 300))
        .expect("they are alike");
    Case { truth: koopman_systems::lattice(&[value, value.conj()], 6), ..seeking(pairs, &[rate]) }
}

fn holes(channels: usize, rows: usize, share: f64) -> Problem {
    problem(format!("{channels} channels with {share} of the cells empty"), move |sampler| {
        let rate = C64::new(0.0, TAU / sampler.uniform(45.0, 55.0));
        let phases: Vec<f64> = (0..channels).map(|_| sampler.uniform(0.0, TAU)).collect();
        let mut cell = |k: usize, j: usize| {
            let value = (rate.im * k as f64 + phases[j]).cos() + sampler.normal();
            if sampler.uniform(0.0, 1.0) < share { f64::NAN } else { value }
        };
        let record = Snapshots::trajectory(Matrix::from_fn(rows, channels, &mut cell));
        // Rife and Boorstyn's bound, for the frequency and the growth together, from every value that there is.
        let bound = (48.0 / (channels as f64 * (1.0 - share) * (rows as f64).powi(3))).sqrt();
        Case { sought: vec![Sought { rate, bound, driven: false }], ..seeking(record, &[rate]) }
    })
}

pub fn plants() -> Vec<Problem> {
    vec![
        delayed("a lag, held input", Drive::Held(20), false, 60.0),
        delayed("a lag, white input", Drive::White, false, 201.0),
        delayed("order 3, white input", Drive::White, true, 201.0),
        step(3),
        step(0),
        problem("a hammer with a noisy force", hammer),
        faulty("a spike in every 200th row", |k| if k % 200 == 100 { 20.0 } else { 0.0 }),
        faulty("a shift of level", |k| if k > 2200 { 3.0 } else { 0.0 }),
    ]
}

pub fn arrays() -> Vec<Problem> {
    let mut problems =
        Vec::from_iter([2, 8, 16, 48, 64, 65, 500].map(|count| sensors(count, None)));
    problems.extend([
        sensors(4, Some((" and a counter", |k| k as f64))),
        sensors(4, Some((" and a set point", |k| (k as f64 / 1000.0 - 1.0).clamp(0.0, 1.0)))),
        weather(0.7),
        weather(0.0),
        problem("a spiral with 8 stray pairs", strays),
        holes(99, 727, 0.07),
        holes(12, 2000, 0.05),
    ]);
    problems
}
