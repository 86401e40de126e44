//! How to read a file, where it does not say so itself.

use koopman_core::Wording;

/// The order of day and month in a date such as 01/02/2024.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// The first of February.
    DayFirst,
    /// The second of January.
    MonthFirst,
}

/// Choices for a [`Reader`](crate::Reader). Columns go by name, in any letter case, or by number from 1.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The state's columns. If empty, every numeric column that has no other role.
    pub columns: Vec<String>,
    /// The columns of inputs, which drive the state and are no part of it.
    pub inputs: Vec<String>,
    /// The time column, or `none`. By default, a column that is evidently time.
    pub time: Option<String>,
    /// The step, in place of the one that the time column gives.
    pub dt: Option<f64>,
    /// The column of trajectory labels.
    pub group: Option<String>,
    /// The column of quadrature weights.
    pub weights: Option<String>,
    /// The column of each row's standard error.
    pub errors: Option<String>,
    /// The column of labels whose rows share a level, such as those of one instrument.
    pub offsets: Option<String>,
    /// The first row of data to use, from 1.
    pub first_row: Option<u64>,
    /// The last row of data to use.
    pub last_row: Option<u64>,
    /// Whether time runs along the columns.
    pub transpose: bool,
    /// Whether each file is one time. They are then taken in the natural order of their names.
    pub snapshots: bool,
    /// The variable or sheet to read.
    pub variable: Option<String>,
    /// The order of day and month, where the dates leave it open.
    pub date_order: Option<DateOrder>,
    /// The decimal mark, where the numbers leave it open.
    pub decimal: Option<char>,
    /// The code page of text that is not Unicode. By default, Windows-1252.
    pub encoding: Option<String>,
    /// Numbers or words that stand for a gap, or `none`. By default, a customary code such as −9999
    /// that comes more than once, far from all other values.
    pub missing: Vec<String>,
    /// Whether the rows have no order, as the first states of pairs have none.
    pub unordered: bool,
    /// Whether uneven times are passed on, as [`Snapshots::times`](koopman_core::Snapshots::times).
    /// Otherwise they are an error. So are replicates and unsorted rows, which with this are put in time's order.
    pub uneven: bool,
    /// How errors write the settings that they name.
    pub wording: Wording,
}
