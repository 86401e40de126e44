//! MATLAB files. The seeds start it on both levels of the format.
#![no_main]

mod read;

libfuzzer_sys::fuzz_target!(|data: &[u8]| read::read(data.to_vec(), Some("x")));
