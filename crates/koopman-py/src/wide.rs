//! The fit of a field whose states stay in Dask's chunks.

use crate::arrays::{array, matrix, snapshots};
use crate::result::Analysis;
use crate::run::{Call, raise};
use crate::settings::{self, ClockParts, Settings};
use koopman::core::Compression;
use koopman::distributed::{self, Projection, Wide};
use koopman::{Matrix, Snapshots};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyIterator};

/// A `fedmd._wide.Batch`.
struct Batch {
    object: Py<PyAny>,
    variables: usize,
    call: Call,
}

impl Wide for Batch {
    fn variables(&self) -> usize {
        self.variables
    }

    fn condensed(&self, rows: &[usize]) -> koopman::Result<Matrix> {
        let ask =
            |py: Python<'_>| matrix(&self.object.bind(py).call_method1("condensed", (rows,))?);
        Ok(self.call.back(ask)?)
    }

    fn combined(&self, rows: &[usize], weights: &Matrix) -> koopman::Result<Matrix> {
        Ok(self.call.back(|py| {
            matrix(&self.object.bind(py).call_method1("combined", (rows, array(py, weights)))?)
        })?)
    }

    fn projected(&self, compression: &Compression) -> koopman::Result<Projection> {
        Ok(self.call.back(|py| {
            let question = (array(py, compression.axes()), array(py, compression.offset()));
            let answer = self.object.bind(py).call_method1("projected", question)?;
            let (states, next, squares): (Bound<'_, PyAny>, Option<Bound<'_, PyAny>>, _) =
                answer.extract()?;
            let next = next.as_ref().map(matrix).transpose()?;
            Ok(Projection { coordinates: matrix(&states)?, next, squares })
        })?)
    }
}

/// A batch with the outline of its samples.
fn outlined(
    object: Bound<'_, PyAny>,
    is_head: bool,
    inputs: usize,
    call: &Call,
) -> PyResult<(Snapshots, Batch)> {
    let parts = object.call_method1("outlines", (is_head,))?.try_iter()?;
    let parts: Vec<Snapshots> = parts.map(|part| snapshots(&part?)).collect::<PyResult<_>>()?;
    let outline = Snapshots::join(&parts).map_err(raise)?.split_inputs(inputs);
    let variables = object.getattr("variables")?.extract()?;
    Ok((outline, Batch { object: object.unbind(), variables, call: call.clone() }))
}

#[pyfunction]
fn is_field(variables: usize, pairs: bool, settings: &Bound<'_, PyDict>) -> PyResult<bool> {
    Ok(distributed::is_field(variables, pairs, &Settings::of(settings)?.options))
}

#[pyfunction]
fn analyze_apart(
    py: Python<'_>,
    batches: Py<PyIterator>,
    clock: ClockParts,
    settings: &Bound<'_, PyDict>,
) -> PyResult<Analysis> {
    let Settings { options, inputs, threads, call } = Settings::of(settings)?;
    let caller = call.clone();
    let next = move |k: usize| {
        let batch = caller.back(|py| {
            let object = batches.bind(py).clone().next();
            object.map(|object| outlined(object?, k == 0, inputs, &caller)).transpose()
        });
        batch.map_err(koopman::Error::from).transpose()
    };
    let work = move || {
        let batches = (0..).map_while(next);
        distributed::analyze_field(batches, settings::clock(&clock), &options)
    };
    call.run(py, threads, work).map(Analysis::from)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("OUTLINED", distributed::OUTLINED)?;
    module.add("WIDEST_COPIED", distributed::WIDEST_COPIED)?;
    module.add_function(wrap_pyfunction!(is_field, module)?)?;
    module.add_function(wrap_pyfunction!(analyze_apart, module)?)
}
