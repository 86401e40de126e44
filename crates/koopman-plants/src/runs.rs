//! A record as its runs without gaps.

use koopman_core::internal::delayed;
use koopman_core::{Error, Matrix, Message, Setting, Snapshots};
use std::ops::Range;

/// The last rows are held out, one in this many.
pub(crate) const HELD_OUT: usize = 4;
/// Shorter runs say nothing beyond their own first state.
pub(crate) const SHORTEST_RUN: usize = 6;

/// Each run has a row for each time: the outputs, and then the inputs.
#[derive(Clone)]
pub(crate) struct Runs {
    pub parts: Vec<Matrix>,
    pub outputs: usize,
}

pub(crate) fn stacked(parts: &[Matrix]) -> Matrix {
    Matrix::vstack(&parts.iter().collect::<Vec<_>>())
}

impl Runs {
    /// Those of at least so many rows, and the place of each one's first row in the record.
    pub fn of(record: &Snapshots, shortest: usize) -> (Self, Vec<usize>) {
        let (signals, lengths) = (record.signals(), record.runs());
        let is_last = |&row: &usize| {
            lengths[row] >= shortest && lengths.get(row + 1).is_none_or(|&next| next <= 1)
        };
        let part = |last: usize| {
            (signals.select_rows(last + 1 - lengths[last]..=last), last + 1 - lengths[last])
        };
        let (parts, firsts) = (0..lengths.len()).filter(is_last).map(part).unzip();
        (Self { parts, outputs: record.states().cols() }, firsts)
    }

    /// The same with each input late by its dead time, and without so many first rows of each run. A run that would
    /// have too few left has none.
    pub fn delayed(&self, dead_times: &[usize], skipped: usize) -> Self {
        let late = |part: &Matrix| delayed(part, dead_times).select_rows(skipped..part.rows());
        let long = self.parts.iter().filter(|part| part.rows() >= skipped + SHORTEST_RUN);
        Self { parts: long.map(late).collect(), outputs: self.outputs }
    }

    pub fn rows(&self) -> usize {
        self.parts.iter().map(Matrix::rows).sum()
    }

    pub fn width(&self) -> usize {
        self.parts.first().map_or(0, Matrix::cols)
    }

    pub fn inputs(&self) -> usize {
        self.width() - self.outputs
    }

    /// The length of the run that the middle row is in, by order of length.
    pub fn usual_length(&self) -> usize {
        let mut lengths: Vec<usize> = self.parts.iter().map(Matrix::rows).collect();
        lengths.sort_unstable();
        let (half, mut sum) = (self.rows() / 2, 0);
        let reaches = |length: &usize| {
            sum += length;
            sum > half
        };
        lengths.into_iter().find(reaches).unwrap_or(0)
    }

    /// Some of the rows, counted through all the runs.
    pub fn within(&self, rows: Range<usize>) -> Self {
        let (mut parts, mut start) = (Vec::new(), 0);
        for part in &self.parts {
            let shared =
                rows.start.max(start) - start..rows.end.clamp(start, start + part.rows()) - start;
            parts.extend((!shared.is_empty()).then(|| part.select_rows(shared)));
            start += part.rows();
        }
        Self { parts, outputs: self.outputs }
    }

    /// The rows that are fitted, and those that are held out.
    pub fn parted(&self) -> [Self; 2] {
        let first = self.rows() - self.rows() / HELD_OUT;
        [self.within(0..first), self.within(first..self.rows())]
    }

    pub fn too_short(&self) -> Error {
        let problem = format!(
            "{} rows, in runs of about {}, are too few to show a plant, or its outputs do not vary; give more rows, or if the columns are its whole state, pass ",
            self.rows(),
            self.usual_length()
        );
        Error::Inputs(Message::from(problem).then(Setting::named("dict").to("poly:1")))
    }

    pub fn map(&self, outputs: usize, change: impl Fn(&Matrix) -> Matrix) -> Self {
        Self { parts: self.parts.iter().map(change).collect(), outputs }
    }
}
