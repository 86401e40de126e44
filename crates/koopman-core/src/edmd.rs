//! Extended dynamic mode decomposition, K = P⁺Q, and the coordinates that it is computed in.
//!
//! A function in the dictionary has three kinds of coordinates:
//!
//! - *dictionary* coefficients, which users see;
//! - *scaled* coefficients of the independent observables, each scaled to unit norm on the
//!   samples, in which ranks are decided, so that no unit of measure matters;
//! - *whitened* coordinates u = Tv, where P = UT, whose inner product is that of the samples.

use crate::{C64, Dictionary, Error, Matrix, RankPolicy, Result, SnapshotFactor};
use koopman_linalg::{Block, inverse_norms};
use rayon::prelude::*;
use std::sync::{Arc, OnceLock};

/// P and Q of one stretch of the rows, for whitened coordinates.
#[allow(missing_docs)]
pub struct StretchFit {
    pub p: Matrix,
    pub q: Matrix,
    /// Its share of the samples.
    pub weight: f64,
}

/// The least-squares fit of the Koopman operator on a dictionary. Clones share their data.
#[derive(Clone, Debug)]
pub struct Edmd(Arc<Fit>);

#[derive(Debug)]
struct Fit {
    factor: SnapshotFactor,
    kept: Vec<usize>,
    norms: Vec<f64>,
    triangle: Matrix,
    q: Matrix,
    step: Matrix,
    /// The constant, the first state and the second, in the same rows as `q`.
    signals: [Matrix; 3],
    eigenpairs: OnceLock<Result<EdmdPairs>>,
    gains: Option<Gains>,
}

/// What each column of the inputs adds in a step.
#[derive(Debug)]
pub(crate) struct Gains {
    pub observables: Matrix,
    pub state: Matrix,
    /// All the pairs, with those that the inputs use up.
    pub pairs: usize,
}

/// The eigenpairs of EDMD, with what is needed to judge them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EdmdPairs {
    /// All eigenvalues, zeros included.
    pub values: Vec<C64>,
    /// Eigenvectors of unit norm, in whitened coordinates.
    pub vectors: Matrix,
    /// ‖Qv − λPv‖ / ‖Pv‖ for each.
    pub residuals: Vec<f64>,
    /// The condition number of each eigenvalue, in the inner product of the samples.
    pub conditions: Vec<f64>,
    /// The inverse of the eigenvectors.
    pub inverse: Matrix,
}

/// The observables that are independent on the samples, from P with columns of unit norm.
fn independent(p: &Matrix, factor: &SnapshotFactor) -> Vec<usize> {
    let n = p.cols();
    let cutoff = RankPolicy::Auto.cutoff((n as f64).sqrt(), factor.pairs(), 2 * n);
    let mut kept: Vec<usize> =
        if p.solve_upper(&Matrix::identity(n)).col_norms().iter().all(|norm| norm * cutoff < 1.0) {
            (0..n).collect()
        } else if factor.dictionary().delays().is_some() {
            // Pivoting spreads the kept delays over the window. The constant stays, whatever else goes.
            let centered = p.select_rows(1..n).select_cols(1..n);
            std::iter::once(0)
                .chain(centered.independent_by_pivoting(cutoff).into_iter().map(|j| j + 1))
                .collect()
        } else {
            p.independent_in_order(cutoff)
        };
    kept.truncate(factor.pairs());
    kept
}

impl Edmd {
    /// Fits the operator. Observables that depend on others on the samples are set aside. With
    /// inputs it is the operator of the unforced system, and [`Self::factor`] has what they leave.
    pub fn new(factor: &SnapshotFactor) -> Result<Self> {
        factor.check_has_pairs()?;
        if factor.dictionary().input_names().is_empty() {
            return Ok(Self(Arc::new(Self::fit(factor)?)));
        }
        let (unforced, on_inputs) = factor.unforced();
        let pairs = factor.pairs();
        Error::check_count(
            "pairs beyond those that the inputs use up",
            unforced.pairs().min(1),
            1,
        )?;
        let plain = Self(Arc::new(Self::fit(&unforced)?));
        let (layout, size) = (factor.layout(), factor.dictionary().size());
        let first = on_inputs.select_cols(0..size);
        let mut next =
            on_inputs.select_cols(layout.next..layout.next + factor.dictionary().coordinates());
        if !layout.origin.is_empty() {
            next = &next + &(&on_inputs.col(layout.one) * &Matrix::from_rows(&[&layout.origin]));
        }
        let state = &next - &(&first * &plain.predictor());
        let images = &first * &plain.apply(&Matrix::identity(size));
        let observables = &on_inputs.select_cols(layout.q) - &images;
        let mut fit = Arc::into_inner(plain.0).expect("the fit is not yet shared");
        fit.factor.unforce_witness(&state);
        fit.gains = Some(Gains { observables, state, pairs });
        Ok(Self(Arc::new(fit)))
    }

    pub(crate) fn gains(&self) -> Option<&Gains> {
        self.0.gains.as_ref()
    }

    /// The second state as a combination of the observables at the first.
    pub(crate) fn predictor(&self) -> Matrix {
        self.unscale(&self.unwhiten(&self.0.signals[2].select_rows(0..self.rank())))
    }

    /// What the observables leave of each variable of the second state, as a share of it.
    pub fn step_errors(&self) -> Vec<f64> {
        let next = &self.0.signals[2];
        let left = next.select_rows(self.rank()..next.rows()).col_norms();
        left.iter().zip(self.0.signals[1].col_norms()).map(|(left, all)| left / all).collect()
    }

    /// The root of the sum of the weights.
    pub(crate) fn root_weight(&self) -> f64 {
        self.0.factor.root_weight.unwrap_or_else(|| self.0.signals[0].norm())
    }

    fn fit(factor: &SnapshotFactor) -> Result<Fit> {
        let (layout, n) = (factor.layout(), factor.dictionary().size());
        let p = factor.p().select_rows(0..n);
        let norms = p.col_norms();
        let kept = independent(&p.scale_cols(&inverse_norms(&norms)), factor);
        if kept.is_empty() {
            return Err(Error::AllZero);
        }
        let order: Vec<usize> = kept
            .iter()
            .copied()
            .chain((0..layout.width).filter(|j| kept.binary_search(j).is_err()))
            .collect();
        let mut place = vec![0; layout.width];
        order.iter().enumerate().for_each(|(i, &j)| place[j] = i);
        let r = if order.is_sorted() {
            factor.triangle().clone()
        } else {
            factor.triangle().select_cols(order).triangle()
        };
        let norms: Vec<f64> = kept.iter().map(|&j| norms[j]).collect();
        let (rank, scales) = (kept.len(), inverse_norms(&norms));
        let triangle = r.select_cols(0..rank).select_rows(0..rank).scale_cols(&scales);
        let q = r.select_cols(kept.iter().map(|&j| place[layout.q[j]])).scale_cols(&scales);
        let one = r.col(place[layout.one]);
        let state = |first: usize| {
            let state =
                r.select_cols((first..first + factor.dictionary().coordinates()).map(|j| place[j]));
            if layout.origin.is_empty() {
                state
            } else {
                &state + &(&one * &Matrix::from_rows(&[&layout.origin]))
            }
        };
        let signals = [one.clone(), state(layout.now), state(layout.next)];
        let step = q.divide_upper(&triangle);
        Ok(Fit {
            factor: factor.clone(),
            kept,
            norms,
            triangle,
            q,
            step,
            signals,
            eigenpairs: OnceLock::new(),
            gains: None,
        })
    }

    /// The factor that was fitted.
    pub fn factor(&self) -> &SnapshotFactor {
        &self.0.factor
    }

    /// Its dictionary.
    pub fn dictionary(&self) -> &Dictionary {
        self.0.factor.dictionary()
    }

    /// The indices of the observables that are independent on the samples, rising.
    pub fn kept(&self) -> &[usize] {
        &self.0.kept
    }

    /// The dictionary coefficients of those observables, a column each.
    pub fn kept_basis(&self) -> Matrix {
        Matrix::identity(self.dictionary().size()).select_cols(self.kept().iter().copied())
    }

    /// How many those are: the rank of P.
    pub fn rank(&self) -> usize {
        self.0.kept.len()
    }

    /// P for scaled coefficients. Its first rows are the triangle T, and the rest are zero.
    pub fn scaled_p(&self) -> Matrix {
        Matrix::vstack(&[
            &self.0.triangle,
            &Matrix::zeros(self.0.q.rows() - self.rank(), self.rank()),
        ])
    }

    /// Q for scaled coefficients, in the same rows.
    pub fn scaled_q(&self) -> &Matrix {
        &self.0.q
    }

    /// The operator in whitened coordinates: UᴴQT⁻¹.
    pub fn step(&self) -> Matrix {
        self.0.step.select_rows(0..self.rank())
    }

    /// The part of the image of whitened coordinates that lies outside the dictionary's span.
    pub fn leak(&self) -> Matrix {
        self.0.step.select_rows(self.rank()..self.0.step.rows())
    }

    /// The scaled coefficients of functions given in whitened coordinates.
    pub fn unwhiten(&self, whitened: &Matrix) -> Matrix {
        self.0.triangle.solve_upper(whitened)
    }

    /// The whitened coordinates of functions given by scaled coefficients.
    pub fn whiten(&self, scaled: &Matrix) -> Matrix {
        &self.0.triangle * scaled
    }

    /// The dictionary coefficients of functions given by scaled coefficients.
    pub fn unscale(&self, scaled: &Matrix) -> Matrix {
        self.scatter(&scaled.scale_rows(&inverse_norms(&self.0.norms)))
    }

    /// The scaled coefficients of functions of the kept observables.
    pub fn scale(&self, coefficients: &Matrix) -> Matrix {
        coefficients.select_rows(self.0.kept.iter().copied()).scale_rows(&self.0.norms)
    }

    /// A linear map on scaled coefficients, as one on dictionary coefficients.
    pub fn unscale_map(&self, map: &Matrix) -> Matrix {
        self.scatter(&map.scale_cols(&self.0.norms).transpose()).transpose()
    }

    pub(crate) fn scale_map(&self, map: &Matrix) -> Matrix {
        map.select_cols(self.0.kept.iter().copied()).scale_cols(&inverse_norms(&self.0.norms))
    }

    /// Rows for the kept observables, with zero rows put in for the others.
    fn scatter(&self, rows: &Matrix) -> Matrix {
        let padded = Matrix::vstack(&[rows, &Matrix::zeros(1, rows.cols())]);
        padded.select_rows(
            (0..self.dictionary().size())
                .map(|j| self.0.kept.binary_search(&j).unwrap_or(self.rank())),
        )
    }

    /// The dictionary coefficients of the least-squares fit to the image of each function.
    pub fn apply(&self, coefficients: &Matrix) -> Matrix {
        self.unscale(
            &self.unwhiten(&(&self.0.q.select_rows(0..self.rank()) * &self.scale(coefficients))),
        )
    }

    /// The norm of each kept observable on the samples.
    pub fn norms(&self) -> &[f64] {
        &self.0.norms
    }

    /// The RMS distance of each variable from the origin of the polynomials.
    pub fn state_rms(&self) -> Vec<f64> {
        let ([one, state, _], center) = (&self.0.signals, self.dictionary().center());
        let centered = if center.is_empty() {
            state.clone()
        } else {
            state - &(one * &Matrix::from_rows(&[center]))
        };
        centered.scaled(self.root_weight().recip()).col_norms()
    }

    /// The whitened coordinates of the constant function, of unit norm, if the dictionary spans it.
    pub fn constant(&self) -> Option<Matrix> {
        let one = self.0.signals[0].normalized();
        let outside = one.select_rows(self.rank()..one.rows()).norm();
        let inside = one.select_rows(0..self.rank());
        // With no more pairs than observables everything is in the span, so the image is checked too.
        let moved = (&(&self.0.step * &inside) - &one).norm();
        (outside < 1e-13 && moved < 1e-10).then_some(inside)
    }

    /// The constant and the state at both times, in the rows of [`Self::scaled_q`].
    pub(crate) fn signals(&self) -> &[Matrix; 3] {
        &self.0.signals
    }

    /// The whitened coordinates of the state's variables, at the first states, with RMS for norm.
    #[doc(hidden)]
    pub fn whitened_state(&self) -> Matrix {
        self.0.signals[1].select_rows(0..self.rank()).scaled(self.root_weight().recip())
    }

    /// Functions given in whitened coordinates, at states after any compression. One of unit norm
    /// has an RMS of 1 on the samples. The dictionary must have no delays.
    pub fn values_at(&self, states: &Matrix, whitened: &Matrix) -> Result<Matrix> {
        let root_weight = self.root_weight();
        let coefficients = self.unscale(&self.unwhiten(whitened)).scaled(root_weight);
        let part = |start: usize| {
            let rows = states.select_rows(start..states.rows().min(start + Block::ROWS));
            Ok(&self.dictionary().lift_all(&rows)? * &coefficients)
        };
        let starts = (0..states.rows().max(1)).into_par_iter().step_by(Block::ROWS);
        let parts: Vec<Result<Matrix>> = starts.map(part).collect();
        let parts: Vec<Matrix> = parts.into_iter().collect::<Result<_>>()?;
        Ok(Matrix::vstack(&parts.iter().collect::<Vec<_>>()))
    }

    /// The fit's share of each stretch of the rows; none if the factor keeps no stretches.
    #[doc(hidden)]
    pub fn stretches(&self) -> Vec<StretchFit> {
        let (layout, scales) = (self.factor().layout(), inverse_norms(&self.0.norms));
        let of = |triangle: &Matrix| {
            let whitened = |columns: Vec<usize>| {
                triangle.select_cols(columns).scale_cols(&scales).divide_upper(&self.0.triangle)
            };
            StretchFit {
                p: whitened(self.0.kept.clone()),
                q: whitened(self.0.kept.iter().map(|&j| layout.q[j]).collect()),
                weight: (triangle.col(layout.one).norm() / self.0.signals[0].norm()).powi(2),
            }
        };
        self.factor().stretches().collect::<Vec<_>>().into_par_iter().map(of).collect()
    }

    /// The eigenpairs, computed once.
    pub fn eigenpairs(&self) -> Result<&EdmdPairs> {
        let compute = || {
            let eigen = self.step().eigen()?;
            let inverse = eigen.inverse();
            let sound = |condition: f64| if condition.is_nan() { f64::INFINITY } else { condition };
            Ok(EdmdPairs {
                residuals: (&self.leak() * &eigen.vectors).col_norms(),
                conditions: inverse.transpose().col_norms().into_iter().map(sound).collect(),
                values: eigen.values,
                vectors: eigen.vectors,
                inverse,
            })
        };
        self.0.eigenpairs.get_or_init(compute).as_ref().map_err(Clone::clone)
    }

    /// ‖Qv − λPv‖ / ‖Pv‖ for functions given in whitened coordinates.
    pub fn residuals(&self, values: &[C64], whitened: &Matrix) -> Vec<f64> {
        let unit = whitened.normalized();
        let below = Matrix::zeros(self.0.q.rows() - self.rank(), values.len());
        (&(&self.0.step * &unit) - &Matrix::vstack(&[&unit.rotate_cols(values), &below]))
            .col_norms()
    }
}
