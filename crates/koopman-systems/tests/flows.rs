//! The flows against closed forms and invariants.

use koopman_core::C64;
use koopman_systems::{Flow, NAMES, PolynomialSystem, Sampler, System, VanDerPol, by_name};

#[test]
fn the_integrator_is_right_to_rounding() {
    for dt in [0.01, 0.1, 1.0] {
        let moved = Flow::spiral(dt).step(&[0.6.into(), C64::from(-0.3)]);
        let exact = C64::new(0.6, -0.3) * (C64::new(-0.1, 1.0) * dt).exp();
        assert!((C64::new(moved[0].re, moved[1].re) - exact).norm() < 2e-15, "step {dt}");
    }
}

#[test]
fn van_der_pol_returns_after_one_period_of_its_cycle() {
    let start = VanDerPol::cycle(1).complex_values().into_owned();
    let end = VanDerPol::new(std::f64::consts::TAU / VanDerPol::FREQUENCY).step(&start);
    assert!((end[0] - start[0]).norm() + (end[1] - start[1]).norm() < 1e-11);
    // The Floquet exponent is the mean divergence over the cycle.
    let mean_square = VanDerPol::cycle(400).col(0).norm().powi(2) / 400.0;
    assert!((0.3 * (1.0 - mean_square) - VanDerPol::FLOQUET).abs() < 1e-11);
}

#[test]
fn the_polynomial_system_solves_its_equations() {
    let (x, h) = ([0.7, -0.4, 0.9, 0.5].map(C64::from), 1e-5);
    let (ahead, behind) = (PolynomialSystem::new(h).step(&x), PolynomialSystem::new(-h).step(&x));
    let a = [17f64, 15.0, 3.0, 2.0].map(|base| 0.1 * base.ln());
    let field = [
        a[0] * x[0],
        a[1] * x[1] - 0.2 * x[0].powu(3),
        a[2] * x[2] - 0.2 * (x[0] * x[1] + x[1] * x[1]),
        C64::I * a[3] * x[3] - 0.2 * x[0] * x[1] * x[2],
    ];
    assert!((0..4).all(|k| ((ahead[k] - behind[k]) / (2.0 * h) - field[k]).norm() < 1e-9));
    // Two steps are one of twice the length only if the 19 monomials are closed.
    let (twice, once) = (
        PolynomialSystem::new(0.5).step(&PolynomialSystem::new(0.5).step(&x)),
        PolynomialSystem::new(1.0).step(&x),
    );
    assert!((0..4).all(|k| (twice[k] - once[k]).norm() < 1e-14));
}

#[test]
fn every_named_system_samples_the_same_for_the_same_seed() {
    for name in NAMES {
        let system = by_name(name, None).unwrap();
        let draw = |seed| Sampler::new(seed).pairs(&*system, 5).next().unwrap().clone();
        assert!(draw(1).is_finite() && draw(1) == draw(1) && draw(1) != draw(2), "{name}");
    }
}
