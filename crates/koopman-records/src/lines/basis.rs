//! The exponentials of a model.
//!
//! A real record is fitted as a complex one whose oscillations come with their conjugates. The
//! solution keeps that symmetry by itself, so one arithmetic serves both.

use crate::record::Record;
use koopman_linalg::C64;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

/// A faster decay lives in one row, and cannot be told from an outlier.
const FASTEST_DECAY: f64 = 3.0;
/// A wave may grow by this many e-foldings over the record.
const MOST_GROWTH: f64 = 50.0;

#[derive(Clone, Debug)]
pub(crate) struct Basis {
    /// The rates for one step. In a real record, each conjugate pair is here once.
    pub rates: Vec<C64>,
    /// 0 for the constant, and then each rate followed by its conjugate if it has one.
    pub exponents: Vec<C64>,
    /// The places of each rate among the exponents.
    pub places: Vec<Range<usize>>,
}

/// Whether a rate of this record stands for a conjugate pair.
pub(crate) fn is_paired(rate: C64, record: &Record) -> bool {
    record.real && rate.im != 0.0 && !(rate.im == PI && record.is_even())
}

impl Basis {
    pub fn new(rates: Vec<C64>, record: &Record) -> Self {
        let mut exponents = vec![C64::ZERO];
        let mut places = Vec::new();
        for &rate in &rates {
            let first = exponents.len();
            exponents.push(rate);
            exponents.extend(is_paired(rate, record).then(|| rate.conj()));
            places.push(first..exponents.len());
        }
        Self { rates, exponents, places }
    }

    /// The same for a record whose level is 0. The constant gives way to a wave that lives in the
    /// first row alone, so that every place stays where it is.
    pub fn without_constant(mut self) -> Self {
        self.exponents[0] = (-FASTEST_DECAY).into();
        self
    }

    /// The places of the constant and of each rate.
    pub fn groups(&self) -> impl Iterator<Item = Range<usize>> {
        std::iter::once(0..1).chain(self.places.iter().cloned())
    }

    /// The rates after a step, which has an entry for each exponent but the constant's.
    pub fn moved(&self, step: &[C64], record: &Record) -> Self {
        let moved = |(&rate, place): (&C64, &Range<usize>)| {
            let free = rate + step[place.start - 1];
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
        basis.exponents[0] = self.exponents[0];
        basis
    }
}
