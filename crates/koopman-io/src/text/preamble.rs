//! What the lines above the data state: the legends of a Grace file, and an instrument's step.

use super::dialect::cells;
use super::number;
use crate::table::Sampling;

/// Names of the step, of its inverse and of the first time, by their letters alone.
const STEP: [&str; 9] = [
    "increment",
    "xincrement",
    "xincr",
    "sampleinterval",
    "samplinginterval",
    "sampleperiod",
    "samplingperiod",
    "deltax",
    "timestep",
];
const RATE: [&str; 4] = ["samplerate", "samplingrate", "samplefrequency", "samplingfrequency"];
const START: [&str; 4] = ["start", "x0", "xzero", "xorigin"];

/// Whether a line is a command of Grace, the format of GROMACS's `.xvg` files.
pub(super) fn is_grace(line: &str) -> bool {
    let Some(rest) = line.strip_prefix('@') else { return false };
    rest.starts_with(char::is_whitespace)
        || ["TYPE ", "type ", "target "].iter().any(|word| rest.starts_with(word))
}

/// The names that Grace's commands give to `width` columns; empty if they give none.
pub(super) fn legends(above: &[&str], width: usize) -> Vec<String> {
    let mut names = vec![String::new(); width];
    for line in above.iter().filter(|line| is_grace(line)) {
        let Some((command, text)) = line[1..].split_once('"') else { continue };
        let column = match command.split_whitespace().collect::<Vec<_>>()[..] {
            ["xaxis", "label"] => Some(0),
            ["yaxis", "label"] if width == 2 && names[1].is_empty() => Some(1),
            [set, "legend"] => {
                set.get(1..).and_then(|set| set.parse::<usize>().ok()?.checked_add(1))
            }
            ["legend", "string", set] => {
                set.parse::<usize>().ok().and_then(|set| set.checked_add(1))
            }
            _ => None,
        };
        if let Some(name) = column.and_then(|column| names.get_mut(column)) {
            *name = text.trim_end().trim_end_matches('"').to_owned();
        }
    }
    if names.iter().all(String::is_empty) { Vec::new() } else { names }
}

/// A name in lower case, without its signs or a unit that changes nothing.
fn key(cell: &str) -> String {
    let lower = cell.to_lowercase();
    let bare =
        ["(s)", "[s]", "(hz)", "[hz]"].iter().fold(lower, |text, unit| text.replace(unit, ""));
    bare.chars().filter(|c| c.is_alphanumeric()).collect()
}

/// The number to the right of a cell with one of these names, or else below it.
fn stated(rows: &[Vec<String>], names: &[&str], decimal: char) -> Option<f64> {
    let number_at = |row: usize, column: usize| {
        let cell = rows.get(row)?.get(column)?;
        Some(number::parse(cell, decimal)?.re).filter(|value| value.is_finite())
    };
    for (i, row) in rows.iter().enumerate() {
        if let Some(j) = row.iter().position(|cell| names.contains(&key(cell).as_str())) {
            return number_at(i, j + 1).or_else(|| number_at(i + 1, j));
        }
    }
    None
}

/// The sampling that these lines state, if they do.
pub(super) fn sampling(above: &[&str], separator: u8, decimal: char) -> Option<Sampling> {
    let split = |line: &&str| cells(line, separator).into_iter().map(String::from).collect();
    let rows: Vec<Vec<String>> = above.iter().map(split).collect();
    let rate = || stated(&rows, &RATE, decimal).map(f64::recip);
    let step = stated(&rows, &STEP, decimal).or_else(rate)?;
    let start = stated(&rows, &START, decimal).unwrap_or(0.0);
    (step.is_normal() && step > 0.0).then_some(Sampling { start, step })
}
