//! Nonlinear oscillators: their eigenvalues, backbones, forecasts and eigenfunctions.

use crate::records::{holding, modes, number};
use crate::*;
use std::f64::consts::TAU;

/// The rate of an entry, and its standard error.
pub fn estimate(entry: &Value) -> (C64, f64) {
    let rate = C64::new(number(entry, "growth_rate"), TAU * number(entry, "frequency"));
    (rate, number(entry, "growth_rate_error").hypot(TAU * number(entry, "frequency_error")))
}

/// The entry that a field of the first oscillator points to, which must be trusted.
#[track_caller]
pub fn entry_of<'a>(json: &'a Value, field: &str) -> &'a Value {
    let place = json["oscillators"][0][field].as_u64();
    let entry =
        &json["eigenvalues"][place.unwrap_or_else(|| panic!("no {field}: {json}")) as usize];
    assert_ne!(entry["status"], "unverified", "{entry}");
    entry
}

#[track_caller]
fn check(json: &Value, field: &str, truth: C64) {
    let (rate, error) = estimate(entry_of(json, field));
    assert!((rate - truth).norm() < 4.0 * error, "{field}: {rate} ± {error}");
}

/// A simulation in data.csv, with steps of 0.25.
fn simulated(arguments: &str) -> Desk {
    let desk = Desk::new();
    desk.output(&format!("simulate {arguments} --dt 0.25 --output data.csv"));
    desk
}

/// x″ + 0.02x′ + x + 0.5x³ = 0, seen in x alone, and saved as m.
fn hardening() -> (Desk, Value) {
    let desk = simulated("hardening --start 1,0 --rows 2000 --noise 0.01");
    let json = desk.spectrum("data.csv --columns x1 --save m");
    (desk, json)
}

fn at_rest(damping: f64) -> C64 {
    C64::new(-damping / 2.0, (1.0 - damping * damping / 4.0).sqrt())
}

#[test]
fn a_hardening_spring_has_its_eigenvalue_and_duffings_backbone() {
    let (desk, json) = hardening();
    check(&json, "eigenvalue", at_rest(0.02));
    let csv = desk.output("backbone m");
    assert!(csv.starts_with("mode,amplitude,frequency,damping_ratio,frequency_error,"));
    let points = numbers(&csv);
    for point in &points {
        // Harmonic balance, whose next term is below 0.3% here.
        let expected = (1.0 + 0.375 * point[1] * point[1]).sqrt();
        assert!((TAU * point[2] / expected - 1.0).abs() < 4e-3, "{point:?}");
    }
    assert!(points[0][1] < 0.1 && (0.95..1.02).contains(&points[points.len() - 1][1]));
    let summary = desk.output("spectrum data.csv --columns x1 --report r.html");
    let summary = summary.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(summary.contains("at rest, hardening to"), "{summary}");
    assert!(desk.read("r.html").contains("Backbone curves"));
}

#[test]
fn a_new_run_is_forecast_from_its_first_rows() {
    let (desk, _) = hardening();
    desk.output("simulate hardening --start 0,0.8 --rows 460 --dt 0.25 --noise 0.01 --seed 1 --output new.csv");
    let future =
        numbers(&desk.output("forecast m --from new.csv --rows :60 --steps 400 --interval"));
    let truth = &numbers(&desk.read("new.csv"))[60..];
    let rows = || future.iter().zip(truth);
    let squares: f64 = rows().map(|(ours, truth)| (ours[1] - truth[1]).powi(2)).sum();
    let held = rows().filter(|(ours, truth)| (ours[2]..ours[3]).contains(&truth[1])).count();
    assert!((squares / 400.0).sqrt() < 0.03 && held > 350, "{squares} {held}");
}

#[test]
fn the_eigenfunction_turns_and_shrinks_at_its_eigenvalue() {
    let (desk, json) = hardening();
    let values = numbers(&desk.output("eigenfunctions m --at data.csv"));
    let place = json["oscillators"][0]["eigenvalue"].as_u64().unwrap() as usize;
    let column =
        2 * entries(&json).take(place).filter(|entry| entry["status"] != "unverified").count();
    let at = |row: usize| C64::new(values[row][column], values[row][column + 1]);
    let expected = (at_rest(0.02) * 0.25 * 200.0).exp();
    assert!((at(200) / at(0) / expected - 1.0).norm() < 0.02);
}

#[test]
fn dry_friction_has_a_backbone_and_no_eigenvalue() {
    let desk = simulated("dry-friction --start 1,0 --rows 1000 --noise 0.005");
    let json = desk.spectrum("data.csv --columns x1 --save m");
    let oscillator = &json["oscillators"][0];
    assert!(oscillator["dry_friction"] == true && oscillator["eigenvalue"].is_null());
    assert!(modes(&json).is_empty(), "{json}");
    for point in numbers(&desk.output("backbone m")).iter().filter(|point| point[1] > 0.2) {
        // A force F takes 4F from the amplitude in each cycle.
        assert!((point[3] * point[1] / (0.04 / TAU) - 1.0).abs() < 0.05, "{point:?}");
    }
}

#[test]
fn an_onset_gives_the_equilibrium_and_the_cycle() {
    let json = simulated("stuart-landau --start 0.01,0 --rows 900 --noise 0.01")
        .spectrum("data.csv --columns x1");
    check(&json, "eigenvalue", C64::new(0.05, 1.0));
    check(&json, "cycle", C64::new(0.0, 1.2));
    check(&json, "floquet_exponent", C64::new(-0.1, 0.0));
    assert!((number(&json["oscillators"][0], "cycle_amplitude") - 1.0).abs() < 0.01);
}

#[test]
fn twelve_runs_give_van_der_pols_floquet_exponent() {
    for (system, exponent) in [
        ("vanderpol --dt 0.1 --rows 400", -0.30168),
        ("stiff-vanderpol --dt 0.05 --rows 600", -1.05938),
    ] {
        let desk = Desk::new();
        desk.output(&format!(
            "simulate {system} --trajectories 12 --noise 0.005 --output data.csv"
        ));
        check(&desk.spectrum("data.csv --group run"), "floquet_exponent", exponent.into());
    }
}

#[test]
fn two_modes_that_stiffen_each_other_have_an_eigenvalue_each() {
    let json =
        simulated("coupled --start 0.8,0.8,0,0 --rows 1600 --noise 0.005").spectrum("data.csv");
    assert_eq!(json["oscillators"].as_array().unwrap().len(), 2);
    for truth in [at_rest(0.02), C64::new(-0.015, (2.6f64 - 0.015 * 0.015).sqrt())] {
        let is_it = |(rate, error): (C64, f64)| (rate - truth).norm() < 4.0 * error;
        assert!(modes(&json).into_iter().map(estimate).any(is_it), "{truth}");
    }
}

#[test]
fn a_linear_ringdown_stays_linear() {
    let errors = noise(0, 2000);
    let desk = holding(&Matrix::from_fn(2000, 1, |k, _| {
        (C64::new(-0.0025, 0.25) * k as f64).exp().re + 0.01 * errors[k]
    }));
    let json = desk.spectrum("x.npy --save m");
    assert!(json["oscillators"].as_array().unwrap().is_empty() && modes(&json).len() == 1);
    desk.refuses("backbone m", 2, &["no rate of this record was found to depend on its size"]);
}

#[test]
fn smooth_noise_that_a_normal_form_can_trace_is_no_limit_cycle() {
    // This draw swings about nine times at much the same size. A form of 76 terms fits half of it to 1e-4.
    let mut sampler = koopman_systems::Sampler::new(628_512_065_646_619_806);
    let smooth = koopman_systems::records::filtered_noise(&mut sampler, &[0.9; 6], 1000, 1);
    let json = holding(&smooth).spectrum("x.npy");
    assert!(json["oscillators"].as_array().unwrap().is_empty() && frequencies(&json).is_empty());
}
