//! The squared Fourier transform of values whose number is a power of two.
//!
//! Many values are taken as a table, row after row. Its columns are transformed, and then its rows, as in
//! Bailey's four-step method. That keeps to the cache, runs on all threads, and needs no large tables of sines.

use koopman_linalg::C64;
use rayon::prelude::*;
use realfft::RealFftPlanner;
use rustfft::{Fft, FftPlanner};
use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};

/// More values than this make a table, which has the second number of rows.
const MOST_AT_ONCE: usize = 1 << 18;
const ROWS: usize = 512;
/// This many columns, or rows, are gathered at a time.
const GATHERED: usize = 32;
/// They are this much further apart than they are long, or all would want the same lines of the cache.
const GAP: usize = 8;

/// They keep the tables of each size, for complex and for real values.
type Planners = (FftPlanner<f64>, RealFftPlanner<f64>);

fn planners() -> MutexGuard<'static, Planners> {
    static PLANNERS: LazyLock<Mutex<Planners>> =
        LazyLock::new(|| Mutex::new((FftPlanner::new(), RealFftPlanner::new())));
    PLANNERS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn complex_plan(size: usize) -> Arc<dyn Fft<f64>> {
    planners().0.plan_fft_forward(size)
}

/// The transform of real parts and any imaginary ones, which it spoils. That of real values stops at
/// half the sampling rate.
pub(crate) fn transform(real: &mut [f64], imaginary: Option<&[f64]>) -> Vec<C64> {
    if let Some(imaginary) = imaginary {
        let mut values: Vec<C64> =
            real.iter().zip(imaginary).map(|(re, im)| C64::new(*re, *im)).collect();
        complex_plan(real.len()).process(&mut values);
        return values;
    }
    let plan = planners().1.plan_fft_forward(real.len());
    let mut values = plan.make_output_vec();
    plan.process(real, &mut values).expect("the lengths are the plan's");
    values
}

/// Σ value·exp(+2πi·jk/n), in place of some values.
pub(crate) fn inverse(values: &mut [C64]) {
    let plan = planners().0.plan_fft_inverse(values.len());
    plan.process(values);
}

/// Some entries of each of some rows, as columns that are a [`GAP`] apart.
fn gathered<'a, T: Copy + Default + 'a>(
    rows: impl ExactSizeIterator<Item = &'a [T]>,
    entries: Range<usize>,
) -> Vec<T> {
    let stride = rows.len() + GAP;
    let mut columns = vec![T::default(); stride * entries.len()];
    for (i, row) in rows.enumerate() {
        for (j, &entry) in row[entries.clone()].iter().enumerate() {
            columns[j * stride + i] = entry;
        }
    }
    columns
}

/// The transforms of a few columns from the `first` on, each turned by the delay of its first value.
fn column_transforms(planes: &[Vec<f64>], first: usize) -> Vec<Vec<C64>> {
    let size = planes[0].len();
    let gather =
        |plane: &Vec<f64>| gathered(plane.chunks_exact(size / ROWS), first..first + GATHERED);
    let (mut real, imaginary) = (gather(&planes[0]), planes.get(1).map(gather));
    let column = |j: usize| {
        let own = j * (ROWS + GAP)..j * (ROWS + GAP) + ROWS;
        let mut values = transform(&mut real[own.clone()], imaginary.as_ref().map(|all| &all[own]));
        turn(&mut values, -TAU * (first + j) as f64 / size as f64);
        values
    };
    (0..GATHERED).map(column).collect()
}

/// Turns each value by an `angle` more than the one before.
fn turn(values: &mut [C64], angle: f64) {
    let step = C64::cis(angle);
    let turns = [C64::ONE, step, step * step, step * step * step];
    let (leap, mut start) = (turns[2] * turns[2], C64::ONE);
    for chunk in values.chunks_mut(turns.len()) {
        chunk.iter_mut().zip(turns).for_each(|(value, turn)| *value *= start * turn);
        start *= leap;
    }
}

/// The squared transforms of some rows of those columns.
fn row_powers(columns: &[Vec<C64>], rows: Range<usize>) -> Vec<Vec<f64>> {
    let (width, plan) = (columns.len(), complex_plan(columns.len()));
    let mut scratch = vec![C64::ZERO; plan.get_inplace_scratch_len()];
    let powers = |row: &mut [C64]| {
        plan.process_with_scratch(&mut row[..width], &mut scratch);
        row[..width].iter().map(C64::norm_sqr).collect()
    };
    gathered(columns.iter().map(Vec::as_slice), rows)
        .chunks_exact_mut(width + GAP)
        .map(powers)
        .collect()
}

/// Adds `scale` times the squared transform of real parts and any imaginary ones, which it spoils, to
/// `powers`. Those of real values stop at half the sampling rate.
pub(crate) fn add_powers(powers: &mut [f64], scale: f64, planes: &mut [Vec<f64>]) {
    if planes[0].len() <= MOST_AT_ONCE {
        let (real, imaginary) = planes.split_at_mut(1);
        let values = transform(&mut real[0], imaginary.first().map(Vec::as_slice));
        return powers.iter_mut().zip(values).for_each(|(sum, z)| *sum += scale * z.norm_sqr());
    }
    let groups = |count: usize| (0..count).into_par_iter().step_by(GATHERED);
    let width = planes[0].len() / ROWS;
    let columns: Vec<Vec<C64>> =
        groups(width).flat_map_iter(|j| column_transforms(planes, j)).collect();
    let height = columns[0].len();
    let of_rows = |i: usize| row_powers(&columns, i..height.min(i + GATHERED));
    let rows: Vec<Vec<f64>> = groups(height).flat_map_iter(of_rows).collect();
    drop(columns);
    let add = |(group, sums): (usize, &mut [f64])| add_bins(sums, scale, &rows, group * GATHERED);
    powers.par_chunks_mut(GATHERED * ROWS).enumerate().for_each(add);
}

/// Adds some columns of the powers, from the `first` on. Entry j of row i is bin i + j · `ROWS`, and the
/// rows that real values lack are mirror images.
fn add_bins(sums: &mut [f64], scale: f64, rows: &[Vec<f64>], first: usize) {
    let (width, height) = (rows[0].len(), rows.len());
    let columns = |from: usize| gathered(rows.iter().map(Vec::as_slice), from..from + GATHERED);
    let (own, mirrored) = (columns(first), columns(width - first - GATHERED));
    let pairs = own.chunks(height + GAP).zip(mirrored.chunks(height + GAP).rev());
    for (sums, (own, mirrored)) in sums.chunks_mut(ROWS).zip(pairs) {
        let bins = own[..height].iter().chain(mirrored[..height - 1].iter().rev());
        sums.iter_mut().zip(bins).for_each(|(sum, power)| *sum += scale * power);
    }
}

#[test]
fn a_table_gives_the_plain_transform() {
    let size = 2 * MOST_AT_ONCE;
    let planes =
        [1.7, 1.9].map(|power| Vec::from_iter((0..size).map(|k| (k as f64).powf(power).sin())));
    for planes in [&planes[..1], &planes[..]] {
        let plain = transform(&mut planes[0].clone(), planes.get(1).map(Vec::as_slice));
        let mut powers = vec![1.0; plain.len()];
        add_powers(&mut powers, 2.0, &mut planes.to_vec());
        let misses =
            powers.iter().zip(plain).map(|(own, z)| (own - 1.0 - 2.0 * z.norm_sqr()).abs());
        assert!(misses.fold(0.0, f64::max) < 1e-11 * size as f64);
    }
}
