//! Whether work fits in memory, asked before any of it is allocated.

use crate::{Error, Result};

/// Less than this is not worth asking about.
const SMALL: f64 = 1e8;

/// The first number after `key` in one of the system's files.
fn number_in(path: &str, key: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.split_once(key)?.1.split_whitespace().next()?.parse().ok()
}

/// The memory of the machine or of its container, where the system says. Linux promises more
/// than it has, so an allocation that succeeds proves nothing there.
fn installed() -> f64 {
    let kilobytes = |key: &str| Some(1024.0 * number_in("/proc/meminfo", key)?);
    let machine = kilobytes("MemTotal:").map(|ram| ram + kilobytes("SwapTotal:").unwrap_or(0.0));
    let container = number_in("/sys/fs/cgroup/memory.max", "");
    machine.into_iter().chain(container).fold(f64::INFINITY, f64::min)
}

/// Whether the process may reserve this much. No page of it is touched.
fn can_reserve(bytes: f64) -> bool {
    let mut room = Vec::<u8>::new();
    let granted = room.try_reserve_exact(bytes as usize).is_ok();
    std::hint::black_box(&room);
    granted
}

/// An error unless this many bytes can be had.
pub(crate) fn check(bytes: f64, work: impl FnOnce() -> String) -> Result<()> {
    if bytes < SMALL || (bytes <= installed() && can_reserve(bytes)) {
        return Ok(());
    }
    Err(Error::Memory { work: work(), bytes })
}

/// An error unless a factor with this many columns can be built and fitted.
pub(crate) fn check_factor(width: f64, observables: f64) -> Result<()> {
    // The triangles of the threads, of the fit and of the chain's null space are alive at once.
    const COPIES: f64 = 8.0;
    check(COPIES * 8.0 * width * width, || format!("a fit of {observables} observables"))
}
