//! Things that a user should know about a result.

use crate::{Message, Wording};
use serde::{Deserialize, Serialize};

/// A note or a warning.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Notice {
    /// A stable name for programs, such as `too-few-samples`.
    pub code: String,
    /// The text for people, with settings as the command's flags.
    pub message: String,
    /// The rows of the input that it reports as passed over.
    #[serde(default)]
    pub rows: u64,
    /// The columns of the input that it reports as passed over.
    #[serde(default)]
    pub columns: u64,
    /// The message with its settings apart, if it names any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    parts: Option<Message>,
}

impl Notice {
    /// A notice with this code and text.
    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.to_owned(), message: message.into(), rows: 0, columns: 0, parts: None }
    }

    /// A notice whose text names settings.
    pub fn advising(code: &str, message: Message) -> Self {
        Self { parts: Some(message.clone()), ..Self::new(code, message.to_string()) }
    }

    /// The same, reporting this many rows as passed over.
    pub fn of_rows(self, rows: u64) -> Self {
        Self { rows, ..self }
    }

    /// The same, reporting this many columns as passed over.
    pub fn of_columns(self, columns: u64) -> Self {
        Self { columns, ..self }
    }

    /// The same, after the name of the place that it speaks of.
    pub fn about(self, place: &str) -> Self {
        let lead = format!("{place}: ");
        let parts = self.parts.map(|parts| Message::from(lead.clone()).then(parts));
        Self { message: lead + &self.message, parts, ..self }
    }

    /// The text, with its settings in this wording.
    pub fn worded(&self, wording: Wording) -> String {
        self.parts.as_ref().map_or_else(|| self.message.clone(), |parts| parts.worded(wording))
    }
}
