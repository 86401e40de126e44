//! Systems with inputs: their poles, forecasts and exports, and the causes of bad input.

use super::*;
use koopman_systems::Sampler;

const ROWS: usize = 600;

/// White inputs, and the response from rest of y' = 1.2 y − 0.72 y₋₁ + u, whose poles are 0.6 ± 0.6i.
fn resonator(input: impl Fn(usize, f64) -> f64) -> Vec<[f64; 2]> {
    let (mut rows, mut state) = (Vec::new(), [0.0; 2]);
    for k in 0..ROWS + 50 {
        let u = input(k, state[0]);
        rows.push([u, state[0]]);
        state = [1.2 * state[0] - 0.72 * state[1] + u, state[0]];
    }
    rows
}

fn white(seed: u64) -> Vec<f64> {
    let mut sampler = Sampler::new(seed);
    (0..ROWS + 50).map(|_| sampler.normal()).collect()
}

/// A desk with the first rows as data.csv, with some noise, and the inputs of the rest as next.csv.
fn rig(rows: &[[f64; 2]], noise: f64) -> Desk {
    let (desk, errors) = (Desk::new(), white(1));
    let row = |k: usize| vec![k as f64 / 4.0, rows[k][0], rows[k][1] + noise * errors[k]];
    desk.table("t,force,place", ROWS, |k| row(k as usize));
    let future: String = rows[ROWS..].iter().map(|row| format!("{}\n", row[0])).collect();
    desk.write("next.csv", format!("force\n{future}"));
    desk
}

fn assert_trusts(json: &Value, expected: &[C64], tolerance: f64) {
    let found = trusted(json);
    let is_found = |pole: &C64| found.iter().any(|value| (value - pole).norm() < tolerance);
    assert!(found.len() == expected.len() && expected.iter().all(is_found), "{found:?}");
}

const POLES: [C64; 2] = [C64::new(0.6, 0.6), C64::new(0.6, -0.6)];

#[test]
fn forced_pairs_keep_the_eigenvalues_of_the_unforced_map() {
    let desk = Desk::new();
    desk.output("simulate forced-manifold --pairs 200 --output x.csv --next y.csv");
    let json = desk.spectrum("x.csv --next y.csv --inputs u --dict poly:2");
    assert_trusts(&json, &[0.9, 0.81, 0.5].map(C64::from), 1e-10);
    assert_eq!(entries(&json).filter(|entry| entry["status"] == "exact").count(), 4);
}

#[test]
fn a_clean_plant_gives_its_poles_and_its_future_to_rounding() {
    let noise = white(0);
    let rows = resonator(|k, _| noise[k]);
    let desk = rig(&rows, 0.0);
    let json = desk.spectrum("data.csv --inputs force --save m");
    assert_trusts(&json, &POLES, 1e-12);
    assert_eq!(json["inputs"], serde_json::json!(["force"]));
    assert!(json["free_run_error"].as_f64().unwrap() < 1e-10);
    let future = numbers(&desk.output("forecast m --under next.csv"));
    assert_eq!((future.len(), future[0][0]), (50, 150.0));
    assert!(
        future.iter().zip(&rows[ROWS..]).all(|(ours, truth)| (ours[1] - truth[1]).abs() < 1e-9)
    );
}

#[test]
fn a_repeated_pole_of_a_clean_plant_is_trusted() {
    let (noise, mut state, mut rows) = (white(0), [0.0; 2], Vec::new());
    for u in noise {
        rows.push([u, state[1]]);
        state = [0.8 * state[0] + u, 0.8 * state[1] + state[0]];
    }
    let json = rig(&rows, 0.0).spectrum("data.csv --inputs force");
    assert_trusts(&json, &[C64::from(0.8); 2], 1e-5);
}

#[test]
fn a_closed_loop_gives_the_poles_of_the_plant() {
    let noise = white(0);
    let rows = resonator(|k, place| noise[k] - 0.6 * place);
    let json = rig(&rows, 0.0).spectrum("data.csv --inputs force");
    assert_trusts(&json, &POLES, 1e-10);
}

#[test]
fn a_noisy_plant_has_intervals_an_export_and_eigenfunctions() {
    let noise = white(0);
    let rows = resonator(|k, _| noise[k]);
    let desk = rig(&rows, 0.1);
    assert_trusts(&desk.spectrum("data.csv --inputs force --save m"), &POLES, 0.01);
    let future = numbers(&desk.output("forecast m --under next.csv --interval"));
    for (ours, truth) in future.iter().zip(&rows[ROWS..]) {
        assert!(ours[2] < truth[1] && truth[1] < ours[3]);
        assert!(((ours[3] - ours[2]) / (2.0 * 0.196) - 1.0).abs() < 0.15);
    }
    let again = numbers(&desk.output("forecast m --under next.csv --from data.csv --steps 5"));
    assert!(again.len() == 5 && (again[4][1] - future[4][1]).abs() < 1e-9);

    desk.output("export m --output m.json");
    let saved: Value = serde_json::from_str(&desk.read("m.json")).unwrap();
    let trace = saved["A"][0][0].as_f64().unwrap() + saved["A"][1][1].as_f64().unwrap();
    assert!((trace - 1.2).abs() < 0.01 && saved["dt"] == 0.25);
    desk.refuses("export m --output m", 2, &[]);

    let functions = numbers(&desk.output("eigenfunctions m --at data.csv"));
    assert!(functions.len() == ROWS && functions[ROWS - 1].iter().all(|value| value.is_finite()));
}

#[test]
fn an_input_that_can_show_nothing_is_refused_with_its_cause() {
    type Input = fn(usize, f64) -> f64;
    let cases: [(Input, &str); 3] = [
        (|_, _| 2.0, "constant"),
        (|k, _| (0.3 * k as f64).sin(), "excites too little"),
        (|k, place| if k == 0 { 1.0 } else { 0.1 * place }, "feedback"),
    ];
    for (input, cause) in cases {
        let line = "spectrum data.csv --inputs force --rows 2:";
        rig(&resonator(input), 0.0).refuses(line, 1, &["force", cause, "--inputs"]);
    }
    let (desk, noise) = (Desk::new(), white(0));
    let rows = resonator(|k, _| noise[k]);
    desk.table("a,b,y", ROWS, |k| {
        let [u, y] = rows[k as usize];
        vec![u, 2.0 * u, y]
    });
    desk.refuses("spectrum data.csv --inputs a,b", 1, &["b duplicates a"]);
}

#[test]
fn future_inputs_must_be_there_in_full_under_their_names() {
    let noise = white(0);
    let desk = rig(&resonator(|k, _| noise[k]), 0.0);
    desk.spectrum("data.csv --inputs force --save m");
    desk.spectrum("data.csv --columns place --save unforced");
    desk.write("other.csv", desk.read("next.csv").replace("force", "torque"));
    desk.refuses("forecast m --steps 5", 1, &["force", "--under"]);
    desk.refuses("forecast m --under next.csv --steps 60", 1, &["too few", "50", "60"]);
    desk.refuses("forecast m --under other.csv", 1, &["force", "torque"]);
    desk.refuses("forecast unforced --under next.csv", 1, &["no inputs"]);
}

#[test]
fn an_embedding_of_chaos_forecasts_it_and_trusts_nothing() {
    let mut values = vec![0.1, 0.2];
    for k in 0..ROWS + 5 {
        values.push(1.0 - 1.4 * values[k + 1] * values[k + 1] + 0.3 * values[k]);
    }
    let desk = Desk::new();
    desk.table("x", ROWS, |k| vec![values[k as usize]]);
    assert_trusts(&desk.spectrum("data.csv --embed 2 --dict poly:2 --save m"), &[], 0.0);
    let future = numbers(&desk.output("forecast m --steps 5"));
    assert!(future.iter().zip(&values[ROWS..]).all(|(ours, truth)| (ours[1] - truth).abs() < 1e-9));
}
