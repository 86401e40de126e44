//! The logarithm of one oscillation through part of a trajectory: its log size, plus i times its phase.

use super::ridge::Course;
use crate::record::Run;
use crate::signal::Signal;
use crate::timing::Timing;
use koopman_linalg::{C64, exponentiate};
use std::f64::consts::TAU;
use std::ops::Range;

/// A cubic spline through nodes, each at the middle of a block of time.
#[derive(Clone, Debug)]
pub(super) struct Path {
    pub run: usize,
    pub rows: Range<usize>,
    /// The time at which the first block starts, and the steps to a block.
    origin: f64,
    pub spacing: f64,
    pub nodes: Vec<C64>,
}

/// A path at each of its rows, which all its harmonics share.
pub(super) struct Sampled {
    rows: Range<usize>,
    /// The rows of its trajectory.
    length: usize,
    sizes: Vec<f64>,
    phases: Vec<f64>,
}

impl Sampled {
    /// exp(power·log size + i·order·phase) at each row of its trajectory; 0 outside its own rows.
    pub fn wave(&self, power: f64, order: f64) -> Signal {
        let scaled = |values: &[f64], factor: f64| {
            let mut plane = Vec::with_capacity(self.length);
            plane.resize(self.rows.start, 0.0);
            plane.extend(values.iter().map(|value| factor * value));
            plane.resize(self.length, 0.0);
            plane
        };
        let (mut re, mut im) = (scaled(&self.sizes, power), scaled(&self.phases, order));
        exponentiate(&mut re[self.rows.clone()], &mut im[self.rows.clone()]);
        Signal::new([re, im])
    }
}

/// For each place, the sum of the other values, each less by `decay` for each place that it is away.
fn neighbour_sums(values: &[C64], decay: f64) -> Vec<C64> {
    let mut sums = vec![C64::ZERO; values.len()];
    let (mut forward, mut backward) = (C64::ZERO, C64::ZERO);
    for (place, mirror) in (0..values.len()).zip((0..values.len()).rev()) {
        sums[place] += forward;
        sums[mirror] += backward;
        (forward, backward) =
            (decay * (forward + values[place]), decay * (backward + values[mirror]));
    }
    sums
}

/// Smooth means from sums over `counts` values. The width is that which best predicts each from the others.
fn cross_validated(sums: &[C64], counts: &[C64]) -> Vec<C64> {
    let of_others =
        |width: f64| [sums, counts].map(|values| neighbour_sums(values, (-1.0 / width).exp()));
    let mean = |sum: C64, count: C64| sum / (count.re + f64::MIN_POSITIVE.sqrt());
    let error = |width: f64| {
        let [others, weights] = of_others(width);
        let miss = |k: usize| {
            counts[k].re * (mean(sums[k], counts[k]) - mean(others[k], weights[k])).norm_sqr()
        };
        (0..sums.len()).map(miss).sum::<f64>()
    };
    let widths = (-1..=sums.len().ilog2() as i32).map(|power| 2f64.powi(power));
    let best = widths.map(|width| (width, error(width))).min_by(|a, b| a.1.total_cmp(&b.1));
    let [others, weights] = of_others(best.map_or(1.0, |best| best.0));
    (0..sums.len()).map(|k| mean(sums[k] + others[k], counts[k] + weights[k])).collect()
}

fn value(cubic: &[C64; 4], x: f64) -> C64 {
    cubic[0] + x * (cubic[1] + x * (cubic[2] + x * cubic[3]))
}

impl Path {
    /// The path over some rows whose nodes are a function of their times.
    pub fn new(
        run: usize,
        timing: &Timing,
        rows: Range<usize>,
        spacing: f64,
        mut node: impl FnMut(f64) -> C64,
    ) -> Self {
        // The blocks reach beyond both ends, or the spline would be extrapolated, and the fit unstable.
        let (first, last) = (timing.time(rows.start) - 0.5, timing.time(rows.end - 1) + 0.5);
        let count = ((last - first) / spacing).ceil().max(2.0) as usize;
        let origin = (first + last - count as f64 * spacing) / 2.0;
        let nodes = (0..count).map(|k| node(origin + (k as f64 + 0.5) * spacing)).collect();
        Self { run, rows, origin, spacing, nodes }
    }

    /// The path of unit size with the frequencies of a course.
    pub fn along(course: &Course, timing: &Timing, spacing: f64) -> Self {
        let mut phase = 0.0;
        let node = |time: f64| {
            phase += spacing * course.frequency(time - spacing / 2.0);
            C64::new(0.0, phase)
        };
        Self::new(
            course.run,
            timing,
            timing.rows_within(course.times[0], course.times[1]),
            spacing,
            node,
        )
    }

    /// The time of a node.
    pub fn time(&self, node: usize) -> f64 {
        self.origin + (node as f64 + 0.5) * self.spacing
    }

    /// The piece of the spline that a time is in, and the share of that piece before it.
    fn piece_at(&self, time: f64) -> (usize, f64) {
        let place = (time - self.origin) / self.spacing - 0.5;
        let piece = (place as usize).min(self.nodes.len() - 2);
        (piece, place - piece as f64)
    }

    /// Catmull and Rom's cubic from one node to the next, by rising powers. The first and the last are parabolas.
    fn cubic(&self, node: usize) -> [C64; 4] {
        let bend = |middle: usize| match self.nodes.len() {
            ..3 => C64::ZERO,
            count => {
                let middle = middle.clamp(1, count - 2);
                self.nodes[middle + 1] - 2.0 * self.nodes[middle] + self.nodes[middle - 1]
            }
        };
        let (step, first, second) =
            (self.nodes[node + 1] - self.nodes[node], bend(node), bend(node + 1));
        [self.nodes[node], step - first / 2.0, first - second / 2.0, (second - first) / 2.0]
    }

    /// Its value at a time.
    pub fn at(&self, time: f64) -> C64 {
        let (piece, share) = self.piece_at(time);
        value(&self.cubic(piece), share)
    }

    /// Its mean over each block, by Gauss's rule of two points on each half.
    pub fn means(&self) -> impl Iterator<Item = C64> {
        let places = [-1.0, 1.0]
            .map(|half| [-1.0, 1.0].map(|side| (half + side / 3f64.sqrt()) * self.spacing / 4.0))
            .concat();
        (0..self.nodes.len()).map(move |node| {
            places.iter().map(|place| self.at(self.time(node) + place)).sum::<C64>() / 4.0
        })
    }

    /// The rows of each block.
    pub fn blocks(&self, timing: &Timing) -> Vec<Range<usize>> {
        let edge = |node: usize| match node < self.nodes.len() {
            true => timing
                .rows_within(self.origin + node as f64 * self.spacing, f64::INFINITY)
                .start
                .clamp(self.rows.start, self.rows.end),
            false => self.rows.end,
        };
        (0..self.nodes.len()).map(|node| edge(node)..edge(node + 1)).collect()
    }

    /// Its value at each of its rows.
    pub fn sampled(&self, timing: &Timing) -> Sampled {
        let cubics: Vec<[C64; 4]> =
            (0..self.nodes.len() - 1).map(|node| self.cubic(node)).collect();
        let at = |row: usize| {
            let (piece, share) = self.piece_at(timing.time(row));
            value(&cubics[piece], share)
        };
        let (sizes, phases) = self.rows.clone().map(at).map(|log| (log.re, log.im)).unzip();
        Sampled { rows: self.rows.clone(), length: timing.rows(), sizes, phases }
    }

    /// The sums over each block of a trajectory's channels, demodulated along it.
    pub fn demodulate(&self, run: &Run) -> Vec<Vec<C64>> {
        let (wave, blocks) = (self.sampled(&run.timing).wave(0.0, 1.0), self.blocks(&run.timing));
        let of_signal =
            |signal: &Signal| blocks.iter().map(|rows| wave.inner(signal, rows.clone())).collect();
        run.channels.iter().map(of_signal).collect()
    }

    /// Takes on the size and the phase of one channel's block sums, once those are smoothed.
    pub fn follow(&mut self, sums: &[C64], timing: &Timing) {
        let count = |rows: &Range<usize>| C64::from(timing.part(rows.clone()).count() as f64);
        let counts: Vec<C64> = self.blocks(timing).iter().map(count).collect();
        let mut phase = 0.0;
        for (node, mean) in self.nodes.iter_mut().zip(cross_validated(sums, &counts)) {
            phase = mean.arg() + TAU * ((phase - mean.arg()) / TAU).round();
            *node += C64::new((mean.norm() + f64::EPSILON).ln(), phase);
        }
    }
}

#[test]
fn the_spline_gives_a_parabola() {
    let parabola = |time: f64| C64::new(-0.01 * time, 0.3 * time + 1e-3 * time * time);
    let path = Path::new(0, &Timing::even(200), 20..180, 10.0, parabola);
    assert!(
        (20..180).all(|row| (path.at(f64::from(row)) - parabola(f64::from(row))).norm() < 1e-12)
    );
    assert_eq!(path.blocks(&Timing::even(200))[15], 170..180);
}
