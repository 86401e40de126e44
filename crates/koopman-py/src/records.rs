//! The steps of a long record's fit, apart for Dask.

use crate::arrays::snapshots;
use crate::bytes::{decode, encode};
use crate::result::Analysis;
use crate::run::raise;
use crate::settings::{self, ClockParts, Settings};
use koopman::records::{Findings, Guide, Tally};
use koopman::{Plan, Snapshots, Survey};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyIterator};

/// The blocks as one, in the coordinates of the plan's compression.
fn joined(plan: &Plan, blocks: Bound<'_, PyIterator>) -> PyResult<Snapshots> {
    let reduced = |block: PyResult<_>| plan.reduce(snapshots(&block?)?).map_err(raise);
    let blocks: Vec<Snapshots> = blocks.map(reduced).collect::<PyResult<_>>()?;
    Snapshots::join(&blocks).map_err(raise)
}

/// If the plan and the settings lead to a record's lines: its thinning, and the rows of its head.
#[pyfunction]
fn record_route(plan: &[u8], settings: &Bound<'_, PyDict>) -> PyResult<Option<(usize, usize)>> {
    let (plan, options) = (decode::<Plan>(plan)?, Settings::of(settings)?.options);
    let rows = Guide::head_rows(plan.dictionary().coordinates());
    Ok(plan.record_every(&options).map(|every| (every, rows)))
}

/// The guide from a head, and the rows of a batch.
#[pyfunction]
fn guide(
    plan: &[u8],
    head: Bound<'_, PyIterator>,
    settings: &Bound<'_, PyDict>,
) -> PyResult<(Vec<u8>, usize)> {
    let Settings { threads, call, .. } = Settings::of(settings)?;
    let (py, head) = (head.py(), joined(&decode(plan)?, head)?);
    let guide = call.run(py, threads, move || Ok(Guide::new(&head)?))?;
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
    let (py, guide, rows) = (rows.py(), decode::<Guide>(guide)?, joined(&decode(plan)?, rows)?);
    encode(&call.run(py, threads, move || Ok(guide.tally(&rows, trajectory, first)?))?)
}

#[pyfunction]
fn merge_tallies(py: Python<'_>, earlier: &[u8], later: &[u8]) -> PyResult<Vec<u8>> {
    py.detach(|| {
        let mut tally: Tally = decode(earlier)?;
        tally.merge(decode(later)?);
        encode(&tally)
    })
}

/// The analysis of a record from its head, and its tally if it has more rows than that.
#[pyfunction]
fn finish_record(
    plan: &[u8],
    head: Bound<'_, PyIterator>,
    tally: Option<&[u8]>,
    late: Option<&[u8]>,
    clock: ClockParts,
    settings: &Bound<'_, PyDict>,
) -> PyResult<Analysis> {
    let Settings { options, threads, call, .. } = Settings::of(settings)?;
    let (py, plan) = (head.py(), decode::<Plan>(plan)?);
    let (head, late) = (joined(&plan, head)?, late.map(decode).transpose()?);
    let tally = tally.map(decode::<Tally>).transpose()?;
    let work = move || {
        let findings = match tally {
            Some(tally) => Findings::from_tally(&head, &tally)?,
            None => Findings::new(&head)?,
        };
        let survey = Survey::from_findings(plan, findings, settings::clock(&clock))?;
        survey.with_late_pattern(late).analyze(&options)
    };
    call.run(py, threads, work).map(Analysis::from)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(record_route, module)?)?;
    module.add_function(wrap_pyfunction!(guide, module)?)?;
    module.add_function(wrap_pyfunction!(tally, module)?)?;
    module.add_function(wrap_pyfunction!(merge_tallies, module)?)?;
    module.add_function(wrap_pyfunction!(finish_record, module)?)
}
