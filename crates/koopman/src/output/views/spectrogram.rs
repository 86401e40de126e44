//! The spectrogram of a record that changes, with its tracks and its events.

use super::{View, wide};
use crate::Analysis;
use koopman_plot::{Color, Grid, Point};

/// The colours span at most this many decibels.
const DEPTH: f64 = 60.0;
/// An event's box reaches this share of the frequencies above and below it.
const BOX: f64 = 0.08;
const BREAK: Point = [f64::NAN; 2];

pub(super) fn view(analysis: &Analysis) -> Option<View> {
    let portrait = analysis.preview.portrait.as_ref()?;
    let changes = portrait.content.changes.as_ref()?;
    let (per, label) = analysis.frequency_axis();
    let time = |steps: f64| portrait.start.unwrap_or(0.0) + steps * portrait.dt;
    let frequency = |cycles: f64| cycles * per / portrait.dt;
    let point = |[steps, cycles]: Point| [time(steps), frequency(cycles)];

    let levels = changes.levels.real_values()?;
    let floor = koopman_linalg::median(levels).clamp(-DEPTH, -DEPTH / 6.0);
    let size = [changes.levels.rows(), changes.levels.cols()];
    let grid = Grid::new(changes.times.map(time), changes.frequencies.map(frequency), size);
    let grid = grid.with(levels.iter().map(|level| level.max(floor)));

    let [low, high] = changes.frequencies;
    let tracks = changes.tracks.iter().flat_map(|track| track.iter().copied().chain([BREAK]));
    let outline = |&[start, end, middle]: &[f64; 3]| {
        let [below, above] = [-BOX, BOX].map(|side| middle + side * (high - low));
        [[start, below], [end, below], [end, above], [start, above], [start, below], BREAK]
    };
    let jumps = changes.jumps.iter().flat_map(|&steps| [[steps, low], [steps, high], BREAK]);
    let panel = analysis
        .over_time("Spectrogram", &label, portrait.start.is_some())
        .heat_map("power (dB)", grid, [floor, 0.0], false)
        .line("track", Color::Vermilion, 1.4, tracks.map(point))
        .line("event", Color::Orange, 1.6, changes.events.iter().flat_map(outline).map(point))
        .dashes("jump", Color::Sky, jumps.map(point));
    let text = "The power near the oscillations that change, against time. A track is the fitted frequency of one of them, \
a box is an event, and a dashed line is a jump, such as a blow.";
    View::new("How the record changes", text, vec![wide(panel, 280.0)])
}
