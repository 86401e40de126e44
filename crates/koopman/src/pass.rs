//! What one pass over the data builds.

use crate::opening::Opener;
use crate::plan::Watch;
use crate::source::Thinning;
use crate::wide::{Batch, Patterns, WIDEST_COPIED};
use crate::{Held, Options, Plan, Projection, Result, Wide};
use koopman_core::{Clock, FactorBuilder, Matrix, Snapshots};
use koopman_records::Stream;

/// Wide rows are compressed in batches of about this many numbers, within these numbers of rows.
const BATCH_VALUES: usize = 1 << 22;
const BATCH_ROWS: [usize; 2] = [4, 1024];

/// Something that takes one row in so many.
pub(crate) struct Thinned<T> {
    thinning: Thinning,
    pub taker: T,
}

impl<T> Thinned<T> {
    fn new(every: usize, taker: T) -> Self {
        Self { thinning: Thinning::new(every), taker }
    }

    /// The source's clock, up to the last row that was taken.
    pub fn clock(&self, mut clock: Clock) -> Clock {
        clock.end -= self.thinning.behind as f64 * clock.dt;
        clock
    }
}

/// What a pass builds: the factor, what a record or a plant needs, or both.
pub(crate) struct Pass<'a> {
    plan: &'a Plan,
    pub watch: Option<Watch>,
    pub patterns: Option<Patterns>,
    /// The wide rows that wait to be compressed together.
    waiting: Option<Batch>,
    pub opener: Opener,
    pub factor: Option<Thinned<FactorBuilder>>,
    pub record: Option<Thinned<Stream>>,
    pub plant: Option<Thinned<Held>>,
}

impl<'a> Pass<'a> {
    /// A pass for these settings. The data `goes_on` if it may have rows beyond the plan's head.
    pub fn new(plan: &'a Plan, settings: &[Options], goes_on: bool) -> Self {
        let every = settings.iter().find_map(|options| plan.record_every(options));
        let record = every.map(|every| Thinned::new(every, Stream::default()));
        let is_plant = settings.iter().any(|options| plan.seeks_plant(options));
        let plant = is_plant.then(|| Thinned::new(plan.every(), Held::default()));
        let needs_factor =
            (record.is_none() && !is_plant) || !settings.iter().all(Options::leaves_method_open);
        let factor = || Thinned::new(plan.every(), FactorBuilder::new(plan.dictionary()));
        Self {
            plan,
            watch: plan.watch().filter(|_| goes_on),
            patterns: plan.is_partial.then(Patterns::default),
            waiting: None,
            opener: Opener::default(),
            factor: needs_factor.then(factor),
            record,
            plant,
        }
    }

    pub fn push(&mut self, block: Snapshots) -> Result<()> {
        let dictionary = self.plan.dictionary();
        let Some(compression) = dictionary.compression() else {
            dictionary.check(&block)?;
            return self.push_reduced(block);
        };
        if dictionary.variables() <= WIDEST_COPIED {
            dictionary.check(&block)?;
            let (states, next) = self.look_at(&block, &block, block.projected(compression)?)?;
            return self.push_reduced(block.with_states(states, next));
        }
        let rows = (BATCH_VALUES / dictionary.variables()).clamp(BATCH_ROWS[0], BATCH_ROWS[1]);
        let mut batch = self.waiting.take().map_or_else(|| Batch::new(rows, &block), Ok)?;
        let mut rest = Some(block);
        while let Some(block) = rest {
            rest = batch.push(block)?;
            if batch.is_full() {
                self.push_apart(batch.outline()?, &batch)?;
                batch.clear();
            }
        }
        self.waiting = Some(batch);
        Ok(())
    }

    /// Tells the record what the options know of its lines, by the source's clock as it is so far.
    pub fn inform(&mut self, options: &Options, mut clock: Clock) -> Result<()> {
        if let Some(record) = &mut self.record {
            clock.dt *= self.plan.record_every(options).unwrap_or(1) as f64;
            record.taker.prior = options.prior(clock.counting(options.time_unit))?;
        }
        Ok(())
    }

    /// Takes the rows that are still waiting, at the end.
    pub fn flush(&mut self) -> Result<()> {
        match self.waiting.take().filter(|batch| batch.rows() > 0) {
            Some(batch) => self.push_apart(batch.outline()?, &batch),
            None => Ok(()),
        }
    }

    /// Takes a block of a plan that has a compression. Its states are given apart.
    pub fn push_apart(&mut self, block: Snapshots, states: &dyn Wide) -> Result<()> {
        let compression = self.plan.dictionary().compression().expect("only wide states are apart");
        self.push_projected(block, states, states.projected(compression)?)
    }

    /// The same, where their projection is known.
    pub fn push_projected(
        &mut self,
        block: Snapshots,
        states: &dyn Wide,
        projection: Projection,
    ) -> Result<()> {
        let (states, next) = self.look_at(&block, states, projection)?;
        self.push_reduced(block.with_states(states, next))
    }

    /// Does all that needs the wide states of a block, and gives the coordinates that stand for them.
    fn look_at(
        &mut self,
        block: &Snapshots,
        states: &dyn Wide,
        projection: Projection,
    ) -> Result<(Matrix, Option<Matrix>)> {
        self.watch.iter_mut().for_each(|watch| watch.push(&projection, |row| block.place(row)));
        let coordinates = self.plan.without_excess(projection.coordinates);
        self.patterns.iter_mut().try_for_each(|sums| sums.add(states, &coordinates))?;
        Ok((coordinates, projection.next.map(|next| self.plan.without_excess(next))))
    }

    fn push_reduced(&mut self, block: Snapshots) -> Result<()> {
        if self.factor.is_some() && block.has_unlike_rows() {
            return Err(crate::plan::only_for_lines());
        }
        self.opener.push(&block, self.plan.every());
        if let Some(Thinned { thinning, taker }) = &mut self.record {
            taker.push(thinning.apply(block.clone()))?;
        }
        if let Some(Thinned { thinning, taker }) = &mut self.plant {
            taker.push(thinning.apply(block.clone()))?;
        }
        if let Some(Thinned { thinning, taker }) = &mut self.factor {
            taker.push_reduced(thinning.apply(block))?;
        }
        Ok(())
    }
}
