//! Writing files whole or not at all, and cells that stay what they are in a spreadsheet.

use crate::destination::Destination;
use crate::{Error, Result};
use std::io::Write;
use std::path::Path;

fn replace(target: &Path, content: &[u8]) -> std::io::Result<()> {
    let folder = target.parent().unwrap_or(Path::new("."));
    let mut file = tempfile::Builder::new()
        .prefix(".koopman-")
        .make_in(folder, |path| std::fs::File::create_new(path))?;
    file.as_file_mut().write_all(content)?;
    if let Ok(earlier) = std::fs::metadata(target) {
        file.as_file().set_permissions(earlier.permissions())?;
    }
    file.as_file().sync_all()?;
    file.persist(target).map(drop).map_err(|failure| failure.error)
}

fn write_through(mut stream: impl Write, content: &[u8]) -> std::io::Result<()> {
    stream.write_all(content)?;
    stream.flush()
}

/// Writes a file beside `path` and then renames it, so that a failure or an interrupt leaves any
/// earlier file whole. A device, a pipe or an open descriptor is written through.
pub fn write_atomically(path: impl AsRef<Path>, content: &[u8]) -> Result<()> {
    let path = path.as_ref();
    let write = || match Destination::of(path) {
        Destination::StandardOutput => write_through(std::io::stdout(), content),
        Destination::StandardError => write_through(std::io::stderr(), content),
        Destination::Stream => {
            write_through(std::fs::File::options().append(true).open(path)?, content)
        }
        Destination::File(target) => replace(&target, content),
    };
    let explain = |error: std::io::Error| {
        std::io::Error::new(
            error.kind(),
            format!(
                "it cannot be written ({error}); check that its folder exists, is writable and has room"
            ),
        )
    };
    write()
        .map_err(|error| Error::System { file: path.display().to_string(), source: explain(error) })
}

/// Text as a CSV cell. Text that a spreadsheet would run as a formula gets a leading apostrophe.
pub fn csv_text(text: &str) -> String {
    let guard =
        if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) {
            "'"
        } else {
            ""
        };
    if text.contains([',', ';', '"', '\n', '\r', '\t']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

/// A number in the shortest form that reads back to the same bits; NaN is an empty cell.
pub fn csv_number(value: f64) -> String {
    match value {
        _ if value.is_nan() => String::new(),
        _ if value == 0.0 || (1e-5..1e16).contains(&value.abs()) => value.to_string(),
        _ => format!("{value:e}"),
    }
}
