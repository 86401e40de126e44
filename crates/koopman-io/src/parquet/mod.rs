//! Parquet, a batch of rows at a time.

mod annotations;
mod column;
mod pages;

use crate::ReadOptions;
use crate::error::{Fault, Parsed, guarded};
use crate::shared::Shared;
use crate::table::{Header, Kind, Rows, Table};
use annotations::{Annotations, RangeIndex};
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
    /// It comes after the columns.
    range_index: Option<RangeIndex>,
    options: ReadOptions,
    /// The next group of rows, and the rows that are left of the one before it.
    group: usize,
    left: usize,
    done: u64,
    /// The first block, which shows the kinds of the columns.
    first: Option<Rows>,
}

impl ParquetTable {
    fn new(file: Shared, options: &ReadOptions) -> Parsed<Self> {
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&file)?;
        let schema = metadata.file_metadata().schema_descr().columns();
        let mut names: Vec<String> = schema.iter().map(|column| column.path().string()).collect();
        let annotations = Annotations::of(&metadata);
        let mut index: Vec<usize> =
            (0..names.len()).filter(|&j| annotations.is_index(&names[j])).collect();
        for name in names.iter_mut().filter(|name| name.starts_with("__index_level_")) {
            name.clear();
        }
        let range_index = annotations.range_index();
        if let Some(range) = &range_index {
            index.push(names.len());
            names.push(range.name.clone());
        }
        let kinds = vec![Kind::Number; names.len()];
        let header = Header { index, hides_zone: true, ..Header::written(names, kinds) };
        let column = |(j, description): (usize, &_)| {
            Column::new(
                Arc::clone(description),
                &annotations,
                crate::text::holds_labels(&header, j, options),
            )
        };
        let mut table = Self {
            file: Arc::new(file),
            columns: schema.iter().enumerate().map(column).collect::<Parsed<_>>()?,
            range_index,
            metadata,
            header,
            options: options.clone(),
            group: 0,
            left: 0,
            done: 0,
            first: None,
        };
        table.first = table.block()?;
        for (kind, column) in table.header.kinds.iter_mut().zip(&table.columns) {
            *kind = column.kind();
        }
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
        if let Some(RangeIndex { start, step, .. }) = self.range_index {
            parts.push(Matrix::from_fn(rows, 1, |i, _| {
                start + step * (self.done + i as u64) as f64
            }));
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
