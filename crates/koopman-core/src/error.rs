//! What can go wrong between snapshots and a model.

use crate::{Message, Setting, Wording, message};

/// A problem with the settings or the data. Each message names the cause and the way out.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A decomposition failed.
    #[error(transparent)]
    Linalg(#[from] koopman_linalg::Error),
    /// A setting has a value that it cannot take.
    #[error("{name} cannot be {value}: {expected}")]
    Setting {
        /// The setting.
        name: &'static str,
        /// Its value.
        value: String,
        /// What it can be.
        expected: String,
    },
    /// A formula that cannot be read.
    #[error("in the formula `{text}`, at character {position}: {problem}")]
    Formula {
        /// The formula, shortened if long.
        text: String,
        /// Where the problem is, from 1.
        position: usize,
        /// The problem.
        problem: String,
    },
    /// The dictionary is above the limit on its size.
    #[error("{}", too_large(.size, *.variables, *.limit))]
    TooLarge {
        /// Its size, in words if beyond counting.
        size: String,
        /// The number of state variables.
        variables: usize,
        /// The limit.
        limit: usize,
    },
    /// Two counts that must agree do not.
    #[error("{what}: found {found}, but {expected} are needed")]
    Shape {
        /// What was counted.
        what: String,
        /// The count.
        found: usize,
        /// The count that would fit.
        expected: usize,
    },
    /// No pair of states could be formed.
    #[error("{}", no_pairs(*.rows, *.longest, *.needed))]
    NoPairs {
        /// Rows read.
        rows: u64,
        /// The longest run without a gap.
        longest: u64,
        /// Rows that one pair needs.
        needed: usize,
    },
    /// An observable is NaN or too large at a sample.
    #[error(
        "{place}: the observable {observable} is {value} there; rescale the states, leave the row out, or change the observable"
    )]
    Observable {
        /// The observable's name.
        observable: String,
        /// The source and row.
        place: String,
        /// Its value.
        value: String,
    },
    /// A state is infinite, or a weight is not a number from 0 up.
    #[error("{place}: {what} is {value}; correct it, or leave the cell empty to skip the row")]
    Sample {
        /// The source and row.
        place: String,
        /// Which entry.
        what: String,
        /// Its value.
        value: f64,
    },
    /// Every observable is zero on the data.
    #[error("every observable is zero on the data; add the constant, or rescale the states")]
    AllZero,
    /// Two factors with different dictionaries.
    #[error(
        "factors of different dictionaries cannot be merged ({0} against {1}); build both with the same dictionary, delays, centre and compression"
    )]
    DifferentDictionaries(String, String),
    /// The user's own observables failed, or are missing from a loaded dictionary.
    #[error("the custom dictionary failed: {0}")]
    Custom(String),
    /// A forecast has nowhere to start.
    #[error("{}", no_history(*.0))]
    NoHistory(usize),
    /// Uneven times, for work that needs even ones. It holds the name of their source, if any.
    #[error("{}", uneven(.0))]
    Uneven(String),
    /// A forecast left the range of floating point.
    #[error(
        "the forecast overflows at step {0}: the model grows without bound from this state; ask for fewer steps"
    )]
    Diverged(usize),
    /// Inputs that cannot show the system, or that a forecast lacks.
    #[error("{0}")]
    Inputs(Message),
    /// Work that would not fit in memory.
    #[error("{work} needs about {:.1} GB of memory, more than can be had here; ask for less", .bytes / 1e9)]
    Memory {
        /// What was asked for.
        work: String,
        /// What it needs.
        bytes: f64,
    },
}

fn too_large(size: &str, variables: usize, limit: usize) -> Message {
    let message = message![
        format!(
            "the dictionary would have {size} observables of {variables} variables, above the limit of {limit}; "
        ),
        "lower the degree or the delays, compress with ",
        Setting::named("rank"),
        ", or raise ",
        Setting::named("max-size"),
    ];
    if variables <= 16 {
        return message;
    }
    message![message, ". If time runs along the columns, pass ", Setting::named("transpose")]
}

fn no_pairs(rows: u64, longest: u64, needed: usize) -> Message {
    let cause = format!(
        "no snapshot pair can be formed: a pair needs {needed} rows in a run without gaps, and the longest run of the {rows} rows has {longest}; give more rows"
    );
    if needed <= 2 {
        return cause.into();
    }
    message![cause, " or fewer ", Setting::named("delays"), format!(" than {}", needed - 1)]
}

fn no_history(window: usize) -> Message {
    message![
        format!("a forecast starts from {window} consecutive states without a gap, "),
        "and the end of the record has none; give them with ",
        Setting::named("from"),
    ]
}

fn uneven(source: &str) -> Message {
    message![
        source,
        "the times are uneven. Only a record's lines can be fitted to such times: with no dictionary, \
         method or weights named, in up to 64 variables and about a million values. Otherwise resample the record, or pass ",
        Setting::named("dt"),
        " to take the rows as evenly spaced",
    ]
}

impl Error {
    /// The message, with the settings that it names in this wording.
    pub fn worded(&self, wording: Wording) -> String {
        let message = match self {
            Self::TooLarge { size, variables, limit } => too_large(size, *variables, *limit),
            Self::NoPairs { rows, longest, needed } => no_pairs(*rows, *longest, *needed),
            Self::NoHistory(window) => no_history(*window),
            Self::Uneven(source) => uneven(source),
            Self::Inputs(message) => message.clone(),
            other => other.to_string().into(),
        };
        message.worded(wording)
    }

    /// A setting with a value that it cannot take.
    pub fn setting(name: &'static str, value: impl ToString, expected: impl Into<String>) -> Self {
        Self::Setting { name, value: value.to_string(), expected: expected.into() }
    }

    /// An error unless a count is as expected.
    pub fn check_count(what: &str, found: usize, expected: usize) -> Result<()> {
        if found == expected {
            Ok(())
        } else {
            Err(Self::Shape { what: what.to_owned(), found, expected })
        }
    }
}

/// The result of a step from snapshots to a model.
pub type Result<T> = std::result::Result<T, Error>;
