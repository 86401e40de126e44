//! A whole fit in one call, and its steps apart for Dask and `partial_fit`.

use crate::arrays::snapshots;
use crate::bytes::{decode, encode};
use crate::result::Analysis;
use crate::run::{Call, raise};
use crate::settings::{self, ClockParts, Settings};
use koopman::io::{Input, Reader};
use koopman::{Clock, FactorBuilder, Plan, SnapshotFactor, Snapshots, Source, Survey, Wide};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyIterator};
use std::path::PathBuf;

/// A Python iterator of blocks.
struct Blocks {
    iterator: Py<PyIterator>,
    inputs: usize,
    clock: Clock,
    names: Vec<String>,
    call: Call,
}

impl Source for Blocks {
    fn next_block(&mut self) -> koopman::Result<Option<Snapshots>> {
        let block = self.call.back(|py| {
            self.iterator.bind(py).clone().next().map(|block| snapshots(&block?)).transpose()
        })?;
        Ok(block.map(|block| block.split_inputs(self.inputs)))
    }

    fn clock(&self) -> Clock {
        self.clock
    }

    fn names(&self) -> Vec<String> {
        self.names.clone()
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
    settings: &Bound<'_, PyDict>,
) -> PyResult<Analysis> {
    let settings = Settings::of(settings)?;
    let source = Blocks {
        iterator: blocks,
        inputs: settings.inputs,
        clock: settings::clock(&clock),
        names,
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

#[pyfunction]
fn head_rows(variables: usize, pairs: bool, settings: &Bound<'_, PyDict>) -> PyResult<usize> {
    Ok(Plan::head_rows(variables, pairs, &Settings::of(settings)?.options))
}

/// The plan, the rows in one window, and the thinning. A fit that `goes_on` will get more rows.
#[pyfunction]
fn plan(
    py: Python<'_>,
    blocks: Bound<'_, PyIterator>,
    names: Vec<String>,
    goes_on: bool,
    settings: &Bound<'_, PyDict>,
) -> PyResult<(Vec<u8>, usize, usize)> {
    let Settings { options, inputs, threads, call } = Settings::of(settings)?;
    let head: Vec<Snapshots> = blocks.map(|block| snapshots(&block?)).collect::<PyResult<_>>()?;
    let choose =
        move || Plan::choose(&Snapshots::join(&head)?.split_inputs(inputs), &names, &options);
    let plan = call.run(py, threads, choose)?;
    let plan = if goes_on { plan.for_more_rows() } else { plan };
    Ok((encode(&plan)?, plan.dictionary().window(), plan.every()))
}

/// Whether the plan has a compression, which later rows may outgrow.
#[pyfunction]
fn watches(plan: &[u8]) -> PyResult<bool> {
    Ok(decode::<Plan>(plan)?.watch().is_some())
}

/// The warning of a pattern in these rows that the plan's compression misses.
#[pyfunction]
fn late_pattern(plan: &[u8], blocks: Bound<'_, PyIterator>) -> PyResult<Option<Vec<u8>>> {
    let plan = decode::<Plan>(plan)?;
    let (Some(mut watch), Some(compression)) = (plan.watch(), plan.dictionary().compression())
    else {
        return Ok(None);
    };
    for block in blocks {
        let block = snapshots(&block?)?.split_inputs(plan.dictionary().input_names().len());
        plan.dictionary().check(&block).map_err(raise)?;
        watch.push(&block.projected(compression).map_err(raise)?, |row| block.place(row));
    }
    watch.found.as_ref().map(encode).transpose()
}

/// The factor of some blocks, which have `before` rows of the data before them.
#[pyfunction]
fn factor(
    py: Python<'_>,
    plan: &[u8],
    blocks: Py<PyIterator>,
    before: u64,
    settings: &Bound<'_, PyDict>,
) -> PyResult<Vec<u8>> {
    let (Settings { options, threads, call, .. }, mut plan) =
        (Settings::of(settings)?, decode::<Plan>(plan)?);
    options.custom.iter().for_each(|custom| plan.bind(custom));
    let mut source = Blocks {
        iterator: blocks,
        inputs: plan.dictionary().input_names().len(),
        clock: Clock::default(),
        names: Vec::new(),
        call: call.clone(),
    };
    let build = move || {
        let mut builder = FactorBuilder::new(plan.dictionary()).after(before);
        while let Some(block) = source.next_block()? {
            builder.push_reduced(plan.reduce(block)?)?;
        }
        Ok(builder.finish()?)
    };
    encode(&call.run(py, threads, build)?)
}

#[pyfunction]
fn merge(py: Python<'_>, earlier: &[u8], later: &[u8]) -> PyResult<Vec<u8>> {
    py.detach(|| {
        let mut factor: SnapshotFactor = decode(earlier)?;
        factor.merge(&decode(later)?).map_err(raise)?;
        encode(&factor)
    })
}

/// The analysis of a factor, which keeps no samples but the end of the record.
#[pyfunction]
fn finish(
    py: Python<'_>,
    plan: &[u8],
    factor: &[u8],
    late: Option<&[u8]>,
    clock: ClockParts,
    settings: &Bound<'_, PyDict>,
) -> PyResult<Analysis> {
    let (Settings { options, threads, call, .. }, plan, mut factor) =
        (Settings::of(settings)?, decode(plan)?, decode::<SnapshotFactor>(factor)?);
    options.custom.iter().for_each(|custom| factor.bind(custom));
    let late = late.map(decode).transpose()?;
    let mut analysis = call.run(py, threads, move || {
        let survey = Survey::from_factor(plan, factor, settings::clock(&clock))?;
        survey.with_late_pattern(late).analyze(&options)
    })?;
    analysis.forget_samples();
    Ok(analysis.into())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(analyze, module)?)?;
    module.add_function(wrap_pyfunction!(analyze_files, module)?)?;
    module.add_function(wrap_pyfunction!(head_rows, module)?)?;
    module.add_function(wrap_pyfunction!(plan, module)?)?;
    module.add_function(wrap_pyfunction!(watches, module)?)?;
    module.add_function(wrap_pyfunction!(late_pattern, module)?)?;
    module.add_function(wrap_pyfunction!(factor, module)?)?;
    module.add_function(wrap_pyfunction!(merge, module)?)?;
    module.add_function(wrap_pyfunction!(finish, module)?)
}
