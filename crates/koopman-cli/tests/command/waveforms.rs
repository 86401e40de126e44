//! Waveforms with sharp edges, which no series of harmonics fits at every row.

use crate::*;
use std::f64::consts::{PI, TAU};

const ROWS: usize = 4000;

/// The spectrum of a function of the row, in a little noise.
fn spectrum_of(value: impl Fn(f64) -> f64) -> Value {
    let draws = noise(1, ROWS);
    Desk::new().table("x", ROWS, |k| vec![value(k) + 0.02 * draws[k as usize]]).spectrum("data.csv")
}

#[test]
fn a_square_wave_at_random_times_has_its_odd_harmonics() {
    let (desk, draws) = (Desk::new(), noise(0, 1500));
    let step =
        |time: &mut f64, draw: &f64| Some(std::mem::replace(time, *time + 0.01 + draw * draw));
    let times: Vec<f64> = draws.iter().scan(0.0, step).collect();
    let row = |time: f64| vec![time, (TAU * time / 47.3).sin().signum()];
    let found =
        frequencies(&desk.table("t,x", 1500, |k| row(times[k as usize])).spectrum("data.csv"));
    assert!(
        (1..40).step_by(2).all(|order| has(&found, f64::from(order) / 47.3, 1e-3)),
        "{found:?}"
    );
    assert!(found.iter().all(|frequency| (frequency * 47.3 % 2.0 - 1.0).abs() < 0.02), "{found:?}");
}

#[test]
fn the_edges_of_modulated_pulses_are_no_outliers() {
    let width = |k: f64| 0.5 + 0.3 * (TAU * k / 700.0).sin();
    let json = spectrum_of(|k| f64::from(k / 50.3 % 1.0 < width(k)));
    assert_eq!(notice(&json, "notes", "outliers"), "");
    assert!([50.3, 700.0].iter().all(|period| has(&frequencies(&json), 1.0 / period, 0.01)));
}

#[test]
fn spikes_on_a_square_wave_are_outliers() {
    // Three are a quarter of a period from an edge. The last is at one, but far beyond the wave's swing.
    let spikes = [3.25, 11.75, 20.25, 30.0].map(|cycles: f64| (cycles * 97.3).round());
    let json =
        spectrum_of(|k| (TAU * k / 97.3).sin().signum() + 8.0 * f64::from(spikes.contains(&k)));
    assert!(notice(&json, "notes", "outliers").starts_with("4 outlier"), "{}", json["notes"]);
    assert!(entries(&json).all(|entry| entry["kind"] != "driven"));
}

#[test]
fn the_error_of_a_square_wave_covers_the_drift_of_its_clock() {
    // The frequency swings once, by 0.1% to each side.
    let (frequency, share, swing) = (1.0 / 97.3, 1e-3, TAU / ROWS as f64);
    let phase = |k: f64| TAU * frequency * (k + share * (swing * k).sin() / swing);
    let json = spectrum_of(|k| phase(k).sin().signum());
    let first = entries(&json).find(|entry| entry["frequency"].as_f64() > Some(0.0)).unwrap();
    let [found, error, amplitude] =
        ["frequency", "frequency_error", "amplitude"].map(|key| first[key].as_f64().unwrap());
    assert!(first["status"] == "approximate" && (amplitude - 4.0 / PI).abs() < 0.02, "{first}");
    assert!((found - frequency).abs() + share * frequency < 5.0 * error, "{first}");
    assert!(["onset", "jumps"].iter().all(|code| notice(&json, "notes", code).is_empty()));
}
