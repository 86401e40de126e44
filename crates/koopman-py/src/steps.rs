//! The steps of a fit apart, for Dask and `partial_fit`. Plans, factors and tallies cross as bytes.

use crate::arrays::snapshots;
use crate::bytes::{decode, encode};
use crate::result::Analysis;
use crate::run::{Call, raise};
use crate::settings::{self, ClockParts, Settings};
use koopman::distributed::{self, Gathered, Schedule, Work};
use koopman::records::{Guide, Tally};
use koopman::{Plan, SnapshotFactor, Snapshots};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyIterator};

/// The blocks of a Python iterator, one at a time, for the engine's own thread.
fn drawn(blocks: Py<PyIterator>, call: Call) -> impl Iterator<Item = koopman::Result<Snapshots>> {
    std::iter::from_fn(move || {
        let next = |py: Python<'_>| {
            blocks.bind(py).clone().next().map(|block| snapshots(&block?)).transpose()
        };
        call.back(next).map_err(koopman::Error::from).transpose()
    })
}

/// All the blocks, in the coordinates of a plan.
fn reduced(plan: &Plan, blocks: Bound<'_, PyIterator>) -> PyResult<Vec<Snapshots>> {
    blocks.map(|block| distributed::reduced(plan, snapshots(&block?)?).map_err(raise)).collect()
}

#[pyfunction]
fn head_rows(variables: usize, pairs: bool, settings: &Bound<'_, PyDict>) -> PyResult<usize> {
    Ok(Plan::head_rows(variables, pairs, &Settings::of(settings)?.options))
}

/// The plan, and the rows in one window. A fit that `goes_on` will get more rows.
#[pyfunction]
fn plan(
    blocks: Bound<'_, PyIterator>,
    names: Vec<String>,
    goes_on: bool,
    settings: &Bound<'_, PyDict>,
) -> PyResult<(Vec<u8>, usize)> {
    let Settings { options, inputs, threads, call } = Settings::of(settings)?;
    let head: Vec<Snapshots> = blocks.map(|block| snapshots(&block?)).collect::<PyResult<_>>()?;
    let choose = move || {
        distributed::plan(&Snapshots::join(&head)?.split_inputs(inputs), &names, goes_on, &options)
    };
    let plan = call.run(settings.py(), threads, choose)?;
    Ok((encode(&plan)?, plan.dictionary().window()))
}

/// The fields of a `fedmd._samples.Schedule`.
type Scheduled = (&'static str, usize, usize, usize, ClockParts, bool);

#[pyfunction]
fn schedule(
    plan: &[u8],
    lengths: Vec<usize>,
    is_uneven: bool,
    clock: ClockParts,
    settings: &Bound<'_, PyDict>,
) -> PyResult<Scheduled> {
    let options = Settings::of(settings)?.options;
    let found =
        Schedule::new(&decode(plan)?, &options, &lengths, is_uneven, settings::clock(&clock))
            .map_err(raise)?;
    let (name, first, last) = match found.work {
        Work::Factor { window } => ("factor", window, 0),
        Work::Record { head_rows, is_long: false } => ("record", head_rows, 0),
        Work::Record { head_rows, is_long: true } => ("long record", head_rows, 0),
        Work::Plant { head_rows, tail_rows } => ("plant", head_rows, tail_rows),
    };
    Ok((name, first, last, found.every, (clock.0, found.clock.end, clock.2), found.watches))
}

#[pyfunction]
fn late_pattern(py: Python<'_>, plan: &[u8], blocks: Py<PyIterator>) -> PyResult<Option<Vec<u8>>> {
    let (plan, call) = (decode::<Plan>(plan)?, Call::default());
    let blocks = drawn(blocks, call.clone());
    call.run(py, 1, move || distributed::late_pattern(&plan, blocks))?
        .as_ref()
        .map(encode)
        .transpose()
}

#[pyfunction]
fn factor(
    plan: &[u8],
    blocks: Py<PyIterator>,
    before: u64,
    settings: &Bound<'_, PyDict>,
) -> PyResult<Vec<u8>> {
    let Settings { options, threads, call, .. } = Settings::of(settings)?;
    let (mut plan, blocks) = (decode::<Plan>(plan)?, drawn(blocks, call.clone()));
    options.custom.iter().for_each(|custom| plan.bind(custom));
    encode(&call.run(settings.py(), threads, move || distributed::factor(&plan, blocks, before))?)
}

#[pyfunction]
fn merge(py: Python<'_>, earlier: &[u8], later: &[u8]) -> PyResult<Vec<u8>> {
    py.detach(|| {
        let mut factor: SnapshotFactor = decode(earlier)?;
        factor.merge(&decode(later)?).map_err(raise)?;
        encode(&factor)
    })
}

/// The guide from a head, and the rows of a batch.
#[pyfunction]
fn guide(
    plan: &[u8],
    head: Bound<'_, PyIterator>,
    settings: &Bound<'_, PyDict>,
) -> PyResult<(Vec<u8>, usize)> {
    let Settings { threads, call, .. } = Settings::of(settings)?;
    let head = reduced(&decode(plan)?, head)?;
    let guide =
        call.run(settings.py(), threads, move || Ok(Guide::new(&Snapshots::join(&head)?)?))?;
    Ok((encode(&guide)?, guide.batch_rows()))
}

/// The tally of some rows of a trajectory, which start with its batch number `first`.
#[pyfunction]
fn tally(
    plan: &[u8],
    guide: &[u8],
    rows: Bound<'_, PyIterator>,
    trajectory: u64,
    first: u64,
    settings: &Bound<'_, PyDict>,
) -> PyResult<Vec<u8>> {
    let Settings { threads, call, .. } = Settings::of(settings)?;
    let (guide, rows) = (decode::<Guide>(guide)?, reduced(&decode(plan)?, rows)?);
    let work = move || Ok(guide.tally(&Snapshots::join(&rows)?, trajectory, first)?);
    encode(&call.run(settings.py(), threads, work)?)
}

#[pyfunction]
fn merge_tallies(py: Python<'_>, earlier: &[u8], later: &[u8]) -> PyResult<Vec<u8>> {
    py.detach(|| {
        let mut tally: Tally = decode(earlier)?;
        tally.merge(decode(later)?);
        encode(&tally)
    })
}

fn finished(
    plan: Plan,
    mut gathered: Gathered,
    late: Option<&[u8]>,
    clock: ClockParts,
    settings: &Bound<'_, PyDict>,
) -> PyResult<koopman::Analysis> {
    let Settings { options, threads, call, .. } = Settings::of(settings)?;
    if let Gathered::Factor(factor) = &mut gathered {
        options.custom.iter().for_each(|custom| factor.bind(custom));
    }
    let (late, clock) = (late.map(decode).transpose()?, settings::clock(&clock));
    call.run(settings.py(), threads, move || {
        distributed::finish(plan, gathered, late, clock, &options)
    })
}

/// The analysis of a factor, which keeps no samples but the end of the record.
#[pyfunction]
fn finish(
    plan: &[u8],
    factor: &[u8],
    late: Option<&[u8]>,
    clock: ClockParts,
    settings: &Bound<'_, PyDict>,
) -> PyResult<Analysis> {
    let mut analysis =
        finished(decode(plan)?, Gathered::Factor(decode(factor)?), late, clock, settings)?;
    analysis.forget_samples();
    Ok(analysis.into())
}

#[pyfunction]
fn finish_record(
    plan: &[u8],
    head: Bound<'_, PyIterator>,
    tally: Option<&[u8]>,
    late: Option<&[u8]>,
    clock: ClockParts,
    settings: &Bound<'_, PyDict>,
) -> PyResult<Analysis> {
    let plan = decode::<Plan>(plan)?;
    let gathered =
        Gathered::Record { head: reduced(&plan, head)?, tally: tally.map(decode).transpose()? };
    finished(plan, gathered, late, clock, settings).map(Analysis::from)
}

#[pyfunction]
fn finish_plant(
    plan: &[u8],
    ends: Bound<'_, PyIterator>,
    skipped: u64,
    late: Option<&[u8]>,
    clock: ClockParts,
    settings: &Bound<'_, PyDict>,
) -> PyResult<Analysis> {
    let plan = decode::<Plan>(plan)?;
    let gathered = Gathered::Plant { ends: reduced(&plan, ends)?, skipped };
    finished(plan, gathered, late, clock, settings).map(Analysis::from)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(head_rows, module)?)?;
    module.add_function(wrap_pyfunction!(plan, module)?)?;
    module.add_function(wrap_pyfunction!(schedule, module)?)?;
    module.add_function(wrap_pyfunction!(late_pattern, module)?)?;
    module.add_function(wrap_pyfunction!(factor, module)?)?;
    module.add_function(wrap_pyfunction!(merge, module)?)?;
    module.add_function(wrap_pyfunction!(guide, module)?)?;
    module.add_function(wrap_pyfunction!(tally, module)?)?;
    module.add_function(wrap_pyfunction!(merge_tallies, module)?)?;
    module.add_function(wrap_pyfunction!(finish, module)?)?;
    module.add_function(wrap_pyfunction!(finish_record, module)?)?;
    module.add_function(wrap_pyfunction!(finish_plant, module)?)
}
