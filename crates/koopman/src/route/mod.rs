//! From a survey to an analysis, by the route that its plan names.

mod comparison;
mod delays;
mod filtered;
mod notices;
mod outcome;
mod record;
mod states;

use crate::plan::Route;
use crate::{Analysis, Options, Result, Survey};
use rayon::prelude::*;

/// An analysis for each of the settings. They share the evidence, which the first one shapes.
pub(crate) fn analyze(survey: &Survey, settings: &[Options]) -> Result<Vec<Analysis>> {
    let Some(first) = settings.first() else { return Ok(Vec::new()) };
    match survey.plan.route {
        Route::Pairs | Route::Trajectories => {
            let fit = states::StateFit::new(survey, first)?;
            settings.par_iter().map(|options| fit.analyze(options)).collect()
        }
        Route::Record { .. } if let Some(record) = &survey.record => {
            record::analyze(survey, record, settings)
        }
        Route::Delays | Route::Record { .. } => {
            let fit = delays::DelayFit::new(survey, first)?;
            settings.par_iter().map(|options| fit.analyze(options)).collect()
        }
    }
}
