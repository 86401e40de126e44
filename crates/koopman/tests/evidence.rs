//! What must be trusted. `cargo xtask scoreboard` covers what must not.

use koopman::{Analysis, C64, Matrix, Options, Snapshots, Status, analyze};
use koopman_systems::{
    Flow, Kronecker, Sampler, System, VanDerPol, count_found, distance_to, records,
};

fn with(dictionary: &str, snapshots: Snapshots) -> Analysis {
    let mut options = Options::default();
    options.dictionary.extend((!dictionary.is_empty()).then(|| dictionary.to_owned()));
    analyze(snapshots, 1.0, &options).unwrap()
}

fn trusted(analysis: &Analysis) -> Vec<C64> {
    analysis.spectrum().trusted().map(|pair| pair.value).collect()
}

fn label_near(analysis: &Analysis, value: C64) -> &str {
    analysis
        .spectrum()
        .trusted()
        .find(|pair| (pair.value - value).norm() < 1e-4)
        .unwrap()
        .label
        .as_deref()
        .unwrap()
}

#[test]
fn van_der_pol_has_its_lattice_confirmed_and_named() {
    let system = VanDerPol::default();
    for pairs in [3320, 100_000] {
        let (analysis, lattice) = (
            with("poly:15", Sampler::new(0).pairs(&system, pairs)),
            system.equilibrium_lattice(15),
        );
        assert!(count_found(&lattice, &analysis.spectrum().values(), 0.01, 1e-4) >= 70);
        let (of_equilibrium, of_cycle): (Vec<C64>, Vec<C64>) = trusted(&analysis)
            .iter()
            .partition(|&&value| distance_to(value, &lattice, 0.01) < 1e-3);
        assert!(of_equilibrium.len() >= 40);
        assert!(
            of_cycle.iter().all(|&value| distance_to(value, &system.cycle_lattice(1), 0.01) < 1e-3)
        );
        let (plus, generators) = (system.principal(), analysis.generators());
        assert_eq!(
            generators.iter().map(|generator| generator.name.as_str()).collect::<Vec<_>>(),
            ["α₊", "α₋", "β₊", "β₋", "γ"]
        );
        assert!((generators[0].value - plus).norm() < 1e-9);
        assert_eq!(label_near(&analysis, plus * plus * plus.conj()), "2α₊ + α₋");
    }
}

#[test]
fn on_the_noisy_torus_exactly_the_ten_are_trusted() {
    let (system, mut options) = (Kronecker::default(), Options::default());
    options.observables = Kronecker::OBSERVABLES.map(String::from).to_vec();
    for (seed, noise) in
        (0..20).flat_map(|seed| [1e-12, 1e-10, 1e-7, 1e-5, 1e-3].map(|noise| (seed, noise)))
    {
        let found = trusted(
            &analyze(Sampler::new(seed).noisy_pairs(&system, 200, noise), 0.2, &options).unwrap(),
        );
        assert_eq!(
            (found.len(), count_found(&system.eigenvalues(), &found, 1.0, 2.0 * noise)),
            (10, 10),
            "seed {seed}, noise {noise}"
        );
    }
}

#[test]
fn a_noisy_spiral_has_its_pair_trusted_and_its_noise_measured() {
    let system = Flow::spiral(0.1);
    for (seed, dictionary) in (0..10).flat_map(|seed| [(seed, "poly:1"), (seed, "poly:3")]) {
        for noise in [1e-7, 1e-5, 1e-3] {
            let analysis = with(dictionary, Sampler::new(seed).noisy_pairs(&system, 500, noise));
            assert_eq!(
                count_found(&system.reference(1), &trusted(&analysis), 1.0, noise),
                3,
                "seed {seed}, {dictionary}, noise {noise}"
            );
            assert!((analysis.noise().unwrap() / noise - 1.0).abs() < 0.15);
        }
    }
}

#[test]
fn noisy_van_der_pol_gives_its_principal_eigenvalue() {
    let system = VanDerPol::new(0.1);
    for (seed, dictionary) in (0..5).flat_map(|seed| [(seed, "poly:8"), (seed, "")]) {
        let analysis = with(dictionary, Sampler::new(seed).noisy_pairs(&system, 3320, 1e-4));
        assert!(
            distance_to(system.principal(), &trusted(&analysis), 0.1) < 1e-2,
            "seed {seed}, {dictionary}"
        );
    }
}

#[test]
fn an_equilibrium_off_the_origin_becomes_the_centre() {
    let analysis = with("", Sampler::new(0).pairs(&Flow::double_well(0.05), 2000));
    assert!(analysis.chosen().contains("--center=1,0"), "{}", analysis.chosen());
    let principal = (C64::new(-0.25, 31f64.sqrt() / 4.0) * 0.05).exp();
    assert!(
        analysis.spectrum().trusted().any(|pair| pair.evidence.status == Status::Confirmed
            && (pair.value - principal).norm() < 1e-8)
    );
}

#[test]
fn a_tone_in_unit_noise_is_trusted() {
    for seed in 0..5 {
        let (mut sampler, tone) = (Sampler::new(seed), C64::cis(0.3));
        let clean = records::lines(&mut sampler, &[(tone, 2.0)], 2000, 1);
        let analysis = with("", Snapshots::trajectory(sampler.noisy(&clean, 1.0)));
        let strongest = analysis.spectrum().trusted().next().unwrap();
        assert!(
            (strongest.value.arg() / 0.3 - 1.0).abs() < 1e-3
                && (strongest.amplitude - 2.0).abs() < 0.15
        );
        assert_eq!(trusted(&analysis).len(), 3);
    }
}

#[test]
fn harmonics_are_named() {
    let record = Matrix::from_fn(600, 1, |k, _| {
        [(1.0, 1.0), (2.0, 1.2), (3.0, 0.3)]
            .iter()
            .map(|(n, size)| size * (0.2 * n * k as f64).cos())
            .sum()
    });
    assert_eq!(
        label_near(&with("", Snapshots::trajectory(record)), C64::cis(0.6)),
        "3rd harmonic of α₊"
    );
}
