//! Whether files that are read as trajectories look like snapshots.

use koopman_core::{Matrix, Notice, Setting, message};

/// It takes this many files in a row that look so.
const FILES: usize = 4;
/// A grid has at least this many columns, and only so many rows and columns are looked at.
const GRID: usize = 8;
const SEEN: usize = 256;

/// Watches the first block of each file that states no time.
#[derive(Default)]
pub(crate) struct Suspicion {
    last: Option<Matrix>,
    alike: usize,
}

impl Suspicion {
    pub fn push(&mut self, states: &Matrix) {
        if self.alike >= FILES {
            return;
        }
        let block = states.block(0..states.rows().min(SEEN), 0..states.cols().min(SEEN));
        let (width, centered) = (block.cols(), block.minus_row(&block.col_means()));
        let is_smooth = || {
            (&centered.select_cols(1..width) - &centered.select_cols(0..width - 1)).norm()
                < centered.norm() / 2f64.sqrt()
        };
        let has_coordinate = |last: &Matrix| {
            (0..width).any(|j| {
                last.col(j) == block.col(j) && centered.col(j).norm() > 1e-9 * block.col(j).norm()
            })
        };
        let is_alike = |last: &Matrix| {
            last.rows() == block.rows()
                && *last != block
                && (width >= GRID && is_smooth() || has_coordinate(last))
        };
        self.alike = if self.last.as_ref().is_some_and(is_alike) { self.alike + 1 } else { 0 };
        self.last = Some(block);
    }

    pub fn warning(&self) -> Option<Notice> {
        let lead = "each file is read as a trajectory with time down its rows, but they look like the snapshots of a field; if each is one time, pass ";
        (self.alike >= FILES).then(|| {
            Notice::advising("may-be-snapshots", message![lead, Setting::named("snapshots")])
        })
    }
}
