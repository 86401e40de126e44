//! An oscillation that rises and falls again within a record.

use super::QUIET;
use koopman_core::{Clock, Compression, Matrix};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// An event names at most this many channels.
const CHANNELS: usize = 3;

/// An oscillation that rises and falls again. It lasts while it has a fifth of its peak size.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// Its trajectory, counted from 0.
    pub trajectory: usize,
    /// The time at which it starts.
    pub start: f64,
    /// The time at which it ends.
    pub end: f64,
    /// Its frequency at its peak, in cycles per unit of time.
    pub frequency: f64,
    /// Its peak size, in the channel that it is largest in.
    pub amplitude: f64,
    /// The channels that it is largest in, the largest first.
    pub channels: Vec<usize>,
    /// Its share of the record's variance.
    pub share: f64,
}

/// An event in the record's own terms: steps from the start of its trajectory, and radians.
#[derive(Clone, Debug)]
pub(crate) struct Burst {
    pub trajectory: usize,
    pub ages: [f64; 2],
    pub frequency: f64,
    /// At its peak, as a row.
    pub amplitudes: Matrix,
    pub share: f64,
}

impl Burst {
    /// The event on a clock where each trajectory starts at `origin`, in the variables before any compression.
    pub fn on(&self, clock: &Clock, origin: f64, compression: Option<&Compression>) -> Event {
        let sizes = compression
            .map_or(self.amplitudes.clone(), |basis| basis.expand_directions(&self.amplitudes))
            .col_norms();
        let mut channels: Vec<usize> = (0..sizes.len()).collect();
        channels.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
        let amplitude = sizes[channels[0]];
        channels.retain(|&j| sizes[j] >= QUIET * amplitude);
        channels.truncate(CHANNELS);
        let [start, end] = self.ages.map(|age| origin + age * clock.dt);
        let frequency = self.frequency / TAU / clock.dt;
        Event {
            trajectory: self.trajectory,
            start,
            end,
            frequency,
            amplitude,
            channels,
            share: self.share,
        }
    }
}
