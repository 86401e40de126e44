//! A filter that turns stationary noise white.
//!
//! Each stretch without a gap starts up afresh: its row t is predicted from the t before it, and
//! scaled to the variance of the later rows. So the likelihood is the stationary one, and a
//! ringdown at the start of a record is not explained for nothing.

use crate::C64;
use koopman_linalg::{add_scaled, add_sum, dot};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// A stretch of fewer rows is too short for vector instructions to pay.
const SHORT: usize = 24;

/// The inverse of an autoregression. It is saved as its reflection coefficients.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<f64>", into = "Vec<f64>")]
pub struct Whitener {
    reflections: Vec<f64>,
    /// The filter of each order, with the tap of the current row last.
    filters: Vec<Vec<f64>>,
}

impl From<Vec<f64>> for Whitener {
    fn from(reflections: Vec<f64>) -> Self {
        let mut filters = vec![vec![1.0]];
        for reflection in &reflections {
            let mut lower = filters[filters.len() - 1].clone();
            lower.push(0.0);
            let mirrored = lower.iter().rev();
            filters.push(lower.iter().zip(mirrored).map(|(a, b)| a + reflection * b).collect());
        }
        let mut gain = 1.0;
        for (filter, reflection) in filters.iter_mut().zip(&reflections).rev() {
            gain *= (1.0 - reflection * reflection).sqrt();
            filter.iter_mut().for_each(|tap| *tap *= gain);
        }
        filters.iter_mut().for_each(|filter| filter.reverse());
        Self { reflections, filters }
    }
}

impl From<Whitener> for Vec<f64> {
    fn from(whitener: Whitener) -> Self {
        whitener.reflections
    }
}

impl Default for Whitener {
    fn default() -> Self {
        Self::from(Vec::new())
    }
}

impl Whitener {
    /// The number of earlier rows that it looks at.
    pub fn order(&self) -> usize {
        self.reflections.len()
    }

    /// What the start-up of these stretches adds to −2 log likelihood.
    pub fn start_up_cost(&self, stretches: &[Range<usize>]) -> f64 {
        let mut totals = vec![0.0];
        for filter in &self.filters[..self.order()] {
            totals.push(totals[totals.len() - 1] - 2.0 * filter[filter.len() - 1].ln());
        }
        stretches.iter().map(|stretch| totals[stretch.len().min(self.order())]).sum()
    }

    /// After the start-up, the filter turns exp(st) into A·exp(st), and t·exp(st) into
    /// (At + B)·exp(st). These are A and B.
    pub fn response(&self, rate: C64) -> [C64; 2] {
        let back = (-rate).exp();
        let mut power = C64::ONE;
        let mut sums = [C64::ZERO; 2];
        for (lag, tap) in self.filters[self.order()].iter().rev().enumerate() {
            sums[0] += tap * power;
            sums[1] -= lag as f64 * tap * power;
            power *= back;
        }
        sums
    }

    /// What the filter makes of exp(st) and of t·exp(st) at each row of a start-up at time 0. This is Szegő's
    /// recursion, on the forward and the backward error of each order.
    #[doc(hidden)]
    pub fn start_up(&self, rate: C64) -> impl Iterator<Item = [C64; 2]> {
        let step = rate.exp();
        let (mut forward, mut backward) = ([C64::ONE, C64::ZERO], [C64::ONE, C64::ZERO]);
        self.reflections.iter().zip(&self.filters).map(move |(reflection, filter)| {
            let gain = filter[filter.len() - 1];
            let row = [gain * forward[0], gain * forward[1]];
            let next = [step * forward[0], step * (forward[0] + forward[1])];
            for k in 0..2 {
                forward[k] = next[k] + reflection * backward[k];
                backward[k] += reflection * next[k];
            }
            row
        })
    }

    /// The taps past the start-up, from that of the earliest row to that of the current one.
    fn taps(&self) -> &[f64] {
        &self.filters[self.order()]
    }

    /// The filter of each row of a stretch, without end.
    fn each_filter(&self) -> impl Iterator<Item = &[f64]> {
        (0..).map(|row: usize| &self.filters[row.min(self.order())][..])
    }

    /// W times the values, where W whitens each stretch. Rows outside them get 0.
    pub fn whiten(&self, values: &[f64], stretches: &[Range<usize>]) -> Vec<f64> {
        let mut white = vec![0.0; values.len()];
        for stretch in stretches {
            if stretch.len() < SHORT {
                for (row, filter) in stretch.clone().zip(self.each_filter()) {
                    let past = &values[row + 1 - filter.len()..=row];
                    white[row] = filter.iter().zip(past).map(|(tap, value)| tap * value).sum();
                }
                continue;
            }
            for (row, filter) in stretch.clone().zip(&self.filters[..self.order()]) {
                white[row] = dot(filter, &values[stretch.start..]);
            }
            if stretch.len() > self.order() {
                let terms: Vec<(f64, &[f64])> = self
                    .taps()
                    .iter()
                    .enumerate()
                    .map(|(k, &tap)| (tap, &values[stretch.start + k..]))
                    .collect();
                add_sum(&mut white[stretch.start + self.order()..stretch.end], &terms);
            }
        }
        white
    }

    /// The same, for many planes with the same stretches. Where those are short, the diagonals of W are laid out once.
    #[doc(hidden)]
    pub fn over(&self, stretches: &[Range<usize>]) -> impl Fn(&[f64]) -> Vec<f64> {
        let rows = stretches.last().map_or(0, |stretch| stretch.end);
        let mut diagonals = Vec::new();
        if rows < SHORT * stretches.len() {
            let filters = stretches.iter().flat_map(|rows| rows.clone().zip(self.each_filter()));
            for (row, filter) in filters {
                diagonals.resize_with(filter.len().max(diagonals.len()), || vec![0.0; rows]);
                let taps = diagonals.iter_mut().zip(filter.iter().rev());
                taps.for_each(|(diagonal, &tap)| diagonal[row] = tap);
            }
        }
        move |values| {
            if diagonals.is_empty() {
                return self.whiten(values, stretches);
            }
            let mut white = vec![0.0; values.len()];
            for (lag, diagonal) in diagonals.iter().enumerate() {
                let terms = white[lag..].iter_mut().zip(&diagonal[lag..]).zip(values);
                terms.for_each(|((sum, tap), value)| *sum += tap * value);
            }
            white
        }
    }

    /// The same for complex values.
    pub fn whiten_complex(&self, values: &[C64], stretches: &[Range<usize>]) -> Vec<C64> {
        let re = self.whiten(&values.iter().map(|z| z.re).collect::<Vec<_>>(), stretches);
        let im = self.whiten(&values.iter().map(|z| z.im).collect::<Vec<_>>(), stretches);
        re.into_iter().zip(im).map(|(re, im)| C64::new(re, im)).collect()
    }

    /// Adds to a stretch the transposed filter of its rows past the start-up.
    fn weigh_steady(&self, stretch: &mut [f64], steady: &[f64]) {
        let order = self.order();
        // All the taps reach the middle rows, and only some reach those near each end.
        let middle = order..steady.len().max(order);
        for (k, &tap) in self.taps().iter().enumerate() {
            add_scaled(&mut stretch[k..order], tap, steady);
            let first = (middle.end - k).min(steady.len());
            add_scaled(&mut stretch[first + k..], tap, &steady[first..]);
        }
        if !middle.is_empty() {
            let terms: Vec<(f64, &[f64])> = self
                .taps()
                .iter()
                .enumerate()
                .map(|(k, &tap)| (tap, &steady[order - k..]))
                .collect();
            add_sum(&mut stretch[middle], &terms);
        }
    }

    /// Wᵀ times whitened values. Its inner product with any x is that of those values with Wx.
    pub fn weigh(&self, white: &[f64], stretches: &[Range<usize>]) -> Vec<f64> {
        let mut weighted = vec![0.0; white.len()];
        for stretch in stretches {
            if stretch.len() < SHORT {
                for (row, filter) in stretch.clone().zip(self.each_filter()) {
                    let past = &mut weighted[row + 1 - filter.len()..=row];
                    past.iter_mut().zip(filter).for_each(|(sum, tap)| *sum += tap * white[row]);
                }
                continue;
            }
            for (row, filter) in stretch.clone().zip(&self.filters[..self.order()]) {
                add_scaled(&mut weighted[stretch.start..], white[row], filter);
            }
            if stretch.len() > self.order() {
                self.weigh_steady(
                    &mut weighted[stretch.clone()],
                    &white[stretch.start + self.order()..stretch.end],
                );
            }
        }
        weighted
    }
}

/// The runs of consecutive rows that are usable.
pub fn stretches(usable: &[bool]) -> Vec<Range<usize>> {
    let mut first = 0;
    let stretch = |alike: &[bool]| {
        first += alike.len();
        alike[0].then_some(first - alike.len()..first)
    };
    usable.chunk_by(|a, b| a == b).filter_map(stretch).collect()
}

#[test]
fn weighing_is_the_transpose_of_whitening() {
    let whitener = Whitener::from(vec![0.5, -0.3, 0.2, 0.4]);
    let stretches = [0..3, 4..10, 11..19, 20..150];
    let [x, y] =
        [2, 3].map(|power| (0..150).map(|k| f64::from(k).powi(power).sin()).collect::<Vec<_>>());
    let (forth, back) = (whitener.whiten(&x, &stretches), whitener.weigh(&y, &stretches));
    assert!((dot(&forth, &y) - dot(&x, &back)).abs() < 1e-12);
}

#[test]
fn the_diagonals_of_short_stretches_whiten_as_the_filters_do() {
    let (noise, stretches) = (Whitener::from(vec![0.5, -0.3, 0.2]), [0..1, 1..7, 9..11, 11..20]);
    let values = Vec::from_iter((0..20).map(|k| f64::from(k * k).sin()));
    let (found, expected) = (noise.over(&stretches)(&values), noise.whiten(&values, &stretches));
    assert!(found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-14));
}
