//! The chain and its projectors, on the paper's systems and on awkward maps.

use koopman_core::{C64, Dictionary, Edmd, Matrix, RankPolicy, SnapshotFactor, Snapshots, Status};
use koopman_pkoa::{Chain, Level, Projector};
use koopman_systems::{
    Kronecker, Map, PolynomialSystem, Sampler, System, VanDerPol, count_found, distance_to, listing,
};

const PROJECTORS: [Projector; 3] = [Projector::Coordinate, Projector::L2, Projector::Graded];

fn chain(dictionary: &Dictionary, pairs: &Snapshots) -> Chain {
    Chain::new(
        &Edmd::new(&SnapshotFactor::new(dictionary, pairs).unwrap()).unwrap(),
        RankPolicy::Auto,
    )
    .unwrap()
}

fn values(level: Level<'_>, projector: Projector) -> Vec<C64> {
    level.operator(&projector).unwrap().spectrum().unwrap().values()
}

fn is_exactly(values: &[C64], truth: &[C64], tolerance: f64) -> bool {
    values.len() == truth.len()
        && truth.iter().all(|a| values.iter().any(|b| (a - b).norm() < tolerance))
}

#[test]
fn kronecker_gives_its_ten_and_no_other() {
    let (system, dictionary) = (Kronecker::default(), Kronecker::dictionary().unwrap());
    for seed in 0..200 {
        let chain = chain(&dictionary, &Sampler::new(seed).pairs(&system, 50));
        assert_eq!(chain.dimensions(), [18, 10]);
        assert!(
            PROJECTORS.iter().all(|&projector| is_exactly(
                &values(chain.level(1), projector),
                &system.eigenvalues(),
                1e-12
            )),
            "seed {seed}"
        );
    }
    insta::assert_snapshot!(listing(
        &values(
            chain(&dictionary, &Sampler::new(0).pairs(&system, 50)).level(1),
            Projector::Coordinate
        ),
        8
    ));
}

#[test]
fn the_polynomial_system_gives_its_nine_in_a_thousand_trials() {
    let (system, dictionary) =
        (PolynomialSystem::default(), PolynomialSystem::dictionary().unwrap());
    let core = |seed| {
        values(
            chain(&dictionary, &Sampler::new(seed).pairs(&system, 25)).core(),
            Projector::Coordinate,
        )
    };
    let trials = std::env::var("KOOPMAN_TRIALS").map_or(1000, |trials| trials.parse().unwrap());
    let failed: Vec<u64> = (0..trials)
        .filter(|&seed| !is_exactly(&core(seed), &system.eigenvalues(), 1e-10))
        .collect();
    assert_eq!(failed, [0; 0]);
    insta::assert_snapshot!(listing(&core(0), 7));
}

#[test]
fn a_spurious_eigenvalue_beside_a_true_one_does_it_no_harm() {
    // With these seeds, EDMD has a spurious eigenvalue within about 1e-6 of a true one.
    let (system, dictionary) =
        (PolynomialSystem::default(), PolynomialSystem::dictionary().unwrap());
    for seed in [3080, 7782, 9139, 26377] {
        let chain = chain(&dictionary, &Sampler::new(seed).pairs(&system, 25));
        assert!(
            is_exactly(&values(chain.core(), Projector::Coordinate), &system.eigenvalues(), 1e-10),
            "seed {seed}"
        );
    }
}

#[test]
fn van_der_pol_shows_the_equilibrium_lattice() {
    let system = VanDerPol::default();
    let chain = chain(&VanDerPol::dictionary().unwrap(), &Sampler::new(0).pairs(&system, 3320));
    let (dimensions, mut found) =
        (chain.dimensions(), values(chain.level(1), Projector::Coordinate));
    assert!((80..=86).contains(&dimensions[1]), "{dimensions:?}");
    assert_eq!(values(chain.core(), Projector::Coordinate), [C64::from(1.0)]);
    assert!(distance_to(system.principal(), &found, 1.0) < 1e-9);
    assert!(count_found(&system.equilibrium_lattice(15), &found, 0.01, 1e-2) >= 50);
    // Only the low orders are the same to these digits on every processor.
    found.retain(|value| (0.0..0.8).contains(&(value.ln().re / 0.01)));
    insta::assert_snapshot!(listing(&found, 5));
}

#[test]
fn the_graded_projector_does_not_depend_on_the_unit() {
    let (system, pairs) =
        (VanDerPol::default(), Sampler::new(0).pairs(&VanDerPol::default(), 3320));
    for unit in [1e-3, 1.0, 1e3] {
        let scaled =
            Snapshots::pairs(pairs.states().scaled(unit), pairs.next().unwrap().scaled(unit))
                .unwrap();
        let found = values(
            chain(&Dictionary::monomials(2, 10).unwrap(), &scaled).level(1),
            Projector::Graded,
        );
        assert!(distance_to(system.principal(), &found, 1.0) < 1e-8, "unit {unit}");
    }
}

#[test]
fn example_1_gives_zero_a_third_and_x_less_a_sixth() {
    let nodes = Matrix::from_fn(3, 1, |i, _| 0.5 + (i as f64 - 1.0) * 0.15f64.sqrt());
    let chain = chain(
        &Dictionary::monomials(1, 1).unwrap(),
        &Sampler::pairs_from(&Map::square(), nodes).with_weights(vec![5.0, 8.0, 5.0]).unwrap(),
    );
    for (level, projector, image) in [
        (1, Projector::Coordinate, [0.0, 0.0]),
        (1, Projector::L2, [1.0 / 3.0, 0.0]),
        (0, Projector::L2, [-1.0 / 6.0, 1.0]),
    ] {
        let matrix = chain.level(level).operator(&projector).unwrap().matrix();
        assert!((&matrix.transpose() - &Matrix::from_rows(&[[1.0, 0.0], image])).norm() < 1e-14);
    }
}

#[test]
fn a_jordan_block_keeps_its_whole_subspace_at_every_level() {
    let dictionary = Dictionary::builder(2)
        .spec("poly:2")
        .unwrap()
        .formula("sin(3*x2)")
        .unwrap()
        .formula("sin(2.7*x2)")
        .unwrap()
        .build()
        .unwrap();
    for seed in 0..20 {
        let pairs = Sampler::new(seed).pairs(&Map::jordan(), 100);
        let (chain, [p, q]) = (
            chain(&dictionary, &pairs),
            [pairs.states(), pairs.next().unwrap()]
                .map(|states| dictionary.evaluate(states).unwrap()),
        );
        assert_eq!(chain.dimensions(), [8, 7, 6]);
        for (level, projector) in
            (0..3).flat_map(|level| PROJECTORS.map(|projector| (level, projector)))
        {
            let spectrum = chain.level(level).operator(&projector).unwrap().spectrum().unwrap();
            let block = |value: f64| {
                (0..spectrum.values().len())
                    .filter(|&j| (spectrum.values()[j] - value).norm() < 1e-12)
                    .collect::<Vec<_>>()
            };
            for (value, size) in [(1.0, 1), (0.9, 2), (0.81, 3)] {
                let mut orders: Vec<usize> =
                    block(value).iter().map(|&j| spectrum.eigenpairs()[j].order).collect();
                orders.sort_unstable();
                assert_eq!(orders, (1..=size).collect::<Vec<_>>(), "seed {seed}, level {level}");
                let functions = spectrum.coefficients().select_cols(block(value));
                assert!(
                    (&q * &functions).project_out(&(&p * &functions).orthonormal()).norm() < 1e-10
                );
            }
            assert_eq!(
                spectrum
                    .eigenpairs()
                    .iter()
                    .filter(|pair| pair.evidence.status == Status::Exact)
                    .count(),
                6
            );
        }
    }
}

#[test]
fn the_preimage_holds_the_kernel_of_a_map_that_is_not_injective() {
    let chain =
        chain(&Dictionary::monomials(2, 2).unwrap(), &Sampler::new(0).pairs(&Map::forgetful(), 60));
    // x² − 0.64y is sent to zero, and 1, x and x² are eigenfunctions.
    assert_eq!((chain.dimensions(), chain.level(1).preimage().cols()), (vec![6, 3], 4));
    assert!(PROJECTORS.iter().all(|&projector| is_exactly(
        &values(chain.level(1), projector),
        &Map::forgetful().reference(2),
        1e-12
    )));
}

#[test]
fn a_nilpotent_block_shows_no_ring() {
    let pairs = Sampler::pairs_from(&Map::square(), Sampler::new(0).states(&[(-1.0, 1.0)], 200));
    assert_eq!(
        values(
            chain(&Dictionary::monomials(1, 8).unwrap(), &pairs).level(1),
            Projector::Coordinate
        ),
        [C64::from(1.0)]
    );
}

#[test]
fn the_literal_chain_agrees_where_rounding_is_no_issue() {
    let stable = chain(
        &Dictionary::monomials(2, 3).unwrap(),
        &Sampler::new(0).pairs(&Map::slow_manifold(), 80),
    );
    let literal = Chain::literal(stable.level(0).edmd(), RankPolicy::Relative(1e-9)).unwrap();
    assert_eq!(literal.dimensions(), stable.dimensions());
    let matrix = |chain: &Chain| chain.level(1).operator(&Projector::Coordinate).unwrap().matrix();
    assert!((&matrix(&literal) - &matrix(&stable)).norm() < 1e-11);
}

#[test]
fn too_few_or_repeated_pairs_earn_no_trust() {
    let (dictionary, few) =
        (Dictionary::monomials(2, 3).unwrap(), Sampler::new(0).pairs(&VanDerPol::new(0.5), 10));
    assert_eq!(chain(&dictionary, &few).identifiability().unwrap().code, "too-few-samples");
    assert_eq!(chain(&dictionary, &few).locked().len(), 1);
    assert_eq!(chain(&dictionary, &Snapshots::join(&vec![few; 9]).unwrap()).locked().len(), 1);
    assert!(
        chain(&dictionary, &Sampler::new(0).pairs(&VanDerPol::new(0.5), 21))
            .identifiability()
            .is_none()
    );
}
