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
        ["Eigenvalues", "Sampled states", "Modes", "Eigenfunctions", "Forecast"]
            .iter()
            .all(|part| page.contains(&format!("<h2>{part}</h2>")))
    );
    assert!(!page.contains("<h2>Chain"), "an invariant dictionary has no levels to show");
    assert!(page.contains("koopman spectrum data.csv --dict poly:1"));
    assert!(desk.output("forecast m --steps 1").starts_with("time,<script>,'=1+1\n"));
    desk.output("modes m --output modes.csv");
    assert!(desk.read("modes.csv").contains("\n'=1+1,"));
}

#[test]
fn the_modes_of_a_trajectory_sum_to_it() {
    let desk = Desk::new();
    let row =
        |k: f64| vec![2.0 + 3.0 * (0.3 * k + 1.0).cos(), (0.3 * k).sin() + 4.0 * 0.5f64.powf(k)];
    desk.table("a,b", 200, row);
    for options in ["", "--delays 40", "--dict poly:1 --embed 2"] {
        let json = desk.spectrum(&format!("data.csv --save m {options}"));
        desk.output("modes m --all --output modes.csv");
        for (variable, cells) in numbers(&desk.read("modes.csv")).iter().enumerate() {
            let modes: Vec<C64> =
                cells[1..].chunks(2).map(|parts| C64::new(parts[0], parts[1])).collect();
            for k in [0, 1, 150] {
                let sum: C64 =
                    values(&json).iter().zip(&modes).map(|(z, mode)| mode * z.powi(k)).sum();
                assert!((sum - row(k.into())[variable]).norm() < 1e-7, "{options}: {k}, {sum}");
            }
        }
    }
    desk.refuses("modes m --output data.csv", 2, &["--force"]);
    desk.refuses("modes m --output modes.txt", 2, &[".npz, .mat or .csv"]);
}

#[test]
fn the_text_leads_with_the_findings_and_fits_a_terminal() {
    let desk = Desk::new();
    desk.output("simulate vanderpol --pairs 500 --output x.npy --next y.npy");
    desk.output("simulate vanderpol --rows 600 --dt 0.1 --noise 0.05 --output data.csv");
    for call in ["x.npy --next y.npy --dict poly:6", "data.csv --all", "data.csv --delays 20 --all"]
    {
        let text = desk.output(&format!("spectrum {call}"));
        assert!(text.starts_with("Found"), "{text}");
        assert_eq!(text.contains("observables"), call.contains("--next"), "{text}");
        let both = text + &desk.output(&format!("compare {call} --method filtered --method ssd"));
        assert!(both.lines().all(|line| line.chars().count() <= 100), "{both}");
    }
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
