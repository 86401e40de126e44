//! Whether a line is the same all through its life, and its honest error if it is not.
//!
//! The whitened residual is demodulated at the line, in blocks. That gives readings of how far the line's log
//! size and phase depart from those of an exponential. An exponential leaves only noise in them. If a
//! [local linear trend](LocalLinearTrend) with a walk is likelier, the rate has that trend's error.

use super::fit::Fit;
use super::local_snr::excess;
use crate::change::{FEWEST_BLOCKS, Trend};
use crate::mode::Mode;
use crate::record::Record;
use crate::uneven::is_regular;
use crate::wave::{Wave, origin};
use koopman_core::{C64, Kind, RateError};
use koopman_estimation::{LIFE, LIKELY, LocalLinearTrend, SURE, Series};
use rayon::prelude::*;
use std::f64::consts::TAU;

/// A life is cut into at most this many blocks, each of at least a cycle.
const MOST_BLOCKS: f64 = 64.0;

/// The readings of a rate's log size and phase in one trajectory, if it has enough blocks of this duration.
fn readings(
    fit: &Fit,
    place: usize,
    white: &Record,
    index: usize,
    block: f64,
) -> Option<[Series; 2]> {
    let (rate, run) = (fit.rates()[place], &white.runs[index]);
    let (origin, timing) = (origin(rate, &run.timing), &run.timing);
    let life = (LIFE / rate.re.abs()).min(timing.span()) + 1.0;
    let count = Some((life / block).round() as usize).filter(|&count| count >= FEWEST_BLOCKS)?;
    let first = (origin - life).max(0.0);
    let edge =
        |k: usize| timing.rows_within(first + k as f64 * life / count as f64, f64::INFINITY).start;
    let whitened = |(j, amplitude): (usize, C64)| {
        amplitude * fit.noises()[j].response(rate)[0] / fit.at.powers[j].sqrt()
    };
    let amplitudes: Vec<C64> =
        fit.amplitudes(place, index).into_iter().enumerate().map(whitened).collect();
    let strength: f64 = amplitudes.iter().map(C64::norm_sqr).sum();
    let mut sums = [Vec::new(), Vec::new()];
    for rows in (0..count).map(|k| edge(k)..edge(k + 1)) {
        if rows.is_empty() {
            sums.iter_mut().for_each(|sums| sums.push([0.0; 2]));
            continue;
        }
        let part = timing.part(rows.clone());
        let wave = Wave::new(rate, &part);
        let size =
            (rate * (timing.time(rows.start) + crate::wave::origin(rate, &part) - origin)).exp();
        let along = |(signal, amplitude): (_, &C64)| {
            (amplitude * size).conj() * wave.sums_over(signal, rows.clone())[0]
        };
        let gradient = 2.0 * run.channels.iter().zip(&amplitudes).map(along).sum::<C64>();
        let weight = 2.0
            * strength
            * size.norm_sqr()
            * (-rate.re.abs() * part.span()).exp()
            * part.information();
        sums[0].push([gradient.re, weight]);
        sums[1].push([gradient.im, weight]);
    }
    // At irregular times a filter of the rows cannot follow the noise's colour, so its level is taken from beside the line.
    if !is_regular(white) {
        let level = excess(fit, place, &fit.whitened(&fit.at.residual)).powi(2);
        sums.iter_mut().flatten().flatten().for_each(|sum| *sum /= level);
    }
    Some(sums.map(|sums| Trend::about(&vec![0.0; count], &sums)))
}

/// Tests each trusted oscillation of a fit.
pub(super) fn test(fit: &Fit, modes: &mut [Mode]) {
    let white = fit.whitened(&fit.at.residual).matched();
    let lines = modes
        .par_iter_mut()
        .enumerate()
        .filter(|(_, mode)| mode.is_approximate() && mode.rate().im != 0.0);
    lines.for_each(|(place, mode)| test_line(mode, fit, place, &white));
}

/// Tests the mode at this place of a fit, whose residual is `white` once whitened.
fn test_line(mode: &mut Mode, fit: &Fit, place: usize, white: &Record) {
    let rate = fit.rates()[place];
    let life = (LIFE / rate.re.abs()).min(white.span());
    let block = (life / MOST_BLOCKS).max(TAU / rate.im.abs());
    let of_runs =
        (0..white.runs.len()).filter_map(|index| readings(fit, place, white, index, block));
    let (size, phase): (Vec<Series>, Vec<Series>) = of_runs.map(Into::into).unzip();
    if size.is_empty() {
        return;
    }
    // A false alarm only widens an error. That is cheap beside a false growth, or a phase's unseen drift.
    let of_size = if mode.kind() == Kind::Transient { LIKELY } else { SURE };
    let [size, phase] = [(size, of_size), (phase, LIKELY)]
        .map(|(series, confidence)| Trend::new(LocalLinearTrend::fit(&series, confidence), series));
    let gain = |trend: &Trend| LocalLinearTrend::default().cost(&trend.series) - trend.cost();
    mode.is_steady = gain(&size).max(gain(&phase)) < SURE.chi_square(1);
    let error = |trend: &Trend| match trend.model.walks() {
        0 => 0.0,
        _ => trend.slope().error.hypot(trend.slope().mean) / block,
    };
    // A phase that diffuses takes half its walk from the eigenvalue's real part.
    let diffusion = phase.model.level_walk / 2.0 / block;
    let scatter = mode.estimate.scatter;
    mode.estimate.scatter = RateError::new(
        scatter.growth.max(error(&size).hypot(diffusion)),
        scatter.angle.max(error(&phase)),
    );
    mode.classify(white.span());
    // Its growth is then an accident of the walk, and its size is that at the middle.
    if size.model.walks() > 0 && mode.kind() == Kind::Sustained {
        mode.shape.iter_mut().for_each(|entry| *entry *= (rate.re * white.span() / 2.0).exp());
        mode.estimate.rate.re = 0.0;
    }
}
