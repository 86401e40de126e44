//! How far rates go, beyond their scatter, when the start or the end of their life is left out.

use super::fit::{Effort, Fit};
use crate::record::Record;
use crate::timing::Timing;
use koopman_linalg::C64;
use std::collections::BTreeMap;

/// A life is this many e-foldings, and this share of it is left out.
const FOLDINGS: f64 = 3.0;
const LEFT_OUT: f64 = 0.3;
const FEWEST_ROWS: f64 = 12.0;
/// The early part is lengthened to this many rows for each exponent, where the record allows.
const ROWS_PER_EXPONENT: f64 = 8.0;
/// Rates are refitted together if their lives differ by at most this many factors of two. The
/// others stay as they are: a part that suits one life shows little of a very different one.
const ALIKE: i32 = 2;
/// Scatter accounts for this many of the refit's own errors.
const SCATTER: f64 = 2.0;

/// Leaving out a part raises a sound rate's scatter by less than this factor. If it rises more, a
/// movement could hide in it.
const BLIND: f64 = 8.0;

/// Rates whose lives differ by less than a factor of two, and start at the same end of the record.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Cohort {
    halvings: i32,
    grows: bool,
}

impl Cohort {
    fn of(rate: C64, record: &Record) -> Self {
        let halvings = (record.span() * rate.re.abs() / FOLDINGS).log2().round().max(0.0) as i32;
        Self { halvings, grows: halvings > 0 && rate.re > 0.0 }
    }

    /// The record without the end of their life, and without its start. The first part is cut from
    /// at least the duration that is `needed`.
    fn parts(self, record: &Record, needed: f64) -> [Record; 2] {
        let ages = |timing: &Timing, early: bool| {
            let life = timing.span().min(record.span() / 2f64.powi(self.halvings));
            let needed = needed.min(timing.span());
            let young = ((1.0 - LEFT_OUT) * life.max(needed)).max(FEWEST_ROWS);
            let (from, to) = if early { (0.0, young) } else { (LEFT_OUT * life, timing.span()) };
            match self.grows {
                true => timing.rows_within(timing.span() - to, timing.span() - from),
                false => timing.rows_within(from, to),
            }
        };
        [true, false].map(|early| record.part(|timing| ages(timing, early)))
    }
}

/// The movement of each of `members` in a fit of a part.
fn within(part: &Record, fit: &Fit, rates: Vec<C64>, members: &[C64]) -> Vec<f64> {
    if part.runs.is_empty() {
        return vec![0.0; members.len()];
    }
    let again = Fit::new(part, rates, fit.noises().to_vec(), Effort::RATES);
    let errors = again.errors();
    let movement = |member: &C64| {
        let distance = |k: usize| (again.rates()[k] - member).norm();
        let nearest = (0..errors.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        let beyond = |k: usize| distance(k).powi(2) - (SCATTER * errors[k].total()).powi(2);
        nearest.map_or(0.0, |k| beyond(k).max(0.0).sqrt().max(errors[k].total() / BLIND))
    };
    members.iter().map(movement).collect()
}

fn of_cohort(fit: &Fit, cohort: Cohort, places: &[usize]) -> Vec<f64> {
    let members: Vec<C64> = places.iter().map(|&k| fit.rates()[k]).collect();
    let is_alike = |&k: &usize| {
        (Cohort::of(fit.rates()[k], &fit.at.residual).halvings - cohort.halvings).abs() <= ALIKE
    };
    let free: Vec<usize> = (0..fit.rates().len()).filter(is_alike).collect();
    let rates: Vec<C64> = free.iter().map(|&k| fit.rates()[k]).collect();
    let exponents: usize = free.iter().map(|&k| fit.basis.places[k].len()).sum();
    let lives = rates.iter().map(|rate| FOLDINGS / rate.re.abs());
    let needed = lives.fold(ROWS_PER_EXPONENT * exponents as f64, f64::max);
    let parts = cohort.parts(&fit.residual_with(&free), needed);
    let sides = fit.at.residual.each(&parts, |part| within(part, fit, rates.clone(), &members));
    sides[0].iter().zip(&sides[1]).map(|(early, late)| early.max(*late)).collect()
}

/// The movement of each rate of a fit.
pub(super) fn movements(record: &Record, fit: &Fit) -> Vec<f64> {
    let mut cohorts: BTreeMap<Cohort, Vec<usize>> = BTreeMap::new();
    for (place, &rate) in fit.rates().iter().enumerate() {
        cohorts.entry(Cohort::of(rate, record)).or_default().push(place);
    }
    let mut movements = vec![0.0; fit.rates().len()];
    for (cohort, places) in cohorts {
        for (&place, movement) in places.iter().zip(of_cohort(fit, cohort, &places)) {
            movements[place] = movement;
        }
    }
    movements
}
