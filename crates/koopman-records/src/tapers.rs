//! Weights along a trajectory. At even times they come from a table, and cost a product a row.

use crate::timing::Timing;
use koopman_linalg::C64;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

const TABLE: usize = 256;

/// Rising places, one for each row.
#[derive(Clone)]
pub(crate) enum Places {
    Even { first: f64, step: f64, count: usize },
    Listed(Vec<f64>),
}

impl Places {
    /// The middles of this many equal cells from 0 to 1.
    pub fn middles(count: usize) -> Self {
        Self::Even { first: 0.5 / count as f64, step: 1.0 / count as f64, count }
    }

    /// The times of some rows, from an `origin` and in a `unit`.
    pub fn of(timing: &Timing, rows: Range<usize>, origin: f64, unit: f64) -> Self {
        match &timing.uneven {
            Some(times) => {
                Self::Listed(times[rows].iter().map(|time| (time - origin) / unit).collect())
            }
            None => Self::Even {
                first: (rows.start as f64 - origin) / unit,
                step: 1.0 / unit,
                count: rows.len(),
            },
        }
    }

    /// Those of a whole trajectory, from 0 to 1.
    pub fn across(timing: &Timing) -> Self {
        Self::of(timing, 0..timing.rows(), -0.5, timing.span() + 1.0)
    }

    /// Every so many of even places, from the first until one is past the last.
    pub fn every(self, stride: usize) -> Self {
        match self {
            Self::Even { first, step, count } if stride > 1 => {
                Self::Even { first, step: step * stride as f64, count: count.div_ceil(stride) + 1 }
            }
            all => all,
        }
    }

    fn count(&self) -> usize {
        match self {
            Self::Even { count, .. } => *count,
            Self::Listed(places) => places.len(),
        }
    }

    /// The number of those below a place.
    fn below(&self, place: f64) -> usize {
        match self {
            Self::Even { first, step, count } => {
                (((place - first) / step).ceil() as usize).min(*count)
            }
            Self::Listed(places) => places.partition_point(|&own| own < place),
        }
    }

    /// Adds `of` the real part of exp(rate · (place − origin)) to a list, for some of the rows.
    fn extend(
        &self,
        list: &mut Vec<f64>,
        rows: Range<usize>,
        (rate, origin): (C64, f64),
        of: impl Fn(f64) -> f64,
    ) {
        match self {
            Self::Listed(places) => {
                list.extend(places[rows].iter().map(|own| of((rate * (own - origin)).exp().re)))
            }
            Self::Even { first, step, .. } => {
                let size = (rows.len().isqrt() + 1).min(TABLE);
                let table: Vec<C64> = (0..size).map(|k| (rate * step * k as f64).exp()).collect();
                for row in rows.clone().step_by(size) {
                    let start = (rate * (first + step * row as f64 - origin)).exp();
                    list.extend(
                        table[..size.min(rows.end - row)].iter().map(|own| of((start * own).re)),
                    );
                }
            }
        }
    }

    /// exp(growth · place) at each.
    pub fn envelope(&self, growth: f64) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.count());
        self.extend(&mut values, 0..self.count(), (growth.into(), 0.0), |value| value);
        values
    }
}

/// Blackman and Harris's window, at places from 0 to 1.
pub(crate) fn tapers(places: Places) -> Vec<f64> {
    let weight = |c: f64| {
        0.35875 - 0.48829 * c + 0.14128 * (2.0 * c * c - 1.0) - 0.01168 * c * (4.0 * c * c - 3.0)
    };
    let mut weights = Vec::with_capacity(places.count());
    places.extend(&mut weights, 0..places.count(), (C64::new(0.0, TAU), 0.0), weight);
    weights
}

/// Tukey's window at places from 0 to 1: it is 1 but for this `share` at each end.
pub(crate) fn edge_tapers(places: Places, share: f64) -> Vec<f64> {
    let (turn, rise) = (C64::new(0.0, PI / share), |cosine: f64| (1.0 - cosine) / 2.0);
    let mut weights = Vec::with_capacity(places.count());
    places.extend(&mut weights, 0..places.below(share), (turn, 0.0), rise);
    weights.resize(places.below(1.0 - share).max(weights.len()), 1.0);
    let rest = weights.len()..places.count();
    places.extend(&mut weights, rest, (turn, 1.0), rise);
    weights
}

#[test]
fn the_tables_give_the_windows() {
    let places: Vec<f64> = (0..1000).map(|k| (f64::from(k) + 0.5) / 1000.0).collect();
    for own in [Places::middles(1000), Places::Listed(places.clone())] {
        for ((weight, envelope), place) in
            edge_tapers(own.clone(), 0.2).iter().zip(own.envelope(-3.0)).zip(&places)
        {
            let edge = (place.min(1.0 - place) / 0.2).min(1.0);
            assert!((weight - (PI * edge / 2.0).sin().powi(2)).abs() < 1e-14);
            assert!((envelope - (-3.0 * place).exp()).abs() < 1e-14);
        }
    }
}
