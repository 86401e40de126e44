//! The chunks of a dataset that may grow to a fixed size. Its index numbers them within that largest
//! shape, but the library takes them to be numbered within the present one.

use super::{MOST_BYTES, filters};
use crate::array::count;
use crate::binary::words::damaged;
use crate::error::Parsed;
use hdf5_reader::chunk_index::{ChunkEntry, collect_implicit_chunk_entries};
use hdf5_reader::filters::apply_pipeline_with_limit;
use hdf5_reader::fixed_array::collect_fixed_array_chunk_entries_storage;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::filter_pipeline::FilterDescription;
use hdf5_reader::messages::layout::{ChunkIndexing, DataLayout};
use hdf5_reader::{Dataset, Hdf5File};
use std::ops::Range;

/// A box of an array: a range of places along each axis.
pub(super) type Slab = Vec<Range<u64>>;

pub(super) fn size(slab: &Slab) -> usize {
    count(&slab.iter().map(|places| places.end - places.start).collect::<Vec<_>>()) as usize
}

/// Copies the entries that two slabs share, where an entry is `width` items.
pub(super) fn copy_shared<T: Copy>(from: (&[T], &Slab), to: (&mut [T], &Slab), width: usize) {
    let shared: Slab =
        from.1.iter().zip(to.1).map(|(a, b)| a.start.max(b.start)..a.end.min(b.end)).collect();
    let Some(last) = shared.last().filter(|_| shared.iter().all(|places| !places.is_empty()))
    else {
        return;
    };
    let run = (last.end - last.start) as usize;
    for first in (0..size(&shared)).step_by(run) {
        let place_in = |slab: &Slab| {
            let (mut rest, mut place, mut stride) = (first as u64, 0, 1);
            for (shared, whole) in shared.iter().zip(slab).rev() {
                let length = shared.end - shared.start;
                place += (shared.start - whole.start + rest % length) * stride;
                (rest, stride) = (rest / length, stride * (whole.end - whole.start));
            }
            place as usize * width
        };
        to.0[place_in(to.1)..][..run * width]
            .copy_from_slice(&from.0[place_in(from.1)..][..run * width]);
    }
}

/// How a dataset is stored, as its header says.
pub(super) struct Storage {
    layout: Option<DataLayout>,
    pub filters: Vec<FilterDescription>,
}

impl Storage {
    pub fn of(file: &Hdf5File, dataset: &Dataset) -> Parsed<Self> {
        let mut storage = Self { layout: None, filters: Vec::new() };
        for message in &file.get_or_parse_header(dataset.address())?.messages {
            match message {
                HdfMessage::DataLayout(message) => storage.layout = Some(message.layout.clone()),
                HdfMessage::FilterPipeline(message) => storage.filters = message.filters.clone(),
                _ => {}
            }
        }
        Ok(storage)
    }

    /// The chunks that a slab touches; none if the library finds them rightly.
    fn touched(
        &self,
        file: &Hdf5File,
        dataset: &Dataset,
        slab: &Slab,
    ) -> Parsed<Option<Vec<ChunkEntry>>> {
        let largest = dataset.max_dims().filter(|largest| *largest != dataset.shape());
        let (
            Some(DataLayout::Chunked { address, chunk_indexing: Some(index), .. }),
            Some(largest),
            Some(lengths),
        ) = (&self.layout, largest, dataset.chunks())
        else {
            return Ok(None);
        };
        let chunk_of = |place: u64, length: u32| place / u64::from(length);
        let bounds: (Vec<u64>, Vec<u64>) = slab
            .iter()
            .zip(&lengths)
            .map(|(places, &length)| {
                (chunk_of(places.start, length), chunk_of(places.end - 1, length))
            })
            .unzip();
        let bounds = Some((&bounds.0[..], &bounds.1[..]));
        let (offset_size, length_size) =
            (file.superblock().offset_size, file.superblock().length_size);
        let is_unwritten = hdf5_reader::io::Cursor::is_undefined_offset(*address, offset_size);
        Ok(Some(match index {
            ChunkIndexing::Implicit if !is_unwritten => {
                let entry_size = dataset.raw_element_size()?;
                collect_implicit_chunk_entries(
                    *address,
                    largest,
                    &lengths,
                    entry_size,
                    bounds,
                    file.storage().len(),
                )?
            }
            ChunkIndexing::FixedArray { .. } if !is_unwritten => {
                collect_fixed_array_chunk_entries_storage(
                    file.storage(),
                    *address,
                    offset_size,
                    length_size,
                    largest,
                    &lengths,
                    bounds,
                )?
            }
            _ => return Ok(None),
        }))
    }

    /// The bytes of a slab's entries; none if the library reads them rightly.
    pub fn read(&self, file: &Hdf5File, dataset: &Dataset, slab: &Slab) -> Parsed<Option<Vec<u8>>> {
        let Some(chunks) = self.touched(file, dataset, slab)? else { return Ok(None) };
        let (width, lengths) = (dataset.raw_element_size()?, dataset.chunks().unwrap_or_default());
        let fill = dataset
            .fill_value()
            .and_then(|fill| fill.value.clone())
            .filter(|fill| fill.len() == width);
        if size(slab).saturating_mul(width) > MOST_BYTES {
            return Err(damaged("HDF5"));
        }
        let mut bytes = fill.unwrap_or(vec![0; width]).repeat(size(slab));
        let registry = filters::registry();
        for chunk in chunks {
            let covered: Slab = chunk
                .offsets
                .iter()
                .zip(&lengths)
                .map(|(&start, &length)| start..start + u64::from(length))
                .collect();
            let whole = size(&covered).saturating_mul(width);
            let length = if self.filters.is_empty() { whole } else { chunk.size as usize };
            let packed = file.storage().read_range(chunk.address, length)?;
            let unpacked = apply_pipeline_with_limit(
                &packed,
                &self.filters,
                chunk.filter_mask,
                width,
                Some(&registry),
                Some(MOST_BYTES),
            )?;
            if unpacked.len() != whole {
                return Err(damaged("HDF5"));
            }
            copy_shared((&unpacked, &covered), (&mut bytes, slab), width);
        }
        Ok(Some(bytes))
    }
}
