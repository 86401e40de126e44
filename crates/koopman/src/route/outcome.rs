//! What a method gives, and how that becomes an analysis.

use crate::analysis::{Procedure, Taken};
use crate::preview::Preview;
use crate::{Analysis, Method, Plan, Survey};
use koopman_core::{Edmd, Model, Notice, Spectrum, Status};
use koopman_estimation::{Estimate, Objection};

/// A method's spectrum with its evidence, and how it was reached.
pub(super) struct Outcome {
    pub spectrum: Spectrum,
    pub procedure: Procedure,
    pub notes: Vec<Notice>,
    pub warnings: Vec<Notice>,
}

impl Outcome {
    pub fn new(spectrum: Spectrum, procedure: Procedure) -> Self {
        Self { spectrum, procedure, notes: Vec::new(), warnings: Vec::new() }
    }

    /// The outcome of EDMD itself, which is level 0 of the chain.
    pub fn unfiltered(spectrum: Spectrum, method: Method, edmd: &Edmd) -> Self {
        let procedure =
            Procedure { level: Some(0), chain: vec![edmd.rank()], ..Procedure::of(method) };
        Self::new(spectrum, procedure)
    }

    /// The analysis, with the route's own `notes` before the method's.
    pub fn into_analysis(
        mut self,
        survey: &Survey,
        edmd: &Edmd,
        noise: Option<f64>,
        notes: Vec<Notice>,
    ) -> Analysis {
        let plan = &survey.plan;
        if self.warnings.is_empty() {
            self.warnings.extend(super::notices::too_few_samples(edmd));
        }
        let unused = survey.rows_beyond_factor();
        if unused > 0 {
            let message = format!(
                "the last {unused} rows are not used, as the survey was made for the default method alone; survey it for this method"
            );
            self.warnings.push(Notice::new("head-only", message).of_rows(unused));
        }
        Analysis {
            generators: koopman_evidence::label(&mut self.spectrum),
            model: Model::new(edmd, self.spectrum, survey.clock),
            route: match plan.dictionary().delays() {
                Some(_) => Taken::Delays,
                None if plan.has_pairs() => Taken::Pairs,
                None => Taken::Trajectories,
            },
            procedure: self.procedure,
            noise,
            free_run_error: None,
            responses: Vec::new(),
            events: Vec::new(),
            oscillators: Vec::new(),
            phase_space: None,
            metastable: None,
            tuned: None,
            names: plan.names.clone(),
            field: None,
            stride: plan.stride(),
            chosen: plan.chosen.clone(),
            notes: [survey.notes.clone(), plan.notes.clone(), notes, self.notes].concat(),
            warnings: [survey.warnings.clone(), self.warnings].concat(),
            preview: Preview::of(edmd.factor().witness().0, edmd.factor().tail()),
            opening: survey.opening.clone(),
        }
    }
}

/// Withdraws the trust that rests on noise being small, if the compression has fitted the noise.
pub(super) fn doubt_if_overfitted(plan: &Plan, spectrum: &mut Spectrum) {
    for pair in spectrum.eigenpairs_mut() {
        if plan.overfitted && pair.evidence.status == Status::Approximate {
            let mut estimate =
                Estimate::behind(pair.value, &pair.evidence, pair.error(), pair.kind);
            estimate.object(Objection::Overfitted);
            estimate.judge(pair);
        }
    }
}
