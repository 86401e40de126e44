//! The values of one channel over one trajectory.

use crate::timing::Timing;
use koopman_core::internal::Whitener;
use koopman_linalg::{C64, Matrix, add_scaled, dot};
use std::ops::Range;

/// Real parts, and then imaginary parts if there are any. Real filters act on each plane alone.
#[derive(Clone, Debug)]
pub(crate) struct Signal {
    pub planes: Vec<Vec<f64>>,
}

impl Signal {
    pub fn zeros(rows: usize, real: bool) -> Self {
        Self { planes: vec![vec![0.0; rows]; if real { 1 } else { 2 }] }
    }

    /// Some rows of a column.
    pub fn of(values: &Matrix, rows: Range<usize>, column: usize, real: bool) -> Self {
        let re = match values.real_values() {
            Some(all) => all[column * values.rows()..][rows.clone()].to_vec(),
            None => rows.clone().map(|row| values.get(row, column).re).collect(),
        };
        let im = (!real).then(|| rows.map(|row| values.get(row, column).im).collect());
        Self { planes: std::iter::once(re).chain(im).collect() }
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

    /// The same operation on each plane.
    pub fn map(&self, operation: impl Fn(&[f64]) -> Vec<f64>) -> Self {
        Self { planes: self.planes.iter().map(|plane| operation(plane)).collect() }
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.map(|plane| plane.iter().map(|value| value * factor).collect())
    }

    pub fn part(&self, rows: Range<usize>) -> Self {
        self.map(|plane| plane[rows.clone()].to_vec())
    }

    /// Adds a multiple of another signal, from its row `first`. A real signal takes the real part.
    pub fn add(&mut self, factor: C64, other: &Self, first: usize) {
        for (source, unit) in other.planes.iter().zip([C64::ONE, C64::I]) {
            let turned = factor * unit;
            for (target, share) in self.planes.iter_mut().zip([turned.re, turned.im]) {
                if share != 0.0 {
                    add_scaled(target, share, &source[first..]);
                }
            }
        }
    }

    pub fn whitened(&self, noise: &Whitener, timing: &Timing) -> Self {
        self.map(|plane| noise.whiten(plane, &timing.segments))
    }

    /// The transposed filter, applied to a whitened signal.
    pub fn weighted(&self, noise: &Whitener, timing: &Timing) -> Self {
        self.map(|plane| noise.weigh(plane, &timing.segments))
    }

    pub fn clear_gaps(&mut self, timing: &Timing) {
        self.planes.iter_mut().for_each(|plane| timing.clear_gaps(plane));
    }

    /// Multiplies each row by its weight.
    pub fn weigh(&mut self, weights: &[f64]) {
        for plane in &mut self.planes {
            plane.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
        }
    }
}
