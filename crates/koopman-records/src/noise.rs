//! Stationary noise of unknown colour, as an autoregression by Burg's method.

use crate::record::Record;
use koopman_core::internal::Whitener;
use koopman_linalg::dot;
use std::ops::Range;

const MOST_ORDER: usize = 80;
const ROWS_PER_ORDER: usize = 4;
/// The search for the order ends this far past twice the best so far.
const PATIENCE: usize = 24;
/// More rows would not improve the filter.
const MOST_ROWS: usize = 1 << 17;

/// The errors of forward and backward prediction over one stretch, at the order reached so far.
struct Errors {
    forward: Vec<f64>,
    backward: Vec<f64>,
}

fn stretches(record: &Record, channels: Range<usize>) -> Vec<Errors> {
    let mut all = Vec::new();
    for channel in channels {
        let mut left = MOST_ROWS;
        for run in &record.runs {
            for segment in &run.timing.segments {
                let rows = segment.start..segment.end.min(segment.start + left);
                left -= rows.len();
                for plane in run.channels[channel].planes.iter().filter(|_| !rows.is_empty()) {
                    let values = &plane[rows.clone()];
                    all.push(Errors { forward: values.to_vec(), backward: values.to_vec() });
                }
            }
        }
    }
    all
}

/// Burg's reflection coefficient for this order, and the number of values that it rests on. The
/// errors are taken to that order. `floor` is the power of white noise that is taken to be added.
fn reflect(stretches: &mut Vec<Errors>, order: usize, floor: f64) -> (f64, usize) {
    stretches.retain(|errors| errors.forward.len() > order);
    let (mut cross, mut energy, mut count) = (0.0, 0.0, 0);
    for Errors { forward, backward } in stretches.iter() {
        let forward = &forward[order..];
        let backward = &backward[..forward.len()];
        cross += dot(forward, backward);
        energy += dot(forward, forward) + dot(backward, backward);
        count += forward.len();
    }
    let reflection = -2.0 * cross / (energy + 2.0 * floor * count as f64 + f64::MIN_POSITIVE);
    let reflection = reflection.clamp(-1.0 + 1e-12, 1.0 - 1e-12);
    for Errors { forward, backward } in stretches {
        for (f, b) in forward[order..].iter_mut().zip(backward) {
            (*f, *b) = (*f + reflection * *b, *b + reflection * *f);
        }
    }
    (reflection, count)
}

/// The filter that whitens these channels together, to the order that BIC picks. Powers below
/// `floor` are rounding.
pub(crate) fn whitener(record: &Record, channels: Range<usize>, floor: f64) -> Whitener {
    whitener_of_residual(record, channels, floor, 0.0)
}

/// The same for what a fit leaves. Amplitudes that are fitted anew to each short trajectory carve
/// holes in its spectrum, and give it a false `correlation` that is no colour of the noise.
pub(crate) fn whitener_of_residual(
    record: &Record,
    channels: Range<usize>,
    floor: f64,
    correlation: f64,
) -> Whitener {
    let mut stretches = stretches(record, channels);
    let values: usize = stretches.iter().map(|errors| errors.forward.len()).sum();
    let most = MOST_ORDER.min(record.count() / ROWS_PER_ORDER);
    let mut reflections = Vec::new();
    let (mut cost, mut least, mut best) = (0.0, 0.0, 0);
    while reflections.len() < most.min(2 * best + PATIENCE) {
        let (reflection, count) = reflect(&mut stretches, reflections.len() + 1, floor);
        if count < values / ROWS_PER_ORDER {
            break;
        }
        reflections.push(reflection);
        cost += count as f64 * ((-reflection * reflection).ln_1p() + correlation.powi(2))
            + (values as f64).ln();
        if cost < least {
            (least, best) = (cost, reflections.len());
        }
    }
    reflections.truncate(best);
    Whitener::from(reflections)
}
