//! A way to end work that nobody waits for any more.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static FLAG: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

/// Once the flag is set, this thread unwinds at its next product of matrices, without a message.
pub fn stop_when(flag: Arc<AtomicBool>) {
    FLAG.with(|cell| _ = cell.set(flag));
}

pub(crate) fn check() {
    if FLAG.with(|cell| cell.get().is_some_and(|flag| flag.load(Ordering::Relaxed))) {
        std::panic::resume_unwind(Box::new("stopped"));
    }
}

#[test]
fn a_flag_ends_its_own_thread_alone() {
    let square = || &crate::Matrix::identity(2) * &crate::Matrix::identity(2);
    let stopped = std::thread::spawn(move || {
        stop_when(Arc::new(true.into()));
        square()
    });
    assert!(stopped.join().is_err());
    assert_eq!(square(), crate::Matrix::identity(2));
}
