//! Lines and free decays: the record as a constant, plus Σ aₖ·exp(sₖt), plus stationary noise.

mod aliases;
mod basis;
mod bursts;
mod candidates;
mod channels;
mod fit;
mod gram;
mod local;
mod misfit;
mod movement;
mod projection;
mod search;
mod trend;
mod verdict;

pub(crate) use channels::Channels;
pub(crate) use fit::{Effort, Fit, rounding_floors};

use crate::mode::{Mode, count_trusted};
use crate::record::Record;
use koopman_core::{Evidence, Kind, Status};
use search::Search;
use verdict::{CANCELS, Judge, SINKS};

/// A record is nearly free of noise if its noise model leaves less than this share of a channel's power.
const NEARLY_CLEAN: f64 = 1e-7;

#[derive(Clone, Debug)]
pub(crate) struct Lines {
    pub channels: Channels,
    pub fit: Fit,
    /// One for each rate of the fit, and then the rates that were dropped from it.
    pub modes: Vec<Mode>,
    /// Whether what they leave is a misfit, and no noise.
    pub is_systematic: bool,
}

/// The best fit, in the channels that serve it best.
fn search(mut channels: Channels) -> (Channels, Fit) {
    let search = Search::new(&channels.record);
    let mut start = search.start();
    if aliases::is_sparse(&channels.record) {
        start = search.settled(start);
        let other = aliases::start(&search, &channels.record);
        let other = Fit::of(&other.weighted, other.basis.rates, Effort::TRIAL);
        if search.length(&other) < search.length(&start) {
            start = other;
        }
    }
    if channels.record.channels > 1
        && let Some((rotated, cost)) = channels.rotated(&start)
    {
        let other = Fit::afresh(&rotated.record, start.rates().to_vec(), Effort::TRIAL);
        if search.length(&other) + cost < search.length(&start) {
            (channels, start) = (rotated, other);
        }
    }
    let fit = Search::new(&channels.record).complete(start);
    (channels, fit)
}

/// The rates that are a fit of something else, each with the reason.
fn fallen(judge: &Judge<'_>) -> Vec<(usize, &'static str)> {
    let cancelling = judge.cancelling();
    let sunken = judge.sunken(&cancelling);
    let cancelling = cancelling.into_iter().map(|place| (place, CANCELS));
    cancelling.chain(sunken.into_iter().map(|place| (place, SINKS))).collect()
}

impl Lines {
    /// By maximum likelihood in noise of unknown colour.
    fn in_noise(given: &Record, channels: Channels) -> Self {
        let (channels, mut fit) = search(channels);
        let record = &channels.record;
        let search = Search::new(record);
        let mut dropped = Vec::new();
        loop {
            fit = fit.polished();
            let judge = Judge { given, channels: &channels, fit: &fit };
            let fallen = if judge.is_clean() { Vec::new() } else { fallen(&judge) };
            if fallen.is_empty() {
                let mut modes = judge.modes();
                trend::sharpen(record, &fit, &mut modes);
                modes.extend(dropped);
                return Self { channels, fit, modes, is_systematic: false };
            }
            let errors = fit.errors();
            let mode = |&(k, why): &(usize, &str)| {
                judge.mode(k, errors[k], Evidence::new(Status::Unverified, why))
            };
            dropped.extend(fallen.iter().map(mode));
            let stands = |k: &usize| fallen.iter().all(|own| own.0 != *k);
            let kept = (0..errors.len()).filter(stands).map(|k| fit.rates()[k]).collect();
            fit = search.settled(Fit::of(&fit.weighted, kept, Effort::FULL));
        }
    }

    /// None if no channel varies.
    pub fn find(given: &Record) -> Option<Self> {
        let channels = Channels::independent(given)?;
        let lines = Self::in_noise(given, channels.clone());
        if !lines.is_nearly_clean() || lines.is_exact() {
            return Some(lines);
        }
        let Some((fit, modes)) = misfit::find(given, &channels) else { return Some(lines) };
        let is_better = count_trusted(&modes) > count_trusted(&lines.modes);
        Some(if is_better { Self { channels, fit, modes, is_systematic: true } } else { lines })
    }

    pub fn is_nearly_clean(&self) -> bool {
        let record = self.channels.record.centered();
        let variance = |j: usize| record.energy(j) / record.count() as f64;
        self.fit.at.powers.iter().enumerate().any(|(j, power)| *power < NEARLY_CLEAN * variance(j))
    }

    /// Whether there are rates, and all of them are exact.
    pub fn is_exact(&self) -> bool {
        !self.modes.is_empty()
            && self.modes.iter().all(|mode| mode.evidence.status == Status::Exact)
    }

    /// The places of the trusted lines that are sustained.
    pub fn steady(&self) -> Vec<usize> {
        let is_steady =
            |&k: &usize| self.modes[k].is_trusted() && self.modes[k].kind == Kind::Sustained;
        (0..self.fit.rates().len()).filter(is_steady).collect()
    }

    /// The record without its trusted lines and its trends, in the fit's channels.
    pub fn rest(&self) -> Record {
        let is_doubtful = |&k: &usize| !self.modes[k].is_trusted() && self.modes[k].rate.im != 0.0;
        let doubtful: Vec<usize> = (0..self.fit.rates().len()).filter(is_doubtful).collect();
        self.fit.residual_with(&doubtful)
    }
}
