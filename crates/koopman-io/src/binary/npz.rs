//! numpy's `.npz`: a zip archive of `.npy` files.

use super::npy;
use crate::catalog::{Catalog, Content};
use crate::error::{Fault, Parsed};
use crate::shared::Shared;
use crate::spool::{MAX_UNPACKED, spool, too_large};
use std::cell::OnceCell;
use std::io::Read;
use zip::ZipArchive;

fn unpacked(mut archive: ZipArchive<Shared>, index: usize) -> Parsed<Shared> {
    let absurd = npy::claims_more_than(archive.by_index(index)?, MAX_UNPACKED);
    let member = archive.by_index(index)?;
    let size = member.size();
    if absurd || size > MAX_UNPACKED {
        return Err(too_large());
    }
    // One byte more than is declared lets the archive reach the end and verify its checksum.
    spool(member.take(size + 1))
}

/// A member is unpacked once, however often its first values are asked for.
fn content(archive: ZipArchive<Shared>, index: usize) -> Content {
    let copy = OnceCell::new();
    Content::Numbers(Box::new(move || {
        let file = copy.get().cloned().map_or_else(|| unpacked(archive.clone(), index), Ok)?;
        npy::store(copy.get_or_init(|| file).clone())
    }))
}

pub(crate) fn catalog(archive: ZipArchive<Shared>) -> Parsed<Catalog> {
    let (mut catalog, mut is_empty) = (Catalog::new(), true);
    for index in 0..archive.len() {
        let mut handle = archive.clone();
        let mut member = handle.by_index(index)?;
        let file_name = String::from_utf8_lossy(member.name_raw()).into_owned();
        let Some(name) = file_name.strip_suffix(".npy") else { continue };
        let content = content(archive.clone(), index);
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
