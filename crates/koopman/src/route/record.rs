//! The route of a measured record: its lines, and then the modes that noise drives.

use crate::analysis::{Procedure, Taken};
use crate::opening::Opening;
use crate::preview::{Preview, Timed};
use crate::survey::SurveyedRecord;
use crate::{Analysis, Method, Options, Result, Survey};
use koopman_core::{Matrix, Notice, Setting};

/// The eigenfunctions of a record without long runs are of this many rows.
const SPARSE_DELAYS: usize = 4;

fn set_aside(record: &SurveyedRecord, names: &[String]) -> Vec<Notice> {
    let name = |j: usize| names.get(j).cloned().unwrap_or_else(|| format!("x{}", j + 1));
    let dependent: Vec<String> =
        record.findings.dependent_channels().into_iter().map(name).collect();
    let message = format!(
        "{} variable(s) add nothing, being constant, duplicated or otherwise dependent: {}",
        dependent.len(),
        dependent.join(", ")
    );
    let dependent = (!dependent.is_empty()).then(|| Notice::new("set-aside", message));
    let counters: Vec<String> = record.findings.counters().iter().copied().map(name).collect();
    let message = format!(
        "{} variable(s) are straight lines without noise, as a counter or a set point is, and are not fitted: {}",
        counters.len(),
        counters.join(", ")
    );
    dependent
        .into_iter()
        .chain((!counters.is_empty()).then(|| Notice::new("counters", message)))
        .collect()
}

/// The time of the first row that was fitted in the last trajectory that was held, if it is known.
fn start(record: &SurveyedRecord) -> Option<f64> {
    let findings = &record.findings;
    let last_age = findings.age(findings.head().rows() - 1) + findings.later_rows() as f64;
    let is_last = findings.later_rows() == 0 || findings.is_one_trajectory();
    is_last.then_some(record.clock.end - last_age * record.clock.dt)
}

/// The opening of a record of one trajectory, for a model with the step `dt`.
fn opening(survey: &Survey, record: &SurveyedRecord, dt: f64) -> Option<Opening> {
    let findings = Some(&record.findings).filter(|found| found.is_one_trajectory())?;
    let held = findings.head().rows();
    let age = |row: usize| findings.age(row) * record.clock.dt / dt;
    let ages = findings.head().times().map(|_| Matrix::from_fn(held, 1, |row, _| age(row)));
    let used = (held + findings.later_rows() as usize - 1) * record.every + 1;
    let rows = survey.opening.as_ref().map_or(used, |start| start.rows);
    Some(Opening {
        time: start(record)?,
        rows: if ages.is_some() { held } else { rows },
        first_age: age(0),
        ages,
        states: Matrix::zeros(0, 0),
    })
}

pub(super) fn analyze(
    survey: &Survey,
    record: &SurveyedRecord,
    options: &Options,
) -> Result<Analysis> {
    let plan = &survey.plan;
    let delays = plan.dictionary().delays().unwrap_or(SPARSE_DELAYS);
    let compression = plan.dictionary().compression();
    let model = || match compression {
        None => record.findings.model(delays, record.clock),
        Some(compression) => record.findings.field_model(compression, delays, record.clock),
    };
    let (model, portrait) = record.findings.with_portrait(model, compression.is_some());
    let mut model = model?;
    let of_route: Vec<Notice> = match compression {
        None => set_aside(record, &plan.names),
        Some(_) => plan.notes.iter().filter(|note| note.code != "thinned").cloned().collect(),
    };
    let chosen =
        compression.iter().map(|basis| Setting::named("rank").to(basis.rank()).into()).collect();
    let portrait =
        portrait.map(|content| Timed { content, start: start(record), dt: record.clock.dt });
    let wells = super::wells::note(record.findings.head(), model.spectrum(), &plan.names)
        .filter(|_| compression.is_none());
    Ok(Analysis {
        generators: koopman_evidence::label(model.spectrum_mut()),
        preview: Preview { portrait, ..Preview::of(&Matrix::zeros(0, 0), model.tail()) },
        opening: opening(survey, record, model.clock().dt),
        oscillators: record.findings.oscillators(&model),
        phase_space: None,
        metastable: None,
        tuned: None,
        model,
        route: Taken::Record,
        events: record.findings.events(&record.clock, compression),
        procedure: Procedure::of(Method::Filtered),
        noise: None,
        free_run_error: None,
        responses: Vec::new(),
        names: plan.names.clone(),
        field: None,
        stride: record.every,
        chosen,
        notes: survey
            .notes
            .iter()
            .cloned()
            .chain(of_route)
            .chain(wells)
            .chain(record.findings.notes(&record.clock.counting(options.time_unit)))
            .collect(),
        warnings: survey.warnings.clone(),
    })
}
