//! Noisy records with known lines and modes, with no options.

use crate::*;
use koopman_systems::records::{driven, filtered_noise};
use koopman_systems::{Flow, Sampler};
use std::f64::consts::{PI, TAU};

/// A desk whose x.npy holds a function of the row, in normal noise.
fn record(rows: usize, noise: f64, value: impl Fn(f64) -> f64) -> Desk {
    holding(&Sampler::new(0).noisy(&Matrix::from_fn(rows, 1, |k, _| value(k as f64)), noise))
}

pub fn holding(values: &Matrix) -> Desk {
    let desk = Desk::new();
    desk.array("x.npy", values);
    desk
}

pub fn number(entry: &Value, key: &str) -> f64 {
    entry[key].as_f64().unwrap()
}

fn rate(entry: &Value) -> C64 {
    C64::new(number(entry, "growth_rate"), TAU * number(entry, "frequency"))
}

fn error(entry: &Value) -> f64 {
    number(entry, "growth_rate_error").hypot(TAU * number(entry, "frequency_error"))
}

/// The trusted entries but the constant, a conjugate pair once.
pub fn modes(json: &Value) -> Vec<&Value> {
    let is_shown = |entry: &&Value| entry["status"] != "unverified" && entry["label"] != "constant";
    entries(json).filter(is_shown).filter(|entry| number(entry, "im") >= 0.0).collect()
}

/// The trusted modes must be these rates and no other, each within four of its errors.
fn assert_rates<'a>(json: &'a Value, expected: &[(f64, f64)]) -> Vec<&'a Value> {
    let found = modes(json);
    let listing: Vec<_> = found.iter().map(|entry| (rate(entry), error(entry))).collect();
    assert_eq!(found.len(), expected.len(), "{listing:?}");
    let entry = |&(growth, frequency): &(f64, f64)| {
        let is_near = |entry: &&&Value| {
            (rate(entry) - C64::new(growth, frequency)).norm() < 4.0 * error(entry)
        };
        *found.iter().find(is_near).unwrap_or_else(|| panic!("{growth} {frequency}: {listing:?}"))
    };
    expected.iter().map(entry).collect()
}

fn note<'a>(json: &'a Value, code: &str) -> &'a str {
    let found = json["notes"].as_array().unwrap().iter().find(|note| note["code"] == code);
    found.unwrap_or_else(|| panic!("{}", json["notes"]))["message"].as_str().unwrap()
}

#[test]
fn a_dying_pendulum_decays_and_softens() {
    // Time is counted in eighths, so that the rates are about 1.
    let pendulum = Flow::new(|[x, y]| [y, -x.sin() - 0.13 / 8.0 * y], [(-1.0, 1.0); 2], 0.08);
    let states = Sampler::trajectory(&pendulum, &[1.6.into(), 0.0.into()], 900);
    for noise in [0.0, 0.01] {
        let json =
            holding(&Sampler::new(0).noisy(&states.col(0), noise)).spectrum("x.npy --dt 0.01");
        let strongest = entries(&json).next().unwrap();
        assert!((number(strongest, "growth_rate") + 0.065).abs() < 0.015, "{strongest}");
        assert!(
            modes(&json)
                .iter()
                .all(|entry| number(entry, "growth_rate") <= 0.0 || entry["kind"] == "sustained")
        );
        assert!(number(&json["oscillators"][0]["angular_frequency"][1], "value") < 0.0);
    }
}

#[test]
fn weak_lines_and_few_cycles_are_found() {
    let weak = record(4000, 1.0, |k| 0.25 * (0.73 * k).cos()).spectrum("x.npy");
    assert_eq!(assert_rates(&weak, &[(0.0, 0.73)])[0]["kind"], "sustained");
    assert_rates(&record(400, 0.05, |k| (0.031 * k).cos()).spectrum("x.npy"), &[(0.0, 0.031)]);
}

#[test]
fn a_ringdown_has_its_first_amplitude_at_any_length() {
    for rows in [300, 6000] {
        let json = record(rows, 0.02, |k| (-0.02 * k).exp() * (0.4 * k).cos()).spectrum("x.npy");
        let mode = assert_rates(&json, &[(-0.02, 0.4)])[0];
        assert!(mode["kind"] == "transient" && (number(mode, "amplitude") - 1.0).abs() < 0.04);
        assert!((number(mode, "damping_ratio") - 0.02 / 0.02f64.hypot(0.4)).abs() < 0.003);
    }
}

#[test]
fn close_lines_are_two() {
    let desk = record(40_000, 0.5, |k| (0.5 * k).cos() + 0.7 * (0.501 * k).cos());
    assert_rates(&desk.spectrum("x.npy"), &[(0.0, 0.5), (0.0, 0.501)]);
}

#[test]
fn channels_share_their_rates() {
    let rates = [(-0.003, 0.21), (-0.006, 0.26), (0.0, 0.9)];
    let mut sampler = Sampler::new(0);
    let lines = rates.map(|(growth, frequency)| (C64::new(growth, frequency).exp(), 1.0));
    let clean = koopman_systems::records::lines(&mut sampler, &lines, 1200, 4);
    assert_rates(&holding(&sampler.noisy(&clean, 0.3)).spectrum("x.npy"), &rates);
}

#[test]
fn a_growing_season_has_its_trend() {
    let mut sampler = Sampler::new(0);
    let value = |k: f64| {
        100.0 * (0.01 * k).exp() * (1.0 + 0.2 * (PI * k / 6.0).sin() + 0.08 * (PI * k / 3.0).cos())
    };
    let values = Matrix::from_fn(144, 1, |k, _| value(k as f64) * (1.0 + 0.02 * sampler.normal()));
    assert_rates(
        &holding(&values).spectrum("x.npy"),
        &[(0.01, 0.0), (0.01, PI / 6.0), (0.01, PI / 3.0)],
    );
}

#[test]
fn a_forecast_of_lines_keeps_its_size_and_its_interval_holds() {
    let tide = |k: f64| {
        [12.4206, 12.0, 23.9345, 25.8193, 12.6583]
            .iter()
            .map(|period| (TAU * k / period).cos())
            .sum()
    };
    let desk = record(744, 0.05, tide);
    desk.spectrum("x.npy --save m");
    let text = desk.output("forecast m --steps 8760 --interval");
    assert!(text.starts_with("time,x1,x1_low,x1_high\n"));
    let future = numbers(&text);
    let last_month = &future[8000..];
    let size = (last_month.iter().map(|row| row[1] * row[1]).sum::<f64>()
        / last_month.len() as f64)
        .sqrt();
    assert!((size / 2.5f64.sqrt() - 1.0).abs() < 0.15, "{size}");
    let held = future.iter().filter(|row| (row[2]..row[3]).contains(&tide(row[0]))).count();
    assert!(held > 7884, "{held}");
    assert!((future[0][3] - future[0][1] - 1.96 * 0.05).abs() < 0.015);
    let again = numbers(&desk.output("forecast m --steps 24 --from x.npy"));
    assert!((again[23][1] - future[23][1]).abs() < 0.01);
}

#[test]
fn twelve_clean_decays_are_exact() {
    let rate = |k: usize| C64::new(-0.02 - 0.004 * k as f64, 0.2 * k as f64 - 1.05);
    let values =
        Matrix::from_complex_fn(128, 1, |t, _| (0..12).map(|k| (rate(k) * t as f64).exp()).sum());
    let json = holding(&values).spectrum("x.npy");
    let expected: Vec<C64> = (0..12).map(|k| rate(k).exp()).collect();
    assert!(entries(&json).all(|entry| entry["status"] == "exact"));
    assert_eq!(koopman_systems::count_found(&expected, &trusted(&json), 1.0, 1e-9), 12);
}

#[test]
fn a_clean_trend_stays_exact() {
    let json = record(200, 0.0, |k| 0.01 * k + (0.3 * k).cos()).spectrum("x.npy");
    assert_eq!(entries(&json).filter(|entry| entry["status"] == "exact").count(), 4);
}

#[test]
fn a_clean_jordan_block_stays_exact() {
    let json = record(300, 0.0, |k| (1.0 + k) * 0.9f64.powf(k)).spectrum("x.npy");
    assert!(
        trusted(&json).len() == 2 && trusted(&json).iter().all(|value| (value - 0.9).norm() < 1e-6)
    );
}

#[test]
fn a_clean_nonlinear_transient_keeps_its_lattice() {
    let system = Flow::pendulum(0.2);
    let states = Sampler::trajectory(&system, &[0.8.into(), 0.0.into()], 300);
    let first = 0.2 * C64::new(-0.15, (1.0f64 - 0.0225).sqrt());
    let found = trusted(&holding(&states).spectrum("x.npy"));
    assert_eq!(
        koopman_systems::count_found(&[first.exp(), (3.0 * first).exp()], &found, 1.0, 1e-3),
        2
    );
}

#[test]
fn an_outlier_is_left_out_by_its_row() {
    let json = record(1000, 0.03, |k| if k == 499.0 { -999.0 } else { (TAU * k / 12.42).cos() })
        .spectrum("x.npy");
    assert_rates(&json, &[(0.0, TAU / 12.42)]);
    assert!(note(&json, "outliers").contains("row 500"));
}

#[test]
fn a_record_that_is_mostly_gaps_has_its_line() {
    let mut sampler = Sampler::new(0);
    let value = |k: usize, _| {
        if sampler.uniform(0.0, 1.0) < 0.6 {
            f64::NAN
        } else {
            (0.7 * k as f64).cos() + 0.2 * sampler.normal()
        }
    };
    assert_rates(&holding(&Matrix::from_fn(500, 1, value)).spectrum("x.npy"), &[(0.0, 0.7)]);
}

#[test]
fn short_runs_between_empty_rows_keep_their_map() {
    let value = |k: f64| {
        if k % 4.0 == 3.0 { f64::NAN } else { (k / 4.0).floor().sin() * 0.9f64.powf(k % 4.0) }
    };
    assert!(
        trusted(&record(400, 0.0, value).spectrum("x.npy"))
            .iter()
            .any(|value| (value - 0.9).norm() < 1e-12)
    );
}

#[test]
fn a_quiet_start_is_left_out() {
    let ringdown = |k: f64| {
        if k < 200.0 { 0.0 } else { 2.0 * (-0.01 * (k - 200.0)).exp() * (0.4 * (k - 200.0)).cos() }
    };
    let json = record(900, 0.02, ringdown).spectrum("x.npy");
    assert!((number(assert_rates(&json, &[(-0.01, 0.4)])[0], "amplitude") - 2.0).abs() < 0.03);
    assert!(note(&json, "onset").contains("row 201"));
}

#[test]
fn a_relaxation_is_one_real_driven_eigenvalue() {
    for (pole, rows) in [(0.98f64, 20_000), (0.82, 200_000)] {
        let json =
            holding(&filtered_noise(&mut Sampler::new(0), &[pole], rows, 1)).spectrum("x.npy");
        let all: Vec<&Value> =
            entries(&json).filter(|entry| entry["label"] != "constant").collect();
        assert!(
            all.len() == 1
                && all[0]["kind"] == "driven"
                && all[0]["im"] == 0.0
                && json["dt"] == 1.0
        );
        assert!((rate(all[0]) - pole.ln()).norm() < 4.0 * error(all[0]));
        // The bound is 7% of the first rate, and 0.7% of the second.
        assert_eq!(all[0]["status"] == "approximate", rows == 200_000);
    }
}

#[test]
fn a_resonance_is_one_driven_mode() {
    let true_rate = TAU * 11.0 * C64::new(-0.01, 0.9999f64.sqrt());
    let json = holding(&driven(&mut Sampler::new(0), true_rate * 0.01, 20_000))
        .spectrum("x.npy --dt 0.01");
    let mode = assert_rates(&json, &[(true_rate.re, true_rate.im)])[0];
    assert!(
        mode["kind"] == "driven" && (number(mode, "amplitude") / 2f64.sqrt() - 1.0).abs() < 0.2
    );
}

#[test]
fn a_band_edge_is_nothing() {
    for seed in 0..4 {
        let mut sampler = Sampler::new(seed);
        let waves: Vec<(f64, C64)> = (239..335)
            .map(|k| (TAU * f64::from(k) / 3000.0, C64::new(sampler.normal(), sampler.normal())))
            .collect();
        let value =
            |k: usize, _| waves.iter().map(|(w, a)| 0.1 * (a * C64::cis(w * k as f64)).re).sum();
        assert_rates(
            &holding(&sampler.noisy(&Matrix::from_fn(3000, 1, value), 0.001)).spectrum("x.npy"),
            &[],
        );
    }
}

#[test]
fn a_label_is_the_simplest_that_chance_would_not_give() {
    let labels = |json: &Value| {
        modes(json)
            .iter()
            .map(|entry| entry["label"].as_str().unwrap_or("").to_owned())
            .collect::<Vec<_>>()
    };
    let beat = record(500, 0.01, |k| 2.0 * (TAU * 0.09 * k).sin() + (TAU * 0.0908 * k).sin());
    assert_eq!(labels(&beat.spectrum("x.npy --dt 0.01")), ["", ""]);
    let square =
        labels(&record(2000, 0.01, |k| (0.11 * k + 0.05).sin().signum()).spectrum("x.npy"));
    assert_eq!(
        square[..4],
        ["α₊", "3rd harmonic of α₊", "5th harmonic of α₊", "7th harmonic of α₊"]
    );
    assert!(square.iter().all(|label| !label.contains('+')), "{square:?}");
}

#[test]
fn a_pole_under_a_drive_is_trusted() {
    let mut values = vec![0.0, 0.0];
    for k in 2..400 {
        values.push(
            1.8 * 0.8f64.cos() * values[k - 1] - 0.81 * values[k - 2]
                + 5.0 * (0.2 * k as f64).sin(),
        );
    }
    let rounded = Matrix::from_fn(400, 1, |k, _| (values[k] * 1e4).round() / 1e4);
    assert_rates(&holding(&rounded).spectrum("x.npy"), &[(0.9f64.ln(), 0.8), (0.0, 0.2)]);
}

/// The spectrum of a signal that is sampled at some times, with these stamps.
fn stamped(
    times: &[f64],
    stamps: &[f64],
    noise: f64,
    signal: impl Fn(f64) -> f64,
) -> (Desk, Value) {
    let mut sampler = Sampler::new(1);
    let values: Vec<f64> =
        times.iter().map(|&time| signal(time) + noise * sampler.normal()).collect();
    let desk = Desk::new();
    let json = desk
        .table("t,x", times.len(), |k| vec![stamps[k as usize], values[k as usize]])
        .spectrum("data.csv --save m");
    (desk, json)
}

#[test]
fn rough_stamps_give_the_line() {
    let mut sampler = Sampler::new(0);
    let line = |time: f64| (70.0 * time).cos();
    let even: Vec<f64> = (0..2000).map(|k| 0.01 * f64::from(k)).collect();
    let jittered: Vec<f64> = even.iter().map(|time| time + 0.0002 * sampler.normal()).collect();
    let fine: Vec<f64> = (0..2000).map(|k| f64::from(k) / 512.0).collect();
    let rounded: Vec<f64> = fine.iter().map(|time| (time * 1e3).round() / 1e3).collect();
    for (times, stamps) in [(&jittered, &jittered), (&even, &jittered), (&fine, &rounded)] {
        let (_, json) = stamped(times, stamps, 0.01, line);
        let found = modes(&json);
        assert!(found.len() == 1 && (rate(found[0]).im / 70.0 - 1.0).abs() < 1e-4, "{found:?}");
    }
}

#[test]
fn sixty_nights_give_a_period_below_a_day() {
    let mut sampler = Sampler::new(0);
    let mut night = 0.0;
    let next = |k: usize| {
        night += sampler.uniform(1.0, 12.0).floor() + if k % 15 == 14 { 270.0 } else { 0.0 };
        night + sampler.uniform(-0.12, 0.12)
    };
    let times: Vec<f64> = (0..60).map(next).collect();
    let w = TAU / 0.6137;
    let star = |time: f64| (w * time).cos() + 0.4 * (2.0 * w * time + 1.0).cos();
    let (desk, json) = stamped(&times, &times, 0.05, star);
    assert_rates(&json, &[(0.0, w), (0.0, 2.0 * w)]);
    assert!(
        numbers(&desk.output("forecast m --steps 5"))
            .iter()
            .all(|row| (row[1] - star(row[0])).abs() < 0.15)
    );
    desk.refuses("spectrum data.csv --method edmd", 1, &["uneven", "--dt"]);
    desk.refuses("compare data.csv", 1, &["uneven", "--dt"]);
}

#[test]
fn the_table_prints_only_supported_digits() {
    let text = record(4000, 1.0, |k| (0.73 * k).cos()).output("spectrum x.npy");
    let row = text.lines().find(|line| line.starts_with("approximate")).unwrap();
    // The frequency's standard error is 3e-6, and the period's 2e-4.
    let cells: Vec<&str> = row.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect();
    assert!(cells[2].len() == "8.6071".len() && cells[3].ends_with("± 3e-6"), "{row}");
    assert!(cells[4].starts_with("none") && cells[1] == "sustained", "{row}");
}
