//! Where an entry of a dataset has its numbers. The library's types leave out which bits count, so
//! that is taken from the stored description.

use crate::array::{Class, Element};
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::datatype::parse_datatype_description;
use hdf5_reader::{ByteOrder, Dataset, Datatype};

/// The classes of a description.
const INTEGER: u8 = 0;
const FLOAT: u8 = 1;
const ENUMERATION: u8 = 8;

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

/// A number at some offset in an entry. A whole number may use only some of its bits.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Field {
    pub offset: usize,
    pub element: Element,
    lowest_bit: u32,
    precision: u32,
}

impl Field {
    pub fn plain(offset: usize, element: Element) -> Self {
        Self { offset, element, lowest_bit: 0, precision: 8 * element.size as u32 }
    }

    /// None if the description is not that of a whole number or of an IEEE float.
    fn described(offset: usize, element: Element, description: &[u8]) -> Option<Self> {
        let class = description.first()? & 15;
        if class == ENUMERATION {
            return Self::described(offset, element, description.get(8..)?);
        }
        let &[a, b, c, d] = description.get(8..12)? else { return None };
        let [lowest_bit, precision] = [[a, b], [c, d]].map(u16::from_le_bytes).map(u32::from);
        let (field, plain) =
            (Self { offset, element, lowest_bit, precision }, Self::plain(offset, element));
        let is_ieee = || {
            let (mantissa, exponent, bias): (u8, u8, u16) = match element.size {
                2 => (10, 5, 15),
                4 => (23, 8, 127),
                _ => (52, 11, 1023),
            };
            let [low, high] = bias.to_le_bytes();
            let is_vax = description[1] & 0x40 != 0;
            !is_vax
                && description.get(12..18) == Some(&[mantissa, exponent, 0, mantissa, low, high])
        };
        let fits = precision > 0 && lowest_bit + precision <= plain.precision;
        (class == INTEGER && fits || class == FLOAT && field == plain && is_ieee()).then_some(field)
    }

    pub fn number(self, entry: &[u8]) -> f64 {
        let bytes = &entry[self.offset..self.offset + self.element.size];
        let at_top = self.element.bits(bytes) << (64 - self.lowest_bit - self.precision);
        match self.element.class {
            Class::Float => self.element.number(bytes),
            Class::Signed => (at_top as i64 >> (64 - self.precision)) as f64,
            Class::Unsigned => (at_top >> (64 - self.precision)) as f64,
        }
    }
}

/// The description of each member of a compound type.
fn member_descriptions(description: &[u8], count: usize, size: u32) -> Option<Vec<&[u8]>> {
    let (version, mut cursor) = (description.first()? >> 4, Cursor::new(description));
    cursor.skip(8).ok()?;
    let member = |_| {
        let name = cursor.read_null_terminated_string().ok()?.len() + 1;
        let before_type = match version {
            1 => name.next_multiple_of(8) - name + 32,
            2 => name.next_multiple_of(8) - name + 4,
            _ => size.max(1).ilog(256) as usize + 1,
        };
        cursor.skip(before_type).ok()?;
        let start = cursor.position() as usize;
        parse_datatype_description(&mut cursor).ok()?;
        description.get(start..)
    };
    (0..count).map(member).collect()
}

/// The name of each member of a compound type, with its field if it is a plain number.
pub(super) fn fields(dataset: &Dataset) -> Vec<(String, Option<Field>)> {
    let Datatype::Compound { size, fields } = dataset.dtype() else { return Vec::new() };
    let description = dataset.raw_datatype().unwrap_or_default();
    let members = member_descriptions(&description, fields.len(), *size).unwrap_or_default();
    let field = |k: usize| {
        let (offset, element) = (fields[k].byte_offset as usize, element(&fields[k].datatype)?);
        Field::described(offset, element, members.get(k)?)
            .filter(|_| offset + element.size <= *size as usize)
    };
    (0..fields.len()).map(|k| (fields[k].name.clone(), field(k))).collect()
}

/// The number that is read from each entry.
#[derive(Clone, Copy)]
pub(super) enum Entry {
    Real(Field),
    Complex([Field; 2]),
}

impl Entry {
    /// That of a dataset whose entries are one number.
    pub fn of(dataset: &Dataset) -> Option<Self> {
        match &fields(dataset)[..] {
            [(first, real), (second, imaginary)]
                if matches!(
                    [first.as_str(), second],
                    ["r", "i"] | ["real", "imag"] | ["re", "im"]
                ) =>
            {
                Some(Self::Complex([(*real)?, (*imaginary)?]))
            }
            _ => Field::described(0, element(dataset.dtype())?, &dataset.raw_datatype().ok()?)
                .map(Self::Real),
        }
    }
}
