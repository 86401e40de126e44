//! What Arrow and pandas say of a file's columns, beside Parquet's own types.

use base64::Engine;
use parquet::file::metadata::ParquetMetaData;
use serde_json::Value;

/// Arrow's code for the type of a span of time.
const DURATION: u8 = 18;

/// An index that pandas keeps as a rule, and not as a column.
pub(super) struct RangeIndex {
    pub name: String,
    pub start: f64,
    pub step: f64,
}

pub(super) struct Annotations {
    pandas: Value,
    /// The name of each column of spans of time, with its ticks in a second.
    durations: Vec<(String, f64)>,
}

/// A table of a FlatBuffer, by its place in the buffer.
#[derive(Clone, Copy)]
struct Flat<'a>(&'a [u8], usize);

impl<'a> Flat<'a> {
    fn bytes<const N: usize>(self, place: usize) -> Option<[u8; N]> {
        self.0.get(place..)?.first_chunk().copied()
    }

    /// What the offset at a place points to.
    fn follow(self, place: usize) -> Option<Self> {
        Some(Self(self.0, place + u32::from_le_bytes(self.bytes(place)?) as usize))
    }

    /// The place of a field; none if it has its default.
    fn field(self, number: usize) -> Option<usize> {
        let back = i32::from_le_bytes(self.bytes(self.1)?) as isize;
        let directory = self.1.checked_sub_signed(back)?;
        let entry = |at: usize| self.bytes(directory + at).map(u16::from_le_bytes).map(usize::from);
        let at = Some(4 + 2 * number).filter(|&at| Some(at) < entry(0))?;
        entry(at).filter(|&offset| offset > 0).map(|offset| self.1 + offset)
    }

    fn child(self, number: usize) -> Option<Self> {
        self.follow(self.field(number)?)
    }

    /// The content of a vector whose entries have this size.
    fn entries(self, size: usize) -> Option<&'a [u8]> {
        let count = u32::from_le_bytes(self.bytes(self.1)?) as usize;
        self.0.get(self.1 + 4..)?.get(..count * size)
    }
}

/// The columns of spans of time in Arrow's schema message.
fn durations(message: &[u8]) -> Option<Vec<(String, f64)>> {
    let buffer = message.strip_prefix(&[0xFF; 4]).unwrap_or(message).get(4..)?;
    let fields = Flat(buffer, 0).follow(0)?.child(2)?.child(1)?;
    let duration = |k: usize| {
        let field = fields.follow(fields.1 + 4 + 4 * k)?;
        let span = field
            .child(3)
            .filter(|_| field.field(2).and_then(|at| buffer.get(at)) == Some(&DURATION))?;
        let unit = span.field(0).and_then(|at| buffer.get(at)).unwrap_or(&1);
        let name = String::from_utf8_lossy(field.child(0)?.entries(1)?);
        Some((name.into_owned(), 1e3f64.powi(i32::from(*unit))))
    };
    Some((0..fields.entries(4)?.len() / 4).filter_map(duration).collect())
}

impl Annotations {
    pub fn of(metadata: &ParquetMetaData) -> Self {
        let entry = |key: &str| {
            let entries = metadata.file_metadata().key_value_metadata()?;
            entries.iter().find(|entry| entry.key == key)?.value.as_deref()
        };
        let schema = entry("ARROW:schema")
            .and_then(|text| base64::prelude::BASE64_STANDARD.decode(text).ok());
        Self {
            pandas: entry("pandas")
                .and_then(|text| serde_json::from_str(text).ok())
                .unwrap_or_default(),
            durations: schema.and_then(|message| durations(&message)).unwrap_or_default(),
        }
    }

    fn listed(&self, key: &str) -> impl Iterator<Item = &Value> {
        self.pandas[key].as_array().into_iter().flatten()
    }

    /// Whether pandas made this column of its index.
    pub fn is_index(&self, name: &str) -> bool {
        self.listed("index_columns").any(|level| level == name)
    }

    /// The index, if it is a range that does more than count the rows.
    pub fn range_index(&self) -> Option<RangeIndex> {
        let range = self.listed("index_columns").find(|level| level["kind"] == "range")?;
        let name = range["name"].as_str().unwrap_or_default().to_owned();
        let (start, step) = (range["start"].as_f64()?, range["step"].as_f64()?);
        (!name.is_empty() || (start, step) != (0.0, 1.0)).then_some(RangeIndex {
            name,
            start,
            step,
        })
    }

    /// The type that a column had in pandas.
    fn dtype(&self, name: &str) -> Option<&str> {
        self.listed("columns").find(|column| column["field_name"] == name)?["numpy_type"].as_str()
    }

    /// The ticks in a second, if a column of whole numbers holds spans of time.
    pub fn duration(&self, name: &str) -> Option<f64> {
        let in_pandas = || self.dtype(name).filter(|dtype| dtype.starts_with("timedelta64"));
        let in_arrow = self.durations.iter().find(|(column, _)| column == name);
        in_arrow
            .map(|(_, ticks)| *ticks)
            .or_else(|| in_pandas().map(crate::pandas::ticks_per_second))
    }

    /// The frequency, if it holds periods.
    pub fn period(&self, name: &str) -> Option<&str> {
        self.dtype(name)?.strip_prefix("period[")?.strip_suffix(']')
    }
}
