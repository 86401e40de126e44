//! Signals without their units, and outputs without their repeats.

use crate::runs::{Runs, stacked};
use koopman_core::internal::InnovationsForm;
use koopman_core::{C64, Matrix, Result};
use koopman_estimation::ROUNDING_RESIDUAL;
use koopman_linalg::inverse_norms;

/// The fit sees at most this many mixtures of the outputs. The cost grows with their cube.
const MOST_OUTPUTS: usize = 6;

/// scaled = (signals − center) · mixing.
#[derive(Clone)]
pub(crate) struct Scaling {
    center: Matrix,
    mixing: Matrix,
    outputs: [usize; 2],
}

/// The mean of each column, and its standard deviation.
pub(crate) fn moments(signals: &Matrix) -> (Matrix, Vec<f64>) {
    let mean = signals.col_means();
    let spreads =
        signals.minus_row(&mean).scaled((signals.rows() as f64).sqrt().recip()).col_norms();
    let varying = |(j, spread): (usize, f64)| {
        if spread > 1e-13 * mean.get(0, j).norm() { spread } else { 0.0 }
    };
    let spreads = spreads.into_iter().enumerate().map(varying).collect();
    (mean, spreads)
}

impl Scaling {
    pub fn of(runs: &Runs) -> Result<Self> {
        let (all, outputs, inputs) = (stacked(&runs.parts), runs.outputs, runs.inputs());
        let (center, spreads) = moments(&all);
        let scales = inverse_norms(&spreads);
        let scaled = all.minus_row(&center).scale_cols(&scales).select_cols(0..outputs);
        let (values, axes) = scaled.triangle().right_singular()?;
        let kept =
            values.partition_point(|&size| size > ROUNDING_RESIDUAL * values[0]).min(MOST_OUTPUTS);
        let entry = |i: usize, j: usize| match (i < outputs, j < kept) {
            (true, true) if kept == outputs => f64::from(i == j),
            (true, true) => axes.get(i, j).re,
            (false, false) => f64::from(i - outputs == j - kept),
            _ => 0.0,
        };
        let mixing = Matrix::from_fn(outputs + inputs, kept + inputs, entry).scale_rows(&scales);
        Ok(Self { center, mixing, outputs: [outputs, kept] })
    }

    pub fn apply(&self, runs: &Runs) -> Runs {
        runs.map(self.outputs[1], |part| &part.minus_row(&self.center) * &self.mixing)
    }

    /// Changes of the scaled gains of an input, a row each, as those of the signals themselves.
    pub fn undo_gains(&self, changes: &Matrix, input: usize, runs: &Runs) -> Matrix {
        let ([outputs, kept], first) = (self.outputs, crate::order::searched(runs));
        let given = stacked(&first.parts).minus_row(&self.center).select_cols(0..outputs);
        let back =
            stacked(&self.apply(&first).parts).select_cols(0..kept).least_norm_solution(&given);
        (changes * &back).scaled(self.mixing.get(outputs + input, kept + input).re)
    }

    /// The predictor for the signals themselves. `direct` are the inputs that reach their own row.
    pub fn undo(&self, scaled: &InnovationsForm, runs: &Runs, direct: &[usize]) -> InnovationsForm {
        let ([outputs, kept], inputs) = (self.outputs, runs.inputs());
        let gain = &scaled.gain * &self.mixing.transpose();
        let rest = scaled
            .transition
            .shifted(C64::ONE)
            .solve(&(&gain * &self.center.transpose()))
            .scaled(-1.0);
        let input_scales =
            self.mixing.select_rows(outputs..outputs + inputs).select_cols(kept..kept + inputs);
        let (output, through, offset) = if kept == outputs {
            let back = |matrix: &Matrix| {
                self.mixing.select_rows(0..outputs).select_cols(0..outputs).solve(matrix)
            };
            (back(&scaled.output), back(&scaled.direct), back(&scaled.offset))
        } else {
            self.observe(scaled, runs, direct)
        };
        let direct = &through * &input_scales;
        let center = self.center.transpose();
        let shift =
            &(&output * &rest) + &(&direct * &center.select_rows(outputs..outputs + inputs));
        let offset = &(&offset + &center.select_rows(0..outputs)) - &shift;
        InnovationsForm { transition: scaled.transition.clone(), gain, output, direct, offset }
    }

    /// C, D and c for all the outputs, by least squares on the state that the mixtures give.
    fn observe(
        &self,
        scaled: &InnovationsForm,
        runs: &Runs,
        direct: &[usize],
    ) -> (Matrix, Matrix, Matrix) {
        let ([outputs, kept], order) = (self.outputs, scaled.order());
        let known = |part: &Matrix| {
            let states = scaled.fitted_states(part).select_rows(0..part.rows());
            let inputs = part.select_cols(direct.iter().map(|j| kept + j));
            Matrix::hstack(&[&states, &inputs, &Matrix::from_fn(part.rows(), 1, |_, _| 1.0)])
        };
        let known = stacked(&self.apply(runs).map(0, known).parts);
        let wanted = stacked(&runs.parts).minus_row(&self.center).select_cols(0..outputs);
        let solved = known.least_norm_solution(&wanted).transpose();
        let scatter = Matrix::identity(runs.inputs()).select_rows(direct.iter().copied());
        let through = &solved.select_cols(order..order + direct.len()) * &scatter;
        (solved.select_cols(0..order), through, solved.col(order + direct.len()))
    }
}
