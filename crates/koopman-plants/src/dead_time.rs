//! The dead time of each input: the whole steps before it begins to act.
//!
//! A first guess needs no order. The outputs are regressed on their own past and on a window of the input's, as in
//! an ARX model. The window slides to where it explains most, and its first lags that explain nothing are dropped.
//! That errs on the late side, so the plant's own likelihood then moves each dead time, a step at a time.

use crate::feedback::Feedback;
use crate::linear::Draft;
use crate::order::searched;
use crate::response::profile_error;
use crate::runs::Runs;
use crate::scaling::Scaling;
use koopman_core::{Matrix, Result};
use koopman_estimation::{AMPLE_PER_PARAMETER, GRAM_RIDGE, OVERWHELMING, SURE};
use koopman_linalg::{Cholesky, dot};

/// A dead time has at most this many steps, and a third of a run.
const LONGEST: usize = 400;
/// The regression has at most this many lags of the outputs in all, and as many of each input.
const LAGS: usize = 20;
/// It uses this many rows.
const ROWS: usize = 4096;
/// The order is searched again at most this many times, as the dead times move.
const ROUNDS: usize = 3;

/// The longest dead time that some runs can show.
pub(crate) fn longest(runs: &Runs) -> usize {
    LONGEST.min(runs.usual_length() / 3)
}

/// The products between lags of some signals, about their means.
struct Lagged {
    /// Each signal of each run, after `reach` copies of its first value.
    padded: Vec<Vec<Vec<f64>>>,
    reach: usize,
    lags: usize,
    outputs: usize,
    rows: usize,
    products: std::collections::HashMap<[usize; 4], f64>,
}

impl Lagged {
    fn new(runs: &Runs) -> Self {
        let lags = LAGS
            .min(runs.rows() / (AMPLE_PER_PARAMETER * (1 + runs.inputs())))
            .min(runs.usual_length() / 3)
            .max(1);
        let reach = longest(runs) + lags;
        let padded = |part: &Matrix| {
            let values = part.real_values().unwrap_or_default().chunks(part.rows());
            values.map(|signal| [&vec![signal[0]; reach], signal].concat()).collect()
        };
        let padded = runs.parts.iter().map(padded).collect();
        Self {
            padded,
            reach,
            lags,
            outputs: runs.outputs,
            rows: runs.rows(),
            products: Default::default(),
        }
    }

    /// The product of two signals, each at a lag. The constant is a signal past the last.
    fn product(&mut self, (a, lag_a): (usize, usize), (b, lag_b): (usize, usize)) -> f64 {
        if let Some(&known) = self.products.get(&[a, lag_a, b, lag_b]) {
            return known;
        }
        let earlier =
            self.products.get(&[a, lag_a.wrapping_sub(1), b, lag_b.wrapping_sub(1)]).copied();
        let (mut product, reach) = (earlier.unwrap_or(0.0), self.reach);
        for run in &self.padded {
            let rows = run[0].len() - reach;
            let at =
                |signal: usize, lag: usize| run.get(signal).map(|values| &values[reach - lag..]);
            product += match (at(a, lag_a), at(b, lag_b)) {
                // Both a lag further back, the sum gains a first term and loses its last.
                (Some(x), Some(y)) if earlier.is_some() => x[0] * y[0] - x[rows] * y[rows],
                (Some(x), Some(y)) => dot(&x[..rows], &y[..rows]),
                (Some(x), None) | (None, Some(x)) => x[..rows].iter().sum(),
                (None, None) => rows as f64,
            };
        }
        self.products.extend([([a, lag_a, b, lag_b], product), ([b, lag_b, a, lag_a], product)]);
        product
    }

    /// The deviance of the regression with these dead times, as none, one and then more of an input's first lags are
    /// dropped.
    fn deviances(&mut self, dead_times: &[usize], input: usize) -> Vec<f64> {
        let (outputs, lags) = (self.outputs, self.lags);
        let window = |j: usize| (1..=lags).rev().map(move |lag| (outputs + j, dead_times[j] + lag));
        let mut columns = vec![(outputs + dead_times.len(), 0)];
        columns.extend(
            (1..=lags.div_ceil(outputs)).flat_map(|lag| (0..outputs).map(move |j| (j, lag))),
        );
        columns
            .extend((0..dead_times.len()).filter(|&j| j != input).chain([input]).flat_map(window));
        let known = columns.len();
        columns.extend((0..outputs).map(|j| (j, 0)));
        let gram = Matrix::from_fn(columns.len(), columns.len(), |i, j| {
            if i <= j { self.product(columns[i], columns[j]) } else { 0.0 }
        });
        let gram =
            Matrix::from_fn(gram.rows(), gram.rows(), |i, j| gram.get(i.min(j), i.max(j)).re);
        let root = Cholesky::new(&gram, GRAM_RIDGE);
        let deviance = |dropped: usize| {
            let left = root.triangle().block(known - dropped..columns.len(), known..columns.len());
            2.0 * (self.rows - known.min(self.rows)) as f64
                * crate::subspace::log_volume(&left, 0.0)
        };
        (0..lags).map(deviance).collect()
    }
}

/// A first guess at the dead times, and whether the regression rules out that there are none.
pub(crate) fn guess(runs: &Runs) -> Result<(Vec<usize>, bool)> {
    let first = runs.within(0..ROWS);
    let scaled = Scaling::of(&first)?.apply(&first);
    let (mut lagged, none) = (Lagged::new(&scaled), vec![0; runs.inputs()]);
    let (mut dead_times, longest, lags) = (none.clone(), longest(&scaled), lagged.lags);
    // Each input is placed twice if there are several, as the others may have hidden it at first.
    for input in (0..none.len()).cycle().take(2 * none.len() - 1) {
        let mut at = |steps: usize| {
            dead_times[input] = steps;
            (steps, lagged.deviances(&dead_times, input))
        };
        // A later window must explain clearly more than the first does.
        let price = SURE.among(longest as f64).chi_square(lags * scaled.outputs);
        let cost = |(steps, deviances): &(usize, Vec<f64>)| {
            deviances[0] + if *steps > 0 { price } else { 0.0 }
        };
        let windows = (0..=longest).step_by(lags.div_ceil(4)).map(&mut at);
        let Some((start, deviances)) = windows.min_by(|a, b| cost(a).total_cmp(&cost(b))) else {
            continue;
        };
        let is_idle = |&count: &usize| {
            deviances[count] - deviances[0] < SURE.chi_square(count * scaled.outputs)
        };
        let idle = (1..lags).take_while(is_idle).count();
        // An input of which no lag explains anything has no dead time to show.
        dead_times[input] =
            if idle + 1 < lags || start > 0 { longest.min(start + idle) } else { 0 };
    }
    let gain = lagged.deviances(&none, 0)[0] - lagged.deviances(&dead_times, 0)[0];
    Ok((dead_times, gain > OVERWHELMING.chi_square(lags * scaled.outputs * none.len())))
}

/// The dead times of a plant, their errors, and the draft of its model behind them.
pub(crate) struct Delayed {
    pub dead_times: Vec<usize>,
    pub errors: Vec<f64>,
    pub paths: [Feedback; 2],
    pub draft: Draft,
}

impl Delayed {
    fn at(runs: &Runs, dead_times: Vec<usize>) -> Result<Self> {
        let late = runs.delayed(&dead_times, skipped(&dead_times));
        let paths = Feedback::of(&late)?;
        let draft =
            Draft::of(&late, (0..runs.inputs()).filter(|_| paths[0].has_direct_path).collect())?;
        Ok(Self { errors: vec![profile_error(0, &[]); dead_times.len()], dead_times, paths, draft })
    }

    /// The runs that its model is of.
    pub fn runs(&self, runs: &Runs) -> Runs {
        runs.delayed(&self.dead_times, skipped(&self.dead_times))
    }

    /// The cost of its model, refitted to the searched rows with other dead times. To have one costs what chance
    /// seldom gains.
    fn cost(&self, runs: &Runs, dead_times: &[usize], skipped: usize) -> f64 {
        let stated = dead_times.iter().filter(|&&steps| steps > 0).count() as f64;
        self.draft.cost_on(&searched(&runs.delayed(dead_times, skipped)))
            + stated * SURE.chi_square(1)
    }

    /// The dead times after each has been moved while that gained this much, at the same order; and their errors.
    fn walked(&self, runs: &Runs, least_gain: f64) -> (Vec<usize>, Vec<f64>) {
        let (mut dead_times, mut errors) = (self.dead_times.clone(), self.errors.clone());
        let skipped = skipped(&dead_times) + ROUNDS;
        for input in (0..dead_times.len()).filter(|&j| self.dead_times[j] > 0) {
            let cost = |steps: usize| {
                let mut moved = dead_times.clone();
                moved[input] = steps;
                (steps, self.cost(runs, &moved, skipped))
            };
            let mut profile = vec![cost(dead_times[input])];
            let mut best = profile[0];
            for direction in [-1, 1] {
                let mut steps = dead_times[input];
                // It goes on as far as a dead time is still likely, which gives the error too.
                while let Some(next) =
                    steps.checked_add_signed(direction).filter(|&next| next <= skipped)
                {
                    let tried = cost(next);
                    profile.push(tried);
                    best = if tried.1 < best.1 - least_gain { tried } else { best };
                    if tried.1 > best.1 + SURE.chi_square(1) || next.abs_diff(best.0) >= ROUNDS {
                        break;
                    }
                    steps = next;
                }
            }
            (dead_times[input], errors[input]) = (best.0, profile_error(best.0, &profile));
        }
        (dead_times, errors)
    }

    pub fn find(runs: &Runs) -> Result<Self> {
        let none = vec![0; runs.inputs()];
        let (guessed, is_sure) = guess(runs)?;
        if guessed == none {
            return Self::at(runs, none);
        }
        let mut found = Self::at(runs, guessed)?;
        for round in 0..ROUNDS {
            // Too late a guess has raised the order, and at that order too early a one fits as well.
            let (moved, errors) =
                found.walked(runs, if round == 0 { SURE.chi_square(1) } else { 0.0 });
            found.errors = errors;
            if moved != found.dead_times {
                found = Self { errors: found.errors, ..Self::at(runs, moved)? };
            } else if round > 0 {
                break;
            }
        }
        if is_sure || found.dead_times == none {
            return Ok(found);
        }
        // Under a smooth or periodic input, the regression cannot tell one lag from another.
        let (prompt, skipped) = (Self::at(runs, none)?, skipped(&found.dead_times));
        let cost = |it: &Self| it.cost(runs, &it.dead_times, skipped);
        Ok(if cost(&found) < cost(&prompt) { found } else { prompt })
    }
}

/// The first rows of a run, in which some input is not known yet.
pub(crate) fn skipped(dead_times: &[usize]) -> usize {
    dead_times.iter().copied().max().unwrap_or(0)
}
