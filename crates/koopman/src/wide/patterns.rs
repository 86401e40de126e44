//! The pattern of each principal component, from all the rows.
//!
//! The axes are learnt from a field's first rows, and have the noise of so few. That costs the
//! eigenvalues next to nothing, but it would stay in the modes.

use super::Wide;
use crate::Result;
use koopman_core::Matrix;
use koopman_linalg::Cholesky;

/// The sums for the least squares of the states on 1 and their coordinates.
#[derive(Default)]
pub(crate) struct Patterns {
    /// The coordinates are measured from their first mean, so that a large one costs no digits.
    origin: Option<Matrix>,
    /// The products of the regressors with each other, and with the variables.
    sums: Option<[Matrix; 2]>,
}

impl Patterns {
    /// Adds the rows that are no gaps.
    pub fn add(&mut self, states: &dyn Wide, coordinates: &Matrix) -> Result<()> {
        let finite = coordinates.finite_rows();
        let rows: Vec<usize> = (0..finite.len()).filter(|&row| finite[row]).collect();
        if rows.is_empty() {
            return Ok(());
        }
        let coordinates = coordinates.select_rows(rows.iter().copied());
        let origin = self.origin.get_or_insert_with(|| coordinates.col_means());
        let ones = Matrix::from_fn(rows.len(), 1, |_, _| 1.0);
        let regressors = Matrix::hstack(&[&ones, &coordinates.minus_row(origin)]);
        let added = [regressors.gram(), states.combined(&rows, &regressors.conj())?];
        self.sums = Some(match &self.sums {
            Some([products, sums]) => [products + &added[0], sums + &added[1]],
            None => added,
        });
        Ok(())
    }

    /// A row for the constant, and one for each coordinate.
    pub fn fit(&self) -> Option<Matrix> {
        let ([products, sums], origin) = (self.sums.as_ref()?, self.origin.as_ref()?);
        let inverse = Cholesky::new(products, 0.0).solve(&Matrix::identity(products.rows()));
        let fit = (sums * &inverse.transpose()).transpose();
        let patterns = fit.select_rows(1..fit.rows());
        let offset = &fit.select_rows([0]) - &(origin * &patterns);
        Some(Matrix::vstack(&[&offset, &patterns])).filter(Matrix::is_finite)
    }
}
