//! Input that other packages are known to get wrong, and calls that are wrong.

use crate::*;
use koopman_systems::records::{filtered_noise, lines};
use koopman_systems::{Sampler, VanDerPol, count_found};
use std::f64::consts::TAU;

fn wave(k: f64) -> f64 {
    (0.3 * k).cos()
}

fn is_the_wave(json: &Value) -> bool {
    trusted(json).len() == 2
        && count_found(&[C64::cis(0.3), C64::cis(-0.3)], &trusted(json), 1.0, 1e-9) == 2
}

#[test]
fn five_hertz_is_five_hertz_and_the_clock_goes_on() {
    let desk = Desk::new();
    let json = desk
        .table("t,x", 300, |k| vec![1.0 + k / 100.0, (TAU * 5.0 * k / 100.0).sin()])
        .spectrum("data.csv --save m");
    assert!(has(&frequencies(&json), 5.0, 1e-10));
    let future = numbers(&desk.output("forecast m --steps 3"));
    assert!(future[2][0] == 4.02 && (future[2][1] - (TAU * 0.1).sin()).abs() < 1e-9);
}

#[test]
fn a_standing_wave_has_its_pair() {
    for rows in [12, 30, 500] {
        assert!(
            is_the_wave(
                &Desk::new()
                    .table("a,b", rows, |k| vec![wave(k), 2.0 * wave(k)])
                    .spectrum("data.csv")
            ),
            "{rows} rows"
        );
    }
}

#[test]
fn channels_of_very_different_size_both_count() {
    let json = Desk::new()
        .table("a,b", 400, |k| vec![1e5 + wave(k), 1e-4 * (0.7 * k).sin()])
        .spectrum("data.csv");
    assert!(
        frequencies(&json).len() == 2
            && [0.3, 0.7].iter().all(|rate| has(&frequencies(&json), rate / TAU, 1e-8))
    );
}

#[test]
fn constant_zero_and_duplicated_columns_are_set_aside() {
    let desk = Desk::new();
    desk.table("a,b,c,d,e", 200, |k| vec![7.0, 0.0, wave(k), wave(k), (0.3 * k).sin()]);
    for dictionary in ["", "--dict identity", "--dict poly:1"] {
        let json = desk.spectrum(&format!("data.csv {dictionary}"));
        assert!(
            is_the_wave(&json)
                && values(&json).len() == 3
                && json["notes"].to_string().contains("set-aside"),
            "{dictionary}"
        );
    }
}

#[test]
fn short_wide_noise_earns_no_growth_and_no_oscillation() {
    for seed in 0..5 {
        let (desk, mut sampler) = (Desk::new(), Sampler::new(seed));
        let sine = lines(&mut sampler, &[(C64::cis(0.9), 1.0)], 30, 40);
        assert!(
            trusted(&desk.array("x.npy", &sampler.noisy(&sine, 0.2)).spectrum("x.npy"))
                .iter()
                .all(|value| value.norm() < 1.005)
        );
        assert_eq!(
            trusted(
                &desk.array("x.npy", &filtered_noise(&mut sampler, &[], 20, 20)).spectrum("x.npy")
            ),
            []
        );
    }
}

#[test]
fn noise_and_short_arcs_earn_no_trust() {
    let desk = Desk::new();
    for poles in [&[][..], &[0.9], &[1.0], &[0.9; 5]] {
        assert_eq!(
            trusted(
                &desk
                    .array("x.npy", &filtered_noise(&mut Sampler::new(0), poles, 2000, 1))
                    .spectrum("x.npy")
            ),
            []
        );
    }
    let arc = Sampler::trajectory(&VanDerPol::default(), &[1.0.into(), 0.5.into()], 150);
    assert_eq!(trusted(&desk.array("x.npy", &arc).spectrum("x.npy --dict poly:10")), []);
    assert!(
        desk.output("spectrum x.npy --dict poly:10").contains("no eigenvalue that can be trusted")
    );
}

#[test]
fn many_short_trajectories_give_their_map() {
    let row = |k: f64| vec![(k / 3.0).floor(), (k / 3.0).floor().sin() * 0.9f64.powf(k % 3.0)];
    let json = Desk::new().table("run,x", 150, row).spectrum("data.csv --group run");
    assert!(
        json["pairs"] == 100 && trusted(&json).iter().any(|value| (value - 0.9).norm() < 1e-13)
    );
}

#[test]
fn pairs_that_touch_a_gap_are_left_out_and_counted() {
    let row = |k: f64| {
        vec![
            k + f64::from(k >= 150.0),
            if k == 50.0 { f64::NAN } else { wave(k + f64::from(k >= 150.0)) },
        ]
    };
    let json = Desk::new().table("t,x", 300, row).spectrum("data.csv --delays 4");
    assert!(
        is_the_wave(&json)
            && json["pairs"] == 301 - 4 - 10
            && json["notes"].to_string().contains("10 pair(s)")
    );
}

#[test]
fn several_files_rows_and_thinning_keep_to_their_trajectories() {
    let desk = Desk::new();
    desk.array("x.npy", &Matrix::from_fn(100, 1, |k, _| wave(k as f64 / 2.0)))
        .array("y.npy", &Matrix::from_fn(1, 61, |_, k| 3.0 * wave(k as f64 / 2.0 + 1.0)));
    let json = desk.spectrum("x.npy y.npy --rows 11: --every 2 --delays 2 --dt 0.5");
    assert!(is_the_wave(&json) && json["pairs"] == 43 + 24 && json["dt"] == 1.0);
}

#[test]
fn too_little_data_is_refused_with_both_numbers_or_warned_of() {
    let desk = Desk::new();
    desk.table("x", 30, |k| vec![wave(k)])
        .write("one.csv", "a,b\n1,2\n")
        .write("empty.csv", "")
        .array("y.npy", &Matrix::zeros(20, 1))
        .array("z.npy", &Matrix::zeros(30, 2));
    desk.refuses("spectrum data.csv --delays 50", 1, &["data.csv", "51", "30"]);
    desk.refuses("spectrum one.csv", 1, &["needs 2", "has 1"]);
    desk.refuses("spectrum empty.csv", 1, &["empty.csv", "0 rows"]);
    desk.refuses("spectrum data.csv --next y.npy", 1, &["20", "30"]);
    desk.refuses("spectrum data.csv --next z.npy", 1, &["2 variables", "has 1"]);
    desk.refuses("spectrum absent.csv", 1, &["absent.csv"]);
    let json = desk
        .pairs(&Sampler::new(0).pairs(&VanDerPol::default(), 12))
        .spectrum("x.npy --next y.npy --dict poly:4");
    assert!(json["warnings"][0]["code"] == "too-few-samples" && trusted(&json).is_empty());
}

#[test]
fn a_wide_field_is_compressed_and_forecast_in_its_own_variables() {
    let (desk, field) =
        (Desk::new(), |k: usize, j: usize| wave(k as f64 - j as f64 / 5000.0) + (j as f64).sqrt());
    assert!(is_the_wave(
        &desk.array("x.npy", &Matrix::from_fn(20, 50_000, field)).spectrum("x.npy --save m")
    ));
    assert!(
        (numbers(&desk.output("forecast m --steps 1"))[0][1 + 31_415] - field(20, 31_415)).abs()
            < 1e-8
    );
    assert!(desk.run("spectrum x.npy --rank 9").2.contains("rank 2 is used"));
    desk.refuses("spectrum x.npy --dict poly:2", 1, &["4096", "--transpose"]);
}

#[test]
fn an_observable_that_is_no_number_is_named_with_its_row() {
    let desk = Desk::new();
    desk.table("x", 30, |k| vec![wave(k)]);
    desk.refuses("spectrum data.csv --observable log(x)", 1, &["log(x)", "data.csv, row 8"]);
    desk.refuses(
        "spectrum data.csv --observable exp(900*x) --delays 2",
        1,
        &["exp(900*x)", "row 2"],
    );
}

#[test]
fn a_wrong_call_exits_with_2() {
    let desk = Desk::new();
    desk.table("x", 30, |k| vec![wave(k)]);
    let deep = format!("--observable {}x{}", "(".repeat(200), ")".repeat(200));
    for call in [
        "--dict poly",
        "--dt 0",
        "--dt nan",
        "--delays 0",
        "--tol 1e-8",
        "--method ssd --tol rel:1e-8",
        "--level last",
        "--rows 9:3",
        "--noise -1",
        "--save data.csv",
        &deep,
    ] {
        desk.refuses(&format!("spectrum data.csv {call}"), 2, &["error"]);
    }
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let (desk, (reader, writer)) = (Desk::new(), std::io::pipe().unwrap());
    drop(reader);
    let output = desk.command("simulate spiral").stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}
