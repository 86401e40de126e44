//! Tables that look like one record and are something else, and columns that look like time and cannot serve.

use super::counters::{filled, is_calendar, is_calendar_name, is_staircase};
use super::time_search::is_time_name;
use crate::names::stem;
use crate::table::{Header, Kind, Rows};
use crate::time::{course, falls, keeps_pace, rising_share};
use koopman_core::{Message, Notice, Setting, message};
use std::collections::HashSet;

/// Names of the axis of a spectrum.
const SPECTRAL: [&str; 6] = ["frequency", "freq", "frequenz", "omega", "wavelength", "wavenumber"];
/// Words in the name of a column of standard errors.
const OF_ERRORS: [&str; 12] = [
    "err",
    "error",
    "errors",
    "sigma",
    "sig",
    "unc",
    "uncertainty",
    "std",
    "stdev",
    "stderr",
    "sd",
    "sem",
];
/// A long table has at least this many rows to a time, on average.
const ROWS_PER_TIME: f64 = 1.25;

/// The columns among `free` that may be meant as time, though they were not taken for it.
pub(super) fn time_like(header: &Header, free: &[usize]) -> Vec<usize> {
    let numbers = free.iter().copied().filter(|&column| header.kinds[column] == Kind::Number);
    let is_candidate = |&(place, column): &(usize, usize)| match header.name(column) {
        "" => place == 0 && header.written,
        name => is_time_name(name) && name != "T",
    };
    numbers.enumerate().filter(is_candidate).map(|(_, column)| column).collect()
}

/// What to tell of a long table: one in which rows share their `stamps`, and one of the `free`
/// columns tells those rows apart.
pub(super) fn long_table(
    header: &Header,
    head: &Rows,
    stamps: &[f64],
    free: &[usize],
) -> Option<Message> {
    let rows: Vec<usize> = (0..stamps.len()).collect();
    let times: Vec<&[usize]> = rows.chunk_by(|&a, &b| stamps[a] == stamps[b]).collect();
    let most_rows = times.iter().map(|rows| rows.len()).max()?;
    if times.len() < 3 || (stamps.len() as f64) < ROWS_PER_TIME * times.len() as f64 {
        return None;
    }
    let tells_apart = |&&column: &&usize| {
        let label = |&row: &usize| head.values.get(row, column).re.to_bits();
        let distinct = |rows: &[usize]| rows.iter().map(label).collect::<HashSet<u64>>().len();
        // A finer part of the calendar tells them apart too, as the quarters of a year do.
        let is_time = match header.name(column) {
            "" => is_calendar(header, head, column),
            name => is_calendar_name(name),
        };
        !is_time
            && distinct(&rows) <= 2 * most_rows
            && times.iter().all(|rows| distinct(rows) == rows.len())
    };
    let labels = *free.iter().find(tells_apart)?;
    let name = Some(header.name(labels).to_owned()).filter(|name| !name.is_empty());
    let name = name.unwrap_or_else(|| (labels + 1).to_string());
    Some(message![
        format!(
            "it is a long table, with several rows to each time and the series of each in {}; pivot it to a column for each series, or pass ",
            header.describe(labels)
        ),
        Setting::named("group").to(&name),
        " to take them as trajectories of one system, or ",
        Setting::named("offsets").to(name),
        " as measurements of one signal",
    ])
}

/// The warning on a column that is set aside for moving as time does, though it cannot serve as time.
pub(super) fn failed_time(header: &Header, head: &Rows, column: usize) -> Option<Notice> {
    let values = filled(head, column);
    let described = header.describe(column);
    let message = if is_staircase(&values) {
        message![
            format!(
                "{described} looks like time, but it repeats, so it is passed over and the rows are taken as they come; if it labels trajectories, name it with "
            ),
            Setting::named("group"),
        ]
    } else if falls(&values) && keeps_pace(&course(values)) {
        message![
            format!(
                "{described} falls as the time of a log that runs newest first does; it is passed over and the rows are taken as they come, so if it is time, name it with "
            ),
            Setting::named("time"),
        ]
    } else {
        return None;
    };
    Some(Notice::advising("time-like-column", message).of_columns(1))
}

/// The warning on a table whose rows run along this column, if that holds frequencies.
pub(super) fn spectrum(header: &Header, head: &Rows, column: usize) -> Option<Notice> {
    let name = header.name(column).to_lowercase();
    let is_named = SPECTRAL.contains(&stem(&name).as_str())
        || (stem(&name) == "f" && name.contains("hz"))
        || name == "hz";
    let message = format!(
        "the rows run along {}, so this looks like a spectrum, and no record in time; if so, the result means nothing, and the time history is needed",
        header.describe(column)
    );
    (is_named && rising_share(&course(filled(head, column))) == 1.0)
        .then(|| Notice::new("not-a-record", message))
}

/// The warning on the first of several `states` that is named as errors are, and is above 0 throughout.
pub(super) fn errors(header: &Header, head: &Rows, states: &[usize]) -> Option<Notice> {
    let is_error = |&&column: &&usize| {
        let name = header.name(column).to_lowercase();
        let is_of_state =
            |rest: &str| states.iter().any(|&j| header.name(j).eq_ignore_ascii_case(rest));
        let is_word = |word: &str| {
            OF_ERRORS.contains(&word) || word.starts_with("err") || word.ends_with("err")
        };
        let is_named = name.split(|c: char| !c.is_alphabetic()).any(is_word)
            || ["e_", "d"].iter().filter_map(|prefix| name.strip_prefix(prefix)).any(is_of_state);
        is_named && filled(head, column).iter().all(|&value| value > 0.0)
    };
    let column =
        *states.iter().take(header.names.len()).find(is_error).filter(|_| states.len() > 1)?;
    let message = message![
        format!(
            "{} looks like standard errors, but is fitted as a signal; to weigh the rows by it, pass ",
            header.describe(column)
        ),
        Setting::named("errors").to(header.name(column)),
    ];
    Some(Notice::advising("error-column", message))
}
