//! The local linear trend: a series whose level and slope may each take a random walk.
//!
//! ```text
//! yⱼ = μⱼ + noise,    μⱼ₊₁ = μⱼ + νⱼ + √q·white,    νⱼ₊₁ = νⱼ + √r·white
//! ```
//!
//! With q = r = 0 it is a straight line, and with q = 0 a cubic smoothing spline. The Kalman filter gives the
//! restricted likelihood of q and r, and Rauch, Tung and Striebel's smoother gives μ and ν. See Durbin and
//! Koopman, *Time Series Analysis by State Space Methods*, chapters 3, 4 and 7.

use crate::Confidence;

/// The variance of the first level and slope about a series' start. It leaves them as good as free.
const DIFFUSE: f64 = 1e2;
/// A walk is sought on a grid of its logarithm with this spacing, which is then halved so many times.
const GRID: f64 = 3.0;
const HALVINGS: usize = 5;

/// The mean of the level over one block of time.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    /// What was measured.
    pub value: f64,
    /// The inverse of its variance; 0 at a gap.
    pub weight: f64,
    /// The factor of q within the block.
    pub roughness: f64,
}

/// Readings a block apart.
#[derive(Clone, Debug)]
pub struct Series {
    /// A rough first level and slope.
    pub start: [f64; 2],
    /// The readings.
    pub readings: Vec<Reading>,
}

/// The level in a block and the slope from it to the next, with their variances.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct State {
    pub level: f64,
    pub slope: f64,
    pub level_variance: f64,
    pub covariance: f64,
    pub slope_variance: f64,
}

/// The variances q and r that the level and the slope gain in a block.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[allow(missing_docs)]
pub struct LocalLinearTrend {
    pub level_walk: f64,
    pub slope_walk: f64,
}

/// What the filter knows. The slope's error is `coupling` times the level's, plus an independent `rest`.
/// In that form no variance is the difference of large ones.
#[derive(Clone, Copy)]
struct Belief {
    level: f64,
    slope: f64,
    variance: f64,
    coupling: f64,
    rest: f64,
}

impl Belief {
    /// One block later.
    fn predicted(self, level_walk: f64, slope_walk: f64) -> Self {
        let Self { level, slope, variance, coupling, rest } = self;
        let next = (1.0 + coupling).powi(2) * variance + rest + level_walk;
        let covariance = (1.0 + coupling) * coupling * variance + rest;
        let slope_variance = coupling * coupling * variance + rest;
        let determinant = variance * rest + level_walk * slope_variance + slope_walk * next;
        Self {
            level: level + slope,
            slope,
            variance: next,
            coupling: covariance / next,
            rest: determinant / next,
        }
    }

    fn state(self) -> State {
        let covariance = self.coupling * self.variance;
        State {
            level: self.level,
            slope: self.slope,
            level_variance: self.variance,
            covariance,
            slope_variance: self.coupling * covariance + self.rest,
        }
    }

    /// The smoothed state a block before `later`, where this is the prediction of `later`.
    fn before(self, later: State, q: f64, r: f64) -> State {
        // The walks that best explain the surprise are G times it, with G = diag(q, r)·P⁻¹.
        let inverse = [
            1.0 / self.variance + self.coupling.powi(2) / self.rest,
            -self.coupling / self.rest,
            1.0 / self.rest,
        ];
        let gain = [[q * inverse[0], q * inverse[1]], [r * inverse[1], r * inverse[2]]];
        let surprise = [later.level - self.level, later.slope - self.slope];
        let walked = gain.map(|row| row[0] * surprise[0] + row[1] * surprise[1]);
        let kept = [[1.0 - gain[0][0], -gain[0][1]], [-gain[1][0], 1.0 - gain[1][1]]];
        let carried = |a: [f64; 2], b: [f64; 2]| {
            a[0] * b[0] * later.level_variance
                + (a[0] * b[1] + a[1] * b[0]) * later.covariance
                + a[1] * b[1] * later.slope_variance
        };
        let of_sum = carried(kept[0], kept[0]) + q * kept[0][0];
        let of_both = carried(kept[0], kept[1]) + r * kept[0][1];
        let of_slope = carried(kept[1], kept[1]) + r * kept[1][1];
        let slope = later.slope - walked[1];
        State {
            level: later.level - walked[0] - slope,
            slope,
            level_variance: (of_sum - 2.0 * of_both + of_slope).abs(),
            covariance: of_both - of_slope,
            slope_variance: of_slope.abs(),
        }
    }
}

/// The walk at which a cost is least, from `lowest` up to about 1.
pub(crate) fn least(lowest: f64, cost: impl Fn(f64) -> f64) -> f64 {
    let grid = (0..)
        .map(|k| -GRID * f64::from(k))
        .take_while(|&log| log == 0.0 || log > lowest.ln() - GRID);
    let at = |log: f64| (log, cost(log.exp()));
    let better = |a: (f64, f64), b: (f64, f64)| if b.1 < a.1 { b } else { a };
    let mut best = grid.map(at).fold((0.0, f64::INFINITY), better);
    for halving in 1..=HALVINGS {
        let step = GRID / f64::from(1 << halving);
        best = [best.0 - step, best.0 + step].map(at).into_iter().fold(best, better);
    }
    best.0.exp()
}

/// The least walks of the level and of the slope that could show.
pub(crate) fn faintest(all: &[Series]) -> [f64; 2] {
    let weight: f64 =
        all.iter().flat_map(|series| &series.readings).map(|reading| reading.weight).sum();
    let length = all.iter().map(|series| series.readings.len()).max().unwrap_or(1) as f64;
    [length, length.powi(3)].map(|lever| (lever * weight).recip())
}

impl LocalLinearTrend {
    /// The level's walk from one block to the next.
    fn step_after(self, readings: &[Reading], block: usize) -> f64 {
        let next = readings.get(block + 1).unwrap_or(&readings[block]);
        self.level_walk * (readings[block].roughness + next.roughness) / 2.0
    }

    /// Hands on each prediction, and returns the last belief and −2 log likelihood. A walk's mean over a
    /// block has less variance than its middle, by the share `averaged` of q.
    fn filter(self, series: &Series, averaged: f64, mut take: impl FnMut(Belief)) -> (Belief, f64) {
        let [level, slope] = series.start;
        let mut belief = Belief { level, slope, variance: DIFFUSE, coupling: 0.0, rest: DIFFUSE };
        let (mut cost, mut determinant) = (-2.0 * DIFFUSE.ln(), 1.0);
        for (block, reading) in series.readings.iter().enumerate() {
            if block > 0 {
                belief =
                    belief.predicted(self.step_after(&series.readings, block - 1), self.slope_walk);
            }
            take(belief);
            let noise = 1.0 - averaged * self.level_walk * reading.roughness * reading.weight;
            let whole = noise + belief.variance * reading.weight;
            let innovation = reading.value - belief.level;
            let pull = innovation * reading.weight / whole;
            belief.level += belief.variance * pull;
            belief.slope += belief.coupling * belief.variance * pull;
            belief.variance *= noise / whole;
            cost += innovation * pull;
            // Logarithms are most of the work, so one is taken for many factors.
            determinant *= whole;
            if determinant > f64::MAX.sqrt() {
                cost += std::mem::replace(&mut determinant, 1.0).ln();
            }
        }
        (belief, cost + determinant.ln())
    }

    /// −2 log restricted likelihood of some series, less the logarithms of the readings' variances.
    pub fn cost(self, all: &[Series]) -> f64 {
        all.iter().map(|series| self.filter(series, 1.0 / 6.0, |_| ()).1).sum()
    }

    /// The number of its walks.
    pub fn walks(self) -> usize {
        usize::from(self.level_walk > 0.0) + usize::from(self.slope_walk > 0.0)
    }

    /// The same with the likeliest walk of the level.
    pub fn with_level_walk(self, all: &[Series]) -> Self {
        let with = |level_walk: f64| Self { level_walk, ..self };
        with(least(faintest(all)[0], |walk| with(walk).cost(all)))
    }

    fn with_slope_walk(self, all: &[Series]) -> Self {
        let with = |slope_walk: f64| Self { slope_walk, ..self };
        with(least(faintest(all)[1], |walk| with(walk).cost(all)))
    }

    /// The likeliest trend of some series. Each of its walks passes a likelihood-ratio test.
    pub fn fit(all: &[Series], confidence: Confidence) -> Self {
        let straight = Self::default();
        let (rough, smooth) = (straight.with_level_walk(all), straight.with_slope_walk(all));
        let threshold = confidence.reach(1.0).powi(2);
        let length = |trend: &Self| trend.cost(all) + threshold * trend.walks() as f64;
        let shorter = |a: Self, b: Self| if length(&b) < length(&a) { b } else { a };
        let best = shorter(shorter(straight, rough), smooth);
        if best == straight {
            return best;
        }
        shorter(best, rough.with_slope_walk(all).with_level_walk(all).with_slope_walk(all))
    }

    /// The standard error of the level's walk as a share of it, from the curvature of the likelihood.
    pub fn level_walk_error(self, all: &[Series]) -> f64 {
        let at = |log: f64| Self { level_walk: self.level_walk * log.exp(), ..self }.cost(all);
        (2.0 / (at(1.0) - 2.0 * at(0.0) + at(-1.0)).max(1.0)).sqrt()
    }

    /// The state in each block, given all the readings.
    pub fn smooth(self, series: &Series) -> Vec<State> {
        let mut predictions = Vec::new();
        let mut states =
            vec![self.filter(series, 0.0, |belief| predictions.push(belief)).0.state()];
        for block in (1..predictions.len()).rev() {
            let level_walk = self.step_after(&series.readings, block - 1);
            states.push(predictions[block].before(
                states[states.len() - 1],
                level_walk,
                self.slope_walk,
            ));
        }
        states.reverse();
        states
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{SURE, scrambled_sign};

    fn series(values: impl Iterator<Item = f64>, weight: f64) -> Series {
        let readings = values.map(|value| Reading { value, weight, roughness: 1.0 }).collect();
        Series { start: [0.0; 2], readings }
    }

    #[test]
    fn without_walks_it_is_linear_regression() {
        let line =
            series((0..100).map(|k| 2.0 + 0.3 * k as f64 + 0.1 * scrambled_sign(k, 0)), 100.0);
        let trend = LocalLinearTrend::fit(std::slice::from_ref(&line), SURE);
        assert_eq!(trend.walks(), 0);
        let (first, variance) = (trend.smooth(&line)[0], 12.0 / (100.0 * 100.0 * 9999.0));
        assert!((first.slope_variance / variance - 1.0).abs() < 1e-4);
        assert!((first.level_variance / (1e-4 + 49.5 * 49.5 * variance) - 1.0).abs() < 1e-4);
        assert!((first.slope - 0.3).abs() < 4.0 * variance.sqrt());
    }

    #[test]
    fn it_finds_the_walk_of_block_means() {
        let mut level = 0.0;
        let mut step = |k: usize| {
            level += 0.01 * scrambled_sign(k, 1);
            level
        };
        let means =
            (0..4000).map(|block| (0..25).map(|k| step(25 * block + k)).sum::<f64>() / 25.0);
        let all = [series(means, 1e8)];
        let trend = LocalLinearTrend::fit(&all, SURE);
        assert!(
            (trend.level_walk / 25e-4 - 1.0).abs() < 0.1 && trend.slope_walk == 0.0,
            "{trend:?}"
        );
        // The drift of a random walk has the variance q/n.
        let variance = trend.smooth(&all[0])[2000].slope_variance;
        assert!((variance * 3999.0 / trend.level_walk - 1.0).abs() < 1e-3);
    }
}
