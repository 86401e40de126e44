//! A polynomial recurrence for a nonlinear plant, chosen by its free run on rows that are held out.

use crate::free_run;
use crate::is_significant;
use crate::likelihood::errors;
use crate::runs::{Runs, stacked};
use crate::scaling::moments;
use crate::subspace::{leftover, log_volume};
use crate::wiring::Wiring;
use koopman_core::internal::{Plant, Predictor, Recurrence, Terms};
use koopman_core::{Dictionary, Matrix};
use koopman_linalg::StreamingQr;
use rayon::prelude::*;

/// The choices that are tried.
const DELAYS: [usize; 5] = [1, 2, 5, 10, 20];
const EMBEDS: [usize; 5] = [1, 2, 3, 4, 5];
const DEGREES: [usize; 3] = [2, 3, 5];
/// There are at most this many nonlinear coefficients, with this many rows to each term.
const MOST_COEFFICIENTS: usize = 240;
const ROWS_PER_TERM: usize = 10;
/// A higher degree goes further astray beyond the samples, so each must lower the error by this share.
/// So must each doubling of the terms, by the second.
const PRICE: [f64; 2] = [0.1, 0.02];
/// A model that overflows under inputs this many times as large must be better by the second factor.
const STRAIN: f64 = 2.0;
const FRAGILE: f64 = 3.0;
/// A form is refined if its first fit has less than this many times the least error.
const NEAR: f64 = 2.5;
const BLOCK_ROWS: usize = 1024;
/// A plant is given this many rows to come to rest.
const SETTLING: usize = 20_000;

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
        [(2, 3), (1, 3), (1, 2)].into_iter().map(form).find(|own| own.fits(runs))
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
            && all <= runs.rows() / ROWS_PER_TERM
            && 3 * self.delays.max(self.embed) < runs.usual_length()
    }

    /// The products come first, and the linear terms by their lag. So fewer delays are fewer terms of these.
    fn terms(&self, runs: &Runs) -> Terms {
        let factors = self.factors(runs);
        let mut terms: Terms = vec![Vec::new()];
        let mut highest: Terms = factors.iter().map(|&factor| vec![factor]).collect();
        for _ in 1..self.degree {
            let raised = |term: &Vec<(usize, usize)>| {
                let later = factors.iter().filter(|factor| Some(*factor) >= term.last());
                later.map(|&factor| [&term[..], &[factor]].concat()).collect::<Terms>()
            };
            highest = highest.iter().flat_map(raised).collect();
            terms.extend(highest.iter().cloned());
        }
        terms.extend(
            (runs.outputs..runs.width()).filter(|_| self.has_direct_path).map(|j| vec![(0, j)]),
        );
        let lags = 1..=self.delays.max(self.embed);
        terms.extend(lags.flat_map(|lag| (0..runs.width()).map(move |j| vec![(lag, j)])));
        terms
    }

    /// A recurrence of this form about some centre, or else the mean, with no coefficients yet.
    fn blank(&self, runs: &Runs, center: Option<&[f64]>) -> Recurrence {
        let (mean, spreads) = moments(&stacked(&runs.parts));
        Recurrence {
            centers: center.or(mean.real_values()).unwrap_or_default().to_vec(),
            spreads: spreads.into_iter().map(|own| if own > 0.0 { own } else { 1.0 }).collect(),
            terms: self.terms(runs),
            coefficients: Matrix::zeros(0, runs.outputs),
        }
    }

    /// The recurrence by least squares of one step.
    pub fn fit(&self, runs: &Runs, center: Option<&[f64]>) -> Recurrence {
        let blank = self.blank(runs, center);
        solved(&blank, &factor(&blank, runs), blank.terms.len())
    }
}

/// The terms at some rows of scaled signals.
fn terms_at(recurrence: &Recurrence, scaled: &[f64], rows: std::ops::Range<usize>) -> Matrix {
    let count = recurrence.terms.len();
    let mut values = vec![0.0; rows.len() * count];
    for (row, own) in rows.clone().zip(values.chunks_mut(count)) {
        recurrence.evaluate(scaled, row, own);
    }
    Matrix::from_real(count, rows.len(), values).transpose()
}

/// The triangular factor of the terms, and then the outputs.
fn factor(blank: &Recurrence, runs: &Runs) -> Matrix {
    let mut qr = StreamingQr::new(blank.terms.len() + runs.outputs, false);
    for part in &runs.parts {
        let scaled = blank.scaled(part);
        for first in (blank.window()..part.rows()).step_by(BLOCK_ROWS) {
            let rows = first..part.rows().min(first + BLOCK_ROWS);
            let outputs = Matrix::from_fn(rows.len(), runs.outputs, |i, j| {
                scaled[(first + i) * part.cols() + j]
            });
            qr.push(&Matrix::hstack(&[&terms_at(blank, &scaled, rows), &outputs]));
        }
    }
    qr.into_triangle()
}

/// The recurrence of the first `count` terms.
fn solved(blank: &Recurrence, r: &Matrix, count: usize) -> Recurrence {
    let coefficients =
        r.select_cols(0..count).least_norm_solution(&r.select_cols(blank.terms.len()..r.cols()));
    Recurrence { terms: blank.terms[..count].to_vec(), coefficients, ..blank.clone() }
}

/// Whether products of the last rows explain some of the errors of a linear predictor.
pub(crate) fn is_needed(predictor: &Predictor, runs: &Runs, probe: Form) -> bool {
    let blank = probe.blank(runs, None);
    let rows = |part: &Matrix| {
        let rows = blank.window().min(part.rows())..part.rows();
        let errors = errors(predictor, part).0.select_rows(rows.clone());
        Matrix::hstack(&[&terms_at(&blank, &blank.scaled(part), rows), &errors])
    };
    let all = stacked(&runs.map(0, rows).parts);
    let (r, count) = (all.triangle(), blank.terms.len());
    let errors = r.select_cols(count..r.cols());
    let linear = r.select_cols((0..count).filter(|&t| blank.terms[t].len() < 2));
    let volume = |known: &Matrix| log_volume(&leftover(known, &errors), 1e-7 * errors.norm());
    let gain = 2.0
        * all.rows().saturating_sub(count) as f64
        * (volume(&linear) - volume(&r.select_cols(0..count)));
    is_significant(gain, (count - linear.cols()) * runs.outputs)
}

/// The error of a free run, in the spreads of the outputs.
pub(crate) fn score(plant: &Plant, held: &Runs, spreads: &[f64]) -> f64 {
    let shares = free_run::errors(plant, held).into_iter().zip(spreads).filter(|own| *own.1 > 0.0);
    shares.map(|(error, spread)| (error / spread).powi(2)).sum::<f64>().sqrt().max(1e-10)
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
            forms.extend([false, true].map(form).into_iter().filter(|own| own.fits(runs)));
        }
    }
    forms
}

fn either(wish: Option<usize>, all: &[usize]) -> Vec<usize> {
    wish.map_or(all.to_vec(), |own| vec![own])
}

/// A fit, and the error of its free run with the price of its size.
struct Trial {
    form: Form,
    recurrence: Recurrence,
    cost: f64,
}

/// The form whose fit to `seen` runs free best on `held`; none if none stays bounded.
pub(crate) fn best_form(
    linear: &Predictor,
    [seen, held]: [&Runs; 2],
    wishes: Wishes,
    wiring: Wiring,
) -> Option<Form> {
    let strained = strained(held);
    let trial = |form: Form, recurrence: Recurrence| {
        let plant = Plant { linear: linear.clone(), nonlinear: Some(recurrence.clone()) };
        let price = (1.0 + PRICE[0]).powi(form.degree as i32)
            * (1.0 + PRICE[1]).powf((recurrence.terms.len() as f64).log2());
        let is_sturdy = score(&plant, &strained, &recurrence.spreads).is_finite();
        let cost = score(&plant, held, &recurrence.spreads)
            * price
            * if is_sturdy { 1.0 } else { FRAGILE };
        Trial { form, recurrence, cost }
    };
    let cheapest = |trials: Vec<Trial>| {
        trials
            .into_iter()
            .filter(|own| own.cost.is_finite())
            .min_by(|a, b| a.cost.total_cmp(&b.cost))
    };
    let best_delays = |form: &Form| {
        let mut all = either(wishes.delays, &DELAYS);
        all.iter_mut().for_each(|delays| *delays = form.embed.max(*delays));
        all.dedup();
        let all: Vec<Form> = all
            .into_iter()
            .map(|delays| Form { delays, ..*form })
            .filter(|own| own.fits(seen))
            .collect();
        let blank = all.last()?.blank(seen, None);
        let r = factor(&blank, seen);
        cheapest(
            all.into_iter()
                .map(|own| trial(own, solved(&blank, &r, own.terms(seen).len())))
                .collect(),
        )
    };
    let trials: Vec<Trial> =
        forms(seen, wishes, wiring.has_direct_path).par_iter().filter_map(best_delays).collect();
    let refined = |own: &Trial| trial(own.form, wiring.refined(own.recurrence.clone(), seen));
    let finalists: Vec<Trial> = finalists(trials).par_iter().map(refined).collect();
    cheapest(finalists).map(|best| best.form)
}

/// The trials that are near the best, and better than all that have fewer terms. Least squares of one
/// step spends terms on the noise, which a free run does not need.
fn finalists(mut trials: Vec<Trial>) -> Vec<Trial> {
    let least = trials.iter().map(|own| own.cost).fold(f64::INFINITY, f64::min);
    trials.sort_by_key(|own| own.recurrence.terms.len());
    let mut bar = NEAR * least;
    let is_better = |own: &Trial| {
        let is_better = own.cost < bar;
        bar = bar.min(own.cost);
        is_better
    };
    trials.into_iter().filter(is_better).collect()
}

/// The signals at which a recurrence rests: with each input at 0, or at its mean if it is never near 0.
pub(crate) fn rest(recurrence: &Recurrence, outputs: usize) -> Option<Vec<f64>> {
    let (centers, spreads) = (&recurrence.centers, &recurrence.spreads);
    let level = |j: usize| if centers[j].abs() < 2.0 * spreads[j] { 0.0 } else { centers[j] };
    let inputs = Matrix::from_fn(SETTLING, centers.len() - outputs, |_, j| level(outputs + j));
    let start = Matrix::from_fn(recurrence.window(), centers.len(), |_, j| centers[j]);
    let run = recurrence.simulate(&start, &inputs);
    let at = |row: usize, j: usize| run.get(SETTLING - row, j).re;
    let is_still = |j: usize| {
        (2..50).all(|row| (at(row, j) - at(1, j)).abs() < 1e-4 * spreads[j])
            && (at(1, j) - centers[j]).abs() < 3.0 * spreads[j]
    };
    (0..outputs).all(is_still).then(|| {
        (0..centers.len()).map(|j| if j < outputs { at(1, j) } else { level(j) }).collect()
    })
}

/// The runs with the nonlinear part of a recurrence as further inputs, of the outputs as they were
/// measured or as they are `simulated`. What is left of the plant is then linear.
pub(crate) fn with_nonlinear_part(recurrence: &Recurrence, runs: &Runs, simulated: bool) -> Runs {
    let is_nonlinear: Vec<f64> =
        recurrence.terms.iter().map(|term| f64::from(term.len() > 1)).collect();
    let coefficients = recurrence.coefficients.scale_rows(&is_nonlinear);
    let extended = |part: &Matrix| {
        let scaled = &free_run::both(recurrence, part)[usize::from(simulated)];
        let rows = recurrence.window().min(part.rows())..part.rows();
        let blocks = rows.clone().step_by(BLOCK_ROWS).map(|first| {
            &terms_at(recurrence, scaled, first..rows.end.min(first + BLOCK_ROWS)) * &coefficients
        });
        let own: Vec<Matrix> =
            std::iter::once(Matrix::zeros(0, runs.outputs)).chain(blocks).collect();
        Matrix::hstack(&[&part.select_rows(rows), &stacked(&own)])
    };
    let mut extended = runs.map(runs.outputs, extended);
    extended.parts.retain(|part| part.rows() > 0);
    extended
}
