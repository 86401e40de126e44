//! From some arrays to one table: their time, their columns' names, and the shape of a snapshot.

use super::coordinates::{TELLING, Timing};
use super::{Catalog, Variable};
use crate::ReadOptions;
use crate::array::{ArrayTable, Member, describe};
use crate::error::{Fault, Parsed, quoted};
use crate::table::{Header, Kind, Table};
use crate::time::{Epoch, Sampling};
use koopman_core::{Axis, Notice, Setting, message};

/// One state, as doubles, is at most 128 MiB.
const MAX_VARIABLES: u64 = 1 << 24;
/// An array may claim no more numbers than this. A file need not store those that were never written.
const MAX_NUMBERS: u64 = 1 << 38;
/// The columns of a wider table go by their numbers.
const MOST_NAMES: u64 = 4096;

fn check_size(first: &Variable, times: u64, width: u64, options: &ReadOptions) -> Parsed<()> {
    let shape = describe(&first.shape);
    if width > MAX_VARIABLES {
        let hint = if options.transpose { "drop" } else { "pass" };
        return Err(Fault::new(message![
            format!(
                "the array of {shape} has {width} variables at each time, above the limit of {MAX_VARIABLES}; if time runs the other way, {hint} "
            ),
            Setting::named("transpose"),
        ]));
    }
    if width.saturating_mul(times) > MAX_NUMBERS {
        return Err(Fault::new(format!(
            "the array of {shape} has more than {MAX_NUMBERS} numbers; if the file is not damaged, save a part of it"
        )));
    }
    Ok(())
}

fn column_names(variable: &Variable, member: &Member) -> Vec<String> {
    match member.width() {
        1 => vec![variable.name.clone()],
        width => (1..=width).map(|k| format!("{}_{k}", variable.name)).collect(),
    }
}

/// What the stamps count, if they are dates; and what the user should know of that.
fn epoch(stamps: &Variable) -> (Option<Epoch>, Option<Notice>) {
    let (units, calendar) = (stamps.text("units"), stamps.text("calendar"));
    let epoch = Epoch::new(units, calendar, &stamps.head(TELLING));
    let message = match &epoch {
        Some(epoch) if !epoch.has_dates() => {
            format!(
                "the calendar {} has no real dates, so time is in seconds from its origin",
                quoted(calendar)
            )
        }
        None if !units.is_empty() => format!("time is in the file's own unit, {}", quoted(units)),
        _ => return (epoch, None),
    };
    (epoch, Some(Notice::new("time-unit", message)))
}

/// The kind of stamps that count from an epoch, or from none.
fn kind_of(epoch: Option<&Epoch>) -> Kind {
    epoch.map_or(Kind::Number, |epoch| if epoch.has_dates() { Kind::Date } else { Kind::Clock })
}

impl Catalog {
    /// The rows of an array that stands beside the first.
    fn beside(&self, index: usize, first: &Variable, axis: usize) -> Parsed<Member> {
        let variable = &self.variables[index];
        let same = (variable.shape == first.shape && variable.dimensions == first.dimensions)
            .then_some(axis);
        match same.or(variable.axes_like(first, axis).first().copied()) {
            Some(axis) => variable.along(axis),
            None if variable.size() == 0 => variable.along(0),
            None => Err(Fault::new(message![
                format!(
                    "the variable {} is {} and {} is {}, so they do not share their times; choose one with ",
                    quoted(&first.path),
                    describe(&first.shape),
                    quoted(&variable.path),
                    describe(&variable.shape)
                ),
                Setting::named("var"),
            ])),
        }
    }

    /// The step that some arrays state. An error if they differ in it.
    fn common_sampling(&self, arrays: &[usize], options: &ReadOptions) -> Parsed<Option<Sampling>> {
        let first = self.sampling(arrays[0]);
        let Some(step) = first.as_ref().map(|stated| stated.step).filter(|_| options.dt.is_none())
        else {
            return Ok(first);
        };
        let has_attributes = |place: &&usize| !self.variables[**place].attributes.is_empty();
        let differs = |place: &&usize| {
            self.sampling(**place).is_some_and(|stated| (stated.step / step - 1.0).abs() > 1e-6)
        };
        match arrays.iter().filter(has_attributes).find(differs) {
            None => Ok(first),
            Some(&other) => Err(Fault::new(message![
                format!(
                    "the variables {} and {} state different steps; name those of one step with ",
                    quoted(&self.variables[arrays[0]].path),
                    quoted(&self.variables[other].path)
                ),
                Setting::named("var").to("A,B"),
            ])),
        }
    }

    /// The note on channels whose stated first times differ.
    fn different_starts(&self, arrays: &[usize]) -> Option<Notice> {
        let step = self.sampling(arrays[0])?.step;
        let start = |index: usize| {
            let date = self.variables[index].numbers("wf_start_time").first().copied();
            Some((date, self.sampling(index)?.start))
        };
        let first = start(arrays[0])?;
        let lag = |index: usize| {
            let (date, offset) = start(index)?;
            let lag =
                date.zip(first.0).map_or(0.0, |(date, first)| date - first) + offset - first.1;
            (lag.abs() > step / 100.0).then_some((index, lag))
        };
        let stated = arrays.iter().filter(|&&index| !self.variables[index].attributes.is_empty());
        let (other, lag) = stated.copied().find_map(lag)?;
        let message = format!(
            "{} starts {:.4} steps after {}, but their rows are taken as simultaneous; that shifts the phases between them, and no eigenvalue of a record",
            quoted(&self.variables[other].path),
            lag / step,
            quoted(&self.variables[arrays[0]].path)
        );
        Some(Notice::new("different-starts", message))
    }

    /// The axes of a snapshot of some arrays. Several of one shape lie along a first axis of their own.
    fn snapshot(&self, arrays: &[usize], time: usize) -> Vec<Axis> {
        let first = &self.variables[arrays[0]];
        if first.is_vector()
            || arrays.iter().any(|&place| self.variables[place].shape != first.shape)
        {
            return Vec::new();
        }
        let several = (arrays.len() > 1).then(|| Axis::new("variable", arrays.len(), Vec::new()));
        let other_axes = (0..first.shape.len())
            .filter(|&axis| axis != time)
            .map(|axis| self.axis(arrays[0], axis));
        several.into_iter().chain(other_axes).collect()
    }

    /// The table of some arrays, and of any others that the options give a role.
    pub(super) fn table(
        &self,
        mut arrays: Vec<usize>,
        is_named: bool,
        note: Option<Notice>,
        options: &ReadOptions,
    ) -> Parsed<Box<dyn Table>> {
        let Timing { axis, stamps } = self.timing(arrays[0], options)?;
        if arrays.len() > 1 {
            arrays.retain(|&place| Some(place) != stamps);
        }
        let (&index, own_count) = (arrays.first().unwrap_or(&Self::ROOT), arrays.len());
        let first = &self.variables[index];
        let mut members = vec![first.along(axis)?];
        let roles = options.inputs.iter().chain(&options.group).chain(&options.weights);
        let roles = roles.chain(&options.errors).chain(&options.offsets);
        for other in roles.filter_map(|name| self.find_near(name, index)) {
            if !arrays.contains(&other) {
                arrays.push(other);
            }
        }
        for &other in &arrays[1..] {
            members.push(self.beside(other, first, axis)?);
        }
        let width = members.iter().fold(0, |sum: u64, member| sum.saturating_add(member.width()));
        check_size(first, members[0].length(), width, options)?;

        let mut header = Header { kinds: vec![Kind::Number; width as usize], ..Header::default() };
        let is_part = first.parent != Self::ROOT || !first.dimensions.is_empty();
        let is_asked_for = options.columns.contains(&first.name) || arrays.len() > own_count;
        if is_asked_for || width <= MOST_NAMES && (is_named || first.is_vector() && is_part) {
            let names = arrays
                .iter()
                .zip(&members)
                .flat_map(|(&place, member)| column_names(&self.variables[place], member));
            header.names = names.collect();
        }
        header.states_fill =
            arrays.iter().all(|&array| self.variables[array].stated_fills().next().is_some());
        header.axes = self.snapshot(&arrays[..own_count], axis);
        if options.snapshots {
            let is_instant = |single: &&Variable| {
                single.size() == 1 && super::is_time_name(&single.name) && options.time.is_none()
            };
            let instant =
                self.neighbours(index).map(|place| &self.variables[place]).find(is_instant);
            header.instant = instant.and_then(|single| {
                let (value, epoch) = (*single.head(1).first()?, epoch(single).0);
                Some((
                    single.name.clone(),
                    epoch.as_ref().map_or(value, |it| it.seconds(value)),
                    kind_of(epoch.as_ref()),
                ))
            });
            header.along = (axis < first.shape.len()).then(|| self.axis(index, axis));
        }
        let (epoch, time_note) = stamps.map_or((None, None), |place| epoch(&self.variables[place]));
        match stamps {
            Some(stamps) => {
                members.push(self.beside(stamps, first, axis)?);
                header.push_time(&self.variables[stamps].path, kind_of(epoch.as_ref()));
            }
            None => header.sampling = self.common_sampling(&arrays, options)?,
        }
        let notes =
            note.into_iter().chain(time_note).chain(self.different_starts(&arrays)).collect();
        Ok(Box::new(ArrayTable::new(header, members, epoch, notes, options)?))
    }
}
