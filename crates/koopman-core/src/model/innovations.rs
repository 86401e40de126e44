//! A linear plant in innovations form: x⁺ = Ax + Bu + Ke and y = Cx + Du + c + e.
//!
//! It is held as its one-step predictor, with F = A − KC. See Ljung, *System Identification*, section 4.3.

use crate::Matrix;
use koopman_linalg::dot;

/// x⁺ = Fx + Gy + Hu and ŷ = Cx + Du + c, for columns x, y and u. F is stable even if the system is
/// not, which goes on by itself with ŷ in place of y.
#[derive(Clone, Debug, PartialEq)]
pub struct InnovationsForm {
    /// F.
    pub transition: Matrix,
    /// G and H, side by side.
    pub gain: Matrix,
    /// C.
    pub output: Matrix,
    /// D.
    pub direct: Matrix,
    /// c.
    pub offset: Matrix,
}

/// The rows of a real matrix, each in one piece.
fn by_rows(matrix: &Matrix) -> Vec<f64> {
    matrix.re().transpose().real_values().unwrap_or_default().to_vec()
}

impl InnovationsForm {
    /// Whether A has this eigenvalue.
    pub(super) fn has_pole(&self, value: crate::C64) -> bool {
        self.a()
            .eigen()
            .is_ok_and(|eigen| eigen.values.iter().any(|pole| (pole - value).norm() < 1e-9))
    }

    /// The size of the state.
    pub fn order(&self) -> usize {
        self.transition.rows()
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.output.rows()
    }

    /// G, which is Kalman's gain.
    pub fn correction(&self) -> Matrix {
        self.gain.select_cols(0..self.outputs())
    }

    /// The system's own A, whose eigenvalues are its poles.
    pub fn a(&self) -> Matrix {
        &self.transition + &(&self.correction() * &self.output)
    }

    /// The system's own B.
    pub fn b(&self) -> Matrix {
        let of_inputs = self.gain.select_cols(self.outputs()..self.gain.cols());
        &of_inputs + &(&self.correction() * &self.direct)
    }

    /// The state at each row of `signals`, which has the outputs and then the inputs, and the state
    /// after the last. An output that is NaN is predicted.
    pub fn states(&self, signals: &Matrix, start: &Matrix) -> Matrix {
        let (order, outputs, width) = (self.order(), self.outputs(), signals.cols());
        let advance = by_rows(&Matrix::hstack(&[&self.transition, &self.gain]));
        let unseen = Matrix::zeros(outputs, outputs);
        let observe = by_rows(&Matrix::hstack(&[&self.output, &unseen, &self.direct]));
        let mut states = by_rows(start);
        let mut known = vec![0.0; order + width];
        for (k, row) in by_rows(signals).chunks(width).enumerate() {
            known[..order].copy_from_slice(&states[k * order..]);
            for (slot, &value) in known[order..].iter_mut().zip(row) {
                *slot = if value.is_nan() { 0.0 } else { value };
            }
            for j in (0..outputs).filter(|&j| row[j].is_nan()) {
                let weights = &observe[j * known.len()..][..known.len()];
                known[order + j] = dot(weights, &known) + self.offset.get(j, 0).re;
            }
            states.extend(advance.chunks(known.len()).map(|weights| dot(weights, &known)));
        }
        Matrix::from_real(order, signals.rows() + 1, states).transpose()
    }

    /// ŷ at each row of `signals`, from the states there.
    pub fn predictions(&self, signals: &Matrix, states: &Matrix) -> Matrix {
        let inputs = signals.select_cols(self.outputs()..signals.cols());
        let of_state = &states.select_rows(0..signals.rows()) * &self.output.transpose();
        (&of_state + &(&inputs * &self.direct.transpose()))
            .minus_row(&self.offset.transpose().scaled(-1.0))
    }

    /// What a first state adds to each of the first predictions, until that is below rounding: a
    /// block of rows for each.
    pub fn transient(&self, rows: usize) -> Matrix {
        let faint = f64::EPSILON * self.output.norm();
        let next =
            |block: &Matrix| Some(block * &self.transition).filter(|later| later.norm() > faint);
        let blocks: Vec<Matrix> =
            std::iter::successors(Some(self.output.clone()), next).take(rows).collect();
        Matrix::vstack(&blocks.iter().collect::<Vec<_>>())
    }

    /// The states along a run without gaps, from the first state that fits it best.
    pub fn fitted_states(&self, signals: &Matrix) -> Matrix {
        let transient = self.transient(signals.rows());
        let first = signals.select_rows(0..transient.rows() / self.outputs());
        let rest = Matrix::zeros(self.order(), 1);
        let misses = &first.select_cols(0..self.outputs())
            - &self.predictions(&first, &self.states(&first, &rest));
        let misses = Matrix::from_real(transient.rows(), 1, by_rows(&misses));
        self.states(signals, &transient.least_norm_solution(&misses))
    }

    /// The outputs under some inputs, from a state at their first row.
    pub fn simulate(&self, inputs: &Matrix, start: &Matrix) -> Matrix {
        let unknown = Matrix::from_fn(inputs.rows(), self.outputs(), |_, _| f64::NAN);
        let signals = Matrix::hstack(&[&unknown, inputs]);
        self.predictions(&signals, &self.states(&signals, start))
    }

    /// The variance that future noise adds to each of `steps` rows. The rows of `innovation` are its
    /// independent sources.
    pub(super) fn variances(&self, innovation: &Matrix, steps: usize) -> Matrix {
        let (step, mut felt) = (self.a().transpose(), innovation.clone());
        let mut state = innovation * &self.correction().transpose();
        let mut sums = vec![0.0; self.outputs()];
        let mut all = Vec::with_capacity(steps * sums.len());
        for _ in 0..steps {
            sums.iter_mut().zip(felt.col_norms()).for_each(|(sum, size)| *sum += size * size);
            all.extend_from_slice(&sums);
            felt = &state * &self.output.transpose();
            state = &state * &step;
        }
        Matrix::from_real(sums.len(), steps, all).transpose()
    }
}
