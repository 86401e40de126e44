//! Generalized least squares for rows of unlike errors and levels.
//!
//! With the rows' weights D and the noise filter W, a signal x is whitened to P·W·D·x. The projection P takes out
//! an offset for each label but that of the last row, whose level is the model's constant. No segment holds two
//! labels, so their whitened indicators are orthogonal, and each offset is one ratio of inner products.

use crate::timing::Timing;
use koopman_core::internal::Whitener;
use koopman_linalg::{add_scaled, dot};
use std::borrow::Cow;

fn times(values: &[f64], factors: &[f64]) -> Vec<f64> {
    values.iter().zip(factors).map(|(value, factor)| value * factor).collect()
}

impl Timing {
    /// Whether all rows have one error and one level.
    pub fn is_uniform(&self) -> bool {
        self.weights.is_none() && self.labels.is_none()
    }

    /// D·x, unless a signal of this timing is that already.
    pub fn scaled<'a>(&self, values: &'a [f64]) -> Cow<'a, [f64]> {
        match &self.weights {
            Some(weights) if !self.is_weighted => times(values, weights).into(),
            _ => values.into(),
        }
    }

    /// A window along the rows, times their weights. A line of unit size gives the sum of its squares there.
    pub fn informed<'a>(&self, window: &'a [f64], first: usize) -> Cow<'a, [f64]> {
        self.weights.as_ref().map_or(window.into(), |all| times(window, &all[first..]).into())
    }

    /// The factors on a signal's rows in the matched filter of a line, under a window that starts at a row.
    pub fn matched<'a>(&self, window: &'a [f64], first: usize) -> Cow<'a, [f64]> {
        let informed = self.informed(window, first);
        if self.is_weighted {
            informed
        } else {
            self.informed(&informed, first).into_owned().into()
        }
    }

    /// The number of typical rows that tell as much as its own do.
    pub fn information(&self) -> f64 {
        let Some(weights) = &self.weights else { return self.count() as f64 };
        self.segments.iter().map(|rows| dot(&weights[rows.clone()], &weights[rows.clone()])).sum()
    }

    /// The number of levels that its rows have.
    pub fn levels(&self) -> usize {
        let Some(labels) = &self.labels else { return 1 };
        let mut used: Vec<usize> = self.segments.iter().map(|rows| labels[rows.start]).collect();
        used.sort_unstable();
        used.dedup();
        used.len()
    }

    /// W·D·1, and the offset of each segment in a signal that is `white` but for P.
    fn fit_offsets(&self, noise: &Whitener, white: &[f64]) -> Option<(Vec<f64>, Vec<f64>)> {
        let labels = self.labels.as_ref()?;
        let ones = self.weights.clone().unwrap_or_else(|| vec![1.0; self.rows()]);
        let indicator = noise.whiten(&ones, &self.segments);
        let mut sums = vec![[0.0; 2]; labels.iter().max()? + 1];
        for rows in &self.segments {
            let [along, energy] = &mut sums[labels[rows.start]];
            *along += dot(&indicator[rows.clone()], &white[rows.clone()]);
            *energy += dot(&indicator[rows.clone()], &indicator[rows.clone()]);
        }
        sums[labels[self.segments.last()?.start]][0] = 0.0;
        let offsets = self.segments.iter().map(|rows| sums[labels[rows.start]]);
        Some((indicator, offsets.map(|[along, energy]| along / energy).collect()))
    }

    /// P·W·D·x.
    pub fn whiten(&self, noise: &Whitener, values: &[f64]) -> Vec<f64> {
        let mut white = noise.whiten(&self.scaled(values), &self.segments);
        if let Some((indicator, offsets)) = self.fit_offsets(noise, &white) {
            for (rows, offset) in self.segments.iter().zip(offsets) {
                add_scaled(&mut white[rows.clone()], -offset, &indicator[rows.clone()]);
            }
        }
        white
    }

    /// The transpose of that map, for values that it gave.
    pub fn weigh(&self, noise: &Whitener, white: &[f64]) -> Vec<f64> {
        let weighed = noise.weigh(white, &self.segments);
        self.weights.as_ref().map(|weights| times(&weighed, weights)).unwrap_or(weighed)
    }

    /// Takes the offsets of the labels out of some values.
    pub fn level(&self, noise: &Whitener, values: &mut [f64]) {
        let white = noise.whiten(&self.scaled(values), &self.segments);
        let Some((_, offsets)) = self.fit_offsets(noise, &white) else { return };
        for (rows, offset) in self.segments.iter().zip(offsets) {
            values[rows.clone()].iter_mut().for_each(|value| *value -= offset);
        }
    }
}

#[test]
fn whitening_is_blind_to_offsets_and_weighing_is_its_transpose() {
    let labels: Vec<usize> = (0..60).map(|row| row / 7 % 3).collect();
    let mut timing = Timing::even(60).labelled(Some(labels.clone()));
    timing.weights = Some((0..60).map(|row| 1.5 + f64::from(row).cos()).collect());
    let noise = Whitener::from(vec![0.5, -0.3]);
    let [x, y] =
        [2, 3].map(|power| Vec::from_iter((0..60).map(|k| f64::from(k).powi(power).sin())));
    // The last row has the label 2.
    let shifted: Vec<f64> = x.iter().zip(&labels).map(|(x, &k)| x + [4.0, -7.0, 0.0][k]).collect();
    let [white, again, other] = [&x, &shifted, &y].map(|values| timing.whiten(&noise, values));
    assert!(white.iter().zip(&again).all(|(a, b)| (a - b).abs() < 1e-12));
    assert!((dot(&white, &other) - dot(&x, &timing.weigh(&noise, &other))).abs() < 1e-11);
}
