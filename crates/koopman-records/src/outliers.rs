//! Single rows that neither the lines nor the noise around them account for.

use crate::lines::Fit;
use crate::signal::Signal;
use crate::timing::Timing;
use rayon::prelude::*;

/// An outlier is this many standard deviations out, by the whole record and by its neighbours.
const FAR: f64 = 6.5;
/// The neighbours on each side.
const NEIGHBOURS: usize = 12;
/// Nine tenths of normal numbers are within the first, and half within the second.
const NINE_TENTHS: f64 = 1.645;
const HALF: f64 = 0.674;
/// The usual size is taken from about this many rows.
const SAMPLE: usize = 1 << 14;
/// This many rows are passed over at once, if none is far out.
const CHUNK: usize = 256;
/// A residual within this many times the rounding floor is no outlier, however it compares.
const ROUNDING: f64 = 1e4;

fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    let place = (share * (values.len() - 1) as f64) as usize;
    *values.select_nth_unstable_by(place, f64::total_cmp).1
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
    let sample = sizes.iter().step_by(sizes.len().div_ceil(SAMPLE) | 1).copied().collect();
    let least = (FAR * quantile(sample, 0.9) / NINE_TENTHS).max(floor);
    let around =
        |k: usize, reach: usize| &sizes[k.saturating_sub(reach)..sizes.len().min(k + reach + 1)];
    let is_spike = |&k: &usize| {
        sizes[k] > least
            && sizes[k] > FAR * quantile(around(k, NEIGHBOURS).to_vec(), 0.5) / HALF
            && around(k, reach).iter().all(|&other| other <= sizes[k])
    };
    let is_raised =
        |(_, own): &(usize, &[f64])| own.iter().fold(false, |any, &size| any | (size > least));
    let raised = (0..).step_by(CHUNK).zip(sizes.chunks(CHUNK)).filter(is_raised);
    let spikes: Vec<usize> =
        raised.flat_map(|(first, own)| first..first + own.len()).filter(is_spike).collect();
    let all: Vec<usize> = rows().take(spikes.last().map_or(0, |last| last + 1)).collect();
    spikes.into_iter().map(|k| all[k]).collect()
}

/// The places of the outliers among the samples, rising. They are sought in the residual, and in
/// how far each row of it is from what its neighbours predict.
pub(crate) fn find(fit: &Fit) -> Vec<usize> {
    let floors = &fit.weighted.floors;
    let mut places = Vec::new();
    for run in fit.at.residual.runs.iter().filter(|run| run.timing.count() > NEIGHBOURS) {
        let of_channel = |j: usize| {
            let (signal, noise, floor) =
                (&run.channels[j], &fit.noises()[j], ROUNDING * floors[j].sqrt());
            let mut rows = spikes(signal, &run.timing, floor, 0);
            if noise.order() > 0 {
                let surprise = signal.whitened(noise, &run.timing).weighted(noise, &run.timing);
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
