//! The log size or the phase of an oscillation, smoothed, and the rate that it shows.

use super::Sought;
use koopman_estimation::{LIKELY, LocalLinearTrend, Reading, Series, State, smoothest};

/// A block shows the oscillation if its logarithm is known to within this much.
const KNOWN: f64 = 0.25;

/// A local linear trend, with its readings and its states in each trajectory.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trend {
    pub model: LocalLinearTrend,
    pub series: Vec<Series>,
    pub states: Vec<Vec<State>>,
}

/// The mean slope of a trend, for one block.
#[derive(Clone, Copy)]
pub(crate) struct Slope {
    pub mean: f64,
    /// Its error. Where the slope walks, the 95% interval covers its range.
    pub error: f64,
    /// The least and the greatest slope that was seen.
    pub range: [f64; 2],
}

impl Trend {
    /// The readings about some levels, from the gradient of the log likelihood and its curvature at each.
    pub fn about(levels: &[f64], sums: &[[f64; 2]]) -> Series {
        let reading = |(level, &[gradient, weight]): (&f64, &[f64; 2])| match weight > f64::EPSILON
        {
            true => Reading { value: level + gradient / weight, weight, roughness: 1.0 },
            false => Reading { value: *level, weight: 0.0, roughness: 1.0 },
        };
        Series {
            start: [levels[0], levels[1] - levels[0]],
            readings: levels.iter().zip(sums).map(reading).collect(),
        }
    }

    pub fn new(model: LocalLinearTrend, series: Vec<Series>) -> Self {
        Self { model, states: series.iter().map(|series| model.smooth(series)).collect(), series }
    }

    /// The states of one trajectory, with the slope at each block's middle. For a user's tracks, a smoother of a
    /// higher order may give them.
    pub fn at_middles(&self, path: usize, sought: Sought) -> Vec<State> {
        let states = &self.states[path];
        let at_middle = |block: usize| {
            let (before, here) = (states[block.saturating_sub(1)], states[block]);
            State {
                slope: (before.slope + here.slope) / 2.0,
                slope_variance: (before.slope_variance + here.slope_variance) / 2.0,
                ..here
            }
        };
        let states = (0..states.len()).map(at_middle).collect();
        if sought == Sought::Tracks && self.model.walks() > 0 {
            smoothest(&self.series[path], states)
        } else {
            states
        }
    }

    fn blocks(&self) -> impl Iterator<Item = (&Reading, &State)> {
        self.series.iter().flat_map(|series| &series.readings).zip(self.states.iter().flatten())
    }

    /// −2 log likelihood of its readings.
    pub fn cost(&self) -> f64 {
        self.model.cost(&self.series)
    }

    /// What that is above the misfit of the smoothed levels: the price of their freedom.
    pub fn complexity(&self) -> f64 {
        self.cost()
            - self
                .blocks()
                .map(|(reading, state)| reading.weight * (reading.value - state.level).powi(2))
                .sum::<f64>()
    }

    /// The effective number of its parameters: the trace of the smoother.
    pub fn freedom(&self) -> f64 {
        self.blocks().map(|(reading, state)| (reading.weight * state.level_variance).min(1.0)).sum()
    }

    /// Whether a state shows the oscillation, or else is as near to that as any.
    pub fn shown(&self) -> impl Fn(&State) -> bool {
        let least = self
            .states
            .iter()
            .flatten()
            .map(|state| state.level_variance)
            .fold(f64::INFINITY, f64::min);
        move |state: &State| state.level_variance <= (KNOWN * KNOWN).max(2.0 * least)
    }

    /// The standard error of the level some blocks after the last, going on at the last slope or else at none.
    /// A smooth change goes further than a walk would, so the same forecast is also tried from each earlier block.
    pub fn forecast_error(&self, lag: usize, keeps_slope: bool) -> f64 {
        let (states, is_shown) = (&self.states[self.states.len() - 1], self.shown());
        let (last, ahead) = (states[states.len() - 1], lag as f64);
        let lever = if keeps_slope { ahead } else { 0.0 };
        let of_state = last.level_variance
            + 2.0 * lever * last.covariance
            + lever * lever * last.slope_variance;
        let tried =
            states.iter().zip(&states[lag..]).filter(|(from, to)| is_shown(from) && is_shown(to));
        let misses: Vec<f64> =
            tried.map(|(from, to)| (to.level - from.level - lever * from.slope).powi(2)).collect();
        // The smoothed states hide the walk over fewer blocks than they average.
        let averaged = ahead.min(self.blocks().count() as f64 / self.freedom());
        let of_walks =
            self.model.level_walk * ahead + self.model.slope_walk * averaged.powi(3) / 3.0;
        (of_state + of_walks.max(misses.iter().sum::<f64>() / misses.len().max(1) as f64)).sqrt()
    }

    /// The distance from its lowest level to its highest.
    pub fn range(&self) -> f64 {
        let is_shown = self.shown();
        let levels = || {
            self.states.iter().flatten().filter(|state| is_shown(state)).map(|state| state.level)
        };
        levels().fold(f64::NEG_INFINITY, f64::max) - levels().fold(f64::INFINITY, f64::min)
    }

    pub fn slope(&self) -> Slope {
        let is_shown = self.shown();
        let shown: Vec<&State> =
            self.states.iter().flatten().filter(|state| is_shown(state)).collect();
        let slopes = || shown.iter().map(|state| state.slope);
        let range =
            [slopes().fold(f64::INFINITY, f64::min), slopes().fold(f64::NEG_INFINITY, f64::max)];
        if self.model.slope_walk > 0.0 {
            let mean = slopes().sum::<f64>() / shown.len() as f64;
            let variance =
                shown.iter().map(|state| state.slope_variance).sum::<f64>() / shown.len() as f64;
            let spread = (mean - range[0]).max(range[1] - mean) / LIKELY.reach(1.0);
            return Slope { mean, error: spread.hypot(variance.sqrt()), range };
        }
        // Each trajectory has one slope. They are pooled, and their disagreement counts.
        let each =
            || self.states.iter().map(|states| (states[0].slope, states[0].slope_variance.recip()));
        let weight: f64 = each().map(|(_, weight)| weight).sum();
        let mean = each().map(|(slope, weight)| slope * weight).sum::<f64>() / weight;
        let squares: f64 = each().map(|(slope, weight)| weight * (slope - mean).powi(2)).sum();
        let disagreement = (squares - LIKELY.chi_square(self.states.len() - 1)).max(0.0);
        Slope { mean, error: ((1.0 + disagreement) / weight).sqrt(), range }
    }
}
