//! Numerical rank: where to cut the singular values, and the subspaces on either side.

use crate::{Error, Matrix, Result};
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// The automatic cutoff stops growing here: past it, more samples would hide true directions.
const SAMPLE_CAP: usize = 4096;

/// The rule that says which singular values count as zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum RankPolicy {
    /// max(min(samples, 4096), columns) units in the last place of the largest singular value.
    #[default]
    Auto,
    /// A fixed cutoff.
    Absolute(f64),
    /// A multiple of the largest singular value.
    Relative(f64),
}

impl RankPolicy {
    /// The cutoff for a matrix with this largest singular value that stands for `samples` rows.
    pub fn cutoff(self, largest: f64, samples: usize, columns: usize) -> f64 {
        match self {
            Self::Auto => {
                samples.min(SAMPLE_CAP).max(columns) as f64 * (largest.next_up() - largest)
            }
            Self::Absolute(cutoff) => cutoff,
            Self::Relative(ratio) => ratio * largest,
        }
    }
}

impl FromStr for RankPolicy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = |text: &str| text.parse().ok().filter(|e: &f64| e.is_finite() && *e > 0.0);
        match text.split_once(':') {
            None if text == "auto" => Some(Self::Auto),
            Some(("abs", value)) => number(value).map(Self::Absolute),
            Some(("rel", value)) => number(value).map(Self::Relative),
            _ => None,
        }
        .ok_or_else(|| Error::BadPolicy(text.to_owned()))
    }
}

impl fmt::Display for RankPolicy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => write!(f, "auto"),
            Self::Absolute(cutoff) => write!(f, "abs:{cutoff:e}"),
            Self::Relative(ratio) => write!(f, "rel:{ratio:e}"),
        }
    }
}

/// A rank decision, with the singular values on both sides of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cut {
    /// Values at or below this count as zero.
    pub cutoff: f64,
    /// All singular values, largest first.
    pub singular_values: Vec<f64>,
}

impl Cut {
    /// The number of singular values above the cutoff.
    pub fn rank(&self) -> usize {
        self.singular_values.iter().take_while(|&&s| s > self.cutoff).count()
    }

    /// The smallest singular value above the cutoff.
    pub fn above(&self) -> Option<f64> {
        self.singular_values[..self.rank()].last().copied()
    }

    /// The largest singular value that counts as zero.
    pub fn below(&self) -> Option<f64> {
        self.singular_values.get(self.rank()).copied()
    }
}

/// A numerical null space.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NullSpace {
    /// Orthonormal columns that span it.
    pub basis: Matrix,
    /// The rank decision behind it.
    pub cut: Cut,
}

impl Matrix {
    fn cut(&self, singular_values: Vec<f64>, policy: RankPolicy, samples: usize) -> Cut {
        let largest = singular_values.first().copied().unwrap_or(0.0);
        Cut { cutoff: policy.cutoff(largest, samples, self.cols()), singular_values }
    }

    /// The null space of a matrix that stands for `samples` rows.
    pub fn null_space(&self, policy: RankPolicy, samples: usize) -> Result<NullSpace> {
        let (values, v) = self.right_singular()?;
        let cut = self.cut(values, policy, samples);
        Ok(NullSpace { basis: v.select_cols(cut.rank()..self.cols()), cut })
    }

    /// The numerical rank.
    pub fn rank(&self, policy: RankPolicy) -> Result<usize> {
        Ok(self.cut(self.singular_values()?, policy, self.rows()).rank())
    }

    /// An orthonormal basis of the numerical range.
    pub fn range(&self, policy: RankPolicy) -> Result<Self> {
        let svd = self.svd()?;
        Ok(svd.u.select_cols(0..self.cut(svd.values, policy, self.rows()).rank()))
    }

    /// The Moore–Penrose inverse.
    pub fn pseudoinverse(&self, policy: RankPolicy) -> Result<Self> {
        let svd = self.svd()?;
        let inverses: Vec<f64> = svd.values.iter().map(|s| s.recip()).collect();
        let rank = self.cut(svd.values, policy, self.rows()).rank();
        Ok(&svd.v.select_cols(0..rank).scale_cols(&inverses)
            * &svd.u.select_cols(0..rank).adjoint())
    }
}
