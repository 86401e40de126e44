//! The inner products of a fit, less what noise in the states adds to them.
//!
//! In whitened coordinates PᴴP is the identity, and PᴴQ is EDMD's operator K. Noise in the first
//! states adds a matrix N to the first and nothing to the second, so the operator without its bias
//! is (I − N)⁻¹K. For a linear dictionary that is total least squares.

use crate::sigma_points::SigmaPoints;
use koopman_core::{C64, Edmd, Matrix, Result};
use rayon::prelude::*;

/// Functions are drowned once noise makes up this share of the variance of some mixture of them.
const DROWNED: f64 = 0.5;
/// Fewer stretches give no standard error.
const FEWEST_STRETCHES: usize = 5;
/// Smaller dictionaries beyond this size are not worth their cost.
const LARGEST_RUNG: usize = 300;

/// What one stretch of the data adds to PᴴP, PᴴQ and QᴴQ.
pub(super) struct Part {
    pub first: Matrix,
    pub cross: Matrix,
    pub second: Matrix,
    /// Its share of the samples.
    pub weight: f64,
}

pub(super) struct Moments {
    pub edmd: Edmd,
    pub step: Matrix,
    pub parts: Vec<Part>,
    /// N, if all the noise that was last given is in the states.
    pub noise: Matrix,
}

pub(super) fn leading(matrix: &Matrix, size: usize) -> Matrix {
    matrix.select_cols(0..size).select_rows(0..size)
}

/// Vectors of the first coordinates, as vectors of `size` of them.
pub(super) fn padded(vectors: &Matrix, size: usize) -> Matrix {
    Matrix::vstack(&[vectors, &Matrix::zeros(size - vectors.rows(), vectors.cols())])
}

impl Moments {
    pub fn new(edmd: &Edmd) -> Self {
        let part = |stretch: koopman_core::internal::StretchFit| Part {
            first: stretch.p.gram(),
            cross: stretch.p.adjoint_times(&stretch.q),
            second: stretch.q.gram(),
            weight: stretch.weight,
        };
        let mut parts: Vec<Part> = edmd.stretches().into_par_iter().map(part).collect();
        if parts.len() < FEWEST_STRETCHES {
            parts.clear();
        }
        let noise = Matrix::zeros(edmd.rank(), edmd.rank());
        Self { edmd: edmd.clone(), step: edmd.step(), parts, noise }
    }

    /// Takes noise of these standard deviations.
    pub fn set_noise(&mut self, sizes: &[f64]) -> Result<()> {
        let all = Matrix::identity(self.edmd.rank());
        let sigma_points = SigmaPoints::balanced(self.edmd.factor().witness().0, sizes);
        let response = sigma_points.response(|states| self.edmd.values_at(states, &all))?;
        self.noise = response.gram().scaled((response.rows() as f64).recip());
        Ok(())
    }

    /// How many of the first `count` observables are independent.
    pub fn size_of(&self, count: usize) -> usize {
        self.edmd.kept().partition_point(|&j| j < count)
    }

    /// How many of the first observables are independent, of as many as there are linear ones.
    pub fn linear_size(&self) -> usize {
        self.size_of(1 + self.edmd.factor().witness().0.cols())
    }

    /// The most of `share` that leaves the first `size` functions clear of the noise.
    pub fn bearable(&self, size: usize, share: f64) -> Result<f64> {
        let noise = leading(&self.noise, size);
        if share * noise.norm() < DROWNED {
            return Ok(share);
        }
        Ok(share.min(DROWNED / noise.spectral_norm()?))
    }

    /// The sizes of the nested dictionaries that the samples and this share of the noise can bear.
    pub fn rungs(&self, share: f64) -> Result<Vec<usize>> {
        let (rank, pairs) = (self.edmd.rank(), self.edmd.factor().pairs());
        let mut rungs = Vec::new();
        for count in self.edmd.dictionary().nested_sizes() {
            let size = self.size_of(count);
            if pairs < 2 * size + 8 || (!rungs.is_empty() && self.bearable(size, share)? < share) {
                break;
            }
            if size > *rungs.last().unwrap_or(&0) && (size <= LARGEST_RUNG || size == rank) {
                rungs.push(size);
            }
        }
        Ok(rungs)
    }

    /// PᴴP of the first `size` functions, less this share of the noise.
    pub fn gram(&self, size: usize, share: f64) -> Matrix {
        &Matrix::identity(size) - &leading(&self.noise, size).scaled(share)
    }

    /// The eigenvalues on the first `size` functions, with this share of the noise taken out.
    pub fn values(&self, size: usize, share: f64) -> Result<Vec<C64>> {
        let share = self.bearable(size, share)?;
        Ok(self.images(&Matrix::identity(size), size, share, None).eigen()?.values)
    }

    /// The images of some functions under the operator on the first `size`, with any part left out.
    pub fn images(
        &self,
        functions: &Matrix,
        size: usize,
        share: f64,
        without: Option<&Part>,
    ) -> Matrix {
        let cross = |matrix: &Matrix| matrix.select_cols(0..functions.rows()).select_rows(0..size);
        let Some(part) = without else {
            return self.gram(size, share).solve(&(&cross(&self.step) * functions));
        };
        let gram = &self.gram(size, share * (1.0 - part.weight)) - &leading(&part.first, size);
        gram.solve(&(&(&cross(&self.step) - &cross(&part.cross)) * functions))
    }
}

#[test]
fn taking_out_the_noise_undoes_its_shrinking_of_a_slope() {
    use koopman_core::{Dictionary, SnapshotFactor, Snapshots};
    // Each state of variance 1 is seen with both signs of an error of 0.5, so least squares has 0.9 / 1.25.
    let state = |i: usize| if i % 4 < 2 { 1.0 } else { -1.0 };
    let seen = Matrix::from_fn(400, 1, |i, _| state(i) + 0.5 - (i % 2) as f64);
    let pairs = Snapshots::pairs(seen, Matrix::from_fn(400, 1, |i, _| 0.9 * state(i))).unwrap();
    let factor = SnapshotFactor::new(&Dictionary::monomials(1, 1).unwrap(), &pairs).unwrap();
    let mut moments = Moments::new(&Edmd::new(&factor).unwrap());
    moments.set_noise(&[0.5]).unwrap();
    for (share, slope) in [(0.0, 0.72), (1.0, 0.9)] {
        assert!(
            moments.values(2, share).unwrap().iter().any(|value| (value - slope).norm() < 1e-10)
        );
    }
}
