//! The trajectories of a list, such as MATLAB's cell array.

use super::coordinates::TELLING;
use super::{Catalog, Content, Variable};
use crate::ReadOptions;
use crate::time::{keeps_pace, rising_share};
use koopman_core::Notice;

/// Matrices of at most this many rows, and this many times as many columns, have time along their columns.
const FEW_ROWS: u64 = 16;
const LONG: u64 = 100;

/// One trajectory: its variable, how to read it, and what to say of that.
pub(super) struct Run {
    pub index: usize,
    pub options: ReadOptions,
    pub note: Option<Notice>,
}

impl Catalog {
    /// The cells of times and of values, if a list of N x 2 or 2 x N cells pairs them so.
    fn timed_cells(&self, list: &Variable) -> Option<Vec<(usize, usize)>> {
        let (cells, half) = (&list.children, list.children.len() / 2);
        let pairs: Vec<(usize, usize)> = match list.shape[..] {
            [rows, 2] if rows == half as u64 => {
                (0..half).map(|k| (cells[k], cells[half + k])).collect()
            }
            [2, columns] if columns == half as u64 => {
                (0..half).map(|k| (cells[2 * k], cells[2 * k + 1])).collect()
            }
            _ => return None,
        };
        let is_timed = |&(times, values): &(usize, usize)| {
            let (times, values) = (&self.variables[times], &self.variables[values]);
            let (stamps, signal) = (times.head(TELLING), values.head(TELLING));
            let is_time = rising_share(&stamps) == 1.0
                && (keeps_pace(&stamps) || rising_share(&signal) < 1.0);
            is_time && !values.axes_for(times).is_empty()
        };
        (half > 0 && pairs.iter().all(is_timed)).then_some(pairs)
    }

    /// Whether matrices agree in their rows, and have a number of columns that only time would have.
    fn run_along_columns(&self, cells: &[usize]) -> bool {
        let shape = |&cell: &usize| match (
            &self.variables[cell].content,
            &self.variables[cell].shape[..],
        ) {
            (Content::Numbers(_), &[rows @ (2..), columns]) => Some((rows, columns)),
            _ => None,
        };
        let Some(shapes) = cells.iter().map(shape).collect::<Option<Vec<(u64, u64)>>>() else {
            return false;
        };
        let Some(&(rows, columns)) = shapes.first() else { return false };
        let is_long = rows <= FEW_ROWS && columns >= LONG * rows;
        shapes.iter().all(|shape| shape.0 == rows)
            && (is_long || shapes.iter().any(|shape| shape.1 != columns))
    }

    pub(super) fn runs(&self, list: &Variable, options: &ReadOptions) -> Vec<Run> {
        if let Some(pairs) = self.timed_cells(list).filter(|_| options.time.is_none()) {
            let run = |(times, index): (usize, usize)| {
                let time = Some(self.variables[times].path.clone());
                Run { index, options: ReadOptions { time, ..options.clone() }, note: None }
            };
            return pairs.into_iter().map(run).collect();
        }
        // MATLAB fills the cells that were never set with empty arrays.
        let is_set = |&cell: &usize| {
            !matches!(self.variables[cell].content, Content::Numbers(_))
                || self.variables[cell].size() > 0
        };
        let cells: Vec<usize> = list.children.iter().copied().filter(is_set).collect();
        let is_turned = !options.transpose && self.run_along_columns(&cells);
        let options = ReadOptions { transpose: options.transpose || is_turned, ..options.clone() };
        let message =
            "time is taken to run along the columns of each cell's matrix, as its shape suggests";
        let note = is_turned.then(|| Notice::new("long-axis", message));
        cells
            .into_iter()
            .map(|index| Run { index, options: options.clone(), note: note.clone() })
            .collect()
    }
}
