//! Dense real and complex linear algebra for rank decisions near rounding level.
//!
//! A [`Matrix`] is real or complex at run time, so real data stays in real arithmetic and no
//! caller is generic. The decompositions run on faer, on one thread, so that their bits do not
//! depend on the size of the thread pool. Two of faer's habits are kept out:
//!
//! - Its unpivoted QR flushes small columns to zero, and its SVD uses that QR on tall matrices.
//!   Nothing here reaches that path: tall matrices go through [`StreamingQr`].
//! - Its iterations do not always report failure. Each result is checked, then recomputed by a
//!   slower method, and only then given up with an [`Error`].
//!
//! Shapes that do not agree are a programming error and panic, as slices do.
//!
//! ```
//! use koopman_linalg::{Matrix, RankPolicy, StreamingQr};
//!
//! // The third column is the sum of the first two.
//! let rows = Matrix::from_fn(1000, 3, |i, j| [1.0, i as f64, 1.0 + i as f64][j]);
//! let mut qr = StreamingQr::new(3, false);
//! qr.push(&rows);
//! let null = qr.triangle().null_space(RankPolicy::Auto, 1000)?;
//! assert_eq!(null.basis.cols(), 1);
//! # Ok::<(), koopman_linalg::Error>(())
//! ```

mod arithmetic;
mod cholesky;
mod eigen;
mod encoding;
mod error;
mod exponential;
mod gram;
mod instructions;
mod leading;
mod levenberg_marquardt;
mod matrix;
mod qr;
mod rank;
mod recurrence;
mod scalar;
mod solve;
mod statistics;
mod stop;
mod streaming;
mod svd;
mod tiles;
mod vectors;

pub use cholesky::Cholesky;
pub use eigen::{Eigen, InvariantSubspace, Schur};
pub use error::{Error, Result};
pub use matrix::Matrix;
pub use qr::PivotedQr;
pub use rank::{Cut, NullSpace, RankPolicy};
pub use scalar::C64;
pub use statistics::{inverse_norms, median};
pub use streaming::{Block, Columns, StreamingQr};
pub use svd::Svd;
pub use vectors::{add_scaled, dot};
#[doc(hidden)]
pub use {
    exponential::exponentiate,
    gram::Gram,
    levenberg_marquardt::{FEWEST_STEPS, LeastSquares, levenberg_marquardt},
    recurrence::Recurrence,
    stop::stop_when,
    streaming::Products,
    vectors::{add_dots, add_sum, sum, vectorized},
};
