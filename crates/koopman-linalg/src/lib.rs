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
mod eigen;
mod encoding;
mod matrix;
mod qr;
mod rank;
mod scalar;
mod solve;
mod streaming;
mod svd;

pub use eigen::{Eigen, InvariantSubspace, Schur};
pub use matrix::Matrix;
pub use qr::PivotedQr;
pub use rank::{Cut, NullSpace, RankPolicy};
pub use streaming::{Block, Columns, StreamingQr};
pub use svd::Svd;

/// A complex number in double precision.
pub type C64 = num_complex::Complex64;

/// Why a decomposition gave no result.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The matrix holds a NaN or an infinity.
    #[error("the {0} met a value that is not finite; rescale the data or use a smaller dictionary")]
    NotFinite(&'static str),
    /// Every method that was tried failed its check.
    #[error("the {name} of a {rows} x {cols} matrix did not converge; try a smaller dictionary")]
    NoConvergence {
        /// The decomposition.
        name: &'static str,
        /// Rows of the matrix.
        rows: usize,
        /// Columns of the matrix.
        cols: usize,
    },
    /// Text that names no rank policy.
    #[error("`{0}` is not a cutoff: write auto, abs:E or rel:E, with E above 0, as in rel:1e-10")]
    BadPolicy(String),
}

/// The result of a decomposition.
pub type Result<T> = std::result::Result<T, Error>;
