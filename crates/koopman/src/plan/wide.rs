//! When to compress wide states, and to how many principal components.

use crate::{Options, Result};
use koopman_core::{Components, Compression, Matrix, Message, Notice, Setting, Snapshots, message};

/// A record with more channels leaves too few delays to each, and pairs with more variables
/// make too large a dictionary.
const WIDE_RECORD: usize = 64;
const WIDE_PAIRS: usize = 512;
/// With no more variables than this, there is nothing to gain.
const NARROW: usize = 8;
const MOST_COMPONENTS: usize = 500;
/// Components are learnt from at most this many rows of a field that is wider still.
const MOST_ROWS: usize = 1024;
/// Components are overfitted if they explain less of a part of the record that they have not
/// seen than this share of what they explain of the part that they have.
const GENERALIZES: f64 = 0.7;

pub(super) struct Compressed {
    pub compression: Compression,
    pub overfitted: bool,
}

/// The components above the noise, by Gavish and Donoho's rule; all of them if there is none.
fn automatic_rank(values: &[f64], rows: usize, variables: usize) -> usize {
    let (short, long) = ((rows - 1).min(variables), rows.max(variables));
    if values.len() < short {
        return values.len().min(MOST_COMPONENTS);
    }
    let ratio = short as f64 / long as f64;
    let threshold =
        (0.56 * ratio.powi(3) - 0.95 * ratio.powi(2) + 1.82 * ratio + 1.43) * values[short / 2];
    match values.iter().filter(|&&value| value > threshold).count() {
        0 => short.min(rows / 8),
        rank => rank.min(rows / 4),
    }
    .min(MOST_COMPONENTS)
}

/// The leading components of wide coloured noise are smooth waves in time, which would pass for
/// lines. Unlike true modes, their shapes do not carry over from one part of the record to another.
fn is_overfitted(states: &Matrix, rank: usize) -> Result<bool> {
    let rows = states.rows();
    let moves: Vec<f64> = (&states.select_rows(1..rows) - &states.select_rows(0..rows - 1))
        .transpose()
        .col_norms()
        .iter()
        .map(|size| size * size)
        .collect();
    // The parts hold equal shares of the motion, so that a decay shows in both.
    let (half, mut sum) = (moves.iter().sum::<f64>() / 2.0, 0.0);
    let before_half = |size: &&f64| {
        sum += **size;
        sum < half
    };
    let halfway = moves.iter().take_while(before_half).count();
    let split = halfway.max(rank + 2).min(rows * 3 / 4).max(1);
    let [seen, unseen] = [0..split, split..rows]
        .map(|part| states.select_rows(part))
        .map(|part| part.minus_row(&part.col_means()));
    let compression = Components::new(&seen)?.keep(rank);
    let explained = |part: &Matrix| (compression.compress(part).norm() / part.norm()).powi(2);
    Ok(explained(&unseen) < GENERALIZES * explained(&seen))
}

pub(super) fn compress(
    head: &Snapshots,
    options: &Options,
    chosen: &mut Vec<Message>,
    notes: &mut Vec<Notice>,
) -> Result<Option<Compressed>> {
    let (rows, variables, pairs) = (head.rows(), head.states().cols(), head.next().is_some());
    let (most, rows_per_variable) = if pairs { (WIDE_PAIRS, 2) } else { (WIDE_RECORD, 4) };
    let wide =
        variables > most || (variables > NARROW && rows_per_variable * (variables + 1) > rows);
    if options.rank.is_none() && (!wide || options.names_observables()) {
        return Ok(None);
    }
    let states = head.complete_states();
    if states.rows() < 2 || !states.norm().is_finite() {
        return Ok(None);
    }
    let spacing = if variables > MOST_ROWS { states.rows().div_ceil(MOST_ROWS) } else { 1 };
    // Rows are taken at uneven places, so that no period of the record can hide between them.
    let scattered = (0..states.rows() / spacing).map(|k| k * spacing + k * k % 251 % spacing);
    let states = if spacing > 1 { states.select_rows(scattered) } else { states };
    let components = Components::new(&states)?;
    let available = components.singular_values().len();
    let rank = options
        .rank
        .unwrap_or_else(|| automatic_rank(components.singular_values(), states.rows(), variables))
        .min(available)
        .max(1);
    match options.rank {
        None => chosen.push(Setting::named("rank").to(rank).into()),
        Some(asked) if asked > rank => {
            let message = message![
                Setting::named("rank").to(asked),
                format!(" is above the rank of the data; rank {rank} is used"),
            ];
            notes.push(Notice::advising("rank-lowered", message));
        }
        Some(_) => {}
    }
    if variables > rows && !pairs {
        let message = message![
            format!(
                "read as {rows} times of {variables} variables; if time runs the other way, change "
            ),
            Setting::named("transpose"),
        ];
        notes.push(Notice::advising("wide", message));
    }
    let compression = components.keep(rank);
    drop(components);
    let overfitted = rank < available && !pairs && is_overfitted(&states, rank)?;
    Ok(Some(Compressed { compression, overfitted }))
}
