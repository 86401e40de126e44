//! The saved forms of an analysis and of a plan, for model files and for Python's pickles.
//!
//! The types here are the format, so that the rest of the crate is free to change. They read
//! every version: a field that a later one added has a default, and [`migrate`] fills it in.

mod analysis;
mod migrate;
mod plan;

use crate::{Analysis, Result};
use std::path::Path;

const KIND: &str = "model";

impl Analysis {
    /// Saves it, atomically, as a model file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        if self.model.dictionary().has_custom() {
            let why = "code cannot go in a model file; write the observables as formulas, or serialise the result yourself";
            return Err(koopman_core::Error::Custom(why.into()).into());
        }
        Ok(koopman_io::save(path, KIND, migrate::FORMAT, self)?)
    }

    /// Whether these are the first bytes of a model file.
    pub fn is_model_file(content: &[u8]) -> bool {
        koopman_io::is_saved(content, KIND)
    }

    /// Loads a model file of this version or any earlier one.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Ok(koopman_io::load(path, KIND, migrate::FORMAT)?)
    }
}
