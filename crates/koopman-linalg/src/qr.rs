//! QR with column pivoting, and what rests on it: orthonormal bases, least squares and the
//! choice of independent columns.

use crate::scalar::{Scalar, each};
use crate::{Matrix, StreamingQr};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_left_in_place_scratch as apply_scratch,
    apply_block_householder_sequence_on_the_left_in_place_with_conj as apply,
};
use faer::linalg::qr::col_pivoting::factor;
use faer::{Conj, Mat, MatRef, Par};

/// A·Π = Q·R, with the columns ordered so that the diagonal of R falls.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PivotedQr {
    /// The leading columns of the unitary factor.
    pub q: Matrix,
    /// The upper triangular factor, with min(rows, columns) rows.
    pub r: Matrix,
    /// Column `j` of Q·R is column `order[j]` of A.
    pub order: Vec<usize>,
}

fn decompose<T: Scalar>(a: MatRef<'_, T>, q_cols: usize) -> PivotedQr {
    let (m, n) = a.shape();
    let size = m.min(n);
    let mut order: Vec<usize> = (0..n).collect();
    let mut q = Mat::<T>::identity(m, q_cols);
    let mut packed = a.to_owned();
    if size > 0 && a.norm_max() > 0.0 {
        let block = faer::linalg::qr::no_pivoting::factor::recommended_block_size::<T>(m, n);
        let mut reflectors = Mat::<T>::zeros(block, size);
        let mut memory = MemBuffer::new(
            factor::qr_in_place_scratch::<usize, T>(m, n, block, Par::Seq, Default::default())
                .or(apply_scratch::<T>(m, block, q_cols)),
        );
        let stack = MemStack::new(&mut memory);
        let mut inverse = vec![0; n];
        factor::qr_in_place(
            packed.as_mut(),
            reflectors.as_mut(),
            &mut order,
            &mut inverse,
            Par::Seq,
            stack,
            Default::default(),
        );
        apply(packed.get(.., ..size), reflectors.as_ref(), Conj::No, q.as_mut(), Par::Seq, stack);
    }
    let r = Matrix::build(size, n, |i, j| if i <= j { packed[(i, j)] } else { T::default() });
    PivotedQr { q: Matrix::from_view(q.as_ref()), r, order }
}

impl Matrix {
    fn pivoted(&self, q_cols: usize) -> PivotedQr {
        each!(self, v => decompose(self.view(v), q_cols))
    }

    /// The thin QR decomposition with column pivoting.
    pub fn pivoted_qr(&self) -> PivotedQr {
        self.pivoted(self.rows().min(self.cols()))
    }

    /// The square triangular factor of the QR decomposition without pivoting.
    pub fn triangle(&self) -> Self {
        let mut qr = StreamingQr::new(self.cols(), self.is_complex());
        qr.push(self);
        qr.into_triangle()
    }

    /// An orthonormal basis of the span of independent columns.
    pub fn orthonormal(&self) -> Self {
        self.pivoted_qr().q
    }

    /// Orthonormal bases of the span of independent columns and of its complement.
    pub fn span_and_complement(&self) -> (Self, Self) {
        let q = self.pivoted(self.rows()).q;
        let rank = self.cols().min(self.rows());
        (q.select_cols(0..rank), q.select_cols(rank..self.rows()))
    }

    /// The X that minimises ‖AX − B‖ for this A of full column rank.
    ///
    /// Rows are sorted and columns pivoted, which keeps the result accurate when rows differ in
    /// size by many orders.
    pub fn least_squares(&self, rhs: &Self) -> Self {
        let sizes = self.transpose().col_norms();
        let mut rows: Vec<usize> = (0..self.rows()).collect();
        rows.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
        let PivotedQr { q, r, order } = self.select_rows(rows.iter().copied()).pivoted_qr();
        let pivoted = r.solve_upper(&(&q.adjoint() * &rhs.select_rows(rows)));
        let mut back: Vec<usize> = (0..order.len()).collect();
        back.sort_by_key(|&i| order[i]);
        pivoted.select_rows(back)
    }

    /// The least-squares solution for any A: the least one, in units of each column's norm, and
    /// without the directions that rounding hides.
    pub fn least_norm_solution(&self, rhs: &Self) -> Self {
        let (size, scales) = (self.cols(), crate::inverse_norms(&self.col_norms()));
        let ridge = Self::from_fn(size, size + rhs.cols(), |i, j| 1e-12 * f64::from(i == j));
        let both = Self::hstack(&[&self.scale_cols(&scales), rhs]);
        let r = Self::vstack(&[&both, &ridge]).triangle().select_rows(0..size);
        r.select_cols(0..size).solve_upper(&r.select_cols(size..r.cols())).scale_rows(&scales)
    }

    /// The columns, taken from left to right, that no combination of unit norm with the earlier
    /// ones brings within `cutoff` of zero.
    pub fn independent_in_order(&self, cutoff: f64) -> Vec<usize> {
        each!(self, v => in_order(self.view(v), cutoff))
    }

    /// The columns, in rising order, whose pivot exceeds `cutoff`.
    pub fn independent_by_pivoting(&self, cutoff: f64) -> Vec<usize> {
        let PivotedQr { r, mut order, .. } = self.pivoted(0);
        order.truncate((0..r.rows()).take_while(|&i| r.get(i, i).norm() > cutoff).count());
        order.sort_unstable();
        order
    }
}

/// Gram–Schmidt, twice over, that skips dependent columns.
fn in_order<T: Scalar>(a: MatRef<'_, T>, cutoff: f64) -> Vec<usize> {
    use faer::{Accum, linalg::matmul::matmul};
    let size = a.nrows().min(a.ncols());
    let (mut q, mut r) = (Mat::<T>::zeros(a.nrows(), size), Mat::<T>::zeros(size, size));
    let mut kept = Vec::new();
    for j in 0..a.ncols() {
        let k = kept.len();
        if k == size {
            break;
        }
        let mut rest = a.get(.., j..j + 1).to_owned();
        let (mut along, mut step) = (Mat::<T>::zeros(k, 1), Mat::<T>::zeros(k, 1));
        for _ in 0..2 {
            matmul(
                &mut step,
                Accum::Replace,
                q.get(.., ..k).adjoint(),
                &rest,
                T::of(1.0, 0.0),
                Par::Seq,
            );
            matmul(&mut rest, Accum::Add, q.get(.., ..k), &step, T::of(-1.0, 0.0), Par::Seq);
            along += &step;
        }
        r.get_mut(..k, k..k + 1).copy_from(&along);
        faer::linalg::triangular_solve::solve_upper_triangular_in_place(
            r.get(..k, ..k),
            along.as_mut(),
            Par::Seq,
        );
        let distance = rest.norm_l2();
        if distance > cutoff * along.norm_l2().hypot(1.0) {
            r[(k, k)] = T::of(distance, 0.0);
            (0..a.nrows()).for_each(|i| q[(i, k)] = rest[(i, 0)].times(1.0 / distance));
            kept.push(j);
        }
    }
    kept
}
