//! A record of any length, a block at a time.

use super::guide::Guide;
use super::sharpen;
use super::tally::Tally;
use crate::findings::Findings;
use crate::held::{self, Held};
use crate::prior::Prior;
use koopman_core::{Matrix, Result, Snapshots};
use koopman_estimation::STRETCHES;
use rayon::prelude::*;

/// A record that has outgrown its head.
#[derive(Debug)]
struct Following {
    held: Held,
    guide: Guide,
    tally: Option<Tally>,
    /// The pieces of the batch that is being filled, and their rows.
    filling: (Vec<Snapshots>, usize),
    /// Its trajectory, and its number in that.
    place: (u64, u64),
    /// Full batches, with their places.
    ready: Vec<(Snapshots, (u64, u64))>,
}

impl Following {
    /// One that has taken its head.
    fn new(head: Snapshots, prior: &Prior) -> Result<Self> {
        let mut held = Held::of_head(head, prior)?;
        let guide = Guide::of(&held)?;
        let head = std::mem::replace(&mut held.samples, Snapshots::trajectory(Matrix::zeros(0, 0)));
        let mut following = Self {
            held,
            guide,
            tally: None,
            filling: (Vec::new(), 0),
            place: (0, 0),
            ready: Vec::new(),
        };
        following.push(&head)?;
        following.held.samples = head;
        Ok(following)
    }

    fn tally_ready(&mut self) -> Result<()> {
        let tally = |(batch, (trajectory, index)): &(Snapshots, (u64, u64))| {
            self.guide.tally_batch(batch, *trajectory, *index)
        };
        let tallies: Vec<Result<Tally>> = self.ready.par_iter().map(tally).collect();
        self.ready.clear();
        for later in tallies {
            match &mut self.tally {
                Some(tally) => tally.merge(later?),
                None => self.tally = Some(later?),
            }
        }
        Ok(())
    }

    fn close_batch(&mut self) -> Result<()> {
        let (pieces, rows) = std::mem::take(&mut self.filling);
        if rows > 0 {
            self.ready.push((Snapshots::join(&pieces)?, self.place));
            self.place.1 += 1;
        }
        if self.ready.len() == STRETCHES / 2 { self.tally_ready() } else { Ok(()) }
    }

    fn push(&mut self, block: &Snapshots) -> Result<()> {
        let mut row = 0;
        while row < block.rows() {
            let later = block.starts().partition_point(|&start| start <= row);
            if later > 0 && block.starts()[later - 1] == row {
                self.close_batch()?;
                self.place = (self.place.0 + u64::from(self.place.1 > 0), 0);
            }
            let next_start = block.starts().get(later).copied().unwrap_or(block.rows());
            let end = next_start.min(row + self.guide.batch_rows() - self.filling.1);
            self.filling.0.push(block.select(&(row..end).collect::<Vec<_>>()));
            self.filling.1 += end - row;
            if self.filling.1 == self.guide.batch_rows() {
                self.close_batch()?;
            }
            row = end;
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Findings> {
        self.close_batch()?;
        self.tally_ready()?;
        Ok(match &self.tally {
            Some(tally) => sharpen::findings(self.held, tally),
            None => Findings::of_held(self.held),
        })
    }
}

/// Takes a record a block at a time, and gives its [`Findings`]. Its memory does not grow with the
/// length, and its result depends neither on the blocks nor on the threads.
#[derive(Debug, Default)]
pub struct Stream {
    blocks: Vec<Snapshots>,
    rows: usize,
    following: Option<Box<Following>>,
    /// What is known beforehand. It is read once the head is complete.
    #[doc(hidden)]
    pub prior: Prior,
}

impl Stream {
    /// Adds a block.
    pub fn push(&mut self, block: Snapshots) -> Result<()> {
        held::check(&block)?;
        if let Some(following) = &mut self.following {
            return following.push(&block);
        }
        let most = Guide::head_rows(block.states().cols());
        self.rows += block.rows();
        self.blocks.push(block);
        if self.rows > most {
            let last = self.blocks.pop().expect("it was just added");
            let cut = last.rows() - (self.rows - most);
            self.blocks.push(last.head(cut));
            let head = Snapshots::join(&std::mem::take(&mut self.blocks))?;
            let following = self.following.insert(Box::new(Following::new(head, &self.prior)?));
            following.push(&last.select(&(cut..last.rows()).collect::<Vec<_>>()))?;
        }
        Ok(())
    }

    /// What all the blocks hold.
    pub fn finish(self) -> Result<Findings> {
        if let Some(following) = self.following {
            return following.finish();
        }
        let samples = Snapshots::join(&self.blocks)?;
        drop(self.blocks);
        Ok(Findings::of_held(Held::new(samples, &self.prior)?))
    }
}
