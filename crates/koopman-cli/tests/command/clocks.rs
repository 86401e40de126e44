//! Columns of time that fall, repeat, count in sixties or jitter.

use crate::*;
use std::f64::consts::TAU;

fn assert_period(json: &Value, period: f64) {
    let found = frequencies(json);
    assert!(found.len() == 1 && has(&found, 1.0 / period, 1e-3), "{found:?} for {period}");
}

/// A table whose rows hold a stamp and a sine of 12.4 rows.
fn stamped(header: &str, rows: usize, stamp: impl Fn(usize) -> String) -> Desk {
    let (desk, noise) = (Desk::new(), noise(0, rows));
    let row =
        |k: usize| format!("{},{}", stamp(k), (TAU * k as f64 / 12.4).sin() + 0.01 * noise[k]);
    desk.write("data.csv", text(header, rows, row));
    desk
}

/// The year, month and day of a day from 1 January 2020.
fn date(day: usize) -> [String; 3] {
    let clock = koopman::Clock::new(86_400.0, 0.0, koopman::TimeScale::Dates);
    let written = koopman::io::format_time((18_262 + day) as f64 * 86_400.0, &clock);
    [0..4, 5..7, 8..10].map(|part| written[part].to_owned())
}

#[test]
fn a_log_that_runs_newest_first_still_decays() {
    let noise = noise(0, 600);
    let value = |k: usize| (-(k as f64) / 200.0).exp() * (0.5 * k as f64).sin() + 0.01 * noise[k];
    let desk = Desk::new();
    desk.write("t.csv", text("t,y\n", 600, |i| format!("{},{}", 599 - i, value(599 - i))));
    desk.write(
        "d.csv",
        text("date,y\n", 600, |i| format!("{},{}", date(599 - i).join("-"), value(599 - i))),
    );
    for call in ["t.csv", "d.csv", "d.csv --dt 1"] {
        let json = desk.spectrum(call);
        assert!((trusted(&json)[0].norm().ln() + 0.005).abs() < 1e-4, "{call}");
        assert!(!notice(&json, "notes", "newest-first").is_empty());
    }
}

#[test]
fn digits_that_count_in_sixties_are_a_clock() {
    let hhmm = |k: usize| format!("{:02}{:02}", k / 6 % 24, k % 6 * 10);
    assert_period(&stamped("time,y\n", 144, hhmm).spectrum("data.csv"), 12.4 * 600.0);
    let hhmmss = |k: usize| format!("08{:02}{:02}", k / 60, k % 60);
    assert_period(&stamped("time,y\n", 900, hhmmss).spectrum("data.csv"), 12.4);
    let both = |k: usize| format!("{},{}", date(k / 144).concat(), hhmm(k));
    assert_period(&stamped("date,hhmm,y\n", 900, both).spectrum("data.csv"), 12.4 * 600.0);
}

#[test]
fn compact_dates_and_days_of_the_year_are_dates() {
    let yymmdd = |k: usize| date(k).concat()[2..].to_owned();
    assert_period(&stamped("date,y\n", 500, yymmdd).spectrum("data.csv"), 12.4 * 86_400.0);
    let doy = |k: usize| {
        let day = 350 + k / 24;
        format!("{},{},{}", 2021 + day / 365, day % 365 + 1, k % 24)
    };
    assert_period(&stamped("year,doy,hour,y\n", 900, doy).spectrum("data.csv"), 12.4 * 3600.0);
}

#[test]
fn a_month_without_a_name_is_set_aside() {
    let stamp = |k: usize| format!("{},{},{}", 3600 * k, date(k / 24).join(","), k % 24);
    let json = stamped("", 8760, stamp).spectrum("data.csv");
    assert_period(&json, 12.4 * 3600.0);
    assert!(notice(&json, "notes", "calendar-columns").contains("column 3"));
}

#[test]
fn a_long_table_is_named_as_one() {
    for (header, labels, way) in [
        ("year,country,value\n", ["Chad", "Peru"], "country"),
        ("t,sensor,value\n", ["1", "2"], "sensor"),
    ] {
        let desk = stamped(header, 400, |k| format!("{},{}", 1800 + k / 2, labels[k % 2]));
        desk.refuses("spectrum data.csv", 1, &["long table", &format!("--group {way}")]);
    }
}

#[test]
fn stamps_that_drift_by_their_last_digit_are_even() {
    let (draws, input) = (noise(1, 2000), noise(2, 2000));
    let (mut hundredths, mut output, mut content) = (0, 0.0, "t,u,y\n".to_owned());
    for k in 0..2000 {
        content += &format!("{:.2},{},{output}\n", f64::from(hundredths) / 100.0, input[k]);
        (hundredths, output) =
            (hundredths + 100 + i32::from(draws[k] > 0.0), 0.9 * output + input[k]);
    }
    let json = Desk::new().write("data.csv", content).spectrum("data.csv --inputs u");
    assert!((json["dt"].as_f64().unwrap() - 1.005).abs() < 1e-3);
    assert!(
        (trusted(&json)[0] - 0.9).norm() < 1e-6
            && !notice(&json, "notes", "drifting-times").is_empty()
    );
}

#[test]
fn forecast_times_have_one_width() {
    let desk = stamped("time,y\n", 599, |k| {
        format!("2024-01-01T00:{:02}:{:05.2}", k / 240, (k % 240) as f64 / 4.0)
    });
    desk.output("spectrum data.csv --save m");
    let forecast = desk.output("forecast m --steps 3");
    let times: Vec<&str> =
        forecast.lines().skip(1).map(|line| &line[14..line.find(',').unwrap()]).collect();
    assert_eq!(times, ["02:29.750", "02:30.000", "02:30.250"]);
}
