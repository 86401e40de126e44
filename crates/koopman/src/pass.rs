//! What one pass over the data builds.

use crate::opening::Opener;
use crate::plan::Watch;
use crate::source::Thinning;
use crate::{Held, Options, Plan, Result};
use koopman_core::{Clock, FactorBuilder, Snapshots};
use koopman_records::Stream;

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
    pub watch: Option<Watch<'a>>,
    pub opener: Opener,
    pub factor: Option<Thinned<FactorBuilder>>,
    pub record: Option<Thinned<Stream>>,
    pub plant: Option<Thinned<Held>>,
}

impl<'a> Pass<'a> {
    pub fn new(plan: &'a Plan, settings: &[Options]) -> Self {
        let every = settings.iter().find_map(|options| plan.record_every(options));
        let record = every.map(|every| Thinned::new(every, Stream::default()));
        let is_plant = settings.iter().any(|options| plan.seeks_plant(options));
        let plant = is_plant.then(|| Thinned::new(plan.every(), Held::default()));
        let needs_factor =
            (record.is_none() && !is_plant) || !settings.iter().all(Options::leaves_method_open);
        let factor = || Thinned::new(plan.every(), FactorBuilder::new(plan.dictionary()));
        Self {
            plan,
            watch: plan.watch(),
            opener: Opener::default(),
            factor: needs_factor.then(factor),
            record,
            plant,
        }
    }

    pub fn push(&mut self, block: Snapshots) -> Result<()> {
        self.watch.iter_mut().for_each(|watch| watch.push(&block));
        let block = self.plan.dictionary().reduce(block)?;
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
