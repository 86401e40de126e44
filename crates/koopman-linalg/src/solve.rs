//! Square linear systems. A singular matrix gives entries that are not finite.

use crate::Matrix;
use crate::scalar::{Scalar, both};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::{factor, solve};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{MatMut, MatRef, Par};

fn by_lu<T: Scalar>(a: MatRef<'_, T>, rhs: MatMut<'_, T>) {
    let n = a.nrows();
    let mut lu = a.to_owned();
    let (mut forward, mut backward) = (vec![0usize; n], vec![0usize; n]);
    let mut memory = MemBuffer::new(
        factor::lu_in_place_scratch::<usize, T>(n, n, Par::Seq, Default::default())
            .or(solve::solve_in_place_scratch::<usize, T>(n, rhs.ncols(), Par::Seq)),
    );
    let stack = MemStack::new(&mut memory);
    let (_, order) = factor::lu_in_place(
        lu.as_mut(),
        &mut forward,
        &mut backward,
        Par::Seq,
        stack,
        Default::default(),
    );
    solve::solve_in_place(lu.as_ref(), lu.as_ref(), order, rhs, Par::Seq, stack);
}

impl Matrix {
    /// A⁻¹B for this square A, by LU with partial pivoting. Not finite if A is singular.
    pub fn solve(&self, rhs: &Self) -> Self {
        both!(self, rhs, (a, b) => {
            let mut x = b.to_vec();
            by_lu(self.view(a), rhs.view_mut(&mut x));
            Self::new(rhs.rows(), rhs.cols(), x)
        })
    }

    /// T⁻¹B for this upper triangular T.
    pub fn solve_upper(&self, rhs: &Self) -> Self {
        if !self.is_complex() && rhs.is_complex() {
            return Self::from_parts(&self.solve_upper(&rhs.re()), &self.solve_upper(&rhs.im()));
        }
        both!(self, rhs, (a, b) => {
            let mut x = b.to_vec();
            solve_upper_triangular_in_place(self.view(a), rhs.view_mut(&mut x), Par::Seq);
            Self::new(rhs.rows(), rhs.cols(), x)
        })
    }

    /// BT⁻¹ for this B and an upper triangular T.
    pub fn divide_upper(&self, triangle: &Self) -> Self {
        both!(self, triangle, (b, t) => {
            let mut x = b.to_vec();
            let unknown = self.view_mut(&mut x).transpose_mut();
            solve_lower_triangular_in_place(triangle.view(t).transpose(), unknown, Par::Seq);
            Self::new(self.rows(), self.cols(), x)
        })
    }
}
