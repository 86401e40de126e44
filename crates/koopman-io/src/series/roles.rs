//! What each column is for: state, time, label or weight. Any other is named in a note.

use super::counters::{filled, is_calendar};
use super::time_column::TimeColumn;
use crate::ReadOptions;
use crate::error::{Fault, Parsed};
use crate::mask::{Census, WIDE};
use crate::names::{locate, locate_all};
use crate::table::{Header, Kind, Rows};
use koopman_core::{Notice, Setting, message};
use std::collections::HashSet;

/// Names of a column that only counts the rows.
const INDEX: [&str; 8] = ["", "index", "unnamed: 0", "id", "row", "no", "no.", "sample"];

#[derive(Debug)]
pub(super) struct Roles {
    /// The states, and then the inputs.
    pub states: Vec<usize>,
    pub time: Option<TimeColumn>,
    pub group: Option<usize>,
    pub weights: Option<usize>,
    /// Columns that were passed over for being empty so far.
    pub empty: Vec<usize>,
    /// Those that were passed over for lacking values.
    pub masked: Vec<usize>,
    pub notes: Vec<Notice>,
}

/// Whether the first column only numbers the rows.
fn starts_with_row_numbers(header: &Header, head: &Rows) -> bool {
    let counts = |pair: &[f64]| pair[1] == pair[0] + 1.0 || pair[0].is_nan() || pair[1].is_nan();
    !header.names.is_empty()
        && header.kinds[0] == Kind::Number
        && INDEX.contains(&header.name(0).to_lowercase().as_str())
        && head.column(0).windows(2).all(counts)
}

/// Those of some columns that have too few values to keep. In a narrow table they are those that
/// stop within the first quarter of the rows, as an instrument's settings beside its data do.
fn lacking(header: &Header, head: &Rows, columns: &[usize]) -> Vec<usize> {
    if !header.written && header.kinds.len() > WIDE {
        return columns
            .iter()
            .copied()
            .filter(|j| header.masked.binary_search(j).is_ok())
            .collect();
    }
    let end = |&j: &usize| {
        (0..head.len()).rfind(|&i| !head.values.get(i, j).is_nan()).map_or(0, |last| last + 1)
    };
    let ends: Vec<usize> = columns.iter().map(end).collect();
    let longest = ends.iter().copied().max().unwrap_or(0);
    columns.iter().zip(ends).filter(|(_, end)| 4 * end < longest).map(|(&j, _)| j).collect()
}

/// The time of a table that names none: in its index, among its `free` columns, or else an
/// index of whole numbers, which may only be the rows' old numbers.
fn evident_time(
    header: &Header,
    head: &Rows,
    free: &[usize],
    options: &ReadOptions,
) -> Parsed<Option<TimeColumn>> {
    let is_number = |j: usize| header.kinds[j] == Kind::Number;
    let numbering = match header.index[..] {
        [only] if is_number(only) && filled(head, only).iter().any(|x| x.fract() != 0.0) => {
            return Ok(Some(TimeColumn::Plain(only)));
        }
        [only] if is_number(only) => Some(TimeColumn::Plain(only)),
        _ => None,
    };
    let group = options.group.as_ref().map(|name| locate(header, name)).transpose()?;
    let levels: Vec<usize> = header.index.iter().copied().filter(|&j| Some(j) != group).collect();
    if numbering.is_none()
        && let Some(time) = TimeColumn::find(header, head, &levels)?
    {
        return Ok(Some(time));
    }
    // The only column of numbers is the state, whatever it looks like.
    let leaves_a_state = |time: &TimeColumn| {
        let taken = time.columns();
        !options.columns.is_empty() || free.iter().any(|&j| is_number(j) && !taken.contains(&j))
    };
    let masked = lacking(header, head, free);
    let filled: Vec<usize> =
        free.iter().copied().filter(|j| masked.binary_search(j).is_err()).collect();
    let found = TimeColumn::find(header, head, &filled)?.filter(leaves_a_state);
    if found.is_none() && numbering.is_none() && levels.len() > 1 {
        return Err(Fault::new(message![
            "its index has several levels, and none is evidently time; name one with ",
            Setting::named("time"),
            " and the labels of trajectories with ",
            Setting::named("group"),
            ", or pass ",
            Setting::named("time").to("none"),
        ]));
    }
    Ok(found.or(numbering.filter(|_| group.is_none())))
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
        let group = optional(&options.group)?;
        let weights = optional(&options.weights)?;
        let all = |names: &[String]| -> Parsed<Vec<usize>> {
            names.iter().map(|name| locate(header, name)).collect()
        };
        let (mut chosen, inputs) = (locate_all(header, &options.columns)?, all(&options.inputs)?);
        chosen.retain(|column| !inputs.contains(column));
        let holds_words = |j: &&usize| !matches!(header.kinds[**j], Kind::Number | Kind::Empty);
        if let Some(&column) = chosen.iter().chain(&inputs).chain(&weights).find(holds_words) {
            let column = header.describe(column);
            return Err(Fault::new(format!(
                "{column} holds words or dates, not numbers; choose another"
            )));
        }

        let mut taken: HashSet<usize> =
            chosen.iter().chain(&inputs).copied().chain(group).chain(weights).collect();
        let row_numbers = starts_with_row_numbers(header, head).then_some(0);
        let mut aside: Vec<usize> = row_numbers.into_iter().chain(header.index.clone()).collect();
        let is_free = |j: &usize| !taken.contains(j) && !aside.contains(j);
        let mut free: Vec<usize> = (0..header.kinds.len()).filter(is_free).collect();
        let time = match options.time.as_deref() {
            _ if header.time.is_some() => {
                Some(TimeColumn::of(header.kinds.len() - 1, header, head)?)
            }
            Some("none") => None,
            Some(name) => Some(TimeColumn::of(locate(header, name)?, header, head)?),
            None if timed && header.axes.len() < 2 => evident_time(header, head, &free, options)?,
            None => None,
        };
        let time = time.map(|time| time.with_sampling(header, head));
        taken.extend(time.iter().flat_map(TimeColumn::columns));
        let mut roles = Self {
            states: chosen,
            time,
            group,
            weights,
            empty: Vec::new(),
            masked: Vec::new(),
            notes: Vec::new(),
        };

        if roles.states.is_empty() {
            free.retain(|j| !taken.contains(j));
            // A frame's unnamed index is not among the user's columns.
            aside.retain(|j| !header.index.contains(j) || !header.name(*j).is_empty());
            aside.retain(|j| !taken.contains(j));
            roles.notes.extend(header.passed_over(
                "index-columns",
                "for only numbering the rows",
                &aside,
            ));
            let keeps_calendar =
                !timed || !header.written || options.time.as_deref() == Some("none");
            roles.share_out(header, head, &free, keeps_calendar)?;
        }
        roles.states.extend(inputs);
        Ok(roles)
    }

    /// Makes states of the `free` columns that can be, and notes the others.
    fn share_out(
        &mut self,
        header: &Header,
        head: &Rows,
        free: &[usize],
        keeps_calendar: bool,
    ) -> Parsed<()> {
        let (mut numbers, mut others): (Vec<usize>, Vec<usize>) =
            free.iter().partition(|&&j| header.kinds[j] == Kind::Number);
        self.masked = lacking(header, head, &numbers);
        numbers.retain(|j| self.masked.binary_search(j).is_err());
        self.notes.extend(Census::note(&self.masked, |j| header.describe(j)));
        let (calendar, states): (Vec<usize>, Vec<usize>) =
            numbers.iter().partition(|&&j| !keeps_calendar && is_calendar(header, head, j));
        if states.is_empty() {
            self.states = calendar;
        } else {
            self.states = states;
            self.notes.extend(header.passed_over(
                "calendar-columns",
                "for counting through the calendar",
                &calendar,
            ));
        }
        if self.states.is_empty() {
            let problem = "no column of numbers is left for the state; name one with ";
            return Err(Fault::new(message![problem, Setting::named("columns")]));
        }
        self.empty = others.iter().copied().filter(|&j| header.kinds[j] == Kind::Empty).collect();
        self.empty.extend(self.masked.iter().filter(|j| header.masked.binary_search(j).is_err()));
        // Neither a name nor a value makes no column, as after a separator at the end of each line.
        others.retain(|&j| header.kinds[j] != Kind::Empty || !header.name(j).is_empty());
        self.notes.extend(header.passed_over("unused-columns", "for holding no numbers", &others));
        Ok(())
    }
}
