//! What the waves of a basis are to each other, over one timing and behind one filter. Like trajectories share it.

use super::basis::Basis;
use super::gram::gram;
use super::real_form::RealForm;
use crate::timing::Timing;
use koopman_core::internal::Whitener;
use koopman_estimation::GRAM_RIDGE;
use koopman_linalg::{Cholesky, Matrix};

#[derive(Debug)]
pub(crate) struct Geometry {
    /// The real form of all the waves, and of those that are free.
    pub(super) form: RealForm,
    pub(super) free: RealForm,
    /// In that form, the [products](gram) of the whitened waves, and then of their derivatives, with the waves.
    pub(super) products: Matrix,
    /// The factor of those among the waves.
    pub(super) waves: Cholesky,
    /// The inner products of an orthonormal basis of the waves with the derivatives of the free ones, in that form.
    pub(super) coupling: Matrix,
    /// The energy of each wave, and of each free wave's derivative.
    pub(super) energies: [Vec<f64>; 2],
    /// The products of what the waves leave of those derivatives.
    pub(super) normal: Matrix,
}

impl Geometry {
    pub(super) fn new(basis: &Basis, is_real: bool, noise: &Whitener, timing: &Timing) -> Self {
        let form = RealForm::new(basis, is_real);
        let free = form.from(basis.held());
        let (m, all) = (basis.exponents.len(), gram(&basis.exponents, &form, noise, timing));
        let slopes = m + basis.held()..2 * m;
        let energies = [(&form, 0..m), (&free, slopes.clone())]
            .map(|(form, places)| form.energies(places.map(|k| all.get(k, k).re).collect()));
        // The sine of a slow wave is small, but has the rounding of the whole wave.
        let waves = Cholesky::with_scales(&all.block(0..m, 0..m), GRAM_RIDGE, &energies[0]);
        let coupling = all.block(slopes.clone(), 0..m).divide_upper(waves.triangle()).adjoint();
        let normal = &all.block(slopes.clone(), slopes) - &coupling.gram();
        let normal = free.by_exponent(&free.by_exponent(&normal).adjoint());
        Self { form, free, products: all.select_cols(0..m), waves, coupling, energies, normal }
    }

    /// The amplitudes of the waves, from coordinates in the orthonormal basis.
    pub fn amplitudes(&self, coordinates: &Matrix) -> Matrix {
        self.form.by_exponent(&self.waves.unwhiten(coordinates))
    }

    /// A root of the covariance that the amplitudes have in noise of unit power, with a row for each.
    pub fn inverse_root(&self) -> Matrix {
        self.form.by_exponent(&self.waves.inverse_root())
    }

    /// The energy that each wave has outside the span of those before it.
    pub fn new_energies(&self) -> Vec<f64> {
        let square = |j: usize, k: usize| self.waves.triangle().get(j, k).norm_sqr();
        let mut energies = Vec::from_iter((0..self.products.cols()).map(|k| square(k, k)));
        for k in self.form.pairs() {
            // The real form keeps the trace and the determinant of a pair's products.
            let first = (square(k, k) + square(k, k + 1) + square(k + 1, k + 1)) / 2.0;
            (energies[k], energies[k + 1]) = (first, square(k, k) / first * square(k + 1, k + 1));
        }
        energies
    }
}
