//! The bands of a spectrum that each hold one oscillation.
//!
//! A frequency that moves with the size smears a peak, but leaves no deep valley in it. So an oscillation is a
//! hump of the smoothed spectrum, and its band reaches half way to the next.

use koopman_linalg::median;

/// The spectrum is smoothed over this share of the frequency to each side.
const SMOOTHING: f64 = 0.02;
/// A hump has this many times the power of the valleys on each side, and of the median.
const PROMINENT: f64 = 10.0;
/// Humps that are closer than this share of their frequency are one, as gaps ripple a spectrum.
const CLOSEST: f64 = 0.06;
/// A band reaches at most this share of its frequency to each side, which keeps out a level and a second harmonic.
const WIDEST: f64 = 0.55;
/// The slowest oscillation has this many cycles.
pub(super) const FEWEST_CYCLES: f64 = 2.0;

/// Angular frequencies.
#[derive(Clone, Copy, Debug)]
pub(super) struct Band {
    pub low: f64,
    pub peak: f64,
    pub high: f64,
}

impl Band {
    pub fn contains(&self, frequency: f64) -> bool {
        (self.low..self.high).contains(&frequency)
    }
}

/// Bins, and the mean power around each. `resolution` is in bins.
fn smoothed(powers: &[f64], resolution: f64) -> Vec<(usize, f64)> {
    let reach = |bin: usize| (SMOOTHING * bin as f64).max(resolution).round() as usize;
    let first = (FEWEST_CYCLES * resolution / 2.0) as usize;
    let bins = std::iter::successors(Some(first), |&bin| Some(bin + reach(bin).div_ceil(2)));
    let mean = |bin: usize| {
        let near = &powers[bin.saturating_sub(reach(bin))..powers.len().min(bin + reach(bin) + 1)];
        (bin, near.iter().sum::<f64>() / near.len() as f64)
    };
    bins.take_while(|&bin| bin < powers.len()).map(mean).collect()
}

/// The lowest of some powers before the first that exceeds a peak.
fn valley<'a>(points: impl Iterator<Item = &'a (usize, f64)>, peak: f64) -> f64 {
    points.map(|point| point.1).take_while(|&power| power <= peak).fold(peak, f64::min)
}

/// The bands of a periodogram whose bins are `spacing` apart, the strongest first. `resolution` is in bins.
pub(super) fn bands(powers: &[f64], spacing: f64, resolution: f64) -> Vec<Band> {
    let (points, usual) = (smoothed(powers, resolution), median(powers));
    let prominence = |&k: &usize| {
        let peak = points[k].1;
        peak / valley(points[..k].iter().rev(), peak)
            .max(valley(points[k..].iter(), peak))
            .max(usual)
    };
    let mut tops: Vec<usize> = (0..points.len()).filter(|k| prominence(k) > PROMINENT).collect();
    if tops.is_empty() {
        tops.extend((0..points.len()).max_by(|a, b| prominence(a).total_cmp(&prominence(b))));
    }
    let energy = |k: usize| points[k].1 * (SMOOTHING * points[k].0 as f64).max(resolution);
    tops.sort_by(|&a, &b| energy(b).total_cmp(&energy(a)));
    let frequency = |k: usize| points[k].0 as f64 * spacing;
    let mut humps: Vec<usize> = Vec::new();
    for top in tops {
        if humps.iter().all(|&other| (frequency(top) / frequency(other) - 1.0).abs() > CLOSEST) {
            humps.push(top);
        }
    }
    // The middle of the valley's floor.
    let divide = |one: usize, other: usize| {
        let between = || one.min(other)..one.max(other);
        let floor = between().map(|k| points[k].1).fold(f64::INFINITY, f64::min) * PROMINENT.sqrt();
        let low = || between().filter(|&k| points[k].1 <= floor);
        (frequency(low().next().unwrap_or(one)) + frequency(low().next_back().unwrap_or(one))) / 2.0
    };
    let band = |&top: &usize| {
        let peak = frequency(top);
        let below =
            humps.iter().filter(|&&other| other < top).max().map(|&other| divide(top, other));
        let above =
            humps.iter().filter(|&&other| other > top).min().map(|&other| divide(top, other));
        Band {
            low: below.unwrap_or(0.0).max((1.0 - WIDEST) * peak),
            peak,
            high: above.unwrap_or(std::f64::consts::PI).min((1.0 + WIDEST) * peak),
        }
    };
    humps.iter().map(band).collect()
}

#[test]
fn two_resonances_get_a_band_each() {
    let resonance = |bin: usize, at: f64| 1.0 / (1.0 + (bin as f64 - at).powi(2));
    let powers: Vec<f64> =
        (0..1000).map(|k| resonance(k, 200.0) + 3.0 * resonance(k, 300.0)).collect();
    let [upper, lower] = bands(&powers, 1e-3, 1.0)[..] else { panic!("there are two humps") };
    assert!((upper.peak - 0.3).abs() < 0.01 && (lower.peak - 0.2).abs() < 0.01);
    assert!(lower.high == upper.low && (0.22..0.27).contains(&lower.high));
}
