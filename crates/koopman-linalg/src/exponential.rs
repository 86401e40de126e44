//! Many complex exponentials at once, in vector instructions.
//!
//! Each argument is reduced by a whole multiple of ln 2 or of π/2, and what is left goes into Taylor's series. See
//! Cody and Waite, *Software Manual for the Elementary Functions* (1980).

use crate::vectorized;
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E};

/// To add this rounds a number to a whole one, which then stands in the last bits of the sum.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// Beyond this a real exponential underflows or overflows.
const FURTHEST: f64 = 708.0;

/// A constant in three parts: its first bits, whose multiples are exact; its other bits; and what a double `misses`.
const fn parts(constant: f64, misses: f64) -> [f64; 3] {
    let first = f64::from_bits(constant.to_bits() & !((1 << 26) - 1));
    [first, constant - first, misses]
}

const QUARTER_TURN: [f64; 3] = parts(FRAC_PI_2, 6.123_233_995_736_766e-17);
const DOUBLING: [f64; 3] = parts(LN_2, 2.319_046_813_846_299_6e-17);

/// 1/k! for each k.
const TAYLOR: [f64; 18] = {
    let (mut terms, mut k) = ([1.0; 18], 1);
    while k < terms.len() {
        terms[k] = terms[k - 1] / k as f64;
        k += 1;
    }
    terms
};

/// The nearest multiple of a period, in the last bits, and what it leaves of x.
#[inline(always)]
fn reduced(x: f64, inverse: f64, period: [f64; 3]) -> (u64, f64) {
    let rounded = x * inverse + ROUNDER;
    let multiple = rounded - ROUNDER;
    (rounded.to_bits(), x - multiple * period[0] - multiple * period[1] - multiple * period[2])
}

/// Σ xⁱ / (first + step·i)! over this many terms, by Horner's rule.
#[inline(always)]
fn series<const TERMS: usize>(x: f64, first: usize, step: usize) -> f64 {
    let mut sum = TAYLOR[first + step * (TERMS - 1)];
    for i in 1..TERMS {
        sum = sum * x + TAYLOR[first + step * (TERMS - 1 - i)];
    }
    sum
}

#[inline(always)]
fn exponential(growth: f64, angle: f64) -> (f64, f64) {
    let (doublings, rest) = reduced(growth.clamp(-FURTHEST, FURTHEST), LOG2_E, DOUBLING);
    let size = series::<14>(rest, 0, 1) * f64::from_bits(doublings.wrapping_add(1023) << 52);
    let size = if growth < -FURTHEST { 0.0 } else { size };

    let (quarters, rest) = reduced(angle, FRAC_2_PI, QUARTER_TURN);
    let (cos, sin) = (series::<9>(-rest * rest, 0, 2), rest * series::<8>(-rest * rest, 1, 2));
    let (re, im) = if quarters & 1 == 1 { (-sin, cos) } else { (cos, sin) };
    let size = f64::from_bits(size.to_bits() ^ (quarters & 2) << 62);
    (size * re, size * im)
}

/// Replaces the real and imaginary parts of some numbers with those of their exponentials.
pub fn exponentiate(re: &mut [f64], im: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || {
            for (re, im) in re.iter_mut().zip(im) {
                (*re, *im) = exponential(*re, *im);
            }
        },
    );
}

#[test]
fn they_are_those_of_the_standard_library() {
    use crate::C64;
    let number =
        |k: i32| C64::new(700.0 * f64::from(k).sin().powi(5), 0.003 * f64::from(k).powi(3));
    let numbers: Vec<C64> = (-2000..2000).map(number).collect();
    let (mut re, mut im): (Vec<f64>, Vec<f64>) = numbers.iter().map(|z| (z.re, z.im)).unzip();
    exponentiate(&mut re, &mut im);
    for (k, z) in numbers.iter().enumerate() {
        assert!((C64::new(re[k], im[k]) - z.exp()).norm() < 2e-15 * z.re.exp(), "{z}");
    }
    assert_eq!(exponential(0.0, 0.0), (1.0, 0.0));
    assert_eq!(exponential(-1e9, 1.0), (0.0, 0.0));
    assert!(exponential(f64::NAN, 1.0).0.is_nan() && exponential(1.0, f64::NAN).1.is_nan());
}
