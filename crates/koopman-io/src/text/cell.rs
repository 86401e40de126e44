//! The value of one cell of text, once the kind of its column is known.

use super::day_month::{self, Verdict};
use super::{dialect, heading, number};
use crate::error::{Fault, Parsed, quoted};
use crate::table::{BadCell, Header, Kind};
use crate::time::{Date, keeps_local_calendar, parse_clock, parse_date};
use crate::{DateOrder, ReadOptions};
use koopman_core::{C64, Matrix, Message, Setting, message};
use std::hash::{DefaultHasher, Hash, Hasher};

/// How a table writes its dates.
#[derive(Clone, Copy)]
pub(super) struct DateStyle {
    order: DateOrder,
    /// Whether to keep local times, and drop their offsets from UTC.
    local: bool,
}

impl DateStyle {
    pub fn new(order: DateOrder, dates: &[Date]) -> Self {
        let stamps: Vec<_> = dates.iter().filter_map(|date| date.stamp(order, None)).collect();
        Self { order, local: keeps_local_calendar(&stamps) }
    }
}

/// The fault of dates, in the column that `described` names, whose order is open.
pub(super) fn open_order(described: &str) -> Message {
    message![
        format!(
            "the dates in {described} can be read with the day first or the month first; pass "
        ),
        either_order(),
    ]
}

fn either_order() -> Message {
    message![Setting::named("dates").to("dmy"), " or ", Setting::named("dates").to("mdy")]
}

/// A number that stands for a word, which serves to tell labels apart.
pub(crate) fn label(cell: &str) -> C64 {
    let mut hasher = DefaultHasher::new();
    cell.hash(&mut hasher);
    C64::from((hasher.finish() >> 12) as f64)
}

/// The value that a cell of a column of numbers is read as, whether it is a number or a word.
pub(crate) fn value_of(cell: &str) -> f64 {
    number::parse(cell, '.').unwrap_or_else(|| label(cell)).re
}

/// Whether this column holds the trajectories' labels, and has no other role that needs its numbers.
pub(crate) fn holds_labels(header: &Header, column: usize, options: &ReadOptions) -> bool {
    let is_it =
        |name: &String| crate::names::locate(header, name).is_ok_and(|found| found == column);
    let mut others =
        options.columns.iter().chain(&options.inputs).chain(&options.time).chain(&options.weights);
    options.group.as_ref().is_some_and(is_it) && !options.transpose && !others.any(is_it)
}

pub(super) enum Cell {
    Value(C64),
    Missing,
    /// A word in a column of words.
    Label,
    /// Not of its column's kind.
    Bad,
}

/// Reads the cells of one column, from the top down.
#[derive(Clone)]
pub(super) struct ColumnReader {
    kind: Kind,
    decimal: char,
    dates: DateStyle,
    /// The last date, which settles the century of a year of two digits.
    last_date: Option<f64>,
    /// Whether its numbers are labels, so that 1.1 is not 1.10.
    pub holds_labels: bool,
}

impl ColumnReader {
    pub fn new(kind: Kind, decimal: char, dates: DateStyle) -> Self {
        Self { kind, decimal, dates, last_date: None, holds_labels: false }
    }

    fn date(&mut self, cell: &str) -> Option<f64> {
        let (local, offset) = parse_date(cell)?.stamp(self.dates.order, self.last_date)?;
        self.last_date = Some(local);
        Some(if self.dates.local { local } else { local - offset })
    }

    #[inline]
    pub fn read(&mut self, cell: &str) -> Cell {
        let value = match self.kind {
            Kind::Number | Kind::Empty => number::parse(cell, self.decimal),
            Kind::Clock => parse_clock(cell).map(C64::from),
            Kind::Date => self.date(cell).map(C64::from),
            Kind::Text if cell.is_empty() => return Cell::Missing,
            Kind::Text => return Cell::Label,
        };
        match value {
            Some(value) if self.holds_labels && self.kind == Kind::Number && !value.is_nan() => {
                Cell::Value(label(cell))
            }
            Some(value) => Cell::Value(value),
            None if number::is_missing(cell) => Cell::Missing,
            None => Cell::Bad,
        }
    }

    /// The account of a bad cell at a row and a column, which `described` names.
    pub fn bad_cell(&self, cell: &str, (row, column): (usize, usize), described: &str) -> BadCell {
        // A spreadsheet's error stands where a number should.
        let is_word = !number::looks_numeric(cell) && !cell.starts_with('#');
        BadCell { row, column: Some(column), problem: self.complaint(cell, described), is_word }
    }

    fn complaint(&self, cell: &str, described: &str) -> Message {
        let fault = format!("{} in {described} is not ", quoted(cell));
        let number = if self.decimal == '.' { "a number" } else { "a number with a decimal comma" };
        match self.kind {
            Kind::Date => {
                message![fault, "a date like those above it; correct it, or pass ", either_order()]
            }
            Kind::Clock => message![fault, "a time of day; correct it"],
            _ => message![
                fault,
                format!("{number}; correct it, empty the cell to skip the row, or choose other "),
                Setting::named("columns"),
            ],
        }
    }
}

/// A column of text that is in memory, as a file's column would be read.
pub(crate) struct TextColumn {
    reader: ColumnReader,
    index: usize,
    described: String,
}

impl TextColumn {
    /// Learns the form of the column with this index from its first `cells`.
    pub fn new(
        cells: &[String],
        index: usize,
        header: &Header,
        options: &ReadOptions,
    ) -> Parsed<Self> {
        const SAMPLE: usize = 512;
        let described = header.describe(index);
        let filled = cells.iter().map(|cell| cell.trim()).filter(|cell| !cell.is_empty());
        let sample: Vec<&str> = filled.step_by(cells.len() / SAMPLE + 1).collect();
        let numbered = sample.iter().map(|&cell| (1, cell));
        let decimal =
            options.decimal.unwrap_or_else(|| dialect::decimal_mark(numbered, b',').unwrap_or('.'));
        let kind = heading::kind_of_most(sample.into_iter(), decimal);
        let dated = cells.iter().filter(|_| kind == Kind::Date);
        let dates: Vec<Date> = dated.filter_map(|cell| parse_date(cell.trim())).collect();
        let order = match (options.date_order, day_month::judge(&dates)) {
            (Some(order), _) | (None, Verdict::Settled(order)) => order,
            (None, Verdict::OneDay) => DateOrder::DayFirst,
            (None, Verdict::Open) => return Err(Fault::new(open_order(&described))),
        };
        let mut reader = ColumnReader::new(kind, decimal, DateStyle::new(order, &dates));
        reader.holds_labels = holds_labels(header, index, options);
        Ok(Self { reader, index, described })
    }

    pub fn kind(&self) -> Kind {
        self.reader.kind
    }

    /// The values of the next cells. Those that are bad are added to `bad`.
    pub fn read(&mut self, cells: &[String], bad: &mut Vec<BadCell>) -> Matrix {
        let mut values = Vec::with_capacity(cells.len());
        for (row, cell) in cells.iter().map(|cell| cell.trim()).enumerate() {
            values.push(match self.reader.read(cell) {
                Cell::Value(value) => value,
                Cell::Missing => f64::NAN.into(),
                Cell::Label => label(cell),
                Cell::Bad => {
                    bad.push(self.reader.bad_cell(cell, (row, self.index), &self.described));
                    label(cell)
                }
            });
        }
        Matrix::from_complex(cells.len(), 1, values).narrowed()
    }
}
