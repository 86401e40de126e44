//! States that are too wide to copy. All that is done with them is one of three products, each of which
//! takes a few columns at a time.

mod batch;
mod patterns;
mod pile;

pub(crate) use batch::Batch;
pub(crate) use patterns::Patterns;

use crate::Result;
use koopman_core::{Compression, Matrix, Snapshots};

/// States with more variables are kept apart from the rest of their samples.
pub const WIDEST_COPIED: usize = 1024;
/// The rest keeps an outline of them, with this many of the first variables.
pub const OUTLINED: usize = 64;
/// The rounding of a difference of squares is below this share of the larger.
const ROUNDING: f64 = 1e-13;

/// Rows in the coordinates of a compression.
pub struct Projection {
    /// Those of each row. They are NaN at a gap.
    pub coordinates: Matrix,
    /// Those of its second state, if it has one.
    pub next: Option<Matrix>,
    /// The squared distance of each row from the compression's offset.
    pub squares: Vec<f64>,
}

impl Projection {
    /// The square of what the compression misses of each row.
    pub fn misses(&self) -> Vec<f64> {
        let kept = self.coordinates.transpose().col_norms();
        let miss = |(square, kept): (&f64, f64)| square * (1.0 - ROUNDING) - kept * kept;
        self.squares
            .iter()
            .zip(kept)
            .map(miss)
            .map(|square| if square < 0.0 { 0.0 } else { square })
            .collect()
    }
}

/// The states of some samples, wherever they are held.
pub trait Wide: Sync {
    /// The number of variables.
    fn variables(&self) -> usize;

    /// Some rows that are no gaps, in an orthonormal basis of their span or of all the variables.
    fn condensed(&self, rows: &[usize]) -> Result<Matrix>;

    /// Sums of those rows, as columns, with a column of `weights` for each sum.
    fn combined(&self, rows: &[usize], weights: &Matrix) -> Result<Matrix>;

    /// All the rows in the coordinates of a compression.
    fn projected(&self, compression: &Compression) -> Result<Projection>;
}

impl Wide for Snapshots {
    fn variables(&self) -> usize {
        self.states().cols()
    }

    fn condensed(&self, rows: &[usize]) -> Result<Matrix> {
        Ok(self.states().select_rows(rows.iter().copied()))
    }

    fn combined(&self, rows: &[usize], weights: &Matrix) -> Result<Matrix> {
        Ok(self.condensed(rows)?.conj().adjoint_times(weights))
    }

    fn projected(&self, compression: &Compression) -> Result<Projection> {
        let distances = self.states().minus_row(compression.offset()).transpose().col_norms();
        Ok(Projection {
            coordinates: compression.compress(self.states()),
            next: self.next().map(|next| compression.compress(next)),
            squares: distances.into_iter().map(|distance| distance * distance).collect(),
        })
    }
}
