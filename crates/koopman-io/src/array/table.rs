//! Arrays side by side as a table. Each has time along one axis. Its other axes are flattened, the
//! last fastest, whatever the order in the file.

use super::{Packing, Store, Values, count};
use crate::ReadOptions;
use crate::error::Parsed;
use crate::mask::{Census, WIDE};
use crate::table::{Header, Kind, Rows, Table};
use crate::time::Epoch;
use koopman_core::{Matrix, Notice};
use std::cell::OnceCell;
use std::ops::Range;

const BLOCK_VALUES: u64 = 1 << 17;
/// Each row has a number and a place too, which outweigh a few values.
const BLOCK_ROWS: u64 = 1 << 14;
/// A block grows to whole chunks of its store, up to this size.
const MOST_BLOCK_VALUES: u64 = 1 << 24;

/// An array, with the axis that its rows run along.
pub(crate) struct Member {
    store: Box<dyn Store>,
    /// Both as in the store.
    shape: Vec<u64>,
    axis: usize,
    is_reversed: bool,
    packing: Packing,
    /// The place in the store of each column, if that is not its own. It is found at the first read.
    order: OnceCell<Option<Vec<usize>>>,
}

/// The place of each entry of an array, counted with its last axis fastest, among those counted with its first.
fn reversed_order(shape: &[u64]) -> impl Iterator<Item = usize> {
    let place = move |index: u64| {
        let digit = |(rest, place): (u64, u64), &length: &u64| {
            (rest / length, place * length + rest % length)
        };
        shape.iter().rev().fold((index, 0), digit).1 as usize
    };
    (0..count(shape)).map(place)
}

/// The columns of a slab whose rows lie between an outer axis and an inner one of this length.
fn by_columns<T: Copy>(slab: Vec<T>, rows: usize, inner: usize) -> Vec<T> {
    if inner == 1 || rows == 1 {
        return slab;
    }
    let mut columns = Vec::with_capacity(slab.len());
    for part in slab.chunks(rows * inner) {
        for column in 0..inner {
            columns.extend(part[column..].iter().step_by(inner));
        }
    }
    columns
}

impl Member {
    /// `shape` and `axis` are as the user knows them. The store of MATLAB's or Fortran's has them reversed.
    pub fn new(
        store: Box<dyn Store>,
        shape: &[u64],
        axis: usize,
        is_reversed: bool,
        packing: Packing,
    ) -> Self {
        let mut shape = shape.to_vec();
        if is_reversed {
            shape.reverse();
        }
        let axis = if is_reversed { shape.len() - 1 - axis } else { axis };
        Self { store, shape, axis, is_reversed, packing, order: OnceCell::new() }
    }

    pub fn length(&self) -> u64 {
        self.shape[self.axis]
    }

    pub fn width(&self) -> u64 {
        count(&self.shape[..self.axis]).saturating_mul(count(&self.shape[self.axis + 1..]))
    }

    pub fn read(&mut self, times: Range<u64>) -> Parsed<Matrix> {
        let (rows, width) = ((times.end - times.start) as usize, self.width() as usize);
        let inner = count(&self.shape[self.axis + 1..]) as usize;
        let mut values = self.store.read(self.axis, times)?;
        self.packing.undo(&mut values);
        let block = match values {
            Values::Real(slab) => Matrix::from_real(rows, width, by_columns(slab, rows, inner)),
            Values::Complex(slab) => {
                Matrix::from_complex(rows, width, by_columns(slab, rows, inner))
            }
        };
        Ok(match self.order.get_or_init(|| self.column_order()) {
            Some(order) => block.select_cols(order.iter().copied()),
            None => block,
        })
    }

    fn column_order(&self) -> Option<Vec<usize>> {
        let mut snapshot = self.shape.clone();
        snapshot.remove(self.axis);
        snapshot.retain(|&length| length > 1);
        snapshot.reverse();
        (self.is_reversed && snapshot.len() > 1).then(|| reversed_order(&snapshot).collect())
    }
}

pub(crate) struct ArrayTable {
    header: Header,
    members: Vec<Member>,
    /// What the last member's numbers count, if they are dates.
    epoch: Option<Epoch>,
    notes: Vec<Notice>,
    done: u64,
    /// The next block, if it has been read already.
    ahead: Option<Rows>,
}

impl ArrayTable {
    /// The members have one length. The mask of a wide table is taken from the rows that the options ask for.
    pub fn new(
        header: Header,
        members: Vec<Member>,
        epoch: Option<Epoch>,
        notes: Vec<Notice>,
        options: &ReadOptions,
    ) -> Parsed<Self> {
        let mut table = Self { header, members, epoch, notes, done: 0, ahead: None };
        if table.header.kinds.len() > WIDE && !options.snapshots {
            table.find_mask(options)?;
        }
        Ok(table)
    }

    fn times(&self) -> u64 {
        self.members[0].length()
    }

    /// The block that starts at a row, and ends by another.
    fn block(&mut self, Range { start, end }: Range<u64>) -> Parsed<Rows> {
        let width = self.header.kinds.len() as u64;
        let chunk = self.members[0].store.chunk(self.members[0].axis).max(1);
        let height =
            (BLOCK_VALUES / width).clamp(1, BLOCK_ROWS).div_ceil(chunk).saturating_mul(chunk);
        let end = end.min(start + height.min(MOST_BLOCK_VALUES / width).max(1));
        let parts = self.members.iter_mut().map(|member| member.read(start..end));
        let mut parts = parts.collect::<Parsed<Vec<Matrix>>>()?;
        if let (Some(epoch), Some(stamps)) = (&self.epoch, parts.last_mut()) {
            *stamps = Matrix::from_fn(stamps.rows(), 1, |i, _| epoch.seconds(stamps.get(i, 0).re));
        }
        let values = match parts.len() {
            1 => parts.swap_remove(0),
            _ => Matrix::hstack(&parts.iter().collect::<Vec<_>>()),
        };
        Ok(Rows { values, numbers: (start + 1..=end).collect(), bad: Vec::new() })
    }

    /// A field that starts with missing values costs a pass of its own, as ice may cover more of it later.
    fn find_mask(&mut self, options: &ReadOptions) -> Parsed<()> {
        let mut start = options.first_row.unwrap_or(1).saturating_sub(1);
        let end = options.last_row.unwrap_or(u64::MAX).min(self.times());
        let mut codes = self.header.codes(options);
        let mut census =
            Census::new(self.header.kinds.len() - usize::from(self.header.time.is_some()));
        while start < end {
            let block = self.block(start..end)?;
            let is_first = start == 0;
            start += block.len() as u64;
            let is_measured = |column: usize| self.header.kinds[column] == Kind::Number;
            census.add(codes.cleared(&block.values, is_measured).as_ref().unwrap_or(&block.values));
            if is_first {
                self.ahead = Some(block);
            }
            if census.is_complete() {
                return Ok(());
            }
        }
        self.header.masked = census.masked(!options.unordered && options.inputs.is_empty());
        Ok(())
    }
}

impl Table for ArrayTable {
    fn header(&self) -> &Header {
        &self.header
    }

    fn length(&self) -> Option<u64> {
        Some(self.times())
    }

    fn notes(&self) -> Vec<Notice> {
        self.notes.clone()
    }

    fn next_rows(&mut self) -> Parsed<Option<Rows>> {
        let rows = match self.ahead.take() {
            Some(rows) => rows,
            None if self.done < self.times() => self.block(self.done..self.times())?,
            None => return Ok(None),
        };
        self.done += rows.len() as u64;
        Ok(Some(rows))
    }
}
