//! From a table to snapshots: the range of rows, the roles of columns, labels, gaps and time.

mod calendar;
mod counters;
mod monthly;
mod order;
mod range;
mod roles;
mod suspects;
mod time_column;
mod time_search;

use crate::ReadOptions;
use crate::error::{Fault, Parsed, quoted};
use crate::table::{Header, Kind, Rows, Table, gather, rows_passed_over};
use crate::time::{
    LocalDays, Pace, Sampling, Timeline, Uneven, falls, in_order, is_sample, out_of_order,
};
use koopman_core::{
    Axis, Clock, Field, Matrix, Message, Notice, Setting, Snapshots, TimeScale, Wording, message,
};
use order::{grouped, is_interleaved, reversed};
use range::Ranged;
use roles::Roles;
use std::collections::HashSet;

/// A block grows by at most this many cells of empty rows; further gaps end the trajectory.
const FILL_CELLS: usize = 1 << 22;

/// This many channels show whether rows of one time are replicates.
const TESTED_CHANNELS: usize = 4;

/// A double holds every whole number up to this one.
const LARGEST_WHOLE: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// One file, as a stream of snapshots.
pub(crate) struct Series {
    name: String,
    source: Ranged,
    head: Option<Rows>,
    roles: Roles,
    /// Whether the states are the whole table, in its order.
    are_all_states: bool,
    timeline: Option<Timeline>,
    /// What takes daylight saving out of the stamps, if they need that.
    local_days: Option<LocalDays>,
    /// Whether uneven times are passed on; and their count, once they have turned out to be so.
    takes_uneven: bool,
    uneven: Option<Uneven>,
    dt: Option<f64>,
    /// What the file states, if the step is taken from that.
    stated: Option<Sampling>,
    label: Option<u64>,
    past_labels: HashSet<u64>,
    /// The label of the last row's offset, which a row without one takes.
    offset_label: u64,
    /// Steps from the start of the trajectory to its last row so far, if it has one.
    steps: Option<u64>,
    /// The first stamp of the trajectory, and the stamps found missing.
    start: f64,
    missing: u64,
    /// Rows that were dropped for having no time.
    untimed: u64,
    wording: Wording,
}

/// An error if most rows with a state have no time. Dropping them would thin the record.
fn check_timed(head: &Rows, stamps: &[f64], states: &[usize]) -> Parsed<()> {
    let has_state = |row: &usize| states.iter().any(|&j| !head.values.get(*row, j).is_nan());
    let untimed: Vec<usize> =
        (0..head.len()).filter(|&row| stamps[row].is_nan()).filter(has_state).collect();
    if 2 * untimed.len() < head.len() - 1 || untimed.len() < 2 {
        return Ok(());
    }
    let problem = message![
        format!(
            "this row has no time, nor have {} of the first {}; fill them in, or pass ",
            untimed.len(),
            head.len()
        ),
        Setting::named("time").to("none"),
        " and ",
        Setting::named("dt"),
    ];
    Err(Fault::at(head.numbers[untimed[0]], problem))
}

/// An error if a column that was passed over for being empty has a number after all.
fn check_empty(rows: &Rows, column: usize, header: &Header) -> Parsed<()> {
    let bad_cells = rows.bad.iter().filter(|cell| cell.column == Some(column));
    let words: HashSet<usize> = bad_cells.map(|cell| cell.row).collect();
    let is_number = |row: &usize| !rows.values.get(*row, column).is_nan() && !words.contains(row);
    let Some(row) = (0..rows.len()).find(is_number) else { return Ok(()) };
    let problem = message![
        header.describe(column),
        " is empty until here; name the columns to use with ",
        Setting::named("columns"),
    ];
    Err(Fault::at(rows.numbers[row], problem))
}

/// The warning on labels that are numbers with more digits than a double holds.
fn rounded_labels(head: &Rows, column: usize) -> Option<Notice> {
    let message = "the trajectories' labels have more than 15 digits, so those that differ only in the last few are taken as one; number them from 1";
    let is_rounded = head.column(column).iter().any(|label| label.abs() > LARGEST_WHOLE);
    is_rounded.then(|| Notice::new("long-labels", message))
}

impl Series {
    pub fn new(
        name: &str,
        table: Box<dyn Table>,
        options: &ReadOptions,
        timed: bool,
    ) -> Parsed<Self> {
        let table = if options.columns.is_empty() && options.inputs.is_empty() && timed {
            monthly::unfold(table)?
        } else {
            table
        };
        let locate = |name: &String| crate::names::locate(table.header(), name);
        let group = options.group.as_ref().map(locate).transpose()?;
        let offsets = options.offsets.as_ref().map(locate).transpose()?;
        let mut source = Ranged::new(table, options, group.into_iter().chain(offsets).collect());
        let mut head = source.head()?;
        if let Some(column) = group.filter(|&column| timed && is_interleaved(&head, column)) {
            let all = gather(head, || source.next(), "to sort by label")?;
            head = grouped(&all, column).map(|order| all.select(&order)).unwrap_or(all);
        }
        let mut roles =
            Roles::assign(source.table.header(), &head, options, timed, source.goes_on())?;
        roles.warnings.extend(group.and_then(|column| rounded_labels(&head, column)));
        let takes_uneven = options.uneven && options.dt.is_none();
        let (mut timeline, mut uneven, mut local_days) = (None, None, None);
        if let Some(time) = roles.time.as_ref().filter(|_| timed) {
            let columns = time.columns();
            head.check(|column| columns.contains(&column))?;
            roles.notes.extend(time.notes(source.table.header()));
            let mut stamps = time.clone().read(&head);
            if falls(&stamps) {
                let all = gather(head, || source.next(), "to put in time's order")?;
                head = reversed(all, &[&columns[..columns.len() - 1], group.as_slice()].concat());
                stamps = time.clone().read(&head);
                let message = "the rows run newest first, and are read in time's order";
                roles.notes.push(Notice::new("newest-first", message));
            }
            let is_orderly =
                stamps.windows(2).all(|pair| pair[1] > pair[0] || (pair[0] + pair[1]).is_nan());
            let is_observed = || {
                let channels = roles.states.iter().take(TESTED_CHANNELS).map(|&j| head.column(j));
                roles.errors.or(offsets).is_some() || is_sample(&stamps, &Vec::from_iter(channels))
            };
            let is_sorted_here = takes_uneven && group.is_none() && !is_orderly && is_observed();
            if is_sorted_here {
                let all = gather(head, || source.next(), "to put in time's order")?;
                all.check(|column| columns.contains(&column))?;
                let order = in_order(&time.clone().read(&all));
                let message = "the rows are not in time's order, and are sorted";
                roles
                    .notes
                    .extend((!order.is_sorted()).then(|| Notice::new("sorted-times", message)));
                head = all.select(&order);
                stamps = time.clone().read(&head);
            }
            if source.table.header().hides_zone && time.scale() == TimeScale::Dates {
                local_days = LocalDays::of(&stamps);
                local_days.clone().iter_mut().for_each(|days| days.even_out(&mut stamps));
            }
            check_timed(&head, &stamps, &roles.states)?;
            let repeats =
                is_sorted_here.then(|| Uneven::of_repeats(&stamps, time.scale())).flatten();
            if repeats.is_some() {
                let message = message![
                    "some rows share a time, and are taken as separate measurements at it; if the stamps are only coarse, pass ",
                    Setting::named("dt"),
                ];
                roles.notes.push(Notice::advising("repeated-times", message));
                stamps.dedup();
            }
            match Timeline::new(&stamps, time.scale()) {
                Ok(line) => {
                    uneven = repeats.or_else(|| {
                        takes_uneven.then(|| Uneven::of(&stamps, line.clone())).flatten()
                    });
                    timeline = Some(if takes_uneven { line } else { line.forgiving() });
                }
                Err(_) if options.dt.is_some() => {}
                Err(problem) => return Err(Fault::at(head.numbers[0], problem)),
            }
        }
        let stated = source.table.header().sampling.as_ref().filter(|_| timeline.is_none());
        let stated = stated.filter(|_| options.dt.is_none()).cloned();
        let dt = options.dt.or(stated.as_ref().map(|sampling| sampling.step));
        if timeline.is_none() && dt.is_none() {
            let message = message![
                "no time column, so the step is 1 and periods are in steps; ",
                Setting::named("dt"),
                " sets it",
            ];
            roles.notes.push(Notice::advising("no-time", message));
        }
        let (name, head) = (name.to_owned(), Some(head));
        Ok(Self {
            name,
            are_all_states: roles.states.iter().copied().eq(0..source.table.header().kinds.len()),
            source,
            head,
            roles,
            timeline,
            local_days,
            takes_uneven,
            uneven,
            dt,
            stated,
            label: None,
            past_labels: HashSet::new(),
            offset_label: 0,
            steps: None,
            start: 0.0,
            missing: 0,
            untimed: 0,
            wording: options.wording,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn variables(&self) -> usize {
        self.roles.states.len()
    }

    /// The names of the state's columns; empty if they have none.
    pub fn names(&self) -> Vec<String> {
        let header = self.source.table.header();
        let name = |(k, &j): (usize, &usize)| {
            if header.name(j).is_empty() {
                format!("x{}", k + 1)
            } else {
                header.name(j).to_owned()
            }
        };
        if header.names.is_empty() {
            Vec::new()
        } else {
            self.roles.states.iter().enumerate().map(name).collect()
        }
    }

    pub fn time_column(&self) -> Option<String> {
        let column = self
            .roles
            .time
            .as_ref()
            .map(|time| self.source.table.header().describe(time.columns()[0]));
        column.or(self.stated.as_ref().map(|sampling| format!("its {}", quoted(&sampling.source))))
    }

    /// Where the variables but the last `inputs` lie in an array's snapshot, if it has a shape or a mask.
    pub fn field(&self, inputs: usize) -> Option<Field> {
        let (header, masked) = (self.source.table.header(), &self.roles.masked);
        let states = &self.roles.states[..self.variables() - inputs];
        let axis = match &header.axes[..] {
            [] => return None,
            [only] if header.mesh.is_empty() => only,
            axes => {
                return Some(
                    Field::new(axes.to_vec(), states.to_vec()).ok()?.with_mesh(header.mesh.clone()),
                );
            }
        };
        // The columns of a table that have other roles are no part of its snapshot.
        let mut points = [states, masked].concat();
        points.sort_unstable();
        let coordinates: Vec<f64> =
            points.iter().filter_map(|&j| axis.coordinates.get(j).copied()).collect();
        if masked.is_empty() && coordinates.is_empty() {
            return None;
        }
        let places =
            states.iter().map(|state| points.partition_point(|point| point < state)).collect();
        Field::new(vec![Axis::new(&axis.name, points.len(), coordinates)], places).ok()
    }

    pub fn length(&self) -> Option<u64> {
        Some(
            (self.source.table.length()?.min(self.source.last) + 1)
                .saturating_sub(self.source.first),
        )
    }

    pub fn clock(&self) -> Clock {
        let steps = self.steps.unwrap_or(0) as f64;
        let stamped =
            self.uneven.as_ref().map(Uneven::clock).or(self.timeline.as_ref().map(Timeline::clock));
        let shift = self.local_days.as_ref().map_or(0.0, |days| days.last_shift);
        let stamped = stamped.map(|clock| Clock::new(clock.dt, clock.end + shift, clock.scale));
        match (stamped, self.dt) {
            (Some(clock), None) => clock,
            (Some(clock), Some(dt)) if (dt / clock.dt - 1.0).abs() < 0.01 => {
                Clock::new(dt, clock.end, clock.scale)
            }
            (_, dt) => {
                let (dt, numbered) = (
                    dt.unwrap_or(1.0),
                    self.roles.time.as_ref().is_some_and(|time| time.scale() == TimeScale::Plain),
                );
                let start = self.stated.as_ref().map_or(0.0, |sampling| sampling.start);
                let skipped = if self.roles.group.is_some() {
                    0.0
                } else {
                    self.source.first.saturating_sub(1) as f64
                };
                Clock::new(
                    dt,
                    if numbered { self.start } else { start + skipped * dt } + steps * dt,
                    TimeScale::Plain,
                )
            }
        }
    }

    pub fn notes(&self) -> Vec<Notice> {
        let missing = (self.missing > 0).then(|| {
            Notice::new(
                "missing-times",
                format!("{} time stamp(s) are skipped; no pair spans them", self.missing),
            )
        });
        self.source
            .table
            .notes()
            .into_iter()
            .chain(self.source.codes.note())
            .chain(self.roles.notes.clone())
            .chain(self.timeline.as_ref().and_then(Timeline::note))
            .chain(rows_passed_over("untimed-rows", self.untimed, "row(s) without a time"))
            .chain(missing)
            .chain(self.uneven.map(|_| {
                Notice::new(
                    "uneven-times",
                    "the times are uneven, and each row is taken at its own",
                )
            }))
            .collect()
    }

    pub fn warnings(&self) -> Vec<Notice> {
        [self.source.table.warnings(), self.roles.warnings.clone()].concat()
    }

    /// Whether this label starts a trajectory.
    fn relabel(&mut self, label: f64, row: u64) -> Parsed<bool> {
        let fresh = !label.is_nan() && self.label.replace(label.to_bits()) != Some(label.to_bits());
        if fresh && !self.past_labels.insert(label.to_bits()) {
            return Err(Fault::at(
                row,
                "this trajectory's label returns after others; sort the rows by label, and then by time",
            ));
        }
        Ok(fresh)
    }

    pub fn is_uneven(&self) -> bool {
        self.uneven.is_some()
    }

    /// The time of a row in steps, if the times are uneven by now.
    fn uneven_time(&mut self, stamp: f64, row: u64) -> Parsed<Option<f64>> {
        if let (None, true, Some(timeline), Some(steps)) =
            (&self.uneven, self.takes_uneven, &self.timeline, self.steps)
            && timeline.clone().advance(stamp).is_err()
        {
            self.uneven = Some(Uneven::after(timeline.clock(), steps as f64));
        }
        let Some(uneven) = &mut self.uneven else { return Ok(None) };
        let last = uneven.clock().end;
        let time = uneven.advance(stamp, self.steps.is_none());
        time.map(Some).ok_or_else(|| self.time_fault(row, out_of_order(stamp - last)))
    }

    fn time_fault(&self, row: u64, problem: Message) -> Fault {
        let column = self.time_column().unwrap_or_default();
        let way_out = message![". If that is no time, pass ", Setting::named("time").to("none")];
        Fault::at(row, message![format!("in {column}, "), problem, way_out])
    }

    fn pace(&mut self, stamp: f64, row: u64) -> Parsed<Pace> {
        let Some(timeline) = &mut self.timeline else { return Ok(Pace::Steps(1)) };
        if self.steps.is_none() {
            timeline.restart();
        }
        timeline.advance(stamp).or_else(|problem| {
            if self.dt.is_none() {
                return Err(self.time_fault(row, problem));
            }
            self.timeline = None;
            let message = message![
                format!("the times are uneven at row {row}; as "),
                Setting::named("dt"),
                " was given, rows are taken as evenly spaced",
            ];
            self.roles.notes.push(Notice::advising("uneven-time", message));
            Ok(Pace::Steps(1))
        })
    }

    fn arrange(&mut self, rows: &Rows) -> Parsed<Arrangement> {
        let mut stamps = self.roles.time.as_mut().map(|time| time.read(rows));
        if let (Some(days), Some(stamps)) = (&mut self.local_days, &mut stamps) {
            days.even_out(stamps);
        }
        if stamps.is_none() && self.roles.group.is_none() && rows.len() > 0 {
            let starts = Vec::from_iter(self.steps.is_none().then_some(0));
            self.steps = Some(self.steps.map_or(0, |before| before + 1) + rows.len() as u64 - 1);
            return Ok(Arrangement { layout: None, starts, times: Vec::new() });
        }
        let (mut layout, mut starts) = (Vec::with_capacity(rows.len()), Vec::new());
        let mut times = Vec::with_capacity(rows.len());
        let most = rows.len() + FILL_CELLS / self.variables();
        for row in 0..rows.len() {
            if let Some(column) = self.roles.group
                && self.relabel(rows.values.get(row, column).re, rows.numbers[row])?
            {
                self.steps = None;
            }
            let stamp = stamps.as_ref().map_or(0.0, |stamps| stamps[row]);
            // A row without a time is dropped; the next stamp shows whether that leaves a gap.
            if stamp.is_nan() && self.timeline.is_some() {
                self.untimed += 1;
                continue;
            }
            if let Some(time) = self.uneven_time(stamp, rows.numbers[row])? {
                starts.extend(self.steps.replace(0).is_none().then_some(layout.len()));
                layout.push(Some(row));
                times.push(time);
                continue;
            }
            match (self.pace(stamp, rows.numbers[row])?, self.steps) {
                (Pace::Steps(steps), Some(before))
                    if layout.len() + (steps as usize) <= most || steps == 1 =>
                {
                    layout.extend((1..steps).map(|_| None));
                    times.extend((before + 1..=before + steps).map(|step| step as f64));
                    (self.steps, self.missing) = (Some(before + steps), self.missing + steps - 1);
                }
                (_, before) => {
                    starts.push(layout.len());
                    times.push(0.0);
                    (self.steps, self.start, self.missing) =
                        (Some(0), stamp, self.missing + u64::from(before.is_some()));
                }
            }
            layout.push(Some(row));
        }
        let is_whole = layout.len() == rows.len() && layout.iter().all(Option::is_some);
        Ok(Arrangement { layout: (!is_whole).then_some(layout), starts, times })
    }

    pub fn next(&mut self) -> crate::Result<Option<Snapshots>> {
        let arranged =
            self.next_arranged().map_err(|fault| fault.worded(&self.name, self.wording))?;
        let Some((rows, Arrangement { layout, starts, times })) = arranged else { return Ok(None) };
        let arranged = |values: Matrix| {
            let values = values.narrowed();
            let Some(layout) = &layout else { return values };
            Matrix::vstack(&[&values, &Matrix::from_fn(1, values.cols(), |_, _| f64::NAN)])
                .select_rows(layout.iter().map(|row| row.unwrap_or(values.rows())))
        };
        let [weights, errors, offsets] =
            [self.roles.weights, self.roles.errors, self.roles.offsets].map(|role| {
                let values = arranged(rows.values.col(role?));
                Some(Vec::from_iter(values.complex_values().iter().map(|value| value.re)))
            });
        let numbers = match &layout {
            Some(layout) => {
                layout.iter().map(|row| row.map_or(0, |row| rows.numbers[row])).collect()
            }
            None => rows.numbers,
        };
        let states = match self.are_all_states {
            true => rows.values,
            false => rows.values.select_cols(self.roles.states.iter().copied()),
        };
        let block = Snapshots::trajectory(arranged(states))
            .with_starts(starts)
            .with_origin(&self.name, numbers);
        let mut block = if self.uneven.is_some() { block.with_times(times)? } else { block };
        if let Some(weights) = weights {
            block = block.with_weights(weights)?;
        }
        if let Some(errors) = errors {
            block = block.with_errors(errors)?;
        }
        if let Some(labels) = offsets {
            let label = |value: f64| {
                self.offset_label =
                    if value.is_nan() { self.offset_label } else { (value + 0.0).to_bits() };
                self.offset_label
            };
            block = block.with_offsets(labels.into_iter().map(label).collect())?;
        }
        Ok(Some(block))
    }

    fn next_arranged(&mut self) -> Parsed<Option<(Rows, Arrangement)>> {
        let is_head = self.head.is_some();
        let Some(rows) =
            self.head.take().map_or_else(|| self.source.next(), |head| Ok(Some(head)))?
        else {
            return Ok(None);
        };
        let (roles, header) = (&self.roles, self.source.table.header());
        let times = roles.time.as_ref().map(|time| time.columns()).unwrap_or_default();
        if !rows.bad.is_empty() {
            let used: HashSet<usize> = roles
                .states
                .iter()
                .copied()
                .chain(times)
                .chain(roles.weights)
                .chain(roles.errors)
                .chain(roles.offsets)
                .collect();
            rows.check(|column| used.contains(&column))?;
        }
        let is_checked = |j: &&usize| !is_head || header.kinds[**j] == Kind::Empty;
        roles.empty.iter().filter(is_checked).try_for_each(|&j| check_empty(&rows, j, header))?;
        let arrangement = self.arrange(&rows)?;
        Ok(Some((rows, arrangement)))
    }
}

/// The rows of a block that is to be made.
struct Arrangement {
    /// The row that each copies, or none for a gap. There is no layout if all the rows stay as they are.
    layout: Option<Vec<Option<usize>>>,
    /// Those that start a trajectory.
    starts: Vec<usize>,
    /// The steps from the start of its trajectory to each.
    times: Vec<f64>,
}
