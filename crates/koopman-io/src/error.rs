//! What can go wrong with a file.

use koopman_core::{Message, Wording};
use std::cell::Cell;
use std::panic;
use std::sync::Once;

/// A problem with a file. Each message names the place, the cause and the way out.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system could not read or write it.
    #[error("{file}: {source}")]
    System {
        /// The file.
        file: String,
        /// The system's error.
        source: std::io::Error,
    },
    /// Its content is faulty, ambiguous, or of a kind that cannot be read.
    #[error("{file}{}: {problem}", .row.map(|row| format!(", row {row}")).unwrap_or_default())]
    Content {
        /// The file.
        file: String,
        /// The line of a text file, or the row of a sheet or an array, from 1.
        row: Option<u64>,
        /// The cause and the way out.
        problem: String,
    },
    /// The samples or the options do not fit together.
    #[error(transparent)]
    Core(#[from] koopman_core::Error),
}

/// The result of reading or writing.
pub type Result<T> = std::result::Result<T, Error>;

/// A problem, before the name of the file is put to it.
#[derive(Debug)]
pub(crate) enum Fault {
    System(std::io::Error),
    Content(Option<u64>, Message),
}

pub(crate) type Parsed<T> = std::result::Result<T, Fault>;

impl Fault {
    pub fn new(problem: impl Into<Message>) -> Self {
        Self::Content(None, problem.into())
    }

    pub fn at(row: u64, problem: impl Into<Message>) -> Self {
        Self::Content(Some(row), problem.into())
    }

    pub fn in_file(self, file: &str) -> Error {
        self.worded(file, Wording::Command)
    }

    pub fn worded(self, file: &str, wording: Wording) -> Error {
        let file = file.to_owned();
        match self {
            Self::System(source) => Error::System { file, source },
            Self::Content(row, problem) => {
                Error::Content { file, row, problem: problem.worded(wording) }
            }
        }
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        use std::io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof, Unsupported};
        match error.kind() {
            UnexpectedEof | InvalidData | InvalidInput | Unsupported => Self::new(format!(
                "the file is cut off or damaged ({error}); copy or export it again"
            )),
            _ => Self::System(error),
        }
    }
}

/// A file's own text for a message: short, and without control characters.
pub(crate) fn quoted(text: &str) -> String {
    let short: String =
        text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{short}{}`", if text.chars().nth(60).is_some() { "…" } else { "" })
}

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// The work of a library that may panic on a damaged file. Such a panic prints nothing, and is an error.
pub(crate) fn guarded<T>(what: &str, work: impl FnOnce() -> Parsed<T>) -> Parsed<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_GUARDED.get() {
                usual(info);
            }
        }));
    });
    let was_guarded = IS_GUARDED.replace(true);
    let outcome = panic::catch_unwind(panic::AssertUnwindSafe(work));
    IS_GUARDED.set(was_guarded);
    outcome.map_err(|_| Fault::new(format!("the {what} is damaged; copy or save it again")))?
}
