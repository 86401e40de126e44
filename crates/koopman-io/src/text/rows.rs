//! Turns the lines of data into numbers, once the form of the text is known.

use super::cell::{Cell, ColumnReader, DateStyle, label};
use super::dialect::{BLANKS, each_cell, is_comment};
use super::lines::{Head, Lines};
use super::marked::Shape;
use super::number;
use crate::error::{Parsed, quoted};
use crate::table::{BadCell, Header, Rows, Table, rows_passed_over};
use koopman_core::{C64, Matrix, Notice, Setting, message};

const BLOCK_CELLS: usize = 1 << 17;
const FEWEST_BLOCK_ROWS: usize = 16;
/// Lines without a value that may end a file. More of them are reported where they start.
const MAX_FOOTER: usize = 1000;

pub(super) struct Format {
    pub separator: u8,
    pub decimal: char,
    pub dates: DateStyle,
    /// In a single column, or a sheet, a blank line is a row of empty cells.
    pub blank_is_gap: bool,
    /// Whether the first column holds labels.
    pub labelled: bool,
    /// The column whose numbers are only labels.
    pub labels: Option<usize>,
    /// The lines above the data, beside the names, that are not blank.
    pub heading: u64,
}

/// The lines so far that gave no row.
#[derive(Default)]
struct Skipped {
    comments: u64,
    footer: u64,
    /// Blank lines between rows, and those with the ones since the last row.
    blanks: u64,
    blanks_so_far: u64,
}

pub(super) struct TextTable {
    header: Header,
    format: Format,
    readers: Vec<ColumnReader>,
    head: std::vec::IntoIter<(u64, String)>,
    lines: Lines,
    /// The first cell of the last row, in a table with labels.
    last_label: String,
    skipped: Skipped,
}

/// A block in the making, by rows.
#[derive(Default)]
struct Pending {
    values: Vec<C64>,
    numbers: Vec<u64>,
    bad: Vec<BadCell>,
    /// The rows up to the last that is one of data. Those after it may be a footer.
    data_rows: usize,
    /// Of those after it, the ones that are not blank.
    unsettled: u64,
}

impl Pending {
    fn into_rows(self, width: usize) -> Option<Rows> {
        let Self { values, numbers, bad, .. } = self;
        let values = match values.iter().all(|value| value.im == 0.0) {
            true => Matrix::from_fn(numbers.len(), width, |i, j| values[i * width + j].re),
            false => Matrix::from_complex_fn(numbers.len(), width, |i, j| values[i * width + j]),
        };
        (!numbers.is_empty()).then_some(Rows { values, numbers, bad })
    }
}

impl TextTable {
    pub fn new(header: Header, format: Format, head: Head, lines: Lines) -> Self {
        let reader = |(column, &kind)| {
            let mut reader = ColumnReader::new(kind, format.decimal, format.dates);
            reader.holds_labels = format.labels == Some(column);
            reader
        };
        Self {
            readers: header.kinds.iter().enumerate().map(reader).collect(),
            header,
            format,
            head: head.into_iter(),
            lines,
            last_label: String::new(),
            skipped: Skipped::default(),
        }
    }

    fn read(&mut self, line: &mut String) -> Parsed<Option<u64>> {
        let Some((number, text)) = self.head.next() else { return self.lines.read(line) };
        *line = text;
        Ok(Some(number))
    }

    /// Whether a line is a comment or a blank that gives no row. It is counted if so.
    fn skips(&mut self, line: &str) -> bool {
        if line.as_bytes().first().is_some_and(u8::is_ascii_digit) {
            return false;
        }
        let Format { separator, labelled, blank_is_gap, .. } = self.format;
        let shape = Shape { kinds: &self.header.kinds, separator, labelled };
        if is_comment(line) && !shape.is_row(line, &self.last_label) {
            self.skipped.comments += 1;
            return true;
        }
        let is_blank = !blank_is_gap && line.trim_matches(' ').is_empty();
        self.skipped.blanks_so_far += u64::from(is_blank);
        is_blank
    }

    /// Adds a line as a row. Returns whether it is one of data, and not of a footer.
    fn push(&mut self, line: &str, block: &mut Pending) -> bool {
        let width = self.header.kinds.len();
        let row = block.numbers.len() - 1;
        let start = block.values.len();
        let faults = block.bad.len();
        let mut count = 0;
        let mut has_surplus = false;
        let mut first_is_value = None;
        each_cell(line, self.format.separator, |cell| {
            let column = count;
            count += 1;
            if column >= width {
                has_surplus |= !cell.is_empty();
                return;
            }
            let is_label = column == 0 && self.format.labelled;
            if is_label {
                self.last_label.replace_range(.., &cell);
            }
            block.values.push(match self.readers[column].read(&cell) {
                Cell::Value(value) => {
                    first_is_value.get_or_insert(true);
                    value
                }
                Cell::Missing => f64::NAN.into(),
                Cell::Label => label(&cell),
                Cell::Bad if is_label => label(&cell),
                Cell::Bad => {
                    first_is_value
                        .get_or_insert(number::looks_numeric(&cell) || cell.starts_with('#'));
                    let described = self.header.describe(column);
                    block.bad.push(self.readers[column].bad_cell(&cell, (row, column), &described));
                    label(&cell)
                }
            });
        });
        // Between blanks a missing cell leaves no trace, so only the first cell keeps its place.
        if count < width && self.format.separator == BLANKS {
            block.values.truncate(start + 1);
        }
        block.values.resize(start + width, f64::NAN.into());
        if has_surplus {
            block.bad.truncate(faults);
            let problem = format!(
                "{} has {count} cells, but the table has {width} columns; correct the line, or start it with # to skip it",
                quoted(line)
            );
            block.bad.push(BadCell { row, column: None, problem: problem.into(), is_word: false });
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
        let width = self.header.kinds.len();
        let height = (BLOCK_CELLS / width).max(FEWEST_BLOCK_ROWS);
        let mut block = Pending::default();
        let mut line = String::new();
        // Rows past the last one of data are held back until more data shows that they are no footer.
        while block.numbers.len() < height + MAX_FOOTER.min(height) && block.data_rows < height {
            let Some(number) = self.read(&mut line)? else {
                self.skipped.footer += block.unsettled;
                block.numbers.truncate(block.data_rows);
                block.bad.retain(|cell| cell.row < block.data_rows);
                break;
            };
            if self.skips(&line) {
                continue;
            }
            block.numbers.push(number);
            if self.push(&line, &mut block) {
                block.data_rows = block.numbers.len();
                block.unsettled = 0;
                self.skipped.blanks = self.skipped.blanks_so_far;
            } else {
                block.unsettled += u64::from(!line.trim().is_empty());
            }
        }
        Ok(block.into_rows(width))
    }

    fn warnings(&self) -> Vec<Notice> {
        self.lines.labview.iter().flat_map(|labview| labview.warnings.clone()).collect()
    }

    fn notes(&self) -> Vec<Notice> {
        let Skipped { comments, footer, blanks, .. } = self.skipped;
        let on_blanks = message![
            format!(
                "{blanks} blank line(s) among the data were passed over; if they part trajectories, label those and pass "
            ),
            Setting::named("group"),
        ];
        let notes = [
            rows_passed_over("heading", self.format.heading, "line(s) above the data"),
            rows_passed_over("comments", comments, "comment line(s) among the data"),
            rows_passed_over("footer", footer, "line(s) of text after the data"),
            (blanks > 0).then(|| Notice::advising("blank-lines", on_blanks)),
        ];
        let labview = self.lines.labview.iter().flat_map(|header| header.notes());
        notes.into_iter().flatten().chain(labview).collect()
    }
}
