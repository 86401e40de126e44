//! The columns of a saved model, from another file.

use crate::args::Reading;
use crate::console::{Failure, tell_all};
use koopman::io::{Input, ReadOptions, Reader, match_columns, renamed_columns};
use koopman::{Analysis, Clock, Field, Matrix, Notice, Snapshots};
use std::path::Path;

/// The names of the model's variables, and then of its inputs.
pub fn signal_names(analysis: &Analysis) -> Vec<String> {
    [&analysis.names()[..], analysis.input_names()].concat()
}

/// Some columns of a file.
pub struct Found {
    pub rows: Snapshots,
    /// The file's clock, if it has a time column.
    clock: Option<Clock>,
    /// The file's own names for them, if it has any.
    names: Vec<String>,
    notes: Vec<Notice>,
    warnings: Vec<Notice>,
}

impl Found {
    /// Tells the user where the reading changed the rows, or may be wrong.
    pub fn announced(self) -> Self {
        tell_all("note", &self.notes);
        tell_all("warning", &self.warnings);
        self
    }
}

/// The options for a file of the model's states. A field's are the points that the model kept, whatever
/// this file's own mask is.
pub fn state_options(analysis: &Analysis, reading: &Reading) -> ReadOptions {
    let mut options = reading.options();
    let is_masked =
        |field: &&Field| field.axes().len() > 1 && field.places().len() < field.points();
    if let Some(field) = analysis.field().filter(is_masked)
        && options.columns.is_empty()
        && analysis.input_names().is_empty()
    {
        options.columns = field.places().iter().map(|place| (place + 1).to_string()).collect();
    }
    options
}

/// The columns of these names where the file has them, and else all that it has. Where both the file and
/// the model have a `field`, those must have one shape.
pub fn read(
    field: Option<&Field>,
    names: &[String],
    path: &Path,
    given: &ReadOptions,
    ordered: bool,
) -> Result<Found, Failure> {
    let input = Input::path(path).reusable()?;
    let read = |options: &ReadOptions| -> Result<_, Failure> {
        let mut reader = Reader::open(vec![input.clone()], None, options)?;
        if let (Some(ours), Some(theirs)) = (
            field.filter(|grid| grid.axes().len() > 1).map(Field::shape),
            reader.field().map(Field::shape),
        ) && ours != theirs
        {
            return Err(Failure::Data(format!(
                "{}: its snapshots have the shape {theirs:?}, but the model's have {ours:?}; give a file on the same grid",
                path.display()
            )));
        }
        let snapshots = Snapshots::join(&reader.by_ref().collect::<Result<Vec<_>, _>>()?)?;
        if snapshots.states().cols() != names.len() {
            let (file, found) = (path.display(), snapshots.states().cols());
            return Err(Failure::Data(format!(
                "{file}: it has {found} variables, but the model has {}; choose them with --columns",
                names.len()
            )));
        }
        let file = path.display().to_string();
        let order = match_columns(names, reader.names(), "the model", &file)?;
        let renamed = renamed_columns(names, reader.names(), "the model", &file);
        let changes_rows =
            |note: &Notice| ["newest-first", "missing-codes"].contains(&note.code.as_str());
        Ok(Found {
            rows: order.map(|order| snapshots.select_variables(&order)).unwrap_or(snapshots),
            clock: reader.time_column().map(|_| reader.clock()),
            names: reader.names().to_vec(),
            notes: reader.notes().into_iter().filter(changes_rows).collect(),
            warnings: renamed.into_iter().filter(|_| given.columns.is_empty()).collect(),
        })
    };
    // States in no order may well have a first column that looks like time.
    let untimed = |mut options: ReadOptions| {
        options.time.get_or_insert("none".into());
        options
    };
    let mut by_name = given.clone();
    if by_name.columns.is_empty() && !names.iter().any(|name| name.parse::<usize>().is_ok()) {
        by_name.columns = names.iter().take(4096).cloned().collect();
    }
    let ways = match ordered {
        true => [by_name, given.clone(), untimed(given.clone())],
        false => [untimed(by_name), untimed(given.clone()), given.clone()],
    };
    read(&ways[0]).or_else(|_| {
        read(&ways[1]).or_else(|failure| {
            read(&ways[2]).ok().filter(|_| !ordered || names.len() > 1).ok_or(failure)
        })
    })
}

fn check_step(given: Option<Clock>, step: f64, path: &Path) -> Result<(), Failure> {
    let Some(given) = given.filter(|given| (given.dt / step - 1.0).abs() > 0.01) else {
        return Ok(());
    };
    Err(Failure::Data(format!(
        "{}: its step is {}, but the model's data had {step}; resample it, or pass --dt if they are the same",
        path.display(),
        given.dt
    )))
}

/// The last trajectory of a file that a forecast goes on from, and the clock at its end.
pub fn history(
    analysis: &Analysis,
    path: &Path,
    reading: &Reading,
) -> Result<(Matrix, Clock), Failure> {
    let Found { rows: history, clock: given, .. } = read(
        analysis.field(),
        &signal_names(analysis),
        path,
        &state_options(analysis, reading),
        true,
    )?
    .announced();
    let step = analysis.dt() / analysis.stride() as f64;
    let first = history.starts().last().copied().unwrap_or(0);
    let has_memory = analysis.model().dictionary().window() > 1 || analysis.is_plant();
    check_step(given.filter(|_| has_memory && reading.options().dt.is_none()), step, path)?;
    let counted = Clock::new(step, (history.rows() - first - 1) as f64 * step, Default::default());
    let mut clock = given.unwrap_or(counted);
    clock.dt = analysis.dt();
    Ok((history.states().select_rows(first..history.rows()), clock))
}

/// Whether the names are only those that columns get when they have none.
fn are_numbered(names: &[String], letter: char) -> bool {
    (1..).zip(names).all(|(k, name)| *name == format!("{letter}{k}"))
}

/// The future inputs in a file, which may hold other columns too. Returns the first `steps` rows.
pub fn future_inputs(
    analysis: &Analysis,
    path: &Path,
    options: &ReadOptions,
    steps: Option<usize>,
) -> Result<Matrix, Failure> {
    let (names, file) = (analysis.input_names(), path.display());
    if names.is_empty() {
        return Ok(Matrix::zeros(0, 0));
    }
    let found = read(None, names, path, options, true);
    let found = found
        .map_err(|failure| failure.with(&format!("the model's inputs are {}", names.join(", "))))?;
    let is_known = |name: &String| names.iter().any(|other| other.eq_ignore_ascii_case(name));
    let is_chosen = !options.columns.is_empty() || are_numbered(names, 'u');
    if !is_chosen && !found.names.iter().all(is_known) {
        return Err(Failure::Data(format!(
            "{file}: it has {}, but the model's inputs are {}; rename the columns, or choose them with --columns",
            found.names.join(", "),
            names.join(", ")
        )));
    }
    check_step(found.clock.filter(|_| options.dt.is_none()), analysis.dt(), path)?;
    let found = found.announced();
    let (inputs, rows) = (found.rows.states(), found.rows.rows());
    match steps.unwrap_or(rows) {
        steps if steps <= rows => Ok(inputs.select_rows(0..steps)),
        steps => Err(Failure::Data(format!(
            "{file}: it has {rows} rows of inputs, too few for {steps} steps; give more rows, or fewer --steps"
        ))),
    }
}
