//! The lines that stand out of a whole field.

use crate::periodogram::Periodogram;
use crate::record::Record;
use koopman_core::Matrix;
use koopman_linalg::median;
use std::f64::consts::{LN_2, TAU};

/// A peak is compared with this many independent frequencies on each side, beyond the first few.
const FLANK: usize = 16;
const OWN: usize = 2;
/// The chance that noise gives such a peak, if it has only one pattern. With more, it is far less.
const CHANCE: f64 = 1e-5;
const MOST_PEAKS: usize = 12;

/// A cosine and a sine at each narrow peak of the power that all the columns of a real record have together.
#[doc(hidden)]
pub fn peak_waves(courses: &Matrix) -> Matrix {
    let rows = courses.rows();
    let periodogram = Periodogram::plain(&Record::new(courses, &[], None).centered());
    let (powers, bins) = (&periodogram.powers, periodogram.bins(TAU / rows as f64));
    let stands_out = |&bin: &usize| {
        let below =
            &powers[bin.saturating_sub((OWN + FLANK) * bins)..bin.saturating_sub(OWN * bins)];
        let above = &powers
            [powers.len().min(bin + OWN * bins)..powers.len().min(bin + (OWN + FLANK) * bins)];
        let flanks = [below, above].into_iter().filter(|flank| !flank.is_empty());
        let level = flanks.map(median).fold(0.0, f64::max) / LN_2;
        below.len() > OWN * bins && powers[bin] > level * (rows as f64 / CHANCE).ln()
    };
    let mut peaks: Vec<usize> = Vec::new();
    for bin in periodogram.peaks(|_| !courses.is_complex()).into_iter().filter(stands_out) {
        let is_new = peaks.iter().all(|other| other.abs_diff(bin) > 2 * OWN * bins);
        peaks.extend((is_new && peaks.len() < MOST_PEAKS).then_some(bin));
    }
    Matrix::from_fn(rows, 2 * peaks.len(), |row, k| {
        let angle = periodogram.summit(peaks[k / 2]) * row as f64;
        if k % 2 == 0 { angle.cos() } else { angle.sin() }
    })
}
