//! The saved form of a factor. Its fields are the format, so they change only with its version.

use super::{paths::Paths, stretches::Stretch, witness::Witness};
use crate::{Dictionary, Matrix};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(super) struct SavedWitness {
    pub keys: Vec<u32>,
    pub states: Matrix,
    pub next: Matrix,
    #[serde(default)]
    drive: Option<Matrix>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedFactor {
    pub dictionary: Dictionary,
    pub triangle: Matrix,
    pub pairs: u64,
    pub skipped: u64,
    pub rows: u64,
    pub longest_run: u64,
    pub witness: SavedWitness,
    pub tail: Matrix,
    /// Format 1 lacks the rest. Its standard errors then come from the residuals.
    #[serde(default)]
    pub origin: u64,
    #[serde(default)]
    pub stretches: Vec<Stretch>,
    #[serde(default)]
    pub paths: Paths,
    #[serde(default)]
    pub input_tail: Option<Matrix>,
}

impl From<Witness> for SavedWitness {
    fn from(Witness { keys, states, next, drive }: Witness) -> Self {
        Self { keys, states, next, drive }
    }
}

impl From<SavedWitness> for Witness {
    fn from(SavedWitness { keys, states, next, drive }: SavedWitness) -> Self {
        Self { keys, states, next, drive }
    }
}
