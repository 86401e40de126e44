//! The forecast, with its interval.

use super::{View, wide};
use crate::{Analysis, Rows};
use koopman_core::Matrix;
use koopman_plot::{Color, Point};

/// It spans this many of the longest period among the strongest few, within these numbers of steps.
const PERIODS: f64 = 4.0;
const STRONGEST: usize = 3;
const STEPS: [usize; 2] = [50, 1000];
/// It has at most this many numbers, of which this many channels are drawn.
const MOST_VALUES: usize = 1 << 23;
const CHANNELS: usize = 3;

fn steps(analysis: &Analysis) -> usize {
    let strongest = analysis.listed(Rows::Trusted).into_iter().take(STRONGEST);
    let periods = strongest.filter_map(|(_, pair)| pair.period(1.0));
    let steps = ((PERIODS * periods.fold(0.0, f64::max)) as usize).clamp(STEPS[0], STEPS[1]);
    steps.min(MOST_VALUES / analysis.model.dictionary().variables()).max(1)
}

pub(super) fn view(analysis: &Analysis) -> Option<View> {
    let (model, steps) = (&analysis.model, steps(analysis));
    let forecast = model.forecast(steps).ok()?;
    let reduced = model.dictionary().compression().map(|basis| basis.compress(&forecast.states));
    let future = reduced.unwrap_or(forecast.states);
    let interval = model.interval_around(&future).ok();

    let is_even = analysis.opening.as_ref().is_none_or(|opening| opening.ages.is_none());
    let recent = &analysis.preview.recent;
    let past = recent
        .select_rows(recent.rows().saturating_sub(if is_even { steps } else { 1 })..recent.rows());
    // Pairs have no clock.
    let end = Some(model.clock().end).filter(|_| recent.rows() > 1);
    let curve = |values: &Matrix, column: usize, first_step: f64| -> Vec<Point> {
        let time = |row: usize| end.unwrap_or(0.0) + (first_step + row as f64) * analysis.dt();
        (0..values.rows()).map(|row| [time(row), values.get(row, column).re]).collect()
    };
    let figure = |j: usize| {
        let record = curve(&past, j, 1.0 - past.rows() as f64);
        let corners = interval.iter().flat_map(|bounds| {
            curve(&bounds.low, j, 1.0)
                .into_iter()
                .chain(curve(&bounds.high, j, 1.0).into_iter().rev())
        });
        let name = analysis.coordinate(j);
        let panel = analysis
            .over_time(&name, &name, end.is_some())
            .area("95% interval", Color::Vermilion, corners.collect())
            .line("record", Color::Blue, 1.2, record.iter().copied().filter(|_| record.len() > 1))
            .line(
                "forecast",
                Color::Vermilion,
                1.4,
                record.last().copied().into_iter().chain(curve(&future, j, 1.0)),
            );
        wide(panel, 140.0)
    };
    let text = match interval {
        Some(_) => {
            "The model goes on from the last row. If the system goes on as it was, the band holds each measured value 95 times in 100."
        }
        None => "The model goes on from the last state. It is not linear, so it has no interval.",
    };
    let figures = (0..past.cols().min(future.cols()).min(CHANNELS)).map(figure).collect();
    Some(View { warnings: forecast.warnings, ..View::new("Forecast", text, figures)? })
}
