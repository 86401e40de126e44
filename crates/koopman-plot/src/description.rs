//! A figure as JSON, for another program to draw.

use crate::axis::{Axis, Scale, Ticks};
use crate::image::Palette;
use crate::panel::{Series, Shading};
use crate::style::Stroke;
use crate::{Figure, Panel, Point};
use serde_json::{Value, json};

fn axis(axis: &Axis, scale: &Scale) -> Value {
    let names = if let Ticks::Names(names) = &axis.ticks { Some(names) } else { None };
    json!({
        "label": axis.label,
        "log": axis.log,
        "range": scale.range(),
        "dates": axis.ticks == Ticks::Dates,
        "whole": axis.ticks == Ticks::Whole,
        "names": names,
    })
}

fn series(series: &Series) -> Value {
    let (marker, width, dashed) = match series.stroke {
        Stroke::Marks(marker) => (Some(marker), 0.0, false),
        Stroke::Both(marker) => (Some(marker), 1.4, false),
        Stroke::Line { width, dashed } => (None, width, dashed),
        Stroke::Area => (None, 0.0, false),
    };
    json!({
        "label": series.label,
        "color": series.color.hex(),
        "marker": marker.map(|marker| format!("{marker:?}")),
        "width": width,
        "dashed": dashed,
        "filled": series.stroke == Stroke::Area,
        "points": series.paths.join(&[f64::NAN; 2]),
    })
}

fn panel(panel: &Panel, size: Point) -> Value {
    let scales = panel.scales(size);
    let cells = match &panel.shading {
        Some((Shading::Cells(grid, palette), bar)) => json!({
            "size": grid.size,
            "extent": ([grid.x, grid.y].concat()),
            "values": grid.values,
            "signed": *palette == Palette::Signed,
            "bar": axis(bar, &bar.scale(grid.values.iter().copied())),
        }),
        _ => Value::Null,
    };
    json!({
        "title": panel.title,
        "size": size,
        "x": axis(&panel.axes[0], &scales[0]),
        "y": axis(&panel.axes[1], &scales[1]),
        "equal": panel.equal,
        "series": panel.series.iter().map(series).collect::<Value>(),
        "words": panel.legible_words(size),
        "cells": cells,
    })
}

impl Figure {
    /// Each of its panels. A number that is not finite is null.
    #[doc(hidden)]
    pub fn description(&self) -> Vec<Value> {
        self.panels.iter().map(|drawn| panel(drawn, self.size)).collect()
    }
}
