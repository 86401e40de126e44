//! The route of a measured record: its lines, and then the modes that noise drives.

use super::outcome::preview_of;
use crate::analysis::Procedure;
use crate::survey::SurveyedRecord;
use crate::{Analysis, Method, Result, Survey};
use koopman_core::{Matrix, Notice, Setting};

/// The report plots this many of the record's last rows.
const RECENT_ROWS: usize = 2500;
/// The eigenfunctions of a record without long runs are of this many rows.
const SPARSE_DELAYS: usize = 4;

fn set_aside(record: &SurveyedRecord, names: &[String]) -> Option<Notice> {
    let name = |j: usize| names.get(j).cloned().unwrap_or_else(|| format!("x{}", j + 1));
    let dependent: Vec<String> =
        record.findings.dependent_channels().into_iter().map(name).collect();
    let message = format!(
        "{} variable(s) add nothing, being constant, duplicated or otherwise dependent: {}",
        dependent.len(),
        dependent.join(", ")
    );
    (!dependent.is_empty()).then(|| Notice::new("set-aside", message))
}

pub(super) fn analyze(survey: &Survey, record: &SurveyedRecord) -> Result<Analysis> {
    let plan = &survey.plan;
    let delays = plan.dictionary().delays().unwrap_or(SPARSE_DELAYS);
    let compression = plan.dictionary().compression();
    let (mut model, own) = match compression {
        None => (
            record.findings.model(delays, record.clock)?,
            Vec::from_iter(set_aside(record, &plan.names)),
        ),
        Some(compression) => {
            let notes = plan.notes.iter().filter(|note| note.code != "thinned").cloned().collect();
            (record.findings.field_model(compression, delays, record.clock)?, notes)
        }
    };
    let chosen =
        compression.iter().map(|own| Setting::named("rank").to(own.rank()).into()).collect();
    let tail = model.tail();
    let recent = tail.select_rows(tail.rows().saturating_sub(RECENT_ROWS)..tail.rows());
    Ok(Analysis {
        generators: koopman_evidence::label(model.spectrum_mut()),
        model,
        procedure: Procedure::of(Method::Filtered),
        noise: None,
        free_run_error: None,
        names: plan.names.clone(),
        field: None,
        stride: record.every,
        chosen,
        notes: survey
            .notes
            .iter()
            .cloned()
            .chain(own)
            .chain(record.findings.notes(&record.clock))
            .collect(),
        warnings: survey.warnings.clone(),
        preview: preview_of(&Matrix::zeros(0, 0), &recent),
    })
}
