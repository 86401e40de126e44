//! The words and tables for people, which the command, the report and Python share.

use super::numbers::{digits, duration, supported, unit_for};
use crate::Analysis;
use koopman_core::{Eigenpair, Kind, RateError, Status, Wording};
use std::f64::consts::TAU;

/// With nothing trusted, this many of the strongest candidates are shown.
const CANDIDATES: usize = 5;

/// Which eigenvalues a table lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rows {
    /// The trusted ones; if they are only the constant, the strongest candidates too.
    Trusted,
    /// All, the trusted ones first.
    All,
}

/// The errors that limit the digits of an eigenvalue. An exact one has all that are printed.
fn shown_error(pair: &Eigenpair) -> RateError {
    let own = pair.error().filter(|_| pair.evidence.status != Status::Exact);
    own.unwrap_or(RateError::new(0.0, 0.0))
}

fn period_error(pair: &Eigenpair, period: f64) -> f64 {
    period * shown_error(pair).angle / pair.value.arg().abs()
}

fn with_error(text: String, error: f64) -> String {
    if error > 0.0 { format!("{text} ± {}", digits(error, 1)) } else { text }
}

impl Analysis {
    /// Whether anything but the constant is trusted.
    fn trusts_something(&self) -> bool {
        self.spectrum().trusted().filter(|pair| pair.value != 1.0.into()).count() > 0
            || self.spectrum().trusted().count() > 1
    }

    /// The eigenvalues of a table with their indices, a conjugate pair once.
    pub(super) fn listed(&self, rows: Rows) -> Vec<(usize, &Eigenpair)> {
        let once = self
            .spectrum()
            .eigenpairs()
            .iter()
            .enumerate()
            .filter(|(_, pair)| !self.spectrum().is_real() || pair.value.im >= 0.0);
        let (mut trusted, doubtful): (Vec<_>, Vec<_>) =
            once.partition(|(_, pair)| pair.is_trusted());
        let extra = match rows {
            Rows::All => usize::MAX,
            Rows::Trusted if self.trusts_something() => 0,
            Rows::Trusted => CANDIDATES,
        };
        trusted.extend(doubtful.into_iter().take(extra));
        trusted
    }

    /// An eigenvalue in a few words.
    pub(super) fn caption(&self, pair: &Eigenpair) -> String {
        let rate = || format!("rate {}", digits(pair.rate(self.dt()).re, 3));
        let period = |period| {
            format!("period {}", duration(period, period_error(pair, period), &self.model.clock()))
        };
        let label = pair
            .label
            .iter()
            .filter(|label| label.chars().count() <= 12)
            .map(|label| format!("{label}: "));
        label.collect::<String>() + &pair.period(self.dt()).map_or_else(rate, period)
    }

    /// A few lines on what was fitted, how, and how much of it to believe.
    pub fn summary(&self) -> Vec<String> {
        self.summary_in(Wording::Command)
    }

    /// The same, with the automatic choices in this wording.
    pub fn summary_in(&self, wording: Wording) -> Vec<String> {
        let (dictionary, spectrum) = (self.model.dictionary(), self.spectrum());
        let noise =
            self.noise.map(|noise| format!(", noise {}", digits(noise, 2))).unwrap_or_default();
        let chosen = if self.chosen.is_empty() {
            String::new()
        } else {
            format!("; chose {}", self.chosen_in(wording))
        };
        let levels: Vec<String> = self.procedure.chain.iter().map(usize::to_string).collect();
        let method = match (
            self.procedure.level,
            self.procedure.projector.map(|projector| projector.name()),
            self.procedure.tolerance,
        ) {
            _ if self.model.has_lines() => {
                "Lines by maximum likelihood in noise of unknown colour, then the modes that noise drives".to_owned()
            }
            _ if self.is_plant() => {
                let error = self.free_run_error.map(|error| format!("; free-run error {} on the last quarter, held out", digits(error, 3)));
                format!("Poles by maximum likelihood{}", error.unwrap_or_default())
            }
            (Some(0), Some(_), _) if dictionary.delays().is_some() && !self.input_names().is_empty() => {
                "Level 0, as always with delays: EDMD on what the inputs leave".to_owned()
            }
            (Some(0), Some(_), _) if dictionary.delays().is_some() => {
                "Level 0, as always with delays: EDMD, tested against added noise".to_owned()
            }
            (Some(level), Some(projector), _) => {
                format!("Chain {}; level {level}, {projector} projector", levels.join(" > "))
            }
            (_, _, Some(tolerance)) => format!("Method {}, tolerance {tolerance:e}", self.method()),
            _ => format!("Method {}", self.method()),
        };
        let (trusted, all) = (spectrum.trusted().count(), spectrum.eigenpairs().len());
        let verdict = match (self.trusts_something(), trusted) {
            (true, _) => format!("{trusted} of {all} eigenvalues are trusted"),
            (false, _) if all == 0 && self.is_plant() => "The plant shows no pole".to_owned(),
            (false, _) if all == 0 => "The operator is zero: it has no eigenvalue".to_owned(),
            (false, _) if all == trusted => "Only the constant is left".to_owned(),
            (false, 0) => {
                format!("None of {all} eigenvalues is trusted; the strongest candidates follow")
            }
            (false, _) => format!(
                "None of {all} eigenvalues is trusted but the constant; the strongest candidates follow"
            ),
        };
        let driven = match self.input_names().len() {
            0 => String::new(),
            count => format!(" and {count} input(s)"),
        };
        vec![
            format!(
                "{} pairs of {} variable(s){driven}, step {}{noise}",
                self.model.pairs(),
                dictionary.variables(),
                duration(self.dt(), 0.0, &self.model.clock())
            ),
            match self.model.plant() {
                Some(plant) => {
                    let kind = if plant.nonlinear.is_some() { "nonlinear" } else { "linear" };
                    format!("A {kind} plant of order {}{chosen}", plant.linear.order())
                }
                None if self.model.has_lines() => {
                    format!("Eigenfunctions of {} consecutive rows", dictionary.window())
                }
                None => format!("{} observables{chosen}", dictionary.size()),
            },
            method,
            verdict,
        ]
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

    /// The cells of an eigenvalue, with rates for `per` units of time.
    fn row(&self, pair: &Eigenpair, per: f64) -> Vec<String> {
        let (clock, dt) = (self.model.clock(), self.dt());
        let error = shown_error(pair).scaled(per / dt);
        let growth = pair.rate(dt).re * per;
        let is_none = pair.kind == Some(Kind::Sustained) || growth.abs() < error.growth;
        let or_none = |text: String| if is_none { "none".to_owned() } else { text };
        let frequency_digits = if error.angle > 0.0 { 9 } else { 5 };
        let copies = if self.spectrum().is_real() && pair.value.im != 0.0 { 2.0 } else { 1.0 };
        let period = |period: f64| duration(period, period_error(pair, period), &clock);
        let damping =
            |ratio: f64| or_none(supported(ratio, (ratio * error.growth / growth).abs(), 3));
        let order = (pair.order > 1).then(|| format!(" (generalized, order {})", pair.order));
        vec![
            pair.evidence.status.name().to_owned(),
            pair.period(dt).map_or("-".to_owned(), period),
            with_error(
                supported(pair.frequency(dt) * per, error.angle / TAU, frequency_digits),
                error.angle / TAU,
            ),
            with_error(or_none(supported(growth, error.growth, 3)), error.growth),
            digits(pair.amplitude, 3),
            format!("{:.3}", (pair.energy * copies).min(1.0)),
            format!("{:.1e}", pair.residual),
            self.eigenvalue_cell(pair),
            pair.label.clone().unwrap_or_default() + &order.unwrap_or_default(),
            pair.damping_ratio().map_or("-".to_owned(), damping),
            pair.kind.map_or("-", Kind::name).to_owned(),
        ]
    }

    /// A header, and then a row for each eigenvalue by falling energy. In real data a conjugate
    /// pair has one row, with the energy of both. No digit is below the standard error.
    pub fn table(&self, rows: Rows) -> Vec<Vec<String>> {
        let (per, unit) = unit_for(24.0 * self.dt(), &self.model.clock());
        let rate_of = |name: &str| {
            if unit.is_empty() { name.to_owned() } else { format!("{name} (1/{unit})") }
        };
        let header = [
            "status",
            "period",
            &rate_of("frequency"),
            &rate_of("growth rate"),
            "amplitude",
            "energy",
            "residual",
            "eigenvalue",
            "label",
            "damping ratio",
            "kind",
        ];
        let mut table = vec![header.map(String::from).to_vec()];
        table.extend(self.listed(rows).into_iter().map(|(_, pair)| self.row(pair, per)));
        if self.spectrum().eigenpairs().iter().all(|pair| pair.kind.is_none()) {
            table.iter_mut().for_each(|row| row.truncate(header.len() - 1));
        }
        table
    }
}
