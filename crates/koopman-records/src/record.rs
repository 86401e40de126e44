//! A record in memory: trajectories of the same channels.

use crate::signal::Signal;
use crate::timing::Timing;
use koopman_estimation::FEWEST_PER_PARAMETER;
use koopman_linalg::{Block, C64, Matrix, StreamingQr, add_sum, sum};
use rayon::prelude::*;
use std::convert::Infallible;
use std::f64::consts::{PI, TAU};
use std::ops::Range;
use std::sync::Arc;

/// Fewer values are not worth a thread.
pub(crate) const VALUES_PER_TASK: usize = 1 << 16;
/// A record of this many rows is quick to fit again and again. In a longer one no line can hide in
/// the noise model, so there the search tries less, and a costly look takes only this many rows.
pub(crate) const SHORT_RECORD: usize = 1 << 13;
/// The fewest rows that a line is fitted to. With its level it has five parameters.
pub(crate) const LINE_ROWS: usize = 5 * FEWEST_PER_PARAMETER;
/// A line disturbs the fit of others within this many resolved frequencies: a taper's main lobe.
pub(crate) const BESIDE: f64 = 4.0;

/// The range of all frequencies.
pub(crate) const EVERYWHERE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// One trajectory. Its first and last rows are no gaps.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub timing: Arc<Timing>,
    pub channels: Vec<Signal>,
    /// The place of its first row among the samples that it came from.
    pub first_row: usize,
}

impl Run {
    /// These rows, of which only the `usable` count; none if no row does.
    fn new(
        usable: &[bool],
        times: Option<&[f64]>,
        first_row: usize,
        channels: impl Fn(Range<usize>) -> Vec<Signal>,
    ) -> Option<Self> {
        let first = usable.iter().position(|&ok| ok)?;
        let rows = first..usable.iter().rposition(|&ok| ok)? + 1;
        let timing = Timing::new(&usable[rows.clone()], times.map(|times| &times[rows.clone()]));
        let mut channels = channels(rows);
        channels.iter_mut().for_each(|signal| signal.clear_gaps(&timing));
        Some(Self { timing: Arc::new(timing), channels, first_row: first_row + first })
    }

    /// Signals at even times, without gaps.
    pub fn whole(channels: Vec<Signal>) -> Self {
        let timing = Timing::even(channels[0].rows());
        Self { timing: Arc::new(timing), channels, first_row: 0 }
    }

    /// Only the rows that `keep` accepts.
    pub fn filtered(&self, keep: impl Fn(usize) -> bool) -> Option<Self> {
        let mut usable = self.timing.usable();
        usable.iter_mut().enumerate().for_each(|(row, ok)| *ok &= keep(row));
        let channels = |rows: Range<usize>| {
            self.channels.iter().map(|signal| signal.part(rows.clone())).collect()
        };
        let run = Self::new(&usable, self.timing.uneven.as_deref(), self.first_row, channels)?;
        let timing = (*run.timing).clone().like(&self.timing, run.first_row - self.first_row);
        Some(run.with_timing(timing))
    }

    /// Only some consecutive rows.
    pub fn part(&self, rows: Range<usize>) -> Option<Self> {
        let within = self
            .timing
            .part(rows.start.min(self.timing.rows())..rows.end.min(self.timing.rows()))
            .segments;
        let rows = rows.start + within.first()?.start..rows.start + within.last()?.end;
        let channels = self.channels.iter().map(|signal| signal.part(rows.clone())).collect();
        Some(Self {
            timing: Arc::new(self.timing.part(rows.clone())),
            channels,
            first_row: self.first_row + rows.start,
        })
    }

    /// Consecutive pieces as one, with gaps between them. `times` are those of all the samples.
    pub fn joined(pieces: &[Self], times: Option<&[f64]>) -> Self {
        let (first_row, last) = (pieces[0].first_row, &pieces[pieces.len() - 1]);
        let rows = last.first_row + last.timing.rows() - first_row;
        let place = |piece: &Self| {
            piece.first_row - first_row..piece.first_row - first_row + piece.timing.rows()
        };
        let mut usable = vec![false; rows];
        let mut channels =
            vec![Signal::zeros(rows, last.channels[0].is_real()); last.channels.len()];
        for piece in pieces {
            usable[place(piece)].copy_from_slice(&piece.timing.usable());
            for (whole, part) in
                channels.iter_mut().flat_map(Signal::planes_mut).zip(piece.planes())
            {
                whole[place(piece)].copy_from_slice(part);
            }
        }
        let timing = Timing::new(&usable, times.map(|times| &times[first_row..first_row + rows]));
        Self { timing: Arc::new(timing), channels, first_row }
    }

    pub fn with_channels(&self, channels: Vec<Signal>) -> Self {
        Self { timing: self.timing.clone(), channels, first_row: self.first_row }
    }

    pub fn with_timing(&self, timing: Timing) -> Self {
        Self { timing: Arc::new(timing), ..self.clone() }
    }

    /// With this many new channels, from the number of each.
    fn with_each(&self, count: usize, channel: impl Fn(usize) -> Signal + Sync + Send) -> Self {
        let fewest = VALUES_PER_TASK.div_ceil(self.timing.rows());
        self.with_channels((0..count).into_par_iter().with_min_len(fewest).map(channel).collect())
    }

    /// The planes of each channel in turn.
    pub fn planes(&self) -> impl Iterator<Item = &[f64]> {
        self.channels.iter().flat_map(|signal| &signal.planes).map(|plane| &plane[..])
    }

    /// The sum of the channels, each times its factor.
    fn combined(&self, factors: &[f64]) -> Signal {
        let plane = |part: usize| {
            let sources = self.channels.iter().map(|signal| &signal.planes[part][..]);
            let terms: Vec<(f64, &[f64])> =
                factors.iter().copied().zip(sources).filter(|term| term.0 != 0.0).collect();
            let mut sum = vec![0.0; self.timing.rows()];
            add_sum(&mut sum, &terms);
            sum
        };
        Signal::new((0..self.channels[0].planes.len()).map(plane))
    }

    /// A row for each time, with zeros at the gaps.
    pub fn matrix(&self) -> Matrix {
        let entry = |row: usize, channel: usize| self.channels[channel].at(row);
        let (rows, channels) = (self.timing.rows(), self.channels.len());
        match self.channels[0].is_real() {
            true => Matrix::from_real(rows, channels, self.planes().collect::<Vec<_>>().concat()),
            false => Matrix::from_complex_fn(rows, channels, entry),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Record {
    pub runs: Vec<Run>,
    pub channels: usize,
    pub real: bool,
    /// The highest angular frequency that the times can tell from the lower ones.
    pub band: f64,
    /// The frequencies of the lines that every fit holds, with no growth, as it holds the constant.
    pub known: Vec<f64>,
    /// The least and the greatest frequency at which other lines are sought.
    pub sought: [f64; 2],
}

impl Record {
    /// `starts` are the rows that begin a trajectory. A row that is not finite is a gap.
    pub fn new(values: &Matrix, starts: &[usize], times: Option<&[f64]>) -> Self {
        let real = !values.is_complex();
        let usable = values.finite_rows();
        let mut ends: Vec<usize> = [&[0], starts, &[values.rows()]].concat();
        ends.dedup();
        let run = |ends: &[usize]| {
            let (first, rows) = (ends[0], ends[0]..ends[1]);
            let channels = |kept: Range<usize>| {
                let signal = |j| Signal::of(values, first + kept.start..first + kept.end, j, real);
                (0..values.cols()).map(signal).collect()
            };
            Run::new(&usable[rows.clone()], times.map(|times| &times[rows]), first, channels)
        };
        let runs = ends.windows(2).filter_map(run).collect();
        Self {
            runs,
            channels: values.cols(),
            real,
            band: PI,
            known: Vec::new(),
            sought: EVERYWHERE,
        }
    }

    pub fn with_runs(&self, runs: Vec<Run>) -> Self {
        let channels = runs.first().map_or(self.channels, |run| run.channels.len());
        Self { runs, channels, known: self.known.clone(), ..*self }
    }

    /// The number of rows that are not gaps.
    pub fn count(&self) -> usize {
        self.runs.iter().map(|run| run.timing.count()).sum()
    }

    /// The duration of the longest trajectory, and at least 1.
    pub fn span(&self) -> f64 {
        self.runs.iter().map(|run| run.timing.span()).fold(1.0, f64::max)
    }

    /// The distance between two rates' frequencies, in units of what it resolves at their widths.
    pub fn separation(&self, one: C64, other: C64) -> f64 {
        (one.im - other.im).abs() / (TAU / self.span() + one.re.abs().max(other.re.abs()))
    }

    pub fn is_even(&self) -> bool {
        self.runs.iter().all(|run| run.timing.uneven.is_none())
    }

    /// Whether all rows have one error, and all those of a trajectory one level.
    pub fn is_uniform(&self) -> bool {
        self.runs.iter().all(|run| run.timing.is_uniform())
    }

    /// Real numbers to a value.
    pub fn planes(&self) -> usize {
        if self.real { 1 } else { 2 }
    }

    /// The sum of squares of a channel.
    pub fn energy(&self, channel: usize) -> f64 {
        self.runs.iter().map(|run| run.channels[channel].energy()).sum()
    }

    /// The sum of squares of a row, on average.
    pub fn mean_square(&self) -> f64 {
        (0..self.channels).map(|j| self.energy(j)).sum::<f64>() / self.count() as f64
    }

    /// A new signal in place of each, from its channel, its timing and itself.
    pub fn map(&self, operation: impl Fn(usize, &Timing, &Signal) -> Signal + Sync) -> Self {
        let run = |run: &Run| {
            run.with_each(run.channels.len(), |j| operation(j, &run.timing, &run.channels[j]))
        };
        self.with_runs(self.runs.iter().map(run).collect())
    }

    pub fn clear_gaps(&mut self) {
        for run in &mut self.runs {
            run.channels.iter_mut().for_each(|signal| signal.clear_gaps(&run.timing));
        }
    }

    /// Each signal less its mean.
    pub fn centered(&self) -> Self {
        self.map(|_, timing, signal| signal.centered(timing))
    }

    /// The change of each signal from the row before to the row after.
    pub fn differences(&self) -> Self {
        let across = |plane: &[f64], row: usize| {
            plane[(row + 1).min(plane.len() - 1)] - plane[row.saturating_sub(1)]
        };
        self.map(|_, _, signal| {
            signal.map(|plane| (0..plane.len()).map(|row| across(plane, row)).collect())
        })
    }

    /// Each row times its [factor in a matched filter](Timing::matched).
    pub fn matched(self) -> Self {
        if self.is_uniform() {
            return self;
        }
        self.map(|_, timing, signal| signal.map(|plane| timing.matched(plane, 0).into_owned()))
    }

    /// Each channel less its mean over all the trajectories.
    pub fn about_one_level(&self) -> Self {
        let mean = |j: usize, part: usize| {
            self.runs.iter().map(|run| sum(&run.channels[j].planes[part])).sum::<f64>()
                / self.count() as f64
        };
        let means: Vec<Vec<f64>> = (0..self.channels)
            .map(|j| (0..self.planes()).map(|part| mean(j, part)).collect())
            .collect();
        let mut centered = self.map(|j, _, signal| {
            Signal::new(
                signal
                    .planes
                    .iter()
                    .zip(&means[j])
                    .map(|(plane, mean)| plane.iter().map(|value| value - mean).collect()),
            )
        });
        centered.clear_gaps();
        centered
    }

    /// The record times a matrix, which has a column for each new channel.
    pub fn mixed(&self, mixing: &Matrix) -> Self {
        let run = |run: &Run| {
            if let Some(factors) = mixing.real_values() {
                let column = |j: usize| &factors[j * self.channels..][..self.channels];
                return run.with_each(mixing.cols(), |j| run.combined(column(j)));
            }
            let values = &run.matrix() * mixing;
            let signal = |j: usize| Signal::of(&values, 0..values.rows(), j, self.real);
            run.with_channels((0..mixing.cols()).map(signal).collect())
        };
        self.with_runs(self.runs.iter().map(run).collect())
    }

    /// The rows of each trajectory that `rows` picks from its timing.
    pub fn part(&self, rows: impl Fn(&Timing) -> Range<usize>) -> Self {
        let run = |run: &Run| run.part(rows(&run.timing));
        self.with_runs(self.runs.iter().filter_map(run).collect())
    }

    /// The first trajectories, or the start of one, up to this many rows.
    pub fn head(&self, rows: usize) -> Self {
        let mut left = rows;
        let run = |run: &Run| {
            let taken = left.min(run.timing.rows());
            left -= taken;
            run.part(0..taken)
        };
        self.with_runs(self.runs.iter().map_while(run).collect())
    }

    /// Adds a multiple of a record with the same timing.
    pub fn add(&mut self, factor: f64, other: &Self) {
        for (run, source) in self.runs.iter_mut().zip(&other.runs) {
            for (signal, source) in run.channels.iter_mut().zip(&source.channels) {
                signal.add(C64::from(factor), source, 0);
            }
        }
    }

    /// Its rows at their places among this many samples, with zeros elsewhere.
    pub fn among(&self, rows: usize) -> Matrix {
        let (mut parts, mut done) = (Vec::new(), 0);
        for run in &self.runs {
            parts.extend([Matrix::zeros(run.first_row - done, self.channels), run.matrix()]);
            done = run.first_row + run.timing.rows();
        }
        parts.push(Matrix::zeros(rows - done, self.channels));
        Matrix::vstack(&Vec::from_iter(&parts))
    }

    /// The triangular factor of all the rows.
    pub fn triangle(&self) -> Matrix {
        let mut qr = StreamingQr::new(self.channels, !self.real);
        for run in &self.runs {
            let fill = |rows: Range<usize>, block: &mut Block| {
                let mut columns = block.columns(0..self.channels);
                for (j, signal) in run.channels.iter().enumerate() {
                    match &signal.planes[..] {
                        [real] => columns.fill(j, |i| real[rows.start + i].into()),
                        _ => columns.fill(j, |i| signal.at(rows.start + i)),
                    }
                }
                Ok::<(), Infallible>(())
            };
            let Ok(of_run) =
                StreamingQr::from_blocks(run.timing.rows(), self.channels, !self.real, &fill);
            qr.merge(&of_run);
        }
        qr.into_triangle()
    }
}
