//! What each column is for: state, time, label, weight, or nothing.

use super::time_column::TimeColumn;
use crate::ReadOptions;
use crate::error::{Fault, Parsed, quoted};
use crate::table::{Header, Kind, Rows};
use koopman_core::Notice;

/// Names of a column that only counts the rows.
const INDEX: [&str; 8] = ["", "index", "unnamed: 0", "id", "row", "no", "no.", "sample"];

#[derive(Debug)]
pub(super) struct Roles {
    pub states: Vec<usize>,
    pub time: Option<TimeColumn>,
    pub group: Option<usize>,
    pub weights: Option<usize>,
    /// Columns that were passed over for being empty so far.
    pub empty: Vec<usize>,
    pub notes: Vec<Notice>,
}

/// A column by its name or its number.
pub(super) fn locate(header: &Header, wanted: &str) -> Parsed<usize> {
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
    let ways = [
        Vec::from_iter(numbered(wanted)),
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
            let names: String =
                header.names.iter().take(40).map(|name| format!(", {}", quoted(name))).collect();
            Err(Fault::new(format!(
                "there is no column `{wanted}`; give a number from 1 to {width}{}{names}",
                if names.is_empty() { "" } else { ", or one of" }
            )))
        }
    }
}

impl Roles {
    /// `timed` is false for snapshot pairs, whose rows have no order.
    pub fn assign(
        header: &Header,
        head: &Rows,
        options: &ReadOptions,
        timed: bool,
    ) -> Parsed<Self> {
        let optional =
            |name: &Option<String>| name.as_ref().map(|name| locate(header, name)).transpose();
        let (group, weights) = (optional(&options.group)?, optional(&options.weights)?);
        let chosen: Vec<usize> =
            options.columns.iter().map(|name| locate(header, name)).collect::<Parsed<_>>()?;
        if let Some(&column) = chosen
            .iter()
            .chain(&weights)
            .find(|&&j| !matches!(header.kinds[j], Kind::Number | Kind::Empty))
        {
            return Err(Fault::new(format!(
                "{} holds words or dates, not numbers; choose another",
                header.describe(column)
            )));
        }
        let is_index = |&j: &usize| {
            let counts = || {
                head.column(j)
                    .windows(2)
                    .all(|pair| pair[1] == pair[0] + 1.0 || pair[0].is_nan() || pair[1].is_nan())
            };
            j == 0
                && !header.names.is_empty()
                && header.kinds[j] == Kind::Number
                && INDEX.contains(&header.name(j).to_lowercase().as_str())
                && counts()
        };
        let free: Vec<usize> = (0..header.kinds.len())
            .filter(|j| {
                !chosen.contains(j) && ![group, weights].contains(&Some(*j)) && !is_index(j)
            })
            .collect();
        let numeric = |j: &usize| header.kinds[*j] == Kind::Number;
        let time = match options.time.as_deref() {
            Some("none") => None,
            Some(name) => Some(TimeColumn::of(locate(header, name)?, header, head)?),
            // The only column of numbers is the state, whatever it looks like.
            None if timed => TimeColumn::find(header, head, &free)?.filter(|time| {
                !chosen.is_empty() || free.iter().any(|j| numeric(j) && !time.columns().contains(j))
            }),
            None => None,
        };
        let taken = time.as_ref().map(TimeColumn::columns).unwrap_or_default();
        let rest = || free.iter().copied().filter(|j| !taken.contains(j) && chosen.is_empty());
        let states: Vec<usize> = chosen.iter().copied().chain(rest().filter(numeric)).collect();
        if states.is_empty() {
            return Err(Fault::new(
                "no column of numbers is left for the state; name one with --columns",
            ));
        }
        let unused: Vec<String> = rest()
            .filter(|j| {
                !numeric(j) && !header.name(*j).is_empty() || header.kinds[*j] == Kind::Text
            })
            .take(20)
            .map(|j| header.describe(j))
            .collect();
        let notes = (!unused.is_empty()).then(|| {
            Notice::new(
                "unused-columns",
                format!("passed over for holding no numbers: {}", unused.join(", ")),
            )
        });
        let empty = rest().filter(|&j| header.kinds[j] == Kind::Empty).collect();
        Ok(Self { states, time, group, weights, empty, notes: notes.into_iter().collect() })
    }
}
