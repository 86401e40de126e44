//! The values of one channel over one trajectory.

use crate::timing::Timing;
use koopman_core::internal::Whitener;
use koopman_linalg::{C64, Matrix, add_scaled, dot, sum};
use std::ops::Range;
use std::sync::Arc;

/// Real parts, and then imaginary parts if there are any. Real filters act on each plane alone.
/// Copies share their planes until one is changed.
#[derive(Clone, Debug)]
pub(crate) struct Signal {
    pub planes: Vec<Arc<Vec<f64>>>,
}

impl Signal {
    pub fn new(planes: impl IntoIterator<Item = Vec<f64>>) -> Self {
        Self { planes: planes.into_iter().map(Arc::new).collect() }
    }

    pub fn zeros(rows: usize, real: bool) -> Self {
        Self::new((0..if real { 1 } else { 2 }).map(|_| vec![0.0; rows]))
    }

    pub fn planes_mut(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        self.planes.iter_mut().map(Arc::make_mut)
    }

    /// Some rows of a column.
    pub fn of(values: &Matrix, rows: Range<usize>, column: usize, real: bool) -> Self {
        let re = match values.real_values() {
            Some(all) => all[column * values.rows()..][rows.clone()].to_vec(),
            None => rows.clone().map(|row| values.get(row, column).re).collect(),
        };
        let im = (!real).then(|| rows.map(|row| values.get(row, column).im).collect());
        Self::new(std::iter::once(re).chain(im))
    }

    pub fn rows(&self) -> usize {
        self.planes[0].len()
    }

    pub fn is_real(&self) -> bool {
        self.planes.len() == 1
    }

    pub fn at(&self, row: usize) -> C64 {
        C64::new(self.planes[0][row], self.planes.get(1).map_or(0.0, |im| im[row]))
    }

    /// The sum of squares.
    pub fn energy(&self) -> f64 {
        self.planes.iter().map(|plane| dot(plane, plane)).sum()
    }

    /// Σ conj(self)·other over some rows.
    pub fn inner(&self, other: &Self, rows: Range<usize>) -> C64 {
        let mut sum = C64::ZERO;
        for (left, conjugate) in self.planes.iter().zip([C64::ONE, -C64::I]) {
            for (right, unit) in other.planes.iter().zip([C64::ONE, C64::I]) {
                sum += conjugate * unit * dot(&left[rows.clone()], &right[rows.clone()]);
            }
        }
        sum
    }

    /// The same operation on each plane.
    pub fn map(&self, operation: impl Fn(&[f64]) -> Vec<f64>) -> Self {
        Self::new(self.planes.iter().map(|plane| operation(plane)))
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.map(|plane| plane.iter().map(|value| value * factor).collect())
    }

    /// The same less its mean, with zeros at the gaps.
    pub fn centered(&self, timing: &Timing) -> Self {
        let mut centered = self.map(|plane| {
            let total = |values: &[f64]| -> f64 {
                timing.segments.iter().map(|rows| sum(&values[rows.clone()])).sum()
            };
            let mean = match timing.weights.is_some() && !timing.is_weighted {
                true => total(&timing.matched(plane, 0)) / timing.information(),
                false => total(plane) / timing.count() as f64,
            };
            plane.iter().map(|value| value - mean).collect()
        });
        centered.clear_gaps(timing);
        centered
    }

    pub fn part(&self, rows: Range<usize>) -> Self {
        if rows.len() == self.rows() {
            return self.clone();
        }
        self.map(|plane| plane[rows.clone()].to_vec())
    }

    /// Adds a multiple of another signal, from its row `first`. A real signal takes the real part.
    pub fn add(&mut self, factor: C64, other: &Self, first: usize) {
        for (source, unit) in other.planes.iter().zip([C64::ONE, C64::I]) {
            let turned = factor * unit;
            for (target, share) in self.planes_mut().zip([turned.re, turned.im]) {
                if share != 0.0 {
                    add_scaled(target, share, &source[first..]);
                }
            }
        }
    }

    pub fn whitened(&self, noise: &Whitener, timing: &Timing) -> Self {
        if noise.order() == 0 && timing.count() == self.rows() && timing.is_uniform() {
            return self.clone();
        }
        self.map(|plane| timing.whiten(noise, plane))
    }

    /// The transposed filter, applied to a whitened signal.
    pub fn weighted(&self, noise: &Whitener, timing: &Timing) -> Self {
        self.map(|plane| timing.weigh(noise, plane))
    }

    pub fn clear_gaps(&mut self, timing: &Timing) {
        if timing.count() < self.rows() {
            self.planes_mut().for_each(|plane| timing.clear_gaps(plane));
        }
    }

    /// Multiplies each row by its weight.
    pub fn weigh(&mut self, weights: &[f64]) {
        for plane in self.planes_mut() {
            plane.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
        }
    }
}
