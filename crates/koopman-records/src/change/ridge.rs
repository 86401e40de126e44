//! The strongest ridge of a record's spectrograms, which starts a track.
//!
//! Each cell scores its power over the floor around it, less what noise gives along a free path. The path of
//! the highest sum, which moves by at most one bin from frame to frame, is found by the Viterbi algorithm. See
//! Streit and Barrett, *Frequency line tracking using hidden Markov models* (1990).

use crate::record::{Record, Run};
use crate::spectrogram::Spectrogram;
use koopman_estimation::{ENOUGH_ROWS, LIKELY, OVERWHELMING};
use koopman_linalg::median;
use std::f64::consts::{PI, TAU};
use std::ops::RangeInclusive;

const SHORTEST_WINDOW: usize = 32;
/// The floor is taken from this many bins on each side, in at most this many frames.
const NEIGHBOURS: usize = 12;
const FRAMES: usize = 32;
/// A Hann window's main lobe reaches this many bins, so a real ridge keeps so far from its mirror image.
const LOBE: usize = 2;
/// Of the windows whose ridges have this share of the best score, the longest resolves the frequency best.
const NEARLY: f64 = 0.6;

/// Angular frequencies from one to another.
pub(super) type Band = RangeInclusive<f64>;

/// The frequency of an oscillation through part of one trajectory.
#[derive(Clone)]
pub(super) struct Course {
    pub run: usize,
    /// The first time, and the last.
    pub times: [f64; 2],
    /// Times, each with its angular frequency.
    pub points: Vec<[f64; 2]>,
    score: f64,
}

impl Course {
    pub fn frequency(&self, time: f64) -> f64 {
        let later = self.points.partition_point(|point| point[0] < time);
        let [before, after] =
            [later.saturating_sub(1), later.min(self.points.len() - 1)].map(|k| self.points[k]);
        let share =
            if after[0] > before[0] { (time - before[0]) / (after[0] - before[0]) } else { 0.0 };
        before[1] + share * (after[1] - before[1])
    }
}

pub(super) struct Ridge {
    pub courses: Vec<Course>,
    /// The steps to the window that shows it best.
    pub window: f64,
}

/// It falls between the harmonics of a pulse, which may fill most of the bins.
fn lower_quartile(powers: &[f64]) -> f64 {
    *powers.to_vec().select_nth_unstable_by(powers.len() / 4, f64::total_cmp).1
}

/// The usual power of noise in each bin.
fn floors(spectrogram: &Spectrogram) -> Vec<f64> {
    let sample = || spectrogram.frames.iter().step_by(spectrogram.frames.len().div_ceil(FRAMES));
    let usual = |bin: usize| median(&sample().map(|frame| frame[bin]).collect::<Vec<_>>());
    let usual: Vec<f64> = (0..spectrogram.bins()).map(usual).collect();
    // The greater side counts, so that neither a slope nor the edge of a band is a ridge.
    let floor = |bin: usize| {
        let below = &usual[bin.saturating_sub(NEIGHBOURS)..(bin + 1).saturating_sub(LOBE)];
        let above = &usual[usual.len().min(bin + LOBE)..usual.len().min(bin + NEIGHBOURS + 1)];
        [below, above]
            .into_iter()
            .filter(|side| !side.is_empty())
            .map(lower_quartile)
            .fold(0.0, f64::max)
    };
    (0..usual.len()).map(floor).collect()
}

/// The score of each cell. A frame that is loud at all frequencies has its floor raised.
fn scores(
    spectrogram: &Spectrogram,
    channels: f64,
    is_open: impl Fn(f64) -> bool,
) -> Vec<Vec<f64>> {
    let floors = floors(spectrogram);
    let mean_over_median = channels / (channels - 1.0 / 3.0);
    let by_chance = channels + LIKELY.reach(channels.sqrt());
    let margin = LOBE as f64 * spectrogram.resolution();
    let is_open = |frequency: f64| {
        (spectrogram.zero > 0 || (margin..=PI - margin / 2.0).contains(&frequency))
            && is_open(frequency)
    };
    let open: Vec<bool> =
        (0..floors.len()).map(|bin| is_open(spectrogram.frequency(bin))).collect();
    let of_frame = |frame: &Vec<f64>| {
        let ratios: Vec<f64> = frame
            .iter()
            .zip(&floors)
            .map(|(power, floor)| power / (floor + f64::MIN_POSITIVE.sqrt()))
            .collect();
        let sample: Vec<f64> =
            ratios.iter().copied().step_by(ratios.len().div_ceil(FRAMES)).collect();
        let scale = channels / (median(&sample).max(1.0) * mean_over_median);
        let score = |(ratio, &open): (&f64, &bool)| {
            if open { scale * ratio - by_chance } else { f64::NEG_INFINITY }
        };
        ratios.iter().zip(&open).map(score).collect()
    };
    spectrogram.frames.iter().map(of_frame).collect()
}

/// The bin beside one, or that bin itself, with the highest sum.
fn best_beside(sums: &[f64], bin: usize) -> usize {
    let others = [bin.saturating_sub(1), (bin + 1).min(sums.len() - 1)];
    others.into_iter().fold(bin, |best, other| if sums[other] > sums[best] { other } else { best })
}

/// The frames and bins of the path with the highest sum, through all the frames.
fn viterbi(scores: &[Vec<f64>]) -> Vec<usize> {
    let mut sums = vec![scores[0].clone()];
    for frame in &scores[1..] {
        let before = &sums[sums.len() - 1];
        sums.push(
            (0..frame.len()).map(|bin| frame[bin] + before[best_beside(before, bin)]).collect(),
        );
    }
    let last = &sums[sums.len() - 1];
    let mut path = vec![(0..last.len()).max_by(|&a, &b| last[a].total_cmp(&last[b])).unwrap_or(0)];
    for frame in sums.iter().rev().skip(1) {
        path.push(best_beside(frame, path[path.len() - 1]));
    }
    path.reverse();
    path
}

/// How many of some scores belong to a ridge. It ends at its highest sum once that has fallen by the threshold.
fn reach(scores: impl Iterator<Item = f64>, threshold: f64) -> usize {
    let (mut sum, mut highest, mut count, mut at_highest) = (0.0, 0.0, 0, 0);
    for score in scores {
        (sum, count) = (sum + score, count + 1);
        if sum > highest {
            (highest, at_highest) = (sum, count);
        } else if sum < highest - threshold {
            return at_highest;
        }
    }
    count
}

/// The best course in one spectrogram, if noise would not give it.
fn course(
    spectrogram: &Spectrogram,
    run: (usize, &Run),
    is_open: impl Fn(f64) -> bool,
) -> Option<Course> {
    let channels = run.1.channels.len() as f64;
    let scores = scores(spectrogram, channels, is_open);
    let path = viterbi(&scores);
    let along: Vec<f64> = path.iter().zip(&scores).map(|(&bin, frame)| frame[bin]).collect();
    let peak = (0..along.len()).max_by(|&a, &b| along[a].total_cmp(&along[b]))?;
    let threshold = OVERWHELMING.reach(1.0).powi(2) / 2.0 * channels.sqrt();
    let first = peak - reach(along[..peak].iter().rev().copied(), threshold / 2.0);
    let last = peak + reach(along[peak + 1..].iter().copied(), threshold / 2.0);
    let score: f64 = along[first..=last].iter().sum();
    let (span, half) = (run.1.timing.span(), spectrogram.window as f64 / 2.0);
    let point = |frame: usize| {
        // The summit of a parabola through the logarithms around the bin.
        let [before, top, after] = [0, 1, 2].map(|k| {
            spectrogram.frames[frame]
                [(path[frame] + spectrogram.bins() + k - 1) % spectrogram.bins()]
        });
        let shift = (after / before).ln() / (top / before * top / after).ln() / 2.0;
        let shift = if shift.abs() <= 1.0 { shift } else { 0.0 };
        let time = spectrogram.time(frame).min(span - half).max(half);
        [time, spectrogram.frequency(path[frame]) + shift * spectrogram.resolution()]
    };
    let points = || (first..=last).filter(|&frame| along[frame] > 0.0).map(point).collect();
    let times =
        [(spectrogram.time(first) - half).max(0.0), (spectrogram.time(last) + half).min(span)];
    (score > threshold).then(|| Course { run: run.0, times, points: points(), score })
}

impl Ridge {
    /// The strongest among the frequencies that are open, in a record of about even times and no level.
    pub fn strongest(record: &Record, is_open: &(dyn Fn(f64) -> bool + Sync)) -> Option<Self> {
        let energy = |run: &Run| run.channels.iter().map(|signal| signal.energy()).sum::<f64>();
        let loudest =
            record.runs.iter().enumerate().max_by(|a, b| energy(a.1).total_cmp(&energy(b.1)))?;
        let windows = std::iter::successors(Some(SHORTEST_WINDOW), |window| Some(2 * window));
        let windows: Vec<usize> = windows
            .take_while(|&window| 2 * window <= ENOUGH_ROWS.min(loudest.1.timing.span() as usize))
            .collect();
        let in_window = |&window: &usize| {
            let spectrogram = Spectrogram::new(loudest.1, window);
            Some((window, course(&spectrogram, loudest, is_open)?))
        };
        let found: Vec<(usize, Course)> =
            record.each(&windows, in_window).into_iter().flatten().collect();
        let best = found.iter().map(|(_, course)| course.score).fold(0.0, f64::max);
        let good: Vec<(usize, Course)> =
            found.into_iter().filter(|(_, course)| course.score >= NEARLY * best).collect();
        // A long window loses the part of a ridge that moves quickly.
        let duration = |course: &Course| course.times[1] - course.times[0];
        let longest = good.iter().map(|(_, course)| duration(course)).fold(0.0, f64::max);
        let (window, first) = good
            .into_iter()
            .rfind(|(window, course)| duration(course) + *window as f64 / 2.0 >= longest)?;
        let mut ridge = Self { courses: vec![first], window: window as f64 };
        let band = ridge.band();
        let in_run = |run: (usize, &Run)| {
            let window = window.min((run.1.timing.span() as usize).next_power_of_two() / 2);
            let spectrogram = Spectrogram::new(run.1, window);
            let margin = spectrogram.resolution() / 2.0;
            course(&spectrogram, run, |frequency| {
                (band.start() - margin..band.end() + margin).contains(&frequency)
            })
        };
        let others = record.runs.iter().enumerate().filter(|run| run.0 != loudest.0);
        ridge.courses.extend(
            others.filter(|run| run.1.timing.span() > SHORTEST_WINDOW as f64).filter_map(in_run),
        );
        ridge.courses.sort_by_key(|course| course.run);
        Some(ridge)
    }

    /// Its part within the first rows, if it is of one trajectory and passes through all of those.
    pub fn until(&self, rows: usize) -> Option<Self> {
        let ([course], end) = (&self.courses[..], (rows - 1) as f64) else { return None };
        let start = Course { times: [0.0, end], ..course.clone() };
        (course.run == 0 && course.times[0] == 0.0 && course.times[1] > end)
            .then(|| Self { courses: vec![start], ..*self })
    }

    pub fn frequencies(&self) -> impl Iterator<Item = f64> {
        self.courses.iter().flat_map(|course| &course.points).map(|point| point[1])
    }

    /// The frequencies that it passes, and those that its window cannot part from them.
    pub fn band(&self) -> Band {
        let margin = LOBE as f64 * TAU / self.window;
        self.frequencies().fold(f64::INFINITY, f64::min) - margin
            ..=self.frequencies().fold(f64::NEG_INFINITY, f64::max) + margin
    }
}
