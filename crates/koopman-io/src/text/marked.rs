//! Rows that start as comments do: a label such as `#2`, or a cell that a spreadsheet spoilt.

use super::dialect::{cells, is_value, unmarked};
use super::number;
use crate::table::Kind;

/// The shape of a table, as far as it tells a row from a comment.
pub(super) struct Shape<'a> {
    pub kinds: &'a [Kind],
    pub separator: u8,
    /// Whether the first column holds labels.
    pub labelled: bool,
}

impl Shape<'_> {
    /// Whether a line that starts with a comment's mark is a row all the same. It is if it has
    /// the table's cells, unless it is a row that the mark was put on to skip it: one whose
    /// first cell, without the mark, is a value or the label of the row `above`.
    pub fn is_row(&self, line: &str, above: &str) -> bool {
        let cells = cells(line, self.separator);
        let Some((first, rest)) = cells.split_first() else { return false };
        let bare = unmarked(first);
        if bare.starts_with(char::is_whitespace) || !self.has_values(rest) {
            return false;
        }
        if self.labelled {
            return !bare.is_empty() && bare != above;
        }
        !is_value(bare) && !bare.contains(char::is_lowercase)
    }

    /// Whether these are the cells of a row after its first.
    fn has_values(&self, rest: &[impl AsRef<str>]) -> bool {
        let mut values = 0;
        for (column, cell) in (1..).zip(rest) {
            let cell = cell.as_ref();
            match self.kinds.get(column) {
                _ if number::is_missing(cell) => {}
                Some(Kind::Text) => {}
                Some(_) if is_value(cell) => values += 1,
                _ => return false,
            }
        }
        values > 0
    }
}
