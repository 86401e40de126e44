//! Sums of products of some values with later ones, for each lag.

use koopman_linalg::{Block, add_dots};

/// Adds Σ leftᵢ(t) · rightⱼ(t + lag) to `sums[(lag · rights.len() + j) · lefts.len() + i]`, for as many
/// lags as there are sums.
pub(crate) fn add_lagged(sums: &mut [f64], lefts: &[&[f64]], rights: &[&[f64]]) {
    let (length, columns) = (lefts[0].len(), sums.len() / lefts.len());
    for start in (0..length).step_by(Block::ROWS) {
        let rows = start..length.min(start + Block::ROWS);
        let blocks: Vec<&[f64]> = lefts.iter().map(|left| &left[rows.clone()]).collect();
        let lagged =
            |column: usize| &rights[column % rights.len()][start + column / rights.len()..];
        add_dots(sums, &blocks, &(0..columns).map(lagged).collect::<Vec<_>>());
    }
}
