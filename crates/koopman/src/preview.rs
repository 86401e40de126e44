//! A little of the data, for the report.

use crate::Analysis;
use crate::powers::Powers;
use koopman_core::Matrix;
use koopman_records::{Portrait, Trace};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

/// This many sampled states are kept, and this many of the record's last rows and first channels.
const SAMPLED_STATES: usize = 1500;
const RECENT_ROWS: usize = 2560;
const RECENT_CHANNELS: usize = 4;
/// Fewer rows make no portrait.
const FEWEST_ROWS: usize = 16;
/// A decay of this many e-foldings has faded.
const FOLDINGS: f64 = 4.0;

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
        }
    }

    pub fn forget_samples(&mut self) {
        self.cloud = Matrix::zeros(0, 0);
        self.held_out = None;
        self.portrait.iter_mut().for_each(|portrait| portrait.content.traces.clear());
    }
}

impl Analysis {
    /// The portrait of some consecutive steps, with the trusted eigenvalues fitted to them.
    fn portrait_of(&self, states: &Matrix, start: f64) -> Option<Timed<Portrait>> {
        if states.rows() < FEWEST_ROWS || !self.input_names().is_empty() {
            return None;
        }
        let pairs = self.spectrum().eigenpairs();
        let ages: Vec<f64> = (0..states.rows()).map(|row| row as f64).collect();
        let free = self.free(|j| pairs[j].is_trusted());
        let powers = Powers::fitted(pairs, free, &ages, states);
        let fades = |j: usize| -pairs[j].value.norm().ln() * states.rows() as f64 > FOLDINGS;
        let fit = [false, true].map(|fading| powers.sum(&ages, |j| fades(j) == fading));
        let period = self.spectrum().trusted().find_map(|pair| pair.period(1.0));
        let one_unit = self.model.dictionary().compression().is_some();
        let portrait = Portrait::new(states, [&fit[0], &fit[1]], period, one_unit)?;
        let lead = states.finite_rows().iter().position(|&ok| ok)?;
        Some(Timed {
            content: portrait,
            start: Some(start + lead as f64 * self.dt()),
            dt: self.dt(),
        })
    }

    /// The portrait of the record, or of as many of its first rows as were kept.
    pub(crate) fn portrait(&self) -> Option<Cow<'_, Timed<Portrait>>> {
        let of_opening = || {
            let opening = self.opening.as_ref()?;
            self.portrait_of(&opening.states, opening.time).map(Cow::Owned)
        };
        self.preview.portrait.as_ref().map(Cow::Borrowed).or_else(of_opening)
    }

    /// The portrait of the record's last rows, in its first few channels.
    pub(crate) fn last_portrait(&self) -> Option<Timed<Portrait>> {
        let recent = &self.preview.recent;
        let start = self.model.clock().end - (recent.rows() as f64 - 1.0) * self.dt();
        self.portrait_of(recent, start)
    }
}
