//! What was found, in a few plain sentences.

use super::numbers::{counted, digits, duration, percent, plus_minus, rate_unit, unit_for};
use super::table::{Listed, damping_error, is_steady, period_error, shown_error};
use crate::Analysis;
use koopman_core::internal::Dynamics;
use koopman_core::{Eigenpair, Kind, Status};
use koopman_records::Powers;
use std::f64::consts::TAU;

/// A continuous spectrum is called flat if it stays within this factor.
const FLAT: f64 = 2.0;
/// Its range leaves out this share of it at each end.
const TAIL: f64 = 0.1;
/// A smaller share of the variance is not worth a word.
const NEGLIGIBLE: f64 = 1e-6;
/// A mode that grows or decays by fewer e-foldings over the record is nearly steady.
const SLIGHT: f64 = 0.3;
/// A sentence names at most this many generators, inputs or outputs.
const GENERATORS: usize = 3;

/// Phrases as "a, b and c".
pub(super) fn joined(phrases: &[String]) -> String {
    match phrases {
        [earlier @ .., last] if !earlier.is_empty() => format!("{} and {last}", earlier.join(", ")),
        _ => phrases.concat(),
    }
}

/// The frequencies, in cycles per step, between which most of a continuous spectrum lies.
fn bulk(powers: &Powers) -> Option<[f64; 2]> {
    let band = |([low, high], density): ([f64; 2], f64)| {
        (((low + high) / 2.0).abs(), density * (high - low))
    };
    let mut bands: Vec<(f64, f64)> = powers.edges().zip(powers.pooled()).map(band).collect();
    bands.sort_by(|a, b| a.0.total_cmp(&b.0));
    let total: f64 = bands.iter().map(|band| band.1).sum();
    let reaching = |share: f64| {
        let mut sum = 0.0;
        let reaches = |band: &&(f64, f64)| {
            sum += band.1;
            sum >= share * total
        };
        bands.iter().find(reaches).map(|band| band.0)
    };
    Some([reaching(TAIL)?, reaching(1.0 - TAIL)?])
}

impl Analysis {
    /// The share by which a free mode grows over the record, if that is slight.
    fn slight_change(&self, pair: &Eigenpair) -> Option<f64> {
        let steps = self.opening.as_ref()?.rows as f64 / self.stride as f64;
        let foldings = pair.value.norm().ln() * steps;
        (pair.kind == Some(Kind::Transient) && foldings.abs() < SLIGHT).then(|| foldings.exp_m1())
    }

    /// What to call an eigenvalue, with `{s}` where the plural has an s.
    fn noun(&self, pair: &Eigenpair) -> &'static str {
        let (oscillates, grows) = (pair.value.im != 0.0, pair.value.norm() > 1.0);
        let is_steady_within = |error: koopman_core::RateError| {
            Kind::of_free(pair.value.norm().ln(), error.growth) == Kind::Sustained
        };
        let may_be_steady = pair.error().is_some_and(is_steady_within);
        match (oscillates, pair.kind) {
            (true, _) if self.is_plant() && (!grows || may_be_steady) => "resonance{s}",
            (_, _) if self.is_plant() && grows => "unstable pole{s}",
            (false, _) if self.is_plant() => "real pole{s}",
            (true, Some(Kind::Driven)) => "noise-driven resonance{s}",
            (false, Some(Kind::Driven)) => "noise-driven relaxation{s}",
            (true, _) if is_steady(pair) => "sustained oscillation{s}",
            (true, _) if self.slight_change(pair).is_some() => "nearly steady oscillation{s}",
            (true, _) if grows => "growing oscillation{s}",
            (true, _) => "decaying oscillation{s}",
            (false, _) if pair.value.re < 0.0 => "mode{s} with a period of two steps",
            (false, _) if pair.order > 1 && is_steady(pair) => "polynomial trend{s}",
            (false, _) if is_steady(pair) => "conserved function{s}",
            (false, _) if grows => "exponential growth{s}",
            (false, _) => "exponential decay{s}",
        }
    }

    fn census(&self, found: &[Listed<'_>]) -> String {
        let mut counts: Vec<(&str, usize)> = Vec::new();
        for noun in found.iter().map(|(_, pair)| self.noun(pair)) {
            match counts.iter_mut().find(|entry| entry.0 == noun) {
                Some(entry) => entry.1 += 1,
                None => counts.push((noun, 1)),
            }
        }
        let phrases: Vec<String> =
            counts.iter().map(|&(noun, count)| counted(count, noun)).collect();
        format!("Found {} that can be trusted.", joined(&phrases))
    }

    /// Whether it is of an operator, some of whose trusted eigenvalues are sums of others.
    pub(super) fn is_lattice(&self) -> bool {
        let labelled = self.spectrum().trusted().filter(|pair| pair.label.is_some()).count();
        !self.is_of_record() && labelled > self.generators.len() + 1
    }

    /// The generators of a lattice, if it has few.
    fn lattice(&self) -> Option<String> {
        let (per, unit) = rate_unit(&self.model.clock(), false);
        let rate = |generator: &koopman_evidence::Generator| {
            let (rate, name) = (generator.value.ln() * per / self.dt(), &generator.name);
            match rate.im {
                0.0 => format!("{name} = {}", digits(rate.re, 4)),
                _ => format!(
                    "{} = {} ± {}i",
                    name.replace('₊', "±"),
                    digits(rate.re, 4),
                    digits(rate.im.abs(), 4)
                ),
            }
        };
        let once = self.generators.iter().filter(|generator| !generator.name.ends_with('₋'));
        let rates: Vec<String> = once.map(rate).collect();
        let unit = if unit.is_empty() { unit } else { format!(", in {unit}") };
        (self.is_lattice() && (1..=GENERATORS).contains(&rates.len())).then(|| {
            format!(
                "Found {} that can be trusted. Their rates form a lattice, built from sums of {}{unit}.",
                counted(self.spectrum().trusted().count(), "eigenvalue{s}"),
                joined(&rates)
            )
        })
    }

    pub(super) fn span(&self, span: f64, error: f64) -> String {
        let (length, unit) = unit_for(span, &self.model.clock());
        format!("{} {unit}", plus_minus(span / length, error / length)).trim_end().to_owned()
    }

    /// The time in which an eigenvalue's mode grows or decays e-fold.
    pub(super) fn time_constant(&self, pair: &Eigenpair) -> String {
        let growth = pair.rate(self.dt()).re;
        self.span(growth.abs().recip(), shown_error(pair).growth / self.dt() / (growth * growth))
    }

    /// The numbers of one eigenvalue, as what it has.
    fn traits(&self, pair: &Eigenpair) -> Vec<String> {
        let (dt, error) = (self.dt(), shown_error(pair));
        let Some((period, ratio)) = pair.period(dt).zip(pair.damping_ratio()) else {
            let time = self.time_constant(pair);
            return Vec::from_iter(
                (!is_steady(pair)).then(|| format!("a time constant of {time}")),
            );
        };
        let (per, unit) = rate_unit(&self.model.clock(), true);
        let frequency = plus_minus(per * pair.frequency(dt), per * error.angle / dt / TAU);
        let pace = match unit.as_str() {
            "Hz" => format!("a frequency of {frequency} Hz"),
            "" => format!("a frequency of {frequency} (a period of {})", digits(period, 4)),
            _ => format!("a period of {}", self.span(period, period_error(pair, period))),
        };
        let damping = match self.slight_change(pair) {
            _ if is_steady(pair) => None,
            Some(change) => Some(format!(
                "an amplitude that changes by {} over the record",
                percent(change.abs())
            )),
            None if ratio < 0.0 => Some(format!("grows e-fold in {}", self.time_constant(pair))),
            None => Some(format!(
                "a damping ratio of {}%",
                plus_minus(100.0 * ratio, 100.0 * damping_error(pair))
            )),
        };
        std::iter::once(pace).chain(damping).collect()
    }

    /// What shares are of.
    pub(super) fn variance(&self) -> String {
        match self.model.dictionary().compression() {
            Some(basis) => {
                format!(
                    "the variance in the field's {}",
                    counted(basis.rank(), "principal component{s}")
                )
            }
            None => "the variance".to_owned(),
        }
    }

    fn strongest(&self, found: &[Listed<'_>]) -> Option<String> {
        let (_, pair) = found.first()?;
        let traits = Some(self.traits(pair)).filter(|traits| !traits.is_empty())?;
        let subject = if found.len() == 1 { "It" } else { "The strongest of them" };
        let share = match self.is_of_record() {
            true => format!(", and makes up {} of {}", percent(self.share(pair)), self.variance()),
            false => String::new(),
        };
        Some(format!("{subject} has {}{share}.", joined(&traits)))
    }

    fn sureness(&self, found: &[Listed<'_>]) -> Option<String> {
        let inexact =
            found.iter().map(|entry| entry.1).filter(|pair| pair.evidence.status != Status::Exact);
        let share = |pair: &Eigenpair| shown_error(pair).total() / pair.value.ln().norm();
        let shares: Vec<f64> = inexact.map(share).filter(|ratio| ratio.is_finite()).collect();
        match shares.iter().copied().reduce(f64::max) {
            None if found.len() == 1 => Some("It is exact, to rounding.".to_owned()),
            None => Some("All are exact, to rounding.".to_owned()),
            Some(_) if found.len() == 1 => None,
            Some(worst) => Some(format!(
                "The least certain has a standard error of {} of its rate.",
                percent(worst)
            )),
        }
    }

    /// The range of some frequencies in cycles per step, in the terms that suit the clock.
    fn range(&self, [low, high]: [f64; 2], dt: f64) -> String {
        let clock = self.model.clock();
        let period = |frequency: f64| duration(dt / frequency, 0.1 * dt / frequency, &clock);
        let (per, unit) = rate_unit(&clock, true);
        match unit.as_str() {
            "Hz" => {
                format!("from {} to {} Hz", digits(per * low / dt, 2), digits(per * high / dt, 2))
            }
            _ => format!("at periods from {} to {}", period(high), period(low)),
        }
    }

    fn continuous_part(&self, found: &[Listed<'_>]) -> Option<String> {
        let portrait = self.preview.portrait.as_ref()?;
        let powers = portrait.content.powers.as_ref().filter(|powers| powers.share > NEGLIGIBLE)?;
        let densities = powers.pooled();
        let least = densities.iter().copied().fold(f64::INFINITY, f64::min);
        let shape = match densities.iter().all(|&density| density < FLAT * least) {
            true => "as flat as white noise".to_owned(),
            false => format!("mostly {}", self.range(bulk(powers)?, portrait.dt)),
        };
        let has_driven = found.iter().any(|(_, pair)| pair.kind == Some(Kind::Driven));
        let holder = if has_driven { ", which holds the noise-driven modes," } else { "" };
        Some(format!(
            "A continuous spectrum{holder} has {} of {}, {shape}.",
            percent(powers.share),
            self.variance()
        ))
    }

    fn several_sets(&self) -> Option<String> {
        let count = Some(self.set_states().len()).filter(|&count| count > 1)?;
        let kind =
            if self.metastable.is_some() { "metastable sets" } else { "basins of attraction" };
        Some(format!("The states fall into {count} {kind}."))
    }

    /// The dead time and the steady gains of each of a plant's first inputs.
    fn response_sentences(&self) -> Vec<String> {
        let sentence = |(name, response): (&String, crate::Response)| {
            let gain = |(j, (gain, error)): (usize, (&f64, &f64))| match response.gains.len() {
                1 => plus_minus(*gain, *error),
                _ => format!("{} to {}", plus_minus(*gain, *error), self.name(j)),
            };
            let gains: Vec<String> = response
                .gains
                .iter()
                .zip(&response.gain_errors)
                .enumerate()
                .take(GENERATORS)
                .map(gain)
                .collect();
            let gains = if gains.is_empty() {
                "no steady gain".to_owned()
            } else {
                format!("a steady gain of {}", joined(&gains))
            };
            match response.dead_time {
                0.0 => format!("The input {name} has no dead time, and {gains}."),
                span => format!(
                    "The input {name} has a dead time of {}, and {gains}.",
                    self.span(span, response.dead_time_error)
                ),
            }
        };
        self.input_names().iter().zip(self.responses()).take(GENERATORS).map(sentence).collect()
    }

    fn free_run(&self) -> Option<String> {
        self.model.dynamics().plant()?;
        let Some(error) = self.free_run_error else {
            // A transient test may show no pole in its first three quarters.
            self.notes.iter().all(|note| note.code != "transient-test").then_some(())?;
            return Some(
                "Left to itself under the inputs, the model does not stay bounded.".to_owned(),
            );
        };
        let kind = if matches!(self.model.dynamics(), Dynamics::Narx { .. }) {
            "nonlinear model"
        } else {
            "model"
        };
        Some(format!(
            "Run from the inputs alone over the last quarter, which it had not seen, the {kind} has an RMS error of {}.",
            digits(error, 3)
        ))
    }

    fn nothing(&self) -> &'static str {
        match (self.spectrum().eigenpairs().len(), self.spectrum().trusted().count()) {
            (0, _) if self.is_plant() => "The plant shows no pole.",
            (0, _) => "The operator is zero: it has no eigenvalue.",
            (all, trusted) if all == trusted => "Found no eigenvalue but the constant.",
            _ => {
                "Found no eigenvalue that can be trusted. The table lists candidates, which failed the tests."
            }
        }
    }

    /// The oscillators, and then what else is trusted.
    fn beside_oscillators(&self, found: &[Listed<'_>]) -> Vec<Option<String>> {
        let (own, others): (Vec<Listed<'_>>, Vec<Listed<'_>>) =
            found.iter().partition(|(_, pair)| pair.lattice.is_some());
        let is_principal = |place: usize| {
            let places = |it: &crate::Oscillator| [it.eigenvalue, it.cycle, it.floquet_exponent];
            self.oscillators.iter().any(|it| places(it).contains(&Some(place)))
        };
        let sums = own.iter().filter(|entry| !is_principal(entry.0)).count();
        let mut sentences: Vec<Option<String>> =
            self.oscillator_sentences().into_iter().map(Some).collect();
        sentences.push(
            (sums > 0).then(|| {
                format!("The record also shows {} of these rates.", counted(sums, "sum{s}"))
            }),
        );
        sentences.extend(self.besides(&others));
        sentences
    }

    /// The trusted eigenvalues that the sentences before have not covered.
    fn besides(&self, others: &[Listed<'_>]) -> [Option<String>; 2] {
        let census =
            (!others.is_empty()).then(|| self.census(others).replacen("Found", "Also found", 1));
        [census, self.strongest(others)]
    }

    /// The families of lines, and then what else is trusted.
    fn beside_families(&self, found: &[Listed<'_>]) -> Vec<Option<String>> {
        let others: Vec<Listed<'_>> =
            found.iter().copied().filter(|it| it.1.family.is_none()).collect();
        self.family_sentences().into_iter().map(Some).chain(self.besides(&others)).collect()
    }

    /// What was found and how sure it is, in a few plain sentences. Their words may change.
    pub fn findings(&self) -> Vec<String> {
        let found = self.found();
        let of_values = match self.lattice() {
            _ if !self.oscillators.is_empty() => self.beside_oscillators(&found),
            _ if found.is_empty() => vec![Some(self.nothing().to_owned())],
            _ if found.iter().any(|it| it.1.family.is_some()) => self.beside_families(&found),
            Some(lattice) => vec![Some(lattice), self.sureness(&found)],
            None => vec![Some(self.census(&found)), self.strongest(&found), self.sureness(&found)],
        };
        let mut sentences: Vec<String> = of_values.into_iter().flatten().collect();
        // An event leads if it holds more than the strongest eigenvalue does.
        let strongest = found.first().map_or(0.0, |(_, pair)| self.share(pair));
        let leads = self.events.first().is_some_and(|event| event.share > strongest);
        let place = if leads { 0 } else { sentences.len() };
        sentences.splice(place..place, self.event_sentences());
        sentences.extend(self.response_sentences());
        let others = [
            self.doubted_giant(),
            self.unsteadiness(),
            self.several_sets(),
            self.continuous_part(&found),
            self.free_run(),
        ];
        sentences.extend(others.into_iter().flatten());
        sentences
    }
}
