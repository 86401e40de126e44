//! The cells of a sheet, copied out as lines of text. A cell that is merged down its column
//! stands in each of its rows.

use super::limits::MAX_SHEET;
use crate::error::{Fault, Parsed};
use crate::spool::scratch;
use crate::table::MAX_CELLS;
use calamine::{DataRef, Dimensions};
use std::collections::{BTreeMap, HashMap};
use std::io::{BufWriter, Read, Seek, Write};

pub(super) struct Sheet {
    text: BufWriter<tempfile::SpooledTempFile>,
    bytes: u64,
    /// The row that is being filled, and its cells by column, each with the last row it covers.
    row: u32,
    cells: BTreeMap<u32, (String, u32)>,
    /// The last row of the merged range that starts at each place.
    merges: HashMap<(u32, u32), u32>,
    pub width: usize,
    pub has_numbers: bool,
}

fn cell_text(cell: &DataRef<'_>) -> String {
    let words = |text: &str| text.replace(|c: char| c.is_control() || c == '"', " ");
    match cell {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => crate::csv_number(*number),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            words(text)
        }
        DataRef::SharedString(text) => words(text),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
            let millis = (time.as_f64() * 86_400_000.0).round() as u64;
            format!(
                "{}:{:02}:{:02}.{:03}",
                millis / 3_600_000,
                millis / 60_000 % 60,
                millis / 1000 % 60,
                millis % 1000
            )
        }
        DataRef::DateTime(time) if time.as_f64() < 3e6 => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
        DataRef::DateTime(time) => crate::csv_number(time.as_f64()),
        DataRef::Error(calamine::CellErrorType::NA) => "NA".into(),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}

impl Sheet {
    pub fn new(merges: &[Dimensions]) -> Self {
        Self {
            text: BufWriter::new(scratch()),
            bytes: 0,
            row: 0,
            cells: BTreeMap::new(),
            merges: merges.iter().map(|range| (range.start, range.end.0)).collect(),
            width: 0,
            has_numbers: false,
        }
    }

    pub fn rows(&self) -> u32 {
        self.row + 1
    }

    /// Adds the cell at a row and a column. Cells come by rows.
    pub fn push(&mut self, (row, column): (u32, u32), value: &DataRef<'_>) -> Parsed<()> {
        let text = cell_text(value);
        if text.is_empty() {
            return Ok(());
        }
        self.width = self.width.max(column as usize + 1);
        if row < self.row
            || (u64::from(row) + 1).saturating_mul(self.width as u64) > MAX_CELLS as u64
        {
            let problem = format!(
                "the sheet's cells are out of order or span more than {MAX_CELLS}; save the data alone as CSV"
            );
            return Err(Fault::at(u64::from(row) + 1, problem));
        }
        while self.row < row {
            self.end_row()?;
        }
        self.has_numbers |= text.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit());
        self.count(text.len())?;
        let last_row = self.merges.get(&(row, column)).copied().unwrap_or(row);
        self.cells.insert(column, (text, last_row));
        Ok(())
    }

    /// Shared and merged cells can make the text far longer than the sheet's own XML.
    fn count(&mut self, bytes: usize) -> Parsed<()> {
        self.bytes += bytes as u64;
        if self.bytes > MAX_SHEET {
            return Err(Fault::new(
                "the sheet holds more than 2 GiB of text; save the data alone as CSV",
            ));
        }
        Ok(())
    }

    fn end_row(&mut self) -> Parsed<()> {
        let mut place = 0;
        for (&column, (text, _)) in &self.cells {
            write!(self.text, "{}{text}", "\t".repeat((column - place) as usize))?;
            place = column;
        }
        writeln!(self.text)?;
        self.row += 1;
        self.cells.retain(|_, (_, last_row)| *last_row >= self.row);
        self.count(self.cells.values().map(|(text, _)| text.len()).sum())
    }

    pub fn into_text(mut self) -> Parsed<Box<dyn Read + Send>> {
        self.end_row()?;
        let mut text = self.text.into_inner().map_err(|error| error.into_error())?;
        text.rewind()?;
        Ok(Box::new(text))
    }
}
