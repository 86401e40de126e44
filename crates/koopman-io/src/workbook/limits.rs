//! Measures the parts of a workbook before any is held in memory. Their headers could lie.

use crate::error::{Fault, Parsed};
use crate::shared::Shared;
use std::io::{BufRead, BufReader, Read};

/// A sheet is streamed a cell at a time; the other parts of a workbook are held in memory.
pub(super) const MAX_SHEET: u64 = 1 << 31;
const MAX_CELL: u64 = 1 << 24;
const MAX_PART: u64 = 1 << 27;
/// The older formats are held in memory whole.
const MAX_WHOLE: u64 = 1 << 29;

fn too_large(what: &str, limit: u64) -> Fault {
    let limit = limit >> 20;
    Fault::new(format!(
        "{what} of the workbook unpacks to more than {limit} MiB; save the data alone as CSV"
    ))
}

/// The name of the XML element that these bytes start, without its prefix.
fn element(tag: &[u8]) -> &[u8] {
    let name = tag.split(|byte| byte.is_ascii_whitespace() || b"/>".contains(byte)).next();
    name.and_then(|name| name.rsplit(|&byte| byte == b':').next()).unwrap_or_default()
}

/// Measures a sheet and each of its cells. Returns whether it has merged cells.
fn check_sheet(sheet: impl Read) -> Parsed<bool> {
    let mut sheet = BufReader::new(sheet);
    let mut piece = Vec::new();
    let mut whole = 0;
    let mut in_cell = 0;
    let mut has_merges = false;
    while (&mut sheet).take(MAX_CELL + 1).read_until(b'<', &mut piece)? > 0 {
        let name = element(&piece);
        has_merges |= name == b"mergeCell";
        if matches!(name, b"c" | b"row" | b"mergeCell") {
            in_cell = 0;
        }
        in_cell += piece.len() as u64;
        whole += piece.len() as u64;
        if in_cell > MAX_CELL {
            return Err(too_large("a cell", MAX_CELL));
        }
        if whole > MAX_SHEET {
            return Err(too_large("a sheet", MAX_SHEET));
        }
        piece.clear();
    }
    Ok(has_merges)
}

/// An error if a part is too large. Returns whether any sheet has merged cells.
pub(super) fn check(archive: &mut zip::ZipArchive<Shared>) -> Parsed<bool> {
    let mut has_merges = false;
    for index in 0..archive.len() {
        let part = archive.by_index(index)?;
        let is_sheet = part.name_raw().starts_with(b"xl/worksheets/");
        let most_held = if part.name_raw() == b"content.xml" { MAX_WHOLE } else { MAX_PART };
        let limit = if is_sheet { MAX_SHEET } else { most_held };
        if part.size() > limit {
            return Err(too_large("a part", limit));
        }
        if is_sheet {
            has_merges |= check_sheet(part)?;
        } else if std::io::copy(&mut part.take(limit + 1), &mut std::io::sink())? > limit {
            return Err(too_large("a part", limit));
        }
    }
    Ok(has_merges)
}

/// An error if an `.xls` file of this size is too large.
pub(super) fn check_whole(bytes: u64) -> Parsed<()> {
    if bytes > MAX_WHOLE { Err(too_large("the whole", MAX_WHOLE)) } else { Ok(()) }
}
