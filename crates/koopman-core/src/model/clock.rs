//! The time axis of a record.

use serde::{Deserialize, Serialize};

/// What the times of a record count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TimeScale {
    /// Plain numbers, in the user's own unit.
    #[default]
    Plain,
    /// Seconds from an origin that is not a date.
    Seconds,
    /// Seconds since 1970.
    Dates,
    /// Seconds since 1970, in steps of whole calendar months taken at their mean length.
    Months,
}

/// The step of a record and the time of its last row.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Clock {
    /// The time from one row to the next.
    pub dt: f64,
    /// The time of the last row.
    pub end: f64,
    /// What the times count.
    pub scale: TimeScale,
}

impl Clock {
    /// Seconds in a mean month of the Gregorian calendar.
    pub const MONTH: f64 = 2_629_746.0;

    /// A clock with this step, whose last row is at `end`.
    pub fn new(dt: f64, end: f64, scale: TimeScale) -> Self {
        Self { dt, end, scale }
    }

    /// The unit of time, if it is known.
    pub fn unit(&self) -> Option<&'static str> {
        (self.scale != TimeScale::Plain).then_some("s")
    }
}

impl Default for Clock {
    fn default() -> Self {
        Self::new(1.0, 0.0, TimeScale::Plain)
    }
}
