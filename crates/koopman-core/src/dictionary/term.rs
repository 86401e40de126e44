//! The kinds of observables that a dictionary is a concatenation of.

use super::{custom::Custom, periodic, polynomial::Polynomials, radial::Gaussians};
use crate::formula::Formula;
use crate::{Matrix, Result};
use koopman_linalg::Columns;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Term {
    Identity(usize),
    Polynomials(Polynomials),
    /// One of each pair ±k of nonzero wave vectors.
    Fourier(Vec<Vec<i32>>),
    Angle(usize),
    Gaussians(Gaussians),
    Formula(Formula),
    Custom(Custom),
}

impl Term {
    pub fn size(&self) -> usize {
        match self {
            Self::Identity(variables) => *variables,
            Self::Polynomials(family) => family.size(),
            Self::Fourier(waves) => 1 + 2 * waves.len(),
            Self::Angle(order) => 2 * order,
            Self::Gaussians(bumps) => 1 + bumps.count(),
            Self::Formula(_) => 1,
            Self::Custom(custom) => custom.names.len(),
        }
    }

    pub fn names(&self, variable: &dyn Fn(usize) -> String) -> Vec<String> {
        let one = std::iter::once("1".to_owned());
        let waves = |argument: String| [format!("cos({argument})"), format!("sin({argument})")];
        match self {
            Self::Identity(variables) => (0..*variables).map(variable).collect(),
            Self::Polynomials(family) => family.names(variable),
            Self::Fourier(vectors) => {
                one.chain(vectors.iter().flat_map(|k| waves(format!("{k:?}·x")))).collect()
            }
            Self::Angle(order) => (1..=*order).flat_map(|k| waves(format!("{k}θ"))).collect(),
            Self::Gaussians(bumps) => {
                one.chain((1..=bumps.count()).map(|k| format!("rbf{k}"))).collect()
            }
            Self::Formula(formula) => vec![formula.text().to_owned()],
            Self::Custom(custom) => custom.names.clone(),
        }
    }

    pub fn polynomials(&self) -> Option<&Polynomials> {
        match self {
            Self::Polynomials(family) => Some(family),
            _ => None,
        }
    }

    pub fn center(&self) -> Option<&[f64]> {
        self.polynomials().map(Polynomials::center)
    }

    pub fn starts_with_one(&self) -> bool {
        matches!(self, Self::Polynomials(_) | Self::Fourier(_) | Self::Gaussians(_))
    }

    /// The index from which the state's own variables follow, if they are among these observables.
    pub fn state(&self) -> Option<usize> {
        match self {
            Self::Identity(_) => Some(0),
            Self::Polynomials(family) => (family.size() > 1).then_some(1),
            _ => None,
        }
    }

    pub fn is_complex(&self) -> bool {
        match self {
            Self::Formula(formula) => formula.is_complex(),
            Self::Custom(custom) => custom.complex,
            _ => false,
        }
    }

    pub fn lift(&self, states: &Matrix, out: &mut Columns<'_>) -> Result<()> {
        if self.starts_with_one() {
            out.constant(0, 1.0);
        }
        match self {
            Self::Identity(variables) => (0..*variables).for_each(|j| out.copy(j, states, j, 0)),
            Self::Polynomials(family) => family.lift(states, out),
            Self::Fourier(waves) => periodic::lift_fourier(waves, states, out),
            Self::Angle(order) => periodic::lift_angle(*order, states, out),
            Self::Gaussians(bumps) => bumps.lift(states, out),
            Self::Formula(formula) => {
                let values = formula.evaluate(states);
                out.fill(0, |i| values[i]);
            }
            Self::Custom(custom) => custom.lift(states, out)?,
        }
        Ok(())
    }
}
