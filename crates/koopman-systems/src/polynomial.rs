//! The polynomial system of Iacob, Schoukens and Tóth, which 19 monomials make linear.

use crate::{System, lattice};
use koopman_core::{C64, Dictionary, Matrix, Result};

/// The exponents of the monomials that are closed under the flow.
const MONOMIALS: [[u32; 4]; 19] = [
    [1, 0, 0, 0],
    [0, 1, 0, 0],
    [0, 0, 1, 0],
    [0, 0, 0, 1],
    [3, 0, 0, 0],
    [1, 1, 0, 0],
    [0, 2, 0, 0],
    [4, 0, 0, 0],
    [3, 1, 0, 0],
    [6, 0, 0, 0],
    [1, 1, 1, 0],
    [4, 0, 1, 0],
    [2, 2, 0, 0],
    [1, 3, 0, 0],
    [5, 1, 0, 0],
    [4, 2, 0, 0],
    [8, 0, 0, 0],
    [7, 1, 0, 0],
    [10, 0, 0, 0],
];
/// The nonlinear terms: the variable whose rate each adds to, and its exponents.
const COUPLINGS: [(usize, [u32; 4]); 4] =
    [(1, [3, 0, 0, 0]), (2, [1, 1, 0, 0]), (2, [0, 2, 0, 0]), (3, [1, 1, 1, 0])];
const COUPLING: f64 = -0.2;
/// How many of the monomials are in the paper's dictionary.
const TRUNCATION: usize = 15;

fn rates() -> [C64; 4] {
    [17f64.ln().into(), 15f64.ln().into(), 3f64.ln().into(), C64::I * 2f64.ln()]
        .map(|rate: C64| rate * 0.1)
}

/// x₁′ = a₁x₁, x₂′ = a₂x₂ + αx₁³, x₃′ = a₃x₃ + αx₁x₂ + αx₂², x₄′ = a₄x₄ + αx₁x₂x₃, with
/// a = (log 17, log 15, log 3, i·log 2)/10 and α = −0.2. Its states are complex.
#[derive(Clone, Debug)]
pub struct PolynomialSystem {
    dt: f64,
    matrix: Matrix,
}

impl Default for PolynomialSystem {
    fn default() -> Self {
        Self::new(0.1)
    }
}

impl PolynomialSystem {
    /// The flow at this step. The paper's is 0.1.
    pub fn new(dt: f64) -> Self {
        let size = MONOMIALS.len();
        let entry = |i: usize, j: usize| {
            let powers = MONOMIALS[j];
            let feeds = |&&(variable, term): &&(usize, [u32; 4])| {
                (0..4).all(|k| powers[k] + term[k] == MONOMIALS[i][k] + u32::from(k == variable))
            };
            let coupled: f64 = COUPLINGS
                .iter()
                .filter(feeds)
                .map(|&(variable, _)| COUPLING * f64::from(powers[variable]))
                .sum();
            let total: C64 = rates().iter().zip(powers).map(|(rate, k)| rate * f64::from(k)).sum();
            total * f64::from(i == j) + coupled
        };
        // The exponential of the generator: Taylor's series on a short step, then squaring.
        let halvings = (dt.abs() * 4.0).log2().ceil().max(0.0);
        let generator = Matrix::from_complex_fn(size, size, entry).scaled(dt / halvings.exp2());
        let short = (1..=25).rev().fold(Matrix::identity(size), |sum, k| {
            (&generator * &sum).scaled(1.0 / f64::from(k)).shifted(C64::from(-1.0))
        });
        Self { dt, matrix: (0..halvings as usize).fold(short, |matrix, _| &matrix * &matrix) }
    }

    /// The exact Koopman matrix on the coefficients of all 19 monomials.
    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    /// The first 15 monomials, as formulas.
    pub fn observables() -> Vec<String> {
        let factor =
            |(variable, &k): (usize, &u32)| (k > 0).then(|| format!("x{}^{k}", variable + 1));
        MONOMIALS[..TRUNCATION]
            .iter()
            .map(|powers| {
                powers.iter().enumerate().filter_map(factor).collect::<Vec<_>>().join("*")
            })
            .collect()
    }

    /// The paper's dictionary of those 15.
    pub fn dictionary() -> Result<Dictionary> {
        Self::observables()
            .iter()
            .try_fold(Dictionary::builder(4), |builder, text| builder.formula(text))?
            .build()
    }

    /// The nine eigenvalues whose eigenfunctions lie in that dictionary.
    pub fn eigenvalues(&self) -> Vec<C64> {
        (0..10).filter(|&j| j != 3).map(|j| self.matrix.get(j, j)).collect()
    }
}

impl System for PolynomialSystem {
    fn region(&self) -> Vec<(f64, f64)> {
        vec![(-1.0, 1.0); 4]
    }

    fn step(&self, state: &[C64]) -> Vec<C64> {
        let lifted = MONOMIALS
            .map(|powers| state.iter().zip(powers).map(|(x, k)| x.powu(k)).product::<C64>());
        (0..4)
            .map(|j| {
                lifted
                    .iter()
                    .enumerate()
                    .rev()
                    .map(|(i, value)| value * self.matrix.get(i, j))
                    .sum()
            })
            .collect()
    }

    fn dt(&self) -> f64 {
        self.dt
    }

    fn reference(&self, order: usize) -> Vec<C64> {
        lattice(&rates().map(|rate| (rate * self.dt).exp()), order)
    }
}
