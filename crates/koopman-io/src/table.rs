//! What every format is read as: columns of numbers, a block of rows at a time.

use crate::error::{Fault, Parsed};
use crate::time::Sampling;
use koopman_core::{Axis, Matrix, Message, Notice};

/// A table that has to be in memory whole, to be transposed or sorted, has at most this many cells.
pub(crate) const MAX_CELLS: usize = 1 << 27;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Number,
    /// Read as seconds since 1970.
    Date,
    /// A time of day, read as seconds since midnight.
    Clock,
    /// Read as a hash, which serves to tell labels apart.
    Text,
    /// Nothing in the first block.
    Empty,
}

/// A cell that is not of its column's kind.
#[derive(Clone, Debug)]
pub(crate) struct BadCell {
    pub row: usize,
    /// None if the whole row is at fault.
    pub column: Option<usize>,
    pub problem: Message,
    /// Whether it is a word, and no spoilt number.
    pub is_word: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Rows {
    /// NaN where a cell is empty.
    pub values: Matrix,
    /// The number of each row in the file.
    pub numbers: Vec<u64>,
    pub bad: Vec<BadCell>,
}

impl Rows {
    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    pub fn column(&self, column: usize) -> Vec<f64> {
        (0..self.len()).map(|row| self.values.get(row, column).re).collect()
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        let mut place = vec![None; self.len()];
        rows.iter().enumerate().for_each(|(new, &old)| place[old] = Some(new));
        Self {
            values: self.values.select_rows(rows.iter().copied()),
            numbers: rows.iter().map(|&row| self.numbers[row]).collect(),
            bad: self
                .bad
                .iter()
                .filter_map(|cell| Some(BadCell { row: place[cell.row]?, ..cell.clone() }))
                .collect(),
        }
    }

    pub fn join(blocks: &[Self]) -> Self {
        let (mut numbers, mut bad) = (Vec::new(), Vec::new());
        for block in blocks {
            bad.extend(
                block
                    .bad
                    .iter()
                    .map(|cell| BadCell { row: cell.row + numbers.len(), ..cell.clone() }),
            );
            numbers.extend(&block.numbers);
        }
        Self {
            values: Matrix::vstack(&blocks.iter().map(|block| &block.values).collect::<Vec<_>>()),
            numbers,
            bad,
        }
    }

    /// An error at the first bad cell in a column that is `used`.
    pub fn check(&self, used: impl Fn(usize) -> bool) -> Parsed<()> {
        match self.bad.iter().find(|cell| cell.column.is_none_or(&used)) {
            Some(cell) => Err(Fault::at(self.numbers[cell.row], cell.problem.clone())),
            None => Ok(()),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Header {
    /// Empty if the columns have no names.
    pub names: Vec<String>,
    pub kinds: Vec<Kind>,
    /// Whether it comes from text or a sheet, and not from an array.
    pub written: bool,
    /// The columns of a frame's index. They may give the time or a label, and never a state.
    pub index: Vec<usize>,
    /// The sampling that the file states.
    pub sampling: Option<Sampling>,
    /// The variable that the last column comes from, if that is the time of an array.
    pub time: Option<String>,
    /// The axes of an array's snapshot; empty if it has none.
    pub axes: Vec<Axis>,
    /// The axis that an array's rows run along; and the name, the value and the kind of a single time beside it.
    pub along: Option<Axis>,
    pub instant: Option<(String, f64, Kind)>,
    /// The coordinates of the points along a snapshot's last axis, if they are scattered.
    pub mesh: Vec<Axis>,
    /// The columns of a field that have too few values to keep.
    pub masked: Vec<usize>,
    /// The digits that each column's first number is written with, before any decimals; empty if not known.
    pub digits: Vec<usize>,
    /// Whether the file states which values are missing.
    pub states_fill: bool,
    /// Whether its dates are in UTC, though they may have been taken in a zone with daylight saving.
    pub hides_zone: bool,
}

impl Header {
    /// The header of text or of a sheet.
    pub fn written(names: Vec<String>, kinds: Vec<Kind>) -> Self {
        Self { names, kinds, written: true, ..Self::default() }
    }

    pub fn push_time(&mut self, variable: &str, kind: Kind) {
        self.kinds.push(kind);
        self.time = Some(variable.to_owned());
    }

    /// A note that these columns are passed over, if there are any.
    pub fn passed_over(&self, code: &str, why: &str, columns: &[usize]) -> Option<Notice> {
        columns_passed_over(code, why, columns, |j| self.describe(j))
    }

    pub fn name(&self, column: usize) -> &str {
        self.names.get(column).map_or("", String::as_str)
    }

    pub fn describe(&self, column: usize) -> String {
        if let Some(variable) = self.time.as_ref().filter(|_| column + 1 == self.kinds.len()) {
            return format!("variable {}", crate::error::quoted(variable));
        }
        match self.name(column) {
            "" => format!("column {}", column + 1),
            name => format!("column {}", crate::error::quoted(name)),
        }
    }
}

/// A note that these columns, which `describe` names, are passed over, if there are any.
pub(crate) fn columns_passed_over(
    code: &str,
    why: &str,
    columns: &[usize],
    describe: impl Fn(usize) -> String,
) -> Option<Notice> {
    /// All are listed up to the first count, and of more only the second.
    const LISTED: [usize; 2] = [20, 3];
    let count = LISTED[usize::from(columns.len() > LISTED[0])];
    let mut listed: Vec<String> = columns.iter().take(count).map(|&j| describe(j)).collect();
    if columns.len() > count {
        listed.push(format!("and {} more", columns.len() - count));
    }
    let note = Notice::new(code, format!("passed over {why}: {}", listed.join(", ")));
    (!columns.is_empty()).then(|| note.of_columns(columns.len() as u64))
}

/// A note that `count` rows or lines, which `what` describes, are passed over, if there are any.
pub(crate) fn rows_passed_over(code: &str, count: u64, what: &str) -> Option<Notice> {
    (count > 0)
        .then(|| Notice::new(code, format!("{count} {what} were passed over")).of_rows(count))
}

pub(crate) trait Table: Send {
    fn header(&self) -> &Header;
    fn next_rows(&mut self) -> Parsed<Option<Rows>>;

    /// What the user should know of the rows read so far.
    fn notes(&self) -> Vec<Notice> {
        Vec::new()
    }

    /// What may make the result wrong.
    fn warnings(&self) -> Vec<Notice> {
        Vec::new()
    }

    /// The number of rows, where it is known beforehand.
    fn length(&self) -> Option<u64> {
        None
    }
}

/// One trajectory of a file, with the variable or sheet that it comes from.
pub(crate) struct Part {
    pub variable: String,
    pub table: Box<dyn Table>,
}

/// All the rows that `next` still gives, after `first`. `why` says what needs them at once.
pub(crate) fn gather(
    first: Rows,
    mut next: impl FnMut() -> Parsed<Option<Rows>>,
    why: &str,
) -> Parsed<Rows> {
    let mut cells = first.len() * first.values.cols();
    let mut blocks = vec![first];
    while let Some(block) = next()? {
        cells += block.len() * block.values.cols();
        if cells > MAX_CELLS {
            return Err(Fault::new(format!(
                "it has more than {MAX_CELLS} cells, too many {why}; save it with a row for each time, in order"
            )));
        }
        blocks.push(block);
    }
    Ok(Rows::join(&blocks))
}

/// A table that is in memory.
pub(crate) struct Loaded {
    pub header: Header,
    pub rows: Option<Rows>,
    pub notes: Vec<Notice>,
}

impl Table for Loaded {
    fn header(&self) -> &Header {
        &self.header
    }

    fn next_rows(&mut self) -> Parsed<Option<Rows>> {
        Ok(self.rows.take())
    }

    fn notes(&self) -> Vec<Notice> {
        self.notes.clone()
    }
}
