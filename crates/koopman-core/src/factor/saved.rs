//! The saved form of a factor. Its fields are the format, so they change only with its version.

use super::{paths::Paths, reservoir::Reservoir, runs::Runs, stretches::Stretch};
use crate::{Dictionary, Matrix, saved::saved};
use serde::{Deserialize, Serialize};

saved!(Reservoir { keys: Vec<u32>, states: Matrix, next: Matrix, drive: Option<Matrix> });
saved!(Stretch { row: u64, triangle: Matrix });
saved!(Paths { rows: Matrix, linked: bool });
saved!(Runs { longest: u64, first: u64, last: u64, span: u64 });

#[derive(Serialize, Deserialize)]
pub(super) struct SavedFactor {
    pub dictionary: Dictionary,
    pub triangle: Matrix,
    pub pairs: u64,
    pub skipped: u64,
    pub rows: u64,
    pub longest_run: u64,
    pub runs: Option<Runs>,
    pub witness: Reservoir,
    pub tail: Matrix,
    /// Format 1 lacks the rest. Its standard errors then come from the residuals.
    #[serde(default)]
    pub origin: u64,
    #[serde(default)]
    pub stretches: Vec<Stretch>,
    #[serde(default)]
    pub paths: Paths,
    pub input_tail: Option<Matrix>,
}
