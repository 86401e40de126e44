//! Consecutive samples, with their wide states kept apart.

use super::pile::Pile;
use super::{OUTLINED, Projection, Wide};
use crate::Result;
use koopman_core::{Compression, Error, Matrix, Snapshots};

pub(crate) struct Batch {
    capacity: usize,
    outlines: Vec<Snapshots>,
    states: Pile,
    next: Option<Pile>,
}

/// The first variables of some states, with NaN in each row that has a gap anywhere.
fn outline(states: &Matrix) -> Matrix {
    let factors: Vec<f64> =
        states.finite_rows().iter().map(|&ok| if ok { 1.0 } else { f64::NAN }).collect();
    states.select_cols(0..states.cols().min(OUTLINED)).scale_rows(&factors)
}

impl Batch {
    /// One with room for so many rows like those of a block.
    pub fn new(capacity: usize, like: &Snapshots) -> Result<Self> {
        let pile = || Pile::new(capacity, like.states().cols());
        let next = like.next().map(|_| pile()).transpose()?;
        Ok(Self { capacity, outlines: Vec::new(), states: pile()?, next })
    }

    pub fn rows(&self) -> usize {
        self.states.rows
    }

    pub fn is_full(&self) -> bool {
        self.rows() == self.capacity
    }

    pub fn clear(&mut self) {
        self.outlines.clear();
        std::iter::once(&mut self.states).chain(&mut self.next).for_each(|pile| pile.rows = 0);
    }

    /// Takes the rows of a block that it has room for, and returns any others.
    pub fn push(&mut self, mut block: Snapshots) -> Result<Option<Snapshots>> {
        Error::check_count(
            &format!("{}: variables", block.place(0)),
            block.states().cols(),
            self.states.width,
        )?;
        let room = self.capacity - self.rows();
        let rest =
            (block.rows() > room).then(|| block.select(&(room..block.rows()).collect::<Vec<_>>()));
        if rest.is_some() {
            block = block.head(room);
        }
        self.states.push(block.states())?;
        self.next.iter_mut().zip(block.next()).try_for_each(|(pile, next)| pile.push(next))?;
        let (states, next) = (outline(block.states()), block.next().map(outline));
        if !states.is_finite()
            || next.iter().chain(block.inputs()).any(|matrix| !matrix.is_finite())
        {
            block.check_bounded()?;
        }
        self.outlines.push(block.with_states(states, next));
        Ok(rest)
    }

    /// The samples, with only their first few variables.
    pub fn outline(&self) -> Result<Snapshots> {
        Ok(Snapshots::join(&self.outlines)?)
    }
}

impl Wide for Batch {
    fn variables(&self) -> usize {
        self.states.width
    }

    fn condensed(&self, rows: &[usize]) -> Result<Matrix> {
        Ok(self.states.condensed(rows))
    }

    fn combined(&self, rows: &[usize], weights: &Matrix) -> Result<Matrix> {
        Ok(self.states.combined(rows, weights))
    }

    fn projected(&self, compression: &Compression) -> Result<Projection> {
        Ok(Projection {
            coordinates: self.states.times(compression.axes()),
            next: self.next.as_ref().map(|pile| pile.times(compression.axes())),
            squares: self.states.squares(compression.offset()),
        })
    }
}
