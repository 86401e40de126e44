//! The contest between a track and the lines that it would replace.

use super::QUIET;
use super::ridge::{Band, Ridge};
use super::track::{Colour, Track};
use crate::lines::{Effort, Fit, Lines, Search};
use crate::record::{BESIDE, Record, SHORT_RECORD};
use crate::{outliers, uneven};
use koopman_core::internal::Whitener;
use koopman_core::{C64, Kind};
use koopman_estimation::{CERTAIN, ENOUGH_ROWS, PATIENCE};
use koopman_linalg::median;
use std::f64::consts::TAU;

/// A line's ridge is sought within this share of its frequency. Its sidebands are as near.
pub(super) const NEAR: f64 = 0.25;

/// This many windows of a ridge show whether it is a resonance.
const ENOUGH_WINDOWS: usize = 32;

/// What a record is analysed for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sought {
    Eigenvalues,
    /// Then a resonance and a modulated carrier get tracks too, though they have eigenvalues.
    Tracks,
}

/// A track that has won.
pub(crate) struct Rival {
    pub track: Track,
    /// What it takes from the description length.
    pub gain: f64,
    /// The places of the outliers that show beside it.
    pub outliers: Vec<usize>,
}

struct Contest<'a> {
    lines: &'a Lines,
    sought: Sought,
    /// The places of the oscillations that a track may replace, by falling energy.
    suspects: Vec<usize>,
}

/// The places of a fit's oscillations, by falling energy.
fn oscillations(lines: &Lines) -> Vec<usize> {
    let mut places: Vec<usize> =
        (0..lines.fit.rates().len()).filter(|&k| lines.fit.rates()[k].im != 0.0).collect();
    places.sort_by(|&a, &b| lines.modes[b].energy.total_cmp(&lines.modes[a].energy));
    places
}

/// Each signal less the level of its quiet parts, whatever a slow decay adds to its mean. That is the median of
/// its densest half.
fn about_median(record: &Record) -> Record {
    let mut centered = record.map(|_, timing, signal| {
        signal.map(|plane| {
            let rows = timing
                .segments
                .iter()
                .cloned()
                .flatten()
                .step_by(timing.count().div_ceil(SHORT_RECORD));
            let mut values: Vec<f64> = rows.map(|row| plane[row]).collect();
            values.sort_by(f64::total_cmp);
            let width = |part: &&[f64]| part[part.len() - 1] - part[0];
            let densest = values
                .windows(values.len().div_ceil(2))
                .min_by(|a, b| width(a).total_cmp(&width(b)));
            // A steady wave is densest at its crests, and its quiet level is no concern.
            let is_quiet = |part: &&[f64]| width(part) < QUIET * QUIET * width(&&values[..]);
            let level = median(densest.filter(is_quiet).unwrap_or(&values));
            plane.iter().map(|value| value - level).collect()
        })
    });
    centered.clear_gaps();
    centered
}

/// Whether the noise of a fit has a peak at a frequency. It may then hide how a line there changes.
fn has_skirts(fit: &Fit, frequency: f64) -> bool {
    let is_peak = |noise: &Whitener| {
        let gain = |share: f64| noise.response(C64::new(0.0, frequency * (1.0 + share)))[0].norm();
        2.0 * gain(0.0) < gain(-NEAR).min(gain(NEAR))
    };
    fit.noises().iter().any(is_peak)
}

/// The places of the oscillations that may not be steady, by falling energy. Lines that trace a change are
/// beside each other, whether or not each passes its tests.
pub(crate) fn suspects(lines: &Lines) -> Vec<usize> {
    let (all, rates) = (oscillations(lines), lines.fit.rates());
    let is_alone = |k: usize| {
        all.iter().all(|&other| {
            other == k || lines.channels.record.separation(rates[other], rates[k]) >= BESIDE
        })
    };
    let is_suspect = |&k: &usize| {
        let mode = &lines.modes[k];
        !mode.is_trusted() || !mode.is_steady || !is_alone(k) || has_skirts(&lines.fit, rates[k].im)
    };
    all.iter().copied().filter(is_suspect).collect()
}

/// The places of a carrier and its sidebands, and their spacing, if a line has a pair of those. Harmonics are none.
fn modulated(lines: &Lines) -> Option<(Vec<usize>, f64)> {
    let (all, span) = (oscillations(lines), lines.channels.record.span());
    let frequency = |k: usize| lines.modes[k].rate().im;
    let is_at = |k: usize, place: f64| {
        (frequency(k) - place).abs() < CERTAIN.reach(lines.modes[k].error().angle).max(1.0 / span)
    };
    let has = |place: f64| all.iter().any(|&k| is_at(k, place));
    let comb = |&carrier: &usize| {
        let offsets = all.iter().map(|&k| (frequency(k) - frequency(carrier)).abs());
        let is_paired = |&offset: &f64| {
            offset > TAU / span
                && has(frequency(carrier) + offset)
                && has(frequency(carrier) - offset)
        };
        let offset = offsets.filter(is_paired).fold(f64::INFINITY, f64::min);
        let is_member = |&k: &usize| {
            is_at(
                k,
                frequency(carrier)
                    + offset * ((frequency(k) - frequency(carrier)) / offset).round(),
            )
        };
        let is_carrier =
            offset < NEAR * frequency(carrier).abs() && !has(offset) && !has(2.0 * offset);
        is_carrier.then(|| (all.iter().copied().filter(is_member).collect(), offset))
    };
    all.iter().filter(|&&k| lines.modes[k].is_trusted()).find_map(comb)
}

/// Whether the start of a ridge that runs through a long record shows it to be a resonance.
fn starts_as_resonance(ridge: &Ridge, record: &Record) -> bool {
    let rows = SHORT_RECORD.max(ENOUGH_WINDOWS * ridge.window as usize);
    let Some(start) = ridge.until(rows).filter(|_| record.span() > 2.0 * rows as f64) else {
        return false;
    };
    let head = record.head(rows);
    Track::rough(&head, &start).is_some_and(|track| track.is_resonance(&head))
}

impl Contest<'_> {
    fn frequency(&self, place: usize) -> f64 {
        self.lines.fit.rates()[place].im
    }

    /// The strongest ridge among some frequencies, and the record that shows it: without the lines that are
    /// beyond suspicion, unless the ridge is the skirt of one.
    fn ridge(&self, is_open: &(dyn Fn(f64) -> bool + Sync)) -> Option<(Ridge, Record, Vec<usize>)> {
        let mut returned = self.suspects.clone();
        let rest = about_median(&self.lines.fit.residual_with(&returned));
        let ridge = Ridge::strongest(&rest, is_open)?;
        let band = ridge.band();
        let strongest =
            oscillations(self.lines).into_iter().find(|&k| band.contains(&self.frequency(k)));
        let Some(carrier) = strongest.filter(|k| !returned.contains(k)) else {
            return Some((ridge, rest, returned));
        };
        returned.push(carrier);
        let rest = about_median(&self.lines.fit.residual_with(&returned));
        Some((Ridge::strongest(&rest, &|frequency| band.contains(&frequency))?, rest, returned))
    }

    /// The track along a ridge of `rest`, which holds the `returned` lines, beside the lines that it leaves.
    fn rival(&self, ridge: &Ridge, rest: &Record, returned: &[usize]) -> Option<Rival> {
        let (record, fit) = (&self.lines.channels.record, &self.lines.fit);
        if self.sought == Sought::Eigenvalues && starts_as_resonance(ridge, rest) {
            return None;
        }
        let mut track = Track::rough(rest, ridge)?;
        let is_lost = |track: &Track| {
            !track.is_finite() || self.sought == Sought::Eigenvalues && track.is_resonance(record)
        };
        if is_lost(&track) {
            return None;
        }
        // The harmonics may be among the lines that pass their tests.
        let (all, band) = (oscillations(self.lines), ridge.band());
        let with_all = fit.residual_with(&all);
        let whole_of = |track: &Track| {
            let is_harmonic =
                |k: &usize| returned.contains(k) || track.reaches(self.frequency(*k), &band);
            fit.residual_with(&all.iter().copied().filter(is_harmonic).collect::<Vec<_>>())
        };
        for _ in 0..PATIENCE {
            let count = track.harmonics.len();
            track.add_harmonics(&with_all);
            if track.harmonics.len() == count {
                break;
            }
            track.improve(&whole_of(&track), Colour::Plain);
        }
        // In plain noise, other oscillations may have hidden its walks.
        if track.walks() == 0 {
            track.improve(&whole_of(&track), Colour::Any);
        }
        if track.walks() == 0 {
            return None;
        }

        let left = track.residual(record);
        let others = Search::new(&left).settled(Fit::new(
            &left,
            fit.rates().to_vec(),
            track.noises.clone(),
            Effort::TRIAL,
        ));
        let mut rest = record.clone();
        rest.add(-1.0, &left);
        rest.add(1.0, &others.at.residual);
        track.refine(&rest);
        track.improve(&rest, Colour::Any);
        track.add_harmonics(&rest);
        for _ in 0..PATIENCE {
            if track.improve(&rest, Colour::Any) {
                break;
            }
        }
        track.drop_idle_harmonics(&rest);

        let left = track.residual(record);
        let others = Fit::new(&left, others.rates().to_vec(), track.noises.clone(), Effort::TOUCH);
        let search = Search::new(record);
        let length = search.description_length(&others)
            + track.description_length(record, search.threshold_of_line());
        // Transients that the record does not resolve are one oscillation, unless they are far likelier.
        let replaced = || returned.iter().filter(|&&k| band.contains(&self.frequency(k)));
        let is_unresolved = |k: usize| {
            replaced().any(|&other| {
                other != k && record.separation(fit.rates()[k], fit.rates()[other]) < 1.0
            })
        };
        let is_traced =
            replaced().any(|&k| self.lines.modes[k].kind() == Kind::Transient && is_unresolved(k));
        // Where it takes more and more of them, they are a series that would fit any decay.
        let is_series =
            replaced().count() > 2 && replaced().any(|&k| !self.lines.modes[k].is_trusted());
        let margin = match (is_traced, is_series) {
            (false, _) => 0.0,
            (true, false) => search.threshold_of_line(),
            (true, true) => search.threshold_of_line() + QUIET * record.count() as f64,
        };
        let gain = search.description_length(fit) + margin - length;
        if track.walks() == 0 || !track.is_coherent() || is_lost(&track) {
            return None;
        }
        let outliers = outliers::off_edges(outliers::lone(&others), || others.slopes());
        let outliers = outliers::off_edges(outliers, || track.wave(record).differences());
        Some(Rival { track, gain, outliers })
    }

    /// The first track that wins: along each of the strongest ridges, and then along that of each suspect.
    fn winner(&self) -> Option<Rival> {
        let record = &self.lines.channels.record;
        let mut closed: Vec<Band> = Vec::new();
        let near = self.suspects.iter().take(PATIENCE).map(|&k| Some(self.frequency(k)));
        // In a long record no line can hide in the noise model, so any weaker one is among the suspects.
        let ridges = if record.count() > ENOUGH_ROWS / 2 { 1 } else { PATIENCE - 1 };
        for around in std::iter::repeat_n(None, ridges).chain(near) {
            let is_near = |frequency: f64| {
                around.is_none_or(|middle| (frequency / middle - 1.0).abs() < NEAR)
            };
            let is_open = |frequency: f64| {
                is_near(frequency) && !closed.iter().any(|band| band.contains(&frequency))
            };
            if around.is_some_and(|middle| !is_open(middle)) {
                continue;
            }
            let Some((ridge, rest, returned)) = self.ridge(&is_open) else {
                around?;
                continue;
            };
            let wins = |rival: &Rival| {
                rival.gain > 0.0
                    || self.sought == Sought::Tracks
                        && rival.track.is_resonance(record)
                        && !returned.iter().any(|&k| {
                            self.lines.modes[k].is_trusted()
                                && ridge.band().contains(&self.frequency(k))
                        })
            };
            if let Some(rival) = self.rival(&ridge, &rest, &returned).filter(wins) {
                return Some(rival);
            }
            closed.push(ridge.band());
        }
        None
    }
}

impl Rival {
    /// A track that serves a record better than some of its lines and its noise do, if there is one.
    pub fn find(lines: &Lines, sought: Sought) -> Option<Self> {
        if !uneven::is_regular(&lines.channels.record) {
            return None;
        }
        let contest = Contest { lines, sought, suspects: suspects(lines) };
        let is_open = !contest.suspects.is_empty() || lines.fit.is_coloured();
        let of_carrier = || {
            let (suspects, offset) = modulated(lines)?;
            let contest = Contest { lines, sought, suspects };
            let (mut ridge, rest, returned) = contest.ridge(&|_| true)?;
            ridge.window = ridge.window.min(TAU / offset);
            contest.rival(&ridge, &rest, &returned)
        };
        is_open
            .then(|| contest.winner())
            .flatten()
            .or_else(|| (sought == Sought::Tracks).then(of_carrier).flatten())
    }
}
