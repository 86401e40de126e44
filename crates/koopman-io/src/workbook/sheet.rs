//! The cells of a sheet, copied out as lines of text. A cell that is merged down its column
//! stands in each of its rows.

use super::limits::MAX_SHEET;
use crate::error::{Fault, Parsed};
use crate::spool::scratch;
use crate::table::{MAX_CELLS, Table};
use crate::time::{DAY, seconds_of};
use crate::{ReadOptions, text};
use calamine::{Data, Dimensions, ExcelDateTime};
use koopman_core::{Clock, TimeScale};
use std::collections::{BTreeMap, HashMap};
use std::io::{BufWriter, Seek, Write};

/// The days from a spreadsheet's day 0 to 1970.
const TO_1970: f64 = 25_569.0;

pub(crate) struct Sheet {
    text: BufWriter<tempfile::SpooledTempFile>,
    bytes: u64,
    /// The row that is being filled, and its cells by column, each with the last row it covers.
    row: u32,
    cells: BTreeMap<u32, (String, u32)>,
    /// The last row of the merged range that starts at each place.
    merges: HashMap<(u32, u32), u32>,
    /// For each column with times, whether they are spans and not dates. The first one tells.
    has_spans: HashMap<u32, bool>,
    width: usize,
    pub has_numbers: bool,
}

/// Seconds in whole microseconds. A sheet holds a date to a few of those, so one that is so near a
/// whole millisecond is taken as that.
fn micros(seconds: f64) -> u64 {
    const ROUNDING: f64 = 5.0;
    let (exact, whole_millis) = (seconds * 1e6, (seconds * 1e3).round() * 1e3);
    (if (exact - whole_millis).abs() < ROUNDING { whole_millis } else { exact.round() }) as u64
}

fn span_text(seconds: f64) -> String {
    let (seconds, fraction) = (micros(seconds) / 1_000_000, micros(seconds) % 1_000_000);
    format!("{}:{:02}:{:02}.{fraction:06}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

fn date_text(time: &ExcelDateTime) -> String {
    match time.as_f64() {
        days if days < 1.0 => {
            let seconds = ((days - TO_1970) * DAY).round();
            crate::format_time(seconds, &Clock::new(1.0, seconds, TimeScale::Dates))
        }
        days if days < 3e6 => {
            // The library rounds to a millisecond, which may carry into the next day.
            let (year, month, day, hour, ..) = time.to_ymd_hms_milli();
            let has_carried = hour == 0 && days.fract() > 0.5;
            let seconds =
                micros(days.fract() * DAY) as f64 / 1e6 - if has_carried { DAY } else { 0.0 };
            let stamp = seconds_of(year.into(), month.into(), day.into())
                .map(|midnight| midnight + seconds);
            let text =
                |stamp: f64| crate::format_time(stamp, &Clock::new(1e-6, 0.0, TimeScale::Dates));
            stamp.map_or_else(|| format!("{year:04}-{month:02}-{day:02}"), text)
        }
        days => crate::csv_number(days),
    }
}

/// `has_spans` is told whether a time looks like a span, and says whether its column holds those.
fn cell_text(cell: &Data, has_spans: impl FnOnce(bool) -> bool) -> String {
    let words = |text: &str| match text.replace(char::is_control, " ") {
        text if text.contains('"') => format!("\"{}\"", text.replace('"', "\"\"")),
        text => text,
    };
    match cell {
        Data::Int(number) => number.to_string(),
        Data::Float(number) => crate::csv_number(*number),
        Data::String(text) | Data::DateTimeIso(text) => words(text),
        Data::DurationIso(text) => match text.parse::<jiff::SignedDuration>() {
            Ok(span) => span_text(span.as_secs_f64()),
            Err(_) => words(text),
        },
        Data::Bool(truth) => truth.to_string(),
        Data::DateTime(time) => {
            match has_spans((0.0..1.0).contains(&time.as_f64())) || time.is_duration() {
                true => span_text(time.as_f64() * DAY),
                false => date_text(time),
            }
        }
        Data::Error(calamine::CellErrorType::NA) => "NA".into(),
        Data::Error(error) => error.to_string(),
        Data::Empty => String::new(),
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
            has_spans: HashMap::new(),
            width: 0,
            has_numbers: false,
        }
    }

    /// Its rows and columns, in words.
    pub fn size(&self) -> String {
        format!("{} x {}", self.row + 1, self.width)
    }

    /// Adds the cell at a row and a column. Cells come by rows.
    pub fn push(&mut self, (row, column): (u32, u32), value: &Data) -> Parsed<()> {
        let text = cell_text(value, |is_span| *self.has_spans.entry(column).or_insert(is_span));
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

    pub fn into_table(mut self, options: &ReadOptions) -> Parsed<Box<dyn Table>> {
        self.end_row()?;
        let mut text = self.text.into_inner().map_err(|error| error.into_error())?;
        text.rewind()?;
        text::open(text::Lines::new(Box::new(text)), Some(self.width), options)
    }
}
