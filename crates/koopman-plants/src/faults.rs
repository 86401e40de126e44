//! Spikes and shifts of level in a plant's outputs.
//!
//! Either leaves a known pattern π in the errors e of the one-step predictions. Its size is Σπ·e / Σπ², and it is a
//! fault if that is overwhelmingly far from 0, also beside the errors around it. See Tsay, *Outliers, level shifts, and
//! variance changes in time series* (1988).

use crate::prediction_error::errors;
use crate::runs::Runs;
use koopman_core::Matrix;
use koopman_core::internal::InnovationsForm;
use koopman_estimation::{AMPLE_PER_PARAMETER, OVERWHELMING, SURE, normal_threshold};
use koopman_linalg::{add_scaled, dot, median};

/// A spike's pattern is followed for this many rows, and a fault is compared with as many on each side.
const REACH: usize = 64;
/// More shifts than this in a run are no faults, but a disturbance or a nonlinearity.
const MOST_SHIFTS: usize = 5;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Fault {
    pub run: usize,
    pub row: usize,
    output: usize,
    pub is_shift: bool,
}

/// The robust standard deviation of some errors about their median.
fn spread(errors: &[f64]) -> f64 {
    let middle = median(errors);
    median(&Vec::from_iter(errors.iter().map(|error| (error - middle).abs())))
        / normal_threshold(0.5)
}

/// The errors of one output along a run, and what a spike of 1 in it adds to them.
struct Errors {
    errors: Vec<f64>,
    spike: Vec<f64>,
}

impl Errors {
    fn new(errors: &Matrix, predictor: &InnovationsForm, output: usize) -> Self {
        let transient = predictor.transient(REACH);
        let echo = &transient.select_rows((output..transient.rows()).step_by(predictor.outputs()))
            * &predictor.gain.col(output);
        let spike =
            std::iter::once(1.0).chain(echo.complex_values().iter().map(|echo| -echo.re)).collect();
        Self { errors: errors.col(output).real_values().unwrap_or_default().to_vec(), spike }
    }

    /// The pattern of a shift at a row, over the whole run and about its mean: the plant's offset takes that.
    fn shift(&self, row: usize) -> Vec<f64> {
        let (rows, mut sum) = (self.errors.len(), 0.0);
        let step = |k: usize| {
            sum += k.checked_sub(row).and_then(|lag| self.spike.get(lag)).unwrap_or(&0.0);
            sum
        };
        let pattern: Vec<f64> = (0..rows).map(step).collect();
        let mean = pattern.iter().sum::<f64>() / rows as f64;
        pattern.into_iter().map(|entry| entry - mean).collect()
    }

    /// The size of a fault, and the same in units of the errors.
    fn measure(&self, row: usize, is_shift: bool) -> [f64; 2] {
        let shift = is_shift.then(|| self.shift(row));
        let (pattern, errors) =
            shift.as_ref().map_or((&self.spike, &self.errors[row..]), |it| (it, &self.errors));
        let length = pattern.len().min(errors.len());
        let (along, energy) = (
            dot(&pattern[..length], &errors[..length]),
            dot(&pattern[..length], &pattern[..length]),
        );
        [along / energy, along.abs() / energy.sqrt()]
    }

    fn remove(&mut self, row: usize, is_shift: bool, size: f64) {
        let (pattern, first) =
            if is_shift { (self.shift(row), 0) } else { (self.spike.clone(), row) };
        let length = pattern.len().min(self.errors.len() - first);
        add_scaled(&mut self.errors[first..first + length], -size, &pattern[..length]);
    }

    /// The row at which the mean of the errors changes most, by the CUSUM statistic.
    fn change_point(&self) -> usize {
        let (rows, total) = (self.errors.len() as f64, self.errors.iter().sum::<f64>());
        let (mut sum, mut best) = (0.0, (0.0, 0));
        for (before, error) in (1..).zip(&self.errors[..self.errors.len() - 1]) {
            sum += error - total / rows;
            let statistic = sum * sum / (before as f64 * (rows - before as f64));
            best = if statistic > best.0 { (statistic, before) } else { best };
        }
        best.1
    }

    /// Whether the errors around a fault would be quiet without it: it then stands far above those on each side.
    fn is_alone(&self, row: usize, is_shift: bool) -> bool {
        let is_of_size = |nearby: f64| (nearby / self.measure(row, is_shift)[0] - 1.0).abs() < 0.5;
        let rows = row.saturating_sub(REACH)..self.errors.len().min(row + REACH);
        let mut near =
            Self { errors: self.errors[rows.clone()].to_vec(), spike: self.spike.clone() };
        let (row, [nearby, height]) = (row - rows.start, near.measure(row - rows.start, is_shift));
        near.remove(row, is_shift, nearby);
        // A ringing that sets in is loud in the next few rows, and a drift has no step at any one row.
        let next = near.errors[row..].iter().take(AMPLE_PER_PARAMETER).map(|error| error.abs());
        let sides = [&near.errors[..row], &near.errors[row..]]
            .into_iter()
            .filter(|side| side.len() > AMPLE_PER_PARAMETER);
        let noise = sides.map(spread).fold(median(&Vec::from_iter(next)), f64::max);
        height > OVERWHELMING.reach(noise) && is_of_size(nearby)
    }
}

/// Takes the `known` faults out of some runs again, at the sizes that a predictor now gives them, and any new ones.
/// The level that stays is the last. Returns whether that changed the runs by more than their noise.
///
/// `felt` are the runs as the plant feels them, without their first `skipped` rows.
pub(crate) fn mend(
    runs: &mut Runs,
    felt: &Runs,
    skipped: usize,
    predictor: &InnovationsForm,
    known: &mut Vec<Fault>,
) -> bool {
    let mut has_changed = false;
    let long = runs
        .parts
        .iter_mut()
        .enumerate()
        .filter(|(_, part)| part.rows() >= skipped + crate::runs::SHORTEST_RUN);
    for ((run, part), felt) in long.zip(&felt.parts).filter(|(_, felt)| felt.rows() > 2 * REACH) {
        let all = errors(predictor, felt);
        let inputs = felt.select_cols(predictor.outputs()..felt.cols());
        let jumps = (&inputs.select_rows(1..inputs.rows())
            - &inputs.select_rows(0..inputs.rows() - 1))
            .transpose()
            .col_norms();
        let usual_jump = OVERWHELMING.reach(median(&jumps));
        // What comes with a sudden move of an input is the plant's answer.
        let is_answer = |row: usize| {
            jumps[row.saturating_sub(3)..jumps.len().min(row + 1)]
                .iter()
                .any(|&jump| jump > usual_jump)
        };
        for output in 0..predictor.outputs() {
            let mut errors = Errors::new(&all, predictor, output);
            let noise = spread(&errors.errors)
                .max(1e-7 * part.col(output).norm() / (part.rows() as f64).sqrt());
            let mut take_out = |errors: &mut Errors, row: usize, is_shift: bool| {
                let [size, height] = errors.measure(row, is_shift);
                errors.remove(row, is_shift, size);
                let (rows, change) = if is_shift {
                    (0..skipped + row, size)
                } else {
                    (skipped + row..skipped + row + 1, -size)
                };
                rows.for_each(|k| part.set(k, output, part.get(k, output) + change));
                has_changed |= height > SURE.reach(noise);
            };
            let is_here =
                |fault: &&Fault| (fault.run, fault.output) == (run, output) && fault.row >= skipped;
            known
                .iter()
                .filter(is_here)
                .for_each(|fault| take_out(&mut errors, fault.row - skipped, fault.is_shift));
            let mut rows: Vec<usize> = (0..felt.rows())
                .filter(|&row| errors.errors[row].abs() > SURE.reach(noise))
                .collect();
            rows.sort_by(|&a, &b| errors.errors[b].abs().total_cmp(&errors.errors[a].abs()));
            rows.truncate(felt.rows() / AMPLE_PER_PARAMETER);
            for place in 0..rows.len() + MOST_SHIFTS {
                let row = rows.get(place).copied().unwrap_or_else(|| errors.change_point());
                let shifts = known.iter().filter(is_here).filter(|fault| fault.is_shift).count();
                let is_inside =
                    (AMPLE_PER_PARAMETER..felt.rows() - AMPLE_PER_PARAMETER).contains(&row);
                let height = |is_shift: bool| errors.measure(row, is_shift)[1];
                let is_fault = |is_shift: bool| {
                    errors.is_alone(row, is_shift) && height(is_shift) > OVERWHELMING.reach(noise)
                };
                let is_shift = is_inside
                    && shifts < MOST_SHIFTS
                    && !is_answer(row)
                    && is_fault(true)
                    && height(true) > height(false);
                let fault = Fault { run, row: skipped + row, output, is_shift };
                if (is_shift || (!is_answer(row) && is_fault(false))) && !known.contains(&fault) {
                    take_out(&mut errors, row, is_shift);
                    known.push(fault);
                } else if place >= rows.len() {
                    break;
                }
            }
        }
    }
    has_changed
}
