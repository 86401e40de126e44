//! A table with a row for each year and a column for each month is one monthly series.

use crate::error::{Fault, Parsed};
use crate::table::{Header, Kind, Loaded, Rows, Table, gather, rows_passed_over};
use crate::time::{month_number, seconds_of};
use koopman_core::{Matrix, Notice, Setting, message};

/// The column of the year and that of January, if the twelve months follow one another.
fn layout(header: &Header) -> Option<(usize, usize)> {
    // A frame's index stands before its columns.
    let mut columns = header.index.iter().copied().chain(0..header.kinds.len());
    let year = columns
        .find(|&j| header.kinds[j] == Kind::Number && month_number(header.name(j)).is_none())?;
    let by_number =
        header.name(year).to_lowercase().starts_with('y') && header.name(year).len() > 1;
    let month = |j: usize| {
        month_number(header.name(j)).or_else(|| header.name(j).parse().ok().filter(|_| by_number))
    };
    let january =
        (0..header.names.len()).find(|&j| (0..12).all(|k| month(j + k) == Some(k as i64 + 1)))?;
    Some((year, january))
}

fn not_a_year(number: f64, row: u64) -> Fault {
    let problem = message![
        format!("{number} is not a year; correct it, or pass "),
        Setting::named("columns"),
        " to take the months as variables",
    ];
    Fault::at(row, problem)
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
            let start = start.ok_or_else(|| not_a_year(number, years.numbers[row]))?;
            cells.extend([start.into(), years.values.get(row, january + month)]);
            numbers.push(years.numbers[row]);
        }
    }
    let mut notes = table.notes();
    notes.push(Notice::new(
        "monthly-table",
        "a row for each year and a column for each month: read as one monthly series",
    ));
    let header = table.header();
    let is_used =
        |j: usize| j == year || (january..january + 12).contains(&j) || header.index.contains(&j);
    let is_there = |j: usize| header.kinds[j] != Kind::Empty || !header.name(j).is_empty();
    let unused: Vec<usize> =
        (0..header.kinds.len()).filter(|&j| !is_used(j) && is_there(j)).collect();
    notes.extend(header.passed_over("unused-columns", "for being no month", &unused));
    let yearless = years.len() - numbers.len() / 12;
    notes.extend(rows_passed_over("untimed-rows", yearless as u64, "row(s) without a year"));
    Ok(Box::new(Loaded {
        header: Header::written(
            vec!["date".into(), "value".into()],
            vec![Kind::Date, Kind::Number],
        ),
        rows: Some(Rows {
            values: Matrix::from_complex(2, numbers.len(), cells).narrowed().transpose(),
            numbers,
            bad: Vec::new(),
        }),
        notes,
    }))
}
