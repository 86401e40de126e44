//! Records without noise that are nearly a sum of lines, such as a simulated ringdown.
//!
//! A noise model explains such a record as well as its lines do, so the fit is by plain least
//! squares. What that leaves is a misfit, not noise, and no order of the model is the true one.
//! Rates are added one by one, and their movement from one model to the next counts as error.

use super::channels::Channels;
use super::fit::Fit;
use super::search::Search;
use super::verdict::{Judge, fallen};
use crate::mode::{Mode, count_trusted};
use crate::record::Record;
use koopman_core::C64;
use koopman_estimation::{Objection, PATIENCE};

/// Lines serve the record if they leave less than this share of its power.
const EXPLAINED: f64 = 1e-3;
/// A misfit does not average out. It pulls an entangled rate further than its scatter says, in
/// proportion from this entanglement on.
const ENTANGLED: f64 = 100.0;
/// All the models share their bias, so their differences understate the error, by up to this factor.
const SHARED_BIAS: f64 = 4.0;

/// A line below this share of the strongest oscillation's size is the misfit's own: several that have merged.
const WEAKEST: f64 = 1e-3;

/// The modes of a fit, after one with the rates `before`.
fn judged(judge: &Judge<'_>, before: &[C64]) -> Vec<Mode> {
    let mut modes = judge.modes();
    fallen(judge).into_iter().for_each(|(k, objection)| modes[k].estimate.object(objection));
    for (mode, inflation) in modes.iter_mut().zip(judge.fit.variance_inflations()) {
        let movement = before
            .iter()
            .map(|rate| (rate - mode.rate()).norm())
            .fold(mode.rate().norm(), f64::min);
        let error = movement.max(mode.error().growth * inflation / ENTANGLED);
        mode.estimate.widen(
            SHARED_BIAS * error,
            "with the order of a model that leaves a systematic misfit",
        );

        mode.estimate.rounding = None;
        mode.classify(judge.given.span());
    }
    faint(&modes).into_iter().for_each(|k| modes[k].estimate.object(Objection::Misfit));
    modes
}

/// The places of the trusted lines that may be a misfit's own.
pub(super) fn faint(modes: &[Mode]) -> Vec<usize> {
    let oscillations = modes.iter().filter(|mode| mode.is_trusted() && mode.rate().im != 0.0);
    let least = WEAKEST * oscillations.map(Mode::amplitude).fold(0.0, f64::max);
    (0..modes.len()).filter(|&k| modes[k].is_trusted() && modes[k].amplitude() < least).collect()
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
