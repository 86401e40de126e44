//! Time stamps that keep no step, counted in their usual one.

use super::timeline::{Pace, Timeline};
use koopman_core::{Clock, TimeScale};
use koopman_linalg::median;

/// Stamps keep no step if they leave their grid this often, and at least three times.
const ROWS_PER_BREAK: usize = 16;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Uneven {
    step: f64,
    scale: TimeScale,
    /// The stamp at which the trajectory's time is 0, and its last one.
    origin: f64,
    last: f64,
    /// Whether rows may share a stamp.
    may_repeat: bool,
}

/// The mean of the steps that are near the median one.
fn usual_step(stamps: &[f64]) -> f64 {
    let steps: Vec<f64> =
        stamps.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0).collect();
    let middle = median(&steps);
    let usual: Vec<f64> =
        steps.into_iter().filter(|step| (step / middle - 1.0).abs() < 0.5).collect();
    if usual.is_empty() { middle } else { usual.iter().sum::<f64>() / usual.len() as f64 }
}

impl Uneven {
    /// For stamps that go on from a clock, `steps` steps into their trajectory.
    pub fn after(clock: Clock, steps: f64) -> Self {
        let scale = if clock.scale == TimeScale::Months { TimeScale::Dates } else { clock.scale };
        let origin = clock.end - steps * clock.dt;
        Self { step: clock.dt, scale, origin, last: clock.end, may_repeat: false }
    }

    /// For these first stamps, unless they keep the timeline's step. One that steps back starts
    /// another trajectory.
    pub fn of(head: &[f64], mut timeline: Timeline) -> Option<Self> {
        let stamps: Vec<f64> = head.iter().copied().filter(|stamp| stamp.is_finite()).collect();
        let (mut breaks, mut is_refused) = (0, false);
        timeline.advance(*stamps.first()?).ok()?;
        for pair in stamps.windows(2) {
            let rises = pair[1] > pair[0];
            if !rises {
                timeline.restart();
            }
            match timeline.advance(pair[1]) {
                Ok(pace) => breaks += usize::from(rises && matches!(pace, Pace::Break)),
                Err(_) => is_refused = true,
            }
        }
        let clock = Clock::new(usual_step(&stamps), stamps[0], timeline.clock().scale);
        (is_refused || breaks > 2.max(stamps.len() / ROWS_PER_BREAK))
            .then(|| Self::after(clock, 0.0))
    }

    /// For sorted stamps, if some of them repeat and not all do.
    pub fn of_repeats(stamps: &[f64], scale: TimeScale) -> Option<Self> {
        let step = usual_step(stamps);
        let clock = Clock::new(step, *stamps.first()?, scale);
        (step.is_finite() && stamps.windows(2).any(|pair| pair[0] == pair[1]))
            .then(|| Self { may_repeat: true, ..Self::after(clock, 0.0) })
    }

    /// The time of a stamp, in steps; none unless it is later than the last, or `starts` a trajectory.
    pub fn advance(&mut self, stamp: f64, starts: bool) -> Option<f64> {
        let follows = stamp > self.last || (self.may_repeat && stamp == self.last);
        if !stamp.is_finite() || !(starts || follows) {
            return None;
        }
        self.origin = if starts { stamp } else { self.origin };
        self.last = stamp;
        Some((stamp - self.origin) / self.step)
    }

    pub fn clock(&self) -> Clock {
        Clock::new(self.step, self.last, self.scale)
    }
}
