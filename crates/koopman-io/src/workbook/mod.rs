//! Excel's `.xlsx`. A sheet is copied out as tab-separated text, so that titles, names, dates and
//! gaps are found in the one way that text has.

mod limits;
mod sheet;

use crate::error::{Fault, Parsed};
use crate::spool::Seekable;
use crate::table::Table;
use crate::variables::choose;
use crate::{ReadOptions, text};
use calamine::{Reader, Xlsx};
use sheet::Sheet;

type Book = Xlsx<Box<dyn Seekable>>;

impl From<calamine::XlsxError> for Fault {
    fn from(error: calamine::XlsxError) -> Self {
        Self::new(format!("the workbook cannot be read ({error}); save it again, or as CSV"))
    }
}

pub(crate) fn open(
    mut archive: zip::ZipArchive<Box<dyn Seekable>>,
    options: &ReadOptions,
) -> Parsed<Box<dyn Table>> {
    let has_merges = limits::check(&mut archive)?;
    let read = || chosen_sheet(Book::new(archive.into_inner())?, has_merges, options);
    let damaged = |_| Fault::new("the workbook is damaged; save it again, or as CSV");
    let sheet = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read)).map_err(damaged)??;
    let width = sheet.width;
    text::open(text::Lines::new(sheet.into_text()?), Some(width), options)
}

fn chosen_sheet(mut book: Book, has_merges: bool, options: &ReadOptions) -> Parsed<Sheet> {
    let worksheets =
        book.sheets_metadata().iter().filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet);
    let names: Vec<String> = worksheets.map(|sheet| sheet.name.clone()).collect();
    let mut listed = Vec::new();
    let mut sheets = Vec::new();
    for name in names {
        let merges = if has_merges { book.merge_cells_by_sheet_name(&name)? } else { Vec::new() };
        let mut sheet = Sheet::new(&merges);
        let mut cells = book.worksheet_cells_reader(&name)?;
        while let Some(cell) = cells.next_cell()? {
            sheet.push(cell.get_position(), cell.get_value())?;
        }
        if sheet.has_numbers {
            listed.push((name, format!("{} x {}", sheet.rows(), sheet.width)));
            sheets.push(sheet);
        }
    }
    Ok(sheets.swap_remove(choose(&listed, "sheet", options)?))
}
