//! Free runs: a model left to itself under the measured inputs.

use crate::prediction_error::damped_step;
use crate::runs::{Runs, stacked};
use koopman_core::Matrix;
use koopman_core::internal::{Narx, Program, Simulate};
use koopman_estimation::{LeastSquares, levenberg_marquardt};
use koopman_linalg::{Block, StreamingQr, add_sum};

/// A free run starts after this many rows, or a third of its run.
const LEAD: usize = 100;
const STEPS: usize = 15;
/// The climb stops once a step lowers the error by less than this share.
const ENOUGH: f64 = 2e-3;

/// The measured outputs of a run after its lead, and what a free run misses of them.
pub(crate) fn missed(plant: &dyn Simulate, part: &Matrix, outputs: usize) -> Option<[Matrix; 2]> {
    let lead = LEAD.min(part.rows() / 3);
    let rest = part.select_rows(lead..part.rows());
    let inputs = rest.select_cols(outputs..part.cols());
    let simulated = plant.simulate_after(&part.select_rows(0..lead), &inputs).ok()?;
    let measured = rest.select_cols(0..outputs);
    let misses = &measured - &simulated;
    Some([measured, misses])
}

/// The RMS error of each output in a free run; infinite if there is none.
pub(crate) fn errors(plant: &dyn Simulate, runs: &Runs) -> Vec<f64> {
    let misses = |part: &Matrix| missed(plant, part, runs.outputs).map(|[_, misses]| misses);
    let parts: Vec<Matrix> = runs.parts.iter().filter_map(misses).collect();
    let all = stacked(&parts);
    if all.rows() == 0 || !all.is_finite() {
        return vec![f64::INFINITY; runs.outputs];
    }
    all.scaled((all.rows() as f64).sqrt().recip()).col_norms()
}

/// The scaled signals of a run, as measured and as the recurrence gives them.
pub(crate) fn both(model: &Narx, part: &Matrix) -> [Vec<f64>; 2] {
    let measured = model.scaled(part);
    let mut simulated = measured.clone();
    model.run(&mut simulated, model.window());
    [measured, simulated]
}

fn squares(model: &Narx, runs: &Runs) -> f64 {
    let of = |[measured, simulated]: [Vec<f64>; 2]| -> f64 {
        measured.iter().zip(simulated).map(|(a, b)| (a - b).powi(2)).sum()
    };
    runs.parts.iter().map(|part| of(both(model, part))).sum()
}

/// Adds the derivatives of a free run by each coefficient, and then its errors.
///
/// An output's derivative is its own term, plus those of the earlier outputs, each times its slope by that output.
fn push_derivatives(model: &Narx, part: &Matrix, qr: &mut StreamingQr) {
    let (window, terms) = (model.window(), model.terms.len());
    let (outputs, signals) = (model.coefficients.cols(), part.cols());
    let [measured, simulated] = both(model, part);
    // Rows are padded to whole tiles of vectors.
    let (errors, width) = (terms * outputs, (terms * outputs + 1).next_multiple_of(32));
    let mut block = Block::new(errors + 1, false);
    let mut rows = vec![0.0; window * outputs * width];
    let (mut program, mut slopes) = (Program::new(model), Vec::new());
    for first in (window..part.rows()).step_by(Block::ROWS) {
        let count = Block::ROWS.min(part.rows() - first);
        rows.drain(..rows.len() - window * outputs * width);
        rows.resize((window + count) * outputs * width, 0.0);
        for k in 0..count {
            program.evaluate(&simulated, first + k);
            let (past, current) =
                rows[k * outputs * width..].split_at_mut(window * outputs * width);
            for (i, row) in current.chunks_mut(width).take(outputs).enumerate() {
                row[i * terms..].iter_mut().zip(program.terms()).for_each(|(to, term)| *to = term);
                program.differentiate(i, &mut slopes);
                let by_outputs = slopes.chunks(signals).flat_map(|of_row| &of_row[..outputs]);
                let earlier = past.chunks(width).zip(by_outputs).map(|(row, &slope)| (slope, row));
                add_sum(row, &Vec::from_iter(earlier));
                let place = (first + k) * signals + i;
                row[errors] = measured[place] - simulated[place];
            }
        }
        for rows in rows[window * outputs * width..].chunks(Block::ROWS * width) {
            block.resize(rows.len() / width);
            let mut columns = block.columns(0..errors + 1);
            (0..=errors).for_each(|j| columns.fill(j, |i| rows[i * width + j].into()));
            qr.push_block(&mut block);
        }
    }
}

/// The output-error method: least squares on the errors of a free run.
struct OutputError<'a>(&'a Runs);

impl LeastSquares for OutputError<'_> {
    /// With the logarithm of its sum of squares.
    type Point = (Narx, f64);
    type Linearization = Matrix;
    const DAMPINGS: (&'static [f64], usize) = (&[1e-16, 1e-12, 1e-8, 1e-6, 1e-4, 1e-2], 0);

    fn cost(&self, point: &Self::Point) -> f64 {
        point.1
    }

    fn linearize(&self, (model, cost): &Self::Point, _: f64) -> Option<Matrix> {
        cost.is_finite().then(|| {
            let mut qr = StreamingQr::new(model.terms.len() * self.0.outputs + 1, false);
            self.0.parts.iter().for_each(|part| push_derivatives(model, part, &mut qr));
            qr.into_triangle()
        })
    }

    fn step(&self, (model, _): &Self::Point, factor: &Matrix, damping: f64) -> Option<Self::Point> {
        let step = damped_step(factor, damping.sqrt()).real_values()?.to_vec();
        let coefficients =
            &model.coefficients + &Matrix::from_real(model.terms.len(), self.0.outputs, step);
        let moved = Narx { coefficients, ..model.clone() };
        let cost = squares(&moved, self.0).ln();
        Some((moved, cost))
    }
}

/// The recurrence with the least error in a free run. Noise in the outputs does not bias that, as it
/// does the least squares of one step.
pub(crate) fn refined(model: Narx, runs: &Runs) -> Narx {
    let cost = squares(&model, runs).ln();
    levenberg_marquardt(&OutputError(runs), (model, cost), STEPS, ENOUGH).0
}

#[test]
fn the_derivatives_of_a_free_run_agree_with_differences() {
    let terms = vec![
        vec![(1, 0)],
        vec![(2, 1)],
        vec![(1, 2)],
        vec![(1, 0), (2, 1)],
        vec![(1, 1), (1, 1), (0, 2)],
    ];
    let coefficients = Matrix::from_fn(5, 2, |i, j| 0.3 * ((3 * i + j) as f64).cos());
    let model = Narx { centers: vec![0.0; 3], spreads: vec![1.0; 3], terms, coefficients };
    let part = Matrix::from_fn(700, 3, |i, j| 0.5 * ((i * i + j) as f64).sin());
    let mut qr = StreamingQr::new(11, false);
    push_derivatives(&model, &part, &mut qr);
    let products = &qr.triangle().adjoint() * qr.triangle();
    let runs = Runs { parts: vec![part], outputs: 2 };
    for k in 0..10 {
        let cost = |step: f64| {
            let change = Matrix::from_fn(5, 2, |i, j| step * f64::from(5 * j + i == k));
            squares(&Narx { coefficients: &model.coefficients + &change, ..model.clone() }, &runs)
        };
        // The gradient of the sum of squares is −2·Jᵀr.
        assert!(((cost(1e-6) - cost(-1e-6)) / 2e-6 + 2.0 * products.get(k, 10).re).abs() < 1e-5);
    }
}
