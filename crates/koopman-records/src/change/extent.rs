//! How far an oscillation's frequency and size go, in a form that carries on through a long record.

use super::ridge::Ridge;
use super::track::{Colour, Track};
use crate::record::Record;

use serde::{Deserialize, Serialize};

/// The course of one figure.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Extent {
    pub first: f64,
    pub last: f64,
    pub low: f64,
    pub high: f64,
    pub mean: f64,
}

impl Extent {
    pub fn of(values: &[f64]) -> Option<Self> {
        let (first, last) = (*values.first()?, *values.last()?);
        let [low, high] =
            [f64::min, f64::max].map(|extreme| values.iter().copied().fold(first, extreme));
        Some(Self {
            first,
            last,
            low,
            high,
            mean: values.iter().sum::<f64>() / values.len() as f64,
        })
    }

    /// This one and then another, which has this share of all the rows.
    fn then(self, later: Self, share: f64) -> Self {
        let mean = self.mean + share * (later.mean - self.mean);
        Self {
            first: self.first,
            last: later.last,
            low: self.low.min(later.low),
            high: self.high.max(later.high),
            mean,
        }
    }

    /// The greatest distance from its mean.
    pub fn reach(self) -> f64 {
        (self.high - self.mean).max(self.mean - self.low)
    }
}

/// An oscillation as some batches of a long record show it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Sighting {
    /// The angular frequency of its lowest harmonic, in all the batches and in the last.
    pub frequency: Extent,
    pub recent: Extent,
    pub rows: usize,
}

impl Sighting {
    /// Takes up to this many oscillations out of a batch, where `rest` is what its steady lines leave of it.
    pub fn take_out(record: &mut Record, mut rest: Record, count: usize) -> Vec<Self> {
        let follow = |_| {
            let mut track = Track::rough(&rest, &Ridge::strongest(&rest, &|_| true)?)?;
            track.add_harmonics(&rest);
            track.refine(&rest);
            track.improve(&rest, Colour::Any);
            (rest, *record) = (track.residual(&rest), track.residual(record));
            let frequency = Extent::of(&track.frequencies())?;
            Some(Self {
                frequency,
                recent: frequency,
                rows: track.paths.iter().map(|path| path.rows.len()).sum(),
            })
        };
        (0..count).map_while(follow).collect()
    }

    /// Carries some sightings on by later ones, each of which goes to the one that ends nearest to its start.
    pub fn carry_on(all: &mut Vec<Self>, later: Vec<Self>) {
        let mut open: Vec<usize> = (0..all.len()).collect();
        for later in later {
            let distance =
                |place: &usize| (all[open[*place]].frequency.last - later.frequency.first).abs();
            let Some(place) = (0..open.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))
            else {
                all.push(later);
                continue;
            };
            let earlier = &mut all[open.remove(place)];
            let rows = earlier.rows + later.rows;
            *earlier = Self {
                frequency: earlier.frequency.then(later.frequency, later.rows as f64 / rows as f64),
                rows,
                ..later
            };
        }
    }
}
