//! Binary arrays of any shape, element type, byte order and memory order, read a block at a time.
//!
//! Time is the first axis, or the last with `transpose`. The other axes are flattened, the last
//! fastest, whatever the order in the file.

pub(crate) mod mat;
pub(crate) mod npy;
pub(crate) mod npz;
pub(crate) mod write;

use crate::ReadOptions;
use crate::error::{Fault, Parsed};
use crate::spool::Seekable;
use crate::table::{Header, Kind, Rows, Table};
use koopman_core::{C64, Matrix, Setting, message};
use std::io::SeekFrom;

/// One state, as doubles, is at most 128 MiB.
const MAX_VARIABLES: u64 = 1 << 24;
const MAX_AXES: usize = 32;
const BLOCK_VALUES: usize = 1 << 17;
/// Where each variable is stored in one run, a block costs a seek for each, so it is larger.
const SCATTERED_BLOCK_VALUES: usize = 1 << 24;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Class {
    Float,
    Signed,
    Unsigned,
}

/// How one real number is stored.
#[derive(Clone, Copy, Debug)]
struct Element {
    class: Class,
    size: usize,
    big_endian: bool,
}

impl Element {
    fn decode(self, bytes: &[u8]) -> Vec<f64> {
        if (self.class, self.size, self.big_endian) == (Class::Float, 8, false) {
            return bytes.as_chunks().0.iter().map(|&chunk| f64::from_le_bytes(chunk)).collect();
        }
        let unused = 64 - 8 * self.size as u32;
        let number = |chunk: &[u8]| {
            let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
            let bits = if self.big_endian {
                chunk.iter().fold(0, push)
            } else {
                chunk.iter().rev().fold(0, push)
            };
            match (self.class, self.size) {
                (Class::Float, 4) => f64::from(f32::from_bits(bits as u32)),
                (Class::Float, _) => f64::from_bits(bits),
                (Class::Signed, _) => ((bits << unused) as i64 >> unused) as f64,
                (Class::Unsigned, _) => bits as f64,
            }
        };
        bytes.chunks_exact(self.size).map(number).collect()
    }
}

#[derive(Clone, Copy, Debug)]
enum Imaginary {
    None,
    /// Each follows its real part.
    Interleaved,
    /// They have a run of their own, from this offset.
    Apart(u64, Element),
}

/// Where and how an array lies in a file.
#[derive(Clone, Debug)]
struct Stored {
    shape: Vec<u64>,
    fortran: bool,
    offset: u64,
    element: Element,
    imaginary: Imaginary,
}

fn describe(shape: &[u64]) -> String {
    shape
        .iter()
        .map(u64::to_string)
        .reduce(|a, b| format!("{a} x {b}"))
        .unwrap_or("a single number".into())
}

fn count(shape: &[u64]) -> u64 {
    shape.iter().fold(1, |count, &length| count.saturating_mul(length))
}

struct ArrayTable {
    file: Box<dyn Seekable>,
    stored: Stored,
    header: Header,
    times: u64,
    done: u64,
    /// Whether the samples of one variable lie together.
    by_variable: bool,
    /// The place in the file's order of each variable, if that is not its own.
    order: Option<Vec<usize>>,
}

impl Stored {
    fn open(self, mut file: Box<dyn Seekable>, options: &ReadOptions) -> Parsed<Box<dyn Table>> {
        let (values, length, shape) =
            (count(&self.shape), file.seek(SeekFrom::End(0))?, describe(&self.shape));
        let end =
            |offset: u64, size: usize| offset.saturating_add(values.saturating_mul(size as u64));
        let needed = match self.imaginary {
            Imaginary::None => end(self.offset, self.element.size),
            Imaginary::Interleaved => end(self.offset, 2 * self.element.size),
            Imaginary::Apart(offset, element) => {
                end(offset, element.size).max(end(self.offset, self.element.size))
            }
        };
        if needed > length {
            return Err(Fault::new(format!(
                "its header claims an array of {shape}, which needs {needed} bytes, but there are {length}; the file is cut off or damaged, so copy it again"
            )));
        }
        if values == 0 {
            return Err(Fault::new(format!(
                "the array of {shape} is empty: found 0 rows of data, but at least 2 are needed"
            )));
        }
        let mut axes = if self.shape.iter().filter(|&&length| length > 1).count() <= 1 {
            vec![values]
        } else {
            self.shape.clone()
        };
        let times = axes.remove(if options.transpose { axes.len() - 1 } else { 0 });
        let variables = values / times;
        if variables > MAX_VARIABLES {
            let hint = if options.transpose { "drop" } else { "pass" };
            return Err(Fault::new(message![
                format!(
                    "the array of {shape} has {variables} variables at each time, above the limit of {MAX_VARIABLES}; if time runs the other way, {hint} "
                ),
                Setting::named("transpose"),
            ]));
        }
        let in_fortran_order = |index: usize| {
            axes.iter()
                .rev()
                .fold((index, 0), |(rest, place), &length| {
                    (rest / length as usize, place * length as usize + rest % length as usize)
                })
                .1
        };
        let order = (self.fortran && axes.len() > 1)
            .then(|| (0..variables as usize).map(in_fortran_order).collect());
        let header = Header { kinds: vec![Kind::Number; variables as usize], ..Header::default() };
        Ok(Box::new(ArrayTable {
            file,
            by_variable: self.fortran != options.transpose,
            stored: self,
            header,
            times,
            done: 0,
            order,
        }))
    }
}

impl ArrayTable {
    /// The numbers in runs of `length` elements that start at these elements.
    fn read(
        &mut self,
        offset: u64,
        element: Element,
        parts: usize,
        starts: &[u64],
        length: usize,
    ) -> Parsed<Vec<f64>> {
        let size = element.size * parts;
        let mut bytes = vec![0; starts.len() * length * size];
        for (start, run) in starts.iter().zip(bytes.chunks_exact_mut(length * size)) {
            self.file.seek(SeekFrom::Start(offset + start * size as u64))?;
            self.file.read_exact(run)?;
        }
        Ok(element.decode(&bytes))
    }
}

impl Table for ArrayTable {
    fn header(&self) -> &Header {
        &self.header
    }

    fn length(&self) -> Option<u64> {
        Some(self.times)
    }

    fn next_rows(&mut self) -> Parsed<Option<Rows>> {
        let variables = self.header.kinds.len();
        let budget = if self.by_variable {
            (variables * 4096).clamp(BLOCK_VALUES, SCATTERED_BLOCK_VALUES)
        } else {
            BLOCK_VALUES
        };
        let rows = ((budget / variables).max(1) as u64).min(self.times - self.done) as usize;
        if rows == 0 {
            return Ok(None);
        }
        let (starts, length): (Vec<u64>, _) = match self.by_variable && (rows as u64) < self.times {
            true => ((0..variables as u64).map(|j| j * self.times + self.done).collect(), rows),
            false => (vec![self.done * variables as u64], rows * variables),
        };
        let Stored { offset, element, imaginary, .. } = self.stored;
        let numbers = self.read(
            offset,
            element,
            1 + usize::from(matches!(imaginary, Imaginary::Interleaved)),
            &starts,
            length,
        )?;
        let (height, width) = if self.by_variable { (rows, variables) } else { (variables, rows) };
        let values = match imaginary {
            Imaginary::None => Matrix::from_real(height, width, numbers),
            Imaginary::Interleaved => Matrix::from_complex(
                height,
                width,
                numbers.as_chunks().0.iter().map(|&[re, im]| C64::new(re, im)).collect(),
            ),
            Imaginary::Apart(offset, element) => {
                let parts =
                    numbers.into_iter().zip(self.read(offset, element, 1, &starts, length)?);
                Matrix::from_complex(
                    height,
                    width,
                    parts.map(|(re, im)| C64::new(re, im)).collect(),
                )
            }
        };
        let values = if self.by_variable { values } else { values.transpose() };
        let values = self
            .order
            .as_ref()
            .map(|order| values.select_cols(order.iter().copied()))
            .unwrap_or(values);
        self.done += rows as u64;
        Ok(Some(Rows {
            values,
            numbers: (self.done - rows as u64 + 1..=self.done).collect(),
            bad: Vec::new(),
        }))
    }
}
