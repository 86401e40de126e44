//! What the user knows of a record's frequencies, in the units of its clock.

use crate::Options;
use koopman_core::{Clock, Error, Result, TimeUnit};
use koopman_records::Prior;
use std::f64::consts::TAU;
use std::str::FromStr;

/// The period of a known line. It comes from a bare number, or is parsed from text such as `12.42h`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    length: f64,
    unit: Option<TimeUnit>,
}

impl From<f64> for Period {
    fn from(length: f64) -> Self {
        Self { length, unit: None }
    }
}

impl FromStr for Period {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = text.trim().trim_end_matches(char::is_alphabetic);
        let expected = "write a number, with a unit if you like, as in 12.42 or 12.42h";
        let length = number
            .trim()
            .parse()
            .map_err(|_| Error::setting("a period", format!("`{text}`"), expected))?;
        let unit = Some(&text.trim()[number.len()..]).filter(|unit| !unit.is_empty());
        Ok(Self { length, unit: unit.map(str::parse).transpose()? })
    }
}

impl Options {
    /// Whether they give frequencies or a band, which only a record's lines can use.
    #[doc(hidden)]
    pub fn knows_lines(&self) -> bool {
        !self.periods.is_empty() || !self.frequencies.is_empty() || self.band.is_some()
    }

    pub(crate) fn check_known(&self) -> Result<()> {
        if let Some(period) =
            self.periods.iter().find(|it| !(it.length.is_normal() && it.length > 0.0))
        {
            return Err(Error::setting("a period", period.length, "give a finite number above 0"));
        }
        if let Some(frequency) = self.frequencies.iter().find(|it| !it.is_normal()) {
            return Err(Error::setting(
                "a frequency",
                frequency,
                "give a finite number other than 0",
            ));
        }
        match self.band {
            Some([low, high]) if low.partial_cmp(&high) != Some(std::cmp::Ordering::Less) => {
                Err(Error::setting(
                    "the band",
                    format!("{low}:{high}"),
                    "give the lower frequency first",
                ))
            }
            _ => Ok(()),
        }
    }

    /// Their frequencies in radians for one step of a clock, which has any unit that they name.
    pub(crate) fn prior(&self, clock: Clock) -> Result<Prior> {
        // The clock's step in a unit, or in that of bare numbers.
        let step_in = |unit: Option<TimeUnit>| match (unit.or(self.time_unit), clock.time_unit()) {
            (None, _) => Ok(clock.dt),
            (Some(unit), Some(counted)) => Ok(clock.dt * (counted.seconds() / unit.seconds())),
            (Some(unit), None) => {
                let lead = format!(
                    "a period is in {}, but the times are bare numbers; say what they count with ",
                    unit.symbol()
                );
                Err(Error::Inputs(koopman_core::message![
                    lead,
                    koopman_core::Setting::named("time-unit")
                ]))
            }
        };
        let bare = TAU * step_in(None)?;
        let mut known = Vec::new();
        for Period { length, unit } in &self.periods {
            let symbol = unit.or(self.time_unit).or(clock.time_unit()).map_or("", TimeUnit::symbol);
            known.push((
                TAU * step_in(*unit)? / length,
                format!("period {length} {symbol}").trim_end().to_owned(),
            ));
        }
        known.extend(self.frequencies.iter().map(|it| (bare * it, format!("frequency {it}"))));
        Ok(Prior { known, band: self.band.map(|ends| ends.map(|end| bare * end)) })
    }
}
