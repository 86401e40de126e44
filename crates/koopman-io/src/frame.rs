//! A table in memory, such as a data frame, in the form that a file is read to.

use crate::ReadOptions;
use crate::error::{Fault, Parsed};
use crate::table::{Header, Kind, Loaded, Rows, Table};
use crate::text::TextColumn;
use crate::time::keeps_local_calendar;
use koopman_core::Matrix;

/// The values of one column of a [`Frame`]. NaN or empty text is a missing value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Column {
    /// Numbers, as a matrix of one column.
    Numbers(Matrix),
    /// Local times in seconds since 1970, each with its offset from UTC in seconds.
    Dates(Vec<(f64, f64)>),
    /// Spans of time in seconds.
    Seconds(Vec<f64>),
    /// Text, which is read as that of a file is.
    Text(Vec<String>),
    /// Numbers that only tell labels apart.
    Labels(Vec<f64>),
}

/// Named columns of one length, for [`Input::frame`](crate::Input::frame).
#[derive(Clone, Debug, Default)]
pub struct Frame {
    columns: Vec<(String, Column)>,
    index: Vec<usize>,
    hides_zone: bool,
}

fn vector(values: Vec<f64>) -> Matrix {
    Matrix::from_real(values.len(), 1, values)
}

fn dates(stamps: &[(f64, f64)]) -> Matrix {
    let known: Vec<(f64, f64)> = stamps.iter().copied().filter(|stamp| !stamp.0.is_nan()).collect();
    let local = keeps_local_calendar(&known);
    vector(stamps.iter().map(|(time, offset)| if local { *time } else { time - offset }).collect())
}

impl Frame {
    /// A frame whose dates are in UTC, whatever zone they were taken in.
    #[cfg(feature = "hdf5")]
    pub(crate) fn in_utc() -> Self {
        Self { hides_zone: true, ..Self::default() }
    }

    /// Adds a column.
    pub fn push(&mut self, name: &str, column: Column) {
        self.columns.push((name.to_owned(), column));
    }

    /// Adds a level of the index: a column that may give the time or a label, and never a state.
    pub fn push_index(&mut self, name: &str, column: Column) {
        self.index.push(self.columns.len());
        self.push(name, column);
    }

    pub(crate) fn open(self, options: &ReadOptions) -> Parsed<Box<dyn Table>> {
        let (names, columns): (Vec<String>, Vec<Column>) = self.columns.into_iter().unzip();
        let mut header = Header {
            index: self.index,
            hides_zone: self.hides_zone,
            ..Header::written(names, Vec::new())
        };
        let mut parts = Vec::new();
        let mut bad = Vec::new();
        for (j, column) in columns.into_iter().enumerate() {
            let (kind, values) = match column {
                Column::Numbers(values) if !values.finite_rows().contains(&true) => {
                    (Kind::Empty, values)
                }
                Column::Numbers(values) => (Kind::Number, values),
                Column::Dates(stamps) => (Kind::Date, dates(&stamps)),
                Column::Seconds(spans) => (Kind::Clock, vector(spans)),
                Column::Labels(codes) => (Kind::Text, vector(codes)),
                Column::Text(cells) => {
                    let mut column = TextColumn::new(&cells, j, &header, options)?;
                    (column.kind(), column.read(&cells, &mut bad))
                }
            };
            let length = parts.first().map_or(values.rows(), Matrix::rows);
            if (values.rows(), values.cols()) != (length, 1) {
                let column = header.describe(j);
                return Err(Fault::new(format!("{column} must be one column of {length} values")));
            }
            header.kinds.push(kind);
            parts.push(values);
        }
        bad.sort_by_key(|cell| cell.row);
        let values = Matrix::hstack(&parts.iter().collect::<Vec<_>>());
        let numbers: Vec<u64> = (1..=values.rows() as u64).collect();
        let rows = (!numbers.is_empty()).then_some(Rows { values, numbers, bad });
        Ok(Box::new(Loaded { header, rows, notes: Vec::new() }))
    }
}
