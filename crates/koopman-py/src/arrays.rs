//! Between numpy arrays and matrices.

use koopman::{C64, Matrix, Snapshots};
use numpy::ndarray::{Array2, ShapeBuilder};
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

/// A copy of a two-dimensional array of float64 or complex128, in any layout.
pub fn matrix(array: &Bound<'_, PyAny>) -> PyResult<Matrix> {
    if let Ok(real) = array.extract::<PyReadonlyArray2<'_, f64>>() {
        let view = real.as_array();
        if let Some(columns) = view.t().to_slice() {
            return Ok(Matrix::from_real(view.nrows(), view.ncols(), columns.to_vec()));
        }
        return Ok(Matrix::from_fn(view.nrows(), view.ncols(), |i, j| view[(i, j)]));
    }
    let complex = array.extract::<PyReadonlyArray2<'_, C64>>()?;
    let view = complex.as_array();
    Ok(Matrix::from_complex_fn(view.nrows(), view.ncols(), |i, j| view[(i, j)]).narrowed())
}

pub fn array<'py>(py: Python<'py>, matrix: &Matrix) -> Bound<'py, PyAny> {
    let shape = (matrix.rows(), matrix.cols()).f();
    match matrix.is_complex() {
        true => Array2::from_shape_fn(shape, |(i, j)| matrix.get(i, j)).into_pyarray(py).into_any(),
        false => {
            Array2::from_shape_fn(shape, |(i, j)| matrix.get(i, j).re).into_pyarray(py).into_any()
        }
    }
}

/// The snapshots of a `fedmd._samples.Block`.
pub fn snapshots(block: &Bound<'_, PyAny>) -> PyResult<Snapshots> {
    let (states, first): (_, u64) =
        (matrix(&block.getattr("states")?)?, block.getattr("first_row")?.extract()?);
    let (numbers, starts) = (
        (first + 1..=first + states.rows() as u64).collect(),
        block.getattr("starts")?.extract::<bool>()?,
    );
    let name: String = block.getattr("name")?.extract()?;
    let mut snapshots = Snapshots::trajectory(states)
        .with_starts(Vec::from_iter(starts.then_some(0)))
        .with_origin(&name, numbers);
    if let Some(next) = block.getattr("next")?.extract::<Option<Bound<'_, PyAny>>>()? {
        // Second states need no inputs, but have the width of the first until those are split off.
        let next = matrix(&next)?;
        let blank =
            Matrix::zeros(next.rows(), snapshots.states().cols().saturating_sub(next.cols()));
        let next = if blank.cols() > 0 { Matrix::hstack(&[&next, &blank]) } else { next };
        snapshots = snapshots.with_next(next).map_err(crate::run::raise)?;
    }
    if let Some(weights) =
        block.getattr("weights")?.extract::<Option<PyReadonlyArray1<'_, f64>>>()?
    {
        snapshots =
            snapshots.with_weights(weights.as_array().to_vec()).map_err(crate::run::raise)?;
    }
    if let Some(times) = block.getattr("times")?.extract::<Option<PyReadonlyArray1<'_, f64>>>()? {
        snapshots = snapshots.with_times(times.as_array().to_vec()).map_err(crate::run::raise)?;
    }
    if let Some(errors) = block.getattr("errors")?.extract::<Option<PyReadonlyArray1<'_, f64>>>()? {
        snapshots = snapshots.with_errors(errors.as_array().to_vec()).map_err(crate::run::raise)?;
    }
    if let Some(labels) =
        block.getattr("offsets")?.extract::<Option<PyReadonlyArray1<'_, u64>>>()?
    {
        snapshots =
            snapshots.with_offsets(labels.as_array().to_vec()).map_err(crate::run::raise)?;
    }
    Ok(snapshots)
}
