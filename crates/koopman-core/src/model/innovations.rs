//! A linear plant in innovations form: x⁺ = Ax + Bu + Ke and y = Cx + Du + c + e.
//!
//! It is held as its one-step predictor, with F = A − KC. See Ljung, *System Identification*, section 4.3.

use crate::Matrix;
use koopman_linalg::{Recurrence, dot};

/// A transient is followed this many steps at a time.
const TRANSIENT_STEPS: usize = 32;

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
        let (mut state, signals) = (by_rows(start), signals.re());
        let values = signals.real_values().unwrap_or_default();
        let is_missing = |row: usize, j: usize| values[j * signals.rows() + row].is_nan();
        let (mut parts, mut first) = (Vec::new(), 0);
        while first < signals.rows() {
            let missing: Vec<bool> = (0..self.outputs()).map(|j| is_missing(first, j)).collect();
            let differs =
                |&row: &usize| (0..missing.len()).any(|j| is_missing(row, j) != missing[j]);
            let end = (first..signals.rows()).find(differs).unwrap_or(signals.rows());
            let alike = signals.block(first..end, 0..signals.cols());
            parts.push(self.advance(&mut state, &alike, &missing));
            first = end;
        }
        parts.push(Matrix::from_real(1, state.len(), state));
        Matrix::vstack(&Vec::from_iter(&parts))
    }

    /// The states along rows that all lack the same outputs. Each of those is replaced by its ŷ.
    fn advance(&self, state: &mut [f64], signals: &Matrix, missing: &[bool]) -> Matrix {
        if signals.is_finite() {
            return Recurrence::new(&self.transition, &self.gain).run(state, signals);
        }
        let fed =
            self.correction().scale_cols(&Vec::from_iter(missing.iter().map(|&it| f64::from(it))));
        let unseen = Matrix::zeros(self.outputs(), self.outputs());
        let transition = &self.transition + &(&fed * &self.output);
        let gain = &self.gain + &(&fed * &Matrix::hstack(&[&unseen, &self.direct]));
        let gain = Matrix::hstack(&[&gain, &(&fed * &self.offset)]);
        // The last signal is 1, for the offset.
        let known = Matrix::from_fn(signals.rows(), gain.cols(), |i, j| {
            let value = if j < signals.cols() { signals.get(i, j).re } else { 1.0 };
            if value.is_nan() { 0.0 } else { value }
        });
        Recurrence::new(&transition, &gain).run(state, &known)
    }

    /// ŷ at each row of `signals`, from the states there.
    pub fn predictions(&self, signals: &Matrix, states: &Matrix) -> Matrix {
        let inputs = signals.select_cols(self.outputs()..signals.cols());
        let of_state =
            (states * &self.output.transpose()).block(0..signals.rows(), 0..self.outputs());
        (&of_state + &(&inputs * &self.direct.transpose()))
            .minus_row(&self.offset.transpose().scaled(-1.0))
    }

    /// What a first state adds to each of the first predictions, until that is below rounding: a
    /// block of rows for each.
    pub fn transient(&self, rows: usize) -> Matrix {
        let (order, outputs) = (self.order(), self.outputs());
        let faint = f64::EPSILON * self.output.norm();
        // Row i of C·Fᵏ is the state of Fᵀ after k steps from row i of C.
        let free = Recurrence::new(&self.transition.transpose(), &Matrix::zeros(order, 0));
        let (mut last, mut parts, mut done) = (by_rows(&self.output), Vec::new(), 0);
        while done == 0 || (done < rows && dot(&last, &last).sqrt() > faint) {
            let steps = Matrix::zeros(TRANSIENT_STEPS.min(rows.max(1) - done), 0);
            let of_output = |i: usize| free.run(&mut last[i * order..][..order], &steps);
            let by_output: Vec<Matrix> = (0..outputs).map(of_output).collect();
            let by_step =
                (0..steps.rows() * outputs).map(|k| k % outputs * steps.rows() + k / outputs);
            parts.push(Matrix::vstack(&Vec::from_iter(&by_output)).select_rows(by_step));
            done += steps.rows();
        }
        Matrix::vstack(&Vec::from_iter(&parts))
    }

    /// The errors of the predictions along a run without gaps, from the first state that makes them least; and that
    /// state.
    pub fn fitted_errors(&self, signals: &Matrix) -> (Matrix, Matrix) {
        let (transient, outputs) = (self.transient(signals.rows()), self.outputs());
        let from_rest = self.states_from(&Matrix::zeros(self.order(), 1), signals);
        let mut errors = &signals.select_cols(0..outputs) - &self.predictions(signals, &from_rest);
        let early = errors.block(0..transient.rows() / outputs, 0..outputs);
        let early = Matrix::from_real(transient.rows(), 1, by_rows(&early));
        let start = transient.least_norm_solution(&early);
        for (k, &error) in by_rows(&(&early - &(&transient * &start))).iter().enumerate() {
            errors.set(k / outputs, k % outputs, error.into());
        }
        (errors, start)
    }

    /// The state at each row of a run without gaps, from a first one.
    pub fn states_from(&self, start: &Matrix, signals: &Matrix) -> Matrix {
        Recurrence::new(&self.transition, &self.gain).run(&mut by_rows(start), signals)
    }

    /// The [states](Self::states) along a run without gaps, from the first state that fits it best.
    pub fn fitted_states(&self, signals: &Matrix) -> Matrix {
        self.states(signals, &self.fitted_errors(signals).1)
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
