//! Where blocks of samples come from.

use crate::Result;
use koopman_core::{Clock, Field, Notice, Snapshots, TimeScale};

/// A stream of samples.
pub trait Source: Send {
    /// The next block, or none at the end.
    fn next_block(&mut self) -> Result<Option<Snapshots>>;

    /// The step, and the time of the last row. It counts once the stream has ended. Before that, its
    /// step serves only to place known frequencies.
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

    /// What in the reading may make the result wrong.
    fn warnings(&self) -> Vec<Notice> {
        Vec::new()
    }
}

/// The first block of a source, without a long gap at its start, and the rows of that gap. All choices are
/// made from the first rows, so those must hold values.
pub(crate) fn first_block(source: &mut dyn Source) -> Result<Option<(Snapshots, usize)>> {
    /// A shorter gap does not crowd out the first rows.
    const LONG: usize = 1024;
    let mut gap = 0;
    while let Some(block) = source.next_block()? {
        let states = block.states();
        let is_empty = |row: &usize| (0..states.cols()).all(|j| states.get(*row, j).is_nan());
        let empty = (0..block.rows()).take_while(is_empty).count();
        if gap == 0 && (empty < LONG || block.times().is_some()) {
            return Ok(Some((block, 0)));
        }
        gap += empty;
        if empty < block.rows() {
            let rest = block.select(&(empty..block.rows()).collect::<Vec<_>>());
            let starts = [&[0], rest.starts()].concat();
            return Ok(Some((rest.with_starts(starts), gap)));
        }
    }
    match gap {
        0 => Ok(None),
        rows => {
            Err(koopman_core::Error::NoPairs { rows: rows as u64, longest: 0, needed: 2 }.into())
        }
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

    fn warnings(&self) -> Vec<Notice> {
        self.warnings()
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
