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
