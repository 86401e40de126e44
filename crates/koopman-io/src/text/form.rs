//! The form of a text, from its first lines: its separator, its columns, and where data starts.

use super::heading::{self, Cells};
use super::lines::Head;
use super::marked::Shape;
use super::{dialect, preamble};
use crate::ReadOptions;
use crate::error::{Fault, Parsed, quoted};
use crate::table::{Header, Kind};
use std::borrow::Cow;

/// The separator, the width and the kinds are taken from samples of these many lines.
const SEPARATOR_LINES: usize = 64;
const TYPICAL_LINES: usize = 512;
const DECIMAL_LINES: usize = 4096;

pub(super) struct Form {
    pub header: Header,
    pub separator: u8,
    pub decimal: char,
    /// The index in the head of the first line of data.
    pub first: usize,
    /// The lines above it, beside the names, that are not blank.
    pub heading: u64,
}

/// Up to `count` items, spread over the later two thirds, where titles have ended.
fn later<T>(items: &[T], count: usize) -> impl Iterator<Item = &T> {
    let rest = &items[(items.len() / 3).max(usize::from(items.len() > 1))..];
    rest.iter().step_by(rest.len().div_ceil(count).max(1))
}

fn has_digit(text: &str) -> bool {
    text.contains(char::is_numeric)
}

pub(super) fn is_content(line: &str) -> bool {
    !line.trim().is_empty() && !dialect::is_comment(line) && !preamble::is_grace(line)
}

/// Each line, or an empty one in place of a comment. If every row has a label that starts as a
/// comment does, those rows count.
fn content<'a>(head: &'a Head, options: &ReadOptions) -> Vec<&'a str> {
    let lines = || head.iter().map(|(_, line)| line.as_str());
    let plain_rows = lines().filter(|line| is_content(line) && has_digit(line)).count();
    let all_marked = options.group.is_some() && plain_rows <= 1;
    let is_label = |line: &str| {
        dialect::unmarked(line.trim_start_matches('"')).starts_with(char::is_alphanumeric)
    };
    lines()
        .map(|line| if is_content(line) || (all_marked && is_label(line)) { line } else { "" })
        .collect()
}

/// The kind of each column: that of the typical rows, or of all if those leave it empty.
fn settle_empty(kinds: &mut [Kind], rows: &[Cells<'_>], decimal: char) {
    if kinds.contains(&Kind::Empty) {
        let whole = heading::kinds(&rows.iter().collect::<Vec<_>>(), kinds.len(), decimal);
        for (kind, found) in kinds.iter_mut().zip(whole).filter(|(kind, _)| **kind == Kind::Empty) {
            *kind = found;
        }
    }
}

/// The names of the columns, and the number of lines that they take.
fn names(above: &[&str], separator: u8, kinds: &[Kind]) -> (Vec<String>, usize) {
    if above.iter().any(|line| preamble::is_grace(line)) {
        return (preamble::legends(above, kinds.len()), 0);
    }
    let mut names = heading::names(above, separator, kinds);
    if names.is_empty() {
        names = heading::longer_names(above, separator, kinds.len());
    }
    let lines = usize::from(!names.is_empty());
    (names, lines)
}

impl Form {
    /// A sheet has tabs between its cells, and its own width.
    pub fn of(head: &Head, sheet_width: Option<usize>, options: &ReadOptions) -> Parsed<Self> {
        let lines = content(head, options);
        let numeric: Vec<&str> = lines.iter().copied().filter(|line| has_digit(line)).collect();
        let (Some(top), false) = (lines.iter().find(|line| !line.is_empty()), numeric.is_empty())
        else {
            let what = if head.is_empty() { "the file is empty" } else { "it holds no numbers" };
            return Err(Fault::new(format!(
                "{what}: found 0 rows of data, but at least 2 are needed; check the file"
            )));
        };
        let sample: Vec<&str> = later(&numeric, SEPARATOR_LINES).copied().collect();
        let separator = match sheet_width {
            Some(_) => b'\t',
            None => dialect::separator(&sample, top, options),
        };

        let split = |i: usize| {
            if lines[i].is_empty() { Vec::new() } else { dialect::cells(lines[i], separator) }
        };
        let rows: Vec<Cells<'_>> = (0..lines.len()).map(split).collect();
        let filled: Vec<usize> = (0..rows.len()).filter(|&i| has_digit(lines[i])).collect();
        let typical: Vec<&Cells<'_>> = later(&filled, TYPICAL_LINES).map(|&i| &rows[i]).collect();
        let width = sheet_width
            .unwrap_or_else(|| dialect::mode(typical.iter().map(|row| row.len()).collect()));
        let cells = later(&filled, DECIMAL_LINES)
            .flat_map(|&i| rows[i].iter().map(move |cell| (head[i].0, &**cell)));
        let decimal =
            match options.decimal.map_or_else(|| dialect::decimal_mark(cells, separator), Ok) {
                Err(_) if sheet_width.is_some() => '.',
                found => found?,
            };

        let mut kinds = heading::kinds(&typical, width, decimal);
        let Some(mut first) = heading::first_data_row(&rows, &kinds, decimal) else {
            return Err(Fault::new(format!(
                "no column of numbers was found, in lines such as {}; separate cells by commas, semicolons, tabs or spaces",
                quoted(sample[0])
            )));
        };
        settle_empty(&mut kinds, &rows[first..], decimal);
        let shape = Shape { kinds: &kinds, separator, labelled: true };
        let may_have_labels = options.group.is_some();
        let is_marked_row = |line: &str| dialect::is_comment(line) && shape.is_row(line, "");
        while may_have_labels && first > 0 && is_marked_row(&head[first - 1].1) {
            first -= 1;
        }

        let above: Vec<&str> = head[..first].iter().map(|(_, line)| line.as_str()).collect();
        let (names, name_lines) = names(&above, separator, &kinds);
        kinds.resize(width.max(names.len()), Kind::Empty);
        let sampling = preamble::sampling(&above, separator, decimal);
        let heading = above.iter().filter(|line| !line.trim().is_empty()).count() - name_lines;
        let digits = |cell: &Cow<'_, str>| cell.bytes().take_while(u8::is_ascii_digit).count();
        let digits = rows.get(first).map_or(Vec::new(), |row| row.iter().map(digits).collect());
        let header = Header { sampling, digits, ..Header::written(names, kinds) };
        Ok(Self { header, separator, decimal, first, heading: heading as u64 })
    }
}
