//! HDF5 1.6, which the first MATLAB 7.3 files are in, has a layout message of version 2. The library
//! misreads that, though it reads version 1, whose bytes are the same.

/// Makes each such message in the bytes of some object headers one of version 1.
pub(super) fn mend(headers: &mut [u8]) {
    for start in 0..headers.len().saturating_sub(15) {
        // The type, size and flags of a message; then its version, rank and class.
        if let [8, 0, _, 0, _, 0, 0, 0, version @ 2, _, 1 | 2, 0, 0, 0, 0, 0, ..] =
            &mut headers[start..]
        {
            *version = 1;
        }
    }
}
