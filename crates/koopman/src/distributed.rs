//! The steps of an analysis apart, for a caller that holds its rows on many machines, or gets them over time.
//!
//! The caller only cuts its rows as a [`Schedule`] says, and moves the results. It is no part of the
//! released interface.

pub use crate::wide::{OUTLINED, Projection, WIDEST_COPIED, Wide};

use crate::{Analysis, Held, Options, Plan, Result, Survey};
use koopman_core::{Clock, Error, FactorBuilder, Notice, SnapshotFactor, Snapshots};
use koopman_records::{Findings, Guide, Tally};

/// What is needed of the rows.
#[derive(Clone, Copy, Debug)]
pub enum Work {
    /// The factor of each chunk, with the rows of one window before it.
    Factor { window: usize },
    /// The head of a record and, if it has more rows, the tally of each chunk.
    Record { head_rows: usize, is_long: bool },
    /// The two ends of a plant's record.
    Plant { head_rows: usize, tail_rows: usize },
}

/// How to go through the rows, after a plan.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub work: Work,
    /// One row in this many is used, from each trajectory's first.
    pub every: usize,
    /// The clock of the data, up to the last row that is used.
    pub clock: Clock,
    /// Whether each chunk is to be searched for a [`late_pattern`].
    pub watches: bool,
}

impl Schedule {
    /// That for trajectories of these lengths.
    pub fn new(
        plan: &Plan,
        options: &Options,
        lengths: &[usize],
        is_uneven: bool,
        mut clock: Clock,
    ) -> Result<Self> {
        let dictionary = plan.dictionary();
        let every = plan.record_every(options).unwrap_or(plan.every());
        let work = if plan.record_every(options).is_some() {
            let head_rows = Guide::head_rows(dictionary.coordinates());
            let rows: usize = lengths.iter().map(|length| length.div_ceil(every)).sum();
            Work::Record { head_rows, is_long: rows > head_rows }
        } else if plan.seeks_plant(options) {
            let signals =
                dictionary.coordinates() / dictionary.embed() + dictionary.input_names().len();
            Work::Plant { head_rows: Held::head_limit(signals), tail_rows: Held::TAIL_ROWS }
        } else {
            Work::Factor { window: dictionary.window() }
        };
        if is_uneven && !(every == 1 && matches!(work, Work::Record { is_long: false, .. })) {
            let way_out = "load the array, or pass dt= to ignore them";
            return Err(Error::Inputs(format!("the times are uneven; {way_out}").into()).into());
        }
        let unused = lengths.last().map_or(0, |length| length.saturating_sub(1) % every);
        clock.end -= unused as f64 * clock.dt;
        Ok(Self { work, every, clock, watches: plan.watch().is_some() })
    }
}

/// Whether states of this many variables are a field's, which is left to [`analyze_field`].
pub fn is_field(variables: usize, pairs: bool, options: &Options) -> bool {
    Plan::is_field(variables, pairs, options)
}

/// The analysis of a field whose states stay where they are. Each batch comes with its first few
/// variables, and NaN at each gap. The first has the plan's [head](Plan::head_rows).
pub fn analyze_field<W: Wide>(
    batches: impl Iterator<Item = Result<(Snapshots, W)>>,
    clock: Clock,
    options: &Options,
) -> Result<Analysis> {
    Survey::of_apart(batches, clock, options)?.analyze(options)
}

/// The plan for data that starts with this head. It `goes_on` if it may get more rows than it has now.
pub fn plan(head: &Snapshots, names: &[String], goes_on: bool, options: &Options) -> Result<Plan> {
    let plan = Plan::choose(head, names, options)?;
    Ok(if goes_on { plan.for_more_rows() } else { plan })
}

/// A block with its inputs as its last columns, checked and in the plan's coordinates.
pub fn reduced(plan: &Plan, block: Snapshots) -> Result<Snapshots> {
    plan.reduce(block.split_inputs(plan.dictionary().input_names().len()))
}

/// The factor of some blocks, which have `before` rows of the data before them.
pub fn factor(
    plan: &Plan,
    blocks: impl Iterator<Item = Result<Snapshots>>,
    before: u64,
) -> Result<SnapshotFactor> {
    let mut builder = FactorBuilder::new(plan.dictionary()).after(before);
    for block in blocks {
        builder.push_reduced(reduced(plan, block?)?)?;
    }
    Ok(builder.finish()?)
}

/// The warning of a pattern in some blocks that the plan's compression misses.
pub fn late_pattern(
    plan: &Plan,
    blocks: impl Iterator<Item = Result<Snapshots>>,
) -> Result<Option<Notice>> {
    let Some((mut watch, compression)) = plan.watch().zip(plan.dictionary().compression()) else {
        return Ok(None);
    };
    for block in blocks {
        let block = block?.split_inputs(plan.dictionary().input_names().len());
        plan.dictionary().check(&block)?;
        watch.push(&block.projected(compression)?, |row| block.place(row));
    }
    Ok(watch.found)
}

/// The results of the [`Work`], merged. Their rows are [`reduced`].
pub enum Gathered {
    Factor(Box<SnapshotFactor>),
    Record {
        head: Vec<Snapshots>,
        tally: Option<Box<Tally>>,
    },
    /// Between the head and the tail, `skipped` rows are left out.
    Plant {
        ends: Vec<Snapshots>,
        skipped: u64,
    },
}

/// The analysis, with the clock of the schedule and any warning of a late pattern.
pub fn finish(
    plan: Plan,
    gathered: Gathered,
    late: Option<Notice>,
    clock: Clock,
    options: &Options,
) -> Result<Analysis> {
    let survey = match gathered {
        Gathered::Factor(factor) => Survey::from_factor(plan, *factor, clock)?,
        Gathered::Record { head, tally } => {
            let head = Snapshots::join(&head)?;
            let findings = match tally {
                Some(tally) => Findings::from_tally(&head, &tally)?,
                None => Findings::new(&head)?,
            };
            Survey::from_findings(plan, findings, clock)?
        }
        Gathered::Plant { ends, skipped } => {
            let mut held = Held::default();
            ends.into_iter().try_for_each(|block| held.push(block))?;
            held.later_rows += skipped;
            Survey::from_held(plan, held, clock)?
        }
    };
    survey.with_late_pattern(late).analyze(options)
}
