//! MATLAB's `.mat`, in the level 4 form and the level 5 form of versions 5 to 7.
//!
//! Only the headers of the variables are read until one is chosen, and those that cannot be read
//! are listed too.

use super::{Class, Element, Imaginary, MAX_AXES, Stored, count, describe};
use crate::ReadOptions;
use crate::error::{Fault, Parsed};
use crate::spool::{Seekable, spool};
use crate::table::Table;
use crate::variables::choose;
use std::io::{Read, SeekFrom};

const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const MAX_NAME: u32 = 4096;
const MAX_COUNT: usize = 100_000;

fn damaged() -> Fault {
    Fault::new("the MATLAB file is cut off or damaged; copy or save it again")
}

/// A reader of words in the file's byte order that counts what it has read.
struct Words<R> {
    inner: R,
    big_endian: bool,
    position: u64,
}

impl<R: Read> Words<R> {
    fn bytes(&mut self, length: u32) -> Parsed<Vec<u8>> {
        let mut bytes = vec![
            0;
            Some(length).filter(|&length| length <= MAX_NAME).ok_or_else(damaged)?
                as usize
        ];
        self.inner.read_exact(&mut bytes)?;
        self.position += u64::from(length);
        Ok(bytes)
    }

    fn numbers(&self, bytes: &[u8]) -> Vec<u32> {
        Element { class: Class::Unsigned, size: 4, big_endian: self.big_endian }
            .decode(bytes)
            .into_iter()
            .map(|word| word as u32)
            .collect()
    }

    fn word(&mut self) -> Parsed<u32> {
        let bytes = self.bytes(4)?;
        Ok(self.numbers(&bytes)[0])
    }

    /// The type and size of a data element, and the bytes that it takes with its padding.
    fn tag(&mut self) -> Parsed<(u32, u32, u64)> {
        match self.word()? {
            small if small >> 16 > 4 => Err(damaged()),
            small if small >> 16 > 0 => Ok((small & 0xFFFF, small >> 16, 4)),
            kind => self.word().map(|size| (kind, size, u64::from(size).next_multiple_of(8))),
        }
    }

    fn short_element(&mut self) -> Parsed<Vec<u8>> {
        let (_, size, padded) = self.tag()?;
        let mut bytes = self.bytes(padded.try_into().map_err(|_| damaged())?)?;
        bytes.truncate(size as usize);
        Ok(bytes)
    }

    /// The heading of a level 5 variable, from just after its tag.
    fn heading(&mut self) -> Parsed<Heading> {
        let flags = self.short_element()?;
        let flags = *self.numbers(&flags).first().ok_or_else(damaged)?;
        let unreadable = match flags & 0xFF {
            1 => Some("a cell array"),
            2 => Some("a struct"),
            4 => Some("text"),
            5 => Some("a sparse matrix"),
            6..=15 => None,
            _ => Some("an object, such as a table"),
        };
        let lengths = if flags & 0xFF == 17 { Vec::new() } else { self.short_element()? };
        let shape = self.numbers(&lengths).into_iter().take(MAX_AXES).map(u64::from).collect();
        Ok(Heading {
            name: String::from_utf8_lossy(&self.short_element()?).into_owned(),
            shape,
            complex: flags & 0x800 != 0,
            unreadable,
        })
    }

    /// The element type of a run of `values` numbers, where it starts, and where the next tag is.
    fn run(&mut self, values: u64) -> Parsed<(Element, u64, u64)> {
        let (kind, bytes, padded) = self.tag()?;
        let (class, size) = match kind {
            1 | 3 | 5 => (Class::Signed, 1 << (kind / 2)),
            2 | 4 | 6 => (Class::Unsigned, 1 << (kind / 2 - 1)),
            7 => (Class::Float, 4),
            9 => (Class::Float, 8),
            12 => (Class::Signed, 8),
            13 => (Class::Unsigned, 8),
            _ => return Err(damaged()),
        };
        let element = Element { class, size, big_endian: self.big_endian };
        (values.checked_mul(size as u64) == Some(bytes.into()))
            .then_some((element, self.position, self.position + padded))
            .ok_or_else(damaged)
    }
}

struct Heading {
    name: String,
    shape: Vec<u64>,
    complex: bool,
    unreadable: Option<&'static str>,
}

fn level_5_order(start: &[u8]) -> Option<bool> {
    match start.get(124..128)? {
        [0, 1, b'I', b'M'] => Some(false),
        [1, 0, b'M', b'I'] => Some(true),
        _ => None,
    }
}

/// Level 4 has no magic number, but its first words are small and its first name is a word.
fn level_4_order(start: &[u8]) -> Option<bool> {
    let fits = |&big_endian: &bool| {
        let words =
            Words { inner: std::io::empty(), big_endian, position: 0 }.numbers(&start[..20]);
        words[0] / 100 == 10 * u32::from(big_endian)
            && words[3] <= 1
            && (2..=64).contains(&words[4])
    };
    start.get(20).filter(|first| first.is_ascii_alphabetic())?;
    [false, true].into_iter().find(fits)
}

pub(crate) fn recognizes(start: &[u8]) -> bool {
    level_5_order(start).or_else(|| level_4_order(start)).is_some()
}

fn pick<T>(mut found: Vec<(Heading, T)>, options: &ReadOptions) -> Parsed<(Heading, T)> {
    let line = |(heading, _): &(Heading, T)| {
        let remark = heading
            .unreadable
            .map(|what| format!(" ({what}, which cannot be read)"))
            .unwrap_or_default();
        (heading.name.clone(), describe(&heading.shape) + &remark)
    };
    let (heading, place) = found.swap_remove(choose(
        &found.iter().map(line).collect::<Vec<_>>(),
        "variable",
        options,
    )?);
    let way =
        "save a plain matrix instead: a field of a struct, cell2mat(c), full(s) or table2array(t)";
    match heading.unreadable {
        Some(what) => Err(Fault::new(format!(
            "the variable {} is {what}, which cannot be read; {way}",
            crate::error::quoted(&heading.name)
        ))),
        None => Ok((heading, place)),
    }
}

fn at(
    file: &mut Box<dyn Seekable>,
    position: u64,
    big_endian: bool,
) -> Parsed<Words<&mut Box<dyn Seekable>>> {
    file.seek(SeekFrom::Start(position))?;
    Ok(Words { inner: file, big_endian, position })
}

fn open_level_5(
    mut file: Box<dyn Seekable>,
    length: u64,
    big_endian: bool,
    options: &ReadOptions,
) -> Parsed<Box<dyn Table>> {
    let (mut position, mut found) = (128, Vec::new());
    while position + 8 <= length {
        let mut words = at(&mut file, position, big_endian)?;
        let (kind, size, padded) = words.tag()?;
        let (heading, unpacked) = match kind {
            _ if position + 8 + u64::from(size) > length || found.len() > MAX_COUNT => {
                return Err(damaged());
            }
            MATRIX => (words.heading()?, None),
            COMPRESSED => {
                let mut words = Words {
                    inner: flate2::read::ZlibDecoder::new(words.inner),
                    big_endian,
                    position: 0,
                };
                let (_, unpacked, _) = words.tag()?;
                (words.heading()?, Some(unpacked))
            }
            _ => return Err(damaged()),
        };
        if !heading.name.is_empty() {
            found.push((heading, (position, unpacked)));
        }
        position += 8 + if kind == COMPRESSED { u64::from(size) } else { padded };
    }
    let (Heading { shape, complex, .. }, (mut position, unpacked)) = pick(found, options)?;
    if let Some(size) = unpacked {
        file.seek(SeekFrom::Start(position + 8))?;
        (file, position) =
            (spool(flate2::read::ZlibDecoder::new(file).take(u64::from(size) + 16))?, 0);
    }
    let mut words = at(&mut file, position + 8, big_endian)?;
    words.heading()?;
    let (element, offset, after) = words.run(count(&shape))?;
    let imaginary = if complex {
        at(&mut file, after, big_endian)?
            .run(count(&shape))
            .map(|(element, offset, _)| Imaginary::Apart(offset, element))?
    } else {
        Imaginary::None
    };
    Stored { shape, fortran: true, offset, element, imaginary }.open(file, options)
}

fn open_level_4(
    mut file: Box<dyn Seekable>,
    length: u64,
    big_endian: bool,
    options: &ReadOptions,
) -> Parsed<Box<dyn Table>> {
    const TYPES: [(Class, usize); 6] = [
        (Class::Float, 8),
        (Class::Float, 4),
        (Class::Signed, 4),
        (Class::Signed, 2),
        (Class::Unsigned, 2),
        (Class::Unsigned, 1),
    ];
    let (mut position, mut found) = (0, Vec::new());
    while position < length && found.len() < MAX_COUNT {
        let mut words = at(&mut file, position, big_endian)?;
        let (code, shape, complex, name) = (
            words.word()?,
            vec![words.word()?.into(), words.word()?.into()],
            words.word()? == 1,
            words.word()?,
        );
        let name = String::from_utf8_lossy(&words.bytes(name)?).trim_end_matches('\0').to_owned();
        let &(class, size) = TYPES.get(code as usize / 10 % 10).ok_or_else(damaged)?;
        let (element, bytes) =
            (Element { class, size, big_endian }, count(&shape).saturating_mul(size as u64));
        let after = words.position.saturating_add(bytes);
        let imaginary = if complex { Imaginary::Apart(after, element) } else { Imaginary::None };
        let stored = Stored {
            shape: shape.clone(),
            fortran: true,
            offset: words.position,
            element,
            imaginary,
        };
        let unreadable = [None, Some("text")]
            .get(code as usize % 10)
            .copied()
            .unwrap_or(Some("a sparse matrix"));
        found.push((Heading { name, shape, complex, unreadable }, stored));
        position = after.saturating_add(if complex { bytes } else { 0 });
    }
    pick(found, options)?.1.open(file, options)
}

pub(crate) fn open(mut file: Box<dyn Seekable>, options: &ReadOptions) -> Parsed<Box<dyn Table>> {
    let mut start = Vec::new();
    (&mut file).take(128).read_to_end(&mut start)?;
    let length = file.seek(SeekFrom::End(0))?;
    match level_5_order(&start) {
        Some(big_endian) => open_level_5(file, length, big_endian, options),
        None => open_level_4(file, length, level_4_order(&start).ok_or_else(damaged)?, options),
    }
}
