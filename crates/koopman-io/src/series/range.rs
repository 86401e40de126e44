//! The rows of a table that `--rows` asks for, with a gap for each code.

use crate::ReadOptions;
use crate::codes::Codes;
use crate::error::{Fault, Parsed};
use crate::mask::without_fills;
use crate::table::{Kind, Rows, Table};
use koopman_core::{Setting, message};

/// Roles and the step are learnt from any one of these: so many rows, with so many cells.
const HEADS: [(usize, usize); 3] = [(2048, 0), (12, 1 << 20), (0, 1 << 22)];

/// A table cut to a range of rows.
pub(super) struct Ranged {
    pub table: Box<dyn Table>,
    pub first: u64,
    pub last: u64,
    seen: u64,
    pub codes: Codes,
    /// The columns of labels, which are never codes.
    labels: Vec<usize>,
}

impl Ranged {
    pub fn new(table: Box<dyn Table>, options: &ReadOptions, labels: Vec<usize>) -> Self {
        let (first, last) = (options.first_row.unwrap_or(1), options.last_row.unwrap_or(u64::MAX));
        Self { codes: table.header().codes(options), table, first, last, seen: 0, labels }
    }

    /// Whether there may be more rows than were read.
    pub fn goes_on(&self) -> bool {
        HEADS.iter().any(|&size| self.is_head(self.seen as usize, size))
    }

    fn is_head(&self, rows: usize, (least, cells): (usize, usize)) -> bool {
        rows >= least && rows * self.table.header().kinds.len() >= cells
    }

    fn without_codes(&mut self, mut rows: Rows) -> Rows {
        let header = self.table.header();
        let is_measured = |column: usize| {
            matches!(header.kinds[column], Kind::Number | Kind::Empty)
                && !self.labels.contains(&column)
        };
        rows.values = self.codes.cleared(&rows.values, is_measured).unwrap_or(rows.values);
        // A word that was given as a code is no fault.
        let values = &rows.values;
        rows.bad
            .retain(|cell| cell.column.is_none_or(|column| !values.get(cell.row, column).is_nan()));
        rows
    }

    pub fn next(&mut self) -> Parsed<Option<Rows>> {
        Ok(self.next_as_written()?.map(|rows| self.without_codes(rows)))
    }

    fn next_as_written(&mut self) -> Parsed<Option<Rows>> {
        while self.seen < self.last {
            let Some(mut rows) = self.table.next_rows()? else { break };
            rows.values = without_fills(rows.values);
            let before = self.seen;
            self.seen += rows.len() as u64;
            if before + 1 >= self.first && self.seen <= self.last {
                return Ok(Some(rows));
            }
            let inside: Vec<usize> = (0..rows.len())
                .filter(|&i| (self.first..=self.last).contains(&(before + 1 + i as u64)))
                .collect();
            if !inside.is_empty() {
                return Ok(Some(rows.select(&inside)));
            }
        }
        Ok(None)
    }

    pub fn head(&mut self) -> Parsed<Rows> {
        let (mut blocks, mut rows) = (Vec::new(), 0);
        while !HEADS.iter().any(|&size| self.is_head(rows, size)) {
            let Some(block) = self.next_as_written()? else { break };
            rows += block.len();
            blocks.push(block);
        }
        match blocks.len() {
            0 if self.seen == 0 => {
                Err(Fault::new("found 0 rows of data, but at least 2 are needed; check the file"))
            }
            0 => Err(Fault::new(message![
                Setting::named("rows"),
                format!(" starts at {}, but there are only {} rows of data", self.first, self.seen),
            ])),
            1 => Ok(self.without_codes(blocks.swap_remove(0))),
            _ => Ok(self.without_codes(Rows::join(&blocks))),
        }
    }
}
