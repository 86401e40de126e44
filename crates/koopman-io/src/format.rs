//! Which format a file's first bytes show, and what the file holds.

use crate::ReadOptions;
use crate::binary::{mat, mat4, netcdf, npy, npz, tdms, uff, wav};
use crate::catalog::Catalog;
use crate::error::{Fault, Parsed};
use crate::shared::Shared;
use crate::table::{Part, Table};
use crate::variables::{Listing, choose, only_variable};
use crate::workbook::{self, Sheet};

pub(crate) enum Contents {
    Table(Box<dyn Table>),
    /// One array without a name.
    Array(Catalog),
    Variables(Catalog),
    Sheets(Vec<(String, Sheet)>),
}

impl Contents {
    pub fn listing(&self) -> Listing {
        match self {
            Self::Table(_) | Self::Array(_) => Vec::new(),
            Self::Variables(catalog) => catalog.listing(),
            Self::Sheets(sheets) => {
                sheets.iter().map(|(name, sheet)| (name.clone(), sheet.size())).collect()
            }
        }
    }

    /// The trajectories that the options ask for. There is at least one.
    pub fn parts(self, options: &ReadOptions) -> Parsed<Vec<Part>> {
        let listing = if matches!(self, Self::Sheets(_)) { self.listing() } else { Vec::new() };
        match self {
            Self::Table(table) => {
                only_variable(options).map(|()| vec![Part { variable: String::new(), table }])
            }
            Self::Array(catalog) => only_variable(options).and_then(|()| catalog.open(options)),
            Self::Variables(catalog) => catalog.open(options),
            Self::Sheets(mut sheets) => {
                let (variable, sheet) = sheets.swap_remove(choose(&listing, "sheet", options)?);
                Ok(vec![Part { variable, table: sheet.into_table(options)? }])
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Format {
    Npy,
    Zip,
    Matlab4,
    Matlab5,
    Netcdf3,
    Hdf5,
    Parquet,
    Wav,
    Xls,
    Universal,
    Tdms,
}

const UNPACK: &str = "unpack it first, or pipe it in and give - as the file";
const AS_TABLE: &str = "export its numbers as CSV or Parquet";
const AS_ARRAY: &str = "load it in Python, and pass the array or save it with numpy.save";
const AS_WAV: &str = "convert it to WAV, as `ffmpeg -i IN OUT.wav` does";
const AS_NETCDF: &str = "convert it to NetCDF 4";

/// The formats that are not read: where their mark is, the mark, their name, and the way out.
const REFUSED: [(usize, &[u8], &str, &str); 36] = [
    (4, b"1AY&SY", "compressed, but not with gzip", UNPACK),
    (0, b"\xFD7zXZ", "compressed, but not with gzip", UNPACK),
    (0, b"\x28\xB5\x2F\xFD", "compressed, but not with gzip", UNPACK),
    (0, b"7z\xBC\xAF", "a 7-Zip archive", UNPACK),
    (0, b"Rar!\x1A", "a RAR archive", UNPACK),
    (257, b"ustar", "a tar archive", UNPACK),
    (0, b"GRIB\0", "GRIB", "convert it to NetCDF, as `cdo -f nc copy IN OUT` does"),
    (0, b"\x0E\x03\x13\x01", "HDF4", "convert it to HDF5 with h4toh5"),
    (0, b"\xCD\xF3\x00\x01", "NASA's CDF", AS_NETCDF),
    (0, b"SIMPLE  =", "FITS", AS_ARRAY),
    (0, b"ARROW1\0", "Arrow or Feather", "save it as Parquet"),
    (0, b"FEA1", "Arrow or Feather", "save it as Parquet"),
    (0, b"PARE", "encrypted Parquet", "save it without encryption"),
    (0, b"\x80\x02", "a Python pickle", AS_ARRAY),
    (0, b"\x80\x03", "a Python pickle", AS_ARRAY),
    (0, b"\x80\x04\x95", "a Python pickle", AS_ARRAY),
    (0, b"\x80\x05\x95", "a Python pickle", AS_ARRAY),
    (0, b"X\n\0\0\0", "R's RDS", AS_TABLE),
    (0, b"RDX3\n", "an R workspace", AS_TABLE),
    (0, b"RDX2\n", "an R workspace", AS_TABLE),
    (0, b"SQLite format 3", "an SQLite database", AS_TABLE),
    (0, b"MDF     ", "ASAM's MDF", AS_TABLE),
    (0, b"\xFFBIOSEMI", "BDF", AS_ARRAY),
    (0, b"TDSh", "the index of a TDMS file", "give the .tdms file beside it"),
    (0, b"# vtk DataFile", "VTK", "stack the snapshots in one array, and save it as .npy or HDF5"),
    (0, b"<VTKFile", "VTK", "stack the snapshots in one array, and save it as .npy or HDF5"),
    (0, b"fLaC\0", "FLAC", AS_WAV),
    (0, b"OggS\0", "Ogg sound", AS_WAV),
    (0, b"ID3\x03", "MP3", AS_WAV),
    (0, b"ID3\x04", "MP3", AS_WAV),
    (8, b"AIFF", "AIFF", AS_WAV),
    (4, b"ftyp", "MP4 video or sound", "convert the sound to WAV, or save the frames as .npy"),
    (0, b"\x89PNG", "a PNG image", AS_ARRAY),
    (0, b"\xFF\xD8\xFF", "a JPEG image", AS_ARRAY),
    (0, b"II*\0", "a TIFF image", AS_ARRAY),
    (0, b"%PDF-", "a PDF document", AS_TABLE),
];

/// HDF5's mark may follow a block of the user's own, as it does in MATLAB's files.
fn is_hdf5(start: &[u8]) -> bool {
    let has_mark =
        |&offset: &usize| start.get(offset..).is_some_and(|rest| rest.starts_with(b"\x89HDF"));
    [0, 512, 1024, 2048].iter().any(has_mark) || start.starts_with(b"MATLAB 7.3")
}

/// EDF has a version of 0, and after two fields of 80 bytes a date and a time with points.
fn is_edf(start: &[u8]) -> bool {
    start.starts_with(b"0       ")
        && [170, 173, 178, 181].iter().all(|&at| start.get(at) == Some(&b'.'))
}

fn refusal(what: &str, way: &str) -> Fault {
    Fault::new(format!("it is {what}, which cannot be read; {way}"))
}

#[cfg(not(all(feature = "hdf5", feature = "parquet")))]
fn left_out(what: &str, feature: &str) -> Fault {
    Fault::new(format!(
        "it is {what}, which this build leaves out; turn on the cargo feature `{feature}`"
    ))
}

impl Format {
    /// None for text.
    pub fn of(start: &[u8]) -> Parsed<Option<Self>> {
        let has_mark = |mark: &&(usize, &[u8], &str, &str)| {
            // A short word, such as PARE, may as well be part of a text.
            let is_word = mark.1.len() < 8 && mark.1.iter().all(u8::is_ascii_alphanumeric);
            let could_be_text = is_word && !start.contains(&0);
            !could_be_text && start.get(mark.0..).is_some_and(|rest| rest.starts_with(mark.1))
        };
        Ok(Some(match start {
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Self::Npy,
            [b'P', b'K', 3 | 5, 4 | 6, ..] => Self::Zip,
            [b'C', b'D', b'F', 1 | 2 | 5, ..] => Self::Netcdf3,
            [b'P', b'A', b'R', b'1', 0x15, ..] => Self::Parquet,
            [b'R', b'I' | b'F', _, _, _, _, _, _, b'W', b'A', b'V', b'E', ..] => Self::Wav,
            [0xD0, 0xCF, 0x11, 0xE0, ..] => Self::Xls,
            [b'T', b'D', b'S', b'm', _, 0, ..] => Self::Tdms,
            _ if is_hdf5(start) => Self::Hdf5,
            _ if mat::byte_order(start).is_some() => Self::Matlab5,
            _ if mat4::byte_order(start).is_some() => Self::Matlab4,
            _ if uff::recognizes(start) => Self::Universal,
            _ if is_edf(start) => return Err(refusal("EDF", AS_ARRAY)),
            _ => {
                return REFUSED
                    .iter()
                    .find(has_mark)
                    .map_or(Ok(None), |mark| Err(refusal(mark.2, mark.3)));
            }
        }))
    }

    /// The name of the file's format, and what it holds.
    pub fn open(self, file: Shared, options: &ReadOptions) -> Parsed<(&'static str, Contents)> {
        use Contents::{Array, Sheets, Variables};
        Ok(match self {
            Self::Npy => ("numpy's .npy", Array(npy::catalog(file)?)),
            Self::Zip => return open_zip(zip::ZipArchive::new(file)?),
            Self::Matlab4 => ("MATLAB 4", Variables(mat4::catalog(file)?)),
            Self::Matlab5 => ("MATLAB 5 to 7", Variables(mat::catalog(file)?)),
            Self::Netcdf3 => ("NetCDF 3", Variables(netcdf::catalog(file)?)),
            Self::Wav => ("WAV", Array(wav::catalog(file)?)),
            Self::Xls => ("Excel's .xls", Sheets(workbook::xls(file)?)),
            Self::Universal => ("a universal file", Variables(uff::catalog(file)?)),
            Self::Tdms => ("TDMS", Variables(tdms::catalog(file)?)),
            Self::Hdf5 => ("HDF5, NetCDF 4 or MATLAB 7.3", open_hdf5(file)?),
            Self::Parquet => ("Parquet", open_parquet(file, options)?),
        })
    }
}

fn open_zip(archive: zip::ZipArchive<Shared>) -> Parsed<(&'static str, Contents)> {
    let has = |name: &str| archive.index_for_name(name).is_some();
    Ok(match () {
        () if has("xl/workbook.xml") => {
            ("Excel's .xlsx", Contents::Sheets(workbook::xlsx(archive)?))
        }
        () if has("content.xml") => {
            ("OpenDocument's .ods", Contents::Sheets(workbook::ods(archive)?))
        }
        () if has("xl/workbook.bin") => {
            return Err(refusal("Excel's .xlsb", "save it as .xlsx or .csv"));
        }
        () => ("numpy's .npz", Contents::Variables(npz::catalog(archive)?)),
    })
}

#[cfg(feature = "hdf5")]
fn open_hdf5(file: Shared) -> Parsed<Contents> {
    crate::binary::hdf5::catalog(file).map(Contents::Variables)
}

#[cfg(not(feature = "hdf5"))]
fn open_hdf5(_: Shared) -> Parsed<Contents> {
    Err(left_out("HDF5, NetCDF 4 or MATLAB 7.3", "hdf5"))
}

#[cfg(feature = "parquet")]
fn open_parquet(file: Shared, options: &ReadOptions) -> Parsed<Contents> {
    crate::parquet::open(file, options).map(Contents::Table)
}

#[cfg(not(feature = "parquet"))]
fn open_parquet(_: Shared, _: &ReadOptions) -> Parsed<Contents> {
    Err(left_out("Parquet", "parquet"))
}
