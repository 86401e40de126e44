//! What a record holds.

use crate::backbone::Backbone;
use crate::change::{Event, QUIET, Wanderer, age};
use crate::driven;
use crate::end::End;
use crate::families;
use crate::held::Held;
use crate::lines::Lines;
use crate::mode::{Mode, count_trusted, share_out};
use crate::notes;
use crate::oscillator::{self, Oscillator};
use crate::prior::Prior;
use crate::record::Record;
use koopman_core::{Clock, Compression, Kind, Model, Notice, Result, Snapshots};
use koopman_estimation::{Estimate, LIKELY, Objection, SURE};

/// Of the modes that are not trusted, this many of the strongest are reported.
const CANDIDATES: usize = 8;

/// The lines, the free decays and the driven modes of a record.
#[derive(Clone, Debug)]
pub struct Findings {
    pub(crate) held: Held,
    pub(crate) modes: Vec<Mode>,

    /// What is known beyond the rows that are held, if there are more.
    pub(crate) end: Option<End>,
}

/// A mode that is struck and also kept up by noise is seen twice. The better estimate stands.
fn once_each(mut modes: Vec<Mode>) -> Vec<Mode> {
    let doubt = |mode: &Mode| mode.error().total() / mode.rate().norm();
    modes.sort_by(|a, b| b.is_trusted().cmp(&a.is_trusted()).then(doubt(a).total_cmp(&doubt(b))));
    let mut kept: Vec<Mode> = Vec::new();
    for mut mode in modes {
        let is_other_route = |other: &Mode| other.is_driven() != mode.is_driven();
        let is_twin = |other: &Mode| is_other_route(other) && mode.agrees_with(other, SURE);
        if !mode.is_given && kept.iter().any(is_twin) {
            continue;
        }

        // No real line is quite steady, so a strong one has skirts that look like a faint resonance under it.
        let is_its_line = |other: &Mode| {
            let share = if other.is_steady { QUIET * QUIET } else { 1.0 };
            let is_under = (other.rate().im - mode.rate().im).abs() < mode.rate().re.abs();
            is_other_route(other)
                && other.is_trusted()
                && is_under
                && mode.energy < share * other.energy
        };
        if mode.is_driven() && kept.iter().any(is_its_line) {
            mode.estimate.object(Objection::Misfit);
        }
        let is_unresolved = |other: &Mode| mode.agrees_with(other, LIKELY);
        if mode.is_approximate()
            && !mode.is_driven()
            && !mode.is_given
            && kept.iter().any(is_unresolved)
        {
            mode.estimate.object(Objection::Unresolved);
        }
        kept.push(mode);
    }
    kept.sort_by(|a, b| b.is_trusted().cmp(&a.is_trusted()).then(b.energy.total_cmp(&a.energy)));
    // All that goes into a forecast is reported.
    let mut room = count_trusted(&kept) + CANDIDATES + 1;
    kept.retain(|mode| {
        room = room.saturating_sub(1);
        room > 0 || mode.is_fitted || mode.lattice.is_some()
    });
    share_out(&mut kept);
    kept
}

/// Whether a plain rate is so slow, and so like 0, that with the constant it only draws a straight line.
fn is_straight(mode: &Mode, held: &Held) -> bool {
    let rate = mode.rate();
    let is_like_zero = Kind::of_free(rate.re, mode.error().growth) == Kind::Sustained;
    mode.is_fitted
        && rate.im == 0.0
        && is_like_zero
        && rate.re.abs() * held.record.span() < 1.0
        && held.record.runs.len() == 1
}

impl Findings {
    /// Finds them in some trajectories, all held in memory; [`Stream`](crate::Stream) takes any
    /// length. A row with a NaN is a gap. Weights are not used.
    pub fn new(samples: &Snapshots) -> Result<Self> {
        Ok(Self::of_held(Held::new(samples.clone(), &Prior::default())?))
    }

    /// The same, if the trajectories hold a nonlinear oscillator.
    #[doc(hidden)]
    pub fn of_oscillators(samples: &Snapshots) -> Option<Self> {
        let record = Record::new(samples.states(), samples.starts(), samples.times());
        let held = oscillator::is_shown(&record)
            .then(|| Held::new(samples.clone(), &Prior::default()))?
            .ok()?;
        held.oscillators.is_some().then(|| Self::of_held(held))
    }

    pub(crate) fn of_held(held: Held) -> Self {
        let mut modes = Vec::new();
        if let Some(lines) = &held.lines {
            modes = lines.inflated_modes();
            families::tie(&mut modes, &held.record, Some(lines));
            lines.measure(&held.record, &mut modes);
        }
        modes
            .extend(held.noise().map(|noise| driven::find(&noise, Vec::new())).unwrap_or_default());
        modes.iter_mut().filter(|mode| is_straight(mode, &held)).take(1).for_each(|mode| {
            mode.estimate.objections = vec![Objection::Trend];
        });
        Self::of_modes(held, modes, None)
    }

    pub(crate) fn of_modes(held: Held, mut modes: Vec<Mode>, end: Option<End>) -> Self {
        if let Some(lines) = &held.lines {
            modes.iter_mut().for_each(|mode| lines.channels.widen(mode));
        }
        let linear = held.lines.as_ref().filter(|_| held.oscillators.is_none());
        if let Some(backbone) = linear.and_then(Backbone::find) {
            backbone.widen(&mut modes);
        }
        let wanderers = || held.wanderers.iter();
        modes.retain(|mode| {
            !mode.is_driven() || !wanderers().any(|wanderer| wanderer.covers(mode.rate()))
        });
        let left = 1.0 - wanderers().map(Wanderer::share).sum::<f64>();
        modes.iter_mut().for_each(|mode| mode.energy *= left.max(0.0));
        for wanderer in wanderers().rev() {
            let faint = modes.iter_mut().filter(|mode| wanderer.dwarfs(mode));
            faint.for_each(|mode| mode.estimate.object(Objection::Misfit));
            modes.extend(wanderer.modes.iter().cloned());
        }

        if let Some(oscillators) = &held.oscillators {
            modes =
                modes.iter().map(|mode| mode.with_share_of(1.0 - oscillators.share())).collect();
            modes.retain(|mode| !oscillators.dwarf(mode));
            modes.extend(oscillators.modes.iter().cloned());
        }
        let is_outside = |mode: &&mut Mode| {
            !mode.is_given && !held.prior.admits(mode.rate().im, held.record.real)
        };
        let outside = modes.iter_mut().filter(is_outside);
        outside.for_each(|mode| mode.estimate.object(Objection::OutOfBand));
        Self { held, modes: once_each(modes), end }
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
        let changes =
            self.held.wanderers.iter().flat_map(|wanderer| notes::of_wanderer(wanderer, clock));
        let of_fit = self.end.as_ref().map_or(&self.held.notes, |end| &end.notes);
        let narrowed = self.held.is_narrowed.then(|| notes::narrowed(self.held.record.band, clock));
        gaps.into_iter().chain(of_fit.iter().cloned()).chain(narrowed).chain(changes).collect()
    }

    /// The time at which the last trajectory starts, on a clock that ends with it.
    pub(crate) fn origin(&self, clock: &Clock) -> f64 {
        let later = if self.is_last_held() { self.later_rows() } else { 0 };
        clock.end - age(self.head(), self.head().rows() - 1, later as f64).1 * clock.dt
    }

    /// Whether no trajectory starts after the rows that were held.
    pub(crate) fn is_last_held(&self) -> bool {
        let held = age(self.head(), self.head().rows() - 1, 0.0).0 as u64 + 1;
        self.end.as_ref().is_none_or(|end| end.trajectories == held)
    }

    /// The oscillations that rise and fall again, by falling share of the variance. Each trajectory is taken to
    /// start when the last one does. Channels are those of the field that a `compression` was made of.
    pub fn events(&self, clock: &Clock, compression: Option<&Compression>) -> Vec<Event> {
        let mut events: Vec<Event> = self
            .held
            .events
            .iter()
            .map(|event| event.on(clock, self.origin(clock), compression))
            .collect();
        events.sort_by(|a, b| b.share.total_cmp(&a.share));
        events
    }

    /// The nonlinear oscillators, in the units of a [model](Self::model) of these findings.
    pub fn oscillators(&self, model: &Model) -> Vec<Oscillator> {
        self.held.oscillators.as_ref().map(|found| found.told(model)).unwrap_or_default()
    }

    /// The channels that are constant, or that the others give.
    pub fn dependent_channels(&self) -> Vec<usize> {
        let is_dependent = |j: &usize| {
            self.held.lines.as_ref().is_none_or(|lines| !lines.channels.kept.contains(j))
        };
        (0..self.held.record.channels)
            .filter(|j| is_dependent(j) && !self.counters().contains(j))
            .collect()
    }

    /// The channels that are passed over as counters or set points.
    #[doc(hidden)]
    pub fn counters(&self) -> &[usize] {
        self.held.lines.as_ref().map_or(&[], |lines| &lines.channels.counters)
    }

    /// The rates of a linear system that moves as the record does. A nonlinear oscillator gives its own rate, and
    /// no sums. Where that may have friction, the error covers its rates at all the sizes that were seen.
    #[doc(hidden)]
    pub fn poles(&self) -> Vec<Estimate> {
        let is_pole = |mode: &&Mode| match mode.lattice {
            Some(_) => !mode.evidence().reason.starts_with(oscillator::SUM),
            None => (mode.is_fitted || mode.is_trusted()) && mode.rate().norm() > 0.0,
        };
        let pole = |mode: &Mode| {
            let mut estimate = mode.estimate.clone();
            estimate.objections.retain(|&objection| objection != Objection::MayBeFriction);
            estimate
        };
        self.modes.iter().filter(is_pole).map(pole).collect()
    }

    /// Whether the record is free of noise and obeys a linear recurrence, yet is no sum of exact
    /// lines. It may have repeated roots, or a lattice of rates that a fit of few cannot part.
    pub fn obeys_longer_recurrence(&self) -> bool {
        let is_open = |lines: &Lines| !lines.is_exact() && lines.is_nearly_clean();
        self.end.is_none()
            && self.held.wandered.is_none()
            && self.held.record.is_even()
            && self.held.lines.as_ref().is_some_and(is_open)
    }
}
