//! Blows, faults and other jumps of the state. Each starts a trajectory with the same rates.
//!
//! A jump is a surprise to any model of the past, so candidates are where the innovations of a fit rise
//! suddenly. The record is cut there and fitted again. A cut stays if the amplitudes on its two sides differ by
//! a Wald test, and more are added where the score test of a jump passes. This is binary segmentation; see
//! Basseville and Nikiforov, *Detection of Abrupt Changes* (1993), chapters 2 and 7.

use super::QUIET;
use super::curve::age;
use super::event::Burst;
use super::rival::{NEAR, Rival, suspects};
use crate::held::without;
use crate::lines::{Effort, Fit, Lines, Search};
use crate::mode::Mode;
use crate::outliers;
use crate::record::{LINE_ROWS, Record, Run};
use crate::tapers::envelope;
use crate::wave::origin;
use koopman_core::Snapshots;
use koopman_core::internal::Whitener;
use koopman_estimation::{AMPLE_PER_PARAMETER, CERTAIN, LIFE, PATIENCE, SURE};
use koopman_linalg::{C64, median};

/// The innovations of this many rows are compared with those of four times as many before them.
const SUDDEN: usize = 8;
/// A cut may move by this many rows at a time.
const REACH: usize = 64;

/// The places among the samples at which the innovations of a trajectory rise suddenly.
fn surprises(white: &Run, rows: usize) -> Vec<usize> {
    let degrees = white.planes().count();
    let mut energies = vec![0.0; white.timing.rows()];
    for plane in white.planes() {
        energies.iter_mut().zip(plane).for_each(|(energy, value)| *energy += value * value);
    }
    let mean = |part: &[f64]| part.iter().sum::<f64>() / part.len() as f64;
    let usual = median(
        &energies.chunks(4 * SUDDEN).map(mean).filter(|&mean| mean > 0.0).collect::<Vec<_>>(),
    );
    let ratio = CERTAIN.among(rows as f64).chi_square(SUDDEN * degrees) / (SUDDEN * degrees) as f64;
    let (mut found, mut row) = (Vec::new(), SUDDEN / 2);
    while row + LINE_ROWS < energies.len() {
        let now = &energies[row..row + SUDDEN];
        if mean(now) > ratio * usual
            && mean(now) > ratio * mean(&energies[row.saturating_sub(4 * SUDDEN)..row])
        {
            row += now.iter().position(|&energy| energy >= mean(now)).unwrap_or(0);
            found.push(white.first_row + row);
            row += LINE_ROWS;
        }
        row += 1;
    }
    found
}

/// The record with a new trajectory from each of these places among the samples, which must rise.
fn cut(record: &Record, places: &[usize]) -> Record {
    let pieces = |run: &Run| {
        let inner = places.iter().filter_map(|place| place.checked_sub(run.first_row));
        let inner = inner.filter(|row| (1..run.timing.rows()).contains(row));
        let edges: Vec<usize> = [0].into_iter().chain(inner).chain([run.timing.rows()]).collect();
        edges.windows(2).filter_map(|edge| run.part(edge[0]..edge[1])).collect::<Vec<_>>()
    };
    record.with_runs(record.runs.iter().flat_map(pieces).collect())
}

/// A fit of the pieces of a record.
struct Pieces<'a> {
    whole: &'a Record,
    fit: Fit,
}

impl Pieces<'_> {
    fn runs(&self) -> &[Run] {
        &self.fit.at.residual.runs
    }

    /// The trajectory that a piece was cut from.
    fn source(&self, piece: usize) -> &Run {
        &self.whole.runs[self
            .whole
            .runs
            .partition_point(|run| run.first_row <= self.runs()[piece].first_row)
            - 1]
    }

    /// Each exponential of a piece, at a place among the samples.
    fn waves(&self, piece: usize, place: usize) -> Vec<C64> {
        let (source, run) = (self.source(piece), &self.runs()[piece]);
        let time = source.timing.time(place - source.first_row)
            - source.timing.time(run.first_row - source.first_row);
        self.fit
            .basis
            .exponents
            .iter()
            .map(|&rate| (rate * (time - origin(rate, &run.timing))).exp())
            .collect()
    }

    /// The squares that a piece's lines leave at a place, in units of each channel's.
    fn misfit(&self, piece: usize, place: usize, powers: &[f64]) -> f64 {
        let (source, waves) = (self.source(piece), self.waves(piece, place));
        let of_channel = |j: usize| {
            let fitted: C64 = self.fit.at.pieces[piece][j]
                .amplitudes
                .iter()
                .zip(&waves)
                .map(|(a, wave)| a * wave)
                .sum();
            (source.channels[j].at(place - source.first_row) - fitted).norm_sqr() / powers[j]
        };
        (0..powers.len()).map(of_channel).sum::<f64>().min(f64::MAX.sqrt())
    }

    /// The place nearby from which a piece's lines serve better than those of the piece before it.
    fn best_start(&self, piece: usize) -> usize {
        let (before, run, source) =
            (&self.runs()[piece - 1], &self.runs()[piece], self.source(piece));
        let powers: Vec<f64> =
            (0..self.whole.channels).map(|j| self.fit.at.residual.energy(j)).collect();
        let places = run.first_row - REACH.min(before.timing.rows() / 3)
            ..run.first_row + REACH.min(run.timing.rows() / 3);
        let is_usable = |place: &usize| {
            source.timing.segments.iter().any(|rows| rows.contains(&(place - source.first_row)))
        };
        let (mut gain, mut best) = (0.0, (0.0, places.end));
        for place in places.rev().filter(is_usable) {
            gain += self.misfit(piece - 1, place, &powers) - self.misfit(piece, place, &powers);
            if gain > best.0 {
                best = (gain, place);
            }
        }
        best.1
    }

    /// The squares of the amplitudes' jump from the piece before, each in units of its channel's whitened noise
    /// and over a `variance` of its channel and its exponent.
    fn jump(&self, piece: usize, variance: impl Fn(usize, usize) -> f64) -> f64 {
        let waves = [piece - 1, piece].map(|side| self.waves(side, self.runs()[piece].first_row));
        let of_channel = |j: usize| {
            let [before, after] =
                [piece - 1, piece].map(|side| &self.fit.at.pieces[side][j].amplitudes);
            let of_wave = |k: usize| {
                (after[k] * waves[1][k] - before[k] * waves[0][k]).norm_sqr() / variance(j, k)
            };
            (1..waves[0].len()).map(of_wave).sum::<f64>() / self.fit.at.powers[j]
        };
        (0..self.whole.channels).map(of_channel).sum::<f64>() * self.whole.planes() as f64
    }

    /// Wald's statistic for that jump.
    fn wald(&self, piece: usize) -> f64 {
        let variances = |side: usize| -> Vec<Vec<f64>> {
            let waves = self.waves(side, self.runs()[piece].first_row);
            let of_channel = |j: usize| {
                let errors =
                    self.fit.at.pieces[side][j].geometry.inverse_root().transpose().col_norms();
                errors.iter().zip(&waves).map(|(error, wave)| (error * wave).norm_sqr()).collect()
            };
            (0..self.whole.channels).map(of_channel).collect()
        };
        let (before, after) = (variances(piece - 1), variances(piece));
        self.jump(piece, |j, k| before[j][k] + after[j][k])
    }

    /// The pieces that start at a cut.
    fn later(&self) -> impl Iterator<Item = usize> {
        (1..self.runs().len())
            .filter(|&piece| self.source(piece).first_row <= self.runs()[piece - 1].first_row)
    }

    /// Whether a jump shows within a few rows. Lines that change slowly gain from a cut at any surprise.
    fn has_sudden_jump(&self) -> bool {
        let gain = |j: usize, k: usize| {
            self.fit.noises()[j].response(self.fit.basis.exponents[k])[0].norm_sqr()
        };
        let threshold = CERTAIN.among(self.whole.count() as f64).chi_square(1);
        self.later()
            .any(|piece| self.jump(piece, |j, k| (REACH as f64 * gain(j, k)).recip()) > threshold)
    }

    /// The place in a piece with the highest score for a jump, and that score. `white` is its whitened residual.
    fn best_cut(&self, white: &Run) -> (usize, f64) {
        let (timing, usable) = (&white.timing, white.timing.usable());
        let mut scores = vec![0.0; timing.rows()];
        for &rate in self.fit.rates() {
            let sizes = envelope(rate.re, timing);
            let power = |row: usize| f64::from(usable[row]) * sizes[row] * sizes[row];
            let whole: f64 = (0..timing.rows()).map(power).sum();
            let even_step = rate.exp();
            // The sums over the rows from one on, against a wave that is 1 there.
            let (mut sums, mut energy) = (vec![C64::ZERO; white.channels.len()], 0.0);
            for row in (0..timing.rows() - 1).rev() {
                let interval = timing.time(row + 1) - timing.time(row);
                let step = if interval == 1.0 { even_step } else { (rate * interval).exp() };
                sums.iter_mut()
                    .zip(&white.channels)
                    .for_each(|(sum, signal)| *sum = *sum * step.conj() + signal.at(row));
                energy = energy * step.norm_sqr() + f64::from(usable[row]);
                let unfitted = (1.0 - energy * power(row) / whole).max(1.0 / timing.rows() as f64);
                scores[row] += 2.0 * sums.iter().map(C64::norm_sqr).sum::<f64>()
                    / (energy.max(1.0) * unfitted);
            }
        }
        let inner = LINE_ROWS..timing.rows().saturating_sub(LINE_ROWS);
        inner
            .map(|row| (white.first_row + row, scores[row]))
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or_default()
    }

    /// The cuts that its lines show: those that stand, at their best places, and a new one in each piece that needs it.
    fn cuts(&self) -> Vec<usize> {
        let degrees =
            (self.fit.basis.exponents.len() - 1) * self.whole.channels * self.whole.planes();
        let threshold = SURE.among(self.whole.count() as f64).chi_square(degrees);
        let standing = self.later().filter(|&piece| self.wald(piece) > threshold);
        let mut cuts: Vec<usize> = standing.map(|piece| self.best_start(piece)).collect();
        let white = self.fit.whitened(&self.fit.at.residual);
        let best = white.runs.iter().map(|run| self.best_cut(run));
        let new = best.filter(|&(place, score)| {
            score > threshold && cuts.iter().all(|cut| cut.abs_diff(place) >= LINE_ROWS)
        });
        cuts.extend(new.map(|(place, _)| place).collect::<Vec<_>>());
        cuts.sort_unstable();
        cuts.dedup_by(|later, earlier| *later - *earlier < LINE_ROWS);
        cuts
    }
}

/// A record in pieces, and their lines.
pub(crate) struct Blows {
    pub record: Record,
    pub lines: Lines,
    /// The places among the samples at which pieces start.
    pub cuts: Vec<usize>,
}

/// The cuts that some rates settle on from these, with their fit; none if no cut stands, or too many do.
fn segmented(
    whole: &Record,
    mut cuts: Vec<usize>,
    rates: &[C64],
    effort: Effort,
) -> Option<(Vec<usize>, Fit)> {
    let fit_at = |cuts: &[usize], rates: &[C64], noises: &[Whitener]| {
        Fit::new(&cut(whole, cuts), rates.to_vec(), noises.to_vec(), effort)
    };
    let mut pieces =
        Pieces { whole, fit: fit_at(&cuts, rates, &vec![Whitener::default(); whole.channels]) };
    for _ in 0..2 * PATIENCE {
        let better = pieces.cuts();
        if better == cuts {
            break;
        }
        cuts = Some(better).filter(|cuts| is_sparse(whole, cuts))?;
        pieces.fit = fit_at(&cuts, pieces.fit.rates(), pieces.fit.noises());
    }
    is_sparse(whole, &cuts).then_some((cuts, pieces.fit))
}

/// Whether there are cuts, and few enough to be blows.
fn is_sparse(record: &Record, cuts: &[usize]) -> bool {
    (1..=record.count() / (AMPLE_PER_PARAMETER * PATIENCE)).contains(&cuts.len())
}

/// What it costs to state that there are cuts, the place of each, and a level after it that it may not need.
fn cost_of_cuts(record: &Record, cuts: &[usize]) -> f64 {
    let (rows, count) = (record.count() as f64, cuts.len() as f64);
    let (place, level) =
        (2.0 * (1.0 + (rows / count).ln()), 2.0 * (record.channels * record.planes()) as f64);
    SURE.chi_square(1) + count * (place + level)
}

impl Blows {
    fn at(record: &Record, cuts: Vec<usize>) -> Option<Self> {
        let record = is_sparse(record, &cuts).then(|| cut(record, &cuts))?;
        let lines =
            Lines::find(&record).filter(|lines| lines.modes.iter().any(Mode::is_trusted))?;
        Some(Self { record, lines, cuts })
    }

    /// Those that surprise a fit.
    pub fn sudden(record: &Record, fit: &Fit) -> Option<Self> {
        let white = fit.whitened(&without(&fit.at.residual, &outliers::lone(fit)));
        let rows = record.count();
        let blows =
            Self::at(record, white.runs.iter().flat_map(|run| surprises(run, rows)).collect())?;
        let pieces = Pieces {
            whole: &record.mixed(&blows.lines.channels.forth),
            fit: blows.lines.fit.clone(),
        };
        pieces.has_sudden_jump().then(|| blows.refined(record))
    }

    /// Those that one oscillation shows beside the sound lines, if they gain this much: that of a rival, or else the
    /// strongest suspect. A slow or faint oscillation takes many rows to show a jump, and surprises no fit.
    fn faint(record: &Record, lines: &Lines, rival: Option<&Rival>, gain: f64) -> Option<Self> {
        let (suspects, whole, fit) = (suspects(lines), &lines.channels.record, &lines.fit);
        let of_suspect = suspects.first().map(|&k| fit.rates()[k].im);
        let frequency = rival.map(|rival| rival.track.mean_frequency()).or(of_suspect)?;
        let strongest = C64::new(-LIFE / whole.span(), frequency);
        let is_far = |rate: C64| rate.im != 0.0 && (rate.im / frequency - 1.0).abs() > NEAR;
        let sound =
            (0..fit.rates().len()).filter(|k| !suspects.contains(k) && is_far(fit.rates()[*k]));
        let others = fit.share(&sound.collect::<Vec<_>>());
        let mut rest = whole.clone();
        rest.add(-1.0, &others);
        // The decay is held at first, or a line with none would pass through the blows.
        let (cuts, _) = segmented(&rest, Vec::new(), &[strongest], Effort::AMPLITUDES)?;
        let (cuts, first) = segmented(&rest, cuts, &[strongest], Effort::RATES)?;
        // Steps of a sustained line's size or phase are a track's to tell. Blows make up for a decay.
        if first.rates()[0].re > -CERTAIN.reach(first.errors()[0].growth) {
            return None;
        }
        let second = Fit::of(&first.weighted, first.rates().to_vec(), Effort::TRIAL);
        let length = Search::new(&second.at.residual).description_length(&second)
            + cost_of_cuts(whole, &cuts);
        (length + gain < Search::new(whole).description_length(fit))
            .then(|| Self::at(record, cuts))
            .flatten()
    }

    /// The same, or that with the cuts that its own lines show if it is better. Lines that are not resolved
    /// may be tracing a blow that was missed, so the strongest of them stands for all.
    fn refined(self, record: &Record) -> Self {
        let (whole, fit) = (record.mixed(&self.lines.channels.forth), &self.lines.fit);
        let is_hidden = |k: usize| {
            let hides = |other: usize| {
                self.lines.modes[other].energy > self.lines.modes[k].energy
                    && self.record.separation(fit.rates()[other], fit.rates()[k]) < 1.0
            };
            (0..fit.rates().len()).any(hides)
        };
        let rates: Vec<C64> =
            (0..fit.rates().len()).filter(|&k| !is_hidden(k)).map(|k| fit.rates()[k]).collect();
        let rough = segmented(&whole, self.cuts.clone(), &rates, Effort::RATES);
        let cuts = segmented(
            &whole,
            rough.map_or(self.cuts.clone(), |rough| rough.0),
            &rates,
            Effort::TRIAL,
        );
        let other =
            cuts.filter(|found| found.0 != self.cuts).and_then(|found| Self::at(record, found.0));
        // Where the two are as good as each other, the cuts that have been tested are the better.
        other
            .filter(|other| {
                other.description_length() < self.description_length() + SURE.chi_square(1)
            })
            .unwrap_or(self)
    }

    fn description_length(&self) -> f64 {
        self.lines.description_length() + cost_of_cuts(&self.record, &self.cuts)
    }

    /// Whether the same cuts would serve a like record better than its lines and their rival do.
    pub fn would_win(&self, record: &Record, lines: &Lines, rival: Option<&Rival>) -> bool {
        let best = lines.description_length() - rival.map_or(0.0, |rival| rival.gain.max(0.0));
        Self::at(record, self.cuts.clone()).is_some_and(|blows| blows.description_length() < best)
    }

    /// Those that are [sudden](Self::sudden) or some faint ones, if they serve a record better than its lines do, and
    /// than any rival of those.
    pub fn find(
        record: &Record,
        lines: &Lines,
        sudden: Option<Self>,
        rival: Option<&Rival>,
    ) -> Option<Self> {
        let length = Self::description_length;
        let gain = sudden
            .iter()
            .map(|blows| lines.description_length() - length(blows))
            .chain(rival.map(|rival| rival.gain))
            .fold(0.0, f64::max);
        let faint = Self::faint(record, lines, rival, gain).map(|blows| blows.refined(record));
        let best =
            sudden.into_iter().chain(faint).min_by(|a, b| length(a).total_cmp(&length(b)))?;
        (lines.description_length() - length(&best) >= gain).then_some(best)
    }

    /// The power of a line at the start of a piece, in units of the noise.
    fn power(&self, line: usize, piece: usize) -> f64 {
        let fit = &self.lines.fit;
        fit.amplitudes(line, piece)
            .iter()
            .zip(&fit.at.powers)
            .map(|(amplitude, power)| amplitude.norm_sqr() / power)
            .sum()
    }

    fn starts_at_cut(&self, piece: usize) -> bool {
        self.record
            .runs
            .get(piece)
            .is_some_and(|run| self.cuts.binary_search(&run.first_row).is_ok())
    }

    /// Whether a line of one piece is absent from another.
    fn is_absent(&self, line: usize, loud: usize, other: usize) -> bool {
        self.power(line, other) < QUIET * QUIET * self.power(line, loud)
    }

    fn trusted(&self) -> impl Iterator<Item = usize> {
        (0..self.lines.fit.rates().len()).filter(|&line| self.lines.modes[line].is_trusted())
    }

    /// Whether a piece is the start of a trajectory, and lacks a line that the next piece has.
    pub fn is_quiet_start(&self, piece: usize) -> bool {
        let sets_in = |line: usize| self.is_absent(line, piece + 1, piece);
        let ends =
            |line: usize| self.is_absent(line, piece, piece + 1) && self.power(line, piece) > 1.0;
        !self.starts_at_cut(piece)
            && self.starts_at_cut(piece + 1)
            && self.trusted().any(sets_in)
            && !self.trusted().any(ends)
    }

    /// The sustained lines that are switched on at one cut and off at the next.
    pub fn events(&self, samples: &Snapshots) -> Vec<Burst> {
        let mut events = Vec::new();
        for line in self.lines.steady() {
            let mode = &self.lines.modes[line];
            let energy = |piece: usize| {
                self.power(line, piece) * self.record.runs[piece].timing.count() as f64
            };
            let whole: f64 = (0..self.record.runs.len()).map(energy).sum();
            for (piece, run) in self.record.runs.iter().enumerate() {
                let is_between = self.starts_at_cut(piece) && self.starts_at_cut(piece + 1);
                if is_between
                    && self.is_absent(line, piece, piece - 1)
                    && self.is_absent(line, piece, piece + 1)
                {
                    let (trajectory, start) = age(samples, run.first_row, 0.0);
                    let amplitudes =
                        self.lines.channels.given(self.lines.fit.amplitudes(line, piece));
                    let amplitudes = amplitudes.scaled(1.0 + f64::from(mode.paired));
                    let (ages, share) =
                        ([start, start + run.timing.span()], mode.share() * energy(piece) / whole);
                    events.push(Burst {
                        trajectory,
                        ages,
                        frequency: mode.rate().im,
                        amplitudes,
                        share,
                    });
                }
            }
        }
        events
    }
}
