//! The numbers and names of a binary header.

use crate::array::{Class, Element};
use crate::error::{Fault, Parsed};
use std::io::Read;

/// No name or list in a header is longer.
const LONGEST: u64 = 1 << 24;

/// A reader in a file's byte order that counts what it has read.
pub(super) struct Words<R> {
    pub inner: R,
    pub big_endian: bool,
    pub position: u64,
}

pub(super) fn damaged(format: &str) -> Fault {
    Fault::new(format!("the {format} file is cut off or damaged; copy or save it again"))
}

impl<R: Read> Words<R> {
    pub fn bytes(&mut self, length: u64) -> Parsed<Vec<u8>> {
        let mut bytes = Vec::new();
        (&mut self.inner).take(length.min(LONGEST)).read_to_end(&mut bytes)?;
        if bytes.len() as u64 != length {
            return Err(Fault::new(
                "a header in it is cut off or damaged; copy or save the file again",
            ));
        }
        self.position += length;
        Ok(bytes)
    }

    pub fn text(&mut self, length: u64) -> Parsed<String> {
        Ok(String::from_utf8_lossy(&self.bytes(length)?).into_owned())
    }

    pub fn element(&self, class: Class, size: usize) -> Element {
        Element { class, size, big_endian: self.big_endian }
    }

    /// An unsigned integer of this many bytes.
    pub fn whole(&mut self, size: usize) -> Parsed<u64> {
        let bytes = self.bytes(size as u64)?;
        Ok(self.element(Class::Unsigned, size).bits(&bytes))
    }
}
