//! Stochastic subspace identification (SSI) by canonical variates.
//!
//! With the past p and the future f of each time, the canonical correlations are the singular values of
//! Σ_ff^(−1/2)·Σ_fp·Σ_pp^(−1/2). EDMD on the few functions of the past that correlate above chance has each
//! mode once, and no bias from the sensors' noise. See Larimore, *Canonical variate analysis* (1990).
//!
//! With d delays, level d of the forward-intersection chain is the intersection of the past's span with
//! the future's. This is what that intersection becomes under noise.

use koopman_estimation::{GRAM_RIDGE, PATIENCE};
use koopman_linalg::{C64, Cholesky, Eigen, Matrix};
use std::ops::Range;

/// Two unrelated sets of n variables in m rows have squared correlations up to 4n/m. A true one
/// is this many times that.
const MARGIN: f64 = 2.0;

/// The functions of the past, in the order of what they tell about the future.
pub(super) struct CanonicalVariates<'a> {
    products: &'a Matrix,
    channels: usize,
    past: Range<usize>,
    correlations: Vec<f64>,
    /// Orthonormal over the windows, a column each.
    functions: Matrix,
}

/// The products of the past with itself, and those of an orthonormal future with an orthonormal past.
fn whitened(products: &Matrix, past: &Range<usize>) -> (Cholesky, Matrix) {
    let future = past.end..2 * past.end;
    let of_past = Cholesky::new(&products.block(past.clone(), past.clone()), GRAM_RIDGE);
    let of_future = Cholesky::new(&products.block(future.clone(), future.clone()), GRAM_RIDGE);
    let cross = products.block(future.clone(), past.clone()).divide_upper(of_past.triangle());
    (of_past, of_future.whiten(&cross))
}

impl<'a> CanonicalVariates<'a> {
    /// From the products of windows of at least twice `delays` rows.
    pub fn new(products: &'a Matrix, channels: usize, delays: usize) -> Option<Self> {
        let past = 0..delays * channels;
        let (of_past, cross) = whitened(products, &past);
        let (correlations, axes) = cross.right_singular_by_gram().ok()?;
        Some(Self { products, channels, past, correlations, functions: of_past.unwhiten(&axes) })
    }

    /// At least the first `order` functions of products that are much like its own.
    pub fn moved_to<'b>(
        &self,
        products: &'b Matrix,
        order: usize,
    ) -> Option<CanonicalVariates<'b>> {
        let (of_past, cross) = whitened(products, &self.past);
        let start = of_past.triangle() * &self.state(order + 2 * PATIENCE);
        let (correlations, axes) = cross.leading_right_singular(&start, order).ok()?;
        let (channels, past) = (self.channels, self.past.clone());
        Some(CanonicalVariates {
            products,
            channels,
            past,
            correlations,
            functions: of_past.unwhiten(&axes),
        })
    }

    /// The number of correlations above chance, in this many windows.
    pub fn order(&self, windows: usize) -> usize {
        let chance = 4.0 * self.past.len() as f64 / windows as f64;
        let is_true = |rho: &&f64| **rho * **rho > MARGIN * chance * (1.0 - **rho * **rho);
        self.correlations.iter().take_while(is_true).count()
    }

    fn state(&self, order: usize) -> Matrix {
        self.functions.select_cols(0..order.min(self.past.len()))
    }

    fn step(&self, order: usize) -> Option<Eigen> {
        let state = self.state(order);
        let later = self.channels..self.past.end + self.channels;
        let step = &(&state.adjoint() * &self.products.block(self.past.clone(), later)) * &state;
        step.eigen().ok()
    }

    /// The rates of EDMD on the first `order` functions.
    pub fn rates(&self, order: usize) -> Vec<C64> {
        let values = self.step(order.max(1)).map(|eigen| eigen.values).unwrap_or_default();
        values.into_iter().map(|value| (value + C64::ZERO).ln()).collect()
    }

    /// Those rates; and for each, a row with its mode, and one with its eigenfunction's covariance
    /// with the channels. The eigenfunctions have RMS 1 over this many windows.
    pub fn modes(&self, order: usize, windows: usize) -> Option<(Vec<C64>, [Matrix; 2])> {
        let eigen = self.step(order)?;
        let next = self.past.end..self.past.end + self.channels;
        let with_next =
            &self.state(order).adjoint() * &self.products.block(self.past.clone(), next);
        let with_next = with_next.scaled((windows as f64).sqrt().recip());
        let back: Vec<C64> = eigen.values.iter().map(C64::inv).collect();
        let modes = (&eigen.inverse() * &with_next).transpose().rotate_cols(&back).transpose();
        let rates = eigen.values.iter().map(|value| (value + C64::ZERO).ln()).collect();
        Some((rates, [modes, &eigen.vectors.adjoint() * &with_next]))
    }
}

#[test]
fn a_relaxation_under_white_noise_has_one_variate_and_its_rate() {
    // The covariances 0.8^lag, with as much again of the sensor's noise at lag 0.
    let covariance = |i: usize, j: usize| 0.8f64.powi(i.abs_diff(j) as i32) + f64::from(i == j);
    let products = Matrix::from_fn(60, 60, covariance);
    let variates = CanonicalVariates::new(&products, 1, 30).unwrap();
    assert_eq!(variates.order(100_000), 1);
    assert!((variates.rates(1)[0] - 0.8f64.ln()).norm() < 1e-6);
}
