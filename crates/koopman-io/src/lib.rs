//! Files in and out.
//!
//! A [`Reader`] streams snapshots from text, workbooks, numpy, MATLAB, NetCDF 3, WAV, TDMS and
//! universal files, gzipped or not. The feature `hdf5` adds HDF5, NetCDF 4 and MATLAB 7.3, and the
//! feature `parquet` adds Parquet. It goes by a file's content, not its name. Where a file is ambiguous it stops
//! with a message that names the option that settles it.
//!
//! [`save`] and [`load`] keep a value in a versioned, checksummed file, written atomically.
//!
//! ```
//! use koopman_io::{Input, ReadOptions, Reader};
//!
//! let file = Input::bytes("example", "Zeit;Wert\n0,0;1,5\n0,5;2,5\n1,0;3,5\n");
//! let mut reader = Reader::open(vec![file], None, &ReadOptions::default())?;
//! let block = reader.next().unwrap()?;
//! assert_eq!(block.states().get(2, 0).re, 3.5);
//! assert_eq!((reader.names(), reader.clock().dt), (&["Wert".to_owned()][..], 0.5));
//! # Ok::<(), koopman_io::Error>(())
//! ```

mod array;
mod binary;
mod catalog;
mod codes;
mod destination;
mod error;
mod format;
mod frame;
mod input;
mod inspection;
mod mask;
mod names;
mod options;
mod output;
#[cfg(any(feature = "hdf5", feature = "parquet"))]
mod pandas;
#[cfg(feature = "parquet")]
mod parquet;
mod reader;
mod saved;
mod series;
mod shared;
mod snapshots;
mod spool;
mod table;
mod text;
mod time;
mod variables;
mod workbook;

pub use array::write::npy_bytes;
#[doc(hidden)]
pub use array::write::{Array, MAKER, is_made_here, mat_bytes, npz_bytes};
#[doc(hidden)]
pub use codes::Codes;
pub use destination::{holds_other_content, is_replaced, is_same_file};
pub use error::{Error, Result};
pub use frame::{Column, Frame};
pub use input::Input;
pub use inspection::{Inspection, Reading, inspect};
#[doc(hidden)]
pub use mask::Census;
pub use names::{match_columns, renamed_columns};
pub use options::{DateOrder, ReadOptions};
pub use output::{csv_number, csv_text, write_atomically};
pub use reader::{Reader, check_same_step};
pub use saved::{is_saved, load, load_factor, save, save_factor};
#[doc(hidden)]
pub use snapshots::read_snapshot;
pub use time::{clock_of, format_time};
