//! Small measures of lists of numbers.

/// The middle value; of an even count, the upper of the two. It is NaN if there are none.
pub fn median(values: &[f64]) -> f64 {
    if values.is_empty() {
        return f64::NAN;
    }
    let mut values = values.to_vec();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// The factors that scale vectors with these norms to unit norm. A zero vector gets 1.
pub fn inverse_norms(norms: &[f64]) -> Vec<f64> {
    norms.iter().map(|&norm| if norm > 0.0 { norm.recip() } else { 1.0 }).collect()
}
