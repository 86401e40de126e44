//! Single rows that neither the lines nor the noise around them account for.
//!
//! An outlier is overwhelmingly far out, both by the robust spread of the whole record and by that of its
//! neighbours on each side, as in Hampel's filter.
//!
//! A series of harmonics also misses the rows at a waveform's sharp edges. Accidents fall anywhere, so where far too
//! many such rows are at the steepest parts of the fit, those are kept, unless they are beyond its whole swing.

use crate::lines::{CLEAN, Fit};
use crate::record::{LINE_ROWS, Record, Run, SHORT_RECORD};
use crate::signal::Signal;
use crate::timing::Timing;
use koopman_estimation::{OVERWHELMING, SURE, normal_threshold};
use koopman_linalg::Block;
use rayon::prelude::*;

/// The steepest parts of a fit are this share of its rows.
const STEEP: f64 = 0.25;
/// An edge spoils a fit this many rows away.
const EDGE_ROWS: usize = 4;

fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    let place = (share * (values.len() - 1) as f64) as usize;
    *values.select_nth_unstable_by(place, f64::total_cmp).1
}

/// The standard deviation of normal numbers, from one quantile of their sizes.
fn spread(values: Vec<f64>, share: f64) -> f64 {
    quantile(values, share) / normal_threshold(1.0 - share)
}

/// The rows that are far out, and the highest within `reach` rows of themselves.
fn spikes(signal: &Signal, timing: &Timing, floor: f64, reach: usize) -> Vec<usize> {
    let rows = || timing.segments.iter().cloned().flatten();
    let mut sizes = Vec::with_capacity(timing.count());
    for segment in timing.segments.iter().cloned() {
        match &signal.planes[..] {
            [real] => sizes.extend(real[segment].iter().map(|value| value.abs())),
            _ => sizes.extend(segment.map(|row| signal.at(row).norm_sqr().sqrt())),
        }
    }
    let sample = sizes.iter().step_by(sizes.len().div_ceil(SHORT_RECORD) | 1).copied().collect();
    let least = OVERWHELMING.reach(spread(sample, 0.9)).max(floor);
    let around =
        |k: usize, reach: usize| &sizes[k.saturating_sub(reach)..sizes.len().min(k + reach + 1)];
    // The first row of a ringing is far above those before it, but not those after.
    let sides = |k: usize| {
        let (before, after) = (
            &sizes[k.saturating_sub(LINE_ROWS)..k],
            &sizes[k + 1..sizes.len().min(k + 1 + LINE_ROWS)],
        );
        [before, after].into_iter().filter(|side| side.len() > LINE_ROWS / 2)
    };
    let is_spike = |&k: &usize| {
        sizes[k] > least
            && sides(k).all(|side| sizes[k] > OVERWHELMING.reach(spread(side.to_vec(), 0.5)))
            && around(k, reach).iter().all(|&other| other <= sizes[k])
    };
    let is_raised =
        |(_, chunk): &(usize, &[f64])| chunk.iter().fold(false, |any, &size| any | (size > least));
    let raised = (0..).step_by(Block::ROWS).zip(sizes.chunks(Block::ROWS)).filter(is_raised);
    let spikes: Vec<usize> =
        raised.flat_map(|(first, chunk)| first..first + chunk.len()).filter(is_spike).collect();
    let all: Vec<usize> = rows().take(spikes.last().map_or(0, |last| last + 1)).collect();
    spikes.into_iter().map(|k| all[k]).collect()
}

/// The places of the outliers among the samples, rising. They are sought in the residual, and in
/// how far each row of it is from what its neighbours predict.
pub(crate) fn find(fit: &Fit) -> Vec<usize> {
    let mut all = places(fit, true);
    let flat = off_edges(all.clone(), || fit.slopes());
    if flat.len() < all.len() {
        // No edge can spoil a fit by more than its whole swing.
        let wave = waveform(fit);
        let values = wave.runs.iter().flat_map(Run::planes).flatten();
        let swing = 2.0 * values.fold(0.0, |most, value| value.abs().max(most));
        all.retain(|&place| {
            let (run, row) = locate(&fit.at.residual, place);
            let mut planes = fit.at.residual.runs[run].planes();
            flat.binary_search(&place).is_ok() || planes.any(|plane| plane[row].abs() > swing)
        });
    }
    all
}

/// The sum of all a fit's lines.
fn waveform(fit: &Fit) -> Record {
    fit.share(&Vec::from_iter(0..fit.rates().len()))
}

/// The run and the row of a place among the samples.
fn locate(record: &Record, place: usize) -> (usize, usize) {
    let run = record.runs.partition_point(|run| run.first_row <= place) - 1;
    (run, place - record.runs[run].first_row)
}

/// Some places among the samples, without any that are at the edges of a waveform with these `slopes`.
pub(crate) fn off_edges(places: Vec<usize>, slopes: impl FnOnce() -> Record) -> Vec<usize> {
    let count = places.len() as f64;
    // The log likelihood ratio of a binomial count.
    let evidence = |steep: f64| {
        let term = |seen: f64, share: f64| seen * (seen.max(1.0) / (count * share)).ln();
        if steep > STEEP * count {
            term(steep, STEEP) + term(count - steep, 1.0 - STEEP)
        } else {
            0.0
        }
    };
    if !SURE.is_met_by(evidence(count)) {
        return places;
    }
    let slopes = slopes();
    let steepness =
        |run: &Run, row: usize| run.planes().map(|plane| plane[row].powi(2)).sum::<f64>();
    let rows = slopes.runs.iter().flat_map(|run| (0..run.timing.rows()).map(move |row| (run, row)));
    let sample = rows.step_by(slopes.count().div_ceil(SHORT_RECORD) | 1);
    let least = quantile(sample.map(|(run, row)| steepness(run, row)).collect(), 1.0 - STEEP);
    let is_flat = |&place: &usize| {
        let (run, row) = locate(&slopes, place);
        steepness(&slopes.runs[run], row) <= least
    };
    let flat = Vec::from_iter(places.iter().copied().filter(is_flat));
    if SURE.is_met_by(evidence(count - flat.len() as f64)) { flat } else { places }
}

/// The outliers of a waveform that is known to have edges. Its fit can be off by as much as it swings in the rows nearby.
pub(crate) fn beyond_swing(fit: &Fit) -> Vec<usize> {
    let all = places(fit, true);
    if all.is_empty() {
        return all;
    }
    let wave = waveform(fit);
    let is_beyond = |&place: &usize| {
        let (run, row) = locate(&wave, place);
        let (wave, residual) = (&wave.runs[run], &fit.at.residual.runs[run]);
        let nearby = row.saturating_sub(EDGE_ROWS)..wave.timing.rows().min(row + EDGE_ROWS + 1);
        wave.planes().zip(residual.planes()).any(|(wave, residual)| {
            let swing = nearby.clone().map(|k| (wave[k] - wave[row]).abs()).fold(0.0, f64::max);
            residual[row].abs() > swing
        })
    };
    all.into_iter().filter(is_beyond).collect()
}

/// Those that stand out of the residual itself. The first row after a blow is a surprise, but does not.
pub(crate) fn lone(fit: &Fit) -> Vec<usize> {
    places(fit, false)
}

fn places(fit: &Fit, with_surprises: bool) -> Vec<usize> {
    let floors = &fit.weighted.floors;
    let mut places = Vec::new();
    for run in fit.at.residual.runs.iter().filter(|run| run.timing.count() > LINE_ROWS) {
        let of_channel = |j: usize| {
            let (signal, noise, floor) = (
                &run.channels[j],
                &fit.noises()[j],
                OVERWHELMING.reach((CLEAN * floors[j]).sqrt()),
            );
            let scaled = signal.map(|plane| run.timing.scaled(plane).into_owned());
            let mut rows = spikes(&scaled, &run.timing, floor, 0);
            if with_surprises && noise.order() > 0 {
                let white = signal.whitened(noise, &run.timing);
                let surprise = white.map(|plane| noise.weigh(plane, &run.timing.segments));
                rows.extend(spikes(&surprise, &run.timing, floor, noise.order()));
            }
            rows.into_iter().map(|row| run.first_row + row)
        };
        places.par_extend((0..run.channels.len()).into_par_iter().flat_map_iter(of_channel));
    }
    places.sort_unstable();
    places.dedup();
    places
}
