//! The words and tables for people, which the command, the report and Python share.

use crate::Analysis;
use koopman_core::{Clock, Eigenpair, Wording};

/// With nothing trusted, this many of the strongest candidates are shown.
const CANDIDATES: usize = 5;
const YEAR: f64 = 12.0 * Clock::MONTH;

/// Which eigenvalues a table lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rows {
    /// The trusted ones; if they are only the constant, the strongest candidates too.
    Trusted,
    /// All, the trusted ones first.
    All,
}

/// A number to this many significant digits.
pub(super) fn digits(value: f64, count: usize) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        size if (1e-3..1e6).contains(&size) => {
            let rounded: f64 = format!("{size:.*e}", count - 1).parse().unwrap_or(size);
            format!("{value:.*}", (count as f64 - 1.0 - rounded.log10().floor()).max(0.0) as usize)
        }
        _ => format!("{value:.*e}", count - 1),
    }
}

/// The unit that suits a span of time, as its length and its name.
pub(super) fn unit_for(span: f64, clock: &Clock) -> (f64, &'static str) {
    let units = [
        (2.0 * YEAR, YEAR, "y"),
        (3.0 * 86_400.0, 86_400.0, "d"),
        (7200.0, 3600.0, "h"),
        (300.0, 60.0, "min"),
    ];
    let fitting =
        units.into_iter().find(|unit| span >= unit.0).map_or((1.0, "s"), |unit| (unit.1, unit.2));
    if clock.unit().is_some() { fitting } else { (1.0, "") }
}

fn duration(span: f64, clock: &Clock) -> String {
    let (length, name) = unit_for(span, clock);
    format!("{} {name}", digits(span / length, 5)).trim_end().to_owned()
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
        let period = |period| format!("period {}", duration(period, &self.model.clock()));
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
            (false, _) if all == 0 => "The operator is zero: it has no eigenvalue".to_owned(),
            (false, _) if all == trusted => "Only the constant is left".to_owned(),
            (false, 0) => {
                format!("None of {all} eigenvalues is trusted; the strongest candidates follow")
            }
            (false, _) => format!(
                "None of {all} eigenvalues is trusted but the constant; the strongest candidates follow"
            ),
        };
        vec![
            format!(
                "{} pairs of {} variable(s), step {}{noise}",
                self.model.pairs(),
                dictionary.variables(),
                duration(self.dt(), &self.model.clock())
            ),
            format!("{} observables{chosen}", dictionary.size()),
            method,
            verdict,
        ]
    }

    /// A header, and then a row for each eigenvalue by falling energy. In real data a conjugate
    /// pair has one row, with the energy of both.
    pub fn table(&self, rows: Rows) -> Vec<Vec<String>> {
        let (clock, dt) = (self.model.clock(), self.dt());
        let (per, unit) = unit_for(24.0 * dt, &clock);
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
        ]
        .map(String::from);
        let row = |(_, pair): (usize, &Eigenpair)| {
            let (value, paired) = (pair.value, self.spectrum().is_real() && pair.value.im != 0.0);
            let sign = if paired {
                '±'
            } else if value.im < 0.0 {
                '-'
            } else {
                '+'
            };
            let imaginary = if value.im == 0.0 {
                String::new()
            } else {
                format!(" {sign} {}i", digits(value.im.abs(), 6))
            };
            let generalized = if pair.order > 1 {
                format!(" (generalized, order {})", pair.order)
            } else {
                String::new()
            };
            vec![
                pair.evidence.status.name().to_owned(),
                pair.period(dt).map_or("-".to_owned(), |period| duration(period, &clock)),
                digits(pair.frequency(dt) * per, 5),
                digits(pair.rate(dt).re * per, 3),
                digits(pair.amplitude, 3),
                format!("{:.3}", (pair.energy * if paired { 2.0 } else { 1.0 }).min(1.0)),
                format!("{:.1e}", pair.residual),
                digits(value.re, 7) + &imaginary,
                pair.label.clone().unwrap_or_default() + &generalized,
            ]
        };
        std::iter::once(header.to_vec()).chain(self.listed(rows).into_iter().map(row)).collect()
    }
}
