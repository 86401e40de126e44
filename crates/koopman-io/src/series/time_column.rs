//! Which columns hold the time, and how to read them.

use crate::error::{Fault, Parsed};
use crate::table::{Header, Kind, Rows};
use crate::time::{DAY, Timeline, compact_date, seconds_of};
use koopman_core::TimeScale;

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
    /// Times of day alone, with the last one and the days that have passed.
    Clock(usize, (f64, f64)),
    /// A date, written as such or as digits, and perhaps a time of day beside it.
    Date {
        day: usize,
        compact: bool,
        clock: Option<usize>,
    },
    /// Year, month and so on.
    Parts(Vec<usize>),
}

/// The first word of a name: "Time (s)" and "time_s" give "time".
fn stem(name: &str) -> String {
    name.split(|c: char| !c.is_alphanumeric())
        .find(|word| !word.is_empty())
        .unwrap_or("")
        .to_lowercase()
}

fn filled(head: &Rows, column: usize) -> Vec<f64> {
    (0..head.len().min(8192))
        .map(|row| head.values.get(row, column))
        .filter(|z| z.im == 0.0 && !z.is_nan())
        .map(|z| z.re)
        .collect()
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

impl TimeColumn {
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
                let problem = "holds no times that can be read; write dates as 2024-01-31 13:45, or pass --time none and --dt";
                return Err(Fault::new(format!("{} {problem}", header.describe(column))));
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
        let parts: Vec<usize> =
            PARTS.iter().map_while(|names| named(names).into_iter().find(is_number)).collect();
        let typed =
            free.iter().copied().find(|&j| matches!(header.kinds[j], Kind::Date | Kind::Clock));
        if parts.len() > 1 && typed.is_none() {
            return Ok(Some(Self::Parts(parts)));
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
        if let Some(column) =
            typed.or(sure).or_else(|| named(&LIKELY).into_iter().find(|j| rising(j) && steady(j)))
        {
            return Self::of(column, header, head).map(Some);
        }
        let Some(first) = free.iter().copied().find(is_number) else { return Ok(None) };
        let (values, candidate) = (filled(head, first), Self::of(first, header, head)?);
        let is_state = header
            .name(first)
            .strip_prefix('x')
            .is_some_and(|number| number.parse::<u32>().is_ok());
        if is_state || values.len() < 3 {
            return Ok(None);
        }
        let ragged = header.written && is_ragged_time(&values);
        Ok((!matches!(candidate, Self::Plain(_))
            || Timeline::evenness(&values) >= MOSTLY
            || ragged)
            .then_some(candidate))
    }

    pub fn columns(&self) -> Vec<usize> {
        match self {
            Self::Plain(column) | Self::Clock(column, _) => vec![*column],
            Self::Date { day, clock, .. } => std::iter::once(*day).chain(*clock).collect(),
            Self::Parts(columns) => columns.clone(),
        }
    }

    pub fn scale(&self) -> TimeScale {
        match self {
            Self::Plain(_) => TimeScale::Plain,
            Self::Clock(..) => TimeScale::Seconds,
            Self::Date { .. } | Self::Parts(_) => TimeScale::Dates,
        }
    }

    /// The time of each row: NaN where it is missing, and infinite where it is no date.
    pub fn read(&mut self, rows: &Rows) -> Vec<f64> {
        let columns = self.columns();
        let stamp = |row: usize| {
            let at = |column: usize| rows.values.get(row, column).re;
            if columns.iter().any(|&column| at(column).is_nan()) {
                return Some(f64::NAN);
            }
            match self {
                Self::Plain(column) => Some(at(*column)),
                Self::Clock(column, (last, days)) => {
                    *days += f64::from(at(*column) < *last - DAY / 2.0);
                    *last = at(*column);
                    Some(*last + *days * DAY)
                }
                Self::Date { day, compact, clock } => Some(
                    if *compact { compact_date(at(*day))? } else { at(*day) }
                        + clock.map_or(0.0, at),
                ),
                Self::Parts(parts) => {
                    let clock: f64 = parts
                        .iter()
                        .skip(3)
                        .zip([3600.0, 60.0, 1.0])
                        .map(|(&column, unit)| at(column) * unit)
                        .sum();
                    Some(
                        seconds_of(
                            at(parts[0]) as i64,
                            at(parts[1]) as i64,
                            parts.get(2).map_or(1, |&day| at(day) as i64),
                        )? + clock,
                    )
                }
            }
        };
        (0..rows.len()).map(stamp).map(|stamp| stamp.unwrap_or(f64::INFINITY)).collect()
    }
}
