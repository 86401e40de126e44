//! Inputs that reach a plant some whole steps late.

use super::{Model, StateSpace};
use crate::Matrix;

/// Rows of outputs and then inputs, with each input moved down by its dead time. Before its first row an input is
/// taken to have stood at its first value.
pub fn delayed(signals: &Matrix, dead_times: &[usize]) -> Matrix {
    let outputs = signals.cols() - dead_times.len();
    let input = |(j, &steps): (usize, &usize)| {
        signals
            .col(outputs + j)
            .select_rows((0..signals.rows()).map(|row| row.saturating_sub(steps)))
    };
    let mut columns = vec![signals.select_cols(0..outputs)];
    columns.extend(dead_times.iter().enumerate().map(input));
    Matrix::hstack(&Vec::from_iter(&columns))
}

impl Model {
    /// The steps by which each input of a plant is late; empty for other models.
    #[doc(hidden)]
    pub fn dead_times(&self) -> &[usize] {
        &self.dead_times
    }

    /// The same plant, with its inputs late by these steps.
    #[doc(hidden)]
    pub fn with_dead_times(self, dead_times: Vec<usize>) -> Self {
        Self { dead_times, ..self }
    }

    /// Some signals as its plant feels them. The first rows are gaps if they lack an input that is still on its way.
    pub(super) fn felt(&self, signals: &Matrix) -> Matrix {
        let longest = self.dead_times.iter().copied().max().unwrap_or(0);
        let is_known: Vec<f64> =
            (0..signals.rows()).map(|row| if row < longest { f64::NAN } else { 1.0 }).collect();
        if longest == 0 {
            signals.clone()
        } else {
            delayed(signals, &self.dead_times).scale_rows(&is_known)
        }
    }

    /// A system with a state more for each step of dead time. Each holds an input that is on its way, the oldest first.
    #[doc(hidden)]
    pub fn with_delay_lines(&self, mut system: StateSpace) -> StateSpace {
        let signals = self.last_signals();
        let inputs = signals.select_cols(self.tail.cols()..signals.cols());
        for (j, &steps) in self.dead_times.iter().enumerate().filter(|entry| *entry.1 > 0) {
            let (order, count) = (system.a.rows(), system.b.cols());
            let oldest = Matrix::identity(steps).select_rows([0]);
            let shift = Matrix::from_fn(steps, order + steps, |i, k| f64::from(k == order + i + 1));
            let entering =
                Matrix::from_fn(steps, count, |i, k| f64::from(i + 1 == steps && k == j));
            let others: Vec<f64> = (0..count).map(|k| f64::from(k != j)).collect();
            let recent = (0..steps).map(|i| (inputs.rows() + i).saturating_sub(steps));
            system.a = Matrix::vstack(&[
                &Matrix::hstack(&[&system.a, &(&system.b.col(j) * &oldest)]),
                &shift,
            ]);
            system.c = Matrix::hstack(&[&system.c, &(&system.d.col(j) * &oldest)]);
            system.b = Matrix::vstack(&[&system.b.scale_cols(&others), &entering]);
            system.d = system.d.scale_cols(&others);
            system.start = Matrix::vstack(&[&system.start, &inputs.col(j).select_rows(recent)]);
        }
        system
    }
}
