//! Missing values: the fill that stands for one, and the columns that have too many to keep.

use koopman_core::{Matrix, Notice};

/// A table of more columns than this is a field, which can spare some of them.
pub(crate) const WIDE: usize = 64;

/// Holes are scattered if the columns that have any lack less than this share of their values.
const SCATTERED: f64 = 0.2;

fn is_fill(value: f64) -> bool {
    Census::FILL.contains(&value.abs())
}

/// The values with NaN for any fill.
pub(crate) fn without_fills(values: Matrix) -> Matrix {
    match values.real_values() {
        Some(all) if all.iter().fold(false, |any, &value| any | is_fill(value)) => {
            let cleared = all.iter().map(|&value| if is_fill(value) { f64::NAN } else { value });
            Matrix::from_real(values.rows(), values.cols(), cleared.collect())
        }
        _ => values,
    }
}

/// A count of the missing values of a table.
#[doc(hidden)]
pub struct Census {
    /// The values that each column has.
    present: Vec<u64>,
    /// Those that each row lacks.
    missing: Vec<usize>,
}

impl Census {
    /// NetCDF's fill, which outlives the attribute that names it, is near this in size.
    pub const FILL: std::ops::Range<f64> = 9.9e36..9.98e36;

    /// A field has at least this many columns. Up to the second number, its scattered holes are filled.
    pub const FIELD: usize = WIDE + 1;
    pub const WIDEST_FILLED: usize = 1024;

    /// From counts that were made elsewhere.
    pub fn of_counts(present: Vec<u64>, missing: Vec<usize>) -> Self {
        Self { present, missing }
    }

    /// Of this many first columns.
    pub fn new(columns: usize) -> Self {
        Self { present: vec![0; columns], missing: Vec::new() }
    }

    /// Counts some more rows.
    pub fn add(&mut self, rows: &Matrix) {
        let before = self.missing.len();
        self.missing.resize(before + rows.rows(), 0);
        for (j, present) in self.present.iter_mut().enumerate() {
            for (i, missing) in self.missing[before..].iter_mut().enumerate() {
                let value = rows.get(i, j);
                let is_missing = value.is_nan() || is_fill(value.re);
                *present += u64::from(!is_missing);
                *missing += usize::from(is_missing);
            }
        }
    }

    /// Whether nothing is missing so far.
    pub fn is_complete(&self) -> bool {
        self.missing.iter().all(|&count| count == 0)
    }

    /// The columns to set aside: those with at most one value. In a field, all that have gaps, if
    /// that loses less than the rows with gaps would. Where holes are scattered and `may_be_filled`, only those that
    /// lack half of their values.
    pub fn masked(&self, may_be_filled: bool) -> Vec<usize> {
        let most = self.present.iter().copied().max().unwrap_or(0);
        let below = |least: u64| -> Vec<usize> {
            (0..self.present.len()).filter(|&j| self.present[j] < least).collect()
        };
        let (void, gapped) = (below(most.min(2)), below(most));
        let sparse = below(most.div_ceil(2).max(most.min(2)));
        let holes: u64 =
            self.present.iter().filter(|&&count| 2 * count >= most).map(|count| most - count).sum();
        let are_scattered =
            (holes as f64) < SCATTERED * (most * (gapped.len() - sparse.len()) as u64) as f64;
        if may_be_filled
            && are_scattered
            && self.present.len() - sparse.len() > WIDE
            && self.present.len() <= Self::WIDEST_FILLED
        {
            return sparse;
        }
        let whole_rows = self.missing.iter().filter(|&&count| count <= void.len()).count();
        let kept_by_rows = whole_rows as u64 * (self.present.len() - void.len()) as u64;
        let kept_by_columns = most * (self.present.len() - gapped.len()) as u64;
        if self.present.len() > WIDE && kept_by_columns > kept_by_rows { gapped } else { void }
    }

    /// The note on such columns, which `describe` names.
    pub fn note(masked: &[usize], describe: impl Fn(usize) -> String) -> Option<Notice> {
        crate::table::columns_passed_over("masked-columns", "for lacking values", masked, describe)
    }
}
