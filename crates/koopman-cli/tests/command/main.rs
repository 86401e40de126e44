//! The command, run as a user runs it.

mod awkward;
mod changes;
mod clocks;
mod consistency;
mod fields;
mod inputs;
mod instruments;
mod misread;
mod models;
mod oscillators;
mod outputs;
mod paper;
mod phase_space;
mod public_data;
mod published;
mod records;
mod rigs;
mod rounding;
mod waveforms;

use koopman::{C64, Matrix};
use serde_json::Value;
use std::process::{Command, Output};

/// A folder to run the command in.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.0.path().join(name), content).unwrap();
        self
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn array(&self, name: &str, values: &Matrix) -> &Self {
        self.write(name, koopman::io::npy_bytes(values))
    }

    fn pairs(&self, pairs: &koopman::Snapshots) -> &Self {
        self.array("x.npy", pairs.states()).array("y.npy", pairs.next().unwrap())
    }

    /// Writes data.csv from a header and a function of the row.
    fn table(&self, header: &str, rows: usize, row: impl Fn(f64) -> Vec<f64>) -> &Self {
        let line = |k: usize| {
            row(k as f64).into_iter().map(koopman::io::csv_number).collect::<Vec<_>>().join(",")
                + "\n"
        };
        self.write("data.csv", format!("{header}\n") + &(0..rows).map(line).collect::<String>())
    }

    /// The words of `line` are the arguments. `DATA/` stands for the folder of public records.
    fn command(&self, line: &str) -> Command {
        let public = |name: &str| {
            format!(
                "{}/{name}",
                std::env::var("KOOPMAN_DATA")
                    .expect("KOOPMAN_DATA names the folder of public records")
            )
        };
        let mut command = Command::new(env!("CARGO_BIN_EXE_koopman"));
        command.current_dir(self.0.path()).args(
            line.split_whitespace()
                .map(|word| word.strip_prefix("DATA/").map_or(word.to_owned(), public)),
        );
        command
    }

    fn run(&self, line: &str) -> (Option<i32>, String, String) {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        (status.code(), String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
    }

    fn output(&self, line: &str) -> String {
        let (status, output, errors) = self.run(line);
        assert_eq!(status, Some(0), "{line}: {errors}");
        output
    }

    fn spectrum(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.output(&format!("spectrum {arguments} --json"))).unwrap()
    }

    fn refuses(&self, line: &str, code: i32, words: &[&str]) {
        let (status, output, errors) = self.run(line);
        assert!(
            status == Some(code)
                && output.is_empty()
                && words.iter().all(|word| errors.contains(word)),
            "{line}: {status:?} {errors}"
        );
    }
}

fn entries(json: &Value) -> impl Iterator<Item = &Value> {
    json["eigenvalues"].as_array().unwrap().iter()
}

fn value(entry: &Value) -> C64 {
    C64::new(entry["re"].as_f64().unwrap(), entry["im"].as_f64().unwrap())
}

fn values(json: &Value) -> Vec<C64> {
    entries(json).map(value).collect()
}

/// The trusted eigenvalues but 1.
fn trusted(json: &Value) -> Vec<C64> {
    entries(json)
        .filter(|entry| entry["status"] != "unverified")
        .map(value)
        .filter(|value| (value - 1.0).norm() > 1e-9)
        .collect()
}

/// The trusted positive frequencies, by falling energy.
fn frequencies(json: &Value) -> Vec<f64> {
    entries(json)
        .filter(|entry| entry["status"] != "unverified")
        .map(|entry| entry["frequency"].as_f64().unwrap())
        .filter(|&f| f > 0.0)
        .collect()
}

fn has(found: &[f64], expected: f64, share: f64) -> bool {
    found.iter().any(|x| (x / expected - 1.0).abs() < share)
}

/// The numbers of a CSV below its header; NaN for any other cell.
fn numbers(csv: &str) -> Vec<Vec<f64>> {
    csv.lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect())
        .collect()
}

/// A header, and a line for each row.
fn text(header: &str, rows: usize, row: impl Fn(usize) -> String) -> String {
    (0..rows).fold(header.to_owned(), |text, k| text + &row(k) + "\n")
}

/// Standard normal numbers.
fn noise(seed: u64, count: usize) -> Vec<f64> {
    let drawn = koopman_systems::Sampler::new(seed).noisy(&Matrix::zeros(count, 1), 1.0);
    drawn.real_values().unwrap().to_vec()
}

/// The message of the note or the warning with this code; empty if there is none.
fn notice(json: &Value, list: &str, code: &str) -> String {
    let found = json[list].as_array().unwrap().iter().find(|notice| notice["code"] == code);
    found.map_or(String::new(), |notice| notice["message"].as_str().unwrap().to_owned())
}
