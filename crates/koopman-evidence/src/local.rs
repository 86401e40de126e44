//! The first guess of an eigenfunction, from the motion near its equilibrium or cycle.

use crate::cycle::Cycle;
use crate::equilibrium::Equilibrium;
use crate::polynomial_map::Standardized;
use koopman_core::{C64, Matrix, Region};
use koopman_estimation::{FEWEST_PER_PARAMETER, nearest};

/// The linear part of a step is fitted on the nearest of each this many samples.
const NEAREST: usize = 8;

/// An equilibrium or a cycle, as the samples see it.
pub(crate) struct Site {
    /// Its states, with the radii of the samples.
    pub outline: Region,
    /// For each sample, the nearest of those states and the distance from it.
    pub nearest: Vec<(usize, f64)>,
    /// Each sample less that state, in the frame of the samples.
    offsets: Matrix,
}

impl Site {
    pub fn new(centers: Matrix, frame: &Standardized, states: &Matrix) -> Self {
        let mut radii = vec![f64::MAX; states.cols()];
        frame.variables.iter().zip(&frame.radius).for_each(|(&j, &radius)| radii[j] = radius);
        let outline = Region::new(centers, radii);
        let nearest = outline.nearest(states);
        let centers =
            frame.apply(outline.centers()).select_rows(nearest.iter().map(|entry| entry.0));
        Self { offsets: &frame.apply(states) - &centers, outline, nearest }
    }

    /// The samples, from the nearest on.
    pub fn rows(&self) -> Vec<usize> {
        let mut rows: Vec<usize> = (0..self.nearest.len()).collect();
        rows.sort_by(|&a, &b| self.nearest[a].1.total_cmp(&self.nearest[b].1));
        rows
    }

    /// At each sample, the mixture of its offsets that a step best multiplies by each multiplier of the equilibrium.
    pub fn linear_parts(
        &self,
        equilibrium: &Equilibrium,
        frame: &Standardized,
        next: &Matrix,
    ) -> Option<Vec<Matrix>> {
        let mut rows = self.rows();
        rows.truncate(
            (rows.len() / NEAREST).max(FEWEST_PER_PARAMETER.pow(2) * self.offsets.cols()),
        );
        let after = frame
            .apply(&next.select_rows(rows.iter().copied()))
            .minus_row(&frame.apply(&equilibrium.row()));
        let eigen = self.offsets.select_rows(rows).least_squares(&after).eigen().ok()?;
        let mut is_taken = vec![false; eigen.values.len()];
        let part = |&multiplier: &C64| {
            let j = nearest(&eigen.values, multiplier, |j| !is_taken[j])?;
            is_taken[j] = true;
            let part = &self.offsets * &eigen.vectors.col(j);
            Some(if multiplier.im == 0.0 && !next.is_complex() { part.re() } else { part })
        };
        equilibrium.multipliers.iter().map(part).collect()
    }

    /// At each sample, exp(iθ) for the phase of the nearest state of a cycle.
    pub fn phase(&self, cycle: &Cycle) -> Matrix {
        let phase = |i: usize, _| C64::cis(cycle.phases[self.nearest[i].0]);
        Matrix::from_complex_fn(self.nearest.len(), 1, phase)
    }

    /// At each sample, the linear function with these gradients along a cycle.
    pub fn isostable(&self, gradients: &Matrix) -> Matrix {
        let term =
            |i: usize, j: usize| (gradients.get(self.nearest[i].0, j) * self.offsets.get(i, j)).re;
        Matrix::from_fn(self.nearest.len(), 1, |i, _| {
            (0..gradients.cols()).map(|j| term(i, j)).sum()
        })
    }
}
