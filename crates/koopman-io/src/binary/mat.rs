//! MATLAB's `.mat` of level 5, which versions 5 to 7 write. No array's numbers are kept until it is chosen.

use super::PLAIN_MATRIX;
use super::words::{self, Words};
use crate::array::{Class, Element, Imaginary, MAX_AXES, Store, Stored, count};
use crate::catalog::{Catalog, Content, Variable};
use crate::error::{Fault, Parsed};
use crate::shared::Shared;
use crate::spool::spool;
use flate2::read::ZlibDecoder;
use std::cell::OnceCell;
use std::io::{BufReader, Read};
use std::rc::Rc;

const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
/// The classes of a variable.
const CELL: u64 = 1;
const STRUCT: u64 = 2;
const OPAQUE: u64 = 17;

fn damaged() -> Fault {
    words::damaged("MATLAB")
}

/// Whether it is big-endian.
pub(crate) fn byte_order(start: &[u8]) -> Option<bool> {
    match start.get(124..128)? {
        [0, 1, b'I', b'M'] => Some(false),
        [1, 0, b'M', b'I'] => Some(true),
        _ => None,
    }
}

struct Heading {
    name: String,
    class: u64,
    shape: Vec<u64>,
    is_complex: bool,
}

impl<R: Read> Words<R> {
    /// The type and size of a data element, and the bytes that it takes with its padding.
    fn tag(&mut self) -> Parsed<(u64, u64, u64)> {
        match self.whole(4)? {
            small if small >> 16 > 4 => Err(damaged()),
            small if small >> 16 > 0 => Ok((small & 0xFFFF, small >> 16, 4)),
            kind => self.whole(4).map(|size| (kind, size, size.next_multiple_of(8))),
        }
    }

    fn short_element(&mut self) -> Parsed<Vec<u8>> {
        let (_, size, padded) = self.tag()?;
        let mut bytes = self.bytes(padded)?;
        bytes.truncate(size as usize);
        Ok(bytes)
    }

    fn short_numbers(&mut self) -> Parsed<Vec<u64>> {
        let (bytes, word) = (self.short_element()?, self.element(Class::Unsigned, 4));
        Ok(bytes.chunks_exact(4).take(MAX_AXES).map(|entry| word.bits(entry)).collect())
    }

    /// The heading of a variable, from just after its tag.
    fn heading(&mut self) -> Parsed<Heading> {
        let flags = *self.short_numbers()?.first().ok_or_else(damaged)?;
        let shape = if flags & 0xFF == OPAQUE { Vec::new() } else { self.short_numbers()? };
        let name = String::from_utf8_lossy(&self.short_element()?).into_owned();
        Ok(Heading { name, class: flags & 0xFF, shape, is_complex: flags & 0x800 != 0 })
    }

    fn field_names(&mut self) -> Parsed<Vec<String>> {
        let length = self
            .short_numbers()?
            .first()
            .copied()
            .filter(|&number| number > 0)
            .ok_or_else(damaged)?;
        let name = |padded: &[u8]| {
            String::from_utf8_lossy(padded.split(|&byte| byte == 0).next().unwrap_or(padded))
                .into_owned()
        };
        Ok(self.short_element()?.chunks(length as usize).map(name).collect())
    }

    /// The element type of a run of `values` numbers, where it starts, and where the next tag is.
    fn run(&mut self, values: u64) -> Parsed<(Element, u64, u64)> {
        let (kind, bytes, padded) = self.tag()?;
        let element = match kind {
            1 | 3 | 5 => self.element(Class::Signed, 1 << (kind / 2)),
            2 | 4 | 6 => self.element(Class::Unsigned, 1 << (kind / 2 - 1)),
            7 => self.element(Class::Float, 4),
            9 => self.element(Class::Float, 8),
            12 => self.element(Class::Signed, 8),
            13 => self.element(Class::Unsigned, 8),
            _ => return Err(damaged()),
        };
        let fits = values.checked_mul(element.size as u64) == Some(bytes);
        fits.then_some((element, self.position, self.position + padded)).ok_or_else(damaged)
    }

    fn skip_to(&mut self, position: u64) -> Parsed<()> {
        let length = position.checked_sub(self.position).ok_or_else(damaged)?;
        self.position += std::io::copy(&mut (&mut self.inner).take(length), &mut std::io::sink())?;
        Ok(())
    }
}

/// The bytes of one variable of the file, with all that is inside it.
struct Block {
    file: Shared,
    big_endian: bool,
    /// If it is compressed: where that starts, and its size unpacked.
    packed: Option<(u64, u64)>,
    unpacked: OnceCell<Shared>,
}

impl Block {
    fn bytes(&self) -> Parsed<Shared> {
        let Some((start, size)) = self.packed else { return Ok(self.file.clone()) };
        if let Some(known) = self.unpacked.get() {
            return Ok(known.clone());
        }
        let copy = spool(ZlibDecoder::new(self.file.at(start)).take(size + 16))?;
        Ok(self.unpacked.get_or_init(|| copy).clone())
    }

    /// The array whose numbers have their tag at this position.
    fn store(&self, position: u64, heading: &Heading) -> Parsed<Box<dyn Store>> {
        let file = self.bytes()?;
        let run = |position: u64| {
            Words { inner: file.at(position), big_endian: self.big_endian, position }
                .run(count(&heading.shape))
        };
        let (element, offset, after) = run(position)?;
        let mut stored = Stored::plain(
            file.clone(),
            heading.shape.iter().rev().copied().collect(),
            offset,
            element,
        );
        if heading.is_complex {
            let (element, offset, _) = run(after)?;
            stored.imaginary = Imaginary::Apart(offset, element);
        }
        stored.checked()
    }
}

/// A pass through one block.
struct Walk<'a> {
    words: Words<Box<dyn Read>>,
    block: Rc<Block>,
    catalog: &'a mut Catalog,
}

impl Walk<'_> {
    /// Adds a variable whose heading has just been read, without what is inside it.
    fn add(&mut self, parent: usize, joint: &str, name: &str, heading: Heading) -> Parsed<usize> {
        let (block, position, shape) =
            (self.block.clone(), self.words.position, heading.shape.clone());
        let other = |what: &str| Content::Other(what.into(), PLAIN_MATRIX);
        let content = match heading.class {
            CELL => Content::List("a cell array"),
            STRUCT if count(&shape) == 1 => Content::Record("a struct"),
            STRUCT => Content::List("a struct array"),
            4 => other("text"),
            5 => other("a sparse matrix"),
            6..=15 => Content::Numbers(Box::new(move || block.store(position, &heading))),
            _ => other("an object, such as a table"),
        };
        let mut variable = Variable::new(name, shape, content);
        variable.is_reversed = true;
        self.catalog.add(parent, joint, variable)
    }

    /// Adds the next element of a cell array, or field of a struct.
    fn member(&mut self, parent: usize, joint: &str, name: &str) -> Parsed<()> {
        let (MATRIX, size, padded) = self.words.tag()? else { return Err(damaged()) };
        let end = self.words.position + padded;
        if size > 0 {
            let heading = self.words.heading()?;
            let (class, length) = (heading.class, count(&heading.shape));
            let index = self.add(parent, joint, name, heading)?;
            self.members(index, class, length)?;
        }
        self.words.skip_to(end)
    }

    /// Adds what is inside a variable of this class and length.
    fn members(&mut self, index: usize, class: u64, length: u64) -> Parsed<()> {
        if class == CELL {
            return (1..=length).try_for_each(|k| self.member(index, "", &format!("{{{k}}}")));
        }
        if class != STRUCT {
            return Ok(());
        }
        let fields = self.words.field_names()?;
        for k in 1..=length {
            let one = Variable::new(&format!("({k})"), Vec::new(), Content::Record("a struct"));
            let holder = if length == 1 { index } else { self.catalog.add(index, "", one)? };
            fields.iter().try_for_each(|field| self.member(holder, ".", field))?;
        }
        Ok(())
    }
}

pub(crate) fn catalog(file: Shared) -> Parsed<Catalog> {
    let big_endian = byte_order(&file.part(0..128)?).ok_or_else(damaged)?;
    let (mut position, mut catalog) = (128, Catalog::new());
    while position + 8 <= file.length() {
        let inner: Box<dyn Read> = Box::new(BufReader::new(file.at(position)));
        let mut words = Words { inner, big_endian, position };
        let (kind, size, padded) = words.tag()?;
        let mut block =
            Block { file: file.clone(), big_endian, packed: None, unpacked: OnceCell::new() };
        if position + 8 + size > file.length() || ![MATRIX, COMPRESSED].contains(&kind) {
            return Err(damaged());
        }
        if kind == COMPRESSED {
            words =
                Words { inner: Box::new(ZlibDecoder::new(words.inner)), big_endian, position: 0 };
            block.packed = Some((position + 8, words.tag()?.1));
        }
        position += 8 + if kind == COMPRESSED { size } else { padded };
        let heading = words.heading()?;
        // MATLAB keeps the insides of its objects in a last variable without a name.
        if heading.name.is_empty() {
            continue;
        }
        let (name, class, length) = (heading.name.clone(), heading.class, count(&heading.shape));
        let mut walk = Walk { words, block: Rc::new(block), catalog: &mut catalog };
        let index = walk.add(Catalog::ROOT, "", &name, heading)?;
        if walk.members(index, class, length).is_err() {
            catalog.give_up(
                index,
                "a struct or a cell array that is damaged or has too many parts",
                PLAIN_MATRIX,
            );
        }
    }
    Ok(catalog)
}
