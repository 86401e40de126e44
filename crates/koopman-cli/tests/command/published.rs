//! Figures to publish: amplitudes and phases with errors, known lines, unlike rows, and families.

use crate::records::number;
use crate::*;
use koopman_systems::Sampler;
use std::f64::consts::TAU;

/// The trusted oscillations of positive frequency, by falling energy.
pub fn lines(json: &Value) -> Vec<&Value> {
    entries(json)
        .filter(|it| it["status"] != "unverified" && number(it, "frequency") > 0.0)
        .collect()
}

/// Whether a figure is within four of its stated errors of the truth.
fn agrees(entry: &Value, name: &str, truth: f64) -> bool {
    (number(entry, name) - truth).abs() < 4.0 * number(entry, &format!("{name}_error"))
}

fn random_times(count: usize, span: f64) -> Vec<f64> {
    let mut sampler = Sampler::new(1);
    (0..count).map(|_| sampler.uniform(0.0, span)).collect()
}

#[test]
fn a_tone_has_the_least_errors_of_amplitude_and_phase() {
    let (desk, noise) = (Desk::new(), noise(0, 3000));
    desk.table("y", 3000, |k| vec![(0.9 * k + 1.0).cos() + 2.5 * noise[k as usize]]);
    let json = desk.spectrum("data.csv");
    let [line] = lines(&json)[..] else { panic!("{json}") };
    // Rife and Boorstyn's bounds: σ·√(2/N), and twice that over the amplitude for the phase at the first row.
    let bound = 2.5 * (2.0f64 / 3000.0).sqrt();
    assert!((number(line, "amplitude_error") / bound - 1.0).abs() < 0.1);
    assert!(
        (number(line, "phase_error") * number(line, "amplitude") / (2.0 * bound) - 1.0).abs() < 0.1
    );
    assert!(agrees(line, "amplitude", 1.0) && agrees(line, "phase", 1.0));
    assert!(line["phase_time"] == 0.0 && line["label"].is_null());
    let csv = desk.output("spectrum data.csv --csv");
    assert!(
        csv.lines()
            .next()
            .unwrap()
            .ends_with("amplitude_error,phase,phase_error,phase_time,channel")
    );
    assert_eq!(numbers(&csv)[0][14], number(line, "amplitude_error"));
}

#[test]
fn stated_errors_weigh_the_rows_and_a_column_of_them_gets_a_hint() {
    let (desk, noise, mut times) = (Desk::new(), noise(0, 200), random_times(200, 300.0));
    times.sort_by(f64::total_cmp);
    let row = |k: usize, stated: f64| {
        let error = if k % 10 < 3 { 2.0 } else { 0.1 };
        vec![times[k], 0.3 * (TAU * times[k] / 7.3).sin() + error * noise[k], stated * error]
    };
    desk.table("time,y,err", 200, |k| row(k as usize, 1.0));
    assert!(
        notice(&desk.spectrum("data.csv"), "warnings", "error-column").contains("--errors err")
    );
    // The 140 good rows give the amplitude, whether or not the stated errors are too small.
    for stated in [1.0, 0.3] {
        let json = desk
            .table("time,y,err", 200, |k| row(k as usize, stated))
            .spectrum("data.csv --errors err");
        let [line] = lines(&json)[..] else { panic!("{json}") };
        assert!(agrees(line, "frequency", 1.0 / 7.3) && agrees(line, "amplitude", 0.3));
        assert!(
            (number(line, "amplitude_error") / (0.1 * (2.0f64 / 140.0).sqrt()) - 1.0).abs() < 0.25
        );
    }
    desk.refuses(
        "spectrum data.csv --errors err --dict poly:2",
        1,
        &["--errors", "lines of a record"],
    );
    desk.table("time,y,err", 200, |k| vec![k, k.sin(), f64::from(k != 7.0)]);
    desk.refuses("spectrum data.csv --errors err", 1, &["row 9", "standard error is 0"]);
}

#[test]
fn instruments_have_levels_and_scatters_of_their_own() {
    let (desk, noise) = (Desk::new(), noise(2, 600));
    let signal = |time: f64| 0.5 * (TAU * time / 170.0 + 0.4).cos();
    let row = |k: usize| {
        let (name, level, scatter) =
            [("old", 40.0, 1.0), ("new", -3.0, 0.2)][usize::from(k >= 250 || k.is_multiple_of(7))];
        format!("{k},{},{name}", level + signal(k as f64) + scatter * noise[k])
    };
    desk.write("data.csv", text("time,v,tel\n", 600, row));
    let json = desk.spectrum("data.csv --offsets tel --save m");
    let [line] = lines(&json)[..] else { panic!("{json}") };
    assert!(agrees(line, "frequency", 1.0 / 170.0) && agrees(line, "phase", 0.4));
    assert!(agrees(line, "amplitude", 0.5) && number(line, "amplitude_error") < 0.025);
    let future = numbers(&desk.output("forecast m --steps 50"));
    assert!(future.iter().all(|row| (row[1] + 3.0 - signal(row[0])).abs() < 0.15));
}

#[test]
fn replicates_and_unsorted_times_give_their_line() {
    let (desk, noise, times) = (Desk::new(), noise(0, 200), random_times(200, 300.0));
    let value = |time: f64, k: f64| (TAU * time / 24.0).cos() + 0.3 * noise[k as usize];
    let cases = [
        (
            "time,y",
            108,
            &(|k: f64| 2.0 * (k / 3.0).floor()) as &dyn Fn(f64) -> f64,
            "repeated-times",
        ),
        ("t,y", 200, &|k| times[k as usize], "sorted-times"),
        ("t,y", 200, &|k| k * 77.0 % 200.0, "sorted-times"),
    ];
    for (header, rows, time, code) in cases {
        let json =
            desk.table(header, rows, |k| vec![time(k), value(time(k), k)]).spectrum("data.csv");
        let [line] = lines(&json)[..] else { panic!("{json}") };
        assert!(agrees(line, "frequency", 1.0 / 24.0) && !notice(&json, "notes", code).is_empty());
    }
    // Stamps that are only coarse are no replicates.
    desk.table("time,y", 200, |k| vec![(k / 4.0).floor(), value(k, k)]);
    desk.refuses("spectrum data.csv", 1, &["repeats", "--dt"]);
}

#[test]
fn known_lines_are_fitted_as_given_and_listed_however_faint() {
    let (desk, noise) = (Desk::new(), noise(0, 2000));
    let wave = |hours: f64, period: f64| (TAU * hours / period - 0.5).cos();
    let level =
        |k: f64| wave(k, 12.42) + 0.16 * wave(k, 25.82) + 0.5 * wave(k, 6.1) + noise[k as usize];
    desk.table("time,level", 2000, |k| vec![k, level(k)]);
    for given in [
        "--periods 12.42,25.82,8",
        "--time-unit h --periods 745.2min,25.82h,8",
        "--frequencies 1/12.42,1/25.82,0.125",
    ] {
        let json = desk.spectrum(&format!("data.csv {given}"));
        let at = |period: f64| {
            entries(&json)
                .find(|it| (number(it, "frequency") * period - 1.0).abs() < 1e-12)
                .unwrap()
        };
        for (period, amplitude) in [(12.42, 1.0), (25.82, 0.16)] {
            let line = at(period);
            assert!(
                line["given"] == true
                    && line["status"] == "approximate"
                    && number(line, "growth_rate").abs() < 1e-15
            );
            assert!(agrees(line, "amplitude", amplitude) && agrees(line, "phase", -0.5));
            // With the frequency known, the phase is as sure as the amplitude.
            assert!(
                (number(line, "phase_error") * number(line, "amplitude")
                    / number(line, "amplitude_error")
                    - 1.0)
                    .abs()
                    < 0.02
            );
        }
        assert!(
            at(8.0)["status"] == "unverified"
                && lines(&json).len() == 3
                && has(&frequencies(&json), 1.0 / 6.1, 1e-3)
        );
    }
    let table = desk.output("spectrum data.csv --periods 12.42,8 --time-unit h");
    assert!(
        table.contains("12.42") && table.contains(" h ") && table.contains("unverified"),
        "{table}"
    );
    assert_eq!(desk.spectrum("data.csv --time-unit hours")["time_unit"], "h");
    assert!(
        notice(&desk.spectrum("data.csv --periods 0.9"), "notes", "aliased-line")
            .contains("9.0000")
    );
    desk.refuses("spectrum data.csv --periods 12.42h", 1, &["--time-unit"]);
    desk.refuses("spectrum data.csv --periods 0.5", 2, &["constant"]);
    desk.refuses("spectrum data.csv --periods -3", 2, &["above 0"]);
}

#[test]
fn a_band_keeps_its_lines_and_picks_an_alias() {
    let (desk, noise) = (Desk::new(), noise(0, 1000));
    desk.table("y", 1000, |k| {
        vec![9.0 * (0.5 * k).cos() + (1.3 * k).cos() + 0.3 * noise[k as usize]]
    });
    let found = frequencies(&desk.spectrum("data.csv --band 0.1:0.3"));
    assert!(found.len() == 1 && has(&found, 1.3 / TAU, 1e-3));
    desk.refuses("spectrum data.csv --band 0.3:0.1", 2, &["lower frequency first"]);
    // At whole days that are far apart, 1.23 cycles a day cannot be told from 0.23.
    let day = |k: f64| (k * k * 0.05 + 3.0 * k).floor() + 1e-3 * (k * k).sin();
    desk.table("time,y", 100, |k| {
        vec![day(k), (TAU * 1.23 * day(k)).cos() + 0.1 * noise[k as usize]]
    });
    let found = frequencies(&desk.spectrum("data.csv --band 1:1.5"));
    assert!(found.len() == 1 && has(&found, 1.23, 1e-4), "{found:?}");
}

/// The frequencies of the generators, a conjugate pair once.
fn generators(json: &Value) -> Vec<f64> {
    let all = json["generators"].as_array().unwrap().iter().map(|it| number(it, "frequency"));
    all.filter(|&frequency| frequency > 0.0).collect()
}

#[test]
fn transits_are_one_period_with_its_harmonics() {
    let (desk, noise) = (Desk::new(), noise(0, 3840));
    let flux =
        |k: f64| 1.0 - 0.01 * f64::from((k / 48.0 + 2.01) % 3.7 < 0.12) + 5e-4 * noise[k as usize];
    desk.table("time,flux", 3840, |k| vec![k / 48.0, flux(k)]);
    let json = desk.spectrum("data.csv");
    let family = &json["families"][0];
    let [frequency, error] =
        ["frequencies", "frequency_errors"].map(|key| family[key][0].as_f64().unwrap());
    assert!((frequency - 1.0 / 3.7).abs() < 4.0 * error && error < 1e-4 * frequency);
    assert!(
        has(&generators(&json)[..1], frequency, 1e-6)
            && family["eigenvalues"].as_array().unwrap().len() > 25
    );
    let table = desk.output("spectrum data.csv");
    assert!(
        table.contains("Found a period of 3.")
            && table.contains(" harmonics")
            && table.lines().count() < 16,
        "{table}"
    );
}

#[test]
fn a_missing_fundamental_is_named_and_round_frequencies_are_no_family() {
    let (desk, noise) = (Desk::new(), noise(0, 2000));
    let tones = |multiples: &[f64], k: f64| {
        multiples.iter().map(|m| (0.1 * m * k + m).cos()).sum::<f64>() + 0.1 * noise[k as usize]
    };
    let json =
        desk.table("y", 2000, |k| vec![tones(&[3.0, 4.0, 5.0, 7.0], k)]).spectrum("data.csv");
    assert!(generators(&json).len() == 1 && has(&generators(&json), 0.1 / TAU, 1e-5));
    let [short, all] = ["", "--all"].map(|flag| desk.output(&format!("spectrum data.csv {flag}")));
    assert!(
        short.contains("4 harmonics, not the 1st")
            && !short.contains("7th")
            && all.contains("7th harmonic")
    );
    let json = desk.table("y", 2000, |k| vec![tones(&[3.0, 8.0, 23.0], k)]).spectrum("data.csv");
    assert!(
        json["families"] == serde_json::json!([])
            && lines(&json).iter().all(|it| it["label"].is_null())
    );
}

#[test]
fn two_generators_are_a_torus() {
    let (desk, noise) = (Desk::new(), noise(0, 8000));
    let value = |k: f64| (1.5 * (0.21 * k).cos() + 1.5 * (0.0731 * k + 1.0).cos()).exp();
    desk.table("y", 8000, |k| vec![value(k) + 1e-3 * noise[k as usize]]);
    let json = desk.spectrum("data.csv");
    let found = generators(&json);
    assert!(
        found.len() == 2 && has(&found, 0.21 / TAU, 1e-6) && has(&found, 0.0731 / TAU, 1e-6),
        "{found:?}"
    );
    assert_eq!(json["families"][0]["eigenvalues"].as_array().unwrap().len(), lines(&json).len());
    // exp(a·cos θ) has the coefficients Iₙ(a), and 2·I₀(1.5)·I₁(1.5) = 3.23307.
    assert!((number(lines(&json)[0], "amplitude") - 3.23307).abs() < 2e-4);
}

#[test]
fn modes_name_their_channels_and_have_errors_and_assurance() {
    let (desk, noise) = (Desk::new(), noise(0, 3000));
    let row = |k: f64| {
        let ([a, b], own) = ([0.3, 0.8].map(|w| (w * k).cos()), &noise[3 * k as usize..]);
        vec![a + b + 0.1 * own[0], 2.0 * a + 0.1 * own[1], -1.5 * b + 0.1 * own[2]]
    };
    let json = desk.table("left,mid,right", 1000, row).spectrum("data.csv --save m");
    let at = |angle: f64| {
        *lines(&json)
            .iter()
            .find(|it| (TAU * number(it, "frequency") - angle).abs() < 1e-3)
            .unwrap()
    };
    assert!(
        at(0.3)["channels"] == serde_json::json!(["mid", "left"])
            && at(0.8)["channels"][0] == "right"
    );
    // The shapes are (1, 2, 0) and (1, 0, −1.5).
    assert!(
        (json["modal_assurance"]["matrix"][0][1].as_f64().unwrap() - 1.0 / 5.0 / 3.25).abs() < 5e-3
    );
    desk.output("modes m --errors --output shapes.csv");
    let csv = desk.read("shapes.csv");
    let column = csv
        .lines()
        .next()
        .unwrap()
        .split(',')
        .position(|name| name == "mode1_amplitude_error")
        .unwrap();
    // A mode is half of its cosine.
    assert!(
        numbers(&csv).iter().all(|row| (row[column] / (0.1 / 2000f64.sqrt()) - 1.0).abs() < 0.15)
    );
    desk.output("modes m --errors --output shapes.csv");
}
