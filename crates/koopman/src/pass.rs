//! What one pass over the data builds.

use crate::opening::Opener;
use crate::plan::Watch;
use crate::source::Thinning;
use crate::wide::{Batch, Patterns, WIDEST_COPIED};
use crate::{Held, Options, Plan, Result, Wide};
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
    /// The plan's excess, and the rows of it that have been taken off.
    excess: Option<(&'a Matrix, usize)>,
    /// The wide rows that wait to be compressed together.
    waiting: Option<Batch>,
    pub opener: Opener,
    pub factor: Option<Thinned<FactorBuilder>>,
    pub record: Option<Thinned<Stream>>,
    pub plant: Option<Thinned<Held>>,
}

impl<'a> Pass<'a> {
    /// A pass over data of which `held` rows have been seen. A plan looks at `limit` rows at most.
    pub fn new(plan: &'a Plan, settings: &[Options], held: usize, limit: usize) -> Self {
        let every = settings.iter().find_map(|options| plan.record_every(options));
        let record = every.map(|every| Thinned::new(every, Stream::default()));
        let is_plant = settings.iter().any(|options| plan.seeks_plant(options));
        let plant = is_plant.then(|| Thinned::new(plan.every(), Held::default()));
        let needs_factor =
            (record.is_none() && !is_plant) || !settings.iter().all(Options::leaves_method_open);
        let factor = || Thinned::new(plan.every(), FactorBuilder::new(plan.dictionary()));
        Self {
            plan,
            watch: plan.watch().filter(|_| held >= limit),
            patterns: plan.may_learn_more(held, limit).then(Patterns::default),
            excess: plan
                .excess
                .as_ref()
                .filter(|_| plan.may_learn_more(held, limit))
                .map(|own| (own, 0)),
            waiting: None,
            opener: Opener::default(),
            factor: needs_factor.then(factor),
            record,
            plant,
        }
    }

    pub fn push(&mut self, block: Snapshots) -> Result<()> {
        let dictionary = self.plan.dictionary();
        if dictionary.compression().is_none() || dictionary.variables() <= WIDEST_COPIED {
            dictionary.check(&block)?;
            return match dictionary.compression() {
                Some(_) => self.push_apart(block.clone(), &block),
                None => self.push_reduced(block),
            };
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
        let mut projection = states.projected(compression)?;
        self.watch.iter_mut().for_each(|watch| watch.push(&projection, |row| block.place(row)));
        projection.coordinates = self.without_excess(projection.coordinates);
        self.patterns.iter_mut().try_for_each(|own| own.add(states, &projection.coordinates))?;
        self.push_reduced(block.with_states(projection.coordinates, projection.next))
    }

    /// The coordinates of the next rows, less any excess that the plan has for them.
    fn without_excess(&mut self, coordinates: Matrix) -> Matrix {
        let Some((excess, first)) = self.excess.take() else { return coordinates };
        let end = excess.rows().min(first + coordinates.rows());
        self.excess = (end < excess.rows()).then_some((excess, end));
        let beyond = Matrix::zeros(coordinates.rows() - (end - first), coordinates.cols());
        &coordinates - &Matrix::vstack(&[&excess.select_rows(first..end), &beyond])
    }

    fn push_reduced(&mut self, block: Snapshots) -> Result<()> {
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
