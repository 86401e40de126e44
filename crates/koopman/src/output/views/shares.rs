//! The share of the variance that each mode makes up.

use super::super::numbers::percent;
use super::View;
use crate::Analysis;
use koopman_core::Kind;
use koopman_plot::{Color, Figure, Panel};

/// The weaker modes beyond this many share one bar.
const BARS: usize = 12;
const BAR_PIXELS: f64 = 22.0;
/// The axis goes this far past the longest bar, to leave room for its words.
const ROOM: f64 = 2.6;

struct Bar {
    name: String,
    share: f64,
    /// The place of its mode, if it has just one.
    place: Option<usize>,
}

fn bars(analysis: &Analysis) -> Vec<Bar> {
    let found = analysis.found();
    let (strong, weak) = found.split_at(found.len().min(BARS));
    let bar = |&(j, pair)| Bar {
        name: analysis.caption(pair),
        share: analysis.share(pair),
        place: Some(j),
    };
    let mut bars: Vec<Bar> = strong.iter().map(bar).collect();
    if !weak.is_empty() {
        let share = weak.iter().map(|entry| analysis.share(entry.1)).sum();
        bars.push(Bar { name: format!("{} more", weak.len()), share, place: None });
    }
    if let Some(powers) =
        analysis.preview.portrait.as_ref().and_then(|timed| timed.content.powers.as_ref())
    {
        let driven = found.iter().filter(|entry| entry.1.kind == Some(Kind::Driven));
        let share = powers.share - driven.map(|entry| analysis.share(entry.1)).sum::<f64>();
        bars.extend((share > 1e-6).then(|| Bar {
            name: "the rest".to_owned(),
            share,
            place: None,
        }));
    }
    bars
}

pub(super) fn view(analysis: &Analysis) -> Option<View> {
    let bars = bars(analysis);
    if !analysis.is_of_record() || bars.len() < 2 {
        return None;
    }
    let placed = || (1..).map(|k| -f64::from(k)).zip(&bars);
    let segments = |of_modes: bool| {
        let chosen_bars = placed().filter(move |(_, bar)| bar.place.is_some() == of_modes);
        chosen_bars.map(|(y, bar)| [[0.0, y], [100.0 * bar.share, y]])
    };
    let longest = bars.iter().map(|bar| 100.0 * bar.share).fold(1e-6, f64::max);
    let words = |(y, bar): (f64, &Bar)| {
        ([100.0 * bar.share, y], format!("{}: {}", bar.name, percent(bar.share)))
    };
    let panel = Panel::new("Share of the variance", "", "")
        .named_x(Vec::new())
        .window([0.0, ROOM * longest], [-(bars.len() as f64) - 0.6, -0.4])
        .bare_y()
        .segments("", Color::Blue, 14.0, segments(true))
        .segments("", Color::Grey, 14.0, segments(false))
        .words(placed().map(words))
        .pointers(placed().filter_map(|(y, bar)| Some(([100.0 * bar.share, y], bar.place?))));
    let is_averaged =
        analysis.model.tail().cols() > 1 && analysis.model.dictionary().compression().is_none();
    let alike = if is_averaged { " The variables count alike, whatever their size." } else { "" };
    let text = format!(
        "The share of {} that each trusted mode makes up.{alike} Modes that overlap count their common part twice.",
        analysis.variance()
    );
    let figure = Figure::new(1, vec![panel]).sized(320.0, BAR_PIXELS * (bars.len() as f64 + 0.2));
    View::new("What each mode explains", text, vec![figure])
}
