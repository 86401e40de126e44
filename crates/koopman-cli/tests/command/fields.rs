//! Fields as a solver writes them: a file for each time, on a mesh of unlike cells.

use crate::published::lines;
use crate::records::number;
use crate::rigs::trusts_just;
use crate::*;
use koopman_systems::{Sampler, records::driven};
use std::f64::consts::{PI, TAU};

#[test]
fn a_line_is_found_among_many_red_patterns() {
    let (desk, mut sampler) = (Desk::new(), Sampler::new(0));
    let mut courses = vec![Matrix::from_fn(800, 1, |k, _| 0.7 * (TAU * k as f64 / 12.0).sin())];
    courses.extend(
        (1..=250).map(|n| driven(&mut sampler, 0.9f64.ln().into(), 800).scaled(1.0 / f64::from(n))),
    );
    let patterns = Matrix::from_fn(600, 251, |_, _| sampler.normal()).orthonormal().transpose();
    let json = desk
        .array("x.npy", &(&Matrix::hstack(&Vec::from_iter(&courses)) * &patterns))
        .spectrum("x.npy");
    let [line] = lines(&json)[..] else { panic!("{json}") };
    assert!(
        (number(line, "period") - 12.0).abs() < 0.01
            && (number(line, "amplitude") - 0.7).abs() < 0.03
    );
}

/// The names of fifty files, out of their natural order.
fn files(extension: &str) -> String {
    let mut names = Vec::from_iter((0..50).map(|time| format!("u{time}.{extension}")));
    names.sort();
    names.join(" ")
}

#[test]
fn arrays_that_are_one_time_each_give_the_period_and_not_the_wavelength() {
    let (desk, mut sampler) = (Desk::new(), Sampler::new(0));
    for time in 0..50 {
        let wave = |i: usize, j: usize| {
            (TAU * i as f64 / 10.0 - 0.5 * f64::from(time)).cos() * (PI * j as f64 / 29.0).sin()
        };
        desk.array(&format!("u{time}.npy"), &sampler.noisy(&Matrix::from_fn(40, 30, wave), 0.01));
    }
    assert!(
        notice(&desk.spectrum(&files("npy")), "warnings", "may-be-snapshots")
            .contains("--snapshots")
    );
    let json = desk.spectrum(&format!("--snapshots {}", files("npy")));
    assert!(
        trusts_just(&json, &[C64::new(0.0, 0.5)], 1e-4)
            && json["warnings"] == serde_json::json!([]),
        "{json}"
    );
    assert!(
        desk.output(&format!("spectrum --snapshots {}", files("npy")))
            .contains("snapshots of 40 x 30")
    );
    let gapped = files("npy").replace("u17.npy", "");
    assert!(
        notice(&desk.spectrum(&format!("--snapshots {gapped}")), "warnings", "uneven-files")
            .contains("u18.npy")
    );
    desk.array("u20.npy", &Matrix::zeros(39, 30));
    desk.refuses(
        &format!("spectrum --snapshots {}", files("npy")),
        1,
        &["u20.npy", "39 x 30", "40 x 30"],
    );
}

#[test]
fn tables_that_are_one_time_each_keep_their_mesh_and_their_time() {
    let (desk, mut sampler) = (Desk::new(), Sampler::new(0));
    let mesh = sampler.states(&[(0.0, 3.0), (0.0, 1.0)], 200);
    let place = |k: usize| [0, 1].map(|j| mesh.get(k, j).re);
    for step in 0..50 {
        let (time, noise) = (0.1 * step as f64, noise(step, 400));
        let row = |k: usize| {
            let ([x, y], wave) = (place(k), C64::cis(5.0 * time));
            format!(
                "{time},{x},{y},{},{}",
                x * wave.re + 1e-3 * noise[k],
                y * wave.im + 1e-3 * noise[200 + k]
            )
        };
        desk.write(&format!("u{step}.csv"), text("time,x,y,u,v\n", 200, row));
    }
    let json =
        desk.spectrum(&format!("--snapshots {} --save m.koop --report r.html", files("csv")));
    assert!(has(&frequencies(&json), 5.0 / TAU, 1e-4) && frequencies(&json).len() == 1, "{json}");
    desk.output("modes m.koop --output modes.csv");
    let modes = desk.read("modes.csv");
    assert!(modes.starts_with("variable,variable,point,x,y,mode"), "{modes}");
    // The mode of cos ωt is half of its amplitude: x in u, and y in v.
    for row in numbers(&modes) {
        assert!((2.0 * row[5].hypot(row[6]) - row[3 + row[1] as usize]).abs() < 2e-3, "{row:?}");
    }
    desk.write("u7.csv", desk.read("u7.csv").replacen(&place(0)[0].to_string(), "9", 1));
    desk.refuses(&format!("spectrum --snapshots {}", files("csv")), 1, &["u7.csv", "`x`"]);
}

#[test]
fn with_volumes_a_stretched_mesh_has_the_shares_and_norms_of_an_even_one() {
    let (desk, mut sampler) = (Desk::new(), Sampler::new(0));
    for (power, points) in [(1, 100), (3, 200), (2, 40)] {
        let edge = |j: f64| (j / points as f64).powi(power);
        let wave = |k: usize, j: usize| {
            let (time, x) = (k as f64, edge(j as f64 + 0.5));
            (1.0 - x) * (0.3 * time - TAU * x).cos() + 2.0 * x * (0.8 * time - 2.0 * TAU * x).cos()
        };
        desk.array("x.npy", &sampler.noisy(&Matrix::from_fn(400, points, wave), 0.01));
        desk.array(
            "v.npy",
            &Matrix::from_fn(points, 1, |j, _| edge(j as f64 + 1.0) - edge(j as f64)),
        );
        let json = desk.spectrum("x.npy --volumes v.npy --save m.koop");
        // ∫(2x)² = 4/3 and ∫(1 − x)² = 1/3, and each line has half of its pair's share.
        let [fast, slow] = lines(&json)[..] else { panic!("{json}") };
        for (line, square) in [(fast, 4.0f64 / 3.0), (slow, 1.0 / 3.0)] {
            assert!((number(line, "amplitude") / square.sqrt() - 1.0).abs() < 0.01, "{json}");
            assert!((number(line, "energy") - 0.3 * square).abs() < 0.01, "{json}");
        }
        let forecast = numbers(&desk.output("forecast m.koop --steps 1"));
        let last = &forecast[forecast.len() - 1];
        assert!((0..points).all(|j| (last[last.len() - points + j] - wave(400, j)).abs() < 0.02));
    }
    desk.array("v.npy", &Matrix::from_fn(39, 1, |_, _| 1.0));
    desk.refuses("spectrum x.npy --volumes v.npy", 1, &["39", "40", "volume"]);
    desk.array("v.npy", &Matrix::from_fn(40, 1, |j, _| 6.0 - j as f64));
    desk.refuses("spectrum x.npy --volumes v.npy", 1, &["number 8", "above 0"]);
}
