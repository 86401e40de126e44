//! What can go wrong with a file.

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
    Content(Option<u64>, String),
}

pub(crate) type Parsed<T> = std::result::Result<T, Fault>;

impl Fault {
    pub fn new(problem: impl Into<String>) -> Self {
        Self::Content(None, problem.into())
    }

    pub fn at(row: u64, problem: impl Into<String>) -> Self {
        Self::Content(Some(row), problem.into())
    }

    pub fn in_file(self, file: &str) -> Error {
        match self {
            Self::System(source) => Error::System { file: file.to_owned(), source },
            Self::Content(row, problem) => Error::Content { file: file.to_owned(), row, problem },
        }
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        use std::io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
        match error.kind() {
            UnexpectedEof | InvalidData | InvalidInput => Self::new(format!(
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
