//! numpy's `.npz`: a zip archive of `.npy` files.

use super::npy;
use crate::ReadOptions;
use crate::error::{Fault, Parsed};
use crate::spool::{MAX_UNPACKED, Seekable, spool, too_large};
use crate::table::Table;
use crate::variables::choose;
use std::io::Read;

pub(crate) fn open(
    mut archive: zip::ZipArchive<Box<dyn Seekable>>,
    options: &ReadOptions,
) -> Parsed<Box<dyn Table>> {
    let (mut variables, mut indices) = (Vec::new(), Vec::new());
    for index in 0..archive.len() {
        let mut member = archive.by_index(index)?;
        if let Some(name) =
            String::from_utf8_lossy(member.name_raw()).strip_suffix(".npy").map(String::from)
        {
            variables.push((name, npy::summary(&mut member)?));
            indices.push(index);
        }
    }
    if variables.is_empty() {
        return Err(Fault::new(
            "it is a zip archive, but neither .npz nor .xlsx; unpack it, or export a spreadsheet as .xlsx or .csv",
        ));
    }
    let index = indices[choose(&variables, "variable", options)?];
    let absurd = npy::claims_more_than(archive.by_index(index)?, MAX_UNPACKED);
    let member = archive.by_index(index)?;
    let size = member.size();
    if absurd || size > MAX_UNPACKED {
        return Err(too_large());
    }
    // One byte more than is declared lets the archive reach the end and verify its checksum.
    npy::open_member(spool(member.take(size + 1))?, options)
}
