//! An output replaces nothing but an earlier output of its kind.

use crate::*;
use std::fs::File;

fn desk() -> Desk {
    let desk = Desk::new();
    desk.table("x", 60, |k| vec![(0.3 * k).cos()]).write("other.csv", "y\n1\n2\n");
    desk
}

#[test]
fn a_file_of_another_kind_is_kept_unless_forced() {
    let desk = desk();
    desk.output("spectrum data.csv --save m --report r.html");
    for call in ["--report other.csv", "--save other.csv", "--save r.html", "--report m"] {
        desk.refuses(&format!("spectrum data.csv {call}"), 2, &["--force"]);
    }
    assert_eq!(desk.read("other.csv"), "y\n1\n2\n");
    desk.output("spectrum data.csv --report other.csv --force");
    assert!(desk.read("other.csv").contains("<h2>"));
}

#[test]
fn an_empty_file_or_an_earlier_output_is_replaced() {
    let desk = desk();
    desk.write("m", "").write("r.html", "").output("spectrum data.csv --save m --report r.html");
    let before = [desk.read("m"), desk.read("r.html")];
    desk.output("spectrum data.csv --dt 2 --save m --report r.html");
    assert!(desk.read("m") != before[0] && desk.read("r.html") != before[1]);
}

#[test]
fn not_even_force_replaces_an_input() {
    let desk = desk();
    let before = desk.read("data.csv");
    let input = File::open(desk.0.path().join("data.csv")).unwrap();
    let piped = desk.command("spectrum - --save data.csv --force").stdin(input).output().unwrap();
    assert_eq!(piped.status.code(), Some(2));
    std::fs::hard_link(desk.0.path().join("data.csv"), desk.0.path().join("link")).unwrap();
    desk.refuses("spectrum data.csv --report link --force", 2, &["named twice"]);
    assert_eq!(desk.read("data.csv"), before);
}

#[test]
fn two_names_for_one_new_file_are_refused() {
    let desk = desk();
    std::fs::create_dir(desk.0.path().join("sub")).unwrap();
    desk.refuses("spectrum data.csv --save out --report sub/../out", 2, &["named twice"]);
}

#[cfg(unix)]
#[test]
fn a_device_is_written_through() {
    let desk = desk();
    desk.write("log", "earlier lines\n");
    let log = File::options().append(true).open(desk.0.path().join("log")).unwrap();
    let done = desk.command("spectrum data.csv --report /dev/stdout").stdout(log).output();
    assert!(done.unwrap().status.success());
    let log = desk.read("log");
    assert!(log.starts_with("earlier lines\n") && log.contains("<h2>") && log.contains("exact"));
}

#[test]
fn pairs_that_end_in_a_gap_have_a_report() {
    let (states, inputs) = (noise(0, 200), noise(1, 200));
    let next =
        |k: usize| if k == 199 { "NaN".into() } else { (0.9 * states[k] + inputs[k]).to_string() };
    let desk = Desk::new();
    desk.write("a.csv", text("x,u\n", 200, |k| format!("{},{}", states[k], inputs[k])));
    desk.write("b.csv", text("x\n", 200, next));
    desk.output("spectrum a.csv --next b.csv --inputs u --report r.html");
    assert!(desk.read("r.html").contains("<svg"));
}

#[test]
fn observables_that_overflow_are_a_result_or_an_error() {
    let inputs = noise(1, 300);
    let output = |k: usize| 1e40 * (0..k).fold(0.0, |y, i| 0.9 * y + inputs[i]);
    let desk = Desk::new();
    desk.table("y,u", 300, |k| vec![output(k as usize), inputs[k as usize]]);
    let (status, _, errors) = desk.run("spectrum data.csv --inputs u --embed 1 --dict poly:5");
    assert!(matches!(status, Some(0 | 1)) && !errors.contains("panicked"), "{errors}");
}

#[test]
fn a_list_of_no_modes_is_replaced() {
    let (desk, draws) = (Desk::new(), noise(0, 400));
    desk.table("a,b", 200, |k| vec![draws[k as usize], draws[200 + k as usize]]);
    desk.output("spectrum data.csv --observable a --observable b --save m");
    desk.output("modes m --output modes.csv");
    assert_eq!(desk.read("modes.csv").lines().next(), Some("variable"));
    desk.output("modes m --output modes.csv");
}

#[test]
fn a_forecast_keeps_its_names_whole_and_apart() {
    let (desk, draws) = (Desk::new(), noise(0, 600));
    let row = |k: f64| {
        (0..3).map(|j| (0.3 * k + j as f64).cos() + 0.1 * draws[200 * j + k as usize]).collect()
    };
    desk.table(r#"a,a_low,"x, ""y""""#, 200, row).output("spectrum data.csv --save m");
    let forecast = desk.output("forecast m --steps 1 --interval");
    assert!(
        forecast.starts_with(r#"time,a,a_low,"x, ""y""",a_low_,a_high,a_low_low,"#),
        "{forecast}"
    );
}
