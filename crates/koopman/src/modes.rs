//! The modes as parts of the signal.

use crate::Analysis;
use crate::powers::Powers;
use koopman_core::{Eigenpair, Kind, Matrix};

/// The eigenvalue of the constant is 1 to within this, whatever the method.
const CONSTANT: f64 = 1e-9;

/// Which eigenvalues a table lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rows {
    /// The trusted ones; if they are only the constant, a table has the strongest candidates too.
    Trusted,
    /// All. A table has the trusted ones first.
    All,
}

/// Some modes, conjugates and the constant included.
///
/// A record of one trajectory is the sum of each mode times λᵏ, k steps after [`Self::time`], with
/// |λ| taken as 1 for a sustained line. A mode that noise drives has its RMS size and no phase of its own, as have all those of other data: a
/// state is then the sum of each mode times its eigenfunction.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Modes {
    /// The place of each in the spectrum.
    pub places: Vec<usize>,
    /// A row for each, with a column for each variable.
    pub shapes: Matrix,
    /// The time of the first row, or of the onset, if the modes are scaled to it.
    pub time: Option<f64>,
}

pub(crate) fn is_constant(pair: &Eigenpair) -> bool {
    pair.order == 1 && pair.kind.is_none() && (pair.value - 1.0).norm() < CONSTANT
}

impl Analysis {
    /// The places of the `wanted` eigenvalues whose modes go on by themselves.
    pub(crate) fn free(&self, wanted: impl Fn(usize) -> bool) -> Vec<usize> {
        let pairs = self.spectrum().eigenpairs();
        let is_free =
            |j: usize| pairs[j].kind != Some(Kind::Driven) && self.input_names().is_empty();
        (0..pairs.len()).filter(|&j| is_free(j) && wanted(j)).collect()
    }

    /// The place of the constant, which has the part of a field's mean that its components miss.
    pub(crate) fn constant(&self) -> Option<usize> {
        self.spectrum().eigenpairs().iter().position(is_constant)
    }

    /// Counts that part in the constant's amplitude.
    pub(crate) fn count_whole_mean(&mut self) {
        let missed = self.model.dictionary().compression().map(|basis| basis.offset().norm());
        if let Some((place, missed)) = self.constant().zip(missed) {
            let amplitude = &mut self.model.spectrum_mut().eigenpairs_mut()[place].amplitude;
            *amplitude = amplitude.hypot(missed);
        }
    }

    /// The modes at some places, a row each in the model's coordinates, scaled to any opening.
    pub(crate) fn reduced_modes(&self, places: &[usize]) -> Matrix {
        let pairs = self.spectrum().eigenpairs();
        let states =
            self.opening.as_ref().map(|start| &start.states).filter(|rows| rows.rows() > 0);
        let all_trusted = places.iter().all(|&j| pairs[j].is_trusted());
        let fit = |states: &Matrix| {
            let ages: Vec<f64> = (0..states.rows()).map(|row| row as f64).collect();
            Powers::fitted(
                pairs,
                self.free(|j| pairs[j].is_trusted() || !all_trusted),
                &ages,
                states,
            )
        };
        let (powers, weights) = (states.map(fit), self.spectrum().modes());
        let row = |&j: &usize| {
            powers
                .as_ref()
                .and_then(|fit| fit.at_start(j))
                .unwrap_or_else(|| weights.col(j).transpose())
        };
        let mut rows = vec![Matrix::zeros(0, weights.rows())];
        rows.extend(places.iter().map(row));
        Matrix::vstack(&rows.iter().collect::<Vec<_>>())
    }

    pub(crate) fn modes_at(&self, places: Vec<usize>) -> Modes {
        let mut shapes = self.reduced_modes(&places);
        if let Some(compression) = self.model.dictionary().compression() {
            shapes = compression.expand_directions(&shapes);
            if self.constant().is_some_and(|constant| places.contains(&constant)) {
                let has_mean = |k: usize, _| f64::from(Some(places[k]) == self.constant());
                shapes =
                    &shapes + &(&Matrix::from_fn(places.len(), 1, has_mean) * compression.offset());
            }
        }
        Modes {
            places,
            shapes: shapes.to_complex(),
            time: self.opening.as_ref().map(|start| start.time),
        }
    }

    /// The trusted modes or all of them, in the order of the spectrum.
    pub fn modes(&self, rows: Rows) -> Modes {
        let pairs = self.spectrum().eigenpairs();
        self.modes_at(
            (0..pairs.len()).filter(|&j| rows == Rows::All || pairs[j].is_trusted()).collect(),
        )
    }
}
