//! The index of a TDMS file. Each segment changes the list of channels, and then holds chunks of their samples.

use crate::array::{Class, Element};
use crate::binary::words::{self, Words};
use crate::catalog::Attribute;
use crate::error::{Fault, Parsed};
use crate::shared::Shared;
use std::collections::{BTreeMap, HashMap};
use std::io::{BufReader, Read};
use std::ops::Range;

/// What a segment has.
const METADATA: u64 = 1 << 1;
const NEW_LIST: u64 = 1 << 2;
const SAMPLES: u64 = 1 << 3;
const INTERLEAVED: u64 = 1 << 5;
const BIG_ENDIAN: u64 = 1 << 6;
/// What stands for an object's layout.
const NO_SAMPLES: u64 = 0xFFFF_FFFF;
const AS_BEFORE: u64 = 0;
const DAQMX: u64 = 0x1269;
const DAQMX_DIGITAL: u64 = 0x126A;
/// Types of value.
const TEXT: u64 = 0x20;
const DATE: u64 = 0x44;
const LEAD_IN: u64 = 28;
/// The index holds at most this many pieces, which take 1 GiB.
const MOST_PIECES: usize = 1 << 24;

fn damaged() -> Fault {
    words::damaged("TDMS")
}

#[derive(Clone, Copy)]
pub(super) enum Sample {
    Number(Element),
    /// Seconds since 1904, and a fraction of one.
    Date {
        big_endian: bool,
    },
}

impl Sample {
    fn size(self) -> u64 {
        if let Self::Number(element) = self { element.size as u64 } else { 16 }
    }

    pub fn decode(self, bytes: &[u8]) -> Vec<f64> {
        let big_endian = match self {
            Self::Number(element) => return element.decode(bytes),
            Self::Date { big_endian } => big_endian,
        };
        let part = |class, bytes: &[u8]| Element { class, size: 8, big_endian }.number(bytes);
        let date = |bytes: &[u8]| {
            let (fraction, whole) =
                if big_endian { (&bytes[8..], &bytes[..8]) } else { bytes.split_at(8) };
            part(Class::Signed, whole) + part(Class::Unsigned, fraction) / 2f64.powi(64)
        };
        bytes.chunks_exact(16).map(date).collect()
    }
}

/// The samples of one channel in one segment.
pub(super) struct Piece {
    pub sample: Sample,
    /// The channel's samples before it, and in it.
    pub first: u64,
    pub count: u64,
    offset: u64,
    per_chunk: u64,
    /// The bytes from a sample to the next, and from a chunk to the next.
    strides: [u64; 2],
}

impl Piece {
    /// The bytes of some of its samples.
    pub fn runs(&self, Range { mut start, end }: Range<u64>) -> Vec<Range<u64>> {
        let (size, mut runs) = (self.sample.size(), Vec::new());
        while start < end {
            let (chunk, place) = (start / self.per_chunk, start % self.per_chunk);
            let length =
                if self.strides[0] == size { (self.per_chunk - place).min(end - start) } else { 1 };
            let offset = self.offset + chunk * self.strides[1] + place * self.strides[0];
            runs.push(offset..offset + length * size);
            start += length;
        }
        runs
    }
}

/// How a channel lies in a chunk.
#[derive(Clone)]
struct Layout {
    /// None if it cannot be read.
    sample: Option<Sample>,
    count: u64,
    bytes: u64,
    /// For DAQmx: its buffer, its place in a row of that, and the width of each buffer's rows.
    buffer: Option<(usize, u64, Vec<u64>)>,
}

/// The file, a group or a channel.
#[derive(Default)]
pub(super) struct Object {
    pub path: String,
    pub properties: BTreeMap<String, Attribute>,
    pub pieces: Vec<Piece>,
    pub is_unreadable: bool,
    layout: Option<Layout>,
    has_samples: bool,
    is_listed: bool,
}

impl Object {
    pub fn length(&self) -> u64 {
        self.pieces.last().map_or(0, |piece| piece.first + piece.count)
    }
}

impl<R: Read> Words<R> {
    fn counted_text(&mut self) -> Parsed<String> {
        let length = self.whole(4)?;
        self.text(length)
    }

    /// The sample of a type, if it can be read, and its size.
    fn sample(&self, code: u64) -> Parsed<(Option<Sample>, u64)> {
        let sample = match code {
            1..=4 => Sample::Number(self.element(Class::Signed, 1 << (code - 1))),
            5..=8 => Sample::Number(self.element(Class::Unsigned, 1 << (code - 5))),
            9 | 0x19 => Sample::Number(self.element(Class::Float, 4)),
            10 | 0x1A => Sample::Number(self.element(Class::Float, 8)),
            0x21 => Sample::Number(self.element(Class::Unsigned, 1)),
            DATE => Sample::Date { big_endian: self.big_endian },
            0x8000C => return Ok((None, 8)),
            0x10000D => return Ok((None, 16)),
            _ => return Err(damaged()),
        };
        Ok((Some(sample), sample.size()))
    }

    fn property(&mut self) -> Parsed<(String, Attribute)> {
        let (name, code) = (self.counted_text()?, self.whole(4)?);
        if code == TEXT {
            return Ok((name, Attribute::Text(self.counted_text()?)));
        }
        let (sample, size) = self.sample(code)?;
        let bytes = self.bytes(size)?;
        Ok((name, Attribute::Numbers(sample.map_or(Vec::new(), |element| element.decode(&bytes)))))
    }

    fn layout(&mut self, form: u64) -> Parsed<Layout> {
        let (code, _dimensions, count) = (self.whole(4)?, self.whole(4)?, self.whole(8)?);
        let (sample, bytes) = match (form, code) {
            (DAQMX | DAQMX_DIGITAL, _) => return self.daqmx_layout(form, count),
            (_, TEXT) => (None, self.whole(8)?),
            _ => self.sample(code).map(|(sample, size)| (sample, size.saturating_mul(count)))?,
        };
        Ok(Layout { sample, count, bytes, buffer: None })
    }

    fn daqmx_layout(&mut self, form: u64, count: u64) -> Parsed<Layout> {
        let mut scalers = Vec::new();
        for _ in 0..self.whole(4)? {
            scalers.push((self.whole(4)?, self.whole(4)? as usize, self.whole(4)?));
            self.bytes(if form == DAQMX { 8 } else { 5 })?;
        }
        let widths: Vec<u64> = (0..self.whole(4)?).map(|_| self.whole(4)).collect::<Parsed<_>>()?;
        let &(code, buffer, place) = scalers.first().ok_or_else(damaged)?;
        let element = match code {
            0..=7 => Some(
                self.element([Class::Unsigned, Class::Signed][code as usize % 2], 1 << (code / 2)),
            ),
            8 | 9 => Some(self.element(Class::Float, 4 << (code - 8))),
            _ => None,
        };
        let width = *widths.get(buffer).ok_or_else(damaged)?;
        let is_plain = |element: &Element| {
            form == DAQMX && scalers.len() == 1 && place + element.size as u64 <= width
        };
        Ok(Layout {
            sample: element.filter(is_plain).map(Sample::Number),
            count,
            bytes: 0,
            buffer: Some((buffer, place, widths)),
        })
    }
}

/// The offset and the stride of each channel in a chunk, and the chunk's size.
fn arrangement(layouts: &[&Layout], is_interleaved: bool) -> Option<(Vec<[u64; 2]>, u64)> {
    let sum = |sizes: &[u64]| sizes.iter().try_fold(0u64, |sum, &size| sum.checked_add(size));
    if let Some((_, _, widths)) = &layouts.first()?.buffer {
        let mut sizes = vec![0; widths.len()];
        for layout in layouts {
            let (buffer, ..) = layout.buffer.as_ref().filter(|buffer| buffer.2 == *widths)?;
            sizes[*buffer] = layout.count.checked_mul(widths[*buffer])?.max(sizes[*buffer]);
        }
        let place = |layout: &&Layout| {
            let &(buffer, place, _) = layout.buffer.as_ref()?;
            Some([sum(&sizes[..buffer])?.checked_add(place)?, widths[buffer]])
        };
        return Some((layouts.iter().map(place).collect::<Option<_>>()?, sum(&sizes)?));
    }
    let size = sum(&layouts.iter().map(|layout| layout.bytes).collect::<Vec<_>>())?;
    let (mut offset, mut places) = (0, Vec::new());
    for layout in layouts {
        let each = layout.bytes / layout.count;
        if layout.buffer.is_some() || is_interleaved && layout.count != layouts[0].count {
            return None;
        }
        places.push([offset, if is_interleaved { size / layout.count } else { each }]);
        offset += if is_interleaved { each } else { layout.bytes };
    }
    Some((places, size))
}

#[derive(Default)]
struct Index {
    objects: Vec<Object>,
    by_path: HashMap<String, usize>,
    /// The objects of the segment, in its order.
    listed: Vec<usize>,
    pieces: usize,
}

impl Index {
    fn read_object(&mut self, words: &mut Words<impl Read>) -> Parsed<()> {
        let path = words.counted_text()?;
        let index = *self.by_path.entry(path.clone()).or_insert(self.objects.len());
        if index == self.objects.len() {
            self.objects.push(Object { path, ..Object::default() });
        }
        let object = &mut self.objects[index];
        if !std::mem::replace(&mut object.is_listed, true) {
            self.listed.push(index);
        }
        let form = words.whole(4)?;
        object.has_samples = form != NO_SAMPLES;
        if form != NO_SAMPLES && form != AS_BEFORE {
            object.layout = Some(words.layout(form)?);
        }
        for _ in 0..words.whole(4)? {
            object.properties.extend([words.property()?]);
        }
        Ok(())
    }

    /// Adds the pieces in these bytes. The last segment of a file that was never closed may end inside a chunk.
    fn add_samples(
        &mut self,
        bytes: Range<u64>,
        is_interleaved: bool,
        is_open: bool,
    ) -> Parsed<()> {
        self.pieces += self.listed.len();
        if self.pieces > MOST_PIECES {
            return Err(Fault::new(format!(
                "its channels lie in more than {MOST_PIECES} pieces; defragment it in LabVIEW or with npTDMS"
            )));
        }
        let filled = |&index: &usize| {
            let object = &self.objects[index];
            Some((
                index,
                object.layout.clone().filter(|layout| object.has_samples && layout.count > 0)?,
            ))
        };
        let (indices, layouts): (Vec<usize>, Vec<Layout>) =
            self.listed.iter().filter_map(filled).unzip();
        if layouts.is_empty() {
            return Ok(());
        }
        let arranged = arrangement(&layouts.iter().collect::<Vec<_>>(), is_interleaved);
        let length = bytes.end - bytes.start;
        let is_whole =
            |entry: &(_, u64)| entry.1 > 0 && (is_open || length.is_multiple_of(entry.1));
        let (places, size) = arranged.filter(is_whole).ok_or_else(damaged)?;
        for ((index, layout), [offset, stride]) in indices.into_iter().zip(layouts).zip(places) {
            let object = &mut self.objects[index];
            object.is_unreadable |= layout.sample.is_none();
            let Some(sample) = layout.sample.filter(|_| length >= size) else { continue };
            let (first, count) = (object.length(), length / size * layout.count);
            let offset = bytes.start + offset;
            object.pieces.push(Piece {
                sample,
                first,
                count,
                offset,
                per_chunk: layout.count,
                strides: [stride, size],
            });
        }
        Ok(())
    }

    /// Reads the segment that starts here, and returns its end.
    fn read_segment(&mut self, file: &Shared, position: u64) -> Parsed<u64> {
        let mut words = Words {
            inner: BufReader::with_capacity(512, file.at(position)),
            big_endian: false,
            position,
        };
        let (mark, contents) = (words.bytes(4)?, words.whole(4)?);
        words.big_endian = contents & BIG_ENDIAN != 0;
        let (_version, length, metadata) = (words.whole(4)?, words.whole(8)?, words.whole(8)?);
        let is_open = length == u64::MAX;
        let end = if is_open { file.length() } else { length.saturating_add(position + LEAD_IN) };
        let start = metadata.saturating_add(position + LEAD_IN);
        if mark != b"TDSm" || end > file.length() || start > end {
            return Err(damaged());
        }
        if contents & METADATA != 0 {
            if contents & NEW_LIST != 0 {
                self.listed.drain(..).for_each(|index| self.objects[index].is_listed = false);
            }
            (0..words.whole(4)?).try_for_each(|_| self.read_object(&mut words))?;
        }
        if words.position > start {
            return Err(damaged());
        }
        if contents & SAMPLES != 0 {
            self.add_samples(start..end, contents & INTERLEAVED != 0, is_open)?;
        }
        Ok(end)
    }
}

pub(super) fn objects(file: &Shared) -> Parsed<Vec<Object>> {
    let (mut index, mut position) = (Index::default(), 0);
    while position < file.length() {
        position = index.read_segment(file, position)?;
    }
    Ok(index.objects)
}
