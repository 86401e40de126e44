//! Nonlinear oscillators, in plain sentences and as a table.

use super::numbers::{digits, percent};
use crate::{Analysis, BackbonePoint, Oscillator, Result};
use koopman_core::{Eigenpair, Error};
use koopman_estimation::SURE;
use koopman_io::csv_number;

/// A frequency is told to change if it does so by this share, and a damping ratio by the second.
const NOTICEABLE: [f64; 2] = [1e-3, 0.1];

/// Whether a figure differs between two points by more than chance, and by this share.
fn differs([one, other]: [[f64; 2]; 2], share: f64) -> bool {
    (one[0] - other[0]).abs() > SURE.reach(one[1].hypot(other[1])).max(share * one[0].abs())
}

impl Analysis {
    /// The names of the columns of [`Self::backbone`].
    pub const BACKBONE_COLUMNS: [&str; 6] = [
        "mode",
        "amplitude",
        "frequency",
        "damping_ratio",
        "frequency_error",
        "damping_ratio_error",
    ];

    /// The frequency and the damping ratio of each nonlinear oscillator against its amplitude, as rows of a table in
    /// which oscillators are counted from 1. It is an error if there is no such oscillator.
    pub fn backbone(&self) -> Result<Vec<[f64; 6]>> {
        if self.oscillators.is_empty() {
            let why = match self.model.has_lines() {
                true => {
                    "no rate of this record was found to depend on its size; its frequencies and dampings are those of the spectrum"
                }
                false => {
                    "it comes from a record of a free ringdown or an onset, fitted with no dictionary, method or inputs named"
                }
            };
            return Err(Error::setting("a backbone", "asked for", why).into());
        }
        let rows = |(mode, oscillator): (u32, &Oscillator)| {
            let row = |at: &BackbonePoint| {
                [
                    mode.into(),
                    at.amplitude,
                    at.frequency,
                    at.damping_ratio,
                    at.frequency_error,
                    at.damping_ratio_error,
                ]
            };
            oscillator.backbone.iter().map(row).collect::<Vec<_>>()
        };
        Ok((1..).zip(&self.oscillators).flat_map(rows).collect())
    }

    /// The CSV of `koopman backbone`.
    pub fn backbone_csv(&self) -> Result<String> {
        let line = |row: &[f64; 6]| row.map(csv_number).join(",") + "\n";
        Ok(Self::BACKBONE_COLUMNS.join(",")
            + "\n"
            + &self.backbone()?.iter().map(line).collect::<String>())
    }

    /// The variable that an oscillator's amplitudes are of, if there is a choice.
    pub(super) fn amplitude_variable(&self, oscillator: &Oscillator) -> Option<String> {
        let names = Some(self.names()).filter(|names| names.len() > 1)?;
        Some(oscillator.channel.map_or("the field's norm".to_owned(), |j| names[j].clone()))
    }

    fn swing(&self, oscillator: &Oscillator, amplitude: f64) -> String {
        let variable = self.amplitude_variable(oscillator).map(|name| format!(" in {name}"));
        format!("a swing of {}{}", digits(amplitude, 2), variable.unwrap_or_default())
    }

    /// How its rate changes from one point to another.
    fn bending(&self, oscillator: &Oscillator, from: &BackbonePoint, to: &BackbonePoint) -> String {
        let frequencies = [from, to].map(|at| [at.frequency, at.frequency_error]);
        let dampings = [from, to].map(|at| [at.damping_ratio, at.damping_ratio_error]);
        let verb = if to.frequency < from.frequency { "softening" } else { "hardening" };
        let frequency = differs(frequencies, NOTICEABLE[0])
            .then(|| format!("{verb} to {}", self.pitch(to.frequency, 3)));
        let damping = differs(dampings, NOTICEABLE[1]).then(|| damping(to.damping_ratio));
        let swing = self.swing(oscillator, to.amplitude);
        match (frequency, damping) {
            (Some(frequency), Some(damping)) => format!("{frequency} with {damping} at {swing}"),
            (Some(frequency), None) => format!("{frequency} at {swing}"),
            (None, Some(damping)) => format!("with {damping} at {swing}"),
            (None, None) => format!("changing little up to {swing}"),
        }
    }

    fn oscillator(&self, oscillator: &Oscillator) -> Option<String> {
        let (pairs, dt) = (self.spectrum().eigenpairs(), self.dt());
        let pair = |place: Option<usize>| place.map(|place| &pairs[place]);
        let at_rest = pair(oscillator.eigenvalue).filter(|pair| pair.is_trusted());
        let (least, greatest) = (oscillator.backbone.first()?, oscillator.backbone.last()?);
        if let Some((cycle, exponent)) =
            pair(oscillator.cycle).zip(pair(oscillator.floquet_exponent))
        {
            let time = |pair: &Eigenpair| self.time_constant(pair);
            let onset = at_rest.map(|pair| {
                let verb = if pair.value.norm() > 1.0 { "grows" } else { "decays" };
                format!(
                    " From rest it {verb} e-fold in {}, at {}.",
                    time(pair),
                    self.pitch(pair.frequency(dt), 4)
                )
            });
            return Some(format!(
                "Found a limit cycle: {} and {}, which nearby motion approaches e-fold in {}{}.{}",
                self.pitch(cycle.frequency(dt), 4),
                self.swing(oscillator, oscillator.cycle_amplitude?),
                time(exponent),
                if exponent.is_trusted() { "" } else { ", too uncertain to trust" },
                onset.unwrap_or_default()
            ));
        }
        let (from, place) = match at_rest {
            Some(pair) => {
                let mut rest = *least;
                (rest.frequency, rest.frequency_error) =
                    (pair.frequency(dt), pair.frequency_error(dt)?);
                (rest.damping_ratio, rest.damping_ratio_error) =
                    (pair.damping_ratio()?, super::table::damping_error(pair));
                (rest, "rest".to_owned())
            }
            None => (*least, self.swing(oscillator, least.amplitude)),
        };
        let doubt = match pair(oscillator.eigenvalue) {
            None if !oscillator.has_dry_friction => String::new(),
            None => " Dry friction brings it to a stop, so its equilibrium has no eigenvalue."
                .to_owned(),
            Some(pair) if !pair.is_trusted() => {
                format!(" Its eigenvalue at rest is not trusted: {}.", pair.evidence.reason)
            }
            Some(_) => String::new(),
        };
        Some(format!(
            "Found a nonlinear oscillator: {} and {} at {place}, {}.{doubt}",
            self.pitch(from.frequency, 4),
            damping(from.damping_ratio),
            self.bending(oscillator, &from, greatest)
        ))
    }

    /// A sentence or two for each oscillator.
    pub(super) fn oscillator_sentences(&self) -> Vec<String> {
        self.oscillators.iter().filter_map(|oscillator| self.oscillator(oscillator)).collect()
    }
}

fn damping(ratio: f64) -> String {
    match ratio {
        0.0 => "no damping".to_owned(),
        ..0.0 => format!("−{} damping", percent(-ratio)),
        _ => format!("{} damping", percent(ratio)),
    }
}
