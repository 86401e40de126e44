//! Delimited text. The first few thousand lines settle its form, and the rest is streamed.

mod cell;
mod day_month;
mod dialect;
mod form;
mod heading;
mod labview;
mod lines;
mod marked;
mod number;
mod preamble;
mod rows;

pub(crate) use cell::{TextColumn, value_of};
#[cfg(feature = "parquet")]
pub(crate) use cell::{holds_labels, label};
pub(crate) use lines::Lines;

use crate::error::{Fault, Parsed};
use crate::table::{Header, Kind, Loaded, Rows, Table, gather, rows_passed_over};
use crate::time::{Date, parse_date};
use crate::{DateOrder, ReadOptions, names};
use cell::DateStyle;
use day_month::Verdict;
use form::{Form, is_content};
use lines::{Head, extend};
use rows::{Format, TextTable};

/// The form of a file is taken from this many lines, or from as many as fit in `HEAD_BYTES`.
const HEAD_LINES: usize = 4096;
const HEAD_BYTES: usize = 1 << 22;
/// Dates of a single day are followed this far for the day to change.
const ONE_DAY_LINES: usize = 400_000;
/// Lines without a number are followed this far for the data to start.
const EMPTY_LINES: usize = 1 << 21;

/// Gives each line of a sheet the empty cells at its end, as an export to CSV would.
fn pad(head: &mut Head, width: usize) {
    for (_, line) in head.iter_mut().filter(|(_, line)| !line.is_empty()) {
        let missing = width.saturating_sub(line.split('\t').count());
        line.extend(std::iter::repeat_n('\t', missing));
    }
}

/// Opens text, or a sheet of this width that was copied out with tabs.
pub(crate) fn open(
    mut lines: Lines,
    sheet_width: Option<usize>,
    options: &ReadOptions,
) -> Parsed<Box<dyn Table>> {
    let mut head = Head::new();
    let mut more = extend(&mut head, &mut lines, HEAD_LINES, HEAD_BYTES)?;
    let has_number = |(_, line): &(u64, String)| line.contains(char::is_numeric);
    while more && head.len() < EMPTY_LINES && !head[head.len() / 2..].iter().any(has_number) {
        let count = head.len() + HEAD_LINES.max(head.len() / 4);
        more = extend(&mut head, &mut lines, count, HEAD_BYTES)?;
    }
    if let Some(width) = sheet_width {
        pad(&mut head, width);
    }
    let Form { mut header, separator, decimal, first, heading } =
        Form::of(&head, sheet_width, options)?;
    head.drain(..first);
    if let Some(labview) = &lines.labview {
        header.sampling = labview.sampling();
    }

    let data_lines = head.iter().filter(|(_, line)| is_content(line)).count();
    let is_vector = !more && header.names.is_empty() && data_lines == 1;
    let blanks = head.iter().filter(|(_, line)| line.trim().is_empty()).count();
    let blank_is_gap =
        sheet_width.is_some() || (header.kinds.len() == 1 && 3 * blanks < head.len());
    let group = options.group.as_ref().and_then(|name| names::locate(&header, name).ok());
    let labelled = header.kinds[0] == Kind::Text || group == Some(0);
    let dates = date_style(&mut head, &mut lines, &header, separator, options)?;
    let labels = if options.transpose { row_labels(&head, &header, separator) } else { Vec::new() };

    let format = Format {
        separator,
        decimal,
        dates,
        blank_is_gap,
        labelled,
        labels: group.filter(|&column| cell::holds_labels(&header, column, options)),
        heading,
    };
    let table = TextTable::new(header, format, head, lines);
    if options.transpose || is_vector { transposed(table, labels) } else { Ok(Box::new(table)) }
}

/// The words in the first column that holds any.
fn row_labels(head: &Head, header: &Header, separator: u8) -> Vec<String> {
    let Some(column) = header.kinds.iter().position(|&kind| kind == Kind::Text) else {
        return Vec::new();
    };
    let label = |line: &str| Some(dialect::cells(line, separator).get(column)?.to_string());
    head.iter().filter(|(_, line)| is_content(line)).filter_map(|(_, line)| label(line)).collect()
}

/// How the dates are written. The head grows until it shows their order.
fn date_style(
    head: &mut Head,
    lines: &mut Lines,
    header: &Header,
    separator: u8,
    options: &ReadOptions,
) -> Parsed<DateStyle> {
    let Some(column) = header.kinds.iter().position(|&kind| kind == Kind::Date) else {
        return Ok(DateStyle::new(DateOrder::DayFirst, &[]));
    };
    let date = |line: &str| parse_date(dialect::cells(line, separator).get(column)?);
    let mut more = true;
    loop {
        let dates: Vec<Date> = head.iter().filter_map(|(_, line)| date(line)).collect();
        match options.date_order.map_or_else(|| day_month::judge(&dates), Verdict::Settled) {
            Verdict::Settled(order) => return Ok(DateStyle::new(order, &dates)),
            _ if more && head.len() < ONE_DAY_LINES => {
                more = extend(head, lines, 2 * head.len(), 8 * HEAD_BYTES)?
            }
            Verdict::OneDay => return Ok(DateStyle::new(DateOrder::DayFirst, &dates)),
            Verdict::Open => {
                return Err(Fault::at(head[0].0, cell::open_order(&header.describe(column))));
            }
        }
    }
}

/// The table with its numeric columns as rows. A column of labels gives the names.
fn transposed(mut table: TextTable, labels: Vec<String>) -> Parsed<Box<dyn Table>> {
    let heading = table.header().clone();
    let kinds = &heading.kinds;
    let first =
        table.next_rows()?.ok_or_else(|| Fault::new("it holds no rows of data; check the file"))?;
    let rows = gather(first, || table.next_rows(), "to transpose")?;
    rows.check(|column| kinds[column] == Kind::Number)?;
    let start = kinds.iter().position(|&kind| kind == Kind::Number).unwrap_or(0);
    let end = kinds.iter().rposition(|&kind| kind == Kind::Number).map_or(0, |last| last + 1);
    if kinds[start..end].iter().any(|kind| !matches!(kind, Kind::Number | Kind::Empty)) {
        return Err(Fault::new(
            "it has words or dates among its numbers, and cannot be read with time along the columns; save a row for each time",
        ));
    }
    let values = rows.values.select_cols(start..end).transpose();
    let names = if labels.len() == values.cols() { labels } else { Vec::new() };

    let of_names = kinds.iter().position(|&kind| kind == Kind::Text && !names.is_empty());
    let outside = (0..start).chain(end..kinds.len());
    let unused: Vec<usize> =
        outside.filter(|&j| kinds[j] != Kind::Empty && Some(j) != of_names).collect();
    let mut notes = table.notes();
    notes.extend(heading.passed_over("unused-columns", "for holding no numbers", &unused));
    notes.extend(rows_passed_over(
        "heading",
        u64::from(!heading.names.is_empty()),
        "line(s) that name the times",
    ));
    let header = Header::written(names, vec![Kind::Number; values.cols()]);
    let numbers = (start as u64 + 1..=end as u64).collect();
    Ok(Box::new(Loaded { header, rows: Some(Rows { values, numbers, bad: Vec::new() }), notes }))
}
