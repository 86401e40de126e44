//! Where blocks of samples come from.

use crate::Result;
use koopman_core::{Clock, Field, Notice, Snapshots, TimeScale};

/// A stream of samples.
pub trait Source: Send {
    /// The next block, or none at the end.
    fn next_block(&mut self) -> Result<Option<Snapshots>>;

    /// The step, and the time of the last row. It is asked for once the stream has ended.
    fn clock(&self) -> Clock;

    /// The names of the variables and then of any inputs, if they have names.
    fn names(&self) -> Vec<String> {
        Vec::new()
    }

    /// Where the variables lie in a snapshot, if that has a shape or a mask.
    fn field(&self) -> Option<Field> {
        None
    }

    /// What the user should know of how the samples were read.
    fn notes(&self) -> Vec<Notice> {
        Vec::new()
    }
}

impl Source for koopman_io::Reader {
    fn next_block(&mut self) -> Result<Option<Snapshots>> {
        Ok(self.next().transpose()?)
    }

    fn clock(&self) -> Clock {
        self.clock()
    }

    fn names(&self) -> Vec<String> {
        match self.names() {
            [] => Vec::new(),
            names => [names, self.input_names()].concat(),
        }
    }

    fn field(&self) -> Option<Field> {
        self.field().cloned()
    }

    fn notes(&self) -> Vec<Notice> {
        self.notes()
    }
}

/// Samples in memory, whose last trajectory starts at time 0.
pub(crate) struct InMemory(Option<Snapshots>, Clock);

impl InMemory {
    pub fn new(snapshots: Snapshots, dt: f64) -> Self {
        let steps = snapshots.rows().saturating_sub(snapshots.starts().last().unwrap_or(&0) + 1);
        Self(Some(snapshots), Clock::new(dt, steps as f64 * dt, TimeScale::Plain))
    }
}

impl Source for InMemory {
    fn next_block(&mut self) -> Result<Option<Snapshots>> {
        Ok(self.0.take())
    }

    fn clock(&self) -> Clock {
        self.1
    }
}

/// Keeps the first row of each trajectory and every so many after it.
pub(crate) struct Thinning {
    every: usize,
    /// Rows since the last one that was kept.
    pub behind: usize,
}

impl Thinning {
    pub fn new(every: usize) -> Self {
        Self { every, behind: every - 1 }
    }

    pub fn apply(&mut self, block: Snapshots) -> Snapshots {
        if self.every == 1 {
            block
        } else {
            block.select(&self.kept(&block)).in_steps_of(self.every)
        }
    }

    /// The rows of the next block that are kept.
    pub fn kept(&mut self, block: &Snapshots) -> Vec<usize> {
        if self.every == 1 {
            return (0..block.rows()).collect();
        }
        let mut starts = block.starts().iter().peekable();
        let keep = |row: &usize| {
            self.behind =
                if starts.next_if_eq(&row).is_some() { 0 } else { (self.behind + 1) % self.every };
            self.behind == 0
        };
        (0..block.rows()).filter(keep).collect()
    }
}
