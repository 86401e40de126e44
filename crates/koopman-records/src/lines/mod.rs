//! Lines and free decays: the record as a constant, plus Σ aₖ·exp(sₖt), plus stationary noise.

mod aliases;
mod basis;
mod bursts;
mod candidates;
mod channels;
mod counters;
mod fit;
mod geometry;
mod gram;
mod known;
mod local_snr;
mod misfit;
mod movement;
mod quiet;
mod real_form;
mod search;
mod sizes;
mod steadiness;
mod trend;
mod trials;
mod variable_projection;
mod verdict;

pub(crate) use aliases::is_sparse;
pub(crate) use bursts::burst_gain;
pub(crate) use channels::Channels;
pub(crate) use fit::{Effort, Fit, is_costly};
pub(crate) use search::Search;
pub(crate) use variable_projection::{CLEAN, rounding_floors};

use crate::mode::{Mode, count_trusted};
use crate::record::Record;
use koopman_core::Kind;
use koopman_estimation::{Estimate, Objection};
use verdict::{Judge, fallen};

/// A record is nearly free of noise if its noise model leaves less than this share of a channel's power.
const NEARLY_CLEAN: f64 = 1e-7;
/// A record is periodic if the sustained lines of a comb make up this share of its variance.
const PERIODIC: f64 = 0.9;
/// So many sustained lines are more than a hum with its first harmonics.
const MANY: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Lines {
    pub channels: Channels,
    pub fit: Fit,
    /// One for each rate of the fit, and then the rates that were dropped from it.
    pub modes: Vec<Mode>,
    pub remainder: Remainder,
}

/// What the lines of a record leave.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Remainder {
    /// Noise, about a level in each trajectory.
    Noise,
    /// Trials of one process, about one level. There are then no lines.
    Trials,
    /// A systematic misfit, and no noise.
    Misfit,
}

/// The best fit, in the channels that serve it best.
fn search(mut channels: Channels) -> (Channels, Fit) {
    let search = Search::new(&channels.record);
    let mut start = search.start();
    if aliases::is_sparse(&channels.record) {
        start = search.settled(start);
        let other = (!search.is_comb(&start))
            .then(|| aliases::start(&search, &channels.record, start.rates()))
            .flatten();
        let other = other.map(|other| Fit::of(&other.weighted, other.basis.rates, Effort::TRIAL));
        start = other
            .filter(|it| search.description_length(it) < search.description_length(&start))
            .unwrap_or(start);
    }
    if channels.record.channels > 1 {
        let mut least = search.description_length(&start);
        let has_memory =
            start.is_coloured() && start.at.powers.iter().all(|&power| power > NEARLY_CLEAN);
        let rivals =
            [channels.rotated(&start), has_memory.then(|| channels.unmixed(&start)).flatten()];
        let (rates, mut best) = (start.rates().to_vec(), None);
        for (rival, cost) in rivals.into_iter().flatten() {
            let fit = Fit::afresh(&rival.record, rates.clone(), Effort::TRIAL);
            let length = search.description_length(&fit) + cost;
            if length < least {
                (least, best) = (length, Some((rival, fit)));
            }
        }
        if let Some(best) = best {
            (channels, start) = best;
        }
    }
    let fit = Search::new(&channels.record).complete(start);
    (channels, fit)
}

impl Lines {
    /// By maximum likelihood in noise of unknown colour.
    fn in_noise(given: &Record, channels: Channels) -> Self {
        let (channels, fit) = search(channels);
        Self::judged(given, channels, fit)
    }

    /// Those of a fit that stand their tests.
    fn judged(given: &Record, channels: Channels, mut fit: Fit) -> Self {
        let record = &channels.record;
        let search = Search::new(record);
        let mut dropped = Vec::new();
        loop {
            fit = fit.polished();
            let judge = Judge { given, channels: &channels, fit: &fit };
            let fallen = if judge.is_clean() { Vec::new() } else { fallen(&judge) };
            if fallen.is_empty() {
                let mut modes = judge.modes();
                if !judge.is_clean() {
                    steadiness::test(&fit, &mut modes);
                }
                trend::sharpen(record, &fit, &mut modes);
                modes.extend(dropped);
                return Self { channels, fit, modes, remainder: Remainder::Noise };
            }
            let errors = fit.errors();
            let mode = |&(k, objection): &(usize, Objection)| {
                let mut mode = judge.mode(k, Estimate::new(fit.rates()[k], errors[k], ""));
                mode.estimate.objections.push(objection);
                mode.is_fitted = false;
                mode
            };
            dropped.extend(fallen.iter().map(mode));
            let stands = |k: &usize| fallen.iter().all(|entry| entry.0 != *k);
            let kept = (0..errors.len()).filter(stands).map(|k| fit.rates()[k]).collect();
            fit = search.settled(Fit::of(&fit.weighted, kept, Effort::FULL));
        }
    }

    /// None if no channel varies.
    pub fn find(given: &Record) -> Option<Self> {
        let without =
            |counters: &[usize]| Some(Self::of(given, Channels::independent(given, counters)?));
        let counters = counters::find(given);
        let measured = counters.first().and_then(|_| without(&counters));
        // Where nothing has noise, a ramp is a part of the state.
        measured.filter(|lines| !lines.is_nearly_clean()).or_else(|| without(&[]))
    }

    /// Those of the same record with other rows left out. For a waveform with edges, the search goes on from these.
    pub fn again(&self, given: &Record) -> Option<Self> {
        if !self.has_edges() {
            return Self::find(given);
        }
        let channels = Channels::independent(given, &self.channels.counters)?;
        let start = Fit::afresh(&channels.record, self.fit.rates().to_vec(), Effort::LIGHT);
        let fit = Search::new(&channels.record).complete(start);
        Some(Self::judged(given, channels, fit))
    }

    fn of(given: &Record, channels: Channels) -> Self {
        let lines = Self::in_noise(given, channels.clone());
        if given.runs.len() > 1
            && given.is_uniform()
            && !lines.is_nearly_clean()
            && trials::are_stationary(&lines.channels.record, &lines.fit)
        {
            let fit = Fit::afresh(&lines.channels.record, Vec::new(), Effort::FULL);
            return Self { fit, modes: Vec::new(), remainder: Remainder::Trials, ..lines };
        }
        if !lines.is_nearly_clean() || lines.is_exact() {
            return lines;
        }
        // Either the noise is a misfit, or a filter has left a stop band in it.
        let rival = match misfit::find(given, &channels) {
            Some((fit, modes)) => Self { channels, fit, modes, remainder: Remainder::Misfit },
            None => Self::in_noise(given, lines.channels.with_floor(&lines.fit)),
        };
        // Smooth noise is no rival of a misfit, unless it shows more lines that are not faint.
        let is_smooth = rival.remainder == Remainder::Misfit && lines.fit.is_coloured();
        let credit = if is_smooth { misfit::faint(&lines.modes).len() + 1 } else { 0 };
        let needed = (count_trusted(&lines.modes) + 1 - credit).max(1);
        if count_trusted(&rival.modes) >= needed { rival } else { lines }
    }

    /// The same lines, of the record less these offsets in the fit's channels.
    pub fn without(mut self, offsets: &Record) -> Self {
        self.channels.record.add(-1.0, offsets);
        let (rates, noises) = (self.fit.rates().to_vec(), self.fit.noises().to_vec());
        self.fit = Fit::new(&self.channels.record, rates, noises, Effort::AMPLITUDES);
        self
    }

    /// The description length of the given record by these lines.
    pub fn description_length(&self) -> f64 {
        let record = &self.channels.record;
        Search::new(record).description_length(&self.fit)
            + (record.count() * record.planes()) as f64 * self.channels.cost_of_row()
    }

    pub fn is_nearly_clean(&self) -> bool {
        let record = self.channels.record.centered();
        let variance = |j: usize| record.energy(j) / record.count() as f64;
        self.fit.at.powers.iter().enumerate().any(|(j, power)| *power < NEARLY_CLEAN * variance(j))
    }

    /// Whether there are rates, and all of them are exact.
    pub fn is_exact(&self) -> bool {
        !self.modes.is_empty() && self.modes.iter().all(Mode::is_exact)
    }

    /// Whether they leave a misfit, and yet the strongest oscillation, or else the strongest rate, is trusted.
    pub fn has_lattice(&self) -> bool {
        let oscillates = |mode: &Mode| mode.rate().im != 0.0;
        let strongest = self
            .modes
            .iter()
            .max_by(|a, b| oscillates(a).cmp(&oscillates(b)).then(a.energy.total_cmp(&b.energy)));
        self.remainder == Remainder::Misfit && strongest.is_some_and(Mode::is_trusted)
    }

    /// Whether they are the sustained harmonics of one period. The edges of such a waveform are no blows or outliers.
    pub fn is_periodic(&self) -> bool {
        self.steady_share() > PERIODIC && Search::new(&self.channels.record).is_comb(&self.fit)
    }

    /// Whether that waveform has sharp edges. No other model is then tried on it.
    pub fn has_edges(&self) -> bool {
        self.fit.rates().len() > search::MOST_SMOOTH && self.is_periodic()
    }

    /// Whether many sustained lines make up most of the record, as in a tide. A cut would start each of them afresh, so
    /// a blow to such a record is left to its noise.
    pub fn are_many(&self) -> bool {
        self.steady().len() >= MANY && self.steady_share() > 0.5
    }

    fn steady_share(&self) -> f64 {
        self.steady().into_iter().map(|k| self.modes[k].share()).sum()
    }

    /// The places of the trusted lines that are sustained.
    pub fn steady(&self) -> Vec<usize> {
        let is_steady =
            |&k: &usize| self.modes[k].is_trusted() && self.modes[k].kind() == Kind::Sustained;
        (0..self.fit.rates().len()).filter(is_steady).collect()
    }

    /// The record without its trusted lines and its trends, in the fit's channels and about its level.
    pub fn rest(&self) -> Record {
        if self.remainder == Remainder::Trials {
            return self.channels.record.about_one_level();
        }
        let is_doubtful =
            |&k: &usize| !self.modes[k].is_trusted() && self.modes[k].rate().im != 0.0;
        let doubtful: Vec<usize> = (0..self.fit.rates().len()).filter(is_doubtful).collect();
        self.fit.residual_with(&doubtful).centered()
    }
}
