//! One oscillation whose size and phase change, with its harmonics:
//!
//! ```text
//! x(t) = Σₕ cₕ·exp(pₕ·a(t) + i·h·θ(t)) + autoregressive noise
//! ```
//!
//! The log size a and the phase θ are each a [local linear trend](LocalLinearTrend). They are fitted by the
//! iterated extended Kalman smoother: the model is linearised about the last path, the residual's projections
//! in each block of time are readings of a and θ, and the smoother gives the next path. The likelihood is
//! Laplace's approximation. See Bell, *The iterated Kalman smoother as a Gauss–Newton method* (1994).

use super::path::{Path, Sampled};
use super::ridge::{Band, Course, Ridge};
use super::trend::Trend;
use crate::burg::whitener;
use crate::lines::rounding_floors;
use crate::record::{BESIDE, Record};
use crate::signal::Signal;
use koopman_core::internal::Whitener;
use koopman_estimation::{CERTAIN, LocalLinearTrend, PATIENCE, Reading, SURE, Series};
use koopman_linalg::{C64, dot};
use rayon::prelude::*;
use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

/// A block has at least this many rows. It has more where that leaves this many blocks.
const FEWEST_ROWS: f64 = 8.0;
const ENOUGH_BLOCKS: f64 = 2048.0;
/// At first there are only this many blocks to the window of its ridge, so that it cannot follow its neighbours too.
const FIRST_BLOCKS: f64 = 4.0;
/// Steps that leave this many times the residual are taken back.
const ASTRAY: f64 = 2.0;
/// Fewer blocks cannot show a change.
pub(crate) const FEWEST_BLOCKS: usize = 6;
/// The ridge may be this harmonic of the oscillation, which may have the second number of them.
const HIGHEST_RIDGE: usize = 6;
pub(super) const MOST_HARMONICS: usize = 64;

/// The fundamental, or one of its harmonics.
#[derive(Clone, Debug)]
pub(super) struct Harmonic {
    pub order: f64,
    /// Its size goes with this power of the oscillation's.
    pub power: f64,
    /// Its factor c in each channel. A real record has the real part of the product.
    pub shape: Vec<C64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Track {
    pub(super) paths: Vec<Path>,
    pub(super) harmonics: Vec<Harmonic>,
    pub(super) size: Trend,
    pub(super) phase: Trend,
    /// The steps to the window that shows it best.
    pub(super) window: f64,
    /// The filter that whitens what it leaves of each channel.
    pub(super) noises: Vec<Whitener>,
    /// The variance of each real number of that, once whitened.
    variances: Vec<f64>,
}

/// The fewest steps to a block, for an oscillation of these frequencies.
fn finest(record: &Record, frequencies: impl Iterator<Item = f64>) -> f64 {
    // A real oscillation is parted from its mirror image at −ω, or at 2π − ω, in half a cycle of the nearer.
    let mirror = |frequency: f64| {
        if record.is_even() { frequency.min((PI - frequency).abs()) } else { frequency }
    };
    let slowest = frequencies
        .filter(|_| record.real)
        .map(|frequency| mirror(frequency.abs()))
        .fold(PI, f64::min);
    (PI / slowest).max(FEWEST_ROWS * duration(record) / record.count() as f64)
}

fn duration(record: &Record) -> f64 {
    record.runs.iter().map(|run| run.timing.span()).sum()
}

/// One harmonic along each of some paths.
fn waves(paths: &[Sampled], power: f64, order: f64) -> Vec<Signal> {
    paths.par_iter().map(|path| path.wave(power, order)).collect()
}

/// The factor of some whitened waves that best fits whitened signals, and the energy that it takes.
fn regression<'a>(waves: &[Signal], signals: impl Iterator<Item = &'a Signal>) -> (C64, f64) {
    let (mut projection, mut energy, mut square) = (C64::ZERO, f64::MIN_POSITIVE.sqrt(), C64::ZERO);
    let mut real = true;
    for (wave, signal) in waves.iter().zip(signals) {
        let [re, im] = [&wave.planes[0], &wave.planes[1]];
        let (re_energy, im_energy) = (dot(re, re), dot(im, im));
        projection += wave.inner(signal, 0..signal.rows());
        energy += re_energy + im_energy;
        square += C64::new(re_energy - im_energy, 2.0 * dot(re, im));
        real = signal.is_real();
    }
    let factor = match real {
        true => {
            2.0 * (energy * projection - (square * projection).conj())
                / (energy * energy - square.norm_sqr())
        }
        false => projection / energy,
    };
    if factor.is_finite() { (factor, (factor.conj() * projection).re) } else { (C64::ZERO, 0.0) }
}

/// How much colour the noise may have.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Colour {
    /// One coefficient, which takes out a red background and is too few to hide an oscillation. A rough track
    /// needs that, or the noise would take what the track has yet to fit.
    Plain,
    Any,
}

fn noise(
    record: &Record,
    channel: usize,
    floor: f64,
    correlation: f64,
    colour: Colour,
) -> Whitener {
    let mut reflections = Vec::from(whitener(record, channel..channel + 1, floor, correlation));
    reflections.truncate(if colour == Colour::Plain { 1 } else { usize::MAX });
    reflections.into()
}

impl Track {
    /// The track along a ridge, roughly fitted in plain noise; none if it has too few blocks.
    pub(super) fn rough(record: &Record, ridge: &Ridge) -> Option<Self> {
        let spacing = finest(record, ridge.frequencies()).max(ridge.window / FIRST_BLOCKS);
        let along = |course: &Course| Path::along(course, &record.runs[course.run].timing, spacing);
        let mut paths: Vec<Path> = ridge.courses.iter().map(along).collect();
        paths.iter().find(|path| path.nodes.len() >= FEWEST_BLOCKS)?;
        let noises: Vec<Whitener> =
            (0..record.channels).map(|j| noise(record, j, 0.0, 0.0, Colour::Plain)).collect();
        let flat = record.map(|j, timing, signal| signal.whitened(&noises[j], timing));
        let sums: Vec<Vec<Vec<C64>>> =
            paths.iter().map(|path| path.demodulate(&flat.runs[path.run])).collect();
        let share = |j: usize| {
            sums.iter().flat_map(|run| &run[j]).map(C64::norm_sqr).sum::<f64>() / flat.energy(j)
        };
        let clearest = (0..record.channels).max_by(|&a, &b| share(a).total_cmp(&share(b)))?;
        for (path, sums) in paths.iter_mut().zip(&sums) {
            path.follow(&sums[clearest], &record.runs[path.run].timing);
        }
        let harmonics =
            vec![Harmonic { order: 1.0, power: 1.0, shape: vec![C64::ZERO; record.channels] }];
        let variances = vec![1.0; record.channels];
        let mut track = Self {
            paths,
            harmonics,
            size: Trend::default(),
            phase: Trend::default(),
            window: ridge.window,
            noises,
            variances,
        };
        track.linearize(record);
        track.improve(record, Colour::Plain);
        track.improve(record, Colour::Plain);
        Some(track)
    }

    fn sampled(&self, record: &Record) -> Vec<Sampled> {
        self.paths.par_iter().map(|path| path.sampled(&record.runs[path.run].timing)).collect()
    }

    fn whitened(&self, record: &Record, channel: usize, signals: &[Signal]) -> Vec<Signal> {
        let white = |(path, signal): (&Path, &Signal)| {
            signal.whitened(&self.noises[channel], &record.runs[path.run].timing)
        };
        self.paths.iter().zip(signals).map(white).collect()
    }

    /// The part of a record that it makes up, through the gaps too.
    pub(crate) fn wave(&self, record: &Record) -> Record {
        self.share(record, &self.harmonics)
    }

    /// The same for some of its harmonics.
    pub(super) fn share(&self, record: &Record, harmonics: &[Harmonic]) -> Record {
        let mut share = record.map(|_, _, like| Signal::zeros(like.rows(), like.is_real()));
        let sampled = self.sampled(record);
        for harmonic in harmonics {
            for (path, wave) in
                self.paths.iter().zip(waves(&sampled, harmonic.power, harmonic.order))
            {
                let signals = share.runs[path.run].channels.iter_mut();
                signals
                    .zip(&harmonic.shape)
                    .for_each(|(signal, &factor)| signal.add(factor, &wave, 0));
            }
        }
        share
    }

    /// What it leaves of a record.
    pub(crate) fn residual(&self, record: &Record) -> Record {
        let mut rest = record.clone();
        rest.add(-1.0, &self.wave(record));
        rest.clear_gaps();
        rest
    }

    fn white(&self, record: &Record) -> Record {
        record.map(|j, timing, signal| signal.whitened(&self.noises[j], timing))
    }

    /// The number of parameters that its path amounts to.
    fn freedom(&self) -> f64 {
        self.size.freedom() + self.phase.freedom()
    }

    /// Fits the noise to what it leaves. The path has carved a hole in that, which is no colour of the noise.
    fn fit_noise(&mut self, record: &Record, colour: Colour) {
        let (rest, floors) = (self.residual(record).centered(), rounding_floors(record));
        let taken = self.freedom() / (record.count() * record.planes()) as f64;
        let noise = |j: usize| noise(&rest, j, floors[j], taken / (1.0 - taken), colour);
        self.noises = (0..record.channels).into_par_iter().map(noise).collect();
        let white = self.white(&rest);
        let values =
            (record.count() * record.planes()) as f64 * (1.0 - taken / record.channels as f64);
        self.variances =
            (0..record.channels).map(|j| white.energy(j) / values + floors[j]).collect();
    }

    /// Fits the harmonics' factors, and returns the readings of the log size and of the phase about its path.
    fn linearize(&mut self, record: &Record) -> [Vec<Series>; 2] {
        let sampled = self.sampled(record);
        let of_harmonic = |harmonic: &Harmonic| waves(&sampled, harmonic.power, harmonic.order);
        let waves: Vec<Vec<Signal>> = self.harmonics.iter().map(of_harmonic).collect();
        let blocks: Vec<_> =
            self.paths.iter().map(|path| path.blocks(&record.runs[path.run].timing)).collect();
        // By part, path and block: the gradient of the log likelihood, and its curvature.
        let mut sums = [0, 1]
            .map(|_| blocks.iter().map(|blocks| vec![[0.0; 2]; blocks.len()]).collect::<Vec<_>>());
        for j in 0..record.channels {
            let mut rest: Vec<Signal> =
                self.paths.iter().map(|path| record.runs[path.run].channels[j].clone()).collect();
            for (harmonic, waves) in self.harmonics.iter().zip(&waves) {
                rest.iter_mut()
                    .zip(waves)
                    .for_each(|(rest, wave)| rest.add(-harmonic.shape[j], wave, 0));
            }
            let level =
                |(path, rest): (&Path, &Signal)| rest.centered(&record.runs[path.run].timing);
            let mut rest = self.whitened(
                record,
                j,
                &self.paths.iter().zip(&rest).map(level).collect::<Vec<_>>(),
            );
            let zeros = || {
                rest.iter().map(|like| Signal::zeros(like.rows(), record.real)).collect::<Vec<_>>()
            };
            let mut derivatives = [zeros(), zeros()];
            for (k, waves) in waves.iter().enumerate() {
                let waves = self.whitened(record, j, waves);
                let (step, harmonic) = (regression(&waves, rest.iter()).0, &mut self.harmonics[k]);
                harmonic.shape[j] += step;
                for (path, wave) in waves.iter().enumerate() {
                    rest[path].add(-step, wave, 0);
                    derivatives[0][path].add(harmonic.power * harmonic.shape[j], wave, 0);
                    derivatives[1][path].add(C64::I * harmonic.order * harmonic.shape[j], wave, 0);
                }
            }
            for (sums, derivatives) in sums.iter_mut().zip(&derivatives) {
                for (path, derivative) in derivatives.iter().enumerate() {
                    for (sums, rows) in sums[path].iter_mut().zip(&blocks[path]) {
                        sums[0] +=
                            derivative.inner(&rest[path], rows.clone()).re / self.variances[j];
                        sums[1] +=
                            derivative.inner(derivative, rows.clone()).re / self.variances[j];
                    }
                }
            }
        }
        let parts: [fn(C64) -> f64; 2] = [|log| log.re, |log| log.im];
        [0, 1].map(|part| {
            let series = |(path, sums): (&Path, &Vec<[f64; 2]>)| {
                Trend::about(&path.means().map(parts[part]).collect::<Vec<_>>(), sums)
            };
            self.paths.iter().zip(&sums[part]).map(series).collect()
        })
    }

    /// One step of the smoother, with the walks held or fitted anew. It returns what the step gains.
    fn step(&mut self, record: &Record, fits_walks: bool) -> f64 {
        let [size, phase] = self.linearize(record);
        let trend = |series: Vec<Series>, last: &Trend| {
            Trend::new(
                if fits_walks { LocalLinearTrend::fit(&series, SURE) } else { last.model },
                series,
            )
        };
        (self.size, self.phase) =
            rayon::join(|| trend(size, &self.size), || trend(phase, &self.phase));
        let mut gain = 0.0;
        for (k, path) in self.paths.iter_mut().enumerate() {
            for (block, node) in path.nodes.iter_mut().enumerate() {
                // The linearisation holds for no more than an e-folding.
                let size = self.size.states[k][block].level.min(node.re + 1.0);
                let step = C64::new(size, self.phase.states[k][block].level) - *node;
                gain += step.re.powi(2) * self.size.series[k].readings[block].weight;
                gain += step.im.powi(2) * self.phase.series[k].readings[block].weight;
                *node += step;
            }
        }
        gain
    }

    /// Fits the noise, the walks and the path once each. It says whether the path has settled.
    pub(super) fn improve(&mut self, record: &Record, colour: Colour) -> bool {
        let left = |track: &Self| track.residual(record).centered().mean_square();
        let mut next = self.clone();
        next.fit_noise(record, colour);
        let has_settled = (0..PATIENCE).any(|step| next.step(record, step == 0) < 1.0);
        // The steps take the noise to be flat across a block's band, and can go astray where it has a sharp peak.
        let is_sound = self.phase.states.is_empty() || left(&next) < ASTRAY * left(self);
        if is_sound {
            *self = next;
        }
        has_settled || !is_sound
    }

    /// What a harmonic would take from −2 log likelihood, beside a whitened residual.
    fn gain(&self, white: &Record, paths: &[Sampled], power: f64, order: f64) -> f64 {
        let waves = waves(paths, power, order);
        let of_channel = |j: usize| {
            let signals = self.paths.iter().map(|path| &white.runs[path.run].channels[j]);
            regression(&self.whitened(white, j, &waves), signals).1 / self.variances[j]
        };
        (0..white.channels).map(of_channel).sum()
    }

    /// Gives it blocks of this many steps, and a phase that is slower by this `order`.
    fn resample(&mut self, record: &Record, spacing: f64, order: f64) {
        let ratio = spacing / self.paths[0].spacing;
        for path in &mut self.paths {
            let node = |time: f64| C64::new(path.at(time).re, path.at(time).im / order);
            *path = Path::new(
                path.run,
                &record.runs[path.run].timing,
                path.rows.clone(),
                spacing,
                node,
            );
        }
        self.harmonics.iter_mut().for_each(|harmonic| harmonic.order *= order);
        for (model, scale) in [(&mut self.size.model, 1.0), (&mut self.phase.model, order.powi(-2))]
        {
            model.level_walk *= scale * ratio;
            model.slope_walk *= scale * ratio.powi(3);
        }
    }

    /// The fewest steps to a block, if its phase were slower by this order.
    fn finest(&self, record: &Record, order: f64) -> f64 {
        finest(
            record,
            self.frequencies().into_iter().map(|frequency| frequency / self.lowest().order / order),
        )
    }

    /// Gives it blocks that are as short as is of use.
    pub(super) fn refine(&mut self, record: &Record) {
        let spacing = self.finest(record, 1.0).max(duration(record) / ENOUGH_BLOCKS);
        if spacing < self.paths[0].spacing {
            self.resample(record, spacing, 1.0);
            // What the long blocks could not follow was no noise. The walks stay, or it could follow its neighbours.
            for _ in 0..PATIENCE {
                self.step(record, false);
                self.fit_noise(record, Colour::Plain);
            }
        }
    }

    /// Adds the harmonics that the record shows, after any slower fundamental. Their sizes go with the
    /// oscillation's, as in a pulse, or with its powers, as in a nonlinear spring.
    pub(super) fn add_harmonics(&mut self, record: &Record) {
        // Over fewer cycles, harmonics are not parted from each other and can trace anything.
        let shown = self.frequencies();
        if shown.iter().sum::<f64>().abs() * self.paths[0].spacing < BESIDE * TAU {
            return;
        }

        let (count, first) = (self.harmonics.len(), self.harmonics[0].order);
        let white = self.white(&self.residual(record).centered());
        // This record may leave more than the one that its noise was fitted to.
        let left: f64 = (0..record.channels).map(|j| white.energy(j) / self.variances[j]).sum();
        let excess = left / (record.count() * record.planes() * record.channels) as f64;
        let threshold = CERTAIN.chi_square(2 * record.channels) * excess.max(1.0);

        // The skirts of a strong oscillation give a gain anywhere, so it must exceed that at orders on each side.
        let mut sampled = self.sampled(record);
        let beside = |offset: f64| {
            self.gain(&white, &sampled, 1.0, 1.0 - offset).min(self.gain(
                &white,
                &sampled,
                1.0,
                1.0 + offset,
            ))
        };
        let slower = (2..=HIGHEST_RIDGE)
            .map(|order| (order as f64, beside(1.0 / order as f64)))
            .max_by(|a, b| a.1.total_cmp(&b.1));
        let stands_out = |&(order, gain): &(f64, f64)| {
            let floor = |share: f64| beside(share / order) / (2 * record.channels) as f64;
            gain > threshold
                && gain > threshold * floor(FRAC_1_SQRT_2).max(floor(2.0 - FRAC_1_SQRT_2))
        };
        if let Some((order, _)) = slower.filter(stands_out) {
            self.resample(record, self.finest(record, order).max(self.paths[0].spacing), order);
            sampled = self.sampled(record);
        }
        let mut last = self.harmonics[0].order;
        for order in (1..=MOST_HARMONICS).map(|order| order as f64) {
            if order > last + PATIENCE as f64 {
                break;
            }
            if self.harmonics.iter().all(|harmonic| harmonic.order != order) {
                let gains = [1.0, order / self.harmonics[0].order]
                    .map(|power| (power, self.gain(&white, &sampled, power, order)));
                let (power, gain) = gains[usize::from(gains[1].1 > gains[0].1)];
                if gain < threshold {
                    continue;
                }
                self.harmonics.push(Harmonic {
                    order,
                    power,
                    shape: vec![C64::ZERO; record.channels],
                });
            }
            last = last.max(order);
        }
        if self.harmonics.len() > count || self.harmonics[0].order > first {
            self.step(record, false);
        }
    }

    /// Drops the harmonics that were only the leakage of other lines.
    pub(super) fn drop_idle_harmonics(&mut self, record: &Record) {
        let is_needed = |harmonic: &&Harmonic| {
            let mut share = self.share(record, std::slice::from_ref(harmonic));
            share.clear_gaps();
            let white = self.white(&share);
            let gain: f64 = (0..record.channels).map(|j| white.energy(j) / self.variances[j]).sum();
            gain > CERTAIN.chi_square(2 * record.channels)
        };
        let (first, others) = self.harmonics.split_at(1);
        self.harmonics = first.iter().chain(others.iter().filter(is_needed)).cloned().collect();
    }

    /// Whether a frequency is within that of one of its harmonics, where the first of them is within this band.
    pub(super) fn reaches(&self, frequency: f64, band: &Band) -> bool {
        self.harmonics
            .iter()
            .any(|harmonic| band.contains(&(frequency * self.harmonics[0].order / harmonic.order)))
    }

    /// Whether it fills most of a record, and is better told as a resonance that noise drives.
    /// The steps of its complex amplitude then
    /// have one size, so that those of the logarithm are larger where the amplitude is small.
    pub(super) fn is_resonance(&self, record: &Record) -> bool {
        if 2 * self.paths.iter().map(|path| path.rows.len()).sum::<usize>() < record.count() {
            return false;
        }
        let mut all = [self.size.series.clone(), self.phase.series.clone()].concat();
        let loudest = self
            .paths
            .iter()
            .flat_map(|path| &path.nodes)
            .map(|node| node.re)
            .fold(f64::MIN, f64::max);
        let nodes = self.paths.iter().chain(&self.paths).flat_map(|path| &path.nodes);
        for (reading, node) in all.iter_mut().flat_map(|series| &mut series.readings).zip(nodes) {
            *reading = Reading { roughness: (2.0 * (loudest - node.re)).exp(), ..*reading };
        }
        let driven = LocalLinearTrend::default().with_level_walk(&all).cost(&all);
        driven + SURE.chi_square(1) < self.size.cost() + self.phase.cost()
    }

    /// Whether its phase holds to a radian from one block to the next. If not, it is following a burst of noise.
    pub(super) fn is_coherent(&self) -> bool {
        self.phase.model.level_walk + self.phase.model.slope_walk < 1.0
    }

    pub(super) fn is_finite(&self) -> bool {
        self.paths.iter().flat_map(|path| &path.nodes).all(|node| node.is_finite())
    }

    /// The mean angular frequency of the harmonic that its ridge was.
    pub(super) fn mean_frequency(&self) -> f64 {
        self.harmonics[0].order * self.phase.slope().mean / self.paths[0].spacing
    }

    pub(super) fn lowest(&self) -> &Harmonic {
        self.harmonics
            .iter()
            .min_by(|a, b| a.order.total_cmp(&b.order))
            .unwrap_or(&self.harmonics[0])
    }

    /// The angular frequency of its lowest harmonic, in each block that shows it.
    pub(super) fn frequencies(&self) -> Vec<f64> {
        let (is_shown, per_step) =
            (self.phase.shown(), self.lowest().order / self.paths[0].spacing);
        self.phase
            .states
            .iter()
            .flatten()
            .filter(|state| is_shown(state))
            .map(|state| state.slope * per_step)
            .collect()
    }

    /// The number of walks that it needs. With none it is a plain line.
    pub(super) fn walks(&self) -> usize {
        self.size.model.walks() + self.phase.model.walks()
    }

    /// What it adds to the description length of its residual, where a line must gain `threshold`.
    pub(super) fn description_length(&self, record: &Record, threshold: f64) -> f64 {
        let values = (record.count() * record.planes()) as f64;
        // As for a line: each path's amplitude and rate cost what they are known beyond that threshold.
        let unit = |path: &Path| -4.0 * threshold.ln() - 4.0 * (path.nodes.len() as f64).ln();
        let paths = self.size.complexity()
            + self.phase.complexity()
            + self.paths.iter().map(unit).sum::<f64>();
        let factors = 2 * (self.harmonics.len() * record.channels - 1);
        let choices = threshold
            + self.walks() as f64 * SURE.chi_square(1)
            + factors as f64 * (values / threshold).ln();
        // The residual understates the noise, by the share of it that the path has taken.
        paths + choices + self.freedom().powi(2) / (2.0 * values * record.channels as f64)
    }
}
