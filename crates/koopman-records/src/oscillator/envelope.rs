//! The analytic signal of each oscillation of a record, from a band-pass filter with a flat top.

use super::bands::{Band, FEWEST_CYCLES, bands};
use crate::change::QUIET;
use crate::record::{Record, Run};
use crate::transform::{inverse, transform};
use koopman_estimation::{CERTAIN, LIFE, PATIENCE, STRETCHES};
use koopman_linalg::{C64, median};
use std::f64::consts::{LN_2, PI, TAU};

/// At most this many modes are fitted together, and three times as many bands are looked at.
const MOST_MODES: usize = 6;
/// A band belongs to stronger modes if a product of theirs has this correlation with it.
const COHERENT: f64 = 0.6;

/// One oscillation in one trajectory, at times that are a stride apart.
pub(super) struct Curve {
    pub values: Vec<C64>,
    /// Whether each is far enough from the ends and from gaps.
    pub is_covered: Vec<bool>,
    /// Whether it also stands out of the noise.
    pub is_shown: Vec<bool>,
}

/// One oscillation.
pub(super) struct Envelope {
    pub band: Band,
    /// The channel that it is taken from.
    pub channel: usize,
    pub curves: Vec<Curve>,
}

/// The oscillations of a record, the strongest first, each with a greatest size of 1.
pub(super) struct Envelopes {
    pub stride: usize,
    pub modes: Vec<Envelope>,
}

/// A trajectory on a grid of whole steps.
struct Spectrum {
    /// For each place, the number of rows before it.
    counts: Vec<f64>,
    size: usize,
    /// Each channel's transform, and the mean power of its noise in a bin.
    channels: Vec<(Vec<C64>, f64)>,
}

impl Spectrum {
    fn of(run: &Run) -> Self {
        let places = run.timing.span().round() as usize + 1;
        let size = (places + places / 2).next_power_of_two();
        let rows = || run.timing.segments.iter().cloned().flatten();
        let place = |row: usize| run.timing.time(row).round() as usize;
        let mut counts = vec![0.0; places + 1];
        rows().for_each(|row| counts[place(row) + 1] += 1.0);
        (1..=places).for_each(|place| counts[place] += counts[place - 1]);
        let of_channel = |signal: &crate::signal::Signal| {
            let (centered, mut grid) = (signal.centered(&run.timing), vec![0.0; size]);
            rows().for_each(|row| grid[place(row)] += centered.planes[0][row]);
            let bins = transform(&mut grid, None);
            let sample = bins.iter().step_by(size.div_ceil(1024)).map(C64::norm_sqr);
            let noise = median(&sample.collect::<Vec<_>>()) / LN_2;
            (bins, noise)
        };
        Self { counts, size, channels: run.channels.iter().map(of_channel).collect() }
    }

    fn places(&self) -> usize {
        self.counts.len() - 1
    }

    fn spacing(&self) -> f64 {
        TAU / self.size as f64
    }

    fn bins(&self, band: &Band) -> std::ops::Range<usize> {
        (band.low / self.spacing()).ceil() as usize..(band.high / self.spacing()).ceil() as usize
    }

    fn energy(&self, channel: usize, band: &Band) -> f64 {
        self.channels[channel].0[self.bins(band)].iter().map(C64::norm_sqr).sum()
    }

    fn bands(&self) -> Vec<Band> {
        let power =
            |bin: usize| self.channels.iter().map(|channel| channel.0[bin].norm_sqr()).sum();
        let powers: Vec<f64> = (0..=self.size / 2).map(power).collect();
        bands(&powers, self.spacing(), self.size as f64 / self.places() as f64)
    }

    /// The analytic signal in a band. The stride is a power of two, at which no bin of the band folds.
    fn curve(&self, channel: usize, band: &Band, stride: usize) -> Curve {
        let (bins, noise) = &self.channels[channel];
        let (middle, half) = ((band.low + band.high) / 2.0, (band.high - band.low) / 2.0);
        let mut values = vec![C64::ZERO; (self.size / stride).max(1)];
        for bin in self.bins(band) {
            let offset = (bin as f64 * self.spacing() - middle) / half;
            let count = values.len();
            values[bin % count] +=
                bins[bin] * 2.0 * (1.0 - offset.powi(8)).powi(2) / self.size as f64;
        }
        inverse(&mut values);
        values.truncate(self.places().div_ceil(stride));
        let noise = 2.0 * (noise * half / PI / self.places() as f64).sqrt();
        let edge = ((PI / half) as usize).min(self.places() / 5).max(1);
        let mean_filling = self.counts[self.places()] / self.places() as f64;
        let filling = |k: usize| {
            let (first, end) = ((k * stride).checked_sub(edge)?, k * stride + edge);
            Some((self.counts.get(end)? - self.counts[first]) / (2 * edge) as f64)
        };
        let fillings: Vec<f64> = (0..values.len()).map(|k| filling(k).unwrap_or(0.0)).collect();
        let is_covered: Vec<bool> =
            fillings.iter().map(|&f| f > (1.0 - QUIET) * mean_filling).collect();
        let stands_out = |k: usize| is_covered[k] && values[k].norm() > CERTAIN.reach(noise);
        let is_shown = (0..values.len()).map(stands_out).collect();
        values.iter_mut().zip(fillings).for_each(|(value, filling)| *value /= filling.max(QUIET));
        Curve { values, is_covered, is_shown }
    }
}

impl Envelope {
    /// None if nothing of it shows.
    fn new(spectra: &[Spectrum], band: Band, stride: usize) -> Option<Self> {
        let clarity = |j: usize| {
            let sum = |of: &dyn Fn(&Spectrum) -> f64| spectra.iter().map(of).sum::<f64>();
            sum(&|run| run.energy(j, &band)) / sum(&|run| run.channels[j].1)
        };
        let clarities: Vec<f64> = (0..spectra[0].channels.len()).map(clarity).collect();
        let best = clarities.iter().copied().fold(0.0, f64::max);
        let channel = clarities.iter().position(|&clarity| clarity >= QUIET * QUIET * best)?;
        let mut curves: Vec<Curve> =
            spectra.iter().map(|run| run.curve(channel, &band, stride)).collect();
        let sizes = |curve: &Curve| curve.shown().map(|k| curve.values[k].norm()).reduce(f64::max);
        let largest = curves.iter().filter_map(sizes).reduce(f64::max)?;
        for curve in &mut curves {
            for (value, is_shown) in curve.values.iter_mut().zip(&mut curve.is_shown) {
                *value /= largest;
                *is_shown &= value.norm() > (-LIFE).exp();
            }
        }
        Some(Self { band, channel, curves })
    }

    /// Whether its size is about the same in each part of each trajectory.
    pub fn is_steady(&self) -> bool {
        let mut sizes = Vec::new();
        for curve in &self.curves {
            let covered = curve.values.iter().zip(&curve.is_covered).filter(|entry| *entry.1);
            let covered: Vec<f64> = covered.map(|entry| entry.0.norm()).collect();
            sizes.extend(
                covered.chunks(covered.len().div_ceil(2 * STRETCHES).max(2 * PATIENCE)).map(median),
            );
        }
        let largest = sizes.iter().copied().fold(0.0, f64::max);
        sizes.iter().all(|size| *size > (1.0 - QUIET) * largest)
    }

    /// Whether it is a harmonic or a combination tone of some modes.
    fn follows(&self, modes: &[Self]) -> bool {
        let highest: i32 = if modes.len() == 1 { 15 } else { 3 };
        let mut harmonics = vec![(Vec::new(), 0.0, 0)];
        for mode in modes {
            let extended = |(harmonic, frequency, order): &(Vec<i32>, f64, i32)| {
                let with = |m: i32| {
                    (
                        [&harmonic[..], &[m]].concat(),
                        frequency + f64::from(m) * mode.band.peak,
                        order + m.abs(),
                    )
                };
                (-highest..=highest)
                    .map(with)
                    .filter(|entry| entry.2 <= highest)
                    .collect::<Vec<_>>()
            };
            harmonics = harmonics.iter().flat_map(extended).collect();
        }
        let is_coherent = |harmonic: &[i32]| {
            let (mut overlap, mut own, mut theirs) = (C64::ZERO, 0.0, 0.0);
            for (run, curve) in self.curves.iter().enumerate() {
                for k in curve.shown() {
                    let factor = |(mode, &m): (&Self, &i32)| {
                        let value = mode.curves[run].values[k];
                        if m < 0 { value.conj() } else { value }.powi(m.abs())
                    };
                    let product: C64 = modes.iter().zip(harmonic).map(factor).product();
                    let product =
                        product / product.norm().max(f64::MIN_POSITIVE) * curve.values[k].norm();
                    overlap += curve.values[k] * product.conj();
                    (own, theirs) = (own + curve.values[k].norm_sqr(), theirs + product.norm_sqr());
                }
            }
            overlap.norm() > COHERENT * (own * theirs).sqrt()
        };
        let is_near = |frequency: f64| (frequency / self.band.peak - 1.0).abs() < 2.0 * QUIET;
        harmonics
            .iter()
            .any(|(harmonic, frequency, _)| is_near(*frequency) && is_coherent(harmonic))
    }
}

impl Curve {
    /// The places that show it.
    pub fn shown(&self) -> impl Iterator<Item = usize> {
        (0..self.values.len()).filter(|&k| self.is_shown[k])
    }
}

impl Envelopes {
    /// None if no oscillation shows, or a trajectory has too few cycles of the strongest.
    pub fn of(record: &Record) -> Option<Self> {
        let spectra: Vec<Spectrum> = record.each(&record.runs, Spectrum::of);
        let energy = |&run: &usize| -> f64 {
            let Run { timing, channels, .. } = &record.runs[run];
            channels.iter().map(|signal| signal.centered(timing).energy()).sum()
        };
        let mut loudest: Vec<(usize, f64)> =
            (0..spectra.len()).map(|run| (run, energy(&run))).collect();
        loudest.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut bands = spectra[loudest[0].0].bands();
        for &(run, _) in loudest.iter().take(STRETCHES).skip(1) {
            let mut more = spectra[run].bands();
            more.retain(|band| !bands.iter().any(|known| known.contains(band.peak)));
            bands.extend(more);
        }
        bands.truncate(3 * MOST_MODES);
        let cycles = |run: &Run| run.timing.span() * bands[0].peak / TAU;
        if bands.is_empty() || record.runs.iter().any(|run| cycles(run) < FEWEST_CYCLES) {
            return None;
        }
        // The phase about a band's peak moves by under a quarter turn in a stride.
        let widest = bands.iter().map(|band| band.high - band.low).fold(0.0, f64::max);
        let stride = ((PI / widest) as usize + 1).next_power_of_two().div_ceil(2);
        let mut all = vec![Envelope::new(&spectra, bands[0], stride)?];
        all.extend(bands[1..].iter().filter_map(|&band| Envelope::new(&spectra, band, stride)));
        // The strongest may be a harmonic of another.
        let is_fundamental =
            |&k: &usize| all[k].band.high < all[0].band.peak && all[0].follows(&all[k..=k]);
        let lowest = (1..all.len())
            .filter(is_fundamental)
            .min_by(|&a, &b| all[a].band.peak.total_cmp(&all[b].band.peak));
        let mut modes = vec![all.remove(lowest.unwrap_or(0))];
        for envelope in all {
            if modes.len() < MOST_MODES
                && !envelope.follows(&modes[..1])
                && !envelope.follows(&modes)
            {
                modes.push(envelope);
            }
        }
        Some(Self { stride, modes })
    }
}
