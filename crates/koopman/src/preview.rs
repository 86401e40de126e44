//! A little of the data, for the report.

use koopman_core::Matrix;
use koopman_records::{Portrait, Trace};
use serde::{Deserialize, Serialize};

/// This many sampled states are kept, and this many of the record's last rows and first channels.
const SAMPLED_STATES: usize = 1500;
const RECENT_ROWS: usize = 2560;
const RECENT_CHANNELS: usize = 4;

/// Something that counts time in steps, with its place on the record's clock.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Timed<T> {
    pub content: T,
    /// The time at its step 0, if that is known.
    pub start: Option<f64>,
    pub dt: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Preview {
    /// Two variables of some states.
    pub cloud: Matrix,
    /// A few variables of the record's last rows.
    pub recent: Matrix,
    /// That of a record's lines.
    pub portrait: Option<Timed<Portrait>>,
    /// The outputs of a plant, beside a free run that has not seen them.
    pub held_out: Option<Timed<Vec<Trace>>>,
    /// The spectra of its first inputs.
    pub excitation: Vec<Option<koopman_records::Powers>>,
    /// Its frequency response, as measured.
    pub measured: Option<koopman_plants::Measured>,
}

impl Preview {
    /// A little of some sampled `states`, and of the record's `tail`.
    pub fn of(states: &Matrix, tail: &Matrix) -> Self {
        let sampled = states.select_rows(0..states.rows().min(SAMPLED_STATES));
        let recent = tail.select_rows(tail.rows().saturating_sub(RECENT_ROWS)..tail.rows());
        Self {
            cloud: sampled.select_cols(0..sampled.cols().min(2)),
            recent: recent.select_cols(0..recent.cols().min(RECENT_CHANNELS)),
            portrait: None,
            held_out: None,
            excitation: Vec::new(),
            measured: None,
        }
    }

    pub fn forget_samples(&mut self) {
        self.cloud = Matrix::zeros(0, 0);
        self.held_out = None;
        if let Some(portrait) = &mut self.portrait {
            portrait.content.traces.clear();
            portrait.content.folds.clear();
            portrait.content.changes = None;
        }
    }
}
