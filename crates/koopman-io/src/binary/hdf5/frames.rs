//! The frames and series that pandas' `to_hdf` writes, in its fixed format and in its table format.

use super::types::element;
use crate::array::{Class, count};
use crate::error::{Fault, Parsed, quoted};
use crate::pandas::{Period, ticks_per_second};
use crate::table::MAX_CELLS;
use crate::{Column, Frame};
use hdf5_reader::group::Group;
use hdf5_reader::{Attribute, Dataset, Datatype, dtype_element_size};
use koopman_core::{C64, Matrix};
use std::collections::HashMap;

fn unread(what: &str) -> Fault {
    Fault::new(format!(
        "it holds a pandas frame with {what}, which cannot be read; save it with to_parquet"
    ))
}

/// The names and numbers in a pickle of protocol 0, which is text. Nothing in it is run.
fn atoms(pickle: &str) -> Vec<String> {
    let (mut atoms, mut memo) = (Vec::<String>::new(), HashMap::new());
    let mut lines = pickle.lines();
    while let Some(line) = lines.next() {
        let Some(at) = line.find(['V', 'I', 'L', 'F', 'c', 'p', 'g']) else { continue };
        let text = &line[at + 1..];
        match line.as_bytes()[at] {
            b'c' => atoms.extend(lines.next().map(String::from)),
            b'p' if at == 0 => drop(memo.insert(text, atoms.last().cloned())),
            b'p' => {}
            b'g' => atoms.extend(memo.get(text).cloned().flatten()),
            _ => atoms.push(text.to_owned()),
        }
    }
    atoms
}

/// The text of an attribute; empty for none, or for Python's `None`.
fn text(attribute: hdf5_reader::error::Result<Attribute>) -> String {
    let latin =
        |attribute: &Attribute| attribute.raw_data.iter().map(|&byte| char::from(byte)).collect();
    let text = attribute.map(|found| found.read_string().unwrap_or_else(|_| latin(&found)));
    text.ok().filter(|text: &String| text != "N.").unwrap_or_default()
}

/// The kind of period that a pickle names, if it names one.
fn period(pickle: &str) -> Parsed<Option<Period>> {
    const DAYS: [&str; 7] = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"];
    let Some((_, rest)) = pickle.split_once("offsets\n") else { return Ok(None) };
    let class = rest.lines().next().unwrap_or_default();
    let anchor = atoms(&rest[class.len()..]).get(2).and_then(|number| number.parse::<usize>().ok());
    let months = |length: i64| Period::Months { length, last: anchor.unwrap_or(12) as i64 };
    let known = match class {
        "YearEnd" => Some(months(12)),
        "QuarterEnd" => Some(months(3)),
        "MonthEnd" => Period::named("M"),
        "Week" => Period::named(&format!("W-{}", DAYS[anchor.unwrap_or(6) % 7])),
        "Day" => Period::named("D"),
        "Hour" => Period::named("h"),
        "Minute" => Period::named("min"),
        "Second" => Period::named("s"),
        _ => None,
    };
    known.map(Some).ok_or_else(|| unread(&format!("periods of the kind {}", quoted(class))))
}

/// The cells of one column, among the bytes of the rows.
struct Cells<'a> {
    rows: &'a [u8],
    row_size: usize,
    offset: usize,
    datatype: &'a Datatype,
}

impl Cells<'_> {
    fn each(&self, offset: usize, size: usize) -> impl Iterator<Item = &[u8]> {
        let rows = self.rows.chunks_exact(self.row_size.max(1));
        rows.filter_map(move |row| row.get(self.offset + offset..)?.get(..size))
    }

    fn numbers_of(&self, offset: usize, datatype: &Datatype) -> Option<Vec<f64>> {
        let truth = crate::array::Element::new(Class::Unsigned, 1, false);
        let element =
            if matches!(datatype, Datatype::Bitfield { .. }) { truth } else { element(datatype) }?;
        Some(self.each(offset, element.size).map(|cell| element.number(cell)).collect())
    }

    fn texts(&self) -> Vec<String> {
        if let Some(numbers) = self.numbers_of(0, self.datatype) {
            return numbers.iter().map(f64::to_string).collect();
        }
        let text = |cell: &[u8]| String::from_utf8_lossy(cell).trim_end_matches('\0').to_owned();
        self.each(0, dtype_element_size(self.datatype).unwrap_or(0)).map(text).collect()
    }

    /// The column, where `dtype` is its type in pandas. Dates are in UTC.
    fn column(&self, dtype: &str, period: Option<Period>) -> Column {
        if let Datatype::Compound { fields, .. } = self.datatype
            && let [real, imaginary] = &fields[..]
            && let Some(real) = self.numbers_of(real.byte_offset as usize, &real.datatype)
            && let Some(imaginary) =
                self.numbers_of(imaginary.byte_offset as usize, &imaginary.datatype)
        {
            let values: Vec<C64> =
                real.into_iter().zip(imaginary).map(|(re, im)| C64::new(re, im)).collect();
            return Column::Numbers(Matrix::from_complex(values.len(), 1, values));
        }
        let Some(numbers) = self.numbers_of(0, self.datatype) else {
            return Column::Text(self.texts());
        };
        let ticks =
            numbers.iter().map(|&tick| if tick == i64::MIN as f64 { f64::NAN } else { tick });
        let seconds = ticks.clone().map(|tick| tick / ticks_per_second(dtype));
        match period {
            Some(period) => {
                Column::Dates(ticks.map(|number| (period.start(number), 0.0)).collect())
            }
            _ if dtype.starts_with("datetime64") => {
                Column::Dates(seconds.map(|time| (time, 0.0)).collect())
            }
            _ if dtype.starts_with("timedelta64") => Column::Seconds(seconds.collect()),
            _ if dtype == "category" => Column::Labels(numbers),
            _ => Column::Numbers(Matrix::from_real(numbers.len(), 1, numbers)),
        }
    }
}

/// A dataset in memory.
struct Loaded(Dataset, Vec<u8>);

impl Loaded {
    fn from(group: &Group, name: &str) -> Parsed<Self> {
        let dataset = group.dataset(name)?;
        if dataset.raw_byte_len()? > 8 * MAX_CELLS {
            return Err(unread("too many cells to hold at once"));
        }
        let bytes = dataset.read_raw_bytes()?;
        Ok(Self(dataset, bytes))
    }

    fn text(&self, attribute: &str) -> String {
        text(self.0.attribute(attribute))
    }

    /// The cells of a column of a vector or a matrix.
    fn cells(&self, column: usize) -> Cells<'_> {
        let size = self.0.raw_element_size().unwrap_or(1);
        let width = count(self.0.shape().get(1..).unwrap_or_default()) as usize;
        Cells {
            rows: &self.1,
            row_size: width * size,
            offset: column * size,
            datatype: self.0.dtype(),
        }
    }

    /// It as a level of an index.
    fn level(&self) -> Parsed<Column> {
        let is_period = self.text("index_class") == "period";
        let period = if is_period { period(&self.text("freq"))? } else { None };
        Ok(self.cells(0).column(&self.text("kind"), period))
    }
}

/// The levels of the fixed format's index with this key.
fn fixed_index(group: &Group, key: &str) -> Parsed<Vec<(String, Column)>> {
    if text(group.attribute(&format!("{key}_variety"))) != "multi" {
        let index = Loaded::from(group, key)?;
        return Ok(vec![(index.text("name"), index.level()?)]);
    }
    let level = |k: usize| {
        let level = Loaded::from(group, &format!("{key}_level{k}"))?;
        let codes = Loaded::from(group, &format!("{key}_label{k}"))?;
        let cells = level.cells(0);
        let cell = |code: f64| {
            cells.rows.chunks(cells.row_size).nth(code as usize).filter(|_| code >= 0.0)
        };
        let codes = codes.cells(0).numbers_of(0, codes.0.dtype()).unwrap_or_default();
        let rows: Option<Vec<&[u8]>> = codes.into_iter().map(cell).collect();
        let rows = rows.ok_or_else(|| unread("gaps in its index"))?.concat();
        let level = Loaded(level.0, rows);
        Ok((level.text("name"), level.level()?))
    };
    (0..).take_while(|k| group.dataset(&format!("{key}_level{k}")).is_ok()).map(level).collect()
}

/// Columns and levels, each with its name.
type Parts = [Vec<(String, Column)>; 2];

fn fixed(group: &Group) -> Parsed<Parts> {
    if let Ok(values) = Loaded::from(group, "values") {
        let column = values.cells(0).column(&values.text("value_type"), None);
        return Ok([vec![(text(group.attribute("name")), column)], fixed_index(group, "index")?]);
    }
    let order = Loaded::from(group, "axis0")
        .map_err(|_| unread("several levels of columns"))?
        .cells(0)
        .texts();
    let mut columns = Vec::new();
    for block in (0..).take_while(|k| group.dataset(&format!("block{k}_items")).is_ok()) {
        let values = Loaded::from(group, &format!("block{block}_values"))?;
        // Columns of words are pickled as one.
        let is_pickled = matches!(values.0.dtype(), Datatype::VarLen { .. });
        let names = Loaded::from(group, &format!("block{block}_items"))?.cells(0).texts();
        for (j, name) in names.into_iter().enumerate().filter(|_| !is_pickled) {
            columns.push((name, values.cells(j).column(&values.text("value_type"), None)));
        }
    }
    columns.sort_by_key(|(name, _)| order.iter().position(|listed| listed == name));
    Ok([columns, fixed_index(group, "axis1")?])
}

fn table(group: &Group) -> Parsed<Parts> {
    let table = Loaded::from(group, "table")?;
    let Datatype::Compound { size, fields } = table.0.dtype() else {
        return Err(unread("no table"));
    };
    let (info, level_names) =
        (text(group.attribute("info")), atoms(&text(group.attribute("levels"))));
    let (mut columns, mut levels) = (Vec::new(), Vec::new());
    for field in fields {
        let datatype = match &field.datatype {
            Datatype::Array { base, .. } => base,
            plain => plain,
        };
        let cells = |j: usize| {
            let offset = field.byte_offset as usize + j * dtype_element_size(datatype).unwrap_or(0);
            Cells { rows: &table.1, row_size: *size as usize, offset, datatype }
        };
        let about = |what: &str| table.text(&format!("{}_{what}", field.name));
        if field.name == "index" {
            let name = atoms(&info).into_iter().skip_while(|atom| atom != "index_name").nth(1);
            let period = if about("kind") == "integer" { period(&info)? } else { None };
            levels.push((name.unwrap_or_default(), cells(0).column(&about("kind"), period)));
            continue;
        }
        let dtype = if about("meta") == "category" { about("meta") } else { about("dtype") };
        for (j, name) in atoms(&about("kind")).into_iter().enumerate() {
            let among = if level_names.contains(&name) { &mut levels } else { &mut columns };
            among.push((name, cells(j).column(&dtype, None)));
        }
    }
    let order = atoms(&text(group.attribute("non_index_axes")));
    columns.sort_by_key(|(name, _)| order.iter().rposition(|listed| listed == name));
    Ok([columns, levels])
}

/// The frame that a group holds.
pub(super) fn frame(group: &Group) -> Parsed<Frame> {
    let is_table = text(group.attribute("pandas_type")).ends_with("_table");
    let [columns, levels] = if is_table { table(group)? } else { fixed(group)? };
    let counts_rows = |(name, level): &(String, Column)| match level {
        Column::Numbers(values) => {
            name.is_empty() && (0..values.rows()).all(|i| values.get(i, 0).re == i as f64)
        }
        _ => false,
    };
    let mut frame = Frame::in_utc();
    columns.into_iter().for_each(|(name, column)| frame.push(&name, column));
    for (name, level) in levels.into_iter().filter(|level| !counts_rows(level)) {
        frame.push_index(&name, level);
    }
    Ok(frame)
}
