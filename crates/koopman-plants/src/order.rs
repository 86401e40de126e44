//! The order of a linear plant: the one whose likelihood pays best for its parameters.

use crate::likelihood::{Fit, Problem};
use crate::runs::Runs;
use crate::subspace::Windows;
use koopman_core::Result;
use rayon::prelude::*;

const MOST_ORDER: usize = 30;
/// The search stops after this many orders that are no better. Poles come in pairs.
const PATIENCE: usize = 3;
/// The orders are searched on at most this many values of the outputs, and with this many steps each.
pub(crate) const SEARCH_VALUES: usize = 16_000;
const SEARCH_STEPS: usize = 12;
const FINAL_STEPS: usize = 40;

/// The best fit, and those of the next orders, which check it.
pub(crate) struct Choice {
    pub best: Fit,
    pub rivals: Vec<Fit>,
}

/// The deviance, with more for each state than chance would gain by it.
pub(crate) fn cost(fit: &Fit, runs: &Runs) -> f64 {
    let parameters = (runs.outputs + runs.width()) as f64;
    fit.deviance
        + fit.predictor.order() as f64 * (parameters + 3.0 * (2.0 * parameters).sqrt() + 3.0)
}

/// The first rows, which are enough to search on.
pub(crate) fn searched(runs: &Runs) -> Runs {
    runs.within(0..SEARCH_VALUES / runs.outputs)
}

fn cheapest(fits: &[Fit], runs: &Runs) -> usize {
    (0..fits.len())
        .min_by(|&a, &b| cost(&fits[a], runs).total_cmp(&cost(&fits[b], runs)))
        .unwrap_or(0)
}

/// None if no model can be fitted. `windows` are those of the searched rows.
pub(crate) fn choose(problem: Problem<'_>, windows: &Windows) -> Result<Option<Choice>> {
    let first = searched(problem.runs);
    let search = Problem { runs: &first, ..problem };
    let states = windows.states(problem.direct)?;
    let of_order = |order: usize| {
        let climb = |mixtures: &koopman_core::Matrix| {
            let guess = windows.predictor(&mixtures.select_cols(0..order), problem.direct);
            Some(search.climb(search.weigh_guess(guess)?, SEARCH_STEPS, 1.0))
        };
        let fits: Vec<Fit> = states.par_iter().filter_map(climb).collect();
        fits.into_iter().min_by(|a, b| a.deviance.total_cmp(&b.deviance))
    };
    let mut fits: Vec<Fit> = Vec::new();
    for order in 1..=MOST_ORDER.min(windows.most_order()) {
        fits.extend(of_order(order));
        let best = fits.get(cheapest(&fits, &first)).map_or(0, |fit| fit.predictor.order());
        if order >= best + PATIENCE {
            break;
        }
    }
    let near = &fits[cheapest(&fits, &first).saturating_sub(2)..];
    let polish =
        |fit: &Fit| Some(problem.climb(problem.weigh(fit.predictor.clone())?, FINAL_STEPS, 0.05));
    let mut fits: Vec<Fit> = near.par_iter().filter_map(polish).collect();
    if fits.is_empty() {
        return Ok(None);
    }
    let mut rivals = fits.split_off(cheapest(&fits, problem.runs));
    let best = rivals.remove(0);
    // A larger model that fits worse has lost its way, and checks nothing.
    rivals.retain(|rival| rival.deviance < best.deviance + 1.0);
    rivals.truncate(2);
    Ok(Some(Choice { best, rivals }))
}
