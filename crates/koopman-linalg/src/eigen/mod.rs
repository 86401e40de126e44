//! The eigenproblem AV = VΛ.
//!
//! faer's solver neither balances nor reports failure. So a badly scaled matrix is balanced
//! first, each result is checked against the matrix, and our own Schur form is in reserve.

mod pairs;
mod schur;

pub use pairs::Eigen;
pub use schur::{InvariantSubspace, Schur};

use crate::{C64, Error, Matrix, Result};
use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self, ComputeEigenvectors::No, ComputeEigenvectors::Yes};
use faer::{Mat, Par};

/// A result is accepted if its residual, relative to the matrix, is this many roundings a row.
const CHECK: f64 = 64.0 * f64::EPSILON;
/// Balancing can spoil eigenvectors, so it is used only where it shrinks the norm this much.
const WORTH_BALANCING: f64 = 10.0;

fn by_faer(a: &Matrix) -> Option<Eigen> {
    let n = a.rows();
    let Some(real) = a.real_values() else {
        let mut memory =
            MemBuffer::new(evd::evd_scratch::<C64>(n, No, Yes, Par::Seq, Default::default()));
        let (mut s, mut u) = (Diag::<C64>::zeros(n), Mat::<C64>::zeros(n, n));
        let stack = MemStack::new(&mut memory);
        evd::evd_cplx(
            a.view(&a.complex_values()),
            s.as_mut(),
            None,
            Some(u.as_mut()),
            Par::Seq,
            stack,
            Default::default(),
        )
        .ok()?;
        return Some(Eigen {
            values: (0..n).map(|i| s[i]).collect(),
            vectors: Matrix::from_view(u.as_ref()),
        });
    };
    let mut memory =
        MemBuffer::new(evd::evd_scratch::<f64>(n, No, Yes, Par::Seq, Default::default()));
    let (mut re, mut im, mut u) = (Diag::zeros(n), Diag::zeros(n), Mat::<f64>::zeros(n, n));
    let stack = MemStack::new(&mut memory);
    evd::evd_real(
        a.view(real),
        re.as_mut(),
        im.as_mut(),
        None,
        Some(u.as_mut()),
        Par::Seq,
        stack,
        Default::default(),
    )
    .ok()?;
    // A conjugate pair comes as two real columns: the parts of the first vector.
    let (mut values, mut vectors) = (Vec::with_capacity(n), Vec::with_capacity(n * n));
    while values.len() < n {
        let j = values.len();
        if im[j] == 0.0 || j + 1 == n {
            values.push(C64::from(re[j]));
            vectors.extend(u.col(j).iter().map(C64::from));
            continue;
        }
        for sign in [1.0, -1.0] {
            values.push(C64::new(re[j], sign * im[j]));
            vectors.extend((0..n).map(|i| C64::new(u[(i, j)], sign * u[(i, j + 1)])));
        }
    }
    Some(Eigen { values, vectors: Matrix::from_complex(n, n, vectors).narrowed() })
}

/// Powers of two d such that D⁻¹AD has rows and columns of like norms.
fn balancing(a: &Matrix) -> Vec<f64> {
    let n = a.rows();
    let squares: Vec<f64> = a.complex_values().iter().map(C64::norm_sqr).collect();
    let mut d = vec![1.0f64; n];
    for _ in 0..20 {
        let mut settled = true;
        for i in 0..n {
            let column: f64 = (0..n).map(|k| squares[i * n + k] * (d[i] / d[k]).powi(2)).sum();
            let row: f64 = (0..n).map(|k| squares[k * n + i] * (d[k] / d[i]).powi(2)).sum();
            let exponent = (0.25 * (row / column).log2()).trunc();
            if exponent.is_finite() && exponent != 0.0 {
                d[i] *= exponent.exp2();
                settled = false;
            }
        }
        if settled {
            break;
        }
    }
    d
}

fn by_balanced_faer(a: &Matrix) -> Option<Eigen> {
    let d = balancing(a);
    let balanced = a.scale_cols(&d).scale_rows(&d.iter().map(|x| x.recip()).collect::<Vec<_>>());
    if !balanced.is_finite() || balanced.norm() * WORTH_BALANCING > a.norm() {
        return None;
    }
    by_faer(&balanced)
        .map(|Eigen { values, vectors }| Eigen { values, vectors: vectors.scale_rows(&d) })
}

impl Matrix {
    /// The eigenvalues and right eigenvectors of a square matrix.
    pub fn eigen(&self) -> Result<Eigen> {
        let n = self.rows();
        assert_eq!(n, self.cols(), "the matrix must be square");
        if !self.is_finite() {
            return Err(Error::NotFinite("eigensolver"));
        }
        if n == 0 || self.norm() == 0.0 {
            return Ok(Eigen { values: vec![C64::default(); n], vectors: Self::identity(n) });
        }
        let tolerance = CHECK * (n + 8) as f64 * self.norm();
        let checked = |Eigen { values, vectors }: Eigen| {
            let vectors = vectors.normalized();
            let residuals = (&(self * &vectors) - &vectors.rotate_cols(&values)).col_norms();
            let sound = residuals.iter().all(|&r| r <= tolerance)
                && vectors.col_norms().iter().all(|&x| x > 0.5);
            sound.then_some(Eigen { values, vectors })
        };
        let methods: [fn(&Self) -> Option<Eigen>; 3] =
            [by_balanced_faer, by_faer, |a| Some(Schur::new(a).ok()?.eigen(!a.is_complex()))];
        methods
            .iter()
            .find_map(|method| method(self).and_then(checked))
            .ok_or(Error::NoConvergence { name: "eigensolver", rows: n, cols: n })
    }
}
