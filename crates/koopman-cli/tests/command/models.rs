//! Saved models, forecasts, eigenfunctions and the report.

use crate::*;
use koopman_systems::{Map, Sampler};

#[test]
fn a_forecast_from_another_file_takes_its_columns_and_its_clock() {
    let desk = Desk::new();
    desk.table("t,a,b", 200, |k| vec![k, (0.3 * k).cos(), (0.7 * k).sin()])
        .spectrum("data.csv --save m");
    desk.table("b,t,a", 40, |k| vec![2.0 * (0.7 * k).sin(), 500.0 + k, (0.3 * k).cos()]);
    let future = numbers(&desk.output("forecast m --steps 1 --from data.csv"));
    assert!(
        future[0][0] == 540.0
            && (future[0][1] - 12f64.cos()).abs() + (future[0][2] - 2.0 * 28f64.sin()).abs() < 1e-9
    );
    desk.refuses("forecast m --steps 1 --from data.csv --rows :3", 1, &["consecutive states"]);
}

#[test]
fn eigenfunctions_are_multiplied_by_their_eigenvalues() {
    let desk = Desk::new();
    let json = desk
        .pairs(&Sampler::new(0).pairs(&Map::slow_manifold(), 100))
        .spectrum("x.npy --next y.npy --dict poly:2 --dict rbf:5 --save m");
    let [now, next] = ["x", "y"]
        .map(|file| numbers(&desk.output(&format!("eigenfunctions m --at {file}.npy --all"))));
    let at = |rows: &[Vec<f64>], i: usize, j: usize| C64::new(rows[i][2 * j], rows[i][2 * j + 1]);
    let exact: Vec<(usize, C64)> = entries(&json)
        .enumerate()
        .filter(|(_, entry)| entry["status"] == "exact")
        .map(|(j, entry)| (j, value(entry)))
        .collect();
    assert!(
        exact.len() == 4
            && exact.iter().all(|&(j, value)| (0..100)
                .all(|i| (at(&next, i, j) - value * at(&now, i, j)).norm() < 1e-9))
    );
}

#[test]
fn a_forecast_warns_of_unverified_growth() {
    let desk = Desk::new();
    let mut sampler = Sampler::new(0);
    desk.array(
        "x.npy",
        &sampler.noisy(&Matrix::from_fn(60, 1, |k, _| 1.05f64.powi(k as i32)), 0.5),
    )
    .spectrum("x.npy --save m");
    assert!(desk.run("forecast m --steps 50").2.contains("unverified growing"));
}

#[test]
fn names_stay_text_in_the_report_and_in_a_spreadsheet() {
    let desk = Desk::new();
    desk.table("<script>,=1+1", 100, |k| vec![(0.3 * k).cos(), (0.3 * k).sin()])
        .spectrum("data.csv --dict poly:1 --save m --report r.html");
    let page = desk.read("r.html");
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script") && !page.contains("src="));
    assert!(
        ["Spectrum", "Data", "Chain", "Strongest modes", "Eigenfunctions", "Forecast"]
            .iter()
            .all(|part| page.contains(&format!("<h2>{part}</h2>")))
    );
    assert!(page.contains("koopman spectrum data.csv --dict poly:1"));
    assert!(desk.output("forecast m --steps 1").starts_with("time,<script>,'=1+1\n"));
}

#[test]
fn a_failed_analysis_leaves_an_earlier_model_whole() {
    let desk = Desk::new();
    desk.table("x", 50, |k| vec![(0.3 * k).cos()]).spectrum("data.csv --save m");
    let saved = desk.read("m");
    desk.refuses("spectrum data.csv --delays 99 --save m", 1, &[]);
    assert_eq!(desk.read("m"), saved);
}

#[test]
fn standard_input_gives_what_the_file_gives() {
    let desk = Desk::new();
    desk.output("simulate spiral --rows 200 --output data.csv");
    let piped = desk
        .command("spectrum - --csv")
        .stdin(std::fs::File::open(desk.0.path().join("data.csv")).unwrap())
        .output()
        .unwrap();
    assert_eq!(String::from_utf8(piped.stdout).unwrap(), desk.output("spectrum data.csv --csv"));
    assert!((numbers(&desk.output("spectrum data.csv --csv"))[0][2] + 0.1).abs() < 1e-9);
}
