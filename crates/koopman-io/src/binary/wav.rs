//! WAV: whole numbers of 8 to 32 bits or floats, scaled so that full scale is 1.

use super::words::{Words, damaged};
use crate::array::{Class, Element, Stored};
use crate::catalog::{Catalog, Content, Variable};
use crate::error::{Fault, Parsed};
use crate::shared::Shared;

/// The codes of the kinds of sample. The last has the true one further on.
const WHOLE: u64 = 1;
const FLOAT: u64 = 3;
const EXTENSIBLE: u64 = 0xFFFE;
/// A writer that cannot go back leaves a size of 0, or one of at least this. So does one whose size 32 bits do not hold.
const PLACEHOLDER: u64 = 0x7FFF_0000;
const MOST_CHUNKS: usize = 10_000;

struct Format {
    element: Element,
    channels: u64,
    rate: u64,
}

fn format(words: &mut Words<Shared>) -> Parsed<Format> {
    let (mut code, channels, rate) = (words.whole(2)?, words.whole(2)?, words.whole(4)?);
    words.bytes(4)?;
    let frame = words.whole(2)?;
    if code == EXTENSIBLE {
        words.bytes(10)?;
        code = words.whole(4)? & 0xFFFF;
    }
    let size = frame.checked_div(channels).filter(|size| size * channels == frame);
    let class = match (code, size) {
        (WHOLE, Some(1)) => Class::Unsigned,
        (WHOLE, _) => Class::Signed,
        (FLOAT, _) => Class::Float,
        _ => {
            return Err(Fault::new(format!(
                "it is WAV of compressed samples (codec {code}), which cannot be read; convert it to PCM, as `ffmpeg -i IN OUT.wav` does"
            )));
        }
    };
    let element = size.and_then(|size| Element::new(class, size as usize, words.big_endian));
    Ok(Format { element: element.ok_or_else(|| damaged("WAV"))?, channels, rate })
}

fn samples(file: Shared, offset: u64, bytes: u64, format: Format) -> Variable {
    let Format { element, channels, rate } = format;
    let shape = vec![bytes / (channels * element.size as u64), channels];
    let stored = Stored::plain(file, shape.clone(), offset, element);
    let content = Content::from(stored);
    let scale =
        if element.class == Class::Float { 1.0 } else { 2f64.powi(1 - 8 * element.size as i32) };
    Variable::new("", shape, content)
        .with_number("sample rate", rate as f64)
        .with_number("scale_factor", scale)
        .with_number("add_offset", if element.class == Class::Unsigned { -1.0 } else { 0.0 })
}

pub(crate) fn catalog(file: Shared) -> Parsed<Catalog> {
    let big_endian = file.part(0..4)? == b"RIFX";
    let (mut position, mut found, mut long_size) = (12, None, None);
    for _ in 0..MOST_CHUNKS {
        let mut words = Words { inner: file.at(position), big_endian, position };
        let (name, size) = (words.bytes(4)?, words.whole(4)?);
        let start = words.position;
        match (&name[..], found.take()) {
            (b"fmt ", _) => found = Some(format(&mut words)?),
            (b"ds64", _) => long_size = Some(words.bytes(8).and_then(|_| words.whole(8))?),
            (b"data", Some(format)) => {
                let rest = file.length() - start;
                let is_unknown = size == 0
                    || size >= PLACEHOLDER && (size > rest || size == u64::from(u32::MAX));
                let bytes = if is_unknown { long_size.unwrap_or(rest) } else { size };
                return Catalog::of(samples(file, start, bytes, format));
            }
            (_, format) => found = format,
        }
        position = start + size.next_multiple_of(2);
    }
    Err(damaged("WAV"))
}
