//! Frequency against damping, with error bars.

use super::super::numbers::{rate_unit, titled};
use super::super::table::damping_error;
use super::{View, extent};
use crate::Analysis;
use crate::modes::is_constant;
use koopman_core::Eigenpair;
use koopman_plot::{Color, Figure, Panel, Point};

/// A bar reaches this many standard errors to each side.
const ERRORS: f64 = 2.0;
/// The window is wider than the bars by this share on each side.
const MARGIN: f64 = 0.15;
/// It takes in the unverified values that are at most this many times as far from 0 as the others.
const NEAR: f64 = 4.0;
/// An axis of positive values is logarithmic if they span this factor.
const SPREAD: f64 = 100.0;
/// The least range of damping ratios, in per cent, so that rounding does not fill it.
const LEAST_RATIO: f64 = 1e-6;

/// A point with the standard error of each coordinate.
type Measured = [Point; 2];

fn bars([[x, y], [across, up]]: Measured) -> [[Point; 2]; 2] {
    let (across, up) = (ERRORS * across, ERRORS * up);
    [[[x - across, y], [x + across, y]], [[x, y - up], [x, y + up]]]
}

/// The range of one axis around some points and their bars, and whether it is logarithmic.
fn range(points: &[Measured], axis: usize, least: f64) -> Option<([f64; 2], bool)> {
    let ends = |[at, error]: &Measured| [-ERRORS, ERRORS].map(|side| at[axis] + side * error[axis]);
    let [low, high] = extent(points.iter().flat_map(ends))?;
    if low > least && high > SPREAD * low {
        return Some(([low / 2.0, high * 2.0], true));
    }
    let [low, high] = [low.min(-least), high.max(least)];
    Some(([low - MARGIN * (high - low), high + MARGIN * (high - low)], false))
}

/// The figure of the oscillations by their damping ratio, or of all modes by their rate of decay.
fn figure(analysis: &Analysis, by_ratio: bool) -> Option<Figure> {
    let (per, unit) = rate_unit(&analysis.model.clock(), false);
    let dt = analysis.dt() / per;
    let measured = |pair: &Eigenpair| -> Option<Measured> {
        let [decay, error] = match by_ratio {
            true => [100.0 * pair.damping_ratio()?, 100.0 * damping_error(pair)],
            false => [-pair.rate(dt).re, pair.growth_rate_error(dt).unwrap_or(0.0)],
        };
        let is_shown =
            !is_constant(pair) && (pair.value.im >= 0.0 || !analysis.spectrum().is_real());
        is_shown.then(|| {
            [[pair.frequency(dt), decay], [pair.frequency_error(dt).unwrap_or(0.0), error]]
        })
    };
    let trusted: Vec<Measured> = analysis.spectrum().trusted().filter_map(measured).collect();
    let candidates =
        analysis.reported()[0].iter().filter_map(|entry| measured(entry.1)).collect::<Vec<_>>();
    let framed = if trusted.is_empty() { &candidates } else { &trusted };
    let is_near = |[at, _]: &Measured| {
        let within = |k: usize| {
            framed.iter().any(|[point, error]| at[k].abs() <= NEAR * (point[k].abs() + error[k]))
        };
        within(0) && within(1)
    };
    let near = analysis
        .reported()
        .concat()
        .into_iter()
        .filter_map(|entry| measured(entry.1))
        .filter(is_near);
    let shown: Vec<Measured> =
        framed.iter().copied().chain(near.map(|[at, _]| [at, [0.0; 2]])).collect();
    let (mut x, is_log_x) = range(&shown, 0, 0.0)?;
    let (y, is_log_y) = range(&shown, 1, if by_ratio { LEAST_RATIO } else { 0.0 })?;
    if x[0] == x[1] {
        x = [-1.0, 1.0];
    } else if by_ratio && analysis.spectrum().is_real() {
        x[0] = x[0].max(0.0);
    }
    let is_inside = |at: &Point| (x[0]..=x[1]).contains(&at[0]) && (y[0]..=y[1]).contains(&at[1]);

    let (title, label) = match by_ratio {
        true => ("Oscillations", "damping ratio (%)".to_owned()),
        false => ("All modes", titled("rate of decay", &unit)),
    };
    let color = if trusted.is_empty() { Color::Grey } else { Color::Black };
    let panel = Panel::new(title, &analysis.frequency_axis().1, &label)
        .window(x, y)
        .dashes("", Color::Grey, x.map(|end| [end, 0.0]))
        .segments("", color, 1.0, framed.iter().copied().flat_map(bars));
    let panel = if is_log_x { panel.log_x() } else { panel };
    let panel = if is_log_y { panel.log_y() } else { panel };
    let panel =
        analysis.marked(panel, |pair| measured(pair).map(|point| point[0]).filter(is_inside));
    Some(Figure::new(1, vec![panel]).sized(if by_ratio { 640.0 } else { super::NARROW }, 240.0))
}

pub(super) fn view(analysis: &Analysis) -> Option<View> {
    let shown = Some(analysis.found())
        .filter(|modes| !modes.is_empty())
        .unwrap_or_else(|| analysis.reported()[0].clone());
    let has = |oscillating: bool| {
        shown.iter().any(|(_, pair)| !is_constant(pair) && (pair.value.im != 0.0) == oscillating)
    };
    let figures = [true, false]
        .into_iter()
        .filter(|&trusted| has(trusted) && !analysis.is_lattice())
        .filter_map(|trusted| figure(analysis, trusted));
    let text = "A mode above the dashed line decays, and one below it grows. A bar spans two standard errors to each side, and may be too short to see. Grey crosses are not trusted; those far from the others are not shown.";
    View::new("Frequency and damping", text, figures.collect())
}
