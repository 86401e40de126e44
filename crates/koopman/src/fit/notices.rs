//! What the user should know about a fit.

use super::Grounds;
use koopman_core::{Notice, Spectrum};

/// A note lists at most this many observables.
const LISTED: usize = 8;
/// Noise above this share of the motion in one step hides the nonlinear terms of a flow.
const NOISY_STEP: f64 = 3e-3;

impl Grounds<'_> {
    pub(super) fn notes(&self, spectrum: &Spectrum) -> Vec<Notice> {
        let skipped = self.survey.factor.skipped();
        let gaps = (skipped > 0).then(|| {
            Notice::new(
                "gaps",
                format!(
                    "{skipped} pair(s) touch an empty cell or a missing time, and are left out"
                ),
            )
        });
        [gaps, self.set_aside(), self.step_advice(spectrum)].into_iter().flatten().collect()
    }

    fn set_aside(&self) -> Option<Notice> {
        let (dictionary, kept) = (self.edmd.dictionary(), self.edmd.kept());
        let count = Some(dictionary.size() - kept.len()).filter(|&count| count > 0)?;
        let (names, mut dropped) =
            (dictionary.names(), (0..dictionary.size()).filter(|j| kept.binary_search(j).is_err()));
        let mut listed: Vec<&str> =
            dropped.by_ref().take(LISTED).map(|j| names[j].as_str()).collect();
        listed.extend(dropped.next().map(|_| "…"));
        let message = format!(
            "{count} of {} observables are set aside, being constant, duplicated or otherwise dependent on this data: {}",
            names.len(),
            listed.join(", ")
        );
        Some(Notice::new("set-aside", message))
    }

    fn step_advice(&self, spectrum: &Spectrum) -> Option<Notice> {
        let (states, next) = self.survey.factor.witness();
        let motion = (next - states).norm();
        let slow = motion < 0.05 * states.minus_row(&states.col_means()).norm();
        let noisy =
            self.noise? * ((states.rows() * states.cols()) as f64).sqrt() > NOISY_STEP * motion;
        let message = "the states move little in one step beside their noise; pairs a longer step apart would show more";
        (slow && noisy && spectrum.trusted().count() <= 1)
            .then(|| Notice::new("short-step", message))
    }

    /// For the methods that have no chain to warn for them.
    pub(super) fn sample_warning(&self) -> Option<Notice> {
        let (pairs, size) = (self.survey.factor.pairs(), self.edmd.dictionary().size());
        let message = format!(
            "{pairs} pairs are too few for {size} observables: every residual is zero and proves nothing; give more than {}, or use a smaller dictionary",
            2 * size
        );
        (pairs <= self.edmd.rank()).then(|| Notice::new("too-few-samples", message))
    }
}
