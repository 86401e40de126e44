//! The terms of a NARX model as a straight-line program: each product is an earlier one times a single factor.

use super::Narx;
use koopman_linalg::dot;
use std::collections::HashMap;

/// A program, with room for its values at one row.
#[derive(Clone, Debug)]
pub struct Program {
    width: usize,
    window: usize,
    /// The signals of the window and of its present row, then the number 1, and then the products.
    values: Vec<f64>,
    /// The places among the values of the two factors of each product.
    products: Vec<[usize; 2]>,
    /// The place among the values of each term.
    places: Vec<usize>,
    /// For each output, its coefficient of each value.
    weights: Vec<Vec<f64>>,
}

impl Program {
    /// That of a model.
    pub fn new(model: &Narx) -> Self {
        let (width, window) = (model.centers.len(), model.window());
        let one = (window + 1) * width;
        let (mut products, mut known) = (Vec::new(), HashMap::new());
        let mut times = |left: usize, right: usize| {
            *known.entry([left, right]).or_insert_with(|| {
                products.push([left, right]);
                one + products.len()
            })
        };
        let place = |term: &Vec<(usize, usize)>| {
            let factors = term.iter().map(|&(lag, j)| (window - lag) * width + j);
            factors.reduce(&mut times).unwrap_or(one)
        };
        let places: Vec<usize> = model.terms.iter().map(place).collect();
        let values = vec![1.0; one + 1 + products.len()];
        let of_output = |output: usize| {
            let mut weights = vec![0.0; values.len()];
            for (term, &place) in places.iter().enumerate().take(model.coefficients.rows()) {
                weights[place] += model.coefficients.get(term, output).re;
            }
            weights
        };
        let weights = (0..model.coefficients.cols()).map(of_output).collect();
        Self { width, window, values, products, places, weights }
    }

    /// Works out the values at a row of scaled signals. Its own outputs are not read.
    pub fn evaluate(&mut self, scaled: &[f64], row: usize) {
        let (present, one) = (self.window * self.width, (self.window + 1) * self.width);
        self.values[..one].copy_from_slice(&scaled[(row - self.window) * self.width..][..one]);
        self.values[present..][..self.weights.len()].fill(0.0);
        for (place, &[left, right]) in (one + 1..).zip(&self.products) {
            self.values[place] = self.values[left] * self.values[right];
        }
    }

    /// The terms at that row.
    pub fn terms(&self) -> impl Iterator<Item = f64> {
        self.places.iter().map(|&place| self.values[place])
    }

    /// An output at that row.
    pub fn output(&self, output: usize) -> f64 {
        dot(&self.weights[output], &self.values)
    }

    /// Makes `slopes` start with the derivatives of an output at that row by each signal of its window, earliest row
    /// first. This is the reverse mode of automatic differentiation.
    pub fn differentiate(&self, output: usize, slopes: &mut Vec<f64>) {
        slopes.clone_from(&self.weights[output]);
        for (place, &[left, right]) in (0..self.values.len()).rev().zip(self.products.iter().rev())
        {
            let slope = slopes[place];
            slopes[left] += slope * self.values[right];
            slopes[right] += slope * self.values[left];
        }
    }
}
