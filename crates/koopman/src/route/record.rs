//! The route of a measured record: its lines, and then the modes that noise drives.

use super::delays::DelayFit;
use super::outcome::preview_of;
use crate::analysis::Procedure;
use crate::survey::SurveyedRecord;
use crate::{Analysis, Method, Options, Result, Survey};
use koopman_core::{Matrix, Notice, Status};
use rayon::prelude::*;

/// The report plots this many of the record's last rows.
const RECENT_ROWS: usize = 2500;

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

fn lines(survey: &Survey, record: &SurveyedRecord) -> Result<Analysis> {
    let plan = &survey.plan;
    let mut model = record.findings.model(plan.dictionary().window(), record.clock)?;
    let own = set_aside(record, &plan.names);
    let tail = model.tail();
    let recent = tail.select_rows(tail.rows().saturating_sub(RECENT_ROWS)..tail.rows());
    Ok(Analysis {
        generators: koopman_evidence::label(model.spectrum_mut()),
        model,
        procedure: Procedure::of(Method::Filtered),
        noise: None,
        names: plan.names.clone(),
        stride: record.every,
        chosen: Vec::new(),
        notes: survey
            .notes
            .iter()
            .cloned()
            .chain(own)
            .chain(record.findings.notes(&record.clock))
            .collect(),
        warnings: Vec::new(),
        preview: preview_of(&Matrix::zeros(0, 0), &recent),
    })
}

fn exact_count(analysis: &Analysis) -> usize {
    analysis.spectrum().trusted().filter(|pair| pair.evidence.status == Status::Exact).count()
}

/// The record's lines. A record that obeys a recurrence to rounding may also have repeated roots,
/// as a polynomial trend has, or more lines than a fit can bear. Delay EDMD finds those exactly.
fn by_default(survey: &Survey, record: &SurveyedRecord, options: &Options) -> Result<Analysis> {
    let lines = lines(survey, record)?;
    if !record.findings.may_hold_more_exact_values() {
        return Ok(lines);
    }
    let delays = DelayFit::new(survey, options)?.analyze(options)?;
    Ok(if exact_count(&delays) > exact_count(&lines) { delays } else { lines })
}

/// An analysis for each of the settings. Those that name a method get it on delays.
pub(super) fn analyze(
    survey: &Survey,
    record: &SurveyedRecord,
    settings: &[Options],
) -> Result<Vec<Analysis>> {
    let named = settings.iter().find(|options| !options.leaves_method_open());
    if named.is_some() {
        record.findings.head().check_even()?;
    }
    let delays = named.map(|first| DelayFit::new(survey, first)).transpose()?;
    let analyze = |options: &Options| match &delays {
        Some(delays) if !options.leaves_method_open() => delays.analyze(options),
        _ => by_default(survey, record, options),
    };
    settings.par_iter().map(analyze).collect()
}
