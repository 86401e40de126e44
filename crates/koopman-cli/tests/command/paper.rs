//! The paper's systems, from `simulate` to `spectrum`.

use crate::*;
use koopman::Snapshots;
use koopman_systems::{
    Kronecker, Map, PolynomialSystem, Sampler, VanDerPol, count_found, distance_to,
};

const PAIRS: &str = "x.npy --next y.npy";

fn formulas(texts: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    texts.into_iter().fold(PAIRS.to_owned(), |line, text| format!("{line} --observable {text}"))
}

fn simulated(arguments: &str) -> Desk {
    let desk = Desk::new();
    desk.output(&format!("simulate {arguments} --output x.npy --next y.npy"));
    desk
}

fn counts(json: &Value, truth: &[C64], tolerance: f64) -> (usize, usize) {
    (values(json).len(), count_found(truth, &values(json), 1.0, tolerance))
}

#[test]
fn kronecker() {
    let json = simulated("kronecker --pairs 50").spectrum(&formulas(Kronecker::OBSERVABLES));
    assert_eq!(counts(&json, &Kronecker::default().eigenvalues(), 1e-12), (10, 10));
    assert!(
        json["chain"] == serde_json::json!([18, 10])
            && entries(&json).all(|entry| entry["status"] == "exact")
    );
}

#[test]
fn every_method_side_by_side() {
    let (desk, arguments) = (simulated("kronecker --pairs 200"), formulas(Kronecker::OBSERVABLES));
    let compared: Value =
        serde_json::from_str(&desk.output(&format!("compare {arguments} --json"))).unwrap();
    let methods = [
        ("filtered", 10),
        ("edmd", 18),
        ("ssd --tol 1e-8", 10),
        ("tssd --tol 1e-4", 10),
        ("rfb --tol 1e-4", 10),
        ("resdmd --tol 1e-6", 10),
        ("mpedmd", 18),
    ];
    for (k, (method, size)) in methods.into_iter().enumerate() {
        let json = desk.spectrum(&format!("{arguments} --method {method}"));
        assert_eq!((&json, values(&json).len()), (&compared["methods"][k], size), "{method}");
        assert!(
            method == "mpedmd"
                || (trusted(&json).len() == 9
                    && counts(&json, &Kronecker::default().eigenvalues(), 1e-10).1 == 10),
            "{method}"
        );
    }
}

#[test]
fn the_polynomial_system() {
    for seed in 0..20 {
        let json = simulated(&format!("polynomial --pairs 25 --seed {seed}"))
            .spectrum(&(formulas(PolynomialSystem::observables()) + " --level core"));
        assert_eq!(counts(&json, &PolynomialSystem::default().eigenvalues(), 1e-10), (9, 9));
    }
}

#[test]
fn van_der_pol() {
    let (system, desk) = (VanDerPol::default(), simulated("vanderpol --pairs 3320"));
    let arguments =
        format!("{PAIRS} --dt 0.01 --dict poly:15 --dict angle:15 --projector coordinate");
    let json = desk.spectrum(&arguments);
    assert!(
        (80..=86).contains(&json["chain"][1].as_u64().unwrap())
            && json["chain"].as_array().unwrap().last().unwrap() == 1
    );
    assert!(distance_to(system.principal(), &values(&json), 1.0) < 1e-9);
    assert!(count_found(&system.equilibrium_lattice(15), &values(&json), 0.01, 1e-2) >= 50);
    assert!(
        distance_to(
            system.principal(),
            &values(&desk.spectrum(&format!("{arguments} --literal"))),
            1.0
        ) < 1e-9
    );
}

#[test]
fn van_der_pol_in_any_unit() {
    let (system, pairs) =
        (VanDerPol::default(), Sampler::new(0).pairs(&VanDerPol::default(), 3320));
    for unit in [1e-3, 1.0, 1e3] {
        let scaled =
            Snapshots::pairs(pairs.states().scaled(unit), pairs.next().unwrap().scaled(unit))
                .unwrap();
        assert!(
            distance_to(
                system.principal(),
                &trusted(&Desk::new().pairs(&scaled).spectrum(&format!("{PAIRS} --dict poly:10"))),
                1.0
            ) < 1e-8
        );
    }
}

#[test]
fn example_1_and_a_jordan_block() {
    // On x → x², EDMD sends x to x − 1/6, and so has 1 twice. Both filtered operators keep the constant alone.
    let (desk, node) = (Desk::new(), |k: f64| 0.5 + (k - 1.0) * 0.15f64.sqrt());
    desk.table("x,w", 3, |k| vec![node(k), if k == 1.0 { 8.0 } else { 5.0 }])
        .array("y.npy", &Matrix::from_fn(3, 1, |k, _| node(k as f64).powi(2)));
    for (setting, size) in
        [("--level 0", 2), ("--level 1 --projector coordinate", 1), ("--level 1 --projector l2", 1)]
    {
        let found = values(
            &desk.spectrum(&format!("data.csv --next y.npy --weights w --dict poly:1 {setting}")),
        );
        assert!(
            found.len() == size && found.iter().all(|value| (value - 1.0).norm() < 1e-12),
            "{setting}: {found:?}"
        );
    }
    for level in ["0", "1", "core"] {
        let json = desk
            .pairs(&Sampler::new(0).pairs(&Map::jordan(), 50))
            .spectrum(&format!("{PAIRS} --dict identity --observable x1^3 --level {level}"));
        assert_eq!(trusted(&json).iter().filter(|value| (*value - 0.9).norm() < 1e-12).count(), 2);
    }
}

#[test]
fn the_bytes_do_not_depend_on_the_threads() {
    let desk = simulated("duffing --pairs 70000 --noise 1e-6");
    desk.output("simulate vanderpol --rows 3000 --dt 0.1 --noise 0.01 --output record.csv");
    for arguments in [&format!("{PAIRS} --dict poly:5"), "record.csv --delays 60"] {
        assert_eq!(
            desk.output(&format!("spectrum {arguments} --json --threads 1")),
            desk.output(&format!("spectrum {arguments} --json --threads 2"))
        );
    }
}

#[test]
fn the_automatic_choice_repeats_as_printed() {
    let desk = simulated("double-well --pairs 1000");
    let automatic = desk.spectrum(PAIRS);
    assert_eq!(
        desk.spectrum(&format!("{PAIRS} {}", automatic["chosen"].as_str().unwrap()))["eigenvalues"],
        automatic["eigenvalues"]
    );
}
