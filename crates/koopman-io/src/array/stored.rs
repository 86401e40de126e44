//! An array that lies in a file as it is.

use super::{Element, Store, Values, count, describe};
use crate::error::{Fault, Parsed};
use crate::shared::Shared;
use koopman_core::C64;
use std::ops::Range;

/// Runs of bytes that are nearer than this are read in one call, up to the second size.
const NEAR: u64 = 1 << 12;
const MOST_AT_ONCE: u64 = 1 << 20;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Imaginary {
    None,
    /// Each follows its real part.
    Interleaved,
    /// They have a run of their own, from this offset.
    Apart(u64, Element),
}

#[derive(Clone)]
pub(crate) struct Stored {
    pub file: Shared,
    /// With the fastest axis last.
    pub shape: Vec<u64>,
    pub offset: u64,
    pub element: Element,
    pub imaginary: Imaginary,
    /// The bytes from one place of the first axis to the next, if other arrays lie between them.
    pub stride: Option<u64>,
}

/// The bytes of some runs of a file, one after another.
pub(crate) fn read_runs(file: &Shared, runs: &[Range<u64>]) -> Parsed<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut rest = runs;
    while let Some(first) = rest.first() {
        let is_near = |pair: &&[Range<u64>]| {
            pair[1].start.wrapping_sub(pair[0].end) < NEAR
                && pair[1].end - first.start < MOST_AT_ONCE
        };
        let (near, later) = rest.split_at(1 + rest.windows(2).take_while(is_near).count());
        let span = file.part(first.start..near[near.len() - 1].end)?;
        if runs.len() == 1 {
            return Ok(span);
        }
        for run in near {
            bytes.extend(
                &span[(run.start - first.start) as usize..(run.end - first.start) as usize],
            );
        }
        rest = later;
    }
    Ok(bytes)
}

impl Stored {
    /// Real numbers with nothing between them.
    pub fn plain(file: Shared, shape: Vec<u64>, offset: u64, element: Element) -> Self {
        let shape = if shape.is_empty() { vec![1] } else { shape };
        Self { file, shape, offset, element, imaginary: Imaginary::None, stride: None }
    }

    fn entry_size(&self) -> u64 {
        self.element.size as u64
            * if matches!(self.imaginary, Imaginary::Interleaved) { 2 } else { 1 }
    }

    /// An error if the file is too short for it.
    pub fn checked(self) -> Parsed<Box<dyn Store>> {
        let bytes = |shape: &[u64], size: u64| count(shape).saturating_mul(size);
        let span = match (self.stride, &self.shape[..]) {
            (Some(stride), [records @ (1..), rest @ ..]) => {
                (records - 1).saturating_mul(stride).saturating_add(bytes(rest, self.entry_size()))
            }
            _ => 0,
        };
        let mut needed =
            self.offset.saturating_add(span.max(bytes(&self.shape, self.entry_size())));
        if let Imaginary::Apart(offset, element) = self.imaginary {
            needed = needed.max(offset.saturating_add(bytes(&self.shape, element.size as u64)));
        }
        if needed > self.file.length() {
            return Err(Fault::new(format!(
                "its header claims an array of {}, which needs {needed} bytes, but there are {}; the file is cut off or damaged, so copy it again",
                describe(&self.shape),
                self.file.length()
            )));
        }
        Ok(Box::new(self))
    }

    /// The runs of entries with these places along an axis.
    fn entries(&self, axis: usize, places: Range<u64>) -> Vec<Range<u64>> {
        let (length, inner) = (self.shape[axis], count(&self.shape[axis + 1..]));
        let run = |outer: u64| {
            (outer * length + places.start) * inner..(outer * length + places.end) * inner
        };
        (0..count(&self.shape[..axis])).map(run).collect()
    }

    /// The bytes of some runs of entries of this size, in an array that starts at `offset`.
    fn bytes(&self, entries: &[Range<u64>], offset: u64, size: u64) -> Parsed<Vec<u8>> {
        let record = if self.stride.is_some() { count(&self.shape[1..]) } else { u64::MAX };
        let mut runs = Vec::with_capacity(entries.len());
        for Range { mut start, end } in entries.iter().cloned() {
            while start < end {
                let length = (end - start).min(record - start % record);
                let first =
                    offset + start / record * self.stride.unwrap_or(0) + start % record * size;
                runs.push(first..first + length * size);
                start += length;
            }
        }
        read_runs(&self.file, &runs)
    }
}

impl Store for Stored {
    fn read(&mut self, axis: usize, places: Range<u64>) -> Parsed<Values> {
        let entries = self.entries(axis, places);
        let numbers = self.element.decode(&self.bytes(&entries, self.offset, self.entry_size())?);
        Ok(match self.imaginary {
            Imaginary::None => Values::Real(numbers),
            Imaginary::Interleaved => Values::Complex(
                numbers.as_chunks().0.iter().map(|&[re, im]| C64::new(re, im)).collect(),
            ),
            Imaginary::Apart(offset, element) => {
                let others = element.decode(&self.bytes(&entries, offset, element.size as u64)?);
                Values::Complex(
                    numbers.into_iter().zip(others).map(|(re, im)| C64::new(re, im)).collect(),
                )
            }
        })
    }

    fn chunk(&self, axis: usize) -> u64 {
        super::rows_at_once(&self.shape, axis)
    }
}
