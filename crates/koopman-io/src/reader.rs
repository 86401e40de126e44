//! Several files, or two files of pairs, as one stream of snapshots.

use crate::error::Fault;
use crate::series::Series;
use crate::snapshots::{self, Suspicion};
use crate::table::Part;
use crate::{Error, Input, ReadOptions, Result, names};
use koopman_core::{Clock, Field, Matrix, Message, Notice, Setting, Snapshots, message};

/// The steps of two files agree if they are this close.
const SAME_STEP: f64 = 1e-3;

/// An iterator over the blocks of snapshots in some files. Each file is one trajectory, unless
/// it has labels.
pub struct Reader {
    options: ReadOptions,
    waiting: std::vec::IntoIter<Input>,
    /// The trajectories that are left of the current file.
    parts: Parts,
    current: Series,
    variable: String,
    field: Option<Field>,
    /// The file of second states, with the rows of it that are read but not yet paired.
    next: Option<(Series, Matrix)>,
    state_names: Vec<String>,
    input_names: Vec<String>,
    /// The name of the first file, and those of the columns that the others must have.
    first: String,
    expected: Vec<String>,
    variables: usize,
    /// Where each variable is in the current file, if its columns are in another order.
    order: Option<Vec<usize>>,
    step: Option<f64>,
    /// Those of the files that are done.
    notes: Vec<Notice>,
    warnings: Vec<Notice>,
    several: bool,
    rows: usize,
    done: bool,
    suspicion: Suspicion,
}

/// The trajectories of one file.
struct Parts {
    file: String,
    rest: std::vec::IntoIter<Part>,
    are_several: bool,
    timed: bool,
}

impl Parts {
    /// With the first of them, and the variable that it comes from.
    fn open(input: Input, options: &ReadOptions, timed: bool) -> Result<(Self, Series, String)> {
        let (file, options) =
            (input.name().to_owned(), &ReadOptions { unordered: !timed, ..options.clone() });
        let all = input.open(options).and_then(|(_, contents)| contents.parts(options));
        let mut all = all.map_err(|fault| fault.worded(&file, options.wording))?;
        let first = all.remove(0);
        let parts = Self { file, are_several: !all.is_empty(), rest: all.into_iter(), timed };
        if parts.are_several && !timed {
            let problem = message![
                "it holds a list of trajectories, which cannot be pairs; choose one array with ",
                Setting::named("var")
            ];
            return Err(Fault::new(problem).worded(&parts.file, options.wording));
        }
        let variable = first.variable.clone();
        let series = parts.series(first, options)?;
        Ok((parts, series, variable))
    }

    fn series(&self, part: Part, options: &ReadOptions) -> Result<Series> {
        let name = if self.are_several {
            format!("{}, {}", self.file, part.variable)
        } else {
            self.file.clone()
        };
        Series::new(&name, part.table, options, self.timed)
            .map_err(|fault| fault.worded(&name, options.wording))
    }
}

fn open(input: Input, options: &ReadOptions, timed: bool) -> Result<Series> {
    Ok(Parts::open(input, options, timed)?.1)
}

/// The file of second states, which may repeat the columns of weights and inputs, or leave them out.
fn open_second(input: Input, options: &ReadOptions, variables: usize) -> Result<Series> {
    let unweighted = ReadOptions { weights: None, group: None, ..options.clone() };
    let plain = ReadOptions { inputs: Vec::new(), ..unweighted.clone() };
    if options.weights.is_none() && options.group.is_none() && options.inputs.is_empty() {
        return open(input, &plain, false);
    }
    let (input, states) = (input.reusable()?, variables - options.inputs.len());
    let undriven = ReadOptions { inputs: Vec::new(), ..options.clone() };
    let fitting = |(options, count): (&ReadOptions, usize)| {
        open(input.clone(), options, false).ok().filter(|series| series.variables() == count)
    };
    let ways = [(options, variables), (&unweighted, variables), (&undriven, states)];
    ways.into_iter().find_map(fitting).map_or_else(|| open(input.clone(), &plain, false), Ok)
}

pub(crate) fn check(options: &ReadOptions) -> koopman_core::Result<()> {
    use koopman_core::Error;
    if let Some(dt) = options.dt.filter(|dt| !(dt.is_normal() && *dt > 0.0)) {
        return Err(Error::setting("the step", dt, "give a finite number above 0"));
    }
    let (first, last) = (options.first_row.unwrap_or(1), options.last_row.unwrap_or(u64::MAX));
    if first == 0 || first > last {
        return Err(Error::setting(
            "the range of rows",
            format!("{first}:{last}"),
            "rows count from 1, and the first comes before the last",
        ));
    }
    Ok(())
}

/// An error unless the table called `name` has the same step as the first one of its record.
pub fn check_same_step(first: f64, step: f64, name: &str, options: &ReadOptions) -> Result<()> {
    if (step / first - 1.0).abs() <= SAME_STEP {
        return Ok(());
    }
    let problem = message![
        format!("its step is {step}, but that of the first is {first}; resample one, or pass "),
        Setting::named("dt"),
        " if they are the same",
    ];
    Err(Fault::new(problem).worded(name, options.wording))
}

impl Reader {
    /// Opens the first of `inputs`. With `next`, row i of that file follows row i of the one input.
    pub fn open(inputs: Vec<Input>, next: Option<Input>, options: &ReadOptions) -> Result<Self> {
        check(options)?;
        if options.snapshots {
            let (part, options) =
                snapshots::open(if next.is_none() { inputs } else { Vec::new() }, options)?;
            let parts = Parts {
                file: "the snapshots".into(),
                rest: Vec::new().into_iter(),
                are_several: false,
                timed: true,
            };
            let (variable, series) = (part.variable.clone(), parts.series(part, &options)?);
            return Self::of_first(
                (parts, series, variable),
                Vec::new().into_iter(),
                None,
                &options,
            );
        }
        let (count, mut waiting) = (inputs.len(), inputs.into_iter());
        let (Some(first), true) = (waiting.next(), count == 1 || next.is_none()) else {
            return Err(koopman_core::Error::setting(
                "the number of files",
                count,
                "pairs take one file of first states; a record takes one or more",
            )
            .into());
        };
        Self::of_first(
            Parts::open(first, options, next.is_none() && !options.unordered)?,
            waiting,
            next,
            options,
        )
    }

    fn of_first(
        (parts, current, variable): (Parts, Series, String),
        waiting: std::vec::IntoIter<Input>,
        next: Option<Input>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let count = 1 + waiting.len();
        let (names, variables) = (current.names(), current.variables());
        let states = variables - options.inputs.len();
        let numbered = || (1..=options.inputs.len()).map(|k| format!("u{k}")).collect();
        let mut reader = Self {
            state_names: names.iter().take(states).cloned().collect(),
            input_names: if names.is_empty() { numbered() } else { names[states..].to_vec() },
            options: options.clone(),
            waiting,
            first: current.name().to_owned(),
            field: current.field(options.inputs.len()),
            current,
            variable,
            next: None,
            expected: names,
            variables,
            order: None,
            step: None,
            notes: Vec::new(),
            warnings: Vec::new(),
            several: count > 1 || next.is_some() || parts.are_several,
            parts,
            rows: 0,
            done: false,
            suspicion: Suspicion::default(),
        };
        if let Some(input) = next {
            let series = open_second(input, options, variables)?;
            if series.variables() + options.inputs.len() == variables {
                reader.variables = series.variables();
                reader.expected.truncate(reader.variables);
            }
            reader.order = reader.order_in(&series)?;
            reader.next = Some((series, Matrix::zeros(0, reader.variables)));
        }
        Ok(reader)
    }

    /// The names of the state's variables; empty if the file has none.
    pub fn names(&self) -> &[String] {
        &self.state_names
    }

    /// The names of the inputs.
    pub fn input_names(&self) -> &[String] {
        &self.input_names
    }

    /// The variable or sheet that is read first; empty if the file has only one table.
    pub fn variable(&self) -> &str {
        &self.variable
    }

    /// Where the variables lie in a snapshot, if that has a shape or a mask.
    pub fn field(&self) -> Option<&Field> {
        self.field.as_ref()
    }

    /// Where the time or the step is read from, in words.
    pub fn time_column(&self) -> Option<String> {
        self.current.time_column()
    }

    /// The step, and the time of the last row read so far.
    pub fn clock(&self) -> Clock {
        let mut clock = self.current.clock();
        clock.dt = self.step.filter(|_| self.current.is_uneven()).unwrap_or(clock.dt);
        clock
    }

    /// The number of rows to come in all, where that is known beforehand.
    pub fn length(&self) -> Option<u64> {
        self.current
            .length()
            .filter(|_| self.waiting.len() + self.parts.rest.len() == 0 && self.step.is_none())
    }

    /// What the user should know of how the files were read, so far.
    pub fn notes(&self) -> Vec<Notice> {
        self.gathered(self.notes.clone(), Series::notes)
    }

    /// What may make a result from the files wrong, so far.
    pub fn warnings(&self) -> Vec<Notice> {
        let mut warnings = self.gathered(self.warnings.clone(), Series::warnings);
        warnings.extend(self.suspicion.warning().filter(|warning| !warnings.contains(warning)));
        warnings
    }

    /// The notices of the files that are done, and those `of` the ones that are open.
    fn gathered(&self, mut notes: Vec<Notice>, of: fn(&Series) -> Vec<Notice>) -> Vec<Notice> {
        let second = self.next.as_ref().map(|(series, _)| series);
        for series in std::iter::once(&self.current).chain(second) {
            for note in of(series) {
                // A count belongs to one file. Any other note is given once.
                if self.several && note.rows + note.columns > 0 {
                    notes.push(note.about(series.name()));
                } else if !notes.contains(&note) {
                    notes.push(note);
                }
            }
        }
        notes
    }

    fn fault(&self, series: &Series, problem: Message) -> Error {
        Fault::new(problem).worded(series.name(), self.options.wording)
    }

    /// The place of each of our variables in another file, if it has them in another order.
    fn order_in(&self, other: &Series) -> Result<Option<Vec<usize>>> {
        if other.variables() != self.variables {
            let (found, wanted) = (other.variables(), self.variables);
            let problem = message![
                format!(
                    "it has {found} variables, but {} has {wanted}; choose the same with ",
                    self.first
                ),
                Setting::named("columns"),
            ];
            return Err(self.fault(other, problem));
        }
        let states = self.field.as_ref().map_or(self.variables, |grid| grid.places().len());
        if let (Some(ours), Some(theirs)) = (&self.field, other.field(self.variables - states))
            && (ours.shape(), ours.places()) != (theirs.shape(), theirs.places())
        {
            let problem = format!(
                "its snapshots have another shape or mask than those of {}; give both the same",
                self.first
            );
            return Err(self.fault(other, problem.into()));
        }
        names::match_columns(&self.expected, &other.names(), &self.first, other.name())
    }

    fn next_pairs(&mut self) -> Result<Option<Snapshots>> {
        let Some((second, spare)) = &mut self.next else { return Ok(None) };
        let block = self.current.next()?;
        let wanted = block.as_ref().map_or(1, Snapshots::rows);
        while spare.rows() < wanted {
            let Some(more) = second.next()? else { break };
            *spare = Matrix::vstack(&[spare, more.states()]);
        }
        match block {
            None if spare.rows() == 0 => Ok(None),
            Some(block) if spare.rows() >= wanted => {
                let next = spare.select_rows(0..wanted);
                (*spare, self.rows) = (spare.select_rows(wanted..spare.rows()), self.rows + wanted);
                let next = match &self.order {
                    Some(order) => next.select_cols(order.iter().copied()),
                    None => next,
                };
                let block = block.split_inputs(self.options.inputs.len());
                let states = 0..block.states().cols();
                let next = if next.cols() > states.len() { next.select_cols(states) } else { next };
                Ok(Some(block.with_next(next)?))
            }
            block => {
                let rest = |series: &mut Series| {
                    std::iter::from_fn(|| series.next().transpose())
                        .try_fold(0, |sum, block| Ok::<_, Error>(sum + block?.rows()))
                };
                let ours =
                    self.rows + block.map_or(0, |block| block.rows()) + rest(&mut self.current)?;
                let theirs = self.rows + spare.rows() + rest(second)?;
                let problem = message![
                    format!("it has {theirs} rows, but {} has {ours}; ", self.first),
                    Setting::named("next"),
                    " needs a row for each",
                ];
                Err(Fault::new(problem).worded(second.name(), self.options.wording))
            }
        }
    }

    /// The block with any uneven times counted in the step of the first file.
    fn in_first_step(&self, block: Snapshots) -> Result<Snapshots> {
        let (Some(times), Some(first)) = (block.times(), self.step) else { return Ok(block) };
        let ratio = self.current.clock().dt / first;
        let times = times.iter().map(|time| time * ratio).collect();
        Ok(block.with_times(times)?)
    }

    fn next_series(&mut self) -> Result<Option<Series>> {
        if let Some(part) = self.parts.rest.next() {
            return self.parts.series(part, &self.options).map(Some);
        }
        let Some(input) = self.waiting.next() else { return Ok(None) };
        let (parts, series, _) = Parts::open(input, &self.options, true)?;
        self.parts = parts;
        Ok(Some(series))
    }

    fn next_block(&mut self) -> Result<Option<Snapshots>> {
        if self.next.is_some() {
            return self.next_pairs();
        }
        let mut is_first = false;
        loop {
            if let Some(block) = self.current.next()? {
                if is_first
                    && !self.parts.are_several
                    && self.options.inputs.is_empty()
                    && self.current.time_column().is_none()
                {
                    self.suspicion.push(block.states());
                }
                let block = self.in_first_step(block)?;
                let block =
                    self.order.as_ref().map(|order| block.select_variables(order)).unwrap_or(block);
                return Ok(Some(block.split_inputs(self.options.inputs.len())));
            }
            let current = self.clock().dt;
            let first = *self.step.get_or_insert(current);
            check_same_step(first, current, self.current.name(), &self.options)?;
            let Some(series) = self.next_series()? else { return Ok(None) };
            (self.order, self.notes) = (self.order_in(&series)?, self.notes());
            self.warnings = self.warnings();
            let names = series.names();
            self.warnings.extend(names::renamed_columns(
                &self.expected,
                &names,
                &self.first,
                series.name(),
            ));
            (self.current, is_first) = (series, true);
        }
    }
}

impl Iterator for Reader {
    type Item = Result<Snapshots>;

    fn next(&mut self) -> Option<Self::Item> {
        let item = if self.done { None } else { self.next_block().transpose() };
        self.done = !matches!(item, Some(Ok(_)));
        item
    }
}
