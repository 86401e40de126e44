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
use koopman_linalg::{Block, Recurrence, StreamingQr, inverse_norms};
use std::cell::RefCell;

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
    /// The first state of each run.
    starts: Vec<Matrix>,
}

/// The data, and the inputs that may reach their own row.
#[derive(Clone, Copy)]
pub(crate) struct PredictionError<'a> {
    pub runs: &'a Runs,
    pub direct: &'a [usize],
}

/// The errors of a predictor's predictions along a run.
pub(crate) fn errors(predictor: &InnovationsForm, part: &Matrix) -> Matrix {
    predictor.fitted_errors(part).0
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

fn values(matrix: &Matrix) -> &[f64] {
    matrix.real_values().unwrap_or_default()
}

/// Adds the products of a block's last column with its others to the scores of each row's stretch.
fn add_scores(scores: &mut [f64], block: &Matrix, stretch: impl Fn(usize) -> usize) {
    let size = block.cols() - 1;
    let (columns, errors) = values(block).split_at(size * block.rows());
    let rows: Vec<usize> = (0..block.rows()).collect();
    let mut first = 0;
    while first < rows.len() {
        let end = rows.partition_point(|&row| stretch(row) <= stretch(first));
        let totals = &mut scores[stretch(first) * size..][..size];
        for (score, column) in totals.iter_mut().zip(columns.chunks(block.rows())) {
            *score += koopman_linalg::dot(&column[first..end], &errors[first..end]);
        }
        first = end;
    }
}

/// A run's scores for what its first state cannot imitate. `r` has the factor's `order` rows for that state.
fn beyond_start(scores: &Matrix, r: &Matrix, order: usize) -> Matrix {
    let (r, scales) = damped(r, order, RIDGE);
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
        let (errors, starts): (Vec<Matrix>, _) =
            self.runs.parts.iter().map(|part| predictor.fitted_errors(part)).unzip();
        let used = order * self.runs.parts.len() as f64 / self.runs.outputs as f64;
        let innovation = innovation(&stacked(&errors), rows - used);
        let deviance = 2.0 * rows * log_volume(&innovation, 10.0 * ROUNDING);
        (deviance.is_finite() && used < rows / 2.0).then_some(Fit {
            predictor,
            innovation,
            deviance,
            starts,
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

    /// Gives `take` blocks of rows of a run, each for one output and with the place of its first row. They hold the
    /// derivatives by the run's first state and by each parameter, and then the errors.
    ///
    /// A signal s that is added to state a moves output i by entry a of v, where v⁺ = Fᵀ·v + Cᵢᵀ·s.
    fn derivatives(&self, fit: &Fit, run: usize, mut take: impl FnMut(usize, &mut Block)) {
        let (predictor, root) = (&fit.predictor, fit.root());
        let (order, outputs) = (predictor.order(), predictor.outputs());
        let part = &self.runs.parts[run];
        let states = predictor.states_from(&fit.starts[run], part);
        let errors = &part.select_cols(0..outputs) - &predictor.predictions(part, &states);
        let errors = errors.divide_upper(&root);
        let sight = predictor.output.transpose().divide_upper(&root);
        // The first state is an impulse just before the run, and its signal is 0 from then on.
        let silence = Matrix::zeros(part.rows(), 1);
        let fed = Matrix::hstack(&[&silence, &(&states * &predictor.output.transpose()), part]);
        let inputs = part.select_cols(self.direct.iter().map(|j| outputs + j));
        let ones = Matrix::from_fn(part.rows(), 1, |_, _| 1.0);
        let direct = Matrix::hstack(&[&states.select_cols(0..self.seen(order)), &inputs, &ones]);

        let width = order * fed.cols() + outputs * direct.cols() + 1;
        let mut block = Block::new(width, false);
        for output in 0..outputs {
            let filter = Recurrence::new(&predictor.transition.transpose(), &sight.col(output));
            let mut filtered = vec![0.0; fed.cols() * order];
            filtered[..order].copy_from_slice(values(&sight.col(output)));
            for first in (0..part.rows()).step_by(Block::ROWS) {
                let rows = first..part.rows().min(first + Block::ROWS);
                block.resize(rows.len());
                let mut columns = block.columns(0..width);
                for (signal, state) in filtered.chunks_mut(order).enumerate() {
                    if signal == 0 && state.iter().all(|&entry| entry == 0.0) {
                        (0..order).for_each(|a| columns.constant(a, 0.0));
                        continue;
                    }
                    let response = filter.run(state, &fed.block(rows.clone(), signal..signal + 1));
                    (0..order).for_each(|a| columns.copy(signal * order + a, &response, a, 0));
                }
                for (k, column) in (filtered.len()..width - 1).enumerate() {
                    match k / direct.cols() == output {
                        true => columns.copy(column, &direct, k % direct.cols(), first),
                        false => columns.constant(column, 0.0),
                    }
                }
                columns.copy(width - 1, &errors, output, first);
                take(first, &mut block);
                // A response that has died away would go on in numbers too small to be quick.
                filtered.iter_mut().filter(|it| it.abs() < 1e-100).for_each(|it| *it = 0.0);
            }
        }
    }

    /// The number of parameters.
    fn size(&self, order: usize) -> usize {
        let [moving, seeing] = self.sizes(order);
        moving + self.runs.outputs * seeing
    }

    /// The triangular factor of the [derivatives](Self::derivatives) along all the runs, with each one's first state
    /// projected out. `look` sees each block of a run, and `finish` the factor's rows for that run's first state.
    fn factor(
        &self,
        fit: &Fit,
        look: impl Fn(usize, usize, &Block),
        mut finish: impl FnMut(Matrix),
    ) -> Matrix {
        let order = fit.predictor.order();
        let width = order + self.size(order) + 1;
        let mut r = Matrix::zeros(width, width);
        for run in 0..fit.starts.len() {
            let mut qr = StreamingQr::resume(r);
            self.derivatives(fit, run, |first, block| {
                look(run, first, block);
                qr.push_block(block);
            });
            r = qr.into_triangle();
            finish(r.block(0..order, 0..width));
            // The next run has a first state of its own.
            (0..width).for_each(|j| (0..order).for_each(|i| r.set(i, j, C64::ZERO)));
        }
        r.block(order..width, order..width)
    }

    fn slope(&self, fit: &Fit) -> Matrix {
        self.factor(fit, |_, _, _| (), drop)
    }

    /// Independent sources of the error of a fit's parameters, a column each: by the likelihood's
    /// curvature, and by the scatter of the stretches.
    pub fn sources(&self, fit: &Fit) -> Result<[Matrix; 2]> {
        let (order, total) = (fit.predictor.order(), self.runs.rows());
        let size = self.size(order);
        let ends = self
            .runs
            .parts
            .iter()
            .scan(0, |end, part| Some(std::mem::replace(end, *end + part.rows())));
        let firsts: Vec<usize> = ends.collect();
        let none = || vec![0.0; (order + size) * STRETCHES];
        let (mut scores, of_run) = (Matrix::zeros(size, STRETCHES), RefCell::new(none()));
        let look = |run: usize, first: usize, block: &Block| {
            let stretch = |row: usize| (firsts[run] + first + row) * STRETCHES / total;
            add_scores(&mut of_run.borrow_mut(), &block.to_matrix(), stretch);
        };
        let r = self.factor(fit, look, |of_start| {
            let sums = Matrix::from_real(order + size, STRETCHES, of_run.replace(none()));
            scores = &scores + &beyond_start(&sums, &of_start, order);
        });
        let (r, scales) = damped(&r, size, RIDGE);
        let (values, axes) = r.select_cols(0..size).right_singular()?;
        let curved = axes.scale_cols(&inverse_norms(&values)).scale_rows(&scales);
        // A change of the state's basis changes nothing, and its rounding must not be squared.
        let felt = curved.select_cols(0..values.partition_point(|&size| size > FELT));
        let scores = scores.transpose();
        let scores = scores.minus_row(&scores.col_means());
        let scattered = &felt * &(&scores * &felt).transpose();
        Ok([curved, scattered])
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
        let (r, fixed) = (self.slope(fit), fit.predictor.order() * self.runs.outputs);
        let free = damped_step(&r.select_cols(fixed..r.cols()), 1e3 * RIDGE);
        self.moved(fit, &Matrix::vstack(&[&Matrix::zeros(fixed, 1), &free]))
    }

    /// The fit after at most `steps`, or after one that gains less than `enough` of deviance.
    pub fn minimize(&self, fit: Fit, steps: usize, enough: f64) -> Fit {
        let size = self.size(fit.predictor.order());
        let affordable = steps * WORK / (self.runs.rows() * self.runs.outputs * size * size);
        levenberg_marquardt(self, fit, affordable.max(FEWEST_STEPS).min(steps), enough)
    }
}

impl LeastSquares for PredictionError<'_> {
    type Point = Fit;
    type Linearization = Matrix;
    const DAMPINGS: (&'static [f64], usize) =
        (&[1e-22, 1e-16, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0], 0);

    fn cost(&self, fit: &Fit) -> f64 {
        fit.deviance
    }

    fn linearize(&self, fit: &Fit, _: f64) -> Option<Matrix> {
        Some(self.slope(fit))
    }

    /// A step that fails is tried at a third of its length, as the edge of stability is often in its way.
    fn step(&self, fit: &Fit, slope: &Matrix, damping: f64) -> Option<Fit> {
        let step = damped_step(slope, damping.sqrt());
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
    let r = problem.slope(&fit);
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
