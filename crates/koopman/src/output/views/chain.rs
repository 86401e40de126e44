//! The chain: the size of each level, and the cuts between them.

use super::{View, square};
use crate::Analysis;
use koopman_linalg::Cut;
use koopman_plot::{Color, Figure, Marker, Panel, Point};

/// The first cuts are shown, up to this many.
const CUTS: usize = 5;
/// A singular value of 0 is drawn here.
const LEAST: f64 = 1e-18;

fn cut((level, cut): (usize, &Cut)) -> Figure {
    let point = |(k, value): (usize, &f64)| [k as f64 + 1.0, value.max(LEAST)];
    let points: Vec<Point> = cut.singular_values.iter().enumerate().map(point).collect();
    let (kept, null) = points.split_at(cut.rank());
    let panel = Panel::new(format!("The cut after level {level}"), "index", "singular value")
        .log_y()
        .whole_x()
        .points("kept", Marker::Dot, Color::Blue, kept.to_vec())
        .points("zero", Marker::Cross, Color::Vermilion, null.to_vec())
        .dashes("cutoff", Color::Black, [[1.0, cut.cutoff], [points.len() as f64, cut.cutoff]]);
    square(panel)
}

pub(super) fn view(analysis: &Analysis) -> Option<View> {
    let procedure = Some(&analysis.procedure).filter(|_| analysis.has_chain())?;
    let size = |(level, size): (usize, &usize)| [level as f64, *size as f64];
    let sizes: Vec<Point> = procedure.chain.iter().enumerate().map(size).collect();
    let used = procedure.level.and_then(|level| sizes.get(level).copied());
    let levels = Panel::new("The levels", "level", "dimension")
        .whole_x()
        .curve("", 0, sizes)
        .points("the level that was used", Marker::Ring, Color::Vermilion, used);
    let cuts = procedure.cuts.iter().enumerate().take(CUTS).map(cut);
    let text = "Each level keeps the functions that are one step on from the level before, so true eigenfunctions stay and others go. A clear gap at the cutoff shows that a level is well defined.";
    View::new("Chain", text, std::iter::once(square(levels)).chain(cuts).collect())
}
