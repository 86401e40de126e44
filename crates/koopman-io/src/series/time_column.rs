//! The time of each row, once it is known which columns hold it.

use super::calendar::Calendar;
use crate::table::{Header, Rows};
use crate::time::Sampling;
use koopman_core::{Notice, Setting, TimeScale, message};

#[derive(Clone, Debug)]
pub(super) enum TimeColumn {
    Plain(usize),
    /// The number of each sample of an instrument that states its step.
    Counted(usize, Sampling),
    Calendar(Calendar),
}

impl TimeColumn {
    /// The coarsest first.
    pub fn columns(&self) -> Vec<usize> {
        match self {
            Self::Plain(column) | Self::Counted(column, _) => vec![*column],
            Self::Calendar(calendar) => calendar.columns(),
        }
    }

    pub fn scale(&self) -> TimeScale {
        match self {
            Self::Plain(_) | Self::Counted(..) => TimeScale::Plain,
            Self::Calendar(calendar) => calendar.scale(),
        }
    }

    /// What the user should know of how its numbers are taken.
    pub fn notes(&self, header: &Header) -> Vec<Notice> {
        let digits = |(column, pattern): (usize, &str)| {
            let message = message![
                format!(
                    "{} is read as {pattern}; if it is not that, pass ",
                    header.describe(column)
                ),
                Setting::named("time").to("none"),
                " and ",
                Setting::named("dt"),
            ];
            Notice::advising("clock-digits", message)
        };
        match self {
            Self::Calendar(calendar) => calendar.patterns().map(digits).collect(),
            _ if header.name(self.columns()[0]).to_lowercase().contains("date") => {
                let message = "the dates are plain numbers, so periods are in their unit: days, if they are a spreadsheet's";
                vec![Notice::new("numeric-dates", message)]
            }
            _ => Vec::new(),
        }
    }

    /// The time of the next row, whose cells `at` gives: NaN if it is missing, and infinite if it is no date.
    pub fn stamp(&mut self, at: impl Fn(usize) -> f64) -> f64 {
        match self {
            Self::Plain(column) => at(*column),
            Self::Counted(column, sampling) => sampling.start + at(*column) * sampling.step,
            Self::Calendar(calendar) => calendar.stamp(at).unwrap_or(f64::INFINITY),
        }
    }

    /// The time of each of the next rows.
    pub fn read(&mut self, rows: &Rows) -> Vec<f64> {
        (0..rows.len()).map(|row| self.stamp(|column| rows.values.get(row, column).re)).collect()
    }
}
