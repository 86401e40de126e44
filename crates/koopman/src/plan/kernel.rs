//! The size and the width of a kernel dictionary.

use crate::Result;
use koopman_core::{DictionaryBuilder, Edmd, Matrix, SnapshotFactor, Snapshots};

/// The widths that are tried, in standard deviations of the states.
const WIDTHS: [f64; 7] = [0.2, 0.3, 0.45, 0.7, 1.0, 1.5, 2.2];
/// They are tried on this many pairs, and judged by this many of the slowest eigenfunctions.
const PAIRS: usize = 1 << 14;
const SLOWEST: usize = 3;
/// The landmarks for one variable, for two, and for more; and the pairs to each.
const LANDMARKS: [usize; 3] = [18, 72, 120];
const PAIRS_PER_LANDMARK: usize = 50;

/// The kernel dictionary that this many pairs can support, with its width left open.
pub(super) fn automatic(variables: usize, pairs: usize) -> String {
    let most = LANDMARKS[variables.min(LANDMARKS.len()) - 1];
    format!("kernel:{}", most.min(pairs / PAIRS_PER_LANDMARK).max(1))
}

/// At most `count` rows, from all parts of a matrix.
pub(super) fn spread_rows(matrix: &Matrix, count: usize) -> Matrix {
    matrix.select_rows((0..matrix.rows()).step_by(matrix.rows().div_ceil(count).max(1)))
}

/// The sum of the logarithms of the slowest eigenfunctions' residuals, on pairs that the fit has not seen.
fn held_out_misfit(edmd: &Edmd, states: &Matrix, next: &Matrix) -> Result<f64> {
    let pairs = edmd.eigenpairs()?;
    let mut slowest: Vec<usize> = (0..pairs.values.len()).collect();
    slowest.sort_by(|&a, &b| pairs.values[b].norm().total_cmp(&pairs.values[a].norm()));
    slowest.retain(|&j| (pairs.values[j] - 1.0).norm() > 1e-9);
    slowest.truncate(SLOWEST);
    let values: Vec<_> = slowest.iter().map(|&j| pairs.values[j]).collect();
    let functions = pairs.vectors.select_cols(slowest);
    let (before, after) = (edmd.values_at(states, &functions)?, edmd.values_at(next, &functions)?);
    let residuals = (&after - &before.rotate_cols(&values)).col_norms();
    let spreads = before.minus_row(&before.col_means()).col_norms();
    Ok(residuals.iter().zip(spreads).map(|(residual, spread)| (residual / spread).ln()).sum())
}

/// Whether a dictionary's text names a kernel and leaves its width open.
pub(super) fn lacks_width(spec: &str) -> bool {
    spec.strip_prefix("kernel:").is_some_and(|rest| !rest.contains(':'))
}

/// The text with the width that does best on pairs that are held out. The builder has a sample,
/// and no compression.
pub(super) fn with_width(
    spec: &str,
    builder: &DictionaryBuilder,
    head: &Snapshots,
) -> Result<String> {
    let (states, next) = head.first_pairs(usize::MAX);
    let (states, next) = (spread_rows(&states, PAIRS), spread_rows(&next, PAIRS));
    let half = |all: &Matrix, first: usize| all.select_rows((first..all.rows()).step_by(2));
    let seen = Snapshots::pairs(half(&states, 0), half(&next, 0))?;
    let mut best = (f64::INFINITY, spec.to_owned());
    for width in WIDTHS.iter().filter(|_| states.rows() > 1) {
        let text = format!("{spec}:{width}");
        let dictionary = builder.clone().spec(&text)?.build()?;
        let edmd = Edmd::new(&SnapshotFactor::new(&dictionary, &seen)?)?;
        let misfit = held_out_misfit(&edmd, &half(&states, 1), &half(&next, 1))?;
        if misfit < best.0 {
            best = (misfit, text);
        }
    }
    Ok(best.1)
}
