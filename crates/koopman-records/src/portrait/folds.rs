//! The record folded at a period.

use crate::findings::Findings;
use crate::lines::Lines;
use crate::mode::Mode;
use koopman_core::{Kind, Matrix};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// This many of the strongest periods are folded, each with at most so many rows.
const FOLDS: usize = 6;
const POINTS: usize = 1200;

/// One channel against the phase of a line, or of a family's fundamental, without the other lines.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fold {
    /// The channel that the line is largest in.
    pub channel: usize,
    /// In steps.
    pub period: f64,
    /// A row for each point, by rising phase: that in cycles from the first row, the value, and the fit.
    pub points: Matrix,
}

/// The frequency at which a mode repeats with any harmonics of its family.
fn fundamental(mode: &Mode) -> f64 {
    let series = mode.family.as_ref().filter(|family| family.generators.len() == 1);
    series.map_or(mode.rate().im, |family| family.generators[0][0]).abs()
}

impl Findings {
    fn fold(&self, lines: &Lines, members: &[&Mode]) -> Option<Fold> {
        let rates = lines.fit.rates();
        let place = |mode: &&Mode| {
            let distance = |k: usize| (rates[k] - mode.rate()).norm();
            (0..rates.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
        };
        let places: Vec<usize> = members.iter().filter_map(place).collect();
        let shape = &members[0].shape;
        let channel =
            (0..shape.len()).max_by(|&a, &b| shape[a].norm().total_cmp(&shape[b].norm()))?;
        let [fit, rest] = [&lines.fit.share(&places), &lines.fit.at.residual]
            .map(|part| part.mixed(&lines.channels.back.col(channel)));
        let (fit, rest) = (fit.runs.last()?, rest.runs.last()?);
        let (timing, period) = (&fit.timing, TAU / fundamental(members[0]));
        let point = |row: usize| {
            let [fit, rest] = [fit, rest].map(|run| run.channels[0].at(row).re);
            [(timing.time(row) / period).fract(), fit + rest, fit]
        };
        let rows =
            timing.segments.iter().cloned().flatten().step_by(timing.count().div_ceil(POINTS));
        let mut points: Vec<[f64; 3]> = rows.map(point).collect();
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        Some(Fold { channel, period, points: Matrix::from_rows(&points) })
    }

    /// The folds at each series of harmonics, and at `scattered` times at each trusted line.
    pub(super) fn folds(&self, lines: &Lines, scattered: bool) -> Vec<Fold> {
        let is_folded = |mode: &&Mode| {
            let is_series = mode.family.as_ref().is_some_and(|family| family.generators.len() == 1);
            mode.is_trusted() && mode.kind() == Kind::Sustained && (scattered || is_series)
        };
        let mut groups: Vec<Vec<&Mode>> = Vec::new();
        for mode in self.modes.iter().filter(is_folded) {
            match groups.iter_mut().find(|group| fundamental(group[0]) == fundamental(mode)) {
                Some(group) => group.push(mode),
                None => groups.push(vec![mode]),
            }
        }
        groups.iter().take(FOLDS).filter_map(|members| self.fold(lines, members)).collect()
    }
}
