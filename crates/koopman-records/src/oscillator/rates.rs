//! Which powers of the sizes each rate needs, by stepwise regression on the linearised fit.
//!
//! Smooth forces give even powers, which are taken in their order. Air drag adds r to a rate, and dry friction 1/r.
//! Each term must pass a likelihood-ratio test. The series goes on beyond what the data shows, and what is cut off
//! biases the rest. So the fit also gets the next even power, which turns that bias into scatter.

use koopman_core::Matrix;
use koopman_core::internal::{NormalForm, RateTerm};
use koopman_estimation::{CERTAIN, LIKELY, SURE};

/// No rate has a higher power.
const HIGHEST: i32 = 12;
/// A misfit counts as this many independent values, however many rows show it. A term must then remove a third of it.
pub(super) const MISFIT_VALUES: f64 = 24.0;

/// The least squares of a change δ in some coefficients: ‖R·δ − y‖², in units of the noise.
pub(super) struct Regression {
    /// The terms, with their present coefficients.
    pub terms: Vec<RateTerm>,
    /// [R y].
    pub triangle: Matrix,
    /// The part of ‖y‖² that is a misfit in the modes' sizes and phases, and no noise.
    pub misfit: f64,
}

/// Other coefficients that the data allows.
#[derive(Clone, Debug)]
pub(super) struct Alternative {
    pub terms: Vec<RateTerm>,
    /// The share of the shift to them that counts as error.
    pub share: f64,
}

pub(super) fn term(mode: usize, is_frequency: bool, powers: Vec<i32>) -> RateTerm {
    RateTerm { mode, is_frequency, powers, coefficient: 0.0 }
}

fn is_of_rate(one: &RateTerm, other: &RateTerm) -> bool {
    (one.mode, one.is_frequency) == (other.mode, other.is_frequency)
}

fn count(choice: &[bool]) -> usize {
    choice.iter().filter(|&&kept| kept).count()
}

/// Whether it has an odd power, which no smooth force gives.
pub(super) fn is_rough(term: &RateTerm) -> bool {
    term.powers[term.mode] % 2 != 0
}

/// Whether it is another term times the square of a size.
fn succeeds(term: &RateTerm, other: &RateTerm) -> bool {
    let rises = || term.powers.iter().zip(&other.powers).map(|(power, lower)| power - lower);
    is_of_rate(term, other)
        && !other.is_friction()
        && rises().all(|rise| rise == 0 || rise == 2)
        && rises().sum::<i32>() == 2
}

/// Some terms, and then those that could be added to them. A mode that `is_held` has a constant rate, and no effect on another.
pub(super) fn with_candidates(terms: &[RateTerm], is_held: &[bool]) -> Vec<RateTerm> {
    let grows = |mode: usize| {
        let of_growth = terms.iter().filter(|term| term.mode == mode && !term.is_frequency);
        of_growth.map(|term| term.coefficient * 0.5f64.powi(term.powers.iter().sum())).sum::<f64>()
            > 0.0
    };
    let mut all = terms.to_vec();
    for known in terms.iter().filter(|term| !is_held[term.mode] && !term.is_friction()) {
        let mut rises: Vec<(usize, i32)> =
            (0..is_held.len()).filter(|&k| !is_held[k]).map(|k| (k, 2)).collect();
        rises.extend(known.is_constant().then_some((known.mode, 1)));
        rises.extend(
            (known.is_constant() && !known.is_frequency && !grows(known.mode))
                .then_some((known.mode, -1)),
        );
        for (k, rise) in rises {
            let mut next = RateTerm { coefficient: 0.0, ..known.clone() };
            next.powers[k] += rise;
            let is_known =
                all.iter().any(|term| is_of_rate(term, &next) && term.powers == next.powers);
            all.extend((!is_known && next.powers.iter().sum::<i32>() <= HIGHEST).then_some(next));
        }
    }
    all
}

/// Whether a mode's rate depends on a size, or another's on its size.
fn is_nonlinear<'a>(terms: impl IntoIterator<Item = &'a RateTerm>, mode: usize) -> bool {
    terms.into_iter().any(|term| term.powers[mode] != 0 || term.mode == mode && !term.is_constant())
}

/// The modes of a form that are no plain lines.
pub(super) fn nonlinear_modes(form: &NormalForm) -> Vec<usize> {
    (0..form.modes).filter(|&k| form.is_distance(k) || is_nonlinear(&form.rates, k)).collect()
}

impl Regression {
    /// The best coefficients if only some terms are kept, and the sum of squares that they leave.
    pub fn solve(&self, kept: &[bool]) -> (Vec<RateTerm>, f64) {
        let count = self.terms.len();
        let dropped = |k: usize, _| match self.terms.get(k) {
            Some(term) => f64::from(!kept[k]) * term.coefficient,
            None => 1.0,
        };
        let target = &self.triangle * &Matrix::from_fn(count + 1, 1, dropped);
        let free: Vec<usize> = (0..count).filter(|&k| kept[k]).collect();
        let triangle =
            Matrix::hstack(&[&self.triangle.select_cols(free.iter().copied()), &target]).triangle();
        let size = free.len();
        let change =
            triangle.block(0..size, 0..size).solve_upper(&triangle.block(0..size, size..size + 1));
        let mut terms = self.terms.clone();
        terms.iter_mut().zip(kept).for_each(|(term, &kept)| term.coefficient *= f64::from(kept));
        free.iter().enumerate().for_each(|(row, &k)| terms[k].coefficient += change.get(row, 0).re);
        // Friction can only take.
        let is_possible = change.is_finite()
            && terms.iter().all(|term| !term.is_friction() || term.coefficient <= 0.0);
        (terms, if is_possible { triangle.get(size, size).norm_sqr() } else { f64::INFINITY })
    }

    /// −2 log likelihood of some terms, where the variance of any misfit is fitted too.
    fn cost(&self, kept: &[bool]) -> f64 {
        let misfit =
            self.misfit + self.solve(kept).1 - self.triangle.col(self.terms.len()).norm().powi(2);
        if misfit > MISFIT_VALUES {
            MISFIT_VALUES * (1.0 + (misfit / MISFIT_VALUES).ln())
        } else {
            misfit
        }
    }

    /// The choices that add a term, drop one, or put one for another of its rate.
    fn neighbours(&self, kept: &[bool]) -> Vec<Vec<bool>> {
        let (terms, places) = (&self.terms, || 0..kept.len());
        let is_whole = |choice: &Vec<bool>| {
            let is_founded = |k: usize| {
                let mut lower =
                    places().filter(|&lower| succeeds(&terms[k], &terms[lower])).peekable();
                lower.peek().is_none() || lower.any(|lower| choice[lower])
            };
            places().all(|k| if choice[k] { is_founded(k) } else { !terms[k].is_constant() })
        };
        let flipped = |flips: &[usize]| places().map(|k| kept[k] != flips.contains(&k)).collect();
        let swaps = places().filter(|&k| kept[k]).flat_map(|out| {
            places()
                .filter(move |&k| !kept[k] && is_of_rate(&terms[k], &terms[out]))
                .map(move |k| [out, k])
        });
        let flips = places().map(|k| flipped(&[k])).chain(swaps.map(|pair| flipped(&pair)));
        flips.filter(is_whole).collect()
    }

    /// The terms that describe the data most briefly, from some on.
    pub fn chosen(&self, mut kept: Vec<bool>) -> Vec<bool> {
        let [smooth, rough] = [SURE, CERTAIN].map(|confidence| confidence.reach(1.0).powi(2));
        let length = |kept: &[bool]| {
            let price = |(term, &kept): (&RateTerm, &bool)| {
                f64::from(kept) * if is_rough(term) { rough } else { smooth }
            };
            self.cost(kept) + self.terms.iter().zip(kept).map(price).sum::<f64>()
        };
        let mut least = length(&kept);
        loop {
            let others = self.neighbours(&kept).into_iter().map(|choice| (length(&choice), choice));
            match others.min_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((length, choice)) if length < least => (least, kept) = (length, choice),
                _ => return kept,
            }
        }
    }

    /// Some chosen terms, with the next even power of its own size in both rates of each nonlinear mode.
    pub fn enriched(&self, chosen: &[bool]) -> Vec<bool> {
        let kept = || self.terms.iter().zip(chosen).filter(|entry| *entry.1).map(|entry| entry.0);
        let is_own = |term: &RateTerm| term.powers.iter().sum::<i32>() == term.powers[term.mode];
        let is_next = |term: &RateTerm| {
            is_own(term)
                && !is_rough(term)
                && is_nonlinear(kept(), term.mode)
                && kept().any(|lower| succeeds(term, lower))
        };
        self.terms.iter().zip(chosen).map(|(term, &chosen)| chosen || is_next(term)).collect()
    }

    /// The neighbours of the fitted terms that have a term more, or another in place of one. A misfit has
    /// raised the variances by the factor `inflation`.
    pub fn alternatives(&self, fitted: &[bool], inflation: f64) -> Vec<Alternative> {
        let (cost, by_chance) = (self.solve(fitted).1, LIKELY.chi_square(1));
        let alternative = |choice: Vec<bool>| {
            let (terms, other) = self.solve(&choice);
            let gain = (cost - other) / inflation;
            // A term more gains some by chance, and the rest of its shift is bias. An exchange counts by its likelihood.
            let share = match count(&choice) > count(fitted) {
                true => (1.0 - by_chance / gain.max(by_chance)).sqrt(),
                false => (gain / 4.0).exp().min(1.0),
            };
            Alternative { terms, share }
        };
        // A plain line has one size, so nothing could show what that size does to another mode.
        let own = || self.terms.iter().zip(fitted).filter(|entry| *entry.1).map(|entry| entry.0);
        let is_felt = |term: &RateTerm| {
            (0..term.powers.len()).all(|k| term.powers[k] == 0 || is_nonlinear(own(), k))
        };
        let is_rival = |choice: &Vec<bool>| {
            count(choice) >= count(fitted)
                && self.terms.iter().zip(choice).all(|(term, &kept)| !kept || is_felt(term))
        };
        let choices = self.neighbours(fitted).into_iter().filter(is_rival);
        choices.map(alternative).filter(|alternative| alternative.share > 0.0).collect()
    }

    /// Whether dry friction in a mode would serve about as well as one of some chosen terms does.
    pub fn allows_friction(&self, chosen: &[bool], mode: usize) -> bool {
        let friction = |choice: &Vec<bool>| {
            self.terms
                .iter()
                .zip(choice)
                .any(|(term, &kept)| kept && term.mode == mode && term.is_friction())
        };
        let most = self.cost(chosen) + LIKELY.chi_square(1);
        let mut exchanges =
            self.neighbours(chosen).into_iter().filter(|choice| count(choice) == count(chosen));
        exchanges.any(|choice| friction(&choice) && self.cost(&choice) < most)
    }
}

#[test]
fn air_drag_is_told_from_cubic_damping() {
    let terms = with_candidates(&with_candidates(&[term(0, false, vec![0])], &[false]), &[false]);
    for power in [1, 2] {
        let entry = |row: usize, column: usize| {
            let size = 0.1 + row as f64 / 100.0;
            terms
                .get(column)
                .map_or(-1.0 - 0.5 * size.powi(power), |term| size.powi(term.powers[0]))
        };
        let triangle = Matrix::from_fn(90, terms.len() + 1, entry).scaled(1e3).triangle();
        let regression = Regression { terms: terms.clone(), triangle, misfit: 0.0 };
        let chosen = regression.chosen(terms.iter().map(RateTerm::is_constant).collect());
        let powers: Vec<i32> =
            (0..terms.len()).filter(|&k| chosen[k]).map(|k| terms[k].powers[0]).collect();
        assert_eq!(powers, [0, power]);
    }
}
