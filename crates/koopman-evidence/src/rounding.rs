//! The noise that numbers gain when they are saved with few digits, or in single precision.

use koopman_core::Matrix;

/// This many numbers that all fit a shorter form are no accident.
const LOOKED_AT: usize = 256;
/// Numbers with more significant digits than this were saved in full.
const MOST_DIGITS: i32 = 14;

/// The standard deviation of the rounding in these values, if they show any.
pub fn rounding_noise(values: &Matrix) -> Option<f64> {
    let sample = values.select_rows(0..values.rows().min(LOOKED_AT));
    let sample: Vec<f64> = sample
        .complex_values()
        .iter()
        .flat_map(|z| [z.re, z.im])
        .filter(|x| x.is_normal())
        .collect();
    // The power of ten of the first digit and the number of digits, in the shortest exact form.
    let written = |x: &f64| {
        let text = format!("{:e}", x.abs());
        let (digits, exponent) = text.split_once('e')?;
        Some((exponent.parse::<i32>().ok()?, digits.replace('.', "").len() as i32))
    };
    let forms: Vec<(i32, i32)> = sample.iter().filter_map(written).collect();
    let digits = forms.iter().map(|form| form.1).max()?;
    let last_place = forms.iter().map(|(first, digits)| first + 1 - digits).min()?;
    let steps: Vec<f64> = if digits <= MOST_DIGITS {
        forms.iter().map(|(first, _)| 10f64.powi((first + 1 - digits).max(last_place))).collect()
    } else if sample.iter().all(|&x| f64::from(x as f32) == x) {
        sample.iter().map(|&x| f64::from((x.abs() as f32).next_up()) - x.abs()).collect()
    } else {
        return None;
    };
    Some((steps.iter().map(|step| step * step / 12.0).sum::<f64>() / steps.len() as f64).sqrt())
}

#[test]
fn three_decimals_are_a_uniform_noise_of_their_step() {
    let values = Matrix::from_fn(100, 1, |i, _| (900.0 * (i as f64).sin()).round() / 1000.0);
    assert!((rounding_noise(&values).unwrap() - 1e-3 / 12f64.sqrt()).abs() < 1e-12);
}
