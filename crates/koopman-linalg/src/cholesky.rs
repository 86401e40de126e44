//! Systems in a matrix of inner products, for noisy data, where squaring the condition loses nothing.

use crate::Matrix;
use crate::scalar::{Scalar, each};
use faer::Par;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};

/// A ridge that fails is raised by this factor.
const RAISE: f64 = 100.0;

/// The triangle R with RᴴR = A + ridge · diag(A).
#[derive(Clone, Debug)]
pub struct Cholesky {
    triangle: Matrix,
}

fn factor<T: Scalar>(a: &Matrix, values: &[T], ridge: f64, scales: &[f64]) -> Option<Matrix> {
    let size = a.rows();
    let mut lower = a.view(values).to_owned();
    for (i, &scale) in scales.iter().enumerate() {
        let diagonal = if scale > 0.0 { a.get(i, i).re + ridge * scale } else { 1.0 };
        lower[(i, i)] = T::of(diagonal, 0.0);
    }
    let mut memory =
        MemBuffer::new(cholesky_in_place_scratch::<T>(size, Par::Seq, Default::default()));
    let stack = MemStack::new(&mut memory);
    cholesky_in_place(lower.as_mut(), Default::default(), Par::Seq, stack, Default::default())
        .ok()?;
    let entry = |i: usize, j: usize| if i <= j { lower[(j, i)].conj() } else { T::default() };
    Some(Matrix::build(size, size, entry))
}

impl Cholesky {
    /// Factors a Hermitian matrix that has no negative eigenvalue beyond rounding. The ridge is
    /// raised until that succeeds. If the matrix is not finite, neither are the solutions.
    pub fn new(a: &Matrix, ridge: f64) -> Self {
        Self::with_scales(a, ridge, &Vec::from_iter((0..a.rows()).map(|i| a.get(i, i).re)))
    }

    /// The same, where the ridge is a share of these `scales` and not of the diagonal.
    #[doc(hidden)]
    pub fn with_scales(a: &Matrix, ridge: f64, scales: &[f64]) -> Self {
        let ridges = std::iter::successors(Some(ridge.max(f64::EPSILON)), |r| Some(r * RAISE));
        let mut ridges = ridges.take_while(|&ridge| ridge < RAISE * RAISE);
        let found = ridges.find_map(|ridge| each!(a, values => factor(a, values, ridge, scales)));
        Self { triangle: found.unwrap_or_else(|| a.scaled(f64::NAN)) }
    }

    /// R.
    pub fn triangle(&self) -> &Matrix {
        &self.triangle
    }

    /// R⁻ᴴB: inner products with an orthonormal basis, from those with the original one.
    pub fn whiten(&self, rhs: &Matrix) -> Matrix {
        rhs.adjoint().divide_upper(&self.triangle).adjoint()
    }

    /// R⁻¹B: coefficients in the original basis, from those in the orthonormal one.
    pub fn unwhiten(&self, rhs: &Matrix) -> Matrix {
        self.triangle.solve_upper(rhs)
    }

    /// A⁻¹B.
    pub fn solve(&self, rhs: &Matrix) -> Matrix {
        self.unwhiten(&self.whiten(rhs))
    }

    /// R⁻¹, whose product with its adjoint is A⁻¹.
    pub fn inverse_root(&self) -> Matrix {
        self.unwhiten(&Matrix::identity(self.triangle.rows()))
    }
}
