//! The numbers of a dataset, a slab at a time.

use crate::array::{Class, Element, Store, Values};
use crate::catalog::Content;
use crate::error::{Parsed, guarded};
use hdf5_reader::error::{Error, Result};
use hdf5_reader::{
    ByteOrder, Dataset, Datatype, H5Type, SliceInfo, SliceInfoElem, dtype_element_size,
};
use koopman_core::C64;
use std::ops::Range;
use std::sync::Arc;

/// The element of a type that is a plain number.
pub(super) fn element(datatype: &Datatype) -> Option<Element> {
    let (class, size, order) = match datatype {
        Datatype::FixedPoint { size, signed: true, byte_order } => {
            (Class::Signed, size, byte_order)
        }
        Datatype::FixedPoint { size, byte_order, .. } => (Class::Unsigned, size, byte_order),
        Datatype::FloatingPoint { size, byte_order } => (Class::Float, size, byte_order),
        Datatype::Enum { base, .. } => return element(base),
        _ => return None,
    };
    Element::new(class, usize::from(*size), *order == ByteOrder::BigEndian)
}

/// The name of each field of a compound type, with its offset and element if it is a plain number.
pub(super) fn fields(datatype: &Datatype) -> Vec<(String, Option<(usize, Element)>)> {
    let Datatype::Compound { size, fields } = datatype else { return Vec::new() };
    let number = |offset: usize, own: &Datatype| {
        Some((offset, element(own).filter(|own| offset + own.size <= *size as usize)?))
    };
    fields
        .iter()
        .map(|own| (own.name.clone(), number(own.byte_offset as usize, &own.datatype)))
        .collect()
}

/// Where an entry of a dataset has the number that is read.
#[derive(Clone, Copy)]
pub(super) enum Entry {
    Real(Element),
    Field((usize, Element)),
    Complex([(usize, Element); 2]),
}

impl Entry {
    /// That of a type that is one number.
    pub fn of(datatype: &Datatype) -> Option<Self> {
        match &fields(datatype)[..] {
            [(first, real), (second, imaginary)]
                if matches!(
                    [first.as_str(), second],
                    ["r", "i"] | ["real", "imag"] | ["re", "im"]
                ) =>
            {
                Some(Self::Complex([(*real)?, (*imaginary)?]))
            }
            _ => element(datatype).map(Self::Real),
        }
    }
}

/// Any plain number, which the library reads as a double.
#[derive(Clone)]
struct Number(f64);

/// The bytes of a compound entry.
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

impl Bytes {
    fn number(&self, (offset, element): (usize, Element)) -> f64 {
        element.number(&self.0[offset..offset + element.size])
    }
}

#[derive(Clone)]
pub(super) struct Slabs {
    dataset: Arc<Dataset>,
    entry: Entry,
}

impl Slabs {
    pub fn content(dataset: &Arc<Dataset>, entry: Entry) -> Content {
        let slabs = Self { dataset: dataset.clone(), entry };
        Content::Numbers(Box::new(move || Ok(Box::new(slabs.clone()))))
    }

    fn entries<T: H5Type>(&self, axis: usize, places: Range<u64>) -> Parsed<Vec<T>> {
        let mut slab = SliceInfo::all(self.dataset.ndim());
        if let Some(selection) = slab.selections.get_mut(axis) {
            *selection = SliceInfoElem::Slice { start: places.start, end: places.end, step: 1 };
        }
        Ok(self.dataset.read_slice(&slab)?.into_raw_vec_and_offset().0)
    }

    fn values(&self, axis: usize, places: Range<u64>) -> Parsed<Values> {
        Ok(match self.entry {
            Entry::Real(meant) => {
                let mut numbers: Vec<f64> =
                    self.entries(axis, places)?.into_iter().map(|Number(own)| own).collect();
                if element(self.dataset.dtype()) != Some(meant) {
                    let range = 2f64.powi(8 * meant.size as i32);
                    numbers.iter_mut().for_each(|own| *own = own.rem_euclid(range));
                }
                Values::Real(numbers)
            }
            Entry::Field(field) => Values::Real(
                self.entries(axis, places)?.iter().map(|own: &Bytes| own.number(field)).collect(),
            ),
            Entry::Complex([real, imaginary]) => {
                let number = |own: &Bytes| C64::new(own.number(real), own.number(imaginary));
                Values::Complex(self.entries(axis, places)?.iter().map(number).collect())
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
