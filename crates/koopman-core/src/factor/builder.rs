//! Builds a factor from a stream of blocks, in flat memory.
//!
//! Rows are regrouped into batches of a fixed size, and the batches' factors merge in a binary
//! tree. So the bits of the result depend neither on the blocks nor on the threads, and rounding
//! grows only with the logarithm of the length.

use super::batch::{self, Batch};
use super::stretches::{self, Stretch};
use super::{Layout, SnapshotFactor, reservoir::Reservoir};
use crate::{Dictionary, Error, Matrix, Result, Snapshots, memory};
use koopman_linalg::{Products, StreamingQr};
use rayon::prelude::*;
use std::collections::VecDeque;

/// Rows in a batch, unless that would hold more than `BATCH_VALUES` numbers.
const BATCH_ROWS: usize = 1 << 16;
const BATCH_VALUES: usize = 1 << 22;
/// This many pairs give a first idea of the condition.
const PROBED: usize = 2048;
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
    /// The inner products to work out, once the data has shown that they lose nothing.
    products: Option<Products>,
}

/// The factor of each stretch of this length that the pairs ending at `ends` fall in. `place`
/// counts a row from the start of all the data.
fn parts(
    batch: &Batch<'_>,
    ends: &[usize],
    place: impl Fn(usize) -> u64 + Sync,
    length: u64,
    products: Option<&Products>,
) -> Result<Vec<Stretch>> {
    let groups: Vec<&[usize]> =
        ends.chunk_by(|&a, &b| place(a) / length == place(b) / length).collect();
    let part = |ends: &[usize]| {
        Ok(Stretch { row: place(ends[0]), triangle: batch.factor(ends, products)?.into_triangle() })
    };
    groups.into_par_iter().map(part).collect::<Vec<_>>().into_iter().collect()
}

/// The factor of all the parts, by a tree of merges.
fn merged(parts: &[Stretch]) -> Option<StreamingQr> {
    if parts.len() < 2 {
        return parts.first().map(|only| StreamingQr::resume(only.triangle.clone()));
    }
    let (earlier, later) = parts.split_at(parts.len() / 2);
    let (earlier, later) = rayon::join(|| merged(earlier), || merged(later));
    let mut qr = earlier?;
    qr.merge(&later?);
    Some(qr)
}

/// Adds the factor of a batch to those of 2ᵏ batches, and merges any of one size.
fn add_to_tree(tree: &mut Vec<(u32, StreamingQr)>, mut qr: StreamingQr) {
    let mut level = 0;
    while let Some((_, mut earlier)) = tree.pop_if(|top| top.0 == level) {
        earlier.merge(&qr);
        (qr, level) = (earlier, level + 1);
    }
    tree.push((level, qr));
}

impl FactorBuilder {
    /// A builder that has seen no samples.
    pub fn new(dictionary: &Dictionary) -> Self {
        Self {
            factor: SnapshotFactor::unfactored(dictionary),
            waiting: VecDeque::new(),
            waiting_rows: 0,
            carry: None,
            tree: Vec::new(),
            products: None,
        }
    }

    /// Says that this many rows of the data come before the first that is pushed. Factors of the
    /// parts then merge into the same standard errors, however the data was cut.
    #[must_use]
    pub fn after(mut self, rows: u64) -> Self {
        self.factor.origin = rows;
        self
    }

    /// Adds a block. Work is done on all threads, whenever a batch is full.
    pub fn push(&mut self, block: Snapshots) -> Result<()> {
        self.push_reduced(self.factor.dictionary.reduce(block)?)
    }

    /// The same, for a block that [`Dictionary::reduce`] has been applied to.
    #[doc(hidden)]
    pub fn push_reduced(&mut self, block: Snapshots) -> Result<()> {
        let dictionary = &self.factor.dictionary;
        let is_windowed = dictionary.delays().is_some() || dictionary.embed() > 1;
        if is_windowed && block.next.is_some() {
            return Err(Error::setting(
                "the number of delays",
                dictionary.window(),
                "delays need trajectories, and these samples are pairs",
            ));
        }
        if self.factor.rows == 0 && self.waiting.is_empty() {
            self.check_memory()?;
        }
        block.check_even()?;
        let batch = BATCH_ROWS.min(BATCH_VALUES / dictionary.coordinates()).max(1);
        self.waiting_rows += block.rows();
        if block.rows() <= batch {
            self.waiting.push_back(block);
        } else {
            let rows: Vec<usize> = (0..block.rows()).collect();
            self.waiting.extend(rows.chunks(batch).map(|rows| block.select(rows)));
        }
        while self.waiting_rows >= batch {
            self.fold(batch, self.tree.is_empty())?;
        }
        Ok(())
    }

    /// The factor of all that was pushed. It may hold no pair; fitting it is then an error.
    pub fn finish(mut self) -> Result<SnapshotFactor> {
        if self.waiting_rows > 0 {
            self.fold(self.waiting_rows, false)?;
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

    /// Factors the next rows. The first whole batch `probes` whether inner products will do: by its
    /// first pairs and, failing that, by all of them.
    fn fold(&mut self, count: usize, probes: bool) -> Result<()> {
        let blocks = self.take(count);
        let samples = Snapshots::join(&blocks)?;
        let ends = self.count_pairs(&samples, samples.rows() - count);
        let dictionary = &self.factor.dictionary;
        let sampled =
            dictionary.delays().is_none() && dictionary.coordinates() <= Reservoir::MAX_VARIABLES;
        let width = Layout::of(dictionary).width;
        let length = stretches::length(self.factor.end(), width);
        let (end, rows) = (self.factor.end(), samples.rows() as u64);
        let place = |row: usize| end + row as u64 - rows;
        let batch = Batch::new(dictionary, &samples)?;
        let mut untried =
            probes.then(|| Products::new(&Layout::of(dictionary).factors(dictionary)));
        if probes {
            let first = batch.factor(&ends[..ends.len().min(PROBED)], None)?;
            self.products = untried.take_if(|trial| trial.suit(&first));
        }
        let products = self.products.as_ref();
        let parts = || parts(&batch, &ends, place, length.unwrap_or(u64::MAX), products);
        let offer = || {
            // Inputs push a path about, and the rows of an embedding share their noise.
            if sampled && samples.inputs().is_none() && dictionary.embed() == 1 {
                self.factor.paths.offer(&samples, &ends);
            }
            if sampled { self.factor.witness.offer(dictionary, &samples, &ends) } else { Ok(()) }
        };
        let (parts, offered) = rayon::join(parts, offer);
        let parts = offered.and(parts)?;
        let qr = merged(&parts).unwrap_or_else(|| StreamingQr::new(width, false));
        if !qr.triangle().is_finite() {
            for block in &blocks {
                if let Some((row, observable, value)) = batch::first_fault(dictionary, block)? {
                    return Err(Error::Observable { observable, place: block.place(row), value });
                }
            }
            return Err(koopman_linalg::Error::NotFinite("snapshot factor").into());
        }
        if let Some(products) = untried.filter(|trial| trial.suit(&qr)) {
            self.products = Some(products);
        }
        let stretches = &mut self.factor.stretches;
        let regroup = || {
            if let Some(length) = length {
                *stretches = stretches::regrouped(
                    std::mem::take(stretches).into_iter().chain(parts),
                    length,
                );
            }
        };
        rayon::join(regroup, || add_to_tree(&mut self.tree, qr));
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
        match lag {
            0 => {
                self.factor.runs.longest =
                    self.factor.runs.longest.max(runs.into_iter().max().unwrap_or(0) as u64)
            }
            _ => runs[first..].iter().for_each(|&place| self.factor.runs.push(place)),
        }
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
        let recent = start.unwrap_or(rows - fresh).max(rows.saturating_sub(limit))..rows;
        let extended = |earlier: Option<&Matrix>, all: &Matrix| {
            let recent = all.select_rows(recent.clone());
            let parts: Vec<&Matrix> =
                earlier.filter(|_| start.is_none()).into_iter().chain([&recent]).collect();
            let tail = Matrix::vstack(&parts);
            tail.select_rows(tail.rows().saturating_sub(limit)..tail.rows())
        };
        self.factor.tail = extended(Some(&self.factor.tail), &samples.states);
        self.factor.input_tail =
            samples.inputs().map(|inputs| extended(self.factor.input_tail.as_ref(), inputs));
    }
}
