//! Workbooks. A sheet is copied out as tab-separated text, so that titles, names, dates and gaps are
//! found in the one way that text has.

mod limits;
mod sheet;

pub(crate) use sheet::Sheet;

use crate::error::{Fault, Parsed, guarded};
use crate::shared::Shared;
use calamine::{Data, Dimensions, Ods, Range, Reader, SheetType, Xls, Xlsx};
use zip::ZipArchive;

const XLS_COLUMNS: usize = 256;

/// The sheets that hold numbers, with their names.
type Sheets = Vec<(String, Sheet)>;

fn unreadable(error: impl std::fmt::Display) -> Fault {
    Fault::new(format!(
        "the workbook cannot be read ({error}); save it again without a password, or as CSV"
    ))
}

fn each_sheet<Book: Reader<Shared>>(
    file: Shared,
    copy: impl Fn(&mut Book, &str) -> Parsed<Sheet>,
) -> Parsed<Sheets>
where
    Book::Error: std::fmt::Display,
{
    guarded("workbook", || {
        let mut book = Book::new(file.at(0)).map_err(unreadable)?;
        let worksheets =
            book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let names: Vec<String> = worksheets.map(|sheet| sheet.name.clone()).collect();
        let mut sheets = Sheets::new();
        for name in names {
            let sheet = copy(&mut book, &name)?;
            sheets.extend(sheet.has_numbers.then_some((name, sheet)));
        }
        Ok(sheets)
    })
}

/// The copy of a sheet that is in memory.
fn loaded(cells: &Range<Data>, merges: &[Dimensions]) -> Parsed<Sheet> {
    let (mut sheet, (top, left)) = (Sheet::new(merges), cells.start().unwrap_or((0, 0)));
    for (row, column, value) in cells.used_cells() {
        sheet.push((top + row as u32, left + column as u32), value)?;
    }
    Ok(sheet)
}

pub(crate) fn xlsx(mut archive: ZipArchive<Shared>) -> Parsed<Sheets> {
    let has_merges = limits::check(&mut archive)?;
    each_sheet(archive.into_inner(), |book: &mut Xlsx<Shared>, name| {
        let merges = if has_merges {
            book.merge_cells_by_sheet_name(name).map_err(unreadable)?
        } else {
            Vec::new()
        };
        let mut sheet = Sheet::new(&merges);
        let mut cells = book.worksheet_cells_reader(name).map_err(unreadable)?;
        while let Some(cell) = cells.next_cell().map_err(unreadable)? {
            sheet.push(cell.get_position(), &cell.get_value().clone().into())?;
        }
        Ok(sheet)
    })
}

pub(crate) fn ods(mut archive: ZipArchive<Shared>) -> Parsed<Sheets> {
    limits::check(&mut archive)?;
    each_sheet(archive.into_inner(), |book: &mut Ods<Shared>, name| {
        loaded(&book.worksheet_range(name).map_err(unreadable)?, &[])
    })
}

pub(crate) fn xls(file: Shared) -> Parsed<Sheets> {
    limits::check_whole(file.length())?;
    each_sheet(file, |book: &mut Xls<Shared>, name| {
        let merges = book.merge_cells_by_sheet_name(name).map_err(unreadable)?;
        let cells = book.worksheet_range(name).map_err(unreadable)?;
        if cells.width() > XLS_COLUMNS {
            return Err(unreadable("a cell lies beyond its last column"));
        }
        loaded(&cells, &merges)
    })
}
