//! What each column is for: state, time, label, weight or error. Any other is named in a note.

use super::counters::{any_date_columns, filled, is_calendar};
use super::suspects;
use super::time_column::TimeColumn;
use super::time_search::TimeSearch;
use crate::ReadOptions;
use crate::error::{Fault, Parsed};
use crate::mask::{Census, WIDE};
use crate::names::{locate, locate_all};
use crate::table::{Header, Kind, Rows};
use crate::time::falls;
use koopman_core::{Notice, Setting, message};
use std::collections::HashSet;

/// Names of a column that only counts the rows.
const INDEX: [&str; 8] = ["", "index", "unnamed: 0", "id", "row", "no", "no.", "sample"];
/// A column that is not asked for is one of words if this share of its cells are words, and several are.
const WORDY: f64 = 0.1;

#[derive(Debug)]
pub(super) struct Roles {
    /// The states, and then the inputs.
    pub states: Vec<usize>,
    pub time: Option<TimeColumn>,
    pub group: Option<usize>,
    pub weights: Option<usize>,
    pub errors: Option<usize>,
    pub offsets: Option<usize>,
    /// Columns that were passed over for being empty so far.
    pub empty: Vec<usize>,
    /// Those that were passed over for lacking values.
    pub masked: Vec<usize>,
    pub notes: Vec<Notice>,
    pub warnings: Vec<Notice>,
}

/// Whether the first column only numbers the rows.
fn starts_with_row_numbers(header: &Header, head: &Rows) -> bool {
    let counts_by = |step: f64| {
        let counts = |pair: &[f64]| pair[1] == pair[0] + step || (pair[0] + pair[1]).is_nan();
        head.column(0).windows(2).all(counts)
    };
    !header.names.is_empty()
        && header.kinds[0] == Kind::Number
        && INDEX.contains(&header.name(0).to_lowercase().as_str())
        && (counts_by(1.0) || counts_by(-1.0))
}

/// Whether a column has so many words among its numbers that they are no slips.
fn is_wordy(head: &Rows, column: usize) -> bool {
    let words = head.bad.iter().filter(|cell| cell.is_word && cell.column == Some(column)).count();
    let cells = || head.column(column).iter().filter(|value| !value.is_nan()).count();
    words > 2 && words as f64 >= WORDY * cells() as f64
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

/// Whether a column has a name, but no value yet.
fn is_awaited(header: &Header, column: usize) -> bool {
    header.kinds[column] == Kind::Empty && !header.name(column).is_empty()
}

/// The time of a table that names none: in its index, among its `free` columns, or else an
/// index of whole numbers, which may only be the rows' old numbers.
fn evident_time(
    search: &TimeSearch<'_>,
    options: &ReadOptions,
    goes_on: bool,
) -> Parsed<Option<TimeColumn>> {
    let TimeSearch { header, head, free, group } = *search;
    let is_number = |j: usize| header.kinds[j] == Kind::Number;
    let numbering = match header.index[..] {
        [only] if is_number(only) && filled(head, only).iter().any(|x| x.fract() != 0.0) => {
            return Ok(Some(search.plain(only)));
        }
        [only] if is_number(only) => Some(search.plain(only)),
        _ => None,
    };
    let levels: Vec<usize> = header.index.iter().copied().filter(|&j| Some(j) != group).collect();
    if numbering.is_none()
        && let Some(time) = (TimeSearch { free: &levels, ..*search }).find()?
    {
        return Ok(Some(time));
    }
    // The only column of numbers is the state, whatever it looks like.
    let may_be_state = |j: usize| is_number(j) || (goes_on && is_awaited(header, j));
    let leaves_a_state = |time: &TimeColumn| {
        let taken = time.columns();
        !options.columns.is_empty() || free.iter().any(|&j| may_be_state(j) && !taken.contains(&j))
    };
    let masked = lacking(header, head, free);
    let filled: Vec<usize> =
        free.iter().copied().filter(|j| masked.binary_search(j).is_err()).collect();
    let search = TimeSearch { free: &filled, ..*search };
    let shuffled =
        || search.shuffled().filter(|_| options.uneven && options.dt.is_none() && group.is_none());
    let found = search.find()?.or_else(shuffled).filter(leaves_a_state);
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
    /// `timed` is false for snapshot pairs, whose rows have no order. The table `goes_on` if the
    /// head may not be all of it.
    pub fn assign(
        header: &Header,
        head: &Rows,
        options: &ReadOptions,
        timed: bool,
        goes_on: bool,
    ) -> Parsed<Self> {
        let optional =
            |name: &Option<String>| name.as_ref().map(|name| locate(header, name)).transpose();
        let group = optional(&options.group)?;
        let weights = optional(&options.weights)?;
        let (errors, offsets) = (optional(&options.errors)?, optional(&options.offsets)?);
        let all = |names: &[String]| -> Parsed<Vec<usize>> {
            names.iter().map(|name| locate(header, name)).collect()
        };
        let (mut chosen, inputs) = (locate_all(header, &options.columns)?, all(&options.inputs)?);
        chosen.retain(|&column| {
            !inputs.contains(&column) && ![errors, offsets].contains(&Some(column))
        });
        let holds_words = |j: &&usize| !matches!(header.kinds[**j], Kind::Number | Kind::Empty);
        if let Some(&column) =
            chosen.iter().chain(&inputs).chain(&weights).chain(&errors).find(holds_words)
        {
            let column = header.describe(column);
            return Err(Fault::new(format!(
                "{column} holds words or dates, not numbers; choose another"
            )));
        }

        let mut taken: HashSet<usize> = chosen
            .iter()
            .chain(&inputs)
            .copied()
            .chain([group, weights, errors, offsets].into_iter().flatten())
            .collect();
        let row_numbers = starts_with_row_numbers(header, head).then_some(0);
        let mut aside: Vec<usize> = row_numbers.into_iter().chain(header.index.clone()).collect();
        let is_free = |j: &usize| !taken.contains(j) && !aside.contains(j);
        let mut free: Vec<usize> = (0..header.kinds.len()).filter(is_free).collect();
        let search = TimeSearch { header, head, free: &free, group };
        let time = match options.time.as_deref() {
            _ if header.time.is_some() => Some(search.of(header.kinds.len() - 1)?),
            Some("none") => None,
            Some(name) => Some(search.of(locate(header, name)?)?),
            None if timed && header.axes.len() < 2 => evident_time(&search, options, goes_on)?,
            None => None,
        };
        taken.extend(time.iter().flat_map(TimeColumn::columns));
        let mut roles = Self {
            states: chosen,
            time,
            group,
            weights,
            errors,
            offsets,
            empty: Vec::new(),
            masked: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
        };
        free.retain(|j| !taken.contains(j));
        let is_record = timed && header.axes.len() < 2 && options.time.as_deref() != Some("none");
        if is_record {
            roles.check_is_record(header, head, &free, options)?;
        }

        if roles.states.is_empty() {
            if is_record && roles.time.is_none() {
                roles.set_failed_times_aside(header, head, &mut free);
            }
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
            roles.share_out(header, head, &free, keeps_calendar, goes_on)?;
            let may_weigh = options.uneven && timed && errors.is_none();
            roles
                .warnings
                .extend(may_weigh.then(|| suspects::errors(header, head, &roles.states)).flatten());
        }
        roles.states.extend(inputs);
        Ok(roles)
    }

    /// An error or a warning if the table is a long one, or a spectrum.
    fn check_is_record(
        &mut self,
        header: &Header,
        head: &Rows,
        free: &[usize],
        options: &ReadOptions,
    ) -> Parsed<()> {
        let times = match &self.time {
            Some(time) => vec![time.clone()],
            None => suspects::time_like(header, free).into_iter().map(TimeColumn::Plain).collect(),
        };
        let is_long =
            |mut time: TimeColumn| suspects::long_table(header, head, &time.read(head), free);
        match times.into_iter().filter(|_| self.group.or(self.offsets).is_none()).find_map(is_long)
        {
            Some(problem) if options.dt.is_none() => return Err(Fault::new(problem)),
            Some(problem) => self.warnings.push(Notice::advising("long-table", problem)),
            None => {}
        }
        let axis = self.time.as_ref().map_or(0, |time| time.columns()[0]);
        self.warnings
            .extend(suspects::spectrum(header, head, axis).filter(|_| options.time.is_none()));
        Ok(())
    }

    /// Takes out of `free` the columns that move as time does, as long as another is left.
    fn set_failed_times_aside(&mut self, header: &Header, head: &Rows, free: &mut Vec<usize>) {
        let mut numbers = free.clone();
        numbers.retain(|&j| header.kinds[j] == Kind::Number);
        let mut suspects = suspects::time_like(header, free);
        // Under any name, a first column that rose would have been time.
        let has_fallen = |&first: &usize| {
            header.written && header.sampling.is_none() && falls(&filled(head, first))
        };
        suspects.extend(numbers.first().copied().filter(has_fallen));
        suspects.retain(|&j| !is_calendar(header, head, j));
        for column in suspects {
            if let Some(warning) = suspects::failed_time(header, head, column)
                && numbers.len() > 1
                && numbers.contains(&column)
            {
                self.warnings.push(warning);
                numbers.retain(|&j| j != column);
                free.retain(|&j| j != column);
            }
        }
    }

    /// Makes states of the `free` columns that can be, and notes the others.
    fn share_out(
        &mut self,
        header: &Header,
        head: &Rows,
        free: &[usize],
        keeps_calendar: bool,
        goes_on: bool,
    ) -> Parsed<()> {
        let (mut numbers, mut others): (Vec<usize>, Vec<usize>) =
            free.iter().partition(|&&j| header.kinds[j] == Kind::Number);
        let (wordy, plain): (Vec<usize>, Vec<usize>) =
            numbers.iter().partition(|&&j| is_wordy(head, j));
        if !plain.is_empty() {
            numbers = plain;
            self.notes.extend(header.passed_over(
                "unused-columns",
                "for holding words among numbers",
                &wordy,
            ));
        }
        // Beside the time, a record that starts late has only columns that are empty so far.
        if numbers.is_empty() && self.time.is_some() && goes_on {
            (numbers, others) = others.iter().partition(|&&j| is_awaited(header, j));
        }
        self.masked = lacking(header, head, &numbers);
        numbers.retain(|j| self.masked.binary_search(j).is_err());
        self.notes.extend(Census::note(&self.masked, |j| header.describe(j)));
        let dates = if keeps_calendar { Vec::new() } else { any_date_columns(header, head) };
        let counts = |j: usize| dates.contains(&j) || is_calendar(header, head, j);
        let (calendar, states): (Vec<usize>, Vec<usize>) =
            numbers.iter().partition(|&&j| !keeps_calendar && counts(j));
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
