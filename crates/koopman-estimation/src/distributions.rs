//! What noise alone can do. Every test is made at one of a few stated chances of a false alarm.

use statrs::distribution::{ChiSquared, ContinuousCDF};
use statrs::function::erf::erfc_inv;

/// The probability that noise alone passes a test.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Confidence(f64);

/// For deciding how much of a shift is error, where a false alarm only widens an error bar.
pub const LIKELY: Confidence = Confidence(0.05);
/// For a test that is made once for each eigenvalue.
pub const SURE: Confidence = Confidence(1e-3);
/// For a test that is made many times, or whose standard error is itself rough.
pub const CERTAIN: Confidence = Confidence(1e-5);
/// For a test that is made at every row or frequency, and overrules the likelihood.
pub const OVERWHELMING: Confidence = Confidence(1e-11);

/// The size that a standard normal number exceeds with this probability.
pub fn normal_threshold(probability: f64) -> f64 {
    std::f64::consts::SQRT_2 * erfc_inv(probability)
}

/// A fixed sign for each pair of numbers, with no pattern. It stands in for noise where results must repeat.
pub fn scrambled_sign(a: usize, b: usize) -> f64 {
    let mix = |bits: u64| (bits ^ (bits >> 29)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let hash = mix(mix(mix(a as u64 + 1) ^ b as u64));
    if hash >> 63 == 0 { 1.0 } else { -1.0 }
}

impl Confidence {
    /// That for each of this many tests, by Bonferroni's bound.
    pub fn among(self, tests: f64) -> Self {
        Self(self.0 / tests)
    }

    /// Whether chance reaches this log likelihood ratio so rarely. It reaches a ratio R at most once in R.
    pub fn is_met_by(self, log_ratio: f64) -> bool {
        log_ratio > -self.0.ln()
    }

    /// The distance that chance exceeds so rarely, at this standard error.
    pub fn reach(self, error: f64) -> f64 {
        normal_threshold(self.0) * error
    }

    /// The value that χ² with these degrees of freedom exceeds so rarely. It is the threshold of the
    /// likelihood-ratio test, for a fall in −2 log likelihood by that many more parameters.
    pub fn chi_square(self, degrees: usize) -> f64 {
        let Ok(law) = ChiSquared::new(degrees.max(1) as f64) else { return 0.0 };
        // The tail is inverted by bisection, as 1 − probability would lose the digits of a small one.
        let (mut low, mut high) = (0.0, 2.0 * degrees as f64 - 4.0 * self.0.ln());
        while high - low > 1e-7 * high {
            let middle = (low + high) / 2.0;
            if law.sf(middle) > self.0 { low = middle } else { high = middle }
        }
        high
    }

    /// The threshold of the cell-averaging CFAR test: how many times the mean of n neighbouring powers of
    /// noise another one exceeds with the probability p. It is n·(p^(−1/n) − 1).
    pub fn power_ratio(self, neighbours: usize) -> f64 {
        neighbours as f64 * (self.0.powf(-1.0 / neighbours as f64) - 1.0)
    }
}

#[test]
fn the_thresholds_agree_with_the_tables() {
    for (degrees, expected) in [(1, 10.828), (2, 13.816), (10, 29.588), (100, 149.449)] {
        assert!((SURE.chi_square(degrees) - expected).abs() < 1e-3);
    }
    assert!((LIKELY.reach(1.0) - 1.960).abs() < 1e-3);
    // With two degrees the tail is exp(−x/2).
    assert!((Confidence(1e-20).chi_square(2) - 40.0 * 10f64.ln()).abs() < 1e-4);
    // The ratio has Fisher's F law with 2 and 16 degrees.
    assert!((LIKELY.among(5.0).power_ratio(8) - 6.226).abs() < 1e-3);
}
