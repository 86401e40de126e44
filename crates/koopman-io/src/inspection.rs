//! What a file holds and how it would be read, without a fit.

use crate::series::Series;
use crate::{Input, ReadOptions, Result, format_time};
use koopman_core::{Clock, Notice, TimeScale, Wording};
use serde::Serialize;

/// The text lists at most this many variables, and this many columns.
const LISTED: usize = 40;

/// What [`inspect`] finds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// The name of the format.
    pub kind: String,
    /// The path and the description of each variable or sheet.
    pub variables: Vec<(String, String)>,
    /// How it would be read; none if it would not.
    pub reading: Option<Reading>,
    /// Why it would not, and the way out.
    pub problem: Option<String>,
}

/// How a file would be read.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Reading {
    /// The variable or sheet; empty if the file has only one table.
    pub variable: String,
    /// The names of the state's columns; empty if they have none.
    pub columns: Vec<String>,
    /// The number of those columns.
    pub width: usize,
    /// The shape of a snapshot, masked points and all.
    pub shape: Vec<usize>,
    /// The rows, with those that stand for skipped times.
    pub rows: u64,
    /// Those that lack a value.
    pub gaps: u64,
    /// The trajectories.
    pub trajectories: u64,
    /// Where the time or the step comes from, in words.
    pub time: Option<String>,
    /// The step.
    pub dt: f64,
    /// `s` for dates and times of day.
    pub time_unit: Option<String>,
    /// The time of the last row.
    pub end: String,
    /// What would be passed over, and the like.
    pub notes: Vec<String>,
}

impl Reading {
    fn add(&mut self, series: &mut Series, wording: Wording) -> Result<()> {
        while let Some(block) = series.next()? {
            self.rows += block.rows() as u64;
            self.gaps +=
                block.states().finite_rows().iter().filter(|is_whole| !**is_whole).count() as u64;
            self.trajectories += block.starts().len() as u64;
        }
        let clock: Clock = series.clock();
        (self.columns, self.width, self.time) =
            (series.names(), series.variables(), series.time_column());
        self.shape = series.field(0).map_or(vec![self.width], |field| field.shape());
        (self.dt, self.end) = (clock.dt, format_time(clock.end, &clock));
        self.time_unit = (clock.scale != TimeScale::Plain).then(|| "s".into());
        for note in [series.warnings(), series.notes()]
            .concat()
            .iter()
            .map(|note: &Notice| note.worded(wording))
        {
            if !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
        Ok(())
    }

    fn lines(&self) -> Vec<(&'static str, String)> {
        let more = if self.columns.len() > LISTED { ", …" } else { "" };
        let names = self.columns[..self.columns.len().min(LISTED)].join(", ");
        let shape: Vec<String> = self.shape.iter().map(usize::to_string).collect();
        let columns = match self.shape == [self.width] {
            true if names.is_empty() => self.width.to_string(),
            true => format!("{}: {names}{more}", self.width),
            false => format!("{}, of a snapshot of {}", self.width, shape.join(" x ")),
        };
        let unit = self.time_unit.as_ref().map_or(String::new(), |unit| format!(" {unit}"));
        let source = self.time.as_ref().map_or(String::new(), |origin| format!("from {origin}; "));
        let step = format_time(self.dt, &Clock::new(self.dt, 0.0, TimeScale::Plain));
        let mut lines = vec![
            ("reads", self.variable.clone()),
            ("columns", columns),
            ("rows", format!("{}, in {} trajectory(s)", self.rows, self.trajectories)),
            ("gaps", format!("{} row(s) lack a value", self.gaps)),
            ("time", format!("{source}step {step}{unit}; ends at {}", self.end)),
        ];
        lines.retain(|line| !line.1.is_empty());
        lines.extend(self.notes.iter().map(|note| ("note", note.clone())));
        lines
    }
}

impl Inspection {
    /// The same as JSON.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default()
    }
}

impl std::fmt::Display for Inspection {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut lines = vec![("format", self.kind.clone())];
        for (k, (path, description)) in self.variables.iter().take(10 * LISTED).enumerate() {
            lines.push((if k == 0 { "holds" } else { "" }, format!("{path}  {description}")));
        }
        lines.extend(self.reading.iter().flat_map(Reading::lines));
        // The variables are listed already.
        lines.extend(
            self.problem
                .iter()
                .map(|text| ("problem", text.lines().next().unwrap_or("").replace(" from:", ""))),
        );
        lines.iter().try_for_each(|(label, text)| {
            writeln!(out, "{label:8} {}", text.replace(char::is_control, " "))
        })
    }
}

/// Reads a file to its end as a record, and tells what it found. A file whose variables can be listed
/// but not read as the options stand gives a `problem`, and no error.
pub fn inspect(input: Input, options: &ReadOptions) -> Result<Inspection> {
    crate::reader::check(options)?;
    let name = input.name().to_owned();
    let worded = |fault: crate::error::Fault| fault.worded(&name, options.wording);
    let (kind, contents) = input.open(options).map_err(worded)?;
    let variables = contents.listing();
    let read = || -> Result<Reading> {
        let parts = contents.parts(options).map_err(worded)?;
        let more =
            if parts.len() > 1 { format!(" and {} more", parts.len() - 1) } else { String::new() };
        let mut reading =
            Reading { variable: format!("{}{more}", parts[0].variable), ..Reading::default() };
        for part in parts {
            let mut series =
                Series::new(&name, part.table, options, !options.unordered).map_err(worded)?;
            reading.add(&mut series, options.wording)?;
        }
        Ok(reading)
    };
    let (reading, problem) = match read() {
        Ok(reading) => (Some(reading), None),
        Err(error) if variables.is_empty() => return Err(error),
        Err(error) => (None, Some(error.to_string())),
    };
    Ok(Inspection { kind: kind.to_owned(), variables, reading, problem })
}
