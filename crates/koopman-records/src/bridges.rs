//! Short gaps in noise, filled with what the rows around them predict.
//!
//! Lines need no such thing. A window of delays does, or a few scattered gaps would leave none.

use crate::record::{Record, Run};
use crate::timing::Timing;
use koopman_core::internal::{Whitener, stretches};
use koopman_linalg::{add_scaled, dot};
use std::sync::Arc;

/// A gap of up to this many rows is filled.
const LONGEST: usize = 4;

/// The values, with those at `gaps` chosen by conjugate gradients to whiten best.
fn filled(plane: &[f64], gaps: &[usize], noise: &Whitener, timing: &Timing) -> Vec<f64> {
    let pull = |values: &[f64]| {
        let weighted = noise.weigh(&noise.whiten(values, &timing.segments), &timing.segments);
        gaps.iter().map(|&row| -weighted[row]).collect::<Vec<f64>>()
    };
    let mut values = plane.to_vec();
    gaps.iter().for_each(|&row| values[row] = values[row - 1]);
    let mut residual = pull(&values);
    let mut direction = residual.clone();
    for _ in 0..LONGEST * LONGEST {
        let mut spread = vec![0.0; values.len()];
        gaps.iter().zip(&direction).for_each(|(&row, value)| spread[row] = *value);
        let change = pull(&spread);
        let before = dot(&residual, &residual);
        let step = -before / dot(&direction, &change);
        if !step.is_normal() {
            break;
        }
        add_scaled(&mut values, step, &spread);
        add_scaled(&mut residual, step, &change);
        let memory = dot(&residual, &residual) / before;
        direction
            .iter_mut()
            .zip(&residual)
            .for_each(|(entry, left)| *entry = left + memory * *entry);
    }
    values
}

fn bridged_run(run: &Run, noises: &[Whitener]) -> Run {
    let mut usable = run.timing.usable();
    let missing: Vec<bool> = usable.iter().map(|ok| !ok).collect();
    let gaps: Vec<usize> =
        stretches(&missing).into_iter().filter(|gap| gap.len() <= LONGEST).flatten().collect();
    if gaps.is_empty() {
        return run.clone();
    }
    gaps.iter().for_each(|&row| usable[row] = true);
    let timing = Timing::new(&usable, run.timing.uneven.as_deref());
    let signals = run.channels.iter().zip(noises);
    let channels = signals
        .map(|(signal, noise)| signal.map(|plane| filled(plane, &gaps, noise, &timing)))
        .collect();
    Run { timing: Arc::new(timing), channels, first_row: run.first_row }
}

/// The record with its short gaps filled. `noises` whiten its channels.
pub(crate) fn bridged(record: &Record, noises: &[Whitener]) -> Record {
    record.with_runs(record.runs.iter().map(|run| bridged_run(run, noises)).collect())
}
