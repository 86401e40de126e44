//! Parquet, a batch of rows at a time.

mod column;
mod pages;

use crate::ReadOptions;
use crate::error::{Fault, Parsed, guarded};
use crate::shared::Shared;
use crate::table::{Header, Rows, Table};
use column::Column;
use koopman_core::Matrix;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use std::sync::Arc;

const BLOCK_CELLS: usize = 1 << 17;
const FEWEST_BLOCK_ROWS: usize = 64;

impl From<ParquetError> for Fault {
    fn from(error: ParquetError) -> Self {
        Self::new(format!(
            "its Parquet is cut off, damaged or of a kind that cannot be read ({error}); copy it again, or save it with snappy, zstd, gzip or lz4"
        ))
    }
}

struct ParquetTable {
    file: Arc<Shared>,
    metadata: ParquetMetaData,
    header: Header,
    columns: Vec<Column>,
    options: ReadOptions,
    /// The next group of rows, and the rows that are left of the one before it.
    group: usize,
    left: usize,
    done: u64,
    /// The first block, which shows the kinds of the columns.
    first: Option<Rows>,
}

/// The columns that pandas made of its index.
fn pandas_index(metadata: &ParquetMetaData) -> Option<Vec<String>> {
    let entry =
        metadata.file_metadata().key_value_metadata()?.iter().find(|own| own.key == "pandas")?;
    let pandas: serde_json::Value = serde_json::from_str(entry.value.as_ref()?).ok()?;
    Some(
        pandas["index_columns"]
            .as_array()?
            .iter()
            .filter_map(|own| own.as_str().map(String::from))
            .collect(),
    )
}

impl ParquetTable {
    fn new(file: Shared, options: &ReadOptions) -> Parsed<Self> {
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&file)?;
        let schema = metadata.file_metadata().schema_descr().columns();
        let mut names: Vec<String> = schema.iter().map(|own| own.path().string()).collect();
        let levels = pandas_index(&metadata).unwrap_or_default();
        let index: Vec<usize> = (0..names.len()).filter(|&j| levels.contains(&names[j])).collect();
        for name in names.iter_mut().filter(|name| name.starts_with("__index_level_")) {
            name.clear();
        }
        let mut table = Self {
            file: Arc::new(file),
            columns: schema.iter().cloned().map(Column::new).collect(),
            metadata,
            header: Header { index, ..Header::written(names, Vec::new()) },
            options: options.clone(),
            group: 0,
            left: 0,
            done: 0,
            first: None,
        };
        table.first = table.block()?;
        table.header.kinds = table.columns.iter().map(Column::kind).collect();
        Ok(table)
    }

    fn block(&mut self) -> Parsed<Option<Rows>> {
        let height = (BLOCK_CELLS / self.columns.len().max(1)).max(FEWEST_BLOCK_ROWS);
        let mut rows = 0;
        while rows < height && !self.columns.is_empty() {
            if self.left == 0 {
                let Some(group) = self.metadata.row_groups().get(self.group) else { break };
                (self.group, self.left) =
                    (self.group + 1, usize::try_from(group.num_rows()).unwrap_or(0));
                for (column, chunk) in self.columns.iter_mut().zip(group.columns()) {
                    column.start(pages::of(&self.file, chunk, self.left)?);
                }
            }
            let count = self.left.min(height - rows);
            self.columns.iter_mut().try_for_each(|column| column.read(count))?;
            (rows, self.left) = (rows + count, self.left - count);
        }
        if rows == 0 {
            return Ok(None);
        }
        let (mut parts, mut bad) = (Vec::new(), Vec::new());
        for (j, column) in self.columns.iter_mut().enumerate() {
            parts.push(column.take(j, &self.header, &self.options, &mut bad)?);
        }
        bad.sort_by_key(|cell| cell.row);
        let numbers = (self.done + 1..=self.done + rows as u64).collect();
        self.done += rows as u64;
        Ok(Some(Rows { values: Matrix::hstack(&parts.iter().collect::<Vec<_>>()), numbers, bad }))
    }
}

impl Table for ParquetTable {
    fn header(&self) -> &Header {
        &self.header
    }

    fn length(&self) -> Option<u64> {
        self.metadata.file_metadata().num_rows().try_into().ok()
    }

    fn next_rows(&mut self) -> Parsed<Option<Rows>> {
        match self.first.take() {
            Some(rows) => Ok(Some(rows)),
            None => guarded("Parquet file", || self.block()),
        }
    }
}

pub(crate) fn open(file: Shared, options: &ReadOptions) -> Parsed<Box<dyn Table>> {
    Ok(Box::new(guarded("Parquet file", || ParquetTable::new(file, options))?))
}
