//! What forecasts need: the lines that go on, and the noise that they leave in the given channels.

use crate::bridges::bridged;
use crate::findings::Findings;
use crate::lines::{Effort, Fit, Lines, rounding_floors};
use crate::long::tail_rows;
use crate::record::Record;
use crate::wave::origin;
use crate::{autoregression, noise, uneven, windows};
use koopman_core::internal::{Autoregression, Course, Line, Whitener};
use koopman_core::{C64, Kind, Matrix};
use rayon::prelude::*;

/// More rows would not improve the prediction of the noise.
const PREDICTOR_ROWS: usize = 1 << 17;

pub(super) struct Fitted {
    pub course: Course,
    pub tail: Matrix,
    /// The constant in each channel, as a row.
    pub level: Matrix,
    /// The standard deviation of what the lines leave in each channel.
    pub spreads: Vec<f64>,
    /// The products of windows of that, and their number.
    pub products: Matrix,
    pub windows: usize,
    pub real: bool,
}

/// The fit with no growth in its sustained lines.
fn steadied(lines: &Lines) -> Fit {
    let rate = |(rate, mode): (&C64, &crate::Mode)| {
        if mode.kind == Kind::Sustained { C64::new(0.0, rate.im) } else { *rate }
    };
    let rates = lines.fit.rates().iter().zip(&lines.modes).map(rate).collect();
    Fit::of(&lines.fit.weighted, rates, Effort::AMPLITUDES)
}

/// The rows of the last trajectory that the model keeps, with NaN in those that were left out,
/// and the place of the first among the samples.
fn tail(findings: &Findings, delays: usize) -> (Matrix, usize) {
    let (states, record) = (findings.held.samples.states(), &findings.held.record);
    let run = &record.runs[record.runs.len() - 1];
    let most = tail_rows(record.channels).max(2 * delays);
    let last_start = findings.held.samples.starts().last().copied().unwrap_or(0);
    let first = (run.first_row + run.timing.rows().saturating_sub(most)).max(last_start);
    let usable = run.timing.usable();
    let weight =
        |row: usize| if usable.get(row - run.first_row) == Some(&true) { 1.0 } else { f64::NAN };
    let weights: Vec<f64> = (first..states.rows()).map(weight).collect();
    (states.select_rows(first..states.rows()).scale_rows(&weights), first)
}

/// The times of the rows from `first` on, up to 0, if they are uneven. They are those that the fit
/// took, where it has them.
fn times(findings: &Findings, first: usize) -> Option<Vec<f64>> {
    let stamps = findings.held.samples.times()?;
    let run = findings.held.record.runs.last()?;
    let time = |row: usize| match row - run.first_row {
        own if own < run.timing.rows() => run.timing.time(own),
        _ => stamps[row] - stamps[run.first_row],
    };
    let last = time(stamps.len() - 1);
    Some((first..stamps.len()).map(|row| time(row) - last).collect())
}

/// Each exponential of a fit. `rows` are the first and the last of the tail, in its last trajectory.
fn exponentials(lines: &Lines, fit: &Fit, rows: [usize; 2]) -> Vec<Line> {
    let runs = &lines.channels.record.runs;
    let timing = &runs[runs.len() - 1].timing;
    let given = |run: usize, k: usize| {
        let own = fit.at.pieces[run].iter().map(|piece| piece.amplitudes[k]).collect();
        &Matrix::from_complex(1, fit.noises().len(), own) * &lines.channels.back
    };
    let mut all = Vec::new();
    for (place, mode) in fit.basis.places.iter().zip(&lines.modes) {
        for k in place.clone() {
            let rate = fit.basis.exponents[k];
            let row = rows[usize::from(rate.re > 0.0)].min(timing.rows() - 1);
            let later = (rows[usize::from(rate.re > 0.0)] - row) as f64;
            let factor = (rate * (timing.time(row) + later - origin(rate, timing))).exp();
            let by_run: Vec<Matrix> = (0..runs.len()).map(|run| given(run, k)).collect();
            let size = |j: usize| by_run.iter().map(|own| own.get(0, j).norm()).fold(0.0, f64::max);
            all.push(Line {
                rate,
                error: mode.errors.total(),
                amplitudes: Some(
                    by_run[runs.len() - 1].complex_values().iter().map(|a| a * factor).collect(),
                ),
                doubt: (2.0 * mode.errors.total() * timing.span()).min(1.0),
                sizes: (0..by_run[0].cols()).map(size).collect(),
            });
        }
    }
    all
}

/// Each channel's whitening filter, and the size of its output.
fn whiteners(noise: &Record, floors: &[f64]) -> Vec<(Whitener, f64)> {
    let of_channel = |j: usize| {
        let whitener = noise::whitener(noise, j..j + 1, floors[j]);
        let energies =
            noise.runs.iter().map(|run| run.channels[j].whitened(&whitener, &run.timing).energy());
        let power = energies.sum::<f64>() / noise.count() as f64 + floors[j];
        (whitener, power.sqrt())
    };
    (0..noise.channels).into_par_iter().map(of_channel).collect()
}

impl Fitted {
    pub fn new(findings: &Findings, delays: usize) -> Self {
        let record = &findings.held.record;
        let (tail, first) = tail(findings, delays);
        let mut left = record.clone();
        let (mut lines, mut noise, mut shrinkage) = (Vec::new(), record.centered(), 1.0);
        if let Some(found) = &findings.held.lines {
            let fit = steadied(found);
            let start = first - record.runs[record.runs.len() - 1].first_row;
            lines = exponentials(found, &fit, [start, start + tail.rows().saturating_sub(1)]);
            noise = fit.at.residual.mixed(&found.channels.back);
            left.add(
                -1.0,
                &fit.share(&(0..fit.rates().len()).collect::<Vec<_>>()).mixed(&found.channels.back),
            );
            shrinkage = fit.shrinkage();
        }
        left.add(-1.0, &noise);
        let level = |j: usize| {
            left.runs.iter().map(|run| run.channels[j].at(0)).sum::<C64>() / left.runs.len() as f64
        };
        let level = Matrix::from_complex_fn(1, record.channels, |_, j| level(j)).narrowed();

        let floors = rounding_floors(record);
        let spread = |j: usize| (noise.energy(j) / noise.count() as f64 + floors[j]).sqrt();
        let spreads = (0..record.channels).map(spread).collect();
        let whiteners = whiteners(&noise, &floors);
        let filters: Vec<Whitener> = whiteners.iter().map(|own| own.0.clone()).collect();
        let noise = bridged(&noise.head(PREDICTOR_ROWS), &filters);
        let length =
            windows::longest(&noise, if uneven::is_regular(record) { delays + 1 } else { 1 });
        let (products, windows) =
            (windows::products(&noise, length), windows::count(&noise, length));
        let [coefficients, innovation] =
            autoregression::predictor(&products, record.channels, windows);
        let noise =
            Autoregression { coefficients, innovation: innovation.scaled(shrinkage.sqrt()) };
        let (tail, lines) = findings
            .end
            .as_ref()
            .map_or((tail, lines), |end| (end.tail.clone(), end.lines.clone()));
        let course = Course { lines, whiteners, noise, times: times(findings, first) };
        Self { course, tail, level, spreads, products, windows, real: record.real }
    }
}
