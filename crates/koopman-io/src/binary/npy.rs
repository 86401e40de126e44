//! numpy's `.npy`. The header is read here, not as general Python, so its cost is bounded.

use crate::array::{Class, Element, Imaginary, MAX_AXES, Store, Stored, count};
use crate::catalog::{Catalog, Content, Variable};
use crate::error::{Fault, Parsed, quoted};
use crate::shared::Shared;
use std::io::Read;

const MAX_HEADER: u64 = 1 << 20;

fn damaged() -> Fault {
    Fault::new("its .npy header is damaged; save it again with numpy.save")
}

/// The text of the header, and where the data starts.
fn header(file: &mut impl Read) -> Parsed<(String, u64)> {
    let mut start = [0; 8];
    file.read_exact(&mut start)?;
    let (mut length, width) = ([0; 8], if start[6] == 1 { 2 } else { 4 });
    file.read_exact(&mut length[..width])?;
    let length = u64::from_le_bytes(length);
    if !start.starts_with(b"\x93NUMPY") || length > MAX_HEADER {
        return Err(damaged());
    }
    let mut text = vec![0; length as usize];
    file.read_exact(&mut text)?;
    Ok((
        String::from_utf8_lossy(&text).replace('"', "'").replace(' ', ""),
        8 + width as u64 + length,
    ))
}

fn field<'a>(text: &'a str, key: &str) -> Parsed<&'a str> {
    text.rsplit_once(&format!("'{key}':")).map(|(_, rest)| rest).ok_or_else(damaged)
}

fn shape(text: &str) -> Parsed<Vec<u64>> {
    let (lengths, _) = field(text, "shape")?
        .strip_prefix('(')
        .and_then(|rest| rest.split_once(')'))
        .ok_or_else(damaged)?;
    let lengths = lengths.split(',').filter(|length| !length.is_empty());
    let shape: Vec<u64> = lengths
        .map(|length| length.trim_end_matches('L').parse().map_err(|_| damaged()))
        .collect::<Parsed<_>>()?;
    if shape.len() > MAX_AXES {
        Err(Fault::new(format!("the array has more than {MAX_AXES} axes; reshape it")))
    } else {
        Ok(shape)
    }
}

fn is_reversed(text: &str) -> Parsed<bool> {
    match field(text, "fortran_order")? {
        order if order.starts_with("True") => Ok(true),
        order if order.starts_with("False") => Ok(false),
        _ => Err(damaged()),
    }
}

/// How a real number is stored, and whether two of them make an entry.
fn element(text: &str) -> Parsed<(Element, Imaginary)> {
    let Some((code, _)) =
        field(text, "descr")?.strip_prefix('\'').and_then(|rest| rest.split_once('\''))
    else {
        return Err(Fault::new(
            "the array has named fields, which cannot be read; save numpy.column_stack of those you need",
        ));
    };
    let (class, size, complex) = match code.trim_start_matches(['<', '>', '|', '=']).as_bytes() {
        [b'f', size @ (b'2' | b'4' | b'8')] => (Class::Float, size - b'0', false),
        [b'i', size @ (b'1' | b'2' | b'4' | b'8')] => (Class::Signed, size - b'0', false),
        [b'u' | b'b', size @ (b'1' | b'2' | b'4' | b'8')] => (Class::Unsigned, size - b'0', false),
        b"c8" => (Class::Float, 4, true),
        b"c16" => (Class::Float, 8, true),
        _ => {
            let kind = if code.contains('O') { " (Python objects)" } else { "" };
            return Err(Fault::new(format!(
                "arrays of type {}{kind} cannot be read; save array.astype(float)",
                quoted(code)
            )));
        }
    };
    let element = Element { class, size: size.into(), big_endian: code.starts_with('>') };
    Ok((element, if complex { Imaginary::Interleaved } else { Imaginary::None }))
}

/// The bytes of data that a header claims, which is known before unpacking.
fn claimed_bytes(start: &mut impl Read) -> Parsed<u64> {
    let (text, _) = header(start)?;
    let (element, imaginary) = element(&text)?;
    let parts = if matches!(imaginary, Imaginary::Interleaved) { 2 } else { 1 };
    Ok(count(&shape(&text)?).saturating_mul(parts * element.size as u64))
}

/// Whether these are the first bytes of an array that claims more than this many.
pub(crate) fn claims_more_than(mut start: impl Read, bytes: u64) -> bool {
    claimed_bytes(&mut start).is_ok_and(|claimed| claimed > bytes)
}

pub(super) fn store(file: Shared) -> Parsed<Box<dyn Store>> {
    let (text, offset) = header(&mut file.at(0))?;
    let (element, imaginary) = element(&text)?;
    let mut shape = shape(&text)?;
    if is_reversed(&text)? {
        shape.reverse();
    }
    Stored { imaginary, ..Stored::plain(file, shape, offset, element) }.checked()
}

/// The array whose header a stream starts with. It has this content, if it holds numbers.
pub(super) fn variable(name: &str, start: &mut impl Read, content: Content) -> Parsed<Variable> {
    let (text, _) = header(start)?;
    let content = match element(&text) {
        Err(_) if !name.is_empty() => Content::Other(
            "of objects, text, dates or named fields".into(),
            "save array.astype(float)",
        ),
        found => found.map(|_| content)?,
    };
    let mut variable = Variable::new(name, shape(&text)?, content);
    variable.is_reversed = is_reversed(&text)?;
    Ok(variable)
}

pub(crate) fn catalog(file: Shared) -> Parsed<Catalog> {
    let mut start = file.at(0);
    Catalog::of(variable("", &mut start, Content::Numbers(Box::new(move || store(file.clone()))))?)
}
