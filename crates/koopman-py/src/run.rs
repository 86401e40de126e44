//! Runs the engine without the GIL, so that Ctrl-C stops it and errors arrive as Python's own.

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

/// How often the calling thread looks for a signal.
const POLL: Duration = Duration::from_millis(40);

pyo3::create_exception!(
    fedmd,
    KoopmanError,
    PyValueError,
    "A problem with the data or the settings."
);

pub fn raise(error: impl Into<koopman::Error>) -> PyErr {
    match error.into() {
        koopman::Error::Io(koopman::io::Error::System { file, source }) => {
            std::io::Error::new(source.kind(), format!("{file}: {source}")).into()
        }
        koopman::Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        error => KoopmanError::new_err(error.worded(koopman::Wording::Python)),
    }
}

/// What a call shares with the Python code that the engine calls back.
#[derive(Clone, Default)]
pub struct Call(Arc<(AtomicBool, Mutex<Option<PyErr>>)>);

impl Call {
    pub fn is_wanted(&self) -> bool {
        !self.0.0.load(Ordering::Relaxed)
    }

    /// Runs Python code for the engine. An exception is kept, to be raised as it is at the end.
    pub fn back<T>(
        &self,
        code: impl FnOnce(Python<'_>) -> PyResult<T>,
    ) -> koopman::core::Result<T> {
        let stopped = || koopman::core::Error::Custom("it was stopped".into());
        if !self.is_wanted() {
            return Err(stopped());
        }
        Python::attach(code).map_err(|error| {
            self.0.1.lock().map(|mut kept| _ = kept.get_or_insert(error)).ok();
            stopped()
        })
    }

    /// Runs `work` on a pool of its own, which a forked process would not inherit half of. After
    /// an interrupt it returns at once, and the work ends at its next block.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        threads: usize,
        work: impl FnOnce() -> koopman::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).panic_handler(drop);
        let pool = builder.build().map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
        let (sender, mut receiver) = mpsc::channel();
        pool.spawn(move || _ = sender.send(work()));
        loop {
            let waiting = &mut receiver;
            match py.detach(move || waiting.recv_timeout(POLL)) {
                Ok(result) => {
                    return result.map_err(|error| {
                        self.0
                            .1
                            .lock()
                            .ok()
                            .and_then(|mut kept| kept.take())
                            .unwrap_or_else(|| raise(error))
                    });
                }
                Err(mpsc::RecvTimeoutError::Timeout) => {
                    py.check_signals().inspect_err(|_| self.0.0.store(true, Ordering::Relaxed))?
                }
                Err(mpsc::RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("the engine failed; please report this"));
                }
            }
        }
    }
}
