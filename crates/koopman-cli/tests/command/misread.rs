//! Tables that invite a confident wrong answer.

use crate::*;
use std::f64::consts::TAU;

fn text(header: &str, rows: usize, row: impl Fn(usize) -> String) -> String {
    (0..rows).fold(header.to_owned(), |text, k| text + &row(k) + "\n")
}

fn wave(k: usize) -> f64 {
    (0.3 * k as f64).cos()
}

#[test]
fn a_label_that_starts_like_a_comment_is_a_label() {
    let row = |k: usize| format!("{},{}", ["A", "\"#2\"", "B"][k / 40], wave(k % 40 + k / 40));
    let desk = Desk::new();
    desk.write("data.csv", text("run,x\n", 120, row));
    assert_eq!(desk.spectrum("data.csv --group run --delays 2")["pairs"], 3 * 38);
}

#[test]
fn a_spreadsheet_error_is_not_a_comment() {
    let row = |k: usize| match k {
        50 => "#SPILL!,1".to_owned(),
        _ => format!("{},{}", wave(k), wave(k + 5)),
    };
    let desk = Desk::new();
    desk.write("data.csv", text("a,b\n", 120, row));
    desk.refuses("spectrum data.csv", 1, &["52", "#SPILL!"]);
}

#[test]
fn time_that_restarts_is_no_state() {
    let row = |k: f64| vec![k % 3.0, (k / 3.0).floor().sin() * 0.9f64.powf(k % 3.0)];
    let desk = Desk::new();
    desk.table("t,x", 150, row).refuses("spectrum data.csv", 1, &["backward", "--group"]);
}

#[test]
fn columns_are_matched_by_name_and_never_crossed() {
    let desk = Desk::new();
    let row = |k: usize| format!("{},{}", wave(k), wave(2 * k));
    let turned = |k: usize| format!("{},{}", wave(2 * k), wave(k));
    desk.write("a.csv", text("temp,wind\n", 60, row))
        .write("b.csv", text("wind,temp_C\n", 60, turned))
        .write("c.csv", text("wind,temp\n", 60, turned));
    desk.refuses("spectrum a.csv b.csv", 1, &["a.csv", "b.csv", "temp_C"]);
    assert_eq!(values(&desk.spectrum("a.csv c.csv")), values(&desk.spectrum("a.csv a.csv")));
}

#[test]
fn an_oscilloscope_states_its_step() {
    let header = "X,CH1,Start,Increment,\nSequence,Volt,0,5e-05,\n";
    let row = |k: usize| format!("{k},{},", (TAU * 1000.0 * 5e-5 * k as f64).sin());
    let json = Desk::new().write("scope.csv", text(header, 300, row)).spectrum("scope.csv");
    assert!(json["dt"] == 5e-5 && has(&frequencies(&json), 1000.0, 1e-9));
}

#[test]
fn legends_name_the_columns() {
    let header = "# made by gmx\n@ title \"Gyration\"\n@ xaxis label \"Time (ps)\"\n\
                  @ s0 legend \"Rg\"\n@ s1 legend \"RgX\"\n";
    let row = |k: usize| format!("{} {} {}", 2 * k, wave(k), wave(2 * k));
    let desk = Desk::new();
    desk.write("g.xvg", text(header, 100, row)).output("spectrum g.xvg --save m");
    assert!(desk.output("forecast m --steps 1").starts_with("time,Rg,RgX\n200,"));
}

#[test]
fn calendar_columns_are_set_aside() {
    let row = |k: usize| format!("{} {} {}", 3600 * k, k % 24, wave(k));
    let json = Desk::new().write("level.txt", text("", 500, row)).spectrum("level.txt");
    let found = frequencies(&json);
    assert!(found.len() == 1 && has(&found, 0.3 / TAU / 3600.0, 1e-9));
    assert!(json["notes"].to_string().contains("calendar-columns"));
}

#[test]
fn a_dictionary_that_no_memory_holds_is_refused() {
    let desk = Desk::new();
    desk.table("a,b", 50, |k| vec![k.cos(), k.sin()]);
    desk.refuses("spectrum data.csv --dict poly:400 --max-size 100000", 1, &["80601", "memory"]);
}
