//! A quiet start before the lines set in, as before a blow or a fault.

use crate::lines::{Channels, Lines};
use crate::mode::Mode;
use crate::record::{Record, Run};
use crate::wave::origin;
use koopman_core::Kind;
use koopman_linalg::{C64, Matrix, median};

/// The level of the start is taken from this many rows, and energies are averaged over as many.
const FEW: usize = 8;
/// The lines that set in are fitted to at most this many rows of each trajectory.
const MOST_ROWS: usize = 1 << 13;
/// A record soon leaves its start if it does so within one part in this many.
const SOON: usize = 16;
/// The lines have set in where the energy first reaches this share of its peak.
const RISEN: f64 = 0.25;
/// The start is quiet if its energy is below this share of the peak.
const QUIET: f64 = 0.1;
/// What follows it must add this share of the energy that it has in all.
const WORTH: f64 = 0.5;
/// The lines may leave this share of what is added.
const UNEXPLAINED: f64 = 0.25;
/// Its second half has at most this many times the energy of its first.
const STEADY: f64 = 6.0;
/// The lines are absent from it if they leave this many times the energy that it has.
const ABSENT: f64 = 3.0;

/// The energy of each row about the level of the first rows. A gap has none.
fn energies(run: &Run) -> Vec<f64> {
    let first: Vec<usize> = run.timing.segments.iter().cloned().flatten().take(FEW).collect();
    let mut energies = vec![0.0; run.timing.rows()];
    for plane in run.planes() {
        let level = median(&first.iter().map(|&row| plane[row]).collect::<Vec<_>>());
        energies
            .iter_mut()
            .zip(plane)
            .for_each(|(energy, value)| *energy += (value - level).powi(2));
    }
    run.timing.clear_gaps(&mut energies);
    energies
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The energy of the usual few rows, whatever a few others have.
fn typical(energies: &[f64]) -> f64 {
    median(&energies.chunks(FEW).map(mean).collect::<Vec<_>>())
}

/// A row by which a trajectory has left a quiet start; 0 if it has none.
fn risen(run: &Run) -> usize {
    let energies = energies(run);
    let smooth: Vec<f64> = energies.windows(FEW).map(mean).collect();
    let peak = smooth.iter().copied().fold(0.0, f64::max);
    let Some(window) = smooth.iter().position(|&energy| energy > RISEN * peak) else { return 0 };
    let row = window + FEW - 1;
    let is_quiet = window >= FEW && mean(&energies[..window / 2]) < QUIET * peak;
    // A glitch in a long record is no onset.
    let quiet = mean(&energies[..window / 2]);
    let added: f64 =
        energies[window..].iter().take(window.max(MOST_ROWS)).map(|energy| energy - quiet).sum();
    if is_quiet && added > WORTH * quiet * window as f64 && row + 2 * FEW < energies.len() {
        row
    } else {
        0
    }
}

/// The record from these rows of its trajectories on.
fn from_rows(record: &Record, firsts: &[usize]) -> Record {
    let run = |(run, &first): (&Run, &usize)| run.part(first..run.timing.rows());
    record.with_runs(record.runs.iter().zip(firsts).filter_map(run).collect())
}

/// The energies in each of the rows before a later part.
struct Before {
    /// That of the record about its first level.
    quiet: Vec<f64>,
    /// That which the later part's fit leaves.
    misfit: Vec<f64>,
    /// That of the lines which are said to be absent.
    lines: Vec<f64>,
}

impl Before {
    /// `signs` is in the channels that `scale` leads to from the given ones.
    fn new(
        whole: &Run,
        signs: &Run,
        later: &Lines,
        index: usize,
        absent: &[usize],
        scale: &Matrix,
    ) -> Self {
        let own = &later.channels.record.runs[index];
        let rows = own.first_row - whole.first_row;
        let exponents = &later.fit.basis.exponents;
        let wave = |row: usize, k: usize| {
            let time = whole.timing.time(row)
                - whole.timing.time(rows)
                - origin(exponents[k], &own.timing);
            let exponent = exponents[k] * time;
            C64::new(exponent.re.min(50.0), exponent.im).exp()
        };
        let waves = Matrix::from_complex_fn(rows, exponents.len(), wave);
        let pieces = &later.fit.at.pieces[index];
        let amplitudes =
            Matrix::from_complex_fn(exponents.len(), pieces.len(), |k, j| pieces[j].amplitudes[k]);
        let left = &(&whole.matrix().select_rows(0..rows) * &later.channels.forth)
            - &(&waves * &amplitudes);
        let places: Vec<usize> =
            absent.iter().flat_map(|&k| later.fit.basis.places[k].clone()).collect();
        let lines = &waves.select_cols(places.iter().copied()) * &amplitudes.select_rows(places);
        let of_rows = |values: &Matrix| {
            let sizes = (&(values * &later.channels.back) * scale).transpose().col_norms();
            let usable = whole.timing.usable();
            sizes
                .into_iter()
                .zip(usable)
                .map(|(size, usable)| if usable { size * size } else { 0.0 })
                .collect()
        };
        Self { quiet: energies(signs), misfit: of_rows(&left), lines: of_rows(&lines) }
    }

    /// The row from which the lines serve better than the quiet level; 0 unless they are absent before it.
    fn onset(&self) -> usize {
        let (mut gain, mut best) = (0.0, (0.0, self.misfit.len()));
        for row in (0..self.misfit.len()).rev() {
            gain += self.quiet[row] - self.misfit[row];
            if gain > best.0 {
                best = (gain, row);
            }
        }
        let row = best.1;
        let [quiet, misfit, lines] =
            [&self.quiet, &self.misfit, &self.lines].map(|own| mean(&own[..row]));
        // Motion that grows from the first row on has no onset.
        let [early, late] = [&self.quiet[..row / 2], &self.quiet[row / 2..row]].map(typical);
        let is_steady = late <= STEADY * early + f64::EPSILON * lines;
        if row >= FEW / 2
            && is_steady
            && lines > ABSENT * quiet
            && misfit > ABSENT * quiet.max(lines / (ABSENT * ABSENT))
        {
            row
        } else {
            0
        }
    }
}

/// Whether the lines are most of what a later part has above the `quiet` energy of a row. They are
/// not where blows keep coming, and the first rows were merely the calmer ones.
fn account_for_rise(later: &Lines, scale: &Matrix, quiet: f64) -> bool {
    let back = &later.channels.back * scale;
    let above_quiet = |record: &Record| record.centered().mixed(&back).mean_square() - quiet;
    above_quiet(&later.fit.at.residual) < UNEXPLAINED * above_quiet(&later.channels.record)
}

/// The record from its onsets on, if `signs` shows a quiet start in which the trusted modes that
/// `may_be_absent` accepts are absent.
fn after_onset(
    record: &Record,
    signs: &Record,
    may_be_absent: fn(&Mode) -> bool,
) -> Option<Record> {
    let scale = Channels::independent(record)?.forth;
    let signs = signs.mixed(&scale);
    let risen: Vec<usize> = signs.runs.iter().map(risen).collect();
    risen.iter().find(|&&row| row > 0)?;
    let later = from_rows(record, &risen).part(|timing| 0..timing.rows().min(MOST_ROWS));
    let later = Lines::find(&later)?;
    let is_absent = |&k: &usize| later.modes[k].is_trusted() && may_be_absent(&later.modes[k]);
    let absent: Vec<usize> = (0..later.fit.rates().len()).filter(is_absent).collect();
    absent.first()?;
    let quiet = signs
        .runs
        .iter()
        .zip(&risen)
        .flat_map(|(run, &row)| energies(run).into_iter().take(row / 2));
    if !account_for_rise(&later, &scale, mean(&quiet.collect::<Vec<_>>())) {
        return None;
    }
    let onset = |index: usize| {
        Before::new(&record.runs[index], &signs.runs[index], &later, index, &absent, &scale).onset()
    };
    let onsets: Vec<usize> = (0..record.runs.len()).map(onset).collect();
    onsets.iter().any(|&row| row > 0).then(|| from_rows(record, &onsets))
}

/// Whether a quiet start could hide the lines. It cannot in a long record that soon leaves it, and
/// that is as loud again in its second half.
pub(crate) fn may_hide_lines(record: &Record) -> bool {
    let is_harmless = |run: &Run| {
        let (energies, rows) = (energies(run), run.timing.rows());
        let peak = |part: &[f64]| part.chunks(FEW).map(mean).fold(0.0, f64::max);
        let later = peak(&energies[rows / 2..]);
        later > RISEN * peak(&energies) && peak(&energies[..rows / SOON]) > RISEN * later
    };
    !record.runs.iter().all(|run| run.timing.rows() > 2 * MOST_ROWS && is_harmless(run))
}

/// The record without its quiet start, if it has one.
pub(crate) fn find(record: &Record) -> Option<Record> {
    after_onset(record, record, |mode| mode.kind == Kind::Sustained || mode.rate.re < 0.0)
}

/// The same, where sustained lines run through the quiet start.
pub(crate) fn find_under(record: &Record, lines: &Lines) -> Option<Record> {
    let steady = Some(lines.steady()).filter(|steady| !steady.is_empty())?;
    let mut rest = record.clone();
    rest.add(-1.0, &lines.fit.share(&steady).mixed(&lines.channels.back));
    after_onset(record, &rest, |mode| mode.kind == Kind::Transient && mode.rate.re < 0.0)
}
