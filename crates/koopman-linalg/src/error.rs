//! What can go wrong in a decomposition.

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
