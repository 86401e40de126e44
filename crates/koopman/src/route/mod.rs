//! From a survey to an analysis, by the route that its plan names.

mod comparison;
mod delays;
mod filtered;
mod horizon;
mod notices;
mod outcome;
mod plant;
mod record;
mod states;
mod wells;

use crate::survey::{SurveyedPlant, SurveyedRecord, strided};
use crate::{Analysis, Options, Result, Survey};
use koopman_core::{Eigenpair, Status};
use koopman_evidence::internal::Look;
use koopman_records::Findings;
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

/// Two routes have the same eigenvalue if they agree to this share of its rate.
const AGREED: f64 = 0.02;

fn exact(pairs: &[&Eigenpair]) -> usize {
    pairs.iter().filter(|pair| pair.evidence.status == Status::Exact).count()
}

/// The place of the trusted eigenvalue of `other` that agrees best with one of `own`, if any does.
fn twin(pair: &Eigenpair, own: &Analysis, other: &Analysis) -> Option<usize> {
    let (rate, pairs) = (pair.rate(own.dt()), other.spectrum().eigenpairs());
    let distance = |place: &usize| (pairs[*place].rate(other.dt()) - rate).norm();
    let agrees =
        |place: &usize| pairs[*place].is_trusted() && distance(place) <= AGREED * rate.norm();
    (0..pairs.len()).filter(agrees).min_by(|a, b| distance(a).total_cmp(&distance(b)))
}

/// Whether an analysis has more exact values than `lines`, or trusts all that those do and more.
///
/// Among many delays, whether one more faint value counts as exact hangs on rounding. So delays
/// replace trusted lines only if all their values are exact.
fn shows_more(other: &Analysis, lines: &Analysis) -> bool {
    let [ours, theirs] =
        [lines, other].map(|analysis| analysis.spectrum().trusted().collect::<Vec<_>>());
    let is_kept = |pair: &&Eigenpair| twin(pair, lines, other).is_some();
    let may_replace = other.model().dictionary().delays().is_none()
        || exact(&theirs) == other.spectrum().eigenpairs().len()
        || ours.iter().all(|pair| pair.value == 1.0.into());
    may_replace
        && (exact(&theirs) > exact(&ours)
            || (lines.oscillators().is_empty()
                && theirs.len() > ours.len()
                && ours.iter().all(is_kept)))
}

/// Whether no line holds across the gaps of a record, though between them it is a linear system's.
fn has_separate_runs(record: &SurveyedRecord, lines: &Analysis) -> bool {
    let head = record.findings.head();
    head.times().is_none()
        && head.run_lengths().len() > head.starts().len().max(1)
        && lines.spectrum().trusted().all(|pair| pair.value == 1.0.into())
        && Look::at(head, None).is_ok_and(|look| look.is_linear_state)
}

/// The lines of a record, unless the factor shows more. It can where the record has no noise, or
/// is so cut up by gaps that it may be many short trajectories.
fn of_record(survey: &Survey, record: &SurveyedRecord, options: &Options) -> Result<Analysis> {
    let has_delays = survey.plan.dictionary().delays().is_some();
    if options.knows_lines() || record.findings.head().has_unlike_rows() {
        return record::analyze(survey, record, options);
    }
    let recurs = || has_delays && record.findings.obeys_longer_recurrence();
    let (lines, recurs) = rayon::join(|| record::analyze(survey, record, options), recurs);
    let lines = lines?;
    let may_show_more = match has_delays {
        false => record.findings.head().times().is_none(),
        true => recurs || has_separate_runs(record, &lines),
    };
    if !may_show_more {
        return Ok(lines);
    }
    let others = of_factor(survey, std::slice::from_ref(options)).unwrap_or_default();
    Ok(others.into_iter().find(|other| shows_more(other, &lines)).unwrap_or(lines))
}

/// The plant of a record, unless the user's embedding has more exact values than the plant has poles.
fn of_plant(survey: &Survey, plant: &SurveyedPlant, options: &Options) -> Result<Analysis> {
    let poles = plant::analyze(survey, plant)?;
    if survey.plan.wishes().degree.is_none() {
        return Ok(poles);
    }
    let count = |analysis: &Analysis| {
        exact(
            &analysis
                .spectrum()
                .trusted()
                .filter(|pair| pair.value != 1.0.into())
                .collect::<Vec<_>>(),
        )
    };
    let others = of_factor(survey, std::slice::from_ref(options)).unwrap_or_default();
    Ok(others
        .into_iter()
        .find(|other| count(other) > poles.spectrum().trusted().count())
        .unwrap_or(poles))
}

/// The analysis of states, with the backbones of any nonlinear oscillators in their noisy trajectories. If the
/// oscillators' normal form has an eigenvalue that the states do not show, the analysis is that of the record.
fn of_states(survey: &Survey, options: &Options) -> Result<Analysis> {
    let mut states = of_factor(survey, std::slice::from_ref(options))?.remove(0);
    let shows_nothing = states.spectrum().trusted().all(|pair| pair.value == 1.0.into());
    let is_open = (states.noise.is_some() || shows_nothing) && options.leaves_method_open();
    let runs = survey.runs.as_ref().filter(|_| is_open);
    let found = runs.and_then(|(runs, clock)| Some((Findings::of_oscillators(runs)?, *clock)));
    let Some((findings, clock)) = found else { return Ok(states) };
    let record = SurveyedRecord { findings, clock: strided(clock, 1)?, every: 1 };
    let lines = record::analyze(survey, &record, options)?;
    let mut oscillators = lines.oscillators.clone();
    let places = oscillators
        .iter_mut()
        .flat_map(|it| [&mut it.eigenvalue, &mut it.cycle, &mut it.floquet_exponent]);
    for place in places {
        let Some(pair) = place.map(|place| &lines.spectrum().eigenpairs()[place]) else { continue };
        *place = twin(pair, &lines, &states);
        if place.is_none() && pair.is_trusted() {
            return Ok(lines);
        }
    }
    states.oscillators = oscillators;
    Ok(states)
}

/// The analysis of options that name no method.
fn of_default(survey: &Survey, options: &Options) -> Result<Analysis> {
    match (&survey.record, &survey.plant) {
        (Some(record), _) => of_record(survey, record, options),
        (None, Some(plant)) => of_plant(survey, plant, options),
        (None, None) => of_states(survey, options),
    }
}

/// An analysis for each of the settings. On a record, those that name a method get it on the factor.
fn analyze(survey: &Survey, settings: &[Options]) -> Result<Vec<Analysis>> {
    if survey.record.is_none() && survey.plant.is_none() && survey.runs.is_none() {
        return of_factor(survey, settings);
    }
    let named: Vec<Options> =
        settings.iter().filter(|options| !options.leaves_method_open()).cloned().collect();
    if let Some(record) = survey.record.as_ref().filter(|_| !named.is_empty()) {
        record.findings.head().check_even()?;
    }
    let mut named = of_factor(survey, &named)?.into_iter();
    let analyze =
        |options: &Options| match (!options.leaves_method_open()).then(|| named.next()).flatten() {
            Some(analysis) => Ok(analysis),
            None => of_default(survey, options),
        };
    settings.iter().map(analyze).collect()
}

impl Survey {
    /// Applies a method. The options that shape the dictionary have no effect here.
    pub fn analyze(&self, options: &Options) -> Result<Analysis> {
        Ok(self.compare(std::slice::from_ref(options))?.remove(0))
    }

    /// Applies several methods or settings, which share the work of weighing the evidence.
    pub fn compare(&self, settings: &[Options]) -> Result<Vec<Analysis>> {
        settings.iter().try_for_each(Options::check)?;
        if settings.iter().any(|it| it.knows_lines() && self.plan.record_every(it).is_none()) {
            return Err(crate::plan::only_for_lines());
        }
        let mut analyses = analyze(self, settings)?;
        for (analysis, options) in analyses.iter_mut().zip(settings) {
            analysis.model.set_time_unit(options.time_unit);
            analysis.count_whole_mean();
            // Files that are times leave no doubt of which way time runs.
            analysis.notes.retain(|note| {
                note.code != "wide" || self.notes.iter().all(|note| note.code != "snapshots")
            });
            if let Some(opening) = &mut analysis.opening {
                opening.rows += self.leading_gap;
                opening.first_age -= self.leading_gap as f64 / analysis.stride as f64;
            }
        }
        if let Some(fit) = &self.patterns {
            analyses.iter_mut().for_each(|analysis| analysis.set_patterns(fit));
        }
        if let Some(scales) = &self.scales {
            analyses.iter_mut().for_each(|analysis| analysis.model.set_scales(scales));
        }
        if let Some(field) = &self.field {
            analyses.iter_mut().try_for_each(|analysis| analysis.set_field(field.clone()))?;
        }
        Ok(analyses)
    }
}
