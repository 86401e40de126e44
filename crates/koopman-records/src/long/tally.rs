//! What is kept of consecutive batches of a long record.

use super::band::Band;
use crate::change::Sighting;
use crate::driven::Lags;
use crate::end::tail_rows;
use crate::notes;
use koopman_core::{Matrix, Snapshots};
use serde::{Deserialize, Serialize};

/// A summary of bounded size, from [`Guide::tally`](super::Guide::tally).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tally {
    pub(super) bands: Vec<Band>,
    pub(super) stretches: Vec<Lags>,
    /// The oscillations that change.
    #[serde(default)]
    pub(super) sightings: Vec<Sighting>,
    pub(super) rows: u64,
    pub(super) gaps: u64,
    /// Consecutive rows of which neither is a gap, but for those that span two batches.
    pub(super) pairs: u64,
    pub(super) outliers: u64,
    pub(super) outlier_places: Vec<String>,
    /// The first trajectory; and the last, with its length so far.
    pub(super) first: u64,
    pub(super) last: (u64, u64),
    /// The last rows of that, with NaN at outliers.
    pub(super) tail: Matrix,
}

fn last_rows(rows: &Matrix) -> Matrix {
    rows.select_rows(rows.rows().saturating_sub(tail_rows(rows.cols()))..rows.rows())
}

impl Tally {
    pub(super) fn of_batch(
        batch: &Snapshots,
        outliers: &[usize],
        last: (u64, u64),
        bands: Vec<Band>,
        stretches: Vec<Lags>,
    ) -> Self {
        let finite = batch.states().finite_rows();
        let tail = last_rows(batch.states());
        let weight = |row: usize| if outliers.binary_search(&row).is_ok() { f64::NAN } else { 1.0 };
        let weights: Vec<f64> = (batch.rows() - tail.rows()..batch.rows()).map(weight).collect();
        Self {
            bands,
            stretches,
            sightings: Vec::new(),
            rows: batch.rows() as u64,
            gaps: finite.iter().filter(|ok| !**ok).count() as u64,
            pairs: finite.windows(2).filter(|pair| pair[0] && pair[1]).count() as u64,
            outliers: outliers.len() as u64,
            outlier_places: notes::places(batch, outliers),
            first: last.0,
            last,
            tail: tail.scale_rows(&weights),
        }
    }

    /// Adds the tally of the batches that follow, which must come from the same guide.
    pub fn merge(&mut self, later: Self) {
        self.bands.iter_mut().zip(later.bands).for_each(|(sum, later)| sum.merge(later));
        self.stretches.iter_mut().zip(later.stretches).for_each(|(sum, later)| sum.merge(later));
        Sighting::carry_on(&mut self.sightings, later.sightings);
        self.rows += later.rows;
        self.gaps += later.gaps;
        self.pairs += later.pairs + u64::from(later.first == self.last.0);
        self.outliers += later.outliers;
        self.outlier_places.extend(later.outlier_places);
        self.outlier_places.truncate(notes::LISTED);
        self.tail = match later.last.0 == self.last.0 {
            true => last_rows(&Matrix::vstack(&[&self.tail, &later.tail])),
            false => later.tail,
        };
        self.last = later.last;
    }
}
