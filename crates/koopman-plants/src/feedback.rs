//! How the inputs and the outputs are joined: by feedback, and by a direct path.

use crate::excitation::is_held;
use crate::runs::{Runs, stacked};
use crate::scaling::Scaling;
use crate::subspace::{Windows, leftover};
use crate::{free_run, order};
use koopman_core::internal::Narx;
use koopman_core::{Matrix, Notice, Result};
use koopman_estimation::{CERTAIN, FEWEST_PER_PARAMETER};

/// Feedback of less than this share of the inputs' RMS carries too little noise to bias a free run.
/// Noise in the measurement of a smooth input looks like such feedback.
const FAINT: f64 = 0.05;
/// The next level of a held input may follow from this many earlier ones.
const LEVELS: usize = 4;

/// If the last outputs help to predict the levels that a held input jumps to, the share of it that they account for.
///
/// Only its jumps are news. Over all rows a longer past would always tell more of when the next one comes, and the
/// outputs remember such a past.
fn sampled_feedback(runs: &Runs, input: usize) -> Option<f64> {
    let (column, mut rows) = (runs.outputs + input, Vec::new());
    for part in &runs.parts {
        let at = |row: usize, j: usize| part.get(row, j).re;
        let jumps: Vec<usize> =
            (1..part.rows()).filter(|&row| at(row, column) != at(row - 1, column)).collect();
        for recent in jumps.windows(LEVELS + 1) {
            let levels = recent.iter().rev().map(|&row| at(row, column));
            let outputs = (0..runs.outputs).map(|j| at(recent[LEVELS] - 1, j));
            rows.push(Vec::from_iter(levels.chain([1.0]).chain(outputs)));
        }
    }
    let all = Some(Matrix::from_rows(&rows))
        .filter(|all| all.rows() > FEWEST_PER_PARAMETER * all.cols().max(1))?;
    let [own, both] =
        [LEVELS + 2, all.cols()].map(|end| leftover(&all.select_cols(1..end), &all.col(0)));
    let gain = 2.0
        * (all.rows() - all.cols()) as f64
        * (own.norm() / (both.norm() + 1e-10 * all.norm())).ln();
    (gain > CERTAIN.chi_square(runs.outputs)).then(|| (&own - &both).norm() / all.col(0).norm())
}

#[derive(Clone, Copy)]
pub(crate) struct Feedback {
    pub in_loop: bool,
    pub has_direct_path: bool,
}

impl Feedback {
    /// The wiring for one-step predictions, and that for free runs.
    pub fn of(runs: &Runs) -> Result<[Self; 2]> {
        let scaled = Scaling::of(runs)?.apply(&order::searched(runs));
        let windows = Some(&scaled).filter(|runs| runs.outputs > 0).and_then(Windows::of);
        let windows = windows.ok_or_else(|| runs.too_short())?;
        let signals = stacked(&scaled.parts);
        let (held, moving): (Vec<usize>, Vec<usize>) =
            (0..scaled.inputs()).partition(|j| is_held(&signals.col(scaled.outputs + j)));
        let feedback = windows
            .feedback(&moving)
            .or_else(|| held.iter().find_map(|&j| sampled_feedback(&scaled, j)));
        let paths =
            |in_loop: bool| Self { in_loop, has_direct_path: windows.has_direct_path(in_loop) };
        Ok([feedback.is_some(), feedback > Some(FAINT)].map(paths))
    }

    /// The recurrence with the least error in a free run. In a loop the inputs carry the noise, and a
    /// free run would fit that, so there it stays as it is.
    pub fn refined(self, model: Narx, runs: &Runs) -> Narx {
        if self.in_loop { model } else { free_run::refined(model, runs) }
    }

    pub fn note(self) -> Option<Notice> {
        match self {
            Self { has_direct_path: true, .. } => Some(Notice::new(
                "direct-path",
                "the inputs reach the outputs of their own row. If a controller makes them from those outputs, with nothing added, these are the poles of its inverse",
            )),
            Self { in_loop: true, .. } => Some(Notice::new(
                "closed-loop",
                "past outputs help to predict the inputs, as chance would in 1 record of 100,000. So they do in a closed loop or where the inputs are measured with noise. The poles are the plant's own, but it is taken to have no direct path, which cannot be told from feedback",
            )),
            _ => None,
        }
    }
}
