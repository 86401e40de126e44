//! Files that are one time each, as a table with a row for each.

mod file;
mod order;
mod suspicion;

pub use file::read_snapshot;
pub(crate) use suspicion::Suspicion;

use crate::catalog::is_time_name;
use crate::error::{Fault, Parsed};
use crate::names::locate;
use crate::table::{Header, Kind, Part, Rows, Table};
use crate::{Input, ReadOptions, Result};
use file::File;
use koopman_core::{Axis, Matrix, Notice, Setting, message};

/// A block has about this many values.
const BLOCK_VALUES: usize = 1 << 17;

/// What the columns of each file are.
struct Layout {
    first: File,
    is_list: bool,
    states: Vec<usize>,
    /// Those that are the same in every file, and so the coordinates of its points.
    mesh: Vec<usize>,
    /// One that holds the file's time in every row.
    time: Option<usize>,
}

impl Layout {
    fn new(first: File, last: &File, options: &ReadOptions) -> Parsed<Self> {
        let (header, is_list) = (&first.header, first.is_list());
        let is_level = |j: usize| first.rows.column(j).windows(2).all(|pair| pair[0] == pair[1]);
        let is_stamp = |&j: &usize| {
            is_level(j) && (header.kinds[j] == Kind::Date || is_time_name(header.name(j)))
        };
        let time = match options.time.as_deref() {
            Some("none") => None,
            _ if header.time.is_some() => Some(first.width()),
            Some(name) => Some(locate(header, name)?),
            None => (0..first.width()).find(is_stamp),
        };
        let numbers: Vec<usize> =
            first.numbers().into_iter().filter(|&j| Some(j) != time).collect();
        let stays = |j: usize| j < last.width() && first.rows.column(j) == last.rows.column(j);
        let are_arrays =
            !header.written && options.columns.iter().all(|name| locate(header, name).is_err());
        let named = options.columns.iter().filter(|_| !are_arrays).map(|name| locate(header, name));
        let mut states: Vec<usize> = named.collect::<Parsed<_>>()?;
        let is_mesh = |j: &usize| is_list && !states.contains(j) && stays(*j);
        let mut mesh: Vec<usize> = numbers.iter().copied().filter(is_mesh).collect();
        if mesh.iter().all(|&j| is_level(j)) {
            mesh.clear();
        }
        if states.is_empty() {
            states = numbers.into_iter().filter(|j| !mesh.contains(j)).collect();
        }
        if states.is_empty() {
            let lead =
                "none of its numbers differ from those of the last file; name the state with ";
            return Err(Fault::new(message![lead, Setting::named("columns")]));
        }
        Ok(Self { first, is_list, states, mesh, time })
    }

    fn header(&self) -> Header {
        let (given, points) = (&self.first.header, self.first.rows.len());
        let coordinate = |&j: &usize| {
            let name = if given.names.is_empty() {
                format!("column{}", j + 1)
            } else {
                given.name(j).to_owned()
            };
            Axis::new(&name, points, self.first.rows.column(j))
        };
        let mut header =
            Header { kinds: vec![Kind::Number; points * self.states.len()], ..Header::default() };
        header.mesh = self.mesh.iter().map(coordinate).collect();
        // A plane's third coordinate tells nothing.
        header
            .mesh
            .retain(|axis| axis.coordinates.iter().any(|&value| value != axis.coordinates[0]));
        let along = if header.mesh.len() == 1 { header.mesh.pop() } else { given.along.clone() };
        let along = along
            .filter(|axis| !axis.name.is_empty())
            .unwrap_or_else(|| Axis::new("point", points, Vec::new()));
        let several =
            (self.states.len() > 1).then(|| Axis::new("variable", self.states.len(), Vec::new()));
        header.axes = if self.is_list {
            several.into_iter().chain([along]).collect()
        } else {
            self.first.axes(self.states.len())
        };
        let values = crate::mask::without_fills(self.first.flattened(&self.states, self.is_list));
        header.masked = (0..values.cols()).filter(|&k| values.get(0, k).is_nan()).collect();
        (header.states_fill, header.sampling) = (given.states_fill, given.sampling.clone());
        match (self.time, &given.instant) {
            (Some(j), _) => {
                header.push_time(given.time.as_deref().unwrap_or(given.name(j)), given.kinds[j])
            }
            (None, Some((name, _, kind))) => header.push_time(name, *kind),
            (None, None) => {}
        }
        header
    }

    /// The values of a file, and then any time.
    fn row(&self, file: &File) -> Parsed<Matrix> {
        let shape = |file: &File| format!("{} x {}", file.rows.len(), file.header.kinds.len());
        if shape(file) != shape(&self.first) || file.header.names != self.first.header.names {
            let (found, wanted) = (shape(file), shape(&self.first));
            return Err(Fault::new(format!(
                "it has {found} values, and the first file {wanted}; give all the same points and columns"
            )));
        }
        file.rows.check(|j| {
            self.states.binary_search(&j).is_ok() || self.mesh.contains(&j) || Some(j) == self.time
        })?;
        if let Some(&j) =
            self.mesh.iter().find(|&&j| file.rows.column(j) != self.first.rows.column(j))
        {
            let lead = format!(
                "its {} is not that of the first and the last file; list the points in one order, or if it is a state, name it in ",
                file.header.describe(j)
            );
            return Err(Fault::new(message![lead, Setting::named("columns")]));
        }
        let instant = self
            .first
            .header
            .instant
            .as_ref()
            .map(|_| file.header.instant.as_ref().map_or(f64::NAN, |it| it.1));
        let time = self.time.map(|j| file.rows.values.get(0, j).re).or(instant);
        let time = Matrix::from_real(1, usize::from(time.is_some()), Vec::from_iter(time));
        Ok(Matrix::hstack(&[&file.flattened(&self.states, self.is_list), &time]))
    }

    fn note(&self) -> Option<Notice> {
        let listed = |columns: &[usize]| {
            Vec::from_iter(columns.iter().map(|&j| self.first.header.describe(j))).join(", ")
        };
        let message = || {
            format!(
                "each row of a file is a point; its values are {}; its coordinates, which are the same in all files, are {}",
                listed(&self.states),
                listed(&self.mesh)
            )
        };
        (!self.mesh.is_empty()).then(|| Notice::new("mesh", message()))
    }
}

struct Files {
    header: Header,
    layout: Layout,
    waiting: std::vec::IntoIter<Input>,
    options: ReadOptions,
    count: u64,
    order: Notice,
    warning: Option<Notice>,
}

impl Table for Files {
    fn header(&self) -> &Header {
        &self.header
    }

    fn next_rows(&mut self) -> Parsed<Option<Rows>> {
        let first = self.count - self.waiting.len() as u64 + 1;
        let read = |input: Input| {
            let name = input.name().to_owned();
            let row = File::read(input, &self.options).and_then(|file| self.layout.row(&file));
            row.map_err(|fault| Fault::new(fault.worded(&name, self.options.wording).to_string()))
        };
        let inputs = self.waiting.by_ref().take((BLOCK_VALUES / self.header.kinds.len()).max(1));
        let rows: Vec<Matrix> = inputs.map(read).collect::<Parsed<_>>()?;
        let numbers = (first..first + rows.len() as u64).collect();
        Ok((!rows.is_empty()).then(|| Rows {
            values: Matrix::vstack(&Vec::from_iter(&rows)),
            numbers,
            bad: Vec::new(),
        }))
    }

    fn notes(&self) -> Vec<Notice> {
        std::iter::once(self.order.clone()).chain(self.layout.note()).collect()
    }

    fn warnings(&self) -> Vec<Notice> {
        Vec::from_iter(self.warning.clone())
    }

    fn length(&self) -> Option<u64> {
        Some(self.count)
    }
}

/// The table of some files in the natural order of their names, and the options that are left for it.
pub(crate) fn open(mut inputs: Vec<Input>, options: &ReadOptions) -> Result<(Part, ReadOptions)> {
    let has_roles = [&options.group, &options.weights, &options.errors, &options.offsets]
        .iter()
        .any(|role| role.is_some());
    if inputs.len() < 2 || has_roles || !options.inputs.is_empty() {
        let problem = message![
            Setting::named("snapshots"),
            " takes a file for each time, and no pairs, inputs, labels, weights or errors"
        ];
        return Err(Fault::new(problem).worded("the snapshots", options.wording));
    }
    inputs.sort_by(|a, b| order::natural(a.name(), b.name()));
    let of_file = ReadOptions { first_row: None, last_row: None, ..options.clone() };
    let worded = |input: &Input, fault: Fault| fault.worded(input.name(), options.wording);
    let read =
        |input: &Input| File::read(input.clone(), &of_file).map_err(|fault| worded(input, fault));
    let layout = Layout::new(read(&inputs[0])?, &read(&inputs[inputs.len() - 1])?, options);
    let layout = layout.map_err(|fault| worded(&inputs[0], fault))?;
    let (header, variable, count) =
        (layout.header(), layout.first.variable.clone(), inputs.len() as u64);
    let time = header.time.is_none().then(|| "none".to_owned());
    let warning =
        time.as_ref().and_then(|_| order::skip(&Vec::from_iter(inputs.iter().map(Input::name))));
    let order = Notice::new(
        "snapshots",
        format!(
            "each of {count} files is one time, from {} to {}",
            inputs[0].name(),
            inputs[inputs.len() - 1].name()
        ),
    );
    let table = Box::new(Files {
        header,
        layout,
        waiting: inputs.into_iter(),
        options: of_file,
        count,
        order,
        warning,
    });
    Ok((Part { variable, table }, ReadOptions { columns: Vec::new(), time, ..options.clone() }))
}
