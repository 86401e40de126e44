//! Checks that time stamps keep an even step, and measures it.
//!
//! Each stamp confines the step to an interval: those that put it, within its rounding, a whole
//! number of steps after the first. Time is even while those intervals overlap.

use super::calendar::{calendar_step, month_of};
use crate::error::Fault;
use koopman_core::{Clock, Message, Notice, Setting, TimeScale, message};

/// A stamp may be off by this share of a step, beyond its rounding.
const JITTER: f64 = 0.02;
/// Stamps can show the step if they are rounded to at most this share of it.
const COARSEST: f64 = 0.6;
/// A logger's clock may wander by this share of the time elapsed.
const WANDER: f64 = 1e-4;
/// After a pause of this many steps, a record may resume off its old grid.
const PAUSE: f64 = 5.0;
/// A longer gap ends the trajectory; a shorter one stays in it as empty rows.
const LONGEST_GAP: f64 = 1000.0;
/// This many gaps in a row are a change of step.
const MOST_GAPS_IN_A_ROW: usize = 20;

pub(crate) enum Pace {
    /// The row comes this many steps after the one before.
    Steps(u64),
    Break,
}

#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    scale: TimeScale,
    step: f64,
    /// The last place that stamps are written to, and their significant digits.
    precision: (f64, i32),
    /// The first stamp of this stretch, the steps since, and the steps that they still allow.
    stretch: Option<(f64, f64, [f64; 2])>,
    last: (f64, f64),
    /// Time and steps over all stretches.
    total: (f64, f64),
    gaps_in_a_row: usize,
    /// Whether stamps may drift off their grid while each step is even, and whether they have.
    may_drift: bool,
    has_drifted: bool,
}

/// The place of the last digit, and the number of digits, that suffice for all the stamps.
fn precision(stamps: &[f64]) -> (f64, i32) {
    let fits = |stamp: f64, place: f64| {
        ((stamp / place).round() * place - stamp).abs() <= 4.0 * f64::EPSILON * stamp.abs()
    };
    let place = (0..16)
        .map(|k| 10f64.powi(-k))
        .find(|&place| stamps.iter().all(|&stamp| fits(stamp, place)));
    let digits = (5..16).find(|&digits| {
        stamps.iter().all(|&stamp| stamp == 0.0 || fits(stamp, last_place(stamp, digits)))
    });
    let single = stamps.iter().all(|&stamp| f64::from(stamp as f32) == stamp);
    (place.unwrap_or(0.0), digits.unwrap_or(if single { 7 } else { 16 }))
}

fn last_place(stamp: f64, digits: i32) -> f64 {
    10f64.powf(stamp.abs().log10().floor() + 1.0 - f64::from(digits))
}

/// The fault of a stamp that comes this long after the one before, which is not later.
pub(crate) fn out_of_order(elapsed: f64) -> Message {
    let fault = match elapsed {
        0.0 => "repeats that of the row before",
        _ if elapsed.is_finite() => "runs backward",
        _ => return "the time is no date or finite number; correct it".into(),
    };
    message![
        format!(
            "the time {fault}; sort the rows and remove repeats, name a column of trajectory labels with "
        ),
        Setting::named("group"),
        ", or pass ",
        Setting::named("dt"),
        " to take the rows as they come",
    ]
}

impl Timeline {
    /// Learns the step from the first stamps. A step back among them is left for later.
    pub fn new(head: &[f64], scale: TimeScale) -> Result<Self, Message> {
        let head: Vec<f64> = head.iter().copied().filter(|stamp| stamp.is_finite()).collect();
        let monthly =
            scale == TimeScale::Dates && calendar_step(&head[..head.len().min(4096)]).is_some();
        let stamps: Vec<f64> =
            if monthly { head.iter().map(|&stamp| month_of(stamp)).collect() } else { head };
        let all: Vec<f64> = stamps.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let mut steps: Vec<f64> =
            all.iter().copied().filter(|&step| step > 0.0 && step.is_finite()).collect();
        steps.sort_by(f64::total_cmp);
        let (precision, middle) =
            (precision(&stamps), steps.get(steps.len() / 3).copied().unwrap_or(1.0));
        let scale = if monthly { TimeScale::Months } else { scale };
        let mut line = Self {
            scale,
            step: middle,
            precision,
            stretch: None,
            last: (0.0, 0.0),
            total: (0.0, 0.0),
            gaps_in_a_row: 0,
            may_drift: false,
            has_drifted: false,
        };
        let slack = line.slack(stamps.iter().fold(0.0, |most, stamp| stamp.abs().max(most)));
        let usual: Vec<f64> =
            steps.iter().copied().filter(|step| (step - middle).abs() <= slack).collect();
        if !usual.is_empty() {
            line.step = usual.iter().sum::<f64>() / usual.len() as f64;
        }
        // Stamps rounded to nearly the step itself look like rows dropped in a regular pattern.
        let mean = all.iter().sum::<f64>() / all.len() as f64;
        let on_line = stamps
            .iter()
            .enumerate()
            .all(|(k, stamp)| (stamp - stamps[0] - k as f64 * mean).abs() <= precision.0);
        if all.len() >= 20
            && mean > 1.05 * line.step
            && on_line
            && precision.0 > COARSEST * line.step
        {
            return Err(message![
                "the times are rounded too coarsely to show the step, or rows are missing in a regular pattern; if they are rounded, pass ",
                Setting::named("dt"),
                format!(", near {mean:.6}"),
            ]);
        }
        Ok(line)
    }

    /// The same, for rows that cannot be taken at their own times: it is enough that each step is even.
    pub fn forgiving(self) -> Self {
        Self { may_drift: true, ..self }
    }

    /// The note on stamps that were forgiven.
    pub fn note(&self) -> Option<Notice> {
        let message = "the steps differ a little, so that the times drift off an even grid; the rows are taken as evenly spaced, at the mean step";
        self.has_drifted.then(|| Notice::new("drifting-times", message))
    }

    /// The share of these stamps that come one usual step after the one before.
    pub fn evenness(head: &[f64]) -> f64 {
        let Ok(line) = Self::new(head, TimeScale::Plain) else { return 1.0 };
        let even = head.windows(2).filter(|pair| {
            pair[1] > pair[0] && (pair[1] - pair[0] - line.step).abs() <= line.slack(pair[1])
        });
        even.count() as f64 / (head.len().max(2) - 1) as f64
    }

    /// How far a stamp may be from its place.
    fn slack(&self, stamp: f64) -> f64 {
        let rounding = self.precision.0.max(last_place(stamp, self.precision.1));
        let rounding = if rounding <= COARSEST * self.step && self.scale != TimeScale::Months {
            rounding
        } else {
            0.0
        };
        // Seconds since 1970 resolve only a quarter of a microsecond.
        let resolution = (stamp.abs().next_up() - stamp.abs()).min(COARSEST * self.step);
        rounding.max(resolution) + JITTER * self.step
    }

    /// Makes the next stamp the first of a trajectory.
    pub fn restart(&mut self) {
        self.stretch = None;
    }

    pub fn advance(&mut self, written: f64) -> Result<Pace, Message> {
        if !written.is_finite() {
            return Err(format!("the time is {written}; correct it").into());
        }
        let stamp = if self.scale == TimeScale::Months { month_of(written) } else { written };
        let (before, _) = std::mem::replace(&mut self.last, (stamp, written));
        let Some((first, count, [low, high])) =
            self.stretch.replace((stamp, 0.0, [0.0, f64::INFINITY]))
        else {
            return Ok(Pace::Break);
        };
        let elapsed = stamp - before;
        if elapsed <= 0.0 {
            return Err(out_of_order(elapsed));
        }
        let steps = (elapsed / self.step).round().max(1.0);
        let slack = self.slack(stamp.abs().max(first.abs()));
        let (count, span, drift) = (count + steps, stamp - first, slack + WANDER * (stamp - first));
        let allowed = [low.max((span - drift) / count), high.min((span + drift) / count)];
        let is_on_grid = allowed[0] <= allowed[1];
        let keeps_step = (elapsed - steps * self.step).abs() <= slack + steps * JITTER * self.step;
        let is_jitter = (elapsed / steps - self.step).abs() <= JITTER * self.step;
        let is_forgiven = is_jitter && !is_on_grid && self.may_drift && steps < PAUSE;
        let even = keeps_step && (is_on_grid || is_forgiven);
        self.gaps_in_a_row = if steps > 1.0 { self.gaps_in_a_row + 1 } else { 0 };
        if self.gaps_in_a_row > MOST_GAPS_IN_A_ROW || (!even && steps < PAUSE) {
            return Err(message![
                format!(
                    "the time is uneven: it moves by {:.3} of its usual steps here; ",
                    elapsed / self.step
                ),
                "resample the record, choose an even part with ",
                Setting::named("rows"),
                ", or pass ",
                Setting::named("dt"),
                " to take the rows as evenly spaced",
            ]);
        }
        if !even || steps > LONGEST_GAP {
            return Ok(Pace::Break);
        }
        self.has_drifted |= is_forgiven;
        if is_on_grid {
            self.stretch = Some((first, count, allowed));
        }
        self.total = (self.total.0 + elapsed, self.total.1 + steps);
        Ok(Pace::Steps(steps as u64))
    }

    /// The mean step so far, and the last stamp.
    pub fn clock(&self) -> Clock {
        let step = if self.total.1 > 0.0 { self.total.0 / self.total.1 } else { self.step };
        let step = if self.scale == TimeScale::Months { step * Clock::MONTH } else { step };
        // The step has at most twelve digits, and no more than the stamps resolve.
        let doubt = (self.last.0.abs().next_up() - self.last.0.abs()) / self.total.1.max(1.0);
        let rounded = |digits: usize| format!("{step:.digits$e}").parse().unwrap_or(step);
        let shortest = (0..11).map(rounded).find(|guess: &f64| (guess - step).abs() <= doubt);
        Clock::new(shortest.unwrap_or(rounded(11)), self.last.1, self.scale)
    }
}

/// The clock of a record with these time stamps, and the number of each stamp's step, from 0.
/// Stamps on the scale of dates are taken as calendar months if they keep to those.
pub fn clock_of(stamps: &[f64], scale: TimeScale) -> crate::Result<(Clock, Vec<u64>)> {
    let fault =
        |row: usize, problem: Message| Fault::at(row as u64 + 1, problem).in_file("the time index");
    let mut line = Timeline::new(stamps, scale).map_err(|problem| fault(0, problem))?;
    let mut place = 0;
    let step = |(row, &stamp): (usize, &f64)| {
        place += match line.advance(stamp).map_err(|problem| fault(row, problem))? {
            Pace::Steps(steps) => steps,
            Pace::Break => 2 * u64::from(row > 0),
        };
        Ok(place)
    };
    let places = stamps.iter().enumerate().map(step).collect::<crate::Result<_>>()?;
    Ok((line.clock(), places))
}
