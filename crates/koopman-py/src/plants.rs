//! The fit of a plant from the two ends of its record, for Dask and `partial_fit`.

use crate::arrays::snapshots;
use crate::bytes::decode;
use crate::result::Analysis;
use crate::run::raise;
use crate::settings::{self, ClockParts, Settings};
use koopman::{Held, Plan, Survey};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyIterator};

/// If the plan and the settings lead to a plant: the most rows of its head, and of its tail.
#[pyfunction]
fn plant_route(plan: &[u8], settings: &Bound<'_, PyDict>) -> PyResult<Option<(usize, usize)>> {
    let (plan, options) = (decode::<Plan>(plan)?, Settings::of(settings)?.options);
    let dictionary = plan.dictionary();
    let signals = dictionary.coordinates() / dictionary.embed() + dictionary.input_names().len();
    Ok(plan.seeks_plant(&options).then(|| (Held::head_limit(signals), Held::TAIL_ROWS)))
}

/// The analysis of a record from its head and any tail, between which `skipped` rows are left out.
#[pyfunction]
fn finish_plant(
    plan: &[u8],
    ends: Bound<'_, PyIterator>,
    skipped: u64,
    late: Option<&[u8]>,
    clock: ClockParts,
    settings: &Bound<'_, PyDict>,
) -> PyResult<Analysis> {
    let Settings { options, inputs, threads, call } = Settings::of(settings)?;
    let (py, plan, late) = (ends.py(), decode::<Plan>(plan)?, late.map(decode).transpose()?);
    let mut held = Held::default();
    for block in ends {
        let block = plan.reduce(snapshots(&block?)?.split_inputs(inputs));
        held.push(block.map_err(raise)?).map_err(raise)?;
    }
    held.later_rows += skipped;
    let work = move || {
        let survey = Survey::from_held(plan, held, settings::clock(&clock))?;
        survey.with_late_pattern(late).analyze(&options)
    };
    call.run(py, threads, work).map(Analysis::from)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(plant_route, module)?)?;
    module.add_function(wrap_pyfunction!(finish_plant, module)?)
}
