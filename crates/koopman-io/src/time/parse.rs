//! Dates and times of day as they are written.

use super::calendar::{DAY, compact_date, month_number, seconds_of};
use crate::DateOrder;

/// Zones by their usual letters, with their hours from UTC. CST is Chicago's, and BST London's.
const ZONES: [(&str, i64); 22] = [
    ("WET", 0),
    ("WEST", 1),
    ("BST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("MEZ", 1),
    ("MESZ", 2),
    ("EET", 2),
    ("EEST", 3),
    ("MSK", 3),
    ("JST", 9),
    ("KST", 9),
    ("AEST", 10),
    ("AEDT", 11),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

/// A date whose day and month may still be the other way round.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Date {
    year: i64,
    short_year: bool,
    /// Month and day, or the two in the order written if `open`.
    parts: (i64, i64),
    open: bool,
    /// The local time of day, and its offset from UTC.
    clock: (f64, f64),
}

impl Date {
    pub fn is_ambiguous(&self) -> bool {
        self.open
    }

    /// The start of its day. A year of two digits is the one nearest to the date `before`.
    pub fn midnight(&self, order: DateOrder, before: Option<f64>) -> Option<f64> {
        let (month, day) = if self.open && order == DateOrder::DayFirst {
            (self.parts.1, self.parts.0)
        } else {
            self.parts
        };
        let near = before.map_or(1990.0, |seconds| 1970.0 + seconds / (365.2425 * DAY));
        let century = if self.short_year {
            ((near - self.year as f64) / 100.0).round() as i64 * 100
        } else {
            0
        };
        seconds_of(self.year + century, month, day)
    }

    /// The local time in seconds since 1970, and its offset from UTC.
    pub fn stamp(&self, order: DateOrder, before: Option<f64>) -> Option<(f64, f64)> {
        Some((self.midnight(order, before)? + self.clock.0, self.clock.1))
    }
}

fn whole(text: &str) -> Option<i64> {
    (text.len() <= 8 && text.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| text.parse().ok())?
}

/// Seconds from `13:45`, `1:45:30.5 PM`, `13:45:30+02:00` or `45:30.5`.
pub(crate) fn parse_clock(text: &str) -> Option<f64> {
    clock_with_offset(text).map(|(local, offset)| local - offset)
}

fn clock_with_offset(text: &str) -> Option<(f64, f64)> {
    let end = text.find(|c: char| !(c.is_ascii_digit() || ":.,".contains(c))).unwrap_or(text.len());
    let parts: Vec<&str> = text[..end].split(':').take(4).collect();
    let fraction =
        |part: &str| part.replace(',', ".").parse::<f64>().ok().filter(|&seconds| seconds < 61.0);
    let (mut hours, rest) = match parts[..] {
        [minutes, seconds] if seconds.contains('.') => {
            (0, whole(minutes)? as f64 * 60.0 + fraction(seconds)?)
        }
        [hours, minutes] => (whole(hours)?, whole(minutes).filter(|&m| m < 60)? as f64 * 60.0),
        [hours, minutes, seconds] => {
            (whole(hours)?, whole(minutes).filter(|&m| m < 60)? as f64 * 60.0 + fraction(seconds)?)
        }
        _ => return None,
    };
    let suffix = text[end..].trim().to_ascii_uppercase().replace('.', "");
    let mut zone = suffix.as_str();
    for (mark, added) in [("AM", 0), ("PM", 12)] {
        if let Some(after) = zone.strip_prefix(mark) {
            (hours, zone) = (hours % 12 + added, after.trim());
        }
    }
    let zone = ["Z", "UTC", "GMT"]
        .iter()
        .find_map(|name| zone.strip_prefix(name))
        .unwrap_or(zone)
        .replace(':', "");
    let offset = match zone.split_at_checked(1) {
        None if zone.is_empty() => 0,
        Some((sign @ ("+" | "-"), digits)) => {
            let amount = whole(digits)? * if digits.len() <= 2 { 100 } else { 1 };
            (amount / 100 * 3600 + amount % 100 * 60) * if sign == "+" { 1 } else { -1 }
        }
        _ => ZONES.iter().find(|entry| entry.0 == zone)?.1 * 3600,
    };
    Some(((hours * 3600) as f64 + rest, offset as f64))
}

/// The seconds since 1970 and the offset of ISO 8601's basic form, as in `20240325T000000+0100`.
fn compact_stamp(text: &str) -> Option<(f64, f64)> {
    let (day, time) = text.split_once(['T', '_']).filter(|(day, _)| day.len() == 8)?;
    let (digits, rest) =
        time.split_at(time.find(|c: char| !c.is_ascii_digit()).unwrap_or(time.len()));
    whole(digits)?;
    let (fraction, offset) = clock_with_offset(&format!("0:00:00{rest}"))?;
    Some((compact_date(format!("{day}{digits}").parse().ok()?)? + fraction, offset))
}

/// A date, with a time of day or not.
pub(crate) fn parse_date(text: &str) -> Option<Date> {
    if text.len() > 64 || !text.starts_with(|c: char| c.is_ascii_alphanumeric()) {
        return None;
    }
    let date =
        |year, parts, clock| Some(Date { year, short_year: false, parts, open: false, clock });
    if let Some(clock) = compact_stamp(text) {
        return date(1970, (1, 1), clock);
    }
    let (day, clock) = match text.find(':') {
        Some(colon) => {
            let start = text[..colon].rfind([' ', 'T', '_'])?;
            (&text[..start], clock_with_offset(&text[start + 1..])?)
        }
        None => (text, (0.0, 0.0)),
    };
    let weekday = |word: &&str| {
        word.len() >= 3
            && ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
                .iter()
                .any(|day| day.starts_with(&word.to_lowercase()))
    };
    let words: Vec<&str> = day
        .split(['-', '/', '.', ' ', ','])
        .filter(|word| !word.is_empty())
        .skip_while(weekday)
        .collect();
    let ordinal = |word: &str| {
        whole(
            ["st", "nd", "rd", "th"].iter().find_map(|end| word.strip_suffix(end)).unwrap_or(word),
        )
    };
    let with_year = |year: &str, parts, open| {
        Some(Date { year: whole(year)?, short_year: year.len() == 2, parts, open, clock })
            .filter(|_| [2, 4].contains(&year.len()))
    };
    let named = words
        .iter()
        .position(|word| word.starts_with(char::is_alphabetic) && month_number(word).is_some());
    // Numbers apart only by blanks or commas are cells, and one point makes a decimal.
    let joined = day.matches(['-', '/', '.']).count() + 1 == words.len()
        && (words.len() != 2 || !day.contains('.'));
    let found = match (&words[..], named) {
        (&[year, month, day], Some(1)) if year.len() == 4 => {
            with_year(year, (month_number(month)?, whole(day)?), false)
        }
        (&[day, month, year], Some(1)) | (&[month, day, year], Some(0)) => {
            with_year(year, (month_number(month)?, ordinal(day)?), false)
        }
        (&[month, year], Some(0)) | (&[year, month], Some(1)) => {
            with_year(year, (month_number(month)?, 1), false)
        }
        (&[year, month, day], None) if joined && year.len() == 4 => {
            with_year(year, (whole(month)?, whole(day)?), false)
        }
        (&[first, second, year], None) if joined => {
            with_year(year, (whole(first)?, whole(second)?), true)
        }
        (&[year, quarter], None) if quarter.starts_with('Q') => {
            with_year(year, (whole(&quarter[1..])? * 3 - 2, 1), false)
        }
        (&[year, month] | &[month, year], None) if joined && year.len() == 4 => {
            with_year(year, (whole(month)?, 1), false)
        }
        (&[compact], None) if compact.len() == 8 && day.len() < text.len() => {
            date(1970, (1, 1), (compact_date(whole(compact)? as f64)? + clock.0, clock.1))
        }
        (&[both], None) => {
            let (year, quarter) = both.split_once('Q').filter(|(year, _)| year.len() == 4)?;
            with_year(year, (whole(quarter)? * 3 - 2, 1), false)
        }
        _ => None,
    }?;
    let (first, second) = found.parts;
    ((1..=31).contains(&first.max(second)) && (1..=12).contains(&first.min(second)))
        .then_some(found)
}
