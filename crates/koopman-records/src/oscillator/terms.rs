//! Which terms rᵖ·exp(i·m·θ) each channel needs, by backward elimination.
//!
//! A smooth sensor of a smooth system has p = |m| + 2j. Each harmonic's powers are taken in their order, and the
//! highest must pass a likelihood-ratio test. It then brings the next, for the reason that the
//! [rates](super::rates) get a power more.

use super::fit::{Fit, Problem};
use super::rates::{MISFIT_VALUES, is_rough, nonlinear_modes};
use koopman_core::Matrix;
use koopman_core::internal::{NormalForm, Term};
use koopman_estimation::{FEWEST_PER_PARAMETER, GRAM_RIDGE, LIKELY, SURE};
use koopman_linalg::Cholesky;
use std::collections::BTreeSet;

/// A channel is offered at most this many terms.
const MOST_TERMS: usize = 120;

/// The powers that the terms of a form can have.
pub(super) struct Ladder<'a> {
    form: &'a NormalForm,
    gauges: &'a [Option<usize>],
    /// The modes that can have harmonics.
    nonlinear: Vec<usize>,
}

/// The harmonic, or its opposite, whose first multiple is positive.
fn canonical(harmonic: Vec<i32>) -> Vec<i32> {
    let sign = harmonic.iter().find(|&&m| m != 0).map_or(1, |m| m.signum());
    harmonic.iter().map(|m| sign * m).collect()
}

/// Whether a term is higher than another of the same harmonic.
fn is_above(term: &Term, other: &Term) -> bool {
    term != other
        && term.harmonic == other.harmonic
        && term.powers.iter().zip(&other.powers).all(|(a, b)| a >= b)
}

impl<'a> Ladder<'a> {
    pub fn new(form: &'a NormalForm, gauges: &'a [Option<usize>]) -> Self {
        Self { form, gauges, nonlinear: nonlinear_modes(form) }
    }

    fn is_rough(&self, mode: usize) -> bool {
        self.form.rates.iter().any(|term| term.mode == mode && is_rough(term))
    }

    fn rise(&self, mode: usize) -> i32 {
        if self.form.is_distance(mode) || self.is_rough(mode) { 1 } else { 2 }
    }

    /// The lowest term of a harmonic. Air drag has all its harmonics at r², and dry friction at every size.
    pub fn lowest(&self, harmonic: Vec<i32>) -> Term {
        let power = |(k, multiple): (usize, &i32)| match multiple.abs() {
            _ if self.form.is_distance(k) => 0,
            2.. if self.form.has_friction(k) => 0,
            2.. if self.is_rough(k) => 2,
            multiple => multiple,
        };
        Term { powers: harmonic.iter().enumerate().map(power).collect(), harmonic }
    }

    fn is_fundamental(&self, term: &Term) -> bool {
        (0..self.form.modes).any(|k| *term == self.lowest(self.form.fundamental(k)))
    }

    fn allows(&self, term: &Term, channel: usize) -> bool {
        let (lowest, modes) = (self.lowest(term.harmonic.clone()), || 0..self.form.modes);
        let is_rung = |k: usize| {
            let height = term.powers[k] - lowest.powers[k];
            height >= 0 && height % self.rise(k) == 0
        };
        let is_involved = |k: usize| term.involves(k);
        let is_gauge = |k: usize| {
            !self.form.is_distance(k)
                && self.gauges[k] == Some(channel)
                && term.harmonic == self.form.fundamental(k)
        };
        self.is_fundamental(term)
            || modes().any(is_involved)
                && modes().all(|k| {
                    is_rung(k) && !is_gauge(k) && (!is_involved(k) || self.nonlinear.contains(&k))
                })
    }

    fn successors(&self, term: &Term) -> Vec<Term> {
        let higher = |&k: &usize| {
            let mut next = term.clone();
            next.powers[k] += self.rise(k);
            next
        };
        self.nonlinear.iter().map(higher).collect()
    }

    /// Some terms, and those that could be added to them: the next powers, and the harmonics nearby.
    fn candidates(&self, used: &BTreeSet<Term>, channel: usize, most: usize) -> BTreeSet<Term> {
        let mut harmonics: BTreeSet<Vec<i32>> =
            used.iter().map(|term| term.harmonic.clone()).collect();
        let known: Vec<Term> = harmonics
            .iter()
            .cloned()
            .chain([vec![0; self.form.modes]])
            .map(|m| self.lowest(m))
            .collect();
        // A symmetry voids every second order.
        for _ in 0..if self.nonlinear.len() == 1 { 4 } else { 2 } {
            for harmonic in harmonics.clone() {
                for (&k, step) in self.nonlinear.iter().flat_map(|k| [(k, 1), (k, -1)]) {
                    let mut next = harmonic.clone();
                    next[k] += step;
                    harmonics.insert(canonical(next));
                }
            }
        }
        let higher = used.iter().chain(&known).flat_map(|term| self.successors(term));
        let lowest = harmonics.into_iter().map(|harmonic| self.lowest(harmonic));
        let all: BTreeSet<Term> = used.iter().cloned().chain(higher).chain(lowest).collect();
        let mut all: Vec<Term> =
            all.into_iter().filter(|term| self.allows(term, channel)).collect();
        let order =
            |term: &Term| term.powers.iter().chain(&term.harmonic).map(|n| n.abs()).sum::<i32>();
        all.sort_by_key(|term| (!self.is_fundamental(term), !used.contains(term), order(term)));
        all.into_iter().take(most).collect()
    }
}

/// A regression from which terms can be dropped, each with its two weights.
struct Elimination {
    weights: Vec<f64>,
    /// Their covariance, by columns.
    covariance: Vec<f64>,
}

impl Elimination {
    /// What −2 log likelihood would rise by without a term.
    fn gain(&self, term: usize) -> f64 {
        let (size, [i, j]) = (self.weights.len(), [2 * term, 2 * term + 1]);
        let [first, both, second] =
            [i * size + i, i * size + j, j * size + j].map(|k| self.covariance[k]);
        let rest = self.weights[j] - both / first * self.weights[i];
        self.weights[i].powi(2) / first + rest * rest / (second - both * both / first)
    }

    fn remove(&mut self, term: usize) {
        let size = self.weights.len();
        for row in [2 * term, 2 * term + 1] {
            let (column, weight) =
                (self.covariance[row * size..][..size].to_vec(), self.weights[row]);
            koopman_linalg::add_scaled(&mut self.weights, -weight / column[row], &column);
            for (other, share) in self.covariance.chunks_mut(size).zip(&column) {
                koopman_linalg::add_scaled(other, -share / column[row], &column);
            }
        }
    }
}

/// The terms that a channel keeps of those that it is offered, and what they add to the description length.
fn kept(
    ladder: &Ladder<'_>,
    fit: &Fit,
    channel: usize,
    products: &Matrix,
    misfit: f64,
) -> (BTreeSet<Term>, f64) {
    let (terms, last): (Vec<&Term>, _) = (fit.used[channel].iter().collect(), products.rows() - 1);
    let root = Cholesky::new(&products.block(0..last, 0..last), GRAM_RIDGE).inverse_root();
    let covariance = root.transpose().gram().scaled(fit.powers[channel]);
    let mut regression = Elimination {
        weights: fit
            .rows_of(channel)
            .iter()
            .map(|&row| fit.form.weights.get(row, channel).re)
            .collect(),
        covariance: covariance.real_values().unwrap_or_default().to_vec(),
    };
    let (threshold, mut left) =
        (SURE.chi_square(2) * (misfit / MISFIT_VALUES).max(1.0), Vec::from_iter(0..terms.len()));
    let above =
        |k: usize| (0..terms.len()).filter(|&other| is_above(terms[other], terms[k])).collect();
    let above: Vec<Vec<usize>> = (0..terms.len()).map(above).collect();
    let is_highest = |k: usize, left: &[usize]| !above[k].iter().any(|other| left.contains(other));
    let optional: Vec<bool> = terms.iter().map(|term| !ladder.is_fundamental(term)).collect();
    // A term of the distance from a cycle biases the exponent if it is left out, so it has a weaker test to pass.
    let lenient = SURE.chi_square(2) / LIKELY.chi_square(2);
    let leniency =
        |k: usize| if ladder.form.is_distance(0) && terms[k].powers[0] > 0 { lenient } else { 1.0 };
    loop {
        let gains = left
            .iter()
            .filter(|&&k| optional[k] && is_highest(k, &left))
            .map(|&k| (k, leniency(k) * regression.gain(k)));
        let weakest = gains.min_by(|a, b| a.1.total_cmp(&b.1));
        let Some((weakest, _)) = weakest.filter(|entry| entry.1 < threshold || entry.1.is_nan())
        else {
            break;
        };
        regression.remove(weakest);
        left.retain(|&k| k != weakest);
    }
    let mut kept: BTreeSet<Term> = left.iter().map(|&k| terms[k].clone()).collect();
    for &k in left
        .iter()
        .filter(|&&k| is_highest(k, &left) && leniency(k) * regression.gain(k) > threshold)
    {
        kept.extend(ladder.successors(terms[k]).into_iter().filter(|next| terms.contains(&next)));
    }
    // As for a line's amplitude, a weight costs the precision that it is known to beyond its threshold.
    let threshold = SURE.chi_square(2);
    let of_term = |&k: &usize| 2.0 * (regression.gain(k) / threshold).max(1.0).ln();
    let harmonics: BTreeSet<&Vec<i32>> = left.iter().map(|&k| &terms[k].harmonic).collect();
    let choices = threshold * (harmonics.len() - ladder.form.modes) as f64;
    let price = left.iter().map(of_term).sum::<f64>() + choices + 4.0 * kept.len() as f64;
    (kept, price)
}

impl Problem {
    /// A fit with all the terms that could be added to it.
    pub fn with_candidate_terms(&self, fit: &Fit) -> Fit {
        let ladder = Ladder::new(&fit.form, &self.gauges);
        let most =
            MOST_TERMS.min(self.record.count() / (2 * FEWEST_PER_PARAMETER)).max(fit.form.modes);
        fit.with_terms(
            fit.used.iter().enumerate().map(|(j, used)| ladder.candidates(used, j, most)).collect(),
        )
    }

    /// The fit with the terms that its orbits need, and what those add to the description length.
    pub fn with_best_terms(&self, fit: &Fit) -> (Fit, f64) {
        let ladder = Ladder::new(&fit.form, &self.gauges);
        let offered = self.with_candidate_terms(fit);
        let products = self.term_products(&offered);
        let best = self.weighed(offered.clone(), &products);
        let (used, prices): (Vec<BTreeSet<Term>>, Vec<f64>) = products
            .iter()
            .enumerate()
            .map(|(j, products)| kept(&ladder, &best, j, products, self.misfit))
            .unzip();
        (self.projected(best.with_terms(used)), prices.iter().sum())
    }
}
