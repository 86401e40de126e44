//! Records without noise that are nearly a sum of lines, such as a simulated ringdown.
//!
//! A noise model explains such a record as well as its lines do, so the fit is by plain least
//! squares. What that leaves is a misfit, not noise, and no order of the model is the true one.
//! Rates are added one by one, and their movement from one model to the next counts as error.

use super::channels::Channels;
use super::fit::Fit;
use super::search::Search;
use super::verdict::{CANCELS, Judge, SINKS};
use crate::mode::{Mode, count_trusted};
use crate::record::Record;
use koopman_core::C64;

/// Lines serve the record if they leave less than this share of its power.
const EXPLAINED: f64 = 1e-3;
/// A misfit does not average out. It pulls an entangled rate further than its scatter says, in
/// proportion from this entanglement on.
const ENTANGLED: f64 = 100.0;
/// A rate is trusted only if its error is below this share of it, and its amplitude above this
/// share of the strongest oscillation's. Weaker ones are the misfit's own, and merge with each other.
const TRUSTED_SHARE: f64 = 5e-3;
const WEAKEST: f64 = 1e-2;
/// The search ends after this many more rates have brought no more trust.
const PATIENCE: usize = 4;

/// The modes of a fit, after one with the rates `before`.
fn judged(judge: &Judge<'_>, before: &[C64]) -> Vec<Mode> {
    let mut modes = judge.modes();
    judge.cancelling().into_iter().for_each(|place| modes[place].doubt(CANCELS));
    judge.sunken(&[]).into_iter().for_each(|place| modes[place].doubt(SINKS));
    let oscillations = modes.iter().filter(|mode| mode.is_trusted() && mode.rate.im != 0.0);
    let strongest = oscillations.map(Mode::amplitude).fold(0.0, f64::max);
    for (mode, entanglement) in modes.iter_mut().zip(judge.fit.entanglements()) {
        let movement =
            before.iter().map(|rate| (rate - mode.rate).norm()).fold(mode.rate.norm(), f64::min);
        mode.widen(movement.max(mode.errors.growth * entanglement / ENTANGLED));
        mode.kind = judge.kind(mode.rate, mode.errors);
        if mode.errors.total() > TRUSTED_SHARE * mode.rate.norm()
            || mode.amplitude() < WEAKEST * strongest
        {
            mode.doubt("what the lines leave is systematic, and could move it");
        }
    }
    modes
}

/// The fit with the most trusted rates, and its modes; none if lines do not serve the record.
pub(super) fn find(given: &Record, channels: &Channels) -> Option<(Fit, Vec<Mode>)> {
    let search = Search::in_white_noise(&channels.record);
    let explains = |fit: &Fit| fit.at.powers.iter().all(|&power| power < EXPLAINED);
    if !explains(&search.start()) {
        return None;
    }
    let mut best: Option<(Fit, Vec<Mode>)> = None;
    let mut before = Vec::new();
    let mut idle = 0;
    for fit in search.ladder().filter(explains) {
        let modes = judged(&Judge { given, channels, fit: &fit }, &before);
        before = fit.rates().to_vec();
        let most = best.as_ref().map_or(0, |(_, modes)| count_trusted(modes));
        idle = if count_trusted(&modes) > most { 0 } else { idle + 1 };
        if count_trusted(&modes) >= most {
            best = Some((fit, modes));
        }
        if idle == PATIENCE {
            break;
        }
    }
    best
}
