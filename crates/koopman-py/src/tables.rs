//! Tables in memory, read by the rules that files are read by.

use crate::arrays::{array, matrix};
use crate::bytes::encode;
use crate::run::raise;
use crate::settings::{self, ClockParts};
use koopman::Snapshots;
use koopman::io::{Column, Frame, Input, ReadOptions, Reader};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// A `fedmd._columns.Column`: its name, its kind, its values, and what only Python uses.
type Named<'py> = (String, String, Bound<'py, PyAny>, Bound<'py, PyAny>);

fn column(kind: &str, values: &Bound<'_, PyAny>) -> PyResult<Column> {
    let vector =
        || Ok::<_, PyErr>(values.extract::<PyReadonlyArray1<'_, f64>>()?.as_array().to_vec());
    Ok(match kind {
        "numbers" => Column::Numbers(matrix(values)?),
        "seconds" => Column::Seconds(vector()?),
        "labels" => Column::Labels(vector()?),
        "dates" => {
            let stamps = matrix(values)?;
            Column::Dates(
                (0..stamps.rows()).map(|i| (stamps.get(i, 0).re, stamps.get(i, 1).re)).collect(),
            )
        }
        _ => Column::Text(values.extract()?),
    })
}

/// What a table holds, as `fedmd._tables` takes it. Any inputs are the last of its states and names.
#[derive(IntoPyObject)]
struct Read<'py> {
    states: Bound<'py, PyAny>,
    weights: Option<Vec<f64>>,
    times: Option<Vec<f64>>,
    errors: Option<Vec<f64>>,
    offsets: Option<Vec<u64>>,
    starts: Vec<usize>,
    clock: ClockParts,
    timed: bool,
    names: Vec<String>,
    notes: Vec<Vec<u8>>,
    warnings: Vec<Vec<u8>>,
}

#[pyfunction]
fn read_table<'py>(
    name: &str,
    columns: Vec<Named<'py>>,
    index: Vec<Named<'py>>,
    reading: &Bound<'py, PyDict>,
) -> PyResult<Read<'py>> {
    let mut frame = Frame::default();
    for (name, kind, values, _) in &columns {
        frame.push(name, column(kind, values)?);
    }
    for (name, kind, values, _) in &index {
        frame.push_index(name, column(kind, values)?);
    }
    let options = settings::reading(reading)?;
    let mut reader =
        Reader::open(vec![Input::frame(name, frame)], None, &options).map_err(raise)?;
    let blocks: Vec<Snapshots> = reader.by_ref().collect::<Result<_, _>>().map_err(raise)?;
    let whole = Snapshots::join(&blocks).map_err(raise)?;
    Ok(Read {
        states: array(reading.py(), &whole.signals()),
        weights: whole.weights().map(<[f64]>::to_vec),
        times: whole.times().map(<[f64]>::to_vec),
        errors: whole.errors().map(<[f64]>::to_vec),
        offsets: whole.offsets().map(<[u64]>::to_vec),
        starts: whole.starts().to_vec(),
        clock: settings::parts(reader.clock()),
        timed: reader.time_column().is_some(),
        names: koopman::Source::names(&reader),
        notes: reader.notes().iter().map(encode).collect::<PyResult<_>>()?,
        warnings: reader.warnings().iter().map(encode).collect::<PyResult<_>>()?,
    })
}

/// The place among the columns `theirs` of each of `ours`; none to take them by position.
#[pyfunction]
fn match_columns(
    ours: Vec<String>,
    theirs: Vec<String>,
    first: &str,
    second: &str,
) -> PyResult<Option<Vec<usize>>> {
    koopman::io::match_columns(&ours, &theirs, first, second).map_err(raise)
}

/// The warning, and its text, if columns are taken by position though their names differ.
#[pyfunction]
fn renamed_columns(
    ours: Vec<String>,
    theirs: Vec<String>,
    first: &str,
    second: &str,
) -> PyResult<Option<(Vec<u8>, String)>> {
    let warning = koopman::io::renamed_columns(&ours, &theirs, first, second);
    warning.map(|warning| Ok((encode(&warning)?, warning.message))).transpose()
}

#[pyfunction]
fn check_same_step(first: f64, step: f64, name: &str) -> PyResult<()> {
    let mut options = ReadOptions::default();
    options.wording = koopman::Wording::Python;
    koopman::io::check_same_step(first, step, name, &options).map_err(raise)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(read_table, module)?)?;
    module.add_function(wrap_pyfunction!(match_columns, module)?)?;
    module.add_function(wrap_pyfunction!(renamed_columns, module)?)?;
    module.add_function(wrap_pyfunction!(check_same_step, module)?)
}
