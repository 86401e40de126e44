//! The rows that an analysis kept, beside its trusted modes.

use crate::Analysis;
use crate::powers::Powers;
use crate::preview::Timed;
use koopman_core::Matrix;
use koopman_records::Portrait;
use std::borrow::Cow;

/// Fewer rows make no portrait.
const FEWEST_ROWS: usize = 16;
/// A decay of this many e-foldings has faded.
const FOLDINGS: f64 = 4.0;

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
