//! What noise alone can do.

/// The value that χ² with `degrees` of freedom exceeds with this probability. An odd number of
/// degrees is taken as the next even one.
pub(crate) fn chi_square(degrees: usize, probability: f64) -> f64 {
    // With h = x/2, the tail is exp(−h) Σ hⁱ/i! over i below half the degrees.
    let terms = degrees.div_ceil(2);
    let log_factorial: f64 = (1..terms).map(|i| (i as f64).ln()).sum();
    let log_tail = |half: f64| {
        let relative = (1..terms).fold(1.0, |sum, i| 1.0 + sum * i as f64 / half);
        (terms - 1) as f64 * half.ln() - log_factorial - half + relative.ln()
    };
    let mut low = terms as f64;
    let mut high = 2.0 * (low - probability.ln());
    for _ in 0..24 {
        let middle = (low + high) / 2.0;
        if log_tail(middle) > probability.ln() { low = middle } else { high = middle }
    }
    2.0 * high
}

/// How many times the mean of `neighbours` powers of noise another one exceeds with this probability.
pub(crate) fn ratio_of_powers(neighbours: usize, probability: f64) -> f64 {
    neighbours as f64 * (probability.powf(-1.0 / neighbours as f64) - 1.0)
}

#[cfg(test)]
mod tests {
    #[test]
    fn chi_square_agrees_with_the_tables() {
        for (degrees, expected) in [(2, 13.816), (10, 29.588), (100, 149.449)] {
            assert!((super::chi_square(degrees, 1e-3) - expected).abs() < 1e-3);
        }
    }
}
