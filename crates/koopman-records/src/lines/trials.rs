//! Many trials of one stationary process.
//!
//! A fit gives each trajectory amplitudes and a level of its own. In short ones those absorb a resonance, and
//! its rate comes out biased. So one autoregression of all the trajectories, about one level, competes with them.

use super::fit::Fit;
use super::search::Search;
use crate::burg::whitener;
use crate::record::Record;

/// Whether that autoregression describes a record more briefly than a fit does.
pub(super) fn are_stationary(record: &Record, fit: &Fit) -> bool {
    let pooled = record.about_one_level();
    let values = (record.count() * record.planes()) as f64;
    let of_channel = |j: usize| {
        let (floor, runs) = (fit.weighted.floors[j], || pooled.runs.iter());
        let noise = whitener(&pooled, j..j + 1, floor, 0.0);
        let energy: f64 =
            runs().map(|run| run.channels[j].whitened(&noise, &run.timing).energy()).sum();
        let start_up: f64 = runs().map(|run| noise.start_up_cost(&run.timing.segments)).sum();
        let misfit = values * (energy / record.count() as f64 + floor).ln()
            + record.planes() as f64 * start_up;
        misfit + noise.order() as f64 * values.ln()
    };
    let levels = ((record.runs.len() - 1) * record.channels * record.planes()) as f64;
    let of_levels = levels * (record.count() as f64 / record.runs.len() as f64).ln();
    (0..record.channels).map(of_channel).sum::<f64>()
        < Search::new(record).description_length(fit) + of_levels
}
