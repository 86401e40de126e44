//! The same record, however it is written, reads the same; what is unclear is refused.

use koopman_core::{C64, Clock, Matrix, Snapshots};
use koopman_io::{DateOrder, Input, ReadOptions, Reader, csv_number, format_time};
use proptest::{prelude::*, test_runner::RngSeed};
use std::io::Write;

fn read_with(
    content: impl Into<Vec<u8>>,
    options: &ReadOptions,
) -> koopman_io::Result<(Snapshots, Clock, Vec<String>)> {
    let mut reader = Reader::open(vec![Input::bytes("file", content)], None, options)?;
    let snapshots = Snapshots::join(&reader.by_ref().collect::<Result<Vec<_>, _>>()?)?;
    Ok((snapshots, reader.clock(), reader.names().to_vec()))
}

fn read(content: impl Into<Vec<u8>>) -> (Snapshots, Clock, Vec<String>) {
    read_with(content, &ReadOptions::default()).unwrap()
}

/// A header and a value for each time stamp.
fn stamped(header: &str, stamps: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    stamps.into_iter().zip(0..).fold(format!("{header}\n"), |text, (stamp, k)| {
        format!("{text}{stamp},{}\n", f64::from(k).sin())
    })
}

const PLAIN: &str = "time,flow,level\n0,1.5,-20.25\n0.5,2.5,0.125\n1,1234.5,3\n1.5,4,0.01\n";

#[test]
fn every_way_of_writing_a_table_reads_the_same() {
    let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| {
        format!("{mark}{PLAIN}").encode_utf16().flat_map(order).collect::<Vec<u8>>()
    };
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(PLAIN.as_bytes()).unwrap();
    let european = PLAIN.replace(',', ";").replace('.', ",");
    let texts = [
        PLAIN.replace(',', "\t"),
        PLAIN.replace(',', "   "),
        PLAIN.replace(',', " , "),
        PLAIN.replace('\n', "\r\n"),
        PLAIN.replace('\n', "\r"),
        PLAIN.replace('\n', ",\n"),
        PLAIN.replace('\n', "\n\n"),
        european.replace("1234", "1.234"),
        european.replace(';', " "),
        PLAIN.replace("1234.5", "\"1,234.5\"").replace("0.01", "1.0D-02").replace('-', "−"),
        format!("\u{feff}{PLAIN}"),
        format!("Pump 7, run 12,\nRate,100\n\n# checked\n{PLAIN}\nSource: the plant\n"),
        format!("# {PLAIN}"),
        PLAIN.replace("-20.25", "(20.25)").replace("2.5", "２．５"),
        PLAIN.replace("-20.25", "20.25-"),
        PLAIN.replacen('\n', "\ns,m3/h,cm\n", 1),
        PLAIN.replacen("time,flow", "\"TIME (s)\",\"flow\"", 1),
        PLAIN
            .lines()
            .zip(["", "0", "1", "2", "3"])
            .map(|(line, index)| format!("{index},{line}\n"))
            .collect(),
    ];
    let others = [
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        gzip.finish().unwrap(),
        [b"at 20 \xb0C\n", PLAIN.as_bytes()].concat(),
    ];
    let expected = Matrix::from_rows(&[[1.5, -20.25], [2.5, 0.125], [1234.5, 3.0], [4.0, 0.01]]);
    for content in texts.map(String::into_bytes).into_iter().chain(others) {
        let (shown, (snapshots, clock, names)) =
            (String::from_utf8_lossy(&content).into_owned(), read(content));
        assert_eq!(
            (snapshots.states(), clock.dt, clock.end, &names[..]),
            (&expected, 0.5, 1.5, &["flow", "level"].map(String::from)[..]),
            "{shown}"
        );
    }
}

#[test]
fn complex_numbers_gaps_and_vectors_are_read() {
    let complex = read("(1+2j)\n1.5 - 2i\n3e-1j\n1+-2i\n4\n").0;
    assert_eq!(
        *complex.states().complex_values(),
        [(1.0, 2.0), (1.5, -2.0), (0.0, 0.3), (1.0, -2.0), (4.0, 0.0)]
            .map(|(re, im)| C64::new(re, im))
    );
    assert_eq!(
        read("x\n5\nNA\n1\n\n2\n#N/A\n7\nnull\n3\n8\n").0.runs(),
        [1, 0, 1, 0, 1, 0, 1, 0, 1, 2]
    );
    assert_eq!(read("3,1,4,1,5\n").0.states(), read("3\n1\n4\n1\n5\n").0.states());
    assert_eq!(
        read("x\n1,5\n2,25\n-3,75\n").0.states(),
        &Matrix::from_rows(&[[1.5], [2.25], [-3.75]])
    );
}

#[test]
fn time_is_found_in_its_usual_forms() {
    let hourly = |format: fn(u32, u32) -> String| {
        stamped("when,x", (0..72).map(|k| format(1 + k / 24, k % 24)))
    };
    let cases = [
        (hourly(|day, hour| format!("2024-03-{day:02}T{hour:02}:00:00Z")), 3600.0),
        (hourly(|day, hour| format!("{day:02}/03/2024 {hour}:00")), 3600.0),
        (
            hourly(|day, hour| {
                format!(
                    "3/{day}/24 {}:00 {}",
                    (hour + 11) % 12 + 1,
                    if hour < 12 { "AM" } else { "PM" }
                )
            }),
            3600.0,
        ),
        (
            hourly(|day, hour| format!("{day}.3.2024,{hour:02}:00:00")).replacen(
                "when",
                "day,clock",
                1,
            ),
            3600.0,
        ),
        (
            hourly(|day, hour| format!("2024,3,{day},{hour}")).replacen(
                "when",
                "Year,Month,Day,Hour",
                1,
            ),
            3600.0,
        ),
        (hourly(|_, hour| format!("{hour:02}:00")), 3600.0),
        (
            stamped(
                "when,x",
                ["2024-03-31T00:00+01:00", "2024-03-31T01:00+01:00", "2024-03-31T03:00+02:00"],
            ),
            3600.0,
        ),
        (stamped("when,x", [20240227, 20240228, 20240229, 20240301]), 86_400.0),
        (stamped("when,x", ["28-Feb-2023", "01-Mar-2023", "02-Mar-2023"]), 86_400.0),
        (
            stamped("when,x", (0..30).map(|k| format!("01/{:02}/{}", 1 + k % 12, 2020 + k / 12))),
            Clock::MONTH,
        ),
        (stamped("when,x", ["2023-01-31", "2023-02-28", "2023-03-31", "2023-04-30"]), Clock::MONTH),
        (stamped("when,x", (2000..2009).map(|year| format!("{year}-01-01"))), 12.0 * Clock::MONTH),
        (stamped("Year,x", 1700..1720), 1.0),
        (stamped("t,x", (0..301).map(|k| format!("{:.2}", f64::from(k) / 30.0))), 1.0 / 30.0),
    ];
    for (text, dt) in cases {
        let (snapshots, clock, _) = read(&*text);
        assert!((clock.dt / dt - 1.0).abs() < 1e-9, "{text}");
        assert_eq!(
            (snapshots.states().cols(), snapshots.runs().last()),
            (1, Some(&snapshots.rows())),
            "{text}"
        );
    }
}

#[test]
fn an_infinite_first_column_is_no_date() {
    assert_eq!(read("inf,1\n2,3\n5,1\n").0.states().cols(), 2);
}

#[test]
fn a_row_for_each_year_is_one_monthly_series_whose_clock_goes_on() {
    let row = |year: u32| {
        (0..12).fold(year.to_string(), |row, month| format!("{row},{}", (year - 2000) * 12 + month))
    };
    let (snapshots, clock, _) = read(format!(
        "YEAR,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n{}\n{}\n",
        row(2000),
        row(2001)
    ));
    assert_eq!(snapshots.states(), &Matrix::from_fn(24, 1, |k, _| k as f64));
    assert_eq!(format_time(clock.end + 3.0 * clock.dt, &clock), "2002-03-01");
}

#[test]
fn skipped_times_and_labels_part_the_pairs() {
    assert_eq!(read(stamped("t,x", [0, 1, 2, 5, 6, 7, 8])).0.runs(), [1, 2, 3, 0, 0, 1, 2, 3, 4]);
    let mut options = ReadOptions::default();
    options.group = Some("RUN".into());
    for text in ["run,t,x\na,0,1\na,1,2\nb,0,5\nb,1,7\n", "run,t,x\na,0,1\nb,0,5\na,1,2\nb,1,7\n"] {
        let snapshots = read_with(text, &options).unwrap().0;
        assert_eq!(
            (snapshots.runs(), snapshots.states()),
            (vec![1, 2, 1, 2], &Matrix::from_rows(&[[1.0], [2.0], [5.0], [7.0]]))
        );
    }
}

#[test]
fn what_is_faulty_or_ambiguous_is_refused_with_the_row_and_the_way_out() {
    let ambiguous = stamped("date,x", ["01/02/2024", "01/03/2024", "01/04/2024"]);
    let cases: [(String, &[&str]); 12] = [
        ("#DIV/0!,2.5\n1.5,2\n3.5,1\n0.5,4\n2.5,3\n1.0,1\n".into(), &["row 1", "#DIV/0!"]),
        ("about 2.5,2.5\n1.5,2\n3.5,1\n0.5,4\n2.5,3\n1.0,1\n".into(), &["row 1", "about"]),
        (PLAIN.replace("2.5", "2.S"), &["row 3", "`2.S`", "`flow`"]),
        (PLAIN.replace("2.5", "2,5"), &["row 3", "4 cells"]),
        (PLAIN.replace("0.5,2.5,0.125", "paused,,"), &["row 3", "`paused`"]),
        (stamped("t,x", [0.0, 1.0, 2.0, 3.0, 4.4, 5.0, 6.0]), &["row 6", "uneven", "--dt"]),
        (stamped("t,x", [0, 1, 2, 3, 3, 4, 5]), &["row 6", "repeats"]),
        (stamped("time,x", [0, 1, 2, 0, 1, 2]), &["row 5", "backward", "--group"]),
        (stamped("t,x", (0..200).map(|k| if k < 100 { 5 * k } else { 6 * k - 100 })), &["uneven"]),
        (ambiguous.clone(), &["--dates dmy"]),
        ("a\tb\n1,234\t5\n2,345\t7\n".into(), &["--decimal"]),
        (String::new(), &["empty", "0 rows"]),
    ];
    for (text, words) in cases {
        let message = read_with(&*text, &ReadOptions::default())
            .err()
            .unwrap_or_else(|| panic!("{text} was read"))
            .to_string();
        assert!(
            message.starts_with("file") && words.iter().all(|word| message.contains(word)),
            "{message}"
        );
    }
    let mut options = ReadOptions::default();
    options.date_order = Some(DateOrder::DayFirst);
    assert_eq!(read_with(ambiguous, &options).unwrap().1.dt, Clock::MONTH);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn numbers_come_back_bit_for_bit(
        rows in prop::collection::vec((prop::num::f64::NORMAL, -1e3..1e3f64, -1.0..1.0f64).prop_map(<[f64; 3]>::from), 3..30),
        (separator, mark) in prop::sample::select(vec![(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), (", ", ".")]),
        ending in prop::sample::select(vec!["\n", "\r\n", "\r"]),
        header in any::<bool>(),
    ) {
        let line = |row: &[f64; 3]| row.map(|x| csv_number(x).replace('.', mark)).join(separator) + ending;
        let text = (if header { ["u", "v", "w"].join(separator) + ending } else { String::new() }) + &rows.iter().map(line).collect::<String>();
        let mut options = ReadOptions::default();
        options.time = Some("none".into());
        prop_assert_eq!(read_with(text, &options).unwrap().0.states().clone(), Matrix::from_rows(&rows));
    }

    #[test]
    fn any_text_is_read_or_refused_by_name(text in "([-0-9.,;:/\t \"#eijT]{0,12}\n){0,8}") {
        if let Err(error) = read_with(text, &ReadOptions::default()) {
            prop_assert!(error.to_string().starts_with("file"));
        }
    }
}
