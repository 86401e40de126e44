//! Runs the engine without the GIL, so that Ctrl-C stops it and errors arrive as Python's own.

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

/// How often the calling thread looks for a signal.
const POLL: Duration = Duration::from_millis(40);
/// Work that takes this many seconds shows its progress.
const PATIENCE: u64 = 2;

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

/// The line that shows the progress, once a second. It is cleared at the end.
struct Progress<'py> {
    py: Python<'py>,
    start: Instant,
    /// The seconds at which it was last written.
    shown: Option<u64>,
}

impl Progress<'_> {
    fn write(&self, line: &str) -> PyResult<()> {
        self.py.import("fedmd._progress")?.call_method1("show", (line,)).map(drop)
    }

    fn update(&mut self, rows: u64) -> PyResult<()> {
        let seconds = self.start.elapsed().as_secs();
        if seconds < PATIENCE || self.shown.replace(seconds) == Some(seconds) {
            return Ok(());
        }
        let count = if rows > 0 { format!("{rows} rows read") } else { "working".into() };
        self.write(&format!("fedmd: {count}, {seconds} s"))
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        if self.shown.is_some() {
            self.write("").ok();
        }
    }
}

/// What a call shares with the engine, and with the Python code that the engine calls back.
#[derive(Clone, Default)]
pub struct Call {
    is_stopped: Arc<AtomicBool>,
    rows: Arc<AtomicU64>,
    exception: Arc<Mutex<Option<PyErr>>>,
}

impl Call {
    /// Notes the rows that have been read, and says whether the work is still wanted.
    pub fn advance(&self, rows: u64) -> bool {
        self.rows.store(rows, Ordering::Relaxed);
        !self.is_stopped.load(Ordering::Relaxed)
    }

    /// Runs Python code for the engine. An exception is kept, to be raised as it is at the end.
    pub fn back<T>(
        &self,
        code: impl FnOnce(Python<'_>) -> PyResult<T>,
    ) -> koopman::core::Result<T> {
        let stopped = || koopman::core::Error::Custom("it was stopped".into());
        if self.is_stopped.load(Ordering::Relaxed) {
            return Err(stopped());
        }
        Python::attach(code).map_err(|error| {
            self.exception.lock().map(|mut kept| _ = kept.get_or_insert(error)).ok();
            stopped()
        })
    }

    /// The exception that caused an error, or else the error as one.
    fn cause(&self, error: koopman::Error) -> PyErr {
        let kept = self.exception.lock().ok().and_then(|mut kept| kept.take());
        kept.unwrap_or_else(|| raise(error))
    }

    /// Runs `work` on a pool of its own, which a forked process would not inherit half of. After
    /// an interrupt it returns at once, and the work ends at its next block or product.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        threads: usize,
        work: impl FnOnce() -> koopman::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let flag = self.is_stopped.clone();
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .start_handler(move |_| koopman_linalg::stop_when(flag.clone()))
            .panic_handler(drop);
        let pool = builder.build().map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
        let (sender, mut receiver) = mpsc::channel();
        pool.spawn(move || _ = sender.send(work()));
        let mut progress = Progress { py, start: Instant::now(), shown: None };
        loop {
            let waiting = &mut receiver;
            match py.detach(move || waiting.recv_timeout(POLL)) {
                Ok(result) => return result.map_err(|error| self.cause(error)),
                Err(mpsc::RecvTimeoutError::Timeout) => py
                    .check_signals()
                    .and_then(|()| progress.update(self.rows.load(Ordering::Relaxed)))
                    .inspect_err(|_| self.is_stopped.store(true, Ordering::Relaxed))?,
                Err(mpsc::RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("the engine failed; please report this"));
                }
            }
        }
    }
}
