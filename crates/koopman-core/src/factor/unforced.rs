//! The factor of what the inputs leave.
//!
//! If Qv = λPv + Zb for the columns Z of the inputs, then v is an eigenfunction of the unforced
//! system, and Qv = λPv holds once Z is projected out. So every method runs on the rest unchanged.

use super::stretches::Stretch;
use super::{Layout, SnapshotFactor};
use crate::{Matrix, RankPolicy};

impl SnapshotFactor {
    /// The least-squares coefficients of each other column on those of the inputs, and the rank of these.
    fn on_inputs(&self, layout: &Layout) -> (Matrix, usize) {
        let drive = self.triangle.select_cols(layout.drive..layout.width);
        let cutoff =
            RankPolicy::Auto.cutoff((drive.cols() as f64).sqrt(), self.pairs(), 2 * drive.cols());
        let kept = drive.normalized().independent_in_order(cutoff);
        let scales = koopman_linalg::inverse_norms(&drive.select_cols(kept.clone()).col_norms());
        let basis = drive.select_cols(kept.clone()).scale_cols(&scales);
        let solved = basis.least_squares(&self.triangle.select_cols(0..layout.drive));
        let scatter = Matrix::identity(drive.cols()).select_cols(kept.clone()).scale_cols(&scales);
        (&scatter * &solved, kept.len())
    }

    /// The factor with the inputs projected out, and the coefficients of its columns on theirs.
    /// Each independent column of the inputs uses up a pair.
    pub(crate) fn unforced(&self) -> (Self, Matrix) {
        let layout = self.layout();
        let (coefficients, rank) = self.on_inputs(&layout);
        let rest = |triangle: &Matrix| {
            let drive = triangle.select_cols(layout.drive..layout.width);
            let rest = &triangle.select_cols(0..layout.drive) - &(&drive * &coefficients);
            Matrix::hstack(&[&rest, &drive.scaled(0.0)]).triangle()
        };
        let stretch =
            |stretch: &Stretch| Stretch { row: stretch.row, triangle: rest(&stretch.triangle) };
        let factor = Self {
            triangle: rest(&self.triangle),
            stretches: self.stretches.iter().map(stretch).collect(),
            pairs: self.pairs.saturating_sub(rank as u64),
            root_weight: Some(self.triangle.col(layout.one).norm()),
            ..self.clone()
        };
        (factor, coefficients)
    }

    /// Takes from the second states of the sample what the inputs gave them, by these `gains`.
    pub(crate) fn unforce_witness(&mut self, gains: &Matrix) {
        if let Some(drive) = self.witness.drive.take() {
            let added = &drive * gains;
            let added = if self.witness.next.is_complex() { added } else { added.re() };
            self.witness.next = &self.witness.next - &added;
        }
    }
}
