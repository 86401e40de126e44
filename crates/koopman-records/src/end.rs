//! What a model needs from beyond the head of a long record.

use koopman_core::internal::{Line, RECENT_ROWS};
use koopman_core::{Matrix, Notice};

/// A model keeps at most this many numbers of the record's end.
const TAIL_VALUES: usize = 1 << 15;

pub(crate) fn tail_rows(channels: usize) -> usize {
    RECENT_ROWS.min(TAIL_VALUES / channels)
}

#[derive(Clone, Debug)]
pub(crate) struct End {
    /// Counts over the whole record.
    pub rows: u64,
    pub gaps: u64,
    pub pairs: u64,
    pub trajectories: u64,
    pub notes: Vec<Notice>,
    pub tail: Matrix,
    /// The lines as they stand in the tail.
    pub lines: Vec<Line>,
}
