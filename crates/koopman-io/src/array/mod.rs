//! Arrays of any shape, element type, byte order and memory order, read a block of times at a time.

mod element;
mod packing;
mod stored;
mod table;
pub(crate) mod write;

pub(crate) use element::{Class, Element};
pub(crate) use packing::Packing;
pub(crate) use stored::{Imaginary, Stored, read_runs};
pub(crate) use table::{ArrayTable, Member};

use crate::error::Parsed;
use koopman_core::C64;
use std::ops::Range;

pub(crate) const MAX_AXES: usize = 32;

/// Numbers in the order of their store.
pub(crate) enum Values {
    Real(Vec<f64>),
    Complex(Vec<C64>),
}

/// The numbers of an array. Its axes are those of the file: the last is the fastest.
pub(crate) trait Store: Send {
    /// The part of it with these places along one axis.
    fn read(&mut self, axis: usize, places: Range<u64>) -> Parsed<Values>;

    /// How many places along an axis cost little more to read than one does.
    fn chunk(&self, _axis: usize) -> u64 {
        1
    }
}

/// A vector that is in memory.
impl Store for std::sync::Arc<Vec<f64>> {
    fn read(&mut self, _: usize, places: Range<u64>) -> Parsed<Values> {
        Ok(Values::Real(self[places.start as usize..places.end as usize].to_vec()))
    }
}

/// The rows to read at once from an array that lies in a file as it is. Where each variable has a run
/// of its own, a block costs a seek for each.
pub(crate) fn rows_at_once(shape: &[u64], axis: usize) -> u64 {
    if count(&shape[..axis]) > 1 { 4096 } else { 1 }
}

pub(crate) fn describe(shape: &[u64]) -> String {
    let lengths: Vec<String> = shape.iter().map(u64::to_string).collect();
    if lengths.is_empty() { "a single number".into() } else { lengths.join(" x ") }
}

pub(crate) fn count(shape: &[u64]) -> u64 {
    shape.iter().fold(1, |count, &length| count.saturating_mul(length))
}
