//! Copies of packed or piped bytes that can be read in any order.

use crate::error::{Fault, Parsed};
use std::io::{Read, Seek};

/// An array that has to be unpacked before it can be read takes at most this much disk.
pub(crate) const MAX_UNPACKED: u64 = 1 << 32;
/// Up to this much of it stays in memory.
const IN_MEMORY: usize = 1 << 24;

pub(crate) trait Seekable: Read + Seek + Send {}
impl<T: Read + Seek + Send> Seekable for T {}

pub(crate) fn scratch() -> tempfile::SpooledTempFile {
    tempfile::spooled_tempfile(IN_MEMORY)
}

/// A copy of a stream that can be read in any order.
pub(crate) fn spool(stream: impl Read) -> Parsed<Box<dyn Seekable>> {
    let mut copy = scratch();
    if std::io::copy(&mut stream.take(MAX_UNPACKED + 1), &mut copy)? > MAX_UNPACKED {
        return Err(too_large());
    }
    copy.rewind()?;
    Ok(Box::new(copy))
}

pub(crate) fn too_large() -> Fault {
    Fault::new(
        "it claims or unpacks to more than 4 GiB; if it is not damaged, save the array as a plain .npy file, which has no limit",
    )
}

impl From<zip::result::ZipError> for Fault {
    fn from(error: zip::result::ZipError) -> Self {
        Self::new(format!(
            "the archive is cut off, damaged or of an unusual kind ({error}); save it again"
        ))
    }
}
