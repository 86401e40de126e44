//! The prediction of all channels from their past, by least squares on the products of windows.

use koopman_estimation::GRAM_RIDGE;
use koopman_linalg::{Cholesky, Matrix};

/// The triangular factor of windows whose rows are taken from the last but one backward, and then
/// the last. Its final columns hold what each further delay tells of that last row.
struct Nested {
    triangle: Matrix,
    channels: usize,
    windows: usize,
}

impl Nested {
    fn new(products: &Matrix, channels: usize, windows: usize) -> Self {
        let delays = products.rows() / channels - 1;
        let lags = (0..delays).rev().chain([delays]);
        let order: Vec<usize> = lags.flat_map(|lag| lag * channels..(lag + 1) * channels).collect();
        let products = products.select_cols(order.iter().copied()).select_rows(order);
        Self {
            triangle: Cholesky::new(&products, GRAM_RIDGE).triangle().clone(),
            channels,
            windows,
        }
    }

    fn targets(&self) -> Matrix {
        self.triangle.select_cols(self.triangle.cols() - self.channels..self.triangle.cols())
    }

    /// The order at which the likelihood, with this threshold for each coefficient, is greatest.
    fn order(&self, threshold: f64) -> usize {
        let (targets, channels) = (self.targets(), self.channels);
        let windows = self.windows as f64;
        let mut left = Matrix::zeros(channels, channels);
        let mut best = (f64::INFINITY, 0);
        for order in (0..targets.rows() / channels).rev() {
            let block = targets.select_rows(order * channels..(order + 1) * channels);
            left = &left + &(&block.adjoint() * &block);
            let root = Cholesky::new(&left, GRAM_RIDGE);
            let log_volume: f64 =
                (0..channels).map(|j| 2.0 * root.triangle().get(j, j).re.ln()).sum();
            let free = windows - ((order + 1) * channels + 1) as f64;
            let cost = windows * log_volume
                + threshold * (order * channels * channels) as f64 * windows / free;
            if free > 0.0 && cost <= best.0 {
                best = (cost, order);
            }
        }
        best.1
    }
}

/// The number of delays that BIC picks.
pub(crate) fn order(products: &Matrix, channels: usize, windows: usize) -> usize {
    Nested::new(products, channels, windows).order((windows as f64).ln())
}

/// The coefficients that predict best by Akaike's rule, with those of the latest row first; and a
/// triangle whose rows are independent sources of the error of one step.
pub(crate) fn predictor(products: &Matrix, channels: usize, windows: usize) -> [Matrix; 2] {
    let nested = Nested::new(products, channels, windows);
    let used = nested.order(2.0) * channels;
    let targets = nested.targets();
    let past = nested.triangle.select_cols(0..used).select_rows(0..used);
    let coefficients = past.solve_upper(&targets.select_rows(0..used));
    // The fit has made the residual small, and the coefficients' own errors add to the forecast's.
    let (windows, fitted) = (windows as f64, used as f64);
    let variance = (windows + fitted) / (windows - fitted).max(1.0) / windows;
    [coefficients, targets.select_rows(used..targets.rows()).triangle().scaled(variance.sqrt())]
}
