//! Where bytes come from, and which reader their first few call for.

use crate::error::{Fault, Parsed};
use crate::spool::{MAX_UNPACKED, Seekable, spool, too_large};
use crate::table::Table;
use crate::variables::only_variable;
use crate::{Frame, ReadOptions, array, text, workbook};
use std::io::{Cursor, Read, Seek};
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

type Opener = fn(Box<dyn Seekable>, &ReadOptions) -> Parsed<Box<dyn Table>>;

/// The reader for a binary format; none for text.
fn binary_format(start: &[u8]) -> Parsed<Option<Opener>> {
    let refuse = |what: &str, way: &str| {
        Err(Fault::new(format!("it is {what}, which cannot be read; {way}")))
    };
    let unpack = "unpack it first, or pipe it in and give - as the file";
    match start {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Ok(Some(array::npy::open)),
        [b'P', b'K', 3 | 5, 4 | 6, ..] => Ok(Some(open_zip)),
        _ if start.starts_with(b"MATLAB 7.3") => {
            refuse("a MATLAB file of version 7.3", "save it again with save(FILE, NAME, '-v7')")
        }
        _ if array::mat::recognizes(start) => Ok(Some(array::mat::open)),
        [0x89, b'H', b'D', b'F', ..] | [b'C', b'D', b'F', 1 | 2, ..] => {
            refuse("HDF5 or NetCDF", "save the array with numpy.save")
        }
        [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            refuse("an old or encrypted Excel file", "save it as .xlsx or .csv, without a password")
        }
        [b'P', b'A', b'R', b'1', 0x15, ..] => refuse("Parquet", "export it as CSV"),
        [b'B', b'Z', b'h', _, b'1', b'A', ..]
        | [0xFD, b'7', b'z', ..]
        | [0x28, 0xB5, 0x2F, 0xFD, ..] => refuse("compressed, but not with gzip", unpack),
        _ => Ok(None),
    }
}

fn open_zip(file: Box<dyn Seekable>, options: &ReadOptions) -> Parsed<Box<dyn Table>> {
    let archive = zip::ZipArchive::new(file)?;
    if archive.index_for_name("xl/workbook.xml").is_some() {
        workbook::open(archive, options)
    } else {
        array::npz::open(archive, options)
    }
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

    pub(crate) fn open(self, options: &ReadOptions) -> Parsed<Box<dyn Table>> {
        let mut stream: Box<dyn Read + Send> = match self.origin {
            Origin::Frame(frame) => return Arc::unwrap_or_clone(frame).open(options),
            Origin::Stdin => Box::new(std::io::stdin()),
            Origin::Bytes(bytes) => Box::new(Cursor::new(bytes)),
            Origin::Path(path) => {
                let mut file = std::fs::File::open(path)?;
                if file.metadata()?.is_file() {
                    let format = binary_format(&first_bytes(&mut file)?)?;
                    file.rewind()?;
                    if let Some(open) = format {
                        return open(Box::new(file), options);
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
        match binary_format(&start)? {
            _ if array::npy::claims_more_than(&start[..], MAX_UNPACKED) => Err(too_large()),
            Some(open) => open(spool(whole)?, options),
            None => {
                only_variable(options)?;
                text::open(
                    text::Lines::decoding(
                        Box::new(whole),
                        &start[..start.len().min(512)],
                        options,
                    )?,
                    None,
                    options,
                )
            }
        }
    }
}
