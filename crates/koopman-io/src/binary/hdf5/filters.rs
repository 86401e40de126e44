//! The compressions that the library lacks or misreads: h5py's LZF, LZ4 and Zstandard.

use super::{MOST_BYTES, lzf};
use hdf5_reader::FilterRegistry;
use hdf5_reader::error::Error;
use hdf5_reader::messages::filter_pipeline::FilterDescription;

/// HDF5's own filters have the numbers up to this one.
const LAST_BUILT_IN: u16 = 6;
type Unpack = fn(&[u8]) -> Option<Vec<u8>>;
const ADDED: [(u16, Unpack); 3] = [
    (32000, |packed| lzf::unpacked(packed, MOST_BYTES)),
    (32004, lz4),
    (32015, crate::spool::zstandard),
];
const REFUSED: [(u16, &str); 8] = [
    (305, "LZO"),
    (307, "bzip2"),
    (32001, "Blosc"),
    (32008, "bitshuffle"),
    (32013, "ZFP"),
    (32017, "SZ"),
    (32024, "SZ3"),
    (32026, "Blosc2"),
];

/// The whole size, the size of a block, and then each block after its packed length.
fn lz4(packed: &[u8]) -> Option<Vec<u8>> {
    let (size, rest) = packed.split_first_chunk()?;
    let (block_size, mut rest) = rest.split_first_chunk()?;
    let size =
        usize::try_from(u64::from_be_bytes(*size)).ok().filter(|&size| size <= MOST_BYTES)?;
    let mut bytes = vec![0; size];
    for block in bytes.chunks_mut(u32::from_be_bytes(*block_size).max(1) as usize) {
        let length = u32::from_be_bytes(rest.split_off(..4)?.try_into().ok()?);
        let stored = rest.split_off(..length as usize)?;
        if stored.len() == block.len() {
            block.copy_from_slice(stored);
        } else if lz4_flex::decompress_into(stored, block).ok()? != block.len() {
            return None;
        }
    }
    Some(bytes)
}

pub(super) fn registry() -> FilterRegistry {
    let damaged = || Error::InvalidData("a chunk cannot be unpacked".into());
    let mut registry = FilterRegistry::new();
    for (number, unpack) in ADDED {
        registry.register(number, Box::new(move |_, packed, _| unpack(packed).ok_or_else(damaged)));
    }
    registry
}

/// The name of the first of some filters that cannot be undone.
pub(super) fn refused(filters: &[FilterDescription]) -> Option<String> {
    let is_read =
        |number: u16| number <= LAST_BUILT_IN || ADDED.iter().any(|added| added.0 == number);
    let number = filters.iter().map(|filter| filter.id).find(|&number| !is_read(number))?;
    let known = REFUSED.iter().find(|refused| refused.0 == number);
    Some(known.map_or(format!("the filter {number}"), |(_, name)| (*name).to_owned()))
}
