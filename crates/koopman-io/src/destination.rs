//! Where a path leads: to which file, or through to a stream that is already open.

use same_file::Handle;
use std::io::Read;
use std::path::{Path, PathBuf};

/// As many links as the system itself follows.
const MOST_LINKS: usize = 40;

/// What writing to a path reaches.
pub(crate) enum Destination {
    StandardOutput,
    StandardError,
    /// A device, a pipe, or a file that is open already. It is written through, never replaced.
    Stream,
    /// A file at this path without links, whether or not it exists.
    File(PathBuf),
}

/// The path with every link of its folder resolved, though the file may not exist.
fn in_real_folder(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let folder = absolute.parent().and_then(|folder| folder.canonicalize().ok());
    match (folder, absolute.file_name()) {
        (Some(folder), Some(name)) => folder.join(name),
        _ => absolute,
    }
}

/// The number of the descriptor that a path such as `/proc/7/fd/1` or `/dev/fd/1` names.
fn descriptor(path: &Path) -> Option<u32> {
    let is_system = path.starts_with("/proc") || path.starts_with("/dev/fd");
    path.parent().filter(|folder| is_system && folder.ends_with("fd"))?;
    path.file_name()?.to_str()?.parse().ok()
}

impl Destination {
    pub fn of(path: &Path) -> Self {
        let mut place = in_real_folder(path);
        for _ in 0..MOST_LINKS {
            match (descriptor(&place), std::fs::read_link(&place)) {
                (Some(1), _) => return Self::StandardOutput,
                (Some(2), _) => return Self::StandardError,
                (Some(_), _) => return Self::Stream,
                (None, Ok(target)) => {
                    place = in_real_folder(&place.with_file_name("").join(target))
                }
                (None, Err(_)) => break,
            }
        }
        match std::fs::metadata(&place) {
            Ok(found) if !found.is_file() => Self::Stream,
            _ => Self::File(place),
        }
    }
}

/// Whether writing to a path would replace a file, as opposed to writing through a stream.
pub fn is_replaced(path: &Path) -> bool {
    matches!(Destination::of(path), Destination::File(_))
}

/// Whether two paths lead to one file, by any links, whether or not it exists yet. `-` is
/// standard input. Devices and pipes are no files.
pub fn is_same_file(first: &Path, second: &Path) -> bool {
    let handle = |path: &Path| match path == Path::new("-") {
        true => Handle::stdin()
            .ok()
            .filter(|handle| handle.as_file().metadata().is_ok_and(|file| file.is_file())),
        false => path.is_file().then(|| Handle::from_path(path).ok()).flatten(),
    };
    if let (Some(first), Some(second)) = (handle(first), handle(second)) {
        return first == second;
    }
    match (Destination::of(first), Destination::of(second)) {
        (Destination::File(one), Destination::File(other)) => {
            one == other && first != Path::new("-")
        }
        _ => false,
    }
}

/// Whether writing to a path would replace a file that is neither empty nor, by `is_own`, an earlier
/// output of the same kind.
pub fn holds_other_content(path: &Path, is_own: impl Fn(&[u8]) -> bool) -> bool {
    /// A file's kind shows within this many bytes.
    const LOOKED_AT: u64 = 1 << 26;
    if !is_replaced(path) || !path.exists() {
        return false;
    }
    let mut content = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(LOOKED_AT).read_to_end(&mut content));
    read.is_err() || !(content.is_empty() || is_own(&content))
}
