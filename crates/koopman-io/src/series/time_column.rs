//! Which columns hold the time, and how to read them.

use super::counters::{self, Counter, filled};
use crate::error::{Fault, Parsed};
use crate::names::stem;
use crate::table::{Header, Kind, Rows};
use crate::time::{DAY, Sampling, Timeline, compact_date, seconds_of};
use koopman_core::{Setting, TimeScale, message};

/// Names that mean time whatever the column holds.
const SURE: [&str; 6] = ["time", "date", "datetime", "timestamp", "times", "dates"];
/// Names that mean time if the column rises: T may be a temperature.
const LIKELY: [&str; 20] = [
    "t", "year", "years", "yr", "month", "day", "days", "hour", "hours", "minutes", "sec", "secs",
    "seconds", "step", "epoch", "elapsed", "zeit", "datum", "temps", "tiempo",
];
/// The columns of a date that is written in parts, with the names that each goes by.
const PARTS: [&[&str]; 6] = [
    &["year", "yr", "yyyy", "yy"],
    &["month", "mo", "mon", "mm"],
    &["day", "dy", "dd"],
    &["hour", "hr", "hh"],
    &["minute", "min", "mn"],
    &["second", "sec", "ss"],
];
/// A column is evidently time if this share of its steps are even, or rise.
const MOSTLY: f64 = 0.8;

#[derive(Clone, Debug)]
pub(super) enum TimeColumn {
    Plain(usize),
    /// The number of each sample of an instrument that states its step.
    Counted(usize, Sampling),
    /// Times of day alone, with the last one and the days that have passed.
    Clock(usize, (f64, f64)),
    /// A date, written as such or as digits, and perhaps a time of day beside it.
    Date {
        day: usize,
        compact: bool,
        clock: Option<usize>,
        /// The last date, which stands for the empty cells below it.
        above: f64,
    },
    /// Year, month and so on, with the last value of each, which stands for empty cells below it.
    Parts(Vec<usize>, Vec<f64>),
}

fn rising_share(values: &[f64]) -> f64 {
    values.windows(2).filter(|pair| pair[1] > pair[0]).count() as f64
        / (values.len().max(2) - 1) as f64
}

/// Whether values rise at a steady mean rate, in steps that jump about: time stamps with jitter.
fn is_ragged_time(values: &[f64]) -> bool {
    let (steps, half) =
        (values.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>(), values.len() / 2);
    let turns = steps.windows(3).filter(|w| (w[1] - w[0]) * (w[2] - w[1]) <= 0.0).count();
    let steady = || {
        (0.5..2.0)
            .contains(&((values[half] - values[0]) / (values[values.len() - 1] - values[half])))
    };
    values.len() >= 12 && rising_share(values) == 1.0 && 3 * turns > steps.len() && steady()
}

/// Whether values rise evenly from one start again and again: the times of several runs.
fn restarts(values: &[f64]) -> bool {
    Counter::of(values).is_some_and(|counter| counter.returns > 1 && !counter.pauses)
}

/// The value, or the one `above` it if it is missing. That is then brought up to date.
fn or_above(value: f64, above: &mut f64) -> f64 {
    if !value.is_nan() {
        *above = value;
    }
    *above
}

/// Seconds since 1970 from a year, a month and perhaps a day, an hour, a minute and a second.
fn from_parts(parts: &[f64]) -> Option<f64> {
    if parts.iter().any(|part| part.is_nan()) {
        return Some(f64::NAN);
    }
    let day = parts.get(2).map_or(1, |&day| day as i64);
    let clock: f64 =
        parts.iter().skip(3).zip([3600.0, 60.0, 1.0]).map(|(part, unit)| part * unit).sum();
    Some(seconds_of(parts[0] as i64, parts[1] as i64, day)? + clock)
}

impl TimeColumn {
    fn parts(columns: Vec<usize>) -> Self {
        let above = vec![f64::NAN; columns.len()];
        Self::Parts(columns, above)
    }

    /// The same, at the step that the file states, if it only numbers the samples.
    pub fn with_sampling(self, header: &Header, head: &Rows) -> Self {
        let (Self::Plain(column), Some(sampling)) = (&self, &header.sampling) else { return self };
        let name = stem(header.name(*column));
        let is_named =
            SURE.contains(&name.as_str()) || (LIKELY.contains(&name.as_str()) && name != "step");
        let values = filled(head, *column);
        let whole = values.iter().all(|value| value.fract() == 0.0);
        let counts = whole && values.windows(2).any(|pair| pair[1] == pair[0] + 1.0);
        if counts && !is_named { Self::Counted(*column, sampling.clone()) } else { self }
    }

    /// The reading of a column that is known to be time.
    pub fn of(column: usize, header: &Header, head: &Rows) -> Parsed<Self> {
        let find = |kind: Kind| header.kinds.iter().position(|&own| own == kind);
        let is_compact = |column: usize| {
            let values = filled(head, column);
            // A counter can pass for dates only until it runs past the end of a month.
            let telling = SURE.contains(&stem(header.name(column)).as_str())
                || values.len() > 31
                || values.iter().all(|&x| x > 1e7);
            header.kinds[column] == Kind::Number
                && !values.is_empty()
                && telling
                && values.iter().all(|&x| compact_date(x).is_some())
        };
        let midnights = |day: usize, compact: bool| {
            compact || filled(head, day).iter().all(|seconds| seconds % DAY == 0.0)
        };
        let dated = |day, compact| Self::Date {
            day,
            compact,
            clock: find(Kind::Clock).filter(|_| midnights(day, compact)),
            above: f64::NAN,
        };
        Ok(match header.kinds[column] {
            Kind::Date => dated(column, false),
            Kind::Clock => match (find(Kind::Date), (0..column).find(|&j| is_compact(j))) {
                (Some(day), _) => dated(day, false),
                (None, Some(day)) => dated(day, true),
                (None, None) => Self::Clock(column, (0.0, 0.0)),
            },
            Kind::Number if is_compact(column) => dated(column, true),
            Kind::Number => Self::Plain(column),
            Kind::Text | Kind::Empty => {
                return Err(Fault::new(message![
                    header.describe(column),
                    " holds no times that can be read; write dates as 2024-01-31 13:45, or pass ",
                    Setting::named("time").to("none"),
                    " and ",
                    Setting::named("dt"),
                ]));
            }
        })
    }

    /// The column that is evidently time, among the `free` ones.
    pub fn find(header: &Header, head: &Rows, free: &[usize]) -> Parsed<Option<Self>> {
        let named = |names: &[&str]| -> Vec<usize> {
            free.iter()
                .copied()
                .take(header.names.len())
                .filter(|&j| names.contains(&stem(header.name(j)).as_str()))
                .collect()
        };
        let is_number = |j: &usize| header.kinds[*j] == Kind::Number;
        let mut parts: Vec<usize> =
            PARTS.iter().map_while(|names| named(names).into_iter().find(is_number)).collect();
        if parts.is_empty() {
            parts = counters::unnamed_date(header, head);
            parts.retain(|column| free.contains(column));
        }
        let typed =
            free.iter().copied().find(|&j| matches!(header.kinds[j], Kind::Date | Kind::Clock));
        if parts.len() > 1 && typed.is_none() {
            return Ok(Some(Self::parts(parts)));
        }
        let rising = |j: &usize| {
            is_number(j)
                && rising_share(&filled(head, *j))
                    >= MOSTLY.min(1.0 - 2.0 / head.len() as f64).max(0.6)
        };
        let sure = named(&SURE)
            .into_iter()
            .filter(|&j| header.kinds[j] != Kind::Empty)
            .min_by_key(|j| !rising(j));
        // Under a name that could be a state's, a smooth rise is that state's own.
        let steady = |j: &usize| {
            Timeline::evenness(&filled(head, *j)) >= 0.5
                || is_ragged_time(&filled(head, *j))
                || header.name(*j) != "T"
        };
        let likely = || named(&LIKELY).into_iter().find(|j| rising(j) && steady(j));
        if let Some(column) = typed.or(sure).or_else(likely) {
            return Self::of(column, header, head).map(Some);
        }
        let repeated =
            named(&LIKELY).into_iter().find(|j| is_number(j) && restarts(&filled(head, *j)));
        let Some(first) = free.iter().copied().find(is_number) else { return Ok(None) };
        let values = filled(head, first);
        let candidate = Self::of(first, header, head)?;
        let is_state = header
            .name(first)
            .strip_prefix('x')
            .is_some_and(|number| number.parse::<u32>().is_ok());
        let is_time = !matches!(candidate, Self::Plain(_))
            || Timeline::evenness(&values) >= MOSTLY
            || (header.written && (is_ragged_time(&values) || restarts(&values)));
        if is_time && !is_state && values.len() >= 3 {
            return Ok(Some(candidate));
        }
        Ok(repeated.map(Self::Plain))
    }

    pub fn columns(&self) -> Vec<usize> {
        match self {
            Self::Plain(column) | Self::Counted(column, _) | Self::Clock(column, _) => {
                vec![*column]
            }
            Self::Date { day, clock, .. } => std::iter::once(*day).chain(*clock).collect(),
            Self::Parts(columns, _) => columns.clone(),
        }
    }

    pub fn scale(&self) -> TimeScale {
        match self {
            Self::Plain(_) | Self::Counted(..) => TimeScale::Plain,
            Self::Clock(..) => TimeScale::Seconds,
            Self::Date { .. } | Self::Parts(..) => TimeScale::Dates,
        }
    }

    /// The time of a row whose cells `at` gives: NaN if it is missing, and none if it is no date.
    /// Where the finest part of a date is given, the coarser ones may be left empty.
    fn stamp(&mut self, at: impl Fn(usize) -> f64) -> Option<f64> {
        match self {
            Self::Plain(column) => Some(at(*column)),
            Self::Counted(column, sampling) => Some(sampling.start + at(*column) * sampling.step),
            Self::Clock(column, _) if at(*column).is_nan() => Some(f64::NAN),
            Self::Clock(column, (last, days)) => {
                *days += f64::from(at(*column) < *last - DAY / 2.0);
                *last = at(*column);
                Some(*last + *days * DAY)
            }
            Self::Date { day, compact, clock, above } => {
                let date = if clock.is_some() { or_above(at(*day), above) } else { at(*day) };
                let midnight = if *compact && !date.is_nan() { compact_date(date)? } else { date };
                Some(midnight + clock.map_or(0.0, at))
            }
            Self::Parts(columns, above) => {
                above[columns.len() - 1] = f64::NAN;
                for (&column, above) in columns.iter().zip(above.iter_mut()) {
                    or_above(at(column), above);
                }
                from_parts(above)
            }
        }
    }

    /// The time of each row: NaN where it is missing, and infinite where it is no date.
    pub fn read(&mut self, rows: &Rows) -> Vec<f64> {
        let stamp = |row: usize| self.stamp(|column| rows.values.get(row, column).re);
        (0..rows.len()).map(stamp).map(|stamp| stamp.unwrap_or(f64::INFINITY)).collect()
    }
}
