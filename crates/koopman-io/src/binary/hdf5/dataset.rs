//! The numbers of a dataset, a slab at a time.

use super::chunks::{Slab, Storage, copy_shared, size};
use super::types::{Entry, Field, element};
use crate::array::{Store, Values};
use crate::catalog::Content;
use crate::error::{Parsed, guarded};
use hdf5_reader::error::{Error, Result};
use hdf5_reader::{
    Dataset, Datatype, H5Type, Hdf5File, SliceInfo, SliceInfoElem, dtype_element_size,
};
use koopman_core::C64;
use std::ops::Range;
use std::sync::Arc;

/// Any plain number, which the library reads as a double.
#[derive(Clone)]
struct Number(f64);

/// The bytes of any other entry.
#[derive(Clone)]
struct Bytes(Vec<u8>);

fn not_a_number() -> Error {
    Error::InvalidData("an entry is no number".into())
}

impl H5Type for Number {
    fn hdf5_type() -> Datatype {
        f64::hdf5_type()
    }

    fn from_bytes(bytes: &[u8], datatype: &Datatype) -> Result<Self> {
        let element = element(datatype).ok_or_else(not_a_number)?;
        Ok(Self(element.number(bytes.get(..element.size).ok_or_else(not_a_number)?)))
    }

    fn element_size(datatype: &Datatype) -> usize {
        dtype_element_size(datatype).unwrap_or(1)
    }

    fn decode_vec(bytes: &[u8], datatype: &Datatype, count: usize) -> Option<Result<Vec<Self>>> {
        let element = element(datatype)?;
        Some(Ok(element.decode(bytes.get(..count * element.size)?).into_iter().map(Self).collect()))
    }
}

impl H5Type for Bytes {
    fn hdf5_type() -> Datatype {
        u8::hdf5_type()
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Result<Self> {
        Ok(Self(bytes.to_vec()))
    }

    fn element_size(datatype: &Datatype) -> usize {
        Number::element_size(datatype)
    }
}

#[derive(Clone)]
pub(super) struct Slabs {
    file: Arc<Hdf5File>,
    pub dataset: Arc<Dataset>,
    entry: Entry,
    /// It may reach beyond the dataset's, where the values are missing.
    pub shape: Vec<u64>,
}

impl From<Slabs> for Content {
    fn from(slabs: Slabs) -> Self {
        Self::Numbers(Box::new(move || Ok(Box::new(slabs.clone()))))
    }
}

impl Slabs {
    pub fn new(file: &Arc<Hdf5File>, dataset: &Arc<Dataset>, entry: Entry) -> Self {
        Self {
            file: file.clone(),
            dataset: dataset.clone(),
            entry,
            shape: dataset.shape().to_vec(),
        }
    }

    fn entries<T: H5Type>(&self, slab: &Slab) -> Parsed<Vec<T>> {
        let selection = |places: &Range<u64>| SliceInfoElem::Slice {
            start: places.start,
            end: places.end,
            step: 1,
        };
        let slice = SliceInfo { selections: slab.iter().map(selection).collect() };
        Ok(self.dataset.read_slice(&slice)?.into_raw_vec_and_offset().0)
    }

    /// One number of each entry of a slab within the dataset.
    fn stored(&self, field: Field, slab: &Slab) -> Parsed<Vec<f64>> {
        let is_plain =
            element(self.dataset.dtype()).is_some_and(|whole| field == Field::plain(0, whole));
        Ok(match Storage::of(&self.file, &self.dataset)?.read(&self.file, &self.dataset, slab)? {
            Some(bytes) => bytes
                .chunks(self.dataset.raw_element_size()?)
                .map(|entry| field.number(entry))
                .collect(),
            None if is_plain => {
                self.entries(slab)?.into_iter().map(|Number(value)| value).collect()
            }
            None => self.entries(slab)?.iter().map(|Bytes(entry)| field.number(entry)).collect(),
        })
    }

    /// The same, for a slab that may reach beyond it.
    fn numbers(&self, field: Field, slab: &Slab) -> Parsed<Vec<f64>> {
        let within = |(places, &length): (&Range<u64>, &u64)| {
            places.start.min(length)..places.end.min(length)
        };
        let inside: Slab = slab.iter().zip(self.dataset.shape()).map(within).collect();
        if inside == *slab {
            return self.stored(field, slab);
        }
        let mut numbers = vec![f64::NAN; size(slab)];
        if size(&inside) > 0 {
            copy_shared((&self.stored(field, &inside)?, &inside), (&mut numbers, slab), 1);
        }
        Ok(numbers)
    }

    fn values(&self, axis: usize, places: Range<u64>) -> Parsed<Values> {
        let mut slab: Slab = self.shape.iter().map(|&length| 0..length).collect();
        if let Some(along) = slab.get_mut(axis) {
            *along = places;
        }
        Ok(match self.entry {
            Entry::Real(field) => Values::Real(self.numbers(field, &slab)?),
            Entry::Complex([real, imaginary]) => {
                let parts =
                    self.numbers(real, &slab)?.into_iter().zip(self.numbers(imaginary, &slab)?);
                Values::Complex(parts.map(|(re, im)| C64::new(re, im)).collect())
            }
        })
    }
}

impl Store for Slabs {
    fn read(&mut self, axis: usize, places: Range<u64>) -> Parsed<Values> {
        guarded("HDF5 file", || self.values(axis, places))
    }

    fn chunk(&self, axis: usize) -> u64 {
        match self.dataset.chunks() {
            Some(chunks) => chunks.get(axis).map_or(1, |&length| length.into()),
            None => crate::array::rows_at_once(self.dataset.shape(), axis),
        }
    }
}
