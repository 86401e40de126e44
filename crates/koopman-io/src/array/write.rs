//! Arrays as the content of numpy's and MATLAB's files.

use koopman_core::{C64, Matrix};
use std::io::{Cursor, Write};

/// The files of arrays that are written here hold these words, which tell them from a user's.
pub const MAKER: &str = "written by koopman";

/// MATLAB's codes for the types of an element, for the classes of a matrix, and for a complex one.
const INT8: u32 = 1;
const UINT8: u32 = 2;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const DOUBLE: u32 = 9;
const MATRIX: u32 = 14;
const DOUBLE_CLASS: u32 = 6;
const LOGICAL_CLASS: u32 = 0x209;
const COMPLEX_FLAG: u32 = 0x800;

/// A named array of any number of axes.
pub struct Array {
    name: String,
    shape: Vec<usize>,
    /// The last axis runs fastest.
    values: Vec<C64>,
    is_complex: bool,
    is_boolean: bool,
}

impl Array {
    /// The entries of a matrix, row after row, in this shape.
    pub fn shaped(name: &str, matrix: &Matrix, shape: &[usize]) -> Self {
        let values = matrix.transpose().complex_values().into_owned();
        Self {
            name: name.to_owned(),
            shape: shape.to_vec(),
            values,
            is_complex: matrix.is_complex(),
            is_boolean: false,
        }
    }

    /// An array of two axes.
    pub fn matrix(name: &str, matrix: &Matrix) -> Self {
        Self::shaped(name, matrix, &[matrix.rows(), matrix.cols()])
    }

    /// An array of one axis.
    pub fn vector(name: &str, column: &Matrix) -> Self {
        Self::shaped(name, column, &[column.rows()])
    }

    /// An array of one axis that can index another.
    pub fn mask(name: &str, truths: &[bool]) -> Self {
        let column = Matrix::from_fn(truths.len(), 1, |i, _| truths[i].into());
        Self { is_boolean: true, ..Self::vector(name, &column) }
    }

    fn truths(&self) -> Vec<u8> {
        self.values.iter().map(|z| z.re as u8).collect()
    }

    /// An array of none.
    pub fn scalar(name: &str, value: f64) -> Self {
        Self::shaped(name, &Matrix::from_fn(1, 1, |_, _| value), &[])
    }

    /// The size of its numbers in a file.
    pub fn bytes(&self) -> usize {
        self.values.len() * if self.is_complex { 16 } else { 8 }
    }

    fn npy(&self) -> Vec<u8> {
        let code = match (self.is_boolean, self.is_complex) {
            (true, _) => "|b1",
            (_, true) => "<c16",
            _ => "<f8",
        };
        let lengths: Vec<String> = self.shape.iter().map(usize::to_string).collect();
        let shape = lengths.join(", ") + if lengths.len() == 1 { "," } else { "" };
        let header = format!("{{'descr': '{code}', 'fortran_order': False, 'shape': ({shape}), }}");
        let length = (header.len() + 11).next_multiple_of(128) - 10;
        let mut bytes = b"\x93NUMPY\x01\x00".to_vec();
        bytes.extend((length as u16).to_le_bytes());
        bytes.extend(format!("{header:0$}\n", length - 1).bytes());
        if self.is_boolean {
            return [bytes, self.truths()].concat();
        }
        for z in &self.values {
            bytes.extend(z.re.to_le_bytes());
            bytes.extend(z.im.to_le_bytes().into_iter().filter(|_| self.is_complex));
        }
        bytes
    }

    /// The value at this place in MATLAB's order, in which the first axis runs fastest.
    fn in_column_order(&self, mut place: usize) -> C64 {
        let mut index = 0;
        for length in &self.shape {
            index = index * length + place % length;
            place /= length;
        }
        self.values[index]
    }

    fn mat_element(&self) -> Vec<u8> {
        let class = if self.is_boolean { LOGICAL_CLASS } else { DOUBLE_CLASS };
        let flags = class | if self.is_complex { COMPLEX_FLAG } else { 0 };
        let axes = (0..self.shape.len().max(2))
            .map(|k| self.shape.get(k).map_or(1, |&length| length as i32));
        let part = |of: fn(C64) -> f64| {
            let numbers = (0..self.values.len()).map(|place| of(self.in_column_order(place)));
            element(DOUBLE, numbers.flat_map(f64::to_le_bytes).collect())
        };
        let content = [
            element(UINT32, [flags, 0].into_iter().flat_map(u32::to_le_bytes).collect()),
            element(INT32, axes.flat_map(i32::to_le_bytes).collect()),
            element(INT8, self.name.bytes().collect()),
            if self.is_boolean { element(UINT8, self.truths()) } else { part(|z| z.re) },
            if self.is_complex { part(|z| z.im) } else { Vec::new() },
        ];
        element(MATRIX, content.concat())
    }
}

/// An element of a MAT file: its type, its length, and its content, padded to eight bytes.
fn element(kind: u32, content: Vec<u8>) -> Vec<u8> {
    let mut bytes =
        [&kind.to_le_bytes()[..], &(content.len() as u32).to_le_bytes(), &content].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

/// A matrix as the content of a `.npy` file.
pub fn npy_bytes(matrix: &Matrix) -> Vec<u8> {
    Array::matrix("", matrix).npy()
}

/// The content of a `.npz` file.
pub fn npz_bytes(arrays: &[Array]) -> Vec<u8> {
    let write = || -> zip::result::ZipResult<Vec<u8>> {
        let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
        let options = zip::write::SimpleFileOptions::default()
            .compression_method(zip::CompressionMethod::Stored);
        for array in arrays {
            archive.start_file(format!("{}.npy", array.name), options)?;
            archive.write_all(&array.npy())?;
        }
        let _ = archive.set_comment(MAKER);
        Ok(archive.finish()?.into_inner())
    };
    write().expect("an archive of distinct names can be written to memory")
}

/// The content of a `.mat` file of version 5.
pub fn mat_bytes(arrays: &[Array]) -> Vec<u8> {
    let mut bytes = format!("{:116}", format!("MATLAB 5.0 MAT-file, {MAKER}")).into_bytes();
    bytes.extend([0; 8]);
    bytes.extend(b"\x00\x01IM");
    bytes.extend(arrays.iter().flat_map(Array::mat_element));
    bytes
}

/// Whether this is the content of a file that holds [`MAKER`].
pub fn is_made_here(content: &[u8]) -> bool {
    memchr::memmem::find(content, MAKER.as_bytes()).is_some()
}
