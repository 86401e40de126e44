//! Rigs as they are measured: dead times, steps, hammers, faults and arrays of sensors.

use crate::*;
use koopman_systems::{Sampler, records::driven};
use std::f64::consts::{PI, TAU};

/// z(t + 1) = λ·z(t) + u(t), from rest.
fn filtered(value: C64, input: &[f64]) -> Vec<C64> {
    input.iter().scan(C64::ZERO, |z, u| Some(std::mem::replace(z, value * *z + u))).collect()
}

/// The result for an input and an output, which gets noise of this size.
fn plant(desk: &Desk, input: &[f64], output: impl Fn(usize) -> f64, size: f64) -> Value {
    let noise = noise(1, input.len());
    desk.table("u,y", input.len(), |k| {
        vec![input[k as usize], output(k as usize) + size * noise[k as usize]]
    });
    desk.spectrum("data.csv --inputs u")
}

/// Whether the trusted eigenvalues are those of these rates, once each.
pub fn trusts_just(json: &Value, rates: &[C64], reach: f64) -> bool {
    let found: Vec<C64> =
        trusted(json).into_iter().filter(|value| value.im >= 0.0).map(C64::ln).collect();
    found.len() == rates.len()
        && rates.iter().all(|rate| found.iter().any(|other| (other - rate).norm() < reach))
}

fn has_alarm(json: &Value) -> bool {
    ["closed-loop", "nonlinear", "weak-input"]
        .iter()
        .any(|code| !(notice(json, "notes", code) + &notice(json, "warnings", code)).is_empty())
}

#[test]
fn a_lag_behind_a_dead_time_has_order_one_and_its_gain() {
    let (desk, levels) = (Desk::new(), noise(0, 3000));
    for (hold, dead_time) in [(20, 45), (1, 200)] {
        let input: Vec<f64> = (0..3000).map(|k| levels[k / hold]).collect();
        let state = filtered(0.95.into(), &input);
        let json = plant(
            &desk,
            &input,
            |k| k.checked_sub(dead_time).map_or(0.0, |k| 0.05 * state[k].re),
            0.02,
        );
        assert!(trusts_just(&json, &[0.95f64.ln().into()], 2e-3) && !has_alarm(&json), "{json}");
        assert_eq!(json["dead_times"][0], dead_time as f64);
        let [gain, error] = ["gains", "gain_errors"].map(|key| json[key][0][0].as_f64().unwrap());
        assert!((gain - 1.0).abs() < 4.0 * error && error < 0.01);
        assert!(desk.output("spectrum data.csv --inputs u").contains("plant of order 1"));
    }
}

#[test]
fn a_step_in_the_first_rows_gives_its_pole() {
    let desk = Desk::new();
    for row in [3, 1] {
        let input: Vec<f64> = (0..300).map(|k| f64::from(k >= row)).collect();
        let state = filtered(0.95.into(), &input);
        let json = plant(&desk, &input, |k| 0.05 * state[k].re, 0.01);
        assert!(trusts_just(&json, &[0.95f64.ln().into()], 2e-3), "{json}");
        assert!(entries(&json).all(|entry| entry["kind"] != "driven"));
    }
    let noise = noise(1, 300);
    desk.table("u,y", 300, |k| vec![1.0, 1.0 - 0.95f64.powf(k) + 0.01 * noise[k as usize]]);
    // A step at the very first row leaves no trace in the input.
    desk.refuses("spectrum data.csv --inputs u", 1, &["constant", "stepped at the first row"]);
    let json = desk.spectrum("data.csv --columns y");
    assert!(
        (values(&json)[0] - 0.95).norm() < 2e-3 && json["eigenvalues"][0]["kind"] == "transient"
    );
}

#[test]
fn a_hammer_with_a_noisy_force_gives_the_modes() {
    let rates = [(0.01, 0.1), (0.008, 0.27), (0.005, 0.6)]
        .map(|(ratio, size)| C64::new(-ratio, 1.0) * size);
    let blow =
        |k: usize| if (50..55).contains(&k) { (PI * (k as f64 - 49.5) / 5.0).sin() } else { 0.0 };
    let force: Vec<f64> = (0..4096).map(blow).collect();
    let states = rates.map(|rate| filtered(rate.exp(), &force));
    let measured: Vec<f64> =
        force.iter().zip(noise(0, 4096)).map(|(force, noise)| force + 1e-3 * noise).collect();
    let desk = Desk::new();
    let json = plant(&desk, &measured, |k| states.iter().map(|state| state[k].im).sum(), 1e-3);
    assert!(trusts_just(&json, &rates, 1e-5) && !has_alarm(&json), "{json}");
    desk.output("spectrum data.csv --inputs u --report r.html");
    assert!(desk.read("r.html").contains("coherence"));
}

#[test]
#[ignore = "needs KOOPMAN_DATA"]
fn a_real_hammer_test_has_its_three_modes_once_each() {
    let found =
        frequencies(&Desk::new().spectrum("DATA/case1.mat --var Time_chan_2 --inputs Time_chan_1"));
    // The peaks of the file's own frequency response, which ends at 500 Hz.
    assert!([34.06, 66.9, 212.2].iter().all(|hertz| has(&found, *hertz, 3e-3)), "{found:?}");
    assert_eq!(found.iter().filter(|&&hertz| hertz < 500.0).count(), 3, "{found:?}");
}

#[test]
fn spikes_and_a_shift_in_the_output_are_left_out_and_named() {
    let (desk, input, rates) =
        (Desk::new(), noise(0, 4000), [C64::new(-0.025, 0.5), C64::from(-0.05)]);
    let states = rates.map(|rate| filtered(rate.exp(), &input));
    let clean = |k: usize| 0.3 * states[0][k].im + 0.1 * states[1][k].re;
    let json = plant(&desk, &input, |k| clean(k) + if k % 200 == 100 { 20.0 } else { 0.0 }, 0.05);
    assert!(trusts_just(&json, &rates, 2e-3), "{json}");
    assert!(notice(&json, "notes", "outliers").starts_with("20 outlier(s)"));
    let json = plant(&desk, &input, |k| clean(k) + if k >= 2200 { 3.0 } else { 0.0 }, 0.05);
    assert!(trusts_just(&json, &rates, 2e-3), "{json}");
    assert!(notice(&json, "notes", "level-shifts").contains("2202"));
}

#[test]
fn more_sensors_never_find_less_and_a_counter_hides_nothing() {
    let (desk, mut sampler) = (Desk::new(), Sampler::new(0));
    let rates = [0.3, 0.7, 1.3].map(|size| C64::new(-0.02, 1.0) * size);
    let sources = rates.map(|rate| driven(&mut sampler, rate, 3000));
    let mixing = Matrix::from_fn(3, 100, |_, _| sampler.normal());
    let all = sampler.noisy(&(&Matrix::hstack(&sources.each_ref()) * &mixing), 0.2);
    for count in [8, 32, 48, 64, 100] {
        let json = desk.array("x.npy", &all.select_cols(0..count)).spectrum("x.npy");
        assert!(trusts_just(&json, &rates, 0.015), "{count}: {json}");
    }
    for ramp in [|k: f64| k % 256.0, |k: f64| (k / 1000.0 - 1.0).clamp(0.0, 1.0)] {
        desk.table("a,b,c,d,set", 3000, |k| {
            (0..4).map(|j| all.get(k as usize, j).re).chain([ramp(k)]).collect()
        });
        let json = desk.spectrum("data.csv");
        assert!(
            trusts_just(&json, &rates, 0.015)
                && notice(&json, "notes", "counters").ends_with("set"),
            "{json}"
        );
    }
}

#[test]
fn a_faint_line_in_one_sensor_of_many_is_kept() {
    let (desk, noise) = (Desk::new(), noise(0, 30 * 2000));
    let faint = |k: usize, j: usize| if j == 7 { 0.5 * (1.1 * k as f64).cos() } else { 0.0 };
    let states = Matrix::from_fn(2000, 30, |k, j| {
        (0.3 * k as f64 + j as f64).cos() + faint(k, j) + noise[30 * k + j]
    });
    let json = desk.array("x.npy", &states).spectrum("x.npy");
    assert!(trusts_just(&json, &[C64::new(0.0, 0.3), C64::new(0.0, 1.1)], 5e-4), "{json}");
}

#[test]
fn stray_pairs_are_left_out_and_named() {
    let (desk, mut sampler, rate) = (Desk::new(), Sampler::new(0), C64::new(-0.05, 0.4));
    let (value, states) = (rate.exp(), sampler.states(&[(-1.0, 1.0); 2], 2000));
    let next = &states * &Matrix::from_rows(&[[value.re, value.im], [-value.im, value.re]]);
    let strays = Matrix::from_fn(2000, 2, |k, _| if k % 250 == 100 { 5.0 } else { 0.0 });
    desk.array("x.npy", &sampler.noisy(&states, 0.01))
        .array("y.npy", &sampler.noisy(&(&next + &strays), 0.01));
    let json = desk.spectrum("x.npy --next y.npy");
    assert!(trusts_just(&json, &[rate], 3e-3), "{json}");
    let note = notice(&json, "notes", "outliers");
    assert!(note.starts_with("8 stray") && note.contains("101") && note.contains("1851"), "{note}");
}

#[test]
fn a_hole_costs_one_value_and_not_its_row() {
    let (desk, mut sampler) = (Desk::new(), Sampler::new(0));
    let mut cell = |k: usize, j: usize| match sampler.uniform(0.0, 1.0) < 0.07 {
        true => f64::NAN,
        false => (TAU * k as f64 / 52.0 + j as f64).cos() + sampler.normal(),
    };
    let json = desk.array("x.npy", &Matrix::from_fn(727, 99, &mut cell)).spectrum("x.npy");
    assert!(trusts_just(&json, &[C64::new(0.0, TAU / 52.0)], 2e-4), "{json}");
    assert!(["gaps", "masked-columns"].iter().all(|code| notice(&json, "notes", code).is_empty()));
    // Rife and Boorstyn's bound, from every value that there is.
    let bound = (24.0 / (99.0 * 0.93 * 727f64.powi(3))).sqrt() / TAU;
    let error = records::number(published::lines(&json)[0], "frequency_error");
    assert!((error / bound - 1.0).abs() < 0.2, "{error} {bound}");
}

#[test]
fn quiet_channels_still_cancel_the_noise_that_they_share() {
    let (desk, noise) = (Desk::new(), noise(0, 7 * 2000));
    // The first channel has the tone, and all the noise of the second beside a little of its own.
    let value = |k: usize, j: usize| match j {
        0 => 5.0 * (0.7 * k as f64).cos() + noise[7 * k + 1] + 0.2 * noise[7 * k],
        _ => noise[7 * k + j],
    };
    let json = desk.array("x.npy", &Matrix::from_fn(2000, 7, value)).spectrum("x.npy");
    let bound = 0.2 / 5.0 * (24.0 / 2000f64.powi(3)).sqrt() / TAU;
    assert!(records::number(published::lines(&json)[0], "frequency_error") < 1.5 * bound, "{json}");
}

#[test]
fn the_products_of_a_clean_plant_are_not_taken_for_spikes() {
    // y′ = 0.8·y + u + 0.2·y·u, whose small motions have the pole 0.8.
    let (desk, input) = (Desk::new(), noise(0, 2000));
    let next = |y: &mut f64, u: &f64| Some(std::mem::replace(y, 0.8 * *y + u + 0.2 * *y * u));
    let output: Vec<f64> = input.iter().scan(0.0, next).collect();
    let json = plant(&desk, &input, |k| output[k], 0.0);
    assert!(trusts_just(&json, &[0.8f64.ln().into()], 1e-9), "{json}");
    assert_eq!(notice(&json, "notes", "outliers"), "");
}

#[test]
fn a_pole_s_error_covers_a_degree_that_the_model_lacks() {
    // The cubic term leaves the pole at 0.8, but a model of degree 2 takes it for a part of the linear one.
    let (desk, input, errors) = (Desk::new(), noise(0, 4000), noise(1, 4000));
    let next =
        |y: &mut f64, u: &f64| Some(std::mem::replace(y, 0.8 * *y + 0.2 * u - 0.01 * y.powi(3)));
    let output: Vec<f64> = input.iter().scan(0.0, next).collect();
    desk.table("u,y", 4000, |k| {
        vec![input[k as usize], output[k as usize] + 1e-3 * errors[k as usize]]
    });
    let json = desk.spectrum("data.csv --inputs u --embed 1 --dict poly:2");
    let pole = entries(&json).next().unwrap();
    let [rate, error] = ["growth_rate", "growth_rate_error"].map(|key| pole[key].as_f64().unwrap());
    assert!((rate - 0.8f64.ln()).abs() < 2.0 * error && error < 0.01, "{pole}");
}
