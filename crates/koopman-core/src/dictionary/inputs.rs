//! How inputs enter a step: the columns that they add to the factor.

use super::Dictionary;
use crate::snapshots::lagged;
use crate::{Matrix, Result};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Inputs {
    pub names: Vec<String>,
    /// Whether each also enters multiplied by each observable.
    pub products: bool,
}

impl Dictionary {
    /// The names of the inputs; empty if there are none.
    pub fn input_names(&self) -> &[String] {
        self.inputs.as_ref().map_or(&[], |inputs| &inputs.names)
    }

    /// Whether the inputs also enter multiplied by the observables.
    pub fn has_input_products(&self) -> bool {
        self.inputs.as_ref().is_some_and(|inputs| inputs.products)
    }

    /// The same dictionary, in which they do. One with delays stays as it is.
    pub fn with_input_products(&self) -> Self {
        let mut rich = self.clone();
        rich.inputs.iter_mut().for_each(|inputs| inputs.products = self.delays.is_none());
        rich
    }

    /// The lags, from a pair's last row, of the inputs that reach it. One row that is the whole
    /// state has only the input before it. A window of measurements has all of its own, and the last row's.
    pub(crate) fn input_lags(&self) -> std::ops::Range<usize> {
        if self.window() == 1 { 1..2 } else { 0..self.window() + 1 }
    }

    /// The number of columns of [`Self::drive`].
    pub(crate) fn drive_size(&self) -> usize {
        let products = if self.has_input_products() { self.varying().len() } else { 0 };
        self.input_names().len() * (self.input_lags().len() + products)
    }

    /// What the inputs add to the steps from `states`. Their second states belong to the rows `ends`
    /// of the inputs, or with `shift` 1, to the rows after those.
    pub(crate) fn drive(
        &self,
        states: &Matrix,
        inputs: &Matrix,
        ends: &[usize],
        shift: usize,
    ) -> Result<Matrix> {
        let ends: Vec<usize> = ends.iter().map(|end| end + shift).collect();
        let linear = lagged(inputs, &ends, self.input_lags());
        if !self.has_input_products() {
            return Ok(linear);
        }
        let observables = self.lift_all(states)?.select_cols(self.varying());
        let count = observables.cols();
        let product =
            |i: usize, j: usize| inputs.get(ends[i] - 1, j / count) * observables.get(i, j % count);
        let products = Matrix::from_complex_fn(ends.len(), inputs.cols() * count, product);
        Ok(Matrix::hstack(&[&linear, &products.narrowed()]))
    }
}
