//! Statuses, tables and forecasts that must agree with each other, on every route.

use crate::*;
use koopman::{Analysis, Kind, Options, Snapshots, Status};
use koopman_systems::records::driven;
use koopman_systems::{Flow, Map, Sampler};
use std::f64::consts::TAU;

fn analysis(samples: Snapshots, dt: f64, set: impl Fn(&mut Options)) -> Analysis {
    let mut options = Options::default();
    set(&mut options);
    koopman::analyze(samples, dt, &options).unwrap()
}

fn series(rows: usize, size: f64, seed: u64, value: impl Fn(f64) -> f64) -> Matrix {
    Sampler::new(seed).noisy(&Matrix::from_fn(rows, 1, |k, _| value(k as f64)), size)
}

fn of_record(values: Matrix) -> Analysis {
    analysis(Snapshots::trajectory(values), 1.0, |_| {})
}

/// The trusted rates but 0, a conjugate pair once.
fn rates(analysis: &Analysis) -> Vec<C64> {
    let all = analysis.spectrum().trusted().map(|pair| pair.rate(analysis.dt()));
    all.filter(|rate| rate.im >= 0.0 && rate.norm() > 1e-9).collect()
}

/// The state after a step of a planar flow, by the classical Runge–Kutta method.
fn advanced(mut state: C64, dt: f64, field: impl Fn(f64, f64) -> C64) -> C64 {
    let (step, slope) = (dt / 20.0, |at: C64| field(at.re, at.im));
    for _ in 0..20 {
        let a = slope(state);
        let b = slope(state + a * step / 2.0);
        let c = slope(state + b * step / 2.0);
        state += (a + 2.0 * (b + c) + slope(state + c * step)) * step / 6.0;
    }
    state
}

fn planar(states: &[C64]) -> Matrix {
    Matrix::from_fn(states.len(), 2, |i, j| [states[i].re, states[i].im][j])
}

fn pairs_of(count: usize, reach: f64, dt: f64, field: impl Fn(f64, f64) -> C64) -> Snapshots {
    let mut sampler = Sampler::new(0);
    let states: Vec<C64> = (0..count)
        .map(|_| C64::new(sampler.uniform(-reach, reach), sampler.uniform(-reach, reach)))
        .collect();
    let next: Vec<C64> = states.iter().map(|&state| advanced(state, dt, &field)).collect();
    Snapshots::pairs(planar(&states), planar(&next)).unwrap()
}

/// The mean of each run of rows under a Gaussian of 3 rows.
fn smoothed(values: &Matrix) -> Matrix {
    let weight = |lag: usize| (-(lag as f64 - 20.0).powi(2) / 18.0).exp() / (9.0 * TAU).sqrt();
    let at = |row: usize| values.get(row.saturating_sub(20).min(values.rows() - 1), 0).re;
    Matrix::from_fn(values.rows(), 1, |k, _| (0..=40).map(|lag| weight(lag) * at(k + lag)).sum())
}

/// The values through a resonator at 0.11 radians a row, four times forward and backward.
fn band_passed(values: &Matrix) -> Matrix {
    let pole = C64::new(-0.15, 0.11).exp();
    let gain = ((1.0 - pole * C64::cis(-0.1)) * (1.0 - pole.conj() * C64::cis(-0.1))).norm();
    let mut all = values.real_values().unwrap().to_vec();
    for _ in 0..8 {
        let mut earlier = [0.0; 2];
        for value in &mut all {
            *value = gain * *value + 2.0 * pole.re * earlier[0] - pole.norm_sqr() * earlier[1];
            earlier = [*value, earlier[0]];
        }
        all.reverse();
    }
    Matrix::from_real(all.len(), 1, all)
}

fn chirp(rows: usize) -> Matrix {
    series(rows, 0.05, 0, |k| (0.3 * k + 2e-5 * k * k).cos())
}

fn lag(seed: u64, size: f64) -> Snapshots {
    let inputs = noise(seed, 400);
    let mut output = 0.0;
    let outputs = inputs.iter().map(|input| {
        let next = 0.9 * output + input;
        std::mem::replace(&mut output, next)
    });
    let outputs = Sampler::new(seed + 1).noisy(&Matrix::from_real(400, 1, outputs.collect()), size);
    Snapshots::trajectory(outputs).with_inputs(Matrix::from_real(400, 1, inputs)).unwrap()
}

#[test]
fn on_every_route_a_trusted_error_is_within_the_rule() {
    let mut trusted_on = std::collections::BTreeSet::new();
    for (seed, size) in (0..).zip([0.0, 0.003, 0.03, 0.1, 0.3]) {
        let mut sampler = Sampler::new(seed);
        let tone = series(400, size, seed, |k| (TAU * k / 40.0).cos());
        let clean = sampler.pairs(&Map::slow_manifold(), 400);
        let noisy = Snapshots::pairs(
            sampler.noisy(clean.states(), size / 10.0),
            sampler.noisy(clean.next().unwrap(), size / 10.0),
        );
        let swing = sampler.noisy(
            &Sampler::trajectory(&Flow::pendulum(0.2), &[0.1.into(), 0.0.into()], 100),
            size / 100.0,
        );
        let resonance = driven(&mut sampler, C64::new(-0.05, 0.9), 400);
        for found in [
            of_record(&tone + &resonance.scaled(size)),
            analysis(Snapshots::trajectory(tone), 1.0, |options| options.delays = Some(10)),
            analysis(noisy.unwrap(), 1.0, |options| options.dictionary = vec!["poly:4".into()]),
            analysis(Snapshots::trajectory(swing), 1.0, |options| {
                options.dictionary = vec!["poly:1".into()]
            }),
            analysis(lag(2 * seed, 3.0 * size), 1.0, |_| {}),
        ] {
            for pair in
                found.spectrum().trusted().filter(|pair| pair.evidence.status != Status::Exact)
            {
                let limit = if pair.kind == Some(Kind::Driven) { 0.05 } else { 0.02 };
                assert!(
                    pair.error().unwrap().total() < limit * pair.value.ln().norm(),
                    "{}: {pair:?}",
                    found.route()
                );
                trusted_on.insert(found.route());
            }
        }
    }
    assert_eq!(Vec::from_iter(trusted_on), ["delays", "pairs", "plant", "record", "trajectories"]);
}

#[test]
fn a_forecast_grows_only_by_what_is_reported_and_shares_add_up() {
    let sine = series(4000, 0.5, 0, |k| (0.1 * k).sin());
    let beat = series(600, 0.01, 0, |k| (0.5 * k).cos() - (0.503 * k).cos() * (-k / 900.0).exp());
    let rising = series(600, 0.05, 0, |k| (k / 300.0).exp() * (0.4 * k).cos());
    for values in [chirp(2000), chirp(4000), band_passed(&sine), beat, rising] {
        let largest = |rows: &Matrix| {
            rows.complex_values().iter().map(|value| value.norm()).fold(0.0, f64::max)
        };
        let (size, found) = (largest(&values), of_record(values));
        let pairs = found.spectrum().eigenpairs();
        let growing = pairs.iter().filter(|pair| pair.kind == Some(Kind::Transient));
        let growth = growing.map(|pair| pair.value.norm().powi(1000)).fold(1.0, f64::max);
        assert!(largest(&found.model().forecast(1000).unwrap().states) < 5.0 * size * growth);
        assert!(found.spectrum().trusted().map(|pair| pair.energy).sum::<f64>() < 1.0 + 1e-9);
    }
    let energies: f64 =
        of_record(chirp(4000)).spectrum().eigenpairs().iter().map(|pair| pair.energy).sum();
    assert!(energies < 1.01);
}

#[test]
fn a_filtered_line_goes_on_at_its_size() {
    let (mut held, mut count) = (0, 0);
    for seed in 0..3 {
        let sine = series(5000, 0.5, seed, |k| (0.1 * k).sin());
        for filter in [smoothed, band_passed] {
            let found = of_record(filter(&sine.select_rows(0..4000)));
            let (future, forecast) = (
                filter(&sine).select_rows(4000..4900),
                found.model().forecast(900).unwrap().states,
            );
            assert!((forecast.norm() / (450f64).sqrt() - 1.0).abs() < 0.1);
            let interval = found.interval(None, 900).unwrap();
            held += (100..900)
                .filter(|&k| {
                    (interval.low.get(k, 0).re..interval.high.get(k, 0).re)
                        .contains(&future.get(k, 0).re)
                })
                .count();
            count += 800;
        }
    }
    assert!((0.88..0.995).contains(&(held as f64 / count as f64)), "{held} of {count}");
}

#[test]
fn what_a_dictionary_lacks_is_no_noise() {
    let pairs = pairs_of(3320, 3.0, 0.2, |x, y| C64::new(y, 0.3 * (1.0 - x * x) * y - x));
    let found = analysis(pairs, 0.2, |options| {
        options.dictionary = vec!["poly:15".into(), "angle:15".into()];
        options.projector = Some(koopman::Projector::L2);
    });
    // The lattices of the equilibrium, and of the cycle.
    let equilibrium =
        |m: i32, n: i32| C64::new(0.15 * f64::from(m + n), 0.988_686 * f64::from(m - n));
    let cycle = |m: i32, n: i32| C64::new(-0.30168 * f64::from(m), 0.994_420 * f64::from(n));
    for rate in rates(&found) {
        let mut points =
            (0..16).flat_map(|m| (0..16).flat_map(move |n| [equilibrium(m, n), cycle(m, n)]));
        assert!(points.any(|point| (point - rate).norm() < 2e-3), "{rate}");
    }
}

#[test]
fn short_forced_runs_give_the_lattice_of_their_equilibrium() {
    let desk = Desk::new();
    desk.output("simulate forced-duffing --rows 10 --trajectories 300 --output runs.csv");
    let json = desk.spectrum("runs.csv --inputs u --group run");
    let found = frequencies(&json);
    assert!(json["route"] == "trajectories" && (found[0] / 0.15836 - 1.0).abs() < 1e-3);
    assert!(
        found
            .iter()
            .map(|frequency| frequency / 0.15836)
            .all(|order| (order - order.round()).abs() < 0.02)
    );
}

#[test]
fn a_plant_is_linearised_at_its_equilibrium_though_that_is_unstable() {
    let mut sampler = Sampler::new(0);
    let (mut runs, mut inputs) = (Vec::new(), Vec::new());
    for _ in 0..30 {
        let mut states = vec![C64::new(sampler.uniform(-1.0, 1.0), sampler.uniform(-1.0, 1.0))];
        for k in 0..51 {
            let input = sampler.uniform(-1.0, 1.0);
            inputs.push(input);
            states.push(advanced(states[k], 0.01, |x, y| {
                C64::new(2.0 * y, -0.8 * x + 2.0 * y - 10.0 * x * x * y + input)
            }));
        }
        runs.push(planar(&states[..51]));
    }
    let record = Snapshots::trajectories(&runs).unwrap().with_inputs(Matrix::from_real(
        inputs.len(),
        1,
        inputs,
    ));
    let found = analysis(record.unwrap(), 0.01, |options| {
        (options.embed, options.dictionary) = (Some(1), vec!["poly:5".into()])
    });
    let poles = rates(&found);
    assert!(
        found.is_plant()
            && poles.len() == 1
            && (poles[0] - C64::new(1.0, 0.6f64.sqrt())).norm() < 2e-3,
        "{poles:?}"
    );
}

#[test]
fn close_tones_are_no_drift() {
    for seed in 0..5 {
        let found = rates(&of_record(series(40_000, 0.5, seed, |k| {
            (0.5 * k).cos() + 0.7 * (0.501 * k).cos()
        })));
        assert!(
            found.len() == 2
                && (found[0].im - 0.5).abs() < 1e-5
                && (found[1].im - 0.501).abs() < 1e-5,
            "{found:?}"
        );
    }
}

#[test]
fn a_ramp_is_a_level_and_a_trend() {
    let clean = |k: f64| 2.0 * (TAU * k / 288.0).cos() + k / 960.0;
    for seed in 0..3 {
        let found = of_record(series(2880, 0.7, seed, clean));
        let of_order = |order: usize| {
            found
                .spectrum()
                .eigenpairs()
                .iter()
                .find(|pair| pair.value == C64::ONE && pair.order == order)
        };
        assert!(
            of_order(1).unwrap().amplitude < 0.1
                && (of_order(2).unwrap().amplitude * 960.0 - 1.0).abs() < 0.05
        );
        assert!(
            (found.model().forecast(500).unwrap().states.get(499, 0).re - clean(3379.0)).abs()
                < 0.25
        );
    }
}

#[test]
fn the_slowest_rate_of_a_diffusion_leads_with_its_error() {
    // Three wells, at 0 and ±1, between which there are only some dozens of hops.
    let mut position: f64 = 0.0;
    let path = noise(0, 60_000).into_iter().map(|kick| {
        position +=
            -0.02 * position * (position * position - 1.0) * (3.0 * position * position - 1.0)
                + 0.032 * kick;
        position
    });
    let record = Snapshots::trajectory(Matrix::from_real(60_000, 1, path.collect()));
    let found = analysis(record, 1.0, |options| options.dictionary = vec!["kernel:30".into()]);
    let pairs = found.spectrum().eigenpairs();
    let slowest = pairs
        .iter()
        .filter(|pair| pair.value != C64::ONE)
        .map(|pair| pair.value.norm())
        .fold(0.0, f64::max);
    assert!(
        pairs[0].value.norm() == slowest && pairs[0].kind == Some(Kind::Driven),
        "{:?}",
        pairs[0]
    );
    assert!(pairs[0].error().unwrap().growth < -slowest.ln());
}

#[test]
fn each_equilibrium_has_a_lattice_of_its_own() {
    let found = analysis(
        pairs_of(3000, 1.6, 0.1, |x, y| C64::new(y, x - 0.5 * y - x.powi(3))),
        0.1,
        |_| {},
    );
    // Both the wells' rates and the saddle's add up to the trace, but only the saddle's operator is fitted.
    let sum = found.spectrum().trusted().find(|pair| (pair.rate(0.1) + 0.5).norm() < 1e-4).unwrap();
    let names = sum.label.as_ref().unwrap().split(" + ");
    let is_real = |name: &str| {
        found
            .generators()
            .iter()
            .any(|generator| generator.name == name && generator.value.im == 0.0)
    };
    assert_eq!(names.map(is_real).collect::<Vec<_>>(), [true, true]);
}
