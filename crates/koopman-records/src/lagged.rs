//! Sums of products of some values with later ones, for each lag.

use koopman_linalg::{Block, add_dots, dot};

/// A tile of products is at its best with this many left vectors.
const TILE: usize = 4;

/// Adds Σ leftᵢ(t) · rightⱼ(t + lag) to `sums[(lag · rights.len() + j) · lefts.len() + i]`, for as many
/// lags as there are sums.
pub(crate) fn add_lagged(sums: &mut [f64], lefts: &[&[f64]], rights: &[&[f64]]) {
    let (length, pairs) = (lefts[0].len(), lefts.len() * rights.len());
    let lags = sums.len() / pairs;
    // A few long vectors fill a tile with their own shifts: left(t − a) · right(t + b) has the lag a + b.
    let shifts = if length > 2 * Block::ROWS { TILE.div_ceil(lefts.len()) } else { 1 };
    if shifts == 1 {
        return add_in_blocks(sums, lefts, rights, 1);
    }
    let shifted =
        (0..shifts).flat_map(|a| lefts.iter().map(move |left| &left[shifts - 1 - a..length - a]));
    let shifted = Vec::from_iter(shifted);
    let later = Vec::from_iter(rights.iter().map(|right| &right[shifts - 1..]));
    let mut middles = vec![0.0; lags.next_multiple_of(shifts) * pairs];
    add_in_blocks(&mut middles, &shifted, &later, shifts);
    for (place, sum) in sums.iter_mut().enumerate() {
        let (lag, j, i) = (place / pairs, place / lefts.len() % rights.len(), place % lefts.len());
        let (a, column) = (lag % shifts, lag / shifts * rights.len() + j);
        let (left, right) = (lefts[i], &rights[j][lag..]);
        let ends =
            dot(&left[..shifts - 1 - a], right) + dot(&left[length - a..], &right[length - a..]);
        *sum += middles[column * shifted.len() + a * lefts.len() + i] + ends;
    }
}

/// The same, for lags that are `stride` apart.
fn add_in_blocks(sums: &mut [f64], lefts: &[&[f64]], rights: &[&[f64]], stride: usize) {
    let (length, columns) = (lefts[0].len(), sums.len() / lefts.len());
    let (mut blocks, mut lagged) = (Vec::new(), Vec::new());
    for start in (0..length).step_by(2 * Block::ROWS) {
        let rows = start..length.min(start + 2 * Block::ROWS);
        blocks.clear();
        blocks.extend(lefts.iter().map(|left| &left[rows.clone()]));
        lagged.clear();
        for first in (start..).step_by(stride).take(columns / rights.len()) {
            lagged.extend(rights.iter().map(|right| &right[first..]));
        }
        add_dots(sums, &blocks, &lagged);
    }
}

#[test]
fn they_are_the_plain_sums() {
    let values = Vec::from_iter((0..3000).map(|k| f64::from(k * k % 17) - 8.0));
    for (count, length, lags) in [(1, 1500, 10), (2, 1100, 7), (3, 600, 1), (5, 900, 4), (1, 9, 3)]
    {
        let rights = Vec::from_iter((0..count).map(|j| &values[100 * j..][..length + lags - 1]));
        let lefts = Vec::from_iter(rights.iter().map(|right| &right[..length]));
        let mut sums = vec![0.0; count * count * lags];
        add_lagged(&mut sums, &lefts, &rights);
        let plain =
            |k: usize| dot(lefts[k % count], &rights[k / count % count][k / count / count..]);
        assert!((0..sums.len()).all(|k| sums[k] == plain(k)));
    }
}
