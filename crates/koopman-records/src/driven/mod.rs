//! Modes that noise keeps up: the eigenvalues of the stochastic Koopman operator.
//!
//! Slow modes need a longer memory than a window has, so they are sought again at half the
//! sampling rate, and again. Each mode is reported once, from the view that shows it best.

mod canonical;
mod decimation;
mod lags;
mod noise;
mod peak;
mod sightings;
mod stop_band;
mod verdict;
mod view;

pub(crate) use decimation::{FEWEST_ROWS, decimated};
pub(crate) use lags::Lags;
pub(crate) use noise::Noise;
pub(crate) use view::Windows;

use crate::autoregression;
use crate::mode::Mode;
use crate::record::Record;
use crate::windows;
use decimation::CLEAR_BAND;
use koopman_estimation::{AMPLE_PER_PARAMETER, STRETCHES, longest_past};
use koopman_linalg::C64;
use sightings::{Sighting, distinct};
use std::f64::consts::PI;
use view::Pole;

/// Behind the filter, only poles with less damping than this share of a radian are its own.
const LIGHT_DAMPING: f64 = 0.1;

fn windows_of(record: &Record) -> Option<Windows> {
    let channels = record.channels;
    let bearable = record.count() / (2 * AMPLE_PER_PARAMETER * channels);
    let wanted = bearable.min(longest_past(channels));
    let delays = Some(windows::longest(record, 2 * wanted) / 2).filter(|&delays| delays >= 2)?;
    let stretches = windows::products_by_stretch(record, 2 * delays, STRETCHES);
    Some(Windows::new(stretches, |whole| whole, windows::count(record, 2 * delays), channels))
}

/// The `wanted` poles of each view of some windows. Where the noise has a short memory, a short past has
/// fewer numbers to estimate, and comes first.
fn views(windows: &Windows, wanted: &dyn Fn(C64) -> bool) -> Vec<Vec<Pole>> {
    let long = windows.delays();
    let memory = autoregression::order(&windows.whole, windows.channels, windows.count);
    let short = 2 * memory + 2;
    let mut views = Vec::new();
    if memory > 0 && 2 * short <= long {
        views.push(windows.poles(short, 2 * short, wanted));
    }
    views.push(windows.poles(long, long / 2, wanted));
    views
}

/// Whether a pole is clear of those that the filter brings.
fn is_clear(rate: C64) -> bool {
    rate.im.abs() < CLEAR_BAND * PI && -rate.re < LIGHT_DAMPING * rate.im.abs().max(1.0)
}

/// The driven modes of some noise. If it is the head of a longer record, `whole` has the windows of
/// all of that, at the first few sampling rates.
pub(crate) fn find(noise: &Noise, whole: Vec<Windows>) -> Vec<Mode> {
    let modes = at_each_rate(noise, whole);
    match stop_band::filled(noise) {
        Some(filled) => stop_band::reconciled(modes, at_each_rate(&filled, Vec::new())),
        None => modes,
    }
}

fn at_each_rate(noise: &Noise, whole: Vec<Windows>) -> Vec<Mode> {
    let mut whole = whole.into_iter();
    let mut sightings = Vec::new();
    let mut level = noise.record.clone();
    let (mut stride, mut view) = (1.0, 0);
    while let Some(windows) = whole.next().or_else(|| windows_of(&level)) {
        let rows = (noise.record.count() as f64).max(windows.count as f64 * stride);
        let wanted =
            |rate: C64| (rate.im >= 0.0 || !level.real) && (stride == 1.0 || is_clear(rate));
        for poles in views(&windows, &wanted) {
            let modes = verdict::modes(&poles, &level, stride, rows, noise);
            sightings.extend(modes.into_iter().map(|mode| Sighting { mode, view, stride }));
            view += 1;
        }
        level = decimated(&level);
        stride *= 2.0;
        if level.count() < FEWEST_ROWS.max(noise.record.count() / (2.0 * stride) as usize) {
            break;
        }
    }
    distinct(sightings)
}
