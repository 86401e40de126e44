//! An oscillation against time.

use super::Sought;
use super::extent::Extent;
use super::track::Track;
use crate::lines::Lines;
use crate::wave::origin;
use koopman_core::{C64, Clock, Snapshots};
use koopman_estimation::LIFE;
use std::f64::consts::TAU;

/// A steady line gets this many points in each trajectory.
const POINTS: usize = 64;

/// The state of an oscillation at one time, with standard errors. In the channel that it is largest in, a real
/// oscillation is a multiple of cos(`phase`).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TrackPoint {
    /// Its trajectory, counted from 0.
    pub trajectory: usize,
    /// The time.
    pub time: f64,
    /// The number of the oscillation, counted from 0.
    pub mode: usize,
    /// In cycles per unit of time.
    pub frequency: f64,
    /// Its error.
    pub frequency_error: f64,
    /// The size over all channels.
    pub amplitude: f64,
    /// Its error.
    pub amplitude_error: f64,
    /// In radians, from −π to π.
    pub phase: f64,
    /// Its error.
    pub phase_error: f64,
    /// The slope of the amplitude's logarithm.
    pub growth_rate: f64,
    /// Its error.
    pub growth_rate_error: f64,
}

impl TrackPoint {
    /// The same in the unit of a clock, on which its trajectory starts at `origin`.
    pub fn on(self, clock: &Clock, origin: f64) -> Self {
        Self {
            time: origin + self.time * clock.dt,
            frequency: self.frequency / clock.dt,
            frequency_error: self.frequency_error / clock.dt,
            growth_rate: self.growth_rate / clock.dt,
            growth_rate_error: self.growth_rate_error / clock.dt,
            ..self
        }
    }

    /// One whose logarithm and rate are these, each with the errors of its two parts.
    fn new(
        (trajectory, time): (usize, f64),
        [log, log_error]: [C64; 2],
        [rate, rate_error]: [C64; 2],
    ) -> Self {
        Self {
            trajectory,
            time,
            mode: 0,
            frequency: rate.im / TAU,
            frequency_error: rate_error.im / TAU,
            amplitude: log.re.exp(),
            amplitude_error: log.re.exp() * log_error.re,
            phase: C64::cis(log.im).arg(),
            phase_error: log_error.im,
            growth_rate: rate.re,
            growth_rate_error: rate_error.re,
        }
    }
}

/// The points of one oscillation, with time in steps from the start of each trajectory.
#[derive(Clone, Debug)]
pub(crate) struct Curve(pub Vec<TrackPoint>);

/// The trajectory of a place among some samples, and its time from the start of that, plus `later`.
pub(crate) fn age(samples: &Snapshots, place: usize, later: f64) -> (usize, f64) {
    let earlier = samples.starts().iter().filter(|&&start| start > 0 && start <= place);
    let (trajectory, start) = earlier.fold((0, 0), |(count, _), &start| (count + 1, start));
    (
        trajectory,
        later + samples.times().map_or((place - start) as f64, |times| times[place] - times[start]),
    )
}

/// The logarithm of the size of some amplitudes, plus i times the phase of the largest.
fn logarithm(amplitudes: &[C64]) -> C64 {
    let largest = amplitudes.iter().max_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()));
    C64::new(
        amplitudes.iter().map(C64::norm_sqr).sum::<f64>().ln() / 2.0,
        largest.map_or(0.0, |z| z.arg()),
    )
}

impl Curve {
    /// That of a track's lowest harmonic, in the blocks that show it.
    pub(super) fn of_track(
        track: &Track,
        lines: &Lines,
        samples: &Snapshots,
        sought: Sought,
    ) -> Self {
        let lowest = track.lowest();
        let factor = logarithm(&lines.channels.given(lowest.shape.clone()).complex_values());
        let scaled = |size: f64, phase: f64| C64::new(lowest.power * size, lowest.order * phase);
        let (shows_size, shows_phase, mut points) =
            (track.size.shown(), track.phase.shown(), Vec::new());
        for (k, path) in track.paths.iter().enumerate() {
            let (sizes, phases) = rayon::join(
                || track.size.at_middles(k, sought),
                || track.phase.at_middles(k, sought),
            );
            let is_shown = |&block: &usize| {
                shows_size(&track.size.states[k][block])
                    && shows_phase(&track.phase.states[k][block])
            };
            for block in (0..phases.len()).filter(is_shown) {
                let [size, phase] = [sizes[block], phases[block]].map(|state| {
                    [
                        state.level,
                        state.level_variance.sqrt(),
                        state.slope,
                        state.slope_variance.sqrt(),
                    ]
                });
                let [log, log_error, rate, rate_error] =
                    [0, 1, 2, 3].map(|part| scaled(size[part], phase[part]));
                let time =
                    age(samples, lines.channels.record.runs[path.run].first_row, path.time(block));
                points.push(TrackPoint::new(
                    time,
                    [factor + log, log_error],
                    [rate / path.spacing, rate_error / path.spacing],
                ));
            }
        }
        Self(points)
    }

    /// That of the line at this place of a fit, through its life in each trajectory.
    pub fn of_line(lines: &Lines, place: usize, samples: &Snapshots) -> Self {
        let (mode, rate) = (&lines.modes[place], lines.fit.rates()[place]);
        let error = C64::new(mode.error().growth, mode.error().angle);
        let mut points = Vec::new();
        for (index, run) in lines.channels.record.runs.iter().enumerate() {
            let amplitudes = lines
                .channels
                .given(lines.fit.amplitudes(place, index))
                .scaled(1.0 + f64::from(mode.paired));
            let (at_origin, origin) =
                (logarithm(&amplitudes.complex_values()), origin(rate, &run.timing));
            let life = run.timing.span().min(LIFE / rate.re.abs());
            for time in
                (0..=POINTS).map(|k| (origin - life).max(0.0) + life * k as f64 / POINTS as f64)
            {
                // As in a linear regression, the logarithm is known best at the middle of the rows that fix it.
                let seen = life.min(1.0 / rate.re.abs());
                let lever = ((time - origin).abs() - seen / 2.0).hypot(seen / 12f64.sqrt());
                let log = [at_origin + rate * (time - origin), error * lever];
                points.push(TrackPoint::new(age(samples, run.first_row, time), log, [rate, error]));
            }
        }
        Self(points)
    }

    pub fn extent(&self, figure: fn(&TrackPoint) -> f64) -> Option<Extent> {
        Extent::of(&self.0.iter().map(figure).collect::<Vec<_>>())
    }
}
