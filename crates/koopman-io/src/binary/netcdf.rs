//! NetCDF 3, in its classic, 64-bit offset and 64-bit data forms. NetCDF 4 is HDF5.

use super::words::{self, Words};
use crate::array::{Class, Element, MAX_AXES, Stored, count};
use crate::catalog::{Attribute, Catalog, Content, Variable};
use crate::error::{Fault, Parsed};
use crate::shared::Shared;
use std::io::BufReader;

const TEXT: u64 = 2;
/// A list in the header has at most this many entries.
const MOST_ENTRIES: u64 = 100_000;

fn damaged() -> Fault {
    words::damaged("NetCDF")
}

fn element(code: u64) -> Parsed<Element> {
    let (class, size) = match code {
        1 => (Class::Signed, 1),
        TEXT | 7 => (Class::Unsigned, 1),
        3 => (Class::Signed, 2),
        4 => (Class::Signed, 4),
        5 => (Class::Float, 4),
        6 => (Class::Float, 8),
        8 => (Class::Unsigned, 2),
        9 => (Class::Unsigned, 4),
        10 => (Class::Signed, 8),
        11 => (Class::Unsigned, 8),
        _ => return Err(damaged()),
    };
    Ok(Element { class, size, big_endian: true })
}

/// The stored value of an entry that was never written. Bytes have none.
fn default_fill(element: Element) -> Option<f64> {
    let range = 2f64.powi(8 * element.size as i32);
    (element.size > 1).then_some(match element.class {
        Class::Float => 9.969_209_968_386_869e36,
        Class::Signed => 1.0 - range / 2.0,
        Class::Unsigned => range - 1.0,
    })
}

/// The least and the greatest stored value that is valid. Packed whole numbers may have their bounds
/// stated as floats, which are then in the unpacked unit.
fn valid_range(element: Element, variable: &Variable) -> [f64; 2] {
    let number =
        |name: &str, default: f64| variable.numbers(name).first().copied().unwrap_or(default);
    let (scale, offset) = (number("scale_factor", 1.0), number("add_offset", 0.0));
    let names = ["valid_range", "valid_min", "valid_max"];
    let are_floats =
        names.iter().any(|name| matches!(variable.attribute(name), Some(Attribute::Numbers(_))));
    let bounds = match *variable.numbers("valid_range") {
        [least, greatest] => [least, greatest],
        _ => [number("valid_min", f64::NEG_INFINITY), number("valid_max", f64::INFINITY)],
    };
    let [first, second] = match (element.class, element.size) {
        (Class::Float, 4) => bounds.map(|bound| f64::from(bound as f32)),
        (Class::Float, _) => bounds,
        _ if are_floats => bounds.map(|bound| ((bound - offset) / scale).round()),
        _ => bounds,
    };
    [first.min(second), first.max(second)]
}

/// The element as NetCDF's conventions have it, which may be unsigned though its type is not. The
/// variable learns which of its stored values are missing.
pub(super) fn conventional(mut element: Element, variable: &mut Variable) -> Element {
    variable.unwritten =
        default_fill(element).filter(|_| variable.numbers("_FillValue").is_empty());
    if element.class == Class::Signed && variable.text("_Unsigned").eq_ignore_ascii_case("true") {
        element.class = Class::Unsigned;
        let as_unsigned =
            |value: &mut f64| *value = value.rem_euclid(2f64.powi(8 * element.size as i32));
        variable.unwritten.iter_mut().for_each(as_unsigned);
        for (name, value) in &mut variable.attributes {
            let is_stored_value = name.starts_with("valid_")
                || ["_FillValue", "missing_value"].contains(&name.as_str());
            if let (true, Attribute::Integers(numbers)) = (is_stored_value, value) {
                numbers.iter_mut().for_each(as_unsigned);
            }
        }
    }
    variable.valid = valid_range(element, variable);
    element
}

struct Header {
    words: Words<BufReader<Shared>>,
    /// The bytes of a count, and of an offset.
    count_size: usize,
    offset_size: usize,
}

/// A variable as the header has it.
struct Entry {
    name: String,
    dimensions: Vec<u64>,
    attributes: Vec<(String, Attribute)>,
    code: u64,
    offset: u64,
}

impl Header {
    fn count(&mut self) -> Parsed<u64> {
        self.words.whole(self.count_size)
    }

    fn padded(&mut self, length: u64) -> Parsed<Vec<u8>> {
        let bytes = self.words.bytes(length)?;
        self.words.bytes(length.next_multiple_of(4) - length)?;
        Ok(bytes)
    }

    fn name(&mut self) -> Parsed<String> {
        let length = self.count()?;
        Ok(String::from_utf8_lossy(&self.padded(length)?).into_owned())
    }

    /// A count, and that many entries.
    fn counted<T>(&mut self, most: u64, entry: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let length = Some(self.count()?).filter(|&number| number <= most).ok_or_else(damaged)?;
        (0..length).map(|_| entry(self)).collect()
    }

    fn list<T>(&mut self, entry: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.words.whole(4)?;
        self.counted(MOST_ENTRIES, entry)
    }

    /// A name and a length, which is 0 for the dimension that grows.
    fn dimension(&mut self) -> Parsed<(String, u64)> {
        Ok((self.name()?, self.count()?))
    }

    fn attribute(&mut self) -> Parsed<(String, Attribute)> {
        let (name, code, length) = (self.name()?, self.words.whole(4)?, self.count()?);
        let element = element(code)?;
        let bytes = self.padded(length.saturating_mul(element.size as u64))?;
        Ok(match code {
            TEXT => (name, Attribute::Text(String::from_utf8_lossy(&bytes).into_owned())),
            _ => (name, Attribute::stored(element, &bytes)),
        })
    }

    fn entry(&mut self) -> Parsed<Entry> {
        let (name, dimensions) = (self.name()?, self.counted(MAX_AXES as u64, Self::count)?);
        let (attributes, code) = (self.list(Self::attribute)?, self.words.whole(4)?);
        // The size that follows overflows in large files, so it is worked out from the shape.
        self.count()?;
        Ok(Entry {
            name,
            dimensions,
            attributes,
            code,
            offset: self.words.whole(self.offset_size)?,
        })
    }
}

/// The bytes of one record: a slice of each variable that grows, padded unless it is the only one.
fn record_size(slices: &[u64]) -> u64 {
    let padded = |sum: u64, size: &u64| sum.saturating_add(size.saturating_add(3) / 4 * 4);
    if let [only] = slices { *only } else { slices.iter().fold(0, padded) }
}

pub(crate) fn catalog(file: Shared) -> Parsed<Catalog> {
    let version = file.part(3..4)?[0];
    let words = Words { inner: BufReader::new(file.at(4)), big_endian: true, position: 4 };
    let mut header = Header {
        words,
        count_size: if version == 5 { 8 } else { 4 },
        offset_size: if version == 1 { 4 } else { 8 },
    };
    let records = header.count()?;
    let dimensions = header.list(Header::dimension)?;
    let mut catalog = Catalog::new();
    catalog.variable_mut(Catalog::ROOT).attributes = header.list(Header::attribute)?;
    let entries = header.list(Header::entry)?;

    let axes = |entry: &Entry| -> Parsed<(Vec<String>, Vec<u64>)> {
        entry
            .dimensions
            .iter()
            .map(|&id| dimensions.get(id as usize).cloned().ok_or_else(damaged))
            .collect()
    };
    let mut slices = Vec::new();
    for entry in &entries {
        if let [0, rest @ ..] = &axes(entry)?.1[..] {
            slices.push(count(rest).saturating_mul(element(entry.code)?.size as u64));
        }
    }
    let stride = record_size(&slices);
    for entry in entries {
        let (names, mut shape) = axes(&entry)?;
        let grows = shape.first() == Some(&0);
        if grows {
            shape[0] = records;
        }
        let mut variable = Variable::new(
            &entry.name,
            shape.clone(),
            Content::Other("text".into(), "choose another"),
        );
        (variable.dimensions, variable.attributes) = (names, entry.attributes);
        if entry.code != TEXT {
            let element = conventional(element(entry.code)?, &mut variable);
            let mut stored = Stored::plain(file.clone(), shape, entry.offset, element);
            stored.stride = grows.then_some(stride);
            variable.content = Content::from(stored);
        }
        catalog.add(Catalog::ROOT, "", variable)?;
    }
    Ok(catalog)
}
