//! An oscillation whose frequency drifts, as a pendulum's does while it dies down.
//!
//! No few exponentials fit it, and those that try say nothing true of its decay. It shows in short
//! windows instead: one line explains each, and their frequencies move one way.

use crate::lines::{Effort, Fit, Lines};
use crate::mode::{Mode, verdict};
use crate::periodogram::Periodogram;
use crate::record::Record;
use koopman_core::{C64, Kind, RateError, Status};
use std::f64::consts::TAU;

/// The record is cut into the first of these numbers of windows that shows a drift.
const CUTS: [usize; 3] = [6, 16, 48];
/// A window has at least this many rows and cycles, and at most this many rows are fitted.
const FEWEST_ROWS: usize = 16;
const FEWEST_CYCLES: f64 = 1.0;
const MOST_ROWS: usize = 4096;
/// One line must explain this share of a window, in this many windows in a row.
const EXPLAINED: f64 = 0.7;
const FEWEST_WINDOWS: usize = 4;
/// The whole change exceeds this many errors, and no step goes back by the second number.
const CHANGE: f64 = 8.0;
const SETBACK: f64 = 2.0;
/// A few trusted lines stand if they leave at most this many times what the windows' lines leave.
const FEW: std::ops::RangeInclusive<usize> = 2..=3;
const LEFT: f64 = 1.3;
/// They must be less entangled than this, or else grow alike within this many errors.
const APART: f64 = 10.0;
const ALIKE: f64 = 3.5;

/// The one line of a window.
struct Glimpse {
    /// The window's middle.
    time: f64,
    frequency: f64,
    error: f64,
    /// Its amplitude there in each channel, and its energy as a share of the window's.
    amplitudes: Vec<C64>,
    explained: f64,
    /// The mean square of what it leaves.
    left: f64,
}

impl Glimpse {
    fn of(record: &Record, first: usize, rows: usize) -> Option<Self> {
        let window = record.part(|_| first..first + rows).centered();
        let run = window.runs.first().filter(|run| run.timing.count() >= FEWEST_ROWS)?;
        let periodogram = Periodogram::plain(&window);
        let fit = Fit::afresh(
            &window,
            vec![C64::new(0.0, periodogram.frequency(periodogram.top()))],
            Effort::RATES,
        );
        let (rate, half) = (fit.rates()[0], run.timing.span() / 2.0);
        let left = fit.at.residual.mean_square() * fit.shrinkage();
        let explained = 1.0 - left / window.mean_square();
        let amplitudes =
            fit.amplitudes(0, 0).iter().map(|a| a * (-rate.re.abs() * half).exp()).collect();
        let time = record.runs[0].timing.time(run.first_row - record.runs[0].first_row) + half;
        let glimpse = Self {
            time,
            frequency: rate.im,
            error: fit.errors()[0].angle,
            amplitudes,
            explained,
            left,
        };
        (explained > EXPLAINED && rate.im.abs() * 2.0 * half > TAU * FEWEST_CYCLES)
            .then_some(glimpse)
    }

    fn log_size(&self) -> f64 {
        self.amplitudes.iter().map(C64::norm_sqr).sum::<f64>().ln() / 2.0
    }
}

/// The lines of consecutive windows, whose frequencies move one way.
pub(crate) struct Drift(Vec<Glimpse>);

impl Drift {
    fn in_windows(record: &Record, cuts: usize) -> Option<Self> {
        let rows = record.runs[0].timing.rows() / cuts;
        let glimpses = (0..cuts).map(|k| Glimpse::of(record, k * rows, rows.min(MOST_ROWS)));
        let glimpses: Vec<Glimpse> =
            glimpses.skip_while(Option::is_none).map_while(|own| own).collect();
        let (first, last) = (glimpses.first()?, glimpses.last()?);
        let change = last.frequency - first.frequency;
        let goes_on = |pair: &[Glimpse]| {
            let step = (pair[1].frequency - pair[0].frequency) * change.signum();
            step > -SETBACK * pair[0].error.hypot(pair[1].error) && step < 0.8 * change.abs()
        };
        let drifts = change.abs() > CHANGE * first.error.hypot(last.error)
            && glimpses.windows(2).all(goes_on);
        (glimpses.len() >= FEWEST_WINDOWS && drifts).then_some(Self(glimpses))
    }

    /// The drift of the longest trajectory, if it has one.
    pub fn find(lines: &Lines) -> Option<Self> {
        let record = &lines.channels.record;
        let longest = record.runs.iter().max_by_key(|run| run.timing.count())?;
        let record = record.with_runs(vec![longest.clone()]).mixed(&lines.channels.back);
        CUTS.into_iter()
            .find_map(|cuts| Self::in_windows(&record, cuts))
            .filter(|drift| !drift.is_beat(lines))
    }

    /// The angular frequency in the first window and in the last.
    pub fn range(&self) -> [f64; 2] {
        [self.0[0].frequency, self.0[self.0.len() - 1].frequency]
    }

    /// Whether a rate is part of it. It may run on for two windows' drift past those that show it.
    fn covers(&self, rate: C64) -> bool {
        let [first, last] = self.range();
        let duration = self.0[self.0.len() - 1].time - self.0[0].time;
        let margin =
            2.0 * (last - first).abs() / self.0.len() as f64 + TAU / duration + rate.re.abs();
        rate.im != 0.0 && rate.im > first.min(last) - margin && rate.im < first.max(last) + margin
    }

    /// As one mode: its mean frequency, and the slope of its amplitude's logarithm.
    fn mode(&self, real: bool) -> Mode {
        let count = self.0.len() as f64;
        let mean = |part: &dyn Fn(&Glimpse) -> f64| self.0.iter().map(part).sum::<f64>() / count;
        let (middle, level) = (mean(&|own| own.time), mean(&Glimpse::log_size));
        let spread = mean(&|own| (own.time - middle).powi(2));
        let growth = mean(&|own| (own.time - middle) * own.log_size()) / spread;
        let misfit = mean(&|own| (own.log_size() - level - growth * (own.time - middle)).powi(2));
        let [first, last] = self.range();
        // The misfit is a curve, which does not average out.
        let errors = RateError::new(2.0 * (misfit / spread).sqrt(), (last - first).abs());
        let rate = C64::new(growth, mean(&|own| own.frequency));
        let at_start = (-growth * self.0[0].time).exp();
        Mode {
            rate,
            errors,
            kind: Kind::of_free(growth, errors.growth),
            evidence: verdict(rate, errors, true, false).with("uncertainty", errors.total()),
            shape: self.0[0].amplitudes.iter().map(|a| a * at_start).collect(),
            energy: mean(&|own| own.explained) / if real { 2.0 } else { 1.0 },
            paired: real,
        }
    }

    /// Whether it is only the beat of a few of the lines.
    fn is_beat(&self, lines: &Lines) -> bool {
        let fitted = &lines.modes[..lines.fit.rates().len()];
        let within: Vec<&Mode> = fitted.iter().filter(|mode| self.covers(mode.rate)).collect();
        let left = lines.fit.at.residual.mixed(&lines.channels.back).mean_square();
        let left_by_windows = self.0.iter().map(|own| own.left).sum::<f64>() / self.0.len() as f64;
        // Lines that trace a drift are entangled, and need growth rates that differ.
        let entanglements = lines.fit.entanglements();
        let are_apart =
            (0..fitted.len()).all(|k| !self.covers(fitted[k].rate) || entanglements[k] < APART);
        let grow_alike = |pair: &[&Mode]| {
            (pair[0].rate.re - pair[1].rate.re).abs()
                < ALIKE * pair[0].errors.growth.hypot(pair[1].errors.growth)
        };
        FEW.contains(&within.len())
            && (are_apart || within.windows(2).all(grow_alike))
            && within.iter().all(|mode| mode.is_trusted())
            && left < LEFT * left_by_windows
    }

    /// Puts one mode in the place of those that tried to fit it.
    pub fn replace(&self, modes: &mut Vec<Mode>, real: bool) {
        modes.retain(|mode| !self.covers(mode.rate) || mode.evidence.status == Status::Exact);
        modes.push(self.mode(real));
    }
}
