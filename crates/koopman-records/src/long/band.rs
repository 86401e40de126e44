//! A narrow band of a long record, as a short record.
//!
//! The record is shifted down by the band's frequency, and averaged under triangles whose peaks, the
//! nodes, are a fixed number of rows apart. A triangle lets little of a distant line through. It is
//! also the sum of three of half its width, so the nodes can be thinned as the record grows.

use crate::record::{LINE_ROWS, Run};
use crate::signal::Signal;
use crate::wave::Wave;
use koopman_core::{C64, Matrix, Snapshots};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A node counts if this share of its triangle is no gap.
const FILLED: f64 = 0.6;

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
        let totals = self.nodes.entry(node).or_insert_with(|| vec![C64::ZERO; sums.len()]);
        totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += share * sum);
    }

    /// Adds rows of a trajectory, of which the first is its row `first`.
    pub fn push(&mut self, run: &Run, trajectory: u64, first: u64) {
        let (node, offset) = (first / self.spacing, (first % self.spacing) as usize);
        let turn = C64::cis(-self.frequency * (node * self.spacing) as f64);
        let nodes = |frequency: f64, signal: &Signal| {
            let padded = signal.map(|plane| [&vec![0.0; offset], plane].concat());
            Wave::demodulated(frequency, &padded, 0..padded.rows(), self.spacing as usize)
        };
        let channels: Vec<Signal> =
            run.channels.iter().map(|signal| nodes(self.frequency, signal)).collect();
        let weights =
            nodes(0.0, &Signal::new([run.timing.usable().into_iter().map(f64::from).collect()]));
        for k in 0..weights.rows() {
            let sums = channels.iter().map(|signal| turn * signal.at(k)).chain([weights.at(k)]);
            self.add((trajectory, node + k as u64), 1.0, &sums.collect::<Sums>());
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
            lengths.get(trajectory).is_none_or(|&last| last >= LINE_ROWS as u64)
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
        for (&trajectory, &last) in lasts.iter().filter(|(_, last)| **last >= LINE_ROWS as u64) {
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
