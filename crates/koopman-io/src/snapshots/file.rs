//! One file as one time.

use crate::error::{Fault, Parsed};
use crate::table::{Header, Kind, Rows, gather};
use crate::{Input, ReadOptions, Result};
use koopman_core::{Axis, Matrix, Setting, message};

/// Numbers without names in more columns than this are a grid, and no list of points.
const MOST_QUANTITIES: usize = 7;

pub(super) struct File {
    pub header: Header,
    pub rows: Rows,
    pub variable: String,
}

impl File {
    pub fn read(input: Input, options: &ReadOptions) -> Parsed<Self> {
        let mut parts = input.open(options)?.1.parts(options)?;
        if parts.len() > 1 {
            return Err(Fault::new(message![
                "it holds a list of arrays; choose one with ",
                Setting::named("var")
            ]));
        }
        let mut part = parts.remove(0);
        let first =
            part.table.next_rows()?.ok_or_else(|| Fault::new("it has no values; leave it out"))?;
        let rows = gather(first, || part.table.next_rows(), "for one snapshot")?;
        let header = part.table.header().clone();
        if header.time.is_some() && rows.len() > 1 {
            let lead = format!("it holds {} times, not one; leave out ", rows.len());
            return Err(Fault::new(message![lead, Setting::named("snapshots")]));
        }
        Ok(Self { header, rows, variable: part.variable })
    }

    /// The number of its columns, without any time.
    pub fn width(&self) -> usize {
        self.header.kinds.len() - usize::from(self.header.time.is_some())
    }

    /// Whether it has a row for each point, and a column for each quantity.
    pub fn is_list(&self) -> bool {
        let is_narrow = self.width() <= MOST_QUANTITIES && self.header.axes.len() <= 1;
        let is_named = !self.header.names.is_empty() && self.header.axes.is_empty();
        self.rows.len() > 1 && (is_narrow || is_named)
    }

    pub fn numbers(&self) -> Vec<usize> {
        (0..self.width())
            .filter(|&j| self.header.kinds[j] == Kind::Number && !self.header.index.contains(&j))
            .collect()
    }

    /// The number of variables that lie side by side in an array's columns.
    fn variables(&self) -> usize {
        self.header
            .axes
            .first()
            .filter(|axis| axis.name == "variable")
            .map_or(1, |axis| axis.length)
    }

    /// The axes of an array, of which these columns are used.
    pub fn axes(&self, columns: usize) -> Vec<Axis> {
        let is_whole =
            self.header.axes.iter().map(|axis| axis.length).product::<usize>() == columns;
        let mut axes = if is_whole {
            self.header.axes.clone()
        } else {
            vec![Axis::new("", columns, Vec::new())]
        };
        let along =
            self.header.along.clone().unwrap_or_else(|| Axis::new("", self.rows.len(), Vec::new()));
        axes.insert(usize::from(is_whole && self.variables() > 1), along);
        axes.retain(|axis| axis.length > 1);
        axes
    }

    /// Some columns as one row: one after another for a list, and else in the order of the array's axes.
    pub fn flattened(&self, columns: &[usize], is_list: bool) -> Matrix {
        let (rows, values) = (self.rows.len(), &self.rows.values);
        let group = if is_list { 1 } else { (columns.len() / self.variables()).max(1) };
        let entry = |k: usize| {
            values.get(k / group % rows, columns[k / (group * rows) * group + k % group])
        };
        match values.is_complex() {
            true => Matrix::from_complex_fn(1, rows * columns.len(), |_, k| entry(k)),
            false => Matrix::from_fn(1, rows * columns.len(), |_, k| entry(k).re),
        }
    }
}

/// The shape and the values of a file that holds one array, or a table whose last column counts.
#[doc(hidden)]
pub fn read_snapshot(input: Input) -> Result<(Vec<usize>, Vec<f64>)> {
    let (name, options) = (input.name().to_owned(), ReadOptions::default());
    let read = || -> Parsed<(Vec<usize>, Vec<f64>)> {
        let file = File::read(input, &options)?;
        let mut columns = file.numbers();
        if file.header.written && !file.header.names.is_empty() {
            columns.drain(..columns.len().saturating_sub(1));
        }
        file.rows.check(|column| columns.contains(&column))?;
        let values = file
            .flattened(&columns, false)
            .real_values()
            .filter(|all| !all.is_empty())
            .map(<[f64]>::to_vec);
        let shape = file.axes(columns.len()).iter().map(|axis| axis.length).collect();
        Ok((
            shape,
            values.ok_or_else(|| Fault::new("it holds no real numbers; give another file"))?,
        ))
    };
    read().map_err(|fault| fault.worded(&name, options.wording))
}
