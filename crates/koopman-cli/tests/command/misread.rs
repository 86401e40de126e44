//! Tables that invite a confident wrong answer.

use crate::*;
use std::f64::consts::TAU;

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

#[test]
fn columns_that_are_matched_by_position_get_a_warning() {
    let row = |k: usize| format!("{k},{},{}", wave(k), wave(2 * k));
    let desk = Desk::new();
    desk.write("b.csv", text("t,a,b\n", 90, row)).write("d.csv", text("t,a,d\n", 90, row));
    let warning = notice(&desk.spectrum("b.csv d.csv --save m"), "warnings", "renamed-columns");
    let (_, _, errors) = desk.run("forecast m --steps 1 --from d.csv");
    assert!([warning, errors].iter().all(|said| said.contains("`b`") && said.contains("`d`")));
}

#[test]
fn labels_are_text() {
    let long = ["1234567890123456789", "1234567890123456790", "1234567890123456791"];
    for labels in [long, ["1.1", "1.10", "1.100"]] {
        let desk = Desk::new();
        desk.write(
            "data.csv",
            text("run,x\n", 120, |k| format!("{},{}", labels[k / 40], wave(k % 40 + k / 40))),
        );
        assert_eq!(desk.spectrum("data.csv --group run --delays 2")["pairs"], 3 * 38);
    }
}

#[test]
fn a_code_for_a_gap_is_a_gap() {
    let noise = noise(0, 1000);
    for is_lost in [|k: usize| (500..530).contains(&k), |k: usize| k * 7919 % 101 < 20] {
        let desk = Desk::new();
        for (code, call) in [(-9999.0, "data.csv"), (7.0, "data.csv --missing 7")] {
            let value = |k: usize| if is_lost(k) { code } else { wave(k) + 0.05 * noise[k] };
            let json = desk.table("y", 1000, |k| vec![value(k as usize)]).spectrum(call);
            assert!(frequencies(&json).len() == 1 && has(&frequencies(&json), 0.3 / TAU, 1e-3));
            assert_eq!(notice(&json, "notes", "missing-codes").contains("-9999"), code < 0.0);
        }
    }
}

#[test]
fn a_spectrum_is_no_record() {
    let row =
        |k: f64| vec![0.5 * k, 1.0 / (1.0 + (k / 20.0 - 3.0).powi(2)), (k / 20.0 - 3.0).atan()];
    let json = Desk::new().table("Frequency (Hz),Magnitude,Phase", 200, row).spectrum("data.csv");
    assert!(notice(&json, "warnings", "not-a-record").contains("Frequency"));
}

#[test]
fn a_column_of_words_is_passed_over_whatever_it_starts_with() {
    for words in [["0.15", "\\nodata", "0.16"], ["2nd", "fine", "poor"]] {
        let row = |k: usize| format!("{k},{},{}", wave(k), words[k % 3]);
        let json =
            Desk::new().write("data.csv", text("t,y,remark\n", 200, row)).spectrum("data.csv");
        assert!(frequencies(&json).len() == 1 && has(&frequencies(&json), 0.3 / TAU, 1e-9));
    }
}

#[test]
fn a_record_may_start_with_more_empty_rows_than_a_head_holds() {
    let noise = noise(0, 40_000);
    let value =
        |k: usize, _| k.checked_sub(1_100_000).map_or(f64::NAN, |late| wave(k) + 0.1 * noise[late]);
    let desk = Desk::new();
    let json =
        desk.array("x.npy", &Matrix::from_fn(1_140_000, 1, value)).spectrum("x.npy --save m");
    assert!(has(&frequencies(&json), 0.3 / TAU, 1e-6));
    let next = &numbers(&desk.output("forecast m --steps 1"))[0];
    assert!(next[0] == 1_140_000.0 && (next[1] - wave(1_140_000)).abs() < 0.01);
}

#[test]
fn labview_channels_of_different_steps_are_refused() {
    let header = "LabVIEW Measurement\t\nX_Columns\tNo\n***End_of_Header***\t\n\nChannels\t2\t\t\n\
                  Delta_X\t0.1\t0.2\t\n***End_of_Header***\t\t\t\nX_Value\ta\tb\tComment\n";
    let desk = Desk::new();
    desk.write("a.lvm", text(header, 90, |k| format!("\t{}\t{}", wave(k), wave(2 * k))));
    desk.refuses("spectrum a.lvm", 1, &["Delta_X", "0.1", "0.2"]);
}
