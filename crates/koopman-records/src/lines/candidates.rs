//! Rates that are worth a fit: peaks of periodograms, matched filters for decays, and ESPRIT.
//!
//! ESPRIT takes the leading singular vectors V of a delay matrix, and solves V↑·Ψ = V↓, where the arrows drop
//! the last and the first row. The eigenvalues of Ψ are the λ. See Roy and Kailath, *ESPRIT* (1989).

use super::fit::Fit;
use crate::periodogram::Periodogram;
use crate::record::{BESIDE, Record, SHORT_RECORD};
use crate::tapers::envelope;
use crate::timing::Timing;
use crate::wave::Wave;
use crate::windows;
use koopman_estimation::{FEWEST_PER_PARAMETER, GRAM_RIDGE, LIFE, WIDEST_PAST};
use koopman_linalg::{C64, median};
use rayon::prelude::*;
use std::f64::consts::{PI, TAU};

/// A peak is tall at this many times the median around it, which noise reaches once in 3e7 bins.
const TALL: f64 = 25.0;
/// That median is of this many resolved frequencies.
const SURROUNDINGS: f64 = 100.0;
/// At most this many peaks, or poles, are tried at once.
const MOST_PEAKS: usize = 32;
/// A delay matrix's components count from this many times their median size.
const ABOVE_NOISE: f64 = 1.6;
/// Decays are searched down to a time constant of this many steps.
const SHORTEST_LIFE: f64 = 2.0;

/// The whitened residual of a fit, with its plain periodogram.
pub(super) struct Whitened {
    record: Record,
    periodogram: Periodogram,
}

impl Whitened {
    pub fn of(fit: &Fit) -> Self {
        let record = fit.whitened(&fit.at.residual);
        Self { periodogram: Periodogram::plain(&record), record }
    }

    /// The sustained line at its highest peak, and about what that would gain.
    pub fn highest(&self) -> (C64, f64) {
        top_match(&self.periodogram, &self.record, 0.0, self.record.span())
    }
}

fn sustained(frequency: f64) -> C64 {
    C64::new(0.0, frequency)
}

/// Peaks of the tapered periodogram that are far above the median around them.
pub(super) fn tall_peaks(record: &Record) -> Vec<C64> {
    let periodogram = Periodogram::tapered(&record.centered());
    let resolution = TAU / record.span();
    let (powers, half) = (&periodogram.powers, periodogram.bins(SURROUNDINGS * resolution / 2.0));
    let floor = |place: usize| {
        let around =
            &powers[(place * half).saturating_sub(half)..powers.len().min((place + 1) * half)];
        median(&around.iter().copied().step_by(periodogram.bins(resolution)).collect::<Vec<_>>())
    };
    let floors: Vec<f64> = (0..=powers.len() / half).into_par_iter().map(floor).collect();
    let is_tall = |bin: usize| {
        let floor = floors[((bin + half / 2) / half).min(floors.len() - 1)];
        powers[bin] > TALL * floor && periodogram.frequency(bin).abs() > BESIDE * resolution
    };
    let peaks = periodogram.peaks(is_tall).into_iter().take(MOST_PEAKS);
    peaks.map(|bin| sustained(periodogram.summit(bin))).collect()
}

/// Sustained lines that would each gain more than the threshold in the whitened residual. A side lobe
/// of another is passed over.
pub(super) fn clear_peaks(
    Whitened { record: white, periodogram }: &Whitened,
    threshold: f64,
) -> Vec<C64> {
    let powers = &periodogram.powers;
    let lobe = periodogram.bins(TAU / white.span()) as f64;
    let mut kept: Vec<usize> = Vec::new();
    for bin in periodogram.peaks(|bin| 2.0 * powers[bin] > threshold) {
        let leak = |&other: &usize| powers[other] * (lobe / other.abs_diff(bin) as f64).powi(2);
        if kept.len() < MOST_PEAKS && kept.iter().map(leak).all(|leak| leak < powers[bin]) {
            kept.push(bin);
        }
    }
    kept.into_iter().map(|bin| sustained(periodogram.frequency(bin))).collect()
}

/// The rates by which the leading components of a delay matrix move in one step.
pub(super) fn esprit(record: &Record) -> Vec<C64> {
    let head = record.head(SHORT_RECORD).centered();
    let channels = head.channels;
    let longest_run = head.span() as usize + 1;
    let wanted =
        (head.count() / FEWEST_PER_PARAMETER).min(longest_run / 2).min(WIDEST_PAST / channels);
    let delays = windows::longest(&head, wanted.max(2));
    let Ok((squares, vectors)) = windows::products(&head, delays).principal_axes() else {
        return Vec::new();
    };
    let sizes: Vec<f64> = squares.iter().map(|square| square.sqrt()).collect();
    let shifted = (delays - 1) * channels;
    let above = |level: f64| sizes.iter().filter(|&&size| size > level).count();
    let rank = above((ABOVE_NOISE * median(&sizes)).max(GRAM_RIDGE.sqrt() * sizes[0]));
    let rank = rank.min(MOST_PEAKS).min(shifted.div_ceil(2));
    if rank == 0 {
        return Vec::new();
    }
    let leading = vectors.select_cols(0..rank).conj();
    let later = leading.select_rows(channels..channels + shifted);
    let step = leading.select_rows(0..shifted).least_squares(&later);
    let poles = step.eigen().map(|eigen| eigen.values).unwrap_or_default();
    let is_wanted = |rate: &C64| {
        let is_constant = rate.norm() * head.span() < 0.1;
        rate.re > -1.5 && !is_constant && (rate.im >= 0.0 || !record.real)
    };
    let rates = poles.into_iter().map(|pole| (pole + C64::ZERO).ln());
    let tame = |rate: C64| C64::new(rate.re.min(20.0 / record.span()), rate.im);
    rates.filter(is_wanted).map(tame).collect()
}

/// The growth rates that are searched: ever faster decays, then two growths.
fn growth_rates(span: f64) -> Vec<f64> {
    let lives = std::iter::successors(Some(span / LIFE), |life| Some(life / LIFE));
    let decays = lives.take_while(|&life| life >= SHORTEST_LIFE).map(|life| -1.0 / life);
    let growths = [LIFE, LIFE.powi(2)].map(|foldings| foldings / span);
    decays.chain(growths.into_iter().filter(|&rate| rate < 0.5)).collect()
}

/// The oscillation with this growth that best matches a whitened residual, and its gain.
fn best_match(white: &Record, growth: f64) -> (C64, f64) {
    let life = white.span().min(LIFE / growth.abs());
    let window = |timing: &Timing| {
        let origin = crate::wave::origin(growth.into(), timing);
        let rows = timing.rows_within(origin - life, origin + life);
        (rows.start, envelope(growth, &timing.part(rows)))
    };
    top_match(&Periodogram::windowed(white, life, window), white, growth, life)
}

/// The oscillation at the top of a periodogram, whose window has this growth and life, and its gain.
fn top_match(periodogram: &Periodogram, white: &Record, growth: f64, life: f64) -> (C64, f64) {
    let top = periodogram.top();
    let slowest = 1.0 / life;
    let frequency = periodogram.frequency(top);
    let frequency =
        if white.real { frequency.clamp(slowest, white.band.max(slowest)) } else { frequency };
    (C64::new(growth, frequency), 2.0 * periodogram.powers[top])
}

/// About what a plain decay or growth would gain in a whitened residual, beside the constant.
fn plain_gain(white: &Record, growth: f64) -> f64 {
    let mut gain = 0.0;
    for run in &white.runs {
        let wave = Wave::new(growth.into(), &run.timing);
        let count = run.timing.information();
        let foldings = growth.abs() * (run.timing.span() + 1.0);
        let mean = |foldings: f64| -(-foldings).exp_m1() / foldings;
        let energy = count * (mean(2.0 * foldings) - mean(foldings).powi(2));
        gain += run
            .channels
            .iter()
            .map(|signal| wave.sums_over(signal, 0..signal.rows())[0].norm_sqr())
            .sum::<f64>()
            / energy;
    }
    gain * white.planes() as f64
}

/// Single rates to add to a fit, each with about what it would gain: the best two oscillations,
/// the best plain decay, and in a short record the highest peak of the residual, which the noise model may hide.
pub(super) fn additions(
    fit: &Fit,
    whitened @ Whitened { record: white, .. }: &Whitened,
    is_short: bool,
) -> Vec<(C64, f64)> {
    let growths = growth_rates(white.span());
    let mut matches = white.each(&growths, |&growth| best_match(white, growth));
    matches.insert(0, whitened.highest());
    matches.sort_by(|a, b| b.1.total_cmp(&a.1));
    let best = matches[0];
    let is_other =
        |other: &&(C64, f64)| (other.0.im - best.0.im).abs() > TAU / white.span() + best.0.re.abs();
    let mut found = vec![best];
    found.extend(matches.iter().find(is_other));

    let slow = [-1.0 / white.span(), 1.0 / white.span()];
    let centered = white.centered().matched();
    let plain =
        growths.iter().chain(&slow).map(|&growth| (growth.into(), plain_gain(&centered, growth)));
    found.extend(plain.max_by(|a: &(C64, f64), b| a.1.total_cmp(&b.1)));

    if is_short && fit.is_coloured() {
        let raw = Periodogram::plain(&fit.at.residual.centered());
        let frequency = raw.frequency(raw.top());
        found.push((sustained(if frequency == 0.0 { PI / white.span() } else { frequency }), 0.0));
    }
    found
}

#[test]
fn esprit_gives_the_rates_of_clean_exponentials() {
    let value =
        |k: usize, _| (-0.01 * k as f64).exp() * (0.5 * k as f64).cos() + (1.3 * k as f64).sin();
    let rates = esprit(&Record::new(&koopman_linalg::Matrix::from_fn(300, 1, value), &[], None));
    for expected in [C64::new(-0.01, 0.5), C64::new(0.0, 1.3)] {
        assert!(rates.iter().any(|rate| (rate - expected).norm() < 1e-7), "{rates:?}");
    }
}
