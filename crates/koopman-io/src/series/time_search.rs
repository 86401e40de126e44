//! Which columns hold the time. Where their numbers can be read in several ways, such as 0130 for
//! half past one, the reading that gives the most even steps wins.

use super::calendar::{Calendar, Part};
use super::counters::{self, Counter, filled};
use super::time_column::TimeColumn;
use crate::error::{Fault, Parsed};
use crate::names::stem;
use crate::table::{Header, Kind, Rows};
use crate::time::{DAY, MOSTLY, Timeline, course, is_shuffled, keeps_pace, rising_share};
use koopman_core::{Setting, message};

/// Names that mean time whatever the column holds.
const SURE: [&str; 8] =
    ["time", "date", "datetime", "timestamp", "times", "dates", "hhmm", "hhmmss"];
/// Names that mean time if the column runs one way, even with repeats. T may be a temperature.
const OF_TIME: [&str; 9] = ["t", "zeit", "datum", "temps", "tiempo", "jd", "mjd", "bjd", "hjd"];
/// Names that mean time if the column runs one way without repeats.
const OF_UNITS: [&str; 15] = [
    "year", "years", "yr", "month", "day", "days", "hour", "hours", "minutes", "sec", "secs",
    "seconds", "step", "epoch", "elapsed",
];
/// The columns of a date and of a time of day that are written in parts, with the names that each goes by.
const DATE_PARTS: [(Part, &[&str]); 3] = [
    (Part::Year, &["year", "yr", "yyyy", "yy"]),
    (Part::Month, &["month", "mo", "mon", "mm"]),
    (Part::Day, &["day", "dy", "dd"]),
];
const CLOCK_PARTS: [(Part, &[&str]); 3] = [
    (Part::Hour, &["hour", "hr", "hh"]),
    (Part::Minute, &["minute", "min", "mn"]),
    (Part::Second, &["second", "sec", "ss"]),
];
const DAY_OF_YEAR: [&str; 7] = ["doy", "jday", "yday", "julian", "dayofyear", "ddd", "day"];
/// Names of a time of day in one column of numbers, and the ways in which it may count.
const TIME_OF_DAY: [&str; 12] = [
    "time", "hhmm", "hhmmss", "hrmn", "hour", "hr", "utc", "gmt", "minute", "minutes", "second",
    "seconds",
];
const WAYS_TO_COUNT: [Part; 5] =
    [Part::Hour, Part::HourMinute, Part::HourMinuteSecond, Part::Second, Part::Minute];
/// Readings are compared on this many rows, in which a fast logger passes a minute.
const COMPARED_ROWS: usize = 1 << 17;
/// A column keeps the step that its file states if the two agree to this share.
const SAME_STEP: f64 = 1e-3;

/// Whether a name suggests time.
pub(super) fn is_time_name(name: &str) -> bool {
    let names = [&SURE[..], &OF_TIME, &OF_UNITS];
    names.iter().any(|names| names.contains(&stem(name).as_str()))
}

/// Whether values rise evenly from one start again and again: the times of several runs.
fn restarts(values: &[f64]) -> bool {
    Counter::of(values).is_some_and(|counter| counter.returns > 1 && !counter.pauses)
}

/// The first rows of a table, and those of its columns that have no other role.
pub(super) struct TimeSearch<'a> {
    pub header: &'a Header,
    pub head: &'a Rows,
    pub free: &'a [usize],
    pub group: Option<usize>,
}

impl TimeSearch<'_> {
    fn is_number(&self, column: usize) -> bool {
        self.header.kinds[column] == Kind::Number
    }

    fn is_named(&self, column: usize, names: &[&str]) -> bool {
        names.contains(&stem(self.header.name(column)).as_str())
    }

    /// The free columns with one of these names.
    fn named(&self, names: &[&str]) -> Vec<usize> {
        let with_names = self.free.iter().copied().take(self.header.names.len());
        with_names.filter(|&column| self.is_named(column, names)).collect()
    }

    fn numbers_named(&self, names: &[&str]) -> Vec<usize> {
        self.named(names).into_iter().filter(|&column| self.is_number(column)).collect()
    }

    fn of_kind(&self, kind: Kind) -> Option<usize> {
        self.header.kinds.iter().position(|&other| other == kind)
    }

    /// The columns of as many of some parts as follow one another from the first.
    fn parts_named(&self, parts: &[(Part, &[&str])]) -> Vec<(usize, Part)> {
        let column =
            |&(part, names): &(Part, &[&str])| Some((*self.numbers_named(names).first()?, part));
        parts.iter().map_while(column).collect()
    }

    fn can_be(&self, column: usize, part: Part) -> bool {
        let values = filled(self.head, column);
        !values.is_empty() && values.iter().all(|&value| part.seconds(value).is_some())
    }

    /// The first stamps of a reading. The first of each later trajectory is NaN, so that no step spans two.
    fn stamps(&self, reading: &TimeColumn) -> Vec<f64> {
        let mut reading = reading.clone();
        let cell = |row: usize, column: usize| self.head.values.get(row, column).re;
        let is_relabelled = |row: usize, labels: usize| {
            row > 0 && !cell(row, labels).is_nan() && cell(row, labels) != cell(row - 1, labels)
        };
        let stamp = |row: usize| {
            let stamp = reading.stamp(|column| cell(row, column));
            if self.group.is_some_and(|labels| is_relabelled(row, labels)) {
                f64::NAN
            } else {
                stamp
            }
        };
        (0..self.head.len().min(COMPARED_ROWS)).map(stamp).collect()
    }

    /// The reading with the most even steps, and of those the first. All but the first must give each row a time.
    fn most_even(&self, first: TimeColumn, others: Vec<TimeColumn>) -> TimeColumn {
        if others.is_empty() {
            return first;
        }
        let evenness = |reading: &TimeColumn| match self.stamps(reading) {
            stamps if stamps.contains(&f64::INFINITY) => f64::NEG_INFINITY,
            stamps => Timeline::evenness(&course(stamps)),
        };
        let mut best = (evenness(&first), first);
        for reading in others {
            let score = evenness(&reading);
            if score > best.0 {
                best = (score, reading);
            }
        }
        best.1
    }

    /// How a column of numbers spells dates, if it does.
    fn date_digits(&self, column: usize) -> Option<Part> {
        if !self.is_number(column) {
            return None;
        }
        let (values, is_sure) = (filled(self.head, column), self.is_named(column, &SURE));
        // A counter can pass for dates only until it runs past the end of a month.
        let is_telling = is_sure || values.len() > 31 || values.iter().all(|&value| value > 1e7);
        if is_telling && self.can_be(column, Part::CompactDate) {
            return Some(Part::CompactDate);
        }
        let is_whole = values.iter().all(|value| value.fract() == 0.0);
        let part = [Part::ShortDate, Part::OrdinalDate]
            .into_iter()
            .find(|&part| is_whole && self.can_be(column, part))?;
        let dated = TimeColumn::Calendar(Calendar::new(vec![(column, part)]));
        let is_named = self.is_named(column, &["date", "dates"]) && values[0] > 1e5;
        let is_better = || {
            let best = self.most_even(TimeColumn::Plain(column), vec![dated]);
            matches!(best, TimeColumn::Calendar(_))
        };
        (is_named || is_better()).then_some(part)
    }

    /// How a column of numbers spells times of day, if it counts in sixties.
    fn clock_digits(&self, column: usize) -> Option<Part> {
        let has_seconds = self.is_named(column, &["hhmmss"])
            || self.header.digits.get(column).is_some_and(|&digits| digits > 4)
            || filled(self.head, column).iter().any(|value| value.fract() != 0.0);
        let ways = [Part::HourMinute, Part::HourMinuteSecond];
        let part =
            ways[usize::from(has_seconds)..].iter().find(|&&way| self.can_be(column, way))?;
        if self.is_named(column, &["hhmm", "hhmmss"]) {
            return Some(*part);
        }
        let hundreds = |row: usize| (self.head.values.get(row, column).re / 100.0).floor();
        let carries = (1..self.head.len()).any(|row| hundreds(row) != hundreds(0));
        let clock = TimeColumn::Calendar(Calendar::new(vec![(column, *part)]));
        let best =
            self.most_even(TimeColumn::Plain(column), Vec::from_iter(carries.then_some(clock)));
        matches!(best, TimeColumn::Calendar(_)).then_some(*part)
    }

    /// A date with the time of day that other columns give, if any do.
    fn with_time_of_day(&self, date: Calendar) -> TimeColumn {
        let alone = TimeColumn::Calendar(date.clone());
        let days = self.stamps(&alone);
        let with = |finer: &[(usize, Part)]| TimeColumn::Calendar(date.with(finer));
        if days.iter().any(|seconds| seconds % DAY > 0.0) {
            return alone;
        }
        if let Some(clock) = self.of_kind(Kind::Clock) {
            return with(&[(clock, Part::Clock)]);
        }
        if !days.windows(2).any(|pair| pair[0] == pair[1]) {
            return alone;
        }
        let mut columns = self.numbers_named(&TIME_OF_DAY);
        let plain = columns.iter().filter(|&&column| self.is_named(column, &["time"]));
        let mut readings: Vec<TimeColumn> = plain.copied().map(TimeColumn::Plain).collect();
        readings.push(with(&self.parts_named(&CLOCK_PARTS)));
        let next = date.columns().into_iter().max().map(|last| last + 1);
        columns
            .extend(next.filter(|next| self.header.names.is_empty() && self.free.contains(next)));
        for column in columns {
            let spelt = self.clock_digits(column).into_iter().chain(WAYS_TO_COUNT);
            readings.extend(spelt.map(|way| with(&[(column, way)])));
        }
        self.most_even(alone, readings)
    }

    /// A time of day, with the date that another column gives, if one does.
    fn with_date(&self, clock: (usize, Part)) -> TimeColumn {
        let is_candidate = |&column: &usize| {
            column != clock.0 && (column < clock.0 || self.is_named(column, &["date"]))
        };
        let mut candidates = (0..self.header.kinds.len()).filter(is_candidate);
        let spelt = || candidates.find_map(|column| Some((column, self.date_digits(column)?)));
        let date = self.of_kind(Kind::Date).map(|column| (column, Part::Date)).or_else(spelt);
        match date {
            Some(date) if clock.1 == Part::Clock => {
                self.with_time_of_day(Calendar::new(vec![date]))
            }
            Some(date) => TimeColumn::Calendar(Calendar::new(vec![date, clock])),
            None => TimeColumn::Calendar(Calendar::new(vec![clock])),
        }
    }

    /// Whether a column only numbers the samples.
    fn counts_samples(&self, column: usize) -> bool {
        let values = filled(self.head, column);
        values.iter().all(|value| value.fract() == 0.0)
            && values.windows(2).any(|pair| pair[1] == pair[0] + 1.0)
    }

    /// A column of plain numbers, at the step that the file states if it only numbers the samples.
    pub fn plain(&self, column: usize) -> TimeColumn {
        let is_named = is_time_name(self.header.name(column)) && !self.is_named(column, &["step"]);
        match &self.header.sampling {
            Some(sampling) if !is_named && self.counts_samples(column) => {
                TimeColumn::Counted(column, sampling.clone())
            }
            _ => TimeColumn::Plain(column),
        }
    }

    /// The reading of a column that is known to be time.
    pub fn of(&self, column: usize) -> Parsed<TimeColumn> {
        let dated = |part: Part| self.with_time_of_day(Calendar::new(vec![(column, part)]));
        Ok(match self.header.kinds[column] {
            Kind::Date => dated(Part::Date),
            Kind::Clock => self.with_date((column, Part::Clock)),
            Kind::Number => match (self.date_digits(column), self.clock_digits(column)) {
                (Some(part), _) => dated(part),
                (None, Some(part)) => self.with_date((column, part)),
                (None, None) => self.plain(column),
            },
            Kind::Text | Kind::Empty => {
                return Err(Fault::new(message![
                    self.header.describe(column),
                    " holds no times that can be read; write dates as 2024-01-31 13:45, or pass ",
                    Setting::named("time").to("none"),
                    " and ",
                    Setting::named("dt"),
                ]));
            }
        })
    }

    /// A date in several columns of numbers, with its time of day.
    fn in_parts(&self) -> Option<TimeColumn> {
        let mut date = self.parts_named(&DATE_PARTS);
        let clock = self.parts_named(&CLOCK_PARTS);
        let is_whole = |column: usize| filled(self.head, column).iter().all(|x| x.fract() == 0.0);
        let day_of_year = self.numbers_named(&DAY_OF_YEAR).first().copied();
        match (&date[..], day_of_year) {
            (&[(year, _)], Some(day)) if is_whole(year) && self.can_be(day, Part::DayOfYear) => {
                date.push((day, Part::DayOfYear));
            }
            ([_, _], _) if self.of_kind(Kind::Clock).is_none() => {
                return Some(TimeColumn::Calendar(Calendar::new(date)));
            }
            ([_, _, _], _) => {}
            ([], _) if self.header.names.is_empty() => {
                let columns = counters::date_columns(self.header, self.head, 0);
                let parts = DATE_PARTS.iter().chain(&CLOCK_PARTS).map(|&(part, _)| part);
                date = columns.into_iter().zip(parts).collect();
                date.retain(|(column, _)| self.free.contains(column));
                return (date.len() > 1).then(|| TimeColumn::Calendar(Calendar::new(date)));
            }
            _ => return None,
        }
        let date = Calendar::new(date);
        Some(match clock.first() {
            Some(&(hours, _)) if self.can_be(hours, Part::Hour) => {
                TimeColumn::Calendar(date.with(&clock))
            }
            _ => self.with_time_of_day(date),
        })
    }

    /// Hours and minutes without a date, or beside a count of days.
    fn in_parts_without_date(&self) -> Option<TimeColumn> {
        let days = self.numbers_named(&DAY_OF_YEAR).first().map(|&column| (column, Part::Days));
        let parts: Vec<(usize, Part)> =
            days.into_iter().chain(self.parts_named(&CLOCK_PARTS)).collect();
        let reading = (parts.len() > 1).then(|| TimeColumn::Calendar(Calendar::new(parts)))?;
        let finest = TimeColumn::Plain(*reading.columns().last()?);
        let best = self.most_even(finest, vec![reading]);
        let is_even = Timeline::evenness(&course(self.stamps(&best))) >= MOSTLY;
        (is_even && best.columns().len() > 1).then_some(best)
    }

    fn rises(&self, column: usize) -> bool {
        let least = MOSTLY.min(1.0 - 2.0 / self.head.len() as f64).max(0.6);
        self.is_number(column) && rising_share(&filled(self.head, column)) >= least
    }

    /// A column whose name suggests time, and whose numbers bear that out.
    fn likely(&self) -> Option<usize> {
        let named = self.numbers_named(&[&OF_TIME[..], &OF_UNITS].concat());
        // A smooth rise under a name that could be a state's is that state's own, as any smooth fall is.
        let runs_one_way = |&column: &usize| {
            let values = filled(self.head, column);
            let could_be_state = self.header.name(column) == "T";
            let is_steady = || Timeline::evenness(&values) >= 0.5 || keeps_pace(&values);
            match self.rises(column) {
                true => !could_be_state || is_steady(),
                false => !could_be_state && keeps_pace(&course(values)),
            }
        };
        named.into_iter().find(runs_one_way)
    }

    /// Whether a column has the step that the file states, if it states one. That of a text may be
    /// in thousandths or millionths of the stated unit.
    fn keeps_stated_step(&self, column: usize, values: &[f64]) -> bool {
        let Some(sampling) = &self.header.sampling else { return true };
        let step = (values[values.len() - 1] - values[0]).abs() / (values.len() - 1) as f64;
        let units = if self.header.written { &[1.0, 1e3, 1e6][..] } else { &[1.0] };
        let agrees = |unit: &f64| (step / (unit * sampling.step) - 1.0).abs() < SAME_STEP;
        self.counts_samples(column) || units.iter().any(agrees)
    }

    /// The first column, if its numbers alone show it to be time. One that falls must have no name.
    fn first_column(&self) -> Parsed<Option<TimeColumn>> {
        let Some(&first) = self.free.iter().find(|&&column| self.is_number(column)) else {
            return Ok(None);
        };
        let (name, mut values) = (self.header.name(first), filled(self.head, first));
        let is_state = name.strip_prefix('x').is_some_and(|number| number.parse::<u32>().is_ok());
        if is_state || values.len() < 3 {
            return Ok(None);
        }
        if name.is_empty() {
            values = course(values);
        }
        let reading = self.of(first)?;
        let looks_like_time = Timeline::evenness(&values) >= MOSTLY
            || (self.header.written && (keeps_pace(&values) || restarts(&values)));
        let is_time = matches!(reading, TimeColumn::Calendar(_))
            || (looks_like_time && self.keeps_stated_step(first, &values));
        Ok(is_time.then_some(reading))
    }

    /// A column with a name of time whose rows come in no order. One that is named for a unit must be the first.
    pub fn shuffled(&self) -> Option<TimeColumn> {
        let first = self.numbers_named(&OF_UNITS).into_iter().filter(|&column| column == 0);
        let mut named = self.numbers_named(&OF_TIME).into_iter().chain(first);
        let is_time = |&column: &usize| {
            self.header.name(column) != "T" && is_shuffled(&filled(self.head, column))
        };
        named.find(is_time).map(TimeColumn::Plain)
    }

    /// The column that is evidently time.
    pub fn find(&self) -> Parsed<Option<TimeColumn>> {
        let of_kind = |kinds: &[Kind]| {
            self.free.iter().copied().find(|&column| kinds.contains(&self.header.kinds[column]))
        };
        if let Some(time) = of_kind(&[Kind::Date]).is_none().then(|| self.in_parts()).flatten() {
            return Ok(Some(time));
        }
        let mut sure = self.named(&SURE);
        sure.retain(|&column| self.header.kinds[column] != Kind::Empty);
        let spelt_date = sure.iter().copied().find(|&column| self.date_digits(column).is_some());
        let sure = spelt_date.or(sure.into_iter().min_by_key(|&column| !self.rises(column)));
        if let Some(column) = of_kind(&[Kind::Date, Kind::Clock]).or(sure) {
            return self.of(column).map(Some);
        }
        if let Some(time) = self.in_parts_without_date() {
            return Ok(Some(time));
        }
        if let Some(column) = self.likely() {
            return self.of(column).map(Some);
        }
        let named = self.numbers_named(&[&OF_TIME[..], &OF_UNITS].concat());
        let is_spoilt_time = |&column: &usize| {
            let values = filled(self.head, column);
            let is_only_time = self.is_named(column, &OF_TIME) && self.header.name(column) != "T";
            restarts(&values) || (is_only_time && counters::is_staircase(&values))
        };
        Ok(self
            .first_column()?
            .or_else(|| named.into_iter().find(is_spoilt_time).map(TimeColumn::Plain)))
    }
}
