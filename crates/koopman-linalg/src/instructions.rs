//! The vector instructions that this crate's kernels use.

use pulp::Arch;
use std::sync::LazyLock;

static CHOSEN: LazyLock<Arch> = LazyLock::new(|| match std::env::var("KOOPMAN_SIMD").as_deref() {
    Ok("scalar") => Arch::Scalar,
    #[cfg(target_arch = "x86_64")]
    Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
    _ => Arch::new(),
});

/// The widest that the processor has, unless the environment variable `KOOPMAN_SIMD` holds them to
/// `avx2` or `scalar`. That lets one machine show how another rounds.
#[inline]
pub(crate) fn instructions() -> Arch {
    *CHOSEN
}
