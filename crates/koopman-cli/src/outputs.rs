//! What an output may replace, which is checked before any work is done; and writing it whole.

use crate::console::Failure;
use koopman::io::{holds_other_content, is_replaced, is_same_file};
use signal_hook::consts::{SIGINT, SIGTERM};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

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
    is_own: impl Fn(&[u8]) -> bool,
) -> Result<(), Failure> {
    let Some(path) = output.as_ref().filter(|path| holds_other_content(path, is_own)) else {
        return Ok(());
    };
    refuse(
        path,
        &format!(
            "exists and is not a {kind} of koopman's; choose another name, or pass --force to replace it"
        ),
    )
}

/// Writes a file. An interrupt waits until that is done, so that no temporary file is left beside it.
pub fn uninterrupted<T>(path: &Path, write: impl FnOnce() -> T) -> T {
    static STATE: std::sync::LazyLock<(Arc<AtomicBool>, Arc<AtomicUsize>)> =
        std::sync::LazyLock::new(|| {
            let (may_stop, received) = (Arc::new(AtomicBool::new(true)), Arc::default());
            for signal in [SIGINT, SIGTERM] {
                // Without the handlers an interrupt is only quicker.
                let _ = signal_hook::flag::register_conditional_default(signal, may_stop.clone());
                let _ = signal_hook::flag::register_usize(
                    signal,
                    Arc::clone(&received),
                    signal as usize,
                );
            }
            (may_stop, received)
        });
    // A pipe may never be read.
    if !is_replaced(path) {
        return write();
    }
    let (may_stop, received) = &*STATE;
    may_stop.store(false, Ordering::SeqCst);
    let written = write();
    may_stop.store(true, Ordering::SeqCst);
    if let signal @ 1.. = received.load(Ordering::SeqCst) {
        let _ = signal_hook::low_level::emulate_default_handler(signal as i32);
    }
    written
}
