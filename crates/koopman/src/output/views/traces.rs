//! The record beside its fit, and a plant's outputs beside its free run.

use super::{View, wide};
use crate::Analysis;
use crate::preview::Timed;
use koopman_core::Matrix;
use koopman_plot::{Color, Figure, Marker, Panel, Point};
use koopman_records::Trace;

/// The figures of one trace. `model` is what its fit is called, and none if that is only the mean.
fn figures<T>(
    analysis: &Analysis,
    trace: &Trace,
    clock: &Timed<T>,
    model: Option<&str>,
) -> Vec<Figure> {
    let name = analysis.coordinate(trace.channel);
    let points = |curve: &Matrix| -> Vec<Point> {
        let time = |row: usize| clock.start.unwrap_or(0.0) + curve.get(row, 0).re * clock.dt;
        (0..curve.rows()).map(|row| [time(row), curve.get(row, 1).re]).collect()
    };
    let panel = |title: String| analysis.over_time(&title, &name, clock.start.is_some());
    let is_scattered = analysis.preview.portrait.as_ref().is_some_and(|it| it.content.is_scattered);
    let drawn = |panel: Panel, label: &str, color: Color, width: f64, points: Vec<Point>| {
        match is_scattered {
            true => panel.points(label, Marker::Speck, color, points),
            false => panel.line(label, color, width, points),
        }
    };
    let overlay = |title: String, record: &Matrix, fit: &Matrix, width: f64| {
        let fit = points(fit).into_iter().filter(|_| model.is_some());
        let panel = drawn(panel(title), "record", Color::Sky, 1.6 * width, points(record));
        wide(
            drawn(panel, model.unwrap_or_default(), Color::Black, 0.7 * width, fit.collect()),
            140.0,
        )
    };
    let [record, fit, rest] = &trace.whole;
    let whole = overlay(name.clone(), record, fit, if trace.close.is_some() { 0.6 } else { 1.2 });
    let close = trace
        .close
        .iter()
        .map(|[record, fit]| overlay("Its start, closely".into(), record, fit, 1.4));
    let left = model.map(|model| {
        wide(
            drawn(
                panel(format!("What the {model} leaves")),
                "",
                Color::Vermilion,
                0.7,
                points(rest),
            ),
            100.0,
        )
    });
    std::iter::once(whole).chain(close).chain(left).collect()
}

/// The first trace in full, and the others by their whole curves.
fn all_figures<T>(
    analysis: &Analysis,
    traces: &[Trace],
    clock: &Timed<T>,
    model: Option<&str>,
) -> Vec<Figure> {
    let shown = |(k, trace): (usize, &Trace)| {
        figures(analysis, trace, clock, model).into_iter().take(if k == 0 { usize::MAX } else { 1 })
    };
    traces.iter().enumerate().flat_map(shown).collect()
}

pub(super) fn fit(analysis: &Analysis) -> Option<View> {
    let first = analysis.portrait().filter(|timed| !timed.content.traces.is_empty());
    let portrait = first.map(|timed| timed.into_owned()).or_else(|| analysis.last_portrait())?;
    let traces = &portrait.content.traces;
    let varies = |trace: &Trace| {
        let (record, fit) = (trace.whole[0].col(1), trace.whole[1].col(1));
        let size = |curve: &Matrix| {
            super::extent(curve.real_values()?.iter().copied()).map(|range| range[1] - range[0])
        };
        size(&fit) > size(&record).map(|size| 1e-9 * size)
    };
    let has_fit = traces.iter().any(varies);
    let (heading, mut text) = match has_fit {
        true => ("The record and its fit", "The fit is the mean, any trend, and the trusted modes that go on by themselves. What it leaves is the continuous part.".to_owned()),
        false => ("The record", "No trusted mode goes on by itself, so there is no fit to draw.".to_owned()),
    };
    if traces.len() < analysis.model.tail().cols() {
        text += &format!(
            " The first {} of {} channels are shown.",
            traces.len(),
            analysis.model.tail().cols()
        );
    }
    if analysis.opening.is_none() {
        text += " The rows are from the last trajectory that was kept.";
    }
    View::new(heading, text, all_figures(analysis, traces, &portrait, has_fit.then_some("fit")))
}

pub(super) fn held_out(analysis: &Analysis) -> Option<View> {
    let run = analysis.preview.held_out.as_ref()?;
    let text = "The model was fitted without these rows, and then run over them from the inputs alone. What it leaves is noise and its own error.";
    View::new(
        "A run on rows held out",
        text,
        all_figures(analysis, &run.content, run, Some("free run")),
    )
}
