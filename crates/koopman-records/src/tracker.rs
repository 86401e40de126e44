//! The oscillations of a record against time, for a record of any length.
//!
//! The rows are taken in stretches, each of which is fitted with a margin of its neighbours' rows. An
//! oscillation keeps its number from one stretch to the next if its frequency carries on.

use crate::change::{Curve, Sought, TrackPoint, age};
use crate::held::{self, Held};
use crate::record::SHORT_RECORD;
use koopman_core::{Error, Result, Snapshots};
use koopman_estimation::{ENOUGH_ROWS, trusted_share};
use rayon::prelude::*;

/// A stretch has this many rows, of which the second number at each end are its margins.
const STRETCH: usize = 2 * ENOUGH_ROWS;
const MARGIN: usize = SHORT_RECORD;
/// The rows from the start of one stretch to that of the next.
const STEP: usize = STRETCH - 2 * MARGIN;
/// Up to this many stretches are fitted side by side.
const AT_ONCE: usize = 10;

/// Takes a record a block at a time, and gives the frequency, the size, the phase and the growth of each
/// oscillation against time. No window is chosen: how much to smooth is fitted to the record.
///
/// Times are in steps from the start of each trajectory; [`TrackPoint::on`] puts them on a clock.
///
/// ```
/// use koopman_core::{Matrix, Snapshots};
/// use koopman_records::Tracker;
///
/// let sweep = Matrix::from_fn(2000, 1, |k, _| (0.3 * k as f64 + 2e-5 * (k * k) as f64).cos());
/// let mut tracker = Tracker::default();
/// let mut points = tracker.push(Snapshots::trajectory(sweep))?;
/// points.extend(tracker.finish()?);
/// let miss = |time: f64, frequency: f64| std::f64::consts::TAU * frequency - 0.3 - 4e-5 * time;
/// assert!(points.len() > 50 && points.iter().all(|point| miss(point.time, point.frequency).abs() < 1e-3));
/// # Ok::<(), koopman_core::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct Tracker {
    blocks: Vec<Snapshots>,
    /// The trajectory of the first row of those, and its time in that.
    place: (usize, f64),
    /// The same for the first point that has not been given, unless none has.
    done: Option<(usize, f64)>,
    /// The last frequency of each oscillation so far.
    frequencies: Vec<f64>,
}

/// The curves of a record's oscillations, by falling share of its variance.
fn curves(held: &Held) -> Vec<Curve> {
    let mut curves: Vec<(f64, Curve)> =
        held.wanderers.iter().map(|wanderer| (wanderer.share(), wanderer.curve.clone())).collect();
    let left = 1.0 - curves.iter().map(|curve| curve.0).sum::<f64>();
    if let Some(lines) = &held.lines {
        for (place, mode) in lines.modes[..lines.fit.rates().len()].iter().enumerate() {
            let mode = mode.with_share_of(left);
            if mode.is_trusted()
                && mode.rate().im != 0.0
                && !held.wanderers.iter().any(|wanderer| wanderer.dwarfs(&mode))
            {
                curves.push((mode.share(), Curve::of_line(lines, place, &held.samples)));
            }
        }
    }
    curves.sort_by(|a, b| b.0.total_cmp(&a.0));
    curves.into_iter().map(|curve| curve.1).collect()
}

/// A trajectory and a time among rows that start at `origin`, as those of the whole record.
fn shifted(origin: (usize, f64), (trajectory, time): (usize, f64)) -> (usize, f64) {
    (origin.0 + trajectory, if trajectory == 0 { origin.1 + time } else { time })
}

impl Tracker {
    /// Adds a block, and returns the points that are now final, in the order of their times.
    pub fn push(&mut self, block: Snapshots) -> Result<Vec<TrackPoint>> {
        held::check(&block)?;
        self.blocks.push(block);
        let rows: usize = self.blocks.iter().map(Snapshots::rows).sum();
        if rows > AT_ONCE * STEP + 3 * MARGIN { self.follow(false) } else { Ok(Vec::new()) }
    }

    /// The rest of the points.
    pub fn finish(mut self) -> Result<Vec<TrackPoint>> {
        self.follow(true)
    }

    /// The points of the stretches that are complete, or at the end those of all the rows.
    fn follow(&mut self, is_end: bool) -> Result<Vec<TrackPoint>> {
        let all = Snapshots::join(&std::mem::take(&mut self.blocks))?;
        let complete = all.rows().saturating_sub(3 * MARGIN + 1) / STEP;
        let rows_from = |first: usize, count: usize| {
            all.select(&Vec::from_iter(first..all.rows().min(first + count)))
        };
        let fitted = |k: usize| {
            let rows = rows_from(k * STEP, if k < complete { STRETCH } else { all.rows() });
            Held::for_finding(rows, Sought::Tracks).map(|held| curves(&held))
        };
        let stretches = Vec::from_iter(0..complete + usize::from(is_end));
        let (origin, mut points) = (self.place, Vec::new());
        for group in stretches.chunks(AT_ONCE) {
            let found: Vec<_> = group.par_iter().map(|&k| fitted(k)).collect();
            for (&k, curves) in group.iter().zip(found) {
                let place = |row: usize| shifted(origin, age(&all, row, 0.0));
                let end = (k < complete).then(|| place((k + 1) * STEP + MARGIN));
                match curves {
                    // A long record may have a stretch that is all gaps.
                    Err(Error::NoPairs { .. }) if end.or(self.done).is_some() => {}
                    curves => points.extend(self.numbered(curves?, end)),
                }
                if end.is_some() {
                    (self.place, self.done) = (place((k + 1) * STEP), end);
                }
            }
        }
        self.blocks.extend((!is_end).then(|| rows_from(complete * STEP, all.rows())));
        Ok(points)
    }

    /// The number of the oscillation that goes on at this frequency, among those that are not `taken`.
    fn number(&mut self, frequency: f64, taken: &[usize]) -> usize {
        let distance = |number: &usize| (self.frequencies[*number] / frequency - 1.0).abs();
        let nearest = (0..self.frequencies.len())
            .filter(|number| !taken.contains(number))
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        nearest.filter(|number| distance(number) < trusted_share(None)).unwrap_or_else(|| {
            self.frequencies.push(frequency);
            self.frequencies.len() - 1
        })
    }

    /// The new points of a stretch's curves, up to an end.
    fn numbered(&mut self, curves: Vec<Curve>, end: Option<(usize, f64)>) -> Vec<TrackPoint> {
        let (mut all, mut taken) = (Vec::new(), Vec::new());
        for Curve(mut points) in curves {
            for point in &mut points {
                (point.trajectory, point.time) =
                    shifted(self.place, (point.trajectory, point.time));
            }
            let is_new = |place: (usize, f64)| {
                self.done.is_none_or(|done| place >= done) && end.is_none_or(|end| place < end)
            };
            points.retain(|point| is_new((point.trajectory, point.time)));
            let Some((first, last)) = points.first().zip(points.last()) else { continue };
            let mode = self.number(first.frequency, &taken);
            self.frequencies[mode] = last.frequency;
            taken.push(mode);
            all.extend(points.into_iter().map(|point| TrackPoint { mode, ..point }));
        }
        all.sort_by(|a, b| a.trajectory.cmp(&b.trajectory).then(a.time.total_cmp(&b.time)));
        all
    }
}
