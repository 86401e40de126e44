//! The lengths of the runs without a gap, in a form that merges when a trajectory was cut into chunks.

/// All in rows.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Runs {
    pub longest: u64,
    /// The runs at the two ends, and the rows from the one end to the other.
    pub first: u64,
    pub last: u64,
    pub span: u64,
}

impl Runs {
    /// Those of rows whose ends are not known.
    pub fn with_longest(longest: u64) -> Self {
        Self { longest, ..Self::default() }
    }

    /// Takes a row that is a gap (0), starts a run (1) or goes on with one (more).
    pub fn push(&mut self, place_in_run: usize) {
        self.last = if place_in_run < 2 { place_in_run as u64 } else { self.last + 1 };
        self.span += 1;
        if self.last == self.span {
            self.first = self.last;
        }
        self.longest = self.longest.max(self.last);
    }

    /// Takes later rows, which end `advance` rows after these. If they start among these, they go on from them.
    pub fn merge(&mut self, later: Self, advance: u64) {
        let overlap = later.span.saturating_sub(advance);
        let joined =
            (0 < overlap && overlap <= later.first).then(|| self.last + later.first - overlap);
        *self = Self {
            longest: self.longest.max(later.longest).max(joined.unwrap_or(0)),
            first: joined.filter(|_| self.first == self.span).unwrap_or(self.first),
            last: joined.filter(|_| later.last == later.span).unwrap_or(later.last),
            span: self.span + advance,
        };
    }
}
