//! Values that cross into Python as bytes, which any scheduler can move and pickle can keep.

use crate::run::KoopmanError;
use pyo3::prelude::*;

pub fn encode(value: &impl serde::Serialize) -> PyResult<Vec<u8>> {
    serde_json::to_vec(value).map_err(|error| KoopmanError::new_err(error.to_string()))
}

pub fn decode<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> PyResult<T> {
    serde_json::from_slice(bytes).map_err(|error| {
        KoopmanError::new_err(format!("the stored state is damaged ({error}); fit again"))
    })
}
