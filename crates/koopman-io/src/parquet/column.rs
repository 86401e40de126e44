//! One column of a Parquet file, as numbers, times or text.

use crate::ReadOptions;
use crate::array::{Class, Element};
use crate::error::{Fault, Parsed};
use crate::table::{BadCell, Header, Kind};
use crate::text::TextColumn;
use crate::time::{DAY, LocalDays};
use koopman_core::Matrix;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::page::PageReader;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{DataType, Int96};
use parquet::schema::types::ColumnDescPtr;

/// What the stored values mean.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    /// Numbers of this kind, of which so many make a unit.
    Scaled(Kind, f64),
    Unsigned,
    HalfFloat,
    Text,
    /// Lists and raw bytes.
    Other,
}

fn per_second(unit: &TimeUnit) -> f64 {
    match unit {
        TimeUnit::MILLIS => 1e3,
        TimeUnit::MICROS => 1e6,
        TimeUnit::NANOS => 1e9,
    }
}

fn meaning(column: &ColumnDescPtr) -> Meaning {
    use ConvertedType::*;
    match (column.logical_type_ref(), column.converted_type(), column.physical_type()) {
        _ if column.max_rep_level() > 0 => Meaning::Other,
        (Some(LogicalType::Timestamp(own)), ..) => {
            Meaning::Scaled(Kind::Date, per_second(&own.unit))
        }
        (Some(LogicalType::Time(own)), ..) => Meaning::Scaled(Kind::Clock, per_second(&own.unit)),
        (Some(LogicalType::Float16), ..) => Meaning::HalfFloat,
        (_, TIMESTAMP_MILLIS, _) => Meaning::Scaled(Kind::Date, 1e3),
        (_, TIMESTAMP_MICROS, _) => Meaning::Scaled(Kind::Date, 1e6),
        (_, DATE, _) => Meaning::Scaled(Kind::Date, DAY.recip()),
        (_, DECIMAL, _) => Meaning::Scaled(Kind::Number, 10f64.powi(column.type_scale())),
        (_, UINT_32 | UINT_64, _) => Meaning::Unsigned,
        (.., Type::INT96) => Meaning::Scaled(Kind::Date, 1e6),
        (.., Type::BYTE_ARRAY) => Meaning::Text,
        (.., Type::FIXED_LEN_BYTE_ARRAY) => Meaning::Other,
        _ => Meaning::Scaled(Kind::Number, 1.0),
    }
}

/// The next `count` cells; none for a null.
fn cells<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    count: usize,
    filled: i16,
) -> Parsed<Vec<Option<T::T>>> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    if reader.read_records(count, Some(&mut levels), None, &mut values)?.0 != count {
        return Err(Fault::new(
            "a column is shorter than the file says; it is damaged, so copy it again",
        ));
    }
    levels.resize(count, filled);
    let mut values = values.into_iter();
    Ok(levels.into_iter().map(|level| if level == filled { values.next() } else { None }).collect())
}

/// A decimal's whole number, which has any length and its high byte first.
fn long_integer(bytes: &[u8]) -> f64 {
    let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1.0 } else { 0.0 };
    bytes.iter().fold(sign, |sum, &byte| sum * 256.0 + f64::from(byte))
}

pub(super) struct Column {
    description: ColumnDescPtr,
    meaning: Meaning,
    reader: Option<ColumnReader>,
    /// The cells of the block that is being read.
    numbers: Vec<f64>,
    texts: Vec<String>,
    /// What the first block showed.
    text_column: Option<TextColumn>,
    local_days: Option<LocalDays>,
}

impl Column {
    pub fn new(description: ColumnDescPtr) -> Self {
        let meaning = meaning(&description);
        Self {
            description,
            meaning,
            reader: None,
            numbers: Vec::new(),
            texts: Vec::new(),
            text_column: None,
            local_days: None,
        }
    }

    pub fn kind(&self) -> Kind {
        match self.meaning {
            Meaning::Scaled(kind, _) => kind,
            Meaning::Unsigned | Meaning::HalfFloat => Kind::Number,
            Meaning::Text | Meaning::Other => {
                self.text_column.as_ref().map_or(Kind::Text, TextColumn::kind)
            }
        }
    }

    pub fn start(&mut self, pages: Box<dyn PageReader>) {
        self.reader = (self.meaning != Meaning::Other)
            .then(|| get_column_reader(self.description.clone(), pages));
    }

    fn push<T>(&mut self, cells: Vec<Option<T>>, number: impl Fn(&T) -> f64) {
        let per_unit = if let Meaning::Scaled(_, per_unit) = self.meaning { per_unit } else { 1.0 };
        let scaled =
            |own: f64| if per_unit < 1.0 { own * per_unit.recip().round() } else { own / per_unit };
        self.numbers.extend(
            cells.iter().map(|cell| cell.as_ref().map_or(f64::NAN, |own| scaled(number(own)))),
        );
    }

    /// Adds the next cells of the group to the block.
    pub fn read(&mut self, count: usize) -> Parsed<()> {
        let (filled, meaning) = (self.description.max_def_level(), self.meaning);
        let is_unsigned = meaning == Meaning::Unsigned;
        let half = Element { class: Class::Float, size: 2, big_endian: false };
        let of_bytes = |own: &[u8]| {
            if meaning == Meaning::HalfFloat { half.number(own) } else { long_integer(own) }
        };
        let mut reader = self.reader.take();
        match &mut reader {
            None => self.numbers.extend(std::iter::repeat_n(f64::NAN, count)),
            Some(ColumnReader::BoolColumnReader(own)) => {
                self.push(cells(own, count, filled)?, |&own| own.into())
            }
            Some(ColumnReader::Int32ColumnReader(own)) => {
                self.push(cells(own, count, filled)?, |&own| {
                    if is_unsigned { (own as u32).into() } else { own.into() }
                })
            }
            Some(ColumnReader::Int64ColumnReader(own)) => {
                self.push(cells(own, count, filled)?, |&own| {
                    if is_unsigned { own as u64 as f64 } else { own as f64 }
                })
            }
            Some(ColumnReader::Int96ColumnReader(own)) => {
                self.push(cells(own, count, filled)?, |own: &Int96| own.to_micros() as f64)
            }
            Some(ColumnReader::FloatColumnReader(own)) => {
                self.push(cells(own, count, filled)?, |&own| own.into())
            }
            Some(ColumnReader::DoubleColumnReader(own)) => {
                self.push(cells(own, count, filled)?, |&own| own)
            }
            Some(ColumnReader::ByteArrayColumnReader(own)) if meaning == Meaning::Text => {
                let text = |own: parquet::data_type::ByteArray| {
                    String::from_utf8_lossy(own.data()).into_owned()
                };
                self.texts.extend(
                    cells(own, count, filled)?
                        .into_iter()
                        .map(|cell| cell.map(text).unwrap_or_default()),
                );
            }
            Some(ColumnReader::ByteArrayColumnReader(own)) => {
                self.push(cells(own, count, filled)?, |own| of_bytes(own.data()))
            }
            Some(ColumnReader::FixedLenByteArrayColumnReader(own)) => {
                self.push(cells(own, count, filled)?, |own| of_bytes(own.data()))
            }
        }
        self.reader = reader;
        Ok(())
    }

    /// The block of the column with this index. Its bad cells are added to `bad`.
    pub fn take(
        &mut self,
        index: usize,
        header: &Header,
        options: &ReadOptions,
        bad: &mut Vec<BadCell>,
    ) -> Parsed<Matrix> {
        if self.meaning == Meaning::Text {
            let texts = std::mem::take(&mut self.texts);
            let known = self.text_column.take();
            let column =
                known.map_or_else(|| TextColumn::new(&texts, index, header, options), Ok)?;
            return Ok(self.text_column.insert(column).read(&texts, bad));
        }
        let mut numbers = std::mem::take(&mut self.numbers);
        if self.kind() == Kind::Date {
            self.local_days.get_or_insert_with(|| LocalDays::of(&numbers)).even_out(&mut numbers);
        }
        Ok(Matrix::from_real(numbers.len(), 1, numbers))
    }
}
