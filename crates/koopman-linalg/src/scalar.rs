//! The two scalar types, for code inside this crate that serves both.

use std::ops::{AddAssign, SubAssign};

/// A complex number in double precision.
pub type C64 = num_complex::Complex64;

/// The values of a matrix, in one type or the other.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Storage {
    Real(Vec<f64>),
    Complex(Vec<C64>),
}

pub(crate) trait Scalar:
    faer::traits::ComplexField<Real = f64, Canonical = Self>
    + faer::traits::Conjugate<Canonical = Self>
    + num_complex::ComplexFloat<Real = f64>
    + Copy
    + Default
    + AddAssign
    + SubAssign
{
    /// Real numbers to a scalar.
    const PARTS: usize;
    /// A real scalar ignores `im`.
    fn of(re: f64, im: f64) -> Self;
    fn times(self, factor: f64) -> Self;
    fn store(values: Vec<Self>) -> Storage;

    #[inline(always)]
    fn square(self) -> f64 {
        self.re() * self.re() + self.im() * self.im()
    }
}

impl Scalar for f64 {
    const PARTS: usize = 1;
    #[inline(always)]
    fn of(re: f64, _: f64) -> Self {
        re
    }
    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        self * factor
    }
    fn store(values: Vec<Self>) -> Storage {
        Storage::Real(values)
    }
}

impl Scalar for C64 {
    const PARTS: usize = 2;
    #[inline(always)]
    fn of(re: f64, im: f64) -> Self {
        C64::new(re, im)
    }
    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        self * factor
    }
    fn store(values: Vec<Self>) -> Storage {
        Storage::Complex(values)
    }
}

/// Runs one expression on a matrix's values, whichever type they have.
macro_rules! each {
    ($matrix:expr, $values:ident => $body:expr) => {
        match &$matrix.storage {
            $crate::scalar::Storage::Real($values) => $body,
            $crate::scalar::Storage::Complex($values) => $body,
        }
    };
}

/// Runs one expression on the values of two matrices, promoted to a common type.
macro_rules! both {
    ($left:expr, $right:expr, ($a:ident, $b:ident) => $body:expr) => {
        match ($left.real_values(), $right.real_values()) {
            (Some($a), Some($b)) => $body,
            _ => {
                let (left, right) = ($left.complex_values(), $right.complex_values());
                let ($a, $b): (&[$crate::C64], &[$crate::C64]) = (&left, &right);
                $body
            }
        }
    };
}

pub(crate) use {both, each};
