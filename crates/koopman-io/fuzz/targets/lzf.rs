//! The LZF compression of HDF5's chunks.
#![no_main]

#[path = "../../src/binary/hdf5/lzf.rs"]
mod lzf;

libfuzzer_sys::fuzz_target!(|data: &[u8]| drop(lzf::unpacked(data, 1 << 20)));
