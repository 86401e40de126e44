//! How a text separates its cells and writes its decimals.

use super::number;
use crate::ReadOptions;
use crate::error::{Fault, Parsed, quoted};
use crate::time::{parse_clock, parse_date};
use koopman_core::{Setting, message};
use std::borrow::Cow;

/// A tab or a semicolon is seldom there by accident, so it wins over a comma that fits as well.
const RARE_BONUS: f64 = 0.3;
/// Runs of blanks.
pub(super) const BLANKS: u8 = b' ';
/// No separator: a single column.
const WHOLE_LINE: u8 = b'\n';

const COMMENT_MARKS: [char; 4] = ['#', '%', '!', '/'];

/// Whether a line starts with a spreadsheet's error, such as `#N/A`, `#SPILL!` or `#WERT!`.
fn starts_with_sheet_error(line: &str) -> bool {
    let word = line.split([',', ';', '\t', ' ', '|', '"']).next().unwrap_or(line);
    let shouted =
        word.len() > 3 && word.ends_with(['!', '?']) && !word.contains(char::is_lowercase);
    word.starts_with('#') && (shouted || word.starts_with("#N/A"))
}

/// Whether a line starts as a comment does. It may still be a row: see [`super::marked`].
pub(super) fn is_comment(line: &str) -> bool {
    let line = line.trim_start().trim_start_matches('"');
    (line.starts_with(['#', '%', '!']) || line.starts_with("//")) && !starts_with_sheet_error(line)
}

/// A cell without the marks that start a comment.
pub(super) fn unmarked(cell: &str) -> &str {
    cell.trim_start_matches(COMMENT_MARKS)
}

fn trim(cell: &str) -> &str {
    let plain = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_graphic);
    if plain(cell.as_bytes().first()) && plain(cell.as_bytes().last()) {
        return cell;
    }
    cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}')
}

/// The length of the quoted text that these bytes start with, or 0 if they start with none. Two
/// quotation marks inside it stand for one.
fn quoted_length(bytes: &[u8]) -> usize {
    let mut end = 0;
    while bytes.get(end) == Some(&b'"') {
        let Some(close) = memchr::memchr(b'"', &bytes[end + 1..]) else { return bytes.len() };
        end += close + 2;
    }
    end
}

/// A quotation mark opens a cell only at its start, so `5" pipe` is plain text.
fn each_quoted_cell<'a>(line: &'a str, separator: u8, mut take: impl FnMut(Cow<'a, str>)) {
    let ends_cell = |&byte: &u8| byte == separator || (separator == BLANKS && byte == b'\t');
    let mut rest = Some(if separator == BLANKS { line.trim() } else { line });
    while let Some(text) = rest {
        let text = text.trim_start_matches(' ');
        let quoted = quoted_length(text.as_bytes());
        let end =
            text.as_bytes()[quoted..].iter().position(ends_cell).map(|length| quoted + length);
        let written = &text[..end.unwrap_or(text.len())];
        rest = end.map(|end| &text[end + 1..]);
        let cell = trim(written);
        match cell.strip_prefix('"').map(|rest| trim(rest.strip_suffix('"').unwrap_or(rest))) {
            _ if separator == BLANKS && written.is_empty() => {}
            Some(inner) if inner.contains('"') => take(inner.replace("\"\"", "\"").into()),
            Some(inner) => take(inner.into()),
            None => take(cell.into()),
        }
    }
}

/// Gives each cell of a line to `take`, trimmed and unquoted.
pub(super) fn each_cell<'a>(line: &'a str, separator: u8, mut take: impl FnMut(Cow<'a, str>)) {
    if memchr::memchr(b'"', line.as_bytes()).is_some() {
        return each_quoted_cell(line, separator, take);
    }
    if separator != BLANKS {
        let mut start = 0;
        for end in memchr::memchr_iter(separator, line.as_bytes()).chain([line.len()]) {
            take(trim(&line[start..end]).into());
            start = end + 1;
        }
    } else if line.ends_with(['i', 'j']) && (line.contains(" + ") || line.contains(" - ")) {
        // MATLAB displays a complex number as three words.
        line.replace(" + ", "+")
            .replace(" - ", "-")
            .split_ascii_whitespace()
            .for_each(|cell| take(cell.to_owned().into()));
    } else {
        line.split_ascii_whitespace()
            .take_while(|cell| *cell != "#")
            .for_each(|cell| take(cell.into()));
    }
}

pub(super) fn cells(line: &str, separator: u8) -> Vec<Cow<'_, str>> {
    let mut cells = Vec::new();
    each_cell(line, separator, |cell| cells.push(cell));
    cells
}

pub(super) fn is_value(cell: &str) -> bool {
    number::parse(cell, '.').or_else(|| number::parse(cell, ',')).is_some()
        || parse_date(cell).is_some()
        || parse_clock(cell).is_some()
}

/// The most frequent value; of two as frequent, the larger.
pub(super) fn mode(mut values: Vec<usize>) -> usize {
    values.sort_unstable();
    values.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map_or(0, |run| run[0])
}

/// The separator under which lines of data fall into the most regular table of values.
pub(super) fn separator(data: &[&str], first_line: &str, options: &ReadOptions) -> u8 {
    let score = |separator: u8| {
        let rows: Vec<_> = data.iter().map(|line| cells(line, separator)).collect();
        let width = mode(rows.iter().map(Vec::len).collect());
        let share = |row: &Vec<Cow<'_, str>>| {
            let filled: Vec<_> =
                row.iter().take(200).filter(|cell| !number::is_missing(cell)).collect();
            let valid = filled.iter().filter(|cell| is_value(cell)).count() as f64
                / filled.len().max(1) as f64;
            if row.len() == width { valid } else { valid / 2.0 }
        };
        let mean = rows.iter().map(share).sum::<f64>() / rows.len() as f64;
        let rare = width > 1 && mean > 0.0 && b"\t;|".contains(&separator);
        // Of two that fit alike, the one that finds more columns is right.
        (mean + if rare { RARE_BONUS } else { 0.0 } + if width > 1 { 1e-3 } else { 0.0 }, width)
    };
    let scored = [WHOLE_LINE, BLANKS, b',', b'|', b';', b'\t']
        .map(|separator| (score(separator), separator));
    let allowed = scored.into_iter().filter(|&(_, separator)| {
        separator != b','
            || options.decimal != Some(',')
            || data.iter().any(|line| line.contains('"'))
    });
    let ((_, width), best) =
        allowed.max_by(|a, b| a.0.0.total_cmp(&b.0.0)).unwrap_or(((0.0, 1), WHOLE_LINE));
    // One column with decimal commas looks like two of whole numbers, but for its header or its zeros.
    let whole =
        |line: &&str| !line.contains(['.', ' ', '"']) && !line.contains(",-") && is_value(line);
    let zeros = |line: &&str| {
        line.starts_with("-0,")
            || line.split_once(',').is_some_and(|(_, rest)| rest.len() > 1 && rest.starts_with('0'))
    };
    let one_name = !first_line.contains(',')
        && first_line.contains(char::is_alphabetic)
        && data.iter().any(|line| line.contains(','));
    let one_column = best == b','
        && width == 2
        && data.iter().all(whole)
        && (one_name || data.iter().any(zeros));
    if one_column && options.decimal != Some('.') { WHOLE_LINE } else { best }
}

/// The decimal mark that the cells, each with its line number, bear out.
pub(super) fn decimal_mark<'a>(
    cells: impl Iterator<Item = (u64, &'a str)>,
    separator: u8,
) -> Parsed<char> {
    let (mut points, mut commas, mut short_whole, mut unclear) = (0, 0, false, None);
    for (line, cell) in cells {
        if !cell.contains(['.', ',']) {
            short_whole |= cell.len() <= 3 && number::looks_numeric(cell);
            continue;
        }
        match (number::parse(cell, '.'), number::parse(cell, ',')) {
            (Some(_), None) => points += 1,
            (None, Some(_)) => commas += 1,
            (Some(_), Some(_)) => unclear = unclear.or(Some((line, cell))),
            (None, None) => {}
        }
    }
    match unclear {
        Some((_, cell))
            if points + commas == 0 && cell.contains(',') && separator == b';' && !short_whole =>
        {
            Ok(',')
        }
        Some((line, cell)) if points + commas == 0 && (cell.contains(',') || separator == b';') => {
            Err(Fault::at(
                line,
                message![
                    format!(
                        "the mark in {} may set off decimals or thousands; pass ",
                        quoted(cell)
                    ),
                    Setting::named("decimal").to("point"),
                    " or ",
                    Setting::named("decimal").to("comma"),
                ],
            ))
        }
        _ => Ok(if commas > points { ',' } else { '.' }),
    }
}
