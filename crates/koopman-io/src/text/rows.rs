//! Turns the lines of data into numbers, once the form of the text is known.

use super::dialect::{BLANKS, each_cell, is_comment};
use super::{Head, Lines, number};
use crate::DateOrder;
use crate::error::{Parsed, quoted};
use crate::table::{BadCell, Header, Kind, Rows, Table};
use crate::time::{parse_clock, parse_date};
use koopman_core::{C64, Matrix, Notice};
use std::hash::{DefaultHasher, Hash, Hasher};

const BLOCK_CELLS: usize = 1 << 17;
const FEWEST_BLOCK_ROWS: usize = 16;
/// Lines without a value that may end a file. More of them are reported where they start.
const MAX_FOOTER: usize = 1000;

pub(super) struct Format {
    pub separator: u8,
    pub decimal: char,
    pub order: DateOrder,
    /// In a single column, or a sheet, a blank line is a row of empty cells.
    pub blank_is_gap: bool,
}

pub(super) struct TextTable {
    header: Header,
    format: Format,
    head: std::vec::IntoIter<(u64, String)>,
    lines: Lines,
    /// The last date of each column, which settles the century of a year of two digits.
    dates: Vec<Option<f64>>,
    /// Lines of words after the last row of data, and blank lines between rows.
    footer: usize,
    blanks: (usize, usize),
}

/// A block in the making, by rows.
#[derive(Default)]
struct Pending {
    values: Vec<C64>,
    numbers: Vec<u64>,
    bad: Vec<BadCell>,
}

fn label(cell: &str) -> C64 {
    let mut hasher = DefaultHasher::new();
    cell.hash(&mut hasher);
    C64::from((hasher.finish() >> 12) as f64)
}

impl TextTable {
    pub fn new(header: Header, format: Format, head: Head, lines: Lines) -> Self {
        Self {
            dates: vec![None; header.kinds.len()],
            header,
            format,
            head: head.into_iter(),
            lines,
            footer: 0,
            blanks: (0, 0),
        }
    }

    fn read(&mut self, line: &mut String) -> Parsed<Option<u64>> {
        let Some((number, text)) = self.head.next() else { return self.lines.read(line) };
        *line = text;
        Ok(Some(number))
    }

    fn value(&mut self, cell: &str, column: usize) -> Option<C64> {
        match self.header.kinds[column] {
            Kind::Number | Kind::Empty => number::parse(cell, self.format.decimal),
            Kind::Clock => parse_clock(cell).map(C64::from),
            Kind::Text => None,
            Kind::Date => {
                let seconds = parse_date(cell)?.seconds(self.format.order, self.dates[column])?;
                self.dates[column] = Some(seconds);
                Some(seconds.into())
            }
        }
    }

    fn complaint(&self, cell: &str, column: usize) -> String {
        let expected = match (self.header.kinds[column], self.format.decimal) {
            (Kind::Date, _) => {
                "a date like those above it; correct it, or pass --dates dmy or --dates mdy"
            }
            (Kind::Clock, _) => "a time of day; correct it",
            (_, '.') => {
                "a number; correct it, empty the cell to skip the row, or choose other --columns"
            }
            _ => {
                "a number with a decimal comma; correct it, empty the cell to skip the row, or choose other --columns"
            }
        };
        format!("{} in {} is not {expected}", quoted(cell), self.header.describe(column))
    }

    /// Adds a line as a row. Returns whether it is one of data, and not of a footer.
    fn push(&mut self, line: &str, block: &mut Pending) -> bool {
        let (width, row, start, faults) =
            (self.header.kinds.len(), block.numbers.len() - 1, block.values.len(), block.bad.len());
        let (mut count, mut surplus, mut first_is_value) = (0, false, None);
        each_cell(line, self.format.separator, |cell| {
            count += 1;
            if count > width {
                return surplus |= !cell.is_empty() && !surplus;
            }
            let is_text = self.header.kinds[count - 1] == Kind::Text;
            let value = match self.value(&cell, count - 1) {
                Some(value) => {
                    first_is_value.get_or_insert(true);
                    value
                }
                None if cell.is_empty() || (!is_text && number::is_missing(&cell)) => {
                    f64::NAN.into()
                }
                None if is_text => label(&cell),
                None => {
                    first_is_value.get_or_insert(number::looks_numeric(&cell));
                    block.bad.push(BadCell {
                        row,
                        column: Some(count - 1),
                        problem: self.complaint(&cell, count - 1),
                    });
                    label(&cell)
                }
            };
            block.values.push(value);
        });
        // Between blanks a missing cell leaves no trace, so only the first cell keeps its place.
        if count < width && self.format.separator == BLANKS {
            block.values.truncate(start + 1);
        }
        block.values.resize(start + width, f64::NAN.into());
        if surplus {
            block.bad.truncate(faults);
            let problem = format!(
                "{} has {count} cells, but the table has {width} columns; correct the line, or start it with # to skip it",
                quoted(line)
            );
            block.bad.push(BadCell { row, column: None, problem });
        }
        let written_gap = || {
            line.contains(char::is_alphabetic)
                && block.values[start..].iter().all(|value| value.is_nan())
        };
        first_is_value.unwrap_or_else(written_gap)
    }
}

impl Table for TextTable {
    fn header(&self) -> &Header {
        &self.header
    }

    fn next_rows(&mut self) -> Parsed<Option<Rows>> {
        let (width, mut block, mut line) =
            (self.header.kinds.len(), Pending::default(), String::new());
        let (height, mut data_rows) = ((BLOCK_CELLS / width).max(FEWEST_BLOCK_ROWS), 0);
        // Rows past the last one of data are held back until more data shows that they are no footer.
        while block.numbers.len() < height + MAX_FOOTER.min(height) && data_rows < height {
            let Some(number) = self.read(&mut line)? else {
                let mut worded: Vec<usize> =
                    block.bad.iter().map(|cell| cell.row).filter(|&row| row >= data_rows).collect();
                worded.dedup();
                self.footer += worded.len();
                block.numbers.truncate(data_rows);
                block.bad.retain(|cell| cell.row < data_rows);
                break;
            };
            let starts_with_digit = line.as_bytes().first().is_some_and(u8::is_ascii_digit);
            if !starts_with_digit && is_comment(&line) {
                continue;
            }
            if !starts_with_digit && line.trim_matches(' ').is_empty() && !self.format.blank_is_gap
            {
                self.blanks.1 += 1;
                continue;
            }
            block.numbers.push(number);
            if self.push(&line, &mut block) {
                (data_rows, self.blanks.0) = (block.numbers.len(), self.blanks.1);
            }
        }
        let Pending { values, numbers, bad } = block;
        let values = match values.iter().all(|value| value.im == 0.0) {
            true => Matrix::from_fn(numbers.len(), width, |i, j| values[i * width + j].re),
            false => Matrix::from_complex_fn(numbers.len(), width, |i, j| values[i * width + j]),
        };
        Ok((!numbers.is_empty()).then_some(Rows { values, numbers, bad }))
    }

    fn notes(&self) -> Vec<Notice> {
        let footer = (self.footer > 0).then(|| {
            Notice::new(
                "footer",
                format!("{} line(s) of text after the data were passed over", self.footer),
            )
        });
        let blanks = format!(
            "{} blank line(s) among the data were passed over; if they part trajectories, label those and pass --group",
            self.blanks.0
        );
        footer
            .into_iter()
            .chain((self.blanks.0 > 0).then(|| Notice::new("blank-lines", blanks)))
            .collect()
    }
}
