//! The inner products of a record's windows of consecutive rows.
//!
//! They come from correlations and their end corrections, so a row costs the length of a window
//! and not its square. Entry `lag · channels + channel` of a window is that channel, `lag` rows
//! after the window's first.

use crate::lagged::add_lagged;
use crate::record::{Record, Run};
use koopman_linalg::{C64, Matrix};
use rayon::prelude::*;
use std::ops::Range;

/// Some windows of one stretch without gaps, by their first rows.
type Starts<'a> = (&'a Run, Range<usize>);

fn starts(record: &Record, length: usize) -> impl Iterator<Item = Starts<'_>> {
    record.runs.iter().flat_map(move |run| {
        let long = run.timing.segments.iter().filter(move |segment| segment.len() >= length);
        long.map(move |segment| (run, segment.start..segment.end + 1 - length))
    })
}

/// The number of windows that touch no gap.
pub(crate) fn count(record: &Record, length: usize) -> usize {
    starts(record, length).map(|(_, rows)| rows.len()).sum()
}

/// The greatest length, up to `most`, at which half of the rows begin a window; at least 1.
pub(crate) fn longest(record: &Record, most: usize) -> usize {
    let lengths: Vec<usize> = (2..=most).collect();
    1 + lengths.partition_point(|&length| 2 * count(record, length) >= record.count())
}

/// Adds the products of some windows to a real matrix, in which each plane is a channel.
fn add_products(sums: &mut [f64], (run, rows): &Starts<'_>, length: usize) {
    let planes: Vec<&[f64]> = run.planes().collect();
    let size = length * planes.len();
    let mut first = vec![0.0; planes.len() * size];
    let lefts: Vec<&[f64]> = planes.iter().map(|plane| &plane[rows.clone()]).collect();
    let rights: Vec<&[f64]> = planes.iter().map(|plane| &plane[rows.start..]).collect();
    add_lagged(&mut first, &lefts, &rights);
    for (i, left) in planes.iter().enumerate() {
        for column in i..size {
            let (lag, right) = (column / planes.len(), planes[column % planes.len()]);
            let mut product = first[column * planes.len() + i];
            for shift in 0..length - lag {
                let (row, column) = (i + shift * planes.len(), column + shift * planes.len());
                sums[column * size + row] += product;
                if shift + lag + 1 < length {
                    let (leaving, entering) = (rows.start + shift, rows.end + shift);
                    product += left[entering] * right[entering + lag]
                        - left[leaving] * right[leaving + lag];
                }
            }
        }
    }
}

fn products_of(record: &Record, pieces: &[Starts<'_>], length: usize) -> Matrix {
    let size = length * record.channels * record.planes();
    let mut sums = vec![0.0; size * size];
    pieces.iter().for_each(|piece| add_products(&mut sums, piece, length));
    let real = |i: usize, j: usize| sums[i.max(j) * size + i.min(j)];
    of_channels(Matrix::from_fn(size, size, real), record.real)
}

/// The products of channels, from those of their planes.
pub(crate) fn of_channels(planes: Matrix, real: bool) -> Matrix {
    let at = |i: usize, j: usize| planes.get(i, j).re;
    let entry = |i: usize, j: usize| {
        C64::new(
            at(2 * i, 2 * j) + at(2 * i + 1, 2 * j + 1),
            at(2 * i, 2 * j + 1) - at(2 * i + 1, 2 * j),
        )
    };
    if real { planes } else { Matrix::from_complex_fn(planes.rows() / 2, planes.cols() / 2, entry) }
}

/// HᴴH, where H has a row for each window.
pub(crate) fn products(record: &Record, length: usize) -> Matrix {
    products_of(record, &starts(record, length).collect::<Vec<_>>(), length)
}

/// The same for each of some consecutive stretches, which hold equally many windows.
pub(crate) fn products_by_stretch(record: &Record, length: usize, stretches: usize) -> Vec<Matrix> {
    let total = count(record, length);
    let mut shares: Vec<Vec<Starts<'_>>> = vec![Vec::new(); stretches];
    let mut done = 0;
    for (run, mut rows) in starts(record, length) {
        while !rows.is_empty() {
            let stretch = done * stretches / total;
            let room = ((stretch + 1) * total).div_ceil(stretches) - done;
            let taken = room.min(rows.len());
            shares[stretch].push((run, rows.start..rows.start + taken));
            rows.start += taken;
            done += taken;
        }
    }
    shares.par_iter().map(|pieces| products_of(record, pieces, length)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_products_are_those_of_the_windows() {
        let value = |k: usize, j: usize| match k {
            20 => C64::from(f64::NAN),
            _ => C64::cis((k * k + j) as f64) * (1 + j) as f64,
        };
        let record = Record::new(&Matrix::from_complex_fn(60, 2, value), &[], None);
        let firsts: Vec<usize> = (0..=16).chain(21..=56).collect();
        let windows =
            Matrix::from_complex_fn(firsts.len(), 8, |i, j| value(firsts[i] + j / 2, j % 2));
        let stretches = products_by_stretch(&record, 4, 3);
        let sum = &(&stretches[0] + &stretches[1]) + &stretches[2];
        assert!((&sum - &(&windows.adjoint() * &windows)).norm() < 1e-11);
    }
}
