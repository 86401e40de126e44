//! One pass over the data.

use crate::source::{InMemory, Thinning};
use crate::{Analysis, Error, Options, Plan, Result, Source, route};
use koopman_core::{Clock, FactorBuilder, Notice, SnapshotFactor, Snapshots};

/// The reader runs this many numbers ahead of the factor.
const READ_AHEAD: usize = 1 << 18;

/// All that one pass keeps of the data. Any number of analyses can follow from it.
#[derive(Clone, Debug)]
pub struct Survey {
    pub(crate) plan: Plan,
    pub(crate) factor: SnapshotFactor,
    pub(crate) clock: Clock,
    pub(crate) notes: Vec<Notice>,
}

/// Blocks from a source, until `enough` says so of the rows so far and the last block.
fn read(
    source: &mut dyn Source,
    enough: impl Fn(usize, &Snapshots) -> bool,
) -> Result<Vec<Snapshots>> {
    let (mut blocks, mut rows) = (Vec::new(), 0);
    while let Some(block) = source.next_block()? {
        rows += block.rows();
        let done = enough(rows, &block);
        blocks.push(block);
        if done {
            break;
        }
    }
    Ok(blocks)
}

impl Survey {
    /// Surveys samples that are in memory and `dt` apart in time.
    pub fn of(snapshots: Snapshots, dt: f64, options: &Options) -> Result<Self> {
        Self::read(&mut InMemory::new(snapshots, dt), options, &mut |_| true)
    }

    /// Surveys a stream, in flat memory. `progress` is told the number of rows done now and then,
    /// and stops the work by returning false.
    pub fn read(
        source: &mut dyn Source,
        options: &Options,
        progress: &mut dyn FnMut(u64) -> bool,
    ) -> Result<Self> {
        options.check()?;
        let wanted = |block: &Snapshots| {
            Plan::head_rows(block.states().cols(), block.next().is_some(), options)
        };
        let mut blocks = read(source, |rows, block| rows >= wanted(block))?;
        let Some(first) = blocks.first() else {
            return Err(koopman_core::Error::NoPairs { rows: 0, longest: 0, needed: 2 }.into());
        };
        let plan = match &blocks[..] {
            [only] => Plan::choose(only, &source.names(), options)?,
            _ => Plan::choose(
                &Snapshots::join(&blocks)?.head(wanted(first)),
                &source.names(),
                options,
            )?,
        };
        let (mut builder, mut thinning, mut rows) =
            (FactorBuilder::new(plan.dictionary()), Thinning::new(plan.every()), 0);
        while !blocks.is_empty() {
            rows += blocks.iter().map(|block| block.rows() as u64).sum::<u64>();
            let fold =
                || blocks.into_iter().try_for_each(|block| builder.push(thinning.apply(block)));
            let (folded, ahead) = rayon::join(fold, || {
                read(source, |rows, block| rows * block.states().cols() >= READ_AHEAD)
            });
            folded?;
            blocks = ahead?;
            if !progress(rows) {
                return Err(Error::Interrupted);
            }
        }
        let mut clock = source.clock();
        clock.end -= thinning.behind as f64 * clock.dt;
        let mut survey = Self::from_factor(plan, builder.finish()?, clock)?;
        survey.notes = source.notes();
        Ok(survey)
    }

    /// A survey from a factor that was built elsewhere, after a plan. The clock has the step of
    /// the rows before any thinning, and ends at the last row that was kept.
    pub fn from_factor(plan: Plan, factor: SnapshotFactor, mut clock: Clock) -> Result<Self> {
        if !(clock.dt.is_normal() && clock.dt > 0.0) {
            return Err(koopman_core::Error::setting(
                "the step",
                clock.dt,
                "give a finite number above 0",
            )
            .into());
        }
        clock.dt *= plan.stride() as f64;
        clock.end = if clock.end.is_finite() { clock.end } else { 0.0 };
        Ok(Self { plan, factor, clock, notes: Vec::new() })
    }

    /// The snapshot factor.
    pub fn factor(&self) -> &SnapshotFactor {
        &self.factor
    }

    /// The choices that it was made with.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Applies a method. The options that shape the dictionary have no effect here.
    pub fn analyze(&self, options: &Options) -> Result<Analysis> {
        Ok(self.compare(std::slice::from_ref(options))?.remove(0))
    }

    /// Applies several methods or settings, which share the work of weighing the evidence.
    pub fn compare(&self, settings: &[Options]) -> Result<Vec<Analysis>> {
        settings.iter().try_for_each(Options::check)?;
        route::analyze(self, settings)
    }
}
