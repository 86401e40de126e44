//! The shapes of the modes: by channel, along a line, or as maps.

use super::super::table::Listed;
use super::maps::Sheets;
use super::mesh::Grid;
use super::{NARROW, View, short};
use crate::Analysis;
use koopman_core::{C64, Eigenpair};
use koopman_plot::{Color, Figure, Marker, Panel, Point};

/// This many of the strongest modes are shown.
const STRONGEST: usize = 6;
/// More channels than this are drawn as a curve, through at most so many points.
const CHANNELS: usize = 40;
const POINTS: usize = 600;
/// The names of channels label the axis if each has this many pixels to a letter.
const LETTER: f64 = 6.5;

/// The names of the channels, if they fit side by side.
fn tick_names(analysis: &Analysis) -> Option<Vec<String>> {
    let names = analysis.names();
    let room = NARROW / LETTER / (names.len() + 1) as f64;
    names.iter().all(|name| name.chars().count() as f64 <= room).then_some(names)
}

/// An oscillation's shape at the time in its cycle when its real part is largest.
fn at_strongest(shape: Vec<C64>) -> Vec<C64> {
    let square: C64 = shape.iter().filter(|z| z.is_finite()).map(|z| z * z).sum();
    let turn = C64::cis(-square.arg() / 2.0);
    shape.into_iter().map(|z| z * turn).collect()
}

/// Amplitude and phase by channel, or the signed size of a mode that does not oscillate.
fn by_channel(analysis: &Analysis, (place, pair): Listed<'_>, shape: &[C64]) -> Figure {
    let stems = |title: String, label: &str, part: &dyn Fn(C64) -> f64| {
        let points: Vec<Point> = (1..).zip(shape).map(|(k, &z)| [f64::from(k), part(z)]).collect();
        let panel = Panel::new(title, "", label)
            .x_range([0.5, shape.len() as f64 + 0.5])
            .segments("", Color::Sky, 1.5, points.iter().map(|&[x, y]| [[x, 0.0], [x, y]]))
            .points("", Marker::Dot, Color::Blue, points.iter().copied())
            .pointers(points.iter().map(|&point| (point, place)));
        match tick_names(analysis) {
            Some(names) => panel.named_x(names),
            None => panel.whole_x(),
        }
    };
    let largest =
        shape.iter().copied().max_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or(C64::ONE);
    // Opposite channels are near 180° on either side, so the cut is put elsewhere.
    let phase =
        |z: C64| ((z * largest.conj()).arg().to_degrees() + 135.0).rem_euclid(360.0) - 135.0;
    let panels = match pair.value.im == 0.0 && analysis.spectrum().is_real() {
        true => vec![stems(analysis.caption(pair), "size", &|z| z.re)],
        false => vec![
            stems(analysis.caption(pair), "amplitude", &C64::norm),
            stems(String::new(), "phase (°)", &phase).y_range([-145.0, 235.0]),
        ],
    };
    Figure::new(1, panels).sized(NARROW, 100.0)
}

/// A mode of many points on one axis.
fn along_line(analysis: &Analysis, pair: &Eigenpair, shape: &[C64]) -> Figure {
    let axis = analysis
        .field()
        .and_then(|field| field.axes().iter().find(|axis| axis.length == shape.len()));
    let place =
        |i: usize| axis.and_then(|axis| axis.coordinates.get(i).copied()).unwrap_or(i as f64 + 1.0);
    let curve = |part: fn(C64) -> f64| {
        (0..shape.len())
            .step_by(shape.len().div_ceil(POINTS))
            .map(move |i| [place(i), part(shape[i])])
    };
    let label = axis.map(|axis| short(&axis.name)).filter(|name| !name.is_empty());
    let mut panel = Panel::new(analysis.caption(pair), label.as_deref().unwrap_or("variable"), "");
    if pair.value.im != 0.0 {
        panel = panel.line("amplitude", Color::Grey, 1.0, curve(C64::norm));
        panel = panel.dashes("¼ period later", Color::Vermilion, curve(|z| -z.im));
    }
    Figure::new(1, vec![panel.line("pattern", Color::Blue, 1.4, curve(|z| z.re))])
        .sized(NARROW, 150.0)
}

fn channel_text(analysis: &Analysis) -> String {
    let numbered: Vec<String> =
        (1..).zip(analysis.names()).map(|(k, name)| format!("{k}: {name}")).collect();
    let key = tick_names(analysis)
        .map_or_else(|| format!(" The channels are {}.", numbered.join("; ")), |_| String::new());
    format!(
        "How strongly each mode shows in each channel, and its phase beside the strongest channel. Channels at 0° move together, and those at 180° move against them.{key}"
    )
}

pub(super) fn view(analysis: &Analysis) -> Option<View> {
    let variables = analysis.model.dictionary().variables();
    let grid = analysis.field().and_then(Grid::of);
    let sheets = grid.as_ref().map(|grid| &grid.field).or(analysis.field()).and_then(Sheets::of);
    let has_channels = sheets.is_none() && variables <= CHANNELS;
    // The modes of a lattice's sums only correct those of its generators.
    let is_basic = |(_, pair): &Listed<'_>| {
        !analysis.is_lattice()
            || analysis.generators.iter().any(|generator| generator.value == pair.value)
    };
    let mut shown: Vec<Listed<'_>> =
        analysis.found().into_iter().filter(is_basic).take(STRONGEST).collect();
    let mean = analysis.constant().filter(|_| !has_channels);
    shown.extend(mean.map(|j| (j, &analysis.spectrum().eigenpairs()[j])));
    let modes = analysis.modes_at(shown.iter().map(|entry| entry.0).collect());
    let spread = analysis.spread_modes(&modes).ok()?.0;

    let figures = |(k, &(place, pair)): (usize, &Listed<'_>)| {
        let copies = if analysis.spectrum().is_real() && pair.value.im != 0.0 { 2.0 } else { 1.0 };
        let shapes = if has_channels { &modes.shapes } else { &spread };
        let shape = shapes.select_rows([k]).scaled(copies).complex_values().into_owned();
        let shape = if pair.value.im == 0.0 { shape } else { at_strongest(shape) };
        let shape = grid.as_ref().map(|grid| grid.values(&shape)).unwrap_or(shape);
        match &sheets {
            Some(sheets) => sheets.figures(&analysis.caption(pair), &shape, pair.value.im != 0.0),
            None if has_channels => vec![by_channel(analysis, (place, pair), &shape)],
            None => vec![along_line(analysis, pair, &shape)],
        }
    };
    let text = match &sheets {
        None if has_channels => channel_text(analysis),
        _ => format!(
            "An oscillation is shown as its pattern when that is strongest, the same a quarter of a period later, and its amplitude. A wave that travels has moved on; one that stands has only changed its size.{}",
            sheets.as_ref().map(Sheets::text).unwrap_or_default()
        ),
    };
    let shown = shown.iter().enumerate().filter(|_| variables > 1);
    View::new("Modes", text, shown.flat_map(figures).collect())
}
