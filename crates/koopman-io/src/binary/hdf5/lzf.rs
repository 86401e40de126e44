//! LZF, the quick compression of h5py.

/// A control byte starts either a run of literal bytes, or a copy of earlier output. None if it is
/// damaged, or unpacks to more than `most` bytes.
pub(super) fn unpacked(mut packed: &[u8], most: usize) -> Option<Vec<u8>> {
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
        let start = bytes.len().checked_sub(distance).filter(|_| bytes.len() < most)?;
        for place in start..start + length + 2 {
            bytes.push(bytes[place]);
        }
    }
    Some(bytes)
}
