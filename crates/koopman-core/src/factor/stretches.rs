//! The factors of about 16 consecutive stretches of the rows. Leaving each out in turn gives
//! standard errors with no second pass.
//!
//! A stretch is a power of two of rows long, and starts at a multiple of that. So the stretches
//! depend on the number of rows alone, however those were cut up and merged.

use crate::Matrix;
use koopman_linalg::StreamingQr;

/// There are between half this many and this many.
const MOST: usize = 20;
/// They hold at most this many numbers. A factor too wide for `FEWEST` of them keeps none.
const MOST_VALUES: usize = 1 << 21;
const FEWEST: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Stretch {
    /// A row that it holds, counted from the start of all the data.
    pub row: u64,
    pub triangle: Matrix,
}

/// The length of a stretch in data of this many rows, if a factor of this width keeps any.
pub(super) fn length(rows: u64, width: usize) -> Option<u64> {
    let most = MOST.min(MOST_VALUES / (width * width));
    (most >= FEWEST).then(|| rows.div_ceil(most as u64).next_power_of_two())
}

/// The factor of the rows of two.
pub(super) fn joined(earlier: Matrix, later: &Matrix) -> Matrix {
    let mut qr = StreamingQr::resume(earlier);
    qr.merge(&StreamingQr::resume(later.clone()));
    qr.into_triangle()
}

/// Consecutive parts, joined into stretches of this length.
pub(super) fn regrouped(parts: impl IntoIterator<Item = Stretch>, length: u64) -> Vec<Stretch> {
    let mut stretches: Vec<Stretch> = Vec::new();
    for mut part in parts {
        if let Some(last) = stretches.pop_if(|last| last.row / length == part.row / length) {
            part = Stretch { row: last.row, triangle: joined(last.triangle, &part.triangle) };
        }
        stretches.push(part);
    }
    stretches
}
