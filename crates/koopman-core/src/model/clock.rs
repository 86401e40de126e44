//! The time axis of a record.

use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::str::FromStr;

/// A unit of time. It is parsed from its [symbol](Self::symbol) or its English name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum TimeUnit {
    Nanosecond,
    Microsecond,
    Millisecond,
    Second,
    Minute,
    Hour,
    Day,
    Week,
    /// The mean month of the Gregorian calendar.
    Month,
    /// Twelve such months.
    Year,
}

/// Each unit in its order, with its length in seconds, and its symbol and other names.
const UNITS: [(TimeUnit, f64, &[&str]); 10] = [
    (TimeUnit::Nanosecond, 1e-9, &["ns", "nanosecond"]),
    (TimeUnit::Microsecond, 1e-6, &["µs", "μs", "us", "microsecond"]),
    (TimeUnit::Millisecond, 1e-3, &["ms", "millisecond"]),
    (TimeUnit::Second, 1.0, &["s", "sec", "second"]),
    (TimeUnit::Minute, 60.0, &["min", "minute"]),
    (TimeUnit::Hour, 3600.0, &["h", "hr", "hour"]),
    (TimeUnit::Day, 86_400.0, &["d", "day"]),
    (TimeUnit::Week, 604_800.0, &["wk", "week"]),
    (TimeUnit::Month, Clock::MONTH, &["mo", "month"]),
    (TimeUnit::Year, 12.0 * Clock::MONTH, &["y", "yr", "year"]),
];

impl TimeUnit {
    /// Its length in seconds.
    pub fn seconds(self) -> f64 {
        UNITS[self as usize].1
    }

    /// Its symbol, such as `ms` or `h`.
    pub fn symbol(self) -> &'static str {
        UNITS[self as usize].2[0]
    }
}

impl FromStr for TimeUnit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_lowercase();
        let singular = name.strip_suffix('s').filter(|stem| stem.len() > 1).unwrap_or(&name);
        let found =
            UNITS.iter().find(|unit| unit.2.contains(&&*name) || unit.2.contains(&singular));
        found.map(|unit| unit.0).ok_or_else(|| {
            let expected = "write ns, us, ms, s, min, h, d, week, month or year";
            Error::setting("the unit of time", format!("`{text}`"), expected)
        })
    }
}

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
    /// The unit of plain numbers, where the user has named it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    named_unit: Option<TimeUnit>,
}

impl Clock {
    /// Seconds in a mean month of the Gregorian calendar.
    pub const MONTH: f64 = 2_629_746.0;

    /// A clock with this step, whose last row is at `end`.
    pub fn new(dt: f64, end: f64, scale: TimeScale) -> Self {
        Self { dt, end, scale, named_unit: None }
    }

    /// The same clock, whose plain numbers count this unit. Dates stay in seconds.
    pub fn counting(self, unit: Option<TimeUnit>) -> Self {
        Self { named_unit: unit.filter(|_| self.scale == TimeScale::Plain), ..self }
    }

    /// What its times count, if that is known.
    pub fn time_unit(&self) -> Option<TimeUnit> {
        if self.scale == TimeScale::Plain { self.named_unit } else { Some(TimeUnit::Second) }
    }

    /// The symbol of that unit.
    pub fn unit(&self) -> Option<&'static str> {
        self.time_unit().map(TimeUnit::symbol)
    }
}

impl Default for Clock {
    fn default() -> Self {
        Self::new(1.0, 0.0, TimeScale::Plain)
    }
}
