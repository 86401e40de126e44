//! One column of a Parquet file, as numbers, times or text.

use super::annotations::Annotations;
use crate::ReadOptions;
use crate::array::{Class, Element};
use crate::error::{Fault, Parsed, quoted};
use crate::pandas::Period;
use crate::table::{BadCell, Header, Kind};
use crate::text::TextColumn;
use crate::time::DAY;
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
    /// The numbers of periods.
    Periods(Period),
    /// Whole numbers that only tell trajectories apart, by all their digits.
    Labels,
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
        (Some(LogicalType::Timestamp(time)), ..) => {
            Meaning::Scaled(Kind::Date, per_second(&time.unit))
        }
        (Some(LogicalType::Time(time)), ..) => Meaning::Scaled(Kind::Clock, per_second(&time.unit)),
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
}

impl Column {
    pub fn new(
        description: ColumnDescPtr,
        annotations: &Annotations,
        holds_labels: bool,
    ) -> Parsed<Self> {
        let name = description.path().string();
        let is_long = description.physical_type() == Type::INT64;
        let meaning = match (meaning(&description), annotations.duration(&name), annotations.period(&name)) {
            (Meaning::Scaled(Kind::Number, _) | Meaning::Unsigned, ..) if is_long && holds_labels => Meaning::Labels,
            (Meaning::Scaled(Kind::Number, _), Some(ticks), _) => Meaning::Scaled(Kind::Clock, ticks),
            (Meaning::Scaled(Kind::Number, _), _, Some(frequency)) => {
                Meaning::Periods(Period::named(frequency).ok_or_else(|| {
                    Fault::new(format!(
                        "column {} holds periods of the kind {}, which cannot be read; convert them with to_timestamp()",
                        quoted(&name),
                        quoted(frequency)
                    ))
                })?)
            }
            (plain, ..) => plain,
        };
        let (numbers, texts) = (Vec::new(), Vec::new());
        Ok(Self { description, meaning, reader: None, numbers, texts, text_column: None })
    }

    pub fn kind(&self) -> Kind {
        match self.meaning {
            Meaning::Scaled(kind, _) => kind,
            Meaning::Periods(_) => Kind::Date,
            Meaning::Labels => Kind::Text,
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
        let scaled = |value: f64| {
            if per_unit < 1.0 { value * per_unit.recip().round() } else { value / per_unit }
        };
        self.numbers.extend(
            cells.iter().map(|cell| cell.as_ref().map_or(f64::NAN, |value| scaled(number(value)))),
        );
    }

    /// Adds the next cells of the group to the block.
    pub fn read(&mut self, count: usize) -> Parsed<()> {
        let (filled, meaning) = (self.description.max_def_level(), self.meaning);
        let is_unsigned = meaning == Meaning::Unsigned;
        let half = Element { class: Class::Float, size: 2, big_endian: false };
        let of_bytes = |bytes: &[u8]| {
            if meaning == Meaning::HalfFloat { half.number(bytes) } else { long_integer(bytes) }
        };
        let mut reader = self.reader.take();
        match &mut reader {
            None => self.numbers.extend(std::iter::repeat_n(f64::NAN, count)),
            Some(ColumnReader::BoolColumnReader(typed)) => {
                self.push(cells(typed, count, filled)?, |&value| value.into())
            }
            Some(ColumnReader::Int32ColumnReader(typed)) => {
                self.push(cells(typed, count, filled)?, |&value| {
                    if is_unsigned { (value as u32).into() } else { value.into() }
                })
            }
            Some(ColumnReader::Int64ColumnReader(typed)) => {
                self.push(cells(typed, count, filled)?, |&whole| match meaning {
                    Meaning::Unsigned => whole as u64 as f64,
                    Meaning::Periods(period) => period.start(whole as f64),
                    Meaning::Labels => crate::text::label(&whole.to_string()).re,
                    _ => whole as f64,
                })
            }
            Some(ColumnReader::Int96ColumnReader(typed)) => {
                self.push(cells(typed, count, filled)?, |value: &Int96| value.to_micros() as f64)
            }
            Some(ColumnReader::FloatColumnReader(typed)) => {
                self.push(cells(typed, count, filled)?, |&value| value.into())
            }
            Some(ColumnReader::DoubleColumnReader(typed)) => {
                self.push(cells(typed, count, filled)?, |&value| value)
            }
            Some(ColumnReader::ByteArrayColumnReader(typed)) if meaning == Meaning::Text => {
                let text = |value: parquet::data_type::ByteArray| {
                    String::from_utf8_lossy(value.data()).into_owned()
                };
                self.texts.extend(
                    cells(typed, count, filled)?
                        .into_iter()
                        .map(|cell| cell.map(text).unwrap_or_default()),
                );
            }
            Some(ColumnReader::ByteArrayColumnReader(typed)) => {
                self.push(cells(typed, count, filled)?, |value| of_bytes(value.data()))
            }
            Some(ColumnReader::FixedLenByteArrayColumnReader(typed)) => {
                self.push(cells(typed, count, filled)?, |value| of_bytes(value.data()))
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
        let numbers = std::mem::take(&mut self.numbers);
        Ok(Matrix::from_real(numbers.len(), 1, numbers))
    }
}
