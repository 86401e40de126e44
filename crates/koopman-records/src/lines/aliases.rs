//! Frequencies that sparse times can hardly tell apart, as a star's from one a cycle a day faster.

use super::fit::{Effort, Fit};
use super::search::Search;
use crate::periodogram::Periodogram;
use crate::record::Record;
use koopman_estimation::{CERTAIN, SURE};
use koopman_linalg::C64;
use std::f64::consts::{PI, TAU};

/// This many of the highest peaks are tried, each with up to this many harmonics.
const PEAKS: usize = 8;
const HARMONICS: usize = 4;
/// A peak with less than this share of the highest one's power cannot take its place.
const RIVAL: f64 = 0.2;

/// Whether the times are uneven, or a large share of the rows are gaps.
pub(crate) fn is_sparse(record: &Record) -> bool {
    let rows: usize = record.runs.iter().map(|run| run.timing.rows()).sum();
    !crate::uneven::is_regular(record) || 4 * record.count() < 3 * rows
}

fn peaks(record: &Record) -> Vec<C64> {
    let periodogram = Periodogram::plain(&record.centered());
    let least = RIVAL * periodogram.powers[periodogram.top()];
    let is_rival =
        |bin: usize| periodogram.frequency(bin) != 0.0 && periodogram.powers[bin] > least;
    let peaks = periodogram.peaks(is_rival).into_iter().take(PEAKS);
    peaks.map(|bin| C64::new(0.0, periodogram.frequency(bin))).collect()
}

fn family(rate: C64, harmonics: usize) -> impl Iterator<Item = C64> {
    (1..=harmonics).map(move |k| rate * k as f64)
}

fn is_at(peak: C64, rate: C64, record: &Record) -> bool {
    (peak.im - rate.im).abs() * record.span() < PI
}

/// The best fit of one peak with its harmonics, unless the highest peaks are all among the `known` rates. An alias has
/// its harmonics in the wrong places.
pub(super) fn start(search: &Search<'_>, record: &Record, known: &[C64]) -> Option<Fit> {
    let peaks = peaks(record);
    peaks.iter().find(|&&peak| !known.iter().any(|&rate| is_at(peak, rate, record)))?;
    let models = |peak: C64| {
        (1..=HARMONICS).map(move |harmonics| search.bearable(family(peak, harmonics).collect()))
    };
    let models: Vec<Vec<C64>> = peaks.into_iter().flat_map(models).collect();
    let fits = record.each(models, |rates| Fit::afresh(record, rates, Effort::RATES));
    fits.into_iter()
        .min_by(|a, b| search.description_length(a).total_cmp(&search.description_length(b)))
}

/// For each rate, its distance to an alias that fits nearly as well, or else 0. A rate moves
/// together with its harmonics.
pub(super) fn movements(record: &Record, fit: &Fit) -> Vec<f64> {
    let Some(comb) = Search::new(record).comb(fit) else { return movements_of_all(record, fit) };
    // No alias of a comb's line would be a harmonic too. So those are held, and the others are tried in what they leave.
    let others = Vec::from_iter((0..fit.rates().len()).filter(|k| !comb.contains(k)));
    let mut movements = vec![0.0; fit.rates().len()];
    if others.is_empty() {
        return movements;
    }
    let (rest, rates) = (fit.residual_with(&others), others.iter().map(|&k| fit.rates()[k]));
    let alone = Fit::new(&rest, rates.collect(), fit.noises().to_vec(), Effort::AMPLITUDES);
    others.iter().zip(movements_of_all(&rest, &alone)).for_each(|(&k, shift)| movements[k] = shift);
    movements
}

fn movements_of_all(record: &Record, fit: &Fit) -> Vec<f64> {
    let (rates, errors) = (fit.rates(), fit.errors());
    let multiple = |of: usize, k: usize| {
        let ratio = (rates[k].im / rates[of].im).round();
        let reach = CERTAIN.reach(errors[k].angle.hypot(ratio * errors[of].angle));
        let fits = (1.0..=HARMONICS as f64 * 2.0).contains(&ratio)
            && (rates[k].im - ratio * rates[of].im).abs() <= reach;
        fits.then_some(ratio)
    };
    let mut movements = vec![0.0; rates.len()];
    for place in (0..rates.len()).filter(|&k| rates[k].im != 0.0) {
        if (0..rates.len()).any(|of| multiple(of, place).is_some_and(|ratio| ratio > 1.0)) {
            continue;
        }
        let members: Vec<usize> =
            (0..rates.len()).filter(|&k| multiple(place, k).is_some()).collect();
        let distance = |rival: C64| {
            let moved = |k: usize| {
                multiple(place, k).map_or(rates[k], |ratio| C64::new(rates[k].re, ratio * rival.im))
            };
            let other =
                Fit::of(&fit.weighted, (0..rates.len()).map(moved).collect(), Effort::RATES);
            let distance = (other.rates()[place] - rates[place]).norm();
            let is_close = (other.at.cost - fit.at.cost) / fit.shrinkage() < SURE.chi_square(2);
            if is_close && distance > TAU / record.span() { distance } else { 0.0 }
        };
        let mut rivals = peaks(&fit.residual_with(&members));
        rivals.retain(|&peak| !is_at(peak, rates[place], record));
        let distances = record.each(rivals, distance);
        let furthest = distances.into_iter().fold(0.0, f64::max);
        members.iter().for_each(|&k| movements[k] = furthest * multiple(place, k).unwrap_or(1.0));
    }
    movements
}
