//! A pattern that first appears after the rows that a compression was learnt from.

use koopman_core::{Compression, Matrix, Notice, Setting, Snapshots, message};

/// What the compression misses is averaged over this many rows.
const ROWS: usize = 32;
/// Later rows may exceed the mean of that by this many times as much as the head's did, and by this
/// share of it, or of all the variance.
const LEEWAY: f64 = 3.0;
const SHARE: [f64; 2] = [0.1, 1e-8];

/// The square of what a compression misses of each row that is no gap, and the row.
fn misses(compression: &Compression, states: &Matrix) -> impl Iterator<Item = (usize, f64)> {
    let missed = states - &compression.expand(&compression.compress(states));
    let squares = missed.transpose().col_norms().into_iter().map(|size| size * size);
    squares.enumerate().filter(|(_, square)| square.is_finite())
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The most that later rows may be missed by, from the `states` of the head.
pub(super) fn limit(compression: &Compression, states: &Matrix) -> f64 {
    let squares: Vec<f64> = misses(compression, states).map(|own| own.1).collect();
    let usual = mean(&squares);
    let most = squares.chunks_exact(ROWS).map(mean).fold(usual, f64::max);
    let variance = states.minus_row(&states.col_means()).norm().powi(2) / states.rows() as f64;
    // The axes have fitted some of the head's noise, and will miss as much again in other rows.
    let fitted = 2.0 * (compression.rank() + 1) as f64 / states.rows() as f64;
    usual * (1.0 + SHARE[0] + fitted) + LEEWAY * (most - usual) + SHARE[1] * variance
}

/// Looks through consecutive blocks for rows that a compression misses more of than it should.
pub struct Watch<'a> {
    compression: &'a Compression,
    limit: f64,
    /// The place at which the current rows began, and their misses.
    start: String,
    squares: Vec<f64>,
    pub found: Option<Notice>,
}

impl<'a> Watch<'a> {
    pub(super) fn new(compression: &'a Compression, limit: f64) -> Self {
        Self { compression, limit, start: String::new(), squares: Vec::new(), found: None }
    }

    pub fn push(&mut self, block: &Snapshots) {
        if self.found.is_some() || block.states().cols() != self.compression.variables() {
            return;
        }
        for (row, square) in misses(self.compression, block.states()) {
            if self.squares.is_empty() {
                self.start = block.place(row);
            }
            self.squares.push(square);
            if self.squares.len() == ROWS && mean(&std::mem::take(&mut self.squares)) > self.limit {
                self.found = Some(self.note());
                return;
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
