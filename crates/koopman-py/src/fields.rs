//! The shape and the mask of a field, and what a file holds.

use crate::bytes::encode;
use crate::run::{Call, raise};
use crate::settings;
use koopman::io::{Census, Input};
use koopman::{Axis, Field};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;

/// The name, the length and the coordinates of each axis; and the point of each variable.
pub type FieldParts = (Vec<(String, usize, Vec<f64>)>, Vec<usize>);

pub fn field((axes, places): FieldParts) -> PyResult<Field> {
    let axes = axes.into_iter().map(|(name, length, values)| Axis::new(&name, length, values));
    Field::new(axes.collect(), places).map_err(raise)
}

pub fn parts(field: &Field) -> FieldParts {
    let axis = |axis: &Axis| (axis.name.clone(), axis.length, axis.coordinates.clone());
    (field.axes().iter().map(axis).collect(), field.places().to_vec())
}

/// The columns to set aside and any note on them, from the values of each column and the gaps of each row.
#[pyfunction]
fn masked_columns(
    present: Vec<u64>,
    missing: Vec<usize>,
    may_be_filled: bool,
) -> PyResult<(Vec<usize>, Vec<Vec<u8>>)> {
    let masked = Census::of_counts(present, missing).masked(may_be_filled);
    let note = Census::note(&masked, |j| format!("column {j}"));
    Ok((masked, note.iter().map(encode).collect::<PyResult<_>>()?))
}

/// What the file holds, as JSON and as text.
#[pyfunction]
fn inspect(
    py: Python<'_>,
    path: PathBuf,
    reading: &Bound<'_, PyDict>,
) -> PyResult<(String, String)> {
    let reading = settings::reading(reading)?;
    let found = Call::default()
        .run(py, 1, move || Ok(koopman::io::inspect(Input::path(path), &reading)?))?;
    Ok((found.to_json(), found.to_string()))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("FILL", (Census::FILL.start, Census::FILL.end))?;
    module.add_function(wrap_pyfunction!(masked_columns, module)?)?;
    module.add_function(wrap_pyfunction!(inspect, module)?)
}
