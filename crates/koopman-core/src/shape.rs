//! What a record shows of a mode beside its rate: the errors of its shape, and its place in a family.

use crate::{C64, Matrix};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// The joint errors of the entries of a mode.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShapeErrors {
    /// A column for each channel. The mode is off by Σ zₖ·(row k), for independent real zₖ of variance 1.
    pub sources: Matrix,
    /// Whether the mode has a phase of its own, at the first row. Otherwise only the phases between its
    /// channels mean anything.
    pub has_phase: bool,
}

impl ShapeErrors {
    /// Those of the mode after a linear map, which is given what it does to rows.
    pub fn mapped(&self, map: impl FnOnce(&Matrix) -> Matrix) -> Self {
        Self { sources: map(&self.sources), has_phase: self.has_phase }
    }

    /// The standard error of the mode's norm: δ‖a‖ = Re(aᴴ·δa) / ‖a‖.
    pub fn of_norm(&self, shape: &[C64]) -> f64 {
        let direction = Matrix::from_complex(shape.len(), 1, shape.to_vec()).normalized();
        (&self.sources * &direction.conj()).re().norm()
    }
}

/// The place of a line among those whose frequencies are whole sums of a few generators.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Membership {
    /// Each generator in radians for one step, with its standard error. One is the fundamental of harmonics,
    /// and more span a torus. The lines of one family have equal lists.
    pub generators: Vec<[f64; 2]>,
    /// The line's frequency is the sum of these multiples of them, less any whole turns.
    pub multiples: Vec<i32>,
}

impl Membership {
    /// The sum of the multiples, within half a turn of 0 if sampling `folds` it there.
    pub fn angle(&self, folds: bool) -> f64 {
        let terms = self.generators.iter().zip(&self.multiples);
        let sum: f64 = terms.map(|([angle, _], &multiple)| angle * f64::from(multiple)).sum();
        if folds { sum - TAU * (sum / TAU).round() } else { sum }
    }

    /// The sum of the sizes of the multiples. That of a generator itself is 1.
    pub fn order(&self) -> u32 {
        self.multiples.iter().map(|multiple| multiple.unsigned_abs()).sum()
    }

    /// That of the line's conjugate.
    pub fn conjugate(&self) -> Self {
        let multiples = self.multiples.iter().map(|multiple| -multiple).collect();
        Self { multiples, generators: self.generators.clone() }
    }
}
