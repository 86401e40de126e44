//! The table of eigenvalues, which the command, the report and Python share.

use super::numbers::{digits, duration, percent, rate_unit, supported, titled};
use crate::Analysis;
use crate::Rows;
use crate::modes::is_constant;
use koopman_core::{Eigenpair, Kind, RateError, Status};
use std::f64::consts::TAU;

/// With nothing trusted, this many of the strongest candidates are shown.
const CANDIDATES: usize = 5;
/// A row names this many variables, by at most so many letters.
const NAMED: usize = 2;
const LETTERS: usize = 12;

/// An eigenvalue with its place in the spectrum.
pub(super) type Listed<'a> = (usize, &'a Eigenpair);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Column {
    Status,
    Kind,
    Period,
    Frequency,
    /// The damping ratio in per cent, with its error.
    Damping,
    Growth,
    Amplitude,
    /// The amplitude with its error.
    Size,
    Phase,
    /// The variables in which the mode is largest.
    Largest,
    /// The energy in per cent.
    Share,
    Energy,
    Label,
    Eigenvalue,
    Residual,
    DampingRatio,
}

/// The errors that limit the digits of an eigenvalue. An exact one has all that are printed.
pub(super) fn shown_error(pair: &Eigenpair) -> RateError {
    let known = pair.error().filter(|_| pair.evidence.status != Status::Exact);
    known.unwrap_or(RateError::new(0.0, 0.0))
}

pub(super) fn period_error(pair: &Eigenpair, period: f64) -> f64 {
    period * shown_error(pair).angle / pair.value.arg().abs()
}

pub(super) fn damping_error(pair: &Eigenpair) -> f64 {
    shown_error(pair).growth / pair.value.ln().norm()
}

/// Whether its growth cannot be told from none.
pub(super) fn is_steady(pair: &Eigenpair) -> bool {
    let error = pair.error().map_or(0.0, |error| error.growth);
    pair.kind == Some(Kind::Sustained)
        || (pair.is_trusted() && pair.value.norm().ln().abs() <= error)
}

fn shortened(name: &str) -> String {
    let mut letters = name.chars().map(|letter| if letter.is_control() { ' ' } else { letter });
    let start: String = letters.by_ref().take(LETTERS).collect();
    if letters.next().is_some() { start + "…" } else { start }
}

fn with_error(text: String, error: f64) -> String {
    if error > 0.0 { format!("{text} ± {}", digits(error, 1)) } else { text }
}

impl Analysis {
    /// The eigenvalues with their places, a conjugate pair once.
    pub(super) fn each_once(&self) -> impl Iterator<Item = Listed<'_>> {
        let all = self.spectrum().eigenpairs().iter().enumerate();
        all.filter(|(_, pair)| !self.spectrum().is_real() || pair.value.im >= 0.0)
    }

    /// The trusted ones of those, but for the constant.
    pub(super) fn found(&self) -> Vec<Listed<'_>> {
        let constant = self.constant();
        self.each_once().filter(|&(j, pair)| pair.is_trusted() && Some(j) != constant).collect()
    }

    /// Those of a table.
    pub(super) fn listed(&self, rows: Rows) -> Vec<Listed<'_>> {
        let (mut trusted, doubtful): (Vec<_>, Vec<_>) =
            self.each_once().partition(|(_, pair)| pair.is_trusted() || pair.is_given);
        let folded = if rows == Rows::All { Vec::new() } else { self.folded_away() };
        trusted.retain(|(place, _)| !folded.contains(place));
        let extra = match rows {
            Rows::All => usize::MAX,
            Rows::Trusted if self.found().is_empty() => CANDIDATES,
            Rows::Trusted => 0,
        };
        trusted.extend(doubtful.into_iter().take(extra));
        trusted
    }

    /// Whether it is of a record with several variables, which are not the points of a grid.
    pub(super) fn has_named_channels(&self) -> bool {
        let is_grid = self.model.dictionary().compression().is_some() && self.names.is_empty();
        self.is_of_record() && self.model.dictionary().variables() > 1 && !is_grid
    }

    /// Its energy, with that of its conjugate in real data.
    pub(super) fn share(&self, pair: &Eigenpair) -> f64 {
        let copies = if self.spectrum().is_real() && pair.value.im != 0.0 { 2.0 } else { 1.0 };
        (pair.energy * copies).min(1.0)
    }

    /// An eigenvalue in a few words.
    pub(super) fn caption(&self, pair: &Eigenpair) -> String {
        let (clock, growth) = (self.model.clock(), pair.rate(self.dt()).re);
        let (per, unit) = rate_unit(&clock, true);
        let span = |span: f64, error: f64| duration(span, error.max(span * 1e-4), &clock);
        match pair.period(self.dt()) {
            _ if is_constant(pair) => "the mean".to_owned(),
            Some(_) if unit == "Hz" => format!("{} Hz", digits(pair.frequency(self.dt()) * per, 4)),
            Some(period) => format!("period {}", span(period, period_error(pair, period))),
            None if growth < 0.0 => format!("decay time {}", span(-1.0 / growth, -0.01 / growth)),
            None => format!("growth rate {}", digits(growth * per, 3)),
        }
    }

    /// λ itself, with a ± for a conjugate pair.
    fn eigenvalue_cell(&self, pair: &Eigenpair) -> String {
        let (value, error) = (pair.value, shown_error(pair).total() * pair.value.norm());
        let real = supported(value.re, error, 7);
        let sign = match value.im {
            0.0 => return real,
            _ if self.spectrum().is_real() => '±',
            ..0.0 => '-',
            _ => '+',
        };
        format!("{real} {sign} {}i", supported(value.im.abs(), error, 6))
    }

    fn cell(&self, column: Column, (place, pair): Listed<'_>) -> String {
        let (clock, dt) = (self.model.clock(), self.dt());
        let per = rate_unit(&clock, false).0;
        let error = shown_error(pair).scaled(per / dt);
        let or_none = |text: String| {
            if is_steady(pair) && !is_constant(pair) { "none".to_owned() } else { text }
        };
        let damping = |scale: f64| {
            pair.damping_ratio()
                .map(|ratio| or_none(supported(scale * ratio, scale * damping_error(pair), 3)))
        };
        let cell = match column {
            Column::Status => Some(pair.evidence.status.name().to_owned()),
            Column::Kind if is_constant(pair) => Some("constant".to_owned()),
            Column::Kind => pair.kind.map(|kind| kind.name().to_owned()),
            Column::Period => {
                pair.period(dt).map(|period| duration(period, period_error(pair, period), &clock))
            }
            Column::Frequency => {
                let most = if error.angle > 0.0 { 9 } else { 5 };
                let frequency = supported(pair.frequency(dt) * per, error.angle / TAU, most);
                Some(with_error(frequency, error.angle / TAU))
            }
            Column::Damping => {
                damping(100.0).map(|ratio| with_error(ratio, 100.0 * damping_error(pair)))
            }
            Column::DampingRatio => damping(1.0),
            Column::Growth => {
                let growth = or_none(supported(pair.rate(dt).re * per, error.growth, 3));
                Some(with_error(growth, error.growth))
            }
            Column::Amplitude => Some(digits(pair.amplitude, 3)),
            Column::Size => {
                Some(match pair.amplitude_error.filter(|_| pair.evidence.status != Status::Exact) {
                    Some(error) => with_error(supported(pair.amplitude, error, 6), error),
                    None => digits(pair.amplitude, 3),
                })
            }
            Column::Phase => {
                self.phase(place).filter(|_| pair.shape_errors.is_some()).map(|phase| {
                    let error = if pair.evidence.status == Status::Exact {
                        0.0
                    } else {
                        phase.error.to_degrees()
                    };
                    let degrees = (phase.angle.to_degrees() * 1e6).round() / 1e6;
                    with_error(supported(degrees, error, 6), error)
                })
            }
            Column::Largest if is_constant(pair) => None,
            Column::Largest => {
                let names = self.largest_variables(place).into_iter().take(NAMED);
                Some(names.map(|j| shortened(&self.name(j))).collect::<Vec<_>>().join(", "))
            }
            Column::Share if is_constant(pair) => None,
            Column::Share if self.share(pair) < 1e-4 => Some("<0.01%".to_owned()),
            Column::Share => Some(percent(self.share(pair))),
            Column::Energy => Some(format!("{:.3}", self.share(pair))),
            Column::Residual => Some(format!("{:.1e}", pair.residual)),
            Column::Eigenvalue => Some(self.eigenvalue_cell(pair)),
            Column::Label => {
                let order =
                    (pair.order > 1).then(|| format!(" (generalized, order {})", pair.order));
                let given = pair.is_given.then(|| "given".to_owned());
                Some(pair.label.clone().or(given).unwrap_or_default() + &order.unwrap_or_default())
            }
        };
        cell.unwrap_or_else(|| "-".to_owned())
    }

    fn title(&self, column: Column) -> String {
        let unit = |is_frequency: bool| rate_unit(&self.model.clock(), is_frequency).1;
        let title = match column {
            Column::Status => "status",
            Column::Kind => "kind",
            Column::Period => "period",
            Column::Frequency => &titled("frequency", &unit(true)),
            Column::Damping => "damping (%)",
            Column::DampingRatio => "damping ratio",
            Column::Growth => &titled("growth rate", &unit(false)),
            Column::Amplitude | Column::Size => "amplitude",
            Column::Phase => "phase (°)",
            Column::Largest => "largest in",
            Column::Share => "share",
            Column::Energy => "energy",
            Column::Residual => "residual",
            Column::Eigenvalue => "eigenvalue",
            Column::Label => "label",
        };
        title.to_owned()
    }

    /// A header, and a row for each of these eigenvalues. One whose harmonics are not listed stands for them all.
    pub(super) fn cells(&self, columns: &[Column], listed: &[Listed<'_>]) -> Vec<Vec<String>> {
        let header = columns.iter().map(|&column| self.title(column)).collect();
        let row = |&(place, pair): &Listed<'_>| {
            let generators =
                |it: &Eigenpair| it.family.as_ref().map(|family| family.generators.clone());
            let is_alone = || {
                !listed
                    .iter()
                    .any(|&(j, other)| j != place && generators(other) == generators(pair))
            };
            let series =
                (pair.family.is_some() && is_alone()).then(|| self.series_at(place)).flatten();
            columns
                .iter()
                .map(|&column| self.cell(column, (place, series.as_ref().unwrap_or(pair))))
                .collect()
        };
        std::iter::once(header).chain(listed.iter().map(row)).collect()
    }

    /// The columns that say something of these eigenvalues, the most telling first.
    pub(super) fn telling_columns(&self, listed: &[Listed<'_>]) -> Vec<Column> {
        use Column::*;
        let any = |test: fn(&Eigenpair) -> bool| {
            listed.iter().any(|(_, other)| !is_constant(other) && test(other))
        };
        let oscillates = any(|pair| pair.value.im != 0.0);
        let is_damped = any(|pair| pair.value.im != 0.0 && !is_steady(pair));
        let has_real = any(|pair| pair.value.im == 0.0);
        let has_labels = any(|pair| {
            pair.order > 1
                || pair.is_given
                || pair.family.is_some()
                || pair.label.as_ref().is_some_and(|label| label.chars().count() > 2)
        });
        let has_kinds = any(|pair| pair.kind.is_some());
        let has_phases = self.opening.is_some()
            && any(|pair| {
                pair.value.im != 0.0 && pair.shape_errors.as_ref().is_some_and(|it| it.has_phase)
            });
        let is_folded = any(|pair| pair.family.is_some());
        let of_record = [
            (Status, true),
            (Frequency, oscillates),
            (Damping, is_damped),
            (Growth, has_real),
            (Period, oscillates),
            (Size, true),
            (Label, is_folded),
            (Phase, has_phases),
            (Kind, has_kinds),
            (Share, true),
            (Largest, self.has_named_channels()),
            (Label, has_labels && !is_folded),
            (Growth, !has_real),
            (Eigenvalue, true),
        ];
        let of_states = [
            (Status, true),
            (Growth, true),
            (Frequency, oscillates),
            (Label, has_labels),
            (Eigenvalue, true),
            (Period, oscillates),
            (Residual, true),
            (Energy, true),
            (Kind, has_kinds),
            (Damping, is_damped),
            (Amplitude, true),
        ];
        let all = if self.is_of_record() { &of_record[..] } else { &of_states };
        all.iter().filter(|entry| entry.1).map(|entry| entry.0).collect()
    }

    /// All those columns, in their usual order.
    pub(super) fn telling_cells(&self, listed: &[Listed<'_>]) -> Vec<Vec<String>> {
        let mut columns = self.telling_columns(listed);
        columns.sort();
        self.cells(&columns, listed)
    }

    /// The table of the report.
    #[doc(hidden)]
    pub fn wide_table(&self, rows: Rows) -> Vec<Vec<String>> {
        self.telling_cells(&self.listed(rows))
    }

    /// A header, and then a row for each eigenvalue by falling energy. In real data a conjugate
    /// pair has one row, with the energy of both. No digit is below the standard error.
    pub fn table(&self, rows: Rows) -> Vec<Vec<String>> {
        use Column::*;
        let mut columns = vec![
            Status,
            Period,
            Frequency,
            Growth,
            Amplitude,
            Energy,
            Residual,
            Eigenvalue,
            Label,
            DampingRatio,
        ];
        columns.extend(
            self.spectrum().eigenpairs().iter().any(|pair| pair.kind.is_some()).then_some(Kind),
        );
        let mut table = self.cells(&columns, &self.listed(rows));
        table[0][2] = titled("frequency", &rate_unit(&self.model.clock(), false).1);
        table
    }
}
