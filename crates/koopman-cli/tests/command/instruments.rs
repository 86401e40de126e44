//! Ordinary files of instruments and solvers, and what `inspect` says of them.

use super::*;

const ROWS: usize = 200;

fn lines(heading: &str, line: impl Fn(usize, f64) -> String) -> String {
    let row = |k: usize| line(k, (0.3 * k as f64).cos()) + "\n";
    heading.to_owned() + &(0..ROWS).map(row).collect::<String>()
}

/// The result for a file of the wave cos 0.3k, which must have this step.
fn check(content: impl AsRef<[u8]>, options: &str, dt: f64) -> Value {
    let json = Desk::new().write("data", content).spectrum(&format!("data {options}"));
    assert!((json["dt"].as_f64().unwrap() / dt - 1.0).abs() < 1e-9, "{}", json["dt"]);
    assert!(has(&frequencies(&json), 0.3 / std::f64::consts::TAU / dt, 1e-6), "{json}");
    assert_eq!(json["pairs"], ROWS - 1);
    json
}

fn note<'a>(json: &'a Value, code: &str) -> &'a str {
    let found = json["notes"].as_array().unwrap().iter().find(|note| note["code"] == code);
    found.unwrap_or_else(|| panic!("no {code} in {}", json["notes"]))["message"].as_str().unwrap()
}

#[test]
fn columns_without_values_are_set_aside_by_name() {
    let entry = |k: usize, j: usize| match j {
        0 => (0.3 * k as f64).cos(),
        1 => f64::NAN,
        2 if k == 0 => 5.0,
        2 => f64::NAN,
        _ => -9.96921e36,
    };
    let json = check(koopman::io::npy_bytes(&Matrix::from_fn(ROWS, 4, entry)), "", 1.0);
    assert!(note(&json, "masked-columns").ends_with("column 2, column 3, column 4"));
    let text =
        lines("x,gain,land\n", |k, x| format!("{x},{},-9.97e36", if k == 0 { "5" } else { "" }));
    assert!(
        note(&check(text, "", 1.0), "masked-columns").ends_with("column `gain`, column `land`")
    );
}

#[test]
fn stamps_with_zones_or_in_the_basic_form_are_read() {
    // Summer time began on 31 March 2024 at 01:00 UTC.
    let local = |k: usize| if k < 146 { (k, 1) } else { (k + 1, 2) };
    let parts = |hour: usize| (3 + (25 + hour / 24) / 32, (24 + hour / 24) % 31 + 1, hour % 24);
    let stamped = |form: fn(usize, usize, usize, usize) -> String| {
        lines("time,x\n", move |k, x| {
            let ((month, day, hour), offset) = (parts(local(k).0), local(k).1);
            format!("{},{x}", form(month, day, hour, offset))
        })
    };
    let named = |m, d, h, offset: usize| {
        format!("2024-{m:02}-{d:02} {h:02}:00:00 {}", ["CET", "CEST"][offset - 1])
    };
    check(stamped(named), "", 3600.0);
    check(
        stamped(|m, d, h, offset| format!("2024{m:02}{d:02}T{h:02}0000+0{offset}00")),
        "",
        3600.0,
    );
    check(lines("date,x\n", |k, x| format!("{}-01-01,{x}", 1400 + k)), "", 365.2425 * 86_400.0);
    check(lines("time,x\n", |k, x| format!("2024-03-25 00:00:00.{k:06},{x}")), "", 1e-6);
}

#[test]
fn openfoam_vectors_are_read() {
    let probes = "# Probe 0 (0.025 0.025 0)\n#  Probe  0\n#  Time\n";
    check(lines(probes, |k, x| format!("  {}   ({x} {} 0)", k as f64 / 8.0, 2.0 * x)), "", 0.125);
    let forces =
        "# Forces\n# CofR : (0 0 0)\n# Time\tforces(pressure viscous)\tmoments(pressure viscous)\n";
    let line = |k: usize, x: f64| {
        format!("{}\t(({x} 1 0) (0 {x} 0)) ((0 0 {}) (0 0 0))", k as f64 / 8.0, -x)
    };
    check(lines(forces, line), "", 0.125);
}

#[test]
fn an_oscilloscopes_settings_beside_its_data_are_passed_over() {
    let settings = [
        ["Record Length", "2.000000e+02", "Points"],
        ["Sample Interval", "4.000000e-07", "s"],
        ["Trigger Point", "1.000000e+02", "Samples"],
        ["", "", ""],
        ["Source", "CH1", ""],
        ["Vertical Scale", "2.000000e+00", ""],
        ["Model Number", "TDS2024B", ""],
    ];
    for (has_units, end) in [(true, ""), (false, ",")] {
        let line = |k: usize, x: f64| {
            let [name, value, unit] = settings.get(k).copied().unwrap_or_default();
            let unit = if has_units { unit } else { "" };
            format!("{name},{value},{unit},  {:.12},  {x}{end}", 4e-7 * (k as f64 - 100.0))
        };
        check(lines("", line), "", 4e-7);
    }
}

#[test]
fn notes_with_odd_marks_are_passed_over() {
    for (separator, odd) in
        [(',', "5\" pipe"), (',', "\"77 ℃, dry\""), (';', "77 ℃, dry"), ('\t', "5\" pipe")]
    {
        let line =
            |k: usize, x: f64| format!("{x}{separator}{}", if k % 50 == 3 { odd } else { "" });
        let json = check(lines(&format!("x{separator}notes\n"), line), "", 1.0);
        assert!(note(&json, "unused-columns").contains("notes"));
    }
    check(lines("\"x\",\"notes\"\n", |_, x| format!("\"{x}\",\"a \"\"b\"\", c\"")), "", 1.0);
}

#[test]
fn many_interleaved_labels_are_read() {
    const RUNS: usize = 45_000;
    let row = |k: f64| {
        let (run, step) = (k % RUNS as f64, (k / RUNS as f64).floor());
        vec![run, run.sin() * 0.9f64.powf(step), run.cos() * 0.5f64.powf(step)]
    };
    let desk = Desk::new();
    let json = desk.table("run,a,b", 3 * RUNS, row).spectrum("data.csv --group run --dict poly:1");
    assert_eq!((json["pairs"].as_u64(), trusted(&json).len()), (Some(2 * RUNS as u64), 2));
}

#[test]
fn ranges_of_columns_and_fractions_of_a_step_are_taken() {
    let text = lines("", |k, x| format!("{},{x},{},7", k * k % 13, -x));
    check(&text, "--columns 2-3 --dt 1/256", 1.0 / 256.0);
    Desk::new().write("data", text).refuses("spectrum data --columns 2-5", 1, &["`2-5`", "1 to 4"]);
}

#[test]
fn a_format_that_is_not_read_is_named_with_the_way_out() {
    let early_matlab = [
        format!("{:512}", "MATLAB 7.0 MAT-file, HDF5 schema 0.05").as_bytes(),
        b"\x89HDF\r\n\x1a\n\0",
    ]
    .concat();
    let cases: [(&[u8], [&str; 2]); 6] = [
        (b"GRIB\0\0\0\x02", ["GRIB", "NetCDF"]),
        (b"fLaC\0\0\0\x22", ["FLAC", "WAV"]),
        (b"\x80\x04\x95\0\0", ["pickle", "numpy.save"]),
        (
            b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0\x07\0\x01\0\x40\x1f\0\0\0\0\0\0\x01\0\x08\0",
            ["WAV", "PCM"],
        ),
        (b"TDSm\x0e\0\0\0\x69\x12\0\0\x77\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0", ["TDMS", "cut off"]),
        (&early_matlab, ["HDF5", "cut off"]),
    ];
    for (content, words) in cases {
        Desk::new().write("data", content).refuses("spectrum data", 1, &words);
    }
}

#[test]
fn inspect_tells_the_columns_the_time_and_the_gaps() {
    let line = |k: usize, x: f64| {
        format!("{},{},dry", k as f64 / 4.0, if k == 9 { String::new() } else { x.to_string() })
    };
    let desk = Desk::new();
    let text = desk.write("data", lines("t,x,sky\n", line)).output("inspect data");
    for words in
        ["text", "1: x", "200", "1 row(s) lack", "column `t`; step 0.25; ends at 49.75", "`sky`"]
    {
        assert!(text.contains(words), "{words} in {text}");
    }
    let json: Value = serde_json::from_str(&desk.output("inspect data --json --rows 11:")).unwrap();
    assert_eq!(
        (json["reading"]["rows"].as_u64(), json["reading"]["gaps"].as_u64()),
        (Some(190), Some(0))
    );
}

#[test]
fn a_field_goes_on_from_a_file_with_less_ice_on_it() {
    let wave = |k: usize, j: usize| (0.3 * k as f64 + 0.1 * j as f64).cos();
    let field = |ice: usize, shape: &str| {
        let entry = |j: usize, k: usize| if j < ice && k < 150 { f64::NAN } else { wave(k, j) };
        let header = format!(
            "{:117}\n",
            format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({ROWS}, {shape})}}")
        );
        let values = Matrix::from_fn(80, ROWS, entry);
        let bytes = values.real_values().unwrap().iter().flat_map(|value| value.to_le_bytes());
        [b"\x93NUMPY\x01\0\x76\0", header.as_bytes(), &bytes.collect::<Vec<u8>>()].concat()
    };
    let desk = Desk::new();
    desk.write("icy", field(10, "8, 10"))
        .write("clear", field(0, "8, 10"))
        .write("turned", field(0, "10, 8"));
    desk.spectrum("icy --save m");
    let future = desk.output("forecast m --from clear --steps 1");
    assert!(future.starts_with("time,x11,x12,"));
    assert!((numbers(&future)[0][1] - wave(ROWS, 10)).abs() < 1e-8);
    desk.refuses("forecast m --from turned --steps 1", 1, &["[10, 8]", "[8, 10]"]);
}

#[test]
fn text_is_not_taken_for_another_format() {
    let octave =
        "# Created by Octave 8.4.0\n# name: x\n# type: matrix\n# rows: 200\n# columns: 1\n";
    for heading in ["PARENT\n", "FEA1\n", "shelftype\n", octave] {
        check(lines(heading, |_, x| x.to_string()), "", 1.0);
    }
}
