//! The pages of a column. The library's Zstandard is written in C, so those pages are unpacked here.

use crate::error::Parsed;
use crate::shared::Shared;
use crate::spool::zstandard;
use bytes::Bytes;
use parquet::basic::Compression;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;
use std::io::BufReader;
use std::sync::Arc;

impl Length for Shared {
    fn len(&self) -> u64 {
        self.length()
    }
}

impl ChunkReader for Shared {
    type T = BufReader<Self>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(BufReader::new(self.at(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        Ok(self.part(start..start.saturating_add(length as u64))?.into())
    }
}

/// Pages that the library takes to be plain.
struct Zstandard(SerializedPageReader<Shared>);

fn unpacked(mut page: Page) -> Result<Page> {
    let (bytes, levels) = match &mut page {
        Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => (buf, 0),
        Page::DataPageV2 { is_compressed: false, .. } => return Ok(page),
        Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
            (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)
        }
    };
    let values = bytes.get(levels..).and_then(zstandard);
    let values = values.ok_or_else(|| ParquetError::General("a page cannot be unpacked".into()))?;
    *bytes = [&bytes[..levels], &values].concat().into();
    Ok(page)
}

impl PageReader for Zstandard {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        self.0.get_next_page()?.map(unpacked).transpose()
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.0.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.0.skip_next_page()
    }
}

impl Iterator for Zstandard {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

pub(super) fn of(
    file: &Arc<Shared>,
    chunk: &ColumnChunkMetaData,
    rows: usize,
) -> Parsed<Box<dyn PageReader>> {
    let pages =
        |chunk: &ColumnChunkMetaData| SerializedPageReader::new(file.clone(), chunk, rows, None);
    if !matches!(chunk.compression(), Compression::ZSTD(_)) {
        return Ok(Box::new(pages(chunk)?));
    }
    let plain = chunk.clone().into_builder().set_compression(Compression::UNCOMPRESSED).build()?;
    Ok(Box::new(Zstandard(pages(&plain)?)))
}
