//! Times that count from a date, as in "days since 1800-01-01", in the calendars of the CF conventions.

use super::calendar::{DAY, seconds_of};
use super::parse::parse_clock;
use koopman_core::Clock;

const MONTH_DAYS: [i64; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
/// The first day of the Gregorian calendar. The standard one is Julian before it.
const REFORM: [i64; 3] = [1582, 10, 15];
/// Stamps in months or years keep to the calendar if their steps are this near to whole months. That
/// allows for the months' own lengths, and for years written to two decimals.
const MONTH_ROUNDING: f64 = 0.125;
const UNITS: [(&[&str], f64); 10] = [
    (&["nanosecond", "ns"], 1e-9),
    (&["microsecond", "us"], 1e-6),
    (&["millisecond", "msec", "ms"], 1e-3),
    (&["second", "sec", "s"], 1.0),
    (&["minute", "min"], 60.0),
    (&["hour", "hr", "h"], 3600.0),
    (&["day", "d"], DAY),
    (&["week"], 7.0 * DAY),
    (&["month"], Clock::MONTH),
    (&["year", "yr"], 12.0 * Clock::MONTH),
];

#[derive(Clone, Debug)]
enum Count {
    /// Seconds from this time, in seconds since 1970.
    From(f64),
    /// Months from this one, counted from the year 0.
    Months(i64),
    /// Seconds from this time of a model's calendar, whose months have these days in every year.
    ModelMonths(f64, [i64; 12]),
    /// Seconds of a model's calendar. They are evenly spaced only as they are, so they give no dates.
    Elapsed,
}

#[derive(Clone, Debug)]
pub(crate) struct Epoch {
    unit: f64,
    count: Count,
    /// Whether the steps are so long that a millisecond is only rounding.
    is_coarse: bool,
}

/// The year, month and day, and the seconds into that day.
fn origin(text: &str) -> Option<([i64; 3], f64)> {
    let (day, time) = text.split_once([' ', 'T']).unwrap_or((text, ""));
    let mut parts =
        day.trim_end_matches('Z').split('-').map(|part| part.parse::<i16>().ok().map(i64::from));
    let date = [parts.next()??, parts.next().unwrap_or(Some(1))?, parts.next().unwrap_or(Some(1))?];
    let seconds = match time.trim() {
        "" | "UTC" | "GMT" | "Z" => 0.0,
        hour if !hour.contains(':') => hour.trim_end_matches('Z').parse::<f64>().ok()? * 3600.0,
        // An offset without a sign follows the time in some files.
        time => parse_clock(time).or_else(|| parse_clock(&time.replacen(' ', "+", 1)))?,
    };
    ((1..=12).contains(&date[1]) && (1..=31).contains(&date[2])).then_some((date, seconds))
}

fn days_before(month: i64, lengths: &[i64; 12]) -> i64 {
    lengths[..month as usize - 1].iter().sum()
}

/// The start of a day of the Julian calendar, in seconds since 1970.
fn julian([year, month, day]: [i64; 3]) -> f64 {
    /// The days from its 1 January of the year 1 to the Gregorian 1 January 1970.
    const TO_1970: i64 = 719_164;
    let leap_days = (year - i64::from(month <= 2)).div_euclid(4);
    (365 * (year - 1) + leap_days + days_before(month, &MONTH_DAYS) + day - 1 - TO_1970) as f64
        * DAY
}

fn month_lengths(calendar: &str) -> Option<[i64; 12]> {
    match calendar {
        "noleap" | "no_leap" | "365_day" => Some(MONTH_DAYS),
        "all_leap" | "366_day" => Some(std::array::from_fn(|k| MONTH_DAYS[k] + i64::from(k == 1))),
        "360_day" => Some([30; 12]),
        _ => None,
    }
}

/// The year, month and day of a time in a model's calendar.
fn day_of(seconds: f64, lengths: &[i64; 12]) -> Option<[i64; 3]> {
    let days = (seconds / DAY).floor() as i64;
    let year_length: i64 = lengths.iter().sum();
    let day = days.rem_euclid(year_length);
    let month = (1..=12).rfind(|&month| days_before(month, lengths) <= day)?;
    Some([days.div_euclid(year_length), month, day - days_before(month, lengths) + 1])
}

/// The real date with the year, month and day of a model's, or the 28th for a later day.
fn namesake(seconds: f64, lengths: &[i64; 12]) -> Option<f64> {
    let [year, month, day] = day_of(seconds, lengths)?;
    seconds_of(year, month, day.min(28))
}

/// Whether some times of a model's calendar are months apart: each near one day of a later month.
fn keeps_to_months(times: &[f64], lengths: &[i64; 12]) -> bool {
    /// The middles of months differ by this much.
    const SPREAD: f64 = 3.0;
    let day = |&time: &f64| day_of(time, lengths).map_or(0.0, |[_, _, day]| day as f64);
    let days: Vec<f64> = times.iter().map(day).collect();
    times.len() > 1
        && times.windows(2).all(|pair| (pair[1] - pair[0]).abs() >= 28.0 * DAY)
        && days.iter().all(|day| (day - days[0]).abs() <= SPREAD)
}

impl Epoch {
    /// None unless the units name a date in a known calendar. `head` has the first stamps, in those units.
    pub fn new(units: &str, calendar: &str, head: &[f64]) -> Option<Self> {
        let (word, date) = units.trim().split_once(" since ")?;
        let word = word.trim().to_lowercase();
        let is_named = |name: &&str| word == *name || word.strip_suffix('s') == Some(name);
        let (_, unit) = *UNITS.iter().find(|(names, _)| names.iter().any(is_named))?;
        let ([year, month, day], seconds) = origin(date.trim())?;
        let calendar = calendar.to_lowercase();
        let elapsed: Vec<f64> =
            head.iter().filter(|stamp| !stamp.is_nan()).map(|stamp| stamp * unit).collect();
        let steps: Vec<f64> = elapsed.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
        let is_whole_months = |step: &f64| {
            let months = step / Clock::MONTH;
            months.round() > 0.0 && (months - months.round()).abs() < MONTH_ROUNDING
        };
        let count = match (calendar.as_str(), month_lengths(&calendar)) {
            _ if unit >= Clock::MONTH && steps.iter().all(is_whole_months) => {
                Count::Months(12 * year + month - 1)
            }
            (_, Some(lengths)) => {
                let days =
                    year * lengths.iter().sum::<i64>() + days_before(month, &lengths) + day - 1;
                let origin = days as f64 * DAY + seconds;
                let times: Vec<f64> = elapsed.iter().map(|elapsed| origin + elapsed).collect();
                match keeps_to_months(&times, &lengths) {
                    true => Count::ModelMonths(origin, lengths),
                    false => Count::Elapsed,
                }
            }
            ("julian", _) => Count::From(julian([year, month, day]) + seconds),
            ("" | "standard" | "gregorian", _) if [year, month, day] < REFORM => {
                Count::From(julian([year, month, day]) + seconds)
            }
            ("" | "standard" | "gregorian" | "proleptic_gregorian", _) => {
                Count::From(seconds_of(year, month, day)? + seconds)
            }
            _ => return None,
        };
        Some(Self { unit, count, is_coarse: steps.first().is_some_and(|&step| step >= 60.0) })
    }

    /// Whether its seconds are those since 1970.
    pub fn has_dates(&self) -> bool {
        !matches!(self.count, Count::Elapsed)
    }

    /// NaN for a missing time, and infinite for one that is no date.
    pub fn seconds(&self, value: f64) -> f64 {
        let exact = value * self.unit;
        let elapsed = if self.is_coarse { (exact * 1e3).round() / 1e3 } else { exact };
        let date = match &self.count {
            _ if value.is_nan() => Some(value),
            Count::From(origin) => Some(origin + elapsed),
            Count::Elapsed => Some(elapsed),
            Count::ModelMonths(origin, lengths) => namesake(origin + elapsed, lengths),
            Count::Months(first) => {
                // A month's stamp may be anywhere in it, or just before it by rounding.
                let month = first.saturating_add((elapsed / Clock::MONTH + 0.05).floor() as i64);
                seconds_of(month.div_euclid(12), month.rem_euclid(12) + 1, 1)
            }
        };
        date.unwrap_or(f64::INFINITY)
    }
}
