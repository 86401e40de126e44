//! The prediction-error method: the innovations form with the least N·log det Cov(y − ŷ).
//!
//! See Ljung, *System Identification*, chapter 7. Here F changes only by feeding C back into the state.
//! With the changes of the other matrices, that reaches every nearby system, and takes a few filters where
//! a free F would take one for each entry.

use crate::runs::{Runs, stacked};
use crate::subspace::{ROUNDING, log_volume};
use koopman_core::internal::InnovationsForm;
use koopman_core::{C64, Matrix, Result};
use koopman_estimation::{
    FEWEST_STEPS, LeastSquares, ROUNDING_RESIDUAL, STRETCHES, levenberg_marquardt,
};
use koopman_linalg::{Block, StreamingQr, inverse_norms};

/// Columns of unit norm get a ridge of this size, so that a direction that nothing feels stays put.
const RIDGE: f64 = 1e-11;
/// A climb takes fewer steps in proportion if the rows times the square of the parameters exceed this.
const WORK: usize = 12_000_000;
/// The predictions feel a direction of unit norm that moves them by more than this.
const FELT: f64 = 1e-6;
/// A predictor must forget its start within this many times the length of the record.
const MEMORY: f64 = 10.0;

/// A predictor, with how well it does on some runs.
#[derive(Clone)]
pub(crate) struct Fit {
    pub predictor: InnovationsForm,
    /// Its rows are independent sources of the errors of the predictions.
    pub innovation: Matrix,
    /// Minus twice the log-likelihood.
    pub deviance: f64,
}

/// The data, and the inputs that may reach their own row.
#[derive(Clone, Copy)]
pub(crate) struct PredictionError<'a> {
    pub runs: &'a Runs,
    pub direct: &'a [usize],
}

/// The derivatives of a fit's whitened predictions.
pub(crate) struct Slope {
    /// The triangular factor of them and of the errors, with each run's first state projected out.
    r: Matrix,
    /// Their products with the errors, a column for each stretch.
    scores: Matrix,
}

/// The errors of a predictor's predictions along a run, and its states.
pub(crate) fn errors(predictor: &InnovationsForm, part: &Matrix) -> (Matrix, Matrix) {
    let states = predictor.fitted_states(part).select_rows(0..part.rows());
    (&part.select_cols(0..predictor.outputs()) - &predictor.predictions(part, &states), states)
}

/// The triangle whose rows are independent sources of some errors, with `free` of their rows left by a fit.
pub(crate) fn innovation(errors: &Matrix, free: f64) -> Matrix {
    errors.triangle().scaled(free.max(1.0).sqrt().recip())
}

/// What must be added to a plant's A to take each pole to its `image`.
pub(crate) fn pole_shift(plant: &InnovationsForm, image: impl Fn(C64) -> C64) -> Option<Matrix> {
    let eigen = plant.a().eigen().ok()?;
    let shifts: Vec<C64> = eigen.values.iter().map(|&pole| image(pole) - pole).collect();
    Some((&eigen.vectors.rotate_cols(&shifts) * &eigen.inverse()).re())
}

/// The responses of the predictions to some signals, each added to each state in turn.
struct Filters {
    /// For each state, a value for each signal and output.
    values: Vec<f64>,
    spare: Vec<f64>,
    length: usize,
}

impl Filters {
    fn advance(&mut self, transition: &[f64], output: &[f64], signals: &[f64]) {
        let (order, outputs) = (self.values.len() / self.length, self.length / signals.len());
        for (a, next) in self.spare.chunks_exact_mut(self.length).enumerate() {
            let seen = &output[a * outputs..][..outputs];
            for (values, signal) in next.chunks_exact_mut(outputs).zip(signals) {
                values.iter_mut().zip(seen).for_each(|(value, seen)| *value = seen * signal);
            }
            for (earlier, weight) in
                self.values.chunks_exact(self.length).zip(&transition[a * order..])
            {
                next.iter_mut()
                    .zip(earlier)
                    .for_each(|(value, earlier)| *value += weight * earlier);
            }
        }
        std::mem::swap(&mut self.values, &mut self.spare);
    }
}

fn values(matrix: &Matrix) -> &[f64] {
    matrix.real_values().unwrap_or_default()
}

/// Adds the products of a block's last column with its others to the scores of each row's stretch.
fn add_scores(scores: &mut [f64], block: &Matrix, stretch: impl Fn(usize) -> usize) {
    let size = block.cols() - 1;
    let (columns, errors) = values(block).split_at(size * block.rows());
    let rows: Vec<usize> = (0..block.rows()).collect();
    for rows in rows.chunk_by(|&a, &b| stretch(a) == stretch(b)) {
        let totals = &mut scores[stretch(rows[0]) * size..][..size];
        let rows = rows[0]..rows[0] + rows.len();
        for (score, column) in totals.iter_mut().zip(columns.chunks(block.rows())) {
            *score += koopman_linalg::dot(&column[rows.clone()], &errors[rows.clone()]);
        }
    }
}

/// A run's scores for what its first state, the first `order` columns of its factor, cannot imitate.
fn beyond_start(scores: &Matrix, r: &Matrix, order: usize) -> Matrix {
    let (r, scales) = damped(&r.select_rows(0..order), order, RIDGE);
    let start = scores.select_rows(0..order).scale_rows(&scales).transpose();
    let imitated =
        &start.divide_upper(&r.select_cols(0..order)) * &r.select_cols(order..scores.rows());
    &scores.select_rows(order..scores.rows()) - &imitated.transpose()
}

impl Fit {
    /// Whether it holds at every sample, to rounding.
    pub fn is_exact(&self) -> bool {
        self.innovation.norm() < ROUNDING_RESIDUAL
    }

    /// The triangle that makes the errors white and of unit variance.
    fn root(&self) -> Matrix {
        let floor = ROUNDING.max(1e-7 * self.innovation.norm());
        Matrix::vstack(&[&self.innovation, &Matrix::identity(self.innovation.cols()).scaled(floor)])
            .triangle()
    }
}

impl PredictionError<'_> {
    /// The states that each output is free to see anew. One output can see any by a change of basis.
    fn seen(&self, order: usize) -> usize {
        if self.runs.outputs > 1 { order } else { 0 }
    }

    /// The parameters of the state's step, and those of each output.
    fn sizes(&self, order: usize) -> [usize; 2] {
        [order * (self.runs.outputs + self.runs.width()), self.seen(order) + self.direct.len() + 1]
    }

    /// The fit of a predictor; none if it is not stable.
    pub fn weigh(&self, predictor: InnovationsForm) -> Option<Fit> {
        let (rows, order) = (self.runs.rows() as f64, predictor.order() as f64);
        let poles = predictor.transition.eigen().ok()?.values;
        if poles.iter().any(|pole| pole.norm() > 1.0 - (MEMORY * rows).recip()) {
            return None;
        }
        let all = stacked(&self.runs.map(0, |part| errors(&predictor, part).0).parts);
        let starts = order * self.runs.parts.len() as f64 / self.runs.outputs as f64;
        let innovation = innovation(&all, rows - starts);
        let deviance = 2.0 * rows * log_volume(&innovation, 10.0 * ROUNDING);
        (deviance.is_finite() && starts < rows / 2.0).then_some(Fit {
            predictor,
            innovation,
            deviance,
        })
    }

    /// The same, for a first guess, which is made stable if it is not.
    pub fn weigh_guess(&self, mut guess: InnovationsForm) -> Option<Fit> {
        let poles = guess.transition.eigen().ok()?.values;
        let radius = poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max);
        let limit = 1.0 - 2.0 / (MEMORY * self.runs.rows() as f64);
        guess.transition = guess.transition.scaled((limit / radius).min(1.0));
        self.weigh(guess)
    }

    /// Gives `take` blocks of rows of a run: the derivatives by its first state and by each parameter,
    /// and then the errors.
    fn derivatives(&self, fit: &Fit, part: &Matrix, mut take: impl FnMut(Matrix)) {
        let (predictor, root) = (&fit.predictor, fit.root());
        let (order, outputs) = (predictor.order(), predictor.outputs());
        let (errors, states) = errors(predictor, part);
        let errors = errors.divide_upper(&root).transpose();
        let output = predictor.output.transpose().divide_upper(&root).transpose();
        let before = Matrix::from_fn(part.rows(), 1, |_, _| 0.0);
        let fed = Matrix::hstack(&[&before, &(&states * &predictor.output.transpose()), part])
            .transpose();
        let inputs = part.select_cols(self.direct.iter().map(|j| outputs + j));
        let ones = Matrix::from_fn(part.rows(), 1, |_, _| 1.0);
        let direct =
            Matrix::hstack(&[&states.select_cols(0..self.seen(order)), &inputs, &ones]).transpose();

        let length = fed.rows() * outputs;
        let mut filters =
            Filters { values: vec![0.0; order * length], spare: vec![0.0; order * length], length };
        // The first state is an impulse just before the run.
        let impulse: Vec<f64> = (0..fed.rows()).map(|k| f64::from(k == 0)).collect();
        filters.advance(values(&predictor.transition), values(&output), &impulse);
        let width = order * fed.rows() + outputs * direct.rows() + 1;
        for first in (0..part.rows()).step_by(Block::ROWS) {
            let count = Block::ROWS.min(part.rows() - first);
            let mut block = vec![0.0; count * outputs * width];
            for (k, rows) in (first..).zip(block.chunks_exact_mut(outputs * width)) {
                for (i, row) in rows.chunks_exact_mut(width).enumerate() {
                    let (filtered, rest) = row.split_at_mut(order * fed.rows());
                    for (signal, columns) in filtered.chunks_exact_mut(order).enumerate() {
                        let responses =
                            filters.values[signal * outputs + i..].iter().step_by(length);
                        columns
                            .iter_mut()
                            .zip(responses)
                            .for_each(|(value, response)| *value = *response);
                    }
                    rest[i * direct.rows()..][..direct.rows()]
                        .copy_from_slice(&values(&direct)[k * direct.rows()..][..direct.rows()]);
                    row[width - 1] = values(&errors)[k * outputs + i];
                }
                let signals = &values(&fed)[k * fed.rows()..][..fed.rows()];
                filters.advance(values(&predictor.transition), values(&output), signals);
            }
            // A response that has died away would go on in numbers too small to be quick.
            filters
                .values
                .iter_mut()
                .filter(|value| value.abs() < 1e-100)
                .for_each(|value| *value = 0.0);
            take(Matrix::from_real(width, count * outputs, block).transpose());
        }
    }

    pub fn slope(&self, fit: &Fit) -> Slope {
        let (order, outputs) = (fit.predictor.order(), self.runs.outputs);
        let [moving, seeing] = self.sizes(order);
        let size = moving + outputs * seeing;
        let mut all = StreamingQr::new(size + 1, false);
        let mut scores = Matrix::zeros(size, STRETCHES);
        let (mut done, total) = (0, self.runs.rows() * outputs);
        for part in &self.runs.parts {
            let mut run = StreamingQr::new(order + size + 1, false);
            let mut of_run = vec![0.0; (order + size) * STRETCHES];
            self.derivatives(fit, part, |block| {
                add_scores(&mut of_run, &block, |row| (done + row) * STRETCHES / total);
                done += block.rows();
                run.push(&block);
            });
            let (r, of_run) =
                (run.into_triangle(), Matrix::from_real(order + size, STRETCHES, of_run));
            scores = &scores + &beyond_start(&of_run, &r, order);
            let rest = order..order + size + 1;
            all.merge(&StreamingQr::resume(r.select_cols(rest.clone()).select_rows(rest)));
        }
        Slope { r: all.into_triangle(), scores }
    }

    /// The change of each matrix, for a column of changes of the parameters.
    pub fn change(&self, fit: &Fit, parameters: &Matrix) -> InnovationsForm {
        let (order, outputs) = (fit.predictor.order(), self.runs.outputs);
        let ([moving, seeing], seen) = (self.sizes(order), self.seen(order));
        let step = Matrix::from_real(order, moving / order, values(parameters)[..moving].to_vec());
        let sight = Matrix::from_real(seeing, outputs, values(parameters)[moving..].to_vec());
        let sight = (&sight * &fit.root()).transpose();
        let scatter = Matrix::identity(self.runs.inputs()).select_rows(self.direct.iter().copied());
        InnovationsForm {
            transition: &step.select_cols(0..outputs) * &fit.predictor.output,
            gain: step.select_cols(outputs..step.cols()),
            output: Matrix::hstack(&[
                &sight.select_cols(0..seen),
                &Matrix::zeros(outputs, order - seen),
            ]),
            direct: &sight.select_cols(seen..seeing - 1) * &scatter,
            offset: sight.col(seeing - 1),
        }
    }

    pub fn moved(&self, fit: &Fit, parameters: &Matrix) -> InnovationsForm {
        let (system, change) = (&fit.predictor, self.change(fit, parameters));
        InnovationsForm {
            transition: &system.transition + &change.transition,
            gain: &system.gain + &change.gain,
            output: &system.output + &change.output,
            direct: &system.direct + &change.direct,
            offset: &system.offset + &change.offset,
        }
    }

    /// The predictor with the same F, and the rest by least squares.
    pub fn regressed(&self, fit: &Fit) -> InnovationsForm {
        let (r, fixed) = (self.slope(fit).r, fit.predictor.order() * self.runs.outputs);
        let free = damped_step(&r.select_cols(fixed..r.cols()), 1e3 * RIDGE);
        self.moved(fit, &Matrix::vstack(&[&Matrix::zeros(fixed, 1), &free]))
    }

    /// The fit after at most `steps`, or after one that gains less than `enough` of deviance.
    pub fn minimize(&self, fit: Fit, steps: usize, enough: f64) -> Fit {
        let [moving, seeing] = self.sizes(fit.predictor.order());
        let size = moving + self.runs.outputs * seeing;
        let affordable = steps * WORK / (self.runs.rows() * self.runs.outputs * size * size);
        levenberg_marquardt(self, fit, affordable.max(FEWEST_STEPS).min(steps), enough)
    }
}

impl LeastSquares for PredictionError<'_> {
    type Point = Fit;
    type Linearization = Slope;
    const DAMPINGS: (&'static [f64], usize) =
        (&[1e-22, 1e-16, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0], 0);

    fn cost(&self, fit: &Fit) -> f64 {
        fit.deviance
    }

    fn linearize(&self, fit: &Fit, _: f64) -> Option<Slope> {
        Some(self.slope(fit))
    }

    /// A step that fails is tried at a third of its length, as the edge of stability is often in its way.
    fn step(&self, fit: &Fit, slope: &Slope, damping: f64) -> Option<Fit> {
        let step = damped_step(&slope.r, damping.sqrt());
        let lower = |share: f64| {
            self.weigh(self.moved(fit, &step.scaled(share)))
                .filter(|trial| trial.deviance < fit.deviance)
        };
        lower(1.0).or_else(|| lower(0.3))
    }
}

/// The factor of a least-squares problem with a damping added, for columns of unit norm; and their scales.
pub(crate) fn damped(r: &Matrix, size: usize, damping: f64) -> (Matrix, Vec<f64>) {
    let mut scales = inverse_norms(&r.col_norms());
    scales[size..].fill(1.0);
    let ridge = Matrix::from_fn(size, r.cols(), |i, j| damping * f64::from(i == j));
    let r = Matrix::vstack(&[&r.scale_cols(&scales), &ridge]).triangle().select_rows(0..size);
    scales.truncate(size);
    (r, scales)
}

/// The damped solution of a least-squares problem whose factor has the right side last.
pub(crate) fn damped_step(r: &Matrix, damping: f64) -> Matrix {
    let size = r.cols() - 1;
    let (r, scales) = damped(r, size, damping);
    r.select_cols(0..size).solve_upper(&r.col(size)).scale_rows(&scales)
}

impl Slope {
    /// Independent sources of the error of the parameters, a column each: by the likelihood's
    /// curvature, and by the scatter of the stretches.
    pub fn sources(&self) -> Result<[Matrix; 2]> {
        let size = self.r.cols() - 1;
        let (r, scales) = damped(&self.r, size, RIDGE);
        let (values, axes) = r.select_cols(0..size).right_singular()?;
        let curved = axes.scale_cols(&inverse_norms(&values)).scale_rows(&scales);
        // A change of the state's basis changes nothing, and its rounding must not be squared.
        let felt = curved.select_cols(0..values.partition_point(|&size| size > FELT));
        let scores = self.scores.transpose();
        let scores = scores.minus_row(&scores.col_means());
        let scattered = &felt * &(&scores * &felt).transpose();
        Ok([curved, scattered])
    }
}

#[test]
fn the_scores_agree_with_differences_of_the_deviance() {
    let part = Matrix::from_fn(600, 3, |i, j| ((i * i + 7 * i * j) as f64).sin());
    let runs = Runs { parts: vec![part], outputs: 2 };
    let problem = PredictionError { runs: &runs, direct: &[0] };
    let entries = |rows, cols| {
        Matrix::from_fn(rows, cols, |i, j| 0.3 * ((rows + (2 * i + 1) * (j + cols)) as f64).cos())
    };
    let (transition, gain, output) = (entries(3, 3), entries(3, 3), entries(2, 3));
    let fit = problem
        .weigh(InnovationsForm {
            transition,
            gain,
            output,
            direct: entries(2, 1),
            offset: entries(2, 1),
        })
        .unwrap();
    let r = problem.slope(&fit).r;
    let (products, size) = (&r.adjoint() * &r, r.cols() - 1);
    for k in 0..size {
        let deviance = |step: f64| {
            let change = Matrix::from_fn(size, 1, |i, _| step * f64::from(i == k));
            problem.weigh(problem.moved(&fit, &change)).unwrap().deviance
        };
        let (found, expected) =
            (-2.0 * products.get(k, size).re, (deviance(1e-6) - deviance(-1e-6)) / 2e-6);
        // Each first state is fitted without the weights, which costs a few rows' worth.
        assert!(
            (found - expected).abs() < 0.02 * (products.get(k, k).re * 600.0).sqrt(),
            "{k}: {found} {expected}"
        );
        assert!(
            expected.abs() < 20.0 || (found / expected - 1.0).abs() < 0.05,
            "{k}: {found} {expected}"
        );
    }
}
