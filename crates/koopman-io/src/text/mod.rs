//! Delimited text. The first few thousand lines settle its form, and the rest is streamed.

mod day_month;
mod dialect;
mod heading;
mod lines;
mod number;
mod rows;

pub(crate) use lines::Lines;

use crate::error::{Fault, Parsed, quoted};
use crate::table::{Header, Kind, Loaded, Rows, Table, gather};
use crate::time::parse_date;
use crate::{DateOrder, ReadOptions};
use day_month::Verdict;
use heading::Cells;
use rows::{Format, TextTable};

/// The form of a file is taken from this many lines, or from as many as fit in `HEAD_BYTES`.
const HEAD_LINES: usize = 4096;
const HEAD_BYTES: usize = 1 << 22;
/// Dates of a single day are followed this far for the day to change.
const ONE_DAY_LINES: usize = 400_000;
/// A line with more cells would take gigabytes to examine.
const MAX_COLUMNS: usize = 2_000_000;

type Head = Vec<(u64, String)>;

/// Reads until the head has `count` lines, or enough bytes; false if the text ends first.
fn extend(head: &mut Head, lines: &mut Lines, count: usize, most_bytes: usize) -> Parsed<bool> {
    let (mut line, mut bytes) = (String::new(), 0);
    while head.len() < count && (bytes < most_bytes || head.len() < 4) {
        let Some(number) = lines.read(&mut line)? else { return Ok(false) };
        if line.len() > MAX_COLUMNS
            && line.split([',', ';', '\t', ' ', '|']).count() > 2 * MAX_COLUMNS
        {
            return Err(Fault::at(
                number,
                format!("the line has more than {MAX_COLUMNS} cells; save so wide a table as .npy"),
            ));
        }
        bytes += line.len();
        head.push((number, line.clone()));
    }
    Ok(true)
}

/// Up to `count` items, spread over the later two thirds, where titles have ended.
fn later<T>(items: &[T], count: usize) -> impl Iterator<Item = &T> {
    let rest = &items[(items.len() / 3).max(usize::from(items.len() > 1))..];
    rest.iter().step_by(rest.len().div_ceil(count).max(1))
}

/// Opens text whose separator is known, or is to be found.
pub(crate) fn open(
    mut lines: Lines,
    separator: Option<u8>,
    options: &ReadOptions,
) -> Parsed<Box<dyn Table>> {
    let mut head = Head::new();
    let more = extend(&mut head, &mut lines, HEAD_LINES, HEAD_BYTES)?;
    let is_content = |line: &str| !line.trim().is_empty() && !dialect::is_comment(line);
    let content: Vec<&str> =
        head.iter().map(|(_, line)| line.as_str()).filter(|line| is_content(line)).collect();
    let numeric: Vec<&str> =
        content.iter().copied().filter(|line| line.contains(char::is_numeric)).collect();
    if numeric.is_empty() {
        let what = if head.is_empty() { "the file is empty" } else { "it holds no numbers" };
        return Err(Fault::new(format!(
            "{what}: found 0 rows of data, but at least 2 are needed; check the file"
        )));
    }
    let sample: Vec<&str> = later(&numeric, 64).copied().collect();
    let from_sheet = separator.is_some();
    let separator = separator.unwrap_or_else(|| dialect::separator(&sample, content[0], options));
    let rows: Vec<Cells<'_>> = head
        .iter()
        .map(
            |(_, line)| if is_content(line) { dialect::cells(line, separator) } else { Vec::new() },
        )
        .collect();
    let filled: Vec<usize> = (0..rows.len())
        .filter(|&i| rows[i].iter().any(|cell| cell.contains(char::is_numeric)))
        .collect();
    let typical: Vec<&Cells<'_>> = later(&filled, 512).map(|&i| &rows[i]).collect();
    let mut width = dialect::mode(typical.iter().map(|row| row.len()).collect());
    if from_sheet {
        width = typical.iter().map(|row| row.len()).max().unwrap_or(width);
    }
    let all_cells = later(&filled, HEAD_LINES)
        .flat_map(|&i| rows[i].iter().map(move |cell| (i, &**cell)))
        .map(|(i, cell)| (head[i].0, cell));
    let decimal = match options.decimal {
        Some(mark) => mark,
        None => dialect::decimal_mark(all_cells, separator)
            .or_else(|unclear| if from_sheet { Ok('.') } else { Err(unclear) })?,
    };
    let mut kinds = heading::kinds(&typical, width, decimal);
    let first = heading::first_data_row(&rows, &kinds, decimal).ok_or_else(|| {
        Fault::new(format!("no column of numbers was found, in lines such as {}; separate cells by commas, semicolons, tabs or spaces", quoted(sample[0])))
    })?;
    if kinds.contains(&Kind::Empty) {
        let whole = heading::kinds(&rows[first..].iter().collect::<Vec<_>>(), width, decimal);
        kinds
            .iter_mut()
            .zip(whole)
            .filter(|(kind, _)| **kind == Kind::Empty)
            .for_each(|(kind, found)| *kind = found);
    }
    let above: Vec<&str> = head[..first].iter().map(|(_, line)| line.as_str()).collect();
    let header = Header { names: heading::names(&above, separator, &kinds), kinds, written: true };
    let is_vector = !more
        && header.names.is_empty()
        && rows[first..].iter().filter(|row| !row.is_empty()).count() == 1;
    let blanks = head[first..].iter().filter(|(_, line)| line.trim().is_empty()).count();
    let blank_is_gap = from_sheet || (width == 1 && 3 * blanks < head.len() - first);
    head.drain(..first);
    let order = date_order(&mut head, &mut lines, &header, separator, options)?;
    let labels: Vec<String> = match header
        .kinds
        .iter()
        .position(|&kind| kind == Kind::Text)
        .filter(|_| options.transpose)
    {
        Some(j) => head
            .iter()
            .filter(|(_, line)| is_content(line))
            .filter_map(|(_, line)| Some(dialect::cells(line, separator).get(j)?.to_string()))
            .collect(),
        None => Vec::new(),
    };
    let table =
        TextTable::new(header, Format { separator, decimal, order, blank_is_gap }, head, lines);
    if options.transpose || is_vector { transposed(table, labels) } else { Ok(Box::new(table)) }
}

fn date_order(
    head: &mut Head,
    lines: &mut Lines,
    header: &Header,
    separator: u8,
    options: &ReadOptions,
) -> Parsed<DateOrder> {
    let (None, Some(column)) =
        (options.date_order, header.kinds.iter().position(|&kind| kind == Kind::Date))
    else {
        return Ok(options.date_order.unwrap_or(DateOrder::DayFirst));
    };
    let mut more = true;
    loop {
        let dates: Vec<_> = head
            .iter()
            .filter_map(|(_, line)| parse_date(dialect::cells(line, separator).get(column)?))
            .collect();
        match day_month::judge(&dates) {
            Verdict::Settled(order) => return Ok(order),
            _ if more && head.len() < ONE_DAY_LINES => {
                more = extend(head, lines, 2 * head.len(), 8 * HEAD_BYTES)?
            }
            Verdict::OneDay => return Ok(DateOrder::DayFirst),
            Verdict::Open => {
                let problem = format!(
                    "the dates in {} can be read with the day first or the month first; pass --dates dmy or --dates mdy",
                    header.describe(column)
                );
                return Err(Fault::at(head[0].0, problem));
            }
        }
    }
}

/// The table with its numeric columns as rows. A column of labels gives the names.
fn transposed(mut table: TextTable, labels: Vec<String>) -> Parsed<Box<dyn Table>> {
    let kinds = table.header().kinds.clone();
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
    let header = Header { names, kinds: vec![Kind::Number; values.cols()], written: true };
    Ok(Box::new(Loaded {
        header,
        rows: Some(Rows {
            numbers: (start as u64 + 1..=end as u64).collect(),
            values,
            bad: Vec::new(),
        }),
        notes: table.notes(),
    }))
}
