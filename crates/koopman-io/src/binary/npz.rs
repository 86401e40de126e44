//! numpy's `.npz`: a zip archive of `.npy` files.

use super::npy;
use crate::array::Store;
use crate::catalog::{Catalog, Content};
use crate::error::{Fault, Parsed};
use crate::shared::Shared;
use crate::spool::{MAX_UNPACKED, spool, too_large};
use std::io::Read;
use zip::ZipArchive;

fn store(mut archive: ZipArchive<Shared>, index: usize) -> Parsed<Box<dyn Store>> {
    let absurd = npy::claims_more_than(archive.by_index(index)?, MAX_UNPACKED);
    let member = archive.by_index(index)?;
    let size = member.size();
    if absurd || size > MAX_UNPACKED {
        return Err(too_large());
    }
    // One byte more than is declared lets the archive reach the end and verify its checksum.
    npy::store(spool(member.take(size + 1))?)
}

pub(crate) fn catalog(archive: ZipArchive<Shared>) -> Parsed<Catalog> {
    let (mut catalog, mut is_empty) = (Catalog::new(), true);
    for index in 0..archive.len() {
        let mut own = archive.clone();
        let mut member = own.by_index(index)?;
        let file_name = String::from_utf8_lossy(member.name_raw()).into_owned();
        let Some(name) = file_name.strip_suffix(".npy") else { continue };
        let archive = archive.clone();
        let content = Content::Numbers(Box::new(move || store(archive.clone(), index)));
        catalog.add(Catalog::ROOT, "", npy::variable(name, &mut member, content)?)?;
        is_empty = false;
    }
    if is_empty {
        return Err(Fault::new(
            "it is a zip archive, but neither .npz nor a workbook; unpack it, or export a spreadsheet as .xlsx or .csv",
        ));
    }
    Ok(catalog)
}
