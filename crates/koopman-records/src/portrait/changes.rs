//! The spectrogram of a record that changes, with its tracks and its events.

use crate::change::age;
use crate::findings::Findings;
use crate::record::Record;
use crate::spectrogram::Spectrogram;
use koopman_core::Matrix;
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// It has at most this many cells across and up, and a track this many points.
const CELLS: [usize; 2] = [240, 96];
/// A window is at most this share of the trajectory. Where no track asks for one, it is the second share.
const WINDOWS: [f64; 2] = [1.0 / 32.0, 1.0 / 64.0];
/// It shows this many bins beyond the oscillations, and this part of their range.
const MARGIN: f64 = 10.0;

/// Times are in steps from the start of the portrait's traces, and frequencies in cycles per step.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Changes {
    /// The edges of the spectrogram.
    pub times: [f64; 2],
    /// The same.
    pub frequencies: [f64; 2],
    /// Whole decibels from its highest cell, with a row for each time.
    pub levels: Matrix,
    /// For each track, times with their frequencies.
    pub tracks: Vec<Vec<[f64; 2]>>,
    /// The start, the end and the frequency of each event.
    pub events: Vec<[f64; 3]>,
    /// The times of the jumps.
    pub jumps: Vec<f64>,
}

/// The highest power in each cell, in decibels from the highest of all.
fn levels(frames: &[Vec<f64>], bins: &[usize]) -> Matrix {
    let times: Vec<&[Vec<f64>]> = frames.chunks(frames.len().div_ceil(CELLS[0])).collect();
    let bands: Vec<&[usize]> = bins.chunks(bins.len().div_ceil(CELLS[1])).collect();
    let highest = |frames: &[Vec<f64>], bins: &[usize]| {
        frames
            .iter()
            .flat_map(|frame| bins.iter().map(|&bin| frame[bin]))
            .fold(f64::MIN_POSITIVE, f64::max)
    };
    let top = highest(frames, bins);
    Matrix::from_fn(times.len(), bands.len(), |i, j| {
        (10.0 * (highest(times[i], bands[j]).log10() - top.log10())).round()
    })
}

impl Changes {
    /// Those of the last trajectory of `whole`, which is the record in one piece; none if it is steady.
    pub(super) fn of(findings: &Findings, whole: &Record) -> Option<Self> {
        let (held, run) = (&findings.held, whole.runs.last()?);
        let (trajectory, start) = age(&held.samples, run.first_row, 0.0);
        let track = |wanderer: &crate::change::Wanderer| -> Vec<[f64; 2]> {
            let points = wanderer.curve.0.iter().filter(|point| point.trajectory == trajectory);
            points
                .step_by(wanderer.curve.0.len().div_ceil(CELLS[0]).max(1))
                .map(|point| [point.time - start, point.frequency])
                .collect()
        };
        let tracks: Vec<Vec<[f64; 2]>> = held.wanderers.iter().map(track).collect();
        let pieces = held.record.runs.iter().filter(|piece| piece.first_row > run.first_row);
        let jumps: Vec<f64> =
            pieces.map(|piece| age(&held.samples, piece.first_row, -start).1).collect();
        let struck = findings
            .modes
            .iter()
            .filter(|mode| mode.is_trusted() && mode.rate().im != 0.0 && !jumps.is_empty());
        let shown = tracks
            .iter()
            .flatten()
            .map(|point| TAU * point[1])
            .chain(struck.map(|mode| mode.rate().im));
        let [low, high] = shown
            .map(|frequency| [frequency; 2])
            .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])?;

        let span = run.timing.span();
        let window = held
            .wanderers
            .first()
            .map_or(WINDOWS[1] * span, |wanderer| wanderer.window.min(WINDOWS[0] * span));
        let scaled = whole
            .with_runs(vec![run.clone()])
            .centered()
            .mixed(&held.lines.as_ref()?.channels.forth);
        let spectrogram = Spectrogram::new(
            &scaled.runs[0],
            (window.max(2.0 * MARGIN) as usize).next_power_of_two(),
        );
        let margin = MARGIN * spectrogram.resolution() + (high - low) / MARGIN;
        let is_shown =
            |&bin: &usize| (low - margin..=high + margin).contains(&spectrogram.frequency(bin));
        let bins: Vec<usize> = (0..spectrogram.bins()).filter(is_shown).collect();
        let edge = |bin: usize, side: f64| {
            (spectrogram.frequency(bin) + side * spectrogram.resolution() / 2.0) / TAU
        };
        let half = spectrogram.time(1) / 2.0;
        let events = held.events.iter().filter(|event| event.trajectory == trajectory);
        Some(Self {
            times: [-half, spectrogram.time(spectrogram.frames.len()) - half],
            frequencies: [edge(*bins.first()?, -1.0), edge(*bins.last()?, 1.0)],
            levels: levels(&spectrogram.frames, &bins),
            events: events
                .map(|event| [event.ages[0] - start, event.ages[1] - start, event.frequency / TAU])
                .collect(),
            tracks,
            jumps,
        })
    }
}
