//! The kind of each column, where the data starts, and which line above it holds the names.

use super::dialect::{BLANKS, cells, is_comment};
use super::number;
use crate::table::Kind;
use crate::time::{parse_clock, parse_date};
use std::borrow::Cow;

const UNITS: &str = "- 1 s ms us µs ns sec secs seconds min minutes h hr hours d days yr years a m mm cm km um µm g kg n pa hpa kpa bar mbar \
    v volt volts mv kv ma w kw mw hz khz rpm rad deg degc k c f db ppm ppb pu count counts unit units utc ts rn";

pub(super) type Cells<'a> = Vec<Cow<'a, str>>;

fn kind_of(cell: &str, decimal: char) -> Kind {
    match cell {
        _ if number::is_missing(cell) => Kind::Empty,
        _ if number::parse(cell, decimal).is_some() => Kind::Number,
        _ if parse_date(cell).is_some() => Kind::Date,
        _ if parse_clock(cell).is_some() => Kind::Clock,
        _ if number::looks_numeric(cell) => Kind::Number,
        _ => Kind::Text,
    }
}

/// The kind of most of these cells. Numbers with words among them are still numbers, so that the
/// words are reported.
pub(super) fn kind_of_most<'a>(cells: impl Iterator<Item = &'a str>, decimal: char) -> Kind {
    let cells: Vec<&str> = cells.collect();
    let mut found: Vec<Kind> = cells.iter().map(|cell| kind_of(cell, decimal)).collect();
    // Notes may start with a digit. A column of numbers with their unit has one and the same in nearly every row.
    let numeric = cells.iter().zip(&found).filter(|(_, kind)| **kind == Kind::Number);
    let mut units: Vec<String> =
        numeric.map(|(cell, _)| cell.replace(|c: char| "0123456789+-.,".contains(c), "")).collect();
    units.sort_unstable();
    let with_one_unit = units.chunk_by(|a, b| a == b).map(<[String]>::len).max().unwrap_or(0);
    if 2 * with_one_unit <= cells.len()
        && cells.iter().all(|cell| number::parse(cell, decimal).is_none_or(|value| value.is_nan()))
    {
        found
            .iter_mut()
            .filter(|guess| **guess == Kind::Number)
            .for_each(|guess| *guess = Kind::Text);
    }
    let votes = |kind: Kind| {
        let count = found.iter().filter(|&&guess| guess == kind).count();
        if kind == Kind::Text { count } else { 4 * count }
    };
    let kinds = [Kind::Text, Kind::Number, Kind::Clock, Kind::Date];
    let best = kinds.into_iter().max_by_key(|&kind| votes(kind));
    best.filter(|&kind| votes(kind) > 0).unwrap_or(Kind::Empty)
}

/// The kind of each column.
pub(super) fn kinds(rows: &[&Cells<'_>], width: usize, decimal: char) -> Vec<Kind> {
    let column = |j: usize| rows.iter().filter_map(move |row| row.get(j)).map(|cell| &**cell);
    (0..width).map(|j| kind_of_most(column(j), decimal)).collect()
}

/// How many cells are values where values belong, or None if the first such cell is a word.
fn values_in(row: &Cells<'_>, kinds: &[Kind], decimal: char) -> Option<usize> {
    let found = row
        .iter()
        .zip(kinds)
        .filter(|(_, kind)| !matches!(kind, Kind::Text | Kind::Empty))
        .map(|(cell, _)| kind_of(cell, decimal));
    let found: Vec<Kind> = found.filter(|&kind| kind != Kind::Empty).collect();
    let words = found.iter().filter(|&&kind| kind == Kind::Text).count();
    // A word before numbers heads numbered columns, unless it has the marks of a spoilt number.
    let spoilt = |cell: &str| {
        cell.starts_with('#') || (cell.contains(char::is_numeric) && cell.contains(decimal))
    };
    let faulty = words < found.len()
        && row.iter().any(|cell| kind_of(cell, decimal) == Kind::Text && spoilt(cell));
    (found.first() != Some(&Kind::Text) || faulty).then_some(found.len() - words)
}

/// Whether a row only numbers the columns, as pandas does for a frame without names.
fn is_numbering(row: &Cells<'_>, below: Option<&Cells<'_>>) -> bool {
    let labels = &row[usize::from(row.first().is_some_and(|cell| cell.is_empty()))..];
    let counts_from =
        |first: usize| labels.iter().zip(first..).all(|(cell, k)| cell.parse() == Ok(k));
    let Some(below) = below.filter(|below| below.iter().any(|cell| cell.contains(['.', ','])))
    else {
        return false;
    };
    let repeats_time = labels.len() == 2 && below[0].parse() == Ok(0.0);
    !labels.is_empty()
        && counts_from(0)
        && (labels.len() < row.len() || labels.len() > 2 || repeats_time)
}

/// The index of the first row of data. Rows that are blank or comments are empty.
pub(super) fn first_data_row(rows: &[Cells<'_>], kinds: &[Kind], decimal: char) -> Option<usize> {
    let expected = kinds.iter().filter(|kind| !matches!(kind, Kind::Text | Kind::Empty)).count();
    let count = |i: usize| values_in(&rows[i], kinds, decimal).filter(|_| !rows[i].is_empty());
    let strict = |i: usize| {
        rows[i]
            .iter()
            .zip(kinds)
            .filter(|(cell, kind)| **kind == Kind::Number && number::parse(cell, decimal).is_some())
            .count()
    };
    let plausible = |i: usize| count(i).is_some_and(|count| count > 0) && strict(i) > 0;
    let full = (0..rows.len())
        .find(|&i| plausible(i) && count(i) == Some(expected))
        .or_else(|| (0..rows.len()).find(|&i| plausible(i)))?;
    let has_value = |i: usize| {
        rows[i]
            .iter()
            .any(|cell| number::parse(cell, decimal).is_some() || parse_date(cell).is_some())
    };
    let gap = |i: usize| {
        rows[i].len() == kinds.len()
            && rows[i].iter().all(|cell| number::is_missing(cell))
            && rows[i].iter().any(|cell| cell.len() > 1)
    };
    let first = (0..full)
        .rev()
        .take_while(|&i| (count(i).is_some() && has_value(i)) || gap(i))
        .last()
        .unwrap_or(full);
    Some(first + usize::from(first == 0 && is_numbering(&rows[0], rows.get(1))))
}

fn is_unit(cell: &str) -> bool {
    cell.starts_with(['[', '('])
        || cell.contains(['/', '%', '°', '^']) && !cell.contains(['(', '['])
        || cell.to_lowercase().contains("yyyy")
        || UNITS.split_whitespace().any(|unit| cell.to_lowercase() == unit)
}

/// The column names among the lines above the data; empty if there are none.
pub(super) fn names(above: &[&str], separator: u8, kinds: &[Kind]) -> Vec<String> {
    let (width, used) = (kinds.len(), kinds.iter().filter(|&&kind| kind != Kind::Empty).count());
    let split = |line: &&str| -> Option<(bool, Vec<String>)> {
        let bare = line.trim_start_matches(['#', '%', '!']);
        let mut row: Vec<String> =
            cells(bare, separator).into_iter().map(Cow::into_owned).collect();
        if row.len() != width && (separator == BLANKS || is_comment(line)) {
            let ways = [
                bare.split("  ").collect::<Vec<_>>(),
                bare.split_whitespace().collect(),
                bare.split(',').collect(),
            ];
            let tidy = |way: Vec<&str>| {
                way.into_iter()
                    .map(str::trim)
                    .filter(|cell| !cell.is_empty())
                    .map(String::from)
                    .collect::<Vec<_>>()
            };
            row = ways.into_iter().map(tidy).find(|way| way.len() == width).unwrap_or(row);
        }
        // R leaves out the name of its column of row names.
        if row.len() + 1 == width
            && row.len() > 1
            && kinds[width - 1] != Kind::Empty
            && !is_comment(line)
        {
            row.insert(0, String::new());
        }
        let filled = row.iter().filter(|cell| cell.contains(char::is_alphanumeric)).count();
        let fits = row.iter().skip(width).all(String::is_empty)
            && row.len() >= used
            && filled >= used.div_ceil(2).max(1);
        row.resize(width, String::new());
        fits.then_some((filled == 1 && used > 1 || is_comment(line), row))
    };
    let candidates: Vec<(bool, Vec<String>)> =
        above.iter().rev().take(50).filter_map(split).collect();
    let units = |row: &[String]| {
        2 * row.iter().filter(|cell| is_unit(cell)).count()
            >= row.iter().filter(|cell| !cell.is_empty()).count()
    };
    let best = candidates.iter().enumerate().min_by_key(|(i, (doubtful, row))| {
        (*doubtful, units(row), if units(row) { usize::MAX - i } else { *i })
    });
    best.map(|(_, (_, row))| row.clone()).unwrap_or_default()
}

/// Names for more columns than the rows have: a line of words alone, at most a line of units
/// away from the data. A writer may leave the empty cells off the end of each row.
pub(super) fn longer_names(above: &[&str], separator: u8, width: usize) -> Vec<String> {
    let filled = above.iter().rev().filter(|line| !line.trim().is_empty());
    let is_word = |cell: &Cow<'_, str>| cell.is_empty() || kind_of(cell, '.') != Kind::Number;
    for line in filled.take(2).filter(|line| separator != BLANKS && !is_comment(line)) {
        let row = cells(line, separator);
        if width > 1 && row.len() > width && row.iter().all(is_word) {
            return row.into_iter().map(Cow::into_owned).collect();
        }
    }
    Vec::new()
}
