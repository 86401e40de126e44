//! When the rows of one trajectory were measured, in steps from its first.

use std::ops::Range;

/// Among uneven times, noise is taken to forget itself over a pause of this many usual steps.
const PAUSE: f64 = 1.6;
/// Rows that are closer than this share of the usual step are one burst, as replicates or a night's exposures are.
pub(crate) const BURST: f64 = 0.1;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Timing {
    rows: usize,
    /// The stretches without a gap. The other rows hold zeros.
    pub segments: Vec<Range<usize>>,
    /// The time of each row, if they are not one step apart.
    pub uneven: Option<Vec<f64>>,
    /// The factor that gives each row the noise of a typical one, if their errors differ.
    pub weights: Option<Vec<f64>>,
    /// Whether the signals have those factors in them already, as whitened ones do.
    pub is_weighted: bool,
    /// The number of each row's level, if there are several. No segment has two.
    pub labels: Option<Vec<usize>>,
    /// Whether noise is taken to forget itself from one burst to the next. Each is then a segment.
    pub is_in_bursts: bool,
}

impl Timing {
    /// Rows that are a step apart, with no gap.
    pub fn even(rows: usize) -> Self {
        let segments = Vec::from_iter((rows > 0).then_some(0..rows));
        Self {
            rows,
            segments,
            uneven: None,
            weights: None,
            is_weighted: false,
            labels: None,
            is_in_bursts: false,
        }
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
        Self { segments, uneven, ..Self::even(usable.len()) }
    }

    /// The same, with the weights, the labels and the bursts that another has from its row `first` on.
    pub fn like(self, other: &Self, first: usize) -> Self {
        let rows = first..first + self.rows;
        let weights = other.weights.as_ref().map(|weights| weights[rows.clone()].to_vec());
        let labels = other.labels.as_ref().map(|labels| labels[rows].to_vec());
        let like = Self { weights, is_weighted: other.is_weighted, ..self }.labelled(labels);
        if other.is_in_bursts { like.in_bursts() } else { like }
    }

    /// Its segments, cut before each row that is not `joined` to the one above.
    fn cut(&self, joined: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
        let mut segments: Vec<Range<usize>> = Vec::new();
        for segment in &self.segments {
            for row in segment.clone() {
                match segments.last_mut() {
                    Some(last) if row > segment.start && joined(row) => last.end += 1,
                    _ => segments.push(row..row + 1),
                }
            }
        }
        segments
    }

    /// The same, with a segment for each burst.
    pub fn in_bursts(self) -> Self {
        let segments = self.cut(|row| self.time(row) - self.time(row - 1) < BURST);
        Self { segments, is_in_bursts: true, ..self }
    }

    /// The same, with its segments cut where these labels change.
    pub fn labelled(self, labels: Option<Vec<usize>>) -> Self {
        let Some(labels) = labels else { return Self { labels: None, ..self } };
        let segments = self.cut(|row| labels[row] == labels[row - 1]);
        Self { segments, labels: Some(labels), ..self }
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
        let uneven = self.uneven.as_ref().map(|times| since(&times[rows.clone()]));
        Self { segments, uneven, ..Self::even(rows.len()) }.like(self, rows.start)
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
