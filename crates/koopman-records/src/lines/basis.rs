//! The exponentials of a model.
//!
//! A real record is fitted as a complex one whose oscillations come with their conjugates. The
//! solution keeps that symmetry by itself, so one arithmetic serves both.

use crate::record::Record;
use koopman_linalg::{C64, Matrix};
use std::f64::consts::{PI, TAU};
use std::ops::Range;
use std::sync::Arc;

/// A faster decay lives in one row, and cannot be told from an outlier.
const FASTEST_DECAY: f64 = 3.0;
/// A wave may grow by this many e-foldings over the record.
const MOST_GROWTH: f64 = 50.0;

#[derive(Clone, Debug)]
pub(crate) struct Basis {
    /// The rates for one step. In a real record, each conjugate pair is here once.
    pub rates: Vec<C64>,
    /// 0 for the constant, the record's known lines, and then the rates. Each is followed by its conjugate if
    /// it has one.
    pub exponents: Vec<C64>,
    /// The places among the exponents of the constant and of each known line, which never move.
    held: Vec<Range<usize>>,
    /// The places of each rate.
    pub places: Vec<Range<usize>>,
    /// If the rates are not all free: how the exponents that are not held move with each of some real parameters,
    /// a column for each.
    pub ties: Option<Arc<Matrix>>,
}

/// Whether a rate of this record stands for a conjugate pair.
pub(crate) fn is_paired(rate: C64, record: &Record) -> bool {
    record.real && rate.im != 0.0 && !(rate.im == PI && record.is_even())
}

impl Basis {
    pub fn new(rates: Vec<C64>, record: &Record) -> Self {
        let (mut exponents, mut places) = (Vec::new(), Vec::new());
        let held = std::iter::once(&0.0).chain(&record.known).map(|&angle| C64::new(0.0, angle));
        for rate in held.chain(rates.iter().copied()) {
            let first = exponents.len();
            exponents.push(rate);
            exponents.extend(is_paired(rate, record).then(|| rate.conj()));
            places.push(first..exponents.len());
        }
        let held = places.drain(..=record.known.len()).collect();
        Self { rates, exponents, held, places, ties: None }
    }

    /// The number of first exponents that are held.
    pub fn held(&self) -> usize {
        self.held[self.held.len() - 1].end
    }

    /// The places of a rate among the exponents that are not held.
    pub fn free_places(&self, rate: usize) -> Range<usize> {
        self.places[rate].start - self.held()..self.places[rate].end - self.held()
    }

    /// The same for a record whose level is 0. The constant gives way to a wave that lives in the
    /// first row alone, so that every place stays where it is.
    pub fn without_constant(mut self) -> Self {
        self.exponents[0] = (-FASTEST_DECAY).into();
        self
    }

    /// The places of what is held, and of each rate.
    pub fn groups(&self) -> impl Iterator<Item = Range<usize>> {
        self.held.iter().chain(&self.places).cloned()
    }

    /// Re(Tᴴ·g) for the ties T: a gradient by the exponents, as one by the parameters.
    pub fn by_parameter(&self, gradient: &Matrix) -> Matrix {
        self.ties
            .as_ref()
            .map_or_else(|| gradient.clone(), |ties| ties.adjoint_times(gradient).re())
    }

    /// Re(Tᴴ·N·T), the same for a normal matrix.
    pub fn curvature(&self, normal: &Matrix) -> Matrix {
        self.ties
            .as_ref()
            .map_or_else(|| normal.clone(), |ties| self.by_parameter(&(normal * &**ties)))
    }

    /// T·p: steps of the parameters, as steps of the exponents.
    pub fn by_exponent(&self, steps: Matrix) -> Matrix {
        self.ties.as_ref().map(|ties| &**ties * &steps).unwrap_or(steps)
    }

    /// The rates after a step, which has an entry for each exponent that is not held.
    pub fn moved(&self, step: &[C64], record: &Record) -> Self {
        let moved = |(&rate, place): (&C64, &Range<usize>)| {
            let free = rate + step[place.start - self.held()];
            let growth = free.re.clamp(-FASTEST_DECAY, MOST_GROWTH / record.span());
            let wrapped = free.im - TAU * (free.im / TAU).round();
            let frequency = if record.is_even() { wrapped } else { free.im };
            match (record.real, place.len()) {
                (true, 1) => C64::new(growth, rate.im),
                (true, _) => C64::new(growth, frequency.abs()),
                (false, _) => C64::new(growth, frequency),
            }
        };
        let mut basis = Self::new(self.rates.iter().zip(&self.places).map(moved).collect(), record);
        (basis.exponents[0], basis.ties) = (self.exponents[0], self.ties.clone());
        basis
    }
}
