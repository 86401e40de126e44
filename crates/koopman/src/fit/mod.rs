//! From a survey to an analysis: the method, and the evidence for each eigenvalue.

mod filtered;
mod notices;

use crate::{Analysis, Method, Options, Result, Survey, Tolerance};
use koopman_baselines::{mpedmd, resdmd, rfb, ssd, tssd};
use koopman_core::{Edmd, Evidence, KnownPair, Model, Notice, Spectrum, Status};
use koopman_linalg::Cut;
use koopman_pkoa::evidence::{self, Approximate, MapFit};

/// Lattice points are sought to this order when the dictionary has no degree of its own.
const ORDER: usize = 10;
/// Some of the data is plotted in a report.
const PREVIEW_PAIRS: usize = 1500;

/// What the data says of eigenvalues, whatever the method.
pub(crate) struct Grounds<'a> {
    survey: &'a Survey,
    edmd: Edmd,
    exact: Vec<KnownPair>,
    approximate: Approximate,
    map: MapFit,
    guess: Option<koopman_pkoa::Chain>,
    /// With delays, the fit with a noise floor.
    reference: Option<Edmd>,
    noise: Option<f64>,
    /// Whether that noise is given or is the rounding of the input, and so more than an estimate.
    noise_is_known: bool,
}

/// A method's spectrum, and how it was reached.
struct Outcome {
    spectrum: Spectrum,
    projector: Option<&'static str>,
    level: Option<usize>,
    chain: Vec<usize>,
    cuts: Vec<Cut>,
    tolerance: Option<f64>,
    notes: Vec<Notice>,
    warnings: Vec<Notice>,
}

impl Outcome {
    fn plain(spectrum: Spectrum) -> Self {
        Self {
            spectrum,
            projector: None,
            level: None,
            chain: Vec::new(),
            cuts: Vec::new(),
            tolerance: None,
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

impl<'a> Grounds<'a> {
    pub fn gather(survey: &'a Survey, options: &Options) -> Result<Self> {
        let (factor, (states, next)) = (&survey.factor, survey.factor.witness());
        let reference =
            || factor.dictionary().delays().map(|_| evidence::record_reference(factor)).transpose();
        let own = || -> koopman_core::Result<_> {
            let edmd = Edmd::new(factor)?;
            let separate =
                || rayon::join(|| evidence::exact_pairs(&edmd), || MapFit::new(states, next));
            let (guess, (exact, map)) = rayon::join(|| filtered::guess(&edmd, options), separate);
            Ok((guess, exact?, map?, edmd))
        };
        let (own, reference) = rayon::join(own, reference);
        let ((guess, exact, map, edmd), reference) = (own?, reference?);
        // An exact eigenfunction beside the constant shows that the data has no noise.
        let clean = exact.len() > usize::from(edmd.constant().is_some());
        let rounding = evidence::rounding_noise(next).filter(|_| !clean);
        let estimate = map.noise().filter(|&estimate| {
            !clean && rounding.is_none_or(|rounding| estimate > 2.0 * rounding)
        });
        let noise = options.noise.or(estimate).or(rounding).filter(|&noise| noise > 0.0);
        let approximate = if reference.is_some() {
            Approximate::default()
        } else {
            evidence::approximate_pairs(&edmd, &exact, map.noise_bound())?
        };
        Ok(Self {
            survey,
            edmd,
            exact,
            approximate,
            map,
            guess,
            reference,
            noise,
            noise_is_known: options.noise.is_some() || estimate.is_none(),
        })
    }

    /// Sets the evidence of the eigenvalues that did not come with theirs.
    fn judge(&self, mut spectrum: Spectrum, known: &[&[KnownPair]]) -> Result<Spectrum> {
        known.iter().for_each(|known| evidence::transfer(known, &mut spectrum));
        match &self.reference {
            Some(reference) => evidence::judge_record(&mut spectrum, reference)?,
            None => {
                self.map.confirm(
                    &mut spectrum,
                    self.edmd.dictionary().degree().unwrap_or(ORDER),
                    self.noise.is_some(),
                );
                evidence::explain_rest(&mut spectrum, !self.map.equilibria().is_empty());
            }
        }
        let doubted = |status| self.survey.plan.overfitted && status == Status::Approximate;
        for pair in
            spectrum.eigenpairs_mut().iter_mut().filter(|pair| doubted(pair.evidence.status))
        {
            pair.evidence = Evidence::new(
                Status::Unverified,
                "the principal components do not carry over between parts of the record, as those of noise do not",
            );
        }
        Ok(spectrum)
    }

    fn unfiltered(&self) -> Result<Outcome> {
        let spectrum = self.edmd.operator().with_known(self.exact.clone()).spectrum()?;
        let spectrum = self.judge(spectrum, &[&self.approximate.noisy, &self.approximate.close])?;
        Ok(Outcome { level: Some(0), chain: vec![self.edmd.rank()], ..Outcome::plain(spectrum) })
    }

    fn comparison(&self, options: &Options) -> Result<Outcome> {
        let tolerance = if let Tolerance::Value(value) = options.tolerance {
            Some(value)
        } else {
            options.method.default_tolerance()
        };
        let operator = match (options.method, tolerance) {
            (Method::Ssd, Some(tolerance)) => ssd(&self.edmd, tolerance),
            (Method::Tssd, Some(tolerance)) => tssd(&self.edmd, tolerance),
            (Method::Rfb, Some(tolerance)) => rfb(&self.edmd, tolerance),
            (Method::Resdmd, Some(tolerance)) => resdmd(&self.edmd, tolerance),
            _ => mpedmd(&self.edmd),
        };
        let spectrum = self.judge(
            operator?.spectrum()?,
            &[&self.exact, &self.approximate.noisy, &self.approximate.close],
        )?;
        Ok(Outcome { tolerance, ..Outcome::plain(spectrum) })
    }

    pub fn analyze(&self, options: &Options) -> Result<Analysis> {
        let Outcome { mut spectrum, projector, level, chain, cuts, tolerance, notes, warnings } =
            match options.method {
                Method::Filtered => self.filtered(options)?,
                Method::Edmd => self.unfiltered()?,
                _ => self.comparison(options)?,
            };
        let (Survey { plan, factor, clock, .. }, (states, _)) =
            (self.survey, self.survey.factor.witness());
        let generators = evidence::label(&mut spectrum);
        Ok(Analysis {
            notes: [self.survey.notes.clone(), plan.notes.clone(), self.notes(&spectrum), notes]
                .concat(),
            warnings: if warnings.is_empty() {
                self.sample_warning().into_iter().collect()
            } else {
                warnings
            },
            model: Model::new(&self.edmd, spectrum, *clock),
            method: options.method.name().to_owned(),
            projector: projector.map(String::from),
            level,
            chain,
            cuts,
            tolerance,
            noise: self.noise,
            generators,
            names: plan.names.clone(),
            stride: plan.stride(),
            chosen: plan.chosen.clone(),
            cloud: states
                .select_rows(0..states.rows().min(PREVIEW_PAIRS))
                .select_cols(0..states.cols().min(2)),
            recent: factor.tail().select_cols(0..factor.tail().cols().min(4)),
        })
    }
}
