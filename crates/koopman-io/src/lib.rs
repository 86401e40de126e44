//! Files in and out.
//!
//! A [`Reader`] streams snapshots from delimited text, `.npy`, `.npz`, MATLAB and Excel files,
//! gzipped or not. It goes by a file's content, not its name. Where a file is ambiguous it stops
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
mod error;
mod input;
mod options;
mod output;
mod reader;
mod saved;
mod series;
mod table;
mod text;
mod time;
mod workbook;

pub use error::{Error, Result};
pub use input::Input;
pub use options::{DateOrder, ReadOptions};
pub use output::{csv_number, csv_text, npy_bytes, write_atomically};
pub use reader::Reader;
pub use saved::{load, load_factor, save, save_factor};
pub use time::{clock_of, format_time};
