//! A time that one or more columns give in parts: a date, a time of day, or both.

use crate::time::{DAY, compact_date, seconds_of};
use koopman_core::TimeScale;

const HOUR: f64 = 3600.0;
const MINUTE: f64 = 60.0;
/// A year of two digits is of the 1900s from this one on, as in POSIX.
const FIRST_SHORT_YEAR: f64 = 69.0;

/// What a column tells of the time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Part {
    /// Seconds since 1970.
    Date,
    /// 20240131, with a time of day after it or not; or 202401.
    CompactDate,
    /// 240131.
    ShortDate,
    /// 2024031, the year and the day of the year.
    OrdinalDate,
    Year,
    Month,
    Day,
    DayOfYear,
    /// A count of days, from any origin.
    Days,
    /// Seconds since midnight, or since any origin if it stands alone.
    Clock,
    Hour,
    Minute,
    Second,
    /// 1345.
    HourMinute,
    /// 134530, perhaps with a fraction.
    HourMinuteSecond,
}

/// The units of a number whose last two digits count sixtieths, and those sixtieths.
fn in_sixties(number: f64) -> Option<(f64, f64)> {
    let sixtieths = number % 100.0;
    (0.0..60.0).contains(&sixtieths).then(|| ((number / 100.0).floor(), sixtieths))
}

fn hour_minute(number: f64) -> Option<f64> {
    in_sixties(number).map(|(hours, minutes)| hours * HOUR + minutes * MINUTE)
}

fn short_date(number: f64) -> Option<f64> {
    let century = if number < FIRST_SHORT_YEAR * 1e4 { 20e6 } else { 19e6 };
    (0.0..1e6).contains(&number).then(|| compact_date(century + number))?
}

fn ordinal_date(number: f64) -> Option<f64> {
    let (year, day) = ((number / 1000.0).floor(), number % 1000.0);
    let new_year = compact_date(year * 1e4 + 101.0).filter(|_| (1e6..1e7).contains(&number))?;
    (1.0..367.0).contains(&day).then_some(new_year + (day - 1.0) * DAY)
}

impl Part {
    fn is_date(self) -> bool {
        use Part::*;
        matches!(self, Date | CompactDate | ShortDate | OrdinalDate | Year)
    }

    /// The seconds that a value adds to the time; none if the part cannot have that value. The
    /// year, the month and the day count only together.
    pub fn seconds(self, value: f64) -> Option<f64> {
        let time_of_day = match self {
            Self::Year | Self::Month | Self::Day => return Some(0.0),
            Self::Date | Self::Clock => return Some(value),
            Self::CompactDate => return compact_date(value),
            Self::ShortDate => return short_date(value),
            Self::OrdinalDate => return ordinal_date(value),
            Self::Days => return Some(value * DAY),
            Self::DayOfYear => return (0.0..367.0).contains(&value).then_some((value - 1.0) * DAY),
            Self::Hour => value * HOUR,
            Self::Minute => value * MINUTE,
            Self::Second => value,
            Self::HourMinute => hour_minute(value)?,
            Self::HourMinuteSecond => {
                let (minutes, seconds) = in_sixties(value)?;
                hour_minute(minutes)? + seconds
            }
        };
        (0.0..=DAY).contains(&time_of_day).then_some(time_of_day)
    }

    /// How it is written, if a reader could not tell that from the column's name.
    fn pattern(self) -> Option<&'static str> {
        match self {
            Self::ShortDate => Some("dates written as YYMMDD"),
            Self::OrdinalDate => Some("dates written as the year and the day of the year"),
            Self::HourMinute => Some("times of day written as HHMM"),
            Self::HourMinuteSecond => Some("times of day written as HHMMSS"),
            _ => None,
        }
    }
}

/// Reads the parts of each row in turn.
#[derive(Clone, Debug)]
pub(super) struct Calendar {
    /// Each with its column, the coarsest first.
    parts: Vec<(usize, Part)>,
    /// The last value of each part. In all but the finest, it stands for the empty cells below it.
    above: Vec<f64>,
    /// For times of day alone: the last one, and the midnights that have passed.
    last: f64,
    midnights: f64,
}

impl Calendar {
    pub fn new(parts: Vec<(usize, Part)>) -> Self {
        Self { above: vec![f64::NAN; parts.len()], parts, last: 0.0, midnights: 0.0 }
    }

    /// The same, with some finer parts.
    pub fn with(&self, finer: &[(usize, Part)]) -> Self {
        Self::new([&self.parts, finer].concat())
    }

    pub fn columns(&self) -> Vec<usize> {
        self.parts.iter().map(|&(column, _)| column).collect()
    }

    /// The columns that were read by a pattern of digits, each with that pattern.
    pub fn patterns(&self) -> impl Iterator<Item = (usize, &'static str)> {
        self.parts.iter().filter_map(|&(column, part)| Some((column, part.pattern()?)))
    }

    pub fn scale(&self) -> TimeScale {
        if self.parts[0].1.is_date() { TimeScale::Dates } else { TimeScale::Seconds }
    }

    fn value_of(&self, wanted: Part) -> Option<i64> {
        let place = self.parts.iter().position(|&(_, part)| part == wanted)?;
        Some(self.above[place] as i64)
    }

    /// The time of a row whose cells `at` gives: NaN if it is missing, and none if it is no time.
    pub fn stamp(&mut self, at: impl Fn(usize) -> f64) -> Option<f64> {
        let finest = self.parts.len() - 1;
        for (place, &(column, _)) in self.parts.iter().enumerate() {
            if place == finest || !at(column).is_nan() {
                self.above[place] = at(column);
            }
        }
        if self.above.iter().any(|value| value.is_nan()) {
            return Some(f64::NAN);
        }
        let parts = self.parts.iter().zip(&self.above);
        let seconds = parts.map(|(&(_, part), &value)| part.seconds(value)).sum::<Option<f64>>()?;
        if let Some(year) = self.value_of(Part::Year) {
            let [month, day] = [Part::Month, Part::Day].map(|part| self.value_of(part));
            return Some(seconds_of(year, month.unwrap_or(1), day.unwrap_or(1))? + seconds);
        }
        if !self.parts[0].1.is_date() && self.parts[0].1 != Part::Days {
            self.midnights += f64::from(seconds < self.last - DAY / 2.0);
            self.last = seconds;
        }
        Some(seconds + self.midnights * DAY)
    }
}
