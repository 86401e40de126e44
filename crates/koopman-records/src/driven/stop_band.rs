//! Noise that has been through a filter.
//!
//! A state-space model spends its poles on the edges of a stop band, and those pull at the true ones. White
//! noise well below the spectrum's peak hides the edges, and leaves the band where the signal is.

use super::noise::Noise;
use super::verdict::SHARP;
use crate::burg::{DEEPEST, whitener};
use crate::mode::Mode;
use koopman_core::C64;
use koopman_estimation::Objection;
use std::f64::consts::PI;

/// A spectrum has a stop band if it falls below this share of its peak, which is filled to the second share.
const STOPPED: f64 = DEEPEST * DEEPEST;
const FILLED: f64 = 1e-2;
/// It is looked at in this many places.
const FREQUENCIES: usize = 2048;

/// The noise with its stop band filled, if it has one.
pub(super) fn filled(noise: &Noise) -> Option<Noise> {
    let record = &noise.record;
    let floor = |j: usize| {
        let variance = record.energy(j) / record.count() as f64;
        let filter = whitener(record, j..j + 1, DEEPEST * STOPPED * variance, 0.0);
        let density = |k: usize| {
            filter.response(C64::new(0.0, PI * (k as f64 + 0.5) / FREQUENCIES as f64))[0]
                .norm_sqr()
                .recip()
        };
        let densities: Vec<f64> = (0..FREQUENCIES).map(density).collect();
        let (least, peak) =
            densities.iter().fold((f64::INFINITY, 0.0), |(least, peak), &density| {
                (density.min(least), density.max(peak))
            });
        let mean = densities.iter().sum::<f64>() / FREQUENCIES as f64;
        (least < STOPPED * peak).then(|| FILLED * variance * peak / mean)
    };
    let floors: Vec<f64> = (0..record.channels).map(floor).collect::<Option<_>>()?;
    Some(Noise { record: record.with_white_noise(&floors), is_filled: true, ..noise.clone() })
}

/// The modes of the noise itself, where those of the filled noise bear them out or cannot show them.
pub(super) fn reconciled(mut modes: Vec<Mode>, filled: Vec<Mode>) -> Vec<Mode> {
    let filled: Vec<Mode> = filled.into_iter().filter(Mode::is_trusted).collect();
    let is_twin =
        |a: &Mode, b: &Mode| (a.rate() - b.rate()).norm() < a.rate().re.abs() + b.rate().re.abs();
    let is_borne_out = |mode: &Mode| {
        mode.is_trusted()
            && filled
                .iter()
                .any(|other| (mode.rate() - other.rate()).norm() < other.error().total())
    };
    modes.retain(|mode| is_borne_out(mode) || !filled.iter().any(|other| is_twin(mode, other)));
    for mode in modes
        .iter_mut()
        .filter(|mode| !is_borne_out(mode) && -mode.rate().re > SHARP * mode.rate().im.abs())
    {
        mode.estimate.object(Objection::Edge);
    }
    let is_new = |other: &&Mode| !modes.iter().any(|mode| is_twin(mode, other));
    let new: Vec<Mode> = filled.iter().filter(is_new).cloned().collect();
    [modes, new].concat()
}
