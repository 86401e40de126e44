//! The findings of a long record, from its head and its tally.

use super::band::Band;
use super::tally::Tally;
use crate::driven::{self, Lags};
use crate::end::End;
use crate::findings::Findings;
use crate::held::Held;
use crate::lines::Channels;
use crate::mode::Mode;
use crate::prior::Prior;
use crate::{families, notes};
use koopman_core::internal::Line;
use koopman_core::{C64, Notice, Result, Snapshots};
use koopman_estimation::{CERTAIN, Objection};
use std::f64::consts::{FRAC_PI_2, TAU};

/// A line's band is turned by this much from node to node, which parts the line from the constant.
const TURN: f64 = FRAC_PI_2;
/// The band around 0 speaks for rates below this many radians from node to node.
const SLOW: f64 = 0.5;

/// A mode of the whole record, and the row of its trajectory at which it has its shape. That is
/// none if the shape is not that of the last trajectory.
type Placed = (Mode, Option<f64>);

struct Long<'a> {
    held: &'a Held,
    tally: &'a Tally,
    /// Those of the bands.
    channels: &'a Channels,
}

impl Long<'_> {
    /// The modes of a band, with their rates and shapes as those of the record. Its own frequency may be given.
    fn modes_in(&self, band: &Band, turn: f64, is_given: bool) -> Vec<Placed> {
        let Some((samples, trajectories)) = band.record(turn) else { return Vec::new() };
        let prior =
            Prior { known: Vec::from_iter(is_given.then(|| (turn, String::new()))), band: None };
        let Ok(held) = Held::new(samples, &prior) else { return Vec::new() };
        let spacing = band.spacing as f64;
        let first = (held.record.runs[0].first_row + 1) as f64 * spacing;
        let is_last = trajectories == [self.tally.last.0];
        let placed = |mut mode: Mode| {
            let offset = C64::new(mode.rate().re, mode.rate().im - turn);
            // The gain of a triangle, and the phase that shifting and turning took.
            let gain = if offset.norm() > 1e-9 {
                ((offset / 2.0).sinh() / (offset / 2.0)).powi(2)
            } else {
                C64::ONE
            };
            let phase = C64::cis(band.frequency * first - turn * (first / spacing - 1.0));
            let factors = vec![phase / gain; mode.shape.len()];
            mode.map_shape(|rows| &rows.rotate_cols(&factors) * &self.channels.back);
            mode.family = None;
            mode = mode.for_step(1.0 / spacing);
            if mode.is_trend() {
                mode.estimate.objections = vec![Objection::Collinear];
            }
            mode.estimate.rate = offset / spacing + C64::new(0.0, band.frequency);
            mode.paired |= self.held.record.real && turn != 0.0;
            mode.energy = self.energy(&mode);
            (mode, is_last.then_some(first))
        };
        Findings::of_held(held).modes.into_iter().map(placed).collect()
    }

    /// The share of the head's variance that a mode would make up at its first size.
    fn energy(&self, mode: &Mode) -> f64 {
        let count = self.held.record.count() as f64;
        let varying =
            mode.shape.iter().zip(&self.channels.energies).filter(|(_, energy)| **energy > 0.0);
        let shares: Vec<f64> =
            varying.map(|(size, energy)| size.norm_sqr() * count / energy).collect();
        (shares.iter().sum::<f64>() / shares.len() as f64).min(if mode.paired { 0.5 } else { 1.0 })
    }

    /// What the whole record makes of a line of the head: one line or several, or a wider error.
    fn sharpened(&self, line: &Mode, band: &Band, others: &[f64]) -> Vec<Placed> {
        let reach = (CERTAIN.reach(line.error().total())).max(TAU / self.held.record.span());
        let distance = |mode: &Mode, frequency: f64| (mode.rate().im - frequency).abs();
        let is_own = |(mode, _): &Placed| {
            let nearest = distance(mode, band.frequency);
            nearest < reach && others.iter().all(|&other| distance(mode, other) >= nearest)
        };
        let near: Vec<Placed> =
            self.modes_in(band, TURN, line.is_given).into_iter().filter(is_own).collect();
        let sharp: Vec<Placed> = near
            .iter()
            .filter(|(mode, _)| {
                mode.is_given || mode.is_trusted() && (!mode.is_driven() || !mode.is_steady)
            })
            .cloned()
            .collect();
        let mut line = line.clone();
        match &sharp[..] {
            [] => {
                let widths = near.iter().map(|(mode, _)| (mode.rate() - line.rate()).norm());
                let width = widths.fold(TAU / self.held.record.span(), f64::min);
                line.estimate.widen(width, "between the first rows and the whole record");
                line.estimate.rounding = None;
                vec![(line, None)]
            }
            [(only, first)]
                if line.is_exact()
                    && (only.rate() - line.rate()).norm()
                        < CERTAIN.reach(only.error().total()) + 1e-12 =>
            {
                let mut exact = only.clone();
                exact.estimate = line.estimate;
                vec![(exact, *first)]
            }
            _ => sharp,
        }
    }

    /// The modes of the band around 0, but for what lines of the head alias to.
    fn slow(&self, heads: &[Mode]) -> Vec<Placed> {
        let band = &self.tally.bands[0];
        let spacing = band.spacing as f64;
        let is_alias = |mode: &Mode, fast: &Mode| {
            let turn = C64::cis(fast.rate().im * spacing).arg().abs();
            let reach = CERTAIN.reach(mode.error().total() + fast.error().total()) * spacing;
            fast.rate().norm() * spacing >= SLOW
                && !fast.is_driven()
                && (turn - mode.rate().im.abs() * spacing).abs() < reach
                && mode.amplitude() < fast.amplitude()
        };
        let is_slow = |(mode, _): &Placed| {
            mode.rate().norm() * spacing < SLOW
                && (mode.rate().im == 0.0 || !heads.iter().any(|fast| is_alias(mode, fast)))
        };
        self.modes_in(band, 0.0, false).into_iter().filter(is_slow).collect()
    }

    /// The exponentials of a mode, as they stand in the tail.
    fn in_tail(&self, (mode, first): &Placed) -> Vec<Line> {
        let last = self.tally.last.1 as f64 - 1.0;
        let rate = mode.forecast_rate(last);
        let row = if rate.re > 0.0 { last } else { last + 1.0 - self.tally.tail.rows() as f64 };
        let moved = |first: f64| {
            mode.shape.iter().map(|size| size * (mode.rate() * (row - first)).exp()).collect()
        };
        let amplitudes: Option<Vec<C64>> = first.map(moved);
        let size = |j: usize| {
            mode.shape[j].norm().max(amplitudes.as_ref().map_or(0.0, |sizes| sizes[j].norm()))
        };
        let sizes = (0..mode.shape.len()).map(size).collect();
        mode.lines(last, amplitudes, sizes)
    }
}

/// A mode with the shape that it has at a row.
fn at_row((mut mode, first): Placed, row: f64) -> Mode {
    if let Some(first) = first.filter(|_| !mode.is_driven()) {
        let factor = (mode.rate() * (row - first)).exp();
        mode.map_shape(|rows| rows.rotate_cols(&vec![factor; rows.cols()]));
    }
    mode
}

/// The findings of a record with this head, once all of it is in the tally.
pub(super) fn findings(mut held: Held, tally: &Tally) -> Findings {
    held.wanderers.iter_mut().for_each(|wanderer| wanderer.carry_on(&tally.sightings));
    let Some(lines) = &held.lines else { return Findings::of_held(held) };
    let long = Long { held: &held, tally, channels: &lines.channels };
    let mut of_head = lines.inflated_modes();
    lines.measure(&held.record, &mut of_head);
    let (fitted, dropped) = of_head.split_at(lines.fit.rates().len());
    let has_slow = tally.bands[0].record(0.0).is_some();
    let is_fast = |mode: &Mode| {
        !has_slow || mode.is_given || mode.rate().norm() * tally.bands[0].spacing as f64 >= SLOW
    };
    let frequencies: Vec<f64> = tally.bands[1..].iter().map(|band| band.frequency).collect();

    let driven = || {
        let noise = held.noise()?;
        Some(driven::find(&noise, Lags::windows(&tally.stretches, noise.record.count())))
    };
    let (driven, mut placed) = rayon::join(driven, || long.slow(fitted));
    let first = (tally.last.0 == 0).then_some(held.record.runs[0].first_row as f64);
    placed.retain(|(mode, _)| {
        !fitted.iter().any(|line| line.is_given && mode.agrees_with(line, CERTAIN))
    });
    for (line, found) in fitted.iter().zip(&lines.modes).filter(|(line, _)| is_fast(line)) {
        let band = tally.bands[1..]
            .iter()
            .find(|band| band.frequency == found.rate().im && line.lasts(held.record.span()));
        match band.filter(|band| band.record(TURN).is_some()) {
            Some(band) => placed.extend(long.sharpened(line, band, &frequencies)),
            None => placed.push((line.clone(), first)),
        }
    }
    let goes_on = |(mode, _): &&Placed| !mode.is_driven() && mode.is_trusted();
    let in_tail = placed.iter().filter(goes_on).flat_map(|mode| long.in_tail(mode)).collect();

    let origin = held.record.runs[0].first_row as f64;
    let mut modes: Vec<Mode> = placed.into_iter().map(|mode| at_row(mode, origin)).collect();
    families::tie(&mut modes, &held.record, None);
    modes.extend(dropped.iter().filter(|mode| is_fast(mode)).cloned());
    modes.extend(driven.into_iter().flatten().filter(is_fast));
    let mut notes: Vec<Notice> =
        held.notes.iter().filter(|note| note.code != "outliers").cloned().collect();
    notes.extend(
        (tally.outliers > 0).then(|| notes::outliers(tally.outliers, &tally.outlier_places)),
    );
    let message = format!(
        "lines were sought in the first {} of the {} rows, and then followed through the rest",
        held.samples.rows(),
        tally.rows
    );
    notes.push(Notice::new("long-record", message));
    let end = End {
        rows: tally.rows,
        gaps: tally.gaps,
        pairs: tally.pairs,
        trajectories: tally.last.0 + 1,
        notes,
        tail: tally.tail.clone(),
        lines: in_tail,
    };
    Findings::of_modes(held, modes, Some(end))
}

impl Findings {
    /// Those of a long record, from the head that its [`Guide`](super::Guide) was made of and the
    /// tally of all its batches.
    pub fn from_tally(head: &Snapshots, tally: &Tally) -> Result<Self> {
        Ok(findings(Held::of_head(head.clone(), &Prior::default())?, tally))
    }
}
