//! Columns that count: a row number, an hour of the day, a day of the month. As states they would
//! be exact lines of the calendar, and say nothing of the system.

use crate::names::stem;
use crate::table::{Header, Kind, Rows};
use crate::time::course;

/// Names that mean a part of the calendar or a time.
const CALENDAR: [&str; 31] = [
    "year",
    "yr",
    "month",
    "mon",
    "week",
    "weekday",
    "dow",
    "day",
    "dy",
    "doy",
    "jday",
    "hour",
    "hr",
    "hhmm",
    "minute",
    "second",
    "sec",
    "quarter",
    "qtr",
    "season",
    "semester",
    "period",
    "time",
    "date",
    "timestamp",
    "elapsed",
    "days",
    "hours",
    "minutes",
    "seconds",
    "index",
];
/// The lengths of the calendar's cycles, in the units that they are counted in.
const CYCLES: [f64; 12] =
    [7.0, 12.0, 24.0, 28.0, 29.0, 30.0, 31.0, 60.0, 365.0, 366.0, 1440.0, 86_400.0];
/// Steps are the same if they agree to this share, which allows for rounded fractions of an hour.
const SAME: f64 = 0.02;
/// A column counts if this share of its moves are steps or returns. The rest are gaps.
const MOSTLY: f64 = 0.9;
const YEARS: std::ops::Range<f64> = 1500.0..2300.0;
/// Stairs are alike if their lengths agree to this share, as those of the months do.
const SAME_STAIR: f64 = 0.12;
/// The parts of a date are sought from each of this many first columns.
const LEADING_COLUMNS: usize = 8;
const LOOKED_AT: usize = 8192;

/// The real numbers among the first cells of a column.
pub(super) fn filled(head: &Rows, column: usize) -> Vec<f64> {
    let cells = (0..head.len().min(LOOKED_AT)).map(|row| head.values.get(row, column));
    cells.filter(|z| z.im == 0.0 && !z.is_nan()).map(|z| z.re).collect()
}

/// Values that stand still, rise by one step, or return to their least.
pub(super) struct Counter {
    least: f64,
    /// From the least value to one step past the greatest.
    cycle: f64,
    pub returns: usize,
    /// Whether it ever stands still.
    pub pauses: bool,
}

impl Counter {
    pub fn of(values: &[f64]) -> Option<Self> {
        let least = values.iter().copied().reduce(f64::min)?;
        let greatest = values.iter().copied().reduce(f64::max)?;
        let moves: Vec<&[f64]> = values.windows(2).filter(|pair| pair[1] != pair[0]).collect();
        let rises: Vec<f64> =
            moves.iter().map(|pair| pair[1] - pair[0]).filter(|&rise| rise > 0.0).collect();
        let step = koopman_linalg::median(&rises);
        let steps = rises.iter().filter(|&&rise| (rise - step).abs() <= SAME * step).count();
        let returns = moves.iter().filter(|pair| pair[1] - least <= SAME * step).count();
        let counts = steps > 0 && (steps + returns) as f64 >= MOSTLY * moves.len() as f64;
        let pauses = moves.len() + 1 < values.len();
        counts.then_some(Self { least, cycle: greatest - least + step, returns, pauses })
    }

    fn follows_calendar(&self) -> bool {
        let wraps = CYCLES.iter().any(|cycle| (self.cycle / cycle - 1.0).abs() < 1e-3);
        let is_year = self.pauses && self.least.fract() == 0.0 && YEARS.contains(&self.least);
        (self.returns > 0 && wraps && (0.0..=1.0).contains(&self.least)) || is_year
    }
}

/// Whether values run one way, and stand at each level for about as many rows.
pub(super) fn is_staircase(values: &[f64]) -> bool {
    let values = course(values.to_vec());
    let stairs: Vec<f64> = values.chunk_by(|a, b| a == b).map(|stair| stair.len() as f64).collect();
    // The first and the last may be cut short.
    let [_, whole @ .., _] = &stairs[..] else { return false };
    let usual = koopman_linalg::median(whole);
    let is_usual = |length: &&f64| (**length - usual).abs() <= (SAME_STAIR * usual).max(1.0);
    values.is_sorted()
        && whole.len() > 1
        && usual > 1.0
        && whole.iter().filter(is_usual).count() as f64 >= MOSTLY * whole.len() as f64
}

pub(super) fn is_calendar_name(name: &str) -> bool {
    CALENDAR.contains(&stem(name).as_str())
}

/// Times of day such as 1330, in minutes.
fn as_minutes(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| (value / 100.0).floor() * 60.0 + value % 100.0).collect()
}

/// Whether a column counts through the calendar, by its cycle or by its name.
pub(super) fn is_calendar(header: &Header, head: &Rows, column: usize) -> bool {
    if header.kinds[column] != Kind::Number {
        return false;
    }
    let values = filled(head, column);
    // A first look spares a wide table the whole test.
    if values.windows(2).take(12).filter(|pair| pair[1] < pair[0]).count() > 4 {
        return false;
    }
    let is_named = is_calendar_name(header.name(column));
    let counts = |values: &[f64]| {
        Counter::of(values).is_some_and(|counter| is_named || counter.follows_calendar())
    };
    // Within one year, the months never return.
    let is_month = |value: &f64| value.fract() == 0.0 && (1.0..=12.0).contains(value);
    let are_months =
        || header.name(column).is_empty() && values.iter().all(is_month) && is_staircase(&values);
    counts(&values) || counts(&as_minutes(&values)) || are_months()
}

/// The columns of any date that is written in parts, whatever their names.
pub(super) fn any_date_columns(header: &Header, head: &Rows) -> Vec<usize> {
    (0..LEADING_COLUMNS).flat_map(|first| date_columns(header, head, first)).collect()
}

/// The columns from `first` on, if they are a year, a month and so on, down to a part that tells the rows apart.
pub(super) fn date_columns(header: &Header, head: &Rows, first: usize) -> Vec<usize> {
    const RANGES: [(f64, f64); 6] =
        [(YEARS.start, YEARS.end), (1.0, 12.0), (1.0, 31.0), (0.0, 24.0), (0.0, 59.0), (0.0, 60.0)];
    let mut keys = vec![0.0; head.len()];
    for (column, (low, high)) in
        (first..header.kinds.len() - 1).zip(RANGES).filter(|_| header.written)
    {
        let values = head.column(column);
        if !values.iter().all(|value| value.fract() == 0.0 && (low..=high).contains(value)) {
            break;
        }
        keys.iter_mut().zip(values).for_each(|(key, value)| *key = 100.0 * *key + value);
        if keys.is_sorted_by(|a, b| a < b) || keys.is_sorted_by(|a, b| a > b) {
            return (first..=column).filter(|_| column > first).collect();
        }
    }
    Vec::new()
}
