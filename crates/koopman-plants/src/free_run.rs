//! Free runs: a model left to itself under the measured inputs.

use crate::likelihood::damped_step;
use crate::runs::{Runs, stacked};
use koopman_core::Matrix;
use koopman_core::internal::{Plant, Recurrence};
use koopman_linalg::{StreamingQr, add_scaled};

/// A free run starts after this many rows, or a third of its run.
const LEAD: usize = 100;
const BLOCK_ROWS: usize = 512;
const STEPS: usize = 15;
/// The climb stops once a step lowers the error by less than this share.
const ENOUGH: f64 = 2e-3;
const DAMPINGS: [f64; 6] = [1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1];

/// The measured outputs of a run after its lead, and what a free run misses of them.
pub(crate) fn missed(plant: &Plant, part: &Matrix, outputs: usize) -> Option<[Matrix; 2]> {
    let lead = LEAD.min(part.rows() / 3);
    let rest = part.select_rows(lead..part.rows());
    let inputs = rest.select_cols(outputs..part.cols());
    let simulated = plant.simulate(&part.select_rows(0..lead), &inputs).ok()?;
    let measured = rest.select_cols(0..outputs);
    let misses = &measured - &simulated;
    Some([measured, misses])
}

/// The RMS error of each output in a free run; infinite if there is none.
pub(crate) fn errors(plant: &Plant, runs: &Runs) -> Vec<f64> {
    let misses = |part: &Matrix| missed(plant, part, runs.outputs).map(|[_, misses]| misses);
    let parts: Vec<Matrix> = runs.parts.iter().filter_map(misses).collect();
    let all = stacked(&parts);
    if all.rows() == 0 || !all.is_finite() {
        return vec![f64::INFINITY; runs.outputs];
    }
    all.scaled((all.rows() as f64).sqrt().recip()).col_norms()
}

/// The scaled signals of a run, as measured and as the recurrence gives them.
pub(crate) fn both(recurrence: &Recurrence, part: &Matrix) -> [Vec<f64>; 2] {
    let measured = recurrence.scaled(part);
    let mut simulated = measured.clone();
    recurrence.run(&mut simulated, recurrence.window());
    [measured, simulated]
}

fn squares(recurrence: &Recurrence, runs: &Runs) -> f64 {
    let of = |[measured, simulated]: [Vec<f64>; 2]| -> f64 {
        measured.iter().zip(simulated).map(|(a, b)| (a - b).powi(2)).sum()
    };
    runs.parts.iter().map(|part| of(both(recurrence, part))).sum()
}

/// Adds to `slopes` how each output at a row changes with each output of each earlier row.
fn add_slopes(recurrence: &Recurrence, scaled: &[f64], row: usize, slopes: &mut [f64]) {
    let (width, outputs) = (recurrence.centers.len(), recurrence.coefficients.cols());
    let coefficients = recurrence.coefficients.real_values().unwrap_or_default();
    for (t, term) in recurrence.terms.iter().enumerate() {
        for (k, &(lag, j)) in term.iter().enumerate().filter(|(_, factor)| factor.1 < outputs) {
            let others = term.iter().enumerate().filter(|(other, _)| *other != k);
            let rest: f64 = others.map(|(_, &(lag, j))| scaled[(row - lag) * width + j]).product();
            for i in 0..outputs {
                slopes[((lag - 1) * outputs + j) * outputs + i] +=
                    rest * coefficients[i * recurrence.terms.len() + t];
            }
        }
    }
}

/// Adds the derivatives of a free run by each coefficient, and then its errors.
fn push_derivatives(recurrence: &Recurrence, part: &Matrix, qr: &mut StreamingQr) {
    let (window, terms) = (recurrence.window(), recurrence.terms.len());
    let (outputs, signals) = (recurrence.coefficients.cols(), part.cols());
    let [measured, simulated] = both(recurrence, part);
    let width = terms * outputs + 1;
    let mut rows = vec![0.0; window * outputs * width];
    let mut slopes = vec![0.0; window * outputs * outputs];
    for first in (window..part.rows()).step_by(BLOCK_ROWS) {
        let count = BLOCK_ROWS.min(part.rows() - first);
        rows.drain(..rows.len() - window * outputs * width);
        rows.resize((window + count) * outputs * width, 0.0);
        for k in 0..count {
            slopes.fill(0.0);
            add_slopes(recurrence, &simulated, first + k, &mut slopes);
            let (past, own) = rows.split_at_mut((window + k) * outputs * width);
            for (i, row) in own.chunks_mut(width).take(outputs).enumerate() {
                recurrence.evaluate(&simulated, first + k, &mut row[i * terms..][..terms]);
                for (source, slopes) in slopes.chunks(outputs).enumerate() {
                    let earlier = (window + k - 1 - source / outputs) * outputs + source % outputs;
                    add_scaled(row, slopes[i], &past[earlier * width..][..width]);
                }
                let place = (first + k) * signals + i;
                row[width - 1] = measured[place] - simulated[place];
            }
        }
        qr.push(
            &Matrix::from_real(width, count * outputs, rows[window * outputs * width..].to_vec())
                .transpose(),
        );
    }
}

/// The recurrence with the least error in a free run. Noise in the outputs does not bias that, as it
/// does the least squares of one step.
pub(crate) fn refined(mut recurrence: Recurrence, runs: &Runs) -> Recurrence {
    let (terms, outputs) = (recurrence.terms.len(), runs.outputs);
    let mut least = squares(&recurrence, runs);
    let steps = if least.is_finite() { STEPS } else { 0 };
    for _ in 0..steps {
        let mut qr = StreamingQr::new(terms * outputs + 1, false);
        runs.parts.iter().for_each(|part| push_derivatives(&recurrence, part, &mut qr));
        let trial = |damping: f64| {
            let step = damped_step(qr.triangle(), damping).real_values()?.to_vec();
            let coefficients = &recurrence.coefficients + &Matrix::from_real(terms, outputs, step);
            let moved = Recurrence { coefficients, ..recurrence.clone() };
            Some((squares(&moved, runs), moved)).filter(|own| own.0 < least)
        };
        let Some((lower, moved)) = DAMPINGS.into_iter().find_map(trial) else { break };
        let is_done = lower > least * (1.0 - ENOUGH);
        (least, recurrence) = (lower, moved);
        if is_done {
            break;
        }
    }
    recurrence
}
