//! The route of delay EDMD: observables at several consecutive times of a record.

use super::outcome::{Outcome, doubt_if_overfitted};
use super::{comparison, filtered, notices};
use crate::{Analysis, LevelChoice, Method, Options, Result, Survey};
use koopman_core::{Edmd, Kind, KnownPair, RankPolicy, Spectrum};
use koopman_estimation::{Estimate, Objection};
use koopman_evidence as evidence;
use koopman_evidence::internal::{Window, judge_delays};
use koopman_pkoa::Chain;

/// EDMD, and what the record says of eigenvalues whatever the method.
pub(super) struct DelayFit<'a> {
    survey: &'a Survey,
    edmd: Edmd,
    exact: Vec<KnownPair>,
    /// The same fit with a noise floor. The tests that use it do not allow for inputs.
    reference: Option<Edmd>,
    window: Option<Window>,
    noise: Option<f64>,
}

fn explain_driven(spectrum: &mut Spectrum) {
    for pair in spectrum.eigenpairs_mut().iter_mut().filter(|pair| pair.value != 1.0.into()) {
        match pair.error() {
            Some(error) => pair.kind = Some(Kind::of_free(pair.value.norm().ln(), error.growth)),
            None => Estimate::unbounded(pair.value, Objection::DelaysWithInputs).judge(pair),
        }
    }
}

impl<'a> DelayFit<'a> {
    pub fn new(survey: &'a Survey, options: &Options) -> Result<Self> {
        let edmd = Edmd::new(survey.factor())?;
        let is_free = survey.plan.dictionary().input_names().is_empty();
        let reference = || is_free.then(|| evidence::record_reference(survey.factor())).transpose();
        let window = || if is_free { Window::new(&edmd) } else { Ok(None) };
        let (exact, (reference, window)) =
            rayon::join(|| evidence::exact_pairs(&edmd), || rayon::join(reference, window));
        let noise = options.noise.filter(|&noise| noise > 0.0);
        Ok(Self { survey, edmd, exact: exact?, reference: reference?, window: window?, noise })
    }

    pub fn analyze(&self, options: &Options) -> Result<Analysis> {
        let mut outcome = match (options.method, options.level) {
            (Method::Edmd, _) => self.unfiltered(Method::Edmd)?,
            // The chain would only peel off the shift, so it runs on request alone.
            (Method::Filtered, LevelChoice::Auto | LevelChoice::Number(0)) => {
                let mut outcome = self.unfiltered(Method::Filtered)?;
                outcome.procedure.projector = Some(filtered::projector(&self.edmd, options));
                outcome
            }
            (Method::Filtered, _) => self.filtered(options)?,
            _ => self.with_exact(comparison::outcome(&self.edmd, options)?),
        };
        match &self.reference {
            Some(reference) => {
                judge_delays(&mut outcome.spectrum, reference, self.window.as_ref())?
            }
            None => explain_driven(&mut outcome.spectrum),
        }
        doubt_if_overfitted(&self.survey.plan, &mut outcome.spectrum);
        Ok(outcome.into_analysis(self.survey, &self.edmd, self.noise, notices::of_fit(&self.edmd)))
    }

    /// Marks the exact pairs in a spectrum that was computed without them.
    fn with_exact(&self, mut outcome: Outcome) -> Outcome {
        evidence::transfer(&self.exact, &mut outcome.spectrum);
        outcome
    }

    fn unfiltered(&self, method: Method) -> Result<Outcome> {
        let spectrum = self.edmd.operator().with_known(self.exact.clone()).spectrum()?;
        Ok(Outcome::unfiltered(spectrum, method, &self.edmd))
    }

    fn filtered(&self, options: &Options) -> Result<Outcome> {
        let raised = filtered::raised_cutoffs(&self.edmd, self.noise, options).first().copied();
        let policy = filtered::given_cutoff(options).or(raised).unwrap_or(RankPolicy::Auto);
        if options.literal {
            let chain = Chain::literal(&self.edmd, policy)?;
            return Ok(self.with_exact(filtered::outcome(&chain, options)?));
        }
        let depth = if let LevelChoice::Number(level) = options.level { level } else { usize::MAX };
        let chain = Chain::to_depth(&self.edmd, policy, self.exact.clone(), depth)?;
        filtered::outcome(&chain, options)
    }
}
