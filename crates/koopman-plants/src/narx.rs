//! A polynomial NARX model of a nonlinear plant, chosen by its free run on rows that are held out.
//!
//! Each form is first fitted by least squares of one step, and the best few by their output error. See
//! Billings, *Nonlinear System Identification*, chapter 3.

use crate::feedback::Feedback;
use crate::free_run;
use crate::order::searched;
use crate::prediction_error::errors;
use crate::runs::{Runs, stacked};
use crate::scaling::moments;
use crate::subspace::{leftover, log_volume};
use koopman_core::internal::{InnovationsForm, Narx, Program, Simulate, Terms, monomials};
use koopman_core::{C64, Dictionary, Matrix};
use koopman_estimation::{
    AMPLE_PER_PARAMETER, CERTAIN, DIFFERENCE, ENOUGH_ROWS, Newton, ROUNDING_RESIDUAL,
    scrambled_sign,
};
use koopman_linalg::{Block, StreamingQr};
use rayon::prelude::*;

/// The choices that are tried.
const DELAYS: [usize; 5] = [1, 2, 5, 10, 20];
const EMBEDS: [usize; 5] = [1, 2, 3, 4, 5];
const DEGREES: [usize; 3] = [2, 3, 5];
/// There are at most this many nonlinear coefficients.
const MOST_COEFFICIENTS: usize = 240;
/// A higher degree goes further astray beyond the samples, so each must lower the error by this share.
/// So must each doubling of the terms, by the second.
const PRICE: [f64; 2] = [0.1, 0.02];
/// A model that overflows under inputs this many times as large must be better by the second factor.
const STRAIN: f64 = 2.0;
const FRAGILE: f64 = 3.0;
/// A form is refined if its first fit has less than this many times the least error.
const NEAR: f64 = 2.5;
/// A free run that errs by less than this share leaves no noise. More terms would only trace what it leaves.
const NEARLY_EXACT: f64 = 1e-4;

/// What the user has fixed of a nonlinear model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Wishes {
    /// The earlier rows that enter linearly.
    pub delays: Option<usize>,
    /// The earlier rows that enter its products.
    pub embed: Option<usize>,
    /// The degree of those. At 1 the model is linear.
    pub degree: Option<usize>,
}

/// The form of a recurrence.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Form {
    pub delays: usize,
    pub embed: usize,
    pub degree: usize,
    /// Whether the inputs enter the products too.
    has_products: bool,
    has_direct_path: bool,
}

impl Form {
    /// Quadratics and cubics of the last rows, as far as there is room.
    pub fn probe(runs: &Runs, has_direct_path: bool) -> Option<Self> {
        let form = |(embed, degree): (usize, usize)| Self {
            delays: 2,
            embed,
            degree,
            has_products: true,
            has_direct_path,
        };
        [(2, 3), (1, 3), (1, 2)].into_iter().map(form).find(|form| form.fits(runs))
    }

    fn factors(&self, runs: &Runs) -> Vec<(usize, usize)> {
        let width = if self.has_products { runs.width() } else { runs.outputs };
        let present = (runs.outputs..width).filter(|_| self.has_direct_path).map(|j| (0, j));
        present.chain((1..=self.embed).flat_map(|lag| (0..width).map(move |j| (lag, j)))).collect()
    }

    fn fits(&self, runs: &Runs) -> bool {
        let count = Dictionary::polynomial_count(self.factors(runs).len(), self.degree);
        let all = count.saturating_add(self.delays.saturating_mul(runs.width()));
        count <= MOST_COEFFICIENTS / runs.outputs
            && all <= runs.rows() / AMPLE_PER_PARAMETER
            && 3 * self.delays.max(self.embed) < runs.usual_length()
    }

    /// The products come first, and the linear terms by their lag. So fewer delays are fewer terms of these.
    fn terms(&self, runs: &Runs) -> Terms {
        let factors = self.factors(runs);
        let products =
            monomials(factors.len(), self.degree).into_iter().filter(|term| term.len() != 1);
        let mut terms: Terms =
            products.map(|term| term.iter().map(|&k| factors[k]).collect()).collect();
        terms.extend(
            (runs.outputs..runs.width()).filter(|_| self.has_direct_path).map(|j| vec![(0, j)]),
        );
        let lags = 1..=self.delays.max(self.embed);
        terms.extend(lags.flat_map(|lag| (0..runs.width()).map(move |j| vec![(lag, j)])));
        terms
    }

    /// A recurrence of this form about some centre, or else the mean, with no coefficients yet.
    fn blank(&self, runs: &Runs, center: Option<&[f64]>) -> Narx {
        let (mean, spreads) = moments(&stacked(&runs.parts));
        Narx {
            centers: center.or(mean.real_values()).unwrap_or_default().to_vec(),
            spreads: spreads
                .into_iter()
                .map(|spread| if spread > 0.0 { spread } else { 1.0 })
                .collect(),
            terms: self.terms(runs),
            coefficients: Matrix::zeros(0, runs.outputs),
        }
    }

    /// The recurrence by least squares of one step.
    pub fn fit(&self, runs: &Runs, center: Option<&[f64]>) -> Narx {
        let blank = self.blank(runs, center);
        solved(&blank, &factor(&blank, runs), blank.terms.len())
    }
}

/// The terms at some rows of scaled signals.
fn terms_at(model: &Narx, scaled: &[f64], rows: std::ops::Range<usize>) -> Matrix {
    let (mut program, mut values) = (Program::new(model), Vec::new());
    for row in rows.clone() {
        program.evaluate(scaled, row);
        values.extend(program.terms());
    }
    Matrix::from_real(model.terms.len(), rows.len(), values).transpose()
}

/// The triangular factor of the terms, and then the outputs.
fn factor(blank: &Narx, runs: &Runs) -> Matrix {
    let mut qr = StreamingQr::new(blank.terms.len() + runs.outputs, false);
    for part in &runs.parts {
        let scaled = blank.scaled(part);
        for first in (blank.window()..part.rows()).step_by(Block::ROWS) {
            let rows = first..part.rows().min(first + Block::ROWS);
            let outputs = Matrix::from_fn(rows.len(), runs.outputs, |i, j| {
                scaled[(first + i) * part.cols() + j]
            });
            qr.push(&Matrix::hstack(&[&terms_at(blank, &scaled, rows), &outputs]));
        }
    }
    qr.into_triangle()
}

/// The recurrence of the first `count` terms.
fn solved(blank: &Narx, r: &Matrix, count: usize) -> Narx {
    let coefficients =
        r.select_cols(0..count).least_norm_solution(&r.select_cols(blank.terms.len()..r.cols()));
    Narx { terms: blank.terms[..count].to_vec(), coefficients, ..blank.clone() }
}

/// The poles of a recurrence's linear terms.
fn linear_poles(model: &Narx) -> Option<Vec<C64>> {
    let outputs = model.coefficients.cols();
    let size = model.window() * outputs;
    let mut companion = Matrix::from_fn(size, size, |i, j| f64::from(i == j + outputs));
    for (t, term) in model.terms.iter().enumerate() {
        if let &[(lag, j)] = &term[..]
            && j < outputs
        {
            (0..outputs).for_each(|i| {
                companion.set(i, (lag - 1) * outputs + j, model.coefficients.get(t, i))
            });
        }
    }
    Some(companion.eigen().ok()?.values)
}

/// Whether the first `count` columns of a factor explain more of its other columns than some `known` ones of them do,
/// beyond chance among so many rows. This is the likelihood-ratio test. No error is below the share `floor`.
fn explain_more(r: &Matrix, count: usize, known: &Matrix, rows: usize, floor: f64) -> bool {
    let targets = r.select_cols(count..r.cols());
    let volume = |terms: &Matrix| log_volume(&leftover(terms, &targets), floor * targets.norm());
    let gain = volume(known) - volume(&r.select_cols(0..count));
    2.0 * rows.saturating_sub(count) as f64 * gain
        > CERTAIN.chi_square((count - known.cols()) * targets.cols())
}

/// The poles of small motions in a least squares of one step: with the terms of a model, and with the outputs'
/// products of the next degree too. None unless those explain more than chance would.
///
/// A free run may prefer a low degree, as a higher one overflows. Its linear terms then stand in for the products
/// that it lacks.
pub(crate) fn poles_by_degree(model: &Narx, form: Form, runs: &Runs) -> Option<[Vec<C64>; 2]> {
    let degree = DEGREES.into_iter().find(|&next| next > form.degree).unwrap_or(form.degree + 2);
    let richer = |embed: usize| Form { embed, degree, has_products: false, ..form };
    let is_small = |form: &Form| {
        let count = Dictionary::polynomial_count(form.factors(runs).len(), degree);
        count <= MOST_COEFFICIENTS.min(runs.rows() / AMPLE_PER_PARAMETER)
    };
    let more = (1..=form.embed).rev().map(richer).find(is_small)?.terms(runs);
    let mut blank = Narx { coefficients: Matrix::zeros(0, runs.outputs), ..model.clone() };
    blank.terms.extend(more.into_iter().filter(|term| term.len() > form.degree));
    let (r, counts) = (factor(&blank, runs), [model.terms.len(), blank.terms.len()]);
    let rows = runs.rows().saturating_sub(runs.parts.len() * model.window());
    let is_shown =
        explain_more(&r, counts[1], &r.select_cols(0..counts[0]), rows, ROUNDING_RESIDUAL);
    let [lower, higher] =
        counts.map(|count| is_shown.then(|| linear_poles(&solved(&blank, &r, count)))?);
    Some([lower?, higher?])
}

/// Whether products of the last rows explain some of the errors of a linear predictor.
pub(crate) fn is_needed(predictor: &InnovationsForm, runs: &Runs, probe: Form) -> bool {
    let blank = probe.blank(runs, None);
    let rows = |part: &Matrix| {
        let rows = blank.window().min(part.rows())..part.rows();
        let errors = errors(predictor, part).select_rows(rows.clone());
        Matrix::hstack(&[&terms_at(&blank, &blank.scaled(part), rows), &errors])
    };
    let all = stacked(&runs.map(0, rows).parts);
    let (r, count) = (all.triangle(), blank.terms.len());
    let linear = r.select_cols((0..count).filter(|&t| blank.terms[t].len() < 2));
    explain_more(&r, count, &linear, all.rows(), 1e-7)
}

/// Whether what a linear predictor took for faults in some runs is their nonlinearity. Products of the last rows
/// then predict those runs better than they do the `mended` ones.
pub(crate) fn explains_faults(
    predictor: &InnovationsForm,
    [given, mended]: [&Runs; 2],
    has_direct_path: bool,
) -> bool {
    let misfit = |probe: Form, runs: &Runs| {
        let runs = runs.within(0..ENOUGH_ROWS);
        let blank = probe.blank(&runs, None);
        let (r, count) = (factor(&blank, &runs), blank.terms.len());
        let left = leftover(&r.select_cols(0..count), &r.select_cols(count..r.cols()));
        log_volume(&left.scale_cols(&blank.spreads), ROUNDING_RESIDUAL * left.norm())
    };
    Form::probe(given, has_direct_path).is_some_and(|probe| {
        is_needed(predictor, &searched(given), probe)
            && misfit(probe, given) < misfit(probe, mended)
    })
}

/// The error of a free run, in the spreads of the outputs.
pub(crate) fn score(plant: &dyn Simulate, held: &Runs, spreads: &[f64]) -> f64 {
    let shares =
        free_run::errors(plant, held).into_iter().zip(spreads).filter(|entry| *entry.1 > 0.0);
    shares
        .map(|(error, spread)| (error / spread).powi(2))
        .sum::<f64>()
        .sqrt()
        .max(ROUNDING_RESIDUAL)
}

/// Whether a [`score`] is a misfit: below any noise, yet above rounding.
pub(crate) fn is_misfit(score: f64) -> bool {
    score > ROUNDING_RESIDUAL && score < NEARLY_EXACT
}

/// The runs with their inputs further from their mean.
fn strained(runs: &Runs) -> Runs {
    let mean = stacked(&runs.parts).col_means();
    let gains: Vec<f64> =
        (0..runs.width()).map(|j| if j < runs.outputs { 0.0 } else { STRAIN - 1.0 }).collect();
    runs.map(runs.outputs, |part| part + &part.minus_row(&mean).scale_cols(&gains))
}

/// The forms to try, each with no more delays than it needs for its products.
fn forms(runs: &Runs, wishes: Wishes, has_direct_path: bool) -> Vec<Form> {
    let mut forms = Vec::new();
    for degree in either(wishes.degree, &DEGREES) {
        for embed in either(wishes.embed, &EMBEDS) {
            let form =
                |has_products| Form { delays: embed, embed, degree, has_products, has_direct_path };
            forms.extend([false, true].map(form).into_iter().filter(|form| form.fits(runs)));
        }
    }
    forms
}

fn either(wish: Option<usize>, all: &[usize]) -> Vec<usize> {
    wish.map_or(all.to_vec(), |value| vec![value])
}

/// A fit, and the error of its free run with the price of its size.
struct Trial {
    form: Form,
    model: Narx,
    cost: f64,
}

/// The form whose fit to `seen` runs free best on `held`; none if none stays bounded.
pub(crate) fn best_form([seen, held]: [&Runs; 2], wishes: Wishes, paths: Feedback) -> Option<Form> {
    let strained = strained(held);
    let trial = |form: Form, model: Narx| {
        let price = (1.0 + PRICE[0]).powi(form.degree as i32)
            * (1.0 + PRICE[1]).powf((model.terms.len() as f64).log2());
        let is_sturdy = score(&model, &strained, &model.spreads).is_finite();
        let error = score(&model, held, &model.spreads);
        let error = if is_misfit(error) { NEARLY_EXACT } else { error };
        let cost = error * price * if is_sturdy { 1.0 } else { FRAGILE };
        Trial { form, model, cost }
    };
    let cheapest = |mut trials: Vec<Trial>| {
        trials.retain(|fit| fit.cost.is_finite());
        trials.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost))
    };
    let best_delays = |form: &Form| {
        let mut all = either(wishes.delays, &DELAYS);
        all.iter_mut().for_each(|delays| *delays = form.embed.max(*delays));
        all.dedup();
        let forms = all.into_iter().map(|delays| Form { delays, ..*form });
        let forms: Vec<Form> = forms.filter(|form| form.fits(seen)).collect();
        let blank = forms.last()?.blank(seen, None);
        let r = factor(&blank, seen);
        let fitted = |form: Form| trial(form, solved(&blank, &r, form.terms(seen).len()));
        cheapest(forms.into_iter().map(fitted).collect())
    };
    let trials: Vec<Trial> =
        forms(seen, wishes, paths.has_direct_path).par_iter().filter_map(best_delays).collect();
    let refined = |fit: &Trial| trial(fit.form, paths.refined(fit.model.clone(), seen));
    let finalists: Vec<Trial> = finalists(trials).par_iter().map(refined).collect();
    cheapest(finalists).map(|best| best.form)
}

/// The trials that are near the best, and better than all that have fewer terms. Least squares of one
/// step spends terms on the noise, which a free run does not need.
fn finalists(mut trials: Vec<Trial>) -> Vec<Trial> {
    let least = trials.iter().map(|fit| fit.cost).fold(f64::INFINITY, f64::min);
    trials.sort_by_key(|fit| fit.model.terms.len());
    let mut bar = NEAR * least;
    let is_better = |fit: &Trial| {
        let is_better = fit.cost < bar;
        bar = bar.min(fit.cost);
        is_better
    };
    trials.into_iter().filter(is_better).collect()
}

/// The signals at an equilibrium among the data: with each input at 0, or at its mean if it is never
/// near 0. It is the one that the model settles at or, if that is unstable, the one nearest to the mean.
pub(crate) fn rest(model: &Narx, outputs: usize) -> Option<Vec<f64>> {
    let (centers, spreads) = (&model.centers, &model.spreads);
    let level = |j: usize| if centers[j].abs() < 2.0 * spreads[j] { 0.0 } else { centers[j] };
    let inputs =
        |rows: usize| Matrix::from_fn(rows, centers.len() - outputs, |_, j| level(outputs + j));
    // Points are outputs in their spreads from their means.
    let signal = |point: &Matrix, j: usize| {
        if j < outputs { centers[j] + spreads[j] * point.get(0, j).re } else { level(j) }
    };
    let after = |point: &Matrix, steps: usize| {
        let window = Matrix::from_fn(model.window(), centers.len(), |_, j| signal(point, j));
        let run = model.simulate(&window, &inputs(steps));
        Matrix::from_fn(1, outputs, |_, j| (run.get(steps - 1, j).re - centers[j]) / spreads[j])
    };
    let motion = |points: &Matrix| {
        let next: Vec<Matrix> =
            (0..points.rows()).map(|i| after(&points.select_rows([i]), 1)).collect();
        Ok(&stacked(&next) - points)
    };
    let newton = Newton { differences: &vec![DIFFERENCE; outputs], lengths: [1e-7, 0.5] };
    let mean = Matrix::zeros(1, outputs);
    let equilibrium = |start: Matrix| {
        let root = newton.solve(&start, motion).ok().filter(|root| root.has_converged)?;
        root.point.col_norms().iter().all(|&distance| distance < 3.0).then_some(root.point)
    };
    let point = [after(&mean, ENOUGH_ROWS), mean]
        .into_iter()
        .filter(Matrix::is_finite)
        .find_map(equilibrium)?;
    Some((0..centers.len()).map(|j| signal(&point, j)).collect())
}

/// The runs with the nonlinear part of a recurrence as further inputs, of the outputs as they were
/// measured or as they are `simulated`. What is left of the plant is then linear. The outputs get white
/// `noise`, of this share of their spreads.
pub(crate) fn with_nonlinear_part(model: &Narx, runs: &Runs, simulated: bool, noise: f64) -> Runs {
    let is_nonlinear: Vec<f64> = model.terms.iter().map(|term| f64::from(term.len() > 1)).collect();
    let coefficients = model.coefficients.scale_rows(&is_nonlinear);
    let first_row = std::cell::Cell::new(0);
    let extended = |part: &Matrix| {
        let scaled = &free_run::both(model, part)[usize::from(simulated)];
        let rows = model.window().min(part.rows())..part.rows();
        let at = |row: usize| {
            &terms_at(model, scaled, row..rows.end.min(row + Block::ROWS)) * &coefficients
        };
        let mut nonlinear = vec![Matrix::zeros(0, runs.outputs)];
        nonlinear.extend(rows.clone().step_by(Block::ROWS).map(at));
        let size = |j: usize| noise * model.spreads[j] * f64::from(j < runs.outputs);
        let first = first_row.replace(first_row.get() + part.rows());
        let sign = |i: usize, j: usize| scrambled_sign(first + i, j);
        let noisy = part + &Matrix::from_fn(part.rows(), part.cols(), |i, j| size(j) * sign(i, j));
        Matrix::hstack(&[&noisy.select_rows(rows), &stacked(&nonlinear)])
    };
    let mut extended = runs.map(runs.outputs, extended);
    extended.parts.retain(|part| part.rows() > 0);
    extended
}
