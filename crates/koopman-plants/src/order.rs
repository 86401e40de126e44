//! The order of a linear plant: the one whose likelihood pays best for its parameters.

use crate::prediction_error::{Fit, PredictionError};
use crate::runs::Runs;
use crate::steiglitz_mcbride::steiglitz_mcbride;
use crate::subspace::{ROUNDING, Windows, log_volume};
use koopman_core::Result;
use koopman_core::internal::InnovationsForm;
use koopman_estimation::{FEWEST_PER_PARAMETER, PATIENCE};
use rayon::prelude::*;

const MOST_ORDER: usize = 30;
/// The orders are searched on at most this many values of the outputs.
pub(crate) const SEARCH_VALUES: usize = 12_000;
/// The most steps of a climb in the search, and of the last one.
pub(crate) const SEARCH_STEPS: usize = 12;
const FINAL_STEPS: usize = 40;
/// A first state is followed for at most this many rows.
const START_ROWS: usize = 500;
/// A fit leaves something out if a long predictor's errors have a variance that is less by this share.
pub(crate) const LACK: f64 = 0.05;
/// A rough climb ends at a step that gains this share of that.
const ROUGH: f64 = 0.2;
/// A fit that is worse than the best by such a lack and this deviance besides cannot become the best.
const HOPELESS: f64 = 100.0;

/// The best fit, and those of the next orders, which check it.
pub(crate) struct Choice {
    pub best: Fit,
    pub rivals: Vec<Fit>,
    /// The logarithm of how much better a long predictor does, or 0 if that is little.
    pub lack: f64,
}

/// What the fit of a run's first state gains from a noise term with a long memory, which is no
/// evidence for that term. Restricted likelihood takes it back.
fn start_gain(predictor: &InnovationsForm, rows: usize) -> f64 {
    let unaided = InnovationsForm { transition: predictor.a(), ..predictor.clone() };
    let volume = |system: &InnovationsForm| log_volume(&system.transient(rows), ROUNDING);
    (2.0 * (volume(predictor) - volume(&unaided))).max(0.0)
}

/// The deviance, with more for each state than chance would gain by it. A pair is free to seek noise's highest peak.
pub(crate) fn cost(fit: &Fit, runs: &Runs) -> f64 {
    let parameters = (runs.outputs + runs.width()) as f64;
    let starts = (runs.parts.len() - 1) as f64;
    let chance =
        parameters + 3.0 * (2.0 * (parameters + starts)).sqrt() + (runs.rows() as f64).ln();
    let rows = runs.usual_length().min(START_ROWS);
    let gained = if starts > 0.0 { starts * start_gain(&fit.predictor, rows) } else { 0.0 };
    fit.deviance + fit.predictor.order() as f64 * chance + gained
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

/// The fits of the orders about the best, to the searched rows.
#[derive(Clone)]
pub(crate) struct Search {
    fits: Vec<Fit>,
    best: usize,
    lack: f64,
}

impl Search {
    /// None if no model can be fitted. `windows` are those of the searched rows.
    pub fn of(problem: PredictionError<'_>, windows: &Windows) -> Result<Option<Self>> {
        let first = searched(problem.runs);
        let search = PredictionError { runs: &first, ..problem };
        let states = windows.states(problem.direct)?;
        // Too low an order can stick at a poor fit, so a few that are no better prove nothing alone.
        let lack_of = windows.lack(problem.direct);
        let lack = |fit: &Fit| lack_of(&fit.innovation);
        let of_order = |order: usize, ways: &[usize]| {
            let start = |way: usize| match states.get(way) {
                None => steiglitz_mcbride(search, order),
                Some(_) if order > windows.most_order() => None,
                Some(mixtures) => search.weigh_guess(
                    windows.predictor(&mixtures.select_cols(0..order), problem.direct),
                ),
            };
            // A fit that a long predictor beats by far is not worth its last digits.
            let minimize = |way: usize| {
                let enough =
                    |fit: &Fit| (ROUGH * first.rows() as f64 * (lack(fit) - LACK)).max(1.0);
                let start = start(way)?;
                let least = enough(&start).min(ROUGH * first.rows() as f64 * LACK).max(1.0);
                let rough = search.minimize(start, SEARCH_STEPS, least);
                Some(if enough(&rough) < least {
                    search.minimize(rough, SEARCH_STEPS / 2, 1.0)
                } else {
                    rough
                })
            };
            ways.par_iter().filter_map(|&way| Some((way, minimize(way)?))).collect::<Vec<_>>()
        };
        let (every_way, mut fits) = (Vec::from_iter(0..=states.len()), Vec::new());
        // The least order that leaves nothing out, and the ways that have started such a fit of the last order.
        let (mut adequate, mut good_ways) = (None, Vec::new());
        for order in 1..=MOST_ORDER.min(
            first.rows() * first.outputs / (FEWEST_PER_PARAMETER * (first.outputs + first.width())),
        ) {
            let is_check = adequate.is_some_and(|least| order > least + 2)
                && order <= windows.most_order()
                && !good_ways.is_empty();
            let found = of_order(order, if is_check { &good_ways } else { &every_way });
            let good = found.iter().filter(|(_, fit)| lack(fit) < LACK).map(|(way, _)| *way);
            good_ways = good.collect();
            adequate = adequate.or((!good_ways.is_empty()).then_some(order));
            // The last way costs several climbs, so it is kept only where another has failed.
            good_ways.truncate(states.len());
            fits.extend(
                found
                    .into_iter()
                    .map(|(_, fit)| fit)
                    .min_by(|a, b| a.deviance.total_cmp(&b.deviance)),
            );
            let Some(best) = fits.get(cheapest(&fits, &first)) else { continue };
            if order + 1 >= best.predictor.order() + PATIENCE && lack(best) < LACK {
                break;
            }
        }
        let best = cheapest(&fits, &first);
        let Some(lack) = fits.get(best).map(lack) else { return Ok(None) };
        fits.truncate(best + PATIENCE);
        let fits = fits.split_off(best.saturating_sub(2));
        Ok(Some(Self { fits, best: best.min(2), lack: if lack < LACK { 0.0 } else { lack } }))
    }

    pub fn best(&self) -> &Fit {
        &self.fits[self.best]
    }

    /// The same, without the other orders.
    pub fn best_alone(&self) -> Self {
        Self { fits: vec![self.best().clone()], best: 0, lack: self.lack }
    }

    /// The fit of one order less, if there is one.
    pub fn simpler(&self) -> Option<&Fit> {
        self.fits.get(self.best.checked_sub(1)?)
    }

    /// Climbs from each fit on all the rows of a problem, and chooses again.
    pub fn choose(&self, problem: PredictionError<'_>) -> Option<Choice> {
        let polish = |fit: &Fit| {
            Some(problem.minimize(problem.weigh(fit.predictor.clone())?, FINAL_STEPS, 0.05))
        };
        // More rows only widen the gap to an order that is far too low.
        let most = self.best().deviance + LACK * searched(problem.runs).rows() as f64 + HOPELESS;
        // Nor does one that has lost catch up on several times as many rows.
        let is_long = problem.runs.rows() > PATIENCE * searched(problem.runs).rows();
        let hopeful = self.fits[if is_long { self.best } else { 0 }..]
            .par_iter()
            .filter(|fit| fit.deviance < most);
        let mut fits: Vec<Fit> = hopeful.filter_map(polish).collect();
        let mut rivals = fits.split_off(cheapest(&fits, problem.runs));
        let best = (!rivals.is_empty()).then(|| rivals.remove(0))?;
        // A larger model that fits worse has lost its way, and checks nothing.
        rivals.retain(|rival| rival.deviance < best.deviance + 1.0);
        rivals.truncate(2);
        Some(Choice { best, rivals, lack: self.lack })
    }
}
