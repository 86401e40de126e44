//! A whole fit in one call.

use crate::arrays::{array, snapshots};
use crate::result::Analysis;
use crate::run::Call;
use crate::settings::{self, ClockParts, Settings};
use koopman::io::{Codes, Input, Reader};
use koopman::{Clock, Matrix, Notice, Snapshots, Source, Survey, Tracks, Wording};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyIterator};
use std::path::PathBuf;

/// A Python iterator of blocks.
struct Blocks {
    iterator: Py<PyIterator>,
    inputs: usize,
    clock: Clock,
    names: Vec<String>,
    field: Option<koopman::Field>,
    /// What finds codes for a gap in narrow arrays, unless they were dealt with before.
    codes: Option<Codes>,
    call: Call,
}

impl Source for Blocks {
    fn next_block(&mut self) -> koopman::Result<Option<Snapshots>> {
        let block = self.call.back(|py| {
            self.iterator.bind(py).clone().next().map(|block| snapshots(&block?)).transpose()
        })?;
        let Some(mut block) = block else { return Ok(None) };
        if let Some(codes) = self.codes.as_mut().filter(|_| block.states().cols() <= Codes::WIDE) {
            let mut cleared =
                |rows: &Matrix| codes.cleared(rows, |_| true).unwrap_or_else(|| rows.clone());
            let (states, next) = (cleared(block.states()), block.next().map(cleared));
            block = block.with_states(states, next);
        }
        Ok(Some(block.split_inputs(self.inputs)))
    }

    fn notes(&self) -> Vec<Notice> {
        self.codes.iter().flat_map(Codes::note).collect()
    }

    fn clock(&self) -> Clock {
        self.clock
    }

    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn field(&self) -> Option<koopman::Field> {
        self.field.clone()
    }
}

fn fit<S: Source>(
    py: Python<'_>,
    settings: Settings,
    open: impl FnOnce() -> koopman::Result<S> + Send + 'static,
) -> PyResult<Analysis> {
    let Settings { options, threads, call, .. } = settings;
    call.clone()
        .run(py, threads, move || {
            Survey::read(&mut open()?, &options, &mut |rows| call.advance(rows))?.analyze(&options)
        })
        .map(Analysis::from)
}

#[pyfunction]
fn analyze(
    py: Python<'_>,
    blocks: Py<PyIterator>,
    clock: ClockParts,
    names: Vec<String>,
    seeks_codes: bool,
    settings: &Bound<'_, PyDict>,
) -> PyResult<Analysis> {
    let field = settings::get(settings, "field")?.map(crate::fields::field).transpose()?;
    let settings = Settings::of(settings)?;
    let source = Blocks {
        field,
        iterator: blocks,
        inputs: settings.inputs,
        clock: settings::clock(&clock),
        names,
        codes: seeks_codes.then(Codes::default),
        call: settings.call.clone(),
    };
    fit(py, settings, || Ok(source))
}

#[pyfunction]
fn analyze_files(
    py: Python<'_>,
    files: Vec<PathBuf>,
    next: Option<PathBuf>,
    reading: &Bound<'_, PyDict>,
    settings: &Bound<'_, PyDict>,
) -> PyResult<Analysis> {
    let reading = settings::reading(reading)?;
    fit(py, Settings::of(settings)?, move || {
        Ok(Reader::open(files.iter().map(Input::path).collect(), next.map(Input::path), &reading)?)
    })
}

/// The names of the columns of some tracks, their values, and any warnings.
type TrackTable<'py> = (Vec<&'static str>, Bound<'py, PyAny>, Vec<String>);

fn follow<S: Source>(
    py: Python<'_>,
    (call, threads): (Call, usize),
    open: impl FnOnce() -> koopman::Result<S> + Send + 'static,
) -> PyResult<TrackTable<'_>> {
    let tracks = call
        .clone()
        .run(py, threads, move || Tracks::read(&mut open()?, &mut |rows| call.advance(rows)))?;
    let values = Matrix::from_real(
        Tracks::COLUMNS.len(),
        tracks.points().len(),
        tracks.rows().flatten().collect(),
    );
    let warnings = tracks.warnings().iter().map(|warning| warning.worded(Wording::Python));
    Ok((Tracks::COLUMNS.to_vec(), array(py, &values), warnings.collect()))
}

#[pyfunction]
fn track(
    py: Python<'_>,
    blocks: Py<PyIterator>,
    clock: ClockParts,
    seeks_codes: bool,
    threads: usize,
) -> PyResult<TrackTable<'_>> {
    let (call, clock, codes) =
        (Call::default(), settings::clock(&clock), seeks_codes.then(Codes::default));
    let source = Blocks {
        iterator: blocks,
        inputs: 0,
        clock,
        names: Vec::new(),
        field: None,
        codes,
        call: call.clone(),
    };
    follow(py, (call, threads), || Ok(source))
}

#[pyfunction]
fn track_files<'py>(
    py: Python<'py>,
    files: Vec<PathBuf>,
    reading: &Bound<'_, PyDict>,
    threads: usize,
) -> PyResult<TrackTable<'py>> {
    let reading = settings::reading(reading)?;
    follow(py, (Call::default(), threads), move || {
        Ok(Reader::open(files.iter().map(Input::path).collect(), None, &reading)?)
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(track, module)?)?;
    module.add_function(wrap_pyfunction!(track_files, module)?)?;
    module.add_function(wrap_pyfunction!(analyze, module)?)?;
    module.add_function(wrap_pyfunction!(analyze_files, module)?)
}
