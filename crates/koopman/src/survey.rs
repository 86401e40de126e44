//! One pass over the data.

use crate::cleaning::Cleaned;
use crate::opening::Opening;
use crate::pass::Pass;
use crate::plan::Route;
use crate::source::{InMemory, Thinning, first_block};
use crate::wide::Batch;
use crate::{Error, Held, Options, Plan, Result, Source, Wide};
use koopman_core::{Clock, FactorBuilder, Field, Matrix, Notice, SnapshotFactor, Snapshots};
use koopman_records::Findings;
use std::sync::{Arc, OnceLock};

/// The reader runs this many numbers ahead of the factor.
const READ_AHEAD: usize = 1 << 18;
pub(crate) const NO_ROWS: koopman_core::Error =
    koopman_core::Error::NoPairs { rows: 0, longest: 0, needed: 2 };

/// All that one pass keeps of the data. Any number of analyses can follow from it.
#[derive(Clone, Debug)]
pub struct Survey {
    pub(crate) plan: Plan,
    /// That of a record or a plant is made only when it is asked for.
    factor: OnceLock<SnapshotFactor>,
    /// Whether it was made in the pass.
    has_whole_factor: bool,
    /// That of the factor.
    pub(crate) clock: Clock,
    pub(crate) record: Option<Arc<SurveyedRecord>>,
    pub(crate) plant: Option<Arc<SurveyedPlant>>,
    /// Long trajectories that were taken as states, with their clock.
    pub(crate) runs: Option<(Snapshots, Clock)>,
    /// Those of its compression, if all the rows give better ones.
    pub(crate) patterns: Option<Matrix>,
    pub(crate) opening: Option<Opening>,
    /// The empty rows before those that were surveyed.
    pub(crate) leading_gap: usize,
    pub(crate) field: Option<Field>,
    /// What the variables were multiplied by, if they have volumes.
    pub(crate) scales: Option<Vec<f64>>,
    pub(crate) notes: Vec<Notice>,
    pub(crate) warnings: Vec<Notice>,
}

#[derive(Debug)]
pub(crate) struct SurveyedRecord {
    pub findings: Findings,
    pub clock: Clock,
    /// One row in this many was used.
    pub every: usize,
}

#[derive(Debug)]
pub(crate) struct SurveyedPlant {
    pub findings: koopman_plants::Findings,
    pub head: Snapshots,
    pub tail: Snapshots,
    /// The rows after the head.
    pub later_rows: u64,
    pub clock: Clock,
}

/// The clock of a model whose step spans this many rows.
pub(crate) fn strided(mut clock: Clock, stride: usize) -> Result<Clock> {
    if !(clock.dt.is_normal() && clock.dt > 0.0) {
        let why = "give a finite number above 0";
        return Err(koopman_core::Error::setting("the step", clock.dt, why).into());
    }
    clock.dt *= stride as f64;
    clock.end = if clock.end.is_finite() { clock.end } else { 0.0 };
    Ok(clock)
}

/// Blocks from a source, until `enough` says so of the rows so far and the last block.
pub(crate) fn read(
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

/// The first `rows` rows of a source of wide states, and the next few. Each is stored as more are read.
fn read_apart(
    source: &mut dyn Source,
    rows: usize,
    first: Snapshots,
    progress: &mut dyn FnMut(u64) -> bool,
) -> Result<(Batch, Vec<Snapshots>)> {
    let (mut head, mut blocks) = (Batch::new(rows, &first)?, vec![first]);
    while !blocks.is_empty() && !head.is_full() {
        let store = || -> Result<Vec<Snapshots>> {
            let push = |block| if head.is_full() { Ok(Some(block)) } else { head.push(block) };
            blocks.into_iter().map(push).filter_map(Result::transpose).collect()
        };
        let (rest, ahead) = rayon::join(store, || read_ahead(source));
        blocks = rest?.into_iter().chain(ahead?).collect();
        if !progress(head.rows() as u64) {
            return Err(Error::Interrupted);
        }
    }
    Ok((head, blocks))
}

fn read_ahead(source: &mut dyn Source) -> Result<Vec<Snapshots>> {
    read(source, |rows, block| rows * block.states().cols() >= READ_AHEAD)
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
        Self::read_for(source, std::slice::from_ref(options), progress)
    }

    /// The same, for a comparison of these settings. The first shapes the dictionary.
    pub fn read_for(
        source: &mut dyn Source,
        settings: &[Options],
        progress: &mut dyn FnMut(u64) -> bool,
    ) -> Result<Self> {
        let options = &settings.first().cloned().unwrap_or_default();
        options.check()?;
        let source = &mut Cleaned::new(source, options);
        let (first, leading_gap) = first_block(source)?.ok_or(NO_ROWS)?;
        let limit = Plan::head_rows(first.states().cols(), first.next().is_some(), options);
        let (plan, apart, mut blocks) = match Plan::keeps_apart(first.states().cols(), options) {
            true => {
                let (head, rest) = read_apart(source, limit, first, progress)?;
                let (plan, projection) =
                    Plan::choose_apart(&head.outline()?, &head, &source.names(), options)?;
                (plan, Some((head, projection.ok_or(NO_ROWS)?)), rest)
            }
            false => {
                let mut blocks = vec![first];
                if let Some(more) = limit.checked_sub(blocks[0].rows() + 1) {
                    blocks.extend(read(source, |rows, _| rows > more)?);
                }
                let plan = match &blocks[..] {
                    [only] => Plan::choose(only, &source.names(), options)?,
                    _ => Plan::choose(&Snapshots::join(&blocks)?, &source.names(), options)?,
                };
                (plan, None, blocks)
            }
        };
        let mut rows = apart.as_ref().map_or(0, |(head, _)| head.rows() as u64);
        let held = rows as usize + blocks.iter().map(Snapshots::rows).sum::<usize>();
        let may_oscillate =
            held < limit && plan.route == Route::Trajectories && options.leaves_dictionary_open();
        let runs = may_oscillate.then(|| Snapshots::join(&blocks)).transpose()?;
        let runs = runs.filter(|runs| options.every.is_none() && plan.could_be_record(runs));
        let mut pass = Pass::new(&plan, settings, held >= limit);
        pass.inform(options, source.clock())?;
        if let Some((head, projection)) = apart {
            pass.push_projected(head.outline()?, &head, projection)?;
        }
        while !blocks.is_empty() {
            rows += blocks.iter().map(|block| block.rows() as u64).sum::<u64>();
            let fold = || blocks.into_iter().try_for_each(|block| pass.push(block));
            let (folded, ahead) = rayon::join(fold, || read_ahead(source));
            folded?;
            blocks = ahead?;
            pass.inform(options, source.clock())?;
            if !progress(rows) {
                return Err(Error::Interrupted);
            }
        }
        let mut survey = Self::of_pass(pass, &plan, source.clock())?;
        survey.notes = source.notes();
        survey.runs = runs.map(|runs| (runs, source.clock()));
        if leading_gap > 0 {
            let message = format!("the first {leading_gap} rows are empty, and were passed over");
            survey.notes.push(Notice::new("leading-gap", message).of_rows(leading_gap as u64));
        }
        survey.warnings.extend(source.warnings());
        Ok(Self { leading_gap, field: source.field(), scales: source.scales.take(), ..survey })
    }

    /// Surveys samples whose states are held elsewhere. Each batch comes with its first few variables, and
    /// NaN at each gap. The first has the plan's [head](Plan::head_rows).
    pub(crate) fn of_apart<W: Wide>(
        mut batches: impl Iterator<Item = Result<(Snapshots, W)>>,
        clock: Clock,
        options: &Options,
    ) -> Result<Self> {
        let (head, states) = batches.next().ok_or(NO_ROWS)??;
        let (plan, projection) = Plan::choose_apart(&head, &states, &[], options)?;
        let limit = Plan::head_rows(states.variables(), head.next().is_some(), options);
        let mut pass = Pass::new(&plan, std::slice::from_ref(options), head.rows() >= limit);
        pass.inform(options, clock)?;
        head.check_bounded()?;
        pass.push_projected(head, &states, projection.ok_or(NO_ROWS)?)?;
        for batch in batches {
            let (outline, states) = batch?;
            outline.check_bounded()?;
            pass.push_apart(outline, &states)?;
        }
        Self::of_pass(pass, &plan, clock)
    }

    /// Adds what [`Plan::watch`] found.
    pub(crate) fn with_late_pattern(self, late: Option<Notice>) -> Self {
        Self { warnings: late.into_iter().collect(), ..self }
    }

    /// A survey from a factor that was built elsewhere, after a plan. The clock has the step of
    /// the rows before any thinning, and ends at the last row that was kept.
    pub fn from_factor(plan: Plan, factor: SnapshotFactor, clock: Clock) -> Result<Self> {
        Ok(Self { factor: factor.into(), ..Self::empty(plan, clock)? })
    }

    /// The same, from the findings of a record that was thinned by [`Plan::record_every`], in the
    /// coordinates of the dictionary's compression if it has one.
    pub fn from_findings(plan: Plan, findings: Findings, clock: Clock) -> Result<Self> {
        let every = plan.record_every(&Options::default()).unwrap_or(1);
        let thinned = strided(clock, every)?;
        let head = findings.head();
        let last_run = head.rows() - head.starts().last().unwrap_or(&0);
        let behind =
            findings.later_rows() + (last_run.max(1) as u64 - 1) % (plan.every() / every) as u64;
        let mut survey = Self::empty(plan, clock)?;
        survey.clock.end -= behind as f64 * thinned.dt;
        survey.record = Some(Arc::new(SurveyedRecord { findings, clock: thinned, every }));
        Ok(survey)
    }

    /// The same, from the ends of a record with inputs, for a plan that [seeks its plant](Plan::seeks_plant).
    pub(crate) fn from_held(plan: Plan, held: Held, clock: Clock) -> Result<Self> {
        let (later_rows, [head, tail]) = (held.later_rows, held.ends()?);
        let names = plan.dictionary().input_names();
        let findings = koopman_plants::Findings::new(&head, names, plan.wishes())?;
        let mut survey = Self::empty(plan, clock)?;
        let plant = SurveyedPlant { findings, head, tail, later_rows, clock: survey.clock };
        survey.clock.end -= later_rows as f64 * survey.clock.dt;
        survey.plant = Some(Arc::new(plant));
        Ok(survey)
    }

    fn of_pass(mut pass: Pass<'_>, plan: &Plan, clock: Clock) -> Result<Self> {
        pass.flush()?;
        let mut survey = match (pass.record, pass.plant) {
            (Some(record), _) => {
                let clock = record.clock(clock);
                Self::from_findings(plan.clone(), record.taker.finish()?, clock)?
            }
            (None, Some(plant)) => {
                let clock = plant.clock(clock);
                Self::from_held(plan.clone(), plant.taker, clock)?
            }
            (None, None) => Self::empty(plan.clone(), clock)?,
        };
        survey = survey.with_late_pattern(pass.watch.and_then(|watch| watch.found));
        survey.patterns = pass.patterns.and_then(|sums| sums.fit());
        survey.opening = pass.opener.finish(clock);
        if let Some(factor) = pass.factor {
            survey.clock = strided(factor.clock(clock), plan.stride())?;
            survey.has_whole_factor = true;
            survey.factor = factor.taker.finish()?.into();
        }
        Ok(survey)
    }

    fn empty(plan: Plan, clock: Clock) -> Result<Self> {
        let clock = strided(clock, plan.stride())?;
        Ok(Self {
            plan,
            factor: OnceLock::new(),
            has_whole_factor: false,
            clock,
            record: None,
            plant: None,
            runs: None,
            patterns: None,
            opening: None,
            leading_gap: 0,
            field: None,
            scales: None,
            notes: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// The snapshot factor. If a record was surveyed only for its lines or its plant, the factor is
    /// made now, from the first rows that were kept. It then holds no pair if the observables overflow.
    pub fn factor(&self) -> &SnapshotFactor {
        self.factor.get_or_init(|| {
            let head = match (&self.record, &self.plant) {
                (Some(record), _) => Thinning::new(self.plan.every() / record.every)
                    .apply(record.findings.head().clone().without_times()),
                (None, plant) => plant.as_ref().expect("a survey keeps something").head.clone(),
            };
            let mut builder = FactorBuilder::new(self.plan.dictionary());
            let factor = builder.push_reduced(head).and_then(|()| builder.finish());
            factor.unwrap_or_else(|_| SnapshotFactor::empty(self.plan.dictionary()))
        })
    }

    /// The rows of a long record that a factor made from its head lacks.
    pub(crate) fn rows_beyond_factor(&self) -> u64 {
        match (&self.record, &self.plant) {
            _ if self.has_whole_factor => 0,
            (Some(record), _) => record.findings.later_rows(),
            (None, plant) => plant.as_ref().map_or(0, |plant| plant.later_rows),
        }
    }

    /// The choices that it was made with.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }
}
