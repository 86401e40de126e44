//! What a record holds.

use crate::backbone::Backbone;
use crate::drift::Drift;
use crate::held::Held;
use crate::long::End;
use crate::mode::Mode;
use crate::{driven, recurrence};
use koopman_core::{Clock, Kind, Notice, Result, Snapshots, Status};
use std::f64::consts::TAU;

/// Two estimates within this many of their errors are one mode.
const SAME: f64 = 3.0;
/// Two lines within this many are not parted.
const UNRESOLVED: f64 = 2.0;
/// Of the modes that are not trusted, this many of the strongest are reported.
const CANDIDATES: usize = 8;

/// The lines, the free decays and the driven modes of a record.
#[derive(Clone, Debug)]
pub struct Findings {
    pub(crate) held: Held,
    pub(crate) modes: Vec<Mode>,
    /// The first and the last angular frequency of an oscillation that drifts.
    drift: Option<[f64; 2]>,
    /// What is known beyond the rows that are held, if there are more.
    pub(crate) end: Option<End>,
}

/// A mode that is struck and also kept up by noise is seen twice. The better estimate stands.
fn once_each(mut modes: Vec<Mode>) -> Vec<Mode> {
    let doubt = |mode: &Mode| mode.errors.total() / mode.rate.norm();
    modes.sort_by(|a, b| b.is_trusted().cmp(&a.is_trusted()).then(doubt(a).total_cmp(&doubt(b))));
    let mut kept: Vec<Mode> = Vec::new();
    for mut mode in modes {
        let is_twin = |other: &Mode| {
            let reach = SAME * mode.errors.total().hypot(other.errors.total());
            let is_other_route = (other.kind == Kind::Driven) != (mode.kind == Kind::Driven);
            is_other_route && (other.rate - mode.rate).norm() < reach
        };
        if kept.iter().any(is_twin) {
            continue;
        }
        let is_unresolved = |other: &Mode| {
            (other.rate - mode.rate).norm()
                < UNRESOLVED * mode.errors.total().hypot(other.errors.total())
        };
        if mode.evidence.status == Status::Approximate
            && mode.kind != Kind::Driven
            && kept.iter().any(is_unresolved)
        {
            mode.doubt("its error does not part it from a better estimate beside it");
        }
        kept.push(mode);
    }
    kept.sort_by(|a, b| b.is_trusted().cmp(&a.is_trusted()).then(b.energy.total_cmp(&a.energy)));
    kept.truncate(crate::mode::count_trusted(&kept) + CANDIDATES);
    kept
}

/// A number to five significant digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}

impl Findings {
    /// Finds them in some trajectories, all held in memory; [`Stream`](crate::Stream) takes any
    /// length. A row with a NaN is a gap. Weights are not used.
    pub fn new(samples: &Snapshots) -> Result<Self> {
        Ok(Self::of_held(Held::new(samples.clone())?))
    }

    pub(crate) fn of_held(held: Held) -> Self {
        let mut modes = held.lines.as_ref().map(|lines| lines.modes.clone()).unwrap_or_default();
        let driven = || held.noise().map(|noise| driven::find(&noise, Vec::new()));
        let noisy = held.lines.as_ref().filter(|lines| !lines.is_exact() && !lines.is_systematic);
        let (driven, drift) = held.record.both(driven, || noisy.and_then(Drift::find));
        modes.extend(driven.into_iter().flatten());
        drift.iter().for_each(|drift| drift.replace(&mut modes, held.record.real));
        held.lines
            .iter()
            .filter_map(Backbone::find)
            .for_each(|backbone| backbone.widen(&mut modes));
        Self { held, modes: once_each(modes), drift: drift.map(|drift| drift.range()), end: None }
    }

    pub(crate) fn of_long(held: Held, mut modes: Vec<Mode>, end: End) -> Self {
        held.lines
            .iter()
            .filter_map(Backbone::find)
            .for_each(|backbone| backbone.widen(&mut modes));
        Self { held, modes: once_each(modes), drift: None, end: Some(end) }
    }

    /// The trusted modes by falling energy, and then the best candidates.
    pub fn modes(&self) -> &[Mode] {
        &self.modes
    }

    /// The rows that were held in memory: all of them, or the first of a very long record.
    pub fn head(&self) -> &Snapshots {
        &self.held.samples
    }

    /// The number of rows that came after those.
    pub fn later_rows(&self) -> u64 {
        self.end.as_ref().map_or(0, |end| end.rows - self.head().rows() as u64)
    }

    /// What was left out, and what else the user should know. `clock` gives the unit of time.
    pub fn notes(&self, clock: &Clock) -> Vec<Notice> {
        let held_gaps =
            || self.head().states().finite_rows().iter().filter(|ok| !**ok).count() as u64;
        let gaps = self.end.as_ref().map_or_else(held_gaps, |end| end.gaps);
        let message =
            format!("{gaps} row(s) have an empty cell or a missing time, and are left out");
        let gaps = (gaps > 0).then(|| Notice::new("gaps", message));
        let drift = self.drift.map(|range| {
            let [first, last] = range.map(|frequency| rounded(frequency / TAU / clock.dt));
            let unit = if clock.unit().is_some() { " Hz" } else { "" };
            let message = format!(
                "the frequency of the strongest oscillation drifts, from {first} to {last}{unit}"
            );
            Notice::new("drift", message)
        });
        let own = self.end.as_ref().map_or(&self.held.notes, |end| &end.notes);
        gaps.into_iter().chain(own.iter().cloned()).chain(drift).collect()
    }

    /// The channels that are constant, or that the others give.
    pub fn dependent_channels(&self) -> Vec<usize> {
        let is_dependent = |j: &usize| {
            self.held.lines.as_ref().is_none_or(|lines| !lines.channels.kept.contains(j))
        };
        (0..self.held.record.channels).filter(is_dependent).collect()
    }

    /// Whether the record is free of noise and obeys a linear recurrence, yet is no sum of exact
    /// lines. It may have repeated roots, or a lattice of rates that a fit of few cannot part.
    pub fn obeys_longer_recurrence(&self) -> bool {
        let is_open = |lines: &crate::lines::Lines| {
            !lines.is_exact() && recurrence::is_obeyed(&lines.channels.record)
        };
        self.end.is_none()
            && self.drift.is_none()
            && self.held.record.is_even()
            && self.held.lines.as_ref().is_some_and(is_open)
    }
}
