//! The header and data of a .npy file.
#![no_main]

mod read;

libfuzzer_sys::fuzz_target!(|data: &[u8]| read::read([b"\x93NUMPY", data].concat(), None));
