//! The start of a record of one trajectory, from which its modes go on.

use koopman_core::{Clock, Matrix, Snapshots};
use serde::{Deserialize, Serialize};

/// An operator's modes are scaled to at most this many first rows, and this many numbers.
const FIRST_ROWS: usize = 4096;
const FIRST_VALUES: usize = 1 << 16;

/// Ages are in steps of the model, from the row at which the modes hold.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Opening {
    /// The time at age 0.
    pub time: f64,
    /// The number of rows in the data, and the age of the first.
    pub rows: usize,
    pub first_age: f64,
    /// The age of each row as a column, if they are uneven.
    pub ages: Option<Matrix>,
    /// The first steps in the model's coordinates. A record's lines need none.
    pub states: Matrix,
}

impl Opening {
    /// The age of a row, where a step of the model spans `stride` rows.
    pub fn age(&self, row: usize, stride: usize) -> f64 {
        match &self.ages {
            Some(ages) => ages.get(row, 0).re,
            None => self.first_age + row as f64 / stride as f64,
        }
    }
}

/// Finds the opening in a pass over the data.
#[derive(Default)]
pub(crate) struct Opener {
    rows: usize,
    first: Vec<Matrix>,
    is_ruled_out: bool,
}

impl Opener {
    /// Takes the next block, of which one row in `every` is a step.
    pub fn push(&mut self, block: &Snapshots, every: usize) {
        let restarts = block.starts().iter().any(|start| self.rows + start > 0);
        let is_plain =
            block.next().is_none() && block.inputs().is_none() && block.times().is_none();
        self.is_ruled_out |= restarts || !is_plain;
        let most = FIRST_ROWS.min(FIRST_VALUES / block.states().cols()).saturating_mul(every);
        let wanted = self.rows.next_multiple_of(every)..most.min(self.rows + block.rows());
        if !wanted.is_empty() && !self.is_ruled_out {
            let rows = wanted.step_by(every).map(|row| row - self.rows);
            self.first.push(block.states().select_rows(rows));
        }
        self.rows += block.rows();
    }

    /// The opening, if the data was one trajectory. `clock` is that of the source.
    pub fn finish(self, clock: Clock) -> Option<Opening> {
        let end = if clock.end.is_finite() { clock.end } else { 0.0 };
        (!self.is_ruled_out).then(|| Opening {
            time: end - (self.rows as f64 - 1.0) * clock.dt,
            rows: self.rows,
            first_age: 0.0,
            ages: None,
            states: Matrix::vstack(&self.first.iter().collect::<Vec<_>>()),
        })
    }
}
