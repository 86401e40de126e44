//! When the rows of one trajectory were measured, in steps from its first.

use std::ops::Range;

/// Among uneven times, noise is taken to forget itself over a pause of this many usual steps.
const PAUSE: f64 = 1.6;

#[derive(Clone, Debug)]
pub(crate) struct Timing {
    rows: usize,
    /// The stretches without a gap. The other rows hold zeros.
    pub segments: Vec<Range<usize>>,
    /// The time of each row, if they are not one step apart.
    pub uneven: Option<Vec<f64>>,
}

impl Timing {
    /// Rows that are a step apart, with no gap.
    pub fn even(rows: usize) -> Self {
        Self { rows, segments: Vec::from_iter((rows > 0).then_some(0..rows)), uneven: None }
    }

    pub fn new(usable: &[bool], times: Option<&[f64]>) -> Self {
        if times.is_none() && usable.iter().fold(true, |all, ok| all & ok) {
            return Self::even(usable.len());
        }
        let follows = |row: usize| times.is_none_or(|times| times[row] - times[row - 1] < PAUSE);
        let mut segments: Vec<Range<usize>> = Vec::new();
        for row in (0..usable.len()).filter(|&row| usable[row]) {
            match segments.last_mut() {
                Some(last) if last.end == row && follows(row) => last.end += 1,
                _ => segments.push(row..row + 1),
            }
        }
        let uneven = times.map(|times| times.iter().map(|time| time - times[0]).collect());
        Self { rows: usable.len(), segments, uneven }
    }

    /// That of some of its rows.
    pub fn part(&self, rows: Range<usize>) -> Self {
        let within = |segment: &Range<usize>| {
            segment.start.max(rows.start) - rows.start
                ..segment.end.min(rows.end).saturating_sub(rows.start)
        };
        let segments =
            self.segments.iter().map(within).filter(|segment| !segment.is_empty()).collect();
        let since = |times: &[f64]| times.iter().map(|time| time - times[0]).collect();
        Self {
            rows: rows.len(),
            segments,
            uneven: self.uneven.as_ref().map(|times| since(&times[rows.clone()])),
        }
    }

    /// Puts zeros at the gaps.
    pub fn clear_gaps(&self, values: &mut [f64]) {
        let mut done = 0;
        for segment in &self.segments {
            values[done..segment.start].fill(0.0);
            done = segment.end;
        }
        values[done..].fill(0.0);
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of rows that are not gaps.
    pub fn count(&self) -> usize {
        self.segments.iter().map(Range::len).sum()
    }

    /// For each of some nodes that are `stride` rows apart, the rows nearest to it that are not gaps.
    pub fn counts(&self, stride: usize, nodes: usize) -> Vec<f64> {
        let mut counts = vec![0.0; nodes];
        for segment in &self.segments {
            let (start, end) = (segment.start + stride / 2, segment.end + stride / 2);
            let reached = &mut counts[start / stride..end.div_ceil(stride)];
            reached.iter_mut().for_each(|count| *count += stride as f64);
            reached[0] -= (start % stride) as f64;
            reached[reached.len() - 1] -= (end.next_multiple_of(stride) - end) as f64;
        }
        counts
    }

    pub fn usable(&self) -> Vec<bool> {
        let mut usable = vec![false; self.rows];
        self.segments.iter().for_each(|segment| usable[segment.clone()].fill(true));
        usable
    }

    pub fn time(&self, row: usize) -> f64 {
        self.uneven.as_ref().map_or(row as f64, |times| times[row])
    }

    /// The time of the last row.
    pub fn span(&self) -> f64 {
        self.time(self.rows.saturating_sub(1))
    }

    /// The rows whose times are from `first` to `last`.
    pub fn rows_within(&self, first: f64, last: f64) -> Range<usize> {
        let (start, end) = match &self.uneven {
            Some(times) => (
                times.partition_point(|&time| time < first),
                times.partition_point(|&time| time <= last),
            ),
            None => (first.ceil() as usize, (last + 1.0).floor() as usize),
        };
        let end = end.min(self.rows);
        start.min(end)..end
    }
}
