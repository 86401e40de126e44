//! Power by time and frequency: the short-time Fourier transform, under Hann windows that overlap by half.

use crate::record::Run;
use crate::transform::add_powers;
use rayon::prelude::*;
use std::borrow::Cow;
use std::f64::consts::{PI, TAU};

pub(crate) struct Spectrogram {
    /// The steps to a window.
    pub window: usize,
    /// For each frame, the power from the lowest frequency up, summed over the channels.
    pub frames: Vec<Vec<f64>>,
    /// The bin of frequency 0.
    pub zero: usize,
}

/// A trajectory's planes with a value for each step. Uneven rows go to the nearest.
fn on_grid(run: &Run) -> Vec<Cow<'_, [f64]>> {
    if run.timing.uneven.is_none() {
        return run.planes().map(Cow::Borrowed).collect();
    }
    let laid_out = |plane: &[f64]| {
        let mut grid = vec![0.0; run.timing.span().round() as usize + 1];
        plane
            .iter()
            .enumerate()
            .for_each(|(row, value)| grid[run.timing.time(row).round() as usize] += value);
        Cow::Owned(grid)
    };
    run.planes().map(laid_out).collect()
}

impl Spectrogram {
    /// That of a trajectory. The middle of frame k is at k half windows.
    pub fn new(run: &Run, window: usize) -> Self {
        let (grid, planes) = (on_grid(run), run.channels[0].planes.len());
        let (rows, hop) = (grid[0].len(), window / 2);
        let hann: Vec<f64> =
            (0..window).map(|k| (PI * (k as f64 + 0.5) / window as f64).sin().powi(2)).collect();
        let zero = if planes == 1 { 0 } else { hop };
        let frame = |k: usize| {
            // The first and the last frame stay within the trajectory, as a cut-off line would leak.
            let first = (k * hop).saturating_sub(hop).min(rows.saturating_sub(window));
            let tapered = |plane: &Cow<'_, [f64]>| {
                let mut values: Vec<f64> = plane[first..]
                    .iter()
                    .zip(&hann)
                    .map(|(value, weight)| value * weight)
                    .collect();
                values.resize(window, 0.0);
                values
            };
            let mut powers = vec![0.0; if planes == 1 { hop + 1 } else { window }];
            for channel in grid.chunks(planes) {
                add_powers(
                    &mut powers,
                    1.0 / window as f64,
                    &mut channel.iter().map(tapered).collect::<Vec<_>>(),
                );
            }
            powers.rotate_right(zero);
            powers
        };
        Self {
            window,
            frames: (0..=(rows + hop / 2) / hop).into_par_iter().map(frame).collect(),
            zero,
        }
    }

    pub fn bins(&self) -> usize {
        self.frames[0].len()
    }

    /// The angular frequency from one bin to the next.
    pub fn resolution(&self) -> f64 {
        TAU / self.window as f64
    }

    pub fn frequency(&self, bin: usize) -> f64 {
        (bin as f64 - self.zero as f64) * self.resolution()
    }

    /// The time of a frame's middle, if it were not held within the trajectory.
    pub fn time(&self, frame: usize) -> f64 {
        (frame * self.window / 2) as f64
    }
}
