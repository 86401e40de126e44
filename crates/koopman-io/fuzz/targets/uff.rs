//! Universal files, as text and as binary.
#![no_main]

mod read;

libfuzzer_sys::fuzz_target!(|data: &[u8]| read::read(data.to_vec(), None));
