//! Where bytes come from.

use crate::error::{Fault, Parsed};
use crate::format::{Contents, Format};
use crate::shared::Shared;
use crate::spool::{MAX_UNPACKED, spool, too_large};
use crate::{Frame, ReadOptions, binary, text};
use std::io::{Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A source of bytes, or a table in memory.
#[derive(Clone, Debug)]
pub struct Input {
    name: String,
    origin: Origin,
}

#[derive(Clone, Debug)]
enum Origin {
    Path(PathBuf),
    Stdin,
    Bytes(Vec<u8>),
    Frame(Arc<Frame>),
}

fn first_bytes(stream: &mut impl Read) -> Parsed<Vec<u8>> {
    let mut start = Vec::new();
    stream.take(4096).read_to_end(&mut start)?;
    Ok(start)
}

/// Whether HDF5's mark follows a block of the user's own that is longer than the first bytes, which
/// show no other format. Such a block's size is a power of two.
fn has_long_user_block(file: &mut std::fs::File) -> Parsed<bool> {
    let (length, mut mark) = (file.metadata()?.len(), [0; 8]);
    let is_open = !matches!(Format::of(&first_bytes(file)?), Ok(Some(_)));
    for offset in
        (12..63).map(|power| 1u64 << power).take_while(|offset| is_open && offset + 8 < length)
    {
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut mark)?;
        if mark == *b"\x89HDF\r\n\x1A\n" {
            return Ok(true);
        }
    }
    file.rewind()?;
    Ok(false)
}

impl Input {
    /// A file, or standard input if the path is `-`.
    pub fn path(path: impl AsRef<Path>) -> Self {
        match path.as_ref() {
            path if path == Path::new("-") => {
                Self { name: "standard input".into(), origin: Origin::Stdin }
            }
            path => Self { name: path.display().to_string(), origin: Origin::Path(path.into()) },
        }
    }

    /// A file's content in memory, with a name for messages.
    pub fn bytes(name: &str, content: impl Into<Vec<u8>>) -> Self {
        Self { name: name.into(), origin: Origin::Bytes(content.into()) }
    }

    /// A table in memory, with a name for messages. It is read by the same rules as a file.
    pub fn frame(name: &str, frame: Frame) -> Self {
        Self { name: name.into(), origin: Origin::Frame(Arc::new(frame)) }
    }

    /// The same input in a form that can be opened more than once: a pipe is read into memory.
    pub fn reusable(self) -> crate::Result<Self> {
        let mut content = Vec::new();
        let read = match &self.origin {
            Origin::Stdin => std::io::stdin().read_to_end(&mut content),
            Origin::Path(path) if !path.is_file() => {
                std::fs::File::open(path).and_then(|mut pipe| pipe.read_to_end(&mut content))
            }
            _ => return Ok(self),
        };
        read.map_err(|error| Fault::from(error).in_file(&self.name))?;
        Ok(Self::bytes(&self.name, content))
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// The name of its format, and what it holds.
    pub(crate) fn open(self, options: &ReadOptions) -> Parsed<(&'static str, Contents)> {
        let mut stream: Box<dyn Read + Send> = match self.origin {
            Origin::Frame(frame) => {
                return Ok((
                    "a table in memory",
                    Contents::Table(Arc::unwrap_or_clone(frame).open(options)?),
                ));
            }
            Origin::Stdin => Box::new(std::io::stdin()),
            Origin::Bytes(bytes) => Box::new(Cursor::new(bytes)),
            Origin::Path(path) if path.is_dir() => {
                return Err(Fault::new(
                    "it is a directory; name the files in it, or open a Zarr store with xarray and pass that in Python",
                ));
            }
            Origin::Path(path) => {
                let mut file = std::fs::File::open(path)?;
                if file.metadata()?.is_file() {
                    let format = match has_long_user_block(&mut file)? {
                        true => Some(Format::Hdf5),
                        false => Format::of(&first_bytes(&mut file)?)?,
                    };
                    file.rewind()?;
                    if let Some(format) = format {
                        return format.open(Shared::new(file)?, options);
                    }
                }
                Box::new(file)
            }
        };
        let mut start = first_bytes(&mut stream)?;
        if start.starts_with(&[0x1F, 0x8B]) {
            stream = Box::new(flate2::read::MultiGzDecoder::new(Cursor::new(start).chain(stream)));
            start = first_bytes(&mut stream)?;
        }
        let whole = Cursor::new(start.clone()).chain(stream);
        match Format::of(&start)? {
            _ if binary::npy::claims_more_than(&start[..], MAX_UNPACKED) => Err(too_large()),
            Some(format) => format.open(spool(whole)?, options),
            None => {
                let lines = text::Lines::decoding(
                    Box::new(whole),
                    &start[..start.len().min(512)],
                    options,
                )?;
                Ok(("text", Contents::Table(text::open(lines, None, options)?)))
            }
        }
    }
}
