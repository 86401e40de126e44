//! Nonlinear oscillators: modes whose rates depend on their sizes.
//!
//! A [normal form](koopman_core::internal::NormalForm) is fitted to whole trajectories, about an equilibrium or
//! about a limit cycle. It competes with the lines by description length, and with a track by its [walks](walks).
//! Cenedese, Axås, Bäuerlein, Avila and Haller fit such forms to pairs of delay vectors, in *Data-driven modeling
//! and prediction of non-linearizable dynamics via spectral submanifolds* (2022).

mod backbone;
mod bands;
mod cycle;
mod envelope;
mod fit;
mod rates;
mod search;
mod start;
mod terms;
mod verdict;
mod walks;
mod winner;

pub use backbone::{BackbonePoint, Coefficient, Oscillator};
pub(crate) use winner::Oscillators;

use crate::change::{QUIET, suspects};
use crate::lines::{Channels, Lines, Remainder, Search, burst_gain};
use crate::mode::Mode;
use crate::record::Record;
use crate::uneven;
use envelope::{Envelope, Envelopes};
use koopman_core::Kind;
use koopman_estimation::LIKELY;
use search::Found;
use start::Start;

/// The normal equations grow with the square of the number of trajectories, so at most this many are fitted.
const MOST_RUNS: usize = 256;
/// No series is carried below this share of the variance. White noise of that power is added to stand for the rest.
const FLOOR: f64 = 1e-9;
/// A first guess has at least this correlation with its envelope.
const COHERENT: f64 = 0.8;
/// A record's logarithm departs from its form by at most this much, in the RMS.
const ASTRAY: f64 = 0.3;

/// A form that serves a record better than lines do.
pub(crate) struct Contender {
    pub oscillators: Oscillators,
    /// What it leaves, and the lines in that.
    pub rest: Record,
    pub lines: Option<Lines>,
    /// Whether it leaves steady noise, in which no other change could hide.
    pub is_complete: bool,
}

/// Whether lines leave room for a nonlinear oscillator: one of them is not steady, or what they leave is not.
fn is_open(lines: &Lines) -> bool {
    let rest = &lines.fit.at.residual;
    let half = |late: usize| {
        rest.part(|timing| late * timing.rows() / 2..(late + 1) * timing.rows() / 2).mean_square()
    };
    let oscillates = lines.modes.iter().any(|mode| mode.rate().im != 0.0);
    !suspects(lines).is_empty()
        || lines.remainder == Remainder::Misfit
        || lines.fit.is_coloured() && (half(0) / half(1)).ln().abs() > 2f64.ln()
        || oscillates && burst_gain(&lines.fit.whitened(rest)) > 0.0
}

/// What vouches for a lattice point that is no mode's own rate.
pub(crate) const SUM: &str =
    "a sum of the eigenvalues of a nonlinear oscillator, which the record shows";

/// The guess about an equilibrium, once the modes that it does not follow are dropped.
fn guess(envelopes: &mut Envelopes, free: usize) -> Option<Start> {
    let start = Start::new(envelopes, false, free)?;
    let Some(stray) = (1..envelopes.modes.len()).rfind(|&k| start.coherences[k] < COHERENT) else {
        return Some(start).filter(|start| start.coherences[0] > COHERENT);
    };
    envelopes.modes.remove(stray);
    guess(envelopes, free)
}

/// Whether a wave is far above what it leaves, while it lasts.
fn stands_out(wave: &Record, rest: &Record) -> bool {
    let (mut of_wave, mut of_rest) = (0.0, 0.0);
    for (wave, rest) in wave.runs.iter().zip(&rest.runs) {
        let [waves, rests] = [wave, rest].map(|run| run.matrix().transpose().col_norms());
        of_wave += waves.iter().map(|size| size.powi(4)).sum::<f64>();
        of_rest += waves.iter().zip(rests).map(|(size, left)| (size * left).powi(2)).sum::<f64>();
    }
    of_rest < QUIET * of_wave
}

/// A form that has passed its tests, and what it adds to the description length.
struct Tested {
    oscillators: Oscillators,
    price: f64,
    is_obeyed: bool,
    is_complete: bool,
}

impl Tested {
    fn new(found: &Found, given: &Record, channels: &Channels) -> Option<Self> {
        if found.is_saturated() {
            return None;
        }
        let (uncertainty, nonlinear) = (found.uncertainty(), found.nonlinear());
        let walks = || nonlinear.iter().map(|&k| &found.walks[k]);
        let terms = uncertainty.chosen.iter().filter(|term| !term.is_constant()).count();
        let gain =
            walks().map(|walks| walks.gain()).sum::<f64>() - LIKELY.chi_square(1) * terms as f64;
        // A rate that changes with time fits as one that changes with a size, unless that size is seen to change.
        let beats_time = match found.fit.form.is_about_cycle {
            false => gain > 0.0 && walks().any(|walks| walks.least_size() < 1.0 - QUIET),
            true => cycle::is_approached(found),
        };
        let rest = found.problem.residual(&found.fit);
        let is_bursting = burst_gain(&found.problem.whitened(&rest)) > 0.0;
        let is_drowned = is_bursting && !stands_out(&found.problem.wave(&found.fit), &rest);
        if walks().any(|walks| walks.spread() > ASTRAY) || !beats_time || is_drowned {
            return None;
        }
        Some(Self {
            oscillators: Oscillators::new(found, &uncertainty, given, &channels.kept)?,
            price: found.price(&uncertainty, Search::new(&channels.record).threshold_of_line()),
            is_obeyed: found.is_obeyed(),
            is_complete: found.is_obeyed() && !is_bursting,
        })
    }

    /// Its Floquet exponent, if it has a cycle.
    fn exponent(&self) -> Option<&Mode> {
        let modes = &self.oscillators.modes;
        modes.iter().find(|mode| mode.kind() == Kind::Sustained)?;
        modes.iter().find(|mode| mode.rate().im == 0.0)
    }
}

/// The better of the forms about an equilibrium and about a cycle.
fn best_form(given: &Record, channels: &Channels) -> Option<Tested> {
    let mut envelopes = Envelopes::of(&channels.record)?;
    // One trajectory of one size shows nothing of how a rate depends on that.
    if given.runs.len() == 1 && envelopes.modes.iter().all(Envelope::is_steady) {
        return None;
    }
    let start = guess(&mut envelopes, usize::MAX);
    let has_several =
        start.as_ref().is_some_and(|start| start.is_held.iter().filter(|&&held| !held).count() > 1);
    let found = start.and_then(|start| Found::rough(channels, start).settled());
    // Where several modes obey no form, the strongest may have one, beside the others as lines.
    let of_strongest =
        || Found::rough(channels, has_several.then(|| guess(&mut envelopes, 1))??).settled();
    let found = found.or_else(of_strongest);
    let at_rest = found.and_then(|found| Tested::new(&found, given, channels));
    let is_final = |tested: &Tested| match tested.exponent() {
        Some(exponent) => {
            tested.is_complete && exponent.is_trusted() || tested.oscillators.shows_onset
        }
        None => tested.is_complete,
    };
    if at_rest.as_ref().is_some_and(is_final) {
        return at_rest;
    }
    // A form about the equilibrium that fits all the rows is a check on the one that fits only those near the cycle.
    let is_better =
        |tested: &Tested| match (tested.exponent(), at_rest.as_ref().and_then(Tested::exponent)) {
            (Some(own), Some(other))
                if at_rest.as_ref().is_some_and(|at_rest| at_rest.is_complete) =>
            {
                own.is_trusted() && own.agrees_with(other, LIKELY)
            }
            (Some(own), Some(other)) => own.estimate.doubt() < other.estimate.doubt(),
            (own, _) => own.is_some(),
        };
    let on_cycle =
        cycle::find(channels, &envelopes).and_then(|found| Tested::new(&found, given, channels));
    on_cycle.filter(is_better).or(at_rest)
}

/// A record without the lines that swing far more slowly than its strongest. They are no power of a size, but the
/// powers would be bent to follow them.
fn without_swell(record: &Record, lines: &Lines) -> Record {
    let strongest = lines.modes.iter().max_by(|a, b| a.energy.total_cmp(&b.energy));
    let slow = strongest.map_or(0.0, |mode| QUIET * QUIET * mode.rate().im);
    let is_swell =
        |&k: &usize| (lines.modes[k].rate().re.abs()..slow).contains(&lines.modes[k].rate().im);
    let swell: Vec<usize> = (0..lines.fit.rates().len()).filter(is_swell).collect();
    let mut rest = record.clone();
    if !swell.is_empty() {
        rest.add(-1.0, &lines.fit.share(&swell).mixed(&lines.channels.back));
        rest.clear_gaps();
    }
    rest
}

/// Whether a normal form could be fitted to a record, by what is quick to see.
fn suits(record: &Record) -> bool {
    record.real && record.runs.len() <= MOST_RUNS && uneven::is_regular(record)
}

/// Whether each trajectory shows an oscillation for some cycles.
pub(crate) fn is_shown(record: &Record) -> bool {
    suits(record) && Envelopes::of(record).is_some()
}

/// The nonlinear oscillators of a record, if they serve it better than its lines do.
pub(crate) fn find(given: &Record, lines: &Lines) -> Option<Contender> {
    if !suits(given) || lines.is_exact() || !is_open(lines) {
        return None;
    }
    let floors: Vec<f64> = lines
        .channels
        .energies
        .iter()
        .map(|energy| FLOOR * energy / given.count() as f64)
        .collect();
    let given = given.with_white_noise(&floors);
    let Tested { oscillators, price, is_obeyed, is_complete } = best_form(
        &given,
        &Channels::independent(&without_swell(&given, lines), &lines.channels.counters)?,
    )?;
    let mut rest = oscillators.record.clone();
    rest.add(-1.0, &oscillators.wave);
    rest.clear_gaps();
    let others = Lines::find(&rest);
    let is_same = oscillators.record.count() == given.count() && !lines.is_nearly_clean();
    let of_lines = match is_same {
        true => lines.description_length(),
        // Lines that are not exact on clean data are no match for a form that is.
        false if lines.is_nearly_clean() && is_obeyed => f64::INFINITY,
        false => Lines::find(&oscillators.record)?.description_length(),
    };
    (others.as_ref()?.description_length() + price < of_lines).then_some(Contender {
        oscillators,
        rest,
        lines: others,
        is_complete,
    })
}
