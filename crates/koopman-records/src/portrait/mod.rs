//! A record beside its fit, in time and in frequency, in a size that does not grow with it.

mod bands;
mod changes;
mod continuum;
mod folds;
mod powers;
mod trace;

pub use changes::Changes;
pub use folds::Fold;
pub use powers::Powers;
pub use trace::Trace;

use crate::findings::Findings;
use crate::lines::Lines;
use crate::mode::Mode;
use crate::record::Record;
use crate::signal::Signal;
use koopman_core::Matrix;
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// This many of the first channels that vary are traced.
const TRACED: usize = 3;

/// What a report shows of a record.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Portrait {
    /// The rows that it is of.
    pub rows: usize,
    /// Some channels of the last trajectory.
    pub traces: Vec<Trace>,
    /// The spectrum; none if no channel varies.
    pub powers: Option<Powers>,
    /// The spectrogram, if the record changes.
    pub changes: Option<Changes>,
    /// Whether the rows are too uneven to be joined by lines.
    #[serde(default)]
    pub is_scattered: bool,
    /// The record folded at its periods.
    #[serde(default)]
    pub folds: Vec<Fold>,
}

/// A record in its parts. The first two go on through the gaps.
struct Parts<'a> {
    given: &'a Record,
    /// The lines that last, and those that fade.
    lasting: Record,
    fading: Record,
    /// What they leave, about its mean.
    rest: Record,
}

impl<'a> Parts<'a> {
    fn new(given: &'a Record, lasting: Record, fading: Record) -> Self {
        let mut rest = given.clone();
        rest.add(-1.0, &lasting);
        rest.add(-1.0, &fading);
        rest.clear_gaps();
        Self { given, lasting, fading, rest: rest.centered() }
    }
}

impl Portrait {
    /// `period` is that of the oscillation to show closely, in steps. Channels of `one_unit` count by
    /// their variance, and others alike.
    fn of_parts(parts: &Parts<'_>, period: Option<f64>, one_unit: bool) -> Self {
        let centered = parts.given.centered();
        let variance = |j: usize| centered.energy(j) / centered.count() as f64;
        let floors = crate::lines::rounding_floors(parts.given);
        let varying = |j: usize| Some(variance(j)).filter(|&size| size > floors[j]).unwrap_or(0.0);
        let variances: Vec<f64> = (0..centered.channels).map(varying).collect();
        drop(centered);
        let traced = (0..variances.len()).filter(|&j| variances[j] > 0.0).take(TRACED);
        let (given, rest) = (parts.given.runs.last(), parts.rest.runs.last());
        let trace = |j: usize| Some(Trace::of_run(given?, rest?, j, period));
        let (traces, powers) = parts.given.both(
            || traced.filter_map(trace).collect(),
            || Powers::new(parts, &variances, one_unit),
        );
        let is_scattered = !crate::uneven::is_regular(parts.given);
        Self {
            rows: parts.given.count(),
            traces,
            powers,
            changes: None,
            is_scattered,
            folds: Vec::new(),
        }
    }

    /// That of one trajectory, whose fit is the sum of a part that lasts and one that fades.
    pub fn new(
        values: &Matrix,
        fit: [&Matrix; 2],
        period: Option<f64>,
        one_unit: bool,
    ) -> Option<Self> {
        let given = Record::new(values, &[], None);
        let run = given.runs.first()?;
        let rows = run.first_row..run.first_row + run.timing.rows();
        let [lasting, fading] =
            fit.map(|part| given.map(|j, _, _| Signal::of(part, rows.clone(), j, given.real)));
        Some(Self::of_parts(&Parts::new(&given, lasting, fading), period, one_unit))
    }
}

impl Findings {
    /// Whether a line of the fit is shown: it is trusted in the end, or is a trend.
    fn shows(&self, line: &Mode) -> bool {
        let is_near = |mode: &Mode| self.held.record.separation(mode.rate(), line.rate()) < 1.0;
        let is_it = |mode: &Mode| mode.is_trusted() && !mode.is_driven() && is_near(mode);
        line.rate().im == 0.0 || (line.is_trusted() && self.modes.iter().any(is_it))
    }

    /// The lines that are shown, in the given channels: those that last, and those that fade.
    fn shown(&self, lines: &Lines) -> [Record; 2] {
        let shown = (0..lines.fit.rates().len()).filter(|&k| self.shows(&lines.modes[k]));
        let lasts = |&k: &usize| lines.modes[k].lasts(self.held.record.span());
        let (lasting, fading): (Vec<usize>, Vec<usize>) = shown.partition(lasts);
        [lasting, fading].map(|rates| lines.fit.waves(&rates).mixed(&lines.channels.back))
    }

    /// The result of other work on them, beside their portrait.
    #[doc(hidden)]
    pub fn with_portrait<T: Send>(
        &self,
        work: impl FnOnce() -> T + Send,
        one_unit: bool,
    ) -> (T, Option<Portrait>) {
        self.held.record.both(work, || self.portrait(one_unit))
    }

    /// The portrait of the rows that were held. Channels of `one_unit` count by their variance.
    fn portrait(&self, one_unit: bool) -> Option<Portrait> {
        let lines = self.held.lines.as_ref()?;
        let [mut lasting, fading] = self.shown(lines);
        self.held.wandering().iter().for_each(|wandering| lasting.add(1.0, wandering));
        let [whole, lasting, fading] =
            [self.held.whole(), lasting, fading].map(|part| self.held.joined(&part));
        let strongest = self.modes.iter().find(|mode| mode.rate().im != 0.0);
        let period = strongest.map(|mode| TAU / mode.rate().im.abs());
        let parts = Parts::new(&whole, lasting, fading);
        let portrait = Portrait::of_parts(&parts, period, one_unit);
        let folds = self.folds(lines, portrait.is_scattered);
        Some(Portrait { changes: Changes::of(self, &whole), folds, ..portrait })
    }

    /// Whether the record is one trajectory, which no blow has cut.
    pub fn is_one_trajectory(&self) -> bool {
        let is_one = self.head().starts().iter().all(|&start| start == 0);
        is_one
            && self.held.record.runs.len() == 1
            && self.end.as_ref().is_none_or(|end| end.trajectories == 1)
    }

    /// The time of a row of the last trajectory that was held, in steps from the first that was
    /// fitted. Traces start there, and the modes of one trajectory have their shapes there. Earlier
    /// rows are gaps, or the quiet before an onset.
    #[doc(hidden)]
    pub fn age(&self, row: usize) -> f64 {
        let (runs, starts) = (&self.held.record.runs, self.head().starts());
        let last = runs.last().map_or(0, |run| run.first_row);
        let start = starts.iter().rfind(|&&start| start <= last).unwrap_or(&0);
        let first = runs.iter().map(|run| run.first_row).find(|row| row >= start).unwrap_or(last);
        self.head().times().map_or(row as f64 - first as f64, |times| times[row] - times[first])
    }
}
