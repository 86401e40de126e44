//! A bounded sample of the pairs: those with the smallest hashes. The choice depends on nothing
//! but their values, so it is the same however the data is cut up and merged.

use crate::{Dictionary, Matrix, Result, Snapshots};

/// Enough to fit a few hundred coefficients, and cheap beside the factor.
const SIZE: usize = 4096;
/// Wide states get fewer pairs, of this many numbers to a side.
const MOST_VALUES: usize = 1 << 18;

#[derive(Clone, Debug)]
pub(super) struct Reservoir {
    /// Rising.
    pub keys: Vec<u32>,
    pub states: Matrix,
    pub next: Matrix,
    /// What the inputs add to each step, if there are any.
    pub drive: Option<Matrix>,
}

impl Reservoir {
    /// With more variables, no test has a use for the sample.
    pub const MAX_VARIABLES: usize = 512;

    pub fn empty(variables: usize) -> Self {
        Self {
            keys: Vec::new(),
            states: Matrix::zeros(0, variables),
            next: Matrix::zeros(0, variables),
            drive: None,
        }
    }

    fn size(&self) -> usize {
        SIZE.min(MOST_VALUES / self.states.cols()).max(1)
    }

    /// Offers the pairs that end at these rows.
    pub fn offer(
        &mut self,
        dictionary: &Dictionary,
        snapshots: &Snapshots,
        ends: &[usize],
    ) -> Result<()> {
        let (states, lag) = (snapshots.states(), snapshots.second().1);
        let mix = |hash: u64, bits: u64| {
            (hash.rotate_left(29) ^ bits ^ (bits >> 32)).wrapping_mul(0x9E37_79B9_7F4A_7C15)
        };
        let key = |end: usize| {
            let entries = (0..states.cols()).map(|j| states.get(end - lag, j));
            (entries.fold(1, |hash, z| mix(mix(hash, z.re.to_bits()), z.im.to_bits())) >> 32) as u32
        };
        let size = self.size();
        let bar = self.keys.get(size - 1).copied().unwrap_or(u32::MAX);
        let mut offered: Vec<(u32, usize)> =
            ends.iter().map(|&end| (key(end), end)).filter(|&(key, _)| key <= bar).collect();
        if offered.len() > size {
            offered.select_nth_unstable(size);
            offered.truncate(size);
        }
        let (keys, ends): (Vec<u32>, Vec<usize>) = offered.into_iter().unzip();
        let (states, next) = snapshots.pairs_ending_at(&ends, dictionary.embed());
        let drive =
            snapshots.inputs().map(|inputs| dictionary.drive(&states, inputs, &ends, 1 - lag));
        self.merge(&Self { keys, states, next, drive: drive.transpose()? });
        Ok(())
    }

    pub fn merge(&mut self, other: &Self) {
        let keys = [&self.keys[..], &other.keys[..]].concat();
        let mut order: Vec<usize> = (0..keys.len()).collect();
        order.sort_by_key(|&i| keys[i]);
        order.truncate(self.size());
        self.keys = order.iter().map(|&i| keys[i]).collect();
        self.states =
            Matrix::vstack(&[&self.states, &other.states]).select_rows(order.iter().copied());
        let drives: Vec<&Matrix> = self.drive.iter().chain(&other.drive).collect();
        self.drive = (!drives.is_empty())
            .then(|| Matrix::vstack(&drives).select_rows(order.iter().copied()));
        self.next = Matrix::vstack(&[&self.next, &other.next]).select_rows(order);
    }
}
