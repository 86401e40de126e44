//! What the user knows of a record's frequencies beforehand.

use crate::lines::is_sparse;
use crate::record::Record;
use koopman_core::{Error, Notice, Result};
use koopman_estimation::FEWEST_PER_PARAMETER;
use std::f64::consts::{PI, TAU};

/// A band at uneven times may hold this many resolved frequencies. More would not fit in memory.
const MOST_FREQUENCIES: f64 = 2e6;
/// Given frequencies that part by less than this many radians over the record are one.
const UNPARTED: f64 = 1e-3;

/// Frequencies that are known, and the band to seek others in. All are in radians for one step.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Prior {
    /// Each known frequency, with the words that the user gave it in.
    pub known: Vec<(f64, String)>,
    pub band: Option<[f64; 2]>,
}

impl Prior {
    /// Whether a frequency is within any band. In a real record its sign means nothing.
    pub(crate) fn admits(&self, frequency: f64, real: bool) -> bool {
        let frequency = if real { frequency.abs() } else { frequency };
        self.band.is_none_or(|[low, high]| (low..=high).contains(&frequency))
    }

    /// Gives a record its known lines and its band. Returns a note on each line that sampling has folded.
    pub(crate) fn impose(&self, record: &mut Record) -> Result<Vec<Notice>> {
        self.impose_band(record)?;
        let rows = record.runs.iter().map(|run| run.timing.count()).min().unwrap_or(0);
        if !self.known.is_empty() && FEWEST_PER_PARAMETER * (self.known.len() + 1) > rows {
            let why = format!("{rows} rows cannot bear so many; give fewer, or a longer record");
            return Err(Error::setting("the number of known lines", self.known.len(), why));
        }
        let mut notes = Vec::new();
        for (given, name) in &self.known {
            let folded =
                if record.is_even() { given - TAU * (given / TAU).round() } else { *given };
            let angle = if record.real { folded.abs() } else { folded };
            let is_at = |other: f64| (angle.abs() - other).abs() * record.span() < UNPARTED;
            if is_at(0.0) {
                let why = "at these times it cannot be told from the constant; check its unit, or leave it out";
                return Err(Error::setting("a known line", name, why));
            }
            if folded != *given && !is_at(PI) {
                let message = format!(
                    "the given line of {name} is too fast for the step, so it is fitted and listed at its alias, whose period is {:.5} steps; if that is not meant, check its unit",
                    TAU / angle.abs()
                );
                notes.push(Notice::new("aliased-line", message));
            }
            let angle = if record.is_even() && is_at(PI) { PI } else { angle };
            if record.known.iter().all(|other| (angle - other).abs() * record.span() >= UNPARTED) {
                record.known.push(angle);
            }
        }
        Ok(notes)
    }

    /// At regular times lines are fitted everywhere, since one outside the band would leak into it. At sparse
    /// times the band says which of a line's aliases is meant, so the search keeps to it.
    fn impose_band(&self, record: &mut Record) -> Result<()> {
        let Some([low, high]) = self.band else { return Ok(()) };
        let slowest = low.max(-high).max(0.0);
        // An open end leaves the search where it would end by itself.
        let fastest =
            Some(high.max(if record.real { 0.0 } else { -low })).filter(|end| end.is_finite());
        let fastest = fastest.unwrap_or(record.band.max(2.0 * slowest));
        let is_regular = crate::uneven::is_regular(record);
        if (is_regular && slowest >= PI) || (record.real && high <= 0.0) {
            let why = "it must reach between 0 and half the sampling rate; check its unit";
            return Err(Error::setting("the band", "out of reach", why));
        }
        if !is_regular && fastest * record.span() / PI > MOST_FREQUENCIES {
            let why = format!(
                "it reaches past {MOST_FREQUENCIES:e} resolved frequencies; lower its upper end"
            );
            return Err(Error::setting("the band", "too high", why));
        }
        if is_sparse(record) {
            record.sought = [low, high];
        }
        if !is_regular {
            record.band = fastest;
        }
        Ok(())
    }
}
