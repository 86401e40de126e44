//! The rows of a table that `--rows` asks for.

use crate::error::{Fault, Parsed};
use crate::mask::without_fills;
use crate::table::{Rows, Table};
use koopman_core::{Setting, message};

/// Roles and the step are learnt from any one of these: so many rows, with so many cells.
const HEADS: [(usize, usize); 3] = [(2048, 0), (12, 1 << 20), (0, 1 << 22)];

/// A table cut to a range of rows.
pub(super) struct Ranged {
    pub table: Box<dyn Table>,
    pub first: u64,
    pub last: u64,
    pub seen: u64,
}

impl Ranged {
    pub fn next(&mut self) -> Parsed<Option<Rows>> {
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
        let width = self.table.header().kinds.len();
        while !HEADS.iter().any(|&(least, cells)| rows >= least && rows * width >= cells) {
            let Some(block) = self.next()? else { break };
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
            1 => Ok(blocks.swap_remove(0)),
            _ => Ok(Rows::join(&blocks)),
        }
    }
}
