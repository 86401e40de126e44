//! The power spectrum of a record, with its lines and its continuous part.

use super::super::numbers::digits;
use super::{View, extent, wide};
use crate::Analysis;
use koopman_core::{Eigenpair, Kind};
use koopman_plot::{Color, Panel, Point};

/// The axis of power spans this many decades at most, unless a trusted line is fainter.
const DECADES: i32 = 12;
/// The strongest modes are named, up to this many.
const NAMED: usize = 8;
/// The top of a line is within this many bands of its frequency.
const REACH: usize = 2;

/// The height of a curve at a frequency: that of its highest point nearby.
fn height(curve: &[Point], frequency: f64) -> Option<f64> {
    let place = curve.partition_point(|point| point[0] < frequency);
    let near = &curve[place.saturating_sub(REACH)..curve.len().min(place + REACH)];
    extent(near.iter().map(|point| point[1])).map(|range| range[1])
}

/// The period of a mode where that has a unit, which tells it from a frequency.
fn name(analysis: &Analysis, pair: &Eigenpair) -> String {
    match analysis.model.clock().unit() {
        Some(_) => analysis.caption(pair).replace("period ", ""),
        None => digits(pair.frequency(analysis.dt()), 4),
    }
}

fn text(analysis: &Analysis, rows: usize, channels: usize) -> String {
    let pooled = match analysis.model.dictionary().compression() {
        Some(_) => " It is summed over the principal components.",
        None if channels > 1 => {
            " It is the mean over the variables, each scaled to a variance of 1."
        }
        None => "",
    };
    let is_part =
        analysis.opening.as_ref().is_some_and(|start| start.rows > 2 * rows * analysis.stride);
    let part = if is_part { format!(" It is of the first {rows} steps.") } else { String::new() };
    format!(
        "How the variance is spread over frequency. Marks are the trusted modes. The smooth curve is the continuous part: a line stands above it, and a noise-driven mode is a peak in it.{pooled}{part}"
    )
}

pub(super) fn view(analysis: &Analysis) -> Option<View> {
    let portrait = analysis.portrait()?;
    let powers = portrait.content.powers.as_ref()?;
    let (per, label) = analysis.frequency_axis();
    let curve = |densities: &[f64]| -> Vec<Point> {
        let point = |([low, high], density): ([f64; 2], &f64)| {
            [(low + high) / 2.0 * per / portrait.dt, density * portrait.dt / per]
        };
        powers.edges().zip(densities).map(point).collect()
    };
    let (measured, continuous) = (curve(powers.measured.real_values()?), curve(&powers.pooled()));
    let place = |pair: &Eigenpair| {
        let frequency = pair.frequency(analysis.dt()) * per;
        let is_shown =
            pair.is_trusted() && frequency != 0.0 && (frequency > 0.0 || measured[0][0] < 0.0);
        let curve = if pair.kind == Some(Kind::Driven) { &continuous } else { &measured };
        Some([frequency, height(curve, frequency)?]).filter(|_| is_shown)
    };

    let top = extent(measured.iter().chain(&continuous).map(|point| point[1]))?[1];
    let least = extent(continuous.iter().map(|point| point[1]))?[0];
    let marks = analysis.spectrum().trusted().filter_map(place).map(|point| point[1]);
    let floor =
        (marks.fold(least.max(top * 10f64.powi(-DECADES)), f64::min) / 30.0).max(top * 1e-30);
    let named = analysis.found().into_iter().take(NAMED);
    let names = named.filter_map(|(_, pair)| Some((place(pair)?, name(analysis, pair))));
    let panel = Panel::new("Power spectrum", &label, "variance per unit of frequency")
        .log_y()
        .y_range([floor, top * (top / floor).powf(0.08)])
        .line("record", Color::Sky, 1.0, measured.iter().copied())
        .line(
            "continuous part",
            Color::Black,
            1.4,
            continuous.iter().copied().filter(|_| powers.share > 1e-12),
        )
        .words(names);
    let panel = if measured[0][0] > 0.0 { panel.log_x() } else { panel };
    let text = text(analysis, portrait.content.rows, powers.weights.rows());
    View::new("Power spectrum", text, vec![wide(analysis.marked(panel, place), 300.0)])
}
