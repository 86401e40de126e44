//! Polynomials in several variables up to a total degree, as products of one-variable families.

use crate::{C64, Matrix};
use koopman_linalg::Columns;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, HashMap};

/// A family of polynomials in one variable. Each starts with 1 and x.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Family {
    /// xᵏ.
    Monomial,
    /// Orthogonal on \[−1, 1\].
    Legendre,
    /// Of the first kind.
    Chebyshev,
    /// Orthogonal under the standard normal law.
    Hermite,
}

impl Family {
    /// (a, b) in pₖ₊₁ = a·x·pₖ − b·pₖ₋₁, for k ≥ 1.
    fn recurrence(self, k: f64) -> (f64, f64) {
        match self {
            Self::Monomial => (1.0, 0.0),
            Self::Legendre => ((2.0 * k + 1.0) / (k + 1.0), k / (k + 1.0)),
            Self::Chebyshev => (2.0, 1.0),
            Self::Hermite => (1.0, k),
        }
    }
}

/// A product of powers, as (variable, exponent) in rising order of variable.
type Powers = Vec<(usize, usize)>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Polynomials {
    family: Family,
    center: Vec<f64>,
    powers: Vec<Powers>,
    /// For each polynomial, two earlier ones: those it is the product of or, for a polynomial in
    /// one variable, the one before it and the variable.
    factors: Vec<(usize, usize)>,
}

impl Polynomials {
    /// How many there are, as a float so that it cannot overflow.
    pub fn count(variables: usize, degree: usize) -> f64 {
        let larger = variables.max(degree) as f64;
        (1..=variables.min(degree).min(1100))
            .fold(1.0, |count, k| count * (larger + k as f64) / k as f64)
            .round()
    }

    pub fn new(family: Family, variables: usize, degree: usize, center: Vec<f64>) -> Self {
        let mut powers: Vec<Powers> = vec![Vec::new()];
        let mut previous = 0..1;
        for _ in 0..degree {
            for parent in previous.clone() {
                for variable in powers[parent].last().map_or(0, |last| last.0)..variables {
                    let mut child = powers[parent].clone();
                    match child.last_mut() {
                        Some(last) if last.0 == variable => last.1 += 1,
                        _ => child.push((variable, 1)),
                    }
                    powers.push(child);
                }
            }
            previous = previous.end..powers.len();
        }
        let index: HashMap<&[(usize, usize)], usize> =
            powers.iter().map(Vec::as_slice).zip(0..).collect();
        let split = |power: &Powers| match power[..] {
            [] | [(_, 1)] => (0, 0),
            [(variable, k)] => (index[&[(variable, k - 1)][..]], 1 + variable),
            _ => (index[&power[..1]], index[&power[1..]]),
        };
        Self { family, center, factors: powers.iter().map(split).collect(), powers }
    }

    pub fn size(&self) -> usize {
        self.powers.len()
    }

    pub fn center(&self) -> &[f64] {
        &self.center
    }

    pub fn family(&self) -> Family {
        self.family
    }

    pub fn degree(&self) -> usize {
        self.powers.last().into_iter().flatten().map(|factor| factor.1).sum()
    }

    /// The variables of one of them, each as often as its exponent says.
    pub fn variables(&self, place: usize) -> impl Iterator<Item = usize> {
        self.powers[place].iter().flat_map(|&(variable, k)| std::iter::repeat_n(variable, k))
    }

    pub fn stretched(&self, stretch: &[f64]) -> Vec<f64> {
        self.powers
            .iter()
            .map(|power| {
                power.iter().map(|&(variable, k)| stretch[variable].powi(k as i32)).product()
            })
            .collect()
    }

    pub fn names(&self, variable: &dyn Fn(usize) -> String) -> Vec<String> {
        let factor = |&(index, k): &(usize, usize)| {
            let x = match self.center.get(index) {
                Some(&center) if center != 0.0 => format!("({}{:+})", variable(index), -center),
                _ => variable(index),
            };
            match (self.family, k) {
                (_, 1) => x,
                (Family::Monomial, _) => format!("{x}^{k}"),
                (family, _) => format!("{family:?}{k}({x})"),
            }
        };
        let name = |power: &Powers| {
            power.iter().map(factor).reduce(|a, b| format!("{a}*{b}")).unwrap_or("1".into())
        };
        self.powers.iter().map(name).collect()
    }

    /// Writes all but the constant.
    pub fn lift(&self, states: &Matrix, out: &mut Columns<'_>) {
        let shifted;
        let mut states = states;
        if !self.center.is_empty() {
            shifted = states.minus_row(&Matrix::from_rows(&[&self.center]));
            states = &shifted;
        }
        // Each variable and the last two members of its family, where a recurrence is needed.
        let mut last: BTreeMap<usize, [Vec<C64>; 3]> = BTreeMap::new();
        for (j, (power, &(left, right))) in
            self.powers.iter().zip(&self.factors).enumerate().skip(1)
        {
            match power[..] {
                [(variable, 1)] => out.copy(j, states, variable, 0),
                [(variable, k)] if self.family != Family::Monomial => {
                    let [x, older, newer] = last.entry(variable).or_insert_with(|| {
                        let x = states.col(variable).complex_values().into_owned();
                        [x.clone(), vec![C64::ONE; x.len()], x]
                    });
                    let (a, b) = self.family.recurrence((k - 1) as f64);
                    (0..x.len()).for_each(|i| older[i] = a * x[i] * newer[i] - b * older[i]);
                    std::mem::swap(older, newer);
                    out.fill(j, |i| newer[i]);
                }
                _ => out.product(j, left, right),
            }
        }
    }
}

/// The products of up to `degree` of some variables, from the constant on. Each lists its factors.
pub fn monomials(variables: usize, degree: usize) -> Vec<Vec<usize>> {
    let all = Polynomials::new(Family::Monomial, variables, degree, Vec::new());
    (0..all.size()).map(|place| all.variables(place).collect()).collect()
}
