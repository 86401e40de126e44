//! A narrow band of a long record, as a short record.
//!
//! The record is shifted down by the band's frequency, and averaged under triangles whose peaks, the
//! nodes, are a fixed number of rows apart. A triangle lets little of a distant line through. It is
//! also the sum of three of half its width, so the nodes can be thinned as the record grows.

use crate::record::Run;
use crate::signal::Signal;
use crate::timing::Timing;
use crate::wave::Wave;
use koopman_core::{C64, Matrix, Snapshots};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A node counts if this share of its triangle is no gap.
const FILLED: f64 = 0.6;
/// A trajectory counts if it has this many nodes.
const FEWEST_NODES: usize = 16;

/// The sums of the channels under one triangle, and then that of the weights.
type Sums = Vec<C64>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Band {
    pub frequency: f64,
    /// The rows from one node to the next.
    pub spacing: u64,
    /// The nodes are thinned to at most this many.
    most: usize,
    /// By trajectory and node.
    #[serde(with = "as_list")]
    nodes: BTreeMap<(u64, u64), Sums>,
}

/// JSON has no keys but text.
mod as_list {
    use super::{BTreeMap, Sums};
    use serde::{Deserialize, Deserializer, Serializer};

    type Nodes = BTreeMap<(u64, u64), Sums>;

    pub fn serialize<S: Serializer>(nodes: &Nodes, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(nodes)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Nodes, D::Error> {
        Ok(Vec::<((u64, u64), Sums)>::deserialize(deserializer)?.into_iter().collect())
    }
}

impl Band {
    /// An empty band, which will have about `most` nodes once it has seen `rows` rows.
    pub fn new(frequency: f64, rows: usize, most: usize) -> Self {
        let spacing = rows.div_ceil(most).next_power_of_two() as u64;
        Self { frequency, spacing, most, nodes: BTreeMap::new() }
    }

    fn add(&mut self, node: (u64, u64), share: f64, sums: &[C64]) {
        let own = self.nodes.entry(node).or_insert_with(|| vec![C64::ZERO; sums.len()]);
        own.iter_mut().zip(sums).for_each(|(own, sum)| *own += share * sum);
    }

    /// Adds rows of a trajectory, of which the first is its row `first`.
    pub fn push(&mut self, run: &Run, trajectory: u64, first: u64) {
        let timing = Timing::even(self.spacing as usize);
        let wave = Wave::new(C64::new(0.0, self.frequency), &timing);
        let spacing = self.spacing as f64;
        for segment in &run.timing.segments {
            let mut start = segment.start;
            while start < segment.end {
                let row = first + start as u64;
                let (node, offset) = (row / self.spacing, row % self.spacing);
                let end = segment.end.min(start + (self.spacing - offset) as usize);
                let turn = C64::cis(-self.frequency * row as f64);
                let moments =
                    |signal: &Signal| wave.sums_over(signal, start..end).map(|sum| turn * sum);
                let count = (end - start) as f64;
                let weights = [C64::from(count), C64::from(count * (count - 1.0) / 2.0)];
                let all: Vec<[C64; 2]> =
                    run.channels.iter().map(moments).chain([weights]).collect();
                let later: Sums = all
                    .iter()
                    .map(|[plain, timed]| (timed + offset as f64 * plain) / spacing)
                    .collect();
                let earlier: Sums =
                    all.iter().zip(&later).map(|(own, later)| own[0] - later).collect();
                self.add((trajectory, node), 1.0, &earlier);
                self.add((trajectory, node + 1), 1.0, &later);
                start = end;
            }
        }
    }

    fn thin(&mut self) {
        self.spacing *= 2;
        for ((trajectory, node), sums) in std::mem::take(&mut self.nodes) {
            self.add((trajectory, node / 2), 0.5, &sums);
            self.add((trajectory, node.div_ceil(2)), 0.5, &sums);
        }
    }

    /// Drops the trajectories that have ended with too few nodes. The first may have begun earlier.
    fn drop_short(&mut self) {
        let mut lengths: BTreeMap<u64, u64> = BTreeMap::new();
        lengths.extend(self.nodes.keys().copied());
        lengths.pop_first();
        lengths.pop_last();
        self.nodes.retain(|(trajectory, _), _| {
            lengths.get(trajectory).is_none_or(|&last| last >= FEWEST_NODES as u64)
        });
    }

    pub fn merge(&mut self, mut later: Self) {
        while self.spacing != later.spacing {
            if self.spacing < later.spacing { self.thin() } else { later.thin() }
        }
        later.nodes.into_iter().for_each(|(node, sums)| self.add(node, 1.0, &sums));
        while self.nodes.len() > self.most {
            self.drop_short();
            if self.nodes.len() > self.most {
                self.thin();
            }
        }
    }

    /// The means at the nodes from 1 on, each turned by `turn` more than the one before; and the
    /// number of each trajectory. The last nodes of a trajectory have only part of their triangles.
    pub fn record(&self, turn: f64) -> Option<(Snapshots, Vec<u64>)> {
        let lasts: BTreeMap<u64, u64> = self.nodes.keys().copied().collect();
        let channels = self.nodes.values().next()?.len() - 1;
        let (mut parts, mut numbers) = (Vec::new(), Vec::new());
        for (&trajectory, &last) in lasts.iter().filter(|(_, last)| **last >= FEWEST_NODES as u64) {
            let mean = |row: usize, channel: usize| {
                let sums = self.nodes.get(&(trajectory, row as u64 + 1));
                let sums = sums.filter(|sums| sums[channels].re > FILLED * self.spacing as f64);
                sums.map_or(f64::NAN.into(), |sums| {
                    sums[channel] / sums[channels] * C64::cis(turn * row as f64)
                })
            };
            parts.push(Matrix::from_complex_fn(last as usize - 2, channels, mean).narrowed());
            numbers.push(trajectory);
        }
        parts.first()?;
        Some((Snapshots::trajectories(&parts).ok()?, numbers))
    }
}
