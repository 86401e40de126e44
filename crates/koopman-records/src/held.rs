//! A record that is held in memory, and its lines once the rows that would mislead are left out.

use crate::bridges::bridged;
use crate::lines::Lines;
use crate::record::{Record, Run};
use crate::{driven, onset, outliers, uneven};
use koopman_core::{Error, Matrix, Notice, Result, Snapshots};

/// The least that can show a rate beside the constant.
const FEWEST_ROWS: usize = 4;
/// Sums of squares of larger values would overflow.
const LARGEST: f64 = 1e140;
/// Outliers hide smaller ones, so they are sought this many times.
const OUTLIER_PASSES: usize = 3;
/// Among this many values the smaller ones do no harm, and once is enough.
const MANY_VALUES: usize = 1 << 16;
/// A note names this many rows.
const LISTED: usize = 5;
/// What the lines leave of a channel is rounding if it is within this many times the floor's power.
const ROUNDING: f64 = 1e6;

#[derive(Clone, Debug)]
pub(crate) struct Held {
    pub samples: Snapshots,
    /// The samples without their outliers and any quiet start.
    pub record: Record,
    /// None if no channel varies.
    pub lines: Option<Lines>,
    pub notes: Vec<Notice>,
}

/// An error if samples are no part of a record, or hold a value that cannot be fitted.
pub(crate) fn check(samples: &Snapshots) -> Result<()> {
    if samples.next().is_some() {
        return Err(Error::setting("the samples", "pairs", "a record needs trajectories"));
    }
    samples.check_bounded()?;
    let is_large = match samples.states().real_values() {
        Some(values) => values.iter().any(|value| value.abs() > LARGEST),
        None => samples.states().complex_values().iter().any(|z| z.l1_norm() > LARGEST),
    };
    if is_large {
        return Err(Error::setting(
            "a value",
            format!("above {LARGEST:e}"),
            "give the record in a larger unit",
        ));
    }
    Ok(())
}

/// The record without some places among the samples, which must rise.
pub(crate) fn without(record: &Record, places: &[usize]) -> Record {
    let run = |run: &Run| run.filtered(|row| places.binary_search(&(run.first_row + row)).is_err());
    record.with_runs(record.runs.iter().filter_map(run).collect())
}

/// A note on `count` outliers, of which the first are at these places.
pub(crate) fn outlier_note(count: u64, places: &[String]) -> Notice {
    let mut listed: Vec<&str> = places.iter().take(LISTED).map(String::as_str).collect();
    listed.extend((count > listed.len() as u64).then_some("…"));
    Notice::new("outliers", format!("{count} outlier(s) are left out: {}", listed.join("; ")))
        .of_rows(count)
}

pub(crate) fn places(samples: &Snapshots, rows: &[usize]) -> Vec<String> {
    rows.iter().take(LISTED).map(|&row| samples.place(row)).collect()
}

impl Held {
    pub fn new(samples: Snapshots) -> Result<Self> {
        check(&samples)?;
        let mut record = Record::new(samples.states(), samples.starts(), samples.times());
        let longest = record.runs.iter().map(|run| run.timing.count()).max().unwrap_or(0);
        if longest < FEWEST_ROWS {
            let (rows, longest) = (samples.rows() as u64, longest as u64);
            return Err(Error::NoPairs { rows, longest, needed: FEWEST_ROWS });
        }
        record.band = uneven::band(&record);
        let mut held = Self { samples, record, lines: None, notes: Vec::new() };
        let is_first = onset::may_hide_lines(&held.record);
        let later = is_first.then(|| onset::find(&held.record)).flatten();
        let has_onset = later.map(|later| held.start_at(later)).is_some();
        (held.record, held.lines) = uneven::lines(held.record);
        // An outlier hides an onset, and so do sustained lines.
        let count = held.record.count();
        held.leave_out_outliers();
        if let Some(lines) = held.lines.as_ref().filter(|_| !has_onset) {
            let is_open = held.record.count() < count || (!is_first && !lines.steady().is_empty());
            let plain = is_open.then(|| onset::find(&held.record)).flatten();
            if let Some(later) = plain.or_else(|| onset::find_under(&held.record, lines)) {
                held.start_at(later);
                held.lines = Lines::find(&held.record);
            }
        }
        Ok(held)
    }

    fn leave_out_outliers(&mut self) {
        let mut all = Vec::new();
        let passes = if self.record.count() * self.record.channels > MANY_VALUES {
            1
        } else {
            OUTLIER_PASSES
        };
        for _ in 0..passes {
            let Some(lines) = self.lines.as_ref().filter(|lines| !lines.is_nearly_clean()) else {
                break;
            };
            let found = outliers::find(&lines.fit);
            if found.is_empty() {
                break;
            }
            let record = without(&self.record, &found);
            // Spikes that come regularly are the signal, and lines would go with them.
            let keeps_lines = |again: &Lines| again.steady().len() >= lines.steady().len();
            let Some(again) = Lines::find(&record).filter(keeps_lines) else { break };
            (self.record, self.lines) = (record, Some(again));
            all.extend(found);
        }
        all.sort_unstable();
        if !all.is_empty() {
            self.notes.push(outlier_note(all.len() as u64, &places(&self.samples, &all)));
        }
    }

    /// Leaves out a quiet start.
    fn start_at(&mut self, later: Record) {
        let firsts = later
            .runs
            .iter()
            .zip(&self.record.runs)
            .map(|(now, before)| (now.first_row, before.first_row));
        let onsets: Vec<usize> =
            firsts.filter(|(now, before)| now > before).map(|(now, _)| now).collect();
        let rows = self.record.count() - later.count();
        let message = format!(
            "the motion sets in at {}; the {rows} quiet row(s) before are left out, and amplitudes are those at the onset",
            places(&self.samples, &onsets).join("; ")
        );
        self.notes.push(Notice::new("onset", message).of_rows(rows as u64));
        self.record = later;
    }

    /// What the lines leave, where it is noise at about even times.
    pub fn noise(&self) -> Option<driven::Noise> {
        let lines = self
            .lines
            .as_ref()
            .filter(|lines| !lines.is_systematic && uneven::is_regular(&self.record))?;
        let mut rest = bridged(&uneven::as_even(&lines.rest()), lines.fit.noises());
        let floors = &lines.fit.weighted.floors;
        let count = rest.count() as f64;
        let noisy: Vec<usize> =
            (0..rest.channels).filter(|&j| rest.energy(j) > ROUNDING * floors[j] * count).collect();
        noisy.first()?;
        if noisy.len() < rest.channels {
            rest = rest.mixed(&Matrix::identity(rest.channels).select_cols(noisy.iter().copied()));
        }
        Some(driven::Noise {
            record: rest.centered(),
            back: lines.channels.back.select_rows(noisy.iter().copied()),
            variances: lines.channels.energies.iter().map(|energy| energy / count).collect(),
            channels: noisy,
        })
    }
}
