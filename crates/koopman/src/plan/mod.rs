//! The choices that must be made before the pass over the data, from its first rows.

mod components;
mod delays;
mod dictionary;
mod inputs;
mod kernel;
mod late;
mod learnt;
mod thinning;
mod wide;

pub(crate) use late::Watch;
pub(crate) use learnt::Learnt;
pub(crate) use wide::NARROW;
pub(crate) use wide::automatic_rank;

use crate::source::Thinning;
use crate::wide::WIDEST_COPIED;
use crate::{InputTerms, Options, Projection, Result, Wide};
use koopman_core::{
    Dictionary, DictionaryBuilder, Error, Matrix, Message, Notice, Observables, Setting, Snapshots,
    message,
};
use koopman_plants::Wishes;
use std::borrow::Cow;
use std::sync::Arc;

/// Enough for the longest horizon, and for a fit of the map.
const HEAD_ROWS: usize = 4096;
/// A record is looked at this far, in numbers, for oscillations too slow for its delays.
const LONG_HEAD_VALUES: usize = 1 << 20;
/// Other samples are looked at this far, so that a kernel's landmarks reach each well.
const STATES_HEAD_VALUES: usize = 1 << 18;
/// The head of a wide field is at most this many numbers, or 64 rows.
const WIDE_HEAD_VALUES: usize = 1 << 24;

/// Trajectories with this many rows that are no gaps are long enough for lines.
const SPARSE_ROWS: usize = 24;

/// The way from the data to a spectrum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    /// Observables of single states, on snapshot pairs.
    Pairs,
    /// The same, on the consecutive rows of trajectories.
    Trajectories,
    /// Observables at several consecutive times of a record.
    Delays,
    /// The lines and driven modes of a record, from one row in `every`. The plan's dictionary and
    /// its own thinning serve the methods that are named.
    Record { every: usize },
    /// The plant of a record with inputs. Here too the dictionary serves the methods that are named.
    Plant(Wishes),
}

impl Route {
    pub fn of(dictionary: &Dictionary, pairs: bool) -> Self {
        match dictionary.delays() {
            _ if pairs => Self::Pairs,
            None => Self::Trajectories,
            Some(_) => Self::Delays,
        }
    }
}

/// The route, the dictionary and the thinning for a data set, whether given or chosen.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) route: Route,
    pub(crate) dictionary: Dictionary,
    pub(crate) names: Vec<String>,
    pub(crate) every: usize,
    /// The settings that would repeat what was chosen.
    pub(crate) chosen: Vec<Message>,
    pub(crate) notes: Vec<Notice>,
    /// Whether the compression fits the very noise that it was learnt from.
    pub(crate) overfitted: bool,
    /// The most that it may miss of later rows.
    pub(crate) late_limit: Option<f64>,
    /// The rows that a field's compression was learnt from.
    pub(crate) learnt: Option<Learnt>,
    /// Whether it has a compression, and the data may have rows that it was not learnt from.
    pub(crate) is_partial: bool,
}

fn thinned_note(every: usize) -> Notice {
    let message = message![
        format!(
            "the record is slow beside its step, so one row in {every} is used, and forecasts take that step; "
        ),
        Setting::named("every").to(1),
        " keeps all",
    ];
    Notice::advising("thinned", message)
}

/// The error for what only a record's lines can use, where those are not sought.
pub(crate) fn only_for_lines() -> crate::Error {
    let named = |name: &'static str| message![Setting::named(name), ", "];
    let problem = message![
        named("periods"),
        named("frequencies"),
        named("band"),
        Setting::named("errors"),
        " and ",
        Setting::named("offsets"),
        " serve the lines of a record; leave them out, or else any pairs, inputs, weights, dictionary and method",
    ];
    Error::Inputs(problem).into()
}

/// An error if a whole record has no run long enough for its delays.
fn check_delays(record: &Snapshots, delays: usize) -> Result<()> {
    let longest = record.run_lengths().into_iter().max().unwrap_or(0);
    if delays < longest {
        return Ok(());
    }
    let (rows, longest) = (record.rows() as u64, longest as u64);
    Err(Error::NoPairs { rows, longest, needed: delays.saturating_add(1) }.into())
}

/// Whether the trajectories are long enough for lines, though gaps leave no long run in them.
fn is_sparse(head: &Snapshots) -> bool {
    head.complete_states().rows() >= SPARSE_ROWS * head.starts().len().max(1)
}

/// The samples without their weights. With a projection, they are these of its rows.
fn reduced(head: &Snapshots, projection: Option<&Projection>, rows: &[usize]) -> Result<Snapshots> {
    let taken = |all: &Matrix| all.select_rows(rows.iter().copied());
    let (states, next) = match projection {
        Some(projected) => (taken(&projected.coordinates), projected.next.as_ref().map(taken)),
        None => (head.states().clone(), head.next().cloned()),
    };
    let first = Snapshots::trajectory(states).with_starts(head.starts().to_vec());
    let first = match head.inputs() {
        Some(inputs) => first.with_inputs(inputs.clone())?,
        None => first,
    };
    match next {
        Some(next) => Ok(first.with_next(next)?),
        None => Ok(first),
    }
}

impl Plan {
    /// How many rows [`Self::choose`] looks at.
    pub fn head_rows(variables: usize, pairs: bool, options: &Options) -> usize {
        let usual = HEAD_ROWS.saturating_mul(options.every.unwrap_or(1));
        let is_record = !pairs && !options.names_observables();
        let values = if is_record { LONG_HEAD_VALUES } else { STATES_HEAD_VALUES };
        let rows = usual.max(values / variables.max(1));
        rows.min(WIDE_HEAD_VALUES / variables.max(1)).max(64)
    }

    /// Makes the choices that `options` leaves open, from the first [`Self::head_rows`] rows of
    /// the data, or all of it if it is shorter. `names` are those of the variables and then of any inputs.
    pub fn choose(head: &Snapshots, names: &[String], options: &Options) -> Result<Self> {
        let limit = Self::head_rows(head.states().cols(), head.next().is_some(), options);
        let head =
            if head.rows() > limit { Cow::Owned(head.head(limit)) } else { Cow::Borrowed(head) };
        Ok(Self::choose_apart(&head, &*head, names, options)?.0)
    }

    /// Whether states of this many variables are compressed, and are too wide to copy.
    pub(crate) fn keeps_apart(variables: usize, options: &Options) -> bool {
        variables > WIDEST_COPIED && wide::applies(0, variables, true, options)
    }

    /// Whether states of this many variables are a field's, whose compression is all that is fitted.
    pub(crate) fn is_field(variables: usize, pairs: bool, options: &Options) -> bool {
        let is_record = !pairs && !options.names_observables();
        Self::keeps_apart(variables, options) || (is_record && variables > wide::WIDE_RECORD)
    }

    /// The same as [`Self::choose`], for at most its rows. If their states are [a field's](Self::is_field),
    /// the `head` needs only the first few variables, with NaN at each gap. With a compression, the
    /// projection of those rows comes too.
    pub(crate) fn choose_apart(
        head: &Snapshots,
        states: &dyn Wide,
        names: &[String],
        options: &Options,
    ) -> Result<(Self, Option<Projection>)> {
        options.check()?;
        let (variables, pairs) = (states.variables(), head.next().is_some());
        Dictionary::builder(head.states().cols()).max_size(usize::MAX).build()?;
        let is_whole = head.rows() < Self::head_rows(variables, pairs, options);
        let (height, mut head) = (head.rows(), Cow::Borrowed(head));
        let (names, input_names) = inputs::named(&head, variables, names)?;
        let is_free = options.leaves_dictionary_open() && input_names.is_empty();
        let is_plain = is_free && head.weights().is_none();
        let needs_lines = options.knows_lines() || head.has_unlike_rows();
        if needs_lines && (pairs || !is_plain || options.input_terms != InputTerms::Auto) {
            return Err(only_for_lines());
        }
        let wishes = inputs::wishes(&head, options);
        let mut chosen = Vec::new();
        let mut notes = Vec::new();

        let every = match options.every {
            Some(every) => every,
            None if is_free && !pairs && head.times().is_none() => thinning::stride(&head),
            None => 1,
        };
        let rows = Thinning::new(every).kept(&head);
        if every > 1 {
            head = Cow::Owned(head.select(&rows).in_steps_of(every));
        }
        if every > 1 && options.every.is_none() {
            chosen.push(Setting::named("every").to(every).into());
            notes.push(thinned_note(every));
        }
        if let Some(delays) = options.delays.max(options.embed).filter(|_| is_whole && !pairs) {
            check_delays(&head, delays)?;
        }

        let is_wide = wide::applies(head.rows(), variables, pairs, options);
        // Only a compression asks which rows are no gaps.
        let runs = if is_wide { head.runs() } else { Vec::new() };
        let complete: Vec<usize> =
            rows.iter().zip(runs).filter(|entry| entry.1 > 0).map(|entry| *entry.0).collect();
        let compressed = match is_wide {
            true => wide::compress(
                states,
                (height, &complete, pairs),
                options,
                &mut chosen,
                &mut notes,
            )?,
            false => None,
        };
        if compressed.is_none() && head.states().cols() < variables {
            return Err(Error::NoPairs {
                rows: head.rows() as u64,
                longest: complete.len() as u64,
                needed: 2,
            }
            .into());
        }
        let overfitted = compressed.as_ref().is_some_and(|found| found.overfitted);
        let has_channels =
            compressed.as_ref().is_none_or(|found| found.are_channels && is_sparse(&head));
        let parts = compressed.map(|found| (found.compression, (found.projection, found.floor)));
        let (compression, rest) = parts.unzip();
        let (projection, floor) = rest.unzip();
        let late_limit = projection.as_ref().map(|projected| late::limit(projected, &complete));
        let is_partial =
            floor.as_ref().is_some_and(|learnt| !is_whole || learnt.rows.len() < complete.len());
        // Among few variables there is no floor to measure, and the head is too long to have an excess.
        let floor = floor.filter(|_| variables > wide::WIDE_RECORD).zip(projection.as_ref());
        let learnt = floor.map(|(floor, projected)| Learnt::new(&floor, &projected.coordinates));
        let may_be_states =
            is_plain && !needs_lines && !pairs && compression.is_none() && head.times().is_none();
        let head = reduced(&head, projection.as_ref(), &rows)?;
        let as_states = options.input_terms != InputTerms::Auto
            || may_be_states && dictionary::are_states(&head, options);
        let builder = match compression {
            Some(compression) => DictionaryBuilder::compressed(compression),
            None => Dictionary::builder(variables).names(names),
        };
        let builder =
            builder.max_size(options.max_size.unwrap_or(Dictionary::MAX_SIZE)).for_fitting();
        let builder = inputs::prepare(builder, &head, &input_names, options)?;
        // A plant's own delays stand beside its embedding, where a dictionary's cannot.
        let mut adapted = options.clone();
        adapted.delays = adapted.delays.filter(|_| wishes.is_none() || adapted.embed.is_none());
        let mut dictionary = dictionary::choose(builder, &head, as_states, &adapted, &mut chosen)?;
        inputs::settle(&mut dictionary, &head, options.input_terms, &mut notes)?;
        let suits_lines = match Route::of(&dictionary, pairs) {
            Route::Delays => true,
            // Short runs between gaps may be many trajectories, or one that is sparsely measured.
            Route::Trajectories => is_whole && !as_states && is_sparse(&head),
            _ => false,
        };
        let route = match wishes {
            Some(wishes) => Route::Plant(wishes),
            None if needs_lines || (suits_lines && is_plain && has_channels) => {
                Route::Record { every: options.every.unwrap_or(1) }
            }
            None => Route::of(&dictionary, pairs),
        };
        let plan = Self {
            route,
            dictionary,
            names: names.to_vec(),
            every,
            chosen,
            notes,
            overfitted,
            late_limit,
            learnt,
            is_partial,
        };
        Ok((plan, projection))
    }

    /// The dictionary, with its compression if it has one.
    pub fn dictionary(&self) -> &Dictionary {
        &self.dictionary
    }

    /// The watch for late patterns, if there is a compression.
    pub(crate) fn watch(&self) -> Option<Watch> {
        self.late_limit.map(Watch::new)
    }

    /// The same plan, for data that goes on after the rows that it was chosen from.
    pub(crate) fn for_more_rows(self) -> Self {
        Self { is_partial: self.dictionary.compression().is_some(), ..self }
    }

    /// Checks a block of samples, and puts it in the coordinates of the compression, if there is one.
    pub(crate) fn reduce(&self, block: Snapshots) -> Result<Snapshots> {
        let block = self.dictionary.reduce(block)?;
        if self.learnt.is_none() {
            return Ok(block);
        }
        let states = self.without_excess(block.states().clone());
        let next = block.next().map(|next| self.without_excess(next.clone()));
        Ok(block.with_states(states, next))
    }

    /// Some coordinates, less the excess of any [learnt] rows. Where all rows have it, it does no harm.
    pub(crate) fn without_excess(&self, coordinates: Matrix) -> Matrix {
        match &self.learnt {
            Some(learnt) if self.is_partial || self.route == Route::Pairs => {
                learnt.without_excess(coordinates)
            }
            _ => coordinates,
        }
    }

    /// Gives a deserialised plan its custom observables back.
    pub fn bind(&mut self, observables: &Arc<dyn Observables>) {
        self.dictionary.bind(observables);
    }

    /// One row in this many goes into the factor.
    pub fn every(&self) -> usize {
        self.every
    }

    /// If these options lead to the lines of a record, one row in this many goes into its findings.
    pub fn record_every(&self, options: &Options) -> Option<usize> {
        match self.route {
            Route::Record { every } if options.leaves_method_open() => Some(every),
            _ => None,
        }
    }

    /// Whether the trajectories that it takes as states are plain, and long enough for lines.
    pub(crate) fn could_be_record(&self, runs: &Snapshots) -> bool {
        let is_plain = runs.inputs().is_none() && runs.weights().is_none();
        is_plain && self.dictionary.compression().is_none() && is_sparse(runs)
    }

    /// Whether these options lead to the plant of a record with inputs.
    pub(crate) fn seeks_plant(&self, options: &Options) -> bool {
        matches!(self.route, Route::Plant(_)) && options.leaves_method_open()
    }

    pub(crate) fn has_pairs(&self) -> bool {
        self.route == Route::Pairs
    }

    pub(crate) fn wishes(&self) -> Wishes {
        if let Route::Plant(wishes) = self.route { wishes } else { Wishes::default() }
    }

    /// The steps of the data that one step of the model spans. Thinning pairs leaves their step alone.
    pub(crate) fn stride(&self) -> usize {
        if self.route == Route::Pairs { 1 } else { self.every }
    }
}
