//! The size of a kernel dictionary, and the states that its landmarks are chosen from.

use koopman_core::Matrix;

/// The landmarks for one variable, for two, and for more; and the pairs to each.
const LANDMARKS: [usize; 3] = [18, 72, 120];
const PAIRS_PER_LANDMARK: usize = 50;

/// The kernel dictionary that this many pairs can support.
pub(super) fn automatic(variables: usize, pairs: usize) -> String {
    let most = LANDMARKS[variables.min(LANDMARKS.len()) - 1];
    format!("kernel:{}", most.min(pairs / PAIRS_PER_LANDMARK).max(1))
}

/// At most `count` rows, from all parts of a matrix.
pub(super) fn spread_rows(matrix: &Matrix, count: usize) -> Matrix {
    matrix.select_rows((0..matrix.rows()).step_by(matrix.rows().div_ceil(count).max(1)))
}
