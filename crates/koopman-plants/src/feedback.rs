//! How the inputs and the outputs are joined: by feedback, and by a direct path.

use crate::runs::Runs;
use crate::scaling::Scaling;
use crate::subspace::Windows;
use crate::{free_run, order};
use koopman_core::internal::Narx;
use koopman_core::{Notice, Result};

/// Feedback of less than this share of the inputs' RMS carries too little noise to bias a free run.
/// Noise in the measurement of a smooth input looks like such feedback.
const FAINT: f64 = 0.05;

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
        let feedback = windows.feedback();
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
                "past outputs help to predict the inputs, as in a closed loop or where the inputs are measured with noise. The poles are the plant's own, but it is taken to have no direct path, which cannot be told from feedback",
            )),
            _ => None,
        }
    }
}
