//! What is done to samples before any route sees them: holes are filled, stray pairs left out, and volumes applied.

mod holes;
mod strays;

use crate::{Options, Result, Source};
use koopman_core::{Clock, Field, Notice, Snapshots};

/// Holes are filled from a stretch of about this many values.
const STRETCH_VALUES: usize = 1 << 20;
/// A note names this many rows.
const LISTED: usize = 10;

/// A source, as the routes see it.
pub(crate) struct Cleaned<'a> {
    source: &'a mut dyn Source,
    options: &'a Options,
    /// The root of each variable's volume, if they have volumes.
    pub scales: Option<Vec<f64>>,
    filled: usize,
    /// The number of stray pairs, and the places of the first.
    strays: (u64, Vec<String>),
    is_weighted: bool,
}

impl<'a> Cleaned<'a> {
    pub fn new(source: &'a mut dyn Source, options: &'a Options) -> Self {
        Self {
            source,
            options,
            scales: None,
            filled: 0,
            strays: (0, Vec::new()),
            is_weighted: false,
        }
    }

    fn without_strays(&mut self, block: Snapshots) -> Snapshots {
        let strays =
            block.next().map(|next| strays::find(block.states(), next)).unwrap_or_default();
        if strays.is_empty() {
            return block;
        }
        self.strays.0 += strays.len() as u64;
        self.strays
            .1
            .extend(strays.iter().take(LISTED - self.strays.1.len()).map(|&row| block.place(row)));
        block.select(&Vec::from_iter(
            (0..block.rows()).filter(|row| strays.binary_search(row).is_err()),
        ))
    }

    fn without_holes(&mut self, block: Snapshots) -> Result<Snapshots> {
        let is_record = block.next().is_none() && block.inputs().is_none();
        if !is_record || !holes::may_fill(block.states(), self.options.names_observables()) {
            return Ok(block);
        }
        let wanted = (STRETCH_VALUES / block.states().cols()).saturating_sub(block.rows());
        let more = crate::survey::read(self.source, |rows, _| rows >= wanted)?;
        let stretch =
            if more.is_empty() { block } else { Snapshots::join(&[vec![block], more].concat())? };
        let Some((states, count)) = holes::filled(stretch.states())? else { return Ok(stretch) };
        self.filled += count;
        Ok(stretch.with_states(states, None))
    }

    fn scaled(&mut self, block: Snapshots) -> Result<Snapshots> {
        let Some(volumes) = &self.options.volumes else { return Ok(block) };
        let scales = match &self.scales {
            Some(scales) => scales,
            None => self
                .scales
                .insert(volumes.roots(self.source.field().as_ref(), block.states().cols())?),
        };
        koopman_core::Error::check_count("variables", block.states().cols(), scales.len())?;
        let (states, next) =
            (block.states().scale_cols(scales), block.next().map(|next| next.scale_cols(scales)));
        Ok(block.with_states(states, next))
    }
}

impl Source for Cleaned<'_> {
    fn next_block(&mut self) -> Result<Option<Snapshots>> {
        let Some(block) = self.source.next_block()? else { return Ok(None) };
        self.is_weighted |= block.weights().is_some();
        // A method that is named gets the pairs as they are.
        let is_open = self.options.leaves_method_open() && block.inputs().is_none();
        let block = if is_open { self.without_strays(block) } else { block };
        let block = self.without_holes(block)?;
        self.scaled(block).map(Some)
    }

    fn clock(&self) -> Clock {
        self.source.clock()
    }

    fn names(&self) -> Vec<String> {
        self.source.names()
    }

    fn field(&self) -> Option<Field> {
        self.source.field()
    }

    fn notes(&self) -> Vec<Notice> {
        let (count, places) = &self.strays;
        let more = if *count > places.len() as u64 { "; …" } else { "" };
        let of_strays = format!("{count} stray pair(s) are left out: {}{more}", places.join("; "));
        let of_holes = format!(
            "{} empty cell(s) are estimated from the other values of their rows, which are all used",
            self.filled
        );
        let field = self.source.field().filter(|_| self.options.volumes.is_none());
        let own = [
            (*count > 0).then(|| Notice::new("outliers", of_strays).of_rows(*count)),
            (self.filled > 0).then(|| Notice::new("holes", of_holes)),
            field.and_then(|field| crate::volumes::hint(&field, self.is_weighted)),
        ];
        self.source.notes().into_iter().chain(own.into_iter().flatten()).collect()
    }

    fn warnings(&self) -> Vec<Notice> {
        self.source.warnings()
    }
}
