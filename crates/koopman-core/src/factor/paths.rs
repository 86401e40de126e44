//! The first states of the data in their order, for the tests that look across several steps.
//!
//! A pair that starts where the one before it ended goes on with its path. So a trajectory that
//! is given as pairs is still a trajectory.

use crate::{Matrix, Snapshots};

const MOST_VALUES: usize = 1 << 19;
/// If none of this many first pairs goes on from another, no more are kept.
const TRIAL_PAIRS: usize = 64;

/// States, with a row of NaN before each path.
#[derive(Clone, Debug)]
pub(super) struct Paths {
    pub rows: Matrix,
    /// Whether any path has more than one step.
    pub linked: bool,
}

impl Default for Paths {
    fn default() -> Self {
        Self { rows: Matrix::zeros(0, 0), linked: false }
    }
}

impl Paths {
    pub fn rows(&self) -> Option<&Matrix> {
        self.linked.then_some(&self.rows)
    }

    /// The rows that may still be added, to states of this many variables.
    fn room(&self, variables: usize) -> usize {
        let most = if self.linked { MOST_VALUES / variables } else { 3 * TRIAL_PAIRS };
        most.saturating_sub(self.rows.rows())
    }

    /// Offers the pairs that end at these rows.
    pub fn offer(&mut self, samples: &Snapshots, mut ends: &[usize]) {
        while !ends.is_empty() && self.room(samples.states().cols()) > 0 {
            let count = ends.len().min(self.room(samples.states().cols()));
            let (states, next) = samples.pairs_ending_at(&ends[..count], 1);
            self.push(&states, &next);
            ends = &ends[count..];
        }
    }

    pub fn merge(&mut self, later: &Self) {
        if later.rows.rows() > 0 {
            let samples = Snapshots::trajectory(later.rows.clone());
            let runs = samples.runs();
            let ends: Vec<usize> = (0..runs.len()).filter(|&row| runs[row] > 1).collect();
            self.offer(&samples, &ends);
        }
    }

    fn push(&mut self, states: &Matrix, next: &Matrix) {
        let (held, pairs, variables) = (self.rows.rows(), states.rows(), states.cols());
        let gap = Matrix::from_fn(1, variables, |_, _| f64::NAN);
        let before = if held == 0 { Matrix::zeros(0, variables) } else { self.rows.clone() };
        let all = Matrix::vstack(&[&before, states, next, &gap]);
        let is_same = |a: usize, b: usize| (0..variables).all(|j| all.get(a, j) == all.get(b, j));
        let mut order: Vec<usize> = (0..held).collect();
        for first in held..held + pairs {
            let goes_on = order.last().is_some_and(|&last| is_same(last, first));
            self.linked |= goes_on;
            if order.len() - held >= self.room(variables) {
                break;
            }
            if !goes_on {
                order.extend([all.rows() - 1, first]);
            }
            order.push(first + pairs);
        }
        self.rows = all.select_rows(order);
    }
}
