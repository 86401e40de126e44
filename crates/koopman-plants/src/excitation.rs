//! Persistency of excitation: inputs that cannot show a plant.
//!
//! An input is persistently exciting of order n if n of its lags are independent. See Ljung, *System
//! Identification*, section 13.2.

use crate::runs::{Runs, stacked};
use crate::scaling::moments;
use crate::subspace::leftover;
use koopman_core::internal::lagged;
use koopman_core::{Error, Matrix, Message, Result, Setting, Snapshots, message};

/// A signal is a combination of others if they leave less than this share of it. Numbers are seldom
/// saved with fewer digits.
const DEPENDENT: f64 = 1e-4;
/// An input is looked at after this many lags, spread over a third of a run, at this many rows.
pub(crate) const LAGS: usize = 48;
const ROWS: usize = 2048;
/// A pattern across those lags counts if it has this share of the strongest.
const FAINT: f64 = 0.02;
/// A controller is sought that remembers this many rows.
const MEMORY: usize = 6;
/// An input is white if its past leaves this share of it.
const WHITE: f64 = 0.95;

fn refuse(lead: String, tail: impl Into<Message>) -> Result<()> {
    Err(Error::Inputs(message![lead, Setting::named("inputs"), tail.into()]))
}

/// The columns about their means, with unit norm.
fn standardized(signals: &Matrix) -> Matrix {
    let (mean, spreads) = moments(signals);
    let scales: Vec<f64> =
        spreads.iter().map(|&spread| if spread > 0.0 { spread.recip() } else { 0.0 }).collect();
    signals.minus_row(&mean).scale_cols(&scales).normalized()
}

/// Whether a column of unit norm is a combination of others.
fn follows_from(column: &Matrix, others: &Matrix) -> bool {
    others.rows() > 2 * others.cols() + 2
        && others.cols() > 0
        && leftover(others, column).norm() < DEPENDENT
}

/// An error if an input is constant, repeats others, or is a function of the states alone.
pub fn check_inputs(samples: &Snapshots, names: &[String]) -> Result<()> {
    let (runs, variables) = (samples.runs(), samples.states().cols());
    let rows = (0..runs.len()).filter(|&row| runs[row] > 0);
    let lengths: Vec<usize> = runs.iter().copied().filter(|&run| run > 0).collect();
    let signals = standardized(&samples.signals().select_rows(rows));
    if signals.rows() < 2 {
        return Ok(());
    }
    for (j, name) in names.iter().enumerate() {
        let input = signals.col(variables + j);
        if input.norm() == 0.0 {
            return refuse(
                format!(
                    "the input {name} is constant, so it shows nothing of the plant; leave it out of "
                ),
                ", and if it was stepped at the first row, the outputs alone give the poles",
            );
        }
        let earlier = signals.select_cols(variables..variables + j);
        if follows_from(&input, &earlier) {
            let twin = (0..j).find(|&k| follows_from(&input, &earlier.col(k)));
            let twin = twin.map_or_else(
                || format!("a combination of {}", names[..j].join(", ")),
                |k| names[k].clone(),
            );
            return refuse(
                format!(
                    "the input {name} duplicates {twin}, so their effects cannot be told apart; leave it out of "
                ),
                "",
            );
        }
        let is_controlled =
            || samples.next().is_none() && is_controlled(&signals, &lengths, variables, j);
        if follows_from(&input, &signals.select_cols(0..variables + j)) || is_controlled() {
            return refuse_feedback(name);
        }
    }
    Ok(())
}

fn refuse_feedback(name: &str) -> Result<()> {
    let lead = format!(
        "the input {name} is pure feedback: the states give it exactly, so only the closed loop can be seen; add a signal of your own to it, or leave it out of "
    );
    refuse(lead, " to get the closed loop's eigenvalues")
}

/// Whether an input stays as it is in most steps. Its jumps then hold every frequency.
pub(crate) fn is_held(input: &Matrix) -> bool {
    2 * input.complex_values().windows(2).filter(|pair| pair[0] == pair[1]).count() > input.rows()
}

/// Whether a controller with memory makes input `j` from the states. `lengths` are those of the runs
/// that end at each row.
///
/// A controller that also acts at once gives the same samples as a plant with a direct path and no
/// noise. Of those only the PID controller is refused, and only if the input is neither held nor white.
fn is_controlled(signals: &Matrix, lengths: &[usize], variables: usize, j: usize) -> bool {
    let ends = (0..lengths.len()).filter(|&row| lengths[row] > MEMORY);
    let ends: Vec<usize> = ends.step_by(lengths.len().div_ceil(ROWS)).collect();
    if ends.len() < 4 * MEMORY * (variables + 2) {
        return false;
    }
    let (input, states) = (signals.col(variables + j), signals.select_cols(0..variables));
    let ones = Matrix::from_fn(ends.len(), 1, |_, _| 1.0);
    let with_ones = |columns: &Matrix| Matrix::hstack(&[&ones, columns]).normalized();
    let (now, past) =
        (lagged(&input, &ends, 0..1), with_ones(&lagged(&input, &ends, 1..MEMORY + 1)));
    let news = leftover(&past, &now);
    let all_past = Matrix::hstack(&[&past, &lagged(&states, &ends, 1..MEMORY + 1)]);
    let is_delayed =
        news.norm() > DEPENDENT * now.norm() && follows_from(&news.normalized(), &all_past);
    let change = &now - &lagged(&input, &ends, 1..2);
    let is_free = is_held(&input) || news.norm() > WHITE * now.norm();
    let recent = with_ones(&lagged(&states, &ends, 0..3));
    is_delayed
        || (!is_free
            && news.norm() > DEPENDENT * now.norm()
            && follows_from(&change.normalized(), &recent))
}

/// An error if an input is a combination of some `observables`, which have a row for each sample.
pub fn check_observables(
    observables: &Matrix,
    samples: &Snapshots,
    names: &[String],
) -> Result<()> {
    let Some(inputs) = samples.inputs() else { return Ok(()) };
    let both = Matrix::hstack(&[observables, inputs]);
    let complete = both.finite_rows();
    let both = standardized(&both.select_rows((0..both.rows()).filter(|&row| complete[row])));
    let count = observables.cols();
    let is_given = |j: &usize| {
        both.col(count + j).norm() > 0.0
            && follows_from(&both.col(count + j), &both.select_cols(0..count))
    };
    (0..inputs.cols()).find(is_given).map_or(Ok(()), |j| refuse_feedback(&names[j]))
}

/// The number of independent patterns in the richest input: two for each sine, and `LAGS` or
/// nearly for a step or for noise. None if the runs are too short to tell.
pub(crate) fn excitation_order(runs: &Runs) -> Result<Option<usize>> {
    let reach = runs.usual_length() / 3;
    if reach < LAGS {
        return Ok(None);
    }
    // The lags are uneven, so that no period can hide between them.
    let spacing = reach / LAGS;
    let lags: Vec<usize> = (0..LAGS).map(|k| k * spacing + k * k % 251 % spacing).collect();
    let windows = |part: &Matrix, j: usize| {
        let ends: Vec<usize> = (reach..part.rows()).step_by(runs.rows().div_ceil(ROWS)).collect();
        let input = part.col(runs.outputs + j);
        let columns: Vec<Matrix> =
            lags.iter().map(|&lag| lagged(&input, &ends, lag..lag + 1)).collect();
        Matrix::hstack(&columns.iter().collect::<Vec<_>>())
    };
    let rank = |j: usize| {
        if is_held(&stacked(&runs.parts).col(runs.outputs + j)) {
            return Ok(LAGS);
        }
        let all = stacked(&runs.map(0, |part| windows(part, j)).parts);
        let values = all.minus_row(&all.col_means()).triangle().singular_values()?;
        // An input that has come to rest early leaves the whole decay to be seen.
        Ok(if values[0] > 0.0 {
            values.partition_point(|&size| size > FAINT * values[0])
        } else {
            LAGS
        })
    };
    Ok((0..runs.inputs()).map(rank).collect::<Result<Vec<_>>>()?.into_iter().max())
}

/// An error if the inputs are no more than a sine or a ramp each.
pub(crate) fn check_excitation(excitation_order: Option<usize>, names: &[String]) -> Result<()> {
    if excitation_order.is_none_or(|excitation_order| excitation_order > 2) {
        return Ok(());
    }
    let lead = format!(
        "the input {} excites too little: a single sine or a ramp shows the plant at one frequency only; use noise, steps or a sweep, or drop ",
        names.join(", ")
    );
    refuse(lead, " and leave that column out, to get the lines and decays of the outputs")
}

#[test]
fn each_sine_adds_two_to_the_order_of_excitation() {
    let input = |k: usize, _| (0.3 * k as f64).sin() + (1.1 * k as f64).cos();
    let runs = Runs { parts: vec![Matrix::from_fn(1000, 2, input)], outputs: 1 };
    assert_eq!(excitation_order(&runs).unwrap(), Some(4));
}
