//! How far rates go, beyond their scatter, when the start or the end of their life is left out.

use super::fit::{Effort, Fit};
use crate::record::{LINE_ROWS, Record};
use crate::timing::Timing;
use koopman_estimation::{AMPLE_PER_PARAMETER, LIFE, LIKELY, beyond_scatter};
use koopman_linalg::C64;
use std::collections::BTreeMap;

/// This share of a life is left out.
const LEFT_OUT: f64 = 0.3;
/// Rates are refitted together if their lives differ by at most this many factors of two. The
/// others stay as they are: a part that suits one life shows little of a very different one.
const ALIKE: i32 = 2;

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
        let halvings = (record.span() * rate.re.abs() / LIFE).log2().round().max(0.0) as i32;
        Self { halvings, grows: halvings > 0 && rate.re > 0.0 }
    }

    /// The record without the end of their life, and without its start. The first part is cut from
    /// at least the duration that is `needed`.
    fn parts(self, record: &Record, needed: f64) -> [Record; 2] {
        let longest = record.span() / 2f64.powi(self.halvings);
        let ages = |timing: &Timing, early: bool| {
            let life = timing.span().min(longest);
            let needed = needed.min(timing.span());
            let young = ((1.0 - LEFT_OUT) * life.max(needed)).max(LINE_ROWS as f64);
            let (from, to) = if early { (0.0, young) } else { (LEFT_OUT * life, timing.span()) };
            match self.grows {
                true => timing.rows_within(timing.span() - to, timing.span() - from),
                false => timing.rows_within(from, to),
            }
        };
        [true, false].map(|early| record.part(|timing| ages(timing, early)))
    }
}

/// The movement in a fit of a part, of each of some rates with its scatter.
fn within(part: &Record, fit: &Fit, rates: Vec<C64>, members: &[(C64, f64)]) -> Vec<f64> {
    if part.runs.is_empty() {
        return vec![0.0; members.len()];
    }
    let again = Fit::new(part, rates, fit.noises().to_vec(), Effort::RATES);
    let again = if fit.basis.exponents[0] == C64::ZERO { again } else { again.about_zero() };
    let errors = again.errors();
    let movement = |&(member, scatter): &(C64, f64)| {
        let distance = |k: usize| (again.rates()[k] - member).norm();
        let nearest = (0..errors.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        let beyond = |k: usize| beyond_scatter(distance(k), LIKELY.reach(errors[k].total()));
        let hidden = |k: usize| beyond_scatter(errors[k].total() / BLIND, scatter);
        nearest.map_or(0.0, |k| beyond(k).max(hidden(k)))
    };
    members.iter().map(movement).collect()
}

fn of_cohort(fit: &Fit, cohort: Cohort, places: &[usize]) -> Vec<f64> {
    let errors = fit.errors();
    let members: Vec<(C64, f64)> =
        places.iter().map(|&k| (fit.rates()[k], errors[k].total())).collect();
    let is_alike = |&k: &usize| {
        (Cohort::of(fit.rates()[k], &fit.at.residual).halvings - cohort.halvings).abs() <= ALIKE
    };
    let free: Vec<usize> = (0..fit.rates().len()).filter(is_alike).collect();
    let rates: Vec<C64> = free.iter().map(|&k| fit.rates()[k]).collect();
    let exponents: usize = free.iter().map(|&k| fit.basis.places[k].len()).sum();
    let lives = rates.iter().map(|rate| LIFE / rate.re.abs());
    let needed = lives.fold((AMPLE_PER_PARAMETER * exponents) as f64, f64::max);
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
