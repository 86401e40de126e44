//! Builds a factor from a stream of blocks, in flat memory.
//!
//! Rows are regrouped into batches of a fixed size, and the batches' factors merge in a binary
//! tree. So the bits of the result depend neither on the blocks nor on the threads, and rounding
//! grows only with the logarithm of the length.

use super::{Layout, SnapshotFactor, batch, witness::Witness};
use crate::{Dictionary, Error, Matrix, Result, Snapshots, memory};
use koopman_linalg::StreamingQr;
use std::collections::VecDeque;

/// Rows in a batch, unless that would hold more than `BATCH_VALUES` numbers.
const BATCH_ROWS: usize = 1 << 16;
const BATCH_VALUES: usize = 1 << 22;
/// A forecast can bridge gaps this far before the end of the record.
const TAIL_ROWS: usize = 2048;

/// Takes samples a block at a time and gives their [`SnapshotFactor`].
#[derive(Debug)]
pub struct FactorBuilder {
    factor: SnapshotFactor,
    waiting: VecDeque<Snapshots>,
    waiting_rows: usize,
    /// The last rows of the previous batch, which windows of the next one reach back into.
    carry: Option<Snapshots>,
    /// Factors of 2ᵏ batches, with their k falling.
    tree: Vec<(u32, StreamingQr)>,
}

impl FactorBuilder {
    /// A builder that has seen no samples.
    pub fn new(dictionary: &Dictionary) -> Self {
        let variables = dictionary.coordinates();
        let factor = SnapshotFactor {
            dictionary: dictionary.clone(),
            triangle: Matrix::zeros(0, 0),
            pairs: 0,
            skipped: 0,
            rows: 0,
            longest_run: 0,
            witness: Witness::empty(variables),
            tail: Matrix::zeros(0, variables),
        };
        Self { factor, waiting: VecDeque::new(), waiting_rows: 0, carry: None, tree: Vec::new() }
    }

    /// Adds a block. Work is done on all threads, whenever a batch is full.
    pub fn push(&mut self, mut block: Snapshots) -> Result<()> {
        let dictionary = &self.factor.dictionary;
        Error::check_count(
            &format!("{}: variables", block.place(0)),
            block.states.cols(),
            dictionary.variables(),
        )?;
        if let (Some(delays), Some(_)) = (dictionary.delays(), &block.next) {
            return Err(Error::setting(
                "the number of delays",
                delays,
                "delays need trajectories, and these samples are pairs",
            ));
        }
        if self.factor.rows == 0 && self.waiting.is_empty() {
            self.check_memory()?;
        }
        block.check_bounded()?;
        block.check_even()?;
        if let Some(compression) = dictionary.compression() {
            block.states = compression.compress(&block.states);
            block.next = block.next.map(|next| compression.compress(&next));
        }
        let batch = BATCH_ROWS.min(BATCH_VALUES / dictionary.coordinates()).max(1);
        self.waiting_rows += block.rows();
        if block.rows() <= batch {
            self.waiting.push_back(block);
        } else {
            let rows: Vec<usize> = (0..block.rows()).collect();
            self.waiting.extend(rows.chunks(batch).map(|rows| block.select(rows)));
        }
        while self.waiting_rows >= batch {
            self.fold(batch)?;
        }
        Ok(())
    }

    /// The factor of all that was pushed. It may hold no pair; fitting it is then an error.
    pub fn finish(mut self) -> Result<SnapshotFactor> {
        if self.waiting_rows > 0 {
            self.fold(self.waiting_rows)?;
        } else if self.tree.is_empty() {
            self.check_memory()?;
        }
        let merged = self.tree.into_iter().map(|(_, qr)| qr).rev().reduce(|later, mut earlier| {
            earlier.merge(&later);
            earlier
        });
        let empty = || StreamingQr::new(Layout::of(&self.factor.dictionary).width, false);
        self.factor.triangle = merged.unwrap_or_else(empty).into_triangle();
        Ok(self.factor)
    }

    fn check_memory(&self) -> Result<()> {
        let dictionary = &self.factor.dictionary;
        memory::check_factor(Layout::of(dictionary).width as f64, dictionary.size() as f64)
    }

    /// The carry, and then the next `count` rows.
    fn take(&mut self, mut count: usize) -> Vec<Snapshots> {
        let mut blocks: Vec<Snapshots> = self.carry.take().into_iter().collect();
        self.waiting_rows -= count;
        while let Some(mut block) = self.waiting.pop_front_if(|_| count > 0) {
            if block.rows() > count {
                let rows: Vec<usize> = (0..block.rows()).collect();
                self.waiting.push_front(block.select(&rows[count..]));
                block = block.select(&rows[..count]);
            }
            count -= block.rows();
            blocks.push(block);
        }
        blocks
    }

    fn fold(&mut self, count: usize) -> Result<()> {
        let blocks = self.take(count);
        let samples = Snapshots::join(&blocks)?;
        let ends = self.count_pairs(&samples, samples.rows() - count);
        let dictionary = &self.factor.dictionary;
        let sampled =
            dictionary.delays().is_none() && dictionary.coordinates() <= Witness::MAX_VARIABLES;
        let offer = || sampled.then(|| self.factor.witness.offer(&samples, &ends));
        let mut qr = rayon::join(|| batch::factor(dictionary, &samples, &ends), offer).0?;
        if !qr.triangle().is_finite() {
            for block in &blocks {
                if let Some((row, observable, value)) = batch::first_fault(dictionary, block)? {
                    return Err(Error::Observable { observable, place: block.place(row), value });
                }
            }
            return Err(koopman_linalg::Error::NotFinite("snapshot factor").into());
        }
        let mut level = 0;
        while let Some((_, mut earlier)) = self.tree.pop_if(|top| top.0 == level) {
            earlier.merge(&qr);
            (qr, level) = (earlier, level + 1);
        }
        self.tree.push((level, qr));
        self.keep_end(&samples, count);
        Ok(())
    }

    /// The rows from `first` on at which a usable pair ends.
    fn count_pairs(&mut self, samples: &Snapshots, first: usize) -> Vec<usize> {
        let (runs, window, lag) =
            (samples.runs(), self.factor.dictionary.window(), samples.second().1);
        let weight =
            |end: usize| samples.weights.as_ref().map_or(1.0, |weights| weights[end - lag]);
        let mut ends = Vec::with_capacity(samples.rows());
        for (end, &run) in runs.iter().enumerate().skip(first) {
            if run > window && !weight(end).is_nan() {
                ends.extend((weight(end) > 0.0).then_some(end));
            } else {
                let start =
                    samples.starts[..samples.starts.partition_point(|&start| start <= end)].last();
                self.factor.skipped += u64::from(lag == 0 || end >= start.unwrap_or(&0) + window);
            }
        }
        self.factor.pairs += ends.len() as u64;
        self.factor.rows += (samples.rows() - first) as u64;
        self.factor.longest_run =
            self.factor.longest_run.max(runs.into_iter().max().unwrap_or(0) as u64);
        ends
    }

    fn keep_end(&mut self, samples: &Snapshots, fresh: usize) {
        let (rows, window) = (samples.rows(), self.factor.dictionary.window());
        if let Some(next) = samples.next() {
            self.factor.tail = next.select_rows([rows - 1]);
            return;
        }
        self.carry = Some(samples.select(&(rows.saturating_sub(window)..rows).collect::<Vec<_>>()));
        let limit = window + TAIL_ROWS;
        let start = samples.starts.last().copied().filter(|&start| start >= rows - fresh);
        let recent = samples
            .states
            .select_rows(start.unwrap_or(rows - fresh).max(rows.saturating_sub(limit))..rows);
        let tail =
            if start.is_some() { recent } else { Matrix::vstack(&[&self.factor.tail, &recent]) };
        self.factor.tail = tail.select_rows(tail.rows().saturating_sub(limit)..tail.rows());
    }
}
