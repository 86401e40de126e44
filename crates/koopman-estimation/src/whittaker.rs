//! Whittaker's smoother: the series whose differences of order m are white noise of variance r.
//!
//! It minimises Σ wⱼ(yⱼ − μⱼ)² + Σ (Δᵐμⱼ)²/r. A higher order follows a smooth course with fewer parameters, and
//! gives its slope far better. The state is μ and its first m − 1 differences, and r has the greatest restricted
//! likelihood. The filter is in square-root information form, as the normal equations would lose all their digits.
//! See Bierman, *Factorization Methods for Discrete Sequential Estimation* (1977), chapters 6 and 10.

use crate::local_linear_trend::{Series, State, faintest, least};

/// The highest order.
const MOST: usize = 5;
/// The slope at a block's middle, from the forward differences of the blocks' means.
const SLOPE: [f64; MOST] = [0.0, 1.0, -1.0 / 2.0, 1.0 / 3.0 - 1.0 / 24.0, -1.0 / 4.0 + 1.0 / 16.0];

/// An equation in the noise of one step and the state, with its right side last.
type Row = [f64; MOST + 2];
const RIGHT: usize = MOST + 1;

/// Rotates two equations so that the second has a zero in this column.
fn eliminate(pivot: &mut Row, other: &mut Row, column: usize) {
    if other[column] == 0.0 {
        return;
    }
    let length = (pivot[column].powi(2) + other[column].powi(2)).sqrt();
    let (cos, sin) = (pivot[column] / length, other[column] / length);
    for k in column..=RIGHT {
        (pivot[k], other[k]) = (cos * pivot[k] + sin * other[k], cos * other[k] - sin * pivot[k]);
    }
}

#[derive(Clone, Copy)]
struct Whittaker {
    order: usize,
    walk: f64,
}

impl Whittaker {
    /// Hands on the equation for each step's noise, and returns those for the last state and −2 log likelihood.
    fn filter(self, series: &Series, mut take: impl FnMut(Row)) -> ([Row; MOST], f64) {
        let (mut rows, mut cost) = ([[0.0; MOST + 2]; MOST], 0.0);
        let known = &mut rows[..self.order];
        for (block, reading) in series.readings.iter().enumerate() {
            if block > 0 {
                let mut noise: Row = [0.0; MOST + 2];
                noise[0] = 1.0;
                for row in known.iter_mut().rev() {
                    // Each difference is the later one less the next higher, and the highest takes the noise.
                    (2..=self.order).for_each(|k| row[k] -= row[k - 1]);
                    row[0] = -row[self.order] * self.walk.sqrt();
                    eliminate(&mut noise, row, 0);
                }
                cost += 2.0 * noise[0].ln();
                take(noise);
            }
            let mut measured: Row = [0.0; MOST + 2];
            (measured[1], measured[RIGHT]) =
                (reading.weight.sqrt(), reading.weight.sqrt() * reading.value);
            known
                .iter_mut()
                .zip(1..)
                .for_each(|(row, column)| eliminate(row, &mut measured, column));
            cost += measured[RIGHT].powi(2);
        }
        cost +=
            known.iter().zip(1..).map(|(row, column)| 2.0 * row[column].abs().ln()).sum::<f64>();
        (rows, cost)
    }

    fn smooth(self, series: &Series) -> Vec<State> {
        let (order, mut noises) = (self.order, Vec::new());
        let (rows, _) = self.filter(series, |noise| noises.push(noise));
        let solved = |right: &dyn Fn(usize) -> f64| {
            let mut state = [0.0; MOST];
            for i in (0..order).rev() {
                state[i] = (right(i)
                    - (i + 1..order).map(|k| rows[i][k + 1] * state[k]).sum::<f64>())
                    / rows[i][i + 1];
            }
            state
        };
        let mut mean = solved(&|i| rows[i][RIGHT]);
        // Independent sources of the state's error.
        let mut errors: Vec<[f64; MOST]> =
            (0..order).map(|k| solved(&|i| f64::from(i == k))).collect();
        let mut states = vec![state(&mean, &errors)];
        for noise in noises.iter().rev() {
            let earlier = |later: &[f64; MOST], right: f64| {
                let mut state = *later;
                state[order - 1] -= self.walk.sqrt()
                    * (right - (0..order).map(|k| noise[k + 1] * later[k]).sum::<f64>())
                    / noise[0];
                (1..order).rev().for_each(|k| state[k - 1] -= state[k]);
                state
            };
            mean = earlier(&mean, noise[RIGHT]);
            errors = errors
                .iter()
                .map(|error| earlier(error, 0.0))
                .chain([earlier(&[0.0; MOST], 1.0)])
                .collect();
            compress(&mut errors);
            states.push(state(&mean, &errors));
        }
        states.reverse();
        states
    }
}

/// Rotates the last of some sources of error into the others, and drops it.
fn compress(errors: &mut Vec<[f64; MOST]>) {
    let row = |error: &[f64; MOST]| -> Row {
        std::array::from_fn(|k| error.get(k).copied().unwrap_or(0.0))
    };
    let mut rows: Vec<Row> = errors.iter().map(row).collect();
    for column in 0..errors.len() - 1 {
        let (pivots, others) = rows.split_at_mut(column + 1);
        others.iter_mut().for_each(|other| eliminate(&mut pivots[column], other, column));
    }
    *errors = rows[..rows.len() - 1].iter().map(|row| std::array::from_fn(|k| row[k])).collect();
}

fn state(mean: &[f64; MOST], errors: &[[f64; MOST]]) -> State {
    let slope = |state: &[f64; MOST]| {
        state.iter().zip(SLOPE).map(|(difference, weight)| difference * weight).sum::<f64>()
    };
    State {
        level: mean[0],
        slope: slope(mean),
        level_variance: errors.iter().map(|error| error[0] * error[0]).sum(),
        covariance: errors.iter().map(|error| error[0] * slope(error)).sum(),
        slope_variance: errors.iter().map(|error| slope(error).powi(2)).sum(),
    }
}

/// The best of some states and those of each order from 3 up, by Mallows' Cp. Slopes are at the blocks' middles.
pub fn smoothest(series: &Series, states: Vec<State>) -> Vec<State> {
    let risk = |states: &Vec<State>| {
        let of_block = |(reading, state): (&crate::Reading, &State)| {
            reading.weight * ((reading.value - state.level).powi(2) + 2.0 * state.level_variance)
        };
        series.readings.iter().zip(states).map(of_block).sum::<f64>()
    };
    let (length, shown) = (
        series.readings.len() as f64,
        series.readings.iter().filter(|reading| reading.weight > 0.0).count(),
    );
    let fitted = |order: usize| {
        let lowest = faintest(std::slice::from_ref(series))[0] / length.powi(2 * order as i32 - 2);
        Whittaker {
            order,
            walk: least(lowest, |walk| Whittaker { order, walk }.filter(series, |_| ()).1),
        }
        .smooth(series)
    };
    let others = (3..=MOST).filter(|order| shown > crate::FEWEST_PER_PARAMETER * order).map(fitted);
    others.fold(states, |best, other| if risk(&other) < risk(&best) { other } else { best })
}

#[test]
fn with_no_walk_it_is_polynomial_regression() {
    let reading = |k: i32| crate::Reading {
        value: 2.0 * f64::from(k) + 0.01 * f64::from(k * k),
        weight: 4.0,
        roughness: 1.0,
    };
    let series = Series { start: [0.0; 2], readings: (-500..=500).map(reading).collect() };
    let middle = Whittaker { order: 3, walk: 1e-40 }.smooth(&series)[500];
    assert!(middle.level.abs() < 1e-8 && (middle.slope - 2.0).abs() < 1e-10);
    // At the middle of n readings of variance v, a parabola's level has the variance 9v/4n, and its slope 12v/n³.
    assert!((middle.level_variance * 4.0 * 1001.0 / 2.25 - 1.0).abs() < 1e-3);
    assert!((middle.slope_variance * 4.0 * 1001f64.powi(3) / 12.0 - 1.0).abs() < 1e-3);
}

#[test]
fn order_two_is_the_local_linear_trend() {
    let reading = |k: usize| crate::Reading {
        value: (0.1 * k as f64).sin() + 0.1 * crate::scrambled_sign(k, 0),
        weight: 100.0,
        roughness: 1.0,
    };
    let series = Series { start: [0.0; 2], readings: (0..200).map(reading).collect() };
    let expected = crate::LocalLinearTrend { level_walk: 0.0, slope_walk: 1e-4 }.smooth(&series);
    for (found, expected) in
        (Whittaker { order: 2, walk: 1e-4 }).smooth(&series).iter().zip(expected)
    {
        assert!(
            (found.level - expected.level).abs() < 1e-4
                && (found.slope_variance / expected.slope_variance - 1.0).abs() < 1e-3
        );
    }
}
