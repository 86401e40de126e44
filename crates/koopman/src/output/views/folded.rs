//! The record folded at its periods.

use super::super::numbers::duration;
use super::{NARROW, View};
use crate::Analysis;
use koopman_plot::{Color, Figure, Marker, Panel};
use koopman_records::Fold;

pub(super) fn view(analysis: &Analysis) -> Option<View> {
    let portrait = analysis.preview.portrait.as_ref()?;
    let figure = |fold: &Fold| {
        let curve = |column: usize| {
            (0..fold.points.rows()).map(move |i| [0, column].map(|j| fold.points.get(i, j).re))
        };
        let period = fold.period * portrait.dt;
        let title = format!("period {}", duration(period, 1e-4 * period, &analysis.model.clock()));
        let panel = Panel::new(title, "phase (cycles)", &analysis.coordinate(fold.channel))
            .x_range([0.0, 1.0])
            .points("", Marker::Speck, Color::Sky, curve(1))
            .line("", Color::Black, 1.2, curve(2));
        Figure::new(1, vec![panel]).sized(NARROW, 170.0)
    };
    let text = "Each row is drawn at its place in the cycle, counted from the first row, with the mean and the other lines taken out. The curve is the fit.";
    View::new(
        "The record folded at its periods",
        text,
        portrait.content.folds.iter().map(figure).collect(),
    )
}
