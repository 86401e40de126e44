//! The poles that one sampling rate and one length of the past show, with their errors.

use super::canonical::CanonicalVariates;
use koopman_core::RateError;
use koopman_estimation::{PATIENCE, jackknife};
use koopman_linalg::{C64, Matrix};
use rayon::prelude::*;
use std::f64::consts::{PI, TAU};

/// A pole for one step of its own sampling rate.
#[derive(Clone, Debug)]
pub(super) struct Pole {
    pub rate: C64,
    pub scatter: RateError,
    /// How far it goes with a larger state or another past.
    pub shift: f64,
    /// Its mode, and its eigenfunction's covariance with the channels, as rows.
    pub mode: Matrix,
    pub covariance: Matrix,
    /// Its mode with each stretch left out, a row each.
    pub modes_left_out: Matrix,
}

/// The products of a record's windows, whole and by stretch.
pub(crate) struct Windows {
    /// Those of each stretch and their sum, in a form that `spread` turns into products.
    stretches: Vec<Matrix>,
    sum: Matrix,
    spread: fn(Matrix) -> Matrix,
    pub whole: Matrix,
    pub count: usize,
    pub channels: usize,
}

/// From a rate to the nearest of some others, around the circle.
pub(super) fn offset(rate: C64, others: &[C64]) -> C64 {
    let to = |other: &C64| {
        let turn = other.im - rate.im;
        C64::new(other.re - rate.re, turn - TAU * (turn / TAU).round())
    };
    let offsets = others.iter().map(to).filter(|offset| offset.is_finite());
    offsets.min_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr())).unwrap_or(C64::new(PI, PI))
}

impl Windows {
    pub fn new(
        stretches: Vec<Matrix>,
        spread: fn(Matrix) -> Matrix,
        count: usize,
        channels: usize,
    ) -> Self {
        let sum = stretches[1..].iter().fold(stretches[0].clone(), |sum, part| &sum + part);
        Self { whole: spread(sum.clone()), stretches, sum, spread, count, channels }
    }

    /// The longest past that they hold.
    pub fn delays(&self) -> usize {
        self.whole.rows() / self.channels / 2
    }

    fn rates(&self, delays: usize, least_order: usize) -> Vec<C64> {
        let canonical = CanonicalVariates::new(&self.whole, self.channels, delays);
        canonical.map(|fit| fit.rates(fit.order(self.count).max(least_order))).unwrap_or_default()
    }

    /// The poles with this many `delays` that are `wanted`. They are sought again with `other` delays.
    pub(super) fn poles(
        &self,
        delays: usize,
        other: usize,
        wanted: &dyn Fn(C64) -> bool,
    ) -> Vec<Pole> {
        let Some(canonical) = CanonicalVariates::new(&self.whole, self.channels, delays) else {
            return Vec::new();
        };
        let order = canonical.order(self.count);
        let has_room = order > 0 && 2 * order <= delays * self.channels;
        let rates = if has_room { canonical.rates(order) } else { Vec::new() };
        let kept: Vec<(usize, C64)> = rates
            .into_iter()
            .enumerate()
            .filter(|&(_, rate)| rate.is_finite() && wanted(rate))
            .collect();
        let Some((_, [modes, covariances])) =
            kept.first().and_then(|_| canonical.modes(order, self.count))
        else {
            return Vec::new();
        };
        // A state needs a past that is longer than itself, which short trajectories hardly have.
        let larger = (order + PATIENCE).min((delays - 1) * self.channels).max(order);
        let other = other.max(order.div_ceil(self.channels) + 2).min(self.delays());
        let without = |stretch: &Matrix| {
            let rest = (self.spread)(&self.sum - stretch);
            let count = self.count - self.count / self.stretches.len();
            let fit = canonical.moved_to(&rest, order).and_then(|fit| fit.modes(order, count));
            fit.map_or((Vec::new(), Matrix::zeros(0, 0)), |(rates, [modes, _])| (rates, modes))
        };
        let (left_out, variants): (Vec<(Vec<C64>, Matrix)>, _) = rayon::join(
            || self.stretches.par_iter().map(without).collect(),
            || [canonical.rates(larger), self.rates(other, order)],
        );
        let pole = |(k, rate): (usize, C64)| {
            let shifts: Vec<C64> = left_out.iter().map(|(rates, _)| offset(rate, rates)).collect();
            let twin = |(rates, modes): &(Vec<C64>, Matrix)| {
                let distance = |k: usize| offset(rate, &rates[k..=k]).norm();
                let nearest = (0..rates.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
                nearest.map_or(Matrix::zeros(1, self.channels), |k| modes.select_rows([k]))
            };
            let twins: Vec<Matrix> = left_out.iter().map(twin).collect();
            let scatter = jackknife(&shifts);
            let shift = variants.iter().map(|rates| offset(rate, rates).norm()).fold(0.0, f64::max);
            Pole {
                rate,
                scatter,
                shift,
                mode: modes.select_rows([k]),
                covariance: covariances.select_rows([k]),
                modes_left_out: Matrix::vstack(&Vec::from_iter(&twins)),
            }
        };
        kept.into_iter().map(pole).collect()
    }
}
