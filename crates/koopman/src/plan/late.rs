//! A pattern that first appears after the rows that a compression was learnt from.

use crate::Projection;
use koopman_core::{Notice, Setting, message};

/// What the compression misses is averaged over this many rows.
const ROWS: usize = 32;
/// Later rows may exceed the mean of that by this many times as much as the head's did, and by this
/// share of it, or of all the variance.
const LEEWAY: f64 = 3.0;
const SHARE: [f64; 2] = [0.1, 1e-8];

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The most that later rows may be missed by, from those `rows` of the head that are no gaps.
pub(super) fn limit(head: &Projection, rows: &[usize]) -> f64 {
    let (all, coordinates) = (head.misses(), head.coordinates.select_rows(rows.iter().copied()));
    let squares: Vec<f64> = rows.iter().map(|&row| all[row]).collect();
    let usual = mean(&squares);
    let most = squares.chunks_exact(ROWS).map(mean).fold(usual, f64::max);
    let kept = coordinates.minus_row(&coordinates.col_means()).norm().powi(2) / rows.len() as f64;
    // The axes have fitted some of the head's noise, and will miss as much again in other rows.
    let fitted = 2.0 * (coordinates.cols() + 1) as f64 / rows.len() as f64;
    usual * (1.0 + SHARE[0] + fitted) + LEEWAY * (most - usual) + SHARE[1] * (kept + usual)
}

/// Looks through consecutive blocks for rows that a compression misses more of than it should.
pub struct Watch {
    limit: f64,
    /// The place at which the current rows began, and their misses.
    start: String,
    squares: Vec<f64>,
    pub found: Option<Notice>,
}

impl Watch {
    pub(super) fn new(limit: f64) -> Self {
        Self { limit, start: String::new(), squares: Vec::new(), found: None }
    }

    /// Takes the projection of the next rows, which `place` names.
    pub fn push(&mut self, rows: &Projection, place: impl Fn(usize) -> String) {
        for (row, square) in rows.misses().into_iter().enumerate() {
            if self.found.is_some() || !square.is_finite() {
                continue;
            }
            if self.squares.is_empty() {
                self.start = place(row);
            }
            self.squares.push(square);
            if self.squares.len() == ROWS && mean(&std::mem::take(&mut self.squares)) > self.limit {
                self.found = Some(self.note());
            }
        }
    }

    fn note(&self) -> Notice {
        let message = message![
            format!(
                "from about {}, the field holds a pattern that its first rows lack; the principal components are learnt from those, so it is left out; analyse the later part on its own, with ",
                self.start
            ),
            Setting::named("rows"),
        ];
        Notice::advising("late-pattern", message)
    }
}
