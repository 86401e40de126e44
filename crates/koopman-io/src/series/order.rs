//! Rows that must be put in order first: those of interleaved trajectories, and a log that runs newest first.

use crate::table::Rows;
use koopman_core::Matrix;
use std::collections::HashMap;

/// The rows with those of each label together, if labels return. A row without a label has that
/// of the row above.
pub(super) fn grouped(rows: &Rows, column: usize) -> Option<Vec<usize>> {
    let mut first_seen = HashMap::new();
    let mut key = 0;
    let mut keys = Vec::with_capacity(rows.len());
    for (row, label) in rows.column(column).into_iter().enumerate() {
        if !label.is_nan() {
            key = *first_seen.entry(label.to_bits()).or_insert(row);
        }
        keys.push(key);
    }
    let mut order: Vec<usize> = (0..rows.len()).collect();
    order.sort_by_key(|&row| keys[row]);
    (!keys.is_sorted()).then_some(order)
}

/// Whether the first rows show that labels return, or change so often that they must.
pub(super) fn is_interleaved(head: &Rows, column: usize) -> bool {
    let labels = head.column(column);
    let changes = labels.windows(2).filter(|pair| pair[0] != pair[1] && !pair[1].is_nan()).count();
    changes + 1 == labels.len() || grouped(head, column).is_some()
}

/// The rows from the last to the first. In the `inherited` columns, an empty cell first takes the value above it.
pub(super) fn reversed(mut rows: Rows, inherited: &[usize]) -> Rows {
    let column = |j: usize| {
        if !inherited.contains(&j) {
            return rows.values.col(j);
        }
        let mut values = rows.column(j);
        for row in 1..values.len() {
            if values[row].is_nan() {
                values[row] = values[row - 1];
            }
        }
        Matrix::from_real(values.len(), 1, values)
    };
    let columns: Vec<Matrix> = (0..rows.values.cols()).map(column).collect();
    rows.values = Matrix::hstack(&columns.iter().collect::<Vec<_>>());
    rows.select(&(0..rows.len()).rev().collect::<Vec<_>>())
}
