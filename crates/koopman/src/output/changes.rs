//! How a record changes, in plain sentences.

use super::findings::joined;
use super::numbers::{counted, digits, duration, percent, rate_unit};
use crate::{Analysis, Event};
use koopman_core::TimeScale;
use koopman_io::format_time;

/// This many events, and as many notes, are told in the summary.
const TOLD: usize = 2;
/// This share of the variance is worth a word, trusted or not.
const MUCH: f64 = 0.25;

impl Analysis {
    /// The names of the variables that an event is largest in.
    pub(super) fn channels_of(&self, event: &Event) -> Vec<String> {
        let names = self.names();
        event.channels.iter().filter_map(|&j| names.get(j).cloned()).collect()
    }

    /// A frequency to this many digits, in the terms that suit the clock.
    pub(super) fn pitch(&self, frequency: f64, count: usize) -> String {
        let (clock, error) = (self.model.clock(), 10f64.powi(1 - count as i32) / frequency);
        match rate_unit(&clock, true).1.as_str() {
            "Hz" => format!("{} Hz", digits(frequency, count)),
            "" => format!("a frequency of {}", digits(frequency, count)),
            _ => format!("a period of {}", duration(frequency.recip(), error, &clock)),
        }
    }

    /// The same with its preposition.
    fn pace(&self, frequency: f64) -> String {
        let pitch = self.pitch(frequency, 4);
        format!("{} {pitch}", if pitch.starts_with("a period") { "with" } else { "at" })
    }

    fn event(&self, event: &Event) -> String {
        let clock = self.model.clock();
        // A time is told to about a hundredth of the event's length.
        let place = 10f64.powf(((event.end - event.start).max(clock.dt) / 30.0).log10().floor());
        let moment = |time: f64| match clock.scale {
            TimeScale::Dates | TimeScale::Months => {
                format_time((time / clock.dt).round() * clock.dt, &clock)
            }
            _ => format!(
                "{time:.*}{}",
                (-place.log10()).round().max(0.0) as usize,
                clock.unit().map(|unit| format!(" {unit}")).unwrap_or_default()
            ),
        };
        let channels = match self.model.dictionary().variables() {
            1 => String::new(),
            _ => format!(" It is largest in {}.", joined(&self.channels_of(event))),
        };
        let trajectory = if event.trajectory > 0 {
            format!(" in trajectory {}", event.trajectory + 1)
        } else {
            String::new()
        };
        format!(
            "An event: an oscillation {} rises and falls from {} to {}{trajectory}, reaches {}, and makes up {} of {}.{channels}",
            self.pace(event.frequency),
            moment(event.start),
            moment(event.end),
            digits(event.amplitude, 3),
            percent(event.share),
            self.variance()
        )
    }

    /// The largest events, and the number of the others.
    pub(super) fn event_sentences(&self) -> Vec<String> {
        let more = self.events.len().saturating_sub(TOLD);
        let more =
            (more > 0).then(|| format!("The JSON lists {}.", counted(more, "smaller event{s}")));
        self.events.iter().take(TOLD).map(|event| self.event(event)).chain(more).collect()
    }

    /// What the notes say of oscillations that change.
    pub(super) fn unsteadiness(&self) -> Option<String> {
        let notes = self
            .notes
            .iter()
            .filter(|note| ["drift", "size-changes"].contains(&note.code.as_str()));
        let messages: Vec<&str> = notes.take(TOLD).map(|note| note.message.as_str()).collect();
        (!messages.is_empty()).then(|| {
            format!(
                "The record is not steady: {}. The track command follows it in time.",
                messages.join("; ")
            )
        })
    }

    /// An oscillation that is not trusted, if it holds more of the variance than all that are, and is no event.
    pub(super) fn doubted_giant(&self) -> Option<String> {
        let trusted: f64 = self.found().iter().map(|(_, pair)| self.share(pair)).sum();
        let doubted =
            self.spectrum().eigenpairs().iter().filter(|pair| {
                !pair.is_trusted() && pair.value.im != 0.0 && pair.lattice.is_none()
            });
        let pair = doubted
            .max_by(|a, b| a.energy.total_cmp(&b.energy))
            .filter(|_| self.model.has_lines() && self.events.is_empty())?;
        let share = self.share(pair);
        let frequency = if self.spectrum().is_real() {
            pair.frequency(self.dt()).abs()
        } else {
            pair.frequency(self.dt())
        };
        (share > trusted.max(MUCH)).then(|| {
            format!(
                "An oscillation {} holds {} of {}, but is not trusted: {}.",
                self.pace(frequency),
                percent(share),
                self.variance(),
                pair.evidence.reason
            )
        })
    }
}
