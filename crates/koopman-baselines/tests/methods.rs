//! The comparison methods against their defining properties, in complex and real arithmetic.

use koopman_baselines::{
    RfbSequence, mpedmd, principal_angles, pseudospectrum, resdmd, rfb, ssd, tssd,
};
use koopman_core::{C64, Dictionary, Edmd, Matrix, Operator, RankPolicy, SnapshotFactor};
use koopman_systems::{Flow, Kronecker, Map, Sampler, System, VanDerPol, count_found, listing};

fn fit(dictionary: Dictionary, system: &dyn System, pairs: usize) -> Edmd {
    Edmd::new(&SnapshotFactor::new(&dictionary, &Sampler::new(0).pairs(system, pairs)).unwrap())
        .unwrap()
}

fn values(operator: koopman_core::Result<Operator>) -> Vec<C64> {
    operator.unwrap().spectrum().unwrap().values()
}

fn filtering(edmd: &Edmd) -> [(&'static str, Vec<C64>); 4] {
    [
        ("ssd", values(ssd(edmd, 1e-8))),
        ("tssd", values(tssd(edmd, 1e-4))),
        ("rfb", values(rfb(edmd, 1e-4))),
        ("resdmd", values(resdmd(edmd, 1e-6))),
    ]
}

#[test]
fn on_the_torus_the_filtering_methods_give_the_ten_and_the_others_eighteen() {
    let edmd = fit(Kronecker::dictionary().unwrap(), &Kronecker::default(), 200);
    for (name, found) in filtering(&edmd) {
        assert_eq!(
            (found.len(), count_found(&Kronecker::default().eigenvalues(), &found, 1.0, 1e-11)),
            (10, 10),
            "{name}"
        );
        insta::assert_snapshot!(name, listing(&found, 6));
    }
    for (name, found) in [("edmd", values(Ok(edmd.operator()))), ("mpedmd", values(mpedmd(&edmd)))]
    {
        assert_eq!(found.len(), 18);
        insta::assert_snapshot!(name, listing(&found, 6));
    }
}

#[test]
fn real_data_gives_real_operators_with_the_invariant_eigenvalues() {
    let edmd = fit(Dictionary::monomials(2, 2).unwrap(), &Map::slow_manifold(), 100);
    for (name, found) in filtering(&edmd) {
        assert_eq!(
            (found.len(), count_found(&[1.0, 0.9, 0.81, 0.5].map(C64::from), &found, 1.0, 1e-11)),
            (4, 4),
            "{name}"
        );
    }
    let spiral = fit(
        Dictionary::builder(2)
            .spec("poly:1")
            .unwrap()
            .formula("cos(3*x1)")
            .unwrap()
            .build()
            .unwrap(),
        &Flow::spiral(0.3),
        100,
    );
    assert!(!resdmd(&spiral, 1e-6).unwrap().matrix().is_complex());
    assert_eq!(values(resdmd(&spiral, 1e-6)).len(), 3);
}

#[test]
fn the_tolerance_bounds_every_angle_of_the_subspace() {
    let edmd = fit(Dictionary::monomials(2, 6).unwrap(), &VanDerPol::new(0.1), 800);
    let mut sequence = RfbSequence::new(&edmd);
    for epsilon in [0.1, 0.02, 0.2, 1.0] {
        assert!(
            (&sequence.at(epsilon).unwrap().matrix() - &rfb(&edmd, epsilon).unwrap().matrix())
                .norm()
                < 1e-8
        );
        for operator in [tssd(&edmd, epsilon), sequence.at(epsilon)] {
            let basis = operator.unwrap().matrix().range(RankPolicy::Relative(1e-10)).unwrap();
            let [space, image] = [edmd.factor().p(), edmd.factor().q()]
                .map(|samples| (&samples * &basis).orthonormal());
            assert!(space.project_out(&image).spectral_norm().unwrap() <= epsilon);
            assert!(basis.cols() >= 1 && (epsilon < 1.0 || basis.cols() == 28));
        }
    }
}

#[test]
fn mpedmd_is_an_isometry_of_the_samples() {
    let edmd = fit(Dictionary::monomials(2, 4).unwrap(), &VanDerPol::new(0.1), 300);
    let (p, moved) = (edmd.factor().p(), &edmd.factor().p() * &mpedmd(&edmd).unwrap().matrix());
    assert!(
        (&(&moved.adjoint() * &moved) - &(&p.adjoint() * &p)).norm() < 1e-12 * p.norm().powi(2)
    );
}

#[test]
fn the_pseudospectrum_of_a_unitary_operator_is_the_distance_to_its_spectrum() {
    let grid =
        Matrix::from_fn(64, 2, |i, j| [i % 8, i / 8][j] as f64 * std::f64::consts::FRAC_PI_4);
    let dictionary =
        Dictionary::builder(2).formula("exp(i*x1)").unwrap().formula("1").unwrap().build().unwrap();
    let edmd = Edmd::new(
        &SnapshotFactor::new(&dictionary, &Sampler::pairs_from(&Kronecker::default(), grid))
            .unwrap(),
    )
    .unwrap();
    let found = pseudospectrum(&edmd, &[C64::cis(0.2), C64::from(1.5), C64::default()]).unwrap();
    assert!(found.iter().zip([0.0, 0.5, 1.0]).all(|(a, b)| (a - b).abs() < 1e-14), "{found:?}");
}

#[test]
fn a_tiny_principal_angle_is_accurate() {
    // cos x and its image under a turn by h are at the angle h.
    let grid = Matrix::from_fn(16, 2, |i, _| i as f64 * std::f64::consts::FRAC_PI_8);
    let dictionary = Dictionary::builder(2).formula("cos(x1)").unwrap().build().unwrap();
    let edmd = Edmd::new(
        &SnapshotFactor::new(&dictionary, &Sampler::pairs_from(&Kronecker::new(1e-10), grid))
            .unwrap(),
    )
    .unwrap();
    let angles = principal_angles(&edmd).unwrap();
    assert!((angles.sines[0] / 1e-10 - 1.0).abs() < 1e-4);
    assert!(((&edmd.factor().p() * &angles.functions).norm() - 1.0).abs() < 1e-14);
}
