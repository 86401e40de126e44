//! LabVIEW's `.lvm`, tidied line by line into a table with tabs. Its headers may come again before
//! each segment, and each channel may have a column of times.

use crate::error::{Fault, Parsed};
use crate::time::Sampling;
use koopman_core::Notice;

pub(super) const MARK: &str = "LabVIEW Measurement";
const TIMES: &str = "X_Value";
const STEP: &str = "Delta_X";
const START: &str = "X0";

pub(super) struct Labview {
    separator: char,
    has_times: bool,
    in_header: bool,
    /// The first number of each line of the first headers.
    stated: Vec<(String, f64)>,
    /// The names of the columns, without that of the comments.
    names: Vec<String>,
    segments: u64,
    comments: u64,
    /// Whether the user has given the step or chosen the channels, so that other steps may not matter.
    is_lenient: bool,
    pub warnings: Vec<Notice>,
}

impl Labview {
    /// From the first line, in which the separator follows the mark.
    pub fn new(first: &str, is_lenient: bool) -> Self {
        let separator = if first[MARK.len()..].starts_with(',') { ',' } else { '\t' };
        Self {
            separator,
            has_times: true,
            in_header: true,
            stated: Vec::new(),
            names: Vec::new(),
            segments: 0,
            comments: 0,
            is_lenient,
            warnings: Vec::new(),
        }
    }

    pub fn sampling(&self) -> Option<Sampling> {
        Sampling::among(&self.stated)
    }

    pub fn notes(&self) -> impl Iterator<Item = Notice> {
        let joined = format!("its {} segments are taken to follow one another", self.segments);
        let comments = format!("{} comment(s) beside the data were passed over", self.comments);
        let notes =
            [(self.segments > 1, "segments", joined), (self.comments > 0, "comments", comments)];
        notes
            .into_iter()
            .filter(|entry| entry.0)
            .map(|(_, code, message)| Notice::new(code, message))
    }

    fn is_kept(&self, column: usize) -> bool {
        self.names[column] != TIMES || (column == 0 && self.has_times)
    }

    /// Checks that a header gives each channel the file's first step, or the first channel's start.
    fn check_timing(&mut self, name: &str, cells: &[&str], number: u64) -> Parsed<()> {
        let values: Vec<f64> =
            cells.iter().filter_map(|cell| cell.replace(',', ".").parse().ok()).collect();
        let is_step = name == STEP;
        // With a column of times, a segment's rows say when they are.
        let stated =
            self.sampling().map(|sampling| sampling.step).filter(|_| is_step && !self.has_times);
        let Some(first) = stated.or(values.first().copied()) else { return Ok(()) };
        let Some(other) = values.iter().find(|&&value| value != first) else { return Ok(()) };
        let found =
            format!("its channels or segments differ in {name}, which is {first} and {other}");
        if is_step && !self.is_lenient {
            return Err(Fault::at(number, format!("{found}; save those of one step alone")));
        }
        let warning = Notice::new(
            "different-clocks",
            format!("{found}; all are taken at the times of the first"),
        );
        if self.warnings.is_empty() {
            self.warnings.push(warning);
        }
        Ok(())
    }

    /// The line of names, the first time that it comes.
    fn heading(&mut self, cells: &[&str], number: u64) -> Parsed<Option<String>> {
        let names: Vec<String> = cells
            .iter()
            .take_while(|cell| **cell != "Comment")
            .map(|cell| cell.to_string())
            .collect();
        (self.in_header, self.segments) = (false, self.segments + 1);
        if self.segments > 1 && names != self.names {
            return Err(Fault::at(
                number,
                "this segment has other channels than the first; save each segment alone",
            ));
        }
        self.names = names;
        let name = |j: usize| if self.names[j] == TIMES { "time" } else { &self.names[j] };
        let kept: Vec<&str> =
            (0..self.names.len()).filter(|&j| self.is_kept(j)).map(name).collect();
        Ok((self.segments == 1).then(|| kept.join("\t")))
    }

    fn row(&mut self, cells: &[&str], number: u64) -> Parsed<String> {
        let cell = |j: usize| cells.get(j).copied().unwrap_or("");
        let (kept, times): (Vec<usize>, Vec<usize>) =
            (0..self.names.len()).partition(|&j| self.is_kept(j));
        if times.iter().any(|&j| !cell(j).is_empty() && cell(j) != cell(0)) {
            return Err(Fault::at(
                number,
                "its channels have different times; save those of one rate alone",
            ));
        }
        self.comments += u64::from(!cell(self.names.len()).is_empty());
        Ok(kept.into_iter().map(cell).collect::<Vec<_>>().join("\t").replace(',', "."))
    }

    /// A line as the table has it; none for one of a header.
    pub fn tidy(&mut self, line: &str, number: u64) -> Parsed<Option<String>> {
        let cells: Vec<&str> = line.split(self.separator).map(str::trim).collect();
        if let [name @ (STEP | START), ref values @ ..] = cells[..] {
            self.check_timing(name, values, number)?;
        }
        match cells[..] {
            [TIMES, ..] => return self.heading(&cells, number),
            ["Channels" | "***Start_Special***", ..] => self.in_header = true,
            ["***End_Special***", ..] => self.in_header = self.names.is_empty(),
            ["X_Columns", choice, ..] => self.has_times = choice != "No",
            [name, value, ..] if self.names.is_empty() => {
                self.stated.extend(
                    value.replace(',', ".").parse().ok().map(|value| (name.to_owned(), value)),
                );
            }
            _ if self.in_header || cells.iter().all(|cell| cell.is_empty()) => {}
            _ => return self.row(&cells, number).map(Some),
        }
        Ok(None)
    }
}
