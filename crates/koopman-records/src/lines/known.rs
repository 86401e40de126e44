//! The lines whose frequencies the user gave.
//!
//! The search holds them as it holds the constant, so it never moves or drops one. Only here, at its end, do
//! they become modes. Each has the error that its rate would have if it were free, which says how well the record
//! bears the given frequency out.

use super::Lines;
use super::local_snr::excess;
use super::verdict::Judge;
use crate::record::Record;
use koopman_core::Kind;
use koopman_estimation::{Estimate, Objection, SURE};

impl Lines {
    /// The same lines of the `given` record, with its known ones as the last rates of the fit.
    pub fn with_known(mut self, given: &Record) -> Self {
        let (found, count) = (self.fit.rates().len(), self.channels.record.known.len());
        if count == 0 {
            return self;
        }
        self.channels.record.known.clear();
        self.fit = self.fit.with_known_as_rates();
        let (fit, record) = (&self.fit, &self.channels.record);
        let judge = Judge { given, channels: &self.channels, fit };
        let (errors, gains) = (fit.errors(), fit.gains());
        let white = fit.whitened(&fit.at.residual);
        // No frequency was searched for, so a line has only the given ones to be the luckiest of.
        let confidence = SURE.among(count as f64);
        let threshold = confidence.chi_square(2 * record.channels * record.runs.len());
        let mode = |place: usize| {
            let excess = excess(fit, place, &white);
            let support = "its frequency was given, and it stands out of the noise";
            let mut estimate =
                Estimate::new(fit.rates()[place], errors[place].scaled(excess), support);
            let stands = gains[place] > threshold * fit.shrinkage() * excess * excess;
            estimate.objections.extend((!stands).then_some(Objection::Faint));
            let mut mode = judge.mode(place, estimate);
            (mode.estimate.kind, mode.is_given) = (Some(Kind::Sustained), true);
            mode
        };
        let known = record.each(found..found + count, mode);
        self.modes.splice(found..found, known);
        self
    }
}
