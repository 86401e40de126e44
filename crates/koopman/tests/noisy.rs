//! Noisy pairs, short trajectories, diffusions and fields: what is trusted is right, and what is
//! right is trusted.

use koopman::{Analysis, C64, Kind, Matrix, Method, Options, Snapshots, Status, analyze};
use koopman_systems::{Diffusion, Flow, Map, Sampler, System, distance_to, lattice};
use std::f64::consts::{PI, TAU};

fn plain(snapshots: Snapshots) -> Analysis {
    analyze(snapshots, 1.0, &Options::default()).unwrap()
}

fn normals(sampler: &mut Sampler, rows: usize, cols: usize) -> Matrix {
    Matrix::from_fn(rows, cols, |_, _| sampler.normal())
}

fn with_conjugates(rates: &[C64]) -> Vec<C64> {
    rates.iter().flat_map(|rate| [rate.exp(), rate.conj().exp()]).collect()
}

/// Each trusted value is within five of its errors of a true one.
#[track_caller]
fn assert_honest(analysis: &Analysis, truth: &[C64]) {
    let truth = [truth, &[C64::ONE]].concat();
    for pair in analysis.spectrum().trusted() {
        let allowed = 5.0 * pair.error().unwrap().total() + 1e-12;
        assert!(distance_to(pair.value, &truth, 1.0) < allowed, "{:?}", pair.value.ln());
    }
}

/// The kind of the trusted value that is this near to a rate.
#[track_caller]
fn assert_found(analysis: &Analysis, rate: C64, reach: f64) -> Option<Kind> {
    let mut trusted = analysis.spectrum().trusted();
    let found = trusted.find(|pair| (pair.value.ln() - rate).norm() < reach);
    found.unwrap_or_else(|| panic!("{rate} is not trusted")).kind
}

fn runs(system: &dyn System, count: usize, steps: usize, noise: f64) -> Vec<Matrix> {
    let mut sampler = Sampler::new(0);
    let run = |_| {
        let start = sampler.states(&system.region(), 1).complex_values().into_owned();
        sampler.noisy(&Sampler::trajectory(system, &start, steps + 1), noise)
    };
    (0..count).map(run).collect()
}

fn ring(system: &dyn System, [inner, outer]: [f64; 2]) -> Snapshots {
    let polar = Sampler::new(0).states(&[(inner, outer), (0.0, TAU)], 2000);
    let entry =
        |i: usize, j: usize| polar.get(i, 0).re * (polar.get(i, 1).re - j as f64 * PI / 2.0).cos();
    Sampler::pairs_from(system, Matrix::from_fn(2000, 2, entry))
}

/// The pendulum with this field, and the rate of its rest at a damping of 0.1.
fn pendulum(field: fn([f64; 2]) -> [f64; 2]) -> (Flow<2>, C64) {
    (Flow::new(field, [(-1.2, 1.2); 2], 0.25), 0.25 * C64::new(-0.05, 0.9975f64.sqrt()))
}

#[test]
fn short_runs_of_a_pendulum_give_the_rate_of_its_rest() {
    let (system, rate) = pendulum(|[x, y]| [y, -x.sin() - 0.1 * y]);
    let snapshots = Snapshots::trajectories(&runs(&system, 100, 20, 0.01)).unwrap();
    let analysis = plain(snapshots.clone());
    assert_found(&analysis, rate, 0.005);
    assert_honest(&analysis, &lattice(&with_conjugates(&[rate]), 6));

    let mut options = Options::default();
    options.delays = Some(10);
    assert_honest(&analyze(snapshots, 1.0, &options).unwrap(), &with_conjugates(&[rate]));
}

#[test]
fn runs_that_only_gaps_part_are_still_runs() {
    for (system, rate) in
        [pendulum(|[x, y]| [y, -x.sin() - 0.1 * y]), pendulum(|[x, y]| [y, -x - 0.1 * y])]
    {
        let (parts, gap) = (runs(&system, 100, 20, 0.01), Matrix::from_rows(&[[f64::NAN; 2]]));
        let rows: Vec<&Matrix> = parts.iter().flat_map(|part| [part, &gap]).collect();
        assert_found(&plain(Snapshots::trajectory(Matrix::vstack(&rows))), rate, 0.005);
    }
}

#[test]
fn orbits_about_a_nonlinear_centre_have_no_eigenvalue() {
    let (system, _) = pendulum(|[x, y]| [y, -x.sin()]);
    assert_honest(&plain(ring(&system, [1.0, 1.5])), &[]);
    assert_honest(&plain(Sampler::new(0).pairs(&system, 2000)), &[]);
}

#[test]
fn a_cubic_node_has_errors_that_cover_it() {
    let system = Flow::new(|[x, y]| [-0.3 * x - x * x * x, x * x - y], [(-1.0, 1.0); 2], 0.1);
    let analysis = plain(Snapshots::trajectories(&runs(&system, 20, 100, 1e-4)).unwrap());
    assert_found(&analysis, (-0.03).into(), 6e-4);
    assert_honest(&analysis, &lattice(&[C64::from(-0.03).exp(), C64::from(-0.1).exp()], 10));
}

#[test]
fn a_clean_jordan_block_has_honest_errors() {
    let truth = lattice(&[C64::from(0.9)], 10);
    for (seed, coupling) in [(0, 1.0), (1, 0.5), (2, 0.1)] {
        let mut sampler = Sampler::new(seed);
        let entry = |i, j| 0.9 * f64::from(i == j) + coupling * f64::from(i == j + 1);
        let basis = normals(&mut sampler, 3, 3);
        let step = basis.solve(&(&Matrix::from_fn(3, 3, entry) * &basis));
        let states = sampler.states(&[(-1.0, 1.0); 3], 2000);
        let mut rows = vec![states.select_rows([0])];
        (0..100).for_each(|k| rows.push(&rows[k] * &step));
        let record = Snapshots::trajectory(Matrix::vstack(&rows.iter().collect::<Vec<_>>()));
        for snapshots in [Snapshots::pairs(states.clone(), &states * &step).unwrap(), record] {
            let analysis = plain(snapshots);
            assert_found(&analysis, 0.9f64.ln().into(), 1e-3);
            assert_honest(&analysis, &truth);
        }
    }
}

/// Pairs of 0.95 times a rotation, with noise in both states.
fn rotation(variables: usize, count: usize, noise: f64) -> (Snapshots, Vec<C64>) {
    let mut sampler = Sampler::new(0);
    let step = normals(&mut sampler, variables, variables).orthonormal().scaled(0.95);
    let states = normals(&mut sampler, count, variables);
    let next = sampler.noisy(&(&states * &step), noise);
    (Snapshots::pairs(sampler.noisy(&states, noise), next).unwrap(), step.eigen().unwrap().values)
}

#[test]
fn noisy_linear_pairs_are_all_trusted() {
    let (snapshots, truth) = rotation(20, 2000, 0.01);
    let analysis = plain(snapshots);
    truth.iter().for_each(|value| _ = assert_found(&analysis, value.ln(), 2e-3));
    assert_honest(&analysis, &truth);

    let (spiral, jordan) = (Flow::spiral(0.1), Map::jordan());
    for system in [&spiral as &dyn System, &jordan] {
        let analysis = plain(Sampler::new(0).noisy_pairs(system, 2000, 0.01));
        assert!(analysis.spectrum().trusted().count() >= 3);
        assert_honest(&analysis, &system.reference(4));
    }
}

#[test]
fn total_and_forward_backward_fits_lose_the_bias_of_noise() {
    let size = |method: Method| {
        let mut options = Options::default();
        (options.method, options.dictionary) = (method, vec!["identity".to_owned()]);
        let values =
            analyze(rotation(4, 50_000, 0.3).0, 1.0, &options).unwrap().spectrum().values();
        values.iter().map(|value| value.norm()).sum::<f64>() / values.len() as f64
    };
    assert!((size(Method::Edmd) - 0.95 / 1.09).abs() < 0.005);
    assert!((size(Method::Tls) - 0.95).abs() < 0.005);
    // The fit forward shrinks by 1 + 0.3², and the one backward by 1 + (0.3 / 0.95)².
    assert!((size(Method::Fb) - 0.95 * (1.0997f64 / 1.09).sqrt()).abs() < 0.005);
}

#[test]
fn an_ornstein_uhlenbeck_process_has_its_rate() {
    let mut sampler = Sampler::new(0);
    let states = normals(&mut sampler, 200_000, 1);
    let next = sampler.noisy(&states.scaled(0.9), 0.19f64.sqrt());
    let analysis = plain(Snapshots::pairs(states, next).unwrap());
    assert_eq!(assert_found(&analysis, 0.9f64.ln().into(), 0.004), Some(Kind::Driven));
    assert_honest(&analysis, &lattice(&[C64::from(0.9)], 4));
}

#[test]
fn a_double_well_has_its_rate_of_escape() {
    let (system, mut sampler) = (Diffusion::double_well(0.7, 0.1), Sampler::new(0));
    let (record, truth) = (system.record(&mut sampler, 200_000), system.eigenvalues());
    let next = Matrix::from_fn(200_000, 1, |i, _| system.step(&mut sampler, record.get(i, 0).re));
    let mut kernel = Options::default();
    kernel.dictionary = vec!["kernel:18".to_owned()];
    for analysis in [
        plain(Snapshots::pairs(record.clone(), next).unwrap()),
        plain(Snapshots::trajectory(record.clone())),
        analyze(Snapshots::trajectory(record), 1.0, &kernel).unwrap(),
    ] {
        assert_eq!(assert_found(&analysis, truth[1].ln(), 0.002), Some(Kind::Driven));
        assert_honest(&analysis, &truth);
    }
}

#[test]
fn each_sampled_equilibrium_gives_its_own_rates() {
    let system = Flow::new(|[x, y]| [y, x - x * x * x - 0.5 * y], [(-2.0, 2.0); 2], 0.25);
    let analysis = plain(Sampler::new(0).pairs(&system, 2000));
    let (well, saddle) = (C64::new(-0.25, 31f64.sqrt() / 4.0), 17f64.sqrt() / 4.0);
    for rate in [well, (saddle - 0.25).into(), (-saddle - 0.25).into()] {
        assert_found(&analysis, 0.25 * rate, 1e-5);
    }
}

#[test]
fn a_ring_about_a_limit_cycle_gives_its_frequency() {
    let analysis = plain(ring(&Flow::hopf(0.25), [0.4, 0.6]));
    assert_found(&analysis, C64::new(0.0, 0.25), 1e-3);
    let generators = with_conjugates(&[C64::new(0.0, 0.25), (-0.125).into()]);
    assert_honest(&analysis, &lattice(&generators, 10));
}

#[test]
fn an_equilibrium_in_twelve_variables_confirms() {
    let slope = |j: usize| 0.5 + 0.035 * j as f64;
    let states = Sampler::new(0).states(&[(-0.5, 0.5); 12], 3000);
    let image = |i: usize, j: usize| {
        let (value, other) = (states.get(i, j).re, states.get(i, (j + 1) % 12).re);
        slope(j) * value + 0.1 * value * other
    };
    let next = Matrix::from_fn(3000, 12, image);
    let analysis = plain(Snapshots::pairs(states, next).unwrap());
    for j in 0..12 {
        let mut near =
            analysis.spectrum().trusted().filter(|pair| (pair.value - slope(j)).norm() < 1e-5);
        assert!(near.any(|pair| pair.evidence.status == Status::Confirmed), "{j}");
    }
}

/// A field of 200 points in which the k-th rate has k + 1 wavelengths.
fn field(rates: &[C64], rows: usize) -> Matrix {
    let wave = |row: usize, point: usize, k: usize| {
        let phase = C64::new(0.0, TAU * ((k + 1) * point) as f64 / 200.0);
        (rates[k] * row as f64 - phase).exp().re
    };
    Matrix::from_fn(rows, 200, |i, j| (0..rates.len()).map(|k| wave(i, j, k)).sum())
}

#[test]
fn a_noisy_field_gives_each_of_its_rates() {
    let close = vec![C64::new(0.0, 0.5), C64::new(-0.017, 0.525)];
    let heat = [1.0, 4.0, 9.0].map(|square| C64::from(-0.0075 * square)).to_vec();
    for (rates, rows, noise, reach) in [(close, 60, 0.1, 1e-3), (heat, 400, 0.001, 1e-4)] {
        let states = Sampler::new(0).noisy(&field(&rates, rows), noise);
        let analysis = plain(Snapshots::trajectory(states));
        rates.iter().for_each(|&rate| _ = assert_found(&analysis, rate, reach));
        assert_honest(&analysis, &with_conjugates(&rates));
    }
}

#[test]
fn a_wave_in_smooth_noise_keeps_its_size() {
    let rates = [C64::new(0.0, 0.2)];
    let kernel = Matrix::from_fn(200, 200, |i, j| (-(i.abs_diff(j) as f64 / 8.0).powi(2)).exp());
    let noise = &normals(&mut Sampler::new(0), 400, 200) * &kernel.normalized().scaled(0.3);
    let clean = field(&rates, 500);
    let analysis = plain(Snapshots::trajectory(&clean.select_rows(0..400) + &noise));
    assert_eq!(assert_found(&analysis, rates[0], 2e-4), Some(Kind::Sustained));
    assert_honest(&analysis, &with_conjugates(&rates));
    let future = clean.select_rows(400..500);
    let forecast = analysis.model().forecast(100).unwrap().states;
    assert!((&forecast - &future).norm() < 0.1 * future.norm());
}

#[test]
fn a_pattern_that_comes_late_is_reported() {
    let early = field(&[C64::new(0.0, 0.2)], 7000);
    let late = |i: usize, j: usize| f64::from(i >= 6400) * (0.7 * i as f64 - 0.3 * j as f64).cos();
    let warnings = |states: &Matrix| {
        plain(Snapshots::trajectory(Sampler::new(0).noisy(states, 0.1))).warnings().to_vec()
    };
    assert!(warnings(&early).is_empty());
    let found = warnings(&(&early + &Matrix::from_fn(7000, 200, late)));
    assert!(found[0].code == "late-pattern" && found[0].message.contains("6401"), "{found:?}");
}
