//! The linear recurrence x(k + 1) = F·x(k) + G·s(k), for a small real state and many steps.

use crate::{Matrix, vectorized};

/// F and G, laid out for one step after another.
#[derive(Clone, Debug)]
pub struct Recurrence {
    order: usize,
    /// The entries of the state that are worked out at once, in registers.
    lanes: usize,
    /// For each group of so many rows of [F G], its columns.
    weights: Vec<f64>,
}

impl Recurrence {
    /// From a real F and G.
    pub fn new(transition: &Matrix, gain: &Matrix) -> Self {
        let (order, both) = (transition.rows(), Matrix::hstack(&[transition, gain]));
        let lanes = [4, 8, 12, 16].into_iter().find(|&lanes| lanes >= order).unwrap_or(24);
        let mut weights = Vec::new();
        for first in (0..order).step_by(lanes) {
            for j in 0..both.cols() {
                let entry = |i: usize| if i < order { both.get(i, j).re } else { 0.0 };
                weights.extend((first..first + lanes).map(entry));
            }
        }
        Self { order, lanes, weights }
    }

    /// The state at each row of some real signals, a row each. `state` is the first, and becomes the one after the
    /// last.
    pub fn run(&self, state: &mut [f64], signals: &Matrix) -> Matrix {
        let states = vectorized(
            #[inline(always)]
            || match self.lanes {
                4 => self.steps::<4>(state, signals),
                8 => self.steps::<8>(state, signals),
                12 => self.steps::<12>(state, signals),
                16 => self.steps::<16>(state, signals),
                _ => self.steps::<24>(state, signals),
            },
        );
        Matrix::from_real(signals.rows(), self.order, states)
    }

    #[inline(always)]
    fn steps<const LANES: usize>(&self, state: &mut [f64], signals: &Matrix) -> Vec<f64> {
        let (order, rows, width) = (self.order, signals.rows(), signals.cols());
        let signals = signals.real_values().unwrap_or_default();
        let weights = self.weights.as_chunks::<LANES>().0;
        let mut states = vec![0.0; rows * order];
        let mut now = vec![[0.0; LANES]; order.div_ceil(LANES)];
        let mut next = now.clone();
        now.as_flattened_mut()[..order].copy_from_slice(state);
        for k in 0..rows {
            let state = &now.as_flattened()[..order];
            for (group, sums) in next.iter_mut().enumerate() {
                let (of_state, of_signals) = weights[group * (order + width)..].split_at(order);
                let mut sum = [0.0; LANES];
                for j in 0..width {
                    add(&mut sum, signals[j * rows + k], &of_signals[j]);
                }
                for (column, &x) in of_state.iter().zip(state) {
                    add(&mut sum, x, column);
                }
                *sums = sum;
            }
            for (j, &x) in state.iter().enumerate() {
                states[j * rows + k] = x;
            }
            std::mem::swap(&mut now, &mut next);
        }
        state.copy_from_slice(&now.as_flattened()[..order]);
        states
    }
}

#[inline(always)]
fn add<const LANES: usize>(sum: &mut [f64; LANES], factor: f64, column: &[f64; LANES]) {
    for lane in 0..LANES {
        sum[lane] += factor * column[lane];
    }
}

#[test]
fn it_takes_the_steps_that_matrix_products_take() {
    let entry = |i: usize, j: usize| 0.2 * ((i * i + 3 * j * j + i * j) as f64).sin();
    for order in [1, 6, 11, 16, 30] {
        let [transition, gain, signals] = [(order, order), (order, 2), (9, 2)]
            .map(|(rows, cols)| Matrix::from_fn(rows, cols, entry));
        let mut state = vec![1.0; order];
        let mut expected = Matrix::from_real(order, 1, state.clone());
        let states = Recurrence::new(&transition, &gain).run(&mut state, &signals);
        for k in 0..9 {
            assert!((&states.select_rows([k]).transpose() - &expected).norm() < 1e-13);
            expected =
                &(&transition * &expected) + &(&gain * &signals.select_rows([k]).transpose());
        }
        assert!((&Matrix::from_real(order, 1, state) - &expected).norm() < 1e-13);
    }
}
