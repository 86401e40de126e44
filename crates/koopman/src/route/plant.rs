//! The route of a record with inputs: the poles of its plant.

use super::outcome::doubt_if_overfitted;
use crate::analysis::{Procedure, Taken};
use crate::preview::{Preview, Timed};
use crate::survey::SurveyedPlant;
use crate::{Analysis, Method, Result, Survey};
use koopman_core::{Dictionary, DictionaryBuilder, Matrix, Notice, Setting, message};
use koopman_records::{Portrait, Powers, Trace};

/// The report shows this many outputs, and this many inputs.
const TRACED: usize = 3;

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

fn held_out(plant: &SurveyedPlant) -> Option<Timed<Vec<Trace>>> {
    let run = plant.findings.held_out.as_ref()?;
    let period = plant.findings.spectrum().trusted().find_map(|pair| pair.period(1.0));
    let trace = |j: usize| {
        let [measured, misses] = run.outputs.each_ref().map(|values| values.col(j));
        Some(Trace::new(
            j,
            [measured.real_values()?, misses.real_values()?],
            |row| row as f64,
            period,
        ))
    };
    let behind = (run.outputs[0].rows() + run.later_rows) as f64 + plant.later_rows as f64 - 1.0;
    // The clock is that of the last trajectory.
    let is_on_clock = plant.head.starts().len() <= 1
        || (plant.later_rows == 0
            && plant.head.starts().last() < Some(&(plant.head.rows() - run.later_rows)));
    Some(Timed {
        content: (0..run.outputs[0].cols().min(TRACED)).filter_map(trace).collect(),
        start: is_on_clock.then_some(plant.clock.end - behind * plant.clock.dt),
        dt: plant.clock.dt,
    })
}

fn excitation(plant: &SurveyedPlant) -> Vec<Option<Powers>> {
    let Some(inputs) = plant.head.inputs() else { return Vec::new() };
    let no_fit = Matrix::zeros(inputs.rows(), 1);
    let powers = |j: usize| Portrait::new(&inputs.col(j), [&no_fit; 2], None, true)?.powers;
    (0..inputs.cols().min(TRACED)).map(powers).collect()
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
    let rank = compression.map(|basis| Setting::named("rank").to(basis.rank()).into());
    let read =
        survey.notes.iter().chain(plan.notes.iter().filter(|note| note.code != "input-products"));
    let warnings = survey.warnings.iter().chain(&findings.warnings).cloned();
    Ok(Analysis {
        model,
        route: Taken::Plant,
        events: Vec::new(),
        oscillators: Vec::new(),
        phase_space: None,
        metastable: None,
        tuned: None,
        procedure: Procedure::of(Method::Filtered),
        noise: None,
        free_run_error: findings.free_run_error,
        responses: findings.responses.clone(),
        generators: Vec::new(),
        names: plan.names.clone(),
        field: None,
        stride: plan.stride(),
        chosen: rank.into_iter().chain(findings.chosen.clone()).collect(),
        notes: read.chain(&findings.notes).cloned().collect(),
        warnings: warnings.chain(head_only(plant)).collect(),
        preview: Preview {
            held_out: held_out(plant),
            excitation: excitation(plant),
            measured: findings.measured.clone(),
            ..Preview::of(&Matrix::zeros(0, 0), plant.tail.states())
        },
        opening: None,
    })
}
