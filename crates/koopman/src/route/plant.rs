//! The route of a record with inputs: the poles of its plant.

use super::outcome::{doubt_if_overfitted, preview_of};
use crate::analysis::Procedure;
use crate::survey::SurveyedPlant;
use crate::{Analysis, Method, Result, Survey};
use koopman_core::{Dictionary, DictionaryBuilder, Matrix, Notice, Setting, message};

fn head_only(plant: &SurveyedPlant) -> Option<Notice> {
    let message = message![
        format!(
            "the plant is fitted to the first {} rows, and the other {} serve only as the start of a forecast; choose another part with ",
            plant.head.rows(),
            plant.later_rows
        ),
        Setting::named("rows"),
    ];
    (plant.later_rows > 0).then(|| Notice::advising("head-only", message).of_rows(plant.later_rows))
}

pub(super) fn analyze(survey: &Survey, plant: &SurveyedPlant) -> Result<Analysis> {
    let (plan, findings) = (&survey.plan, &plant.findings);
    let compression = plan.dictionary().compression();
    let builder = match compression {
        Some(compression) => DictionaryBuilder::compressed(compression.clone()),
        None => Dictionary::builder(plan.dictionary().variables()).names(&plan.names),
    };
    let signals = builder.inputs(plan.dictionary().input_names()).build()?;
    let mut model = findings.model(signals, &plant.tail, plant.clock);
    doubt_if_overfitted(plan, model.spectrum_mut());
    let rank = compression.map(|own| Setting::named("rank").to(own.rank()).into());
    let read =
        survey.notes.iter().chain(plan.notes.iter().filter(|note| note.code != "input-products"));
    let warnings = survey.warnings.iter().chain(&findings.warnings).cloned();
    Ok(Analysis {
        model,
        procedure: Procedure::of(Method::Filtered),
        noise: None,
        free_run_error: findings.free_run_error,
        generators: Vec::new(),
        names: plan.names.clone(),
        field: None,
        stride: plan.stride(),
        chosen: rank.into_iter().chain(findings.chosen.clone()).collect(),
        notes: read.chain(&findings.notes).cloned().collect(),
        warnings: warnings.chain(head_only(plant)).collect(),
        preview: preview_of(&Matrix::zeros(0, 0), plant.tail.states()),
    })
}
