//! Things that a user should know about a result.

use serde::{Deserialize, Serialize};

/// A note or a warning.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Notice {
    /// A stable name for programs, such as `too-few-samples`.
    pub code: String,
    /// The text for people.
    pub message: String,
}

impl Notice {
    /// A notice with this code and text.
    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.to_owned(), message: message.into() }
    }
}
