//! The formats of named arrays. Each gives a [`Catalog`](crate::catalog::Catalog).

#[cfg(feature = "hdf5")]
pub(crate) mod hdf5;
pub(crate) mod mat;
pub(crate) mod mat4;
pub(crate) mod netcdf;
pub(crate) mod npy;
pub(crate) mod npz;
pub(crate) mod tdms;
pub(crate) mod uff;
pub(crate) mod wav;
mod words;

/// The way out for a MATLAB variable that cannot be read.
const PLAIN_MATRIX: &str = "save a plain matrix instead: full(s), double(x) or table2array(t)";
