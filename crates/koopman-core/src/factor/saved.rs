//! The saved form of a factor. Its fields are the format, so they change only with its version.

use super::{paths::Paths, stretches::Stretch, witness::Witness};
use crate::{Dictionary, Matrix};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(super) struct SavedWitness {
    pub keys: Vec<u32>,
    pub states: Matrix,
    pub next: Matrix,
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
}

impl From<Witness> for SavedWitness {
    fn from(Witness { keys, states, next }: Witness) -> Self {
        Self { keys, states, next }
    }
}

impl From<SavedWitness> for Witness {
    fn from(SavedWitness { keys, states, next }: SavedWitness) -> Self {
        Self { keys, states, next }
    }
}
