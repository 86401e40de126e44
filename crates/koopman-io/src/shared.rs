//! A file that several readers use at once, each at its own place.

use crate::error::Parsed;
use std::io::{Error, ErrorKind, Read, Result, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

trait Seekable: Read + Seek + Send {}
impl<T: Read + Seek + Send> Seekable for T {}

#[derive(Clone)]
pub(crate) struct Shared {
    file: Arc<Mutex<dyn Seekable>>,
    length: u64,
    position: u64,
}

impl Shared {
    pub fn new(mut file: impl Read + Seek + Send + 'static) -> Parsed<Self> {
        let length = file.seek(SeekFrom::End(0))?;
        Ok(Self { file: Arc::new(Mutex::new(file)), length, position: 0 })
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// Another reader of it, from this byte on.
    pub fn at(&self, position: u64) -> Self {
        Self { position, ..self.clone() }
    }

    /// Nothing is allocated for bytes that the file does not have.
    pub fn part(&self, range: Range<u64>) -> Result<Vec<u8>> {
        if range.end > self.length || range.start > range.end {
            return Err(Error::new(ErrorKind::UnexpectedEof, "a part of it lies beyond its end"));
        }
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.at(range.start).read_exact(&mut bytes)?;
        Ok(bytes)
    }
}

impl Read for Shared {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.position.min(self.length)))?;
        let count = file.read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Shared {
    fn seek(&mut self, to: SeekFrom) -> Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(change) => self.length.checked_add_signed(change),
            SeekFrom::Current(change) => self.position.checked_add_signed(change),
        };
        self.position = position.ok_or(ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
