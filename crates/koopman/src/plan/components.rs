//! What the time courses of a field's principal components say of them.

use koopman_core::{C64, Matrix};

/// A course has memory if its first few autocorrelations are beyond chance: this is χ² of that many
/// degrees at a probability of 1e-4.
const LAGS: usize = 4;
const BEYOND_CHANCE: f64 = 23.5;
/// In fewer rows, even a pure wave may fall short of that.
const FEWEST_ROWS: usize = 64;
/// The components of wide noise leak up to 1/8, and those of a wave or a decay next to nothing.
const LEAK: f64 = 0.04;

fn has_memory(course: &[C64]) -> bool {
    let product = |lag: usize| -> C64 {
        course.iter().zip(&course[lag..]).map(|(earlier, later)| earlier.conj() * later).sum()
    };
    let squares: f64 = (1..=LAGS).map(|lag| product(lag).norm_sqr()).sum();
    course.len() as f64 * squares > BEYOND_CHANCE * product(0).norm_sqr()
}

/// The number of components up to the last that has memory, if any has. Noise that is smooth in
/// space has strong components too, but they hold no dynamics.
pub(super) fn with_memory(courses: &Matrix) -> Option<usize> {
    let values = Some(courses.complex_values()).filter(|_| courses.rows() >= FEWEST_ROWS)?;
    values.chunks(courses.rows()).rposition(has_memory).map(|last| last + 1)
}

/// How much of the weaker components there is in the pattern that the first half of a component's
/// life gives, beside the pattern that its whole life gives.
fn leak(courses: &Matrix, component: usize) -> f64 {
    let course = courses.col(component);
    let energy = course.norm().powi(2);
    let mut so_far = 0.0;
    let is_early = |value: &&C64| {
        so_far += value.norm_sqr();
        so_far < energy / 2.0
    };
    let early = course.complex_values().iter().take_while(is_early).count();
    let weaker = courses.select_cols(component + 1..courses.cols()).select_rows(0..early);
    ((&course.select_rows(0..early).adjoint() * &weaker).norm() / energy).powi(2)
}

/// The components whose pattern changes over their life. Those of wide coloured noise do: they are
/// smooth waves in time, which would pass for lines.
pub(super) fn unsteady(courses: &Matrix) -> Vec<usize> {
    (0..courses.cols()).filter(|&component| leak(courses, component) > LEAK).collect()
}
