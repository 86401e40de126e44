//! From a survey to an analysis, by the route that its plan names.

mod comparison;
mod delays;
mod filtered;
mod notices;
mod outcome;
mod record;
mod states;

use crate::survey::SurveyedRecord;
use crate::{Analysis, Options, Result, Survey};
use koopman_core::Status;
use rayon::prelude::*;

/// An analysis of the factor for each of the settings. They share the evidence, which the first
/// one shapes.
fn of_factor(survey: &Survey, settings: &[Options]) -> Result<Vec<Analysis>> {
    let Some(first) = settings.first() else { return Ok(Vec::new()) };
    if survey.plan.dictionary().delays().is_some() {
        let fit = delays::DelayFit::new(survey, first)?;
        settings.par_iter().map(|options| fit.analyze(options)).collect()
    } else {
        let fit = states::StateFit::new(survey, first)?;
        settings.par_iter().map(|options| fit.analyze(options)).collect()
    }
}

fn count_trusted(analysis: &Analysis, counts: fn(Status) -> bool) -> usize {
    analysis.spectrum().trusted().filter(|pair| counts(pair.evidence.status)).count()
}

/// The lines of a record, unless the factor shows more. A record that obeys a recurrence to
/// rounding may have repeated roots, and one that is cut up by gaps may be many short trajectories.
fn of_record(survey: &Survey, record: &SurveyedRecord, options: &Options) -> Result<Analysis> {
    let lines = record::analyze(survey, record)?;
    let counts: fn(Status) -> bool = match survey.plan.dictionary().delays() {
        None if record.findings.head().times().is_none() => Status::is_trusted,
        Some(_) if record.findings.may_hold_more_exact_values() => |status| status == Status::Exact,
        _ => return Ok(lines),
    };
    let shows_more =
        |other: &Analysis| count_trusted(other, counts) > count_trusted(&lines, counts);
    let other =
        of_factor(survey, std::slice::from_ref(options)).into_iter().flatten().find(shows_more);
    Ok(other.unwrap_or(lines))
}

/// An analysis for each of the settings. On a record, those that name a method get it on the factor.
pub(crate) fn analyze(survey: &Survey, settings: &[Options]) -> Result<Vec<Analysis>> {
    let Some(record) = &survey.record else { return of_factor(survey, settings) };
    let named: Vec<Options> =
        settings.iter().filter(|own| !own.leaves_method_open()).cloned().collect();
    if !named.is_empty() {
        record.findings.head().check_even()?;
    }
    let mut named = of_factor(survey, &named)?.into_iter();
    let analyze =
        |options: &Options| match (!options.leaves_method_open()).then(|| named.next()).flatten() {
            Some(analysis) => Ok(analysis),
            None => of_record(survey, record, options),
        };
    settings.iter().map(analyze).collect()
}
