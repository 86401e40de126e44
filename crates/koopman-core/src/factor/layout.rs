//! Which column of the factor holds what.
//!
//! P comes first. Then comes Q or, with delays, only the part of Q that is not already in P.
//! Last come the constant and the state at both times, where the dictionary lacks them: modes,
//! energies and forecasts need them. After those comes what the inputs add.

use crate::Dictionary;

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub width: usize,
    /// Columns from here on are not observables.
    pub extras: usize,
    /// The column of each observable at the second state.
    pub q: Vec<usize>,
    pub one: usize,
    /// The first columns of the first state and of the second.
    pub now: usize,
    pub next: usize,
    /// What those columns are measured from; empty for 0.
    pub origin: Vec<f64>,
    /// The first column of the inputs, which go on to the end.
    pub drive: usize,
}

impl Layout {
    pub fn of(dictionary: &Dictionary) -> Self {
        let (n, varying) = (dictionary.size(), dictionary.varying());
        let (q, one, state): (Vec<usize>, _, _) = match dictionary.delays() {
            None => {
                ((n..2 * n).collect(), dictionary.constants().first().copied(), dictionary.state())
            }
            Some(_) => {
                let k = varying.len();
                let q = std::iter::once(0).chain(n..n + k).chain(1..n - k).collect();
                (
                    q,
                    Some(0),
                    dictionary
                        .state()
                        .map(|(j, origin)| (1 + varying.partition_point(|&v| v < j), origin)),
                )
            }
        };
        let extras = n + if dictionary.delays().is_some() { varying.len() } else { n };
        let mut width = extras;
        let mut append = |count: usize| {
            width += count;
            width - count
        };
        let one = one.unwrap_or_else(|| append(1));
        let (now, next, origin) = match state {
            Some((j, origin)) => (j, q[j], origin.to_vec()),
            None => {
                (append(dictionary.coordinates()), append(dictionary.coordinates()), Vec::new())
            }
        };
        let drive = append(dictionary.drive_size());
        Self { width, extras, q, one, now, next, origin, drive }
    }

    /// The factors of each column, by the numbers of columns. The constant has none, a monomial has
    /// its variables, and anything else is its own.
    pub fn factors(&self, dictionary: &Dictionary) -> Vec<Vec<usize>> {
        let mut all = Vec::new();
        if dictionary.delays().is_none() {
            all.extend(dictionary.factors(0));
            all.extend(dictionary.factors(dictionary.size()));
        }
        all.extend((all.len()..self.width).map(|j| vec![j]));
        all
    }
}
