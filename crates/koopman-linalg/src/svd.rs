//! The singular value decomposition A = UΣVᴴ, checked, with one-sided Jacobi in reserve.

use crate::scalar::{Scalar, each};
use crate::{Error, Matrix, Result};
use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd;
use faer::linalg::svd::{self, ComputeSvdVectors, SvdParams};
use faer::{Auto, Mat, MatRef, Par};

/// A result is accepted if its error, relative to the matrix, is this many roundings a column.
const CHECK: f64 = 16.0 * f64::EPSILON;
/// Jacobi converges quadratically; ten sweeps are usual.
const SWEEPS: usize = 60;

/// A thin singular value decomposition.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Svd {
    /// The left singular vectors.
    pub u: Matrix,
    /// The singular values, largest first.
    pub values: Vec<f64>,
    /// The right singular vectors.
    pub v: Matrix,
}

fn by_faer<T: Scalar>(a: MatRef<'_, T>, left: bool, right: bool) -> Option<Svd> {
    let (m, n) = a.shape();
    // An infinite threshold keeps faer from starting with its unpivoted QR.
    let params = SvdParams { qr_ratio_threshold: f64::INFINITY, ..<SvdParams as Auto<T>>::auto() };
    let wanted = |yes| if yes { ComputeSvdVectors::Thin } else { ComputeSvdVectors::No };
    let mut memory = MemBuffer::new(svd::svd_scratch::<T>(
        m,
        n,
        wanted(left),
        wanted(right),
        Par::Seq,
        params.into(),
    ));
    let mut s = Diag::<T>::zeros(n);
    let mut u = Mat::<T>::zeros(m, if left { n } else { 0 });
    let mut v = Mat::<T>::zeros(n, if right { n } else { 0 });
    let stack = MemStack::new(&mut memory);
    svd::svd(
        a,
        s.as_mut(),
        left.then(|| u.as_mut()),
        right.then(|| v.as_mut()),
        Par::Seq,
        stack,
        params.into(),
    )
    .ok()?;
    let values = (0..n).map(|i| s[i].re()).collect();
    Some(Svd { u: Matrix::from_view(u.as_ref()), values, v: Matrix::from_view(v.as_ref()) })
}

/// The eigenvalues of a symmetric matrix, largest first, and its eigenvectors.
fn symmetric_eigen(a: MatRef<'_, f64>) -> Option<(Vec<f64>, Matrix)> {
    let (n, wanted) = (a.nrows(), evd::ComputeEigenvectors::Yes);
    let mut memory = MemBuffer::new(evd::self_adjoint_evd_scratch::<f64>(
        n,
        wanted,
        Par::Seq,
        Default::default(),
    ));
    let (mut s, mut v) = (Diag::<f64>::zeros(n), Mat::<f64>::zeros(n, n));
    let stack = MemStack::new(&mut memory);
    evd::self_adjoint_evd(a, s.as_mut(), Some(v.as_mut()), Par::Seq, stack, Default::default())
        .ok()?;
    Some(((0..n).rev().map(|i| s[i]).collect(), Matrix::from_view(v.as_ref().reverse_cols())))
}

/// Rotates pairs of columns until all are orthogonal.
fn by_jacobi<T: Scalar>(a: MatRef<'_, T>) -> Option<Svd> {
    let (m, n) = a.shape();
    let (mut w, mut v) = (a.to_owned(), Mat::<T>::identity(n, n));
    let negligible = (f64::EPSILON * f64::EPSILON * a.norm_l2()).powi(2);
    let mut sweep = || {
        let mut settled = true;
        for (p, q) in (0..n).flat_map(|q| (0..q).map(move |p| (p, q))) {
            let (pp, qq) = (w.col(p).squared_norm_l2(), w.col(q).squared_norm_l2());
            let pq = (0..m).fold(T::default(), |sum, i| sum + w[(i, p)].conj() * w[(i, q)]);
            if pp.min(qq) <= negligible || pq.abs() <= f64::EPSILON * (m as f64 * pp * qq).sqrt() {
                continue;
            }
            settled = false;
            let zeta = (qq - pp) / (2.0 * pq.abs());
            let tangent = zeta.signum() / (zeta.abs() + zeta.hypot(1.0));
            let cosine = 1.0 / tangent.hypot(1.0);
            let sine = pq.times(cosine * tangent / pq.abs());
            for x in [&mut w, &mut v] {
                for i in 0..x.nrows() {
                    let (left, right) = (x[(i, p)], x[(i, q)]);
                    x[(i, p)] = left.times(cosine) - sine.conj() * right;
                    x[(i, q)] = sine * left + right.times(cosine);
                }
            }
        }
        settled
    };
    (0..SWEEPS).find(|_| sweep())?;
    let w = Matrix::from_view(w.as_ref());
    let norms = w.col_norms();
    let mut order: Vec<usize> = (0..n).collect();
    order.sort_by(|&a, &b| norms[b].total_cmp(&norms[a]));
    let values: Vec<f64> = order.iter().map(|&j| norms[j]).collect();
    let rank = values.iter().take_while(|s| s.powi(2) > negligible).count();
    let u = w.select_cols(order[..rank].iter().copied()).normalized();
    let filler = if rank < n {
        u.span_and_complement().1.select_cols(0..n - rank)
    } else {
        Matrix::zeros(m, 0)
    };
    Some(Svd {
        u: Matrix::hstack(&[&u, &filler]),
        values,
        v: Matrix::from_view(v.as_ref()).select_cols(order),
    })
}

impl Svd {
    /// Whether the parts that were computed agree with `a`, a matrix of unit norm.
    fn fits(&self, a: &Matrix) -> bool {
        let tolerance = CHECK * (a.cols() + 8) as f64;
        let total: f64 = self.values.iter().map(|s| s * s).sum();
        let image = || a * &self.v;
        (total - 1.0).abs() <= tolerance
            && match (self.u.cols(), self.v.cols()) {
                (_, 0) => true,
                (0, _) => image()
                    .col_norms()
                    .iter()
                    .zip(&self.values)
                    .all(|(n, s)| (n - s).abs() <= tolerance),
                _ => (&image() - &self.u.scale_cols(&self.values)).norm() <= tolerance,
            }
    }
}

impl Matrix {
    /// The decomposition of a matrix that is not wide.
    fn tall_svd(&self, left: bool, right: bool) -> Result<Svd> {
        let (rows, cols) = (self.rows(), self.cols());
        if !self.is_finite() {
            return Err(Error::NotFinite("SVD"));
        }
        let norm = self.norm();
        if norm < f64::MIN_POSITIVE {
            let u = Self::from_fn(rows, cols, |i, j| f64::from(i == j));
            return Ok(Svd { u, values: vec![0.0; cols], v: Self::identity(cols) });
        }
        let mut a = self.scaled(1.0 / norm);
        if !left && 4 * rows > 5 * cols {
            a = a.triangle();
        }
        let mut svd = each!(a, v => by_faer(a.view(v), left, right).filter(|svd| svd.fits(&a)).or_else(|| by_jacobi(a.view(v))))
            .ok_or(Error::NoConvergence { name: "SVD", rows, cols })?;
        svd.values.iter_mut().for_each(|s| *s *= norm);
        Ok(svd)
    }

    /// The thin singular value decomposition.
    pub fn svd(&self) -> Result<Svd> {
        if self.rows() >= self.cols() {
            return self.tall_svd(true, true);
        }
        let Svd { u, values, v } = self.adjoint().tall_svd(true, true)?;
        Ok(Svd { u: v, values, v: u })
    }

    /// The singular values, largest first.
    pub fn singular_values(&self) -> Result<Vec<f64>> {
        if self.rows() < self.cols() {
            return self.transpose().singular_values();
        }
        Ok(self.tall_svd(false, false)?.values)
    }

    /// One singular value for each column, and the whole unitary matrix of right singular vectors.
    pub fn right_singular(&self) -> Result<(Vec<f64>, Self)> {
        let padding = Self::zeros(self.cols().saturating_sub(self.rows()), self.cols());
        let Svd { values, v, .. } = Self::vstack(&[self, &padding]).tall_svd(false, true)?;
        Ok((values, v))
    }

    /// The same as [`Self::right_singular`], from the eigenproblem of AᴴA. That is quicker, and loses
    /// the singular values below 1e-7 of the largest.
    #[doc(hidden)]
    pub fn right_singular_by_gram(&self) -> Result<(Vec<f64>, Self)> {
        match self.gram().checked_symmetric_eigen() {
            Some((squares, v)) => Ok((squares.into_iter().map(f64::sqrt).collect(), v)),
            None => self.right_singular(),
        }
    }

    /// The same as [`Self::right_singular`] for a matrix of inner products, in half the time.
    #[doc(hidden)]
    pub fn principal_axes(&self) -> Result<(Vec<f64>, Self)> {
        self.checked_symmetric_eigen().map_or_else(|| self.right_singular(), Ok)
    }

    /// The eigenvalues and eigenvectors of real inner products, if they pass their check.
    fn checked_symmetric_eigen(&self) -> Option<(Vec<f64>, Self)> {
        let (values, v) =
            symmetric_eigen(self.view(self.real_values().filter(|_| self.is_finite())?))?;
        let tolerance = CHECK * (self.cols() + 8) as f64 * self.norm();
        let is_sound = (&(self * &v) - &v.scale_cols(&values)).norm() <= tolerance;
        is_sound.then(|| (values.into_iter().map(|value| value.max(0.0)).collect(), v))
    }

    /// A real orthonormal basis of the span of independent columns that includes their conjugates.
    pub fn real_span(&self) -> Result<Self> {
        Ok(Self::hstack(&[&self.re(), &self.im()])
            .svd()?
            .u
            .select_cols(0..self.cols().min(self.rows())))
    }

    /// The largest singular value; 0 for an empty matrix.
    pub fn spectral_norm(&self) -> Result<f64> {
        Ok(self.singular_values()?.first().copied().unwrap_or(0.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::C64;

    #[test]
    fn jacobi_decomposes_a_complex_matrix_of_rank_two() {
        let a = Matrix::from_complex_fn(7, 4, |i, j| C64::new((i * j) as f64, (i + j) as f64));
        let a = a.scaled(1.0 / a.norm());
        let svd = each!(a, v => by_jacobi(a.view(v))).unwrap();
        assert!(svd.fits(&a));
        assert!(svd.values[1] > 1e-3 && svd.values[2] < 1e-15);
        assert!((&(&svd.u.adjoint() * &svd.u) - &Matrix::identity(4)).norm() < 1e-14);
    }
}
