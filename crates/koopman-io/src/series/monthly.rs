//! A table with a row for each year and a column for each month is one monthly series.

use crate::error::{Fault, Parsed};
use crate::table::{Header, Kind, Loaded, Rows, Table, gather};
use crate::time::{month_number, seconds_of};
use koopman_core::{Matrix, Notice};

/// The column of the year and that of January, if the twelve months follow one another.
fn layout(header: &Header) -> Option<(usize, usize)> {
    let year = header.kinds.iter().position(|&kind| kind == Kind::Number)?;
    let by_number =
        header.name(year).to_lowercase().starts_with('y') && header.name(year).len() > 1;
    let month = |j: usize| {
        month_number(header.name(j)).or_else(|| header.name(j).parse().ok().filter(|_| by_number))
    };
    let january = (year + 1..header.names.len())
        .find(|&j| (0..12).all(|k| month(j + k) == Some(k as i64 + 1)))?;
    Some((year, january))
}

/// The table as a series if it has that layout, and otherwise as it is.
pub(super) fn unfold(mut table: Box<dyn Table>) -> Parsed<Box<dyn Table>> {
    let Some((year, january)) = layout(table.header()) else { return Ok(table) };
    let Some(first) = table.next_rows()? else { return Ok(table) };
    let years = gather(first, || table.next_rows(), "to unfold")?;
    years.check(|column| column == year || (january..january + 12).contains(&column))?;
    let mut cells = Vec::new();
    let mut numbers = Vec::new();
    for (row, &number) in
        years.column(year).iter().enumerate().filter(|(_, number)| !number.is_nan())
    {
        for month in 0..12 {
            let start =
                seconds_of(number as i64, month as i64 + 1, 1).filter(|_| number.fract() == 0.0);
            let start = start.ok_or_else(|| Fault::at(years.numbers[row], format!("{number} is not a year; correct it, or pass --columns to take the months as variables")))?;
            cells.extend([start.into(), years.values.get(row, january + month)]);
            numbers.push(years.numbers[row]);
        }
    }
    let mut notes = table.notes();
    notes.push(Notice::new(
        "monthly-table",
        "a row for each year and a column for each month: read as one monthly series",
    ));
    Ok(Box::new(Loaded {
        header: Header {
            names: vec!["date".into(), "value".into()],
            kinds: vec![Kind::Date, Kind::Number],
            written: true,
        },
        rows: Some(Rows {
            values: Matrix::from_complex(2, numbers.len(), cells).narrowed().transpose(),
            numbers,
            bad: Vec::new(),
        }),
        notes,
    }))
}
