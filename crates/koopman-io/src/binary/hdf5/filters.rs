//! Two compressions that the library lacks: h5py's LZF, and Zstandard.

use super::MOST_BYTES;
use hdf5_reader::FilterRegistry;
use hdf5_reader::error::Error;

const LZF: u16 = 32000;
const ZSTANDARD: u16 = 32015;

/// A control byte starts either a run of literal bytes, or a copy of earlier output.
fn lzf(mut packed: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(&control) = packed.split_off_first() {
        let (mut length, low) = (usize::from(control >> 5), usize::from(control & 31));
        if length == 0 {
            bytes.extend(packed.split_off(..low + 1)?);
            continue;
        }
        if length == 7 {
            length += usize::from(*packed.split_off_first()?);
        }
        let distance = (low << 8) + usize::from(*packed.split_off_first()?) + 1;
        let start = bytes.len().checked_sub(distance).filter(|_| bytes.len() < MOST_BYTES)?;
        for place in start..start + length + 2 {
            bytes.push(bytes[place]);
        }
    }
    Some(bytes)
}

pub(super) fn registry() -> FilterRegistry {
    let damaged = || Error::InvalidData("a chunk cannot be unpacked".into());
    let mut registry = FilterRegistry::new();
    registry.register(LZF, Box::new(move |_, packed, _| lzf(packed).ok_or_else(damaged)));
    registry.register(
        ZSTANDARD,
        Box::new(move |_, packed, _| crate::spool::zstandard(packed).ok_or_else(damaged)),
    );
    registry
}
