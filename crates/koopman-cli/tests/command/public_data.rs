//! Public records with known answers. They are not part of the project: name their folder in
//! KOOPMAN_DATA, and run the ignored tests.

use crate::oscillators::{entry_of, estimate};
use crate::records::{modes, number};
use crate::*;
use std::f64::consts::TAU;

fn spectrum(arguments: &str) -> Value {
    Desk::new().spectrum(&format!("DATA/{arguments}"))
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn the_tide_has_thirteen_lines_and_the_main_five_to_four_digits() {
    let json = spectrum("HNL2010.asc");
    let is_line = |entry: &&Value| entry["status"] != "unverified" && entry["kind"] != "driven";
    let found: Vec<f64> =
        entries(&json).filter(is_line).filter_map(|entry| entry["period"].as_f64()).collect();
    let hours = [12.4206, 12.0, 12.6583, 23.9345, 25.8193];
    assert!(hours.iter().all(|hours| has(&found, hours / 24.0, 1e-4)), "{found:?}");
    // P1, K2, Q1, NO1, J1 and OO1 are too weak for as many digits.
    let weaker = [24.0659, 11.9672, 26.8684, 24.8332, 23.0985, 22.3061];
    assert!(weaker.iter().all(|hours| has(&found, hours / 24.0, 1e-3)), "{found:?}");
    // SK3 and SP3 are the last two. Each line comes with its conjugate.
    assert!(
        [7.9927, 8.0073].iter().all(|hours| has(&found, hours / 24.0, 3e-4)) && found.len() == 26
    );
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn one_channel_of_the_grid_has_two_of_its_modes() {
    let found = frequencies(&spectrum(
        "torque_stepchange_data.mat --var mac_spd --transpose --dt 0.01 --rows 201: --columns 1",
    ));
    assert!([0.5621, 1.1951].iter().all(|hertz| has(&found, *hertz, 3e-3 / hertz)), "{found:?}");
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn carbon_dioxide_and_sea_temperature_follow_the_year() {
    let (year, carbon) = (365.25 * 86_400.0, frequencies(&spectrum("co2.csv")));
    assert!(has(&carbon, 1.0 / year, 1e-3) && has(&carbon, 2.0 / year, 1e-3));
    assert!(has(&frequencies(&spectrum("elnino.csv")), 1.0 / year, 1e-3));
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn the_strongest_oscillation_of_the_sunspots_is_their_cycle() {
    assert!((10.0..11.5).contains(
        &entries(&spectrum("sunspots.csv")).find_map(|entry| entry["period"].as_f64()).unwrap()
    ));
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn the_wake_has_four_harmonics() {
    let found = frequencies(&spectrum("vonKarman_a.dat --rows 2001:"));
    let first = found.iter().copied().fold(f64::INFINITY, f64::min);
    assert!([2.0, 3.0, 4.0].iter().all(|k| has(&found, k * first, 1e-4)), "{found:?}");
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn the_grid_has_its_three_modes_and_no_other() {
    let found = frequencies(&spectrum(
        "torque_stepchange_data.mat --var mac_spd --transpose --dt 0.01 --rows 201:",
    ));
    assert!(
        found.len() == 3
            && [0.5621, 1.1951, 1.2055].iter().all(|hertz| has(&found, *hertz, 3e-3 / hertz)),
        "{found:?}"
    );
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn the_complex_field_has_two_frequencies_without_conjugates() {
    let json = spectrum(&format!("input_sample.npy --transpose --dt {}", TAU / 7.0));
    assert!(
        trusted(&json).len() == 2
            && [2.3, 2.8].iter().all(|rate| has(&frequencies(&json), rate / TAU, 1e-9))
    );
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn a_saved_model_forecasts_a_week_of_tides() {
    let text =
        std::fs::read_to_string(format!("{}/HNL2010.asc", std::env::var("KOOPMAN_DATA").unwrap()))
            .unwrap();
    let heights: Vec<f64> =
        text.split_whitespace().skip(1).step_by(2).map(|cell| cell.parse().unwrap()).collect();
    for cut in (4380..=8592).step_by(468) {
        let desk = Desk::new();
        desk.spectrum(&format!("DATA/HNL2010.asc --rows :{cut} --save m"));
        let (future, mean) = (
            numbers(&desk.output("forecast m --steps 168")),
            heights[..cut].iter().sum::<f64>() / cut as f64,
        );
        let error = |guess: &dyn Fn(usize) -> f64| {
            (0..168).map(|k| (guess(k) - heights[cut + k]).powi(2)).sum::<f64>().sqrt()
        };
        let ratio = error(&|k| future[k][1]) / error(&|_| mean);
        println!("cut at {cut}: {ratio:.3}");
        assert!(ratio < 0.35);
    }
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn the_silverbox_is_simulated_beyond_the_amplitudes_that_were_fitted() {
    let desk = Desk::new();
    let json =
        desk.spectrum("DATA/SNLS80mV.csv --inputs V1 --rows 40651:105712 --dt 0.0016384 --save m");
    assert!(trusted(&json).len() == 2 && has(&frequencies(&json), 68.3, 0.01));

    let folder = std::env::var("KOOPMAN_DATA").unwrap();
    let text = std::fs::read_to_string(format!("{folder}/SNLS80mV.csv")).unwrap();
    let test = &numbers(&text)[100..40575];
    desk.table("V1", test.len(), |k| vec![test[k as usize][0]]);
    let line = "forecast m --from DATA/SNLS80mV.csv --rows 51:100 --under data.csv";
    let future = numbers(&desk.output(line));
    let squares: f64 =
        future.iter().zip(test).map(|(ours, truth)| (ours[1] - truth[1]).powi(2)).sum();
    let millivolts = 1e3 * (squares / test.len() as f64).sqrt();
    println!("free-run error: {millivolts:.3} mV");
    assert!(future.len() == test.len() && millivolts < 0.45);
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn the_main_tide_is_sustained_and_alone() {
    let json = spectrum("HNL2010.asc");
    let near: Vec<&Value> = modes(&json)
        .into_iter()
        .filter(|entry| (number(entry, "frequency") - 1.9323).abs() < 0.02)
        .collect();
    assert!(near.len() == 1 && near[0]["kind"] == "sustained", "{near:?}");
    assert!((number(near[0], "amplitude") - 176.0).abs() < 3.0);
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn the_grids_oscillation_is_an_event() {
    let event = &spectrum("isone_case3_power.csv --columns 2-7")["events"][0];
    assert!(
        (number(event, "frequency") - 1.13).abs() < 0.02 && event["channels"][0] == "P3",
        "{event}"
    );
    assert!(
        (55.0..75.0).contains(&number(event, "start"))
            && (105.0..125.0).contains(&number(event, "end"))
    );
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn the_hammered_mode_is_one() {
    let found = frequencies(&spectrum("case1.mat --var Time_chan_2"));
    assert_eq!(found.iter().filter(|hertz| (*hertz - 212.2).abs() < 3.0).count(), 1, "{found:?}");
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn the_pendulum_is_one_oscillator_that_forecasts_its_smaller_swings() {
    let (desk, file) = (Desk::new(), "DATA/SinglePendulumDataForParameterEstimation.mat");
    let json = desk.spectrum(&format!("{file} --var Y_id --save m"));
    assert_eq!(json["oscillators"].as_array().unwrap().len(), 1);
    let (rate, error) = estimate(entry_of(&json, "eigenvalue"));
    assert!((rate - C64::new(-0.034, 8.005)).norm() < 0.01 && error < 0.03, "{rate} ± {error}");

    let analysis = koopman::Analysis::load(desk.0.path().join("m")).unwrap();
    let mut options = koopman::io::ReadOptions::default();
    options.variable = Some("Y_vad".into());
    let path = file.replace("DATA", &std::env::var("KOOPMAN_DATA").unwrap());
    let mut reader =
        koopman::io::Reader::open(vec![koopman::io::Input::path(path)], None, &options).unwrap();
    let blocks: Vec<_> =
        std::iter::from_fn(|| koopman::Source::next_block(&mut reader).unwrap()).collect();
    let swings = koopman::Snapshots::join(&blocks).unwrap();
    // The errors of an independent fit of a normal form by scipy, over the same rows.
    for (rows, allowed) in [(0..9167, 0.032), (9167..18333, 0.134)] {
        let swing = swings.states().select_rows(rows);
        let (head, rest) = (swing.select_rows(0..1000), swing.block(1000..swing.rows(), 0..1));
        let future = analysis.forecast_from(&head, 0.0, rest.rows()).unwrap().states.col(0);
        let share = (&future - &rest).norm() / rest.minus_row(&rest.col_means()).norm();
        assert!(share < allowed, "{share}");
    }
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn the_whole_wake_has_its_onset_and_its_cycle() {
    let json = spectrum("vonKarman_a.dat");
    let rate = |field: &str| estimate(entry_of(&json, field)).0;
    // The slopes of the logarithms of the first mode early on, and of the shift mode's approach late on.
    assert!((rate("eigenvalue") - C64::new(0.151, 0.867)).norm() < 0.002);
    assert!((rate("floquet_exponent").re + 0.143).abs() < 0.002);
    assert!((rate("cycle").im / TAU - 0.17905).abs() < 1e-5);
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn the_star_has_its_four_planets() {
    let json = spectrum("164922_fixed.txt --errors errvel --offsets tel");
    let periods: Vec<f64> = frequencies(&json).iter().map(|frequency| frequency.recip()).collect();
    // Those of Rosenthal and others, *The California Legacy Survey* (2021).
    let planets = [(1200.0, 0.02), (75.7, 2e-3), (41.7, 3e-3), (12.46, 1e-3)];
    assert!(
        periods.len() == 4 && planets.iter().all(|&(days, share)| has(&periods, days, share)),
        "{periods:?}"
    );
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn given_constituents_agree_with_utide() {
    // The period in hours, the amplitude and the phase at the first row: by least squares in Codiga's UTide, with no
    // nodal corrections and no trend.
    let constituents: [(f64, f64, f64); 20] = [
        (12.42060120, 175.62, -1.148),  // M2
        (23.93446959, 155.82, 2.670),   // K1
        (25.81934166, 86.40, 1.994),    // O1
        (12.00000000, 52.30, -0.968),   // S2
        (24.06589023, 42.48, 2.174),    // P1
        (12.65834823, 34.83, -0.483),   // N2
        (11.96723480, 17.81, 3.076),    // K2
        (26.86835669, 12.18, 2.492),    // Q1
        (4382.90630395, 11.06, -0.283), // SSA
        (24.83324831, 10.84, -2.816),   // NO1
        (23.09847670, 10.47, 2.011),    // J1
        (22.30607423, 7.92, 0.000),     // OO1
        (327.85898737, 7.32, -2.680),   // MF
        (661.30919453, 7.21, -0.351),   // MM
        (12.62600437, 7.20, -1.807),    // NU2
        (763.48659266, 5.92, 0.114),    // MSM
        (12.90537447, 4.74, -0.164),    // 2N2
        (12.87175760, 4.65, -0.379),    // MU2
        (7.99270557, 2.71, 2.847),      // SK3
        (23.80447651, 2.56, -0.376),    // PHI1
    ];
    let periods: Vec<String> = constituents.iter().map(|it| format!("{}h", it.0)).collect();
    let json = spectrum(&format!("HNL2010.asc --time-unit d --periods {}", periods.join(",")));
    for (hours, amplitude, phase) in constituents {
        let is_it = |entry: &&Value| (number(entry, "frequency") * hours / 24.0 - 1.0).abs() < 1e-7;
        let line = entries(&json).find(is_it).unwrap();
        let turn = C64::cis(number(line, "phase") - phase).arg();
        assert!(
            (number(line, "amplitude") - amplitude).abs() < number(line, "amplitude_error"),
            "{line}"
        );
        assert!(turn.abs() < number(line, "phase_error"), "{line}");
    }
}
