//! Between the civil calendar and seconds since 1970.

use jiff::civil::{Date, DateTime, date};
use koopman_core::{Clock, TimeScale};

pub(crate) const DAY: f64 = 86_400.0;
const HOUR: f64 = 3600.0;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);

/// The number of a month, from its English name or at least three letters of it.
pub(crate) fn month_number(name: &str) -> Option<i64> {
    let name = name.trim_end_matches('.').to_lowercase();
    MONTHS
        .iter()
        .position(|month| name.len() >= 3 && month.starts_with(&name))
        .map(|index| index as i64 + 1)
}

/// The start of a day, if there is such a day.
pub(crate) fn seconds_of(year: i64, month: i64, day: i64) -> Option<f64> {
    let day =
        Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    Some(day.duration_since(EPOCH.date()).as_secs_f64())
}

fn civil(seconds: f64) -> Option<DateTime> {
    let micros = Some((seconds * 1e6).round()).filter(|micros| micros.abs() < 1e18)?;
    EPOCH.checked_add(jiff::SignedDuration::from_micros(micros as i64)).ok()
}

/// A number such as 20240131, with hours, minutes and seconds or not, or 202401.
pub(crate) fn compact_date(number: f64) -> Option<f64> {
    let digits = (number.log10().floor() + 1.0) as i32;
    if number.fract() != 0.0 || ![6, 8, 10, 12, 14].contains(&digits) {
        return None;
    }
    let full = (number * 10f64.powi(14 - digits)) as i64 + if digits == 6 { 1_000_000 } else { 0 };
    let part = |place: u32| full / 100i64.pow(place) % 100;
    let year = Some(full / 100i64.pow(5)).filter(|year| (1500..2300).contains(year))?;
    let clock = (part(2) <= 24 && part(1) < 60 && part(0) < 60)
        .then(|| part(2) * 3600 + part(1) * 60 + part(0))?;
    Some(seconds_of(year, part(4), part(3))? + clock as f64)
}

/// The number of calendar months from January 1970 to a date.
pub(crate) fn month_of(seconds: f64) -> f64 {
    civil(seconds)
        .map_or(f64::NAN, |at| f64::from(at.year() - 1970) * 12.0 + f64::from(at.month() - 1))
}

/// The usual step in months, if dates keep to one day of the month or to its end.
pub(crate) fn calendar_step(dates: &[f64]) -> Option<f64> {
    let mut steps: Vec<f64> =
        dates.windows(2).map(|pair| month_of(pair[1]) - month_of(pair[0])).collect();
    let shifted = |pair: &[f64], months: &f64| {
        (pair[1] - pair[0] - months * Clock::MONTH).abs() > 3.5 * DAY || *months == 0.0
    };
    // Months differ by whole days, and a fixed step only by its rounding.
    let is_same_step = |w: &[f64]| ((w[2] - w[1]) - (w[1] - w[0])).abs() < DAY / 4.0;
    let fixed = dates.windows(3).all(is_same_step) && dates.len() > 4;
    let odd = dates.windows(2).zip(&steps).filter(|(pair, months)| shifted(pair, months)).count();
    steps.sort_by(f64::total_cmp);
    steps
        .get(steps.len() / 2)
        .copied()
        .filter(|&step| step > 0.0 && !fixed && 50 * odd <= steps.len())
}

/// Whether stamps, each a local time and its offset from UTC, keep to one local time of day while
/// the offset changes. Their days are then even, though one of them is an hour short or long.
pub(crate) fn keeps_local_calendar(stamps: &[(f64, f64)]) -> bool {
    let Some(&(first, offset)) = stamps.first() else { return false };
    let same_hour = stamps.iter().all(|(local, _)| (local - first) % DAY == 0.0);
    same_hour && stamps.iter().any(|stamp| stamp.1 != offset)
}

/// Stamps in UTC that may have been taken at one local time of day, in a zone that is not known.
#[derive(Clone)]
pub(crate) struct LocalDays {
    first: f64,
    /// What was taken from the last stamp.
    pub last_shift: f64,
}

impl LocalDays {
    /// How far a stamp is from the time of day of the first.
    fn shift(&self, stamp: f64) -> f64 {
        stamp - self.first - ((stamp - self.first) / DAY).round() * DAY
    }

    /// None unless the first stamps are days apart, and all at one time or an hour from it.
    pub fn of(stamps: &[f64]) -> Option<Self> {
        let known: Vec<f64> = stamps.iter().copied().filter(|stamp| !stamp.is_nan()).collect();
        let days = Self { first: *known.first()?, last_shift: 0.0 };
        let is_daily = known.iter().all(|&stamp| [0.0, HOUR].contains(&days.shift(stamp).abs()))
            && known.windows(2).all(|pair| (pair[1] - pair[0]).abs() != HOUR);
        is_daily.then_some(days)
    }

    /// Takes daylight saving out of the next stamps.
    pub fn even_out(&mut self, stamps: &mut [f64]) {
        for stamp in stamps.iter_mut().filter(|stamp| !stamp.is_nan()) {
            let shift = self.shift(*stamp);
            self.last_shift = if shift.abs() == HOUR { shift } else { 0.0 };
            *stamp -= self.last_shift;
        }
    }
}

/// The decimals of a second that the times of a clock need: 0, 3 or 6.
fn decimals(clock: &Clock) -> usize {
    let suffice = |&decimals: &usize| {
        let per_second = 10f64.powi(decimals as i32);
        let excess = |time: f64| (time - (time * per_second).round() / per_second).abs();
        // An error in the step adds up, and one in the last time is only its rounding.
        excess(clock.dt) <= 4.0 * f64::EPSILON * clock.dt && excess(clock.end) < 5e-7
    };
    [0, 3].into_iter().find(suffice).unwrap_or(6)
}

/// A time as text: ISO 8601 for dates, at one width for all the steps of the clock, and otherwise the number.
pub fn format_time(time: f64, clock: &Clock) -> String {
    let date = match clock.scale {
        TimeScale::Dates => civil(time),
        TimeScale::Months => civil(clock.end).and_then(|end| {
            let months = jiff::Span::new()
                .try_months(((time - clock.end) / Clock::MONTH).round() as i64)
                .ok()?;
            let moved = end.checked_add(months).ok()?;
            Some(if end.day() == end.days_in_month() { moved.last_of_month() } else { moved })
        }),
        _ => None,
    };
    let is_monthly = clock.scale == TimeScale::Months;
    let steps_by_days = is_monthly || clock.dt % DAY == 0.0;
    match date {
        Some(date) if steps_by_days && date.time() == jiff::civil::Time::midnight() => {
            date.date().to_string()
        }
        Some(date) if is_monthly => date.to_string(),
        Some(date) => {
            // A time that is off the clock's steps may need more.
            let is_whole =
                |decimals: &usize| date.subsec_nanosecond() % 10i32.pow(9 - *decimals as u32) == 0;
            let decimals = (decimals(clock)..6).step_by(3).find(is_whole).unwrap_or(6);
            format!("{date:.decimals$}")
        }
        // Fifteen digits hide the rounding of start + k·dt.
        None => crate::csv_number(format!("{time:.14e}").parse().unwrap_or(time)),
    }
}
