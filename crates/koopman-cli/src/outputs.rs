//! What an output may replace. This is checked before any work is done.

use crate::console::Failure;
use koopman::io::{is_replaced, is_same_file};
use std::io::Read;
use std::path::{Path, PathBuf};

/// A file's kind shows within this many bytes.
const LOOKED_AT: u64 = 1 << 26;

fn refuse(path: &Path, why: &str) -> Result<(), Failure> {
    Err(Failure::Call(format!("{} {why}", path.display())))
}

/// An error if an output would go to the same file as an input or another output.
pub fn check_distinct<'a>(
    inputs: impl Iterator<Item = &'a PathBuf>,
    outputs: &[&'a Option<PathBuf>],
) -> Result<(), Failure> {
    let mut taken: Vec<&Path> = inputs.map(PathBuf::as_path).collect();
    for output in outputs.iter().copied().flatten() {
        if taken.iter().any(|other| is_same_file(other, output)) {
            return refuse(
                output,
                "is named twice, and writing it would lose data; choose another name",
            );
        }
        // Several outputs may share a stream, where one follows another.
        if is_replaced(output) {
            taken.push(output);
        }
    }
    Ok(())
}

/// An error if an output would replace a file that is neither empty nor, by `is_own`, an
/// earlier output of the same `kind`.
pub fn check_kind(
    output: &Option<PathBuf>,
    kind: &str,
    is_own: fn(&[u8]) -> bool,
) -> Result<(), Failure> {
    let Some(path) = output.as_ref().filter(|path| is_replaced(path) && path.exists()) else {
        return Ok(());
    };
    let mut content = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(LOOKED_AT).read_to_end(&mut content));
    if read.is_ok() && (content.is_empty() || is_own(&content)) {
        return Ok(());
    }
    refuse(
        path,
        &format!(
            "exists and is not a {kind} of koopman's; choose another name, or pass --force to replace it"
        ),
    )
}
