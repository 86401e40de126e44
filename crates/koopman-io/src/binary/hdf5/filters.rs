//! Two compressions that the library lacks: h5py's LZF, and Zstandard.

use super::{MOST_BYTES, lzf};
use hdf5_reader::FilterRegistry;
use hdf5_reader::error::Error;

const LZF: u16 = 32000;
const ZSTANDARD: u16 = 32015;

pub(super) fn registry() -> FilterRegistry {
    let damaged = || Error::InvalidData("a chunk cannot be unpacked".into());
    let mut registry = FilterRegistry::new();
    registry.register(
        LZF,
        Box::new(move |_, packed, _| lzf::unpacked(packed, MOST_BYTES).ok_or_else(damaged)),
    );
    registry.register(
        ZSTANDARD,
        Box::new(move |_, packed, _| crate::spool::zstandard(packed).ok_or_else(damaged)),
    );
    registry
}
