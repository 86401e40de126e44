//! What the lines above the data state: the legends of a Grace file, and an instrument's step.

use super::dialect::cells;
use super::number;
use crate::time::Sampling;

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

/// The sampling that these lines state, if they do. A number stands to the right of its name, or else below it.
pub(super) fn sampling(above: &[&str], separator: u8, decimal: char) -> Option<Sampling> {
    let rows: Vec<_> = above.iter().map(|line| cells(line, separator)).collect();
    let number_at =
        |row: usize, column: usize| Some(number::parse(rows.get(row)?.get(column)?, decimal)?.re);
    let mut numbers = Vec::new();
    for (i, row) in rows.iter().enumerate() {
        for (j, name) in row.iter().enumerate().filter(|(_, name)| Sampling::is_named(name)) {
            numbers.extend(
                number_at(i, j + 1)
                    .or_else(|| number_at(i + 1, j))
                    .map(|value| (name.to_string(), value)),
            );
        }
    }
    Sampling::among(&numbers)
}
