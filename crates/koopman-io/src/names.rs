//! Columns by their names: finding one, and matching those of two tables.

use crate::error::{Fault, Parsed, quoted};
use crate::table::Header;
use koopman_core::Notice;
use std::collections::HashMap;

/// A message lists at most this many names.
const LISTED: usize = 12;

/// The first word of a name: "Time (s)" and "time_s" give "time".
pub(crate) fn stem(name: &str) -> String {
    name.split(|c: char| !c.is_alphanumeric())
        .find(|word| !word.is_empty())
        .unwrap_or("")
        .to_lowercase()
}

/// A column by its name or its number.
pub(crate) fn locate(header: &Header, wanted: &str) -> Parsed<usize> {
    let (wanted, width) = (wanted.trim(), header.kinds.len());
    let matching = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..header.names.len()).filter(|&j| same(header.name(j))).collect()
    };
    let bare = |name: &str| name.split(['(', '[']).next().unwrap_or(name).trim().to_lowercase();
    let numbered = |text: &str| {
        text.parse::<usize>()
            .ok()
            .filter(|number| (1..=width).contains(number))
            .map(|number| number - 1)
    };
    if let Some(column) = numbered(wanted) {
        return Ok(column);
    }
    let ways = [
        matching(&|name| name == wanted),
        matching(&|name| name.to_lowercase() == wanted.to_lowercase()),
        matching(&|name| bare(name) == wanted.to_lowercase()),
    ];
    match ways.iter().find(|found| !found.is_empty()).map(Vec::as_slice) {
        Some([column]) => Ok(*column),
        Some(several) => Err(Fault::new(format!(
            "{} columns are called `{wanted}`; give the number of the one you mean",
            several.len()
        ))),
        None => {
            let names: Vec<String> =
                header.names.iter().take(40).map(|name| quoted(name)).collect();
            Err(Fault::new(format!(
                "there is no column `{wanted}`; give a number from 1 to {width}{}{}",
                if names.is_empty() { "" } else { ", or one of " },
                names.join(", ")
            )))
        }
    }
}

/// The columns of a range of numbers such as `13-20`, unless a column has that name.
fn range(header: &Header, wanted: &str) -> Option<std::ops::Range<usize>> {
    let (first, last) = wanted.trim().split_once('-')?;
    let (first, last): (usize, usize) = (first.parse().ok()?, last.parse().ok()?);
    let is_name = header.names.iter().any(|name| name == wanted);
    (!is_name && 0 < first && first <= last && last <= header.kinds.len()).then(|| first - 1..last)
}

/// Columns by their names, their numbers, or ranges of those.
pub(crate) fn locate_all(header: &Header, wanted: &[String]) -> Parsed<Vec<usize>> {
    let mut exact: HashMap<&str, Option<usize>> = HashMap::new();
    for (j, name) in
        header.names.iter().enumerate().filter(|entry| entry.1.parse::<usize>().is_err())
    {
        exact.entry(name).and_modify(|twice| *twice = None).or_insert(Some(j));
    }
    let mut columns = Vec::new();
    for name in wanted {
        match (exact.get(name.as_str()), range(header, name)) {
            (Some(&Some(column)), _) => columns.push(column),
            (_, Some(range)) => columns.extend(range),
            _ => columns.push(locate(header, name)?),
        }
    }
    Ok(columns)
}

fn listed(names: &[String]) -> String {
    let mut shown: Vec<String> = names.iter().take(LISTED).map(|name| quoted(name)).collect();
    if names.len() > LISTED {
        shown.push("…".into());
    }
    shown.join(", ")
}

/// The place among `theirs` of each of `ours`, if `key` pairs every one with one of its own.
fn places(ours: &[String], theirs: &[String], key: fn(&str) -> String) -> Option<Vec<usize>> {
    let mut free: HashMap<String, Vec<usize>> = HashMap::new();
    for (place, name) in theirs.iter().enumerate().rev() {
        free.entry(key(name)).or_default().push(place);
    }
    ours.iter().map(|name| free.get_mut(&key(name))?.pop()).collect()
}

/// Whether taking columns by position would pair one with another than its namesake.
fn is_crossed(ours: &[String], theirs: &[String], key: fn(&str) -> String) -> bool {
    let keys: Vec<String> = theirs.iter().map(|name| key(name)).collect();
    let known: std::collections::HashSet<&String> = keys.iter().collect();
    let mut pairs = ours.iter().map(|name| key(name)).zip(&keys);
    pairs.any(|(ours, theirs)| ours != *theirs && known.contains(&ours))
}

/// The place among `theirs` of each of `ours`; none if the columns are to be taken as they come.
/// `first` names the table that has `ours`.
pub(crate) fn order(ours: &[String], theirs: &[String], first: &str) -> Parsed<Option<Vec<usize>>> {
    if ours.is_empty() || theirs.is_empty() || ours == theirs {
        return Ok(None);
    }
    let by_name =
        places(ours, theirs, str::to_owned).or_else(|| places(ours, theirs, str::to_lowercase));
    if by_name.is_none()
        && (is_crossed(ours, theirs, str::to_lowercase) || is_crossed(ours, theirs, stem))
    {
        return Err(Fault::new(format!(
            "its columns are {}, but those of {first} are {}; give them the same names",
            listed(theirs),
            listed(ours)
        )));
    }
    Ok(by_name)
}

/// The place among the columns `theirs` of each of the columns `ours`; none if they are to be
/// taken by position. Names that match only in part and in another order are an error, which
/// calls the two tables `first` and `second`.
pub fn match_columns(
    ours: &[String],
    theirs: &[String],
    first: &str,
    second: &str,
) -> crate::Result<Option<Vec<usize>>> {
    order(ours, theirs, first).map_err(|fault| fault.in_file(second))
}

/// Whether names are only those that columns get for having none: 0, 1, … or x1, x2, … or u1, u2, ….
fn are_numbers(names: &[String]) -> bool {
    names.iter().all(|name| name.trim_start_matches(['x', 'u']).parse::<usize>().is_ok())
}

/// The warning, if [`match_columns`] takes the columns `theirs` by position though their names are not `ours`.
pub fn renamed_columns(
    ours: &[String],
    theirs: &[String],
    first: &str,
    second: &str,
) -> Option<Notice> {
    let is_renamed =
        |(ours, theirs): &(&String, &String)| ours.to_lowercase() != theirs.to_lowercase();
    let (our_names, their_names): (Vec<String>, Vec<String>) =
        ours.iter().zip(theirs).filter(is_renamed).map(|(a, b)| (a.clone(), b.clone())).unzip();
    let is_by_position = matches!(order(ours, theirs, first), Ok(None));
    let message = format!(
        "{second} has {} where {first} has {}, and they are matched by position; if they are the same, give them the same names",
        listed(&their_names),
        listed(&our_names)
    );
    (is_by_position && !are_numbers(&our_names) && !are_numbers(&their_names))
        .then(|| Notice::new("renamed-columns", message))
}
