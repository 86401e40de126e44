//! Copies of packed or piped bytes that can be read in any order.

use crate::error::{Fault, Parsed};
use crate::shared::Shared;
use std::io::Read;

/// An array that has to be unpacked before it can be read takes at most this much disk.
pub(crate) const MAX_UNPACKED: u64 = 1 << 32;
/// Up to this much of it stays in memory.
const IN_MEMORY: usize = 1 << 24;

pub(crate) fn scratch() -> tempfile::SpooledTempFile {
    tempfile::spooled_tempfile(IN_MEMORY)
}

/// A copy of a stream that can be read in any order.
pub(crate) fn spool(stream: impl Read) -> Parsed<Shared> {
    let mut copy = scratch();
    if std::io::copy(&mut stream.take(MAX_UNPACKED + 1), &mut copy)? > MAX_UNPACKED {
        return Err(too_large());
    }
    Shared::new(copy)
}

/// One frame of Zstandard; none if it is damaged, or unpacks to more than 1 GiB.
#[cfg(any(feature = "hdf5", feature = "parquet"))]
pub(crate) fn zstandard(packed: &[u8]) -> Option<Vec<u8>> {
    const MOST: u64 = 1 << 30;
    let mut bytes = Vec::new();
    if !packed.is_empty() {
        ruzstd::decoding::StreamingDecoder::new(packed)
            .ok()?
            .take(MOST)
            .read_to_end(&mut bytes)
            .ok()?;
    }
    ((bytes.len() as u64) < MOST).then_some(bytes)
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
