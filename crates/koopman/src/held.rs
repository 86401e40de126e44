//! What the route of a plant keeps of a record: its first rows for the fit, and its last for forecasts.

use crate::Result;
use koopman_core::Snapshots;

/// The fit has at most this many numbers, or else this many rows.
const HEAD_VALUES: usize = 1 << 21;
const FEWEST_ROWS: usize = 4096;

/// The two ends of a record with inputs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Held {
    head: Vec<Snapshots>,
    head_rows: usize,
    tail: Option<Snapshots>,
    /// The rows after the head.
    pub later_rows: u64,
}

impl Held {
    /// The tail has at most this many rows.
    pub const TAIL_ROWS: usize = 2048;

    /// The rows that are fitted, of this many variables and inputs.
    pub fn head_limit(signals: usize) -> usize {
        (HEAD_VALUES / signals.max(1)).max(FEWEST_ROWS)
    }

    /// Takes the next block.
    pub fn push(&mut self, block: Snapshots) -> Result<()> {
        block.check_even()?;
        let signals = block.states().cols() + block.inputs().map_or(0, |inputs| inputs.cols());
        let taken = block.rows().min(Self::head_limit(signals).saturating_sub(self.head_rows));
        self.head.extend((taken > 0).then(|| block.head(taken)));
        self.head_rows += taken;
        self.later_rows += (block.rows() - taken) as u64;
        let both: Vec<Snapshots> =
            self.tail.take().into_iter().chain([Self::end(&block)]).collect();
        self.tail = Some(Self::end(&Snapshots::join(&both)?));
        Ok(())
    }

    /// The last rows of the last trajectory.
    fn end(rows: &Snapshots) -> Snapshots {
        let start = rows.starts().last().copied().unwrap_or(0);
        let first = start.max(rows.rows().saturating_sub(Self::TAIL_ROWS));
        rows.select(&(first..rows.rows()).collect::<Vec<_>>())
    }

    /// The head and the tail.
    pub(crate) fn ends(self) -> Result<[Snapshots; 2]> {
        let none = koopman_core::Error::NoPairs { rows: 0, longest: 0, needed: 2 };
        let tail = self.tail.ok_or(none)?;
        Ok([Snapshots::join(&self.head)?, tail])
    }
}
