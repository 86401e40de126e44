//! One pass over the data.

use crate::opening::Opening;
use crate::pass::Pass;
use crate::source::{InMemory, Thinning};
use crate::{Analysis, Error, Held, Options, Plan, Result, Source, route};
use koopman_core::{Clock, FactorBuilder, Field, Notice, SnapshotFactor, Snapshots};
use koopman_records::Findings;
use std::sync::{Arc, OnceLock};

/// The reader runs this many numbers ahead of the factor.
const READ_AHEAD: usize = 1 << 18;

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
    pub(crate) opening: Option<Opening>,
    pub(crate) field: Option<Field>,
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
fn strided(mut clock: Clock, stride: usize) -> Result<Clock> {
    if !(clock.dt.is_normal() && clock.dt > 0.0) {
        let why = "give a finite number above 0";
        return Err(koopman_core::Error::setting("the step", clock.dt, why).into());
    }
    clock.dt *= stride as f64;
    clock.end = if clock.end.is_finite() { clock.end } else { 0.0 };
    Ok(clock)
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
        let mut pass = Pass::new(&plan, settings);
        if blocks.iter().map(Snapshots::rows).sum::<usize>() < wanted(first) {
            pass.watch = None;
        }
        let mut rows = 0;
        while !blocks.is_empty() {
            rows += blocks.iter().map(|block| block.rows() as u64).sum::<u64>();
            let fold = || blocks.into_iter().try_for_each(|block| pass.push(block));
            let (folded, ahead) = rayon::join(fold, || {
                read(source, |rows, block| rows * block.states().cols() >= READ_AHEAD)
            });
            folded?;
            blocks = ahead?;
            if !progress(rows) {
                return Err(Error::Interrupted);
            }
        }
        let late = pass.watch.take().and_then(|watch| watch.found);
        let mut survey = Self::of_pass(pass, &plan, source.clock())?.with_late_pattern(late);
        survey.notes = source.notes();
        survey.field = source.field();
        Ok(survey)
    }

    /// Adds what [`Plan::watch`] found.
    #[doc(hidden)]
    pub fn with_late_pattern(self, late: Option<Notice>) -> Self {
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
        let own = strided(clock, every)?;
        let head = findings.head();
        let last_run = head.rows() - head.starts().last().unwrap_or(&0);
        let behind =
            findings.later_rows() + (last_run.max(1) as u64 - 1) % (plan.every() / every) as u64;
        let mut survey = Self::empty(plan, clock)?;
        survey.clock.end -= behind as f64 * own.dt;
        survey.record = Some(Arc::new(SurveyedRecord { findings, clock: own, every }));
        Ok(survey)
    }

    /// The same, from the ends of a record with inputs, for a plan that [seeks its plant](Plan::seeks_plant).
    #[doc(hidden)]
    pub fn from_held(plan: Plan, held: Held, clock: Clock) -> Result<Self> {
        let (later_rows, [head, tail]) = (held.later_rows, held.ends()?);
        let names = plan.dictionary().input_names();
        let findings = koopman_plants::Findings::new(&head, names, plan.wishes())?;
        let mut survey = Self::empty(plan, clock)?;
        let plant = SurveyedPlant { findings, head, tail, later_rows, clock: survey.clock };
        survey.clock.end -= later_rows as f64 * survey.clock.dt;
        survey.plant = Some(Arc::new(plant));
        Ok(survey)
    }

    fn of_pass(pass: Pass<'_>, plan: &Plan, clock: Clock) -> Result<Self> {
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
            opening: None,
            field: None,
            notes: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// The snapshot factor. If a record was surveyed only for its lines or its plant, the factor is
    /// made now, from the first rows that were kept.
    pub fn factor(&self) -> &SnapshotFactor {
        self.factor.get_or_init(|| {
            let head = match (&self.record, &self.plant) {
                (Some(record), _) => Thinning::new(self.plan.every() / record.every)
                    .apply(record.findings.head().clone().without_times()),
                (None, plant) => plant.as_ref().expect("a survey keeps something").head.clone(),
            };
            let mut builder = FactorBuilder::new(self.plan.dictionary());
            let factor = builder.push_reduced(head).and_then(|()| builder.finish());
            factor.expect("the findings checked the values")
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

    /// Applies a method. The options that shape the dictionary have no effect here.
    pub fn analyze(&self, options: &Options) -> Result<Analysis> {
        Ok(self.compare(std::slice::from_ref(options))?.remove(0))
    }

    /// Applies several methods or settings, which share the work of weighing the evidence.
    pub fn compare(&self, settings: &[Options]) -> Result<Vec<Analysis>> {
        settings.iter().try_for_each(Options::check)?;
        let mut analyses = route::analyze(self, settings)?;
        analyses.iter_mut().for_each(Analysis::count_whole_mean);
        if let Some(field) = &self.field {
            analyses.iter_mut().try_for_each(|own| own.set_field(field.clone()))?;
        }
        Ok(analyses)
    }
}
