//! NetCDF 3, with the dates and the packing of the CF conventions.
#![no_main]

mod read;

libfuzzer_sys::fuzz_target!(|data: &[u8]| read::read(data.to_vec(), None));
