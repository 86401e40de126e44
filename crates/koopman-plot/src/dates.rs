//! Ticks at round dates and times of day.

use jiff::civil::{Date, DateTime};
use jiff::{Timestamp, tz::Offset};

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;
const MONTH: f64 = 30.44 * DAY;
/// Round steps, in seconds and in months.
const SECONDS: [f64; 21] = [
    0.01,
    0.05,
    0.2,
    1.0,
    2.0,
    5.0,
    15.0,
    30.0,
    60.0,
    120.0,
    300.0,
    900.0,
    1800.0,
    HOUR,
    3.0 * HOUR,
    6.0 * HOUR,
    12.0 * HOUR,
    DAY,
    2.0 * DAY,
    7.0 * DAY,
    14.0 * DAY,
];
const MONTHS: [i32; 14] = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000, 24_000];

fn civil(seconds: f64) -> Option<DateTime> {
    let stamp = Timestamp::from_millisecond((seconds * 1e3).round() as i64).ok()?;
    Some(Offset::UTC.to_datetime(stamp))
}

fn by_seconds(range: [f64; 2], step: f64) -> Option<Vec<(f64, String)>> {
    let tick = |seconds: f64| {
        let form = match step {
            _ if seconds.rem_euclid(DAY) == 0.0 => "%Y-%m-%d",
            60.0.. => "%H:%M",
            1.0.. => "%H:%M:%S",
            _ => "%H:%M:%S%.2f",
        };
        Some((seconds, civil(seconds)?.strftime(form).to_string()))
    };
    let mut ticks: Vec<(f64, String)> = multiples(range, step).map(tick).collect::<Option<_>>()?;
    // Without a midnight, the first tick tells the day.
    if let Some(first) = ticks.first_mut().filter(|_| multiples(range, DAY).next().is_none()) {
        first.1 = format!("{} {}", civil(first.0)?.date(), first.1);
    }
    Some(ticks)
}

fn by_months(range: [f64; 2], step: i32) -> Option<Vec<(f64, String)>> {
    let number =
        |date: DateTime| f64::from(i32::from(date.year()) * 12 + i32::from(date.month()) - 1);
    let tick = |months: f64| {
        let (year, month) = (months.div_euclid(12.0), months.rem_euclid(12.0));
        let date = Date::new(year as i16, month as i8 + 1, 1).ok()?;
        let seconds = Offset::UTC.to_timestamp(date.into()).ok()?.as_second() as f64;
        Some((seconds, date.strftime(if step < 12 { "%Y-%m" } else { "%Y" }).to_string()))
    };
    let months = multiples([number(civil(range[0])?), number(civil(range[1])?)], step.into());
    Some(months.filter_map(tick).filter(|tick| tick.0 >= range[0]).collect())
}

/// At most about `room` ticks in a range of seconds since 1970; none if that is beyond the calendar.
pub(crate) fn ticks(range: [f64; 2], room: usize) -> Option<Vec<(f64, String)>> {
    let rough = (range[1] - range[0]) / room.max(2) as f64;
    match SECONDS.into_iter().find(|&step| step >= rough) {
        Some(step) => by_seconds(range, step),
        None => by_months(range, MONTHS.into_iter().find(|&k| f64::from(k) * MONTH >= rough)?),
    }
}

/// The multiples of a step within a range.
pub(crate) fn multiples([low, high]: [f64; 2], step: f64) -> impl Iterator<Item = f64> {
    let first = (low / step - 1e-9).ceil();
    let values = (0..40).map(move |k| (first + f64::from(k)) * step);
    values.take_while(move |&value| value <= high + 1e-9 * step)
}

#[test]
fn ticks_fall_on_the_calendar() {
    let new_year_2010 = 1_262_304_000.0;
    let labels = |days: f64| -> Vec<String> {
        let range = [new_year_2010 - 1.0, new_year_2010 + days * DAY];
        ticks(range, 4).unwrap().into_iter().map(|tick| tick.1).collect()
    };
    assert_eq!(labels(364.0), ["2010-01", "2010-04", "2010-07", "2010-10"]);
    assert_eq!(labels(0.9), ["2010-01-01", "06:00", "12:00", "18:00"]);
    assert_eq!(labels(7000.0), ["2010", "2015", "2020", "2025"]);
}
