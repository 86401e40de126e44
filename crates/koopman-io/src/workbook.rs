//! Excel's `.xlsx`. A sheet is copied out as tab-separated text, so that titles, names, dates and
//! gaps are found in the one way that text has.

use crate::error::{Fault, Parsed};
use crate::input::{Seekable, choose, scratch};
use crate::table::{MAX_CELLS, Table};
use crate::{ReadOptions, text};
use calamine::{DataRef, Reader, Xlsx};
use std::io::{BufWriter, Read, Seek, Write};

/// A sheet is streamed; the other parts of a workbook are held in memory.
const MAX_SHEET: u64 = 1 << 31;
const MAX_PART: u64 = 1 << 27;

type Book = Xlsx<Box<dyn Seekable>>;

impl From<calamine::XlsxError> for Fault {
    fn from(error: calamine::XlsxError) -> Self {
        Self::new(format!("the workbook cannot be read ({error}); save it again, or as CSV"))
    }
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

/// Writes a sheet as text. Returns its rows and columns, and whether it holds a number.
fn copy_sheet(book: &mut Book, name: &str, out: &mut impl Write) -> Parsed<(u32, u32, bool)> {
    let mut cells = book.worksheet_cells_reader(name)?;
    let (mut place, mut width, mut numeric) = ((0, 0), 0, false);
    while let Some(cell) = cells.next_cell()? {
        let ((row, column), text) = (cell.get_position(), cell_text(cell.get_value()));
        if text.is_empty() {
            continue;
        }
        width = width.max(column.saturating_add(1));
        if (row, column) < place || (u64::from(row) + 1) * u64::from(width) > MAX_CELLS as u64 {
            return Err(Fault::at(
                u64::from(row) + 1,
                format!(
                    "the sheet's cells are out of order or span more than {MAX_CELLS}; save the data alone as CSV"
                ),
            ));
        }
        let from = if row > place.0 { 0 } else { place.1 };
        write!(
            out,
            "{}{}{text}",
            "\n".repeat((row - place.0) as usize),
            "\t".repeat((column - from) as usize)
        )?;
        numeric |= text.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit());
        place = (row, column);
    }
    Ok((place.0 + 1, width, numeric))
}

pub(crate) fn open(
    mut archive: zip::ZipArchive<Box<dyn Seekable>>,
    options: &ReadOptions,
) -> Parsed<Box<dyn Table>> {
    for index in 0..archive.len() {
        let member = archive.by_index(index)?;
        let is_sheet = member.name_raw().starts_with(b"xl/worksheets/");
        let (size, limit) = (member.size(), if is_sheet { MAX_SHEET } else { MAX_PART });
        // A part that is read into memory is measured, since its header could lie.
        if size > limit
            || (!is_sheet
                && std::io::copy(&mut member.take(limit + 1), &mut std::io::sink())? > limit)
        {
            return Err(Fault::new(format!(
                "a part of the workbook unpacks to more than {} MiB; save the sheet as CSV",
                limit >> 20
            )));
        }
    }
    let read = || -> Parsed<_> {
        let mut book = Book::new(archive.into_inner())?;
        let (mut sheets, mut copies) = (Vec::new(), Vec::new());
        let worksheets = book
            .sheets_metadata()
            .iter()
            .filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet);
        for name in worksheets.map(|sheet| sheet.name.clone()).collect::<Vec<_>>() {
            let mut copy = BufWriter::new(scratch());
            if let (rows, columns, true) = copy_sheet(&mut book, &name, &mut copy)? {
                sheets.push((name, format!("{rows} x {columns}")));
                copies.push(copy);
            }
        }
        Ok(copies
            .swap_remove(choose(&sheets, "sheet", options)?)
            .into_inner()
            .map_err(|error| error.into_error())?)
    };
    let damaged = |_| Fault::new("the workbook is damaged; save it again, or as CSV");
    let mut copy =
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(read)).map_err(damaged)??;
    copy.rewind()?;
    text::open(text::Lines::new(Box::new(copy)), Some(b'\t'), options)
}
