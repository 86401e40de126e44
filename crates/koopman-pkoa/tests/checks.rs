//! Each check of the theory, once where it holds and once where it must fail.

use koopman_core::{Dictionary, Edmd, Matrix, RankPolicy, SnapshotFactor};
use koopman_pkoa::checks::*;
use koopman_pkoa::{Chain, Level, Projector};
use koopman_systems::{Kronecker, Map, Sampler};

fn fails(defect: Defect) -> bool {
    defect.value() > 1e-3
}

fn factor(pairs: usize) -> SnapshotFactor {
    SnapshotFactor::new(
        &Dictionary::monomials(2, 4).unwrap(),
        &Sampler::new(0).pairs(&Map::slow_manifold(), pairs),
    )
    .unwrap()
}

/// Three levels, none of which is like another.
fn setup() -> (Edmd, Chain) {
    let edmd = Edmd::new(&factor(300)).unwrap();
    let chain = Chain::new(&edmd, RankPolicy::Auto).unwrap();
    assert_eq!(chain.dimensions().len(), 3);
    (edmd, chain)
}

#[test]
fn built_in_and_oblique_projectors_are_admissible() {
    let (edmd, chain) = setup();
    let range = &edmd.factor().p() * chain.level(1).basis();
    let mut projections =
        vec![SampledProjection::oblique(&range, &Sampler::new(1).noisy(&range, 0.3)).unwrap()];
    for projector in [Projector::Coordinate, Projector::L2, Projector::Graded] {
        projections.extend(
            [1, 2].map(|level| SampledProjection::of(&chain.level(level), &projector).unwrap()),
        );
    }
    for projection in projections {
        let found = projection.admissibility(&edmd).unwrap();
        assert!(found.holds() && found.preservation.holds(), "{found:?}");
    }
}

#[test]
fn each_condition_fails_on_its_own_counterexample() {
    let (edmd, chain) = setup();
    let (p, q) = (edmd.factor().p(), edmd.factor().q());
    let measure = |projection: koopman_core::Result<SampledProjection>| {
        projection.unwrap().admissibility(&edmd).unwrap()
    };
    let halved = |level: &Level<'_>| {
        koopman_pkoa::Projection::factors(&Projector::L2, level)
            .map(|(range, map)| (range, map.scaled(0.5)))
    };
    assert!(fails(measure(SampledProjection::of(&chain.level(1), &halved)).idempotence));
    let onto_image = measure(SampledProjection::oblique(&q, &q));
    assert!(onto_image.idempotence.holds() && fails(onto_image.range));
    let narrow = measure(SampledProjection::new(&p, &p));
    assert!(narrow.range.holds() && fails(narrow.domain));
    let onto_constant = measure(SampledProjection::oblique(&p.col(0), &p.col(0)));
    assert!(
        onto_constant.domain.holds()
            && fails(onto_constant.invariant_content)
            && fails(onto_constant.preservation)
    );
}

#[test]
fn a_matrix_factors_through_a_projection_only_if_compatible() {
    let (edmd, chain) = setup();
    let matrix = chain.level(1).operator(&Projector::Coordinate).unwrap().matrix();
    assert!(factorization(&edmd, &matrix).unwrap().holds());
    assert!(factorization(&edmd, &edmd.operator().matrix()).unwrap().holds());
    assert!(fails(factorization(&edmd, &matrix.scaled(2.0)).unwrap()));
}

#[test]
fn the_chain_is_nested_and_stops_at_the_largest_invariant_subspace() {
    let (edmd, chain) = setup();
    let [whole, first, core] = [0, 1, 2].map(|level| chain.level(level).basis());
    assert!(nesting(&edmd, &[whole, first, core]).unwrap().holds());
    assert!(fails(nesting(&edmd, &[core, first]).unwrap()));
    assert!(maximal_invariance(&edmd, core).unwrap().holds());
    assert!(fails(invariance(&edmd, first).unwrap()));
    assert!(
        invariance(&edmd, &whole.col(0)).unwrap().holds()
            && fails(maximal_invariance(&edmd, &whole.col(0)).unwrap())
    );
}

#[test]
fn the_preimage_is_maximal() {
    let (edmd, chain) = setup();
    for level in [chain.level(1), chain.core()] {
        assert!(preimage_maximality(&edmd, level.basis(), level.preimage()).unwrap().holds());
        assert!(fails(
            preimage_maximality(&edmd, level.basis(), &level.preimage().select_cols(0..3)).unwrap()
        ));
    }
}

#[test]
fn the_projectors_coincide_when_the_images_are_orthonormal() {
    // On an even grid, these waves and their images are orthonormal. The last two are not invariant.
    let waves = ["exp(i*x1)", "exp(i*x2)", "cos(2*x1)*sqrt(2)", "sin(3*x2)*sqrt(2)"];
    let dictionary = waves
        .iter()
        .try_fold(Dictionary::builder(2), |builder, text| builder.formula(text))
        .unwrap()
        .build()
        .unwrap();
    let grid =
        Matrix::from_fn(64, 2, |i, j| [i % 8, i / 8][j] as f64 * std::f64::consts::FRAC_PI_4);
    let edmd = Edmd::new(
        &SnapshotFactor::new(&dictionary, &Sampler::pairs_from(&Kronecker::default(), grid))
            .unwrap(),
    )
    .unwrap();
    let gap = |chain: &Chain| {
        let [coordinate, l2] = [Projector::Coordinate, Projector::L2]
            .map(|projector| chain.level(1).operator(&projector).unwrap().matrix());
        (coincidence(&chain.level(1)), (&coordinate - &l2).norm())
    };
    let (orthonormal, skewed) =
        (gap(&Chain::new(&edmd, RankPolicy::Auto).unwrap()), gap(&setup().1));
    assert!(orthonormal.0.holds() && orthonormal.1 < 1e-12);
    assert!(fails(skewed.0) && skewed.1 > 1e-3);
}

#[test]
fn only_l2_is_edmd_followed_by_the_orthogonal_projector() {
    let (_, chain) = setup();
    assert!(projected_edmd(&chain.level(1), &Projector::L2).unwrap().holds());
    assert!(fails(projected_edmd(&chain.level(1), &Projector::Coordinate).unwrap()));
}

#[test]
fn the_zero_extension_needs_a_complement_that_is_annihilated() {
    let (_, chain) = setup();
    let complement = chain.core().basis().span_and_complement().1;
    assert!(zero_extension(&chain.core(), &Projector::Coordinate, &complement).unwrap().holds());
    assert!(fails(zero_extension(&chain.core(), &Projector::L2, &complement).unwrap()));
}

#[test]
fn identifiability_needs_enough_samples_spread_widely_enough() {
    let rich = factor(300);
    assert!(identifiability(&factor(40), Some(&rich)).unwrap().holds());
    assert!(!identifiability(&factor(16), None).unwrap().holds());
    let on_a_line = Sampler::pairs_from(
        &Map::slow_manifold(),
        Sampler::new(0).states(&[(-1.0, 1.0), (0.5, 0.5)], 300),
    );
    assert!(
        identifiability(&SnapshotFactor::new(rich.dictionary(), &on_a_line).unwrap(), Some(&rich))
            .unwrap()
            .hidden
            > 0
    );
}

#[test]
fn the_operators_converge_once_the_samples_identify_the_chain() {
    let (dictionary, pairs) = (
        Dictionary::monomials(2, 4).unwrap(),
        Sampler::new(0).pairs(&Map::slow_manifold(), 40_000),
    );
    for found in convergence(&dictionary, &pairs, &[16, 100], &Projector::Coordinate)
        .unwrap()
        .iter()
        .filter(|found| found.level > 0)
    {
        assert_eq!(
            (found.projector.holds(), found.operator.holds()),
            (found.pairs == 100, found.pairs == 100),
            "{found:?}"
        );
    }
    let sampled = convergence(&dictionary, &pairs, &[50, 5000], &Projector::L2).unwrap();
    assert!(
        (0..3).all(
            |level| sampled[3 + level].operator.value() < sampled[level].operator.value() / 3.0
        )
    );
}
