//! What forecasts need: the lines that go on, and the noise that they leave in the given channels.

use crate::bridges::bridged;
use crate::burg::DEEPEST;
use crate::change::age;
use crate::end::tail_rows;
use crate::findings::Findings;
use crate::lines::{Effort, Fit, Lines, rounding_floors};
use crate::mode::Mode;
use crate::record::Record;
use crate::wave::origin;
use crate::{autoregression, burg, uneven, windows};
use koopman_core::internal::{Autoregression, Harmonic, Line, Oscillation, Wandering, Whitener};
use koopman_core::{C64, Matrix};
use koopman_estimation::ENOUGH_ROWS;
use rayon::prelude::*;

pub(super) struct Fitted {
    pub harmonic: Harmonic,
    pub tail: Matrix,
    /// The constant in each channel, as a row.
    pub level: Matrix,
    /// The amplitudes and the rate of the slow decay that, with the constant, is a straight trend.
    pub trend: Option<(Matrix, f64)>,
    /// The standard deviation of what the lines leave in each channel.
    pub spreads: Vec<f64>,
    /// The products of windows of that, and their number.
    pub products: Matrix,
    pub windows: usize,
    pub real: bool,
}

/// The amplitudes of the modes that are reported, at the rates at which they go on.
fn refitted(lines: &Lines, modes: &[&Mode]) -> Fit {
    let record = &lines.channels.record;
    let rates: Vec<C64> = modes.iter().map(|mode| mode.forecast_rate(record.span())).collect();
    let fit = Fit::of(&lines.fit.weighted, rates.clone(), Effort::AMPLITUDES);
    let is_deep =
        |j: usize| fit.at.powers[j] * (record.count() as f64) < DEEPEST * fit.at.residual.energy(j);
    if !(0..record.channels).any(is_deep) {
        return fit;
    }
    let plain = Fit::afresh(record, rates.clone(), Effort::AMPLITUDES).at.residual;
    let filters = whiteners(&plain, &fit.weighted.floors).into_iter().map(|(filter, _)| filter);
    Fit::new(record, rates, filters.collect(), Effort::AMPLITUDES)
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
        place if place < run.timing.rows() => run.timing.time(place),
        _ => stamps[row] - stamps[run.first_row],
    };
    let last = time(stamps.len() - 1);
    Some((first..stamps.len()).map(|row| time(row) - last).collect())
}

/// Each exponential of a fit. `rows` are the first and the last of the tail, in its last trajectory.
fn exponentials(lines: &Lines, modes: &[&Mode], fit: &Fit, rows: [usize; 2]) -> Vec<Line> {
    let runs = &lines.channels.record.runs;
    let timing = &runs[runs.len() - 1].timing;
    let of_mode = |(k, mode): (usize, &&Mode)| {
        let rate = fit.rates()[k];
        let wanted = rows[usize::from(rate.re > 0.0)];
        let row = wanted.min(timing.rows() - 1);
        let factor =
            (rate * (timing.time(row) + (wanted - row) as f64 - origin(rate, timing))).exp();
        let by_run: Vec<Matrix> =
            (0..runs.len()).map(|run| lines.channels.given(fit.amplitudes(k, run))).collect();
        let size = |j: usize| by_run.iter().map(|sizes| sizes.get(0, j).norm()).fold(0.0, f64::max);
        let amplitudes =
            by_run[runs.len() - 1].complex_values().iter().map(|a| a * factor).collect();
        mode.lines(
            lines.channels.record.span(),
            Some(amplitudes),
            (0..by_run[0].cols()).map(size).collect(),
        )
    };
    modes.iter().enumerate().flat_map(of_mode).collect()
}

/// Each channel's whitening filter, and the size of its output.
fn whiteners(noise: &Record, floors: &[f64]) -> Vec<(Whitener, f64)> {
    let of_channel = |j: usize| {
        let floor =
            floors[j].max(DEEPEST * noise.energy(j) / (noise.count() * noise.planes()) as f64);
        let whitener = burg::whitener(noise, j..j + 1, floor, 0.0);
        let energies =
            noise.runs.iter().map(|run| run.channels[j].whitened(&whitener, &run.timing).energy());
        let power = energies.sum::<f64>() / noise.count() as f64 + floors[j];
        (whitener, power.sqrt())
    };
    (0..noise.channels).into_par_iter().map(of_channel).collect()
}

/// The products of windows of noise, once it has its white floor.
fn with_floor(products: &Matrix) -> Matrix {
    let mut floored = products.clone();
    (0..products.rows()).for_each(|k| floored.set(k, k, products.get(k, k) * (1.0 + DEEPEST)));
    floored
}

impl Fitted {
    pub fn new(findings: &Findings, delays: usize) -> Self {
        let record = &findings.held.record;
        let (tail, first) = tail(findings, delays);
        let (mut left, mut trend) = (record.clone(), None);
        let (mut lines, mut noise, mut shrinkage) = (Vec::new(), record.centered(), 1.0);
        if let Some(found) = &findings.held.lines {
            let modes = if findings.end.is_none() { &findings.modes } else { &found.modes };
            let modes: Vec<&Mode> = modes.iter().filter(|mode| mode.is_fitted).collect();
            let fit = refitted(found, &modes);
            if let Some(k) = modes.iter().position(|mode| mode.is_trend()) {
                trend = Some((
                    found.channels.given(fit.amplitudes(k, 0)).narrowed(),
                    fit.rates()[k].re,
                ));
            }
            let start = first - record.runs[record.runs.len() - 1].first_row;
            lines =
                exponentials(found, &modes, &fit, [start, start + tail.rows().saturating_sub(1)]);
            noise = fit.at.residual.mixed(&found.channels.back);
            found.channels.left_out(record).iter().for_each(|rest| noise.add(1.0, rest));
            left.add(-1.0, &fit.share(&Vec::from_iter(0..modes.len())).mixed(&found.channels.back));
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
        let filters: Vec<Whitener> = whiteners.iter().map(|entry| entry.0.clone()).collect();
        let noise = bridged(&noise.head(ENOUGH_ROWS), &filters);
        let length =
            windows::longest(&noise, if uneven::is_regular(record) { delays + 1 } else { 1 });
        let (products, windows) =
            (windows::products(&noise, length), windows::count(&noise, length));
        let [coefficients, innovation] =
            autoregression::predictor(&with_floor(&products), record.channels, windows);
        let noise =
            Autoregression { coefficients, innovation: innovation.scaled(shrinkage.sqrt()) };
        let (tail, lines) = findings
            .end
            .as_ref()
            .map_or((tail, lines), |end| (end.tail.clone(), end.lines.clone()));
        let oscillators = findings.held.oscillators.as_ref();
        let wandered =
            findings.held.wandered.as_ref().filter(|_| !findings.held.wanderers.is_empty());
        let wandering = wandered.map(|all| {
            let wandered =
                oscillators.map_or(all.clone(), |found| all - &found.wave.among(all.rows()));
            let lines =
                findings.held.wanderers.iter().flat_map(|wanderer| wanderer.lines.iter().cloned());
            let held = Wandering {
                lines: lines.collect(),
                past: wandered.select_rows(first..wandered.rows()),
            };
            if findings.end.is_some() { held.along(&tail) } else { held }
        });
        let oscillation = oscillators.map(|found| {
            let (samples, first) =
                (&findings.held.samples, found.record.runs[found.record.runs.len() - 1].first_row);
            let last = age(samples, samples.rows() - 1, findings.later_rows() as f64).1;
            let held =
                Oscillation { age: last - age(samples, first, 0.0).1, ..found.oscillation.clone() };
            if findings.is_last_held() { held } else { held.along(&tail, &whiteners) }
        });
        let harmonic = Harmonic {
            lines,
            whiteners,
            noise,
            times: times(findings, first),
            wandering,
            oscillation,
        };
        Self { harmonic, tail, level, trend, spreads, products, windows, real: record.real }
    }
}
